"""Run the relaxation beside the search: on a second thread if there is one, and otherwise between its rounds."""

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from uavplan.arrays import Floats
from uavplan.model.trace import Multipliers
from uavplan.routing.bound import Relaxation
from uavplan.routing.bound.sorties import SortieBound
from uavplan.routing.budget import ROUND_S, Budget
from uavplan.routing.certificate import Certificate
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

LEAST_TURN_S, TURN_DIVISOR = 0.03, 20  # a turn is a twentieth of the work so far, so long runs hand over less often
SHARE_OF_ONE_THREAD = 0.45  # the relaxation's share of the time, where it has no thread of its own


class BoundSnapshot(NamedTuple):
    """What the relaxation knew at the end of a turn."""

    upper_bound: float
    restricted_bound: float
    multipliers: Multipliers
    paths: list[list[int]]
    sensor_prices: Floats
    settled: bool  # whether the bounds on the reward are final
    least_sorties: int | None
    finished: bool


class BoundWorker:
    """Gives the relaxation turns of work, and publishes a `snapshot` after each.

    In a repeatable run each turn begins and is published at a fixed iteration of the search, however long it takes.
    If the bound on `problem.relaxed` is final and leaves a gap, the turns go to a bound on the problem's own legs.
    After that, for a problem with a `prefer`, they go to a bound on the number of sorties.
    """

    def __init__(self, problem: Problem, budget: Budget, threads: int) -> None:
        self._problem = problem
        self._relaxation = self._current = Relaxation(problem)
        self._sorties: SortieBound | None = None
        self._budget = budget
        self._thread = ThreadPoolExecutor(1, "uavplan-bound") if threads > 1 else None
        self._closing = threading.Event()
        self._turn: Future[BoundSnapshot] | None = None
        self._due = self._seconds = 0.0
        self.snapshot = self._snapshot()

    @property
    def note(self) -> str:
        return self._relaxation.note

    @property
    def _work(self) -> float:
        return sum(part.work for part in dict.fromkeys((self._relaxation, self._current, self._sorties)) if part)

    def collect(self) -> bool:
        """Publish the turn under way, if it is due. Returns whether there is a new snapshot."""
        if self._turn is None:
            return False
        if not (self._budget.iteration >= self._due if self._budget.repeatable else self._turn.done()):
            return False
        self.snapshot, self._turn = self._turn.result(), None
        return True

    def wants_turn(self) -> bool:
        """Whether the relaxation is idle, unfinished, and not ahead of its share of the time."""
        if self._turn is not None or self.snapshot.finished:
            return False
        if self._budget.repeatable:
            return self._work <= (self._budget.iteration + 1) * ROUND_S
        return self._thread is not None or self._seconds <= SHARE_OF_ONE_THREAD * self._budget.elapsed

    def begin_turn(self, best: Schedule | None) -> None:
        """Start a turn, with the best schedule so far. Without a thread it runs at once."""
        work = max(LEAST_TURN_S, self._work / TURN_DIVISOR)
        self._due = self._budget.iteration + math.ceil(work / ROUND_S)
        if self._thread is not None:
            self._turn = self._thread.submit(self._take_turn, best, work)
        else:
            self._turn = Future()
            self._turn.set_result(self._take_turn(best, work))

    def close(self) -> None:
        """End the turn under way, and publish it."""
        if not self._budget.repeatable or self._budget.interrupted:
            self._closing.set()
        try:
            if self._turn is not None and (self._thread is not None or self._turn.done()):
                self.snapshot = self._turn.result()
        finally:
            self._closing.set()
            if self._thread is not None:
                self._thread.shutdown()

    def _take_turn(self, best: Schedule | None, work: float) -> BoundSnapshot:
        began, until = self._budget.elapsed, self._work + work
        while self._work < until and not self._current.finished and not self._should_stop(began):
            self._current.step(best, lambda: self._should_stop(began))
        if self._current is self._relaxation and self._current.finished and self._problem.relaxed is not None:
            certificate = Certificate(best.reward if best else -math.inf, self._relaxation.upper_bound)
            if not (certificate.within() or self.note):
                self._current = Relaxation(self._problem.replace(relaxed=None))
        if self._current.finished and self._problem.prefer and best and not self.note:
            self._sorties = self._sorties or SortieBound(self._problem, best.reward)
            while self._work < until and not self._sorties.finished and not self._should_stop(began):
                self._sorties.step(best, lambda: self._should_stop(began))
        self._seconds += self._budget.elapsed - began
        return self._snapshot()

    def _should_stop(self, began: float) -> bool:
        budget = self._budget
        if self._closing.is_set() or budget.interrupted or budget.elapsed >= budget.seconds:
            return True
        if budget.repeatable:
            return self._work >= budget.iterations * ROUND_S
        return self._thread is None and self._seconds + budget.elapsed - began >= SHARE_OF_ONE_THREAD * budget.seconds

    def _snapshot(self) -> BoundSnapshot:
        relaxation, current = self._relaxation, self._current
        return BoundSnapshot(
            relaxation.upper_bound,
            current.upper_bound,
            relaxation.multipliers,
            list(current.paths),
            current.sensor_prices.copy(),
            current.finished,
            self._sorties.least if self._sorties else None,
            current.finished and (self._sorties is None or self._sorties.finished),
        )
