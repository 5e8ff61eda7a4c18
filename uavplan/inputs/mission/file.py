"""Make a Mission from a mission file or a bare layout, and change one that has been made."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uavplan.errors import InputError, UavplanWarning
from uavplan.geo import extent
from uavplan.inputs.files import require_file
from uavplan.inputs.mission.draft import READING_KEYS, Draft
from uavplan.inputs.mission.overrides import dotted_values, overridden
from uavplan.inputs.mission.toml_text import read_toml
from uavplan.model.mission import Mission
from uavplan.model.sensor import SENSOR_FIELDS, Layout, Sensor
from uavplan.model.sensor_defaults import without_lists
from uavplan.model.validation import Fault, FaultsError, show
from uavplan.model.vehicle import MOTION_DEFAULTS, Vehicle

if TYPE_CHECKING:
    from uavplan.inputs.layout.reading import Reading

_FLEET_KEYS = ("count", "sorties")
_ZONES_KNOWN_M = 5000  # how far the base may move and still be well inside the margin in which zones were kept


def load_mission(path: str | os.PathLike[str], overrides: Mapping[str, object] = {}) -> Mission:
    """The mission in a .toml file, or that of a bare layout whose base is among the `overrides`.

    `overrides` sets keys by their dotted names, to Python values or to texts as typed after `--set KEY=`. Paths in a
    file are relative to it, and paths in `overrides` to the current folder. Every fault is told in one InputError.
    """
    draft = _open(Path(path), overrides)
    reading = draft.read_layout()
    if reading:
        reading.findings.warn()
        draft.keys["sensors"] = reading.layout
    mission = draft.build(reading.sensors if reading else (), zones=None)
    _warn_if_far(mission)
    _warn_of_idle_defaults(mission, dotted_values(overrides))
    return mission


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
    values that came from the old one.
    """
    values = dotted_values(overrides)
    if not values:
        return mission
    if fixed := [key for key in values if key.startswith("sensors.") and key.split(".")[1] in READING_KEYS]:
        raise InputError(f"{fixed[0]} cannot be changed once the sensors are read. Plan again from the mission file.")
    keys = mission.to_keys()
    state = {key: keys.pop(key) for key in ("elapsed", "collected", "crews")}
    state |= {"more_bases": keys.pop("bases")[1:], "more_vehicles": keys.pop("vehicles")[1:]}
    del keys["sensors"]["pinned"], keys["sensors"]["elevation_column"], keys["typed_paths"]
    if values.get("vehicle.preset", mission.vehicle.preset) != mission.vehicle.preset:
        keys["vehicle"] = _own_vehicle_keys(mission.vehicle, values)
    elif "vehicle.autopilot" in values:
        old = MOTION_DEFAULTS[mission.vehicle.autopilot].items()
        keys["vehicle"] = {key: value for key, value in keys["vehicle"].items() if (key, value) not in old}
    if values.get("sensors.reward", mission.layout.reward) != mission.layout.reward:
        keys["sensors"]["reward_options"] = {}
    draft = Draft(overridden(keys, values), "", lambda key: Path() if key in values else None)
    draft.keys |= state | {"typed_paths": mission.typed_paths | draft.keys["typed_paths"]}
    sensors, layout = without_lists(mission.sensors, mission.layout)
    unlisted = mission.model_copy(update={"sensors": sensors, "layout": layout})
    sensors, draft.keys["sensors"] = _take_new_defaults(unlisted, draft.checked_layout(), draft)
    changed = draft.build(sensors, None if "zones" in values else mission.zones)
    _check_against_files(mission, changed, zones_read="zones" in values)
    _warn_of_idle_defaults(changed, values)
    return changed


def _open(path: Path, overrides: Mapping[str, object]) -> Draft:
    values = dotted_values(overrides)
    if path.suffix.lower() == ".toml" or path.name.lower().endswith(".toml.txt"):  # as Notepad names it
        keys, source, folder = read_toml(path), path.name, path.parent
    else:
        require_file(path)
        keys, source, folder = {"sensors": {"file": path}}, "", Path()
    keys = overridden({"name": path.stem} | keys, values)
    return Draft(keys, source, lambda key: Path() if key in values else folder)


def _warn_if_far(mission: Mission) -> None:
    sensors = [(sensor.lon, sensor.lat) for sensor in mission.sensors]
    for name, place in (("base", mission.base), ("landing place", mission.landing)):
        if place and (away_m := extent.nearest_m((place.lon, place.lat), sensors)) > extent.FAR_M:
            advice = "Check it, and with `uavplan sensors` where the layout lies."
            message = f"The {name} is {away_m / 1000:.0f} km from the nearest sensor. {advice}"
            warnings.warn(message, UavplanWarning, stacklevel=1)


def _warn_of_idle_defaults(mission: Mission, values: Mapping[str, object]) -> None:
    """Tell of each default among `values` that no sensor takes."""
    for key in SENSOR_FIELDS:
        if f"sensors.{key}" in values and not _takers(mission, key):
            message = (
                f"sensors.{key} changes nothing: it is a default, and every sensor has its own in the layout. To set "
                f'that column aside, put columns = {{ {key} = "" }} in [sensors].'
            )
            warnings.warn(message, UavplanWarning, stacklevel=1)


def _takers(mission: Mission, key: str) -> set[str]:
    """The ids of the sensors that take the attribute `key` from the defaults."""
    default = getattr(mission.layout, key)
    alike = {sensor.id for sensor in mission.sensors if getattr(sensor, SENSOR_FIELDS[key]) == default}
    return alike - set(mission.layout.pinned.get(key, ()))


def _check_against_files(before: Mission, after: Mission, zones_read: bool) -> None:
    """Warn of, or refuse, a change whose result would differ if the mission's files were read again."""
    if before.start and after.start != before.start and any(one.opens_s or one.closes_s for one in after.sensors):
        message = "Windows stay the same time after the launch, even if they were given as clock times."
        warnings.warn(f"`start` has changed. {message}", UavplanWarning, stacklevel=1)
    if (before.base, before.landing) != (after.base, after.landing):
        _warn_if_far(after)
    if not after.zone_files or zones_read:
        return
    site = before.site_points()
    if any(extent.nearest_m(point, site) > _ZONES_KNOWN_M for point in set(after.site_points()) - set(site)):
        raise InputError(
            f"The base, the landing or a sensor now in range is over {_ZONES_KNOWN_M / 1000:g} km from the site, and "
            "the plan holds only the zones near the site. Name the zone files again, with --set zones=FILE."
        )


def _own_vehicle_keys(vehicle: Vehicle, values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that differ from the old preset. They override a new preset, as they would in a mission file."""
    try:
        preset = Vehicle(preset=vehicle.preset).model_dump()
    except InputError:  # its plugin is not installed here, so there is no telling
        return {key: getattr(vehicle, key) for key in (*_FLEET_KEYS, "swap", "reserve")}
    motion = MOTION_DEFAULTS[vehicle.autopilot].items()
    own = {key: value for key, value in vehicle.model_dump().items() if value != preset[key]}
    own = {key: value for key, value in own.items() if (key, value) not in motion}
    if kept := [
        f"{key} = {show(own[key])}" for key in own if key not in _FLEET_KEYS and f"vehicle.{key}" not in values
    ]:
        message = f"The mission's own {', '.join(kept)} still overrides the new preset. Set a key to none to drop it."
        warnings.warn(message, UavplanWarning, stacklevel=1)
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
