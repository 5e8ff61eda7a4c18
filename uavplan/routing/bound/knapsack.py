"""The quickest bound: the Dantzig bound of a knapsack of visits, once for time and once for energy.

    max  sum_i c_i y_i                        c_i is the ceiling on the reward of one visit
    s.t. sum_i a_i y_i <= K (limit - o)       K is the number of vehicles for time, and of sorties for energy
         required_i <= y_i <= paid_visits_i

A visit weighs a_i: its download, and half of its cheapest legs in and out. The overhead o is the part of a launch and
a landing that no visit is charged (see `Resource.least_shares`). No sortie uses less than its weights and o add up
to, so every plan is a solution. Items may be split, so the optimum takes them in order of c_i / a_i, and the ratio of
the item that is split is the dual of the budget. `min_sensors` only counts in the test of feasibility.

With decay, the same knapsack with smaller budgets fills the envelope of `decay.py`.

Source: `knapsacksolver/algorithms/dantzig.cpp` in https://github.com/fontanf/knapsacksolver
"""

import math

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.model.trace import Multipliers
from uavplan.routing.bound.decay import DecayEnvelope, common_decay
from uavplan.routing.bound.estimate import Estimate
from uavplan.routing.reach import Reach, Resource


class Knapsack:
    """The programme for one resource: `weights` is a, `copies` K, `pooled` K limit, and `budget` the right side.

    Arrays have an entry for each of `Reach.sensors`.
    """

    def __init__(self, reach: Reach, resource: Resource) -> None:
        self._reach, self.resource, self.is_time = reach, resource, resource is reach.time
        self.copies = reach.problem.vehicles if self.is_time else reach.sortie_count
        self.weights, self.overhead = resource.least_shares(reach.sensors, reach.revisits)
        self.pooled, self.budget = self.copies * resource.limit, self.copies * (resource.limit - self.overhead)

    def solve(self) -> tuple[float, float]:
        """The optimum, which is -inf if the sensors that must be visited do not fit, and the dual of the budget."""
        reach, weights = self._reach, self.weights
        required, ceiling = reach.required[1:], reach.ceiling[1:]
        others = np.sort(weights[~required])[: max(0, reach.problem.min_sensors - int(required.sum()))]
        needed = weights[required].sum() + others.sum()
        if needed > self.budget or math.isinf(needed):
            return -math.inf, 0.0
        spent, earned = self.curve(ceiling, taken=required)
        left, assured = self.budget - weights[required].sum(), ceiling[required].sum()
        if left >= spent[-1]:
            return float(assured + earned[-1]), 0.0
        split = np.searchsorted(spent, left, side="right")
        dual = (earned[split] - earned[split - 1]) / (spent[split] - spent[split - 1])
        return float(assured + earned[split - 1] + dual * (left - spent[split - 1])), float(dual)

    def curve(self, worth: Floats, taken: Flags | int = 0) -> tuple[Floats, Floats]:
        """The optimum for c = `worth` as a function of the budget: the budget and the reward at each breakpoint.

        The visits that are `taken` already are left out.
        """
        weights, counts = self.weights, self._reach.paid_visits[1:] - taken
        free = (worth > 0) & (weights == 0)
        items = np.flatnonzero((worth > 0) & (weights > 0) & np.isfinite(weights))
        order = items[np.argsort(weights[items] / worth[items], kind="stable")]
        spent = np.cumsum(np.concatenate([[0.0], weights[order] * counts[order]]))
        return spent, np.cumsum(np.concatenate([[worth[free] @ counts[free]], worth[order] * counts[order]]))

    def earns(self, worth: Floats, budget: float) -> float:
        """One point of the `curve`."""
        return float(np.interp(budget, *self.curve(worth)))

    def usable(self, worth: Floats, budget: float = math.inf) -> float:
        """How much of `budget` the visits that are worth anything can use up."""
        return min(budget, self.curve(worth)[0][-1])

    def collected_by(self, worth: Floats, moments: Floats) -> Floats:
        """For time: the most that the visits which start by each moment are worth."""
        last_visit = self.weights[np.isfinite(self.weights)].max(initial=0.0)  # it need only have started
        return np.interp(self.copies * (moments + last_visit), *self.curve(worth))

    def multipliers(self, dual: float) -> Multipliers:
        """What a `dual` of the pooled budget means for the deadline, or for every battery."""
        return Multipliers(deadline=dual * self.copies) if self.is_time else Multipliers(energy=dual * self.copies)


def knapsack_bound(reach: Reach) -> Estimate:
    """The lowest of the bounds that the fleet's time, its energy and the decay give."""
    time, energy = Knapsack(reach, reach.time), Knapsack(reach, reach.energy)
    tighter = min(time, energy, key=lambda knapsack: knapsack.solve()[0])
    optimum, dual = tighter.solve()
    if reach.impossible or optimum == -math.inf:
        return Estimate(-math.inf, Multipliers(), np.zeros(reach.size))
    bound, value = optimum, reach.value[1:]
    if common_decay(reach):
        envelope = DecayEnvelope(reach, until=time.usable(value))
        envelope.tighten(time.collected_by(value, envelope.moments))
        bound = min(bound, envelope.bound(min(time.earns(value, time.budget), energy.earns(value, energy.budget))))
    freshness = (bound / optimum) ** 2 if bound < optimum else 1.0  # the last visit decays twice as long as the mean
    charges = np.append(0.0, dual * tighter.weights) if dual else 0.0
    return Estimate(bound, tighter.multipliers(freshness * dual), np.maximum(0.0, reach.ceiling - charges))
