"""The heights at which the vehicle may fly: over level ground, or over terrain."""

import copy
import math
from functools import cached_property
from typing import Self

import numpy as np
import scipy
import shapely
from numpy.typing import NDArray

from uavplan.arrays import Flags, Floats, Indices
from uavplan.errors import InputError
from uavplan.flight.airspace.sight import Viewshed, hidden_m
from uavplan.flight.vehicle.aircraft import Polylines
from uavplan.geo.plane import Plane, Points, spans, vertices
from uavplan.model.mission import Flight
from uavplan.model.terrain import Heights, Terrain, cell_height, smooth_height

#: The grid's spacing is half a cell of the file, or an eighth of the band of allowed heights, within these limits.
SPACING_RANGE_M, MOST_NODES_A_SIDE = (4.0, 12.5), 2000
#: Positions in the terrain file are computed for every so many nodes, and interpolated in between.
LATTICE_STEP = 16
#: The least band of heights that the ceiling must leave when cells are read as level. See `_allowed_heights`.
LEAST_BAND_M = 5.0
#: An added waypoint lies this far inside the allowed heights, so that fewer are needed.
INSET_M = 10.0
SAMPLES_PER_BATCH = 100_000
OUT_OF_SIGHT_M = 1e6  # stands for the height from which on a place behind unknown ground would be in sight


class LevelGround:
    """Ground at the height of the launch point everywhere."""

    def __init__(self, flight: Flight) -> None:
        self._height_m = flight.height_m

    def height(self, points: Points) -> Floats:
        """The ground above the launch point."""
        return np.zeros(points.shape)

    def hover_height(self, points: Points) -> Floats:
        """The height above the launch point at which to hover or turn."""
        return np.full(points.shape, self._height_m)

    def links(self, sensors: Points, points: Points, heights: Floats) -> Flags:
        """Whether the straight line from each sensor's antenna to its point, at that height, clears the ground."""
        return np.ones(points.shape, bool)

    def at_a_distance(self, distance_m: float) -> Self:
        """The ground for a path that also keeps its clearance above whatever is within `distance_m` of it."""
        return self

    def turning_height(self, points: Points, wanted: Floats) -> Floats:
        """The height nearest to `wanted` that a waypoint may have."""
        return self.hover_height(points)

    def profiles(self, starts: Points, ends: Points, start_heights: Floats, end_heights: Floats) -> Polylines:
        """The waypoints from each start to its end."""
        points, heights = np.array([starts, ends]).T, np.array([start_heights, end_heights]).T
        return Polylines(points.ravel(), heights.ravel(), np.arange(0, points.size, 2))


class TerrainGrid:
    """Terrain on a square grid over `window`, a box on the plane. It offers what `LevelGround` does.

    Each node holds the least and greatest height that is allowed anywhere within one spacing of it. A line that
    respects them at samples one spacing apart therefore respects `clearance_m` and `ceiling_m` all along. With
    `line_of_sight` the least height is in sight too. Both limits are drawn in by `sag_m`, where they leave that room.
    """

    def __init__(
        self, terrain: Terrain, plane: Plane, flight: Flight, window: shapely.Polygon, sag_m: float = 0.0
    ) -> None:
        self._terrain, self._plane, self._flight = terrain, plane, flight
        self.notes, self.credit = terrain.notes, terrain.credit
        rows, columns = terrain.grid.cells(*plane.lon_lat(np.array([0, 1, 1j])))
        self.base_elevation_m = float(smooth_height(terrain.heights, rows, columns)[0])
        if math.isnan(self.base_elevation_m + cell_height(terrain.heights, rows, columns)[0]):
            raise InputError("The terrain has no height at the base. Move the base, or give a file that covers it.")
        cells_per_m = [math.hypot(at[1] - at[0], at[2] - at[0]) for at in (rows, columns)]
        west, south, east, north = window.bounds
        wanted_m = min(0.5 / max(cells_per_m), (flight.ceiling_m - flight.clearance_m) / 8)
        spacing = max(float(np.clip(wanted_m, *SPACING_RANGE_M)), max(east - west, north - south) / MOST_NODES_A_SIDE)
        # The nodes do not move with the window, so a replan hovers at the same heights.
        west, south = west // spacing * spacing, south // spacing * spacing
        self.spacing_m, self._origin = spacing, complex(west, south)
        shape = math.ceil((north - south) / spacing) + 1, math.ceil((east - west) / spacing) + 1
        #: The south-west and the north-east node. Nothing is known beyond them.
        self.corners = self._origin + np.array([0, spacing * complex(shape[1] - 1, shape[0] - 1)])
        # Where nodes are too far apart to hit every cell, each covers the cells within half a diagonal (0.71) of it.
        reach = [math.ceil(0.71 * spacing * per_m) if spacing * per_m > 0.7 else 0 for per_m in cells_per_m]
        launch_m = self.base_elevation_m, float(cell_height(terrain.heights, rows, columns)[0])
        self._clear, self._under = _allowed_heights(terrain, flight, launch_m, reach, self._cells_of_nodes(shape))
        least = self._clear
        if flight.line_of_sight:
            seen = self._viewshed.heights(np.arange(least.size).reshape(shape))
            least = np.maximum(least, np.nan_to_num(_widened(seen, [3, 3]), nan=OUT_OF_SIGHT_M))
        room = np.clip((self._under - least - LEAST_BAND_M) / 2, 0, sag_m)
        self._least, self._most = (least + room).astype(np.float32), (self._under - room).astype(np.float32)

    @cached_property
    def _viewshed(self) -> Viewshed:
        ground = smooth_height(self._terrain.highest, *self._cells_of_nodes(self._clear.shape)) - self.base_elevation_m
        return Viewshed(ground, -self._origin / self.spacing_m)

    def sight_height(self, points: Points) -> Heights:
        """The least height above the launch point that is seen from there: NaN behind ground of unknown height."""
        return self._viewshed.heights(self._nodes((points - self._origin) / self.spacing_m))

    def clear_height(self, points: Points) -> Heights:
        """The least height above the launch point that keeps `clearance_m`: NaN near ground of unknown height."""
        return self._clear.take(self._nodes((points - self._origin) / self.spacing_m), mode="clip")

    def height(self, points: Points) -> Floats:
        """The ground above the launch point: NaN where it is unknown."""
        return self.elevation(*self._plane.lon_lat(points)) - self.base_elevation_m

    def elevation(self, lon: Floats, lat: Floats) -> Floats:
        """The ground above sea level: NaN where it is unknown."""
        return smooth_height(self._terrain.heights, *self._terrain.grid.cells(lon, lat)).astype(float)

    def hover_height(self, points: Points) -> Floats:
        """`height_m` above the ground, or as near to that as the slopes around allow."""
        return np.clip(self.height(points) + self._flight.height_m, *self.limits(points))

    def links(self, sensors: Points, points: Points, heights: Floats) -> Flags:
        """Whether each line clears the ground. One over ground of unknown height does not."""
        cells = (self._terrain.grid.cells(*self._plane.lon_lat(ends)) for ends in (sensors, points))
        starts, ends = (columns + 1j * rows for rows, columns in cells)
        return hidden_m(self._terrain.heights, starts, ends, heights + self.base_elevation_m) <= 0

    def at_a_distance(self, distance_m: float) -> Self:
        """A copy whose least heights are the greatest within `distance_m`, as far as the ceiling allows."""
        other, size = copy.copy(self), 2 * math.ceil(distance_m / self.spacing_m) + 1
        nearby = scipy.ndimage.maximum_filter(np.nan_to_num(self._least, nan=-np.inf), size, mode="nearest")
        other._least = np.maximum(self._least, np.minimum(nearby, self._most - LEAST_BAND_M))
        return other

    def turning_height(self, points: Points, wanted: Floats) -> Floats:
        """The height nearest to `wanted` that is `INSET_M` inside the allowed ones."""
        return _inset(wanted, *self.limits(points))

    def limits(self, points: Points) -> tuple[Heights, Heights]:
        """The least and the greatest height that a path may have."""
        nodes = self._nodes((points - self._origin) / self.spacing_m)
        return self._least.take(nodes, mode="clip"), self._most.take(nodes, mode="clip")

    def unknown_area(self) -> shapely.Geometry:
        """Where the ground, or the ground close by, has no height."""
        return self._area_of(np.isnan(self._least + self._most))

    def steep_area(self) -> shapely.Geometry:
        """Where no height is both clear of the ground close by and under the ceiling."""
        return self._area_of(self._clear > self._under)

    def hidden_area(self) -> shapely.Geometry:
        """Where `line_of_sight` leaves no height under the ceiling."""
        return self._area_of((self._least > self._most) & (self._clear <= self._under))

    def elevation_range(self, area: shapely.Geometry) -> tuple[float, float]:
        """Limits, above sea level, to the known ground within the bounds of `area`: NaN if there is none."""
        corners = (vertices(area.envelope) - self._origin) / self.spacing_m
        part = tuple(slice(max(0, int(at.min())), max(0, int(at.max()) + 2)) for at in (corners.imag, corners.real))
        lowest = np.fmin.reduce(self._under[part], axis=None, initial=np.nan) - self._flight.ceiling_m
        highest = np.fmax.reduce(self._clear[part], axis=None, initial=np.nan) - self._flight.clearance_m
        doubt_m = self._terrain.datum_doubt_m
        return float(lowest) + self.base_elevation_m - doubt_m, float(highest) + self.base_elevation_m + doubt_m

    def profiles(self, starts: Points, ends: Points, start_heights: Floats, end_heights: Floats) -> Polylines:
        """The waypoints from each start to its end that keep the line within the allowed heights."""
        steps = np.maximum(np.ceil(np.abs(ends - starts) / self.spacing_m), 1).astype(np.intp)
        every = np.arange(len(starts))
        found = [(every, np.zeros_like(steps), start_heights), (every, steps, end_heights)]
        for batch in np.split(every, np.flatnonzero(np.diff(np.cumsum(steps) // SAMPLES_PER_BATCH)) + 1):
            counts = steps[batch] + 1
            firsts = np.cumsum(counts) - counts
            stride = np.repeat((ends[batch] - starts[batch]) / (steps[batch] * self.spacing_m), counts)
            stride *= spans(np.zeros_like(counts), counts)
            nodes = self._nodes(stride + np.repeat((starts[batch] - self._origin) / self.spacing_m, counts))
            limits = self._least.take(nodes), self._most.take(nodes)
            added, heights = _bends(*limits, firsts, firsts + counts - 1, start_heights[batch], end_heights[batch])
            owners = np.searchsorted(firsts, added, side="right") - 1
            found.append((batch[owners], added - firsts[owners], heights))
        lines, places, heights = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(lines * (steps.max() + 1) + places, kind="stable")
        lines, places = lines[order], places[order]
        points = starts[lines] + (ends - starts)[lines] * (places / steps[lines])
        return Polylines(points, heights[order], np.flatnonzero(places == 0))

    def _nodes(self, on_grid: Points) -> Indices:
        """The flat index of the node nearest to each position, which is given in spacings from the origin."""
        return (on_grid.imag + 0.5).astype(np.intp) * self._least.shape[1] + (on_grid.real + 0.5).astype(np.intp)

    def _cells_of_nodes(self, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The row and column of the terrain file at each node."""
        north, east = (np.arange(0, size + LATTICE_STEP, LATTICE_STEP) * self.spacing_m for size in shape)
        lattice = self._terrain.grid.cells(*self._plane.lon_lat(self._origin + east + 1j * north[:, None]))
        rows, columns = (_fill_in(_fill_in(at.T, shape[0]).T.copy(), shape[1]) for at in lattice)
        return rows, columns

    def _area_of(self, marked: Flags) -> shapely.Geometry:
        """The squares around the marked nodes."""
        padded = np.pad(marked, 1).astype(np.int8)
        edges = np.concatenate([_edges_along_rows(padded), _edges_along_rows(padded.T)[..., ::-1]])
        faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(edges)))
        columns, rows = np.rint(shapely.get_coordinates(shapely.point_on_surface(faces))).astype(np.intp).T
        merged = shapely.MultiPolygon(list(faces[marked[rows, columns]]))
        return shapely.transform(merged, lambda at: at * self.spacing_m + (self._origin.real, self._origin.imag))


Ground = LevelGround | TerrainGrid


def followed(ground: Ground, turns: Polylines) -> Polylines:
    """The lines through `turns`, with the waypoints added that keep them within the allowed heights."""
    starts = np.delete(np.arange(len(turns.points)), np.append(turns.firsts[1:], len(turns.points)) - 1)
    heights = turns.heights_m
    pieces = ground.profiles(turns.points[starts], turns.points[starts + 1], heights[starts], heights[starts + 1])
    opens_a_line, kept = np.isin(starts, turns.firsts), np.ones(len(pieces.points), bool)
    kept[pieces.firsts[~opens_a_line]] = False
    return Polylines(pieces.points[kept], pieces.heights_m[kept], np.cumsum(kept)[pieces.firsts[opens_a_line]] - 1)


def _inset(wanted: Floats, least: Heights, most: Heights) -> Floats:
    inset = np.minimum(INSET_M, (most - least) / 2)
    return np.clip(wanted, least + inset, most - inset)


def _edges_along_rows(padded: NDArray[np.int8]) -> Floats:
    """The straight pieces of border between marked and unmarked squares, as pairs of (column, row)."""
    sides = np.diff(padded, axis=0)
    rows, columns = np.nonzero(np.diff(sides, axis=1))
    starts = np.flatnonzero(sides[rows, columns + 1])
    breaks = np.column_stack([columns, rows]) - 0.5
    return np.stack([breaks[starts], breaks[starts + 1]], axis=1)


def _fill_in(lattice: Floats, size: int) -> Floats:
    """`size` columns, interpolated linearly between those of `lattice`, which are `LATTICE_STEP` apart."""
    with np.errstate(invalid="ignore"):
        filled = np.diff(lattice)[..., None] * (np.arange(LATTICE_STEP) / LATTICE_STEP)
        filled += lattice[:, :-1, None]
    return np.asarray(filled.reshape(len(lattice), -1)[:, :size])


def _allowed_heights(
    terrain: Terrain, flight: Flight, launch_m: tuple[float, float], reach: list[int], at_nodes: tuple[Floats, Floats]
) -> tuple[Heights, Heights]:
    """The least and the greatest height above the launch point at each node.

    A grid can be read as a smooth surface or as level cells, and `launch_m` is the launch point in each reading. The
    clearance holds in both. So does the ceiling, unless the step between two cells leaves no room for it.
    """
    smooth_top, cell_top = _highest_near(terrain.highest, reach, *at_nodes)
    smooth_depth, cell_depth = _highest_near(-terrain.lowest, reach, *at_nodes)
    least = np.maximum(smooth_top - launch_m[0], cell_top - launch_m[1]) + flight.clearance_m
    over_cells = np.maximum(flight.ceiling_m - cell_depth - launch_m[1], least + LEAST_BAND_M)
    return least, np.minimum(flight.ceiling_m - smooth_depth - launch_m[0], over_cells)


def _highest_near(heights: Heights, reach: list[int], rows: Floats, columns: Floats) -> list[Heights]:
    """The highest ground at each node and its eight neighbours, smooth and by cell: NaN if any is unknown."""
    if any(reach):
        heights = _widened(heights, [2 * cells + 1 for cells in reach])
    return [_widened(read(heights, rows, columns), [3, 3]) for read in (smooth_height, cell_height)]


def _widened(heights: Heights, size: list[int]) -> Heights:
    """The maximum over a moving window of `size`: NaN if any height in it is."""
    highest = scipy.ndimage.maximum_filter(np.where(np.isnan(heights), np.inf, heights), size, mode="nearest")
    return np.ascontiguousarray(np.where(np.isinf(highest), np.nan, highest), np.float32)


def _bends(
    least: Heights, most: Heights, firsts: Indices, lasts: Indices, first_heights: Floats, last_heights: Floats
) -> tuple[Indices, Floats]:
    """Samples and heights for waypoints that keep each span of samples between `least` and `most`.

    As in the Douglas-Peucker algorithm, a span that leaves those limits is split where it is furthest outside, and both
    halves are tried again.
    """
    places, heights = [firsts[:0]], [first_heights[:0]]
    while (wide := lasts - firsts > 1).any():
        firsts, lasts, first_heights, last_heights = firsts[wide], lasts[wide], first_heights[wide], last_heights[wide]
        counts = lasts - firsts - 1
        samples = spans(firsts + 1, counts)
        slopes = (last_heights - first_heights) / (lasts - firsts)
        line = np.repeat(first_heights - slopes * firsts, counts) + np.repeat(slopes, counts) * samples
        outside = np.maximum(least[samples] - line, line - most[samples])
        offsets = np.cumsum(counts) - counts
        worst = np.maximum.reduceat(outside, offsets)
        bent = worst > 0
        hits = np.flatnonzero(outside == np.repeat(worst, counts))
        at = hits[np.searchsorted(hits, offsets[bent])]
        place = samples[at]
        height = _inset(line[at], least[place], most[place])
        places.append(place)
        heights.append(height)
        firsts, lasts = np.append(firsts[bent], place), np.append(place, lasts[bent])
        first_heights, last_heights = np.append(first_heights[bent], height), np.append(height, last_heights[bent])
    return np.concatenate(places), np.concatenate(heights)
