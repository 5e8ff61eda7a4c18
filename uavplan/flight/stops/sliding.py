"""Move the stops of a sortie, and merge or split them, with the order of its visits fixed.

Each pass draws a cloud of points around every stop. A visit may use those of its own stop and of the two beside it, if
they serve its sensor. The best point for every visit is then a shortest path through a layered graph, in which staying
at a point costs nothing. The clouds shrink from pass to pass. The corners of detours stay where they are.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from uavplan.arrays import Flags, Floats, Indices
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.hover import horizontal_reach
from uavplan.flight.site import Site
from uavplan.flight.stops.trips import Trip
from uavplan.flight.vehicle.aircraft import Polylines
from uavplan.geo.plane import Points, as_pairs, spans

#: The radius of the clouds in each pass, as a share of the radio's reach.
CLOUD_RADII = np.geomspace(1, 0.01, 12)
DIRECTIONS = np.exp(2j * np.pi * np.arange(7) / 7)
FIXED = -1  # in place of a sensor, for a pad or a corner


class Sliding:
    """The `trips` of one site, laid end to end as *layers*: their pads, visits and corners.

    A leg that was never measured has no corners. If it needs some, its ends move only where that clears it.
    """

    def __init__(self, site: Site, trips: list[Trip], seed: int) -> None:
        self._site, self._trips, self._random = site, trips, np.random.default_rng(seed)
        measured = {point: k for k, point in enumerate(site.legs.points.tolist())}
        layers: list[tuple[int, complex]] = []
        for trip in trips:
            visits = [(site.hovering.numbers[name], point) for name, point in trip.stops]
            layers.append((FIXED, 0j))
            for sensor, point in [*visits, (FIXED, trip.pad)]:
                if (here := layers[-1][1]) != point and here in measured and point in measured:
                    layers += [(FIXED, corner) for corner in site.legs.corners(measured[here], measured[point])]
                layers.append((sensor, point))
        self._sensors, self._points = map(np.array, zip(*layers, strict=True))
        by_id = {sensor.id: sensor for sensor in site.mission.sensors}
        self._reach_m = np.append(horizontal_reach([by_id[name] for name in site.hovering.numbers], site.mission), 0)

    def slide(self) -> Iterator[float]:
        """Make the passes, and yield the share of them that is done."""
        for done, radius in enumerate(CLOUD_RADII, 1):
            self._points = self._shortest_path(*self._candidates(radius))
            yield done / len(CLOUD_RADII)

    def trips(self) -> list[Trip]:
        """The trips with their stops as they are now."""
        points = iter(self._points[self._sensors != FIXED].tolist())
        return [trip._replace(stops=[(name, next(points)) for name, _ in trip.stops]) for trip in self._trips]

    def _candidates(self, radius: float) -> tuple[Points, Indices]:
        """The points of all layers in one array, each layer's present one first, and how many each has."""
        hovering, points, sensors = self._site.hovering, self._points, self._sensors
        is_first = np.append(True, (np.diff(points) != 0) | (np.minimum(sensors[1:], sensors[:-1]) == FIXED))
        firsts, stop_of = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        stops, sizes = points[firsts], np.diff(firsts, append=len(points))
        # Each point of a cloud is drawn into the range of one of the stop's sensors, so that it can follow that rim.
        guides = sensors[
            firsts[:, None] + self._random.integers(sizes[:, None], size=(len(stops), len(DIRECTIONS) + 2))
        ]
        turns = np.exp(2j * np.pi * self._random.random((len(stops), 1)))
        around = stops[:, None] + radius * self._reach_m[guides[:, 2:]] * turns * DIRECTIONS
        clouds = np.column_stack([np.roll(stops, 1), np.roll(stops, -1), around])
        clouds[guides != FIXED] = hovering.drawn_in(clouds[guides != FIXED], guides[guides != FIXED])
        clouds = np.column_stack([stops, clouds])
        offered = np.hstack([clouds[(stop_of + step) % len(stops)] for step in (0, -1, 1)])
        usable = np.zeros(offered.shape, bool)
        visits = sensors != FIXED
        served = hovering.serves(offered[visits].ravel(), np.repeat(sensors[visits], offered.shape[1]))
        usable[visits] = served.reshape(-1, offered.shape[1])
        usable[:, 0] = True
        return offered[usable], usable.sum(axis=1)

    def _shortest_path(self, points: Points, counts: Indices) -> Points:
        firsts, sizes = np.cumsum(counts) - counts, counts[:-1] * counts[1:]
        layers, pairs = np.repeat(np.arange(len(sizes)), sizes), spans(0 * sizes, sizes)
        origins, targets = firsts[layers] + pairs // counts[layers + 1], firsts[layers + 1] + pairs % counts[layers + 1]
        costs = self._costs(points, origins, targets)
        costs[self._are_blocked(points, origins, targets, layers) & (pairs > 0)] = np.inf
        totals, choices = np.zeros(1), []
        for block in np.split(costs, np.cumsum(sizes)[:-1]):
            through = totals[:, None] + block.reshape(len(totals), -1)
            choices.append(through.argmin(axis=0))
            totals = through.min(axis=0)
        chosen = [0]
        for before in reversed(choices):
            chosen.append(before[chosen[-1]])
        return points[firsts + chosen[::-1]]

    def _costs(self, points: Points, origins: Indices, targets: Indices) -> Floats:
        """The weight of straight legs from rest to rest, between the heights at which the vehicle would hover."""
        aircraft, ground = self._site.aircraft, self._site.airspace.ground
        if isinstance(ground, TerrainGrid):
            ends = np.column_stack([origins, targets]).ravel()
            lines = Polylines(points[ends], ground.hover_height(points)[ends], np.arange(0, len(ends), 2))
            moved = aircraft.fly(lines).motion
        else:
            moved = aircraft.fly_level(points[origins], points[targets] - points[origins])
        return moved._replace(time_s=aircraft.stop(moved).time_s).weight(self._site.legs.s_per_wh)

    def _are_blocked(self, points: Points, origins: Indices, targets: Indices, layers: Indices) -> Flags:
        """Which legs leave the free space. They are tried only where the hull of a layer's legs does."""
        airspace, blocked = self._site.airspace, np.zeros(len(layers), bool)
        if not airspace.is_clear:
            ends = np.unique(np.append(layers * len(points) + origins, layers * len(points) + targets))
            hulls = shapely.convex_hull(
                shapely.linestrings(as_pairs(points[ends % len(points)]), indices=ends // len(points))
            )
            doubtful = ~shapely.covers(airspace.free_space, hulls)[layers] & (points[origins] != points[targets])
            lines = shapely.linestrings(as_pairs(points[np.column_stack([origins, targets])[doubtful]]))
            blocked[doubtful] = ~shapely.covers(airspace.free_space, lines)
        return blocked
