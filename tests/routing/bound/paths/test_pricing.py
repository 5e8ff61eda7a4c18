"""The labelling kernels against a list of every route."""

import math

import numpy as np
import pytest
from routing.bound.helpers import finish

from uavplan.routing.bound.paths.network import Network
from uavplan.routing.bound.paths.pricing import Pricer, PricingLimits, ReducedCosts
from uavplan.routing.problem import Problem
from uavplan.routing.reach import Reach

SENSORS, DEADLINE, HALF_LIFE = 7, 14.0, 10.0


def best_profit(problem, costs, scale):
    """The greatest profit of any route that repeats no sensor and gets home in time."""
    legs, opens, closes = problem.travel_time.tolist(), problem.opens.tolist(), problem.closes.tolist()
    values, charges = (problem.value / scale).tolist(), (costs.nodes + costs.steps).tolist()

    def onward(here, left, time):
        best = 0.0 if time + legs[here][0] <= DEADLINE else -math.inf
        for node in left:
            if (start := max(time + legs[here][node], opens[node])) <= min(closes[node], DEADLINE):
                gain = values[node] * 0.5 ** (start / HALF_LIFE) - charges[here][node]
                best = max(best, gain + onward(node, left - {node}, start))
        return best

    return onward(0, set(range(1, problem.size)), 0.0)


@pytest.mark.parametrize("seed", range(12))
def test_finds_the_longest_path_although_many_legs_are_shorter_than_a_slot(seed):
    rng, size = np.random.default_rng(seed), SENSORS + 1
    legs = rng.uniform(1, 10, (size, size)) * rng.choice([0, 0.003, 1, 1], (size, size))
    opens = rng.uniform(0, 5, size) * rng.integers(2, size=size)
    problem = Problem(legs, rng.uniform(1, 5, size), DEADLINE, opens=opens, closes=opens + 9, half_life=HALF_LIFE)
    reach = Reach(problem)
    assert reach.size == size
    network = Network(reach)
    finish(network.lay_out(None))
    costs = ReducedCosts(np.append(0, rng.uniform(0, 0.6, SENSORS)), rng.uniform(-0.1, 0.1, (size, size)), np.zeros(1))
    longest = best_profit(problem, costs, reach.scale)

    forgetful, pricer = Pricer(network), Pricer(network)
    if finish(forgetful.search(costs, PricingLimits(slack=0.0))):  # a gainful cycle of no length may use up the labels
        assert forgetful.profit() >= longest - 1e-9
    for sensor in range(1, size):
        pricer.forbid(sensor, frozenset(range(1, size)) - {sensor})
    assert finish(pricer.search(costs, PricingLimits(slack=0.0)))
    assert pricer.profit() == pytest.approx(longest)
    assert finish(pricer.search(costs, PricingLimits(slack=0.05)))
    assert longest - 0.05 * network.most_legs <= pricer.profit() <= longest + 1e-9
