"""A schedule as sensors and points, which outlast the numbering of a day's nodes."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavplan.flight.site import Day
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule, exceeds

Key = tuple[int, int]  # of a site: its kind of vehicle, and its base
Stop = tuple[str, complex]  # a sensor's id, and the point on the site's plane from which it is served
SPARE_ROOM = 2.0  # the sensors that are left take up to so many times the sorties of as many that are served
MOST_DROPPED = 40  # visits, to make a proposal keep its limits


class Trip(NamedTuple):
    """One sortie: who flies it from which site, its visits, and the point at which it lands."""

    vehicle: int
    key: Key
    stops: list[Stop]
    pad: complex


def trips_of(day: Day, schedule: Schedule) -> list[Trip]:
    """A trip for each sortie, in the same order."""
    trips = []
    for number, (route, vehicle) in enumerate(zip(schedule.routes, schedule.vehicles, strict=True)):
        site = day.sites[key := (day.allowances[vehicle].kind, schedule.sites[number])]
        *points, pad = site.legs.points[
            site.point_of_node[[*route, schedule.landing_node(day.problem, number)]]
        ].tolist()
        trips.append(Trip(vehicle, key, [(day.sensor_ids[n], at) for n, at in zip(route, points, strict=True)], pad))
    return trips


def with_empty_trips(problem: Problem, trips: Sequence[Trip], unserved: int) -> list[Trip]:
    """`trips`, each with empty ones beside it while its vehicle has batteries: ample for `unserved` more visits."""
    each = math.ceil(SPARE_ROOM * unserved / max(1, sum(len(trip.stops) for trip in trips)))
    flown, longer = Counter(trip.vehicle for trip in trips), []
    for trip in trips:
        empty = [trip._replace(stops=[], pad=0j)] * min(each, problem.at(trip.vehicle).sorties - flown[trip.vehicle])
        flown[trip.vehicle] += len(empty)
        longer += [*empty, trip] if trip.pad else [trip, *empty]  # that to the landing site stays last
    return longer


def stops_by_site(trips: Sequence[Trip]) -> dict[Key, dict[str, list[complex]]]:
    """For each site, the points from which the trips serve each sensor."""
    found: dict[Key, dict[str, list[complex]]] = {}
    for trip in trips:
        for name, point in trip.stops:
            found.setdefault(trip.key, {}).setdefault(name, []).append(point)
    return found


def schedule_of(day: Day, trips: Sequence[Trip], starts: list[list[float]] | None = None) -> Schedule:
    """The trips on the legs of `day`. A stop that it lacks is replaced by the sensor's first hover point."""
    nodes = {key: day.sites[key].nodes() for key in {trip.key for trip in trips}}
    firsts = {day.sensor_ids[node]: node for node in day.problem.sensors.tolist()}
    routes = [[nodes[trip.key].get(stop, firsts[stop[0]]) for stop in trip.stops] for trip in trips]
    return Schedule.of(day.problem, routes, starts, [trip.vehicle for trip in trips], [trip.key[1] for trip in trips])


def trimmed(problem: Problem, schedule: Schedule) -> Schedule:
    """`schedule` without the visits that earn least for their time, in the sorties that are too long or too late."""
    for _ in range(MOST_DROPPED):
        routes, is_cut = [list(route) for route in schedule.routes], False
        for number, (route, vehicle) in enumerate(zip(routes, schedule.vehicles, strict=True)):
            legs, is_late = (
                schedule.flown_on(problem, number),
                schedule.landings[number] > problem.available_until(vehicle),
            )
            if route and (is_late or exceeds(schedule.energies[number], legs.energy_budget)):
                path, time = np.array([0, *route, schedule.landing_node(problem, number)]), legs.travel_time
                with np.errstate(invalid="ignore"):  # missing legs
                    saved = time[path[:-2], route] + time[route, path[2:]] - time[path[:-2], path[2:]]
                    rates = (saved + problem.service[route]) / (problem.value[route] + 1e-9)
                del route[np.where(problem.required[route] | np.isnan(rates), -np.inf, rates).argmax()]
                is_cut = True
        if not is_cut:
            break
        schedule = Schedule.of(problem, routes, None, schedule.vehicles, schedule.sites)
    return schedule
