"""DJI WPML missions: a .kmz with a template to edit and the wayline that is flown."""

import re
import zipfile
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from uavplan.errors import InputError, did_you_mean, warn
from uavplan.model.flightplan import FlightPlan
from uavplan.model.sortie import Sortie
from uavplan.model.vehicle import Vehicle
from uavplan.outputs.text import add, decimal, degrees, xml_text
from uavplan.outputs.waypoints.dji_stops import Stop, sorties_for, stops_of, warn_of_extra_stops, warn_of_many_points
from uavplan.outputs.waypoints.stations import SHORTER_SORTIES, Flown
from uavplan.wording import listed


class Aircraft(NamedTuple):
    """DJI's codes. An aircraft with a changeable camera is given an H20 or H30, since no mission uses the camera."""

    drone: int
    variant: int
    payload: int | None


_H20, _H30 = 42, 82
AIRCRAFT = {
    "m300": Aircraft(60, 0, _H20),
    "m350": Aircraft(89, 0, _H20),
    "m400": Aircraft(103, 0, _H30),
    "m30": Aircraft(67, 0, 52),
    "m30t": Aircraft(67, 1, 53),
    "m3e": Aircraft(77, 0, 66),
    "m3t": Aircraft(77, 1, 67),
    "m3m": Aircraft(77, 2, 68),
    "m3ta": Aircraft(77, 3, 129),
    "m3d": Aircraft(91, 0, 80),
    "m3td": Aircraft(91, 1, 81),
    "m4e": Aircraft(99, 0, 88),
    "m4t": Aircraft(99, 1, 89),
    "m4d": Aircraft(100, 0, 98),
    "m4td": Aircraft(100, 1, 99),
    "fly": Aircraft(68, 0, None),
}
MAX_POINTS = 65_536
MAX_FLY_SPEED_MPS = 12.0
MANY_FLY_POINTS = 99  # the shortest missions on which pilots report trouble have more
LOWEST_TAKE_OFF_M, LOWEST_RETURN_M, HIGHEST_M = 1.2, 2.0, 1500.0

_NAMESPACES = {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:wpml": "http://www.dji.com/wpmz/1.0.2"}
_HEIGHT_MODE = "relativeToStartPoint"
_STOP_AND_TURN = "toPointAndStopWithDiscontinuityCurvature"
_TURN = {"waypointTurnMode": _STOP_AND_TURN, "waypointTurnDampingDist": 0}
_HEADING = {
    "waypointHeadingMode": "followWayline",
    "waypointHeadingAngle": 0,
    "waypointPoiPoint": "0.000000,0.000000,0.000000",
    "waypointHeadingPathMode": "followBadArc",
    "waypointHeadingPoiIndex": 0,
}


def write_dji(plan: FlightPlan, folder: Path) -> list[Path]:
    """A WPML .kmz for each sortie, for DJI Pilot 2 and FlightHub 2."""
    sorties = sorties_for(plan, "DJI")
    written = {number: stops_of(station.plan, sortie) for number, sortie, station in sorties}
    files, for_fly = [], {}
    for number, sortie, station in sorties:
        aircraft, stops = _aircraft(station.vehicle, station.top_speed_mps), written[number]
        if aircraft == AIRCRAFT["fly"]:
            for_fly[number] = stops
        _check_limits(stops, number)
        speed = decimal(station.top_speed_mps)
        config = _mission_config(sortie, stops, speed, aircraft)
        members = {
            "wpmz/template.kml": _template(stops, speed, config),
            "wpmz/waylines.wpml": _waylines(sortie, stops, speed, config),
        }
        files.append(_write_zip(folder / f"sortie-{number}.kmz", members))
    if any(station.vehicle.dji_model is None for _, _, station in sorties):
        warn(
            "The vehicle names no DJI model, so the .kmz files assume a Mavic 3 Enterprise. "
            "For another, set vehicle.dji_model."
        )
    warn_of_many_points(for_fly, MANY_FLY_POINTS, "Pilots report that DJI Fly slows down or freezes")
    warn_of_extra_stops(sorties, "DJI's apps", written)
    _warn_of_high_returns(sorties)
    return files


def _warn_of_high_returns(sorties: list[Flown]) -> None:
    heights = [(number, sortie.return_height_m or 0) for number, sortie, _ in sorties]
    if high := [f"sortie {number} needs {height_m:,.0f} m" for number, height_m in heights if height_m > HIGHEST_M]:
        warn(
            f"The .kmz files hold a return height of at most {HIGHEST_M:,.0f} m, and {listed(high)}. "
            "A return to home may hit the ground: launch from higher ground."
        )


def _aircraft(vehicle: Vehicle, speed_mps: float) -> Aircraft:
    model = vehicle.dji_model or "m3e"
    name = re.sub(r"dji|rtk|nterprise|[\W_]", "", re.sub("mavic|matrice", "m", model.lower()))
    if name not in AIRCRAFT:
        raise InputError(
            f'vehicle.dji_model: no DJI codes are known for "{model}".{did_you_mean(name, AIRCRAFT)} '
            f"Known: {', '.join(AIRCRAFT)}."
        )
    if name == "fly" and speed_mps > MAX_FLY_SPEED_MPS:
        raise InputError(
            f"DJI Fly resets a speed above {MAX_FLY_SPEED_MPS:g} m/s to 2.5 m/s, and the plan is for "
            f"{speed_mps:g} m/s. Plan again with a lower vehicle.speed_mps."
        )
    return AIRCRAFT[name]


def _check_limits(stops: list[Stop], number: int) -> None:
    if len(stops) > MAX_POINTS:
        raise InputError(f"Sortie {number} has {len(stops)} waypoints, and DJI takes {MAX_POINTS}. {SHORTER_SORTIES}")
    take_off_m, top_m = stops[0].point[2], max(stop.point[2] for stop in stops)
    if take_off_m < LOWEST_TAKE_OFF_M:
        raise InputError(
            f"Sortie {number} takes off to {take_off_m:g} m, and DJI needs a height of at least "
            f"{LOWEST_TAKE_OFF_M:g} m. Raise flight.height_m."
        )
    if top_m > HIGHEST_M:
        raise InputError(
            f"Sortie {number} climbs to {top_m:.0f} m above launch, and DJI allows at most {HIGHEST_M:g} m. "
            "Launch from higher ground, or lower flight.height_m."
        )


def _mission_config(sortie: Sortie, stops: list[Stop], speed: str, aircraft: Aircraft) -> dict[str, Any]:
    return_m = max(stop.point[2] for stop in stops) if sortie.return_height_m is None else sortie.return_height_m
    # Going home is a straight line, which may cross zones. So the aircraft lands at the last point, and keeps to
    # the route when the signal is lost.
    config = {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand",
        "exitOnRCLost": "goContinue",
        "executeRCLostAction": "goBack",
        "takeOffSecurityHeight": decimal(stops[0].point[2]),
        "globalTransitionalSpeed": speed,
        "globalRTHHeight": decimal(min(max(return_m, LOWEST_RETURN_M), HIGHEST_M)),
        "droneInfo": {"droneEnumValue": aircraft.drone, "droneSubEnumValue": aircraft.variant},
    }
    if aircraft.payload is not None:
        payload = {"payloadEnumValue": aircraft.payload, "payloadSubEnumValue": 0, "payloadPositionIndex": 0}
        config["payloadInfo"] = payload
    return config


def _template(stops: list[Stop], speed: str, config: dict[str, Any]) -> str:
    settings = {
        "templateType": "waypoint",
        "templateId": 0,
        "waylineCoordinateSysParam": {"coordinateMode": "WGS84", "heightMode": _HEIGHT_MODE, "positioningType": "GPS"},
        "autoFlightSpeed": speed,
        "globalHeight": decimal(stops[0].point[2]),
        "caliFlightEnable": 0,
        "gimbalPitchMode": "manual",
        "globalWaypointHeadingParam": _HEADING,
        "globalWaypointTurnMode": _STOP_AND_TURN,
        "globalUseStraightLine": 1,
    }
    points = [
        {
            "ellipsoidHeight": decimal(stop.point[2]),  # with heights relative to the start, both hold that height
            "height": decimal(stop.point[2]),
            "useGlobalHeight": 0,
            "useGlobalSpeed": int(decimal(stop.speed_mps) == speed),
            **({} if decimal(stop.speed_mps) == speed else {"waypointSpeed": decimal(stop.speed_mps)}),
            "useGlobalHeadingParam": 1,
            "useGlobalTurnParam": 1,
        }
        for stop in stops
    ]
    return _document(config, settings, stops, points)


def _waylines(sortie: Sortie, stops: list[Stop], speed: str, config: dict[str, Any]) -> str:
    settings = {
        "templateId": 0,
        "executeHeightMode": _HEIGHT_MODE,
        "waylineId": 0,
        "distance": decimal(sortie.distance_m),
        "duration": decimal(sortie.land_s - sortie.launch_s),
        "autoFlightSpeed": speed,
    }
    leg = {"waypointHeadingParam": _HEADING, "waypointTurnParam": _TURN}
    points = [{"executeHeight": decimal(at.point[2]), "waypointSpeed": decimal(at.speed_mps), **leg} for at in stops]
    return _document(config, settings, stops, points)


def _document(config: dict[str, Any], settings: dict[str, Any], stops: list[Stop], points: list[dict[str, Any]]) -> str:
    root = Element("kml", _NAMESPACES)
    document = add(root, "Document")
    _fill(document, {"missionConfig": config})
    folder = add(document, "Folder")
    _fill(folder, settings)
    hovers = 0
    for index, (stop, keys) in enumerate(zip(stops, points, strict=True)):
        placemark = add(folder, "Placemark")
        add(add(placemark, "Point"), "coordinates", f"{degrees(stop.point[0])},{degrees(stop.point[1])}")
        _fill(placemark, {"index": index, **keys, "useStraightLine": 1})
        if stop.hold_s:
            _fill(placemark, {"actionGroup": _hover(hovers, index, stop.hold_s)})
            hovers += 1
    return xml_text(root)


def _hover(group: int, index: int, hold_s: int) -> dict[str, Any]:
    return {
        "actionGroupId": group,
        "actionGroupStartIndex": index,
        "actionGroupEndIndex": index,
        "actionGroupMode": "sequence",
        "actionTrigger": {"actionTriggerType": "reachPoint"},
        "action": {"actionId": 0, "actionActuatorFunc": "hover", "actionActuatorFuncParam": {"hoverTime": hold_s}},
    }


def _fill(parent: Element, keys: dict[str, Any]) -> None:
    """Append `keys`, which may be nested, as elements of DJI's namespace."""
    for key, value in keys.items():
        if isinstance(value, dict):
            _fill(add(parent, f"wpml:{key}"), value)
        else:
            add(parent, f"wpml:{key}", value)


def _write_zip(path: Path, members: dict[str, str]) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            member = zipfile.ZipInfo(name)  # with a fixed date and system, so that the bytes depend on the plan alone
            member.create_system, member.external_attr = 3, 0o100644 << 16
            archive.writestr(member, text, zipfile.ZIP_DEFLATED)
    return path
