"""A plan as GeoDataFrames."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import shapely
from geopandas import GeoDataFrame, GeoSeries

from uavplan.geo.globe import flight_line, ground_m
from uavplan.model.sortie import VISIT_COLUMNS, Sortie

_LEG_COLUMNS = ("sortie", "vehicle", "from_sensor", "to_sensor", "leave_s", "arrive_s", "distance_m")


def visits_frame(rows: list[dict[str, Any]]) -> GeoDataFrame:
    """The rows of `FlightPlan.visit_rows`, each with its hover point."""
    points = GeoSeries([shapely.Point(row["lon"], row["lat"]) for row in rows], crs="EPSG:4326")
    return GeoDataFrame(rows, columns=list(rows[0] if rows else VISIT_COLUMNS), geometry=points)


def legs_frame(sorties: Sequence[Sortie]) -> GeoDataFrame:
    """A row for each flight from one stop to the next, with its line."""
    rows = [{"sortie": number} | leg for number, sortie in enumerate(sorties, 1) for leg in _legs(sortie)]
    lines = GeoSeries([row.pop("line") for row in rows], crs="EPSG:4326")
    return GeoDataFrame(rows, columns=_LEG_COLUMNS, geometry=lines)


def _legs(sortie: Sortie) -> Iterator[dict[str, Any]]:
    """The first leg starts at lift-off and the last ends at touchdown. Visits that share a point have none between."""
    stops = [visit for visit in sortie.visits if not visit.moving]
    leaving: list[tuple[str | None, int, float]] = [(None, 0, sortie.launch_s)]
    leaving += [(visit.sensor, visit.point, visit.leave_s) for visit in stops]
    arriving: list[tuple[str | None, int, float]] = [(v.sensor, v.point, v.arrive_s) for v in stops]
    arriving += [(None, len(sortie.path) - 1, sortie.land_s)]
    for (origin, first, leave_s), (goal, last, arrive_s) in zip(leaving, arriving, strict=True):
        if first < last or origin is None or goal is None:
            path = sortie.path[first : last + 1]
            yield {
                "vehicle": sortie.vehicle,
                "from_sensor": origin,
                "to_sensor": goal,
                "leave_s": leave_s,
                "arrive_s": arrive_s,
                "distance_m": sum((ground_m(a, b) for a, b in pairwise(path)), 0.0),
                "line": shapely.force_2d(flight_line(path)),
            }
