"""Where on the plane the vehicle may be: outside zones and their margins, and over ground that it can follow."""

import json
import math

import numpy as np
import shapely

from uavplan.errors import InputError
from uavplan.flight.airspace.ground import Ground, LevelGround, TerrainGrid
from uavplan.flight.airspace.outlines import (
    DETAIL_M,
    DRAWING_ERROR_M,
    Obstacle,
    disc,
    inset_free_space,
    shadow,
    with_margin,
)
from uavplan.flight.airspace.zones import (
    HEIGHT_MARGIN_M,
    PlacedZone,
    blocks_flight,
    blocks_takeoff,
    needs_elevation,
    restricting_zones,
)
from uavplan.flight.room import STRAY_M
from uavplan.flight.vehicle.aircraft import CORNER_CUT_M
from uavplan.geo.plane import Plane, Points, as_pairs, inside
from uavplan.model.mission import Flight, Mission
from uavplan.model.terrain import ROOM_FOR_DETOURS_M, Terrain
from uavplan.model.zone import Zone

DETOUR_DISTANCE_M = 15.0
UNKNOWN_GROUND = "ground of unknown height"
STEEP_GROUND = "ground too steep to follow between clearance_m and ceiling_m"
HIDDEN_GROUND = "ground that is out of sight at any height up to ceiling_m"


class Airspace:
    """The free space around the sensors at `places`, as far as `range_m` from `pads`: the base and any landing site.

    `free_space` is all that can be reached from the base within the limits of `[flight]`, and `STRAY_M` clear of every
    margin. `inset_free_space` is the part of it that leaves room to cut a corner, with simpler outlines. Detours bend
    at its vertices. `sag_m` is how far the vehicle may leave its line up or down.
    """

    def __init__(
        self,
        mission: Mission,
        plane: Plane,
        terrain: Terrain | None,
        pads: Points,
        places: Points,
        range_m: float,
        sag_m: float,
    ) -> None:
        flight = self._flight = mission.flight
        self._margin_m = margin_m = flight.zone_margin_m + STRAY_M
        restricting = restricting_zones(mission, plane)
        radio_m = max((sensor.radio_range_m or 0 for sensor in mission.sensors), default=0)
        site = shapely.multipoints(as_pairs(np.append(pads, places))).convex_hull.buffer(min(radio_m, range_m) + 1)
        limit = _box_around(shapely.multipoints(as_pairs(pads)), range_m)
        if flight.max_distance_m:
            limit = limit.intersection(disc(flight.max_distance_m))
        if terrain is None:
            self.ground: Ground = LevelGround(flight)
        else:
            limit = _box_around(site, ROOM_FOR_DETOURS_M).intersection(limit)
            self.ground = TerrainGrid(terrain, plane, flight, limit, sag_m)
        #: The convex area about the base within which the free space lies.
        self.limit = limit
        #: Detours seek out the edges of what is allowed, so they keep further from cliffs, trees and masts.
        self.detour_ground = self.ground.at_a_distance(DETOUR_DISTANCE_M)
        for pad, role in zip(pads, ("base", "landing site"), strict=False):
            self._refuse_zone_at(pad, role, restricting)
        #: The zones that routes keep out of, and those of them that are near enough to matter.
        self.avoided = [placed for placed in restricting if blocks_flight(placed, flight, self.ground)]
        near = self.avoided if terrain else _zones_in_the_way(self.avoided, site, limit, margin_m + CORNER_CUT_M)
        self.near = [placed for placed in near if placed.area.dwithin(limit, margin_m)]
        zones = [self._zone_obstacle(placed, limit) for placed in self.near]
        self._obstacles = zones + self._ground_obstacles()
        if flight.straight_return:
            self._obstacles += [_behind(zone, limit) for zone in zones]
        self._margins = [obstacle.with_margin for obstacle in self._obstacles]
        shapely.prepare(self._margins)
        self.is_clear = not self._obstacles
        free = shapely.get_parts(limit.difference(shapely.union_all(self._margins)))
        self.free_space = next((part for part in free if shapely.contains_xy(part, 0, 0)), shapely.Polygon())
        for pad, role in zip(pads, ("base", "landing site"), strict=False):
            if not inside(self.free_space, np.array([pad]))[0]:
                raise InputError(f"The {role} is {self.why_blocked(pad)}. Choose another place for it.")
        self.inset_free_space, self.smoothed = inset_free_space(self.free_space, self._obstacles, CORNER_CUT_M)

    def why_blocked(self, point: complex) -> str:
        """Why a point is not in the free space, as words to follow "it is"."""
        spot = shapely.Point(point.real, point.imag)
        touching = [self._obstacles[k] for k in np.flatnonzero(shapely.intersects(self._margins, spot))]
        if abs(point) > (self._flight.max_distance_m or math.inf):
            return f"beyond max_distance_m: {abs(point):,.0f} m from the base"
        if math.isnan(self.ground.height(np.array([point]))[0]):
            return f"on {UNKNOWN_GROUND}"
        over = [obstacle.over for obstacle in touching if obstacle.area.intersects(spot)]
        return over[0] if over else touching[0].beside if touching else self.why_cut_off(point)

    def why_cut_off(self, point: complex) -> str:
        """What stands between the base and a point that no path reaches."""
        line, spot = shapely.LineString([(0, 0), (point.real, point.imag)]), shapely.Point(point.real, point.imag)
        crossed = [
            obstacle
            for obstacle in self._obstacles
            if obstacle.with_margin.intersects(line) and self.free_space.dwithin(obstacle.with_margin, 1)
        ]
        if not crossed:
            return "out of reach"
        if len(crossed) > 1:
            crossed.sort(key=lambda obstacle: obstacle.with_margin.intersection(line).distance(spot))
        narrow = ", except for a gap too narrow to turn in" * self.free_space.intersects(spot)
        return f"cut off from the base by {crossed[0].name}{narrow}"

    def _refuse_zone_at(self, pad: complex, role: str, restricting: list[PlacedZone]) -> None:
        spot, margin_m = shapely.Point(pad.real, pad.imag), self._flight.zone_margin_m
        for placed in restricting:
            away_m, zone = placed.area.distance(spot), placed.zone
            if away_m > self._margin_m + DRAWING_ERROR_M or not blocks_takeoff(placed, self._flight, self.ground):
                continue
            beside = f"{away_m:.0f} m from the zone {zone.name}, within its margin of {margin_m:g} m"
            beside += f" and the {STRAY_M:g} m that an aircraft may stray" * (away_m > margin_m)
            sentences = [
                f"The {role} is {beside if away_m else f'inside the zone {zone.name}'}.",
                f"Move the {role} or, if you are cleared to fly there, add",
                f"cleared_zones = [{json.dumps(zone.name, ensure_ascii=False)}] to the mission.",
            ]
            if needs_elevation(zone, self.ground):
                sentences.append(_sea_level_remedy(zone, self._flight))
            elif zone.floor_m > 0:
                datum = "sea level" if zone.floor_datum == "sea" else "the ground"
                key = "ceiling_m" if isinstance(self.ground, TerrainGrid) else "height_m"
                sentences.append(
                    f"The zone starts {zone.floor_m:.0f} m above {datum}: a lower {key} may pass under it."
                )
            if zone.note:
                sentences.append(f"Note on the zone: {zone.note.rstrip('.')}.")
            raise InputError(" ".join(sentences))

    def _zone_obstacle(self, placed: PlacedZone, limit: shapely.Polygon) -> Obstacle:
        margin_m, name = self._margin_m, f"the zone {placed.zone.name}"
        area = placed.area.intersection(_box_around(limit, margin_m + 1))
        words = f"inside {name}", f"within {margin_m:g} m of {name}", name
        return Obstacle(area, with_margin(area, margin_m), margin_m, DETAIL_M, *words)

    def _ground_obstacles(self) -> list[Obstacle]:
        if not isinstance(self.ground, TerrainGrid):
            return []
        kinds = [
            (self.ground.unknown_area(), "too near", UNKNOWN_GROUND),
            (self.ground.steep_area(), "on", STEEP_GROUND),
            (self.ground.hidden_area(), "on", HIDDEN_GROUND),
        ]
        return [
            Obstacle(area, area, 0, self.ground.spacing_m, f"{where} {name}", f"{where} {name}", name)
            for area, where, name in kinds
            if not area.is_empty
        ]


def _behind(zone: Obstacle, limit: shapely.Polygon) -> Obstacle:
    """The places from which the straight way to the base crosses the zone or its margin."""
    area, words = shadow(zone.with_margin, _box_around(limit, 1)), f"behind {zone.name}, and straight_return is set"
    return Obstacle(area, area, 0, DETAIL_M, words, words, zone.name)


def _sea_level_remedy(zone: Zone, flight: Flight) -> str:
    """What a pilot who knows the site's elevation can do about a zone whose limits could not be judged."""
    unknown = "The zone's limits are above sea level: with a terrain file they could be judged."
    if zone.floor_datum != "sea" or zone.floor_m <= 0:
        return unknown
    highest_base_m = math.floor(zone.floor_m - flight.height_m - HEIGHT_MARGIN_M)
    return (
        f"{unknown} It starts at {zone.floor_m:,.0f} m, so the flight stays under it if the base is below "
        f"{highest_base_m:,} m. If you know that it is, add the zone to cleared_zones too."
    )


def _box_around(geometry: shapely.Geometry, room_m: float) -> shapely.Polygon:
    west, south, east, north = geometry.bounds
    return shapely.box(west - room_m, south - room_m, east + room_m, north + room_m)


def _zones_in_the_way(
    zones: list[PlacedZone], site: shapely.Geometry, limit: shapely.Polygon, margin_m: float
) -> list[PlacedZone]:
    """The zones near the site, then those near the convex hull of the site and these zones, until none is added."""
    near: list[PlacedZone] = []
    room_m = 3 * margin_m + 100  # generous, for mitred corners and coarsened outlines
    while touching := [placed for placed in zones if placed.area.dwithin(site, room_m)]:
        near += touching
        found = {placed.index for placed in touching}
        zones = [placed for placed in zones if placed.index not in found]
        reached = [placed.area.convex_hull.intersection(limit) for placed in touching]
        site = shapely.GeometryCollection([site, *reached]).convex_hull
    return near
