"""How long work reports on itself, and is cancelled. The library prints nothing; a caller's function does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Event
from typing import Any

from uavplan.errors import CancelledError, InputError


@dataclass(frozen=True)
class Progress:
    """One report: what is being done, the share of it that is done, and the best reward and bound so far.

    `best` is the solver's best `Schedule` so far. `sketch`, called during the report, gives that schedule's sorties as
    lines of [lon, lat]. They are unchecked, and only for show.
    """

    stage: str
    share: float | None = None
    reward: float | None = None
    upper_bound: float | None = None
    best: Any = field(default=None, repr=False, compare=False)
    sketch: Callable[[], list[list[list[float]]]] | None = field(default=None, repr=False, compare=False)


OnProgress = Callable[[Progress], None]


def silent(progress: Progress) -> None:
    """Ignore a report."""


@contextmanager
def cancellable(progress: OnProgress, cancel: Event | None) -> Iterator[OnProgress]:
    """A `progress` whose reports act as Ctrl-C once `cancel` is set, so that solvers end in the one way they know."""
    if cancel is None:
        yield progress
        return
    if not hasattr(cancel, "is_set"):
        raise InputError(f"cancel is a {type(cancel).__name__}. Give a threading.Event, and set it to cancel.")

    def report(news: Progress) -> None:
        progress(news)
        if cancel.is_set():
            raise KeyboardInterrupt

    try:
        yield report
    except KeyboardInterrupt:
        if not cancel.is_set():
            raise
        raise CancelledError("Stopped before there was any plan.") from None
