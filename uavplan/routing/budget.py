"""When a solver must stop."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem

#: About how long one iteration takes on a small site. An iteration that is counted is a fixed number of trials, so on
#: routes of hundreds of visits it takes up to ten times as long. Otherwise its size adapts to this.
ROUND_S = 0.01
#: The default time limit is `DEFAULT_S_PER_ROOT_VISIT * sqrt(visits)`, kept within `DEFAULT_RANGE_S`.
DEFAULT_S_PER_ROOT_VISIT, DEFAULT_RANGE_S = 0.45, (1.0, 9.0)
#: Towards the default time limit, a sensor counts with at most this many visits.
MOST_VISITS_COUNTED = 4


def default_time_limit(problem: Problem) -> float:
    """Seconds that suit the size: 2.5 for 30 sensors, 9 for 400 or more."""
    visits = problem.max_visits[problem.sensors].clip(max=MOST_VISITS_COUNTED).sum()
    return float(np.clip(DEFAULT_S_PER_ROOT_VISIT * math.sqrt(visits), *DEFAULT_RANGE_S))


class Budget:
    """The time and the iterations of one run. Its clock starts when it is made."""

    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        self._began = time.perf_counter()
        self.iteration = 0
        self.iterations = options.iterations or math.inf
        self.interrupted = False
        self.seconds = math.inf if options.iterations else default_time_limit(problem)
        if options.time_limit is not None:
            self.seconds = options.time_limit
        #: If the iterations should take under half of the time limit, the run is paced by their count and not by
        #: the clock. It then gives the same result every time.
        self.repeatable = options.iterations is not None and 2 * self.iterations * ROUND_S <= self.seconds

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def ends(self) -> float:
        """When the time is up, on the clock of `time.monotonic`."""
        return time.monotonic() + self.seconds - self.elapsed

    @property
    def share(self) -> float:
        """How much of the budget is spent once this iteration is done, from 0 to 1."""
        by_count = (self.iteration + 1) / self.iterations
        return min(1.0, by_count if self.repeatable else max(by_count, self.elapsed / (self.seconds or 1e-9)))

    @property
    def rounds_left(self) -> float:
        """About how many more iterations there will be."""
        by_count = self.iterations - self.iteration
        return max(0.0, by_count if self.repeatable else min(by_count, (self.seconds - self.elapsed) / ROUND_S))

    def spent(self) -> str:
        """What has run out; empty if nothing has."""
        if self.interrupted:
            return "interrupt"
        if self.iteration >= self.iterations:
            return "iterations"
        return "time" if self.elapsed >= self.seconds else ""

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C end the budget in place of the program. A second ends whatever is being done."""

        def note_interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        on_main_thread = threading.current_thread() is threading.main_thread()
        ours = on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, note_interrupt)
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
