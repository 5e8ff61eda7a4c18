"""Where a vehicle is through a sortie, with how much battery and how high."""

from dataclasses import astuple, dataclass

import numpy as np
import shapely

from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.briefing import battery_percent
from uavplan.outputs.scene import Points, Route, Scene

# The resolution of the charts and the moving marker, and so the error allowed when a track is thinned.
_DETAIL_M = 1.0
_DETAIL_PERCENT = 0.1


@dataclass(frozen=True)
class Track:
    """A sortie from lift-off to touchdown, with an entry in each array for each time."""

    time_s: Points
    points_m: Points
    battery_percent: Points
    above_ground_m: Points
    ground_m: Points  # above the launch point

    @property
    def along_m(self) -> Points:
        """The distance flown over the ground."""
        return _along(self.points_m)

    def between(self, from_s: float, to_s: float) -> Points:
        """The line that is flown from one time to another."""
        times_s = [from_s, *self.time_s[(from_s < self.time_s) & (self.time_s < to_s)], to_s]
        return np.column_stack([np.interp(times_s, self.time_s, axis) for axis in self.points_m.T])

    def battery_at(self, time_s: float) -> float:
        """The share of the battery that is left, in percent."""
        return float(np.interp(time_s, self.time_s, self.battery_percent))

    def thinned(self) -> "Track":
        """The same track without the moments that interpolation between the others reproduces."""
        lengths_m = np.vstack([self.points_m.T, self.above_ground_m, self.ground_m])
        scaled = [*lengths_m / _DETAIL_M, self.battery_percent / _DETAIL_PERCENT]
        kept = np.unique(np.concatenate([_corners_of_curve(self.time_s, values) for values in scaled]))
        return Track(*(values[kept] for values in astuple(self)))


def track_of(route: Route, scene: Scene) -> Track:
    """The track that the plan records for the route or, if it has none, one estimated from the path and the visits."""
    moments = route.sortie.track
    if len(moments) < 2:
        return _estimate(route, scene.plan)
    return Track(
        np.array([moment.time_s for moment in moments]),
        scene.to_metres([(moment.lon, moment.lat) for moment in moments]),
        np.array([battery_percent(scene.plan, route.sortie, moment.energy_wh) for moment in moments]),
        np.array([moment.height_m - moment.ground_m for moment in moments]),
        np.array([moment.ground_m for moment in moments]),
    )


def _estimate(route: Route, plan: FlightPlan) -> Track:
    """Even speed between the stops and even power throughout, over flat ground."""
    sortie, vehicle = route.sortie, plan.mission.fleet[route.sortie.vehicle - 1]
    heights_m = np.array([point[2] for point in sortie.path])
    last = len(heights_m) - 1
    first_arrival_s = sortie.visits[0].arrive_s if sortie.visits else (sortie.launch_s + sortie.land_s) / 2
    last_leaving_s = sortie.visits[-1].leave_s if sortie.visits else first_arrival_s
    known = [(0, min(sortie.launch_s + heights_m[0] / vehicle.climb_mps, first_arrival_s))]
    known += [(visit.point, time_s) for visit in sortie.visits for time_s in (visit.arrive_s, visit.leave_s)]
    known += [(last, max(sortie.land_s - heights_m[last] / vehicle.descent_mps, last_leaving_s))]

    along_m = _along(route.path_m)
    points, times_s = [0, 0], [sortie.launch_s, known[0][1]]
    for point, time_s in known[1:]:
        passed = range(points[-1] + 1, point)
        times_s += [*np.interp(along_m[passed], along_m[[points[-1], point]], [times_s[-1], time_s]), time_s]
        points += [*passed, point]
    points.append(last)
    times_s.append(sortie.land_s)

    above_ground_m = heights_m[points]
    above_ground_m[[0, -1]] = 0
    ends = [battery_percent(plan, sortie, used_wh) for used_wh in (0, sortie.energy_wh)]
    battery = np.interp(times_s, [sortie.launch_s, sortie.land_s], ends)
    return Track(np.array(times_s), route.path_m[points], battery, above_ground_m, np.zeros(len(points)))


def _along(points_m: Points) -> Points:
    return np.concatenate([[0], np.linalg.norm(np.diff(points_m, axis=0), axis=1).cumsum()])


def _corners_of_curve(time_s: Points, values: Points) -> np.ndarray:
    """The indices needed to draw `values` against time to within 1, by Douglas-Peucker simplification."""
    # It tests the distance from a chord. With time stretched, chords are nearly level, so that is the value's error.
    curve = shapely.linestrings(time_s * 1e3, values, np.arange(len(values)))
    return shapely.get_coordinates(shapely.simplify(curve, 1, preserve_topology=False), include_z=True)[:, 2].astype(
        int
    )
