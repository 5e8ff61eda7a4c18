"""The plan as GPX, for handheld receivers and phone apps."""

from collections import defaultdict
from datetime import UTC, timedelta
from pathlib import Path
from xml.etree.ElementTree import Element

from uavplan.geo.extent import wrap
from uavplan.model.flightplan import FlightPlan
from uavplan.model.sortie import Sortie
from uavplan.outputs.briefing import skip_reasons
from uavplan.outputs.text import add, decimal, degrees, write_text, xml_text


def write_gpx(plan: FlightPlan, folder: Path) -> list[Path]:
    """route.gpx: sensors as waypoints, and each sortie as a route and a track."""
    root = Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="uavplan")
    metadata = add(root, "metadata")
    add(metadata, "name", plan.mission.name)
    launch = "each sortie's launch site" if plan.mission.more_bases else "the launch point"
    datum = launch if plan.base_elevation_m is None else "sea level"
    add(metadata, "desc", f"Planned flights. Elevations are metres above {datum}.")
    _add_waypoints(root, plan)
    for add_line in (_add_route, _add_track):  # GPX has every route before the first track
        for number, sortie in enumerate(plan.sorties, 1):
            add_line(root, plan.seen_from(sortie), sortie, f"Sortie {number}")
    return [write_text(folder / "route.gpx", xml_text(root))]


def _add_waypoints(root: Element, plan: FlightPlan) -> None:
    mission, reasons = plan.mission, skip_reasons(plan)
    sites = [(mission.base_name(number), place) for number, place in enumerate(mission.bases, 1)]
    for name, place in [*sites, ("Landing", mission.landing)]:
        if place:
            point = _add_point(root, "wpt", place.lon, place.lat)
            add(point, "name", name)
            add(point, "type", "base")
    for sensor in mission.sensors:
        point = _add_point(root, "wpt", sensor.lon, sensor.lat)
        add(point, "name", sensor.id)
        if sensor.id in reasons:
            add(point, "cmt", f"Skipped: {reasons[sensor.id]}")
        elif sensor.id in mission.collected:
            add(point, "cmt", "Collected earlier")
        add(point, "type", "sensor")


def _add_route(root: Element, plan: FlightPlan, sortie: Sortie, name: str) -> None:
    route = add(root, "rte")
    add(route, "name", name)
    served = defaultdict(list)
    for visit in sortie.visits:
        if not visit.moving:
            served[visit.point].append(visit.sensor)
    for index, ((lon, lat, height_m), hold_s) in enumerate(zip(sortie.path, sortie.holds(), strict=True)):
        point = _add_point(route, "rtept", lon, lat, (plan.base_elevation_m or 0.0) + height_m)
        if served[index]:
            add(point, "name", ", ".join(served[index]))
            add(point, "cmt", f"Hold {hold_s} s")


def _add_track(root: Element, plan: FlightPlan, sortie: Sortie, name: str) -> None:
    track = add(root, "trk")
    add(track, "name", name)
    segment = add(track, "trkseg")
    start = plan.mission.start
    if start is None or start.tzinfo is None or not sortie.track:  # GPX times are UTC, so they need a time zone
        for lon, lat, height_m in sortie.path:
            _add_point(segment, "trkpt", lon, lat, (plan.base_elevation_m or 0.0) + height_m)
        return
    for moment in sortie.track:
        point = _add_point(segment, "trkpt", moment.lon, moment.lat, (plan.base_elevation_m or 0.0) + moment.height_m)
        time = start.astimezone(UTC) + timedelta(seconds=moment.time_s)
        add(point, "time", time.isoformat(timespec="milliseconds").replace("+00:00", "Z"))


def _add_point(parent: Element, tag: str, lon: float, lat: float, elevation_m: float | None = None) -> Element:
    lon = round(wrap(lon), 7)
    point = add(parent, tag, lat=degrees(lat), lon=degrees(-180 if lon == 180 else lon))  # GPX stops short of 180
    if elevation_m is not None:
        add(point, "ele", decimal(elevation_m))
    return point
