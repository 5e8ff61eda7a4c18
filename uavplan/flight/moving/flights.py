"""Fly the routes of an estimated schedule one by one: each in a layer, clear of the others, and within its limits."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uavplan.arrays import Flags, Floats
from uavplan.flight.explain.skip_reasons import Limit
from uavplan.flight.fleet.fitting import Visits, unmet
from uavplan.flight.fleet.layers import Layers
from uavplan.flight.fleet.timing import Trip
from uavplan.flight.moving.links import distances_along
from uavplan.flight.moving.pace import Timing, timing
from uavplan.flight.moving.paths import Paths
from uavplan.flight.moving.programme import Downloads
from uavplan.flight.room import DRIFT, PASSING_SLIP_S
from uavplan.flight.separation import SLIP_S
from uavplan.flight.site import Day
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

TRACK_STEP_M, TRACK_STEP_S = 2.0, 1.0  # tracks are compared at least this often
BRIEF_DELAY_S = 3 * SLIP_S  # a sortie that need wait no longer than this for others tries no higher layer
TRIMMED_SHARE = 0.7  # of an overrun is given up at once, by the estimate


class Flight(NamedTuple):
    """A timed `trip`, which of its visits are `moving`, and the `track` of rows that `Layers.framed` makes."""

    trip: Trip
    timing: Timing
    moving: Flags
    lift_m: float
    track: Floats


class Flown(NamedTuple):
    """The `flights` of a schedule, and the `limits` for which visits were given up.

    For each route as the solver gave it, `energy_ratios` has its true energy over the estimate. `late_s` has, by
    vehicle, how much later than estimated the last of them would land.
    """

    flights: list[Flight]
    limits: set[Limit]
    energy_ratios: list[float]
    late_s: dict[int, float]


class Flier:
    """Flies schedules whose nodes are numbered as in `day.problem`."""

    def __init__(self, day: Day) -> None:
        self._day, self._layers = day, dict[tuple[int, int], Layers]()
        kinds = [allowance.kind for allowance in day.allowances]
        self._sites = {(kind, base): day.site(kinds.index(kind), base) for kind, base in day.sites}
        self.paths = {key: Paths(site) for key, site in self._sites.items()}

    def fly(self, problem: Problem, solved: Schedule) -> Flown:
        """`solved`, a schedule of `problem`, without the visits that prove not to fit."""
        flown = Flown([], set(), [], {})
        pending = [
            Trip(solved.vehicles[k], solved.sites[k], solved.landing_node(problem, k), tuple(route), tuple(wanted))
            ._replace(starts=tuple(solved.starts[k]))
            for k, (route, wanted) in enumerate(zip(solved.routes, solved.waited_for(problem), strict=True))
        ]  # fmt: skip
        for k, trip in enumerate(pending):
            own = [flight.trip for flight in flown.flights if flight.trip.vehicle == trip.vehicle]
            legs = self._day.problem.at(trip.vehicle, trip.site, first=not own)
            ready_s = problem.move_time(trip.vehicle, own[-1].site if own else None, trip.site)
            ready_s += own[-1].landing + legs.swap if own else 0.0
            others = [flight for flight in flown.flights if flight.trip.vehicle != trip.vehicle]
            counts = Visits(problem, [*(flight.trip for flight in flown.flights), *pending[k + 1 :]]).counts
            flight = self._best(trip, ready_s, others)
            if flight:
                flown.energy_ratios.append(flight.trip.energy / solved.energies[k])
                flown.late_s[trip.vehicle] = flight.trip.landing - solved.landings[k]
            while flight and (overrun := _overrun(legs, flight.trip)):
                flown.limits.add(overrun[0])
                trip = _trimmed(problem.at(trip.vehicle, trip.site), trip, flight.trip, *overrun[1:], counts)
                flight = self._best(trip, ready_s, others) if trip.route or (trip.pad and flight.trip.route) else None
            if flight:
                flown.flights.append(flight)
        flown.flights.sort(key=lambda flight: flight.trip.leaves[0])
        return flown

    def _best(self, trip: Trip, ready_s: float, others: list[Flight]) -> Flight | None:
        """`trip` in the layer from which it lands soonest."""
        key = self._day.allowances[trip.vehicle].kind, trip.site
        if key not in self._layers:
            self._layers[key] = Layers(self._sites[key], next(iter(self._day.sites.values())))
        layers, least_m = self._layers[key], self._day.mission.flight.separation_m
        tracks = [one.track for one in others if least_m and one.trip.landing + SLIP_S + TRACK_STEP_S > ready_s]
        flights = []
        for layer in range(min(len(layers.lifts_m), 2 * len(tracks) + 1)):
            flight = self._flight(layers, self.paths[key], trip._replace(layer=layer), ready_s)
            if not flight:
                break
            delay_s = _delay_s(flight.track, tracks, least_m)
            flights.append(_delayed(flight, delay_s))
            if delay_s <= BRIEF_DELAY_S * math.ceil(len(tracks) / 2):
                break
        return min(flights, key=lambda flight: flight.trip.landing, default=None)

    def _flight(self, layers: Layers, paths: Paths, trip: Trip, ready_s: float) -> Flight | None:
        """`trip` as if it were alone in the air, or None if its layer does not allow it."""
        problem, aircraft, lift_m = self._day.problem, layers.site.aircraft, float(layers.lifts_m[trip.layer])
        route = np.array(trip.route, np.intp)
        path = paths.through(route.tolist(), trip.pad, lift_m)
        if trip.layer and (
            layers.top_along(path.points, path.heights - lift_m) < trip.layer
            or (layers.tops[route[~path.moving]] < trip.layer).any()
        ):
            return None
        keeps_order = problem.may_wait or np.isfinite(problem.closes[route]).any()
        order = np.arange(len(route)) if keeps_order else np.argsort(path.spans_m.sum(axis=1), kind="stable")
        route, moving = route[order], path.moving[order]
        lengths_s, opens = problem.service[route] * (1 + DRIFT * moving), problem.opens[route]
        opens = np.maximum(opens, np.array(trip.wanted)[order])
        downloads = Downloads(path.spans_m[order], lengths_s, PASSING_SLIP_S * moving, opens, problem.closes[route])
        ground_m = float(layers.site.legs.pad_grounds_m[layers.site.point_of_node[trip.pad]])
        (up_s, up_wh), (down_s, down_wh) = aircraft.takeoff(path.heights[0]), aircraft.landing(
            path.heights[-1] - ground_m, ground_m
        )
        if not (timed := timing(aircraft, path, downloads, ready_s + up_s)):
            return None
        launch_s, times = timed.top_s - up_s, timed.top_s + timed.times_s
        along = distances_along(timed.line.points)
        points, heights = (np.interp(timed.along_m, along, axis) for axis in timed.line[:2])
        track = layers.framed(
            np.array([launch_s, *times, times[-1] + down_s]), np.pad(points, 1, "edge"), np.array([0, *heights, ground_m])
        )
        trip = trip._replace(route=tuple(route.tolist()), leaves=(launch_s,), starts=tuple(timed.starts.tolist()))
        trip = trip._replace(landing=times[-1] + down_s, energy=up_wh + timed.energies_wh[-1] + down_wh)
        return Flight(trip, timed, moving, lift_m, _sampled(track) if problem.vehicles > 1 else track)


def _sampled(track: Floats) -> Floats:
    steps = np.diff(track, axis=0)
    counts = np.maximum(steps[:, 0] / TRACK_STEP_S, np.linalg.norm(steps[:, 1:], axis=1) / TRACK_STEP_M)
    reached = np.append(0, np.cumsum(counts))
    at = np.linspace(0, reached[-1], math.ceil(reached[-1]) + 1)
    return np.column_stack([np.interp(at, reached, column) for column in track.T])


def _delay_s(track: Floats, others: list[Floats], least_m: float) -> int:
    """The least whole seconds by which a launch must be put off to keep clear of the `others`."""
    if not others:
        return 0
    passing = np.concatenate(others)
    close = KDTree(track[:, 1:]).sparse_distance_matrix(
        KDTree(passing[:, 1:]), least_m + TRACK_STEP_M, output_type="ndarray"
    )
    delay_s, room_s = 0, SLIP_S + TRACK_STEP_S + 0.5
    for meeting_s in np.unique((passing[close["j"], 0] - track[close["i"], 0]).round()):
        if abs(meeting_s - delay_s) < room_s:
            delay_s = math.ceil(meeting_s + room_s)
    return delay_s


def _delayed(flight: Flight, delay_s: int) -> Flight:
    trip, timed = flight.trip, flight.timing
    timed = timed._replace(top_s=timed.top_s + delay_s, starts=timed.starts + delay_s)
    later = {"leaves": (trip.leaves[0] + delay_s,), "starts": tuple(timed.starts), "landing": trip.landing + delay_s}
    return flight._replace(trip=trip._replace(**later), timing=timed, track=flight.track + (delay_s, 0, 0, 0))


def _overrun(problem: Problem, trip: Trip) -> tuple[Limit, float, int] | None:
    """The first limit that a trip breaks, by how many seconds, and how many of its first visits could mend that."""
    late_s = np.array(trip.starts) - problem.closes[list(trip.route)]
    if (late_s > 0).any():
        return "windows", late_s[first := int((late_s > 0).argmax())], first + 1
    over_s = (trip.energy - problem.energy_budget) / problem.hover_power, trip.landing - problem.deadline
    return ("battery" if over_s[0] > over_s[1] else "deadline", max(over_s), len(trip.route)) if max(over_s) > 0 else None


def _trimmed(problem: Problem, trip: Trip, flown: Trip, over_s: float, among: int, elsewhere: Floats) -> Trip:
    """`trip` without the visits that earn least for their time. One that the mission needs goes last."""
    saved_s, is_late = 0.0, among and flown.starts[among - 1] > problem.closes[flown.route[among - 1]]
    while trip.route and saved_s < TRIMMED_SHARE * over_s and among:
        nodes = np.array([0, *trip.route, trip.pad])
        before, route, after = nodes[:-2], nodes[1:-1], nodes[2:]
        legs = problem.travel_time
        savings_s = (legs[before, route] + legs[route, after] - legs[before, after]).clip(0) + problem.service[route]
        savings_s[among - 1] = over_s if is_late and not saved_s else savings_s[among - 1]
        counts = elsewhere + np.bincount(route, minlength=len(elsewhere))
        needed = (counts[route] == 1) * (2 * problem.required[route] + (unmet(problem, counts)[1] >= 0))
        worths = [problem.worth(node, [start]) for node, start in zip(trip.route, trip.starts, strict=True)]
        k = int(np.lexsort(((worths / np.minimum(savings_s, over_s))[:among], needed[:among]))[0])
        trip, among, saved_s = trip.spliced(k, 1), among - 1, saved_s + savings_s[k]
    return trip
