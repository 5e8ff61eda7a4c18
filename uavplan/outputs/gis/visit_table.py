"""The visits as a table that is safe to open in a spreadsheet."""

from pathlib import Path

from uavplan.model.flightplan import FlightPlan
from uavplan.model.timetable import visit_columns, visit_rows
from uavplan.outputs.text import decimal, degrees, inert, write_table


def write_csv(plan: FlightPlan, folder: Path) -> list[Path]:
    """visits.csv: a row for each visit, safe in a spreadsheet."""
    columns = visit_columns(plan.mission, plan.sorties)
    rows = [[_cell(column, row[column]) for column in columns] for row in visit_rows(plan.mission, plan.sorties)]
    return [write_table(folder / "visits.csv", [columns, *rows])]


def _cell(column: str, value: object) -> object:
    if isinstance(value, str):
        return inert(value)
    if isinstance(value, float):
        return degrees(value) if column.endswith(("lon", "lat")) else decimal(value, 6 if column == "reward" else 2)
    return str(value).lower() if isinstance(value, bool) else value
