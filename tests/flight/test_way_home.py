"""Returns to launch, against returns that are flown one by one over ground and zones given as formulas."""

import re

import numpy as np
import pytest
import shapely
from flight.scenes import DOWN_S, LEG_1000_S, hills, metres, mission, place, planned, random_area, write_terrain, zone

from uavplan.errors import InputError
from uavplan.wording import dangers

pytestmark = pytest.mark.usefixtures("quick_detours")

SHARES = np.linspace(0, 1, 500)


def flown(sortie, base=(47.0, 8.0)):
    """Times a second apart, with the position and height at each."""
    times, lon, lat, heights = np.array([(at.time_s, at.lon, at.lat, at.height_m) for at in sortie.track]).T
    at = np.arange(times[0], times[-1])
    return at, *(np.interp(at, times, values) for values in (*metres(lon, lat, base), heights))


def blocked(sortie, times, slack_s=0.0):
    return np.array([any(a - slack_s <= time <= b + slack_s for a, b in sortie.blocked_returns) for time in times])


def note(plan, words):
    found = [text for text in plan.notes if words in text]
    assert len(found) <= 1
    return "".join(found)


def ridge(east, north):
    """A ridge 150 m high at 400 m east, which ends 300 m north and south."""
    return 500 + np.clip(150 - 0.8 * np.hypot(east - 400, np.clip(np.abs(north) - 150, 0, None)), 0, None)


@pytest.fixture(scope="module")
def ridge_file(tmp_path_factory):
    return write_terrain(tmp_path_factory.mktemp("site") / "ridge.tif", ridge, cell=10, half_cells=120)


@pytest.mark.parametrize("seed", range(2))
def test_the_return_height_keeps_the_clearance_and_is_not_much_higher(seed, tmp_path):
    terrain = write_terrain(tmp_path / "hills.tif", hills, cell=10, half_cells=120)
    spots = np.random.default_rng(seed).uniform(-900, 900, (4, 2))
    for sortie in planned(mission(spots, terrain=terrain, vehicle={"sorties": 2}), [0, 1], [2, 3]).sorties:
        _, east, north, heights = flown(sortie)
        needed = (hills(np.outer(east, SHARES), np.outer(north, SHARES)) - 500).max(axis=1) + 25
        assert needed[needed > heights].max() <= sortie.return_height_m <= needed[needed > heights - 12].max() + 12
        assert sortie.return_height_m.is_integer()


def test_a_steady_slope_needs_no_climb_and_a_ridge_does(ridge_file, tmp_path):
    slope = write_terrain(tmp_path / "slope.tif", lambda east, north: 500 + east / 10)
    assert planned(mission([(900, 0)], terrain=slope), [0]).sorties[0].return_height_m < 30
    plan = planned(mission([(800, 0), (-300, 0)], terrain=ridge_file, vehicle={"sorties": 2}), [0], [1])
    behind, before = (sortie.return_height_m for sortie in plan.sorties)
    assert (behind, before) == (pytest.approx(175, abs=2), 25)  # the file's cells round the crest off
    each = f"{behind:.0f} m ({behind:.0f}00 cm) for sortie 1, 25 m (2500 cm) for sortie 2."
    assert f"(RTL_ALT in cm, or RTL_ALT_M in m): {each}" in note(plan, "return height")
    above_m = float(re.search(r"from sortie 1 flies up to (\d+) m", note(plan, "ceiling_m"))[1])
    assert above_m == behind


@pytest.mark.parametrize(("height_m", "expected_m"), [(40, 25), (10.5, 11)])
def test_level_ground_asks_for_the_clearance_or_the_flights_own_height(height_m, expected_m):
    plan = planned(mission([(0, 0)], flight={"height_m": height_m}), [0])
    assert (plan.sorties[0].return_height_m, plan.sorties[0].blocked_returns) == (expected_m, ())
    assert not note(plan, "return")


@pytest.mark.parametrize("base", [(47.0, 8.0), (-16.8, 179.999), (-89.9, 30.0)])
def test_blocked_returns_are_those_whose_line_meets_a_zone(base):
    seen = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        areas = [shapely.make_valid(random_area(rng)) for _ in range(3)] + [shapely.box(-301, -1, -299, 1)]
        zones = [zone(f"Z{k}", area, base) for k, area in enumerate(areas)]
        zones += [zone("High", shapely.box(-900, -900, 900, 900), base, floor_m=60)]
        try:
            plan = planned(mission([(-600, 200), (-600, -200), *rng.uniform(-800, 800, (4, 2))], base, zones=zones))
        except InputError:  # a zone fell on the base
            continue
        for sortie in plan.sorties:
            times, east, north, _ = flown(sortie, base)
            lines = shapely.linestrings([[(0, 0), point] for point in zip(east, north, strict=True)])
            crosses = shapely.intersects(shapely.union_all(areas), lines)
            assert blocked(sortie, times)[crosses].all()
            assert shapely.dwithin(shapely.union_all(areas), lines[blocked(sortie, times)], 10.5).all()
            seen += crosses.sum()
    assert seen > 200


@pytest.mark.parametrize(
    ("autopilot", "setting"), [("px4", "RTL_TYPE = 2"), ("ardupilot", "SmartRTL"), ("dji", ".kmz")]
)
def test_one_note_names_the_zone_the_sorties_and_both_remedies(autopilot, setting):
    keys = {"zones": [zone("Barn", shapely.box(150, -40, 200, 40))], "vehicle": {"autopilot": autopilot, "sorties": 3}}
    plan = planned(mission([(400, 0), (-300, 0), (400, 20), (400, 250)], **keys), [0], [1], [2])
    assert all(words in note(plan, "way home") for words in ("sorties 1 and 3", "Barn", setting, "straight_return"))
    assert plan.sorties[2].launch_s < plan.sorties[2].blocked_returns[0][0]
    assert not note(planned(mission([(400, 250)], flight={"straight_return": True}, **keys), [0]), "way home")


@pytest.mark.parametrize(
    ("area", "limits", "crosses"),
    [
        (shapely.box(600, -50, 650, 50), {"floor_m": 130}, True),
        (shapely.box(600, -50, 650, 50), {"floor_m": 300}, False),
        (shapely.box(100, -50, 150, 50), {"floor_m": 650, "floor_datum": "sea"}, True),
        (shapely.box(750, -50, 850, 50), {"floor_m": 130, "ceiling_m": 140}, True),  # only the climb is in it
        (shapely.box(-50, -50, 50, 50), {"floor_m": 130, "ceiling_m": 140}, True),  # only the landing
        (shapely.box(390, -900, 410, 900), {"floor_m": 130}, False),  # on the crest, though its ends are low
        (shapely.box(600, -50, 650, 50), {"ceiling_m": 20}, False),
    ],
)
def test_a_return_may_climb_into_a_zone_that_the_route_passes_under(area, limits, crosses, ridge_file):
    plan = planned(mission([(800, 0)], terrain=ridge_file, zones=[zone("Lid", area, **limits)]), [0])
    assert plan.avoided == ()
    assert blocked(plan.sorties[0], [plan.sorties[0].visits[0].start_s + 0.5]).tolist() == [crosses]
    warned = "may climb into a zone above the route, such as Lid" in note(plan, "way home")
    assert warned == bool(plan.sorties[0].blocked_returns)


def test_unknown_ground_on_the_way_home_is_warned_of(ridge_file, tmp_path):
    def holed(east, north):
        return np.where(np.hypot(east - 300, north) < 80, np.nan, 500)

    plan = planned(mission([(600, 0)], terrain=write_terrain(tmp_path / "holed.tif", holed)), [0])
    assert (plan.sorties[0].return_height_m, "from sortie 1 crosses" in note(plan, "unknown height")) == (25, True)
    assert not note(planned(mission([(800, 0)], terrain=ridge_file), [0]), "unknown height")


def test_the_battery_check_can_be_done_by_hand():
    """From a landing site 1 km away it climbs 25 m again, flies back, waits 5 s and lands."""
    keys = {"landing": place(1000, 0), "vehicle": {"battery_wh": 20, "hover_w": 240, "cruise_w": 240}}
    plan = planned(mission([(500, 0)], **keys), [0])
    climb_s, lower_landing_s = 25 / 2.5 + 3.5 + 0.6, DOWN_S - 15 / 1.5
    return_wh = 240 * (climb_s + 25 / 8 + LEG_1000_S + 5 + lower_landing_s) / 3600
    (danger,) = dangers(plan.notes)
    short_wh = float(re.search(r"([\d.]+) Wh short", danger)[1])
    assert short_wh == pytest.approx(plan.sorties[0].energy_wh + return_wh - 20, abs=0.06)
    assert "1.0 km from the base" in danger


def test_each_remedy_for_px4s_slow_return_works():
    def px4(**vehicle):
        return mission([(k, 0) for k in range(1000, 6001, 500)], vehicle={"autopilot": "px4"} | vehicle)

    (danger,) = dangers(planned(px4()).notes)
    assert all(words in danger for words in ("default 5 m/s", "MPC_XY_CRUISE = 10"))
    assert not dangers(planned(px4(reserve=float(re.search(r"reserve = (0\.\d+)", danger)[1]))).notes)
    assert not dangers(planned(px4(autopilot="ardupilot")).notes)


def test_distance_and_hidden_time_are_told_unless_they_are_limited(ridge_file):
    plan = planned(mission([(800, 0)], terrain=ridge_file), [0])
    assert "as far as 800 m" in note(plan, "max_distance_m")
    _, east, north, heights = flown(plan.sorties[0])
    ground = ridge(np.outer(east, SHARES), np.outer(north, SHARES)) - 500
    hidden_s = ((ground > 2 + np.outer(heights - 2, SHARES)).any(axis=1) & (east > 1)).sum()
    minutes, seconds = re.search(r"for (\d+) min (\d+) s of sortie 1", note(plan, "behind the ground")).groups()
    assert 60 * int(minutes) + int(seconds) == pytest.approx(hidden_s, abs=5)
    limits = {"max_distance_m": 900, "line_of_sight": True}
    limited = planned(mission([(-800, 0)], terrain=ridge_file, flight=limits), [0])
    assert not note(limited, "hard to see") + note(limited, "behind the ground")
