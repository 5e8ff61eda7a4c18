import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from flight.scenes import UP_S, hills, line, lon_lat, mission, place, planned, reasons, site, write_terrain

from uavplan.errors import InputError
from uavplan.flight import legs
from uavplan.flight.vehicle.aircraft import Polylines
from uavplan.inputs.terrain import read_terrain

SPOTS = [(700, 100), (-500, 600), (300, -700), (-650, -300)]


def above_ground(sortie, height):
    path = line(sortie)
    east, north, up = shapely.get_coordinates(path.interpolate(np.arange(0, path.length, 2)), include_z=True).T
    return up + height(np.zeros(1), np.zeros(1)) - height(east, north)


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:32632", 20), ("EPSG:4326", 0.00025), ("EPSG:2154", 25)])
def test_legs_stay_between_clearance_and_ceiling_with_few_waypoints(tmp_path, crs, cell):
    terrain = write_terrain(tmp_path / "hills.tif", hills, crs, cell)
    plan = planned(mission(SPOTS, terrain=terrain, flight={"height_m": 60}), [0, 1, 2, 3])
    (sortie,) = plan.sorties
    above = above_ground(sortie, hills)
    assert 25 <= above.min() < above.max() <= 120
    assert 6 < len(sortie.path) < 22
    assert plan.base_elevation_m == pytest.approx(500, abs=0.5)
    hovers = [sortie.path[visit.point][2] for visit in sortie.visits]
    assert hovers == pytest.approx([hills(*spot) - 500 + 60 for spot in SPOTS], abs=1)
    assert all(25 <= at.height_m - at.ground_m <= 120 for at in sortie.track[1:-1])
    assert not any("Level ground" in note for note in plan.notes)


@pytest.mark.parametrize("shift_m", range(0, 800, 100))
@pytest.mark.usefixtures("quick_detours")
def test_the_band_also_holds_over_each_coarse_cells_own_height(tmp_path, shift_m):
    terrain = write_terrain(tmp_path / "steep.tif", lambda e, n: 1.6 * hills(e + shift_m, n), cell=90, half_cells=20)

    def own_height(east, north):
        with rasterio.open(terrain) as raster:
            at = pyproj.Transformer.from_crs(4326, raster.crs, always_xy=True).transform(*lon_lat(east, north))
            return raster.read(1)[rasterio.transform.rowcol(raster.transform, *at)]

    made = mission(SPOTS, terrain=terrain, flight={"height_m": 110}, vehicle={"battery_wh": 500})
    above = above_ground(planned(made, [0, 1, 2, 3]).sorties[0], own_height)
    assert 24.5 <= above.min() < above.max() <= 120.5


def test_a_hill_costs_time_and_energy(tmp_path):
    terrain = write_terrain(tmp_path / "hill.tif", lambda east, north: 150 * np.exp(-(((east - 400) / 170) ** 2)))
    flat, hilly = (site(mission([(800, 0)], **keys)).problem for keys in ({}, {"terrain": terrain}))
    assert hilly.travel_time[0, 1] > flat.travel_time[0, 1] + 40
    assert hilly.travel_energy[0, 1] > flat.travel_energy[0, 1] + 3


@pytest.mark.usefixtures("quick_detours")
def test_a_mast_one_fine_cell_wide_is_cleared_or_given_room(tmp_path):
    def mast(east, north):
        distance = np.hypot(east - 100, north)
        return 300 + 60.0 * (distance == distance.min())

    terrain = write_terrain(tmp_path / "lidar.tif", mast, cell=1, half_cells=250)
    path = line(planned(mission([(200, 0)], terrain=terrain), [0]).sorties[0])
    along = shapely.get_coordinates(path.segmentize(0.5), include_z=True)
    near = np.hypot(along[:, 0] - 100, along[:, 1]) < 15
    assert (along[near, 2] >= 60 + 25).all()


@pytest.mark.parametrize(("hole", "profile"), [(-9999, {"nodata": -9999}), (np.nan, {}), (-32768, {"dtype": "int16"})])
@pytest.mark.usefixtures("quick_detours")
def test_unknown_ground_is_flown_round_or_is_the_reason(tmp_path, hole, profile):
    def holed(east, north):
        return np.where(np.hypot(east - 350, north) < 150, hole, 500)

    made = mission([(700, 0), (350, 0), (0, 1500)], terrain=write_terrain(tmp_path / "holed.tif", holed, **profile))
    plan = planned(made)
    assert 140 < line(plan.sorties[0]).distance(shapely.Point(350, 0)) < 220
    assert reasons(plan) == dict.fromkeys(("s1", "s2"), "on ground of unknown height")


def test_a_narrow_gap_in_unknown_ground_is_flown_through(tmp_path):
    def river(east, north):
        return np.where((np.abs(east - 300 - north / 2) < 40) & (np.abs(north - 300) > 35), np.nan, 500)

    plan = planned(mission([(600, -200)], terrain=write_terrain(tmp_path / "river.tif", river)))
    assert line(plan.sorties[0]).bounds[3] > 265


def test_a_cliff_higher_than_the_allowed_band_is_a_barrier(tmp_path):
    terrain = write_terrain(tmp_path / "cliff.tif", lambda east, north: 400 * (east > 300))
    reason = reasons(planned(mission([(600, 0), (100, 0)], terrain=terrain)))["s0"]
    assert reason.startswith("cut off from the base by ground too steep")


def test_a_landing_site_at_another_height(tmp_path):
    terrain = write_terrain(tmp_path / "slope.tif", lambda east, north: 500 + east / 10)
    end = planned(mission([(300, 0)], terrain=terrain, landing=place(600, 0)), [0]).sorties[0].track[-1]
    assert (end.height_m, end.ground_m) == pytest.approx((60, 60), abs=0.2)


@pytest.mark.parametrize(
    ("east_m", "slow_m", "note"), [(600, 10, "60 m above the base"), (-200, 30, "20 m below"), (-600, 40, "60 m below")]
)
@pytest.mark.usefixtures("quick_detours")
def test_a_landing_is_slow_from_10_m_above_the_launch_point_or_the_ground(tmp_path, east_m, slow_m, note):
    terrain = write_terrain(tmp_path / "slope.tif", lambda east, north: 500 + east / 10)
    plan = planned(mission([(300, 0)], terrain=terrain, landing=place(east_m, 0)), [0])
    top, end = plan.sorties[0].track[-2:]
    assert end.time_s - top.time_s == pytest.approx((40 - slow_m) / 1.5 + slow_m / 0.5 + 1.75, abs=0.2)
    assert note in " ".join(plan.notes)


@pytest.mark.usefixtures("quick_detours")
def test_a_site_across_180_degrees(tmp_path):
    base = (-16.5, 179.999)
    terrain = write_terrain(tmp_path / "fiji.tif", hills, "EPSG:4326", 0.0002, base=base)
    path = planned(mission([(700, 100)], base, terrain=terrain), [0]).sorties[0]
    assert path.path[path.visits[0].point][2] == pytest.approx(hills(700, 100) - 460, abs=2)


@pytest.mark.usefixtures("quick_detours")
def test_a_large_site_keeps_its_short_legs_and_a_bound_for_all(tmp_path, monkeypatch):
    spots = np.random.default_rng(0).uniform(-800, 800, (60, 2)).tolist()
    made = mission(spots, terrain=write_terrain(tmp_path / "hills.tif", hills))
    whole = site(made).problem
    monkeypatch.setattr(legs, "MOST_GROUND_SAMPLES", 50_000)
    monkeypatch.setattr(legs, "HUBS_KEPT", 5)
    thinned = site(made).problem
    kept = np.isfinite(thinned.travel_time)
    assert kept[0].all()
    assert 0.2 < kept.mean() < 0.6
    assert thinned.travel_time[kept] == pytest.approx(whole.travel_time[kept])
    assert (thinned.relaxed.travel_time <= whole.travel_time + 1e-6).all()
    assert any("only some of the long legs" in note for note in planned(made).notes)


@pytest.mark.parametrize(
    ("stored", "changes"),
    [(500 / 0.3048, {"units": ("ft",)}), (4000, {"scales": (0.1,), "offsets": (100,)})],
)
def test_units_and_scales_are_applied(tmp_path, stored, changes):
    terrain = write_terrain(tmp_path / "flat.tif", lambda east, north: stored + 0 * east)
    with rasterio.open(terrain, "r+") as raster:
        for name, given in changes.items():
            setattr(raster, name, given)
    assert read_terrain(mission(SPOTS, terrain=terrain)).heights == pytest.approx(500)


def test_only_the_window_of_the_site_is_read(tmp_path):
    terrain = write_terrain(tmp_path / "wide.tif", hills, cell=100, half_cells=200)
    assert max(read_terrain(mission([*SPOTS, (90_000, 0)], terrain=terrain)).heights.shape) < 70


def damaged(path):
    path.write_bytes(write_terrain(path, hills).read_bytes()[:3000])


def without_position(path):
    profile = {"width": 9, "height": 9, "count": 1, "dtype": "int16", "transform": rasterio.Affine.scale(2)}
    rasterio.open(path, "w", **profile).close()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: None, "no such terrain file"),
        (lambda path: path.write_text("<VRTDataset/>"), "not a GeoTIFF"),
        (damaged, "damaged"),
        (without_position, "does not say where it lies"),
        (lambda path: write_terrain(path, hills, base=(48, 8)), "lies outside this terrain file"),
        (lambda path: write_terrain(path, lambda east, north: 0 * east, dtype="uint8", count=3), "colour picture"),
        (lambda path: write_terrain(path, hills, "+proj=utm +zone=32 +units=ft"), "feet or metres"),
        (lambda path: write_terrain(path, lambda east, north: np.nan * east), "no height at the base"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, write, message):
    write(tmp_path / "dem.tif")
    with pytest.raises(InputError, match=rf"dem\.tif: .*{message}"):
        site(mission(SPOTS, terrain=tmp_path / "dem.tif"))


@pytest.mark.parametrize("seed", range(4))
def test_a_leg_round_a_hill_is_as_quick_as_any_way_with_two_corners_that_stays_level(seed, tmp_path):
    rng = np.random.default_rng(seed)
    middle, radius = complex(rng.uniform(400, 600), rng.uniform(-80, 80)), rng.uniform(150, 260)

    def hill(east, north):
        return 500 + np.clip(1.5 * (radius - np.abs(east + 1j * north - middle)), 0, None)

    made = site(mission([(1000, 0)], terrain=write_terrain(tmp_path / "hill.tif", hill, half_cells=80)))
    corners = rng.uniform(0, 1000, (2, 4000)) + 1j * rng.uniform(-500, 500, (2, 4000))
    lines = np.column_stack([np.zeros(4000), *corners, np.full(4000, 1000)])
    clear = shapely.distance(shapely.linestrings(lines.real, lines.imag), shapely.Point(middle.real, middle.imag))
    lines = lines[clear > radius + 30]
    level = Polylines(lines.ravel(), np.full(lines.size, 40.0), 4 * np.arange(len(lines)))
    assert made.problem.travel_time[0, 1] - UP_S <= made.aircraft.stop(made.aircraft.fly(level).motion).time_s.min()
