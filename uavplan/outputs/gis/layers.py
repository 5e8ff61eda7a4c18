"""A plan as named layers of features, which the GIS formats share."""

from collections import Counter
from typing import Any, NamedTuple

import shapely

from uavplan.geo.extent import wrap
from uavplan.geo.globe import cut_at_180, flight_line
from uavplan.model.flightplan import FlightPlan
from uavplan.model.timetable import moves, stretch, visit_rows
from uavplan.outputs.briefing import skip_reasons


class Feature(NamedTuple):
    """A shape in degrees with its attributes. A third coordinate is the height above launch, which is at `launch_m`."""

    geometry: shapely.Geometry
    attributes: dict[str, Any]
    launch_m: float | None = None


def layers(plan: FlightPlan) -> dict[str, list[Feature]]:
    """The layers by name, in the order in which to draw them. Some may be empty."""
    visits, downloads = _visits(plan)
    return {
        "zones": _zones(plan),
        "moves": _moves(plan),
        "routes": _routes(plan),
        "downloads": downloads,
        "sensors": _sensors(plan),
        "visits": visits,
        "base": _base(plan),
    }


def _zones(plan: FlightPlan) -> list[Feature]:
    avoided = set(plan.avoided)
    return [
        Feature(cut_at_180(zone.area), zone.attributes() | {"avoided": index in avoided})
        for index, zone in enumerate(plan.mission.zones)
        if not zone.about_file
    ]


def _routes(plan: FlightPlan) -> list[Feature]:
    features = []
    for number, sortie in enumerate(plan.sorties, 1):
        attributes = {"name": f"Sortie {number}", "sortie": number, "visits": len(sortie.visits)}
        figures = {"vehicle", "launch_s", "land_s", "distance_m", "energy_wh", "return_height_m"}
        attributes |= sortie.model_dump(include=figures)
        if plan.mission.more_bases:
            site = plan.mission.base_name(sortie.base)
            attributes |= {"base": sortie.base, "site": site, "base_elevation_m": sortie.base_elevation_m}
        features.append(Feature(flight_line(sortie.path), attributes, plan.seen_from(sortie).base_elevation_m))
    return features


def _moves(plan: FlightPlan) -> list[Feature]:
    mission, features = plan.mission, []
    for move in moves(mission, plan.sorties):
        ends = [mission.bases[base - 1] for base in (move.origin, move.goal)]
        line = shapely.force_2d(flight_line([(at.lon, at.lat, 0) for at in ends]))
        name = f"{mission.base_name(move.origin)} to {mission.base_name(move.goal)}"
        features.append(Feature(line, {"name": name} | move._asdict()))
    return features


def _sensors(plan: FlightPlan) -> list[Feature]:
    visits = dict.fromkeys((sensor.id for sensor in plan.mission.sensors), 0)
    for sortie in plan.sorties:
        for visit in sortie.visits:
            visits[visit.sensor] += 1
    reasons, collected = skip_reasons(plan), plan.mission.collected
    return [
        Feature(
            shapely.Point(sensor.lon, sensor.lat),
            {"name": sensor.id, "value": sensor.value, "visits": visits[sensor.id], "skipped": reasons.get(sensor.id)}
            | ({"earlier_visits": len(collected.get(sensor.id, ()))} if collected else {}),
        )
        for sensor in plan.mission.sensors
    ]


def _visits(plan: FlightPlan) -> tuple[list[Feature], list[Feature]]:
    """A point where each download starts, and a line along each that runs in flight."""
    rows, points, lines = iter(visit_rows(plan.mission, plan.sorties)), [], []
    for sortie in plan.sorties:
        launch_m = plan.seen_from(sortie).base_elevation_m
        for visit, row in zip(sortie.visits, rows, strict=False):
            point = shapely.Point(wrap(row.pop("lon")), row.pop("lat"), row["height_m"])
            points.append(Feature(point, {"name": visit.sensor} | row, launch_m))
            if len(places := stretch(sortie, visit)) > 1:
                lines.append(points[-1]._replace(geometry=flight_line(places)))
    return points, lines


def _base(plan: FlightPlan) -> list[Feature]:
    mission, launches = plan.mission, Counter(sortie.base for sortie in plan.sorties)
    places = [(mission.base_name(base), at, launches[base]) for base, at in enumerate(mission.bases, 1)]
    return [
        Feature(shapely.Point(at.lon, at.lat), {"name": name} | ({"sorties": count} if mission.more_bases else {}))
        for name, at, count in [*places, ("Landing", mission.landing, 0)]
        if at
    ]
