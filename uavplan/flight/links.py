"""Distances along a path: when the vehicle passes them, and between which the link to a sensor holds."""

import numpy as np

from uavplan.arrays import Flags, Floats, Indices
from uavplan.flight.airspace.ground import Ground, TerrainGrid
from uavplan.flight.vehicle.aircraft import SAME_PLACE_M, Aircraft, Paced
from uavplan.geo.plane import Points

#: A path is tried for so many radio ranges before and after a download's place, at so many steps to a range.
RANGES_TRIED, STEPS_A_RANGE = 4, 64
STEPS_A_LINK = 4  # the line of sight is tried at one in so many steps
#: A point of a path is entered this far before its distance and left this far after it, so that a hold has a length.
EDGE_M = SAME_PLACE_M / 10


def distances_along(points: Points) -> Floats:
    """How far along a path each of its points lies. No two are at one distance."""
    return np.append(0, np.cumsum(np.maximum(np.abs(np.diff(points)), SAME_PLACE_M)))


def edges_m(along_m: Floats) -> Floats:
    """The distances at which each point is reached and left."""
    return (along_m[:, None] + (-EDGE_M, EDGE_M)).ravel()


def moments(aircraft: Aircraft, line: Paced) -> tuple[Floats, Floats, Floats]:
    """The distances, times and energies of a line, from reaching its first point to leaving its last."""
    shares, (times, energies) = aircraft.passage(line)
    edges, held_s = edges_m(distances_along(line.points)), line.holds_s[-1]
    along = edges[1:-1:2, None] + shares * np.diff(edges)[1::2, None]
    return (
        np.concatenate([edges[:1], along.ravel(), edges[-1:]]),
        np.concatenate([[0], times.ravel(), times[-1, -1:] + held_s]),
        np.concatenate([[0], energies.ravel(), energies[-1, -1:] + held_s * aircraft.hover_w / 3600]),
    )


def linked_spans(
    ground: Ground, points: Points, heights: Floats, places_m: Floats, sensors: Points, ranges_m: Floats
) -> Floats:
    """For each sensor, the distances from and to which the link holds around its place: NaN if it fails there."""
    along, middle, steps_m = distances_along(points), RANGES_TRIED * STEPS_A_RANGE, ranges_m[:, None] / STEPS_A_RANGE
    tried = (places_m[:, None] + steps_m * np.arange(-middle, middle + 1)).clip(-EDGE_M, along[-1] + EDGE_M)
    at, up = np.interp(tried, along, points), np.interp(tried, along, heights)
    away_m = np.hypot(np.abs(at - sensors[:, None]), up - ground.height(sensors)[:, None])
    holds = away_m <= ranges_m[:, None] - steps_m / 2  # and so also between two steps
    if isinstance(ground, TerrainGrid):
        some = np.s_[:, ::STEPS_A_LINK]
        seen, near = np.ones(holds[some].shape, bool), holds[some]
        seen[near] = ground.links(sensors[near.nonzero()[0]], at[some][near], up[some][near])
        between = np.arange(holds.shape[1]) / STEPS_A_LINK
        holds &= seen[:, np.floor(between).astype(int)] & seen[:, np.ceil(between).astype(int)]
    ends = np.column_stack([middle + 1 - _run(holds[:, middle::-1]), middle - 1 + _run(holds[:, middle:])])
    return np.where(holds[:, [middle]], np.take_along_axis(tried, ends, axis=1), np.nan)


def _run(flags: Flags) -> Indices:
    """How many flags at the start of each row are set."""
    return np.asarray(flags.cumprod(axis=1).sum(axis=1))
