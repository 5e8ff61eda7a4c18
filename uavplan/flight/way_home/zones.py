"""Which straight returns cross a zone. The returns from one step of a track sweep a triangle with the launch point."""

import math
from collections import defaultdict

import numpy as np
import shapely

from uavplan.arrays import Flags, Floats, Indices
from uavplan.flight.airspace.ground import Ground, TerrainGrid
from uavplan.flight.airspace.zones import HEIGHT_MARGIN_M, PlacedZone, lies_above, restricting_zones
from uavplan.flight.site import Site
from uavplan.flight.way_home.radial import greatest_on_the_way, ground_step_m
from uavplan.flight.way_home.samples import TrackSamples
from uavplan.geo.plane import Points, as_pairs, inside, vertices
from uavplan.model.terrain import LAND_HEIGHTS_M
from uavplan.model.zone import Zone

#: Under a zone with a longer outline than this, the ground is read along each return, and not for the zone as a whole.
LARGE_OUTLINE_M = 1000.0
_HOME = shapely.Point(0, 0)

Range = tuple[Floats | float, Floats | float]


def blocked_returns(
    site: Site, starts: TrackSamples, heights_m: Floats
) -> tuple[dict[int, list[tuple[float, float]]], list[PlacedZone]]:
    """By sortie, the times from and to which a return at `heights_m` crosses a zone; and zones that account for all.

    A zone that the routes pass under is among those unless another such zone blocks the same returns.
    """
    flight, ground = site.mission.flight, site.airspace.ground
    avoided = set(site.avoided)
    reach_m = np.abs(starts.points).max()
    near = [placed for placed in restricting_zones(site.mission, site.plane) if placed.area.dwithin(_HOME, reach_m)]
    # A return keeps the clearance, so it is above the zones that the routes pass over.
    zones = [placed for placed in near if placed.index in avoided or lies_above(placed, flight, ground)]
    zones.sort(key=lambda placed: (placed.index in avoided, placed.area.distance(_HOME)))
    steps = _Steps(ground, starts, heights_m)
    blocked, crossed = np.zeros(len(steps.ends), bool), []
    for placed in zones:
        behind = steps.behind(placed.area)
        if len(found := steps.crossing(placed, behind[~blocked[behind]])):
            blocked[found] = True
            crossed.append(placed)
    times = defaultdict(list)
    for first, last in np.flatnonzero(np.diff(blocked, prepend=False, append=False)).reshape(-1, 2):
        from_s, to_s = starts.time_s[[first, last]].round(2).tolist()
        times[int(starts.sortie[first])].append((from_s, to_s))
    return times, crossed


class _Steps:
    """Step `k` leads from sample `k` to the next. Those within a sortie are indexed by the bearing of their middle."""

    def __init__(self, ground: Ground, starts: TrackSamples, heights_m: Floats) -> None:
        self._ground, self._launch_m = ground, _elevations(ground, _HOME)
        self.ends = np.column_stack([starts.points[:-1], starts.points[1:]])
        self._middles, self._far_m = self.ends.mean(axis=1), np.abs(self.ends).max(axis=1)
        self._top_m = np.maximum(heights_m[:-1], heights_m[1:])
        self._level_m = np.minimum(heights_m[:-1], heights_m[1:])
        self._start_m = np.minimum(starts.height_m[:-1], starts.height_m[1:])
        flown = np.flatnonzero(np.diff(starts.sortie) == 0)
        self._longest_m = np.abs(np.diff(self.ends[flown])).max()
        self._order = flown[np.argsort(np.angle(self._middles[flown]))]
        # Three turns, so that no range of bearings wraps.
        self._bearings = (np.angle(self._middles[self._order]) + 2 * np.pi * np.arange(-1, 2)[:, None]).ravel()

    def behind(self, area: shapely.Geometry) -> Indices:
        """The steps whose bearing and distance may put them behind `area`."""
        hull, steps = area.convex_hull, self._order
        if (away_m := hull.distance(_HOME)) > 2 * self._longest_m:
            corners = vertices(hull)
            bearings = np.angle(corners[0]) + np.angle(corners / corners[0])
            room = math.asin(self._longest_m / away_m)
            first, last = np.searchsorted(self._bearings, [bearings.min() - room, bearings.max() + room])
            steps = steps.take(np.arange(first, last), mode="wrap")
        return steps[self._far_m[steps] >= area.distance(_HOME)]

    def crossing(self, placed: PlacedZone, steps: Indices) -> Indices:
        """Those of `steps` from which a return enters the zone."""
        area, ground = placed.area, self._ground
        if not len(steps):
            return steps
        lowest_m, highest_m = 0.0, 0.0
        if isinstance(ground, TerrainGrid):
            lowest_m, highest_m = (limit - ground.base_elevation_m for limit in _elevations(ground, area))
        steps = steps[self._reaches(placed, steps, (lowest_m, highest_m))]
        shapely.prepare(area)
        steps = steps[shapely.intersects(area, shapely.polygons(as_pairs(np.pad(self.ends[steps], [(0, 0), (1, 1)]))))]
        if len(steps) and isinstance(ground, TerrainGrid) and area.length > LARGE_OUTLINE_M and _follows(placed.zone):
            lowest, highest = _ground_under(ground, area, self._middles[steps])
            steps = steps[self._reaches(placed, steps, (np.fmax(lowest, lowest_m), np.fmin(highest, highest_m)))]
        return steps

    def _reaches(self, placed: PlacedZone, steps: Indices, ground_m: Range) -> Flags:
        """Whether each return may be at the zone's heights, over ground in that range above the launch point."""
        zone, (lowest_launch_m, highest_launch_m) = placed.zone, self._launch_m
        room_m = 0.0 if isinstance(self._ground, TerrainGrid) else HEIGHT_MARGIN_M
        floor_m = zone.floor_m + (-highest_launch_m if zone.floor_datum == "sea" else ground_m[0])
        reaches = self._top_m[steps] + room_m > floor_m
        if zone.ceiling_m is None or placed.area.intersects(_HOME):  # the landing passes through every height
            return reaches
        ceiling_m = zone.ceiling_m + (-lowest_launch_m if zone.ceiling_datum == "sea" else ground_m[1])
        climbs_in_it = inside(placed.area, self.ends[steps]).any(axis=1)
        return reaches & (np.where(climbs_in_it, self._start_m[steps], self._level_m[steps]) - room_m < ceiling_m)


def _follows(zone: Zone) -> bool:
    """Whether a limit of the zone rises and falls with the ground."""
    floor = zone.floor_datum == "ground" and zone.floor_m > 0
    return floor or (zone.ceiling_datum == "ground" and zone.ceiling_m is not None)


def _elevations(ground: Ground, area: shapely.Geometry) -> tuple[float, float]:
    """Limits, above sea level, to the ground under `area`."""
    known = ground.elevation_range(area) if isinstance(ground, TerrainGrid) else LAND_HEIGHTS_M
    return LAND_HEIGHTS_M if math.isnan(known[0]) else known


def _ground_under(ground: TerrainGrid, area: shapely.Geometry, starts: Points) -> Range:
    """The lowest and highest known ground in `area` on the way home from each start: NaN where there is none."""
    step_m = ground_step_m(ground, starts)
    widened = area.buffer(step_m)

    def heights(points: Points) -> Floats:
        found, within = np.full(points.shape, np.nan), inside(widened, points)
        found[within] = ground.height(points[within])
        return found

    return -greatest_on_the_way(starts, lambda at: -heights(at), step_m), greatest_on_the_way(starts, heights, step_m)
