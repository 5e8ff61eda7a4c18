"""Files that users of the first release have. Every later release must open them, so they are never changed."""

import json
from pathlib import Path

import uavplan

HERE = Path(__file__).parent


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


def test_the_plan_loads_and_loses_nothing():
    assert holds(
        json.loads(uavplan.load_plan(HERE / "plan.json").to_json()), json.loads((HERE / "plan.json").read_bytes())
    )


def test_the_plan_can_be_exported_and_replanned(cli, tmp_path):
    assert cli("export", HERE / "plan.json", "--format", "map,qgc", "--out", tmp_path).status == 0
    assert {"map.html", "sortie-1.plan", "sortie-2.plan"} <= {path.name for path in tmp_path.iterdir()}
    rest = uavplan.replan(uavplan.load_plan(HERE / "plan.json"), ["007"], "5 min", iterations=5)
    assert {visit.sensor for sortie in rest.sorties for visit in sortie.visits} >= {"pump", "Øst"}
