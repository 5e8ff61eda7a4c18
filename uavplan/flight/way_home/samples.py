"""The tracks of a plan's sorties as arrays, at short steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Floats, Indices
from uavplan.geo.plane import Plane, Points, spans
from uavplan.model.sortie import Sortie


class TrackSamples(NamedTuple):
    """Sortie after sortie, from lift-off to touchdown. `sortie` counts from 0."""

    sortie: Indices
    time_s: Floats
    points: Points
    height_m: Floats
    energy_wh: Floats

    def greatest(self, values: Floats) -> Floats:
        """For each sortie, the greatest of `values` at its samples. NaN is ignored."""
        return np.asarray(np.fmax.reduceat(values, np.flatnonzero(np.diff(self.sortie, prepend=-1))))


def sample_tracks(sorties: Sequence[Sortie], plane: Plane, step_m: float) -> TrackSamples:
    """Every moment of the tracks, and as many between them as leave no step longer than `step_m`."""
    rows = [
        (k, at.time_s, at.lon, at.lat, at.height_m, at.energy_wh) for k, one in enumerate(sorties) for at in one.track
    ]
    sortie, time_s, lon, lat, height_m, energy_wh = np.array(rows).T
    points, numbers = plane.project(lon, lat), np.arange(len(rows))
    lengths = np.hypot(np.abs(np.diff(points)), np.diff(height_m)) * (np.diff(sortie) == 0)
    counts = np.append(lengths // step_m, 0).astype(np.intp) + 1
    at = np.repeat(numbers, counts) + spans(np.zeros_like(counts), counts) / np.repeat(counts, counts)
    columns = [np.interp(at, numbers, column) for column in (time_s, points, height_m, energy_wh)]
    return TrackSamples._make([np.repeat(sortie.astype(np.intp), counts), *columns])
