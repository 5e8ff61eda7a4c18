"""The room that a plan leaves for an aircraft that is a little off its line and its time."""

import numpy as np

from uavplan.arrays import Floats
from uavplan.model.mission import Mission
from uavplan.model.sensor import Sensor

STRAY_M = 3.0  # kept beyond `zone_margin_m`: the most that ArduPilot and PX4 left their line in simulation
RADIO_ROOM_M = 2.0  # kept inside a radio range
DRIFT = 0.02  # the share of the time since launch by which a download may be early or late
LEAST_WINDOW_S = 1.0  # holds are whole seconds, so no less of a window can be aimed at
PASSING_SLIP_S = 2.0  # a download in flight is in range for so long before its start, and after its end


def downloads_in_flight(mission: Mission) -> bool:
    """Whether the mission's first kind of vehicle may download in flight. DJI's changes of speed are not modelled."""
    asked = mission.layout.on_the_move and mission.vehicle.flown_by != "dji"
    return asked and any(sensor.radio_range_m for sensor in mission.sensors)


def passing_range_m(sensor: Sensor) -> float:
    """The slant range within which a download in flight is planned: 0 if it has no radio."""
    return max(0.0, (sensor.radio_range_m or 0.0) - STRAY_M)


def usable_range_m(sensor: Sensor, height_m: float) -> float:
    """The slant range at which a sensor is served, or 0 if it has no radio. Straight overhead, all of it counts."""
    range_m = sensor.radio_range_m or 0.0
    return max(range_m - RADIO_ROOM_M, min(range_m, height_m))


def narrowed_windows(opens: Floats, closes: Floats, earliest: Floats, longest_sortie_s: float) -> tuple[Floats, Floats]:
    """The starts that keep each window under `DRIFT`, whenever the sortie was launched.

    Of a window that is too narrow for that, the middle is left. None closes before its `earliest` arrival, unless it
    did so already.
    """
    later = DRIFT * np.minimum(opens / (1 - DRIFT), longest_sortie_s)
    sooner = DRIFT * np.minimum(closes / (1 + DRIFT), longest_sortie_s)
    share = np.clip((closes - opens - LEAST_WINDOW_S) / np.maximum(later + sooner, 1e-9), 0, 1)
    return opens + share * later, np.clip(earliest + LEAST_WINDOW_S, closes - share * sooner, closes)
