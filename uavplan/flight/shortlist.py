"""Which launch sites get their legs measured: all of them or, where that would take too long, the best placed.

The order is that of greedy facility location. The next site is the one that may serve the most sensors that none does
yet, and then the one that most shortens the distances from the sensors to their nearest site.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.hover import horizontal_reach
from uavplan.flight.site import Allowance, Site
from uavplan.geo.plane import Plane
from uavplan.model.mission import Mission
from uavplan.model.sensor import Sensor

#: Effort is counted in straight, level legs. This much takes several seconds.
MOST_EFFORT = 30e6
#: So many times as much may be spent on the first few sites, and on those that may serve a sensor that no other does.
FEW_SITES, WHILE_NEEDED = 8, 4
#: The effort of a site besides its legs, and of one of its legs: on clear ground, among zones, and over terrain.
CLEAR, AMONG_ZONES, OVER_TERRAIN = (5e4, 1), (3e5, 4), (3e6, 40)
MOST_CROWDING = 4.0  # see `crowding`


class Shortlist:
    """Yields the numbers of the bases, from 0. Each site that is then built must be passed to `record`."""

    def __init__(self, mission: Mission, sensors: Sequence[Sensor], allowed: Sequence[Allowance]) -> None:
        plane = Plane(mission.base.lon, mission.base.lat)
        self._ids = [sensor.id for sensor in sensors]
        away_m = np.abs(plane.locate(sensors) - plane.locate(mission.bases)[:, None])
        self._away_m = (away_m - horizontal_reach(sensors, mission)).clip(0)
        range_m = max(table.range_m for table in mission.vehicles) / 3  # out and back, without that figure's allowance
        self._in_range = self._away_m <= min(range_m, mission.flight.max_distance_m or math.inf)
        self._nearest_m = np.full(len(sensors), np.inf)
        self._misses = np.zeros(len(sensors), np.intp)  # how often each was in range of a site that did not serve it
        self._first = list(dict.fromkeys(one.base for one in allowed if one.base is not None))
        self._left, self._doubted = list(range(len(mission.bases))), list[int]()
        self._effort, self._usable = 0.0, set[int]()

    def __iter__(self) -> Iterator[int]:
        while self._left:
            away_m = np.where(self._in_range[self._left], self._away_m[self._left], np.inf)
            unserved = np.isinf(self._nearest_m)
            new = np.isfinite(away_m[:, unserved]).sum(axis=1)
            total_m = np.nan_to_num(np.minimum(away_m, self._nearest_m), posinf=0.0).sum(axis=1)
            is_needed = (
                np.isfinite(away_m[:, unserved & (self._misses < FEW_SITES)]).any() or len(self._usable) < FEW_SITES
            )
            if self._effort > MOST_EFFORT * (WHILE_NEEDED if is_needed else 1):
                return
            base = self._first.pop() if self._first else self._left[np.lexsort((total_m, -new))[0]]
            self._left.remove(base)
            yield base

    def record(self, base: int, site: Site) -> None:
        """Count the effort of a site, and the sensors that it serves."""
        over_terrain = isinstance(site.airspace.ground, TerrainGrid)
        besides, each = OVER_TERRAIN if over_terrain else CLEAR if site.airspace.is_clear else AMONG_ZONES
        self._effort += besides + each * site.problem.size**2
        self._usable.add(base)
        served = np.array([name not in site.reasons for name in self._ids], np.bool_)
        self._misses += self._in_range[base] & ~served
        self._nearest_m[served] = np.minimum(self._nearest_m, self._away_m[base])[served]

    def doubt(self, base: int) -> None:
        """Count a base as `untried` too, because its legs may lack a way to fly."""
        self._doubted.append(base)

    def crowding(self, base: int, kinds: int) -> float:
        """By what factor a site must do with fewer hover points, for all sites' matrices to fit in memory."""
        shared = min(math.sqrt(len(self._away_m) * kinds), MOST_CROWDING)
        return max(shared, len(self._ids) / max(1, int(self._in_range[base].sum())))

    @property
    def share(self) -> float:
        """About how much of the work is done, from 0 to 1."""
        return min(1.0, max(1 - (len(self._left) + 1) / len(self._away_m), self._effort / MOST_EFFORT))

    @property
    def untried(self) -> list[int]:
        """The bases that the bound must allow for, though the problem lacks their legs."""
        return self._left + self._doubted

    def notes(self) -> Iterator[str]:
        """What to tell the user, if any base was left out."""
        if self._left:
            yield (
                f"Of the {len(self._away_m)} launch sites, the {len(self._away_m) - len(self._left)} best placed were "
                "considered, since measuring the legs from all would take too long. The bound covers them all."
            )
