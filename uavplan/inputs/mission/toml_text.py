"""Parse TOML as editors save it and people type it, and spell values in it."""

import json
import re
import tomllib
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path, PurePath
from typing import Any

from uavplan.errors import InputError
from uavplan.inputs.files import read_file_text

# A text in double quotes that ends like a file's name and has a lone backslash. TOML would refuse "C:\Users\a.csv",
# and worse, find a line break in "data\new.csv". Texts in single quotes and comments are matched only to be skipped.
_WINDOWS_PATH = re.compile(r"""'[^'\n]*'|#.*|"(?P<path>[^"\n]*\\[^"\n]*\.\w{2,8})"|"(?:[^"\\\n]|\\.)*\"""")
_ESCAPED = re.compile(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})*")
_MOST_LEVELS = 20
_TOO_DEEP = f"has keys or lists nested past the limit of {_MOST_LEVELS} levels. A mission needs three or four."
# A key of so many parts is refused unparsed, since tomllib's time grows with the square of their number.
_DEEP_KEY = re.compile(
    rf"""(?m)(?:^|[\[{{,])[ \t]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{_MOST_LEVELS + 1}}}"""
)
_REMEDIES = {
    r"[“”„‘’]": 'Replace the curly quotes with straight ones (").',
    r"=\s*[-+]?\d+,\d+\s*(#|$)": "Write the number with a decimal point, and no mark between thousands.",
    r"=\s*[-+]?\.\d|=\s*[-+]?0\d+(\.\d+)?\s*(#|$)|=\s*[-+]?\d+\.\s*(#|$)": "Write the number as in 0.5 or 7.",
    r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*(#|$)": "Write true or false, in lower case.",
    r"=\s*\d{4}-\d\d-\d\d[T ]\d": "Write the date and time in full, as in 2026-06-01T09:00:00.",
    r"\\": "Write / for each \\, or put the text in single quotes.",
    r"""^[^=]*=\s*[^\s"'\[{]""": 'Put a text in quotes, as in deadline = "25 min".',
    r"^[^=\[]*$": "Each line is key = value, a [table], or a comment that starts with #.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The keys in a TOML file. A fault is told with its line and, if it is a usual one, its remedy."""
    return parse_toml(mended(read_file_text(path)), path.name)


def mended(text: str) -> str:
    """`text` with the backslashes of Windows paths escaped, and plain spaces for the no-break ones around values."""
    text = _WINDOWS_PATH.sub(_keep_backslashes, text)
    return re.sub(r"(?m)^[^=\n\"'#]*=?[\xa0 \t]*|[\xa0 \t]+$", lambda gap: gap[0].replace("\xa0", " "), text)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The keys in the text of the file `source`."""
    try:
        return _loads(text, source)
    except InputError:
        raise
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
    lines = text.rstrip("\n").split("\n")
    number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1].strip()
    if re.search("twice|overwrite", cause):
        remedy = "It is given twice: remove one."
    else:
        remedy = next((remedy for slip, remedy in _REMEDIES.items() if re.search(slip, line)), f"{cause}.")
    raise InputError(f"{source}, line {number}: this is not valid TOML. {remedy}\n  {line[:200]}")


def parse_value(text: str) -> object:
    """The TOML value that `text` spells, or else `text` itself, so that a command line needs no inner quotes."""
    try:
        (value,) = _loads(f"value = {_WINDOWS_PATH.sub(_keep_backslashes, text)}", f'"{text[:20]}..."').values()
    except InputError:
        raise
    except ValueError:
        return text
    return value


def spelled(value: object) -> str:
    """`value` as TOML, on one line."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{spelled(key)} = {spelled(inner)}' for key, inner in value.items())} }}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = json.dumps(value.as_posix() if isinstance(value, PurePath) else value, ensure_ascii=False)
    return text.replace("\x7f", r"\u007f")  # the one character that JSON leaves bare and TOML does not allow


def check_nesting(value: object, source: str, depth: int = 0) -> None:
    """Refuse tables and lists that are nested too deeply, if `value` itself lies at `depth`."""
    if depth > _MOST_LEVELS:
        raise InputError(f"{source} {_TOO_DEEP}")
    if isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            check_nesting(inner, source, depth + 1)


def _loads(text: str, source: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise InputError(f"{source} {_TOO_DEEP}")
    try:
        keys = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source} {_TOO_DEEP}") from None
    check_nesting(keys, source)
    return keys


def _keep_backslashes(quoted: re.Match[str]) -> str:
    path = quoted["path"]
    return quoted[0] if path is None or _ESCAPED.fullmatch(path) else quoted[0].replace("\\", "\\\\")
