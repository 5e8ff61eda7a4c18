"""Read a pilot's report, such as `--flown 1-6 --failed A7 --now 14:30`, and make the mission that remains."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from numbers import Real
from typing import NamedTuple

from uavplan.errors import InputError
from uavplan.inputs.mission.file import with_overrides
from uavplan.inputs.tables.times import parse_clock, parse_duration, parse_now
from uavplan.limits import MAX_DURATION_S
from uavplan.model import replanning
from uavplan.model.flightplan import FlightPlan
from uavplan.model.mission import Mission
from uavplan.model.replanning import CLOCK_STEP_S, NEW_DAY, Flown
from uavplan.model.validation import show
from uavplan.wording import clock, counted

_SORTIES = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")
_CHARGE = re.compile(r"(?:([0-9]{1,9})=)?([0-9]*\.?[0-9]+)(%?)")


class Report(NamedTuple):
    """The arguments of `uavplan.replan` that say what happened, as they were given, and the sorties `logged`."""

    flown: str | int | Iterable[int] | None = None
    failed: Iterable[str] = ()
    done: Iterable[str] = ()
    now: str | datetime | time | None = None
    elapsed: float | str | None = None
    charge: str | float | Mapping[int, float] | None = None
    landed: bool = False
    new_day: bool = False
    logged: tuple[int, ...] = ()


def remaining_mission(
    previous: FlightPlan, report: Report, overrides: Mapping[str, object]
) -> tuple[Mission, list[str]]:
    """What is left of the mission of `previous`, with `overrides` in it, and notes on what was assumed."""
    if report.logged:
        report = report._replace(flown=[*_sorties(report.flown, previous), *report.logged])
    flown, mission = _sorties(report.flown, previous), replanning.with_own_motion(previous)
    done, failed = ([ids] if isinstance(ids, str) else list(map(str, ids)) for ids in (report.done, report.failed))
    if report.new_day:
        if report.flown is None and not done:
            raise InputError("--new-day needs to know what was flown. Add --flown 1-6, say, or --flown all.")
        collected = replanning.collected_by(previous, mission.elapsed, flown, done, failed)
        return _new_day(replanning.on_a_new_day(mission, collected), report, overrides, mission.start)
    crews = replanning.crews_after(previous, flown, set(done), _charges(report.charge, len(mission.fleet)))
    mission = with_overrides(mission.model_copy(update={"crews": crews}), overrides)
    planned_s = max([mission.elapsed, *(replanning.ready_s(previous, sortie) for sortie in flown.values())])
    mission, now_s, notes = _read_time(mission, report, planned_s)
    launch_s, waits = (now_s, []) if report.landed else replanning.launch_time(previous, flown, now_s, mission)
    if report.flown is not None or (report.now is not None and not done):
        notes += replanning.assumptions(previous, flown, now_s)
    collected = replanning.collected_by(previous, launch_s, flown, done, failed)
    return replanning.under_way(mission, launch_s, collected), [*waits, *notes]


def _new_day(
    mission: Mission, report: Report, overrides: Mapping[str, object], old_start: datetime | None
) -> tuple[Mission, list[str]]:
    if report.elapsed is not None or report.charge is not None:
        raise InputError("--new-day starts at 0 with every battery charged, and so takes no --elapsed or --charge.")
    if report.now is not None:
        overrides = {"start": _dated(report.now, old_start), **overrides}
    mission = with_overrides(mission, overrides)
    if not old_start or not (mission.deadline or any(one.opens_s or one.closes_s for one in mission.sensors)):
        return mission, []
    return mission, [
        "The deadline and the windows count from the new first launch. Those given as clock times are right only "
        f"if you launch at {old_start:%H:%M} again."
    ]


def _read_time(mission: Mission, report: Report, planned_s: float) -> tuple[Mission, float, list[str]]:
    """The mission, which may gain a `start`, the seconds gone since its first launch, and notes."""
    if report.now is not None and report.elapsed is not None:
        raise InputError("--now and --elapsed both say what time it is. Give one of the two.")
    if report.elapsed is not None:
        with _reading("The elapsed time"):
            now_s = parse_duration(report.elapsed)
        if now_s < mission.elapsed:
            raise InputError(
                f"The elapsed time is {now_s / 60:g} min, but this plan starts at {mission.elapsed / 60:g} min. "
                "Count from the mission's very first launch."
            )
        return mission, now_s, []
    if report.now is None:
        if report.flown is None:
            raise InputError("Say how far you are: with --flown 1-6, and the time with --now 14:30 or with --elapsed.")
        when = "once the last flight was down and its battery swap over" if report.logged else "as planned"
        note = f"No time was given, so it is taken to be {clock(planned_s, mission.start)}, {when}. See --now."
        return mission, planned_s, [note]
    if mission.start is None:
        start = _dated(report.now, None) - timedelta(seconds=round(planned_s))
        remedy = f"--set start={start.isoformat(timespec='minutes')}"
        if _depends_on_time(mission):
            raise InputError(
                "--now: the mission has no `start`, and its deadline, windows or values count from the first launch. "
                f'Say when that was, as in {remedy}, or give the time since then, as in --elapsed "90 min".'
            )
        note = f"The mission had no `start`. It is taken to have run as planned, and so to have begun at {start:%H:%M}."
        return mission.model_copy(update={"start": start}), planned_s, [note]
    with _reading("--now"):
        now_s = parse_now(report.now, mission.start, round(planned_s))
    if not mission.elapsed - CLOCK_STEP_S < now_s < MAX_DURATION_S:
        begin = mission.start + timedelta(seconds=mission.elapsed)
        side = "before" if now_s < mission.elapsed else "too long after"
        raise InputError(f"--now: {show(report.now)} is {side} this plan's start, {begin:%F %H:%M}. {NEW_DAY}")
    return mission, max(now_s, mission.elapsed), []


def _depends_on_time(mission: Mission) -> bool:
    is_timed = (one.opens_s or one.closes_s or one.half_life_s or one.fill_time_s for one in mission.sensors)
    return mission.deadline is not None or mission.layout.reward != "decay" or any(is_timed)


def _dated(now: object, like: datetime | None) -> datetime:
    """A clock time with its date, or else today's, and with its time zone, or else that of `like`."""
    with _reading("--now"):
        moment = parse_clock(now, datetime.now())
    zone = moment.tzinfo or (like.tzinfo if like else None)
    if isinstance(moment, time):
        return datetime.combine(datetime.now(zone).date(), moment, zone)
    return moment.replace(tzinfo=zone)


def _sorties(given: str | int | Iterable[int] | None, plan: FlightPlan) -> Flown:
    """The sorties that a text such as "1-4,6", "all" or "none" names, or a number, or several."""
    text = ",".join(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else str(given)
    words, count, numbers = re.sub(r"\s*[-–]\s*", "-", text.lower()), len(plan.sorties), set[int]()
    for part in re.findall(r"[^,\s]+", words.replace("all", f"1-{count}").replace("none", "")):
        found = _SORTIES.fullmatch(part)
        if not found or (first := int(found[1])) > (last := int(found[2] or first)):
            raise InputError(f"--flown: {show(text)} is not a list of sorties. Write it like 1-4,6, or all, or none.")
        if first < 1 or last > count:
            again = " A replan numbers its own sorties from 1." * bool(plan.mission.elapsed or plan.mission.collected)
            raise InputError(f"--flown {part}: this plan has {counted(count, 'sortie')}, numbered from 1.{again}")
        numbers.update(range(first, last + 1))
    return {number: plan.sorties[number - 1] for number in sorted(numbers)}


def _charges(given: str | float | Mapping[int, float] | None, vehicles: int) -> dict[int, float]:
    """By vehicle, the shares in a text such as "60%" or "1=0.6,3=45%", a number, or a mapping."""
    if isinstance(given, Mapping):
        given = ",".join(f"{vehicle}={share}" for vehicle, share in given.items())
    charges = {}
    for part in str(given).split(",") if given or isinstance(given, Real) else ():
        found = _CHARGE.fullmatch(part.replace(" ", ""))
        if not found or not 0 < (share := float(found[2]) / (100 if found[3] else 1)) <= 1:
            raise InputError(f"--charge: {show(part)} is not a share of a battery. Write it like 60% or 0.6.")
        if not 1 <= (vehicle := int(found[1] or vehicles == 1)) <= vehicles:
            has = counted(vehicles, "vehicle")
            raise InputError(f"--charge {part}: the plan has {has}. Say which, as in {vehicles}={found[2]}{found[3]}.")
        charges[vehicle] = share
    return charges


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
