"""Read the attributes of each sensor from its row: its value, its times, its range and the rest."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from difflib import get_close_matches
from typing import Any

from uavplan.errors import InputError
from uavplan.inputs.tables import headers
from uavplan.inputs.tables.findings import Findings
from uavplan.inputs.tables.numbers import decimal_marks, doubtful_mark, is_number, parse_number
from uavplan.inputs.tables.table import Table, as_text
from uavplan.inputs.tables.times import parse_duration, parse_window_edge
from uavplan.model.sensor import SENSOR_FIELDS, Layout
from uavplan.model.validation import show

YES = re.compile("1|true|t|yes|y|x|✓|✔|ja|j|wahr|waar|oui|vrai|s[iíì]|sim|verdadero|verdadeiro|vero|tak|да|required")
NO = re.compile("0|false|f|no|n|nein|falsch|nee|onwaar|non|faux|falso|n[aã]o|nie|nej|nei|нет|optional")
_BLANK = re.compile(r"n\.?/?a\.?|#n/a|<na>|null|<null>|none|\\n|[-–—.?]+")
_ENDLESS = re.compile(r"never|inf|infinity|∞")
_OPTIONAL = ("closes", "half_life", "fill_time")


def attribute_columns(table: Table, chosen: Mapping[str, str], findings: Findings) -> dict[str, str]:
    """The header of each attribute that `table` has a column for. One `chosen` as "" has none."""
    columns = {attribute: header for attribute, header in chosen.items() if attribute in SENSOR_FIELDS}
    unknown = []
    for header, cells in table.columns.items():
        if header in chosen.values() or all(cell is None for cell in cells):
            continue
        attribute = headers.attribute_of(header)
        if attribute is None:
            unknown.append(header)
        elif attribute not in columns:
            columns[attribute] = header
        elif attribute not in chosen and cells != table.columns[columns[attribute]]:
            raise findings.refuse(
                f'both "{columns[attribute]}" and "{header}" could be {attribute}. Choose one in [sensors], as in '
                f'columns = {{ {attribute} = "{header}" }}.'
            )
    for header in unknown:
        if (attribute := _nearly_named(header)) and attribute not in columns:
            findings.remark(
                f'the column "{header}" is not used. If it is meant as {attribute}, '
                f'set columns = {{ {attribute} = "{header}" }} in [sensors].'
            )
    return {attribute: columns[attribute] for attribute in SENSOR_FIELDS if columns.get(attribute)}


def _nearly_named(header: str) -> str | None:
    parts = headers.words(header)
    if parts in (("priority",), ("weight",), ("reward",), ("importance",)):
        return "value"
    begun = [
        attribute for attribute in SENSOR_FIELDS if f"{'_'.join(parts)}_".startswith(f"{attribute.removesuffix('_m')}_")
    ]
    return next(iter(begun or get_close_matches("_".join(parts), SENSOR_FIELDS, n=1, cutoff=0.8)), None)


def decimal_mark(
    cells: Sequence[object], header: str, layout: Layout, findings: Findings, assumed: str | None = "."
) -> str | None:
    """The decimal mark for a column's numbers such as "1,234": as stated, or as its other numbers or the table show.

    With no evidence, the result is `assumed` if all such numbers have a point. Otherwise it is None, which makes
    `parse_number` refuse them.
    """
    doubtful = next((cell for cell in cells if doubtful_mark(cell)), None)
    if layout.decimal or doubtful is None:
        return layout.decimal
    written = {doubtful_mark(cell) for cell in cells} - {None}
    if own := decimal_marks(cells):
        return own.pop() if len(own) == 1 else None
    shown = findings.table.decimal_marks
    if len(shown) != 1:
        return assumed if not shown and written == {"."} else None
    (mark,) = shown
    if written != {mark}:
        findings.remark(
            f'in "{header}", {show(doubtful)} was read as {show(parse_number(doubtful, mark))}, since other columns '
            f'have the decimal mark "{mark}". If that is wrong, set `decimal` in [sensors].'
        )
    return mark


def read_attribute(
    attribute: str, header: str, rows: Sequence[int], layout: Layout, start: datetime | None, findings: Findings
) -> dict[int, Any]:
    """The attribute's value in each of `rows` that gives one. Blank cells are left out, and so take the default."""
    cells = findings.table.columns[header]
    mark, unit = decimal_mark(cells, header, layout, findings), headers.unit_of(header, attribute)
    values: dict[int, Any] = {}
    ignore = f' To ignore the column, set columns = {{ {attribute} = "" }} in [sensors].'
    for row in rows:
        cell, text = cells[row], as_text(cells[row]).lower()
        if attribute in _OPTIONAL and _ENDLESS.fullmatch(text):
            values[row] = None
        elif cell is not None and not _BLANK.fullmatch(text):
            try:
                values[row] = _read_cell(cell, attribute, unit, mark, start)
            except InputError as error:
                findings.fault(row, header, f"{error}{ignore}")
                ignore = ""
        elif attribute in ("value", "service"):
            findings.remark(f'"{header}" is blank, so the default of {getattr(layout, attribute):g} applies', row)
    return values


def _read_cell(cell: object, attribute: str, unit: float, mark: str | None, start: datetime | None) -> float | bool:
    if attribute == "required":
        return _parse_yes_or_no(cell)
    if is_number(cell):
        if attribute in ("opens", "closes") and unit == 1:
            _refuse_serial_date(cell, parse_number(cell, mark))
        return parse_number(cell, mark) * unit
    if attribute in ("opens", "closes"):
        return parse_window_edge(cell, start, opening=attribute == "opens")
    if attribute in headers.TIME_ATTRIBUTES:
        return parse_duration(cell)
    units = headers.units_of(attribute)
    if (length := re.fullmatch(r"(.*\d) ?([a-z]+)", as_text(cell).lower())) and length[2] in units:
        return parse_number(length[1], mark) * units[length[2]]
    if as_text(cell).startswith("="):
        raise InputError(f"the formula {show(cell)} has no saved result. Open the file in a spreadsheet and save it.")
    raise InputError(f"{show(cell)} is not a number.")


def _refuse_serial_date(cell: object, number: float) -> None:
    """A spreadsheet keeps a time of day as a fraction of a day, and a date as days since 1900.

    Days 40,000 to 60,000 are the years 2009 to 2064.
    """
    if not number.is_integer() and (0 < number < 1 or 40_000 < number < 60_000):
        raise InputError(
            f"{show(cell)} looks like a spreadsheet's date or time that has lost its format. Format the column as "
            f'a time, or write "{show(number)} s".'
        )


def _parse_yes_or_no(cell: object) -> bool:
    text = re.sub(r"[.,]0+$", "", as_text(cell).lower())
    if not (YES.fullmatch(text) or NO.fullmatch(text)):
        raise InputError(f"{show(cell)} is neither yes nor no. Write true or false.")
    return bool(YES.fullmatch(text))
