import math
import threading
from itertools import product

import pytest
from routing import naive

import uavplan
from uavplan import InputError, Mission, Problem, Sensor
from uavplan.flight.objective import MissionObjective
from uavplan.inputs.mission.file import with_overrides
from uavplan.model.rewards import Decay, Difference, Ratio
from uavplan.planner import build_day
from uavplan.routing.conflict_graph.candidates import SlotGrid
from uavplan.routing.conflict_graph.graph import graph_size
from uavplan.routing.conflict_graph.sampling import best_times

A = Sensor(id="A", lon=8.001, lat=47.0, value=8, half_life_s=100, fill_time_s=200, max_visits=2)
B = Sensor(id="B", lon=8.0, lat=47.001)
SENSORS = {1: A, 2: B}


def mission(reward, slot="auto", collected=None, sensors=(A, B), elapsed=0, **options):
    layout = {"reward": reward, "reward_options": options}
    return Mission(
        sensors=sensors, base=(47.0, 8.0), slot=slot, layout=layout, collected=collected or {}, elapsed=elapsed
    )


def table(*rows, slot=60, **keys):
    rows = [dict(zip(("sensor", "slots", "weight"), row, strict=False)) for row in rows]
    return MissionObjective(mission("table", slot, rows=rows, **keys), SENSORS)


def test_formulas_on_a_visit_and_a_revisit_to_a_half_full_buffer():
    assert Decay()(A, (100, 200)) == 8 / 2 + 4 / 4
    assert Ratio(delay_s=100)(A, (100, 200)) == 8 / 2 + 4 / 3
    assert Difference(loss_per_min=0.6)(A, (100, 200)) == pytest.approx((8 - 1) + (4 - 2))
    assert Decay()(B, (5, 500)) == 1


def test_decay_is_left_to_the_solvers():
    assert build_day(mission("decay")).problem.reward is None


def test_a_mission_under_way_counts_what_further_visits_add():
    reward = MissionObjective(mission("ratio", collected={"A": (100,)}, elapsed=150, delay_s=100), SENSORS)
    assert reward(1, (50,)) == pytest.approx(4 / 3)


@pytest.mark.parametrize(("name", "options"), [("decay", {}), ("ratio", {"delay_s": 70}), ("difference", {})])
def test_the_curve_of_a_mission_under_way_is_its_reward_for_a_first_visit(name, options):
    reward = MissionObjective(mission(name, collected={"B": (10,)}, elapsed=150, **options), SENSORS)
    for time in (0, 33, 900):
        assert reward.curve(1).visit(time) == pytest.approx(reward(1, (time,)), rel=1e-12)
    assert reward.curve(2) is None


def test_a_table_weighs_exactly_the_listed_sets():
    reward = table(("A", "1", "3"), ("A", "5 2", "7,5"), ("B", [3], -1))
    times = [(0,), (59.9,), (60,), (60, 240), (60, 300), (0, 240)]
    assert [reward(1, at) for at in times] == [3, 3, 0, 7.5, 0, 0]
    assert reward(2, (130,)) == -1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("a", "1", 1), 'no sensor "a". Did you mean "A"?'),
        (("A", "0", 1), "whole numbers from 1"),
        (("A", "2.5", 1), "whole numbers from 1"),
        (("A", "2,5", 1), "with spaces between"),
        (("A", "1", "1,500"), 'the weight is "1,500"'),
        (("A", "1", "nan"), 'the weight is "nan"'),
        (("A", "1"), 'no "weight"'),
        (("B", "1 2", 1), 'max_visits of "B" is 1'),
        (("B", "4", 2), "another weight"),
    ],
)
def test_a_wrong_row_is_named(row, message):
    with pytest.raises(InputError, match="Entry 2 of the reward table") as raised:
        table(("B", "4", 1), row)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ratio", {"delay": 5}, 'no option "delay". Did you mean "delay_s"?'),
        ("ratio", {"delay_s": "soon"}, "Give a number of seconds"),
        ("difference", {"loss_per_min": -1}, "at least 0"),
        ("decay", {"rate": 1}, "It has none"),
        ("table", {}, "Give their length"),
        ("table", {"slot": 60}, "has no rows"),
    ],
)
def test_wrong_options_are_refused(name, options, message):
    with pytest.raises(InputError) as raised:
        MissionObjective(mission(name, **options), SENSORS)(1, (0,))
    assert message in str(raised.value)


PLUGINS = """
def scaled(sensor, times, factor, *, mission):
    return factor * len(mission.sensors) * len(times)

def raises(sensor, times):
    return 1 / 0

def says(sensor, times, **options):
    return options["what"]
"""


@pytest.fixture
def outside(install_plugins):
    install_plugins("outside_rewards", PLUGINS, {"rewards": {name: name for name in ("scaled", "raises", "says")}})


def test_an_outside_plugin_gets_its_options_and_the_mission(outside):
    assert MissionObjective(mission("scaled", factor=3), SENSORS)(1, (1, 2)) == 12
    with pytest.raises(InputError, match=r"Give sensors\.reward_options\.factor"):
        MissionObjective(mission("scaled"), SENSORS)


def test_a_plugin_that_raises_is_named_with_the_visit(outside):
    with pytest.raises(InputError, match=r'"raises" failed for sensor "A" at 5 s \(ZeroDivisionError'):
        MissionObjective(mission("raises"), SENSORS)(1, (5,))


@pytest.mark.parametrize("what", ["3", [1], True])
def test_a_plugin_that_returns_nonsense_is_named(outside, what):
    with pytest.raises(InputError, match=r'"says" gave .* must return a finite number'):
        MissionObjective(mission("says", what=what), SENSORS)(1, (5,))


def only(sensor, times, name="A"):
    return 5.0 * (sensor.id == name)


def visited(plan):
    return [visit.sensor for sortie in plan.sorties for visit in sortie.visits]


def test_a_function_is_a_reward_and_a_stored_plan_asks_for_it_again(tmp_path):
    quick = {"solver": "search", "iterations": 1}
    made = Mission(sensors=(A, B), base=(47.0, 8.0), reward=only, layout={"reward_options": {"name": "B"}})
    assert made == mission(only, name="B")
    plan = uavplan.plan(made, **quick)
    assert (visited(plan), plan.reward) == (["B"], 5)
    assert visited(uavplan.replan(plan, elapsed=0, overrides={"flight.height_m": 50}, **quick)) == ["B"]

    uavplan.export(plan, tmp_path, ["wpl"])
    stored = uavplan.load_plan(tmp_path / "plan.json")
    assert stored.mission.layout.reward == "<function only>"
    assert uavplan.export(stored, tmp_path / "again")
    for more in ({}, {"overrides": {"flight.height_m": 50}}, {"best_effort": True}):
        with pytest.raises(InputError, match=r"<function only>.*Give it again"):
            uavplan.replan(stored, elapsed=0, **quick, **more)
    assert visited(uavplan.replan(stored, elapsed=0, overrides={"sensors.reward": only}, **quick)) == ["B"]
    for old in (plan, stored):
        assert "A" in visited(uavplan.replan(old, elapsed=0, overrides={"sensors.reward": "decay"}, **quick))


def test_a_reward_that_is_an_object_is_not_copied():
    class Locked:
        def __init__(self):
            self.lock = threading.Lock()

        def __call__(self, sensor, times):
            return 1.0

    changed = with_overrides(mission(reward := Locked()), {"deadline": 600})
    assert (changed.layout.reward, changed.layout.reward_function) == ("<function Locked>", reward)


def test_a_tables_entries_are_the_candidates_however_many_slots_there_are():
    reward = table(("A", "700 9000", 5), ("A", "20", 2), ("A", "2", 9), ("B", "25", 1), slot=1)
    problem = Problem([[0, 10, 10], [10, 0, 10], [10, 10, 0]], 1, 10_000, max_visits=[1, 2, 1], reward=reward, slot=1)
    assert best_times(problem, 1, 5) == [(5, (699, 8999)), (2, (19,))]
    assert graph_size(SlotGrid(problem)) == (3, 2, 1, True)


@pytest.mark.parametrize(("seed", "visits"), list(product(range(10), (1, 2))))
def test_exact_proves_a_table_on_true_times(seed, visits):
    rows = [
        ("A", "2", 3),
        ("A", "4", 5),
        ("B", "2", 4),
        ("B", "3", 1),
        *[("A", "1 4", 9), ("A", "2 3", 7)][: 2 * visits - 2],
    ]
    without = naive.FEATURES.keys() - {"asymmetric", "non_metric", "energy", "whole_numbers", "zero_legs", "required"}
    problem = naive.tiny_problem(seed, without=without, sensors=2)
    problem = problem.replace(deadline=42, max_visits=[1, visits, 1], reward=table(*rows, slot=6), required=None)
    found = uavplan.solve(problem, "exact")
    assert found.optimal
    assert naive.false_claims(problem, found, naive.optimum(problem, grid=13)) == []


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("name", "options"), [("ratio", {"delay_s": 9}), ("difference", {"loss_per_min": 15})])
def test_exact_proves_ratio_and_difference(name, options, seed):
    problem = naive.tiny_problem(
        seed, without=["revisits", "function", "hold_step", "required", "min_sensors", "collected"], sensors=3
    )
    sensors = [Sensor(id=str(node), lon=8, lat=47, value=value) for node, value in enumerate(problem.value)]
    reward = MissionObjective(mission(name, sensors=sensors, elapsed=seed, **options), dict(enumerate(sensors)))
    problem = problem.replace(reward=reward)
    found = uavplan.solve(problem, "exact")
    assert found.optimal
    assert found.reward == pytest.approx(naive.optimum(problem, grid=0).reward)


def test_a_table_from_a_file_survives_in_the_plan(tmp_path):
    (tmp_path / "probes.csv").write_text("id,lat,lon\nA,47.0,8.001\nB,47.001,8.0\n")
    (tmp_path / "weights.csv").write_text("Sensor,Slots,Weight\nA,2,3\nB,4,5\nB,1,1\n")
    (tmp_path / "mission.toml").write_text(
        'slot = "1 min"\n[base]\nlat = 47.0\nlon = 8.0\n'
        '[sensors]\nfile = "probes.csv"\nreward = "table"\nreward_options = { file = "weights.csv" }\n'
    )
    plan = uavplan.plan(uavplan.load_mission(tmp_path / "mission.toml"), solver="exact")
    assert (plan.reward, plan.optimal) == (8, True)
    uavplan.export(plan, tmp_path / "out", formats=["csv"])
    (tmp_path / "weights.csv").unlink()
    rest = uavplan.replan(uavplan.load_plan(tmp_path / "out" / "plan.json"), ["A"], 130, solver="exact")
    [visit] = rest.sorties[0].visits
    assert (visit.sensor, math.floor(visit.start_s / 60) + 1, visit.reward) == ("B", 4, 5)
