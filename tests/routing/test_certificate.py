"""When a reward counts as optimal, and what becomes of a bound that is false."""

import math
from itertools import pairwise, permutations

import numpy as np
import pytest

from uavplan import Problem, Schedule, solve
from uavplan.routing.bound import portfolio
from uavplan.routing.certificate import Certificate, FalseBoundWarning, cutoff

PROBLEM = Problem(1 - np.eye(4), [0, 2, 3, 4], deadline=3)  # any two sensors fit, so the optimum is 7


@pytest.mark.parametrize(
    ("certificate", "upper_bound", "optimal"),
    [
        (Certificate(10, 10), 10, True),
        (Certificate(10, 10 + 1e-10), 10, True),
        (Certificate(10, 10 - 1e-10), 10, True),
        (Certificate(-10, cutoff(-10)), -10, True),
        (Certificate(0, 0), 0, True),
        (Certificate(10, 10.000001), 10.000001, False),
        (Certificate(10, 10, "Sampled."), 10, False),
        (Certificate(10), None, False),
        (Certificate(10, 9.999999), None, False),
        (Certificate(10, -math.inf), None, False),
        (Certificate(bound=5), 5, False),
    ],
)
def test_optimal_needs_a_closed_gap_and_no_caveat(certificate, upper_bound, optimal):
    assert (certificate.upper_bound, certificate.optimal) == (upper_bound, optimal)


def test_a_gap_is_a_share_of_the_bound():
    assert Certificate(90, 100).within(10)
    assert not Certificate(90, 100).within(9.9)


def test_a_bound_without_a_caveat_is_kept_over_a_lower_one_with():
    sampled = Certificate(1).tightened(5, "Sampled.")
    assert sampled.tightened(math.inf) == sampled.tightened(6, "Sampled.") == sampled
    assert sampled.tightened(8).tightened(4, "Sampled.").tightened(9) == Certificate(1, 8)


def test_a_false_bound_fails_any_test_that_does_not_expect_it():
    with pytest.raises(FalseBoundWarning):
        Schedule.of(PROBLEM, [[2, 3]]).certified(PROBLEM, 6.5)


def test_a_relaxation_that_is_too_low_leaves_the_plan_without_a_bound(monkeypatch):
    honest = portfolio.knapsack_bound
    monkeypatch.setattr(portfolio, "knapsack_bound", lambda reach: honest(reach)._replace(bound=1.0))
    with pytest.warns(FalseBoundWarning, match="fault of uavplan"):
        schedule = solve(PROBLEM, iterations=5)
    assert (schedule.reward, schedule.upper_bound, schedule.optimal) == (7, None, False)


def test_a_plugin_may_claim_a_proof_without_giving_a_bound():
    schedule = solve(PROBLEM, lambda problem, options: Schedule([[2, 3]], [], reward=7, optimal=True))
    assert (schedule.upper_bound, schedule.optimal) == (7, True)


@pytest.mark.parametrize("solver", ["lagrangian", "exact"])
@pytest.mark.parametrize("seed", range(10))
def test_huge_values_hide_no_other_sensor(solver, seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 10, (8, 2))
    value = np.append([0, 1e12, 1e12 * (seed % 2)], rng.integers(1, 9, 5))
    problem = Problem(np.linalg.norm(places[:, None] - places, axis=2), value, deadline=rng.uniform(14, 40))
    legs, routes = problem.travel_time.tolist(), (r for count in range(8) for r in permutations(range(1, 8), count))
    fitting = {frozenset(r) for r in routes if sum(legs[a][b] for a, b in pairwise((0, *r, 0))) <= problem.deadline}
    best, found = max(value[list(sensors)].sum() for sensors in fitting), solve(problem, solver, iterations=30)
    assert found.reward == best <= found.upper_bound


def test_a_gap_as_large_as_a_sensor_is_open_beside_any_reward():
    problem = PROBLEM.replace(value=[0, 1e12, 1, 1])
    assert not Schedule.of(problem, [[1]]).certified(problem, 1e12 + 1).optimal
    assert solve(problem.replace(deadline=4), iterations=5).optimal
