"""`solve`: its stop rules, its repeatability, and what it does with a solver's answer."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from routing import naive

from uavplan import InputError, Problem, Schedule, solve


def scattered(sensors, seed=0, **arguments):
    places = np.random.default_rng(seed).uniform(0, 100, (sensors + 1, 2))
    legs = np.linalg.norm(places[:, None] - places, axis=2)
    return Problem(legs, **{"value": 1 + places[:, 0] / 20, "deadline": 300, "service": 3} | arguments)


@pytest.mark.parametrize("seed", range(3000, 3060))
def test_the_search_finds_what_enumeration_finds(seed):
    problem = naive.tiny_problem(seed, without=["revisits", "function"])
    best = naive.optimum(problem)
    if best.reward is not None:
        assert solve(problem, "search", iterations=60, seed=seed).reward >= best.reward - 1e-6


@pytest.mark.parametrize("solver", ["search", "lagrangian"])
def test_a_seed_and_iterations_give_one_answer_on_any_number_of_threads(solver):
    problem = scattered(60, half_life=200)
    first, *others = (solve(problem, solver, iterations=15, seed=4, threads=threads) for threads in (1, 2, 2))
    assert others == [first, first]
    assert solve(problem, solver, iterations=15, seed=4, time_limit=600) == first
    assert first.stopped_by == "iterations"


def test_a_closed_gap_stops_the_solver_and_the_route_is_still_short():
    corners = np.exp(2j * np.pi * np.random.default_rng(0).permutation(40) / 40)
    schedule = solve(Problem(np.abs(corners[:, None] - corners), 1, 1000), iterations=1000)
    assert (schedule.reward, schedule.optimal, schedule.stopped_by) == (39, True, "proof")
    assert schedule.landings == [pytest.approx(80 * np.sin(np.pi / 40))]


def test_a_gap_that_is_good_enough_stops_the_solver():
    schedule = solve(scattered(60), iterations=1000, gap=30)
    assert schedule.stopped_by == "gap"
    assert 0.7 * schedule.upper_bound <= schedule.reward < schedule.upper_bound


def test_a_search_that_has_stopped_improving_ends():
    assert solve(scattered(8), "search", iterations=10**6).stopped_by == "stall"


def test_with_no_time_at_all_there_is_still_a_plan():
    schedule = solve(scattered(60), time_limit=0)
    assert schedule.stopped_by == "time"
    assert 0 < schedule.reward <= schedule.upper_bound


@pytest.mark.parametrize("reward", [None, lambda node, times: 1.0])
def test_ctrl_c_keeps_the_best_so_far(reward):
    def press(progress):
        if progress.reward:
            signal.raise_signal(signal.SIGINT)

    schedule = solve(scattered(60, reward=reward), iterations=10**6, progress=press)
    assert (schedule.stopped_by, schedule.reward > 0) == ("interrupt", True)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_warm_start_is_never_lost():
    problem = scattered(80, sorties=2, vehicles=2, deadline=150, swap=10)
    good = solve(problem, "search", iterations=30)
    assert solve(problem, "search", iterations=1, initial=good).reward >= good.reward


def test_a_stretch_that_is_slow_backwards_is_not_reversed():
    """Only the legs of one hidden round trip are quick, and each only one way."""
    order = np.random.default_rng(0).permutation(25)
    legs = np.random.default_rng(1).uniform(20, 100, (25, 25))
    legs[order, np.roll(order, -1)] = 1
    assert solve(Problem(legs, 1, 200), "search", iterations=100).reward == 24


def test_it_waits_where_a_refill_pays():
    problem = Problem([[0, 10], [10, 0]], 1, 220, fill_time=100, max_visits=3)
    schedule = solve(problem, "search", iterations=40)
    assert schedule.starts == [pytest.approx([10, 110, 210])]


def test_it_uses_every_battery_although_no_single_visit_pays_for_a_sortie():
    legs = scattered(120).travel_time.copy()
    legs[0, 1:] = legs[1:, 0] = legs[0, 1:] + 200
    problem = Problem(legs, 1, service=3, travel_energy=legs, energy_budget=600, sorties=3)
    assert len(solve(problem, "search", iterations=20).routes) == 3


def test_a_reward_function_steers_the_times():
    def at_noon(node, times):
        return float(100 * node <= times[0] <= 100 * node + 5)

    schedule = solve(Problem(10 * (1 - np.eye(4)), 1, 400, reward=at_noon), "search", iterations=40)
    assert (schedule.routes, schedule.reward) == ([[1, 2, 3]], 3)


def test_an_error_in_a_reward_function_reaches_the_caller():
    calls = iter(range(20_000))
    with pytest.raises(StopIteration):
        solve(scattered(3, reward=lambda node, times: next(calls) % 7), "search", iterations=10**4)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda problem: [[1]], "a list in place of a Schedule"),
        (lambda problem: Schedule([[99]], [[0]], 1), "no sensor"),
        (lambda problem: Schedule([[1, 1]], [], 1), "too often"),
        (lambda problem: Schedule([[1]], [[500]], 1), "lands late"),
        (lambda problem: Schedule([[1, 2]], [[0]], 1), "differ in length"),
        (lambda problem: replace(Schedule.of(problem, [[1]]), upper_bound=0.5), "below its reward"),
    ],
)
def test_a_wrong_answer_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        solve(scattered(5), lambda problem, options: answer(problem))


def test_a_solvers_own_score_is_not_trusted():
    problem = scattered(5)
    assert solve(problem, lambda problem, options: Schedule([[1]], [], 99)).reward == problem.value[1]


@pytest.mark.parametrize("option", [{"time_limit": -1}, {"iterations": 0}, {"seed": 0.5}, {"gap": float("nan")}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(scattered(5), **option)


def test_a_higher_limit_on_visits_costs_nothing_and_is_used_where_it_pays():
    """Only the first sensor is worth coming back to."""
    problem = scattered(120).replace(value=np.append([0, 50], np.ones(119)), deadline=600, fill_time=30)
    few, many = (solve(problem.replace(max_visits=most), "search", iterations=30) for most in (3, 1000))
    assert len(many.visit_times(problem)[1]) > 6
    assert many.reward > few.reward
