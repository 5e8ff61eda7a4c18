"""The least of several valid bounds, improved step by step."""

import math

import numpy as np

from uavplan.routing.bound.estimate import ShouldStop
from uavplan.routing.bound.knapsack import knapsack_bound
from uavplan.routing.bound.reach import Reach
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule


def compile_kernels() -> None:
    """Compile or load every kernel."""
    Relaxation(Problem(np.ones((3, 3)), 1.0, 3.0))


class Relaxation:
    """An upper bound on the reward of every plan for a problem."""

    def __init__(self, problem: Problem) -> None:
        reach = Reach(problem.for_bound())
        estimate = knapsack_bound(reach)
        self.upper_bound = estimate.bound if problem.reward is None else math.inf
        self.multipliers = estimate.multipliers
        self.sensor_prices = np.zeros(reach.problem.size)
        self.sensor_prices[reach.nodes] = estimate.sensor_prices
        self.paths: list[list[int]] = []
        self.note = ""
        self.work = 0.0
        self.finished = True

    def step(self, best: Schedule | None, should_stop: ShouldStop) -> None:
        """Do one iteration."""
