"""Exporting a plan.json that has been edited, or that another flight model made."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from flight.scenes import hills, lon_lat, mission, planned, random_area, write_terrain, zone

import uavplan
from uavplan.errors import InfeasibleError, InputError
from uavplan.flight.verify_stored import verify_stored
from uavplan.model.plan_file import parse_plan

pytestmark = pytest.mark.usefixtures("quick_detours")

SPOTS = [(700, 0), (600, 500), (-300, 600)]
WALL = zone("Wall", shapely.box(300, -40, 320, 40))
RELEASED = Path(__file__).parent.parent / "format1/plan.json"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The text of a plan over level ground, and of one over hills whose terrain file is gone."""
    terrain = write_terrain(tmp_path_factory.mktemp("site") / "hills.tif", hills)
    level = planned(mission(SPOTS, zones=[zone("Barn", shapely.box(600, 200, 700, 250))]), [0, 1, 2])
    hilly = planned(mission(SPOTS, terrain=terrain), [0, 1, 2])
    windy = planned(mission(SPOTS, flight={"wind_mps": 9}), [0, 1, 2])
    write_terrain(terrain, lambda east, north: 500 + np.clip(200 - np.abs(east - 400), 0, None))
    ridge = planned(mission([(800, 0)], terrain=terrain, vehicle={"autopilot": "px4", "climb_mps": 5}), [0])
    terrain.unlink()
    return {"level": level.to_json(), "hills": hilly.to_json(), "windy": windy.to_json(), "ridge": ridge.to_json()}


def edited(text, *edits):
    plan = json.loads(text)
    for edit in edits:
        edit(plan, plan["sorties"][0])
    return json.dumps(plan)


def setting(table, **keys):
    return lambda plan, sortie: plan["mission"][table].update(keys)


def figures(**keys):
    return lambda plan, sortie: sortie.update(keys)


def raised(by_m, track_too=False):
    def edit(plan, sortie):
        for point in sortie["path"]:
            point[2] += by_m
        for moment in sortie["track"][1:-1] * track_too:
            moment["height_m"] += by_m

    return edit


def added_zone(plan, sortie):
    plan["zones"].append(WALL.to_json())


def corner_moved_into_the_barn(plan, sortie):
    sortie["path"][sortie["visits"][0]["point"] + 1][:2] = map(float, lon_lat(650, 220))
    sortie["distance_m"] += 200


def corner_moved_aside(plan, sortie):
    stops = {visit["point"] for visit in sortie["visits"]}
    next(point for k, point in enumerate(sortie["path"]) if k and k not in stops)[1] += 0.0003


def longer_hold(plan, sortie):
    sortie["visits"][-1]["leave_s"] += 900
    sortie["land_s"] += 900


def hold_that_eats_into_a_leg(plan, sortie):
    sortie["visits"][0]["leave_s"] += 20


def thinned_track(plan, sortie):
    corners = [point[:2] for point in sortie["path"]]
    sortie["track"] = [
        at for at in sortie["track"] if np.abs(np.subtract(corners, [at["lon"], at["lat"]])).sum(1).min() < 1e-6
    ]


def risen_ground(plan, sortie):
    sortie["track"][3]["ground_m"] = sortie["track"][3]["height_m"] - 5


def terrain_denied(plan, sortie):
    plan["base_elevation_m"] = plan["mission"]["terrain"] = None
    for point in sortie["path"]:
        point[2] = 40


NO_TRACK = figures(track=[])


@pytest.mark.parametrize(
    ("site", "edits", "fault"),
    [
        ("level", [raised(-30, track_too=True)], "10 m above the ground, not at 40 m"),
        ("level", [raised(200), NO_TRACK], "240 m above"),
        ("level", [added_zone], "the zone Wall"),
        ("level", [setting("flight", zone_margin_m=60)], "the zone Barn"),
        ("level", [corner_moved_into_the_barn, lambda plan, _: plan.update(avoided=[]), NO_TRACK], "the zone Barn"),
        ("level", [setting("vehicle", battery_wh=20)], "reserve"),
        ("level", [setting("vehicle", battery_wh=20), figures(energy_wh=15)], "energy_wh is 15.0"),
        ("level", [setting("vehicle", battery_wh=20), figures(energy_wh=15), NO_TRACK], "energy_wh is 15.0"),
        ("level", [setting("vehicle", hover_w=500, cruise_w=500)], "needs about"),
        ("level", [setting("vehicle", speed_mps=9)], "speed_mps of 9"),
        ("level", [setting("vehicle", speed_mps=3), NO_TRACK], "needs about"),
        ("level", [setting("flight", wind_mps=13)], "needs about"),
        ("level", [setting("flight", wind_mps=30)], "wind of 30"),
        ("level", [longer_hold, NO_TRACK], "needs about"),
        ("level", [hold_that_eats_into_a_leg], "holds at sensor s0"),
        ("level", [risen_ground], "track does not give the ground"),
        ("level", [lambda plan, _: plan["mission"].update(deadline=60)], "lands late"),
        ("level", [figures(speeds_mps=[11] + [10] * 5)], "speeds_mps of up to 11"),
        ("level", [figures(speeds_mps=[9] + [10] * 5)], "cannot be kept at its speeds_mps"),
        ("level", [figures(return_height_m=20)], "return_height_m of 20, and needs at least 25 m"),
        ("windy", [figures(speeds_mps=[10] * 4)], "more than max_airspeed_mps"),
        ("ridge", [figures(pauses=[])], "among its pauses"),
        ("ridge", [figures(return_height_m=150)], "return_height_m of 150, and needs at least 2"),
        ("hills", [raised(-30)], "30 m apart"),
        ("hills", [raised(-30, track_too=True)], "not from 25 to 120 m"),
        ("hills", [raised(100, track_too=True)], "not from 25 to 120 m"),
        ("hills", [corner_moved_aside], "m apart"),
        ("hills", [added_zone], "the zone Wall"),
        ("hills", [risen_ground], "from 5 to"),
        ("hills", [terrain_denied], "m apart"),
        ("hills", [NO_TRACK], "track does not give the ground"),
        ("hills", [thinned_track], "track does not give the ground"),
    ],
)
def test_an_unsafe_edit_is_refused_and_nothing_is_written(stored, site, edits, fault, cli, tmp_path):
    (file := tmp_path / "mine.json").write_text(edited(stored[site], *edits))
    result = cli("export", file, "--format", "wpl")
    assert (result.status, "mine.json is not safe to fly" in result.err) == (2, True)
    assert fault in result.err
    with pytest.raises(InputError, match=fault):
        uavplan.export(uavplan.load_plan(file), tmp_path, "wpl")
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize("site", ["level", "hills"])
def test_a_harmless_edit_exports_without_the_terrain_file(stored, site, tmp_path):
    def zone_overhead(plan, sortie):
        plan["zones"].append(WALL.to_json() | {"floor_m": 150})

    plan = parse_plan(edited(stored[site], zone_overhead, setting("vehicle", battery_wh=300)))
    assert uavplan.export(plan, tmp_path, "wpl")[1].name == "sortie-1.waypoints"


@pytest.mark.parametrize("model", [{"jerk_mps3": 8, "accel_mps2": 5}, {"jerk_mps3": 0.3, "accel_mps2": 1}])
def test_a_plan_on_its_last_watt_hour_outlives_a_change_of_motion(stored, model, tmp_path):
    for text in (stored["level"], stored["hills"], RELEASED.read_text(encoding="utf-8")):
        most_wh = max(sortie["energy_wh"] for sortie in json.loads(text)["sorties"])
        plan = parse_plan(edited(text, setting("vehicle", battery_wh=most_wh, reserve=0, **model)))
        assert len(uavplan.export(plan, tmp_path, "wpl")) == 1 + len(plan.sorties)


def test_what_the_planner_makes_is_never_refused(tmp_path):
    terrain = write_terrain(tmp_path / "steep.tif", lambda east, north: hills(2 * east, 2 * north))
    checked = 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        zones = [zone("Z", random_area(rng)), zone("Above", shapely.box(-500, -500, 500, 500), floor_m=120)]
        vehicle = {"sorties": 2, "autopilot": ["px4", "dji", "ardupilot"][seed % 3], "speed_mps": rng.uniform(2, 15)}
        spots = [(0, 0), *rng.uniform(-700, 700, (6, 2)), *rng.uniform(90, 100, (3, 2))]
        keys = {"flight": {"wind_mps": rng.choice([0, 9])}, "each": {"radio_range_m": 90} if seed % 4 > 1 else None}
        try:
            plan = planned(mission(spots, zones=zones, vehicle=vehicle, terrain=terrain if seed % 2 else None, **keys))
        except (InputError, InfeasibleError):  # the zone fell on the base
            continue
        verify_stored(parse_plan(plan.to_json()))
        checked += 1
    assert checked > 15
