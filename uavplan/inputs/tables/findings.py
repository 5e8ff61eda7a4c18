"""What is noticed while a layout is read: faults, which stop the reading, and remarks, which do not."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from uavplan.errors import InputError, warn
from uavplan.inputs.tables.table import Table
from uavplan.model.validation import list_faults
from uavplan.wording import shortened

_ROWS_IN_A_WARNING = 10


@dataclass
class Findings:
    """Faults by row, so that they are told in the file's order, and remarks, each with the rows that it is about."""

    table: Table
    faults: list[tuple[int, str]] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=dict)

    def fault(self, row: int, header: str | None, cause: str) -> None:
        column = f', column "{header}"' if header else ""
        self.faults.append((row, f"{self.table.places[row]}{column}: {cause}"))

    @contextmanager
    def cell(self, row: int, header: str | None) -> Iterator[None]:
        """Note an InputError as the fault of one cell, and carry on."""
        try:
            yield
        except InputError as error:
            self.fault(row, header, str(error))

    def remark(self, text: str, row: int | None = None, detail: str = "") -> None:
        rows = self.remarks.setdefault(text, [])
        if row is not None:
            rows.append(f"{self.table.places[row]} ({detail})" if detail else self.table.places[row])

    def refuse(self, cause: str) -> InputError:
        """The error for something that is wrong with the whole table."""
        return InputError(f"{self.table.source}: {cause}")

    def raise_faults(self) -> None:
        if self.faults:
            in_order = sorted(self.faults, key=lambda fault: fault[0])
            raise InputError(list_faults((fault for _, fault in in_order), self.table.source))

    def warn(self, every_row: bool = False) -> None:
        """Give each remark as a warning."""
        for text, rows in self.remarks.items():
            shown = (
                rows if every_row else shortened(rows, _ROWS_IN_A_WARNING, "and {} more that `uavplan sensors` lists")
            )
            listed = f": {', '.join(shown)}." if rows else ""
            warn(f"{self.table.source}: {text}{listed}")
