"""The relief that a plan keeps of its terrain, so that the map needs no terrain file."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from uavplan.arrays import Flags, Floats
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.site import Day, Site
from uavplan.geo.plane import Plane, Points, as_pairs, inside
from uavplan.model.relief import MOST_CELLS_A_SIDE, MOST_REACH_M, Relief
from uavplan.model.sortie import Sortie

MOST_CELLS, MOST_CHARACTERS = 90_000, 100_000
#: The relief reaches this share of the routes' width beyond them, to fill a wide screen, and so far beyond anything.
BEYOND, LEAST_BEYOND_M = 0.75, 300.0
COARSER = 1.15  # the factor by which cells grow until the relief is small enough


def relief_of(day: Day, sites: Sequence[Site], sorties: Sequence[Sortie]) -> Relief | None:
    """The ground round the routes and the sensors in reach: None without terrain. `sites` are those that are used."""
    grounds = [(site.plane, site.airspace.ground) for site in sites if isinstance(site.airspace.ground, TerrainGrid)]
    if not grounds:
        return None
    plane, ground = Plane(day.mission.base.lon, day.mission.base.lat), grounds[0][1]
    known = np.concatenate([plane.project(*own.lon_lat(grid.corners)) for own, grid in grounds])
    low, high = np.clip(_corners(day, sorties, plane, as_pairs(known)), -MOST_REACH_M, MOST_REACH_M)
    size_m = high - low
    cell_m = max(ground.spacing_m, math.sqrt(size_m.prod() / MOST_CELLS), size_m.max() / MOST_CELLS_A_SIDE)
    while True:
        cell_m = math.ceil(cell_m)
        columns, rows = np.maximum(size_m // cell_m, 2)
        corner = complex(*((low + high - cell_m * np.array([columns, rows])) / 2).round(1))
        middles = plane.lon_lat(corner + cell_m * (np.arange(0.5, columns) + 1j * np.arange(0.5, rows)[:, None]))
        elevations_m = ground.elevation(*middles)
        flown_m = elevations_m + day.mission.flight.height_m
        seen = np.any([_is_seen(grid, own.project(*middles), flown_m) for own, grid in grounds], axis=0)
        relief = Relief.of(corner, cell_m, elevations_m, ~seen)
        if len(relief.cells) <= MOST_CHARACTERS:
            return relief.model_copy(update={"credit": ground.credit})
        cell_m *= COARSER


def _is_seen(ground: TerrainGrid, points: Points, elevations_m: Floats) -> Flags:
    """`sight_height` knows nothing beyond the grid."""
    on_grid = inside(shapely.box(*as_pairs(ground.corners).ravel()), points)
    return np.asarray(on_grid & (elevations_m - ground.base_elevation_m >= ground.sight_height(points)))


def _corners(day: Day, sorties: Sequence[Sortie], plane: Plane, known: Floats) -> tuple[Floats, Floats]:
    """South-west and north-east, within the corners of the `known` grids."""
    in_reach = plane.locate(sensor for sensor in day.mission.sensors if sensor.id not in day.reasons)
    flown = plane.to_metres([point[:2] for sortie in sorties for point in sortie.path])
    beyond_m = BEYOND * np.ptp(flown, axis=0).max()
    points = np.vstack([as_pairs(in_reach), flown - beyond_m, flown + beyond_m])
    low, high = points.min(axis=0) - LEAST_BEYOND_M, points.max(axis=0) + LEAST_BEYOND_M
    return np.maximum(low, known.min(axis=0)), np.minimum(high, known.max(axis=0))
