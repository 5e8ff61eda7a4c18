"""A lower bound on the number of sorties that earn a reward: one more than any number for which a bound is below it.

With K sorties, the quick bounds are the knapsacks of `knapsack.py`, and a radial one. A sortie must reach its farthest
sensor, so with e_i the energy of a download, r_i the least energy of the legs to sensor i and back, and B the battery,

    sum_i y_i e_i / (B - r_i) <= K

`SortieBound` then runs the whole portfolio on each further K in turn.
"""

import copy
import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from uavplan.routing.bound.knapsack import Knapsack
from uavplan.routing.bound.portfolio import Relaxation
from uavplan.routing.certificate import Certificate
from uavplan.routing.problem import Problem
from uavplan.routing.reach import Reach, Resource
from uavplan.routing.schedule import Schedule

MOST_WORK_S = 2.0  # of effort, for one number of sorties


def least_sorties(problem: Problem, reward: float) -> int | None:
    """The quick bound. There is none under a reward function."""
    if problem.reward is not None:
        return None
    reach = Reach(problem.for_bound())
    energy, time, sensors = Knapsack(reach, reach.energy), Knapsack(reach, reach.time), reach.sensors
    none = np.zeros(reach.problem.size)
    legs = Resource.of(reach.problem, reach.problem.travel_energy, none, none, math.inf)
    radial = copy.copy(energy)
    radial.weights = reach.energy.dwell[sensors] / np.maximum(
        reach.energy.limit - (legs.before + legs.after)[sensors], 1e-12
    )

    def may_earn(sorties: int) -> bool:
        radial.budget, energy.budget = sorties, sorties * (reach.energy.limit - energy.overhead)
        time.budget = min(sorties, problem.vehicles) * (reach.time.limit - time.overhead)
        bound = min(knapsack.solve()[0] for knapsack in (radial, energy, time))
        return not Certificate(reward, bound).refuted

    return 1 + bisect_left(range(1, reach.sortie_count), True, key=may_earn)


class SortieBound:
    """`least` sorties are needed to earn `reward` or more. `step` raises it, by at most `MOST_WORK_S` for each."""

    def __init__(self, problem: Problem, reward: float) -> None:
        self._problem, self._reward = problem.for_bound(), reward
        self._relaxation: Relaxation | None = None
        self.least = least_sorties(problem, reward)
        self.work, self.finished = 0.0, False

    def step(self, best: Schedule, should_stop: Callable[[], bool]) -> None:
        """Do a little work, unless `best` shows that so few sorties are enough."""
        if self.least is None or self.least >= len(best.routes):
            self.finished = True
            return
        if self._relaxation is None:
            problem, most = self._problem, self.least
            fewer = {"vehicles": min(problem.vehicles, most), "sorties": min(problem.sorties, most)}
            self._relaxation = Relaxation(problem.replace(most_sorties=most, **fewer))
            self._relaxation.aim_below(self._reward)
        relaxation, before = self._relaxation, self._relaxation.work
        relaxation.step(None, should_stop)
        self.work += relaxation.work - before
        if Certificate(self._reward, relaxation.upper_bound).refuted:
            self.least, self._relaxation = self.least + 1, None
        else:
            self.finished = relaxation.finished or relaxation.work > MOST_WORK_S
