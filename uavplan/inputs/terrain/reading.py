"""Find the terrain files that lie around the site, and make one Terrain of them."""

from collections.abc import Iterator
from itertools import compress
from pathlib import Path

import numpy as np
import shapely

from uavplan.arrays import Floats
from uavplan.errors import InputError
from uavplan.geo.plane import Plane, as_pairs, vertices
from uavplan.inputs.terrain.mosaic import mosaic
from uavplan.inputs.terrain.tile import Tile
from uavplan.inputs.terrain.zeros import remove_padding
from uavplan.model.mission import Mission, Position
from uavplan.model.sensor import Sensor
from uavplan.model.terrain import ROOM_FOR_DETOURS_M, Grid, Heights, Terrain, cell_height
from uavplan.wording import listed

#: Sea level is nowhere farther than this from the WGS 84 ellipsoid: the geoid runs from about -106 to +86 m.
GEOID_RANGE_M = 110.0
_TILE_SUFFIXES = (".tif", ".tiff")
_SIDECARS = (".aux.xml", ".msk")  # those that GDAL would let change a file's heights


def read_terrain(mission: Mission) -> Terrain | None:
    """The ground around the site, or None if the mission names no terrain."""
    if not mission.terrain_paths:
        return None
    base, source = mission.base, listed([str(path) for path in mission.terrain_paths], 3)
    lon, lat = site_outline(mission)
    files = dict.fromkeys(file for path in mission.terrain_paths for file in _files(path))
    tiles = [tile for tile in map(Tile.open, files) if tile.own_window(lon, lat).rows]
    sites = np.array([(site.lon, site.lat) for site in mission.bases]).T
    if not any(tile.holds(*sites) for tile in tiles):
        where = "every launch site" if mission.more_bases else f"the base at {base.lat:.5f}, {base.lon:.5f}"
        raise InputError(
            f"{source}: {where} lies outside "
            f"{'this terrain file' if len(files) == 1 else 'these terrain files'}. Give a file that covers the site, "
            "or download one with `uavplan terrain MISSION.toml`."
        )
    ellipsoidal = [tile for tile in tiles if tile.is_ellipsoidal]
    if 0 < len(ellipsoidal) < len(tiles):
        raise InputError(
            f"{ellipsoidal[0].path}: its heights are above the ellipsoid, and those of other terrain files are not. "
            "Give only files of one vertical datum."
        )
    grid, layers = _read_tiles(tiles, mission, lon, lat)
    rows, columns = grid.cells(*sites)
    heights = cell_height(layers[0], rows, columns)
    if np.isnan(heights).all():
        where = "any launch site. Move one" if mission.more_bases else "the base. Move the base"
        raise InputError(f"{source}: there is no height at {where}, or give a file that covers it.")
    # Zeros are trusted under a launch site only if no site has other ground: one among many may well lie on padding.
    best = np.lexsort((heights == 0, np.isnan(heights)))[0]
    notes = (*remove_padding(layers, (int(rows[best]), int(columns[best]))), *_assumptions(tiles, mission))
    credit = " ".join(dict.fromkeys(tile.credit for tile in tiles)).strip()
    return Terrain(grid, layers[0], layers[1], layers[2], GEOID_RANGE_M if ellipsoidal else 0.0, notes, credit)


def _files(path: Path) -> list[Path]:
    """The file `path`, or the tiles in that folder."""
    try:
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise InputError(
                f"{path}: there is no such terrain file or folder. Correct `terrain` in the mission, or say where it "
                "is now with --set terrain=PATH. `uavplan terrain MISSION.toml` downloads one."
            )
        named = [file for file in path.iterdir() if file.suffix.lower() in _TILE_SUFFIXES and file.name[0] != "."]
        if tiles := sorted(filter(Path.is_file, named)):
            return tiles
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    raise InputError(f"{path}: this folder holds no .tif or .tiff file. Name the folder that the terrain tiles are in.")


def site_outline(mission: Mission) -> tuple[Floats, Floats]:
    """A launch site, and then a ring around the pads and the sensors in range, with room to fly round obstacles."""
    sensors, range_m = mission.site_sensors(), max(vehicle.range_m for vehicle in mission.vehicles)
    radio_m = max((sensor.radio_range_m or 0 for sensor in sensors), default=0)
    # A sensor or a launch site far out of reach would only make the cells coarser.
    plane = Plane(mission.base.lon, mission.base.lat)
    in_range = np.abs(plane.locate(sensors)[:, None] - plane.locate(mission.bases)) <= range_m + radio_m
    bases = list(compress(mission.bases, map(any, in_range.T))) or [mission.base]
    places: list[Position | Sensor] = [*bases, mission.landing or bases[0], *compress(sensors, map(any, in_range))]
    plane = Plane(bases[0].lon, bases[0].lat)
    site = shapely.multipoints(as_pairs(plane.locate(places))).convex_hull
    ring = site.buffer(ROOM_FOR_DETOURS_M + min(radio_m, range_m))
    return plane.lon_lat(np.append(0, vertices(ring.segmentize(ring.length / 100))))


def _read_tiles(tiles: list[Tile], mission: Mission, lon: Floats, lat: Floats) -> tuple[Grid, Heights]:
    """The heights within the outline. Several tiles go on the grid of the finest that holds a base or a sensor."""
    if len(tiles) == 1:
        window = tiles[0].own_window(lon, lat)
        return tiles[0].grid_of(window), tiles[0].read(window)
    tiles = sorted(tiles, key=lambda tile: round(tile.cell_size_m(lon[0], lat[0]), 3))
    places = np.array(mission.model_copy(update={"landing": None}).site_points()).T
    finest = next(tile for tile in tiles if tile.holds(*places))
    whole = finest.window(lon, lat)

    def pieces() -> Iterator[tuple[Path, Grid, Heights]]:
        for tile in tiles:
            window = tile.own_window(lon, lat)._replace(merge=tile.window(lon, lat).merge)
            yield tile.path, tile.grid_of(window), tile.read(window)

    return finest.grid_of(whole), mosaic(pieces(), finest.grid_of(whole), whole.shape)


def _assumptions(tiles: list[Tile], mission: Mission) -> Iterator[str]:
    if tiles[0].is_ellipsoidal:
        yield (
            f"The terrain's heights are above the ellipsoid, which is up to {GEOID_RANGE_M:g} m from sea level. "
            "Heights above launch are right, but zone limits above sea level get that margin, and elevations in the "
            "exports are off. Convert the terrain to sea level to avoid both."
        )
    elif any(len(tile.crs.axis_info) == 2 for tile in tiles) and any(
        zone.restricts and "sea" in (zone.floor_datum, zone.ceiling_datum) for zone in mission.zones
    ):
        yield "The terrain names no vertical datum. To judge zone limits, its heights are taken as above sea level."
    if grey := [tile.path.name for tile in tiles if tile.is_bytes]:
        yield f"The values in {listed(grey)} are taken as metres, though they run from 0 to 255 as a grey picture's do."
    beside = (tile.path.with_name(tile.path.name + suffix) for tile in tiles for suffix in _SIDECARS)
    if unread := [path.name for path in beside if path.exists()]:
        yield f"Only the terrain itself was read, and not any mask, unit or no-data value in {listed(unread)}."
