"""Schedule to FlightPlan: keep the vehicles apart, fly the routes, and say what the pilot should know."""

import dataclasses
from collections.abc import Sequence

from uavplan.flight.explain.fleet_notes import crowded_out
from uavplan.flight.explain.plan_notes import plan_notes
from uavplan.flight.explain.skip_reasons import Limit, skip_reasons
from uavplan.flight.fleet.placing import kept_apart
from uavplan.flight.launches import waiting_on_the_ground
from uavplan.flight.relief import relief_of
from uavplan.flight.site import Day
from uavplan.flight.sorties import fly_sorties
from uavplan.flight.way_home.returns import ways_home
from uavplan.model.flightplan import FlightPlan, Skipped
from uavplan.model.sortie import Sortie
from uavplan.routing.certificate import Certificate
from uavplan.routing.schedule import Schedule


def build_plan(day: Day, solved: Schedule) -> FlightPlan:
    """The flight plan for a schedule of `day.problem`. Raises `InfeasibleError` if vehicles cannot be kept apart."""
    schedule, lifts_m = _arranged(day, solved)
    reasons, limited_by = skip_reasons(day.problem, schedule, day.sensor_ids, day.reasons)
    if _shares_the_air(day, solved):
        reasons = crowded_out(reasons, {day.sensor_ids[node] for route in solved.routes for node in route})
    schedule = dataclasses.replace(schedule, least_sorties=least_sorties(solved, schedule))
    return finished(day, schedule, fly_sorties(day, schedule, lifts_m), lifts_m, reasons, limited_by)


def finished(
    day: Day,
    schedule: Schedule,
    flown: Sequence[Sortie],
    lifts_m: list[float],
    reasons: dict[str, str],
    limited_by: tuple[Limit, ...],
) -> FlightPlan:
    """The plan of the sorties `flown`. `reasons` and `limited_by` say why it lacks the other sensors in reach."""
    mission, homes = day.mission, ways_home(day, flown)
    by_number = {number: sortie for home in homes for number, sortie in zip(home.numbers, home.sorties, strict=True)}
    sorties = tuple(by_number[number] for number in sorted(by_number))
    reasons = reasons | day.reasons | dict.fromkeys(mission.collected, "already collected")
    visited = {visit.sensor for sortie in sorties for visit in sortie.visits}
    unreachable = day.reasons.keys() - visited - mission.collected.keys() - set(mission.layout.skip)
    return FlightPlan(
        mission=mission,
        reward=schedule.reward,
        upper_bound=schedule.upper_bound,
        optimal=schedule.optimal,
        multipliers=schedule.multipliers,
        sorties=sorties,
        skipped=tuple(Skipped(sensor=s.id, reason=reasons[s.id]) for s in mission.sensors if s.id not in visited),
        bound_note=schedule.bound_note,
        restricted_bound=schedule.restricted_bound,
        graph=schedule.graph,
        least_sorties=schedule.least_sorties,
        limited_by=(*limited_by, "reach") if unreachable else limited_by,
        avoided=tuple(sorted({index for home in homes for index in home.site.avoided})),
        base_elevation_m=homes[0].site.elevation_m,
        notes=plan_notes(day, homes, sorties, lifts_m),
        trace=tuple(schedule.trace),
        relief=relief_of(day, [home.site for home in homes], sorties),
    )


def least_sorties(solved: Schedule, flown: Schedule) -> int | None:
    """The solver's bound holds for its own reward, and for any higher one."""
    if solved.least_sorties is not None and not Certificate(solved.reward, flown.reward).refuted:
        return solved.least_sorties
    return 1 if len(flown.routes) == 1 else None


def _shares_the_air(day: Day, solved: Schedule) -> bool:
    return len(set(solved.vehicles)) > 1 and day.mission.flight.separation_m > 0


def _arranged(day: Day, solved: Schedule) -> tuple[Schedule, list[float]]:
    """The schedule as it is flown, certified again, and how far each of its sorties is lifted."""
    problem, bound, caveat = day.problem, solved.upper_bound, solved.bound_note
    if not _shares_the_air(day, solved):
        return waiting_on_the_ground(problem, solved).certified(problem, bound, caveat), [0.0] * len(solved.routes)
    schedule, lifts_m = kept_apart(day, solved)
    # The vehicles may now take closer turns at the pad than the problem's, and beat a bound that rests on those.
    if schedule.restricted_bound is not None and schedule.reward > schedule.restricted_bound:
        schedule = dataclasses.replace(schedule, restricted_bound=None)
    if caveat and bound is not None and Certificate(schedule.reward, bound).refuted:
        bound, caveat = None, ""
    return schedule.certified(problem, bound, caveat), lifts_m
