"""Read logs that are tables: those of Airdata, Litchi and DJI flight-record converters, and the plain one.

The layouts' reader keeps every cell as an object. This one keeps a few columns of numbers, a block at a time.
"""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from uavplan.arrays import Floats
from uavplan.errors import InputError, warn
from uavplan.inputs.files import marked_encoding
from uavplan.inputs.logs.columns import Column, find_columns
from uavplan.inputs.logs.samples import Battery, Track, assemble, steady
from uavplan.inputs.tables.numbers import decimal_marks, is_number, parse_number
from uavplan.limits import MAX_COLUMNS, MAX_LINE_CHARS
from uavplan.model.flight_log import FlightLog
from uavplan.model.validation import show
from uavplan.wording import counted

_HEADER_LINES = 50  # how far down the header is looked for
_SAMPLE_LINES = 300  # from which the columns are chosen
_BLOCK_CHARS = 4_000_000
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_COMMA = "\uff0c"  # stands for a comma that parts no cells
_YEAR_FIRST = r"\s*\d{4}[-/]\d\d?[-/]\d\d?[ T]\d"  # other dates could be read in two ways
_PLAIN = "time_s, lat, lon, height_m, voltage_v, current_a"
_EXAMPLES = {"time": "time_s", "height": "height_m", "voltage": "voltage_v", "current": "current_a"}


def read_log_table(path: Path) -> FlightLog:
    """The log in a table of text."""
    with path.open("rb") as start:
        encoding = marked_encoding(start.read(2000)) or "utf-8-sig"
    with path.open(encoding=encoding, errors="replace") as file:  # only numbers and headers in ASCII are used
        values = _read(file, path.name)
    time = steady(values.pop("time") if "time" in values else values["date"], path.name)
    batteries = []
    if "voltage" in values and "current" in values:
        current = values.pop("current")
        if (current < 0).sum() > (current > 0).sum() and ((current < 0) & (current != -1)).any():
            current *= -1  # DJI's batteries count what they give as negative
        batteries = [Battery(time, values.pop("voltage"), current)]
    track = Track(
        time, values["lat"], values["lon"], values["height"], values.get("altitude"), None, values.get("date")
    )
    return assemble(path.name, track, batteries)


def _read(file: TextIO, source: str) -> dict[str, Floats]:
    """The numbers of each role, in seconds, degrees, metres, volts and amperes."""
    separator, headers, number = _header(file, source)
    sample = list(islice(file, _SAMPLE_LINES))
    rows = [_cells(line, separator) for line in sample]
    columns = _choose(find_columns(headers), rows, source)
    used = sorted({column.position for column in columns.values()})
    numeric = [column.position for role, column in columns.items() if role != "date"]
    marks = decimal_marks(row[k] for row in rows for k in numeric if k < len(row))
    decimal = None if len(marks) > 1 else min(marks, default=".")
    # The last columns of DJI's tables are messages, which may hold separators or be left out.
    least, most = used[-1], len(headers) - 1 if len(headers) - used[-1] < 3 else MAX_COLUMNS
    parts = {role: array("d") for role in columns}
    bad = []
    for block in chain([sample], iter(lambda: file.readlines(_BLOCK_CHARS), [])):
        lines = list(_unquoted(block, separator))
        whole = np.array(
            [least <= line.count(separator) <= most or _fits(line, separator, least, most) for line in lines], bool
        )
        if (
            lines
            and not lines[-1].endswith("\n")
            and lines[-1].strip()
            and lines[-1].count(separator) < len(headers) - 1
        ):
            warn(f"{source}: it is cut short within a line. What it holds is used.")
            lines[-1], whole[-1] = "", False
        faulty = ~whole
        if whole.any():
            text = io.StringIO(
                "".join(line for line, fits in zip(lines, whole, strict=True) if fits).replace("\0", "?")
            )
            frame = pd.read_csv(
                text,
                sep=separator,
                header=None,
                usecols=used,
                decimal="," if decimal == "," != separator else ".",
                dtype=str if decimal == "," == separator else None,
                quoting=csv.QUOTE_NONE,
                skip_blank_lines=False,
                low_memory=False,
            )
            for role, column in columns.items():
                cells = frame[column.position]
                values = _dates(cells) if role == "date" else _numbers(cells, decimal) * (column.scale or 1)
                parts[role].frombytes(values.tobytes())
                if role in ("time", "lat", "lon", "height"):
                    faulty[whole] |= np.isnan(values) & cells.notna().to_numpy()
        bad += [number + 1 + k for k in np.flatnonzero(faulty) if re.search(r"\d|\ufffd|\x00", lines[k])]
        number += len(block)
    if bad:
        warn(f"{source}: {counted(len(bad), 'line')} could not be read, from line {bad[0]} on. The rest is used.")
    return {role: np.frombuffer(values) for role, values in parts.items()}


def _header(file: TextIO, source: str) -> tuple[str, list[str], int]:
    """The separator, the headers, and the number of their line."""
    for number in range(1, _HEADER_LINES + 1):
        line = file.readline(MAX_LINE_CHARS)
        for separator in filter(line.__contains__, ",;\t|"):
            headers = _cells(line, separator)[:MAX_COLUMNS]
            columns = find_columns(headers)
            if columns["lat"] and columns["lon"]:
                return separator, headers, number
    raise InputError(
        f"{source}: no header names a latitude and a longitude. Give a CSV file from Airdata, Litchi or a converter of "
        f"DJI's flight records, or a table of {_PLAIN}."
    )


def _choose(found: dict[str, list[Column]], rows: list[list[str]], source: str) -> dict[str, Column]:
    """The column of each role: the surest, unless it is blank in the first rows and another is not."""

    def cells(column: Column) -> list[str]:
        return [row[column.position] for row in rows if column.position < len(row)]

    def is_blank(column: Column) -> bool:
        return not any(is_number(cell) and parse_number(cell) for cell in cells(column))

    dated = [column for column in found["date"] if "date" in column.header.lower() and any(cells(column))]
    found["date"] = [column for column in found["date"] if any(re.match(_YEAR_FIRST, cell) for cell in cells(column))]
    if found["date"]:
        found["time"] = [column for column in found["time"] if column.scale and not is_blank(column)]
    elif dated:
        warn(f"{source}: the dates in {show(dated[0].header)} are not used. Write them like 2026-06-01 09:00:00.")
    chosen = {}
    for role, columns in found.items():
        if known := [column for column in columns if column.scale]:
            chosen[role] = min(known, key=is_blank) if role in ("time", "voltage", "current") else known[0]
        elif columns and role in _EXAMPLES:
            raise InputError(
                f"{source}: the column {show(columns[0].header)} names no unit. Add it, as in {_EXAMPLES[role]}."
            )
    for role, meaning in (("time", "the time"), ("height", "the height above take-off")):
        if role not in chosen and not (role == "time" and "date" in chosen):
            raise InputError(f"{source}: no column holds {meaning}. Name it with its unit, as in {_EXAMPLES[role]}.")
    if "current" in chosen and "voltage" not in chosen:
        warn(f"{source}: it has a current but no voltage, so it gives no energy. Add a column voltage_v.")
    return chosen


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip().replace(_QUOTED_COMMA, ",") for cell in next(_unquoted([line], separator)).split(separator)]


def _unquoted(lines: list[str], separator: str) -> Iterator[str]:
    """The lines without quotes, so that a stray one swallows no rows. A quoted comma may be a decimal mark."""

    def bare(quoted: re.Match[str]) -> str:
        return quoted[0].replace(separator, _QUOTED_COMMA if separator == "," else " ")

    return (_QUOTED.sub(bare, line).replace('"', "") if '"' in line else line for line in lines)


def _fits(line: str, separator: str, least: int, most: int) -> bool:
    """Whether a line is too long only by empty cells."""
    return line.count(separator) >= least and line.rstrip(f"{separator} \n").count(separator) <= most


def _numbers(cells: pd.Series, decimal: str | None) -> Floats:
    """NaN for what is no number, or could be read in two ways."""

    def number(cell: object) -> float:
        try:
            return parse_number(str(cell).replace(_QUOTED_COMMA, ","), decimal)
        except InputError:
            return np.nan

    return cells.to_numpy(float) if cells.dtype.kind in "if" else np.array([number(cell) for cell in cells], float)


def _dates(cells: pd.Series) -> Floats:
    """Seconds since 1970. A time that names no zone is in UTC."""
    dates = pd.to_datetime(cells.astype(str).str.strip(), format="ISO8601", errors="coerce", utc=True)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float, na_value=np.nan)
