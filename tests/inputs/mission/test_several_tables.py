"""Missions with several launch sites and several kinds of vehicle: their files, overrides and template."""

from pathlib import Path

import pytest

import uavplan
from uavplan import InputError, UavplanWarning, load_mission
from uavplan.inputs.mission.file import with_overrides

HEAD = '[sensors]\nfile = "probes.csv"\n'
SITES = """\
[[base]]
lat = "46°25'48\\"N"
lon = "120,23 W"
[[base]]
name = "Well"
lat = 46.44
lon = -120.22
"""
FLEET = '[[vehicle]]\npreset = "x500"\nsorties = 2\n[[vehicle]]\nbattery_mah = 5000\ncells = 6\n'
STOPS = """<gpx><wpt lat="46.43" lon="-120.23"><name>Süd</name></wpt>
<wpt lat="46.44" lon="-120.22"><name>7</name></wpt></gpx>"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("probes.csv").write_text("id,lat,lon\na,46.431,-120.231\nb,46.441,-120.221\n")
    Path("stops.gpx").write_text(STOPS, encoding="utf-8")


def load(text=SITES + FLEET, overrides={}, top=""):  # noqa: B006
    Path("m.toml").write_text(top + HEAD + text, encoding="utf-8")
    return load_mission("m.toml", overrides)


def sites(mission):
    return [(base.name, round(base.lat, 6), round(base.lon, 6)) for base in mission.bases]


@pytest.fixture(params=["file", "mission"])
def change(request):
    """Overrides must mean the same for a mission file and for a mission that is already made."""
    return (lambda keys: load(overrides=keys)) if request.param == "file" else lambda keys: with_overrides(load(), keys)


def test_every_site_takes_every_notation():
    assert sites(load()) == [(None, 46.43, -120.23), ("Well", 46.44, -120.22)]
    assert sites(load("", top='base = ["46.43N 120.23W", [46.44, -120.22]]\n'))[1] == (None, 46.44, -120.22)
    assert sites(load("", top='base = ["46.43", "-120.23"]\n')) == [(None, 46.43, -120.23)]


def test_faults_name_their_table_and_are_told_together():
    more = '[[base]]\nlat = 46.44\nlon = 120.22\n[[base]]\nlat = "x"\nlon = 1\n[[base]]\nfile = "stops.gpx"\n'
    with pytest.raises(InputError) as raised:
        load(SITES + more + FLEET + "reserve = 20\n")
    places = [line.strip().partition(":")[0] for line in str(raised.value).splitlines()[1:]]
    assert sorted(places) == ["[[base]] 3", "[[base]] 4, lat", "[[base]] 5", "[[vehicle]] 2, reserve"]
    assert "sign of the longitude" in str(raised.value)
    with pytest.raises(InputError, match=r"^\[\[vehicle\]\] 2, count: "):
        uavplan.Mission(sensors=load().sensors, base=(46.43, -120.23), vehicle=[{}, {"count": 0}])


@pytest.mark.parametrize("key", ["more_bases", "more_vehicles", "crews", "bases", "vehicles", "waived"])
def test_what_only_uavplan_sets_is_no_key(key):
    with pytest.raises(InputError, match=f"^m.toml: {key}: is not a key"):
        load(top=f"{key} = []\n")


def test_a_far_site_is_warned_of_by_name(change):
    with pytest.warns(UavplanWarning, match='Launch site 2, "Well", is 51 km'):
        change({"base.2.lat": 46.9})


def test_a_key_goes_to_every_table_and_a_numbered_one_wins(change):
    mission = change({"vehicle.2.battery_wh": "90", "vehicle.1.sorties": "auto", "vehicle.sorties": "8"})
    assert [(table.sorties, table.battery_wh) for table in mission.vehicles] == [("auto", 74), (8, 90)]
    assert [table.jerk_mps3 for table in change({"vehicle.2.autopilot": "ardupilot"}).vehicles] == [4, 1]
    assert [table.battery_wh for table in change({"vehicle.1": "none"}).vehicles] == [111]


def test_a_whole_position_or_a_file_replaces_every_site(change):
    assert sites(change({"base.lat": 46.435, "base.lon": -120.225})) == [(None, 46.435, -120.225)]
    assert sites(change({"base": "46.435,-120.225"})) == [(None, 46.435, -120.225)]
    assert sites(change({"base.file": "stops.gpx"})) == [("Süd", 46.43, -120.23), ("7", 46.44, -120.22)]
    assert sites(change({"base.1": "none", "base.2.name": "12"})) == [("12", 46.44, -120.22)]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"base.lat": 46.4}, "Say which, as in base.2.lat"),
        ({"vehicle.3.count": 1}, "has 2 .*tables"),
        ({"vehicle.0.count": 1}, "count from 1"),
        ({"base.1": None, "base.2": None}, "needs a base"),
    ],
)
def test_an_unclear_override_is_refused(change, keys, words):
    with pytest.raises(InputError, match=words):
        change(keys)


def test_a_table_that_is_not_the_vehicle_of_its_number_is_warned_of():
    with pytest.warns(UavplanWarning, match="table 2, which describes vehicle 3"):
        load(SITES + "[[vehicle]]\ncount = 2\n[[vehicle]]\n", {"vehicle.2.sorties": 3})


def test_a_file_of_sites_is_found_beside_the_mission_and_its_plan_stands_alone(tmp_path, monkeypatch):
    Path("stops.csv").write_text("name;x;y;opens\nGate;712850;5145600;dawn\n")
    utm = load('[base]\nfile = "stops.csv"\ncrs = "EPSG:32610"\n')
    assert sites(utm) == [("Gate", pytest.approx(46.430, abs=1e-3), pytest.approx(-120.230, abs=1e-3))]
    load('[base]\nfile = "stops.gpx"\n')
    monkeypatch.chdir(tmp_path.parent)
    uavplan.export(uavplan.plan(load_mission(tmp_path / "m.toml"), iterations=1), tmp_path / "out", [])
    (tmp_path / "stops.gpx").unlink()
    assert [base.name for base in uavplan.load_plan(tmp_path / "out").mission.bases] == ["Süd", "7"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("x,y\n712850,5145600", r"base\.crs.* in \[base\]"),
        ("name,lat,lon\nGate,46.43,-120.23\nHome,40,-100", 'base.file: "Home" at lat 40'),
        ("lat,lon\n" + "".join(f"46.43{k:03},-120.23\n" for k in range(201)), "limit of 200 launch sites"),
    ],
)
@pytest.mark.filterwarnings("ignore:stops.csv")
def test_faults_of_a_file_of_sites(rows, words):
    Path("stops.csv").write_text(rows)
    with pytest.raises(InputError, match=words):
        load('[base]\nfile = "stops.csv"\n')


@pytest.mark.parametrize("base", [["--base", "stops.gpx"], ["--base", "46.43,-120.23", "--base", "46.44,-120.22"]])
def test_init_writes_every_site_and_takes_as_many_sorties_as_needed(cli, base):
    assert cli("init", "probes.csv", *base, "--set", "vehicle=[{}, {sorties = 2}]", "--out", "a/m.toml").status == 0
    mission = load_mission("a/m.toml")
    assert [site[1:] for site in sites(mission)] == [(46.43, -120.23), (46.44, -120.22)]
    assert [table.sorties for table in mission.vehicles] == ["auto", 2]
