"""sweep.csv and sweep.png."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from uavplan.outputs.plots.style import add_heading, one_line, saved_figure
from uavplan.outputs.text import decimal, inert, write_table
from uavplan.sweep.cases import Case
from uavplan.sweep.store import Row
from uavplan.wording import number

_MOST_PANELS = 24
_MOST_TICKS = 12
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")

#: For each value of the second setting, the row at each value of the first.
Lines = dict[str, dict[str, Row]]


def write_csv(cases: Sequence[Case], rows: Sequence[Row], folder: Path) -> Path:
    """A line for each case: its settings as they were typed, and then its row."""
    lines = [(*case.settings.values(), *row) for case, row in zip(cases, rows, strict=True)]
    header = (*cases[0].settings, *Row._fields)
    return write_table(folder / "sweep.csv", (map(_cell, line) for line in (header, *lines)))


def _cell(value: object) -> object:
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        return inert(value)
    return decimal(value, 6) if isinstance(value, float) else value


def write_plot(cases: Sequence[Case], rows: Sequence[Row], folder: Path) -> Path:
    """Reward against the first setting: a line for each value of the second, and a panel for each mix of the rest.

    Where all plans earn the same, as when each collects everything, it shows the last landing instead.
    """
    rewards = [round(row.reward, 6) for row in rows if row.reward is not None]
    by_time = len(rewards) > len(set(rewards)) == 1
    across, *others = cases[0].settings
    panels: dict[str, Lines] = defaultdict(lambda: defaultdict(dict))
    for case, row in zip(cases, rows, strict=True):
        labels = [f"{key} = {case.settings[key]}" for key in others]
        panels["\n".join(labels[1:])]["".join(labels[:1])][case.settings[across]] = row
    shown = list(panels)[:_MOST_PANELS]
    columns = math.ceil(math.sqrt(len(shown)))
    tiers = math.ceil(len(shown) / columns)
    subtitle = "Solid: the plan. Dotted: the upper bound. ×: no plan."
    if by_time:
        subtitle = f"Every plan earns {number(rewards[0])}. ×: no plan."
    if len(shown) < len(panels):
        subtitle += f" The first {len(shown)} of {len(panels)} panels; sweep.csv has every case."
    path = folder / "sweep.png"
    with saved_figure(path, 3.4 + 3.6 * columns, 1.6 + 2.8 * tiers) as figure:
        add_heading(figure, cases[0].mission.name, subtitle)
        grid = list(figure.subplots(tiers, columns, sharey=True, squeeze=False).flat)
        for axes, title in zip(grid, shown, strict=False):
            _draw_panel(axes, panels[title], by_time)
            axes.set(xlabel=across, ylabel="last landing (min)" if by_time else "reward")
            axes.set_title(title, size=9)
        for axes in grid[len(shown) :]:
            axes.remove()
        if others:
            grid[columns - 1].legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return path


def _draw_panel(axes: Axes, lines: Lines, by_time: bool) -> None:
    values = list(next(iter(lines.values())))
    numeric = all(map(_NUMBER.fullmatch, values))
    if numeric:
        values.sort(key=float)
    places = [float(value) if numeric else place for place, value in enumerate(values)]
    for label, by_value in lines.items():
        rows = [by_value[value] for value in values]
        figures = [_or_gap(row.time_s) / 60 if by_time else _or_gap(row.reward) for row in rows]
        colour = axes.plot(places, figures, "o-", label=one_line(label, 40))[0].get_color()
        if not by_time:
            axes.plot(places, [_or_gap(row.bound) for row in rows], "_:", color=colour)
        missing = [place for place, figure in zip(places, figures, strict=True) if math.isnan(figure)]
        axes.plot(missing, [0] * len(missing), "x", color=colour)
    step = math.ceil(len(values) / _MOST_TICKS)
    axes.set_xticks(places[::step], [one_line(value, 16) for value in values[::step]])
    if sum(map(len, values[::step])) > 36:
        axes.tick_params("x", labelrotation=45)


def _or_gap(value: float | None) -> float:
    """NaN for None, since matplotlib breaks a line there."""
    return math.nan if value is None else value
