"""The quickest bound: charge each visit its download and its cheapest legs, and fill the budget best first."""

import math

import numpy as np

from uavplan.routing.bound.estimate import Estimate
from uavplan.routing.bound.reach import Reach
from uavplan.routing.problem import Floats
from uavplan.routing.schedule import Prices

_DECAY_STEPS = 400


def knapsack_bound(reach: Reach) -> Estimate:
    """The lower of the bounds that the fleet's time and its energy give."""
    problem = reach.problem
    impossible = Estimate(-math.inf, Prices(), np.zeros(reach.size))
    if reach.impossible:
        return impossible
    turns_back = bool((reach.max_visits > 1).any())
    times, turnaround = reach.time.least_shares(reach.sensors, turns_back)
    energies, overhead = reach.energy.least_shares(reach.sensors, turns_back)
    time_budget = problem.vehicles * (reach.time.limit - turnaround)
    energy_budget = reach.sortie_count * (reach.energy.limit - overhead)
    by_time, time_price = _pack(reach, times, time_budget)
    by_energy, energy_price = _pack(reach, energies, energy_budget)
    packed = min(by_time, by_energy)
    if packed == -math.inf:
        return impossible
    bound = min(packed, _decayed_bound(reach, times, time_budget, energies, energy_budget))
    staleness = (bound / packed) ** 2 if bound < packed else 1.0  # the last visit has decayed twice as long as the mean
    if by_time <= by_energy:
        multipliers, price, costs = Prices(deadline=staleness * time_price * problem.vehicles), time_price, times
    else:
        multipliers, price, costs = Prices(energy=staleness * energy_price * reach.sortie_count), energy_price, energies
    charges = np.append(0.0, price * costs) if price else 0.0
    return Estimate(bound, multipliers, np.maximum(0.0, reach.ceiling - charges))


def _pack(reach: Reach, costs: Floats, budget: float) -> tuple[float, float]:
    """The most that visits of these costs earn within `budget`, and what a further unit of it would earn."""
    required, ceiling = reach.required[1:], reach.ceiling[1:]
    others = np.sort(costs[~required])[: max(0, reach.problem.min_sensors - int(required.sum()))]
    needed = costs[required].sum() + others.sum()
    if needed > budget or math.isinf(needed):
        return -math.inf, 0.0
    spent, earned = _best_first(ceiling, costs, reach.paid_visits[1:] - required)
    left, assured = budget - costs[required].sum(), ceiling[required].sum()
    if left >= spent[-1]:
        return float(assured + earned[-1]), 0.0
    last = np.searchsorted(spent, left, side="right")
    price = (earned[last] - earned[last - 1]) / (spent[last] - spent[last - 1])
    return float(assured + earned[last - 1] + price * (left - spent[last - 1])), float(price)


def _best_first(worth: Floats, costs: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The corners of the curve of reward against budget, when items may be split."""
    free = (worth > 0) & (costs == 0)
    priced = np.flatnonzero((worth > 0) & (costs > 0) & np.isfinite(costs))
    order = priced[np.argsort(costs[priced] / worth[priced], kind="stable")]
    spent = np.cumsum(np.concatenate([[0.0], costs[order] * counts[order]]))
    return spent, np.cumsum(np.concatenate([[worth[free] @ counts[free]], worth[order] * counts[order]]))


def _decayed_bound(reach: Reach, times: Floats, time_budget: float, energies: Floats, energy_budget: float) -> float:
    """Only so much can be collected by each moment, and the rest has decayed by then."""
    slowest = reach.decay_rate[1:].min(initial=math.inf)
    if reach.problem.reward is not None or not 0 < slowest < math.inf:
        return math.inf
    spent, earned = _best_first(reach.value[1:], times, reach.paid_visits[1:])
    last_visit = times[np.isfinite(times)].max(initial=0.0)  # it need only have started
    moments = np.linspace(0.0, min(reach.latest.max(), spent[-1], 20 / slowest), _DECAY_STEPS)
    collected = np.interp(reach.problem.vehicles * (moments + last_visit), spent, earned)
    by_energy = np.interp(energy_budget, *_best_first(reach.value[1:], energies, reach.paid_visits[1:]))
    at_the_end = min(np.interp(time_budget, spent, earned), by_energy)
    freshness = np.exp(-slowest * moments)
    return float(-np.diff(freshness) @ np.minimum(collected[1:], at_the_end) + freshness[-1] * at_the_end)
