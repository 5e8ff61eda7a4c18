"""Gather rows of cells into a frame, and stop before a huge table fills the memory."""

import re
from collections.abc import Iterable, Sequence
from typing import NoReturn

import pandas as pd

from uavplan.errors import InputError
from uavplan.limits import MAX_COLUMNS, MAX_SENSORS, MAX_TABLES

# Well above the limit on sensors, since not every row is one.
MOST_ROWS = 20 * MAX_SENSORS
MOST_CELLS = 500 * MAX_SENSORS

_MOST_SCANNED = 4 * MOST_CELLS  # with the blank cells, which are quick to pass over
_NEAR_COLUMNS = 256  # beyond these, blank columns are dropped, so that a stray cell does not widen every row
_OF_SENSORS = re.compile("(?i)wpt|waypoint|sensor|device|logger|node|station|deployment")
_OF_OTHERS = re.compile("(?i)trk|track|rte|route|gateway|meta")


def refuse_size(source: str, found: str) -> NoReturn:
    """Stop at a file that holds far more than any mission may."""
    raise InputError(f"{source} has {found}, and the limit is {MAX_SENSORS:,} sensors. Cut it down to the site.")


def check_shape(rows: int, columns: int, source: str) -> None:
    """Refuse a table that is past a limit."""
    if rows > MOST_ROWS:
        refuse_size(source, f"over {MOST_ROWS:,} rows")
    if columns > MAX_COLUMNS:
        raise InputError(f"{source} is past the limit of {MAX_COLUMNS:,} columns. Remove those that are not needed.")
    if rows * columns > MOST_CELLS:
        raise InputError(f"{source} is past the limit of {MOST_CELLS:,} cells. Remove rows or columns.")


def grid_frame(rows: Iterable[tuple[int, Sequence[object]]], unit: str, source: str) -> pd.DataFrame:
    """The numbered rows that are not blank, with no header taken. `unit` is what the numbers count."""
    kept: dict[int, Sequence[object]] = {}
    far: set[int] = set()
    near = scanned = 0
    for number, cells in rows:
        if (scanned := scanned + len(cells)) > _MOST_SCANNED:
            raise InputError(
                f"{source} is past the limit of {_MOST_SCANNED:,} cells, blank ones included. Copy the table alone "
                "into a new file."
            )
        if any(map(_is_filled, cells)):
            kept[number], near = cells, max(near, min(len(cells), _NEAR_COLUMNS))
            if len(cells) > _NEAR_COLUMNS:
                far.update(k for k in range(_NEAR_COLUMNS, len(cells)) if _is_filled(cells[k]))
            check_shape(len(kept), near + len(far), source)
    columns = [*range(near), *sorted(far)]
    padded = [[cells[k] if k < len(cells) else None for k in columns] for cells in kept.values()]
    return pd.DataFrame(padded, index=pd.Index(list(kept), name=unit), dtype=object)


def _is_filled(cell: object) -> bool:
    return cell is not None and bool(str(cell).strip())


def join_tables(tables: Iterable[tuple[str, pd.DataFrame]], level: str, source: str) -> pd.DataFrame:
    """One frame of the named tables that are not empty, under an index `level`. The limits hold for all together."""
    filled, rows, columns = {}, 0, set()
    for count, (name, table) in enumerate(tables, 1):
        if count > MAX_TABLES:
            raise InputError(f"{source} is past the limit of {MAX_TABLES} tables. Save that of the sensors apart.")
        if len(table):
            filled[name], rows = table, rows + len(table)
            columns.update(table.columns)
            check_shape(rows, len(columns), source)
    return pd.concat(filled, names=[level]) if filled else pd.DataFrame()


def likeliest_first(names: Iterable[str]) -> list[str]:
    """The names of a file's tables, with those of sensors first and those of tracks and gateways last."""
    return sorted(names, key=lambda name: (bool(_OF_OTHERS.search(name)), not _OF_SENSORS.search(name)))
