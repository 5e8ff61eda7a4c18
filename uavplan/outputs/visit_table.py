"""The visits as a table that is safe to open in a spreadsheet."""

import csv
import io
from pathlib import Path

from uavplan.flightplan import VISIT_COLUMNS, FlightPlan
from uavplan.outputs.text import decimal, degrees, printable, write_text

_BYTE_ORDER_MARK = "\ufeff"  # without it Excel reads UTF-8 as a legacy code page
_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def write_csv(plan: FlightPlan, folder: Path) -> list[Path]:
    """visits.csv: a row for each visit, safe in a spreadsheet."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    columns = [*VISIT_COLUMNS, "clock"] if plan.mission.start else list(VISIT_COLUMNS)
    table.writerow(columns)
    table.writerows([_cell(column, row[column]) for column in columns] for row in plan.visit_rows())
    return [write_text(folder / "visits.csv", _BYTE_ORDER_MARK + text.getvalue())]


def _cell(column: str, value: object) -> object:
    if isinstance(value, str):
        return _inert(value)
    if isinstance(value, float):
        return degrees(value) if column in ("lon", "lat") else decimal(value, 6 if column == "reward" else 2)
    return value


def _inert(text: str) -> str:
    """`text` with an apostrophe before any formula, also one that a spreadsheet which splits at `;` would find."""
    parts = printable(text).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_SIGNS) else part for part in parts)
