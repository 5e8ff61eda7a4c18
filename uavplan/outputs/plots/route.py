"""route.png: the routes on a plain ground, for reports."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from shapely.plotting import patch_from_polygon

from uavplan.model.flightplan import FlightPlan
from uavplan.model.timetable import has_moving_visits
from uavplan.outputs import briefing
from uavplan.outputs.plots.style import DOTS_PER_INCH, INK, add_heading, one_line, saved_figure
from uavplan.outputs.scene import STATE_NAMES, Points, Route, Scene, State
from uavplan.wording import counted

_WIDTH_IN = 8.0
_ZONE: dict[str, Any] = {"facecolor": "#fbe9e7", "edgecolor": "#d9777b", "hatch": "////", "linewidth": 0.9}
_MARGIN: dict[str, Any] = {"fill": False, "edgecolor": "#c1272d", "linestyle": "--", "linewidth": 0.7}
_OTHER_ZONE: dict[str, Any] = {"fill": False, "edgecolor": "#6b5b95", "linestyle": "--", "linewidth": 1}
_GREY = "#8a939e"
_MOVE: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1.2}
_MOST_NUMBERS = 120  # stops that are labelled; with more, only every second, fifth and so on
_MOST_LISTED_SORTIES = 8
_ARROW_SPACING_PT = 70
# Where a label may stand, as seen from its point, in order of preference.
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1.3), (1.3, 0), (0, -1.3), (-1.3, 0)])


def write_png(plan: FlightPlan, folder: Path) -> list[Path]:
    """Write route.png."""
    scene = Scene(plan)
    low, high = scene.view_m
    width_m, height_m = high - low
    path = Path(folder) / "route.png"
    with saved_figure(path, _WIDTH_IN, 1.9 + 7 * np.clip(height_m / width_m, 0.45, 1.15)) as figure:
        add_heading(figure, plan.mission.name, _subtitle(plan))
        axes = figure.subplots()
        origin = one_line(plan.mission.base_name(1), 28) if plan.mission.more_bases else "the base"
        axes.set(xlabel=f"Metres east of {origin}", ylabel=f"Metres north of {origin}")
        figure.legend(handles=_legend(scene), loc="outside lower center", ncols=5, columnspacing=1.4)
        _Drawing(axes, scene).draw()
    return [path]


def _subtitle(plan: FlightPlan) -> str:
    totals = ", ".join(f"{total.name.lower()} {total.figure}" for total in briefing.totals(plan))
    wind = briefing.wind(plan.mission)
    return f"{totals[0].upper()}{totals[1:]}.\n{briefing.quality(plan)}" + (f" Wind {wind}." if wind else "")


def _line_style(route: Route) -> dict[str, Any]:
    return {"color": route.colour, "linestyle": (0, route.dashes) if route.dashes else "-"}


def _legend(scene: Scene) -> list[Line2D | Patch]:
    def dot(name: str, face: str, edge: str, marker: str = "o") -> Line2D:
        return Line2D([], [], linestyle="", marker=marker, markerfacecolor=face, markeredgecolor=edge, label=name)

    routes = scene.routes if len(scene.routes) <= _MOST_LISTED_SORTIES else []
    colour = routes[0].colour if len(routes) == 1 else INK
    looks: dict[State, tuple[str, ...]] = {
        "collected": (colour, colour),
        "revisited": (colour, colour, "D"),
        "earlier": (_GREY, _GREY),
        "skipped": ("white", _GREY),
    }
    handles: list[Line2D | Patch] = [
        *(Line2D([], [], label=f"Sortie {route.number}", **_line_style(route)) for route in routes),
        *(dot(name, *looks[state]) for state, name in STATE_NAMES.items() if state in scene.states),
    ]
    if scene.by_radio.any() and any(route.stop_count for route in scene.routes):
        handles.append(dot("Stop in radio range", INK, INK, "."))
    if has_moving_visits(scene.plan.sorties):
        handles.append(Line2D([], [], color=colour, linewidth=3, label="Download in flight"))
    if scene.moves:
        handles.append(Line2D([], [], label="Move between sites", **_MOVE))
    if len(scene.used_bases) < len(scene.bases_m):
        handles.append(dot("Site not used", "white", INK, "s"))
    if any(shape.avoided for shape in scene.zones):
        handles.append(Patch(label="No-fly zone", **_ZONE))
    if not all(shape.avoided for shape in scene.zones):
        handles.append(Patch(label="Zone not avoided", **_OTHER_ZONE))
    return handles


class _Drawing:
    """Draws a scene on axes, and keeps its labels apart. Sizes on the page are in points."""

    def __init__(self, axes: Axes, scene: Scene) -> None:
        self._axes, self._scene = axes, scene
        self._points_per_m = self._frame()
        self._largest_pt = float(np.clip(0.42 * scene.spacing_m * self._points_per_m, 1.5, 5.5))
        self._radii_pt = self._largest_pt * scene.sizes * np.where(scene.by_radio, 0.65, 1)
        dots = shapely.buffer(shapely.points(scene.sensors_m), self._radii_pt / self._points_per_m, quad_segs=2)
        self._dots = shapely.STRtree(dots[(np.array(scene.states) != "skipped") & ~scene.by_radio])
        self._lines = shapely.STRtree([shapely.linestrings(r.path_m) for r in scene.routes if len(r.path_m) > 1])
        self._labels: list[shapely.Geometry] = []

    def draw(self) -> None:
        """Draw everything, from the bottom layer up."""
        scene = self._scene
        self._draw_zones()
        for route in scene.routes:
            self._draw_route(route)
        for route in scene.routes:
            self._draw_arrows(route)
        self._draw_sensors()
        for move in scene.moves:
            self._axes.plot(*scene.bases_m[[move.origin - 1, move.goal - 1]].T, **_MOVE)
        self._axes.plot(*scene.bases_m.T, "s", color="white", markeredgecolor=INK, markersize=4, zorder=4)
        pads = [
            (one_line(scene.plan.mission.base_name(base), 28), scene.bases_m[base - 1]) for base in scene.used_bases
        ]
        for name, point_m in [*pads, *(("Last landing", point) for point in scene.landing_m)]:
            self._axes.plot(*point_m, "s", color=INK, markeredgecolor="white", markersize=9, zorder=5)
            self._labels.append(shapely.points(point_m).buffer(5 / self._points_per_m))
            self._label(name, point_m, 6, INK)
        for shape in scene.zones:
            self._label(one_line(shape.zone.name, 28), shape.middle_m, 0, "#9a1b20" if shape.avoided else "#6b5b95")
        self._number_stops()
        if outside := int((~shapely.contains_xy(self._view, *scene.sensors_m.T)).sum()):
            remark = (
                f"Outside the picture: {counted(outside, 'sensor' if 'earlier' in scene.states else 'skipped sensor')}"
            )
            self._axes.annotate(remark, (1, 1), (0, 3), "axes fraction", "offset points", ha="right", in_layout=False)

    def _frame(self) -> float:
        """Show the scene's view at the same scale both ways, and return that scale."""
        low, high = self._scene.view_m
        for _ in range(2):  # the ticks of the first pass change the room that is left for the second
            self._axes.figure.draw_without_rendering()  # type: ignore[union-attr]
            size_pt = np.asarray(self._axes.get_window_extent().size) * 72 / DOTS_PER_INCH
            points_per_m = float(((size_pt - 50) / (high - low)).min())
            limits = (low + high) / 2 + np.outer([-0.5, 0.5], size_pt / points_per_m)
            self._axes.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect="equal")
        self._view = shapely.box(*limits.ravel())
        return points_per_m

    def _draw_zones(self) -> None:
        for shape in self._scene.zones:
            self._axes.add_patch(patch_from_polygon(shape.area_m, **(_ZONE if shape.avoided else _OTHER_ZONE)))
            if shape.margin_m is not None:
                self._axes.add_patch(patch_from_polygon(shape.margin_m, **_MARGIN))

    def _draw_route(self, route: Route) -> None:
        scene = self._scene
        width_pt = np.clip(self._largest_pt / 3, 1.0, 1.4)
        self._axes.plot(*route.path_m.T, linewidth=width_pt, **_line_style(route))
        for point, layers in scene.covered_legs[route.number - 1].items():
            self._axes.plot(*route.path_m[point : point + 2].T, lw=width_pt * (1 + 1.4 * layers), color=route.colour)
        afar = [visit for visit in route.sortie.visits if not scene.is_overhead(route, visit)]
        stops_m = route.path_m[[visit.point for visit in afar if not visit.moving]]
        links = [(route.stretches_m[visit][0], scene.sensors_m[scene.sensor_index[visit.sensor]]) for visit in afar]
        stretches_m = [route.stretches_m[visit] for visit in afar if visit.moving]
        self._axes.add_collection(LineCollection(stretches_m, colors=route.text_colour, linewidths=2.2 * width_pt))
        self._axes.plot(*stops_m.T, "o", markersize=4, color=route.text_colour, mec="white", mew=0.5, zorder=5)
        self._axes.add_collection(LineCollection(links, colors=route.colour, linewidths=0.4, alpha=0.6))

    def _draw_arrows(self, route: Route) -> None:
        since_arrow_pt = _ARROW_SPACING_PT
        for start_m, leg_m in zip(route.path_m, np.diff(route.path_m, axis=0), strict=False):
            length_pt = np.hypot(*leg_m) * self._points_per_m
            since_arrow_pt += length_pt
            if length_pt > 14 and since_arrow_pt > _ARROW_SPACING_PT:
                heading = Affine2D().rotate(np.arctan2(leg_m[1], leg_m[0]))
                head = MarkerStyle([(1, 0), (-1, 0.8), (-0.5, 0), (-1, -0.8), (1, 0)], transform=heading)
                self._axes.plot(*(start_m + 0.42 * leg_m), marker=head, markersize=8, mew=0, color=route.colour)
                since_arrow_pt = length_pt / 2

    def _draw_sensors(self) -> None:
        scene = self._scene
        states = np.array(scene.states)
        fills = to_rgba_array([visits[0][0].colour if visits else _GREY for visits in scene.visits])
        fills[scene.by_radio, 3] = 0.6
        for state in dict.fromkeys(scene.states):
            chosen, skipped = states == state, state == "skipped"
            self._axes.scatter(
                scene.sensors_m[chosen, 0],
                scene.sensors_m[chosen, 1],
                s=(2 * self._radii_pt[chosen]) ** 2 * (0.7 if skipped else 1),
                marker="D" if state == "revisited" else "o",
                facecolors="white" if skipped else fills[chosen],
                edgecolors=_GREY if skipped else "white",
                linewidths=np.interp(self._largest_pt, [1.5, 4], [0.25, 0.6]),
                zorder=1.8 if skipped else 4,
            )

    def _number_stops(self) -> None:
        """In a crowd, every second, fifth or tenth number shows the order better than whichever happen to fit."""
        count = sum(max(route.numbers.values(), default=0) for route in self._scene.routes)
        every = next((step for step in (1, 2, 5, 10, 20, 50) if count / step <= _MOST_NUMBERS), 100)
        for route in self._scene.routes:
            for number, visit in {number: visit for visit, number in route.numbers.items()}.items():
                if number == 1 or number % every == 0:
                    self._label(str(number), route.stretches_m[visit][0], self._largest_pt, route.text_colour)

    def _label(self, text: str, point_m: Points, radius_pt: float, colour: str) -> None:
        """Write beside a point, off the routes if there is a way, and not at all if there is no room."""
        half_m = np.array([2.5 * len(text) + 1, 3.2]) / self._points_per_m
        centres_m = point_m + _SIDES * (0.7 * radius_pt + 1) / self._points_per_m + np.sign(_SIDES) * half_m
        free = [
            box
            for centre in (centres_m if radius_pt else [point_m, *centres_m])
            if self._view.contains(box := shapely.box(*(centre - half_m), *(centre + half_m)))
            and not self._dots.query(box, "intersects").size
            and not shapely.intersects(box, self._labels).any()
        ]
        if free:
            box = min(free, key=lambda box: self._lines.query(box, "intersects").size)
            self._labels.append(box)
            look: dict[str, Any] = {"size": 7, "weight": "bold", "ha": "center", "va": "center_baseline", "zorder": 6}
            halo = [withStroke(linewidth=2, foreground="white")]
            self._axes.text(box.centroid.x, box.centroid.y, text, color=colour, path_effects=halo, **look)
