"""The relief that a plan keeps, against the formula that its terrain file was made from."""

import json

import numpy as np
import pytest
from flight.scenes import hills, mission, planned, write_terrain

import uavplan
from uavplan.errors import InputError
from uavplan.model.plan_file import parse_plan
from uavplan.model.relief import Relief

pytestmark = pytest.mark.usefixtures("quick_detours")


@pytest.fixture
def small_relief():
    """Overrides the fixture that shrinks it."""


def over(folder, height, spots=((300, 100), (-200, 350)), terrain=None, **keys):
    return planned(mission(spots, terrain=write_terrain(folder / "ground.tif", height, **terrain or {}), **keys))


def middles(relief):
    east, north = np.meshgrid(np.arange(0.5, relief.columns), np.arange(0.5, relief.rows))
    return relief.west_m + relief.cell_m * east, relief.south_m + relief.cell_m * north


def test_it_holds_the_ground_round_the_routes_and_its_gaps(tmp_path):
    relief = over(tmp_path, lambda e, n: np.where(np.hypot(e - 200, n + 300) < 100, np.nan, hills(e, n))).relief
    (east, north), (heights, _) = middles(relief), relief.unpacked()
    assert (east.min() < -500, east.max() > 600, north.min() < -300, north.max() > 650) == (True,) * 4
    from_gap = np.hypot(east - 200, north + 300)
    assert np.isnan(heights[from_gap < 80]).all()
    assert heights[from_gap > 140] == pytest.approx(hills(east, north)[from_gap > 140], abs=1)


def test_ground_behind_a_wall_is_hidden_as_similar_triangles_say(tmp_path):
    # Seen from 2 m up, a wall of 22 m at 200 m hides a flight at 42 m from 400 m on.
    def wall(east, north):
        return 500 + 22 * (abs(east - 220) < 20)

    relief = over(tmp_path, wall, [(-600, 0)], {"cell": 5, "half_cells": 300}, flight={"height_m": 42}).relief
    (east, _), (_, hidden) = middles(relief), relief.unpacked()
    assert (hidden[east < 380].any(), hidden[east > 440].all(), (east > 440).any()) == (False, True, True)


def test_rough_ground_on_a_wide_site_stays_within_100_kb(tmp_path):
    def rough(east, north):
        return 500 + np.random.default_rng(0).uniform(0, 400, east.shape) * (np.hypot(east, north) > 800)

    spots, no_slope_too_steep = [(700, 0), (0, 700), (-700, -100), (0, -700)], {"ceiling_m": 500}
    plan = over(tmp_path, rough, spots, {"cell": 10, "half_cells": 250}, flight=no_slope_too_steep)
    assert 60_000 < len(plan.relief.model_dump_json()) < 100_200


def test_the_map_is_the_same_without_the_terrain_file(tmp_path):
    uavplan.export(over(tmp_path, hills), tmp_path / "first", "map")
    (tmp_path / "ground.tif").unlink()
    uavplan.export(uavplan.load_plan(tmp_path / "first"), tmp_path / "second", "map")
    first, second = ((tmp_path / name / "map.html").read_bytes() for name in ("first", "second"))
    assert first == second
    assert b'data-layer="relief"' in first


def test_level_ground_has_none():
    assert planned(mission([(100, 0)])).relief is None


@pytest.mark.parametrize(
    "damage",
    [{"rows": 4}, {"rows": 2}, {"cells": "é"}, {"cells": "AAAA"}, {"cell_m": 0}, {"columns": 10**9}, {"west_m": 1e30}],
    ids=str,
)
def test_a_damaged_one_is_refused(damage):
    stored = json.loads(planned(mission([(100, 0)])).to_json())
    stored["relief"] = Relief.of(0j, 10, np.ones((3, 3)), np.zeros((3, 3), bool)).model_dump() | damage
    with pytest.raises(InputError, match=r"plan.json: relief.*\nThe file is damaged"):
        parse_plan(json.dumps(stored))
