"""Whether a vehicle is the one that a sortie was planned for: its kind, its place and its parameters."""

import math
import struct
from collections.abc import Iterator, Sequence

from pymavlink.dialects.v20 import common as mavlink

from uavplan.errors import InputError
from uavplan.field.upload.items import UNITS_PER_DEGREE
from uavplan.field.upload.link import TRIES, Link, Message, label
from uavplan.field.upload.receipt import Difference
from uavplan.geo.globe import ground_m
from uavplan.model.sortie import Sortie
from uavplan.outputs.parameters import Parameter
from uavplan.outputs.waypoints.stations import Flown
from uavplan.wording import distance

NAMES = {"ardupilot": "ArduPilot", "px4": "PX4"}
NEAR_M, FAR_M = 10.0, 100.0  # from the launch site: beyond the first there is a note, beyond the second a refusal
#: The parameters that decide whether a fence acts, and those of the limits that an autopilot has besides polygons.
FENCE_SETTINGS = {
    "ardupilot": ("FENCE_ENABLE", "FENCE_TYPE", "FENCE_ACTION", "FENCE_RADIUS", "FENCE_ALT_MAX"),
    "px4": ("GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST"),
}
_CEILING, _CIRCLE, _POLYGONS = 1, 2, 4  # the bits of FENCE_TYPE
_LEAST_TO_ACT = {"FENCE_ENABLE": 1, "FENCE_ACTION": 1, "GF_ACTION": 2}  # below these, a breach gets at most a warning
_AUTOPILOTS = {mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: "ardupilot", mavlink.MAV_AUTOPILOT_PX4: "px4"}
_MULTICOPTERS = (
    mavlink.MAV_TYPE_TRICOPTER,
    mavlink.MAV_TYPE_QUADROTOR,
    mavlink.MAV_TYPE_HEXAROTOR,
    mavlink.MAV_TYPE_OCTOROTOR,
    mavlink.MAV_TYPE_DECAROTOR,
    mavlink.MAV_TYPE_DODECAROTOR,
    43,  # MAV_TYPE_GENERIC_MULTIROTOR, which not every pymavlink knows
)
_LEAST_NORMAL = 2.0**-126  # of 32-bit floats


def check_vehicle(link: Link, flown: Flown) -> None:
    """Refuse a vehicle of another kind, or one that is armed."""
    beat, planned = link.heartbeat, flown.station.vehicle.flown_by
    if (autopilot := _AUTOPILOTS.get(beat.autopilot)) is None:
        kind = label("MAV_AUTOPILOT", beat.autopilot)
        raise InputError(f'The vehicle\'s autopilot is "{kind}", and uavplan uploads only to ArduPilot and PX4.')
    if beat.type not in _MULTICOPTERS:
        kind = label("MAV_TYPE", beat.type)
        raise InputError(f'The vehicle\'s airframe is "{kind}", and uavplan plans only for multicopters.')
    if autopilot != planned:
        raise InputError(
            f"The vehicle runs {NAMES[autopilot]}, and sortie {flown.number} was planned for {NAMES[planned]}, which "
            f'flies differently. Connect the right vehicle, or plan again with autopilot = "{autopilot}" in [vehicle].'
        )
    if link.armed:
        raise InputError("The vehicle is armed. Land it and disarm it first.")


def check_place(link: Link, flown: Flown, without_position: bool) -> Iterator[str]:
    """Refuse a vehicle that is far from the launch site, and give notes on one that is not quite there."""
    launch = flown.sortie.path[0]
    site = f"the launch site of sortie {flown.number} ({launch[1]:.6f}, {launch[0]:.6f})"
    if (place := _position(link)) is None:
        if not without_position:
            raise InputError(
                f"The vehicle has no position yet, so it is not known to be at {site}. Wait for a GPS fix or, to "
                "upload indoors, add --without-position."
            )
        yield f"The vehicle has no position, so its place was not checked. Take off only from {site}."
    elif (off_m := ground_m(place, launch)) > FAR_M:
        raise InputError(
            f"The vehicle is {distance(off_m)} from {site}. Check the plan and the sortie's number, and bring the "
            "vehicle there."
        )
    elif off_m > NEAR_M:
        yield f"The vehicle is {distance(off_m)} from {site}. The heights are right only if it takes off there."


def _position(link: Link) -> tuple[float, float] | None:
    """Without a position, ArduPilot reports 0, 0. PX4 reports none until its estimate has settled, even with a fix."""
    for kind in ("GLOBAL_POSITION_INT", "GPS_RAW_INT"):
        fix = link.report(kind)
        if fix and (fix.lat or fix.lon) and getattr(fix, "fix_type", math.inf) >= mavlink.GPS_FIX_TYPE_2D_FIX:
            lon, lat = fix.lon / UNITS_PER_DEGREE, fix.lat / UNITS_PER_DEGREE
            if abs(lat) <= 90:
                return lon, lat
    return None


def read_parameters(link: Link, wanted: Sequence[Parameter], more: Sequence[str]) -> dict[str, float]:
    """The values of those `wanted`, under either of their names, and of `more`, as far as the vehicle has them."""
    aliases = [[form.name for form in _forms(row)] for row in wanted] + [[name] for name in more]
    values: dict[str, float] = {}

    def missing() -> dict[str, None]:
        return {name: None for names in aliases if values.keys().isdisjoint(names) for name in names}

    for _ in range(2 * TRIES):  # more than for one message, since all must come
        for name in missing():
            link.send("param_request_read", param_id=name.encode(), param_index=-1)
        for message in link.messages(link.retry_s):
            if message.get_type() == "PARAM_VALUE" and math.isfinite(value := _value(message)):
                values[message.param_id] = value
                if not missing():
                    return values
    return values


def _value(message: Message) -> float:
    """ArduPilot converts an integer to a float. PX4 sends its bytes, which read as a float are tiny for any of ours."""
    if message.param_type < mavlink.MAV_PARAM_TYPE_REAL32 and 0 < message.param_value < _LEAST_NORMAL:
        return struct.unpack("<i", struct.pack("<f", message.param_value))[0]
    return float(f"{message.param_value:.7g}")


def _forms(row: Parameter) -> list[Parameter]:
    return [row, row.renamed] if row.renamed else [row]


def differences(wanted: Sequence[Parameter], values: dict[str, float]) -> Iterator[Difference]:
    """The parameters that do not have a value that will do, or were not read."""
    for row in wanted:
        form = next((form for form in _forms(row) if form.name in values), row)
        if (found := values.get(form.name)) is None or not form.is_met_by(found):
            yield Difference(form.name, found, float(form.value), form.at_least, form.unit, form.meaning)


def fence_notes(sortie: Sortie, fenced: bool, values: dict[str, float]) -> Iterator[str]:
    """A fence that the vehicle would not act on, and limits of its own that the sortie would break."""
    far_m = max(ground_m(sortie.path[0], point) for point in sortie.path)
    high_m = max(height_m for _, _, height_m in sortie.path)
    off = [name for name, least in _LEAST_TO_ACT.items() if values.get(name, least) < least]
    types = int(values.get("FENCE_TYPE", _POLYGONS))
    if fenced and (idle := off or ["FENCE_TYPE"] * (not types & _POLYGONS)):
        yield f"The fence is stored, but the vehicle will not act on it while {idle[0]} is {values[idle[0]]:g}."
    limits = {"GF_MAX_HOR_DIST": far_m, "GF_MAX_VER_DIST": high_m}
    limits |= {"FENCE_RADIUS": far_m} if types & _CIRCLE else {}
    limits |= {"FENCE_ALT_MAX": high_m} if types & _CEILING else {}
    for name, reach_m in limits.items():
        if not off and 0 < values.get(name, 0) <= reach_m:
            yield f"{name} is {values[name]:g} m, and the sortie reaches {reach_m:.0f} m: it will be cut short."
