"""Terrain in tiles, terrain that is not what it seems, and the files that reading it opens."""

import ctypes
import os
import re
import sys
from contextlib import suppress

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from flight.scenes import BASE, hills, line, lon_lat, mission, place, planned, reasons, write_terrain, zone

import uavplan
from uavplan import Mission
from uavplan.errors import InputError
from uavplan.inputs.terrain import read_terrain
from uavplan.model.terrain import cell_height, smooth_height


def level(height_m):
    return lambda east, north: height_m + 0 * east


def tile(path, height, east, north, *arguments, **profile):
    """A file centred `east` and `north` of the base, whose heights are `height` of metres from the base."""
    centre = tuple(place(east, north).values())
    return write_terrain(path, lambda x, y: height(x + east, y + north), *arguments, base=centre, **profile)


def fine_terrain(path, height, cell, half_cells):
    """As `write_terrain`, for a million cells: over a kilometre, UTM is an affine map of the metres from the base."""
    to_file = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
    base, east = (complex(*to_file.transform(*lon_lat(away_m, 0))) for away_m in (0, 500))
    middles = cell * (np.arange(2 * half_cells) + 0.5 - half_cells)
    places = (middles - 1j * middles[:, None]) * 500 / (east - base)
    transform = rasterio.Affine(cell, 0, base.real - half_cells * cell, 0, -cell, base.imag + half_cells * cell)
    profile = {"dtype": "float32", "count": 1, "width": len(middles), "height": len(middles), "transform": transform}
    with rasterio.open(path, "w", driver="GTiff", crs="EPSG:32632", **profile) as raster:
        raster.write(height(places.real, places.imag).astype("float32"), 1)
    return path


def cut(path, folder, column):
    """The file at `path` as two tiles that touch at `column`."""
    with rasterio.open(path) as whole:
        for name, first, last in (("west.tif", 0, column), ("east.TIFF", column, whole.width)):
            a, b, c, d, e, f = tuple(whole.transform)[:6]
            moved = {"width": last - first, "transform": rasterio.Affine(a, b, c + a * first, d, e, f)}
            with rasterio.open(folder / name, "w", **whole.profile | moved) as part:
                part.write(whole.read(1)[:, first:last], 1)


def at(terrain, layer, east, north, read=cell_height, base=BASE):
    return read(getattr(terrain, layer), *terrain.grid.cells(*lon_lat(east, north, base)))


@pytest.mark.parametrize(("cell", "half_cells"), [(20.0, 60), (1.0, 600)])
def test_a_folder_of_tiles_is_the_file_that_they_were_cut_from(tmp_path, cell, half_cells):
    whole = fine_terrain(tmp_path / "whole.tif", hills, cell=cell, half_cells=half_cells)
    (folder := tmp_path / "tiles").mkdir()
    cut(whole, folder, half_cells + 7)
    tile(folder / "elsewhere.tif", hills, 90_000, 0)
    (folder / "licence.txt").write_text("free")
    one, tiled = (read_terrain(mission([(500, 0)], terrain=path)) for path in (whole, folder))
    spots = np.random.default_rng(0).uniform(-550, 550, (2, 20_000))
    assert at(tiled, "heights", *spots, smooth_height) == pytest.approx(
        at(one, "heights", *spots, smooth_height), abs=1
    )
    assert tiled.notes == ()


@pytest.mark.parametrize("east", [-900, -5000], ids=["on padding", "off the file"])
def test_a_first_launch_site_without_a_height_is_passed_over(tmp_path, east):
    file = write_terrain(tmp_path / "dem.tif", lambda x, y: np.where(x < -600, 0, 300.0))
    alone = mission([(500, 0)], terrain=file)
    plan = uavplan.plan(Mission(**dict(alone) | {"base": [place(east, 0), place(0, 0)]}), iterations=1)
    assert [(sortie.base, sortie.base_elevation_m) for sortie in plan.sorties] == [(2, pytest.approx(300))]
    assert not any("DANGER" in note for note in plan.notes)
    with pytest.raises(InputError, match="every launch site lies outside"):
        read_terrain(Mission(**dict(alone) | {"base": [place(-5000, 0), place(0, 5000)]}))


def test_tiles_of_other_systems_and_resolutions_lose_no_peak(tmp_path):
    def masted(east, north):
        return hills(east, north) + 60 * (np.hypot(east - 1000, north - 500) < 2)

    tiles = [
        tile(tmp_path / "base.tif", hills, 0, 0, "EPSG:2056", 10.0, 40),
        tile(tmp_path / "coarse.tif", hills, 1200, 0, "EPSG:4326", 0.0004, 35),
        tile(tmp_path / "fine.tif", masted, 1000, 500, "EPSG:32632", 1.0, 50),
    ]
    made = mission([(1800, 0)], terrain=tiles)
    assert at(read_terrain(made), "highest", [1000], [500]) > hills(1000, 500) + 55
    path = line(planned(made, [0]).sorties[0])
    east, north, height = shapely.get_coordinates(path.segmentize(5), include_z=True).T
    assert east.max() > 1799
    assert (height + hills(0, 0) - hills(east, north)).min() > 24


def test_tiles_meet_across_180_degrees(tmp_path):
    base, profile = (-16.5, 179.998), {"width": 100, "height": 100, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    for name, west, height_m in (("e179", 179.97, 40), ("w180", -180, 50)):
        transform = rasterio.Affine(0.0003, 0, west, 0, -0.0003, -16.485)
        with rasterio.open(tmp_path / f"{name}.tif", "w", transform=transform, **profile) as raster:
            raster.write(np.full((100, 100), height_m, "float32"), 1)
    sortie = planned(mission([(900, 0)], base, terrain=tmp_path), [0]).sorties[0]
    assert sortie.path[sortie.visits[0].point][2] == pytest.approx(50)


def test_a_tile_fills_the_padding_of_another(tmp_path):
    tiles = [
        write_terrain(tmp_path / "a.tif", lambda east, north: 300 * (east < 200)),
        tile(tmp_path / "b.tif", level(300), 1300, 0, cell=30.0, half_cells=45),
    ]
    terrain = read_terrain(mission([(900, 0)], terrain=tiles))
    assert at(terrain, "lowest", np.arange(900), 0) == pytest.approx(300)


@pytest.mark.parametrize(
    ("crs", "height_m", "message"),
    [("EPSG:4326", 548, "about 48 m (higher|lower)"), ("EPSG:4979", 500, "above the ellipsoid")],
)
def test_tiles_on_different_datums_are_refused(tmp_path, crs, height_m, message):
    write_terrain(tmp_path / "a.tif", level(500))
    write_terrain(tmp_path / "b.tif", level(height_m), crs, 0.0003)
    with pytest.raises(InputError, match=message):
        read_terrain(mission([(500, 0)], terrain=tmp_path))


def test_a_folder_without_tiles_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.tif"):
        read_terrain(mission([(500, 0)], terrain=tmp_path))


@pytest.mark.parametrize(
    "limits",
    [{"ceiling_m": 480, "ceiling_datum": "sea"}, {"floor_m": 660, "floor_datum": "sea"}],
    ids=["over", "under"],
)
@pytest.mark.parametrize(
    ("crs", "passes", "note"),
    [("EPSG:4979", False, "ellipsoid"), ("EPSG:4326", True, "no vertical datum"), ("EPSG:4326+5773", True, None)],
)
def test_limits_above_the_sea_are_not_trusted_over_ellipsoidal_heights(tmp_path, limits, crs, passes, note):
    zones = [zone("Park", shapely.box(400, -100, 600, 100), **limits)]
    terrain = write_terrain(tmp_path / "dem.tif", level(500), crs, 0.0003)
    plan = planned(mission([(500, 0), (100, 0)], terrain=terrain, zones=zones))
    assert ("s0" not in reasons(plan)) == passes
    assert [note in said for said in plan.notes if "terrain" in said] == [True] * bool(note)


def shading(east, north):
    return 180 + 50 * np.sin(east / 90)


@pytest.mark.parametrize(
    ("name", "values", "profile"),
    [
        ("map.tif", level(7), {"dtype": "uint8", "photometric": "palette"}),
        ("ortho.tif", level(900), {"dtype": "uint16", "count": 3, "photometric": "rgb"}),
        ("relief.tif", shading, {"dtype": "uint8"}),
        ("site_hillshade.tif", shading, {}),
    ],
)
def test_a_picture_is_refused(tmp_path, name, values, profile):
    with pytest.raises(InputError, match=f"{name}: .*picture"):
        read_terrain(mission([(500, 0)], terrain=write_terrain(tmp_path / name, values, **profile)))


def test_heights_stored_as_bytes_are_read(tmp_path):
    low = write_terrain(tmp_path / "low.tif", level(35), dtype="uint8")
    assert "taken as metres" in read_terrain(mission([(500, 0)], terrain=low)).notes[0]
    with rasterio.open(write_terrain(tmp_path / "high.tif", shading, dtype="uint8"), "r+") as raster:
        raster.units = ("m",)
    assert read_terrain(mission([(500, 0)], terrain=tmp_path / "high.tif")).notes == ()


@pytest.mark.parametrize(
    ("height", "cell", "visited", "note"),
    [
        (level(0), 20.0, True, "0 everywhere"),
        (lambda east, north: 45 * (east < 250), 20.0, False, "taken as padding"),
        (lambda east, north: 45 * (east + north / 3 < 250), 1.5, False, "taken as padding"),
        (lambda east, north: 45 * (np.hypot(east - 500, north) > 60), 20.0, False, "taken as padding"),
        (lambda east, north: np.maximum(25 - east / 10, 0), 20.0, True, "taken as sea level"),
        (lambda east, north: 45 * (east > 250), 20.0, True, "DANGER: the base lies on exact zeros"),
    ],
)
def test_zeros_are_padding_beside_a_step_and_sea_beside_a_shore(tmp_path, height, cell, visited, note):
    terrain = fine_terrain(tmp_path / "dem.tif", height, cell=cell, half_cells=round(700 / cell))
    plan = planned(mission([(500, 0), (0, 100)], terrain=terrain))
    assert reasons(plan) == ({} if visited else {"s0": "on ground of unknown height"})
    assert note in " ".join(plan.notes)


def test_an_offset_says_that_zeros_are_sea(tmp_path):
    with rasterio.open(write_terrain(tmp_path / "dem.tif", lambda east, north: 45 * (east < 250)), "r+") as raster:
        raster.offsets = (0.01,)
    assert reasons(planned(mission([(500, 0)], terrain=tmp_path / "dem.tif"))) == {}


@pytest.fixture
def opened(tmp_path):
    """A function that gives the names in `tmp_path` that were opened, also by C code, since it was last called."""
    if sys.platform != "linux":
        pytest.skip("inotify is Linux's")
    libc, in_open = ctypes.CDLL(None), 0x20
    watch = libc.inotify_init1(os.O_NONBLOCK)
    assert libc.inotify_add_watch(watch, bytes(tmp_path), in_open) > 0

    def names():
        events = b""
        with suppress(BlockingIOError):
            events = os.read(watch, 1 << 20)
        return {path.name for path in tmp_path.iterdir() if b"\0" + os.fsencode(path.name) + b"\0" in events}

    yield names
    os.close(watch)


@pytest.mark.parametrize("is_folder", [False, True])
def test_no_file_beside_the_terrain_is_opened(tmp_path, opened, is_folder):
    dem = write_terrain(tmp_path / "dem.tif", level(500))
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, TIFF_USE_OVR=True), rasterio.open(dem, "r+") as raster:
        raster.write_mask(False)
        raster.build_overviews([2])
    band = '<PAMRasterBand band="1"><Offset>77</Offset></PAMRasterBand>'
    (tmp_path / "dem.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    for suffix in ("tfw", "prj", "aux", "xml", "IMD", "RPB", "tab"):
        (tmp_path / f"dem.{suffix}").write_text("1\n0\n0\n-1\n0\n0\n")
    opened()
    with rasterio.open(dem) as raster:
        raster.read(masked=True)
    assert opened() >= {"dem.tif.msk", "dem.tif.aux.xml"}  # as GDAL does when left to itself
    terrain = read_terrain(mission([(500, 0)], terrain=tmp_path if is_folder else dem))
    assert opened() == {"dem.tif"}
    assert terrain.heights == pytest.approx(500)
    assert "dem.tif.aux.xml and dem.tif.msk" in terrain.notes[0]


@pytest.mark.parametrize("options", [{}, {"BIGTIFF": "YES", "ENDIANNESS": "BIG"}])
@pytest.mark.parametrize("term", ["+init={}:site", "+ellps=GRS80 +nadgrids={} +wktext", "+nadgrids=@null,{}"])
def test_a_coordinate_system_cannot_open_another_file(tmp_path, opened, term, options):
    (other := tmp_path / "other").write_text("<site> +proj=utm +zone=32 +datum=WGS84 <>\n")
    roomy = pyproj.CRS("+proj=moll +datum=WGS84").to_wkt("WKT1_ESRI").replace("unknown", "n" * 500, 1)
    dem = write_terrain(tmp_path / "dem.tif", hills, roomy, GEOTIFF_KEYS_FLAVOR="ESRI_PE", **options)
    own = pyproj.CRS(32632).to_wkt("WKT1_ESRI").replace("WGS_1984_UTM_Zone_32N", "own")
    own = f'{own[:-1]},EXTENSION["PROJ4","+proj=utm +zone=32 {term.format(other)}"]]'.encode()
    dem.write_bytes(re.sub(rb"(?<=ESRI PE String = )[^|]*", lambda old: own.ljust(len(old[0])), dem.read_bytes()))
    opened()
    with pytest.raises(InputError, match="refers to another file"):
        read_terrain(mission([(500, 0)], terrain=dem))
    assert opened() == {"dem.tif"}


def test_web_mercator_names_no_file(tmp_path):
    dem = write_terrain(tmp_path / "dem.tif", level(500), "EPSG:3857", GEOTIFF_KEYS_FLAVOR="ESRI_PE")
    assert read_terrain(mission([(500, 0)], terrain=dem)).heights == pytest.approx(500)
