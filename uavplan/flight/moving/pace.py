"""The speeds and holds along a path, and the times of its downloads.

The linear programme knows nothing of corners and ramps. So its answer is flown on the autopilot's model, and it is
solved again with the delays that this shows. What is then still short of time is slowed down until it fits.
"""

import math
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.flight.links import EDGE_M, distances_along, edges_m, moments
from uavplan.flight.moving.paths import Path
from uavplan.flight.moving.programme import CREEP_MPS, Downloads, Limits, best_times
from uavplan.flight.vehicle.aircraft import Aircraft, Paced
from uavplan.geo.plane import Points

CORRECTIONS, REPAIRS_EACH = 2, 20
#: What a second of a hold costs besides: at first, and at a point that was then not chosen as a stop.
HOLD_PRICES = (0.25, 2.0)
LEAST_STOP_S, LEAST_FORCED_S = 10.0, 0.5  # a shorter hold is not worth stopping for, at each of these prices
MOST_LOST_S = 6.0  # by slowing down, where a stop would do instead
LEAST_CHANGE = 0.05  # the share by which a speed must change to be worth a waypoint
LEAST_MPS = 0.3  # ArduPilot ignores a speed below 0.1 m/s
#: An added point keeps a quarter of its download's span from the others, within these limits.
GAP_RANGE_M = (3.0, 20.0)


class Timing(NamedTuple):
    """A `line`, when its first point is reached, and the `starts` of its downloads. The others count from `top_s`.

    Each moment has a distance along the line, a time and the energy used.
    """

    line: Paced
    top_s: float
    starts: Floats
    along_m: Floats
    times_s: Floats
    energies_wh: Floats


def _lacks_room(aircraft: Aircraft, line: Paced) -> Flags:
    """The segments that are too short for their speed to differ from that before. After a hold, none is."""
    lengths = np.diff(distances_along(line.points))
    room_m = aircraft.room_m(np.roll(line.speeds_mps, 1), line.speeds_mps, np.diff(line.heights_m) / lengths)
    return np.append(False, ((lengths < room_m) & (line.holds_s[:-1] == 0))[1:])


def timing(aircraft: Aircraft, path: Path, downloads: Downloads, ready_s: float) -> Timing | None:
    """The quickest way found along `path`, from its first point at `ready_s` or later. It may miss windows."""
    turns_m = distances_along(path.points)
    along = changes_m = _with_points(turns_m, _speed_knots(aircraft, path, turns_m), GAP_RANGE_M[0])
    stops_m, delays_s = turns_m[path.stops], np.zeros_like(downloads.spans_m)
    gaps_m = (np.ptp(path.spans_m, axis=1) / 4).clip(*GAP_RANGE_M)

    def on_path(along: Floats) -> tuple[Points, Floats]:
        return np.interp(along, turns_m, path.points), np.interp(along, turns_m, path.heights)

    for correction in range(CORRECTIONS + 1):
        is_bare = np.ptp(np.searchsorted(along, path.spans_m), axis=1) == 0  # a span with no point at which to hold
        along = _with_points(along, path.places_m[is_bare], gaps_m[is_bare])
        stops, tied = np.isin(along, stops_m), ~np.isin(along, changes_m)[:-1]
        most_mps = aircraft.most_speeds_mps(*on_path(along))
        limits = Limits(along, np.where(stops | (not correction), *HOLD_PRICES), stops, most_mps, tied)
        if (times := best_times(limits, downloads, delays_s, ready_s)) is None:
            return None
        holds, flown_s = times[:, 1] - times[:, 0], np.append(0, np.cumsum(times[1:, 0] - times[:-1, 1]))
        stops |= holds >= (LEAST_FORCED_S if correction else LEAST_STOP_S)
        changes = np.abs(np.diff(np.log(np.diff(flown_s) / np.diff(along)))) > LEAST_CHANGE
        kept = np.isin(along, turns_m) | stops | np.pad(changes, 1)
        along, stops, holds = along[kept], stops[kept], np.ceil(holds[kept] - 1e-3) * stops[kept]
        line = Paced(*on_path(along), np.diff(along) / np.diff(flown_s[kept]), holds)
        stops_m = along[stops]
        changes_m = np.union1d(np.setdiff1d(changes_m, along[:-1][_lacks_room(aircraft, line)]), stops_m)
        steps_s = np.column_stack([np.append(0, np.diff(flown_s[kept])), holds])
        linear_s = np.interp(downloads.spans_m, edges_m(along), np.cumsum(steps_s))
        delays_s = np.interp(downloads.spans_m, *moments(aircraft, line)[:2]) - linear_s
        top_s = ready_s + math.ceil(times[0, 0] - ready_s - 1e-3)
    return _repaired(aircraft, line, downloads, top_s)


def _speed_knots(aircraft: Aircraft, path: Path, turns_m: Floats) -> Floats:
    """Where the speed may change between waypoints: near the downloads, and with room for any change."""
    speeds = np.array([aircraft.top_speed_mps, min(CREEP_MPS, aircraft.top_speed_mps)])
    room_m = aircraft.room_m(speeds, speeds[::-1], np.zeros(2)).max()
    counts = np.append(0, np.cumsum(np.maximum(np.diff(turns_m) // room_m, 1)))
    knots_m = np.interp(np.arange(counts[-1]), counts, turns_m)[:, None]
    is_near = (path.spans_m[:, 0] - 2 * room_m < knots_m) & (knots_m < path.spans_m[:, 1] + 2 * room_m)
    return np.asarray(knots_m[is_near.any(axis=1), 0])


def _with_points(along_m: Floats, more_m: Floats, gaps_m: Floats | float) -> Floats:
    """`along_m`, and each of `more_m` that keeps its gap from the points so far."""
    for at_m, gap_m in np.broadcast(more_m, gaps_m):
        if np.abs(along_m - at_m).min() >= gap_m:
            along_m = np.append(along_m, at_m)
    return np.sort(along_m)


def _flyable(aircraft: Aircraft, line: Paced) -> Paced:
    """`line` with speeds that can be written. A change that lacks room is evened out, or else made at a stop."""
    speeds = np.minimum(line.speeds_mps, aircraft.most_speeds_mps(line.points, line.heights_m))
    speeds = np.floor(100 * speeds + 1e-3).clip(1) / 100
    line, lost_s = line._replace(speeds_mps=speeds), 0.0
    while len(short := np.flatnonzero(_lacks_room(aircraft, line) & (speeds != np.roll(speeds, 1)))):
        for segment in short:
            both = slice(segment - 1, segment + 1)
            lost_s += np.abs(np.diff(line.points))[both] @ (1 / speeds[both].min() - 1 / speeds[both])
            if lost_s > MOST_LOST_S:
                line.holds_s[segment], lost_s = 1, 0.0
            else:
                speeds[both] = speeds[both].min()
    return line


def _repaired(aircraft: Aircraft, line: Paced, downloads: Downloads, top_s: float) -> Timing | None:
    """Start each download as early as it can. Give the first that then ends too late more time, and repeat."""
    busy_s = np.cumsum(downloads.lengths_s) - downloads.lengths_s
    for _ in range(REPAIRS_EACH * (len(busy_s) + 1)):
        line = _flyable(aircraft, line)
        along, flown = distances_along(line.points), moments(aircraft, line)
        entries, exits = top_s + np.interp(downloads.spans_m.T, *flown[:2])
        soonest = np.maximum(entries + downloads.margins_s, downloads.opens)
        starts = busy_s + np.maximum.accumulate(soonest - busy_s)
        short_s = starts + downloads.lengths_s + downloads.margins_s - exits
        if not (short_s > 1e-3).any():
            return Timing(line, top_s, starts, *flown)
        k = int((short_s > 1e-3).argmax())
        # Only time that is added after this run of downloads has begun is of use.
        begun = np.flatnonzero(starts[: k + 1] <= soonest[: k + 1] + 1e-6)[-1]
        from_m, to_m = downloads.spans_m[[begun, k], 0].max(), downloads.spans_m[k, 1]
        points = np.flatnonzero((from_m < along + EDGE_M) & (along - EDGE_M < to_m))
        segments = (from_m < along[1:]) & (along[:-1] < to_m)
        spent_s = np.ptp(np.interp([from_m, to_m], *flown[:2])) + 1e-3
        slower = line.speeds_mps[segments] * spent_s / (spent_s + short_s[k])
        lost_s = (np.diff(along)[segments] * (1 / slower - 1 / line.speeds_mps[segments])).sum()
        if (
            segments.any()
            and not line.holds_s[points].any()
            and lost_s < short_s[k] + MOST_LOST_S
            and (slower >= LEAST_MPS).all()
        ):
            line.speeds_mps[segments] = slower
        elif len(points):
            line.holds_s[points[line.holds_s[points].argmax()]] += math.ceil(short_s[k])
        else:
            at_m, after = (from_m + to_m) / 2, int(np.searchsorted(along, from_m))
            added = *(np.interp(at_m, along, axis) for axis in line[:2]), line.speeds_mps[after - 1], 1
            line = Paced._make(np.insert(column, after, one) for column, one in zip(line, added, strict=True))
    return None
