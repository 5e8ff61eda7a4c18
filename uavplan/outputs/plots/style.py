"""What the pictures share: their look, and how they are saved."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from uavplan.errors import warn
from uavplan.outputs.text import printable

INK = "#1b2430"
QUIET = "#586372"
DOTS_PER_INCH = 170
_LETTERS_PER_INCH = 14  # of running text at the font size below

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users' text is not a formula
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": "#c3cad3",
    "axes.labelcolor": QUIET,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e7eaee",
    "xtick.color": QUIET,
    "ytick.color": QUIET,
    "legend.frameon": False,
}


@contextmanager
def saved_figure(path: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure to draw on, which is then saved at `path`. The user's own matplotlib settings play no part."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        figure = Figure(figsize=(width_in, height_in), dpi=DOTS_PER_INCH, layout="constrained")
        yield figure
        figure.savefig(path)
    if any("Glyph" in str(warning.message) for warning in caught):
        warn(f"{path.name} shows boxes for letters that its font lacks. map.html shows them as typed.")


def one_line(text: str, most_letters: int) -> str:
    """A user's text, short enough for a title or a label."""
    line = printable(" ".join(text.split()))
    return line if len(line) <= most_letters else line[: most_letters - 1] + "…"


def add_heading(figure: Figure, title: str, subtitle: str) -> None:
    """Head the figure with a title, and a few lines of smaller text, folded to the figure's width."""
    width_in, height_in = figure.get_size_inches()
    subtitle = "\n".join(textwrap.fill(line, int(_LETTERS_PER_INCH * width_in)) for line in subtitle.split("\n"))
    lines = subtitle.count("\n") + 1
    figure.set_layout_engine("constrained", rect=(0.01, 0.01, 0.98, 0.99 - (0.5 + 0.17 * lines) / height_in))
    left = 0.15 / width_in
    figure.text(left, 1 - 0.14 / height_in, one_line(title, 60), size=13, weight="bold", va="top")
    figure.text(left, 1 - 0.42 / height_in, subtitle, color=QUIET, va="top", linespacing=1.4)
