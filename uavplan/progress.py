"""How long work reports on itself. The library prints nothing; a caller passes a function that does."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """One report: what is being done, the share of it that is done, and the best reward and bound so far."""

    stage: str
    share: float | None = None
    reward: float | None = None
    upper_bound: float | None = None


OnProgress = Callable[[Progress], None]


def silent(progress: Progress) -> None:
    """Ignore a report."""
