"""Read a table of names and numbers whose columns are known by their headers: options, trackers or targets."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from uavplan.errors import InputError
from uavplan.inputs.tables.findings import Findings
from uavplan.inputs.tables.headers import words
from uavplan.inputs.tables.numbers import decimal_marks, doubtful_mark, is_number, parse_number
from uavplan.inputs.tables.table import as_text, read_table
from uavplan.model.validation import show

Roles = Mapping[str, str]
"""For each role, a space-separated list of its headers, the surest first. Each is run together, in lower case."""

_BLANK = re.compile(r"(?i)|n/a|#n/a|null|none|[-–—]")
_TOTAL = re.compile(r"(?i)(grand |sub)?totals?:?|sum|summe|gesamt|totaa?le?")


class NamedColumns:
    """The cells of a table by role. Faults of cells are gathered, and raised together by `finish`."""

    def __init__(self, path: Path, roles: Roles) -> None:
        self.table = read_table(path, lambda cells: len(_match(cells, roles)) >= 2)
        self.findings = Findings(self.table)
        self.headers = _match(self.table.columns, roles)
        self.unused = [
            header
            for header, cells in self.table.columns.items()
            if header not in self.headers.values() and any(map(is_number, cells))
        ]
        self._marks: dict[str, set[str]] = {}

    def require(self, *roles: str) -> None:
        """Refuse a table that lacks a column for one of `roles`."""
        if missing := [role for role in roles if role not in self.headers]:
            raise self.findings.refuse(
                f"there is no column {' and no column '.join(map(show, missing))}. It has "
                f"{self.table.shown_headers()}. Name the columns in a header line."
            )

    def rows(self) -> list[int]:
        """The rows of data: not comments, notes, totals or repeats of the header."""
        rows = []
        for row, cells in enumerate(zip(*self.table.columns.values(), strict=True)):
            filled = [as_text(cell) for cell in cells if cell is not None]
            if not filled or re.match(r"#(?!\d)", filled[0]) or set(self.headers.values()) <= set(filled):
                continue
            are_units = row == 0 and cells[0] is None and not any(map(is_number, filled))
            if are_units or len(filled) == 1 or (_TOTAL.fullmatch(filled[0]) and all(map(is_number, filled[1:]))):
                self.findings.remark("left out as a note or a total", row, show(filled[0]))
            else:
                rows.append(row)
        if not rows:
            raise self.findings.refuse("there are no rows under the header.")
        return rows

    def text(self, row: int, role: str) -> str:
        """A cell as it was typed, with accents in one form; empty if it, or its column, is missing."""
        cell = self.table.columns[self.headers[role]][row] if role in self.headers else None
        return as_text(cell)

    def is_blank(self, row: int, role: str) -> bool:
        """Whether a cell is empty, or says that it is."""
        return bool(_BLANK.fullmatch(self.text(row, role)))

    def number(self, row: int, role: str, default: float | None = None, least: float = -math.inf) -> float:
        """The number in a cell, or `default` for a blank. After a fault, it is NaN."""
        with self.findings.cell(row, self.headers.get(role)):
            if not self.is_blank(row, role):
                return self.parse(self.table.columns[self.headers[role]][row], role, least)
            if default is None:
                raise InputError(f"the {role} is blank. Give a number.")
            return default
        return math.nan

    def parse(self, cell: object, role: str, least: float = -math.inf) -> float:
        """A number from the column of `role`."""
        value = parse_number(cell, self._decimal_mark(cell, role))
        if not math.isfinite(value):
            raise InputError(f"{show(cell)} is too large. Give a finite number.")
        if value < least:
            raise InputError(f"must be {least:g} or more, not {show(cell)}.")
        return value

    def fault(self, row: int, role: str, cause: str) -> None:
        """Note a fault of one cell."""
        self.findings.fault(row, self.headers.get(role), cause)

    def finish(self) -> None:
        """Raise the faults, or else give the warnings."""
        self.findings.raise_faults()
        if self.unused:
            self.findings.remark(f"these columns of numbers are not used: {', '.join(map(show, self.unused))}.")
        self.findings.warn(every_row=True)

    def _decimal_mark(self, cell: object, role: str) -> str:
        """The mark that settles a number such as "1,234": as its column or else the table shows it."""
        written = doubtful_mark(cell)
        if written is None:
            return "."
        if role not in self._marks:
            self._marks[role] = decimal_marks(self.table.columns[self.headers[role]])
        shown = self._marks[role] or self.table.decimal_marks or {".", written}
        if len(shown) > 1:
            raise InputError(
                f'in {show(cell)}, "{written}" could mark decimals or thousands. Write decimals with a point, and '
                "thousands without a mark."
            )
        (mark,) = shown
        if mark != written and not self._marks[role]:
            self.findings.remark(f'in "{self.headers[role]}", "{written}" was taken to mark thousands.')
        return mark


def _match(headers: Iterable[str], roles: Roles) -> dict[str, str]:
    """The header of each role that has one. Case, accents, punctuation and a unit in brackets do not count."""
    by_spelling: dict[str, str] = {}
    for header in headers:
        by_spelling.setdefault("".join(words(re.sub(r"[(\[].*?[)\]]", "", header))), header)
    found: dict[str, Sequence[str]] = {
        role: [by_spelling[name] for name in names.split() if name in by_spelling] for role, names in roles.items()
    }
    return {role: candidates[0] for role, candidates in found.items() if candidates}
