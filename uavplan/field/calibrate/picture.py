"""calibration.png: the power curve among the measurements, and the errors on flights left out of the fit."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uavplan.field.calibrate.prediction import Prediction, accuracy, errors
from uavplan.field.calibrate.windows import CLIMB_MPS, Windows
from uavplan.flight.vehicle.power import PowerCurve
from uavplan.model.vehicle import Vehicle

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED, MOST_DOTS = 30, 5000
LEAST_IN_A_MEAN = 5  # windows
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#9aa5b1"


def draw(path: Path, keys: Mapping[str, Any], windows: Windows, predictions: Sequence[Prediction]) -> None:
    from uavplan.outputs.plots.style import add_heading, saved_figure  # loads matplotlib

    with saved_figure(path, 11, 5.4) as figure:
        add_heading(figure, "Calibration", "\n".join(accuracy(predictions)))
        left, right = figure.subplots(1, 2)
        left.set_title("Power in level flight", loc="left", size=9, weight="bold")
        right.set_title("Each flight, planned by a fit to others", loc="left", size=9, weight="bold")
        if "hover_w" in keys:
            _curve(left, Vehicle(**keys), windows.at(np.abs(windows.rise_mps) < CLIMB_MPS))
        if any(not np.isnan(shares).all() for shares in errors(predictions).values()):
            _errors(right, predictions)
        for panel in (left, right):
            if panel.has_data():
                panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, columnspacing=1)
            else:
                panel.set(xticks=[], yticks=[])
                panel.text(0.5, 0.5, "The logs do not show this", ha="center")


def _curve(panel: "Axes", vehicle: Vehicle, level: Windows) -> None:
    some = slice(None, None, len(level.power_w) // MOST_DOTS + 1)
    panel.plot(level.speed_mps[some], level.power_w[some], ".", color=GREY, alpha=0.5, ms=4, mew=0, label="Flown")
    bins = level.speed_mps.round()
    full = [bins == speed for speed in np.unique(bins) if (bins == speed).sum() >= LEAST_IN_A_MEAN]
    means = [[column[own].mean() for own in full] for column in (level.speed_mps, level.power_w)]
    panel.plot(*means, "o", color=ORANGE, ms=5, label="Mean", zorder=3)
    speeds = np.linspace(0, level.speed_mps.max(initial=vehicle.speed_mps) + 1)
    panel.plot(speeds, PowerCurve(vehicle).watts(speeds), color=BLUE, label="Planned")
    panel.set(xlabel="Ground speed (m/s)", ylabel="Power (W)", ylim=(0, None))


def _errors(panel: "Axes", predictions: Sequence[Prediction]) -> None:
    from uavplan.outputs.plots.style import one_line

    rows = np.arange(1, len(predictions) + 1)
    for (what, shares), marker, colour in zip(errors(predictions).items(), "oD", (ORANGE, BLUE), strict=True):
        if not np.isnan(shares).all():
            panel.plot(100 * shares, rows, marker, color=colour, ms=5, label=what.capitalize())
    if len(rows) <= MOST_NAMED:
        panel.set_yticks(rows, [one_line(one.name, 32) for one in predictions])
    widest = max(5, *np.abs(panel.get_xlim()))
    panel.axvspan(-widest, 0, color=ORANGE, alpha=0.07, lw=0)
    panel.set(xlim=(-widest, widest), ylim=(len(rows) + 0.7, 0.3))
    panel.set_xlabel("Planned minus flown (%). Below 0, the plan allows too little")
