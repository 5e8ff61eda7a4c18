"""Change the keys of a mission by dotted names, as `--set vehicle.battery_wh=80` does."""

import os
import re
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from uavplan.errors import InputError
from uavplan.inputs.mission.toml_text import check_nesting, parse_value
from uavplan.model.arguments import REPEATED_TABLES, each_table
from uavplan.model.vehicle import without_other_battery
from uavplan.wording import counted

PATH_KEYS = ("sensors.file", "sensors.reward_options.file", "base.file", "terrain", "zones")
_LIST_KEYS = ("zones", "terrain", "cleared_zones", "sensors.skip", "sensors.require")
_TEXT_KEY = re.compile(r"name|map\.credit|vehicle\.preset|base\.name|(sensors|base)\.(crs|layer|decimal|columns\..*)")
_NUMBERED = re.compile(r"(base|vehicle)\.([0-9]{1,9})(?:\.(.*))?")


def dotted_values(overrides: Mapping[str, object]) -> dict[str, Any]:
    """The value of each single key that `overrides` sets. A text is read as typed, and None takes a key away."""
    values: dict[str, Any] = {}
    for key, given in overrides.items():
        key = key.strip()
        value = _read_typed(key, given.strip()) if isinstance(given, str) else given
        check_nesting(value, f"The value of {key[:60]}", key.count("."))
        if isinstance(value, Mapping) and value:
            values |= _flatten(key, value)
        else:
            values[key] = value
    return values


def overridden(keys: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the nested `keys` with the dotted `values` in it.

    `vehicle.KEY` goes to every table, and `vehicle.2.KEY` to the second; `vehicle.2` set to None removes that one.
    So too for `base`, but a whole position or a file takes the place of all the launch sites.
    """
    changed = deepcopy(dict(keys))
    is_first_file = "base.file" in values and not _is_from_file(each_table(changed.get("base")))
    if is_first_file or values.keys() >= {"base.lat", "base.lon"}:
        changed.pop("base", None)
    for dotted, value in values.items():
        if dotted.partition(".")[0] not in REPEATED_TABLES or dotted in REPEATED_TABLES:
            _set(changed, dotted, value if callable(value) else deepcopy(value))
    for name in REPEATED_TABLES:
        if any(key.startswith(f"{name}.") for key in values):
            changed[name] = _overridden_tables(name, each_table(changed.get(name) or {}), values)
    return changed


def values_by_table(name: str, count: int, values: Mapping[str, Any]) -> list[dict[str, Any] | None]:
    """For each of `count` tables, the `values` that go to it, without their prefix. None if it is removed."""
    own = {key: value for key, value in values.items() if key.startswith(f"{name}.")}
    shared = {key.partition(".")[2]: value for key, value in own.items() if not _NUMBERED.fullmatch(key)}
    tables: list[dict[str, Any]] = [{} for _ in range(count)]
    removed = set()
    for key, value in own.items():
        if not (found := _NUMBERED.fullmatch(key)):
            continue
        if not 0 <= (index := int(found[2]) - 1) < count:
            has = counted(count, f"[[{name}]] table")
            raise InputError(f'"{key}" cannot be set: the mission has {has}, and they count from 1.')
        if found[3]:
            tables[index][found[3]] = value
        elif value is None:
            removed.add(index)
        else:
            raise InputError(f'"{key}" is a table. Set one of its keys, as {key}.KEY, or set it to none to remove it.')
    if len(removed) == count:
        raise InputError(f"A mission needs a {name}: do not remove every [[{name}]] table.")
    return [None if k in removed else without_other_battery(shared, own) | own for k, own in enumerate(tables)]


def _overridden_tables(name: str, tables: list[Any], values: Mapping[str, Any]) -> object:
    if name == "base":
        _refuse_unclear_sites(tables, values)
    known = {key for table in tables if isinstance(table, dict) for key in table}
    changed = []
    for table, own in zip(tables, values_by_table(name, len(tables), values), strict=True):
        if own is None:
            continue
        given = [key for key, value in own.items() if value is not None]
        one = {name: without_other_battery(table, given) if isinstance(table, dict) else table}
        for key, value in own.items():
            _set(one, f"{name}.{key}", value)
            if value is None and key in known:  # only a key that no table has stays, to be told if it is misspelt
                one[name].pop(key, None)
        changed.append(one[name])
    return changed if len(changed) > 1 else changed[0]


def _is_from_file(sites: list[Any]) -> bool:
    return len(sites) == 1 and isinstance(sites[0], dict) and "file" in sites[0]


def _refuse_unclear_sites(tables: list[Any], values: Mapping[str, Any]) -> None:
    for key in (key for key in values if key.startswith("base.")):
        if _NUMBERED.fullmatch(key) and _is_from_file(tables):
            raise InputError(f'"{key}" cannot be set: the sites are in a file. Edit it, or choose with base.where.')
        if len(tables) > 1 and not _NUMBERED.fullmatch(key):
            raise InputError(
                f'"{key}" is unclear, since the mission has {len(tables)} launch sites. Say which, as in '
                f"{key.replace('.', '.2.', 1)}, or give both base.lat and base.lon to launch from one place alone."
            )


def _set(keys: dict[str, Any], dotted: str, value: object) -> None:
    *tables, last = dotted.split(".", 2 if dotted.startswith("sensors.revalue.") else -1)  # an id may hold dots
    table = keys
    for name in tables:
        if table.get(name) is None:
            table[name] = {}
        if not isinstance(table := table[name], dict):
            raise InputError(f'"{dotted}" cannot be set: {name} is not a table.')
    if value is None and last in table:
        del table[last]
    else:
        table[last] = value


def _flatten(key: str, table: Mapping[Any, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in table.items():
        values |= _flatten(f"{key}.{name}", value) if isinstance(value, Mapping) and value else {f"{key}.{name}": value}
    return values


def _read_typed(key: str, text: str) -> object:
    value = parse_value(text)
    if _TEXT_KEY.fullmatch(_NUMBERED.sub(r"\1.\3", key)):
        return value if isinstance(value, str) else text
    if text.lower() in ("", "none", "null"):
        return [] if key in ("sensors.skip", "sensors.require") else None
    if key in _LIST_KEYS and not isinstance(value, list):
        is_one = text[0] in "\"'" or (key in PATH_KEYS and os.path.exists(text))  # noqa: PTH110, as Path raises
        one = value if isinstance(value, str) else text
        names = [one] if is_one else [name.strip() for name in text.strip("[]").split(",")]
        return names[0] if key == "terrain" and len(names) == 1 else names
    return text if key in PATH_KEYS and not isinstance(value, str | list) else value
