"""The best ways round zones and high ground, by Dijkstra's algorithm on a roadmap.

An edge weighs the time and energy of flying it, wind and climbs included, and then turning by `USUAL_TURN`. The paths
that are chosen by those weights are then costed with their true corners.
"""

import numpy as np
import scipy

from uavplan.arrays import Flags, Indices
from uavplan.flight.airspace.free_space import Airspace
from uavplan.flight.airspace.roadmap import Roadmap
from uavplan.flight.vehicle.aircraft import Aircraft, Motion
from uavplan.geo.plane import Points

USUAL_TURN = np.exp(1j * np.radians(35))


class Detours:
    """Paths with at least one corner between the points of `roadmap`. For `s_per_wh`, see `Motion.weight`."""

    def __init__(self, airspace: Airspace, aircraft: Aircraft, roadmap: Roadmap, s_per_wh: float) -> None:
        self._aircraft, self._roadmap = aircraft, roadmap
        self._arrivals, (tails, heads), weights = roadmap.arrivals, roadmap.edges, np.zeros(0)
        if len(tails):
            places, heights = roadmap.vertices, airspace.ground.hover_height(roadmap.vertices)
            heights[: self._arrivals] = airspace.detour_ground.hover_height(places[: self._arrivals])
            lines = airspace.detour_ground.profiles(places[tails], places[heads], heights[tails], heights[heads])
            moved, _, last = self._flown = aircraft.fly(lines)
            overlap_s = aircraft.overlap_s(last, last._replace(run=last.run * USUAL_TURN))
            weights = np.maximum(moved.weight(s_per_wh) - overlap_s, 1e-9)
        self._weights, self._numbers = roadmap.matrix(weights), roadmap.matrix(np.arange(len(tails)))

    def corners_between(self, origin: int, targets: Indices) -> list[Points]:
        """Where the path to each target bends."""
        before, found = self._trees(np.array([origin]))[0], []
        for vertex in before[self._arrivals + targets]:
            bends = []
            while 0 <= vertex < self._arrivals:
                bends.append(vertex)
                vertex = before[vertex]
            found.append(self._roadmap.vertices[bends[::-1]])
        return found

    def fly(self, origins: Indices, wanted: Flags) -> Motion:
        """The motion of the detours that `wanted` marks, with a row for each origin: infinite where there is none."""
        rows, targets = np.nonzero(wanted)
        total = Motion(*np.full((2, len(rows)), np.inf))
        before = self._trees(origins)
        last_corners = before[rows, self._arrivals + targets]
        found = last_corners >= 0
        if found.any():
            rows, targets, last_corners = rows[found], targets[found], last_corners[found]
            entered_by, so_far = self._to_corners(before[:, : self._arrivals], rows, last_corners)
            step = self._step(entered_by[rows, last_corners], self._numbers[last_corners, self._arrivals + targets])
            for whole, first_part, last_part in zip(total, so_far, step, strict=True):
                whole[found] = first_part[rows, last_corners] + last_part
        return total

    def _trees(self, origins: Indices) -> Indices:
        """A shortest-path tree for each origin, as the predecessor of each vertex: negative where there is none."""
        sources = self._roadmap.departures + origins
        return np.asarray(scipy.sparse.csgraph.dijkstra(self._weights, indices=sources, return_predecessors=True)[1])

    def _to_corners(self, before: Indices, rows: Indices, corners: Indices) -> tuple[Indices, Motion]:
        """By tree and corner, on the ways to those given: the edge that leads there and the motion from the origin."""
        on_way = np.zeros(before.shape, bool)
        while len(rows):
            on_way[rows, corners] = True
            corners = before[rows, corners]
            new = corners < self._arrivals
            new[new] = ~on_way[rows[new], corners[new]]
            rows, corners = rows[new], corners[new]
        rows, corners = np.nonzero(on_way)
        parents = before[rows, corners]
        edges = self._numbers[parents, corners]
        entered_by, so_far = np.zeros(before.shape, np.intp), np.zeros((2, *before.shape))
        entered_by[rows, corners] = edges
        so_far[:, rows, corners] = [part[edges] for part in self._flown.motion]
        inner = parents < self._arrivals
        rows, corners, parents = rows[inner], corners[inner], parents[inner]
        so_far[:, rows, corners] = self._step(entered_by[rows, parents], edges[inner])
        # Sum the steps along every path at once by pointer jumping: each round doubles the steps that an entry holds.
        entries, sums = rows * self._arrivals + corners, so_far.reshape(2, -1)
        ancestors = np.full(before.size, -1)
        ancestors[entries] = rows * self._arrivals + parents
        while len(entries):
            above = ancestors[entries]
            for part in sums:
                part[entries] += part[above]
            ancestors[entries] = ancestors[above]
            entries = entries[ancestors[entries] >= 0]
        return entered_by, Motion(*so_far)

    def _step(self, previous: Indices, edges: Indices) -> Motion:
        """What flying on along `edges` adds, after `previous`."""
        moved, first, last = self._flown
        overlap = self._aircraft.overlap_s(last.at(previous), first.at(edges))
        return Motion(moved.time_s[edges] - overlap, moved.extra_wh[edges])
