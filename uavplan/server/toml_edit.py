"""Change one value in the text of a mission file, and keep its comments and its layout."""

import re
import secrets
import tomllib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, Item, Table

from uavplan.errors import InputError, warn
from uavplan.inputs.mission.toml_text import spelled
from uavplan.model.arguments import REPEATED_TABLES

#: The keys that lead to a value. After `base` or `vehicle` may come the index of a table, also if there is only one.
KeyPath = Sequence[str | int]

#: The keys of [sensors] that name single sensors. They play no part in reading the layout.
CHOICES = ("skip", "require", "revalue")

_TEXT = r'''"""(?:[^\\]|\\.)*?"""|\'\'\'.*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*\''''
# Texts are matched only to be skipped, since a # in one starts no comment.
_COMMENT = re.compile(rf"{_TEXT}|(#[^\n]*)", re.DOTALL)
_FLAT_VALUE = rf"""[\[{{](?:{_TEXT}|[^"'#\[\]{{}}])*+[\]}}]"""  # a list or a table, with no comment or other in it
_CHOICE = re.compile(rf"{_TEXT}|#[^\n]*|\b((?:{'|'.join(CHOICES)}) *= *)({_FLAT_VALUE})", re.DOTALL)
_WRONG_SHAPE = (ValueError, TypeError, LookupError, AttributeError)  # as when a number stands for a table
_MOST_ON_A_LINE = 8  # entries of a list
_LONG_CHARACTERS = 2000


def with_value(text: str, path: KeyPath, value: object) -> str:
    """`text` with `value` at `path`. None takes the key or the table away, and the next index adds a table."""
    expected = tomllib.loads(text)
    try:
        _set(expected, path, value)
        with suppress(TOMLKitError, *_WRONG_SHAPE):
            if _plain(tomllib.loads(changed := _changed_in_place(text, path, value))) == _plain(expected):
                return _with_comments_of(text, changed)
        afresh = tomlkit.dumps(expected)
    except _WRONG_SHAPE:
        where = ".".join(key for key in path if isinstance(key, str))
        raise InputError(f"{where} cannot be set, as the file is written. Mend it under “The mission file”.") from None
    warn("To make that change, the mission file was laid out anew. Its comments are kept, though not in their places.")
    return _with_comments_of(text, afresh)


def _changed_in_place(text: str, path: KeyPath, value: object) -> str:
    """Long lists of sensors are set aside meanwhile, since tomlkit takes 20 s over a table of 5,000."""
    aside: dict[str, str] = {}

    def stand_in(written: str) -> str:
        aside[name := secrets.token_hex()] = written
        return name

    def shortened(found: re.Match[str]) -> str:
        return f'{found[1]}"{stand_in(found[2])}"' if len(found[2] or "") > _LONG_CHARACTERS else found[0]

    if path[-1] in CHOICES and len(written := _written(value)) > _LONG_CHARACTERS:
        value = stand_in(written)
    _set(document := tomlkit.parse(_CHOICE.sub(shortened, text)), path, value)
    changed = tomlkit.dumps(document)
    for name, written in aside.items():
        changed = changed.replace(f'"{name}"', written)
    return changed


def _plain(keys: object) -> str:
    """A form in which keys can be compared, whatever their order, with 2 like 2.0 and NaN like itself."""
    if isinstance(keys, dict):
        return repr(sorted((key, _plain(value)) for key, value in keys.items()))
    return spelled(keys) if not isinstance(keys, list) else repr(list(map(_plain, keys)))


def _set(keys: Any, path: KeyPath, value: object) -> None:
    """Works alike on tomlkit's containers and on plain ones, which check the result."""
    key, *rest = path
    if key in REPEATED_TABLES and rest and isinstance(rest[0], int) and not isinstance(keys.get(key), list):
        if rest[0] == 0:
            rest = rest[1:]
        else:
            keys[key] = _as_several(keys.get(key, {}))
    is_there = key < len(keys) if isinstance(key, int) else key in keys
    if rest:
        if not is_there and value is not None:
            _put(keys, key, {}, is_top=isinstance(keys, tomlkit.TOMLDocument))
        if is_there or value is not None:
            _set(keys[key], rest, value)
        if is_there and not keys[key] and key not in ("sensors", "vehicle") and not isinstance(key, int):
            del keys[key]
    elif value is not None:
        _put(keys, key, value, is_top=isinstance(keys, tomlkit.TOMLDocument | AoT))
    elif is_there:
        del keys[key]


def _as_several(table: Any) -> Any:
    if not isinstance(table, Table):
        return [table.unwrap() if isinstance(table, Item) else table]
    return tomlkit.parse(f"[[table]]{table.trivia.comment_ws}{table.trivia.comment}\n{table.as_string()}")["table"]


def _put(keys: Any, key: str | int, value: Any, is_top: bool) -> None:
    old = keys.get(key) if isinstance(key, str) else None
    if isinstance(old, Array) and isinstance(value, list) and "#" in old.as_string():
        _change_entries(old, value)
    elif isinstance(key, int) and key == len(keys):
        keys.append(_item(value, is_top) if isinstance(keys, Item) else value)
    else:
        keys[key] = value if type(keys) in (dict, list) else _item(value, is_top)


def _item(value: Any, is_top: bool) -> Any:
    """Tables at the top get a heading, and the others are inline."""
    first = value[0] if isinstance(value, list) and value else value
    if is_top and isinstance(first, dict):
        return value
    return tomlkit.value(_written(value))


def _written(value: object) -> str:
    if isinstance(value, list) and len(value) > _MOST_ON_A_LINE:
        rows = (spelled(value[k : k + _MOST_ON_A_LINE])[1:-1] for k in range(0, len(value), _MOST_ON_A_LINE))
        return "[\n" + "".join(f"  {row},\n" for row in rows) + "]"
    return spelled(value)


def _change_entries(entries: Array, wanted: list[Any]) -> None:
    """In place, so that the comments stay beside their entries."""
    kept = 0
    while kept < len(entries):
        if wanted[kept : kept + 1] == [entries[kept]]:
            kept += 1
        else:
            del entries[kept]
    for entry in wanted[len(entries) :]:
        entries.append(entry)


def _with_comments_of(old: str, new: str) -> str:
    """`new` with the comments that went with a key that was taken away, on lines of their own in its place."""
    before, after = (Counter(filter(None, _COMMENT.findall(text))) for text in (old, new))
    if not (lost := list((before - after).elements())):
        return new
    lines = new.split("\n")
    first = next(k for k, pair in enumerate(zip_longest(old.split("\n"), lines)) if pair[0] != pair[1])
    kept = "\n".join([*lines[:first], *lost, *lines[first:]])
    return kept if _plain(tomllib.loads(kept)) == _plain(tomllib.loads(new)) else "\n".join([new, *lost, ""])
