"""Fly the routes of an estimated schedule in turn: give up the visits that do not fit, and add those on the way."""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from uavplan.flight.explain.skip_reasons import Limit
from uavplan.flight.fleet.fitting import Visits, preference, unmet
from uavplan.flight.fleet.timing import Trip
from uavplan.flight.moving.flights import Flier, Flight
from uavplan.geo.plane import as_pairs
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

TRIMMED_SHARE = 0.7  # of an overrun is given up at once, by the estimate
MOST_TRIES, MOST_FAILURES = 8, 3  # to improve one sortie: in all, and in a row
WAITED_S = 1.0  # a download that starts this soon after it may was waited for: nothing before it holds it up


@dataclass
class Flown:
    """The `flights` of a schedule, and the `limits` for which visits were given up.

    For each route as the solver gave it, `energy_ratios` has its true energy over the estimate. `late_s` has, by
    vehicle, how much later than estimated the last of them would land.
    """

    flights: list[Flight] = field(default_factory=list)
    limits: set[Limit] = field(default_factory=set)
    energy_ratios: list[float] = field(default_factory=list)
    late_s: dict[int, float] = field(default_factory=dict)


def fly_schedule(flier: Flier, problem: Problem, solved: Schedule, improves: bool = False) -> Flown:
    """`solved`, which is a schedule of the estimate `problem`, as it can be flown. That is slower if it `improves`."""
    flown, pending, times = Flown(), [], solved.visit_times(problem)
    for k, (route, wanted) in enumerate(zip(solved.routes, solved.waited_for(problem), strict=True)):
        ends = solved.vehicles[k], solved.sites[k], solved.landing_node(problem, k)
        firsts = np.where(problem.collected[route], -1, [times[sensor][0] for sensor in problem.serves[route]])
        refilled = np.where(solved.starts[k] > firsts, solved.starts[k], wanted)  # a revisit must not come early
        pending.append(Trip(*ends, tuple(route), tuple(refilled.tolist()), starts=tuple(solved.starts[k])))
    is_hurried = np.isfinite([problem.deadline, *problem.closes, *problem.half_life]).any() or problem.reward
    for k, trip in enumerate(pending):
        fitter = _Fitter(flier, problem, trip, flown.flights, pending[k + 1 :])
        if not (first := fitter.flown(trip)):
            continue
        flown.energy_ratios.append(first.trip.energy / solved.energies[k])
        flown.late_s[trip.vehicle] = first.trip.landing - solved.landings[k]
        if flight := fitter.trimmed(trip, first, flown.limits):
            holds_up = is_hurried and trip.vehicle in solved.vehicles[k + 1 :]
            due_s = solved.landings[k] if holds_up else math.inf
            flown.flights.append(fitter.improved(flight, due_s) if improves else flight)
    flown.flights.sort(key=lambda flight: flight.trip.leaves[0])
    return flown


class _Fitter:
    """Fits one sortie after those `placed`, and leaves their visits to them and to those `pending`."""

    def __init__(self, flier: Flier, problem: Problem, trip: Trip, placed: list[Flight], pending: list[Trip]) -> None:
        own = [flight.trip for flight in placed if flight.trip.vehicle == trip.vehicle]
        self._flier, self._estimate = flier, problem.at(trip.vehicle, trip.site)
        self._limits = flier.day.problem.at(trip.vehicle, trip.site, first=not own)
        self._ready_s = problem.move_time(trip.vehicle, own[-1].site if own else None, trip.site)
        self._ready_s += own[-1].landing + self._limits.swap if own else 0.0
        self._traffic = [flight for flight in placed if flight.trip.vehicle != trip.vehicle]
        self._others = Visits(problem, [*(flight.trip for flight in placed), *pending])
        self._paths = flier.paths[flier.day.allowances[trip.vehicle].kind, trip.site]

    def flown(self, trip: Trip) -> Flight | None:
        """`trip`, whatever limits it breaks."""
        return self._flier.fly(trip, self._ready_s, self._traffic) if trip.route or trip.pad else None

    def trimmed(self, trip: Trip, flight: Flight | None, blamed: set[Limit]) -> Flight | None:
        """The `flight` of `trip` without as many visits as it must lose. The limits that cause it are `blamed`."""
        while flight and (overrun := self._overrun(flight.trip)):
            blamed.add(overrun[0])
            flight = self.flown(trip := self._shorter(trip, *overrun)) if trip.route else None
        return flight

    def improved(self, flight: Flight, due_s: float) -> Flight:
        """`flight` pulled taut again in the order of its downloads, with the sensors that it passes, while that pays.

        It lands no later than `due_s`, or than it did.
        """
        best, failures, due_s = flight, 0, max(due_s, flight.trip.landing)
        for _ in range(MOST_TRIES):
            fuller = self._with_those_passed(flight)
            if not (tried := self.trimmed(fuller, self.flown(fuller), set())):
                break
            if tried.trip.landing <= due_s and self._score(tried.trip) > self._score(best.trip):
                best, failures = tried, 0
            elif fuller == flight.trip or (failures := failures + 1) >= MOST_FAILURES:
                break
            flight = tried
        return best

    def _score(self, trip: Trip) -> tuple[float, ...]:
        own = Visits(self._estimate, [trip])
        required, lacking = unmet(self._estimate, own.counts + self._others.counts)
        gain = math.fsum(self._others.gain(sensor, starts) for sensor, starts in own.times.items())
        return preference(len(required) + max(lacking, 0), gain, round(trip.landing), trip.layer)

    def _with_those_passed(self, flight: Flight) -> Trip:
        """The flight's trip, and the sensors without a visit that are well in range of its path while they are open."""
        problem, trip, timed = self._estimate, flight.trip, flight.timing
        counts, reach_m = Visits(problem, [trip]).counts + self._others.counts, self._paths.radii_m(flight.lift_m)[1]
        nodes = problem.sensors[(counts[problem.sensors] == 0) & (reach_m[problem.sensors] > 0)]
        line, spots = shapely.linestrings(as_pairs(timed.line.points)), shapely.points(as_pairs(self._paths.centres))
        nodes = nodes[shapely.dwithin(line, spots[nodes], reach_m[nodes])]
        places_m = np.nan_to_num(shapely.line_locate_point(line, spots[nodes])) if len(nodes) else nodes
        for node, time in zip(
            nodes.tolist(), timed.top_s + np.interp(places_m, timed.along_m, timed.times_s), strict=True
        ):
            if problem.opens[node] <= time <= problem.closes[node] and problem.worth(node, [time]) > 0:
                k = int(np.searchsorted(trip.starts, time))
                if np.isfinite(
                    problem.travel_time[[(0, *trip.route)[k], node], [node, (*trip.route, trip.pad)[k]]]
                ).all():
                    trip = trip.spliced(k, 0, node)._replace(starts=(*trip.starts[:k], time, *trip.starts[k:]))
        return trip

    def _overrun(self, trip: Trip) -> tuple[Limit, float, range] | None:
        """The first limit that a trip breaks, by how many seconds, and the visits whose loss could mend that."""
        limits, route = self._limits, list(trip.route)
        over_s = np.append(trip.starts - limits.closes[route], trip.landing - limits.deadline)
        over_s = np.append(over_s, (trip.energy - limits.energy_budget) / limits.hover_power)
        if not over_s[first := int((over_s > 0).argmax())] > 0:
            return None
        waited = np.flatnonzero((trip.starts <= np.maximum(trip.wanted, limits.opens[route]) + WAITED_S)[:first])
        limit: Limit = "windows" if first < len(route) else "deadline" if first == len(route) else "battery"
        return limit, over_s[first], range(waited.max(initial=0), min(first + 1, len(route)))

    def _shorter(self, trip: Trip, limit: Limit, over_s: float, among: range) -> Trip:
        """`trip` without the visits `among` those that earn least for their time. Needed ones go last."""
        problem, saved_s, legs = self._estimate, 0.0, self._estimate.travel_time
        while among and saved_s < TRIMMED_SHARE * over_s:
            nodes = np.array([0, *trip.route, trip.pad])
            before, route, after = nodes[:-2], nodes[1:-1], nodes[2:]
            detours_s = (legs[before, route] + legs[route, after] - legs[before, after]).clip(0)
            waits_s = np.diff(trip.starts, prepend=np.inf) - legs[before, route] - problem.service[before]
            savings_s = detours_s + problem.service[route] + waits_s.clip(0) * (np.array(trip.wanted) > 0)
            savings_s[among[-1]] += over_s * (limit == "windows")
            sensors = problem.serves[route]
            counts = self._others.counts + np.bincount(sensors, minlength=problem.size)
            needed = (counts[sensors] == 1) * (2 * problem.required[route] + (unmet(problem, counts)[1] >= 0))
            worths = [problem.worth(node, [start]) for node, start in zip(trip.route, trip.starts, strict=True)]
            k = among[np.lexsort(np.array([-savings_s, worths / np.minimum(savings_s, over_s), needed])[:, among])[0]]
            trip, among, saved_s = trip.spliced(k, 1), among[:-1], saved_s + savings_s[k]
        return trip
