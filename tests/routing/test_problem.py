"""What a Problem accepts, and how a Schedule times it."""

import math

import numpy as np
import pytest

from uavplan import InputError, Problem, Schedule

LINE = np.abs(np.subtract.outer([0, 10, 20, 30], [0, 10, 20, 30]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"travel_time": LINE[:3]}, r"travel_time has shape \(3, 4\)"),
        ({"travel_time": LINE - 1}, r"travel_time\[0, 0\] is -1"),
        ({"travel_time": np.where(LINE == 30, np.nan, LINE)}, r"travel_time\[0, 3\] is nan"),
        ({"travel_time": "near"}, "not an array of numbers"),
        ({"travel_energy": LINE[:3, :3]}, "travel_energy has shape"),
        ({"value": [0, 1, 2]}, "each of the 4 nodes"),
        ({"value": [0, 1, math.inf, 1]}, r"value\[2\] is inf"),
        ({"service": -1}, r"service\[1\] is -1"),
        ({"opens": 5, "closes": [0, 9, 4, 9]}, r"closes\[2\] is 4. That is before the window opens"),
        ({"half_life": 0}, "half_life"),
        ({"max_visits": 1.5}, "whole number"),
        ({"required": [0, 0, 0, 3]}, "true or false"),
        ({"deadline": math.nan}, "deadline is nan"),
        ({"vehicles": 51}, "from 1 to 50"),
        ({"end": 4}, "from 0 to 3"),
        ({"serves": [0, 1, 0, 1]}, "serves"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"travel_time": LINE, "value": 1, "deadline": 100} | arguments)


def test_the_entries_of_the_base_are_ignored_and_the_callers_arrays_kept():
    half_life = np.array([0.0, 5, 5, 5])
    problem = Problem(LINE, [9, 1, 1, 1], 100, half_life=half_life, max_visits=[0, 1, 1, 1])
    assert (problem.value[0], half_life[0]) == (0, 0)


def test_a_revisit_earns_the_share_of_the_buffer_that_has_refilled():
    problem = Problem(LINE, 8, half_life=10, fill_time=40, max_visits=2)
    assert problem.worth(1, [20, 10]) == pytest.approx(8 / 2 + 8 / 4 * 10 / 40)


def test_a_sortie_waits_on_the_ground_for_as_long_as_its_battery_needs():
    problem = Problem(LINE, 1, 200, opens=[0, 0, 100, 0], travel_energy=LINE, hover_power=1, energy_budget=70)
    schedule = Schedule.of(problem, [[1, 2]])
    assert (schedule.launches, schedule.starts, schedule.energies) == ([50], [[60, 100]], [70])


def test_a_stay_is_rounded_up_with_its_wait():
    schedule = Schedule.of(Problem(LINE, 1, service=2.5, opens=[0, 0, 24.2, 0], hold_step=1), [[1, 2]])
    assert (schedule.starts, schedule.departures) == ([[10, 24.2]], [[13, 28]])


def test_only_the_last_sortie_lands_elsewhere_and_it_may_have_no_visits():
    schedule = Schedule.of(Problem(LINE, 1, sorties=3, swap=5, end=3), [[], [1], []])
    assert (schedule.routes, schedule.launches, schedule.landings) == ([[1], []], [0, 25], [20, 55])


def test_the_problem_for_the_bound_takes_the_nearest_place_of_each_sensor():
    problem = Problem(LINE, [0, 1, 2, 0], serves=[0, 1, 2, 1])
    assert problem.value[3] == 1
    assert problem.for_bound().travel_time.tolist() == [[0, 10, 20], [10, 0, 10], [20, 10, 0]]
