"""A plan as its pilot needs to read it in the terminal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from uavplan.cli.terminal import out, plain, print_dangers, print_section, print_table
from uavplan.model.flightplan import FlightPlan
from uavplan.model.numbering import numbered
from uavplan.model.timetable import moves
from uavplan.outputs import briefing
from uavplan.outputs.briefing import left_out, limits, quality
from uavplan.outputs.parameters import return_height_m
from uavplan.outputs.waypoints.stations import mixes_autopilots
from uavplan.wording import clock, counted, dangers, distance, in_words, listed, number, ordinary, shortened

# Of the skipped sensors: the ids on a line, the reasons named, and the largest group whose sensors get a line each.
_MOST_NAMES = 8
_MOST_REASONS = 5
_MOST_DETAILS = 3
_MOST_LINES = 12  # on the vehicles, and on their moves
_OWN_FILE = {"px4": ".plan", "ardupilot": ".plan, .waypoints", "dji": ".kmz"}


def print_summary(plan: FlightPlan, folder: Path, files: Sequence[Path]) -> None:
    """Write what the plan collects, how to fly it, what it assumes, and where its files are."""
    print_dangers(dangers(plan.notes))
    out.print(plain(_headline(plan)), style="bold")
    out.print()
    _print_sorties(plan)
    out.print()
    print_section("Reward", [f"{number(plan.reward)}. {quality(plan)}", plan.bound_note, briefing.preference(plan)])
    print_section("Sorties", [briefing.batteries(plan), *shortened(briefing.fleet(plan), _MOST_LINES)])
    print_section("Moves", shortened(_moves(plan), _MOST_LINES, "The map has the other {}."))
    print_section("Time", [_time(plan)])
    print_section("Return", [_return_heights(plan)])
    print_section("Limits", [limits(plan), *_prices(plan)])
    print_section("Earlier", _earlier(plan))
    print_section("Skipped", _skipped(plan))
    print_section("Notes", [*_under_way(plan), *ordinary(plan.notes)])
    print_section("Files", [f"In {folder}: {', '.join(path.relative_to(folder).as_posix() for path in files)}"])


def _headline(plan: FlightPlan) -> str:
    mission = plan.mission
    visited = [visit.sensor for sortie in plan.sorties for visit in sortie.visits]
    revisits = f" ({counted(len(visited), 'visit')})" if len(visited) > len(set(visited)) else ""
    earlier = f", after {len(mission.collected):,} collected earlier" if mission.collected else ""
    return f"{mission.name}: {len(set(visited)):,} of {counted(len(mission.sensors), 'sensor')}{revisits}{earlier}"


def _print_sorties(plan: FlightPlan) -> None:
    mission, sorties = plan.mission, plan.sorties
    columns: dict[str, Sequence[object]] = {
        "Sortie": range(1, len(sorties) + 1),
        "Vehicle": [sortie.vehicle for sortie in sorties],
        "Site": [mission.base_name(sortie.base) for sortie in sorties if mission.more_bases],
        "Launch": [clock(sortie.launch_s, mission.start) for sortie in sorties],
        "Landing": [clock(sortie.land_s, mission.start) for sortie in sorties],
        "Visits": [len(sortie.visits) for sortie in sorties],
        "Distance": [distance(sortie.distance_m) for sortie in sorties],
        "Energy": [f"{sortie.energy_wh:.1f} Wh" for sortie in sorties],
        "Battery left": [f"{briefing.battery_percent(plan, sortie, sortie.energy_wh):.0f}%" for sortie in sorties],
        "Fly": [_OWN_FILE[mission.fleet[sortie.vehicle - 1].flown_by] for sortie in sorties if mixes_autopilots(plan)],
    }
    headers = [header for header, cells in columns.items() if cells]
    right = [place for place, header in enumerate(headers) if header not in ("Site", "Fly")]
    print_table(headers, zip(*(columns[header] for header in headers), strict=True), right)


def _moves(plan: FlightPlan) -> list[str]:
    mission = plan.mission
    return [
        f"{clock(move.leave_s, mission.start)} {briefing.moving(move, mission)}."
        for move in sorted(moves(mission, plan.sorties), key=lambda move: move.leave_s)
    ]


def _time(plan: FlightPlan) -> str:
    mission, end_s = plan.mission, max(sortie.land_s for sortie in plan.sorties)
    deadline = "" if mission.deadline is None else f" The deadline is {clock(mission.deadline, mission.start)}."
    duration = in_words(end_s - plan.sorties[0].launch_s)
    return f"The last landing is at {clock(end_s, mission.start)}, after {duration}.{deadline}"


def _return_heights(plan: FlightPlan) -> str:
    by_height = defaultdict(list)
    for place, sortie in enumerate(plan.sorties, 1):
        if height_m := return_height_m(sortie):
            by_height[height_m].append(place)
    heights = [
        f"{height_m} m" if len(places) == len(plan.sorties) else f"{height_m} m for {numbered('sortie', places)}"
        for height_m, places in by_height.items()
    ]
    return f"A return to launch needs this height above the launch point: {'; '.join(heights)}." if heights else ""


def _prices(plan: FlightPlan) -> Iterator[str]:
    each = " in each battery" if len(plan.sorties) > 1 else ""
    gains = (
        ("battery", f"One more Wh{each}", plan.multipliers.energy),
        ("deadline", "One more minute", 60 * plan.multipliers.deadline),
    )
    for limit, more, gain in gains:
        if limit in plan.limited_by and gain > 0:
            yield f"{more} would add about {number(float(f'{gain:.2g}'))} to the reward."


def _earlier(plan: FlightPlan) -> Iterator[str]:
    if names := list(plan.mission.collected):
        yield f"{listed(names, _MOST_NAMES)}: collected before this plan"


def _skipped(plan: FlightPlan) -> Iterator[str]:
    groups = left_out(plan)
    for kind, own in groups[:_MOST_REASONS]:
        if not any(own.values()):
            yield f"{listed(list(own), _MOST_NAMES)}: {kind}"
        elif len(own) > _MOST_DETAILS:
            yield f"{listed(list(own), _MOST_NAMES)}: {kind} (the map has the details)"
        else:
            yield from (f"{name}: {kind}: {detail}".removesuffix(": ") for name, detail in own.items())
    if others := [name for _, own in groups[_MOST_REASONS:] for name in own]:
        yield f"{listed(others, _MOST_NAMES)}: other reasons, which the map gives"


def _under_way(plan: FlightPlan) -> Iterator[str]:
    mission = plan.mission
    if not (mission.elapsed or mission.collected):
        return
    alike = defaultdict(list)
    for vehicle, (table, crew) in enumerate(zip(mission.fleet, mission.every_crew, strict=True), 1):
        size = f"of {number(table.battery_wh)} Wh"
        if table.sorties == "auto":
            has = f"as many batteries {size} as it takes"
        else:
            has = f"{briefing.battery_count(max(table.sorties - crew.flown, 0), 'full' * (crew.charge == 1))} {size}"
        site = mission.base_name(crew.base) if crew.base else "any launch site"
        first = f", the first at {crew.charge:.0%}" * (crew.charge < 1)
        alike[f"{has}{first}", site if mission.more_bases else "the base"].append(vehicle)
    states = [
        f"{numbered('vehicle', own) if len(alike) > 1 else counted(len(own), 'vehicle')}{', each' * (len(own) > 1)} "
        f"with {has}, at {site}"
        for (has, site), own in alike.items()
    ]
    yield (
        f"Assumed ready to launch at {clock(mission.elapsed, mission.start)}: {'; '.join(states)}. "
        "If that is wrong, run the command again with --set vehicle.sorties=N or vehicle.count=N."
    )
