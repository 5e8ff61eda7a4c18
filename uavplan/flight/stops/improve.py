"""Solve a day whose sensors have radio ranges, with stops anywhere within those.

The solver first finds a schedule on the few hover points that the day has. Then, in rounds, `touring.py` or
`sliding.py` proposes better stops. They become hover points, their true legs are measured, and the solver goes on from
the proposal. So only the solver's own, checked schedules are ever flown. The bound allows for any point in range, and
holds for every round.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uavplan.errors import InfeasibleError
from uavplan.flight.build_plan import build_plan
from uavplan.flight.build_problem import day_with_stops
from uavplan.flight.hover import horizontal_reach
from uavplan.flight.site import Day
from uavplan.flight.sketch import sketching
from uavplan.flight.stops.sliding import Sliding
from uavplan.flight.stops.touring import Touring, compile_kernels
from uavplan.flight.stops.trips import Trip, schedule_of, stops_by_site, trimmed, trips_of, with_empty_trips
from uavplan.model.flightplan import FlightPlan
from uavplan.model.preference import rank
from uavplan.progress import OnProgress, Progress
from uavplan.routing.certificate import Certificate
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

#: The steps, with their shares of the effort. Where the time of a visit matters, only the solver can choose the order.
STEPS = (("solve", 0.12), ("tour", 0.48), ("solve", 0.1), ("slide", 0.07), ("solve", 0.23))
TIMED_STEPS = (("solve", 0.7), ("slide", 0.03), ("solve", 0.14), ("slide", 0.03), ("solve", 0.1))
MOST_SLIDING = 0.15  # the share of the whole time after which sliding is cut short
TRIALS_AN_ITERATION = 250  # of the kernel: about as long as an iteration of the solver
COMPILING = Progress("Loading the solver (the first run with a radio range compiles more of it)")


class Effort(NamedTuple):
    """What the whole run may take. `seconds` may be inf."""

    seconds: float
    iterations: int | None
    seed: int
    progress: OnProgress


def has_ranges(day: Day) -> bool:
    """Whether any sensor of the problem may be served from elsewhere than overhead."""
    names = set(day.sensor_ids)
    return bool(horizontal_reach([sensor for sensor in day.mission.sensors if sensor.id in names], day.mission).any())


def plan_with_free_stops(
    day: Day, solve: Callable[..., Schedule], effort: Effort
) -> tuple[FlightPlan | None, Schedule]:
    """The best plan, or None if nothing fits, and its schedule. It raises what `solve` and `build_plan` do.

    `solve` takes a problem, and as keywords `time_limit`, `iterations`, `progress` and `initial`.
    """
    run = _Run(day, solve, effort)
    try:
        run.take_steps()
    except KeyboardInterrupt:
        run.interrupted = True
    if not run.found and run.interrupted:
        raise KeyboardInterrupt
    if not run.found:  # the constraints are hard to meet: give the solver all of the effort, or have it say why not
        schedule = solve(day.problem)
        return build_plan(day, schedule), schedule
    # Keeping vehicles apart can cost reward and time, so those schedules are compared as they would be flown.
    found = sorted(((own, run.reported(own.problem, one)) for own, one in run.found), key=lambda pair: _rank(*pair))
    plans, refusals = list[tuple[FlightPlan, Schedule]](), []
    for own, schedule in found if len(set(found[0][1].vehicles)) > 1 else found[:1]:
        if any(schedule.routes) and not (plans and plans[0][0].rank <= _rank(own, schedule)):
            try:
                plans.append((build_plan(own, schedule), schedule))
            except InfeasibleError as error:
                refusals.append(error)
            plans.sort(key=lambda pair: pair[0].rank)
    if refusals and not plans:
        raise refusals[0]
    return plans[0] if plans else (None, found[0][1])


def _rank(day: Day, schedule: Schedule) -> tuple[float, ...]:
    return rank(day.mission.prefer, schedule.reward, schedule.landings, schedule.energies)


class _Run:
    """`found` has every schedule that keeps the constraints, with its day."""

    def __init__(self, day: Day, solve: Callable[..., Schedule], effort: Effort) -> None:
        self._day, self._solve, self._effort = day, solve, effort
        self.found: list[tuple[Day, Schedule]] = []
        self.interrupted = False
        self._reports: list[Schedule] = []
        self._done = self._share = self._spent_s = self._seconds = 0.0

    def take_steps(self) -> None:
        problem = self._day.problem
        is_timed = problem.may_wait or np.isfinite([problem.closes, problem.half_life]).any()
        day, schedule = self._day, None
        if not is_timed:  # first, so that on a first run this overlaps the search's compiling in a second process
            self._effort.progress(COMPILING)
            compile_kernels()
        for step, self._share in TIMED_STEPS if is_timed else STEPS:
            self._seconds = (self._effort.seconds - self._spent_s) * self._share / (1 - self._done)
            if step == "solve" or schedule is None:
                schedule = self._solved(day, schedule)
            else:
                day, schedule = self._proposed(step, day, schedule)
            self._done += self._share
            is_over = self.interrupted or schedule.stopped_by == "gap" or self._spent_s >= self._effort.seconds
            if is_over or not any(schedule.routes):
                return

    def _best(self) -> tuple[Day, Schedule]:
        return min(self.found, key=lambda pair: _rank(*pair))

    def _solved(self, day: Day, initial: Schedule | None) -> Schedule:
        """The solver's schedule. While none keeps `required` and `min_sensors`, it is one that need not."""
        began, iterations = time.perf_counter(), self._effort.iterations
        options = {
            "time_limit": self._seconds if math.isfinite(self._seconds) else None,
            "iterations": iterations and math.ceil(self._share * iterations),
            "progress": sketching(day, self._relay),
            "initial": initial,
        }
        try:
            schedule = self._solve(day.problem, **options)
            self.found.append((day, schedule))
            self._reports.append(schedule)
        except InfeasibleError as error:
            if error.proven and not self.found:
                raise
            loose = day.problem.replace(required=None, min_sensors=0)
            schedule = initial or self._solve(loose, **options)
        self.interrupted = schedule.stopped_by == "interrupt"
        taken_s = time.perf_counter() - began
        self._spent_s += taken_s if self._done else min(taken_s, self._seconds)  # the first may have had to compile
        return schedule

    def _proposed(self, step: str, day: Day, schedule: Schedule) -> tuple[Day, Schedule]:
        """A day with better stops for the best schedule so far, and the schedule that uses them."""
        day, schedule = self._best() if self.found else (day, schedule)
        before = trips_of(day, schedule)
        began, trips = time.perf_counter(), list(before)
        try:
            for share in self._tour(day, schedule, trips) if step == "tour" else self._slide(day, trips):
                self._relay(Progress("Placing the stops", share))
        except KeyboardInterrupt:
            self.interrupted = True
        if trips != before:
            waits = [schedule.waited_for(day.problem), schedule.starts] if step == "slide" else [None]
            day = day_with_stops(day, stops_by_site(trips + before))
            tried = [schedule_of(day, trips, starts) for starts in waits]
            schedule = min(tried, key=lambda one: (bool(one.faults(day.problem)), _rank(day, one)))
            schedule = trimmed(day.problem, schedule)
            self.found += [] if schedule.faults(day.problem) else [(day, schedule)]
        self._spent_s += time.perf_counter() - began
        return day, schedule

    def _tour(self, day: Day, schedule: Schedule, trips: list[Trip]) -> Iterator[float]:
        """Replace the trips of one site after another, each with a share of the effort for its visits."""
        problem, done = day.problem, 0.0
        wanted = {day.sensor_ids[k] for k in problem.sensors if problem.value[k] or problem.required[k]}

        def unserved() -> set[str]:
            return wanted - day.reasons.keys() - {name for trip in trips for name, _ in trip.stops}

        visits = Counter(trip.key for trip in trips for _ in trip.stops)
        trips[:] = with_empty_trips(problem, trips, len(unserved()))
        for key, count in visits.items():
            share, began = count / visits.total(), time.perf_counter()
            touring = Touring(day, schedule, [trip for trip in trips if trip.key == key], unserved(), self._effort.seed)
            trials = (self._effort.iterations or math.inf) * self._share * share * TRIALS_AN_ITERATION
            try:
                for part in touring.anneal(trials, share * self._seconds - (time.perf_counter() - began)):
                    yield done + share * part
            finally:
                _replace(trips, touring.trips())
            done += share
        if any(site.legs.shaped.any() for site in day.sites.values()):  # discs are only part of the ranges there
            yield from (1.0 for _ in self._slide(day, trips))

    def _slide(self, day: Day, trips: list[Trip]) -> Iterator[float]:
        slidings = [
            Sliding(day.sites[key], [trip for trip in trips if trip.key == key], self._effort.seed)
            for key in stops_by_site(trips)
        ]
        ends = time.perf_counter() + MOST_SLIDING * self._effort.seconds
        for shares in zip(*(sliding.slide() for sliding in slidings), strict=True):
            for sliding in slidings:
                _replace(trips, sliding.trips())
            yield shares[0]
            if time.perf_counter() > ends:
                return

    def _relay(self, report: Progress) -> None:
        """Report on the step as part of the whole, with the best figures of any step."""
        rewards = [report.reward, *(schedule.reward for _, schedule in self.found)]
        bounds = [report.upper_bound, *(schedule.upper_bound for schedule in self._reports)]
        if report.share is not None or not self._done:
            share = None if report.share is None else self._done + self._share * report.share
            reward = max((figure for figure in rewards if figure is not None), default=None)
            bound = min((figure for figure in bounds if figure is not None), default=None)
            self._effort.progress(replace(report, share=share, reward=reward, upper_bound=bound))

    def reported(self, problem: Problem, schedule: Schedule) -> Schedule:
        """`schedule` with the best bound of any step, and their traces in a row.

        It has no `restricted_bound`, since no one problem holds all the hover points that were considered.
        """
        certificate, trace = Certificate(schedule.reward), list(self._reports[0].trace if self._reports else ())
        for report in self._reports:
            if report.upper_bound is not None:
                certificate = certificate.tightened(report.upper_bound, report.bound_note)
        for report in self._reports[1:] if trace else ():
            last = trace[-1]
            for step in report.trace:
                reward = max((r for r in (step.reward, trace[-1].reward) if r is not None), default=None)
                bound = min((b for b in (step.upper_bound, trace[-1].upper_bound) if b is not None), default=None)
                trace.append(step._replace(iteration=last.iteration + step.iteration, reward=reward, upper_bound=bound))
        reports = self._reports or [schedule]
        fewest = [one.least_sorties for one in reports if one.least_sorties and one.reward <= schedule.reward]
        tightest = min(reversed(reports), key=lambda one: one.upper_bound or math.inf)
        return replace(
            schedule,
            multipliers=tightest.multipliers,
            graph=reports[-1].graph,
            least_sorties=max(fewest, default=None),
            restricted_bound=None,
            stopped_by="interrupt" if self.interrupted else reports[-1].stopped_by,
            trace=trace,
        ).certified(problem, certificate.bound, certificate.caveat)


def _replace(trips: list[Trip], own: list[Trip]) -> None:
    """Put the trips of one site in the places of those that it had."""
    for number, trip in zip([k for k, old in enumerate(trips) if old.key == own[0].key], own, strict=True):
        trips[number] = trip
