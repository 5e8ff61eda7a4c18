"""A cycle of the search by crossover: anneal many parents briefly, cross them, and hand on the fittest tours."""

import math
from collections.abc import Callable

import numpy as np

from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule
from uavplan.routing.search.chain import Chain, to_schedule
from uavplan.routing.search.crossover import Generations
from uavplan.routing.search.model import CompiledProblem

LEAST_PARENTS, MOST_PARENTS = 12, 150
PARENT_TRIALS_PER_STOP, PARENT_STEPS = 0.7, 6  # at least; and the temperatures at which they are made
PARENT_COOLING_FROM = 0.5  # of the way through the cooling schedule
STOPS_PER_TRIAL, STOPS_PER_GENERATION = 120, 10  # a crossing takes as long as n / 120 trials; they take n / 10 rounds
ENDS_BY = 0.85  # of the way through a cycle
MOST_SLOWER_BACKWARDS = 1.1  # crossover ignores direction, so it stops if a parent in reverse takes this much longer


class Breeding:
    """`new_chain` starts a parent, and `run` gives one some trials at a point of the cooling schedule.

    The `incumbent` is a parent too.
    """

    def __init__(
        self,
        compiled: CompiledProblem,
        new_chain: Callable[[], Chain],
        run: Callable[[Chain, int, float], None],
        incumbent: Schedule | None,
        random: np.random.Generator,
    ) -> None:
        self._compiled, self._new_chain, self._run, self._random = compiled, new_chain, run, random
        self._crossing_trials = compiled.effective_size / STOPS_PER_TRIAL
        self._least_annealing = PARENT_TRIALS_PER_STOP * compiled.effective_size
        self._all_crossings = self._crossing_trials * compiled.effective_size / STOPS_PER_GENERATION  # of one parent
        self._routes = _crossable(incumbent) if incumbent else []
        self._parent: Chain | None = None
        self._done = self._wanted = 0  # trials of that parent
        self._generations: Generations | None = None

    def fits(self, cycle_trials: float) -> bool:
        """Whether a cycle of so many trials has room for enough parents."""
        return ENDS_BY * cycle_trials >= LEAST_PARENTS * (self._least_annealing + self._all_crossings)

    def advance(self, trials: int, progress: float, cycle_trials: float) -> bool:
        """Work for as long as `trials` take, at `progress` through a cycle. Returns false once it is over."""
        each = max(self._least_annealing + self._all_crossings, ENDS_BY * cycle_trials / MOST_PARENTS)
        annealing = each - self._all_crossings
        if progress >= ENDS_BY or (self._generations and self._generations.finished):
            return False
        if self._generations is None and progress < ENDS_BY * annealing / each:
            self._anneal_parents(trials, math.ceil(annealing))
            return not self._routes or _is_reversible(self._compiled.problem, self._routes[-1])
        if len(self._routes) < 2:
            return False
        if self._generations is None:
            compiled = self._compiled
            symmetric = compiled.model.data["symmetric"]
            self._generations = Generations(
                compiled.problem, compiled.neighbours, symmetric, self._routes, self._random
            )
        self._generations.cross(math.ceil(trials / self._crossing_trials))
        return True

    def _anneal_parents(self, trials: int, each: int) -> None:
        while trials > 0:
            if self._parent is None:
                self._parent, self._done, self._wanted = self._new_chain(), 0, each
            turn = min(trials, math.ceil(self._wanted / PARENT_STEPS))
            trials, self._done = trials - turn, self._done + turn
            self._run(self._parent, turn, np.interp(self._done, (turn, self._wanted), (PARENT_COOLING_FROM, 1)))
            if self._done >= self._wanted:
                self._routes += _crossable(to_schedule(self._compiled, self._parent.tour))
                self._parent = None

    def fittest(self, count: int) -> list[list[int]]:
        """Up to `count` routes, which may break a limit."""
        return self._generations.fittest(count) if self._generations else []


def _crossable(schedule: Schedule) -> list[list[int]]:
    """Its route, unless that has only one visit: both edges of the base would then be the same."""
    return [list(route) for route in schedule.routes if len(route) > 1]


def _is_reversible(problem: Problem, route: list[int]) -> bool:
    origins, targets = [0, *route], [*route, 0]
    matrices = [legs for legs in (problem.travel_time, problem.travel_energy) if legs is not None]
    return all(
        legs[targets, origins].sum() <= MOST_SLOWER_BACKWARDS * legs[origins, targets].sum() for legs in matrices
    )
