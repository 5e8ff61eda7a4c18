"""What lies between the launch point and many places, by a radial sweep: places on one bearing share a ray."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from uavplan.arrays import Floats
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.geo.plane import Points

SAMPLES_PER_BATCH = 500_000
#: The ground itself is slow to read, so a ray over it has at most so many samples.
MOST_GROUND_SAMPLES = 200


def greatest_on_the_way(points: Points, field: Callable[[Points], ArrayLike], step_m: float) -> Floats:
    """For each point, the greatest value of `field` on its straight line to 0. NaN is ignored.

    Rays are at most `step_m` apart, and so are the samples on each.
    """
    steps = np.rint(np.abs(points) / step_m).astype(np.intp)
    rays_per_radian = steps.max() + 1
    rays, ray_of = np.unique(np.rint(np.angle(points) * rays_per_radian), return_inverse=True)
    found, batch = np.empty(len(points)), math.ceil(SAMPLES_PER_BATCH / rays_per_radian)
    for first in range(0, len(rays), batch):
        own = np.flatnonzero((ray_of >= first) & (ray_of < first + batch))
        headings = np.exp(1j * rays[first : first + batch] / rays_per_radian)
        values = field(headings[:, None] * (step_m * np.arange(steps[own].max() + 1)))
        found[own] = np.fmax.accumulate(values, axis=1)[ray_of[own] - first, steps[own]]
    return found


def ground_step_m(ground: TerrainGrid, points: Points) -> float:
    """The step at which to read `ground.height` on the way to `points`."""
    return max(ground.spacing_m, float(np.abs(points).max()) / MOST_GROUND_SAMPLES)
