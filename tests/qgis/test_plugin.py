"""The plugin, installed from its zip and run by QGIS. The site is laid out in UTM metres, where it can be checked."""

import ast
import configparser
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from shapely import Point

import uavplan
from uavplan.cli.qgis import command as write_zip

QGIS_PROCESS = shutil.which("qgis_process")
UTM, EAST, NORTH = 32632, 500_000, 5_200_000
PROBES = {"007": (400, 0), "1e3": (400, 200), '<b>"Süd" [% 1 %]': (0, -300), "at the mast": (200, 10)}
MAST, MAST_M = Point(EAST + 200, NORTH), 60
FILES = {
    **{"SENSORS": "Meßfeld 1/probes.gpkg", "ID_FIELD": "tag", "VALUE_FIELD": "worth", "SERVICE_FIELD": "wait_min"},
    **{"LAUNCH_SITES": "Meßfeld 1/gates.shp", "ZONES": "Meßfeld 1/masts.gpkg", "FOLDER": "Flüge 1"},
    **{"AUTOPILOT": "2", "HEIGHT": "55", "DEADLINE": "20", "WIND": "3", "WIND_FROM": "270", "ITERATIONS": "2"},
    "SETTINGS": "vehicle.reserve = 0.3\nflight.zone_margin_m=25",
}


def unavailable(why):
    (pytest.fail if os.environ.get("UAVPLAN_REQUIRE_QGIS") == "1" else pytest.skip)(why)


def placed(offsets, **columns):
    return geopandas.GeoDataFrame(columns, geometry=[Point(EAST + x, NORTH + y) for x, y in offsets], crs=UTM)


def read(path, layer=None):
    frame = geopandas.read_file(path, layer=layer)
    assert frame.crs.to_2d().to_epsg() == 4326
    return frame.to_crs(UTM)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with the inputs, and with a QGIS profile that has the plugin."""
    if not QGIS_PROCESS:
        unavailable("there is no qgis_process")
    home = tmp_path_factory.mktemp("qgis")
    write_zip(home)
    ZipFile(home / "uavplan-qgis.zip").extractall(home / "profiles/default/python/plugins")
    (site := home / "Meßfeld 1").mkdir()
    placed(PROBES.values(), tag=list(PROBES), worth=[3, 2, 1, 1], wait_min=[0.5, None, 1, 1]).to_file(
        site / "probes.gpkg"
    )
    placed([(0, 0)], name=["Gate"]).to_crs(3857).to_file(site / "gates.shp")
    masts = placed([(200, 0)], name=["Mast"], radius_m=[MAST_M])
    masts.to_file(site / "masts.gpkg")
    for name in ("north", "south"):
        masts.to_file(home / "two.gpkg", layer=name)
    placed(np.random.default_rng(1).uniform(-600, 600, (60, 2))).to_crs(4326).to_file(home / "many.geojson")
    ground = np.full((40, 100), 500)  # cells of 100 m, from 1 km west of the gate to 9 km east
    ground[19:21, 7:9] = 777
    header = f"ncols 100\nnrows 40\nxllcorner {EAST - 1000}\nyllcorner {NORTH - 2000}\ncellsize 100\nNODATA_value -9999"
    np.savetxt(site / "ground.asc", ground, "%d", header=header, comments="")
    (home / "deaf").write_text(
        f"#!/bin/sh\nenv > env.txt\nsleep 600 &\necho $! > pid.txt\necho > '{home}/started'\nwait\n"
    )
    (home / "deaf").chmod(0o755)
    os.mkfifo(home / "started")
    return home


def in_qgis(home, *command):
    # With our own Python first on the PATH, QGIS would take that one's packages for its own.
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    own = {
        "PATH": os.defpath,
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(home),
        "LC_ALL": "C.UTF-8",
    }
    done = subprocess.run(command, cwd=home, env=kept | own, capture_output=True, text=True, timeout=600)
    if "Command --noversioncheck not known" in done.stderr:
        pytest.skip("qgis_process does not start: Debian's launcher passes it an option from /etc/default/qgis")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def runs(home):
    """What came of each run of in_qgis.py."""
    in_qgis(home, Path(QGIS_PROCESS).with_name("python3"), Path(__file__).with_name("in_qgis.py"), json.dumps(FILES))
    return json.loads((home / "runs.json").read_text())


@pytest.fixture(scope="module")
def folder(runs):
    """The result of the run with `FILES`."""
    assert runs["files"]["ok"], runs["files"]["log"]
    return Path(runs["files"]["results"]["FOLDER"])


def test_the_zip_is_a_plugin_for_old_pythons_that_knows_this_one(cli, tmp_path):
    assert cli("qgis", "--out", tmp_path / "new/plugin.zip").status == 0
    with ZipFile(tmp_path / "new/plugin.zip") as archive:
        texts = {name.removeprefix("uavplan_qgis/"): archive.read(name).decode() for name in archive.namelist()}
    (metadata := configparser.ConfigParser()).read_string(texts.pop("metadata.txt"))
    assert f"uavplan {metadata['general']['version']}\n" == cli("--version").out
    assert texts.pop("python.txt") == sys.executable
    assert "__init__.py" in texts and all(ast.parse(text, feature_version=(3, 7)) for text in texts.values())
    assert cli("qgis", "--out", tmp_path / "mission.toml").status == 2


def test_the_layers_show_the_sensors_where_they_are_and_a_route_round_the_zone(folder):
    sensors, visits, routes, base = (
        read(folder / "route.gpkg", name) for name in ("sensors", "visits", "routes", "base")
    )
    assert (list(sensors["name"]), list(sensors.value), list(sensors.visits)) == (
        list(PROBES),
        [3, 2, 1, 1],
        [1, 1, 1, 0],
    )
    assert sensors.distance(placed(PROBES.values())).max() < 0.02
    assert "Mast" in sensors.skipped[3]
    assert list(visits.order) == [1, 2, 3]
    assert list(visits.set_index("sensor").hold_s[list(PROBES)[:3]]) == [30, 10, 60]
    assert list(base["name"]) == ["Gate"] and base.distance(Point(EAST, NORTH))[0] < 0.02
    assert routes.distance(MAST)[0] > MAST_M + 24.9


def test_qgis_process_gives_the_same_layers_and_waypoints_in_the_next_folder(home, folder):
    in_qgis(home, QGIS_PROCESS, "plugins", "enable", "uavplan_qgis")
    printed = in_qgis(home, QGIS_PROCESS, "run", "uavplan:plan", *(f"--{key}={text}" for key, text in FILES.items()))
    second = folder.with_name("run-002")
    assert f"{second}/route.gpkg|layername=routes" in printed and "Level ground is assumed" in printed
    for name in ("zones", "routes", "visits", "sensors", "base"):
        assert read(second / "route.gpkg", name).equals(read(folder / "route.gpkg", name))
    assert (second / "sortie-1.waypoints").read_text() == (folder / "sortie-1.waypoints").read_text()


def test_the_waypoint_file_flies_that_route(folder):
    items = np.loadtxt(folder / "sortie-1.waypoints", skiprows=1)[1:]
    lat, lon, height = items[items[:, 3] == 16, 8:11].T
    points = geopandas.GeoSeries.from_xy(lon, lat, crs=4326).to_crs(UTM)
    assert set(height) == {55}
    assert all(points.distance(probe).min() < 0.05 for probe in placed(PROBES.values()).geometry[:3])
    assert shapely.LineString([(EAST, NORTH), *points, (EAST, NORTH)]).distance(MAST) > MAST_M + 24.9


def test_the_styles_are_saved_with_the_layers(folder):
    with closing(sqlite3.connect(folder / "route.gpkg")) as database:
        rows = database.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault").fetchall()
    styles = {name: ElementTree.fromstring(text) for name, text in rows}
    assert styles.keys() == {"zones", "routes", "visits", "sensors", "base"}
    assert [kind.get("label") for kind in styles["routes"].iter("category")] == ["Sortie 1"]
    label = styles["base"].find("labeling/settings/text-style").attrib
    assert (label["fieldName"], label["isExpression"], label["allowHtml"]) == ("name", "0", "0")


def test_the_folder_can_be_moved_and_its_mission_file_gives_the_same_plan(folder, tmp_path):
    with pytest.warns(uavplan.UavplanWarning, match="is blank"):
        mission = uavplan.load_mission(shutil.copytree(folder, tmp_path / "moved") / "mission.toml")
    vehicle, flight = mission.vehicle, mission.flight
    assert (mission.deadline, vehicle.autopilot, vehicle.reserve) == (1200, "ardupilot", 0.3)
    assert (flight.wind_mps, flight.wind_from_deg) == (3, 270)
    assert uavplan.plan(mission, iterations=2).sorties == uavplan.load_plan(folder).sorties


def test_a_selection_is_read_by_its_shapes_and_the_result_is_loaded_with_its_styles(home, runs):
    live = runs["live"]
    assert live["results"]["FOLDER"] == str(home / "live/run-008"), live["log"]
    sensors = read(home / "live/run-008/route.gpkg", "sensors")
    assert list(sensors["name"]) == ["pair", "pair-2", "on the cliff"]
    assert sensors.distance(placed([(400, 0), (400, 50), (-200, 0)])).max() < 0.02
    assert list(read(home / "live/run-008/route.gpkg", "visits").hold_s) == [90, 90]
    assert "for want of a position: feature 2 [$id 3]" in live["log"]
    assert "shift to WGS 84" not in live["log"] and "Note: A generic quadcopter" in live["log"]
    assert live["loaded"]["Sensors (run-008)"] == ["Collected", "Skipped"]


def test_unsaved_curved_crossed_and_long_zones_keep_their_area_and_a_filter_is_warned_of(home, runs):
    zones = read(home / "live/run-008/route.gpkg", "zones").set_index("name").geometry
    assert zones["round"].contains(MAST.buffer(49.9)) and zones["round"].within(MAST.buffer(50.1))
    assert zones["bow tie"].area == pytest.approx(5000, rel=0.01)
    assert zones["long"].boundary.distance(Point(EAST, NORTH + 3000)) < 0.1
    assert '"Drawn" has unsaved edits' in runs["live"]["log"] and "hides are NOT avoided" in runs["live"]["log"]


def test_the_dem_is_cut_to_the_site_with_the_users_crs_and_no_data(home, runs):
    with rasterio.open(home / "live/run-008/terrain-Ground.tif") as dem:
        assert dem.crs.to_epsg() == UTM and EAST + 2400 < dem.bounds.right < EAST + 6000
        heights = [value for (value,) in dem.sample([(EAST, NORTH), (EAST - 200, NORTH)])]
    assert heights[0] == 500 and np.isnan(heights[1])
    assert list(read(home / "live/run-008/route.gpkg", "sensors").visits) == [1, 1, 0]


def test_cancel_keeps_the_best_plan_so_far_and_loads_nothing(home, runs):
    assert not runs["cancelled"]["ok"] and not runs["cancelled"]["loaded"]
    assert "The best plan so far is in" in runs["cancelled"]["log"]
    assert "interrupted" in uavplan.load_plan(home / "cancelled/run-001").notes[-1]


def test_the_child_has_no_variable_of_qgis_and_cancel_ends_it_with_its_own_children(home, runs):
    folder = home / "deaf python/run-001"
    assert "=/qgis" not in (folder / "env.txt").read_text()
    assert "has no waypoint files" in runs["deaf python"]["log"]
    state = Path(f"/proc/{(folder / 'pid.txt').read_text().strip()}/stat")
    assert not state.exists() or ") Z " in state.read_text()


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("no crs", 'The layer "Bare" has no coordinate system'),
        ("wrong crs", 'The layer "Metres": the feature with $id -'),
        ("nothing selected", 'The layer "A" has no points'),
        ("no launch", "Give either a launch point or a layer"),
        ("lost zones", "No-fly zones: a layer cannot be opened"),
        ("two layers", "is a file of several layers"),
        ("lost dem", "(DEM): a layer cannot be opened"),
        ("no number", '"20 min" is no number'),
        ("set twice", "flight.height_m is set by the form"),
        ("bad cell", 'column "worth": "much" is not a number'),
        ("bad cell", "Height (m above launch, or with a DEM above the ground): must be"),
        ("bad cell", '"Odd" is in a custom coordinate system, whose shift to WGS 84 may be off'),
        ("no python", "There is no Python at /no/python. In Settings > Options"),
    ],
)
def test_bad_input_is_refused_in_the_terms_of_qgis(home, runs, name, said):
    assert said in runs[name]["log"] and "Traceback" not in runs[name]["log"]
    assert not runs[name]["ok"] and not list((home / name).rglob("sortie-*"))
