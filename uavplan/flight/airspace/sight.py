"""Lines of sight over terrain: the viewshed of the launch point, and the radio links of sensors."""

import math

import numpy as np
import scipy

from uavplan.arrays import Floats, Indices
from uavplan.geo.plane import Points
from uavplan.model.terrain import Heights, smooth_height

EYE_M = 2.0  # above the launch point
ANTENNA_M = 2.0  # above the ground at a sensor
MOST_RAYS, RAYS_PER_BATCH = 4096, 256
LEAST_SAMPLES, SAMPLES_A_CELL, SAMPLES_PER_BATCH = 16, 4, 200_000  # along radio links


class Viewshed:
    """What is seen of a grid of `ground` from the `eye`, whose place is column + row * 1j. Heights are above launch.

    In a radial sweep, each ray keeps the steepest sight line that it has met, and a node takes the higher of the two
    rays beside it. The rays are followed only as far as the nodes that are asked about.
    """

    def __init__(self, ground: Heights, eye: complex) -> None:
        self._ground, self._eye = ground, eye
        corners = np.array([0, ground.shape[1] - 1]) + 1j * np.array([[0], [ground.shape[0] - 1]])
        self._rays = min(MOST_RAYS, math.ceil(2 * math.pi * (math.ceil(np.abs(corners - eye).max()) + 1)))
        self._slopes = np.empty((self._rays, 0), np.float32)

    def heights(self, nodes: Indices) -> Heights:
        """The least height that is seen at each node, given by its flat index: NaN behind ground of unknown height."""
        rows, columns = np.divmod(nodes.clip(0, self._ground.size - 1), self._ground.shape[1])
        offsets = columns + 1j * rows - self._eye
        away, rays = np.abs(offsets), self._rays
        ray = np.floor(np.angle(offsets) / (2 * np.pi) * rays).astype(np.intp)
        step = np.maximum(away.astype(np.intp) - 1, 0)
        slopes = self._swept(int(step.max(initial=0)) + 1)
        steepest = np.maximum(slopes[ray % rays, step], slopes[(ray + 1) % rays, step])
        return np.asarray(EYE_M + away * steepest, np.float32)

    def _swept(self, radius: int) -> Heights:
        """By ray and step, the steepest sight line so far, out to `radius` spacings at least."""
        known = self._slopes
        if len(radii := np.arange(known.shape[1], radius) + 1):
            slopes = np.empty((self._rays, len(radii)), np.float32)
            for first in range(0, self._rays, RAYS_PER_BATCH):
                numbers = np.arange(first, min(first + RAYS_PER_BATCH, self._rays))
                at = self._eye + np.exp(2j * np.pi * numbers / self._rays)[:, None] * radii
                heights = scipy.ndimage.map_coordinates(self._ground, [at.imag, at.real], order=1, mode="nearest")
                slopes[numbers] = (heights - EYE_M) / radii
            self._slopes = known = np.maximum.accumulate(np.hstack([known, slopes]), axis=1)
        return known


def hidden_m(ground: Heights, sensors: Points, points: Points, elevations_m: Floats) -> Floats:
    """How far the ground rises above the line from each sensor's antenna to its point: NaN if any of it is unknown.

    Places are column + row * 1j. A crest between two samples is allowed for by their second difference.
    """
    wanted = LEAST_SAMPLES + SAMPLES_A_CELL * np.nan_to_num(np.abs(points - sensors), posinf=0)
    counts = 2 ** np.ceil(np.log2(wanted)).astype(int)  # so that many lines are alike
    hidden = np.empty(len(points))
    for count in np.unique(counts):
        alike, shares = np.flatnonzero(counts == count), np.linspace(0, 1, count)[:, None]
        for lines in np.array_split(alike, math.ceil(len(alike) * count / SAMPLES_PER_BATCH)):
            at = sensors[lines] + shares * (points - sensors)[lines]
            under = smooth_height(ground, at.imag, at.real).astype(float)
            above = under - (1 - shares) * (under[0] + ANTENNA_M) - shares * elevations_m[lines]
            hidden[lines] = (above[1:-1] + np.abs(np.diff(under, 2, axis=0))).max(axis=0)
    return hidden
