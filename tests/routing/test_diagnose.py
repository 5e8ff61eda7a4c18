import math
import re

import numpy as np
import pytest
from flight.scenes import mission
from routing import naive

import uavplan
from uavplan import InfeasibleError, Problem, Schedule, SolveOptions
from uavplan.routing import diagnose
from uavplan.routing.diagnose import explain, refuse_if_impossible

PATIENTLY = SolveOptions(time_limit=300)  # small variants are proved at once, however busy the machine is


def star(**keys):
    """Four sensors, each 100 s from the base and 200 s from the others, at 0.1 Wh a second."""
    legs = 200.0 - 200 * np.eye(5)
    legs[0, 1:] = legs[1:, 0] = 100
    return Problem(legs, 1, travel_energy=legs / 10, names=["base", *"ABCD"], units=("s", "Wh"), **keys)


def refusal(problem):
    with pytest.raises(InfeasibleError) as raised:
        refuse_if_impossible(problem)
    assert raised.value.proven
    return str(raised.value)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"closes": 60}, "cannot be reached before it closes: it closes at 60 s, and the earliest arrival is at 100 s"),
        ({"deadline": 150}, "needs a deadline of at least 3.34 min (50 s more than now)"),
        ({"energy_budget": 15}, "needs usable energy of at least 20 Wh a sortie (5 Wh more than now)"),
    ],
)
def test_a_required_sensor_out_of_reach_is_named_with_the_cause(keys, cause):
    assert f'Required sensor "B" {cause}' in refusal(star(required=[0, 0, 1, 0, 0], **keys))


def test_a_required_sensor_without_legs():
    legs = [[0, math.inf], [1, 0]]
    assert (
        refusal(Problem(legs, 1, required=True)) == "Required sensor 1 cannot be visited: no leg leads there and back."
    )


def test_a_required_sensor_that_is_only_in_reach_by_way_of_another_is_not_refused():
    problem = Problem([[0, 1, 99], [1, 0, 1], [1, 1, 0]], 1, 5, required=[0, 0, 1])
    refuse_if_impossible(problem)
    with pytest.raises(InfeasibleError, match="Required sensor 2"):
        refuse_if_impossible(problem.replace(deadline=2.5))


def test_too_many_sensors_asked_for():
    error = explain(star(deadline=450, min_sensors=3), PATIENTLY, proven=False)
    assert error.proven
    assert str(error) == (
        "A plan must collect 3 sensors to meet min_sensors, but at most 2 fit. Lower min_sensors by 1. "
        "Or allow a deadline of about 10 min (150 s more than now)."
    )


@pytest.mark.parametrize(
    ("routes", "most", "proven", "finding"),
    [
        ([[1]], 1, True, 'at most 1 fits. Stop requiring sensors "B", "C" and "D".'),
        ([[1, 2]], 3, True, "at most 3 fit, and the search found room for only 2."),
        ([[1, 2, 3]], 4, False, 'the search found room for only 3. Stop requiring sensor "D".'),
        ([], math.inf, False, "the search found room for none."),
        ([], 0, True, "none fits."),
    ],
)
def test_what_is_proved_is_told_apart_from_what_was_only_found(routes, most, proven, finding, monkeypatch):
    monkeypatch.setattr(diagnose._Trials, "most", lambda self, variant, share: (Schedule.of(variant, routes), most))
    error = explain(star(required=True, deadline=700), PATIENTLY, proven=False)
    assert str(error).startswith(f"4 sensors are required, but {finding}")
    assert error.proven == proven == ("longer time limit" not in str(error))


def test_after_a_sortie_the_advice_on_min_sensors_is_just_enough():
    """Two sensors are collected, and the last battery has room for two of the other four."""
    spots = [(400 * math.cos(k), 400 * math.sin(k)) for k in range(6)]
    first = uavplan.plan(mission(spots, min_sensors=6), iterations=1)

    def replan(least):
        return uavplan.replan(first, ["s0", "s1"], 0, {"deadline": 230, "min_sensors": least}, iterations=2)

    with pytest.raises(InfeasibleError, match=r"must collect 4 sensors .* Lower min_sensors by 2"):
        replan(6)
    assert len(replan(4).sorties[0].visits) == 2


def test_more_sensors_asked_for_than_there_are():
    assert "but at most 4 fit. Only 4 are within reach. Lower min_sensors by 5." in refusal(star(min_sensors=9))


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"energy_budget": 45}, "Or allow sorties = 2 (1 more than now)."),
        ({"energy_budget": 70}, "or usable energy of about 80 Wh a sortie (10 Wh more than now)."),
        ({"energy_budget": 45, "deadline": 450}, "both sorties = 2 (1 more than now) and a deadline of about 13.4 min"),
        ({"closes": 350}, "Or allow a later closing time for sensors"),
    ],
)
def test_required_sensors_that_do_not_fit_together(keys, remedy):
    error = explain(star(required=True, **keys), PATIENTLY, proven=False)
    assert error.proven
    assert re.match("4 sensors are required, but at most [23] fit. Stop requiring sensor", str(error))
    assert remedy in str(error)


def test_giving_up_required_sensors_is_not_said_to_be_enough_for_min_sensors():
    enough, short = (explain(star(required=True, deadline=450, min_sensors=n), PATIENTLY, False) for n in (2, 3))
    assert ("lower min_sensors" in str(enough), "lower min_sensors" in str(short)) == (False, True)


def test_a_search_that_merely_failed_is_not_called_impossible():
    problem = star(required=True, deadline=800)
    error = explain(problem, PATIENTLY, proven=False)
    assert not error.proven
    assert naive.faults(problem, error.schedule) == []


@pytest.mark.parametrize("seed", range(40))
def test_verdicts_and_remedies_hold_under_enumeration(seed):
    problem = naive.tiny_problem(seed, having=["min_sensors"], without=["revisits", "function", "hold_step"])
    if naive.optimum(problem).reward is not None:
        refuse_if_impossible(problem)
        assert not explain(problem, PATIENTLY, proven=False).proven
        return
    error = explain(problem, PATIENTLY, proven=False)
    assert error.proven
    for key, pattern, kind in (
        ("min_sensors", r"Lower min_sensors by (\d+)", lambda fewer: problem.min_sensors - int(fewer)),
        ("deadline", r"allow a deadline of about ([\d.]+)", float),
        ("energy_budget", r"(?:allow|, or) usable energy of about ([\d.]+)", float),
    ):
        if advice := re.search(pattern, str(error)):
            assert naive.optimum(problem.replace(**{key: kind(advice[1])})).reward is not None
