"""Make a site's terrain file from the tiles of Copernicus GLO-30.

A tile is one degree square, and named for its south-west corner. Its heights are at points, of which the first is its
north-west corner, so its cells reach half a cell beyond that. The spacing is read from each tile.
"""

import math
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from uavplan.errors import InputError, TransferError, warn
from uavplan.inputs.terrain.download import download
from uavplan.inputs.terrain.reading import site_outline
from uavplan.inputs.terrain.stitch import Box, Patch, stitch
from uavplan.inputs.terrain.tile import Tile, Window
from uavplan.model.mission import Mission, Position
from uavplan.model.sensor import Sensor
from uavplan.progress import OnProgress
from uavplan.wording import counted, listed

DESCRIPTION = "Copernicus GLO-30, a surface model of 30 m, in metres above sea level (EGM2008)"
#: The two notices that the licence asks for with modified data. Their wording is fixed.
CREDIT = (
    "produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018 "
    "provided under COPERNICUS by the European Union and ESA; all rights reserved"
)
LIABILITY = (
    "The organisations in charge of the Copernicus programme by law or by delegation do not incur any liability for "
    "any use of the Copernicus WorldDEM-30"
)
MOST_TILES = 50
MOST_SQUARE_DEGREES = 4  # 200 MB of heights
_MOST_CELLS_PER_DEGREE = 7200  # where tiles of 3,600 and of 2,400 columns meet
_MARGIN_DEG = 5 / 3600  # five rows, since planning reads up to three cells beyond the site's outline
_WGS84, _WGS84_EGM2008 = 4326, 9518  # EPSG codes
_NO_DATA = -32767.0


def download_terrain(mission: Mission, server: str, progress: OnProgress) -> bytes:
    """A GeoTIFF of the ground that planning reads for `mission`. Warns of the tiles that `server` lacks."""
    box = _box(mission)
    corners = _corners(box)
    patches, missing = [], []
    with TemporaryDirectory() as folder:
        for number, (south, west) in enumerate(corners, 1):
            name, file = tile_name(south, west), Path(folder, "tile.tif")
            url, stage = f"{server}/{name}/{name}.tif", f"Downloading tile {number} of {len(corners)}"
            if not download(url, file, stage, progress):
                missing.append(name)
            elif patch := _cropped(file, south, west, box):
                patches.append(patch)
            else:
                raise TransferError(
                    f"{url} is a web page, a damaged file or some other data, and not that tile of GLO-30. If the "
                    "network needs a login, log in. Otherwise check --source, or try again."
                )
    widths, heights = {patch.columns_per_degree for patch in patches}, {patch.rows_per_degree for patch in patches}
    if len(heights) > 1 or math.lcm(*widths, *heights) > _MOST_CELLS_PER_DEGREE:
        raise TransferError(f"The tiles of {server} are not spaced as those of GLO-30 are. Check --source.")
    ground = stitch(patches, box) if patches else None
    lacks = f"{server} has no tile {listed(missing, MOST_TILES)}. " if missing else ""
    lost = [number for number, base in enumerate(mission.bases, 1) if ground is None or not _is_known(ground, base)]
    if ground is None or len(lost) == len(mission.bases):
        where = "any launch site" if mission.more_bases else f"the base, {mission.base.lat:.5f}, {mission.base.lon:.5f}"
        raise InputError(
            f"{lacks}There is no height at {where}, so nothing was written. GLO-30 leaves out open sea and some "
            "countries. Check the base and --source, or get terrain from elsewhere."
        )
    if lost:
        warn(f"No sortie can launch from {listed(list(map(mission.base_name, lost)))}: the file has no height there.")
    if missing:
        unknown = [sensor.id for sensor in mission.site_sensors() if not _is_known(ground, sensor)]
        sensors = (
            f" The file has no height for {counted(len(unknown), 'sensor')}: {listed(unknown)}." if unknown else ""
        )
        warn(f"{lacks}That may be sea or land, so it is unknown ground, which no route crosses.{sensors}")
    return _geotiff(ground, missing)


def tile_name(south: int, west: int) -> str:
    """The name of the tile with this south-west corner. `west` may lie past 180°."""
    west = (west + 180) % 360 - 180
    lat, lon = f"{'S' if south < 0 else 'N'}{abs(south):02}", f"{'W' if west < 0 else 'E'}{abs(west):03}"
    return f"Copernicus_DSM_COG_10_{lat}_00_{lon}_00_DEM"


def _box(mission: Mission) -> Box:
    lon, lat = site_outline(mission)
    lon = lon - 360 * np.round((lon - lon[0]) / 360)
    margin = _MARGIN_DEG / math.cos(math.radians(np.abs(lat).max()))
    south, north = max(lat.min() - _MARGIN_DEG, -90), min(lat.max() + _MARGIN_DEG, 90)
    return Box(lon.min() - margin, south, lon.max() + margin, north)


def _corners(box: Box) -> list[tuple[int, int]]:
    """The south and the west of each tile in `box`."""
    souths, wests = range(math.floor(box.south), math.ceil(box.north)), range(math.floor(box.west), math.ceil(box.east))
    if len(souths) * len(wests) > MOST_TILES or (box.east - box.west) * (box.north - box.south) > MOST_SQUARE_DEGREES:
        raise InputError(
            f"The site is too wide, or too near a pole: it is past the limit of {MOST_TILES} tiles or "
            f"{MOST_SQUARE_DEGREES} square degrees. Check the base and the landing site, or get terrain from elsewhere."
        )
    return list(product(souths, wests))


def _cropped(file: Path, south: int, west: int, box: Box) -> Patch | None:
    """The part of a tile that is in `box`, or None if `file` is not the tile with that corner."""
    try:
        tile = Tile.open(file)
        a, b, c, d, e, f = tile.grid.to_cell
        is_regular = np.allclose([a, b, d, e], [round(a), 0, 0, round(e)], 0, 1e-3) and min(a, -e) > 0.5
        if tile.crs.to_epsg() not in (_WGS84, _WGS84_EGM2008) or not is_regular:
            return None
        lon, lat = (0.5 - c) / a, (0.5 - f) / e
        whole = Patch(np.empty((0, 0), np.float32), lon + 360 * round((west - lon) / 360), lat, round(a), -round(e))
        corners = whole.cells(west, south + 1), whole.cells(west + 1, south)
        if not np.allclose(corners, [(0, 0), tile.shape], 0, 1.5) or max(tile.shape) > _MOST_CELLS_PER_DEGREE:
            return None
        rows, columns = (
            range(min(max(wanted.start, 0), size - 1), max(min(wanted.stop, size), 1))  # at least the nearest
            for wanted, size in zip(whole.ranges(box), tile.shape, strict=True)
        )
        return whole.moved(tile.read(Window(rows, columns, 1))[0].copy(), rows.start, columns.start)
    except InputError:
        return None


def _is_known(ground: Patch, place: Position | Sensor) -> bool:
    return not math.isnan(ground.height_at(ground.lon + (place.lon - ground.lon) % 360, place.lat))


def _geotiff(ground: Patch, missing: list[str]) -> bytes:
    import rasterio

    width, height = 1 / ground.columns_per_degree, 1 / ground.rows_per_degree
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            height=ground.heights.shape[0],
            width=ground.heights.shape[1],
            count=1,
            dtype="float32",
            crs=f"EPSG:{_WGS84_EGM2008}",
            transform=rasterio.Affine(width, 0, ground.lon - width / 2, 0, -height, ground.lat + height / 2),
            nodata=_NO_DATA,
            compress="deflate",
            predictor=3,  # for floating point
        ) as raster:
            raster.write(np.nan_to_num(ground.heights, nan=_NO_DATA), 1)
            raster.units = ("metre",)
            raster.update_tags(
                TIFFTAG_IMAGEDESCRIPTION=DESCRIPTION,
                TIFFTAG_COPYRIGHT=f"{CREDIT}. {LIABILITY}.",
                MISSING_TILES=" ".join(missing),
            )
        return bytes(memory.read())
