"""The times at which a leg cannot be begun, because of the sorties that are already placed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from uavplan.arrays import Floats, Indices
from uavplan.flight.fleet.layers import Layers
from uavplan.flight.separation import SLIP_S

#: Kept besides the slip and, over terrain, the separation: the tracks of a plan are rounded.
SPARE_S, SPARE_OVER_TERRAIN_M = 0.25, 0.15

Leg = tuple[int, int]
#: Intervals of time, each from and to, in order and apart.
Intervals = list[tuple[float, float]]


class PadUse(NamedTuple):
    """The time for which a take-off or a landing has a pad to itself."""

    from_s: float
    to_s: float
    pad: complex
    lands: bool


class Occupied(NamedTuple):
    """What one sortie takes up: the segments of its track, their boxes on the plane, its pads and its layer."""

    segments: Floats
    boxes: NDArray[np.object_]
    uses: list[PadUse]
    layer: int


def occupied(layers: Layers, legs: Sequence[Leg], leaves_s: Sequence[float], layer: int) -> Occupied:
    """What a sortie takes up if it begins each of `legs` at its time in `leaves_s`."""
    rows = np.concatenate(tracks := layers.tracks(legs, layer))
    rows[:, 0] += np.repeat(leaves_s, list(map(len, tracks)))
    segments = _segments(rows)
    uses = [use for leg, time_s in zip(legs, leaves_s, strict=True) for use in _pad_uses(layers, leg, layer, time_s)]
    return Occupied(segments, _boxes(segments, 0), uses, layer)


class Traffic:
    """The sorties of other vehicles, which one more must keep clear of. `clear_layer` is the highest worth trying."""

    def __init__(self, layers: Layers, others: Sequence[Occupied]) -> None:
        self.layers, mission = layers, layers.site.mission
        # Level layers are exactly the separation apart, and that must pass.
        self._least_m = mission.flight.separation_m + (SPARE_OVER_TERRAIN_M if mission.terrain else -1e-6)
        self._segments = np.concatenate([np.empty((0, 2, 4)), *(other.segments for other in others)])
        self._heights = np.sort(self._segments[:, :, 3])
        self._tree = shapely.STRtree(np.concatenate([np.empty(0, object), *(other.boxes for other in others)]))
        self._uses = [use for other in others for use in other.uses]
        # Over terrain it takes two layers to make the separation, and legs that cross differ in height.
        clear = max((other.layer + (3 if mission.terrain else 1) for other in others), default=0)
        self.clear_layer = min(clear, len(layers.lifts_m) - 1)
        self._barred: dict[tuple[Leg, int], Intervals] = {}

    def barred(self, legs: Sequence[Leg], layer: int) -> list[Intervals]:
        """For each leg, the times at which it must not begin. For a hover, those at which no vehicle may be there."""
        if not self._uses:
            return [[] for _ in legs]
        if new := [leg for leg in dict.fromkeys(legs) if (leg, layer) not in self._barred]:
            found = {leg: self._barred_by_pads(leg, layer) for leg in new}
            for k, interval in zip(*self._barred_by_tracks(new, layer), strict=True):
                found[new[k]].append(interval)
            self._barred |= {(leg, layer): _merged(intervals) for leg, intervals in found.items()}
        return [self._barred[leg, layer] for leg in legs]

    def _barred_by_tracks(self, legs: list[Leg], layer: int) -> tuple[Indices, Intervals]:
        """Intervals that may overlap, each with the place of its leg among `legs`."""
        tracks = self.layers.tracks(legs, layer)
        owners = np.repeat(np.arange(len(legs)), list(map(len, tracks)))
        within = np.flatnonzero(np.diff(owners) == 0)
        own, owners = _segments(np.concatenate(tracks))[within], owners[within]
        one, other = self._tree.query(_boxes(own, self._least_m))
        (low, high), (other_low, other_high) = np.sort(own[one, :, 3]).T, self._heights[other].T
        near = np.maximum(low - other_high, other_low - high) < self._least_m
        if not near.any():
            return owners[:0], []
        least, most = meeting_delays(own[one[near]], self._segments[other[near]], self._least_m)
        meet, slip_s = least <= most, SLIP_S + SPARE_S
        intervals = zip((least[meet] - slip_s).tolist(), (most[meet] + slip_s).tolist(), strict=True)
        return owners[one[near][meet]], list(intervals)

    def _barred_by_pads(self, leg: Leg, layer: int) -> Intervals:
        """A take-off and a landing go in opposite directions, so the slip is left between them."""
        return [
            (other.from_s - use.to_s - gap_s, other.to_s - use.from_s + gap_s)
            for use in _pad_uses(self.layers, leg, layer, 0.0)
            for other in self._uses
            if other.pad == use.pad
            for gap_s in [SLIP_S * (other.lands != use.lands)]
        ]


def meeting_delays(first: Floats, second: Floats, radius_m: float) -> tuple[Floats, Floats]:
    """For pairs of segments, the least and the greatest delay of the first at which they come within `radius_m`.

    A segment is two rows of time, east, north and height. With a and b the shares flown of each, they are that close on

        |gap + a A - b B| <= radius,   0 <= a, b <= 1

    which is an ellipse cut by a square. The delay is linear in a and b, so it is extreme on a side of the square, or
    where a line of equal delay touches the ellipse. A pair that never meets gives inf and -inf.
    """
    gap, one, two = first[:, 0] - second[:, 0], first[:, 1] - first[:, 0], second[:, 1] - second[:, 0]
    # The four sides: b = 0, b = 1, a = 0 and a = 1. NaN stands for a candidate that does not exist.
    starts, steps = np.stack([gap, gap - two, gap, gap + one]), np.stack([one, one, -two, -two])
    with np.errstate(divide="ignore", invalid="ignore"):
        square = np.maximum(_dot(steps, steps), 1e-12)
        middle = -_dot(starts, steps) / square
        nearest = starts + middle[..., None] * steps
        half = np.sqrt((radius_m**2 - _dot(nearest, nearest)) / square)
        ends = np.array([np.maximum(middle - half, 0), np.minimum(middle + half, 1)])
        on_sides = np.where(ends[0] <= ends[1], -starts[..., 0] - ends * steps[..., 0], np.nan).reshape(8, -1)

        aa, ab, bb = _dot(one, one), _dot(one, two), _dot(two, two)
        determinant = np.where(aa * bb - ab**2 > 1e-12 * aa * bb, aa * bb - ab**2, np.nan)  # none if parallel
        inverse = np.array([[bb, ab], [ab, aa]]) / determinant
        centre = (inverse * [-_dot(gap, one), _dot(gap, two)]).sum(axis=1)
        nearest = gap + centre[0, :, None] * one - centre[1, :, None] * two
        slope = np.array([-one[:, 0], two[:, 0]])
        outwards = (inverse * slope).sum(axis=1)
        outwards *= np.sqrt((radius_m**2 - _dot(nearest, nearest)) / (slope * outwards).sum(axis=0))
        touching = np.array([centre - outwards, centre + outwards])
        within = ((touching >= 0) & (touching <= 1)).all(axis=1)
        delays = np.vstack([on_sides, np.where(within, (touching * slope).sum(axis=1) - gap[:, 0], np.nan)])
    return np.fmin.reduce(delays, initial=np.inf), np.fmax.reduce(delays, initial=-np.inf)


def _dot(first: Floats, second: Floats) -> Floats:
    """The scalar product in space, of rows that start with a time."""
    return np.asarray(np.einsum("...k,...k", first[..., 1:], second[..., 1:]))


def _pad_uses(layers: Layers, leg: Leg, layer: int, leaves_s: float) -> list[PadUse]:
    """A vehicle is slower near the ground than its track says. A use lasts at least the slip and that slow part."""
    (origin, target), site, uses = leg, layers.site, []
    low_m = min(site.mission.flight.separation_m, site.mission.flight.height_m)
    if origin == 0:
        lasts_s = max(layers.pad_times_s[layer, 0], SLIP_S + site.aircraft.takeoff(low_m)[0])
        uses.append(PadUse(leaves_s, leaves_s + lasts_s, layers.pads[0], False))
    if target <= site.problem.end:
        lasts_s = max(layers.pad_times_s[layer, 1 + target], SLIP_S + site.aircraft.landing(low_m)[0])
        lands_s = leaves_s + site.problem.travel_time[leg] + layers.added(origin, target, layer)[0]
        uses.append(PadUse(lands_s - lasts_s, lands_s, layers.pads[target], True))
    return uses


def _segments(rows: Floats) -> Floats:
    return np.stack([rows[:-1], rows[1:]], axis=1)


def _boxes(segments: Floats, room_m: float) -> NDArray[np.object_]:
    corners = np.sort(segments[:, :, 1:3], axis=1)
    return np.asarray(shapely.box(*(corners[:, 0] - room_m).T, *(corners[:, 1] + room_m).T))


def _merged(intervals: Intervals) -> Intervals:
    merged: Intervals = []
    for from_s, to_s in sorted(intervals):
        if not merged or from_s > merged[-1][1]:
            merged.append((from_s, to_s))
        elif to_s > merged[-1][1]:
            merged[-1] = merged[-1][0], to_s
    return merged
