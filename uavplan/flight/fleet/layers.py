"""The layers to which a sortie may be lifted as a whole: where each is allowed, what it costs, and its tracks."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import shapely

from uavplan.arrays import Floats, Indices
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.airspace.zones import HEIGHT_MARGIN_M, PlacedZone, lies_above, restricting_zones
from uavplan.flight.room import STRAY_M, usable_range_m
from uavplan.flight.safety import sampled
from uavplan.flight.site import Site
from uavplan.flight.sorties import leg_states
from uavplan.flight.vehicle.aircraft import SAME_PLACE_M
from uavplan.geo.plane import Points, as_pairs

MOST_LAYERS = 16
#: Over terrain, layers are this share of the separation apart. Two of them keep it on a slope of 30 degrees.
STEP_OVER_TERRAIN = 0.6


class Layers:
    """Layer k is `lifts_m[k]` above the problem's legs. A lift changes the take-off and the landing, and no more.

    A leg is a pair of nodes, and that from a node to itself is a hover. `tops` has the highest layer from which each
    node reaches its sensor. `extra[k]` has the seconds and Wh that layer k adds to the take-off and to each landing.
    Tracks, and the places of the `pads`, are in the frame of the site `origin`.
    """

    def __init__(self, site: Site, origin: Site) -> None:
        self.site, flight, legs, aircraft = site, site.mission.flight, site.legs, site.aircraft
        self._ground = ground = site.airspace.ground
        if isinstance(ground, TerrainGrid):
            step_m, room_m = STEP_OVER_TERRAIN * flight.separation_m, flight.ceiling_m - flight.clearance_m
        else:
            step_m, room_m = flight.separation_m, flight.ceiling_m - flight.height_m
        lifts_m = math.ceil(step_m) * np.arange(MOST_LAYERS, dtype=float)
        self.lifts_m = lifts_m[lifts_m <= max(room_m, 0)]
        pads = site.point_of_node[: site.problem.end + 1]
        self._frame, self._grounds = origin, (grounds := legs.pad_grounds_m[pads])
        self.pads = self._framed(legs.points[pads]).round().tolist()
        self._raised_m = (site.elevation_m or 0.0) - (origin.elevation_m or 0.0)
        heights = legs.heights[pads] - grounds + self.lifts_m[:, None]
        costs = np.array([[aircraft.takeoff(at[0]), *map(aircraft.landing, at, grounds)] for at in heights])
        self.pad_times_s, self.extra = costs[:, :, 0], costs - costs[0]
        self._overhead = [] if isinstance(ground, TerrainGrid) else self._zones_overhead()
        points = legs.points[site.point_of_node]
        self.tops = self._highest_in_range(points)
        #: Whether a vehicle that hovers at each node leaves the pads free for others.
        self.off_the_pads = np.abs(points - points[: len(grounds), None]).min(axis=0) > flight.separation_m
        self._waypoints, self.top, self._track = cache(self._waypoints_of), cache(self._top), cache(self._track_of)
        self._lowest: dict[tuple[int, int], Floats] = {}

    def tracks(self, legs: Sequence[tuple[int, int]], layer: int) -> list[Floats]:
        """Rows of time since leaving, east, north and height along each leg, with any take-off and landing."""
        new = {leg: self._waypoints(*leg) for leg in legs if leg not in self._lowest}
        moving = {leg: line for leg, line in new.items() if abs(line[0][-1] - line[0][0]) >= SAME_PLACE_M}
        states = dict(zip(moving, leg_states(self.site.aircraft, list(moving.values())), strict=True))
        for leg, (points, heights) in new.items():
            rows = np.array([[0, points[0].real, points[0].imag, heights[0]]])
            self._lowest[leg] = rows = np.concatenate([rows, states[leg][:, :4]]) if leg in states else rows
            if self.site.plane is not self._frame.plane:
                rows[:, 1:3] = as_pairs(self._framed(rows[:, 1] + 1j * rows[:, 2]))
        return [self._track(*leg, layer) for leg in legs]

    def _track_of(self, origin: int, target: int, layer: int) -> Floats:
        problem, grounds, lowest = self.site.problem, self._grounds + self._raised_m, self._lowest[origin, target]
        rows = np.concatenate([lowest[: int(origin == 0)], lowest, lowest[-1:]])
        rows[:, 3] += self.lifts_m[layer] + self._raised_m
        if origin == 0:
            rows[1:, 0] += self.pad_times_s[layer, 0]
            rows[0, 3] = grounds[0]
        rows[-1, 0] = max(rows[-1, 0], problem.travel_time[origin, target] + self.added(origin, target, layer)[0])
        if target <= problem.end:
            rows[-1, 3] = grounds[target]
        return rows

    def added(self, origin: int, target: int, layer: int) -> Floats:
        """The seconds and Wh that a layer adds to a leg."""
        extra = self.extra[layer]
        return np.asarray(extra[0] * (origin == 0) + (extra[1 + target] if target <= self.site.problem.end else 0))

    def framed(self, times: Floats, points: Points, heights: Floats) -> Floats:
        """A track of this site as rows of time, east, north and height in the common frame."""
        return np.column_stack([times, as_pairs(self._framed(points)), heights + self._raised_m])

    def _waypoints_of(self, origin: int, target: int) -> tuple[Points, Floats]:
        return self.site.legs.waypoints(*self.site.point_of_node[[origin, target]])

    def _framed(self, points: Points) -> Points:
        own, common = self.site.plane, self._frame.plane
        return points if own is common else common.project(*own.lon_lat(points))

    def _top(self, origin: int, target: int) -> int:
        return self.top_along(*self._waypoints(origin, target))

    def top_along(self, points: Points, heights: Floats) -> int:
        """The highest layer at which a line stays under the ceiling, and under the zones above it."""
        flight = self.site.mission.flight
        if isinstance(self._ground, TerrainGrid):
            points, heights = sampled(points, heights)
            return int((self.lifts_m[1:] <= (self._ground.limits(points)[1] - heights).min()).sum())
        if not self._overhead:
            return len(self.lifts_m) - 1
        flown = shapely.multipoints(as_pairs(np.append(points, 0))).convex_hull  # it holds every straight way home
        if not flight.straight_return:
            flown = shapely.linestrings(as_pairs(points)) if np.ptp(points) else shapely.points(as_pairs(points)[0])
        margin_m = flight.zone_margin_m + STRAY_M
        tops = (top for placed, top in self._overhead if placed.area.dwithin(flown, margin_m))
        return min(tops, default=len(self.lifts_m) - 1)

    def _zones_overhead(self) -> list[tuple[PlacedZone, int]]:
        """The zones that a flight over level ground may pass under, each with the highest layer that still does."""
        site, flight = self.site, self.site.mission.flight
        avoided = set(site.avoided)
        raised = [flight.model_copy(update={"height_m": flight.height_m + m + HEIGHT_MARGIN_M}) for m in self.lifts_m]
        return [
            (placed, sum(lies_above(placed, lifted, self._ground) for lifted in raised[1:]))
            for placed in restricting_zones(site.mission, site.plane)
            if placed.index not in avoided and lies_above(placed, flight, self._ground)
        ]

    def _highest_in_range(self, points: Points) -> Indices:
        site, by_id = self.site, {sensor.id: sensor for sensor in self.site.mission.sensors}
        tops = np.full(site.problem.size, len(self.lifts_m) - 1)
        if nodes := [node for node, name in enumerate(site.sensor_ids) if name and by_id[name].radio_range_m]:
            sensors, at = [by_id[site.sensor_ids[node]] for node in nodes], site.point_of_node[nodes]
            positions = site.plane.locate(sensors)
            above_m = site.legs.heights[at] - self._ground.height(positions) + self.lifts_m[1:, None]
            ranges_m = [usable_range_m(sensor, site.mission.flight.height_m) for sensor in sensors]
            in_range = np.hypot(np.abs(points[nodes] - positions), above_m) <= ranges_m
            tops[nodes] = in_range.cumprod(axis=0).sum(axis=0)
        return tops
