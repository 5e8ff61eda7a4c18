"""What the stages of the exact solver share: the best schedule, the least bound, and the clock."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from uavplan.model.trace import GraphCounts, Multipliers, TraceStep
from uavplan.progress import Progress
from uavplan.routing.certificate import Certificate
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

DEFAULT_PROOF_S = 30.0  # for a run with no limit on time or iterations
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


class Incumbent:
    """The best schedule that keeps every constraint of `problem`, and what is known of how good it is."""

    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        self.problem, self.options = problem, options
        self.schedule: Schedule | None = None
        self.certificate = Certificate(resolution=problem.resolution)
        self.multipliers = Multipliers()
        self.restricted_bound = math.inf
        self.graph: GraphCounts | None = None
        self._trace: list[TraceStep] = []
        self._next_report = 0.0
        self._ends = time.monotonic() + (math.inf if options.time_limit is None else options.time_limit)
        self._stage_ends = self._ends
        self.offer([])

    @property
    def reward(self) -> float:
        """The best reward so far: -inf while there is no schedule."""
        return self.certificate.reward

    @property
    def close_enough(self) -> bool:
        """Whether the gap is closed, or as small as was asked."""
        return self.certificate.within(self.options.gap)

    def offer(self, sorties: Sequence[Sortie]) -> None:
        """Keep these sorties if they can be flown, and earn more than the best so far."""
        routes, starts = [sortie.route for sortie in sorties], [sortie.starts for sortie in sorties]
        self._keep(Schedule.of(self.problem, routes, starts, [sortie.vehicle for sortie in sorties]))

    def _keep(self, schedule: Schedule) -> None:
        if schedule.reward > self.reward and not schedule.faults(self.problem):
            self.schedule, self.certificate = schedule, self.certificate._replace(reward=schedule.reward)
            self._record()

    def offer_schedule(self, schedule: Schedule) -> None:
        """Like `offer`, for another solver's result."""
        self._keep(schedule.retimed(self.problem, schedule.starts or None))

    def tighten(self, bound: float, caveat: str = "") -> None:
        """Keep `bound` if it is better than the one so far."""
        if (tighter := self.certificate.tightened(bound, caveat)) != self.certificate:
            self.certificate = tighter
            self._record()

    def _record(self) -> None:
        self._trace.append(TraceStep(len(self._trace), *self._reward_and_bound(), self.multipliers))

    def _reward_and_bound(self) -> tuple[float | None, float | None]:
        return None if self.schedule is None else self.reward, self.certificate.upper_bound

    def result(self, stopped_by: str) -> Schedule | None:
        """The best schedule, with its bound."""
        if self.schedule is None:
            return None
        reported = replace(self.schedule, multipliers=self.multipliers, stopped_by=stopped_by, trace=self._trace)
        reported = replace(reported, restricted_bound=self.restricted_bound, graph=self.graph)
        return reported.certified(self.problem, self.certificate.bound, self.certificate.caveat)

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
        """Move the deadlines back by whatever the block takes beyond `seconds_of_work`, which is taken as compiling."""
        began = time.monotonic()
        yield
        lost = max(0.0, time.monotonic() - began - (seconds_of_work or 0.0))
        self._ends, self._stage_ends = self._ends + lost, self._stage_ends + lost

    def check_in(self, stage: str, share: float | None = None, bound: float = math.inf) -> None:
        """Report progress now and then, and raise `UnfinishedError` with `bound` once the stage's time is up."""
        now = time.monotonic()
        if now >= self._next_report:
            self._next_report = now + REPORT_EVERY_S
            self.options.progress(Progress(stage, share, *self._reward_and_bound()))
        if now >= self._stage_ends:
            raise UnfinishedError(too_large=False, bound=bound)
