"""Where the command line writes: results to `out`; progress, warnings and errors to `err`.

Neither console reads markup or emoji codes in a string, so only control codes need removing from users' text: pass it
through `plain`. For colour, use `style=` or a `rich.text.Text`.
"""

import io
import os
import re
import sys
from typing import TextIO

from rich.console import Console
from rich.text import Text

from uavplan.errors import UavplanWarning

# Control codes, line separators, the marks that reorder text, and halves of surrogate pairs.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Whoever was reading has seen enough: finish the work, and write no more."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


out = _Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = _Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def plain(text: object) -> str:
    """`text` on one line, with each control code spelled out so that the terminal does not obey it."""
    return _UNSAFE.sub(lambda code: code[0].encode("unicode_escape").decode(), str(text))


def tell(label: str, message: str, style: str) -> None:
    """Write a labelled message, which may have several lines, to standard error."""
    err.print(Text.assemble((f"{label}: ", style), "\n".join(map(plain, message.split("\n")))))


def print_json(text: str) -> None:
    """Write JSON to standard output in pure ASCII, which means the same in every encoding and holds no control code."""
    out.out(re.sub("[^\x00-\x7e]+", lambda run: _json_escapes(run[0]), text))


def _json_escapes(text: str) -> str:
    digits = text.encode("utf-16-be", "surrogatepass").hex()
    return "".join(f"\\u{digits[k : k + 4]}" for k in range(0, len(digits), 4))


def show_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: TextIO | None = None,
    line: str | None = None,
) -> None:
    """A `warnings.showwarning` for people who are not reading the source."""
    tell("Warning" if issubclass(category, UavplanWarning) else category.__name__, str(message), "yellow")


def prepare_streams() -> None:
    """Let a console with a legacy code page spell out the characters that it lacks, instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
