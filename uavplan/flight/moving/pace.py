"""The speeds and holds along a path, and the times of its downloads.

The linear programme knows nothing of corners and ramps. So its answer is flown on the autopilot's model, and it is
solved again with the delays that this shows. What is then still short of time is slowed down until it fits.
"""

import math
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.flight.moving.links import EDGE_M, distances_along, edges_m, moments
from uavplan.flight.moving.paths import Path
from uavplan.flight.moving.programme import CREEP_MPS, Downloads, Limits, best_times
from uavplan.flight.vehicle.aircraft import Aircraft, Paced

CORRECTIONS, MOST_REPAIRS = 2, 300
LEAST_STOP_S = 3.0  # a shorter hold is not worth stopping for
LEAST_CHANGE = 0.05  # the share by which a speed must change to be worth a waypoint
LEAST_MPS = 0.2  # ArduPilot ignores a speed below 0.1 m/s
LEAST_GAP_M = 3.0  # between an added point and the next, which is more than the acceptance radius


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


def lacks_room(aircraft: Aircraft, line: Paced) -> Flags:
    """The segments that are too short for their speed to differ from that before. After a hold, none is."""
    lengths = np.diff(distances_along(line.points))
    room_m = aircraft.room_m(np.roll(line.speeds_mps, 1), line.speeds_mps, np.diff(line.heights_m) / lengths)
    return np.append(False, ((lengths < room_m) & (line.holds_s[:-1] == 0))[1:])


def timing(aircraft: Aircraft, path: Path, downloads: Downloads, ready_s: float) -> Timing | None:
    """The quickest way found along `path`, from its first point at `ready_s` or later. It may miss windows."""
    turns_m = distances_along(path.points)
    knots_m = _with_points(turns_m, _speed_knots(aircraft, path, turns_m))
    along = _with_points(knots_m, path.places_m)
    stops, tied = np.isin(along, turns_m[path.stops]), ~np.isin(along, knots_m)[:-1]
    delays_s = np.zeros_like(downloads.spans_m)

    def on_path(along: Floats) -> tuple[Floats, Floats]:
        return np.interp(along, turns_m, path.points), np.interp(along, turns_m, path.heights)

    for correction in range(CORRECTIONS + 1):
        most_mps = aircraft.most_speeds_mps(*on_path(along))
        limits = Limits(along, stops | (not correction), stops, most_mps, tied)
        if (times := best_times(limits, downloads, delays_s, ready_s)) is None:
            return None
        holds, flown_s = times[:, 1] - times[:, 0], np.append(0, np.cumsum(times[1:, 0] - times[:-1, 1]))
        stops |= holds >= LEAST_STOP_S
        changes = np.abs(np.diff(np.log(np.diff(flown_s) / np.diff(along)))) > LEAST_CHANGE
        kept = np.isin(along, turns_m) | stops | np.pad(changes, 1)
        tied = (tied & np.isin(along, knots_m)[:-1])[kept[:-1]]
        along, stops, holds = along[kept], stops[kept], np.ceil(holds[kept] - 1e-3) * stops[kept]
        line = Paced(*on_path(along), np.diff(along) / np.diff(flown_s[kept]), holds)
        tied = (tied | lacks_room(aircraft, line)) & ~stops[:-1]
        steps_s = np.column_stack([np.append(0, np.diff(flown_s[kept])), holds])
        linear_s = np.interp(downloads.spans_m, edges_m(along), np.cumsum(steps_s))
        delays_s = np.interp(downloads.spans_m, *moments(aircraft, line)[:2]) - linear_s
    return _repaired(aircraft, line, downloads, ready_s + math.ceil(times[0, 0] - ready_s - 1e-3))


def _speed_knots(aircraft: Aircraft, path: Path, turns_m: Floats) -> Floats:
    """Where the speed may change between waypoints: near the downloads, and with room for any change."""
    speeds = np.array([aircraft.top_speed_mps, min(CREEP_MPS, aircraft.top_speed_mps)])
    room_m = aircraft.room_m(speeds, speeds[::-1], np.zeros(2)).max()
    counts = np.append(0, np.cumsum(np.maximum(np.diff(turns_m) // room_m, 1)))
    knots_m = np.interp(np.arange(counts[-1]), counts, turns_m)[:, None]
    is_near = (path.spans_m[:, 0] - 2 * room_m < knots_m) & (knots_m < path.spans_m[:, 1] + 2 * room_m)
    return np.asarray(knots_m[is_near.any(axis=1), 0])


def _with_points(along_m: Floats, more_m: Floats) -> Floats:
    """`along_m`, and those of `more_m` that are not too near another."""
    more_m = np.sort(more_m[np.abs(more_m[:, None] - along_m).min(axis=1) >= LEAST_GAP_M])
    return np.union1d(along_m, more_m[np.diff(more_m, prepend=-np.inf) >= LEAST_GAP_M])


def _flyable(aircraft: Aircraft, line: Paced) -> Paced:
    """`line` with its speeds lowered until they can be written, and each change has room."""
    speeds = np.minimum(line.speeds_mps, aircraft.most_speeds_mps(line.points, line.heights_m))
    speeds = np.floor(100 * speeds + 1e-3).clip(1) / 100
    line = line._replace(speeds_mps=speeds)
    while len(short := np.flatnonzero(lacks_room(aircraft, line) & (speeds != np.roll(speeds, 1)))):
        for segment in short:
            speeds[segment - 1 : segment + 1] = speeds[segment - 1 : segment + 1].min()
    return line


def _repaired(aircraft: Aircraft, line: Paced, downloads: Downloads, top_s: float) -> Timing | None:
    """Start each download as early as it can. Give the first that then ends too late more time, and repeat."""
    along, busy_s = distances_along(line.points), np.cumsum(downloads.lengths_s) - downloads.lengths_s
    for _ in range(MOST_REPAIRS):
        line = _flyable(aircraft, line)
        flown = moments(aircraft, line)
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
        spent_s = np.ptp(np.interp([from_m, to_m], *flown[:2]))
        slower = line.speeds_mps[segments] * spent_s / (spent_s + short_s[k])
        if line.holds_s[points].any() or (len(points) and slower.min() < LEAST_MPS):
            line.holds_s[points[line.holds_s[points].argmax()]] += math.ceil(short_s[k])
        elif segments.any() and slower.min() >= LEAST_MPS:
            line.speeds_mps[segments] = slower
        else:
            break
    return None
