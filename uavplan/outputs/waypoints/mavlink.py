"""A sortie as the mission items that both PX4 and ArduPilot fly."""

from enum import IntEnum
from typing import NamedTuple

from uavplan.errors import InputError, warn
from uavplan.geo.extent import wrap
from uavplan.geo.globe import Point
from uavplan.model.flightplan import FlightPlan
from uavplan.model.sortie import PAUSE_S
from uavplan.outputs.waypoints.speeds import speeds_from
from uavplan.outputs.waypoints.stations import SHORTER_SORTIES

MAX_ITEMS = 65_535  # MAVLink counts items in 16 bits
MAX_HOLD_S = 65_535  # ArduPilot stores a hold's seconds in 16 bits
USUAL_ITEMS = {"PX4": 500, "ArduPilot": 650}  # what most boards store


class Command(IntEnum):
    WAYPOINT = 16
    LAND = 21
    TAKEOFF = 22
    CHANGE_SPEED = 178
    KEEP_OUT_VERTEX = 5002


class Frame(IntEnum):
    SEA_LEVEL = 0
    NO_POSITION = 2
    ABOVE_HOME = 3


class Item(NamedTuple):
    """One mission item. None among `params` leaves the yaw to the autopilot."""

    command: Command
    frame: Frame
    params: tuple[float | None, ...]
    lat: float = 0.0
    lon: float = 0.0
    height_m: float = 0.0


def home(plan: FlightPlan) -> Item:
    """The launch point, at its height above the sea where that is known."""
    base, elevation_m = plan.mission.base, round(plan.base_elevation_m or 0.0, 2)
    return Item(Command.WAYPOINT, Frame.SEA_LEVEL, (0, 0, 0, 0), *_place(base.lon, base.lat), elevation_m)


def ardupilot_items(plan: FlightPlan, number: int) -> list[Item]:
    """The list as ArduPilot stores it: home comes first, and an unset yaw is 0."""
    items = [home(plan), *mission_items(plan, number, "ArduPilot")]
    return [item._replace(params=tuple(param or 0 for param in item.params)) for item in items]


def fence_items(rings: list[list[tuple[float, float]]]) -> list[Item]:
    """An item for each (lon, lat) of the polygons to keep out of."""
    return [
        Item(Command.KEEP_OUT_VERTEX, Frame.SEA_LEVEL, (len(ring), 0, 0, 0), lat, lon)
        for ring in rings
        for lon, lat in ring
    ]


def mission_items(plan: FlightPlan, number: int, autopilot: str) -> list[Item]:
    """Take-off, speeds, waypoints and landing for the sortie `number`, which counts from 1.

    ArduPilot forgets the mission's speed whenever it leaves Auto. So the speed is repeated after every stop, or after
    as many, evenly spread, as the usual board has room for.
    """
    sortie = plan.sorties[number - 1]
    speeds, pauses = speeds_from(plan, sortie), set(sortie.pauses)
    items, repeats = [_flown(Command.TAKEOFF, sortie.path[0]), _speed(speeds[0])], []
    for index, (point, held_s) in enumerate(zip(sortie.path, sortie.holds(), strict=True)):
        hold_s = held_s or PAUSE_S * (index in pauses)
        if index or hold_s:  # the take-off has reached the first point already
            holds_s = [min(hold_s - spent_s, MAX_HOLD_S) for spent_s in range(0, hold_s, MAX_HOLD_S)] or [0]
            items += [_flown(Command.WAYPOINT, point, part_s) for part_s in holds_s]
        if index and speeds[index] != speeds[index - 1]:
            items.append(_speed(speeds[index]))
        elif hold_s and index < len(sortie.speeds_mps):
            repeats.append((len(items), _speed(speeds[index])))
    items.append(_flown(Command.LAND, sortie.path[-1])._replace(height_m=0.0))
    count = len(items) + (autopilot == "ArduPilot")  # it stores home as an item
    _check_limits(count, number, autopilot)
    kept = min(len(repeats), USUAL_ITEMS[autopilot] - count)
    for k in range(kept, 0, -1):  # from the end, so that the earlier places stay right
        items.insert(*repeats[k * (len(repeats) + 1) // (kept + 1) - 1])
    return items


def _speed(speed_mps: float) -> Item:
    return Item(Command.CHANGE_SPEED, Frame.NO_POSITION, (1, speed_mps, -1, 0))


def _flown(command: Command, point: Point, hold_s: int = 0) -> Item:
    lon, lat, height_m = point
    height_m = round(height_m, 2) or 0.01  # to ArduPilot, 0 means "keep the present height"
    return Item(command, Frame.ABOVE_HOME, (hold_s, 0, 0, None), *_place(lon, lat), height_m)


def _place(lon: float, lat: float) -> tuple[float, float]:
    place = round(lat, 7), round(wrap(lon), 7)
    return place if any(place) else (1e-7, 0.0)  # to ArduPilot, 0, 0 means "stay here"


def _check_limits(count: int, number: int, autopilot: str) -> None:
    size = f"Sortie {number} has {count} mission items"
    if count > MAX_ITEMS:
        raise InputError(f"{size}, and a MAVLink mission holds at most {MAX_ITEMS}. {SHORTER_SORTIES}")
    if count > USUAL_ITEMS[autopilot]:
        warn(
            f"{size}. {autopilot} stores about {USUAL_ITEMS[autopilot]} on most boards, and refuses the upload of "
            f"more. Check your board's limit. {SHORTER_SORTIES}"
        )
