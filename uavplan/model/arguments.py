"""The looser forms in which a Mission takes its arguments: texts, pairs, and one thing or a list of them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from uavplan.errors import InputError
from uavplan.model.validation import Fault, PositiveMissionSeconds, show

#: The tables of which a mission may have several. A Mission has the first as `base`, and the rest as `more_bases`.
REPEATED_TABLES = ("base", "vehicle")


def parse_start(start: object) -> datetime | None:
    """The mission's `start`, from a datetime or from its ISO 8601 text."""
    if start is None or isinstance(start, datetime):
        return start
    if isinstance(start, str) and ":" in start:
        with suppress(ValueError):
            return datetime.fromisoformat(start.strip())
    raise InputError(f"must be a date and time such as 2026-06-01T09:00:00, not {show(start)}.")


def slot_length(slot: object) -> object:
    """Seconds, or "auto"."""
    if isinstance(slot, str) and slot.strip().lower() == "auto":
        return "auto"
    return TypeAdapter(PositiveMissionSeconds).validate_python(slot)


def one_or_more_paths(terrain: object) -> object:
    """Checked here, since pydantic would report a fault once for each member of the union."""
    if isinstance(terrain, Iterable) and not isinstance(terrain, str | dict):
        return TypeAdapter(tuple[Path, ...]).validate_python(terrain) or None
    return TypeAdapter(Path | None).validate_python(terrain)


def each_zone_source(zones: Any) -> list[Any]:
    """A list of Zones, paths and frames, given that or one of them."""
    is_one = isinstance(zones, str) or hasattr(zones, "columns") or not isinstance(zones, Iterable)
    return [zones] if is_one else list(zones)


def is_read(source: object) -> bool:
    """Whether a source of zones is a path or a frame."""
    return isinstance(source, str | Path) or hasattr(source, "columns")


def from_pair(place: object) -> object:
    """A table for a (lat, lon) pair, and anything else as it is."""
    is_pair = isinstance(place, tuple | list) and len(place) == 2
    return dict(zip(("lat", "lon"), place, strict=True)) if is_pair else place  # type: ignore[call-overload]


def each_table(given: Any) -> list[Any]:
    """A list of tables, given that or one table, which may be a pair of numbers."""
    is_list = isinstance(given, list | tuple) and given
    return list(given) if is_list and not re.fullmatch(r"\s*[-+]?[\d.]+(e[-+]?\d+)?\s*", str(given[0])) else [given]


def first_and_more(keys: dict[str, Any], name: str) -> dict[str, Any]:
    """`keys` with the tables under `name`, or under its plural as in plan.json, parted into the two fields."""
    if not keys.keys() & {name, f"{name}s"}:
        return keys
    first, *more = each_table(given := keys.get(f"{name}s", keys.get(name)))
    own = {name: first} if first is given else {name: first, f"more_{name}s": more}
    return {key: keys[key] for key in keys if key != f"{name}s"} | own


def table_place(name: str, index: int, count: int, *keys: str | int) -> tuple[str | int, ...]:
    """The place of a fault in one of `count` tables: "base.lat" if it is alone, and else "[[base]] 3, lat"."""
    return (name, *keys) if count == 1 else (", ".join(map(str, [f"[[{name}]] {index + 1}", *keys])),)


def in_numbered_table(fault: Fault, keys: dict[str, Any]) -> Fault:
    """A fault of a Mission made of `keys`, with its place as a mission file has it."""
    for name in REPEATED_TABLES:
        count = 1 + len(keys.get(f"more_{name}s", ()))
        match fault.place:
            case (field, *inner) if field == name:
                return Fault(table_place(name, 0, count, *inner), fault.cause)
            case (field, int(index), *inner) if field == f"more_{name}s":
                return Fault(table_place(name, index + 1, count, *inner), fault.cause)
            case (field,) if field == f"more_{name}s":
                return Fault((name,), fault.cause)
    return fault
