"""What there is to draw of a plan, in metres east and north of its first launch site, for the map and the picture."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise
from typing import Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from uavplan.geo.plane import Plane
from uavplan.model.flightplan import FlightPlan
from uavplan.model.sortie import Sortie, Visit
from uavplan.model.timetable import moves, stretch
from uavplan.model.zone import Zone

Points = NDArray[np.float64]
State = Literal["collected", "revisited", "earlier", "skipped"]

STATE_NAMES: dict[State, str] = {
    "collected": "Collected",
    "revisited": "Revisited",
    "earlier": "Collected earlier",
    "skipped": "Skipped",
}

# From the colour-blind-safe palettes of Okabe and Ito and of Paul Tol, each with a shade dark enough for text.
# Red is kept for zones.
COLOURS = (
    ("#0072b2", "#00517f"),
    ("#e69f00", "#855a00"),
    ("#009e73", "#00654a"),
    ("#cc79a7", "#93396b"),
    ("#332288", "#332288"),
    ("#56b4e9", "#17658f"),
    ("#882255", "#882255"),
    ("#999933", "#5e5e1a"),
)
_DASHES = ((), (4.0, 2.5), (0.6, 2.0))  # in line widths; they tell sorties apart once the colours run out
_LEAST_VIEW_M = 60.0  # the least width and height of a view, so that a tiny site still has a scale
_OVERHEAD_M = 2.0  # a stop this close to its sensor is drawn as being above it
_ZONE_REACH_M = 5000.0  # zones that are not avoided are drawn only this near the site
_ZONE_DETAIL = 2e-4  # of the site's width: finer than a screen shows, until it is zoomed far in


@dataclass(frozen=True)
class Route:
    """A sortie as it is drawn. `stretches_m` has, for each visit, the points passed in its download: one for a stop."""

    number: int
    sortie: Sortie
    path_m: Points
    stretches_m: dict[Visit, Points]
    colour: str
    text_colour: str
    dashes: tuple[float, ...]

    @cached_property
    def numbers(self) -> dict[Visit, int]:
        """From 1, in the order flown. Visits from one stop share a number, and each download in flight has its own."""
        keys = {visit: visit if visit.moving else visit.point for visit in self.sortie.visits}
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys.values()), 1)}
        return {visit: numbers[key] for visit, key in keys.items()}

    @property
    def stop_count(self) -> int:
        """At how many points it stops to download."""
        return len({visit.point for visit in self.sortie.visits if not visit.moving})


@dataclass(frozen=True)
class ZoneShape:
    """A zone near the site. `margin_m` is the outline that the routes keep out of, if they avoid the zone.

    `crossed` is true where a route enters the zone, or passes under or over it.
    """

    zone: Zone
    avoided: bool
    crossed: bool
    area_m: shapely.Geometry
    margin_m: shapely.Geometry | None

    @property
    def middle_m(self) -> Points:
        """Where the zone is widest, and so has most room for its name."""
        return shapely.get_coordinates(shapely.maximum_inscribed_circle(self.area_m))[0]


class Scene:
    """A plan laid on a plane round its base, where a site across 180° or over a pole is like any other."""

    def __init__(self, plan: FlightPlan) -> None:
        mission = plan.mission
        self.plan = plan
        self._plane = Plane(mission.base.lon, mission.base.lat)
        self.sensors_m = self.to_metres([(sensor.lon, sensor.lat) for sensor in mission.sensors])
        self.sensor_index = {sensor.id: index for index, sensor in enumerate(mission.sensors)}
        self.bases_m = self.to_metres([(base.lon, base.lat) for base in mission.bases])
        self.moves = moves(mission, plan.sorties)
        #: The launch sites, from 1, at which a pilot stands at some time.
        self.used_bases = sorted({one.base for one in plan.sorties} | {move.origin for move in self.moves}) or [1]
        self.landing_m = self.to_metres([(mission.landing.lon, mission.landing.lat)] if mission.landing else [])
        self.routes = [self._route(index, sortie) for index, sortie in enumerate(plan.sorties)]
        self.visits: list[list[tuple[Route, Visit]]] = [[] for _ in mission.sensors]
        for route in self.routes:
            for visit in route.sortie.visits:
                self.visits[self.sensor_index[visit.sensor]].append((route, visit))
        for visits in self.visits:
            visits.sort(key=lambda pair: pair[1].start_s)

    def to_metres(self, lon_lat: ArrayLike) -> Points:
        """Rows of (lon, lat) as rows of (east, north)."""
        return self._plane.to_metres(lon_lat)

    def to_degrees(self, points_m: ArrayLike) -> Points:
        """Rows of (east, north) as rows of (lon, lat), with longitudes past 180 where that keeps the site whole."""
        lon, lat = self._plane.to_degrees(points_m).T
        base_lon = self.plan.mission.base.lon
        return np.column_stack([base_lon + (lon - base_lon + 180) % 360 - 180, lat])

    def is_overhead(self, route: Route, visit: Visit) -> bool:
        """Whether a download is made from above its sensor, and not by radio from some way off."""
        sensor_m = self.sensors_m[self.sensor_index[visit.sensor]]
        return not visit.moving and math.dist(route.path_m[visit.point], sensor_m) < _OVERHEAD_M

    @cached_property
    def by_radio(self) -> NDArray[np.bool_]:
        """Which sensors are collected without being flown over. They are drawn faintly, so that the routes show."""
        return np.array(
            [bool(visits) and not any(self.is_overhead(*pair) for pair in visits) for visits in self.visits]
        )

    @cached_property
    def states(self) -> list[State]:
        """What becomes of each sensor."""
        mission = self.plan.mission
        return [
            _state(len(visits), len(mission.collected.get(sensor.id, ())))
            for sensor, visits in zip(mission.sensors, self.visits, strict=True)
        ]

    @cached_property
    def sizes(self) -> Points:
        """The radius of each sensor's dot, from 0.45 to 1: its area grows with its value."""
        values = np.array([sensor.value for sensor in self.plan.mission.sensors])
        if len(set(values)) < 2:
            return np.full(len(values), 0.7)
        return np.sqrt(0.2 + 0.8 * values.clip(0) / values.max())

    @cached_property
    def radio_reach_m(self) -> list[float]:
        """How far over the ground each sensor's radio reaches a drone at `height_m`, or in a fleet's higher layer."""
        mission, reaches_m = self.plan.mission, []
        for sensor, visits in zip(mission.sensors, self.visits, strict=True):
            layers_m = [route.sortie.path[visit.point][2] for route, visit in visits if mission.terrain is None]
            height_m = max(layers_m, default=mission.flight.height_m)
            reaches_m.append(max((sensor.radio_range_m or 0.0) ** 2 - height_m**2, 0.0) ** 0.5)
        return reaches_m

    @cached_property
    def spacing_m(self) -> float:
        """The usual distance from a sensor to its nearest neighbour, which sets how large a dot can be."""
        points = shapely.points(np.unique(self.sensors_m, axis=0))
        if len(points) < 2:
            return _LEAST_VIEW_M
        _, distances_m = shapely.STRtree(points).query_nearest(points, exclusive=True, return_distance=True)
        return float(np.median(distances_m))

    @cached_property
    def site_m(self) -> Points:
        """The south-west and north-east corners of everything: routes, launch sites and this study area's sensors."""
        on_site = [self.sensor_index[sensor.id] for sensor in self.plan.mission.site_sensors()]
        return _corners(np.vstack([self._flown_m, self.bases_m, self.sensors_m[on_site]]))

    @cached_property
    def view_m(self) -> Points:
        """The corners of the first view: the site or, if that is over 1.7 times as wide as the routes, the routes."""
        low, high = _corners(self._flown_m)
        flown_width_m = (high - low).max()
        if not any(self.visits) or np.ptp(self.site_m, axis=0).max() <= 1.7 * flown_width_m:
            return self.site_m
        reach_m = flown_width_m / 8
        near = ((self.sensors_m >= low - reach_m) & (self.sensors_m <= high + reach_m)).all(axis=1)
        return _corners(np.vstack([self._flown_m, self.sensors_m[near]]))

    @cached_property
    def covered_legs(self) -> list[dict[int, int]]:
        """For each route, how many later sorties (2 at most) fly each leg too, by the index of the leg's first point.

        Such a leg is drawn wider, so that its colour still shows on both sides of theirs.
        """
        flown: Counter[frozenset[tuple[float, ...]]] = Counter()
        covered = []
        for route in reversed(self.routes):
            legs = [frozenset(ends) for ends in pairwise(point[:2] for point in route.sortie.path)]
            covered.append({point: min(flown[leg], 2) for point, leg in enumerate(legs) if flown[leg]})
            flown.update(set(legs))
        return covered[::-1]

    @cached_property
    def zones(self) -> list[ZoneShape]:
        """The zones that are avoided or near the site, largest first, so that small ones are drawn on top."""
        low, high = self.site_m
        surroundings = shapely.box(*(low - _ZONE_REACH_M), *(high + _ZONE_REACH_M))
        detail_m = _ZONE_DETAIL * np.ptp(self.view_m, axis=0).max()
        margin_m = self.plan.mission.flight.zone_margin_m
        zones = self.plan.mission.zones
        avoided = np.isin(np.arange(len(zones)), self.plan.avoided)
        routes = shapely.MultiLineString([np.vstack([route.path_m[:1], route.path_m]) for route in self.routes])
        shapely.prepare(routes)
        projected = shapely.transform([zone.area for zone in zones], self.to_metres)
        wholes = shapely.make_valid(projected, method="structure", keep_collapsed=False)
        areas = shapely.simplify(wholes, detail_m)
        shown = ~shapely.is_empty(areas) & (avoided | shapely.intersects(areas, surroundings))
        margins = shapely.buffer(np.where(avoided & (margin_m > 0), areas, None), margin_m, quad_segs=16)
        crossed = shapely.intersects(routes, wholes).tolist()
        every = map(ZoneShape, zones, avoided.tolist(), crossed, areas, shapely.simplify(margins, detail_m))
        shapes = [shape for shape in compress(every, shown) if not shape.zone.about_file]
        return sorted(shapes, key=lambda shape: -shape.area_m.area)

    @cached_property
    def _flown_m(self) -> Points:
        visited = self.sensors_m[[index for index, visits in enumerate(self.visits) if visits]]
        bases_m = self.bases_m[np.array(self.used_bases) - 1]
        return np.vstack([bases_m, self.landing_m, visited, *(route.path_m for route in self.routes)])

    def _route(self, index: int, sortie: Sortie) -> Route:
        lap, place = divmod(index, len(COLOURS))
        path_m = self.to_metres([point[:2] for point in sortie.path])
        stretches_m = {
            visit: self.to_metres([at[:2] for at in stretch(sortie, visit)]) if visit.moving else path_m[[visit.point]]
            for visit in sortie.visits
        }
        return Route(index + 1, sortie, path_m, stretches_m, *COLOURS[place], _DASHES[lap % len(_DASHES)])


def _state(visits: int, earlier_visits: int) -> State:
    if not visits:
        return "earlier" if earlier_visits else "skipped"
    return "revisited" if visits + earlier_visits > 1 else "collected"


def _corners(points_m: Points) -> Points:
    low, high = points_m.min(axis=0), points_m.max(axis=0)
    widening_m = np.maximum(_LEAST_VIEW_M - (high - low), 0) / 2
    return np.array([low - widening_m, high + widening_m])
