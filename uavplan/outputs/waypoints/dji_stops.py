"""A sortie for DJI aircraft, which stop at every waypoint and refuse two in one place."""

import math
from typing import NamedTuple

from uavplan.errors import InputError, warn
from uavplan.geo.extent import wrap
from uavplan.geo.globe import Point, ground_m
from uavplan.model.flightplan import FlightPlan
from uavplan.model.numbering import numbered
from uavplan.model.sortie import Sortie
from uavplan.model.timetable import has_moving_visits
from uavplan.outputs.waypoints.speeds import speeds_from
from uavplan.outputs.waypoints.stations import SHORTER_SORTIES, Flown, flown, mixes_autopilots
from uavplan.wording import listed

MAX_SPEED_MPS = 15.0
_LEAST_GAP_M = 0.63  # DJI's 0.6 m, and room for the rounding of degrees


class Stop(NamedTuple):
    point: Point
    hold_s: int
    speed_mps: float  # on the leg that leaves the point


def stops_of(plan: FlightPlan, sortie: Sortie) -> list[Stop]:
    """The points of the path with their holds, at least two. Neighbours too close to be told apart are joined."""
    stops: list[Stop] = []
    for (lon, lat, height_m), hold_s, speed in zip(sortie.path, sortie.holds(), speeds_from(plan, sortie), strict=True):
        point = (wrap(lon), lat, height_m)
        if stops and slant_m(stops[-1].point, point) < _LEAST_GAP_M:
            stops[-1] = Stop(stops[-1].point, stops[-1].hold_s + hold_s, speed)
        else:
            stops.append(Stop(point, hold_s, speed))
    if len(stops) == 1:  # everything happens above the base: the first metre of the landing makes a second point
        lon, lat, height_m = stops[0].point
        stops.append(Stop((lon, lat, height_m - 1), 0, stops[0].speed_mps))
    return stops


def slant_m(a: Point, b: Point) -> float:
    return math.hypot(ground_m(a, b), b[2] - a[2])


def sorties_for(plan: FlightPlan, app: str) -> list[Flown]:
    """The sorties that `app` gets: in a mixed fleet, only those of DJI aircraft. Refused if it cannot fly them."""
    sorties = [one for one in flown(plan) if one.station.vehicle.flown_by == "dji" or not mixes_autopilots(plan)]
    if plan.sorties and not sorties:
        raise InputError(f"In a mixed fleet only DJI aircraft get {app} files, and none of them has a sortie.")
    if moving := [number for number, sortie, _ in sorties if has_moving_visits([sortie])]:
        raise InputError(
            f"{app} missions stop at every waypoint, and would miss the times of the downloads in flight of "
            f"{numbered('sortie', moving)}. Plan again with sensors.on_the_move = false."
        )
    speed_mps = max((station.top_speed_mps for _, _, station in sorties), default=0)
    if speed_mps > MAX_SPEED_MPS:
        raise InputError(
            f"{app} flies waypoints at no more than {MAX_SPEED_MPS:g} m/s, and the plan is for {speed_mps:g} m/s. "
            "Plan again with a lower vehicle.speed_mps."
        )
    return sorties


def warn_of_many_points(written: dict[int, list[Stop]], most: int, trouble: str) -> None:
    """Name the sorties, `written` by number, that have more than `most` points, with an app's `trouble` with them."""
    if long := [f"sortie {number} has {len(stops):,}" for number, stops in written.items() if len(stops) > most]:
        warn(f"{trouble} if a mission has more than {most} points: {listed(long)}. {SHORTER_SORTIES}")


def warn_of_extra_stops(sorties: list[Flown], app: str, written: dict[int, list[Stop]]) -> None:
    """Say so if the aircraft will stop where the plan's times have it fly through."""

    def extra_stops(one: Flown) -> int:
        timed = stops_of(one.station.plan, one.sortie) if one.station.vehicle.autopilot == "dji" else []
        return sum(not stop.hold_s for stop in written[one.number][1:-1]) - sum(not at.hold_s for at in timed[1:-1])

    worst = max(sorties, key=extra_stops, default=None)
    if worst and (extra := extra_stops(worst)) > 0:
        vehicle = worst.station.vehicle
        each_s = vehicle.speed_mps / vehicle.accel_mps2 + vehicle.accel_mps2 / vehicle.jerk_mps3
        remedy = "" if vehicle.autopilot == "dji" else ', or plan again with vehicle.autopilot = "dji"'
        warn(
            f"With {app} the aircraft stops at every waypoint, and the plan flies through up to {extra} of them in a "
            f"sortie. Allow time and battery for about {extra * each_s:.0f} s more{remedy}."
        )
