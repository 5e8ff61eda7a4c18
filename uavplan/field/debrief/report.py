"""Put what logs show in the place of a pilot's report, for a replan."""

import math
from collections.abc import Iterable

from uavplan.inputs.mission.report import Report
from uavplan.model.debrief import CAVEAT, Debrief, FlownSortie
from uavplan.model.flightplan import FlightPlan
from uavplan.model.numbering import numbered
from uavplan.model.sortie import Sortie
from uavplan.wording import counted, listed


def with_logs(result: Debrief, report: Report, overrides: Iterable[str]) -> tuple[FlightPlan, Report, list[str]]:
    """The plan with its logged sorties as they were flown, the report with those added, and notes.

    `overrides` are the mission keys that the replan sets.
    """
    logged = tuple(dict.fromkeys(flown.number for flown in result.sorties))
    sorties = list(result.plan.sorties)
    for number in logged:
        sorties[number - 1] = _as_flown(sorties[number - 1], [one for one in result.sorties if one.number == number])
    # What the logs already show as missed need not fail again, unless a sortie with no log visits it too.
    gone = set(result.missed) - {visit.sensor for sortie in sorties for visit in sortie.visits}
    failed = [report.failed] if isinstance(report.failed, str) else map(str, report.failed)
    report = report._replace(failed=[name for name in failed if name not in gone], logged=logged)
    missed = f", and missed {listed(result.missed)}" if result.missed else ""
    notes = [
        f"By the logs, {numbered('sortie', logged)} of the old plan had {counted(len(result.collected), 'sensor')} in "
        f"range{missed}. {CAVEAT} Name any that gave nothing with --failed.",
        *(f"Of the old plan: {note}" for note in result.notes),
    ]
    if len(result.sorties) > len(logged):
        notes.append("A sortie that was flown again counts as one battery. See --set vehicle.sorties.")
    told = report.charge is not None or report.new_day or any(key.endswith("sorties") for key in overrides)
    if not told and (charges := _last_charges(result)):
        report = report._replace(charge=charges)
        notes += [
            f"Vehicle {vehicle} has no other battery, so it flies on with the {share:.0%} that its log leaves in this "
            "one. Check that on the aircraft, and give --charge or --set vehicle.sorties=N if it is not so."
            for vehicle, share in charges.items()
        ]
    return result.plan.model_copy(update={"sorties": tuple(sorties)}), report, notes


def _last_charges(result: Debrief) -> dict[int, float]:
    """For each vehicle that has flown its last battery, the share left in it, if the logs show that it is usable."""
    plan, charges = result.plan, dict[int, float]()
    for number, (vehicle, crew) in enumerate(zip(plan.mission.fleet, plan.mission.every_crew, strict=True), 1):
        own = [k for k, sortie in enumerate(plan.sorties, 1) if sortie.vehicle == number]
        flights = [flown for flown in result.sorties if own and flown.number == own[-1]]
        is_measured = flights and all(flown.whole and flown.flown_wh is not None for flown in flights)
        all_logged = {flown.number for flown in result.sorties} >= set(own)
        if is_measured and all_logged and crew.flown + len(own) >= vehicle.most_sorties:
            used_wh = sum(flown.flown_wh or 0 for flown in flights)
            share = math.floor(100 * (plan.sorties[own[-1] - 1].charge - used_wh / vehicle.battery_wh)) / 100
            charges |= {number: share} if share > vehicle.reserve else {}
    return charges


def _as_flown(sortie: Sortie, flights: list[FlownSortie]) -> Sortie:
    """With its own times, and only the visits that one of its flights made."""
    visits = []
    for visit, *tries in zip(sortie.visits, *(flight.downloads for flight in flights), strict=True):
        if starts := [max(one.start_s, 0.0) for one in tries if one.start_s is not None]:
            times = {"start_s": max(starts), "leave_s": max(starts) + visit.leave_s - visit.start_s}
            visits.append(visit.model_copy(update=times))
    # A flight whose log is cut short may have gone on as planned.
    land_s = max(one.track.time_s[0] + max(one.flown_s, 0 if one.whole else one.planned_s) for one in flights)
    launch_s = min(one.track.time_s[0] for one in flights)
    return sortie.model_copy(update={"visits": tuple(visits), "launch_s": float(launch_s), "land_s": float(land_s)})
