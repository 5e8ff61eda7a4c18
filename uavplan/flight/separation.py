"""Check the distance between vehicles from their tracks alone. It shares no code with `fleet/`, which arranges it."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from uavplan.arrays import Floats
from uavplan.geo.plane import Plane
from uavplan.model.sortie import Sortie
from uavplan.wording import in_words

SLIP_S = 20.0  # the separation holds while one vehicle is up to this much ahead of another, or behind it
ROUNDING_M, ROUNDING_S = 0.11, 0.05  # what rounding a track can cause
SEARCH_STEPS = 45  # each keeps two thirds of an interval: an hour shrinks to 0.04 ms
PAIRS_PER_BATCH = 10_000


def separation_faults(sorties: Sequence[Sortie], plane: Plane, least_m: float) -> Iterator[str]:
    """A fault for each two sorties of different vehicles that can come closer than `least_m`."""
    tracks = [_rows(sortie, plane) for sortie in sorties]
    if untracked := [k for k, track in enumerate(tracks) if not _covers(track, sorties[k])]:
        yield from (f"sortie {k + 1} has no track from launch_s to land_s to show its separation" for k in untracked)
        return
    segments = np.concatenate([np.stack([track[:-1], track[1:]], axis=1) for track in tracks])
    owners = np.repeat(np.arange(len(tracks)), [len(track) - 1 for track in tracks])
    vehicles = np.array([sortie.vehicle for sortie in sorties])[owners]
    room = np.array([SLIP_S, *[least_m - ROUNDING_M] * 3])
    lows, highs = segments.min(axis=1) - room / 2, segments.max(axis=1) + room / 2
    boxes = shapely.box(*lows.T[:2], *highs.T[:2])  # in time and east
    tree, pairs = shapely.STRtree(boxes), []
    for number in range(len(sorties)):
        own = np.flatnonzero(owners == number)
        at, other = tree.query(boxes[own])
        one = own[at]
        near = ((lows[one] <= highs[other]) & (lows[other] <= highs[one])).all(axis=1)
        near &= (owners[other] > number) & (vehicles[one] != vehicles[other])
        pairs.append((one[near], other[near]))
    ones, others = np.hstack(pairs)
    batches = np.array_split(np.arange(len(ones)), 1 + len(ones) // PAIRS_PER_BATCH)
    distances_m, times_s = np.hstack([_closest(segments[ones[at]], segments[others[at]]) for at in batches])
    met = owners[ones] * len(sorties) + owners[others]
    for both in np.unique(met[distances_m < least_m - ROUNDING_M]):
        (first, second), worst = divmod(both, len(sorties)), np.where(met == both, distances_m, np.inf).argmin()
        yield (
            f"sorties {first + 1} and {second + 1} come within {distances_m[worst]:.1f} m at "
            f"{in_words(times_s[worst])} if one is up to {SLIP_S:g} s early or late, and separation_m is {least_m:g}"
        )


def _rows(sortie: Sortie, plane: Plane) -> Floats:
    """A row of time, east, north and height for each moment. With several sites, heights are above sea level."""
    time, lon, lat, height = np.reshape([(at.time_s, at.lon, at.lat, at.height_m) for at in sortie.track], (-1, 4)).T
    points = plane.project(lon, lat)
    return np.column_stack([time, points.real, points.imag, height + (sortie.base_elevation_m or 0.0)])


def _covers(track: Floats, sortie: Sortie) -> bool:
    if len(track) < 3 or not np.isfinite(track).all() or np.diff(track[:, 0]).min() < -ROUNDING_S:
        return False
    return bool(np.abs(track[[0, -1], 0] - (sortie.launch_s, sortie.land_s)).max() <= ROUNDING_S)


def _closest(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """For pairs of segments, the least distance between places passed within `SLIP_S`, and its time on the first.

    For one time on the first, the best time on the second is a clipped projection. The distance that this leaves is
    convex in the first time, so a ternary search finds its minimum.
    """
    (t0, t1), (u0, u1) = first[:, :, 0].T, second[:, :, 0].T
    v, w = (np.diff(at[:, :, 1:], axis=1)[:, 0] / np.maximum(np.diff(at[:, :, 0]), 1e-9) for at in (first, second))

    def distance(t: Floats) -> Floats:
        gap = first[:, 0, 1:] + v * (t - t0)[:, None] - second[:, 0, 1:]
        u = u0 + (gap * w).sum(axis=1) / np.maximum((w * w).sum(axis=1), 1e-12)
        u = u.clip(t - SLIP_S, t + SLIP_S).clip(u0, u1)
        return np.asarray(np.linalg.norm(gap - w * (u - u0)[:, None], axis=1))

    low, high = np.maximum(t0, u0 - SLIP_S), np.minimum(t1, u1 + SLIP_S)
    for _ in range(SEARCH_STEPS if len(low) else 0):
        early, late = (2 * low + high) / 3, (low + 2 * high) / 3
        falls = distance(early) > distance(late)
        low, high = np.where(falls, early, low), np.where(falls, high, late)
    return distance(low), low
