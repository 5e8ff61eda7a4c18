"""Where to hover: over a sensor, or anywhere within its radio range."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy
import shapely

from uavplan.arrays import Flags, Floats, Indices
from uavplan.flight.airspace.free_space import Airspace
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.room import usable_range_m
from uavplan.flight.vehicle.aircraft import SAME_PLACE_M
from uavplan.geo.plane import Points, as_pairs, inside, unit, vertices
from uavplan.model.mission import Mission
from uavplan.model.sensor import Sensor

MOST_POINTS_A_SENSOR, POINTS_AROUND_STOPS = 9, 5  # at first, and once stops have been chosen
#: Sensors get further hover points only while there are at most this many in all. Legs over terrain cost more.
MOST_NODES, MOST_NODES_OVER_TERRAIN = 2200, 600
#: The pool of points that sensors might share is thinned until it makes about this many (point, sensor) pairs.
#: Over terrain it is thinned further, until their links are about so many spacings of the grid long in all.
MOST_PAIRS, MOST_LINK_SPACINGS = 2_000_000, 5_000_000
NEIGHBOURS = 3  # with which a sensor's range is tried for an overlap
#: The points tried around a sensor, best first, on the unit disc of its range with the base in the direction +1.
_RIM = np.exp(0.25j * np.pi * np.array([4, 2, 6, 1, 7, 3, 5]))
PATTERN = np.concatenate([[1, 0], _RIM, [0.6], 0.6 * _RIM])
#: A triangular lattice on the unit disc, on which the shape of a sensor's range is probed.
LATTICE_STEP = 1 / 6
_ROWS, _COLUMNS = np.mgrid[-7:8, -7:8].reshape(2, -1)
_TRIANGLES = LATTICE_STEP * (_ROWS + _COLUMNS * np.exp(1j * np.pi / 3))
LATTICE = _TRIANGLES[np.abs(_TRIANGLES) < 1]
#: Free stops lie on a grid, so that two are either one place or clearly apart. They keep so far inside a range, too.
GRID_M = 2.5 * SAME_PLACE_M
LAYERS_IN_RANGE = 2  # in a fleet, each sensor has a point that is in range from so many layers above `height_m`

#: For each sensor, the points from which the problem lets it be served.
Choices = list[list[complex]]


def horizontal_reach(sensors: Sequence[Sensor], mission: Mission) -> Floats:
    """How far from each sensor a hover point can be at most. Over terrain it may be level with the sensor."""
    ranges_m = np.array([usable_range_m(sensor, mission.flight.height_m) for sensor in sensors])
    return np.sqrt(np.maximum(ranges_m**2 - (0 if mission.terrain else mission.flight.height_m) ** 2, 0))


def on_grid(points: Points) -> Points:
    """The nearest points of the grid of free stops."""
    return np.asarray(np.round(points / GRID_M) * GRID_M)


class Hovering:
    """Chooses a few hover points for each of the sensors at `positions`, and fewer by the factor `crowding`.

    `_range_m` is a sensor's usable range, `_reach_m` the most of it that can be horizontal, and `_rim_m` the horizontal
    range at `height_m`, drawn in a little against rounding errors. `_lifted_rim_m` is that from a fleet's higher
    layers, and None without them.
    """

    def __init__(
        self, mission: Mission, airspace: Airspace, sensors: Sequence[Sensor], positions: Points, crowding: float = 1.0
    ) -> None:
        self._airspace, self._positions = airspace, positions
        #: The number by which each sensor is known here.
        self.numbers = {sensor.id: number for number, sensor in enumerate(sensors)}
        self._range_m = np.array([usable_range_m(sensor, mission.flight.height_m) or math.inf for sensor in sensors])
        self._reach_m = horizontal_reach(sensors, mission)
        self._ground_m = airspace.ground.height(positions)
        has_radio = np.isfinite(self._range_m)
        flight = mission.flight
        lift_m = flight.separation_m * min(mission.vehicle.count - 1, LAYERS_IN_RANGE)
        heights_m = flight.height_m + np.array([[0], [lift_m]])
        rims_m = np.sqrt(np.where(has_radio, self._range_m**2 - heights_m**2, 0).clip(0)) * (1 - 1e-4)
        self._rim_m, self._lifted_rim_m = rims_m[0], rims_m[1] if lift_m and rims_m.any() else None
        most_nodes = int((MOST_NODES_OVER_TERRAIN if mission.terrain else MOST_NODES) / crowding)
        spare_each = (most_nodes - len(sensors)) // max(1, int(has_radio.sum()))
        self._most_a_sensor = int(np.clip(1 + spare_each, 1, MOST_POINTS_A_SENSOR))

    def choices(self) -> Choices:
        """Points that several sensors share, then each one's own. A sensor that cannot be served gets none."""
        own = self._own_points()
        chosen: Choices = [[] for _ in self._positions]
        if self._reach_m.any():
            kept = 1 if self._lifted_rim_m is None else 2  # places, for the sensor's own points
            self._offer(chosen, self._shared_points(own), max(1, self._most_a_sensor - kept))
        self._offer(chosen, _pairs(own))
        return chosen

    def around(self, stops: Choices, before: Choices) -> Choices:
        """Each sensor's `stops`, then the nearest of the others' that serve it, then the points that it had `before`.

        In a fleet, a point that is in range from the higher layers comes early too.
        """
        chosen: Choices = [[] for _ in stops]
        self._offer(chosen, _pairs(stops))
        if self._lifted_rim_m is not None:
            own = np.array([points[0] if points else math.nan for points in stops], complex) - self._positions
            lifted = self._positions + unit(np.nan_to_num(own)) * np.minimum(np.abs(own), self._lifted_rim_m)
            sensors = np.flatnonzero(self.serves(lifted, np.arange(len(stops))) & (np.abs(own) > self._lifted_rim_m))
            self._offer(chosen, zip(sensors.tolist(), lifted[sensors].tolist(), strict=True))
        if len(pool := np.unique([point for points in stops for point in points])):
            ranks = list(range(1, min(NEIGHBOURS, len(pool)) + 1))
            points = pool[scipy.spatial.KDTree(as_pairs(pool)).query(as_pairs(self._positions), k=ranks)[1].ravel()]
            sensors = np.repeat(np.arange(len(stops)), len(ranks))
            fits = self.serves(points, sensors)
            self._offer(chosen, zip(sensors[fits].tolist(), points[fits].tolist(), strict=True))
        self._offer(chosen, _pairs(before), min(self._most_a_sensor, POINTS_AROUND_STOPS))
        return chosen

    def serves(self, points: Points, sensors: Indices, needs_link: bool = True) -> Flags:
        """Whether each point is in the free space, and in range and in sight of the sensor given for it."""
        fits = np.abs(points - self._positions[sensors]) <= self._reach_m[sensors]
        fits[fits] = inside(self._airspace.free_space, points[fits])
        heights = self._airspace.ground.hover_height(points[fits])
        fits[fits] = self._hears(points[fits], heights, sensors[fits], needs_link)
        return fits

    def _hears(self, points: Points, heights: Floats, sensors: Indices, needs_link: bool = True) -> Flags:
        positions = self._positions[sensors]
        fits = np.hypot(np.abs(points - positions), heights - self._ground_m[sensors]) <= self._range_m[sensors]
        if needs_link:
            fits[fits] = self._airspace.ground.links(positions[fits], points[fits], heights[fits])
        return np.asarray(fits)

    def drawn_in(self, points: Points, sensors: Indices) -> Points:
        """Each point, moved towards its sensor until it is in range. Over terrain this is approximate."""
        positions, ground = self._positions[sensors], self._airspace.ground
        offsets, away = unit(points - positions), np.abs(points - positions)
        kept = np.minimum(away, (self._reach_m[sensors] - GRID_M).clip(0))
        for _ in range(3 * isinstance(ground, TerrainGrid)):
            above = np.nan_to_num(ground.hover_height(positions + offsets * kept) - self._ground_m[sensors])
            rim = np.sqrt((self._range_m[sensors] ** 2 - above**2).clip(0)) - GRID_M
            kept = np.where(rim < kept, np.maximum(rim, kept / 2), kept)
        return on_grid(positions + offsets * kept)

    def discs(self, sensors: Indices, known: Points) -> tuple[Points, Floats]:
        """For each sensor, the centre and radius of about the largest disc of points that serve it.

        Where there is none to speak of, it is the sensor's `known` point. The limit of the airspace is ignored,
        since a short tour keeps within it anyway.
        """
        positions, reach = self._positions[sensors], (self._reach_m[sensors] - GRID_M).clip(0)
        points = positions[:, None] + reach[:, None] * LATTICE
        fits = self.serves(points.ravel(), np.repeat(sensors, len(LATTICE))).reshape(points.shape)
        fits |= ~inside(self._airspace.limit, points) & (
            np.abs(points - positions[:, None]) <= self._rim_m[sensors, None]
        )
        room = np.tile(1 - np.abs(LATTICE), (len(sensors), 1))
        for point, own in zip(LATTICE, fits.T, strict=True):
            room[~own] = np.minimum(room[~own], np.abs(LATTICE - point))
        radii = reach * room.max(axis=1).clip(0)
        return np.where(radii > 0, positions + reach * LATTICE[room.argmax(axis=1)], known), radii

    def why_unserved(self, sensor: int) -> str:
        """Why a sensor has no hover point."""
        position = self._positions[sensor]
        points = position + self._reach_m[sensor] * LATTICE
        if self.serves(points, np.full(len(points), sensor), needs_link=False).any():
            return "the ground blocks its radio link, at the free hover points tried within its range"
        if inside(self._airspace.free_space, np.array([position]))[0]:
            return "the slopes around it keep the vehicle beyond its radio range, at the hover points tried"
        reason = self._airspace.why_blocked(position)
        radio_might_help = self._reach_m[sensor] and not math.isnan(self._ground_m[sensor])
        return f"{reason}, with no free hover point within its radio range" if radio_might_help else reason

    def may_have_missed(self, sensor: int) -> bool:
        """Whether a sensor with no hover point may yet have one. On level ground, the nearest free point was tried."""
        position, has_ground = self._positions[sensor], not math.isnan(self._ground_m[sensor])
        in_range = self._airspace.free_space.dwithin(shapely.Point(position.real, position.imag), self._reach_m[sensor])
        return isinstance(self._airspace.ground, TerrainGrid) and has_ground and self._reach_m[sensor] > 0 and in_range

    def _offer(self, chosen: Choices, offers: Iterable[tuple[int, complex]], most: int | None = None) -> None:
        for sensor, point in offers:
            if len(chosen[sensor]) < (self._most_a_sensor if most is None else most) and point not in chosen[sensor]:
                chosen[sensor].append(point)

    def _own_points(self) -> Choices:
        """The usable points of each sensor's `PATTERN` and, if it stands in an obstacle, the nearest free points.

        One that none of those serves gets the usable points of the `LATTICE`.
        """
        positions, count = self._positions, len(self._positions)
        towards_base = np.where(positions == 0, 1, -unit(positions))
        pattern = PATTERN if self._reach_m.any() else np.zeros(1)
        points = positions[:, None] + (towards_base * self._rim_m)[:, None] * pattern
        points[np.abs(positions) <= self._rim_m, 0] = 0
        if self._lifted_rim_m is not None:
            points = np.insert(points, 1, positions + towards_base * self._lifted_rim_m, axis=1)
        sensors, flat = np.repeat(np.arange(count), points.shape[1]), points.ravel()
        outside = np.flatnonzero(~inside(self._airspace.free_space, positions) & (self._reach_m > 0))
        for air in (self._airspace.inset_free_space, self._airspace.free_space):
            sensors, flat = np.append(sensors, outside), np.append(flat, _nearest_in(air, positions[outside]))
        lost = np.setdiff1d(np.flatnonzero(self._reach_m), sensors[self.serves(flat, sensors)])
        sensors = np.append(sensors, np.repeat(lost, len(LATTICE)))
        flat = np.append(flat, positions[lost, None] + self._reach_m[lost, None] * LATTICE)
        own: Choices = [[] for _ in positions]
        fits = self.serves(flat, sensors)
        for sensor, point in zip(sensors[fits].tolist(), flat[fits].tolist(), strict=True):
            own[sensor].append(point)
        return own

    def _shared_points(self, own: Choices) -> Iterator[tuple[int, complex]]:
        """Pairs of a sensor and a point that it shares with others, from several greedy set covers.

        The first cover breaks ties towards the base. Later ones use random weights, and no stop of an earlier one.
        After the covers, each of their stops is offered to every other sensor in its range.
        """
        pool = np.unique(np.append([point for points in own for point in points], self._between_neighbours()))
        pool, served = self._coverage(pool[inside(self._airspace.free_space, pool)])
        generator = np.random.default_rng(0)
        weights = 1 + 0.01 / (1 + np.abs(pool) / 1000)
        stops = []
        for _ in range(max(1, self._most_a_sensor // 2)):
            for stop, sensors in _cover(served, weights):
                stops.append(stop)
                yield from ((sensor, pool[stop]) for sensor in sensors)
            weights = generator.uniform(1, 1.5, len(pool))
            weights[stops] = 0
        for stop in stops:
            yield from ((sensor, pool[stop]) for sensor in _row(served, stop))

    def _between_neighbours(self) -> Points:
        """The middles of the overlaps between each sensor's range and its nearest neighbours'."""
        positions, pairs = self._positions, as_pairs(self._positions)
        apart, others = scipy.spatial.KDTree(pairs).query(pairs, k=list(range(1, min(NEIGHBOURS + 1, len(pairs)) + 1)))
        both = self._rim_m[:, None] + self._rim_m[others]
        middles = positions[:, None] + (positions[others] - positions[:, None]) * self._rim_m[:, None] / (both + 1e-12)
        return np.asarray(middles[apart < both])

    def _coverage(self, pool: Points) -> tuple[Points, "scipy.sparse.csr_array"]:
        """The pool, and a matrix with a row for each of its points: the sensors that it serves.

        The pool is thinned if every sixteenth point of it shows that the matrix would pass `MOST_PAIRS`.
        """
        pairs = as_pairs(self._positions)
        sample = scipy.spatial.KDTree(as_pairs(pool[::16]))
        estimate = 16 * sample.query_ball_point(pairs, self._reach_m, return_length=True).sum()
        ground, most = self._airspace.ground, float(MOST_PAIRS)
        if isinstance(ground, TerrainGrid):
            most = min(most, MOST_LINK_SPACINGS * ground.spacing_m / self._reach_m.mean())
        pool = pool[:: max(1, math.ceil(estimate / most))]
        nearby = scipy.spatial.KDTree(as_pairs(pool)).query_ball_point(pairs, self._reach_m)
        sensors = np.repeat(np.arange(len(pairs)), [len(points) for points in nearby])
        points = np.concatenate(nearby).astype(np.intp)
        fits = self._hears(pool[points], ground.hover_height(pool)[points], sensors)
        return pool, scipy.sparse.csr_array((fits[fits], (points[fits], sensors[fits])), (len(pool), len(pairs)))


def _pairs(choices: Choices) -> Iterator[tuple[int, complex]]:
    return ((sensor, point) for sensor, points in enumerate(choices) for point in points)


def _nearest_in(air: shapely.Geometry, points: Points) -> Points:
    """For points outside `air`, the nearest ones that are 5 cm inside it."""
    if air.is_empty:
        return points
    edge = vertices(shapely.shortest_line(air, shapely.points(as_pairs(points))))[::2]
    return edge + 0.05 * unit(edge - points)


def _row(matrix: "scipy.sparse.csr_array", row: int) -> Indices:
    return np.asarray(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]])


def _cover(served: "scipy.sparse.csr_array", weights: Floats) -> Iterator[tuple[int, Indices]]:
    """Lazy greedy set cover. Yields each stop that serves two or more sensors not yet covered, with those sensors."""
    waiting = np.ones(served.shape[1], bool)
    counts = np.diff(served.indptr)
    queue = [(-counts[stop] * weights[stop], stop) for stop in np.flatnonzero((counts > 1) & (weights > 0)).tolist()]
    heapq.heapify(queue)
    while queue:
        stop = heapq.heappop(queue)[1]
        sensors = _row(served, stop)
        sensors = sensors[waiting[sensors]]
        gain = len(sensors) * weights[stop]
        if len(sensors) > 1 and queue and gain < -queue[0][0]:
            heapq.heappush(queue, (-gain, stop))
        elif len(sensors) > 1:
            waiting[sensors] = False
            yield stop, sensors
