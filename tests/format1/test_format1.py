"""Files of the first release, and of 0.2.0 in its folder. Every later release must open them: never change them."""

import json
from pathlib import Path

import pytest

import uavplan

HERE = Path(__file__).parent
NEWER = HERE / "0.2.0"


def holds(new, old):
    """Whether `new` has all that `old` has. More keys may be added."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_the_mission_file_means_what_it_meant():
    mission, stored = uavplan.load_mission(HERE / "mission.toml"), uavplan.load_plan(HERE / "plan.json").mission
    assert (mission.deadline, mission.vehicle.swap, mission.start.hour) == (2400, 120, 9)
    assert [(sensor.id, sensor.opens_s) for sensor in mission.sensors[::2]] == [("007", 0), ("Øst", 900)]
    assert [zone.name for zone in mission.zones] == ["Roost", "Yard"]
    for field in ("sensors", "base", "landing", "flight", "vehicle", "min_sensors", "cleared_zones"):
        assert getattr(mission, field) == getattr(stored, field)


def test_the_newer_mission_file_means_what_it_meant():
    with uavplan.collect_warnings():
        mission, stored = uavplan.load_mission(NEWER / "mission.toml"), uavplan.load_plan(NEWER / "plan.json").mission
    values = {"007": 1, "pump": 7, "Øst": 2.5, "well": 4, "weir": 2, "alder": 1.5}
    assert [(sensor.id, sensor.value) for sensor in mission.sensors] == list(values.items())
    assert [sensor.id for sensor in mission.sensors if sensor.required] == ["007"]
    assert [base.name for base in mission.bases] == ["Gate", "Ford"]
    assert [(one.autopilot, one.sorties) for one in mission.vehicles] == [("ardupilot", "auto"), ("dji", 1)]
    assert [one.battery_wh for one in mission.vehicles] == pytest.approx([3 * 4 * 3.7, 77])
    for field in ("sensors", "bases", "vehicles", "flight", "prefer", "move_mps", "map"):
        assert getattr(mission, field) == getattr(stored, field)


@pytest.mark.parametrize("path", [HERE / "plan.json", NEWER / "plan.json"], ids=["first", "0.2.0"])
def test_the_plan_loads_and_loses_nothing(path):
    assert holds(json.loads(uavplan.load_plan(path).to_json()), json.loads(path.read_bytes()))


def test_the_plan_can_be_exported_and_replanned(cli, tmp_path):
    assert cli("export", HERE / "plan.json", "--format", "map,qgc", "--out", tmp_path).status == 0
    assert {"map.html", "sortie-1.plan", "sortie-2.plan"} <= {path.name for path in tmp_path.iterdir()}
    rest = uavplan.replan(uavplan.load_plan(HERE / "plan.json"), ["007"], "5 min", iterations=5)
    assert {visit.sensor for sortie in rest.sorties for visit in sortie.visits} >= {"pump", "Øst"}


def test_the_newer_plan_can_be_exported_and_replanned(cli, tmp_path):
    assert cli("export", NEWER / "plan.json", "--format", "map,qgc,dji", "--out", tmp_path).status == 0
    assert {"map.html", "sortie-1.plan", "sortie-2.kmz"} <= {path.name for path in tmp_path.iterdir()}
    rest = uavplan.replan(uavplan.load_plan(NEWER / "plan.json"), flown="all", failed=["pump"], iterations=2)
    assert [visit.sensor for sortie in rest.sorties for visit in sortie.visits] == ["pump"]
