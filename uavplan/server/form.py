"""The form: which keys it shows, with what labels and units, and how typed text becomes their values."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time
from typing import Any, Literal, NamedTuple, get_args

from uavplan.errors import InputError
from uavplan.inputs.mission.toml_text import parse_value, spelled
from uavplan.model.arguments import each_table
from uavplan.model.mission import TABLES, Mission
from uavplan.model.vehicle import Vehicle
from uavplan.plugins import registry
from uavplan.server.toml_edit import KeyPath


class Field(NamedTuple):
    """One key. A `time` takes a bare number in `unit`, and also any text that a mission file takes."""

    key: str
    label: str
    unit: str = ""
    kind: Literal["number", "time", "text", "switch", "choice", "moment"] = "number"
    empty: str = ""  # what it means to leave it blank, where the default is None


#: By part of the page. A part named `more …` is folded away.
PARTS = {
    "reading": [
        Field("sensors.crs", "Coordinate system", kind="text", empty="the file's own"),
        Field("sensors.decimal", "Decimal mark", kind="choice", empty="as found"),
    ],
    "day": [
        Field("deadline", "Deadline", "min", "time", "none"),
        Field("flight.height_m", "Height", "m"),
        Field("flight.wind_mps", "Wind", "m/s"),
        Field("flight.wind_from_deg", "Wind from", "°"),
    ],
    "vehicle": [
        Field("vehicle.preset", "Aircraft", kind="choice"),
        Field("vehicle.autopilot", "Autopilot", kind="choice"),
        Field("vehicle.battery_wh", "Battery", "Wh"),
        Field("vehicle.sorties", "Batteries, or “auto”"),
    ],
    "more vehicle": [
        Field("vehicle.count", "Aircraft of this kind"),
        Field("vehicle.speed_mps", "Speed", "m/s"),
        Field("vehicle.max_airspeed_mps", "Top airspeed", "m/s"),
        Field("vehicle.swap", "Battery swap", "min", "time"),
        Field("vehicle.reserve", "Reserve on landing", "0 to 1"),
        Field("vehicle.first_charge", "First battery's charge", "0 to 1"),
        Field("vehicle.battery_mah", "Battery, in place of Wh", "mAh"),
        Field("vehicle.cells", "Cells, with mAh"),
        Field("vehicle.hover_w", "Power in a hover", "W"),
        Field("vehicle.cruise_w", "Power in level flight", "W"),
        Field("vehicle.mass_kg", "Mass at those powers", "kg"),
        Field("vehicle.payload_kg", "Payload", "kg"),
    ],
    "more sensors": [
        Field("sensors.value", "Value"),
        Field("sensors.service", "Download time", "s", "time"),
        Field("sensors.radio_range_m", "Radio range", "m", empty="hover overhead"),
        Field("sensors.max_visits", "Most visits"),
        Field("sensors.opens", "Window opens", "min", "time"),
        Field("sensors.closes", "Window closes", "min", "time", "never"),
        Field("sensors.half_life", "Value halves in", "min", "time", "never"),
        Field("sensors.fill_time", "Buffer refills in", "min", "time", "never"),
        Field("sensors.required", "All are required", kind="switch"),
        Field("sensors.on_the_move", "Download in flight", kind="switch"),
    ],
    "more day": [
        Field("name", "Name", kind="text"),
        Field("prefer", "Among equal plans", kind="choice"),
        Field("start", "First launch", kind="moment", empty="2026-06-01 09:00"),
        Field("min_sensors", "Fewest sensors"),
        Field("flight.zone_margin_m", "Margin round zones", "m"),
        Field("flight.max_distance_m", "Farthest from launch", "m", empty="no limit"),
        Field("flight.clearance_m", "Least above ground", "m"),
        Field("flight.ceiling_m", "Most above ground", "m"),
        Field("flight.separation_m", "Between aircraft", "m"),
        Field("move_mps", "Pilot's speed on the ground", "m/s"),
        Field("flight.line_of_sight", "Stay in sight", kind="switch"),
        Field("flight.straight_return", "Keep a straight way home", kind="switch"),
    ],
}
FIELDS = {field.key: field for fields in PARTS.values() for field in fields}


def value_of(path: KeyPath, typed: str) -> object:
    """The value for what was typed in the field at `path`: None if that is nothing."""
    field = FIELDS.get(".".join(key for key in path if isinstance(key, str)), Field("", ""))
    if not (text := typed.strip()) or field.kind in ("text", "choice"):
        return text or None
    value = parse_value(text)
    if field.kind == "time" and field.unit != "s" and _is_bare_number(text):
        return f"{text} {field.unit}"
    return value if isinstance(value, int | float | date | time) else text


def _is_bare_number(text: str) -> bool:
    return not text.strip("0123456789.,_+-eE ")


def form(keys: dict[str, Any], name: str) -> dict[str, Any]:
    """The fields of each part, with their texts. The parts of a vehicle come once for each of its tables."""
    shared = {
        part: list(_shown(fields, keys, {"name": name})) for part, fields in PARTS.items() if "vehicle" not in part
    }
    vehicles = []
    for index, table in enumerate(each_table(keys.get("vehicle", {}))):
        own = {part: fields for part, fields in PARTS.items() if "vehicle" in part}
        defaults = _vehicle_defaults(table)
        vehicles.append({part: list(_shown(own[part], {"vehicle": table}, defaults, index)) for part in own})
    return shared | {"vehicles": vehicles}


def _vehicle_defaults(table: Any) -> dict[str, Any]:
    """What the preset gives, with the energy of any pack."""
    for chosen in (("preset", "battery_mah", "cells"), ("preset",)):
        with suppress(InputError, TypeError):
            vehicle = Vehicle(**{key: table[key] for key in chosen if key in table})
            return vehicle.model_dump(exclude={"preset"})
    return {}


def _shown(
    fields: list[Field], keys: dict[str, Any], defaults: dict[str, Any], index: int | None = None
) -> Iterator[dict[str, Any]]:
    for field in fields:
        table, _, key = field.key.rpartition(".")
        given = keys.get(table) if table else keys
        value = given.get(key) if isinstance(given, dict) else None
        default = defaults.get(key, TABLES.get(table, Mission).model_fields[key].default)
        yield {
            "path": [step for step in (table, index, key) if step not in ("", None)],
            **{name: getattr(field, name) for name in ("label", "unit", "kind")},
            "text": _text(field, value),
            "default": field.empty if default is None else _text(field, default),
            "choices": _choices(key) if field.kind == "choice" else [],
        }


def _text(field: Field, value: object) -> str:
    """A value as it would be typed, so that `value_of` gives the same again."""
    if field.kind == "time" and field.unit == "min" and value is not None:
        text = value if isinstance(value, str) else spelled(value)
        if _is_bare_number(text):  # seconds
            return spelled(value / 60) if isinstance(value, int | float) and value % 30 == 0 else f"{text} s"
        return text.removesuffix(" min") if _is_bare_number(text.removesuffix(" min")) else text
    return "" if value is None else value if isinstance(value, str) else spelled(value)


def _choices(key: str) -> list[str]:
    if key == "preset":
        return registry.names("vehicles")
    if key == "decimal":
        return [".", ","]
    return list(get_args((Vehicle if key == "autopilot" else Mission).model_fields[key].annotation))
