"""Turn a pilot's report, of what was flown and collected and of the time gone, into the mission that remains."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from uavplan.errors import InfeasibleError, InputError, did_you_mean
from uavplan.geo.extent import distance_m
from uavplan.model.flightplan import FlightPlan
from uavplan.model.mission import Crew, Mission
from uavplan.model.numbering import numbered
from uavplan.model.sortie import Sortie
from uavplan.model.vehicle import MOTION_DEFAULTS
from uavplan.wording import clock, shortened

#: The sorties of a plan that were flown, by their numbers.
Flown = Mapping[int, Sortie]
CLOCK_STEP_S = 60  # a pilot gives the time to the minute, so it may be this much later
NEW_DAY = "To come back another day, add --new-day."


def collected_by(
    previous: FlightPlan, elapsed_s: float, flown: Flown, done: Sequence[str], failed: Collection[str]
) -> dict[str, tuple[float, ...]]:
    """`Mission.collected` after `previous`: what it had, the visits of the sorties `flown`, and the sensors `done`.

    A sensor that is `done` counts with every download that the plan had finished by `elapsed_s`. If it is named more
    often than that, the others are taken to have happened just now, which leaves the least in its buffer. One that
    `failed` loses its visits in this plan or, if it had none, those before it.
    """
    mission, mentions = previous.mission, Counter(done)
    _refuse_unknown([*mentions, *failed], [sensor.id for sensor in mission.sensors])
    tried, finished = {visit.sensor for sortie in flown.values() for visit in sortie.visits}, defaultdict(list)
    for name in failed:
        if name in mentions:
            raise InputError(f'"{name}" is both in --done and in --failed. Take it out of one of the two.')
        if name not in tried and name not in mission.collected:
            own = [k for k, sortie in enumerate(previous.sorties, 1) if name in (v.sensor for v in sortie.visits)]
            where = f"It is in {numbered('sortie', own, 5)}" if own else "The plan leaves it out"
            raise InputError(f'--failed: "{name}" is in no sortie that was flown. {where}: check the id, and --flown.')
    for number, sortie in enumerate(previous.sorties, 1):
        for visit in sortie.visits:
            if number in flown or (visit.sensor in mentions and visit.leave_s <= elapsed_s):
                finished[visit.sensor].append(min(visit.start_s, elapsed_s))
    collected = {}
    for sensor in mission.sensors:
        starts = list(mission.collected.get(sensor.id, ()))
        if sensor.id in failed:
            starts *= sensor.id in tried
        else:
            starts += sorted(finished[sensor.id])
            starts += [elapsed_s] * (min(mentions[sensor.id], sensor.max_visits) - len(starts))
        if starts:
            collected[sensor.id] = tuple(starts)
    return collected


def crews_after(
    previous: FlightPlan, flown: Flown, done: Collection[str], charges: Mapping[int, float]
) -> tuple[Crew, ...]:
    """`Mission.crews` once each sortie `flown` has used a battery. `charges` is what is left in a vehicle's last one.

    A vehicle is at the site of its last sortie that was flown or had a sensor `done`. With none it is where it was, or
    else at the site of its first.
    """
    mission, crews = previous.mission, []
    if not (flown or charges or mission.more_bases):
        return mission.crews
    for vehicle, crew in enumerate(mission.every_crew, 1):
        own = {number: sortie for number, sortie in enumerate(previous.sorties, 1) if sortie.vehicle == vehicle}
        used = [sortie for number, sortie in own.items() if number in flown]
        been = [s.base for k, s in own.items() if k in flown or any(visit.sensor in done for visit in s.visits)]
        base = been[-1] if been else crew.base or next((sortie.base for sortie in own.values()), None)
        count, charge = crew.flown + len(used), 1.0 if any(sortie.charge < 1 for sortie in used) else crew.charge
        if vehicle in charges:  # that battery flies again. A crew holds one that is part-charged: any other is lost
            count, charge = max(0, count - (charge == 1)), charges[vehicle]
        crews.append(Crew(flown=count, base=base, charge=charge))
    return tuple(crews)


def with_crews_of(before: Mission, after: Mission, given: Sequence[Mapping[str, Any] | None]) -> Mission:
    """`after` with the crews of `before`, whose `[[vehicle]]` tables were `given` these keys, or removed by None.

    `sorties` that are given are those left, so the batteries that they lack count as flown. A lower `count` keeps the
    first vehicles. A crew whose site is gone is at the nearest that there is.
    """
    if not before.crews:
        return after
    sites = [(base.lon, base.lat) for base in after.bases]
    nearest = {
        number: 1 + min(range(len(sites)), key=lambda k: distance_m(sites[k], (base.lon, base.lat)))
        for number, base in enumerate(before.bases, 1)
    }
    old_crews, new_tables, crews, tables = iter(before.crews), iter(after.vehicles), [], []
    for old, keys in zip(before.vehicles, given, strict=True):
        own = [next(old_crews) for _ in range(old.count)]
        if keys is None:
            continue
        table, stated = next(new_tables), dict[str, Any]()
        if "sorties" in keys:
            spent = 0 if "auto" in (old.sorties, table.sorties) else max(0, old.most_sorties - table.most_sorties)
            spent *= table.count <= old.count  # or the total could pass the limit on sorties
            table, stated = table.model_copy(update={"sorties": old.sorties}) if spent else table, {"flown": spent}
        if "first_charge" in keys:
            stated["charge"] = table.first_charge
        own = [*own, *[Crew()] * table.count][: table.count]
        crews += [crew.model_copy(update=stated | {"base": crew.base and nearest[crew.base]}) for crew in own]
        tables.append(table)
    return Mission(**dict(after) | {"vehicle": tables, "crews": crews})


def ready_s(previous: FlightPlan, sortie: Sortie) -> float:
    """When, by the plan, the vehicle of `sortie` has landed from it and has a new battery."""
    return sortie.land_s + previous.mission.fleet[sortie.vehicle - 1].swap


def launch_time(previous: FlightPlan, flown: Flown, now_s: float, mission: Mission) -> tuple[float, list[str]]:
    """The time from which the rest can launch, with notes. A plan cannot keep clear of a sortie that is not its own.

    So it waits for each of those `flown` that should still be in the air, or having its battery changed.
    """
    if early := [number for number, sortie in flown.items() if sortie.launch_s > now_s + CLOCK_STEP_S]:
        raise InputError(
            f"Sortie {early[0]} was to launch at {clock(flown[early[0]].launch_s, mission.start)}, and it is only "
            f"{clock(now_s, mission.start)}. Check --flown and the time. If it is flown and down, add --landed."
        )
    last = max(flown, key=lambda number: ready_s(previous, flown[number]), default=None)
    if last is None or (launch_s := ready_s(previous, flown[last])) <= now_s:
        return now_s, []
    return launch_s, [
        f"Nothing launches before {clock(launch_s, mission.start)}: sortie {last} of the old plan lands at "
        f"{clock(flown[last].land_s, mission.start)}, and then needs a new battery. If every vehicle is down and "
        "ready already, replan with --landed."
    ]


def assumptions(previous: FlightPlan, flown: Flown, now_s: float) -> Iterator[str]:
    """Notes on where the report and the plan may disagree."""
    overdue = (k for k, sortie in enumerate(previous.sorties, 1) if sortie.launch_s + 1 < now_s)  # 1 s for rounding
    if due := [number for number in overdue if number not in flown]:
        yield (
            f"This plan assumes that {numbered('sortie', due, 5)} of the old plan never launched, though the time "
            "has passed. Add to --flown any that was flown or is in the air: this plan does not keep clear of it."
        )
    last = {sortie.vehicle: number for number, sortie in enumerate(previous.sorties, 1)}
    if previous.mission.landing and (gone := [vehicle for vehicle, number in last.items() if number in flown]):
        yield (
            f"{numbered('Vehicle', gone, 5)} flew to the landing site. This plan assumes that every vehicle is back "
            "where it last launched."
        )


def under_way(mission: Mission, elapsed_s: float, collected: Mapping[str, tuple[float, ...]]) -> Mission:
    """`mission` as it stands `elapsed_s` after its start."""
    if mission.deadline is not None and elapsed_s >= mission.deadline:
        raise InfeasibleError(
            f"{elapsed_s / 60:g} min have gone, and the deadline is {mission.deadline / 60:g} min after the first "
            f"launch. Set a later deadline to fly on. {NEW_DAY}",
            proven=True,
        )
    return Mission(**dict(mission) | {"elapsed": elapsed_s, "collected": collected})


def on_a_new_day(mission: Mission, collected: Mapping[str, tuple[float, ...]]) -> Mission:
    """`mission` from its beginning, with every battery full, and with no visits left for the sensors `collected`."""
    sensors = []
    for sensor in mission.sensors:
        visits = len(collected.get(sensor.id, ())) or sensor.max_visits
        required = sensor.required or sensor.id in mission.waived
        sensors.append(sensor.model_copy(update={"max_visits": visits, "required": required}))
    vehicles = [table.model_copy(update={"first_charge": 1.0}) for table in mission.vehicles]
    earlier = {name: (0.0,) * len(starts) for name, starts in collected.items()}
    state = {"start": None, "elapsed": 0.0, "collected": earlier, "crews": (), "waived": ()}
    return Mission(**dict(mission) | state | {"sensors": sensors, "vehicle": vehicles})


def _refuse_unknown(names: Iterable[str], ids: list[str]) -> None:
    known = set(ids)
    if unknown := [name for name in names if name not in known]:
        remedy = f' Ids look like "{ids[0]}".'
        lines = [f'The plan has no sensor "{name}".{did_you_mean(name, ids) or remedy}' for name in unknown[:10]]
        raise InputError("\n".join(shortened(lines + unknown[10:], 10, "There are {} more.")))


def with_own_motion(previous: FlightPlan) -> Mission:
    """The plan's mission. The first release filled in ArduPilot's motion for PX4 too, which PX4's own now replaces."""
    mission, vehicle = previous.mission, previous.mission.vehicle
    keys = ("accel_mps2", "jerk_mps3", "climb_mps")
    is_filled_in = all(getattr(vehicle, key) == MOTION_DEFAULTS["ardupilot"][key] for key in keys)
    if vehicle.autopilot != "px4" or not is_filled_in or any(sortie.speeds_mps for sortie in previous.sorties):
        return mission
    own = {key: MOTION_DEFAULTS["px4"][key] for key in keys}
    return mission.model_copy(update={"vehicle": vehicle.model_copy(update=own)})
