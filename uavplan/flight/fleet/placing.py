"""Keep a fleet apart by prioritised planning: each sortie in turn is fitted among those that are already placed.

If that costs reward, time or height, a large neighbourhood search takes a few vehicles out, and places them again in
another order. Its effort is counted and not timed, so one schedule always gives one result.
"""

import dataclasses
import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Indices
from uavplan.errors import InfeasibleError
from uavplan.flight.fleet.fitting import VISITS_PER_EFFORT, Fitter, Visits, preference, unmet
from uavplan.flight.fleet.layers import Layers
from uavplan.flight.fleet.timing import Trip
from uavplan.flight.fleet.traffic import Occupied, Traffic, occupied
from uavplan.flight.separation import SLIP_S
from uavplan.flight.site import Day
from uavplan.limits import MAX_DURATION_S
from uavplan.routing.schedule import Schedule
from uavplan.wording import listed

#: The search ends after so many rounds without a gain, or this much effort, in routes timed.
MOST_IDLE_ROUNDS, MOST_EFFORT = 15, 1000
#: Both limits are so many times higher while a sensor that the mission needs is missing, and while reward is.
BEFORE_REFUSING, BEFORE_LOSING = 25, 4
MOST_TAKEN_OUT = 3  # vehicles in one round, but for the rounds that start afresh
MOST_RUINED = 3  # visits of each of their sorties
AFRESH_SHARE = 0.2
DELAY_PRICES = (0.0, 0.0, 0.3, 1.0)  # a round draws one: see `_Tactics`


class _Tactics(NamedTuple):
    """How one round places its sorties.

    With `fills`, each takes on visits that others have left. A late landing holds up other vehicles, and is charged
    `delay_price` times what the sortie earns in a second. A last landing before `horizon` is not worth a higher layer.
    """

    fills: bool = False
    delay_price: float = 0.0
    horizon: float = 0.0


def kept_apart(day: Day, solved: Schedule) -> tuple[Schedule, list[float]]:
    """`solved` with its vehicles kept apart and its bound still to be certified, and the lift of each sortie in metres.

    Raises `InfeasibleError` if no way was found that keeps the required sensors and `min_sensors`.
    """
    problem, search = day.problem, _Search(day, solved)
    trips = sorted(search.run(), key=lambda trip: trip.leaves[0])
    visits = Visits(problem, trips)
    required, lacking = unmet(problem, visits.counts)
    if len(required) or lacking > 0:
        raise InfeasibleError(_refusal(day, [day.sensor_ids[node] for node in required]))
    numbers: dict[int, int] = {}  # vehicles that are alike are numbered in the order of their first launches
    for vehicle in dict.fromkeys(trip.vehicle for trip in trips):
        alike = (k for k, allowance in enumerate(day.allowances) if allowance == day.allowances[vehicle])
        numbers[vehicle] = next(k for k in alike if k not in numbers.values())
    schedule = dataclasses.replace(
        solved,
        routes=[list(trip.route) for trip in trips],
        starts=[list(trip.starts) for trip in trips],
        reward=visits.reward(),
        vehicles=[numbers[trip.vehicle] for trip in trips],
        sites=[trip.site for trip in trips],
        launches=[trip.leaves[0] for trip in trips],
        landings=[trip.landing for trip in trips],
        energies=[trip.energy for trip in trips],
        arrivals=[list(trip.arrivals) for trip in trips],
        departures=[list(trip.leaves[1:]) for trip in trips],
    )
    return schedule, [float(search.layers(trip).lifts_m[trip.layer]) for trip in trips]


def _refusal(day: Day, required: list[str]) -> str:
    mission = day.mission
    goal, fewer = f"collect {mission.min_sensors} sensors", "lower min_sensors"
    if required:
        goal, fewer = f"visit every required sensor: {listed(required)} did not fit", "require fewer sensors"
    remedies = ["allow a later deadline"] * (mission.deadline is not None)
    remedies += ["widen the windows"] * bool(np.isfinite(day.problem.closes).any())
    remedies += ["raise flight.ceiling_m for more flight heights", "lower flight.separation_m"]
    return (
        f"No way was found to keep the vehicles {mission.flight.separation_m:g} m apart, even if one is {SLIP_S:g} s "
        f"early or late, and to {goal}. You could {', '.join(remedies)}, or {fewer}."
    )


class _Search:
    def __init__(self, day: Day, solved: Schedule) -> None:
        self._day, self._problem, self._effort = day, day.problem, 0.0
        self._layers: dict[tuple[int, int], Layers] = {}
        problem, self._occupied = self._problem, cache(self._occupied_by)
        self._solved = [
            Trip(
                *(solved.vehicles[k], solved.sites[k], solved.landing_node(problem, k)),
                *(tuple(solved.routes[k]), tuple(wanted), 0),
                *((solved.launches[k], *solved.departures[k]), tuple(solved.arrivals[k]), tuple(solved.starts[k])),
                *(solved.landings[k], solved.energies[k]),
            )
            for k, wanted in enumerate(solved.waited_for(problem))
        ]
        self._refills = bool(problem.max_visits.max() > 1 or problem.collected.any())
        # Where energy is preferred, no landing is late enough to be worth a higher layer.
        self._horizon = float(MAX_DURATION_S) if problem.prefer == "least_energy" else 0.0

    def layers(self, trip: Trip) -> Layers:
        """The layers of the trip's launch site and kind of vehicle."""
        day = self._day
        if (key := (day.allowances[trip.vehicle].kind, trip.site)) not in self._layers:
            self._layers[key] = Layers(day.site(trip.vehicle, trip.site), next(iter(day.sites.values())))
        return self._layers[key]

    def run(self) -> list[Trip]:
        """The best trips found. They may lack sensors that the mission needs."""
        best = self._placed([], self._solved, _Tactics(horizon=self._horizon))
        score, goal = self._score(best), self._score(self._solved)
        generator, idle = np.random.default_rng(0), 0
        while score < goal:
            patience = BEFORE_REFUSING if score[0] < goal[0] else BEFORE_LOSING if score[1] < goal[1] else 1
            if idle >= patience * MOST_IDLE_ROUNDS or self._effort >= patience * MOST_EFFORT:
                break
            tactics = _Tactics(fills=True, delay_price=generator.choice(DELAY_PRICES))
            if score[:2] >= goal[:2]:
                tactics = _Tactics(horizon=generator.choice([0.0, -score[2]]))
            tactics = tactics._replace(horizon=max(tactics.horizon, self._horizon))
            tried = self._placed(*self._taken_out(best, generator, tactics.fills), tactics)
            idle += 1
            if (tried_score := self._score(tried)) >= score:
                best, score, idle = tried, tried_score, idle * (tried_score == score)
        return best

    def _score(self, trips: list[Trip]) -> tuple[float, ...]:
        visits = Visits(self._problem, trips)
        required, lacking = unmet(self._problem, visits.counts)
        last = max([self._horizon, *(trip.landing for trip in trips)])
        return preference(len(required) + max(lacking, 0), visits.reward(), last, sum(trip.layer for trip in trips))

    def _taken_out(
        self, trips: list[Trip], generator: np.random.Generator, fills: bool
    ) -> tuple[list[Trip], list[Trip]]:
        """The trips that stay, and in their new order those to place again: as they are now, or as they were solved."""
        problem = self._problem
        afresh = generator.random() < AFRESH_SHARE
        vehicles = generator.permutation(problem.vehicles)[: None if afresh else generator.integers(MOST_TAKEN_OUT) + 1]
        kept = [trip for trip in trips if trip.vehicle not in vehicles]
        source = self._solved if afresh or generator.random() < 0.5 else trips
        pending, counts = [], Visits(problem, kept).counts
        for vehicle in vehicles.tolist():
            own = [trip for trip in source if trip.vehicle == vehicle]
            own = [self._ruined(trip, generator) for trip in own] if fills else own
            own = [self._without_surplus(trip, counts) for trip in own]
            if fills and len(own) < problem.at(vehicle).sorties and not (own and problem.end):
                sites = [own[-1].site] if own else problem.sites_of(vehicle)
                spare = Trip(vehicle, int(generator.choice(sites)) if len(sites) > 1 else sites[0], problem.end, (), ())
                own.append(self._empty(spare, self._ready(spare, own)))
            pending += own
        if generator.random() < 0.5:
            pending.sort(key=lambda trip: trip.leaves[0])
        return kept, pending

    def _ruined(self, trip: Trip, generator: np.random.Generator) -> Trip:
        """By chance, `trip` with no stop over a pad, and without a few successive visits, to make room for others."""
        if generator.random() < 0.5:
            trip = trip.using(self._problem.at(trip.vehicle, trip.site), self.layers(trip).off_the_pads)
        if trip.route and generator.random() < 0.5:
            trip = trip.spliced(int(generator.integers(len(trip.route))), 1 + int(generator.integers(MOST_RUINED)))
        return trip

    def _empty(self, trip: Trip, ready: float) -> Trip:
        """`trip` without visits, timed as if there were no traffic."""
        legs = self._problem.at(trip.vehicle, trip.site)
        time_s, energy_wh = legs.travel_time[0, trip.pad], legs.leg_energy(0, trip.pad)
        return Trip(*trip[:3], (), (), leaves=(ready,), landing=ready + time_s, energy=energy_wh)

    def _ready(self, trip: Trip, earlier: list[Trip]) -> float:
        """When `trip` can launch, after the `earlier` trips of its vehicle."""
        move_s = self._problem.move_time(trip.vehicle, earlier[-1].site if earlier else None, trip.site)
        return move_s + (earlier[-1].landing + self._problem.at(trip.vehicle).swap if earlier else 0.0)

    def _without_surplus(self, trip: Trip, counts: Indices) -> Trip:
        """`trip` without the visits that would pass `max_visits`. The others are added to `counts`."""
        for k, sensor in reversed(list(enumerate(self._problem.serves[list(trip.route)].tolist()))):
            if counts[sensor] < self._problem.max_visits[sensor]:
                counts[sensor] += 1
            else:
                trip = trip.spliced(k, 1)
        return trip

    def _placed(self, kept: list[Trip], pending: list[Trip], tactics: _Tactics) -> list[Trip]:
        """`kept`, and what fits of each pending trip in turn."""
        problem, placed, pending = self._problem, list(kept), list(pending)
        while pending:
            goal = pending.pop(0)
            own = [trip for trip in placed if trip.vehicle == goal.vehicle]
            later = [trip for trip in pending if trip.vehicle == goal.vehicle]
            ready, legs = self._ready(goal, own), problem.at(goal.vehicle, goal.site, first=not own)
            others = [trip for trip in placed if trip.vehicle != goal.vehicle and trip.landing + 2 * SLIP_S > ready]
            traffic = Traffic(self.layers(goal), list(map(self._occupied, others)))
            visits = Visits(problem, placed + pending)
            due, price = self._due(goal, later)
            if tactics.delay_price and goal.route:
                due, price = goal.landing, tactics.delay_price * self._rate([goal])
            fitter = Fitter(legs, traffic, visits, ready, due, price, self._horizon if later else tactics.horizon)
            trip = fitter.best(list(self._ways(goal)), goal)
            if tactics.fills and math.isfinite((start := trip or self._empty(goal, ready)).landing):
                fuller = fitter.filled(start)
                trip = fuller if fuller.route else trip
            if trip and (trip.route or own):
                placed.append(fitter.waiting_on_the_ground(trip))
            elif goal.pad and own:  # the sortie before must then be the one that goes to the landing site
                placed.remove(own[-1])
                pending.insert(0, own[-1]._replace(pad=goal.pad))
            self._effort += fitter.effort + visits.counts.sum() / VISITS_PER_EFFORT
        return placed

    def _ways(self, trip: Trip) -> Iterator[Trip]:
        """`trip` as soon as possible; no sooner than it was, if buffers refill; and backwards, if it has no waits."""
        yield trip
        if self._refills:
            yield trip._replace(wanted=trip.starts)
        if len(trip.route) > 1 and not any(trip.wanted):
            yield trip._replace(route=trip.route[::-1])

    def _due(self, goal: Trip, later: list[Trip]) -> tuple[float, float]:
        """The last landing of `goal` that leaves time for its vehicle's `later` trips, and their `_rate`."""
        problem, due, later = self._problem, self._problem.deadline, [trip for trip in later if trip.route or trip.pad]
        later = [trip for trip in later if math.isfinite(trip.landing)]
        for before, trip in reversed(list(pairwise([goal, *later]))):
            limits = [*problem.closes[list(trip.route)].tolist(), due]
            slack_s = min(np.subtract(limits, [*trip.starts, trip.landing]))
            due = trip.leaves[0] + slack_s - self._ready(trip, [before._replace(landing=0.0)])
        return (due, self._rate(later)) if later else (math.inf, 0.0)

    def _rate(self, trips: list[Trip]) -> float:
        """The reward for each second of flight."""
        return Visits(self._problem, trips).reward() / sum(trip.landing - trip.leaves[0] for trip in trips)

    def _occupied_by(self, trip: Trip) -> Occupied:
        return occupied(self.layers(trip), trip.legs, trip.leaves, trip.layer)
