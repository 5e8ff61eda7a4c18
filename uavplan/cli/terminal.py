"""Where the command line writes: results to `out`; progress, warnings and errors to `err`.

Neither console reads markup or emoji codes in a string, so only control codes need removing from users' text: pass it
through `plain`. For colour, use `style=` or a `rich.text.Text`.
"""

import io
import os
import re
import sys
import textwrap
from collections.abc import Callable, Container, Iterable, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from uavplan.cli.events import emit, events_are_on
from uavplan.errors import UavplanWarning, is_collected
from uavplan.outputs.text import printable

_LABEL_WIDTH = 9


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The reader, such as `head`, has closed the pipe: finish the work, and discard further output."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


out = _Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = _Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def plain(text: object) -> str:
    """`text` on one line, with each control code spelled out so that the terminal does not obey it."""
    return printable(str(text))


def tell(label: str, message: str, style: str, event: str = "warning") -> None:
    """Write a labelled message, which may have several lines, to standard error or, with --events, as `event`."""
    if events_are_on():
        emit(event, text=message if label.lower() == event else f"{label}: {message}")
    else:
        err.print(Text.assemble((f"{label}: ", style), "\n".join(map(plain, message.split("\n")))))


def print_dangers(notes: Iterable[str], console: Console = out) -> None:
    """Write each note in red, set apart from what follows."""
    for note in notes:
        console.print(plain(note), style="bold red", end="\n\n")


def print_json(text: str) -> None:
    """Write JSON to standard output in pure ASCII, which means the same in every encoding and holds no control code."""
    out.out(re.sub("[^\x00-\x7e]+", lambda run: _json_escapes(run[0]), text))


def _json_escapes(text: str) -> str:
    digits = text.encode("utf-16-be", "surrogatepass").hex()
    return "".join(f"\\u{digits[k : k + 4]}" for k in range(0, len(digits), 4))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], right: Container[int] = ()) -> None:
    """Write aligned columns, those in `right` flush right. However narrow the terminal, no cell is cut or folded."""
    lines = [[plain(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [gaps[k] + cell if k in right else cell + gaps[k] for k, cell in enumerate(line)]
        out.print("  ".join(cells).rstrip(), style=None if number else "bold")


def print_section(label: str, paragraphs: Iterable[str]) -> None:
    """Write the paragraphs that are not empty beside a label. In a terminal they fold between words."""
    width = max(min(out.width, 110) - _LABEL_WIDTH, 20) if out.is_terminal else sys.maxsize
    for paragraph in paragraphs:
        for line in textwrap.wrap(plain(paragraph), width, break_long_words=False, break_on_hyphens=False):
            out.print(Text.assemble((label.ljust(_LABEL_WIDTH), "bold"), line))
            label = ""


def warning_printer() -> Callable[..., None]:
    """A `warnings.showwarning` for people who are not reading the source. It says each thing once."""
    said = set()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        if issubclass(category, UavplanWarning) and is_collected(str(message)):  # a plugin's, for a front end
            return
        if str(message) not in said:
            said.add(str(message))
            tell("Warning" if issubclass(category, UavplanWarning) else category.__name__, str(message), "yellow")

    return show


def prepare_streams() -> None:
    """Let a console with a legacy code page spell out the characters that it lacks, instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
