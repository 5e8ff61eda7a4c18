"""QGroundControl .plan files."""

import json
from pathlib import Path
from typing import Any

from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.text import write_text
from uavplan.outputs.waypoints.mavlink import Frame, Item, home, mission_items
from uavplan.outputs.waypoints.stations import flown

_FIRMWARE = {"PX4": 12, "ArduPilot": 3}
_QUADROTOR = 2
_ABOVE_HOME = 1


def write_qgc(plan: FlightPlan, folder: Path) -> list[Path]:
    """A .plan file for each sortie, for QGroundControl, with nearby zones as its fence."""
    files = []
    for number, _, station in flown(plan):
        fence = [
            {"inclusion": False, "polygon": [[lat, lon] for lon, lat in corners], "version": 1}
            for corners in station.fence
        ]
        document = {
            "fileType": "Plan",
            "version": 1,
            "groundStation": "uavplan",
            "mission": _mission(station.plan, number, station.top_speed_mps),
            "geoFence": {"version": 2, "circles": [], "polygons": fence},
            "rallyPoints": {"version": 2, "points": []},
        }
        text = json.dumps(document, indent=2, allow_nan=False)
        files.append(write_text(folder / f"sortie-{number}.plan", text + "\n"))
    return files


def _mission(plan: FlightPlan, number: int, speed_mps: float) -> dict[str, Any]:
    vehicle, launch = plan.mission.vehicle, home(plan)
    autopilot = "ArduPilot" if vehicle.autopilot == "ardupilot" else "PX4"
    return {
        "version": 2,
        "firmwareType": _FIRMWARE[autopilot],
        "vehicleType": _QUADROTOR,
        "cruiseSpeed": speed_mps,
        "hoverSpeed": speed_mps,
        "globalPlanAltitudeMode": _ABOVE_HOME,
        "plannedHomePosition": [launch.lat, launch.lon, launch.height_m],
        "items": [_item(item, place) for place, item in enumerate(mission_items(plan, number, autopilot), 1)],
    }


def _item(item: Item, place: int) -> dict[str, Any]:
    stored = {
        "type": "SimpleItem",
        "doJumpId": place,
        "command": item.command,
        "frame": item.frame,
        "params": [*item.params, item.lat, item.lon, item.height_m],
        "autoContinue": True,
    }
    if item.frame == Frame.ABOVE_HOME:
        stored |= {"Altitude": item.height_m, "AltitudeMode": _ABOVE_HOME, "AMSLAltAboveTerrain": None}
    return stored
