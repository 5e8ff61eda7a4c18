"""The best plan of a mission that may download in flight.

It is first planned with stops. That gives the bound, and a plan to beat. Then, in each round, the solver chooses routes
on estimated legs, and they are flown. The next round's battery and deadline are corrected by the estimate's error.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from statistics import fmean
from typing import NamedTuple

from uavplan.errors import InfeasibleError
from uavplan.flight.build_plan import finished, least_sorties
from uavplan.flight.explain.skip_reasons import LIMITS, Limit, skip_reasons
from uavplan.flight.fleet.fitting import Visits, unmet
from uavplan.flight.moving.estimate import passing_problem
from uavplan.flight.moving.fitting import Flown, fly_schedule
from uavplan.flight.moving.flights import Flier
from uavplan.flight.moving.sorties import moving_sorties
from uavplan.flight.site import Day
from uavplan.model.flightplan import FlightPlan
from uavplan.model.preference import rank
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule
from uavplan.wording import listed

#: A plan, or None if nothing fits, and the solver's report.
Planned = tuple[FlightPlan | None, Schedule]
#: Solves a problem in a share of the time, from any first schedule, and with a bound or without.
Solve = Callable[[Problem, float, Schedule | None, bool], Schedule]

STOPPING_SHARE, ROUNDS = 0.4, 4
MOST_IMPROVED = 2  # of the rounds, the best first
#: The solver is given this share more than should fit, or less if it collects everything: a visit can only be given up.
SURPLUS = 0.015


class _Try(NamedTuple):
    problem: Problem
    solved: Schedule
    flown: Flown


def plan_on_the_move(day: Day, with_stops: Callable[[float], Planned], solve: Solve) -> Planned:
    """`with_stops` plans in a share of the time. What it raises is raised here, unless a plan on the move is found."""
    stopped, refusal = None, None
    try:
        stopped, report = with_stops(STOPPING_SHARE)
    except InfeasibleError as error:
        if error.proven:
            raise
        refusal, relaxed = error, day.problem.for_bound().replace(required=None, min_sensors=0)
        report = dataclasses.replace(solve(relaxed, STOPPING_SHARE, None, True), least_sorties=None)
    report, flier, merit = dataclasses.replace(report, restricted_bound=None), Flier(day), partial(_merit, day)
    plans = [stopped.model_copy(update={"restricted_bound": None})] if stopped else []
    tries, interrupted = list[_Try](), report.stopped_by == "interrupt"
    try:
        for tried in () if interrupted else _rounds(day, flier, solve):
            tries.append(tried)
            interrupted = tried.solved.stopped_by == "interrupt"
    except KeyboardInterrupt:
        interrupted = True
    if interrupted:
        report = dataclasses.replace(report, stopped_by="interrupt")
    if stopped and tries and all(merit(one)[:2] <= (True, -stopped.rank[0]) for one in tries):
        tries += _same_routes(day, flier, tries[0].problem, stopped)
    tries.sort(key=merit)
    tries += [one._replace(flown=fly_schedule(flier, *one[:2], improves=True)) for one in tries[-MOST_IMPROVED:]]
    if tries and _is_complete(day, (best := max(tries, key=merit)).flown):
        plans.append(_plan(day, report, best))
    if interrupted and not plans:
        raise KeyboardInterrupt
    if refusal and not plans:
        raise refusal
    return min(plans, key=lambda plan: plan.rank, default=None), report


def _rounds(day: Day, flier: Flier, solve: Solve) -> Iterator[_Try]:
    trust, share, last = 1.0, (1 - STOPPING_SHARE) / ROUNDS, None
    problem = estimated = passing_problem(day, flier.paths, trust)
    for _ in range(ROUNDS):
        solved = None
        for asked in (problem, problem.replace(required=None, min_sensors=0)):  # the second still shows the error
            initial = last and Schedule.of(asked, last.routes, last.waited_for(asked), last.vehicles, last.sites)
            with suppress(InfeasibleError):
                solved = solved or solve(asked, share, None if initial and initial.faults(asked) else initial, False)
        if not solved or not solved.routes:
            return
        last, flown = solved, fly_schedule(flier, problem, solved)
        yield _Try(problem, solved, flown)
        visited = {day.sensor_ids[node] for node in solved.visit_times(problem)}
        has_all = all(name in visited or name in day.reasons for name in day.sensor_ids if name)
        is_done = has_all and not flown.limits and len(solved.routes) == 1
        if solved.stopped_by == "interrupt" or is_done or not flown.energy_ratios:
            return
        if "windows" in flown.limits:
            estimated = passing_problem(day, flier.paths, trust := trust / 2)
        is_strict = has_all or not (_is_complete(day, flown) or solved.faults(problem))
        error, surplus = (max, -SURPLUS) if is_strict else (fmean, SURPLUS)
        deadline = estimated.deadline * (1 + surplus) - error(flown.late_s.values())
        budget = estimated.energy_budget * (1 + surplus) / error(flown.energy_ratios)
        problem = estimated.replace(energy_budget=budget, deadline=max(0.0, deadline))


def _same_routes(day: Day, flier: Flier, problem: Problem, stopped: FlightPlan) -> list[_Try]:
    """The sorties of a plan with stops, flown on the move, unless the estimate lacks one of their legs."""
    nodes, sorties = {day.sensor_ids[node]: node for node in problem.sensors.tolist()}, stopped.sorties
    routes = [[nodes[visit.sensor] for visit in sortie.visits] for sortie in sorties]
    starts = [[visit.start_s - day.mission.elapsed for visit in sortie.visits] for sortie in sorties]
    crews = [sortie.vehicle - 1 for sortie in sorties], [sortie.base - 1 for sortie in sorties]
    solved = Schedule.of(problem, routes, starts if problem.may_wait else None, *crews)
    return [_Try(problem, solved, fly_schedule(flier, problem, solved))] if math.isfinite(sum(solved.landings)) else []


def _is_complete(day: Day, flown: Flown) -> bool:
    """Whether the flights have the sensors that the mission needs, and take each vehicle to any landing site."""
    trips = [flight.trip for flight in flown.flights]
    required, lacking = unmet(day.problem, Visits(day.problem, trips).counts)
    lasts = {trip.vehicle: trip.pad for trip in trips}
    arrive = all(pad == day.problem.end for pad in lasts.values())
    return any(trip.route for trip in trips) and arrive and not len(required) and lacking <= 0


def _merit(day: Day, tried: _Try) -> tuple[float, ...]:
    """Larger is better: whether the flights are complete, their reward, and then what the mission prefers."""
    trips = [flight.trip for flight in tried.flown.flights]
    landings, energies = [trip.landing for trip in trips], [trip.energy for trip in trips]
    own = rank(day.mission.prefer, Visits(day.problem, trips).reward(), landings, energies)
    return _is_complete(day, tried.flown), *(-figure for figure in own)


def _plan(day: Day, report: Schedule, tried: _Try) -> FlightPlan:
    """The plan of complete flights, with the bound of `report`."""
    flights = tried.flown.flights
    trips = [flight.trip for flight in flights]
    schedule = dataclasses.replace(
        report,
        routes=[list(trip.route) for trip in trips],
        starts=[list(trip.starts) for trip in trips],
        reward=Visits(day.problem, trips).reward(),
        vehicles=[trip.vehicle for trip in trips],
        sites=[trip.site for trip in trips],
        energies=[trip.energy for trip in trips],
    ).certified(day.problem, report.upper_bound, report.bound_note)
    schedule = dataclasses.replace(schedule, least_sorties=least_sorties(report, schedule))
    reasons, blamed = skip_reasons(tried.problem, tried.solved, day.sensor_ids, day.reasons)
    limits: tuple[Limit, ...] = tuple(limit for limit in LIMITS if limit in {*blamed, *tried.flown.limits})
    # The figures in the other reasons are only those of the estimate.
    no_room = f"no room: no way was found to add it{f' within the {listed(limits, len(limits))}' if limits else ''}"
    reasons = dict.fromkeys(day.sensor_ids, no_room) | {name: why for name, why in reasons.items() if "earn" in why}
    sorties = list(moving_sorties(day, schedule, flights))
    return finished(day, schedule, sorties, [flight.lift_m for flight in flights], reasons, limits)
