"""The reduced visibility graph: where a path round obstacles may bend, and the straight lines between those places.

A shortest path bends only at the convex corners of obstacles, along lines that are tangent there. A quickest path may
prefer fewer corners further out, or a way round high ground, so the graph takes further places to bend at.

With very many corners the graph is thinned: a corner keeps its lines to its neighbours, to hubs and to the points.
"""

from functools import cached_property

import numpy as np
import scipy
import shapely

from uavplan.arrays import Flags, Floats, Indices
from uavplan.flight.airspace.visibility import Visibility
from uavplan.geo.plane import Points, as_pairs, cross, inside, unit

TANGENT_SLACK = 0.02  # radians by which a tangent may cut an edge, since corners stand off their outlines
APEX_TURNS = (np.radians(100), np.radians(50))  # see `Visibility.apexes`
MOST_CORNERS_WITH_APEXES = 2500
#: A graph with more corners is thinned. A corner then has so many neighbours, and so many corners are hubs.
MOST_CORNERS_UNTHINNED, NEIGHBOURS, HUBS = 5000, 100, 300


class Roadmap:
    """The graph for paths between `points` of `free_space` that bend within its part `inset`.

    Its `vertices` are the corners, then each point as an arrival, then each point as a departure. No edge leaves an
    arrival, so a path never passes through another point. `vias` are further corners, at which any turn is allowed.
    With None the graph has no apexes either, which is enough for shortest paths.
    """

    def __init__(
        self, free_space: shapely.Geometry, inset: shapely.Geometry, points: Points, vias: Points | None = None
    ) -> None:
        self._points, self._margins, self._outlines = points, Visibility(free_space), Visibility(inset)
        kinds = [self._outlines.corners()]
        if vias is not None:
            for apexes in map(self._outlines.apexes, APEX_TURNS):
                if sum(len(kind[0]) for kind in (*kinds, apexes)) <= MOST_CORNERS_WITH_APEXES:
                    kinds.append(apexes)
            kinds.append((vias, 0 * vias, 0 * vias))
        corners, back, on = map(np.concatenate, zip(*kinds, strict=True))
        usable = np.sort(np.unique(corners, return_index=True)[1])
        usable = usable[inside(inset, corners[usable])]
        self._corners, self._back, self._on = corners[usable], back[usable], on[usable]
        self.arrivals, self.departures = len(usable), len(usable) + len(points)
        self.vertices = np.concatenate([self._corners, points, points])
        self._inset = inset

    def hidden(self, origin: int) -> Flags:
        """Which points a straight line from point `origin` cannot reach."""
        return self._margins.hidden(self._points[origin], self._points)

    def matrix(self, of_edges: Floats | Indices) -> "scipy.sparse.csr_array":
        """A number for each edge, by its tail and its head."""
        return scipy.sparse.csr_array((of_edges, self.edges), (len(self.vertices),) * 2)

    @cached_property
    def edges(self) -> tuple[Indices, Indices]:
        """The tails and heads of all edges."""
        inset = self._inset
        if self.arrivals <= MOST_CORNERS_UNTHINNED:
            lines = [self._lines_from(corner, slice(corner)) for corner in range(self.arrivals)]
        else:
            lines = [self._thinned_lines(inset)]
        pairs: list[tuple[int | Indices, int | Indices]] = [way for line in lines for way in (line, line[::-1])]
        in_inset = inside(inset, self._points)
        for number, point in enumerate(self._points):
            if in_inset[number]:
                tangent = self._is_tangent(unit(self._corners - point), slice(None))
                seen = self._seen(self._outlines, point, np.flatnonzero(tangent))
            else:  # the point is inside an outline, though outside the margin, so it has no tangents
                seen = self._seen(self._margins, point, np.arange(self.arrivals))
            pairs += [(self.departures + number, seen), (seen, self.arrivals + number)]
        tails, heads = np.concatenate([np.broadcast_arrays(*pair) for pair in pairs], axis=1)
        return tails, heads

    def _lines_from(self, corner: int, others: slice) -> tuple[Indices, Indices]:
        """The ends of the free lines, tangent at both, from `corner` to `others`, which start at the first corner."""
        headings = unit(self._corners[others] - self._corners[corner])
        tangent = self._is_tangent(headings, others) & self._is_tangent(headings, slice(corner, corner + 1))
        seen = self._seen(self._outlines, self._corners[corner], np.flatnonzero(tangent))
        return np.full(len(seen), corner), seen

    def _thinned_lines(self, inset: shapely.Geometry) -> tuple[Indices, Indices]:
        """Some of the lines between corners, each once. They join whatever all of the lines would."""
        places, count = as_pairs(self._corners), self.arrivals
        others = scipy.spatial.KDTree(places).query(places, k=NEIGHBOURS + 1)[1][:, 1:]
        headings = unit(self._corners[others] - self._corners[:, None])
        tangent = self._is_tangent(headings, np.arange(count)[:, None]) & self._is_tangent(headings, others)
        ends = _distinct(np.array([np.nonzero(tangent)[0], others[tangent]]), count)
        ends = ends[:, shapely.contains_properly(inset, shapely.linestrings(places[ends.T]))]
        hubs = np.linspace(0, count - 1, HUBS).astype(np.intp)
        ends = np.hstack([ends, *(self._lines_from(hub, slice(None)) for hub in hubs)])
        # A line that would join two components has an end outside the largest.
        graph = scipy.sparse.csr_array((np.ones(ends.shape[1]), ends), (count, count))
        components = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        apart = np.flatnonzero(components != np.bincount(components).argmax())
        tails, heads = _distinct(np.hstack([ends, *(self._lines_from(k, slice(None)) for k in apart.tolist())]), count)
        return tails, heads

    def _is_tangent(self, headings: Points, corners: slice | Indices) -> Flags:
        """Whether a line through each corner is tangent there: both of the corner's edges lie on one side of it."""
        back, on = cross(headings, self._back[corners]), cross(headings, self._on[corners])
        return (back * on >= 0) | (np.minimum(np.abs(back), np.abs(on)) < TANGENT_SLACK)

    def _seen(self, region: Visibility, eye: complex, corners: Indices) -> Indices:
        return corners[~region.hidden(eye, self._corners[corners])] if len(corners) else corners


def _distinct(ends: Indices, count: int) -> Indices:
    """The columns of `ends` as pairs of different numbers below `count`, each pair once whatever its order."""
    ends = np.sort(ends[:, ends[0] != ends[1]], axis=0)
    return np.array(np.divmod(np.unique(ends[0] * count + ends[1]), count))
