"""The autopilot's parameters that a sortie relies on.

Names, units, defaults and ranges are those of a multicopter in the sources of PX4 1.16 and ArduPilot Copter 4.6.
"""

import math
from dataclasses import dataclass, replace

from uavplan.errors import collect_warnings
from uavplan.geo.extent import distance_m
from uavplan.model.flightplan import FlightPlan
from uavplan.model.sortie import Sortie
from uavplan.model.vehicle import PX4_TOP_SPEED_MPS, Vehicle
from uavplan.outputs.waypoints.dji import HIGHEST_M
from uavplan.outputs.waypoints.stations import Station, flown

FIRMWARE = {"px4": "PX4 1.16", "ardupilot": "ArduPilot Copter 4.6", "dji": "DJI's app"}
#: Copter 4.7 has these names instead, and uses metres instead of centimetres.
_COPTER_4_7 = {
    "WPNAV_ACCEL": "WP_ACC",
    "WPNAV_JERK": "WP_JERK",
    "WPNAV_SPEED_UP": "WP_SPD_UP",
    "WPNAV_SPEED_DN": "WP_SPD_DN",
    "WPNAV_RADIUS": "WP_RADIUS_M",
    "RTL_ALT": "RTL_ALT_M",
}
_RETURN = "return height above launch"
_ELLIPSOID = 1.01  # an upper limit on (distance on the ellipsoid) / (distance on the sphere)
_ANY = (-math.inf, math.inf)


@dataclass(frozen=True)
class Parameter:
    """`value`, `default` and the `allowed` range are in the autopilot's own `unit`.

    Greater values are accepted too: all of them with `at_least`, and otherwise those up to `also_up_to`. An app's
    setting has no known `default`, and may be in words. A `minor` one is shown only if its default must be changed.
    """

    name: str
    value: float | str
    default: float | None
    unit: str
    meaning: str
    allowed: tuple[float, float] = _ANY
    at_least: bool = False
    also_up_to: float = -math.inf
    minor: bool = False

    def is_met_by(self, value: float) -> bool:
        """Whether a vehicle that holds `value` flies as planned. Autopilots keep only about seven digits."""
        if isinstance(self.value, str):
            return False
        most = math.inf if self.at_least else self.also_up_to
        return math.isclose(value, self.value, rel_tol=1e-6) or self.value < value <= most

    @property
    def must_be_set(self) -> bool:
        """Whether the default will not do, or is not known."""
        return self.default is None or not self.is_met_by(self.default)

    @property
    def out_of_range(self) -> bool:
        """Whether the plan asks for a value that the autopilot does not allow."""
        return not isinstance(self.value, str) and not self.allowed[0] <= self.value <= self.allowed[1]

    @property
    def renamed(self) -> "Parameter | None":
        """The same parameter in later firmware, if that has another name for it."""
        if self.name not in _COPTER_4_7:
            return None
        per_unit = 100 if self.unit.startswith("cm") else 1
        return replace(
            self,
            name=_COPTER_4_7[self.name],
            value=float(self.value) / per_unit,
            default=self.default and self.default / per_unit,
            unit=self.unit.removeprefix("c"),
            allowed=(self.allowed[0] / per_unit, self.allowed[1] / per_unit),
            also_up_to=self.also_up_to / per_unit,
        )


def return_height_m(sortie: Sortie) -> int | None:
    """The return height to set: whole metres, rounded up, and no less than the 2 m that every autopilot takes."""
    return None if sortie.return_height_m is None else max(math.ceil(sortie.return_height_m), 2)


def parameters(plan: FlightPlan) -> list[list[Parameter]]:
    """For each sortie the parameters of its own vehicle, in an order in which they can be set."""
    tables = [sortie_parameters(sortie, station) for _, sortie, station in flown(plan)]
    return [[row for row in table if row.must_be_set or not row.minor] for table in tables]


def sortie_parameters(sortie: Sortie, station: Station) -> list[Parameter]:
    """All that one sortie relies on, the minor ones too."""
    autopilot = station.vehicle.flown_by
    if autopilot == "dji":
        return _dji(sortie)
    with collect_warnings():  # the .plan's exporter gives these warnings
        fenced = bool(station.fence)
    return (_px4 if autopilot == "px4" else _ardupilot)(station.vehicle, sortie, fenced)


def _px4(vehicle: Vehicle, sortie: Sortie, fenced: bool) -> list[Parameter]:
    speed_mps = max(sortie.speeds_mps, default=vehicle.speed_mps)
    # PX4 cuts the rates of a mission down to these two. It also lands at the second.
    caps = [
        Parameter("MPC_Z_VEL_MAX_UP", vehicle.climb_mps, 3, "m/s", "climb speed limit", (0.5, 8), at_least=True),
        Parameter("MPC_Z_VEL_MAX_DN", vehicle.descent_mps, 1.5, "m/s", "descent speed limit", (0.5, 4)),
    ]
    found = [
        Parameter("MPC_XY_VEL_MAX", speed_mps, PX4_TOP_SPEED_MPS, "m/s", "speed limit", (0, 20), at_least=True),
        Parameter("MPC_ACC_HOR", vehicle.accel_mps2, 3, "m/s²", "acceleration", (2, 15)),
        Parameter("MPC_JERK_AUTO", vehicle.jerk_mps3, 4, "m/s³", "jerk", (1, 80)),
        *(replace(cap, minor=True) for cap in caps),
        Parameter("MPC_Z_V_AUTO_UP", vehicle.climb_mps, 3, "m/s", "climb speed", (0.5, 8)),
        Parameter("MPC_Z_V_AUTO_DN", vehicle.descent_mps, 1.5, "m/s", "descent speed", (0.5, 4)),
        Parameter("NAV_ACC_RAD", 2, 2, "m", "acceptance radius", (0.05, 200)),
    ]
    if height_m := return_height_m(sortie):
        found.append(
            Parameter("RTL_RETURN_ALT", height_m, 30, "m", _RETURN, (0, math.inf), also_up_to=_lowest_m(sortie))
        )
    if sortie.blocked_returns:
        found.append(Parameter("RTL_TYPE", 2, 0, "", "return along the rest of the route"))
    if fenced:
        found.append(Parameter("GF_ACTION", 2, 2, "", "hold at the fence"))
    return found


def _ardupilot(vehicle: Vehicle, sortie: Sortie, fenced: bool) -> list[Parameter]:
    found = [
        Parameter("WPNAV_ACCEL", _cm(vehicle.accel_mps2), 250, "cm/s²", "acceleration", (50, 500)),
        Parameter("WPNAV_JERK", vehicle.jerk_mps3, 1, "m/s³", "jerk", (1, 20)),
        Parameter("WPNAV_SPEED_UP", _cm(vehicle.climb_mps), 250, "cm/s", "climb speed", (10, 1000)),
        Parameter("WPNAV_SPEED_DN", _cm(vehicle.descent_mps), 150, "cm/s", "descent speed", (10, 500)),
        Parameter("WPNAV_RADIUS", 200, 200, "cm", "acceptance radius", (5, 1000)),
    ]
    if height_m := return_height_m(sortie):
        found.append(
            Parameter("RTL_ALT", _cm(height_m), 1500, "cm", _RETURN, (30, 300_000), also_up_to=_cm(_lowest_m(sortie)))
        )
    if fenced:
        found.append(Parameter("FENCE_TYPE", 4, 7, "", "polygons only: no circle, no ceiling"))
        found.append(Parameter("FENCE_ENABLE", 1, 0, "", "act on the fence of the .plan file"))
    return found


def _dji(sortie: Sortie) -> list[Parameter]:
    height_m, allowed = return_height_m(sortie), (0, HIGHEST_M)
    top_m = math.ceil(max(height_m or 0, *(point[2] for point in sortie.path)))
    farthest_m = math.ceil(_ELLIPSOID * max(distance_m(sortie.path[0][:2], point[:2]) for point in sortie.path))
    return [
        Parameter("Max altitude", top_m, None, "m", "above launch", allowed, at_least=True),
        Parameter("Max distance", farthest_m, None, "m", "from launch, or no limit", at_least=True),
        *([Parameter("Return-to-home altitude", height_m, None, "m", _RETURN, allowed)] if height_m else []),
        Parameter("Signal lost", "Continue", None, "", "keep to the route"),
    ]


def _lowest_m(sortie: Sortie) -> float:
    """A return height up to this changes no return, since the aircraft is higher already."""
    return min(height_m for _, _, height_m in sortie.path)


def _cm(metres: float) -> float:
    return round(100 * metres, 4)
