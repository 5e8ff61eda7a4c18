"""The best plan of a mission that may download in flight.

It is first planned with stops. That gives the bound, and a plan to beat. Then, in each round, the solver chooses routes
on estimated legs, and they are flown. The next round's battery and deadline are corrected by the estimate's error.
"""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from uavplan.errors import InfeasibleError
from uavplan.flight.build_plan import build_plan, finished, least_sorties
from uavplan.flight.explain.skip_reasons import LIMITS, Limit, skip_reasons
from uavplan.flight.fleet.fitting import Visits, unmet
from uavplan.flight.moving.estimate import passing_problem
from uavplan.flight.moving.fitting import Flown, fly_schedule
from uavplan.flight.moving.flights import Flier
from uavplan.flight.moving.sorties import moving_sorties
from uavplan.flight.site import Day
from uavplan.model.flightplan import FlightPlan
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule
from uavplan.wording import listed

#: Solves a problem in a share of the time, from any first schedule, and with a bound or without.
Solve = Callable[[Problem, float, Schedule | None, bool], Schedule]

STOPPING_SHARE, ROUNDS = 0.4, 4
#: The solver is given this share more than should fit, or less if it collects everything: a visit can only be given up.
SURPLUS = 0.015


def plan_on_the_move(day: Day, solve: Solve) -> tuple[FlightPlan | None, Schedule]:
    """The plan, or None if nothing fits, and the solver's report. Raises what planning with stops does."""
    plans, refusal, stopping = [], None, Schedule([], [], 0.0)
    try:
        stopping = dataclasses.replace(solve(day.problem, STOPPING_SHARE, None, True), restricted_bound=None)
        plans += [build_plan(day, stopping)] if any(stopping.routes) else []
    except InfeasibleError as error:
        if error.proven:
            raise
        refusal = error
        if not stopping.routes:  # only the bound of this is used
            relaxed = solve(day.problem.for_bound().replace(required=None, min_sensors=0), STOPPING_SHARE, None, True)
            stopping = dataclasses.replace(stopping, upper_bound=relaxed.upper_bound, bound_note=relaxed.bound_note)
    flier, report = Flier(day), stopping
    for problem, report, flown in _rounds(day, flier, solve) if stopping.stopped_by != "interrupt" else ():
        plans += _plans(day, stopping, problem, report, flown)
    if stopping.routes and all(plan.reward <= stopping.reward for plan in plans):
        plans += _plans(day, stopping, day.problem, stopping, fly_schedule(flier, day.problem, stopping))
    if refusal and not plans:
        raise refusal
    return min(plans, key=_rank, default=None), report if plans else stopping


def _rank(plan: FlightPlan) -> tuple[float, ...]:
    """Less is better."""
    landing_s, energy_wh = max(s.land_s for s in plan.sorties), sum(s.energy_wh for s in plan.sorties)
    first = {"soonest": landing_s, "fewest_sorties": len(plan.sorties), "least_energy": energy_wh}[plan.mission.prefer]
    return -float(f"{plan.reward:.12g}"), first, landing_s, energy_wh


def _rounds(day: Day, flier: Flier, solve: Solve) -> Iterator[tuple[Problem, Schedule, Flown]]:
    trust, share, initial = 1.0, (1 - STOPPING_SHARE) / ROUNDS, None
    problem = estimated = passing_problem(day, flier.paths, trust)
    for _ in range(ROUNDS):
        solved = None
        for tried in (problem, problem.replace(required=None, min_sensors=0)):  # the second still shows the error
            with suppress(InfeasibleError):
                solved = solved or solve(
                    tried, share, initial if initial and not initial.faults(tried) else None, False
                )
        if not solved or not solved.routes:
            return
        flown = fly_schedule(flier, problem, solved)
        yield problem, solved, flown
        has_all = len(solved.visit_times(problem)) >= len(problem.sensors) - len(day.reasons.keys() & day.sensor_ids)
        is_done = has_all and not flown.limits and len(solved.routes) == 1
        if solved.stopped_by == "interrupt" or is_done or not flown.energy_ratios:
            return
        if "windows" in flown.limits:
            estimated = passing_problem(day, flier.paths, trust := trust / 2)
        is_strict = has_all or (not _is_complete(day, flown) and not solved.faults(problem))
        error, surplus = (np.max, -SURPLUS) if is_strict else (np.mean, SURPLUS)
        deadline = estimated.deadline * (1 + surplus) - error(list(flown.late_s.values()))
        budget = estimated.energy_budget * (1 + surplus) / error(flown.energy_ratios)
        problem = estimated.replace(energy_budget=budget, deadline=max(0.0, deadline))
        initial = Schedule.of(problem, solved.routes, solved.waited_for(problem), solved.vehicles, solved.sites)


def _is_complete(day: Day, flown: Flown) -> bool:
    """Whether the flights have the sensors that the mission needs, and take each vehicle to any landing site."""
    trips = [flight.trip for flight in flown.flights]
    required, lacking = unmet(day.problem, Visits(day.problem, trips).counts)
    lasts = {trip.vehicle: trip.pad for trip in trips}
    arrive = all(pad == day.problem.end for pad in lasts.values())
    return any(trip.route for trip in trips) and arrive and not len(required) and lacking <= 0


def _plans(day: Day, stopping: Schedule, problem: Problem, solved: Schedule, flown: Flown) -> list[FlightPlan]:
    """The plan of `flown`, if it is complete. It comes of `solved`, on `problem`, and has the bound of `stopping`."""
    if not _is_complete(day, flown):
        return []
    trips = [flight.trip for flight in flown.flights]
    schedule = dataclasses.replace(
        stopping,
        routes=[list(trip.route) for trip in trips],
        starts=[list(trip.starts) for trip in trips],
        reward=Visits(day.problem, trips).reward(),
        vehicles=[trip.vehicle for trip in trips],
        sites=[trip.site for trip in trips],
        energies=[trip.energy for trip in trips],
    ).certified(day.problem, stopping.upper_bound, stopping.bound_note)
    schedule = dataclasses.replace(schedule, least_sorties=least_sorties(stopping, schedule))
    reasons, blamed = skip_reasons(problem, solved, day.sensor_ids, day.reasons)
    limits: tuple[Limit, ...] = tuple(limit for limit in LIMITS if limit in {*blamed, *flown.limits})
    no_room = f"no room: no way was found to add it{f' within the {listed(limits, len(limits))}' if limits else ''}"
    reasons = dict.fromkeys(day.sensor_ids, no_room) | {k: why for k, why in reasons.items() if "earn" in why}
    sorties, lifts_m = list(moving_sorties(day, schedule, flown.flights)), [one.lift_m for one in flown.flights]
    return [finished(day, schedule, sorties, lifts_m, reasons, limits)]
