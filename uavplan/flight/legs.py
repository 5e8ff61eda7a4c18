"""The legs between hover points: their waypoints, and matrices of their time and energy."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy
import shapely

from uavplan.arrays import Flags, Floats, Indices
from uavplan.flight.airspace.detours import Detours
from uavplan.flight.airspace.free_space import Airspace
from uavplan.flight.airspace.ground import TerrainGrid, followed
from uavplan.flight.airspace.polish import Polisher, Turns
from uavplan.flight.airspace.roadmap import Roadmap
from uavplan.flight.vehicle.aircraft import Aircraft, Cost, Motion, Polylines
from uavplan.geo.plane import Points, as_pairs, inside
from uavplan.progress import OnProgress, Progress

ENTRIES_PER_BLOCK = 50_000
#: Following the terrain along all straight legs may take this many samples of it. A larger site is thinned: it keeps
#: its short legs, those to each point's nearest neighbours, and all legs between some hubs.
MOST_GROUND_SAMPLES, NEIGHBOURS_KEPT, HUBS_KEPT = 100_000_000, 12, 150
#: Paths round high ground may bend on a lattice with about so many lines to the points, and this many nodes.
MOST_LINES_TO_VIAS, VIAS_RANGE = 40_000, (40, 200)
#: The lattice reaches this share of the site's width beyond it, and at least so far.
VIAS_BEYOND, LEAST_VIAS_BEYOND_M = 0.45, 300.0
#: High ground holds up a leg that takes this share more than its lower bound, and so many seconds.
HELD_UP_SHARE, HELD_UP_S = 0.03, 2.0
#: So many legs are polished, the shortest first, or fewer if each try of them all would take more samples of terrain.
MOST_POLISHED, MOST_POLISHED_SAMPLES, MOST_POLISHED_CORNERS = 200, 15_000, 10


class Legs:
    """Flights from rest to rest between `points`, the first `pads` of which are the base and any landing site.

    Of the ways tried, each leg takes that of least `Motion.weight` at `s_per_wh`.
    """

    def __init__(self, airspace: Airspace, aircraft: Aircraft, points: Points, pads: int, s_per_wh: float) -> None:
        self._airspace, self._aircraft, self._ground = airspace, aircraft, airspace.ground
        self.points, self.s_per_wh = points, s_per_wh
        self.heights = self._ground.hover_height(points)
        self.pad_grounds_m = grounds = self._ground.height(points[:pads])
        #: The seconds and Wh of the take-off, and a row of each for the landing on each pad.
        self.takeoff = aircraft.takeoff(self.heights[0] - grounds[0])
        self.landings = np.array(list(map(aircraft.landing, self.heights[:pads] - grounds, grounds))).T
        self._longest_m = self._longest_straight_legs(pads)
        self.thinned = self._longest_m is not None
        vias = self._vias()
        self._roadmap = None
        if len(vias) or not airspace.is_clear:
            self._roadmap = Roadmap(airspace.free_space, airspace.inset_free_space, points, vias)
        self._has_vias = bool(len(vias))
        #: Whether each leg is shaped by zones or terrain, and so might be flown better. `matrices` fills it in.
        self.shaped = np.full((len(points),) * 2, isinstance(self._ground, TerrainGrid))
        self._detoured, self._held_up = np.zeros((2, *self.shaped.shape), bool)
        self._polished: dict[tuple[int, int], Turns] = {}

    @cached_property
    def _detours(self) -> Detours:
        """Costing the roadmap is slow, and waits until some leg is blocked or held up."""
        assert self._roadmap is not None
        return Detours(self._airspace, self._aircraft, self._roadmap, self.s_per_wh)

    def waypoints(self, origin: int, target: int) -> tuple[Points, Floats]:
        """The positions and heights of one leg, with both of its ends."""
        if (origin, target) not in self._polished and not self._detoured[origin, target]:
            ends = [[origin], [target]]
            return self._ground.profiles(*self.points[ends], *self.heights[ends])[:2]
        turns = self._polished.get((origin, target)) or self._turns(origin, np.array([target]))[0]
        return followed(self._airspace.detour_ground, Polylines(*turns, np.zeros(1, np.intp)))[:2]

    def corners(self, origin: int, target: int) -> Points:
        """Where one leg turns, seen from above."""
        return (self._polished.get((origin, target)) or self._turns(origin, np.array([target]))[0])[0][1:-1]

    def matrices(self, point_of_node: Indices, progress: OnProgress) -> Cost:
        """The cost of the leg between each two nodes, with take-off and landing: infinite where there is none."""
        size = len(self.points)
        cost = Cost(np.empty((size, size)), np.empty((size, size)))
        for rows in row_blocks(size):
            progress(Progress("Measuring legs", rows[0] / size))
            cost.time_s[rows], cost.energy_wh[rows] = self._aircraft.stop(self._rows(rows))
        if self.shaped.any():
            self._polish(cost)
        if size < len(point_of_node):
            cost = Cost(*(matrix[np.ix_(point_of_node, point_of_node)] for matrix in cost))
        self.add_takeoff_and_landing(*cost)
        return cost

    def add_takeoff_and_landing(self, time: Floats, energy: Floats) -> None:
        """Add them, in place, to the legs from the base and to the pads. The matrices start with the pads."""
        for matrix, takeoff, landings in zip((time, energy), self.takeoff, self.landings, strict=True):
            matrix[0] += takeoff
            matrix[:, : len(landings)] += landings
            np.fill_diagonal(matrix, 0)

    def _turns(self, origin: int, targets: Indices) -> list[Turns]:
        """The ends and corners of the legs from `origin`, before any polishing."""
        corners = [self.points[:0]] * len(targets)
        if self._detoured[origin, targets].any():
            corners = self._detours.corners_between(origin, targets)
        legs = []
        for target, found in zip(targets, corners, strict=True):
            own, ends = found if self._detoured[origin, target] else found[:0], [origin, target]
            heights = np.insert(self.heights[ends], 1, self._airspace.detour_ground.hover_height(own))
            legs.append((np.insert(self.points[ends], 1, own), heights))
        return legs

    def _rows(self, rows: Indices) -> Motion:
        """The legs from some points: straight, or by a detour where that is needed or better."""
        hidden = np.zeros((len(rows), len(self.points)), bool)
        if self._roadmap is not None:
            hidden[:] = [self._roadmap.hidden(row) for row in rows]
        if isinstance(self._ground, TerrainGrid):
            moved = self._over_terrain(rows, ~hidden)
            self._held_up[rows] = self._is_held_up(rows, moved)
        else:
            starts = self.points[rows, None]
            moved = self._aircraft.fly_level(starts, self.points - starts)
        moved.time_s[hidden] = np.inf
        if (wanted := hidden | (self._held_up[rows] & self._has_vias)).any():
            bent = Motion(*np.full((2, *hidden.shape), np.inf))
            bent.time_s[wanted], bent.extra_wh[wanted] = self._detours.fly(rows, wanted)
            with np.errstate(invalid="ignore"):  # a missing leg gives 0 * inf
                better = np.isfinite(bent.time_s) & ~(moved.weight(self.s_per_wh) <= bent.weight(self.s_per_wh))
            moved.time_s[better], moved.extra_wh[better] = bent.time_s[better], bent.extra_wh[better]
            self._detoured[rows] = better
            self.shaped[rows] |= hidden
        return moved

    def _is_held_up(self, rows: Indices, straight: Motion) -> Flags:
        starts, rises = self.points[rows, None], self.heights - self.heights[rows, None]
        least_s = self._aircraft.lower_bound(starts, self.points - starts, np.zeros(1), rise_m=rises).time_s
        return np.isfinite(straight.time_s) & (straight.time_s > (1 + HELD_UP_SHARE) * least_s + HELD_UP_S)

    def _vias(self) -> Points:
        """A triangular lattice over the site and around it. There is none on level ground, or for very many points."""
        count = min(MOST_LINES_TO_VIAS // len(self.points), VIAS_RANGE[1])
        if not isinstance(self._ground, TerrainGrid) or count < VIAS_RANGE[0]:
            return self.points[:0]
        site = shapely.multipoints(as_pairs(self.points)).convex_hull
        beyond_m = max(LEAST_VIAS_BEYOND_M, VIAS_BEYOND * 2 * shapely.minimum_bounding_radius(site))
        area = site.buffer(beyond_m).intersection(self._airspace.inset_free_space)
        if area.is_empty:
            return self.points[:0]
        west, south, east, north = area.bounds
        step_m = max(math.sqrt(area.area / count / math.sqrt(0.75)), (east - west + north - south) / count)
        across, up = np.arange(west, east, step_m), np.arange(south, north, math.sqrt(0.75) * step_m)
        lattice = (across + 1j * up[:, None] + step_m / 2 * (np.arange(len(up)) % 2)[:, None]).ravel()
        return lattice[inside(area, lattice)]

    def _polish(self, cost: Cost) -> None:
        """Polish the legs that are likeliest to be flown, of those with a detour or held up, and update `cost`."""
        origins, targets = np.nonzero(self._detoured | self._held_up)
        pads = len(self.pad_grounds_m)
        # A flight from or to a pad is often far longer than one between sensors.
        ranks = cost.time_s[origins, targets] / np.where((origins < pads) | (targets < pads), 3, 1)
        chosen = np.argpartition(ranks, min(MOST_POLISHED, len(ranks)) - 1)[:MOST_POLISHED] if len(ranks) else origins
        chosen = chosen[np.argsort(ranks[chosen], kind="stable")]
        if isinstance(self._ground, TerrainGrid):
            samples = np.abs(self.points[origins[chosen]] - self.points[targets[chosen]]) / self._ground.spacing_m
            chosen = chosen[np.cumsum(samples) <= MOST_POLISHED_SAMPLES]
        legs = {}
        for origin in np.unique(origins[chosen]).tolist():
            own = targets[chosen][origins[chosen] == origin]
            for target, (turns, heights) in zip(own.tolist(), self._turns(origin, own), strict=True):
                if len(turns) == 2:
                    turns, heights = np.linspace(turns[0], turns[1], 3), np.linspace(heights[0], heights[1], 3)
                    heights[1:2] = self._airspace.detour_ground.turning_height(turns[1:2], heights[1:2])
                if len(turns) <= MOST_POLISHED_CORNERS + 2:
                    legs[origin, target] = turns, heights
        if not legs:
            return
        polished, moved = Polisher(self._airspace, self._aircraft, self.s_per_wh)(list(legs.values()))
        hover_wh_per_s, (times, energies) = self._aircraft.hover_w / 3600, self._aircraft.stop(moved)
        for leg, better, time_s, energy_wh in zip(legs, polished, times, energies, strict=True):
            gained_s = cost.time_s[leg] - time_s
            if gained_s + self.s_per_wh * (cost.energy_wh[leg] - energy_wh - gained_s * hover_wh_per_s) > 1e-6:
                self._polished[leg], cost.time_s[leg], cost.energy_wh[leg] = better, time_s, energy_wh

    def _over_terrain(self, rows: Indices, wanted: Flags) -> Motion:
        if self._longest_m is not None:
            kept = np.abs(self.points - self.points[rows, None]) <= np.maximum.outer(
                self._longest_m[rows], self._longest_m
            )
            hubs = np.arange(len(self.points)) % max(1, len(self.points) // HUBS_KEPT) == 0
            wanted &= kept | (hubs & hubs[rows, None])
        at, targets = np.nonzero(wanted)
        origins = rows[at]
        lines = self._ground.profiles(
            self.points[origins], self.points[targets], self.heights[origins], self.heights[targets]
        )
        moved = Motion(*np.full((2, *wanted.shape), np.inf))
        moved.time_s[wanted], moved.extra_wh[wanted] = self._aircraft.fly(lines).motion
        return moved

    def _longest_straight_legs(self, pads: int) -> Floats | None:
        """The length of the longest straight leg that each point keeps, or None if all legs are kept.

        The work is estimated from the legs of about 100 points. A leg costs 10 samples besides those along it.
        """
        if not isinstance(self._ground, TerrainGrid):
            return None
        some = self.points[:: max(1, len(self.points) // 100)]
        lengths = np.sort(np.abs(self.points - some[:, None]), axis=None)
        samples = np.cumsum(lengths / self._ground.spacing_m + 10) * (len(self.points) / len(some))
        if samples[-1] <= MOST_GROUND_SAMPLES:
            return None
        pairs = as_pairs(self.points)
        to_neighbours = scipy.spatial.KDTree(pairs).query(pairs, k=[NEIGHBOURS_KEPT + 1])[0][:, 0]
        longest = np.maximum(to_neighbours + 1e-6, lengths[np.searchsorted(samples, MOST_GROUND_SAMPLES)])
        longest[:pads] = np.inf
        return np.asarray(longest)


def row_blocks(size: int) -> Iterator[Indices]:
    """The rows of a square matrix, few enough at a time for the work on them to stay in the processor's cache."""
    # glibc returns freed memory to the system, so each block would fault its temporary arrays in again. Freeing one
    # large array raises the thresholds for that (see M_MMAP_THRESHOLD in mallopt(3)). Elsewhere this line does nothing.
    np.empty(40 * ENTRIES_PER_BLOCK)
    step = max(1, ENTRIES_PER_BLOCK // size)
    for first in range(0, size, step):
        yield np.arange(first, min(first + step, size))
