"""Figures that are valid but can hardly be meant, each with the likely slip. Ordinary missions must get none."""

from collections.abc import Iterator

from uavplan.flight.explain.kinds import for_each_kind
from uavplan.geo.extent import nearest_m
from uavplan.model.mission import FOOT_M, USUAL_CEILING_M, Mission
from uavplan.model.sensor import SENSOR_FIELDS
from uavplan.model.vehicle import PX4_TOP_SPEED_MPS, Vehicle
from uavplan.wording import DANGER, in_words, number

HOVER_RANGE_S = (120, 2 * 3600)  # every battery multicopter hovers for a time between these
FASTEST_MPS = {"speed_mps": 30.0, "max_airspeed_mps": 35.0, "climb_mps": 12.0, "descent_mps": 10.0}
DJI_WIND_LIMIT_MPS = 12.0  # as DJI rates the Mavic 3 Enterprise and the Matrice 350
WIND_SHARE = 0.8  # of max_airspeed_mps: the limit taken for other aircraft, which leaves the rest for gusts
QUICKEST_SWAP_S = 30.0
# Take-off and landing alone take a minute, so times up to these were more likely meant as minutes.
SHORT_DEADLINE_S = 180.0
SHORT_SENSOR_TIMES_S = {"closes": 120.0, "opens": 30.0, "half_life": 60.0, "fill_time": 30.0}


def slips(mission: Mission) -> list[str]:
    """A warning for each such figure."""
    return [
        *for_each_kind(mission, _battery),
        *_heights(mission),
        *for_each_kind(mission, lambda vehicle: (*_speeds(vehicle), *_wind(mission, vehicle), *_swap(vehicle))),
        *_times(mission),
    ]


def _battery(vehicle: Vehicle) -> Iterator[str]:
    hover_s = 3600 * vehicle.battery_wh / vehicle.hover_w
    key = "battery_wh" if vehicle.battery_mah is None else "battery_mah"
    found = (
        f"vehicle.{key} = {getattr(vehicle, key):g} and hover_w = {vehicle.hover_w:g} make a hover of "
        f"{in_words(hover_s)}, which is probably a mistake."
    )
    if hover_s > HOVER_RANGE_S[1]:
        mah = " If the battery's figure is in mAh, give it as battery_mah, with cells." * (key == "battery_wh")
        yield f"{DANGER}{found}{mah} Check that hover_w is in watts, not amperes. Until then, do not fly this plan."
    elif hover_s < HOVER_RANGE_S[0]:
        yield f"{found} If the battery's figure is in Ah, multiply it by 1,000 and give battery_mah and cells."


def _heights(mission: Mission) -> Iterator[str]:
    for key in ("height_m", "ceiling_m") if mission.terrain else ("height_m",):
        if (height_m := getattr(mission.flight, key)) > USUAL_CEILING_M:
            yield (
                f"flight.{key} is {height_m:g} m, above the usual legal ceiling of 120 m or 400 ft. "
                f"If you meant feet, write {int(height_m * FOOT_M)}."
            )


def _speeds(vehicle: Vehicle) -> Iterator[str]:
    for key, fastest_mps in FASTEST_MPS.items():
        if (speed := getattr(vehicle, key)) > fastest_mps:
            yield f"vehicle.{key} is {speed:g} m/s, which few multicopters reach. {_other_units(speed)}"
    if vehicle.max_airspeed_mps < vehicle.speed_mps <= FASTEST_MPS["speed_mps"]:
        yield (
            f"vehicle.speed_mps is {vehicle.speed_mps:g} m/s, more than its max_airspeed_mps of "
            f"{vehicle.max_airspeed_mps:g}. {_other_units(vehicle.speed_mps)}"
        )
    if vehicle.autopilot == "px4" and vehicle.speed_mps > PX4_TOP_SPEED_MPS:
        yield (
            f"PX4 flies no faster than MPC_XY_VEL_MAX, which is {PX4_TOP_SPEED_MPS:g} m/s unless changed. So the "
            f"plan and its files use that speed, and not the {vehicle.speed_mps:g} m/s of vehicle.speed_mps."
        )


def _wind(mission: Mission, vehicle: Vehicle) -> Iterator[str]:
    wind_mps = mission.flight.wind_mps
    limit_mps = WIND_SHARE * vehicle.max_airspeed_mps
    limit = f"{WIND_SHARE:.0%} of vehicle.max_airspeed_mps, which leaves too little for gusts"
    if vehicle.autopilot == "dji" and limit_mps >= DJI_WIND_LIMIT_MPS:
        limit_mps, limit = (
            DJI_WIND_LIMIT_MPS,
            f"the {DJI_WIND_LIMIT_MPS:g} m/s for which DJI rates most of its aircraft",
        )
    if wind_mps > limit_mps:
        yield f"The wind of {wind_mps:g} m/s is more than {limit}. {_other_units(wind_mps)}"


def _other_units(speed: float) -> str:
    kmh, knots, mph = (f"{speed * metres / 3600:.1f}" for metres in (1000, 1852, 5280 * FOOT_M))
    return f"If you meant km/h, write {kmh}; for knots, {knots}; for mph, {mph}."


def _swap(vehicle: Vehicle) -> Iterator[str]:
    if vehicle.most_sorties > 1 and 0 < vehicle.swap < QUICKEST_SWAP_S:
        yield f"vehicle.swap is {vehicle.swap:g} s, too short to change a battery. {_as_minutes(vehicle.swap)}"


def _times(mission: Mission) -> Iterator[str]:
    if mission.deadline is not None and mission.deadline <= SHORT_DEADLINE_S:
        yield f"The deadline is only {mission.deadline:g} s after the launch. {_as_minutes(mission.deadline)}"
    for key, short_s in SHORT_SENSOR_TIMES_S.items():
        longest_s = max(getattr(sensor, SENSOR_FIELDS[key]) or 0 for sensor in mission.sensors)
        if 0 < longest_s <= short_s:
            yield f"The sensors' `{key}` is at most {longest_s:g} s. {_as_minutes(longest_s)}"
    if mission.elapsed < _least_elapsed_s(mission):
        yield (
            f"The elapsed time is {number(mission.elapsed)} s, too short to have collected those sensors and be back. "
            f"{_as_minutes(mission.elapsed)}"
        )


def _as_minutes(seconds: float) -> str:
    return f'A bare number is seconds: if you meant minutes, write "{seconds:g} min".'


def _least_elapsed_s(mission: Mission) -> float:
    """A lower bound on the time that it took to collect what is collected. A time of 0 stands for an earlier day."""
    bases, fleet = [(base.lon, base.lat) for base in mission.bases], mission.fleet
    done = [sensor for sensor in mission.sensors if any(mission.collected.get(sensor.id, ()))]
    farthest_m = max((nearest_m((one.lon, one.lat), bases) - (one.radio_range_m or 0) for one in done), default=0)
    speed_mps = max(vehicle.speed_mps for vehicle in fleet)
    return max(2 * farthest_m / speed_mps, sum(sensor.service_s for sensor in done) / len(fleet))
