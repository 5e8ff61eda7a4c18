"""Gather rows of cells into a frame, and stop before a huge table fills the memory."""

from collections.abc import Iterable, Sequence
from typing import NoReturn

import pandas as pd

from uavplan.errors import InputError
from uavplan.limits import MAX_SENSORS

# Well above the limit on sensors, since not every row is one.
MOST_ROWS = 20 * MAX_SENSORS
MOST_CELLS = 500 * MAX_SENSORS


def refuse_size(source: str, found: str) -> NoReturn:
    """Stop at a file that holds far more than any mission may."""
    raise InputError(f"{source} has {found}, and the limit is {MAX_SENSORS:,} sensors. Cut it down to the site.")


def grid_frame(rows: Iterable[tuple[int, Sequence[object]]], unit: str, source: str) -> pd.DataFrame:
    """The numbered rows that are not blank, with no header taken. `unit` is what the numbers count."""
    kept: dict[int, Sequence[object]] = {}
    width = 0
    for number, cells in rows:
        if any(cell is not None and str(cell).strip() for cell in cells):
            kept[number], width = cells, max(width, len(cells))
        if len(kept) > MOST_ROWS:
            refuse_size(source, f"over {MOST_ROWS:,} rows")
        if len(kept) * width > MOST_CELLS:
            refuse_size(source, f"over {MOST_CELLS:,} cells")
    padded = [[*cells, *[None] * (width - len(cells))] for cells in kept.values()]
    return pd.DataFrame(padded, index=pd.Index(list(kept), name=unit), dtype=object)
