"""Keys that choose among the sensors, state the battery or list the terrain, from each way of setting them."""

import csv
import json

import pytest
from flight.scenes import hills, write_terrain
from inputs.layout_files import save

import uavplan
from uavplan.errors import InputError
from uavplan.inputs.mission.file import load_mission, with_overrides
from uavplan.outputs.briefing import limits

LAYOUT = "id,lat,lon,required\n007,47.001,8.001,\nnorth,47.002,8,yes\neast,47,8.003,\n"


@pytest.fixture
def file(tmp_path):
    save(tmp_path, LAYOUT)

    def write(top="", sensors="", vehicle=""):
        text = f'{top}\n[sensors]\nfile = "layout.csv"\n{sensors}\n[base]\nlat = 47\nlon = 8\n[vehicle]\n{vehicle}\n'
        return save(tmp_path, text, "site.toml")

    return write


def required(mission):
    return {sensor.id for sensor in mission.sensors if sensor.required}


def test_a_skipped_sensor_stays_with_its_reason_even_if_its_row_requires_it(file, tmp_path):
    plan = uavplan.plan(load_mission(file(sensors='skip = ["north"]\nrequire = ["east"]')), iterations=5)
    assert [(entry.sensor, entry.reason) for entry in plan.skipped] == [("north", "left out by sensors.skip")]
    assert required(plan.mission) == {"east"}
    assert limits(plan) == "Every sensor is collected, except those in sensors.skip."
    uavplan.export(plan, tmp_path / "out", [])
    changes = {"sensors.skip": "007", "sensors.require": "none"}
    rest = uavplan.replan(uavplan.load_plan(tmp_path / "out"), [], "1 min", changes, iterations=5)
    assert ([entry.sensor for entry in rest.skipped], required(rest.mission)) == (["007"], {"north"})


def test_a_list_and_a_default_do_not_disturb_each_other(file):
    mission = with_overrides(load_mission(file(), {"sensors.skip": "007,north"}), {"sensors.required": "true"})
    assert required(mission) == {"east"}
    mission = with_overrides(mission, {"sensors.skip": "none"})
    assert required(mission) == {"007", "north", "east"}
    assert required(with_overrides(mission, {"sensors.required": "false"})) == {"north"}


def test_a_sweep_varies_what_is_skipped(file, cli, tmp_path, in_this_process):
    vary = "sensors.skip=none,007,[007,east]"
    assert cli("sweep", file(), "--vary", vary, "--iterations", 5, "--out", tmp_path / "out").status == 0
    rows = csv.DictReader((tmp_path / "out/sweep.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [row["sensors"] for row in rows] == ["3", "2", "1"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensors": 'skip = ["nort"]'}, 'sensors.skip: there is no sensor "nort". Did you mean "north"'),
        ({"sensors": "require = [7]"}, 'sensors.require: there is no sensor "7"'),
        ({"sensors": 'skip = ["east"]\nrequire = ["east"]'}, "in sensors.require too"),
        ({"vehicle": "batteries = 3"}, 'vehicle.batteries: is not a key. Did you mean "sorties"'),
        ({"top": "spare_batteries = 3"}, r'Did you mean "sorties", in \[vehicle\]'),
        ({"vehicle": "battery_mah = 5000"}, "battery_mah and cells go together"),
        ({"vehicle": "battery_mah = 5000\ncells = 0"}, "vehicle.cells: must be 1 or more"),
        ({"vehicle": "battery_mah = 5000\ncells = 4\nbattery_wh = 90"}, "make 74 Wh"),
        ({"top": "terrain = [5]"}, "terrain: must be a file's name"),
    ],
)
def test_a_wrong_choice_is_refused_with_a_hint(file, keys, message):
    with pytest.raises(InputError, match=message):
        load_mission(file(**keys))


def test_the_battery_may_be_given_either_way_and_overridden_by_the_other(file):
    path = file(vehicle='preset = "mavic3e"\nbattery_mah = 5000\ncells = 4')
    mission = load_mission(path)
    assert mission.vehicle.battery_wh == 74
    assert load_mission(path, {"vehicle.battery_wh": "60"}).vehicle.battery_wh == 60
    assert with_overrides(mission, {"vehicle.cells": "6"}).vehicle.battery_wh == 111
    assert with_overrides(mission, {"deadline": "9 min"}).vehicle == mission.vehicle
    in_wh = with_overrides(mission, {"vehicle.battery_wh": "60"})
    assert with_overrides(in_wh, {"vehicle.battery_mah": 1000, "vehicle.cells": 3}).vehicle.battery_wh == 11.1


def test_terrain_is_a_file_a_list_or_a_folder(file, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dem").mkdir()
    a, b = (write_terrain(tmp_path / "dem" / name, hills) for name in ("a.tif", "b.tif"))
    assert load_mission(file('terrain = ["dem/a.tif", "dem/b.tif"]')).terrain == (a, b)
    assert load_mission(file('terrain = "dem"')).terrain == tmp_path / "dem"
    assert load_mission(file(), {"terrain": "dem/a.tif"}).terrain == a
    assert cli("init", "layout.csv", "--set", "terrain=dem/a.tif,dem/b.tif", "--out", "new/m.toml").status == 0
    assert load_mission("new/m.toml").terrain == (a, b)


@pytest.mark.parametrize(
    "text",
    [
        "k." * 200_000 + "k = 1",
        "[" + "k." * 900 + "k]",
        "k = " + "[" * 5000 + "]" * 5000,
        "k = " + "{k=" * 99 + "1" + "}" * 99,
    ],
    ids=["key", "table", "list", "inline"],
)
def test_deep_nesting_is_refused(file, text):
    with pytest.raises(InputError, match=r"site\.toml has keys or lists nested past the limit of 20"):
        load_mission(file(text))


@pytest.mark.parametrize(
    "overrides",
    [
        {"k." * 900 + "k": "1"},
        {"zones": "[" * 5000 + "]" * 5000},
        {"flight": json.loads('{"k":' * 400 + "1" + "}" * 400)},
    ],
    ids=["key", "text", "value"],
)
def test_a_deeply_nested_override_is_refused(file, overrides):
    with pytest.raises(InputError, match="nested past the limit of 20"):
        load_mission(file(), overrides)


def test_a_bare_elapsed_time_is_said_to_be_seconds(file, cli, tmp_path):
    cli("plan", file(), "--iterations", 5, "--out", tmp_path / "out", "--format", "wpl")
    for elapsed, warned in (("150", True), ("150 s", False), ("900", False)):
        rest = cli("replan", tmp_path / "out", "--elapsed", elapsed, "--iterations", 5, "--format", "wpl", "--json")
        assert any(' min"' in note for note in json.loads(rest.out)["notes"]) == warned


def values(mission):
    return [sensor.value for sensor in mission.sensors]


def test_revalue_outlasts_a_new_default_and_a_saved_plan(file, tmp_path):
    mission = load_mission(file(sensors="value = 2\nrevalue = { 007 = 5, east = 2 }"))
    assert values(mission) == [5, 2, 2]
    assert values(with_overrides(mission, {"sensors.value": 3, "sensors.revalue.007": 0.5})) == [0.5, 3, 2]
    uavplan.export(uavplan.plan(mission, iterations=1), tmp_path / "out", [])
    stored = uavplan.load_plan(tmp_path / "out")
    assert stored.reward == 9 and values(stored.mission) == [5, 2, 2]
    with pytest.raises(InputError, match='lost the layout\'s value of "east"'):
        with_overrides(stored.mission, {"sensors.revalue.east": None})


def test_revalue_takes_an_id_with_dots(tmp_path):
    layout = save(tmp_path, "id,lat,lon\n1.2,47.001,8\n1,47.002,8\n")
    assert values(load_mission(layout, {"base.lat": 47, "base.lon": 8, "sensors.revalue.1.2": "4"})) == [4, 1]


@pytest.mark.parametrize(("table", "cause"), [("{ nort = 2 }", 'Did you mean "north"'), ("{ east = -1 }", "0 or more")])
def test_a_wrong_revalue_is_refused(file, table, cause):
    with pytest.raises(InputError, match=f"sensors.revalue.*{cause}"):
        load_mission(file(sensors=f"revalue = {table}"))
