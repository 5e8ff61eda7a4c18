"""Mission files, overrides, and the commands that show and start them."""

import json
import re

import pytest
from inputs.layout_files import save, table

from uavplan.errors import InputError, UavplanWarning
from uavplan.inputs.mission.file import load_mission, with_overrides
from uavplan.model.mission import Mission
from uavplan.model.vehicle import Vehicle

MISSION = '[sensors]\nfile = "layout.csv"\n[base]\nlat = 47.12\nlon = 8.54\n'
FENCE = {"type": "Polygon", "coordinates": [[[8.544, 47.12], [8.545, 47.12], [8.545, 47.121], [8.544, 47.12]]]}


@pytest.fixture
def folder(tmp_path):
    save(tmp_path, "id,lat,lon,service\nA1,47.1234,8.5432,10\nB2,47.1251,8.5467,20\nC3,47.1219,8.5411,30\n")
    save(tmp_path, json.dumps({"type": "Feature", "properties": {"name": "Yard"}, "geometry": FENCE}), "yard.geojson")
    return tmp_path


def load(folder, text=MISSION, encoding="utf-8", **overrides):
    return load_mission(save(folder, text, "north.toml", encoding), overrides)


def saved_and_restored(mission):
    return Mission.from_keys(json.loads(json.dumps(mission.to_keys())), mission.sensors, mission.zones)


def test_the_keys_of_a_file_are_read_with_their_files(folder):
    top = 'start = 2026-06-01T09:00:00\ndeadline = "09:40"\nslot = "1 min"\nzones = "yard.geojson"\n'
    mission = load(folder, top + MISSION + '[landing]\nlat = "47°07.5\'N"\nlon = "8,55"\n[vehicle]\nswap = "2 min"')
    assert (mission.name, mission.deadline, mission.slot, mission.vehicle.swap) == ("north", 2400, 60, 120)
    assert (mission.landing.lat, mission.landing.lon) == (47.125, 8.55)
    assert [zone.name for zone in mission.zones] == ["Yard"]
    assert saved_and_restored(mission) == mission


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("path", [r'"data\new.csv"', r'"data\\new.csv"', r"'data\new.csv'", r'".\data\new.csv"'])
def test_a_file_from_a_windows_editor_works(folder, encoding, path):
    (folder / "data").mkdir()
    save(folder, table(), "data/new.csv")
    mission = load(folder, MISSION.replace('"layout.csv"', path).replace("\n", "\r\n"), encoding)
    assert mission.layout.file == folder / "data" / "new.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("deadlin = 5\n" + MISSION, 'deadlin: is not a key. Did you mean "deadline"?'),
        (MISSION + "[vehicle]\nbattery = 5", 'vehicle.battery: is not a key. Did you mean "battery_wh"?'),
        (MISSION + "[vehicel]\ncount = 2", 'Did you mean "vehicle"?'),
        (MISSION.replace("lat", "latitude"), 'Did you mean "lat"?'),
        (MISSION + "deadline = 5", "base.deadline: is not a key here. It belongs at the top"),
        ("deadline = 25 min\n" + MISSION, "line 1: this is not valid TOML. Put a text in quotes"),
        ("name = “North”\n" + MISSION, "curly quotes"),
        (MISSION.replace("47.12", "47,12"), "line 4: this is not valid TOML. Write the number with a decimal point"),
        (MISSION + "lat = 1", "given twice"),
        (MISSION.replace("layout.csv", "Layout.csv"), 'Did you mean "layout.csv"?'),
        (MISSION.replace("layout.csv", r"Q:\Users\me\layout.csv"), r"Q:\Users\me\layout.csv"),
        ('terrain = "dem.tif"\n' + MISSION, "terrain: There is no file"),
        ("elapsed = 5\n" + MISSION, "elapsed: is not a key of a mission file"),
        ('deadline = "10:30"\n' + MISSION, "Set `start`"),
        ('sensors = "layout.csv"', "sensors: must be a table"),
        (MISSION.partition("[base]")[0], "--base LAT,LON"),
        (MISSION.replace("47.12", "8.54").replace("lon = 8.54", "lon = 47.12"), "latitude and longitude swapped"),
        (MISSION.replace("8.54", "-8.54"), "sign of the longitude"),
        (MISSION.replace("47.12", "57.12"), "limit of 500 km"),
    ],
)
def test_a_fault_is_told_with_its_remedy(folder, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(folder, text)


def test_the_faults_of_the_file_and_of_its_layout_come_in_one_go(folder):
    save(folder, table("id,lat,lon,value", "{id},{lat},{lon},1").replace("8.5467,1", "8.5467,-4"))
    text = "deadline = nan\n" + MISSION.replace("[base]", "service = -1\n[base]") + "[flight]\nheight_m = true"
    with pytest.raises(InputError) as raised:
        load(folder, text)
    places = [line.split(": ")[0].strip() for line in str(raised.value).splitlines()]
    assert places == ["north.toml has 3 faults:", "deadline", "sensors.service", "flight.height_m", "layout.csv"]


def test_a_base_far_from_the_sensors_is_warned_of(folder):
    with pytest.warns(UavplanWarning, match="base is 42 km from the nearest sensor"):
        load(folder, MISSION.replace("47.12", "47.5"))


def test_overrides_are_read_as_typed_and_their_paths_from_here(folder, monkeypatch):
    (folder / "here").mkdir()
    monkeypatch.chdir(folder / "here")
    typed = {
        "name": "2026",
        "deadline": "none",
        "zones": "../yard.geojson",
        "cleared_zones": "Yard",
        "base": "47.1,8.5",
    }
    mission = load(folder, "deadline = 9\n" + MISSION, **typed, **{"vehicle.count": "2", "sensors.required": "true"})
    assert (mission.name, mission.deadline, mission.cleared_zones, mission.base.lat) == ("2026", None, ("Yard",), 47.1)
    assert (len(mission.zones), mission.vehicle.count, mission.sensors[0].required) == (1, 2, True)


def test_a_bare_layout_needs_only_a_base(folder):
    assert len(load_mission(folder / "layout.csv", {"base.lat": 47.12, "base.lon": "8.54"}).sensors) == 3


def test_the_rows_of_a_reward_table_go_into_the_mission(folder):
    save(folder, "sensor;slots;weight\nA1;1 2;3\n", "weights.csv")
    mission = load(folder, MISSION.replace("[base]", 'reward = "table"\nreward_options.file = "weights.csv"\n[base]'))
    assert mission.layout.reward_options == {"rows": [{"sensor": "A1", "slots": "1 2", "weight": "3"}]}


def test_a_changed_default_goes_only_to_the_sensors_that_took_it(folder):
    """A1's own 10 s equals the first default, and C3's own 30 s the second."""
    save(folder, (folder / "layout.csv").read_text().replace(",20\n", ",\n"))
    with pytest.warns(UavplanWarning, match='"service" is blank, so the default of 10 applies: line 3'):
        mission = load(folder, 'zones = ["yard.geojson"]\n' + MISSION)
    for file in folder.iterdir():
        file.unlink()
    for default in (30, 5):
        mission = with_overrides(saved_and_restored(mission), {"sensors.service": f"{default} s"})
        assert [sensor.service_s for sensor in mission.sensors] == [10, default, 30]
    assert len(mission.zones) == 1


def test_a_changed_preset_replaces_what_came_from_the_old_one(folder):
    mission = saved_and_restored(load(folder, MISSION + '[vehicle]\npreset = "X500"\nsorties = 3\nreserve = 0.31'))
    with pytest.warns(UavplanWarning, match="reserve = 0.31 still overrides"):
        changed = with_overrides(mission, {"vehicle.preset": "m350"})
    assert changed.vehicle == Vehicle(preset="m350", sorties=3, reserve=0.31)


def test_a_mission_under_way_takes_new_zones_and_keeps_its_state(folder):
    mission = load(folder).model_copy(update={"elapsed": 60.0, "collected": {"A1": (30.0,)}})
    changed = with_overrides(mission, {"zones": str(folder / "yard.geojson"), "landing": "47.13,8.55"})
    assert (len(changed.zones), changed.landing.lon, changed.elapsed, changed.collected) == (1, 8.55, 60, {"A1": (30,)})
    assert with_overrides(changed, {"zones": "[]"}).zones == ()
    with pytest.raises(InputError, match="Name the zone files again"):
        with_overrides(changed, {"base.lat": 47.2})
    for key in ("sensors.crs", "elapsed", "name.x", "vehicle.batery_wh", "flight", "sensors"):
        with pytest.raises(InputError, match=key):
            with_overrides(changed, {key: "5"})


def test_sensors_shows_the_columns_the_site_and_each_doubtful_row(tmp_path, cli):
    result = cli("sensors", save(tmp_path, table("Name,Breite,Länge") + "[red]\x1b[2J,,\n"))
    assert result.status == 0
    assert "3 sensors" in result.out
    assert 'lat from "Breite"' in result.out
    assert "47.12340 N, 8.54320 E" in result.out
    assert r'line 5 ("[red]\x1b[2J")' in result.out


def test_names_stay_as_typed(tmp_path, cli):
    name = "`a\\b {{x}} </script>"
    assert json.loads(cli("sensors", save(tmp_path, f"id,lat,lon\n{name},47.1,8.5"), "--json").out)[0]["id"] == name


def test_init_writes_a_file_whose_every_comment_is_a_working_key(folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    assert (
        cli("init", "layout.csv", "--out", "plans/a.toml", "--set", "vehicle.climb_mps=2", "--deadline", "9 min").status
        == 0
    )
    mission = load_mission("plans/a.toml")
    assert (len(mission.sensors), mission.base.lat, mission.vehicle.climb_mps, mission.deadline) == (3, 47.1234, 2, 540)
    text = re.sub(
        r"(?m)^# (?!zones|terrain|crs|columns|where|skip)(?=\w+ = )", "", (folder / "plans/a.toml").read_text()
    )
    assert load_mission(save(folder, text, "plans/b.toml")).sensors[0].radio_range_m == 100


def test_init_replaces_a_file_only_when_told_to(folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    mine = save(folder, "# mine", "layout.toml")
    refused = cli("init", "layout.csv")
    assert (refused.status, mine.read_text()) == (2, "# mine")
    assert "--force" in refused.err
    assert cli("init", "layout.csv", "--force", "--base", "47.12,8.54").status == 0
    assert load_mission(mine).base.lat == 47.12
