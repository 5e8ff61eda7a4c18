"""What the stages of the exact solver share: the best schedule, the least bound, and the clock."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from uavplan.progress import Progress
from uavplan.routing.budget import within_gap
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Prices, Schedule, Step

#: A reward this close to the bound, as a share of it, is optimal.
PROOF_TOLERANCE = 1e-8
DEFAULT_PROOF_S = 30.0
REPORT_EVERY_S = 0.1


class Sortie(NamedTuple):
    """Who flies which nodes, and the time before which each download is not to start."""

    vehicle: int
    route: Sequence[int]
    starts: Sequence[float]


class UnfinishedError(Exception):
    """A proof ran out of time or memory. No schedule earns more than `bound`."""

    def __init__(self, too_large: bool, bound: float = math.inf) -> None:
        super().__init__()
        self.too_large, self.bound = too_large, bound


def with_tolerance(reward: float) -> float:
    """The greatest bound that proves `reward` optimal."""
    return reward + PROOF_TOLERANCE * abs(reward) if math.isfinite(reward) else reward


class Incumbent:
    """The best schedule that keeps every constraint of `problem`, and what is known of how good it is."""

    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        self.problem, self.options = problem, options
        self.schedule: Schedule | None = None
        self.bound, self.bound_note = math.inf, ""
        self.multipliers = Prices()
        self._trace: list[Step] = []
        self._next_report = 0.0
        self._ends = time.monotonic() + (math.inf if options.time_limit is None else options.time_limit)
        self._stage_ends = self._ends
        self.offer([])

    @property
    def reward(self) -> float:
        """The best reward so far: -inf while there is no schedule."""
        return -math.inf if self.schedule is None else self.schedule.reward

    @property
    def optimal(self) -> bool:
        """Whether a bound that covers every schedule has been reached."""
        return not self.bound_note and self.bound <= with_tolerance(self.reward)

    @property
    def close_enough(self) -> bool:
        """Whether the gap is closed, or as small as was asked."""
        return self.optimal or within_gap(self.reward, self.bound, self.options.gap)

    def offer(self, sorties: Sequence[Sortie]) -> None:
        """Keep these sorties if they can be flown, and earn more than the best so far."""
        routes, starts = [sortie.route for sortie in sorties], [sortie.starts for sortie in sorties]
        schedule = Schedule.of(self.problem, routes, starts, [sortie.vehicle for sortie in sorties])
        if schedule.reward > self.reward and not schedule.faults(self.problem):
            self.schedule = schedule
            self._record()

    def offer_schedule(self, schedule: Schedule) -> None:
        """Like `offer`, for another solver's result."""
        vehicles = schedule.vehicles or [k % self.problem.vehicles for k in range(len(schedule.routes))]
        self.offer(list(map(Sortie, vehicles, schedule.routes, schedule.starts)))

    def tighten(self, bound: float, note: str = "") -> None:
        """Keep `bound` if it is the least so far. One with a `note` on what it leaves out yields to any other."""
        if (math.isinf(bound) and bound > 0) or (note and self.bound < math.inf and not self.bound_note):
            return
        if bound < self.bound or (self.bound_note and not note):
            self.bound, self.bound_note = bound, note
            self._record()

    def _record(self) -> None:
        self._trace.append(Step(len(self._trace), *self._figures(), self.multipliers))

    def _figures(self) -> tuple[float | None, float | None]:
        bound = max(self.bound, self.reward)
        return None if self.schedule is None else self.reward, bound if math.isfinite(bound) else None

    def result(self, stopped_by: str) -> Schedule | None:
        """The best schedule, with its bound."""
        return self.schedule and replace(
            self.schedule,
            upper_bound=self.reward if self.optimal else self._figures()[1],
            optimal=self.optimal,
            multipliers=self.multipliers,
            bound_note=self.bound_note,
            stopped_by=stopped_by,
            trace=self._trace,
        )

    def allot(self, share: float) -> float | None:
        """Give the next stage this share of the time that is left. Returns its seconds, or None for no limit."""
        now = time.monotonic()
        if self.options.time_limit is None:
            self._stage_ends = now + (DEFAULT_PROOF_S if self.options.iterations is None else math.inf)
            return None
        seconds = share * max(0.0, self._ends - now)
        self._stage_ends = now + seconds
        return seconds

    @contextmanager
    def compiling(self, seconds_of_work: float | None = 0.0) -> Iterator[None]:
        """Whatever the block takes beyond `seconds_of_work` goes into compiling, and is not counted."""
        began = time.monotonic()
        yield
        lost = max(0.0, time.monotonic() - began - (seconds_of_work or 0.0))
        self._ends, self._stage_ends = self._ends + lost, self._stage_ends + lost

    def check_in(self, stage: str, share: float | None = None, bound: float = math.inf) -> None:
        """Report progress now and then, and raise `UnfinishedError` with `bound` once the stage's time is up."""
        now = time.monotonic()
        if now >= self._next_report:
            self._next_report = now + REPORT_EVERY_S
            self.options.progress(Progress(stage, share, *self._figures()))
        if now >= self._stage_ends:
            raise UnfinishedError(too_large=False, bound=bound)
