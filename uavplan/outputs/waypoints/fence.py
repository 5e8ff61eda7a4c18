"""The zones that a plan avoids, as a fence small enough for an autopilot.

Autopilots take a fence's edges as straight in degrees, and do not expect one to cross 180. So the work is done in
degrees, scaled to be metres at the base, on zones cut at 180.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from uavplan.errors import warn
from uavplan.geo.extent import EARTH_RADIUS_M
from uavplan.geo.globe import Point, cut_at_180, flight_lines
from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.waypoints.enclosing import Corners, coarser_outlines, simple_pieces
from uavplan.wording import listed

MAX_VERTICES = 63  # under PX4's 64 items and ArduPilot Copter's 70 points

_METRES_PER_DEGREE = math.radians(EARTH_RADIUS_M)
_MOST_ZONES_TRIED = 40  # the nearest ones; at most 21 triangles fit anyway
_SMOOTHING_M = 0.2  # the tolerance to which a zone is simplified first
_PADDING_M = 0.5  # more than the smoothing and the rounding of degrees together
_GAP_SHARE = 0.6  # of a zone's distance from the routes, the share that the fence leaves free
_AMPLE_GAP_M = 20.0  # the fence never needs to leave more than this free


class _Piece(NamedTuple):
    """The outlines that could stand for one polygon, coarsest first, and its distance from the routes."""

    outlines: list[Corners]
    distance_m: float


def fence_polygons(plan: FlightPlan) -> list[list[tuple[float, float]]]:
    """Clockwise rings of (lon, lat) that enclose the avoided zones, nearest first, and keep clear of every route.

    A zone is enclosed whole or not at all. A warning names those that are left out.
    """
    zones = [plan.mission.zones[index] for index in plan.avoided]
    if not zones or not plan.sorties:
        return []
    paths = tuple(tuple(sortie.path) for sortie in plan.sorties)
    rings, left_out = _fence(tuple(zone.area for zone in zones), paths, plan.mission.base.lat)
    if left_out:
        _warn_of([zones[index].name for index in left_out])
    return [list(ring) for ring in rings]


@lru_cache(maxsize=32)  # the .plan files, the map's copies of them and its parameters all ask for the same fence
def _fence(
    zones: tuple[shapely.Geometry, ...], paths: tuple[tuple[Point, ...], ...], base_lat: float
) -> tuple[list[list[tuple[float, float]]], list[int]]:
    """The rings, and the indices of the zones that are left out."""
    scale = _METRES_PER_DEGREE * np.array([max(math.cos(math.radians(base_lat)), 1e-4), 1.0])
    routes = _routes(paths, scale)
    areas = [shapely.transform(cut_at_180(zone), lambda degrees: degrees * scale) for zone in zones]
    world = shapely.box(*(-scale * (180, 90)), *(scale * (180, 90)))
    pieces: list[_Piece] = []
    left_out = []
    for rank, index in enumerate(np.argsort(shapely.distance(areas, routes), kind="stable")):
        room = MAX_VERTICES - sum(len(piece.outlines[0]) for piece in pieces)
        more = _pieces(areas[index], routes, world) if room >= 3 and rank < _MOST_ZONES_TRIED else []
        if more and sum(len(piece.outlines[0]) for piece in more) <= room:
            pieces += more
        else:
            left_out.append(int(index))
    rings = [(ring[::-1] / scale).tolist() for ring in _choose(pieces)]
    return [[(round(lon, 7), round(lat, 7)) for lon, lat in ring] for ring in rings], left_out


def _routes(paths: tuple[tuple[Point, ...], ...], scale: Corners) -> shapely.Geometry:
    """Every path, with a copy a whole turn to each side so that distances are right across 180."""
    lines = [np.array(line)[:, :2] for path in paths for line in flight_lines(path)]
    routes = shapely.MultiLineString(
        [(line + np.array([turn, 0])) * scale for line in lines for turn in (-360, 0, 360)]
    )
    shapely.prepare(routes)
    return routes


def _pieces(area: shapely.Geometry, routes: shapely.Geometry, world: shapely.Polygon) -> list[_Piece]:
    """The pieces that enclose `area`; none if a route is too close for that."""
    padded = area.simplify(_SMOOTHING_M).buffer(_PADDING_M, join_style="mitre").intersection(world)
    gap_m = min(_GAP_SHARE * padded.distance(routes), _AMPLE_GAP_M)
    if not gap_m > 0:
        return []

    def allowed(shapes: np.ndarray) -> np.ndarray:
        return ~shapely.dwithin(routes, shapes, gap_m) & shapely.covers(world, shapes)

    pieces = []
    for polygon in simple_pieces(padded, allowed):
        outlines = coarser_outlines(polygon, allowed)[::-1]
        pieces.append(_Piece(outlines, polygon.distance(routes)))
    return pieces


def _choose(pieces: list[_Piece]) -> list[Corners]:
    """An outline for each piece. Spare vertices go, greedily, where each frees the most weighted area.

    The weight is 1 / (100 m + the distance from the routes): near pieces count most, but none without limit.
    """
    chosen = [0] * len(pieces)
    excess = [[shapely.Polygon(ring).area / (100 + piece.distance_m) for ring in piece.outlines] for piece in pieces]
    while True:
        room = MAX_VERTICES - sum(len(piece.outlines[level]) for piece, level in zip(pieces, chosen, strict=True))
        gains = [
            ((excess[k][now] - excess[k][finer]) / cost, k, finer)
            for k, (piece, now) in enumerate(zip(pieces, chosen, strict=True))
            for finer in range(now + 1, len(piece.outlines))
            if (cost := len(piece.outlines[finer]) - len(piece.outlines[now])) <= room
        ]
        if not gains:
            return [piece.outlines[level] for piece, level in zip(pieces, chosen, strict=True)]
        _, k, chosen_level = max(gains)
        chosen[k] = chosen_level


def _warn_of(left_out: list[str]) -> None:
    names = listed([f'"{name}"' for name in dict.fromkeys(left_out)])
    warn(
        f"The fence of the .plan files leaves out {names}: an autopilot's fence has room for {MAX_VERTICES} "
        "vertices, and must stay clear of the route. The route still avoids every zone."
    )
