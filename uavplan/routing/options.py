"""What a solver is told besides the problem."""

import math
import os
from dataclasses import dataclass
from numbers import Integral, Real

from uavplan.errors import InputError
from uavplan.progress import OnProgress, silent
from uavplan.routing.schedule import Schedule


@dataclass(frozen=True)
class SolveOptions:
    """When to stop, and what to work with.

    A solver stops at the first of: `time_limit` seconds (compiling kernels not counted), `iterations`, and a gap to
    the bound of at most `gap` per cent. With neither a time limit nor iterations it chooses a time for the problem's
    size. With `iterations`, the same `seed` gives the same answer on any number of threads, unless a time limit comes
    near to ending the run. `initial` is a schedule to start from.
    """

    time_limit: float | None = None
    iterations: int | None = None
    gap: float = 0.0
    seed: int = 0
    threads: int | None = None
    progress: OnProgress = silent
    initial: Schedule | None = None

    def __post_init__(self) -> None:
        for name, kind, least in (
            ("time_limit", Real, 0),
            ("iterations", Integral, 1),
            ("gap", Real, 0),
            ("seed", Integral, 0),
            ("threads", Integral, 1),
        ):
            given = getattr(self, name)
            if given is None and name not in ("gap", "seed"):
                continue
            if not isinstance(given, kind) or not least <= float(given) < math.inf:
                what = "whole number" if kind is Integral else "finite number"
                raise InputError(f"{name} is {given!r}. Give a {what} of at least {least}.")

    @property
    def thread_count(self) -> int:
        """The threads to use: as asked, or else two where the machine has them."""
        return self.threads or min(2, core_count())


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
