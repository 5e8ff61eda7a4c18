"""A plan in words: its totals, how good it is, and what holds it back."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from uavplan import wording
from uavplan.model.flightplan import FlightPlan
from uavplan.model.mission import Mission
from uavplan.model.numbering import numbered
from uavplan.model.sortie import Sortie
from uavplan.model.timetable import Move
from uavplan.outputs.parameters import Parameter
from uavplan.outputs.text import decimal
from uavplan.outputs.waypoints.stations import flown
from uavplan.wording import counted, distance, in_words, listed, number

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
# For each `prefer`: what is sought, and what a plan that is better in it has.
_PREFERRED = {
    "soonest": ("the soonest last landing", "lands sooner"),
    "fewest_sorties": ("the fewest sorties", "has fewer"),
    "least_energy": ("the least energy", "uses less"),
}
_MOST_SITES = 6  # that are named in a sentence


@dataclass(frozen=True)
class Total:
    """A headline number, with the words above and below it."""

    name: str
    figure: str
    detail: str


def totals(plan: FlightPlan) -> list[Total]:
    """The four numbers that sum up the plan."""
    mission = plan.mission
    visited = [visit.sensor for sortie in plan.sorties for visit in sortie.visits]
    revisits = len(visited) - len(set(visited))
    earlier = len(mission.collected.keys() - visited)
    others = [
        f"{len(skip_reasons(plan)):,} skipped",
        f"{earlier:,} collected earlier" if earlier else "",
        counted(revisits, "revisit") if revisits else "",
    ]
    end_s = max((sortie.land_s for sortie in plan.sorties), default=mission.elapsed)
    return [
        Total("Sensors", f"{len(set(visited)):,} of {len(mission.sensors):,}", ", ".join(filter(None, others))),
        Total(
            "Reward",
            number(plan.reward),
            _bound(plan),
        ),
        Total(
            "Last landing",
            clock(end_s, mission),
            "no deadline" if mission.deadline is None else f"deadline {clock(mission.deadline, mission)}",
        ),
        Total(
            "Distance",
            distance(sum(sortie.distance_m for sortie in plan.sorties)),
            f"in {counted(len(plan.sorties), 'sortie')}",
        ),
    ]


def _bound(plan: FlightPlan) -> str:
    if plan.upper_bound is None:
        return "no upper bound known"
    return "the best possible" if plan.optimal else f"upper bound {rounded_up(plan.upper_bound)}"


def quality(plan: FlightPlan) -> str:
    """How far the plan can be from the best one. Figures are rounded so that the claim stays true."""
    bound = plan.upper_bound
    if plan.optimal:
        return "This is the best possible reward: no plan can earn more."
    if bound is None:
        return "No upper bound is known, so a better plan may exist."
    if plan.bound_note:  # the bound may not hold for every plan
        text, share = f"The upper bound is {rounded_up(bound)}", ", and this plan earns {:g}% of it"
    else:
        text = f"No plan can earn more than {rounded_up(bound)}"
        share = ", so this plan earns at least {:g}% of the best possible"
    if plan.reward > 0:
        text += share.format(100 if plan.reward >= bound else min(int(round(1000 * plan.reward / bound, 6)), 999) / 10)
    if plan.restricted_bound is None:
        return f"{text}."
    than = "" if plan.restricted_bound == plan.reward else f" than {rounded_up(plan.restricted_bound)}"
    return f"{text}. To earn more{than}, a plan would need paths, hover points or launch times that were not tried."


def rounded_up(bound: float) -> str:
    """An upper bound with the digits of `number`, and never less than it is."""
    scale = 10 ** max(3 - math.floor(math.log10(abs(bound) or 1)), 0)
    return number(math.ceil(round(bound * scale, 6)) / scale)


def preference(plan: FlightPlan) -> str:
    """The second objective, which the bound does not cover."""
    sought, better = _PREFERRED[plan.mission.prefer]
    is_proved = plan.mission.prefer == "fewest_sorties" and plan.least_sorties == len(plan.sorties)
    verdict = f"None {better}" if is_proved else f"One that {better} may exist"
    return f"Among plans with this reward, the planner looked for {sought}. {verdict}."


def batteries(plan: FlightPlan) -> str:
    """How many batteries the plan takes, from where, and how few could do."""
    mission, count, least = plan.mission, len(plan.sorties), plan.least_sorties
    text = f"It takes {battery_count(count)}{', one for each sortie' * (count > 1)}"
    if used := sum(crew.flown for crew in mission.crews):
        text += f", after the {used} already used"
    if mission.more_bases and count:
        launches = Counter(sortie.base for sortie in plan.sorties)
        sites = [f"{own} at {mission.base_name(base)}" for base, own in launches.items()]
        text += f": {listed(sites, _MOST_SITES)}{' sites' * (len(sites) > _MOST_SITES)}"
    if least is None or count < 2:
        return f"{text}."
    if least >= count:
        return f"{text}. The same reward is not possible with fewer."
    floor = f", but not with fewer than {least}" if least > 1 else ""
    return f"{text}. The same reward may be possible with fewer{floor}."


def battery_count(count: int, kind: str = "") -> str:
    """As in "1 battery" and "2 full batteries"."""
    return f"{count} {kind}{' ' * bool(kind)}{'battery' if count == 1 else 'batteries'}"


def battery_percent(plan: FlightPlan, sortie: Sortie, used_wh: float) -> float:
    """What is left in a sortie's own battery once it has used so much."""
    return 100 * (sortie.charge - used_wh / plan.mission.fleet[sortie.vehicle - 1].battery_wh)


def fleet(plan: FlightPlan) -> list[str]:
    """For each of several vehicles, what it is and what it flies."""
    lines, tables = [], plan.mission.fleet
    for vehicle, table in enumerate(tables if tables[1:] else (), 1):
        own = [number for number, sortie in enumerate(plan.sorties, 1) if sortie.vehicle == vehicle]
        autopilot = {"px4": "PX4", "ardupilot": "ArduPilot", "dji": "DJI"}[table.flown_by]
        kind = (
            f" ({'' if table.preset == 'generic' else table.preset + ', '}{autopilot}, {number(table.battery_wh)} Wh)"
        )
        flies = f"takes {battery_count(len(own))}, for {numbered('sortie', own, 12)}" if own else "stays on the ground"
        lines.append(f"Vehicle {vehicle}{kind * bool(plan.mission.more_vehicles)} {flies}.")
    return lines


def moving(move: Move, mission: Mission) -> str:
    """A move between launch sites, without its time of day."""
    return (
        f"Vehicle {move.vehicle} moves from {mission.base_name(move.origin)} to {mission.base_name(move.goal)}: "
        f"{distance(move.distance_m)}, {in_words(move.arrive_s - move.leave_s)}"
    )


def skip_reasons(plan: FlightPlan) -> dict[str, str]:
    """Why each sensor is left out, by id. One that was collected before a replan is not left out."""
    return {each.sensor: each.reason for each in plan.left_out}


def limits(plan: FlightPlan) -> str:
    """What keeps the plan from collecting more; empty if nothing is known to."""
    names = {"deadline": "the deadline", "battery": "the battery", "windows": "the sensors' time windows"}
    skip = plan.mission.layout.skip
    if not plan.limited_by:
        if skip_reasons(plan).keys() - skip:
            return ""
        return f"Every sensor is collected{', except those in sensors.skip' if skip else ''}."
    if plan.limited_by == ("reach",):
        return f"Only sensors that cannot be reached{', or are in sensors.skip,' if skip else ''} are skipped."
    unreached = " Some sensors cannot be reached at all." if "reach" in plan.limited_by else ""
    return f"Limited by {listed([names[limit] for limit in plan.limited_by if limit != 'reach'])}.{unreached}"


def left_out(plan: FlightPlan) -> list[tuple[str, dict[str, str]]]:
    """The skipped sensors as (kind of reason, details by sensor id), the commonest kind first.

    A reason reads "kind: detail". If a group's reasons are all the same, that is its kind and the details are empty.
    """
    by_kind = defaultdict(list)
    for skipped in plan.left_out:
        by_kind[skipped.reason.partition(": ")[0]].append(skipped)
    groups = []
    for kind, group in sorted(by_kind.items(), key=lambda pair: -len(pair[1])):
        alike = len({skipped.reason for skipped in group}) == 1
        details = {skipped.sensor: "" if alike else skipped.reason.partition(": ")[2] for skipped in group}
        groups.append((group[0].reason if alike else kind, details))
    return groups


def setting(plan: FlightPlan) -> list[str]:
    """When and with what the mission is flown, in short phrases."""
    mission, count = plan.mission, len(plan.mission.fleet)
    phrases = [f"{mission.start:%d %b %Y, %H:%M %Z}".strip().removeprefix("0")] if mission.start else []
    if count > 1:
        phrases.append(counted(count, "vehicle"))
    if mission.more_bases:
        phrases.append(f"{len({sortie.base for sortie in plan.sorties})} of {len(mission.bases)} launch sites")
    datum = "launch" if plan.base_elevation_m is None else "the sensors"
    speed_mps = max((station.top_speed_mps for _, _, station in flown(plan)), default=mission.vehicle.speed_mps)
    energies = [number(battery_wh) for battery_wh in sorted({table.battery_wh for table in mission.vehicles})]
    return [
        *phrases,
        f"{number(mission.flight.height_m)} m{' or more' * (count > 1)} above {datum}",
        f"{'up to ' * bool(mission.more_vehicles)}{number(speed_mps)} m/s",
        f"{listed(energies, 3)} Wh {'batteries' if energies[1:] else 'battery'}",
    ]


def value(parameter: Parameter) -> str:
    """What to set a parameter to, with no separators that could be mistyped."""
    figure = parameter.value if isinstance(parameter.value, str) else decimal(parameter.value, 4)
    return f"{'≥ ' * parameter.at_least}{figure} {parameter.unit}".strip()


def out_of_range(parameter: Parameter) -> str:
    """The words for a value that the autopilot does not allow."""
    return f"outside its range of {parameter.allowed[0]:g} to {parameter.allowed[1]:g} {parameter.unit}"


def parameter_notes(by_sortie: list[list[Parameter]]) -> list[str]:
    """Notes on the parameters that must be set for any sortie, and on those that cannot be."""
    rows = [row for own in by_sortie for row in own]
    names = list(dict.fromkeys(row.name for row in rows if row.must_be_set))
    impossible = {row.name: row for row in rows if row.out_of_range}
    return [
        *(
            f"The plan needs {row.name} at {value(row)}, which is {out_of_range(row)}. "
            "Plan again with figures that the aircraft can fly."
            for row in impossible.values()
        ),
        *([f"Set {listed(names, len(names))} on the aircraft. Each sortie lists its values."] if names else []),
    ]


def wind(mission: Mission) -> str:
    """The wind, as in "7 m/s from SW (225°)"; empty in still air."""
    if not mission.flight.wind_mps:
        return ""
    from_deg = mission.flight.wind_from_deg % 360
    return f"{number(mission.flight.wind_mps)} m/s from {_COMPASS[round(from_deg / 45) % 8]} ({from_deg:.0f}°)"


def clock(time_s: float, mission: Mission) -> str:
    """A time on the mission's clock. The map's templates call this too."""
    return wording.clock(time_s, mission.start)
