"""Read plan.json: all of it, or nothing and a message that says what is wrong."""

import json
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BaseModel, BeforeValidator, ConfigDict

from uavplan.errors import InputError
from uavplan.geo.extent import distance_m
from uavplan.limits import MAX_DURATION_S, MAX_FILE_BYTES
from uavplan.model.arguments import REPEATED_TABLES
from uavplan.model.flightplan import FORMAT, PLAN_FILE, FlightPlan
from uavplan.model.mission import TABLES, Crew, Mission, Position
from uavplan.model.section import FILE_KEYS
from uavplan.model.sensor import Sensor
from uavplan.model.sortie import Sortie
from uavplan.model.stored_paths import located
from uavplan.model.validation import Fault, FaultsError, Number, Record, list_faults, show
from uavplan.model.zone import Zone
from uavplan.wording import listed

_REMEDY = "Use another copy, or make the plan again with `uavplan plan`."
_SLACK_M = 2.0
_SLACK_S = 0.11
_SLACK_SHARE = 1.02  # distances here are on a sphere
_HIGHEST_M = 20_000.0
_SLOWEST_MPS = 0.01  # files hold two decimals, and read a speed of 0 as "no change"
_LATEST_S = 1000.0 * MAX_DURATION_S  # without a deadline a mission may run past the limit, but not like this


def read_plan(path: Path) -> FlightPlan:
    """The plan in the file `path`, or in the plan.json of that folder."""
    try:
        path = path / PLAN_FILE if path.is_dir() else path
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is past the limit of {MAX_FILE_BYTES // 10**6} MB for a file.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the plan.json that `uavplan plan` wrote.") from None
    plan = parse_plan(content, str(path))
    return plan.model_copy(update={"mission": located(plan.mission, path.parent)})


def parse_plan(text: str | bytes, source: str = PLAN_FILE) -> FlightPlan:
    """The plan that `text` holds. Keys that this release does not know are passed over."""
    stored = _document(text, source)
    try:
        plan = _plan(stored)
        faults = list(_contradictions(plan))
    except FaultsError as error:
        faults = list(error.faults)
    except UnicodeError:
        faults = [Fault((), "a text in it is not valid Unicode.")]
    if faults:
        raise InputError(f"{list_faults(map(str, faults), source)}\nThe file is damaged. {_REMEDY}")
    return plan


def _document(text: str | bytes, source: str) -> dict[str, Any]:
    try:
        stored = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(
            f"{source}, {place}: this is not a plan.json, or it is damaged or cut short. {_REMEDY}"
        ) from None
    except UnicodeError:
        raise InputError(f"{source} is not a plan.json, or was saved in a legacy encoding. Save it as UTF-8.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{source} is not a plan.json: it is nested too deeply, or has too long a number.") from None
    version = stored.get("format") if isinstance(stored, dict) else None
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f'{source} is not a plan.json: it has no "format": {FORMAT}. Give the one that uavplan wrote.')
    if version > FORMAT:
        raise InputError(
            f"{source} is of format {show(version)}, from a newer uavplan, and this one reads format {FORMAT}. "
            "Upgrade uavplan."
        )
    return stored


def _with_area(zone: object) -> object:
    """A stored zone, with a shape in place of its GeoJSON."""
    if not isinstance(zone, dict):
        return zone
    with np.errstate(over="ignore"):
        area = shapely.from_geojson(json.dumps(zone.get("area")), on_invalid="ignore")
    if area is None or area.is_empty or not (np.abs(shapely.get_coordinates(area)) <= (720, 90)).all():
        raise FaultsError.of([Fault(("area",), "must be a GeoJSON geometry in degrees.")])
    return zone | {"area": area}


class _Stored(Record):
    model_config = ConfigDict(extra="ignore")


class _FlownVehicle(_Stored):
    """Other keys may take their defaults, but the waypoint files hold this one."""

    speed_mps: Number


class _FlownMission(_Stored):
    vehicle: _FlownVehicle


class _Site(_Stored):
    mission: _FlownMission
    sensors: tuple[Sensor, ...]
    zones: tuple[Annotated[Zone, BeforeValidator(_with_area)], ...] = ()


class _Whole(_Stored):
    plan: FlightPlan


def _plan(stored: dict[str, Any]) -> FlightPlan:
    if isinstance(stored.get("sensors"), list):
        stored["sensors"] = [_known(sensor, Sensor) for sensor in stored["sensors"]]
    site = _Site(**{key: stored[key] for key in _Site.model_fields if key in stored})
    tables = TABLES | {"landing": Position}
    keys = {
        key: _known(value, tables[key]) if key in tables else value
        for key, value in stored["mission"].items()
        if key in Mission.model_fields and key not in (*FILE_KEYS, "more_bases", "more_vehicles")
    }
    for name in REPEATED_TABLES:  # the first of each list is stored twice, and its own key counts
        if isinstance(several := stored["mission"].get(f"{name}s"), list):
            keys[f"more_{name}s"] = [_known(table, tables[name]) for table in several[1:]]
    if isinstance(crews := keys.get("crews"), list):
        keys["crews"] = [_known(crew, Crew) for crew in crews]
    try:
        mission = Mission.from_keys(keys, site.sensors, site.zones)
    except FaultsError as error:
        raise FaultsError.of([Fault(("mission", *place), cause) for place, cause in error.faults]) from None
    try:
        return _Whole(plan=stored | {"mission": mission}).plan
    except FaultsError as error:
        raise FaultsError.of([Fault(place[1:], cause) for place, cause in error.faults]) from None


def _known(table: object, model: type[BaseModel]) -> object:
    return {key: table[key] for key in model.model_fields if key in table} if isinstance(table, dict) else table


def _contradictions(plan: FlightPlan) -> Iterator[Fault]:
    sensors = {sensor.id: sensor for sensor in plan.mission.sensors}
    for index, sortie in enumerate(plan.sorties):
        faults = list(_path_faults(sortie, plan.mission))
        faults = faults or [*_visit_faults(sortie, sensors), *_time_faults(sortie), *_command_faults(sortie)]
        yield from (Fault(("sorties", index, *place), cause) for place, cause in faults)
    for index, skipped in enumerate(plan.skipped):
        if skipped.sensor not in sensors:
            yield Fault(("skipped", index, "sensor"), f"{show(skipped.sensor)} is not among the sensors.")
    explained = {visit.sensor for sortie in plan.sorties for visit in sortie.visits}
    explained |= {skipped.sensor for skipped in plan.skipped} | plan.mission.collected.keys()
    if lost := [show(name) for name in sensors if name not in explained]:
        yield Fault(("sorties",), f"no visit and no reason is given for {listed(lost)}.")
    for index in plan.avoided:
        if not 0 <= index < len(plan.mission.zones):
            yield Fault(("avoided",), f"there is no zone {index}.")


def _path_faults(sortie: Sortie, mission: Mission) -> Iterator[Fault]:
    for key, points in (("path", sortie.path), ("track", [(m.lon, m.lat, m.height_m) for m in sortie.track])):
        for index, (lon, lat, height_m) in enumerate(points):
            if abs(lon) > 360 or abs(lat) > 90 or abs(height_m) > _HIGHEST_M:
                yield Fault((key, index), "is not a longitude, a latitude and a height.")
                return
    if not sortie.path:
        yield Fault(("path",), "is empty.")
        return
    if not 1 <= sortie.base <= len(mission.bases):
        yield Fault(("base",), f"must be from 1 to {len(mission.bases)}.")
        return
    ground = [point[:2] for point in sortie.path]
    homes = [(place.lon, place.lat) for place in (mission.bases[sortie.base - 1], mission.landing) if place]
    if distance_m(ground[0], homes[0]) > _SLACK_M:
        yield Fault(("path",), "does not start at the base.")
    if min(distance_m(ground[-1], home) for home in homes) > _SLACK_M:
        yield Fault(("path",), "does not end at the base or the landing place.")
    length_m = sum(distance_m(a, b) for a, b in pairwise(ground))
    if length_m > sortie.distance_m * _SLACK_SHARE + _SLACK_M:
        yield Fault(("path",), f"is {length_m:.0f} m long, but distance_m is {sortie.distance_m:.0f}.")


def _visit_faults(sortie: Sortie, sensors: dict[str, Sensor]) -> Iterator[Fault]:
    previous = 0
    for index, visit in enumerate(sortie.visits):
        sensor = sensors.get(visit.sensor)
        if sensor is None:
            yield Fault(("visits", index, "sensor"), f"{show(visit.sensor)} is not among the sensors.")
        elif not previous <= visit.point < len(sortie.path):
            yield Fault(("visits", index, "point"), f"must be from {previous} to {len(sortie.path) - 1}.")
        else:
            previous = visit.point
            away_m = distance_m(sortie.path[visit.point][:2], (sensor.lon, sensor.lat))
            if not visit.moving and away_m > (sensor.radio_range_m or 0) * _SLACK_SHARE + _SLACK_M:
                yield Fault(("visits", index), f"its point is {away_m:.0f} m from {show(sensor.id)}, out of reach.")


def _time_faults(sortie: Sortie) -> Iterator[Fault]:
    times_s: dict[tuple[str | int, ...], float] = {("launch_s",): sortie.launch_s}
    for index, visit in enumerate(sortie.visits):
        times_s |= {("visits", index, key): getattr(visit, key) for key in ("arrive_s", "start_s", "leave_s")}
    times_s["land_s",] = sortie.land_s
    previous_s = 0.0
    for place, time_s in times_s.items():
        if not previous_s - _SLACK_S <= time_s <= _LATEST_S:
            yield Fault(place, f"{time_s:g} s is out of order with the sortie's other times.")
            return
        previous_s = time_s
    if any(not 0 <= moment.time_s + _SLACK_S <= _LATEST_S for moment in sortie.track):
        yield Fault(("track",), "has a time outside the mission.")
    blocked_s = [sortie.launch_s - _SLACK_S, *chain(*sortie.blocked_returns), sortie.land_s + _SLACK_S]
    if sortie.blocked_returns and blocked_s != sorted(blocked_s):
        yield Fault(("blocked_returns",), "must be times in order, from launch_s to land_s.")


def _command_faults(sortie: Sortie) -> Iterator[Fault]:
    """Faults in what the autopilot is told besides the waypoints."""
    last = len(sortie.path) - 1
    if len(sortie.speeds_mps) not in (0, last):
        yield Fault(("speeds_mps",), f"has {len(sortie.speeds_mps)} speeds, and the path has {last} segments.")
    if any(speed_mps < _SLOWEST_MPS for speed_mps in sortie.speeds_mps):
        yield Fault(("speeds_mps",), f"must each be at least {_SLOWEST_MPS:g}.")
    if any(before >= after for before, after in pairwise([-1, *sortie.pauses, last + 1])):
        yield Fault(("pauses",), f"must be points of the path in order, from 0 to {last}.")
    if not 0 <= (sortie.return_height_m or 0) <= _HIGHEST_M:
        yield Fault(("return_height_m",), f"must be from 0 to {_HIGHEST_M:,.0f}.")
