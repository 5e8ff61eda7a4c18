import math
from itertools import permutations

import numpy as np
import pytest
from routing import naive

from uavplan import InfeasibleError, Problem, Schedule, SolveOptions, UavplanWarning
from uavplan.routing.exact import exact, subsets

BRIEFLY = SolveOptions(iterations=3)
UNPROVABLE = ("revisits", "function", "hold_step")


def assert_equals_enumeration(problem):
    best = naive.optimum(problem)
    if best.reward is None:
        with pytest.raises(InfeasibleError) as refusal:
            exact(problem, BRIEFLY)
        assert refusal.value.proven
        return
    found = exact(problem, BRIEFLY)
    assert naive.false_claims(problem, found, best) == []
    assert (found.optimal, found.stopped_by, found.upper_bound) == (True, "proof", found.reward)


@pytest.mark.parametrize("seed", range(100))
def test_single_visits_equal_enumeration(seed):
    assert_equals_enumeration(naive.tiny_problem(seed, without=UNPROVABLE))


def launch_matters(seed, sensors):
    """Late windows, a dear hover and decay: launching later saves energy and costs reward."""
    rng = np.random.default_rng(seed)
    size = sensors + 1
    opens = rng.uniform(0, 40, size) * (rng.random(size) < 0.6)
    return Problem(
        rng.uniform(1, 4, (size, size)),
        rng.uniform(1, 10, size),
        opens=opens,
        closes=opens + rng.uniform(10, 90, size),
        half_life=rng.uniform(15, 200, size) if seed % 4 else None,
        travel_energy=rng.uniform(0, 5, (size, size)),
        hover_power=1.0,
        energy_budget=rng.uniform(8, 25),
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_later_launch_is_traded_against_decay(seed):
    assert_equals_enumeration(launch_matters(seed, sensors=5))


@pytest.mark.parametrize("seed", range(6))
def test_a_later_launch_with_a_second_battery_or_vehicle(seed):
    more = (
        {"sorties": 2, "swap": 1}
        if seed % 2
        else {"vehicles": 2, "available_from": [0, 1], "return_margin": [0, 1], "deadline": 70}
    )
    assert_equals_enumeration(launch_matters(seed, sensors=4).replace(**more))


@pytest.mark.parametrize("seed", range(25))
def test_revisits_without_decay_are_proved(seed):
    problem = naive.tiny_problem(seed, having=["revisits"], without=["decay", "function", "hold_step"], sensors=2)
    try:
        found = exact(problem, BRIEFLY)
    except InfeasibleError as error:
        assert error.proven
        assert naive.optimum(problem).reward is None
    else:
        assert found.optimal
        assert naive.false_claims(problem, found, naive.optimum(problem)) == []


def test_a_revisit_waits_until_decay_outweighs_the_refill():
    """The second visit earns t/100 * 2**(-t/20), which peaks at t = 20/ln 2."""
    found = exact(Problem(np.zeros((2, 2)), 1, 100, max_visits=2, fill_time=100, half_life=20), BRIEFLY)
    assert found.optimal
    assert found.reward == pytest.approx(1 + 0.2 / math.log(2) / math.e, abs=1e-7)


def test_two_vehicles_share_a_sensor_that_neither_can_wait_at():
    keys = {"max_visits": 2, "fill_time": 40, "hover_power": 1, "energy_budget": 10, "vehicles": 2}
    found = exact(Problem([[0, 5], [5, 0]], 1, 40, **keys), BRIEFLY)
    assert (found.optimal, found.reward) == (True, pytest.approx(1.75))


def scattered(sensors, seed=0, **keys):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 250, (sensors + 1, 2))
    legs = np.linalg.norm(places[:, None] - places, axis=2)
    return Problem(legs, rng.integers(1, 11, sensors + 1), service=20, **keys)


def test_fifteen_sensors_with_decay_and_time_for_all_are_proved():
    problem = scattered(15, deadline=3000, half_life=900)
    found = exact(problem, SolveOptions(iterations=1))
    [route] = found.routes
    assert (found.optimal, len(route)) == (True, 15)
    for first in range(12):
        for middle in permutations(route[first : first + 4]):
            other = Schedule.of(problem, [[*route[:first], *middle, *route[first + 4 :]]])
            assert other.reward <= found.reward + 1e-9


def test_the_bound_comes_from_the_relaxed_problem():
    problem = scattered(6, deadline=400)
    relaxed = problem.replace(travel_time=problem.travel_time / 2)
    found = exact(problem.replace(relaxed=relaxed), BRIEFLY)
    assert found.reward == naive.optimum(problem).reward
    assert found.upper_bound == naive.optimum(relaxed).reward > found.reward
    assert not found.optimal


def test_a_wait_that_is_rounded_up_is_not_claimed_optimal_on_unrounded_times():
    legs = [[0, 1, 9, 9], [9, 0, 1, 9], [9, 9, 0, 1], [1, 9, 9, 0]]
    problem = Problem(legs, 1, 4.6, opens=[0, 0, 2.5, 0], closes=[0, 1, 9, 9], hold_step=1)
    found = exact(problem, BRIEFLY)
    assert (found.reward, found.upper_bound, found.optimal) == (0, 3, False)


def test_an_optimum_on_slots_is_not_called_optimal():
    """The peak at 12.3 lies between two slots."""
    problem = Problem([[0, 1], [1, 0]], 1, 30, slot=10, reward=lambda _, times: 20 - abs(times[0] - 12.3))
    with pytest.warns(UavplanWarning, match="reward function"):
        found = exact(problem, BRIEFLY)
    assert found.reward >= 17.7
    assert not found.optimal


def test_too_many_sensors_get_a_warning_and_a_gap():
    problem = scattered(70, deadline=900)
    with pytest.warns(UavplanWarning, match="can handle about 18 sensors"):
        found = exact(problem, BRIEFLY)
    assert naive.faults(problem, found) == []
    assert found.upper_bound > found.reward > 0


def test_running_out_of_room_leaves_an_honest_gap(monkeypatch):
    problem = scattered(12, deadline=700, half_life=900)
    optimum = exact(problem, BRIEFLY).reward
    monkeypatch.setattr(subsets, "MOST_LABELS", 300)
    with pytest.warns(UavplanWarning, match="can handle about 18 sensors"):
        found = exact(problem, SolveOptions(iterations=1))
    assert found.reward <= optimum + 1e-9 <= found.upper_bound + 2e-9


def test_no_time_at_all_still_gives_a_schedule_and_a_bound():
    problem = scattered(14, deadline=700, half_life=900)
    found = exact(problem, SolveOptions(time_limit=0))
    assert (found.optimal, found.stopped_by) == (False, "time")
    assert found.upper_bound >= exact(problem, BRIEFLY).reward


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    def interrupt(progress):
        if progress.reward:
            raise KeyboardInterrupt

    monkeypatch.setattr("uavplan.routing.exact.incumbent.REPORT_EVERY_S", 0)
    problem = scattered(10, deadline=700)
    found = exact(problem, SolveOptions(progress=interrupt))
    assert (found.stopped_by, found.optimal) == ("interrupt", False)
    assert naive.faults(problem, found) == []
    assert found.upper_bound > found.reward > 0


@pytest.mark.parametrize(("deadline", "binds"), [(300, True), (5000, False)])
def test_a_deadline_has_a_multiplier_where_it_binds_the_knapsack(deadline, binds):
    assert (exact(scattered(10, deadline=deadline), BRIEFLY).multipliers.deadline > 0) == binds
