"""Make a Mission from a mission file or a bare layout, and change one that has been made."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uavplan.errors import InputError, warn
from uavplan.geo import extent
from uavplan.inputs.files import require_file
from uavplan.inputs.mission.draft import READING_KEYS, Draft
from uavplan.inputs.mission.overrides import dotted_values, overridden, values_by_table
from uavplan.inputs.mission.toml_text import read_toml
from uavplan.model.mission import Mission, Position
from uavplan.model.numbering import numbered
from uavplan.model.replanning import with_crews_of
from uavplan.model.section import UNDER_WAY_FIELDS
from uavplan.model.sensor import SENSOR_FIELDS, Layout, Sensor, reward_name
from uavplan.model.sensor_defaults import without_lists
from uavplan.model.validation import Fault, FaultsError, show
from uavplan.model.vehicle import MOTION_DEFAULTS, Vehicle
from uavplan.wording import listed, shortened

if TYPE_CHECKING:
    from uavplan.inputs.layout.reading import Reading

_FLEET_KEYS = ("count", "sorties")
_MOST_FAR_SHOWN = 5
_ZONES_KNOWN_M = 5000  # how far the base may move and still be well inside the margin in which zones were kept


def load_mission(path: str | os.PathLike[str], overrides: Mapping[str, object] = {}) -> Mission:
    """The mission in a .toml file, or that of a bare layout whose base is among the `overrides`.

    `overrides` sets keys by their dotted names, to Python values or to texts as typed after `--set KEY=`. Paths in a
    file are relative to it, and paths in `overrides` to the current folder. Every fault is told in one InputError.
    """
    mission = mission_of(_open(Path(path), overrides))
    _warn_of_idle_defaults(mission, dotted_values(overrides))
    _warn_of_table_numbers(mission, dotted_values(overrides))
    return mission


def mission_of(draft: Draft) -> Mission:
    """The mission that the keys of `draft` make with the files that they name."""
    reading = draft.read_layout()
    if reading:
        reading.findings.warn()
        draft.keys["sensors"] = reading.layout
    mission = draft.build(reading.sensors if reading else (), zones=None)
    _warn_if_far(mission)
    return mission


def is_mission_file(path: Path) -> bool:
    """Whether the name is that of a mission file, also as Notepad writes it."""
    return path.name.lower().endswith((".toml", ".toml.txt"))


def load_layout(path: Path, overrides: Mapping[str, object] = {}) -> "Reading":
    """The sensors of a layout or of a mission file, with how they were read. Nothing is needed but the layout."""
    draft = _open(path, overrides)
    reading = draft.read_layout()
    draft.raise_faults()
    assert reading is not None  # or a fault would have been raised
    return reading


def with_overrides(mission: Mission, overrides: Mapping[str, object]) -> Mission:
    """`mission` with some keys changed, as `load_mission` takes them. No file is read that `overrides` does not name.

    A changed default of `[sensors]` goes to the sensors that took it. A changed preset or autopilot replaces the
    values that came from the old one. Under way, `sorties` and `first_charge` are those of the batteries left.
    """
    values = dotted_values(overrides)
    if not values:
        return mission
    if fixed := [key for key in values if key.startswith("sensors.") and key.split(".")[1] in READING_KEYS]:
        raise InputError(f"{fixed[0]} cannot be changed once the sensors are read. Plan again from the mission file.")
    keys = mission.to_keys()
    state = {key: keys.pop(key) for key in UNDER_WAY_FIELDS} | {"crews": ()}
    del keys["sensors"]["pinned"], keys["sensors"]["elevation_column"], keys["typed_paths"], keys["vehicles"]
    given = values_by_table("vehicle", len(mission.vehicles), {} if "vehicle" in values else values)
    keys["base"] = keys.pop("bases")
    keys["vehicle"] = [_kept_keys(table, own or {}) for table, own in zip(mission.vehicles, given, strict=True)]
    if reward_name(mission.layout.reward_function) == mission.layout.reward:
        values.setdefault("sensors.reward", mission.layout.reward_function)
    if reward_name(values.get("sensors.reward", mission.layout.reward)) != mission.layout.reward:
        keys["sensors"]["reward_options"] = {}
    draft = Draft(overridden(keys, values), "", lambda key: Path() if key in values else None)
    draft.keys |= state | {"typed_paths": mission.typed_paths | draft.keys["typed_paths"]}
    sensors, layout = without_lists(mission.sensors, mission.layout)
    unlisted = mission.model_copy(update={"sensors": sensors, "layout": layout})
    sensors, draft.keys["sensors"] = _take_new_defaults(unlisted, draft.checked_layout(), draft)
    changed = draft.build(sensors, None if "zones" in values else mission.zones)
    _check_against_files(mission, changed, zones_read="zones" in values)
    _warn_of_idle_defaults(changed, values)
    _warn_of_table_numbers(mission, values)
    return changed if "vehicle" in values else with_crews_of(mission, changed, given)


def _open(path: Path, overrides: Mapping[str, object]) -> Draft:
    values = dotted_values(overrides)
    if is_mission_file(path):
        keys, source, folder = read_toml(path), path.name, path.parent
    else:
        require_file(path)
        keys, source, folder = {"sensors": {"file": path}}, "", Path()
    keys = overridden({"name": path.stem} | keys, values)
    return Draft(keys, source, lambda key: Path() if key in values else folder)


def _warn_if_far(mission: Mission) -> None:
    sensors = [(sensor.lon, sensor.lat) for sensor in mission.sensors]
    places: list[tuple[str, Position | None]] = [("The base", mission.base)]
    if mission.more_bases:
        names = (f", {show(base.name)}," if base.name else "" for base in mission.bases)
        places = [(f"Launch site {k + 1}{name}", mission.bases[k]) for k, name in enumerate(names)]
    far = [
        f"{name} is {extent.nearest_m((at.lon, at.lat), sensors) / 1000:.0f} km from the nearest sensor."
        for name, at in (*places, ("The landing place", mission.landing))
        if at and all(extent.distance_m((at.lon, at.lat), sensor) > extent.FAR_M for sensor in sensors)
    ]
    for finding in shortened(far, _MOST_FAR_SHOWN, "{} more are far from every sensor."):
        warn(f"{finding} Check it, and with `uavplan sensors` where the layout lies.")


def _warn_of_table_numbers(mission: Mission, values: Mapping[str, object]) -> None:
    """`vehicle.2` is the second table, which after a `count` is not the vehicle that the summary calls 2."""
    first = 1
    for number, table in enumerate(mission.vehicles, 1):
        own = list(range(first, first + table.count))
        if own != [number] and any(f"{key}.".startswith(f"vehicle.{number}.") for key in values):
            warn(f"vehicle.{number} means [[vehicle]] table {number}, which describes {numbered('vehicle', own)}.")
        first += table.count


def _warn_of_idle_defaults(mission: Mission, values: Mapping[str, object]) -> None:
    """Tell of each default among `values` that no sensor takes."""
    for key in SENSOR_FIELDS:
        if f"sensors.{key}" in values and not _takers(mission, key):
            warn(
                f"sensors.{key} changes nothing: it is a default, and every sensor has its own in the layout. To set "
                f'that column aside, put columns = {{ {key} = "" }} in [sensors].'
            )


def _takers(mission: Mission, key: str) -> set[str]:
    """The ids of the sensors that take the attribute `key` from the defaults."""
    default = getattr(mission.layout, key)
    alike = {sensor.id for sensor in mission.sensors if getattr(sensor, SENSOR_FIELDS[key]) == default}
    return alike - set(mission.layout.pinned.get(key, ()))


def _check_against_files(before: Mission, after: Mission, zones_read: bool) -> None:
    """Warn of, or refuse, a change whose result would differ if the mission's files were read again."""
    if dropped := [show(name) for name in before.layout.revalue if name not in after.layout.revalue]:
        raise InputError(f"sensors.revalue: the plan has lost the layout's value of {listed(dropped)}. Give a number.")
    if before.start and after.start != before.start and any(one.opens_s or one.closes_s for one in after.sensors):
        message = "Each window moves with it, even one that was given as a clock time."
        warn(f"`start` has changed. {message}")
    if (before.bases, before.landing) != (after.bases, after.landing):
        _warn_if_far(after)
    if not after.zone_files or zones_read:
        return
    site = before.site_points()
    if any(extent.nearest_m(point, site) > _ZONES_KNOWN_M for point in set(after.site_points()) - set(site)):
        raise InputError(
            f"A base, the landing or a sensor now in range is over {_ZONES_KNOWN_M / 1000:g} km from the site, and "
            "the plan holds only the zones near the site. Name the zone files again, with --set zones=FILE."
        )


def _kept_keys(vehicle: Vehicle, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `vehicle`, but for those that came from a preset or an autopilot that the keys `given` replace."""
    if given.get("preset", vehicle.preset) != vehicle.preset:
        return _own_vehicle_keys(vehicle, given)
    old = MOTION_DEFAULTS[vehicle.autopilot] if "autopilot" in given else {}
    return {key: value for key, value in vehicle.model_dump().items() if (key, value) not in old.items()}


def _own_vehicle_keys(vehicle: Vehicle, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that differ from the old preset. They override a new preset, as they would in a mission file."""
    try:
        preset = Vehicle(preset=vehicle.preset).model_dump()
    except InputError:  # its plugin is not installed here, so there is no telling
        return {key: getattr(vehicle, key) for key in (*_FLEET_KEYS, "swap", "reserve")}
    motion = MOTION_DEFAULTS[vehicle.autopilot].items()
    own = {key: value for key, value in vehicle.model_dump().items() if value not in (preset[key], None)}
    own = {key: value for key, value in own.items() if (key, value) not in motion}
    if kept := [f"{key} = {show(own[key])}" for key in own if key not in _FLEET_KEYS and key not in given]:
        warn(f"The mission's own {', '.join(kept)} still overrides the new preset. Set a key to none to drop it.")
    return own


def _take_new_defaults(mission: Mission, layout: Layout, draft: Draft) -> tuple[tuple[Sensor, ...], Layout]:
    """The sensors with the defaults of `layout` in place of those that they took, and `layout` with its `pinned`."""
    changes: dict[str, dict[str, Any]] = {sensor.id: {} for sensor in mission.sensors}
    pinned: dict[str, list[str]] = {}
    for key, field in SENSOR_FIELDS.items():
        new, takers = getattr(layout, key), _takers(mission, key)
        for sensor in mission.sensors:
            if sensor.id in takers:
                changes[sensor.id][field] = new
            elif getattr(sensor, field) == new:
                pinned.setdefault(key, []).append(sensor.id)
    sensors = []
    for sensor in mission.sensors:
        try:
            sensors.append(Sensor(**sensor.model_dump() | changes[sensor.id]))
        except FaultsError as error:
            draft.faults += [Fault((f"sensor {show(sensor.id)}",), fault.cause) for fault in error.faults]
    state = {"pinned": {key: tuple(ids) for key, ids in pinned.items()}}
    return tuple(sensors), layout.model_copy(update=state | {"elevation_column": mission.layout.elevation_column})
