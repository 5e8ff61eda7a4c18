"""What has changed since an earlier plan: in the set-up, and in the result."""

import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from uavplan.errors import InputError, warn
from uavplan.inputs.mission.toml_text import spelled
from uavplan.model.flightplan import FlightPlan
from uavplan.model.mission import Mission
from uavplan.model.section import STATE_FIELDS
from uavplan.outputs.briefing import totals
from uavplan.server.checking import Memo, with_companions
from uavplan.server.form import FIELDS
from uavplan.wording import in_words, listed, shortened

#: A mission's keys by their dotted names, as JSON values. Files stand as a checksum of their content.
Settings = dict[str, Any]

_LAYOUT = "sensors.file"
_NAMES = {
    _LAYOUT: "The layout",
    "base": "The launch sites",
    "zones": "The zones",
    "terrain": "The terrain",
    "sensors.skip": "The sensors to skip",
    "sensors.require": "The required sensors",
    "sensors.revalue": "The values of sensors",
    "cleared_zones": "The zones that may be entered",
}
_MOST_SETTINGS, _MOST_IDS = 6, 8  # that are named


def settings_of(mission: Mission, memo: Memo) -> Settings:
    def checksum(file: Path) -> int:
        return memo.of(f"checksum {file}", [file], None, partial(_checksum, file))

    keys = mission.to_keys()
    tables = {name: keys.pop(name) for name in ("sensors", "flight", "map")}
    tables |= {f"vehicle.{number}": table for number, table in enumerate(keys.pop("vehicles"), 1)}
    keys |= {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}
    keys |= {"base": keys.pop("bases"), "zones": list(map(checksum, mission.zone_files))}
    keys |= {_LAYOUT: mission.layout.file and checksum(mission.layout.file)}
    return {key: value for key, value in keys.items() if key.rpartition(".")[2] not in (*STATE_FIELDS, "vehicle")}


def _checksum(file: Path) -> int:
    return zlib.crc32(b"".join(part.read_bytes() for part in with_companions(file)))


def changed_keys(before: Settings, after: Settings) -> list[str]:
    """The mission's name is no change to a plan."""
    return [key for key in before | after if before.get(key) != after.get(key) and key != "name"]


def changes_for_replan(before: Settings, after: Settings, mission: Mission) -> tuple[dict[str, object], Settings]:
    """The edits since the plan that is being flown, such as a new wind, and the settings that its replan then has."""
    overrides = {key: after.get(key) for key in changed_keys(before, after)}
    if any(key.endswith((".sorties", ".first_charge")) for key in overrides):  # also if a table was added or removed
        raise InputError(
            "The set-up has other batteries, or other kinds of aircraft, than this plan. Undo that, and give "
            "“Batteries left” or “Charge left” here."
        )
    if overrides.pop(_LAYOUT, None):
        warn("The layout has changed since this plan was made. The replan has the sensors as they were then.")
    if "zones" in overrides or ("base" in overrides and mission.zone_files):
        overrides["zones"] = list(map(str, mission.zone_files))
    if "sensors.revalue" in overrides:  # a sensor that is no longer revalued has its own value again
        named = before["sensors.revalue"].keys() | mission.layout.revalue.keys()
        overrides["sensors.revalue"] = {one.id: one.value for one in mission.sensors if one.id in named}
    return overrides, after | {_LAYOUT: before[_LAYOUT]}


def setting_changes(before: Settings, after: Settings) -> list[str]:
    """A phrase for each, as in "Wind: 0 → 5 m/s"."""
    return shortened(list(dict.fromkeys(_setting_changes(before, after))), _MOST_SETTINGS, "{} more settings")


def _setting_changes(before: Settings, after: Settings) -> Iterator[str]:
    for key in changed_keys(before, after):
        table, *_, last = key.split(".") if "." in key else ("", key)
        field = FIELDS.get(f"{table}.{last}".removeprefix("."))
        if key not in before or key not in after:
            yield "The kinds of aircraft"
        elif field is None:
            yield _NAMES.get(key, key)
        else:
            say = in_words if field.kind == "time" else lambda value: spelled(value).strip('"')
            old, new = ("none" if value is None else say(value) for value in (before[key], after[key]))
            unit = field.unit if field.kind == "number" and after[key] is not None and " " not in field.unit else ""
            yield f"{field.label.partition(',')[0]}: {old} → {new} {unit}".strip()


def result_changes(before: FlightPlan, after: FlightPlan) -> list[str]:
    """The totals that differ, and the sensors that are gained and lost. One collected meanwhile is neither."""
    old, new = ({visit.sensor for one in plan.sorties for visit in one.visits} for plan in (before, after))
    old, new = old | before.mission.collected.keys(), new | after.mission.collected.keys()
    lines = [
        f"{one.name}: {one.figure} → {other.figure}"
        for one, other in zip(totals(before), totals(after), strict=True)
        if one.figure != other.figure
    ]
    if len(before.sorties) != len(after.sorties):
        lines.append(f"Sorties: {len(before.sorties)} → {len(after.sorties)}")
    for label, ids in (("Now collected", new - old), ("No longer collected", old - new)):
        lines += [f"{label}: {listed(sorted(ids), _MOST_IDS)}"] if ids else []
    return lines or ["The same sorties" if before.sorties == after.sorties else "The same totals, by other routes"]
