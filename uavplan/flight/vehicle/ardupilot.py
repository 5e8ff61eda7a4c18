"""How long ArduPilot Copter takes: jerk-limited motion, corners, take-off and landing.

The constants are its defaults, and times measured in its simulator.
"""

import math

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.flight.vehicle.aircraft import CORNER_CUT_M, Segments
from uavplan.flight.vehicle.autopilot import Autopilot, Phase
from uavplan.model.vehicle import Vehicle

VERTICAL_ACCEL_MPS2 = 1.0
TAKEOFF_EXTRA_S = 3.95  # what a take-off takes beyond its climb at `climb_mps`
#: The last part of a landing is flown slowly.
FINAL_DESCENT_M, FINAL_DESCENT_S, FINAL_DESCENT_MPS = 10.0, 21.75, 0.5
#: It ignores a change of speed unless the steady part of the segment lasts 3.6 s. This leaves some room.
STEADY_S = 4.2
ENDLESS_M = 1e7  # a segment on which every speed is reached


class ArduPilot(Autopilot):
    """It plans each segment in three dimensions, and blends two for as long as it passes close to their corner."""

    top_speed_mps, settle_s, sag_m = math.inf, 0.6, 0.0

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle

    def segments(self, distance_m: Floats, speed_mps: Floats, rise_m: Floats | None) -> tuple[Floats, Floats]:
        vehicle = self._vehicle
        if rise_m is None:
            return rest_to_rest(distance_m, speed_mps, vehicle.accel_mps2, vehicle.jerk_mps3)
        length = np.hypot(distance_m, rise_m)
        vertical_s = np.maximum(rise_m / vehicle.climb_mps, -rise_m / vehicle.descent_mps)
        speed = length / np.maximum(distance_m / speed_mps, vertical_s)
        accel = length / np.maximum(distance_m / vehicle.accel_mps2, np.abs(rise_m) / VERTICAL_ACCEL_MPS2)
        return rest_to_rest(length, speed, accel, vehicle.jerk_mps3)

    def overlap_s(self, arriving: Segments, leaving: Segments) -> Floats:
        """The chord between the two unit headings is 0 for straight on, and 2 for turning back."""
        before, after = (np.maximum(np.hypot(np.abs(end.run), end.rise_m), 1e-9) for end in (arriving, leaving))
        chord = np.hypot(
            np.abs(leaving.run / after - arriving.run / before), leaving.rise_m / after - arriving.rise_m / before
        )
        short_of_corner_m = CORNER_CUT_M / np.maximum(chord, 1e-9)
        by_jerk = np.cbrt(6 * short_of_corner_m / self._vehicle.jerk_mps3)
        blend_s = 2 * np.maximum(by_jerk, np.sqrt(2 * short_of_corner_m / self._vehicle.accel_mps2))
        return np.minimum(blend_s, np.minimum(arriving.ramp_s, leaving.ramp_s))

    def pauses(self, arriving: Segments, leaving: Segments) -> Flags:
        return np.zeros(arriving.ramp_s.shape, bool)

    def phases(self, line: Segments, before_mps: Floats, stops: Flags) -> tuple[Phase, Phase, Phase]:
        """A segment is begun at the old speed, in the blend. The new one is read half way through the blend.

        The change to it starts `settle_s` after the first ramp has ended.
        """
        length, speed = np.maximum(np.abs(line.run), 1e-9), line.speed_mps
        time_s, ramp_s = self.segments(length, before_mps, line.rise_m)
        begun, slope = length / (time_s - ramp_s), line.rise_m / length
        blend_s = self._blend_s(line.at(slice(-1)), line._replace(ramp_s=ramp_s).at(slice(1, None)))
        halves = np.where(stops, -self.settle_s, np.pad(blend_s, 1)) / 2
        begun = np.minimum(begun, np.maximum(speed, self._least_peak_mps(halves[:-1], slope)))
        ramp_s, change_s = self._ramp_s(begun, slope), self._ramp_s(np.abs(speed - begun), slope)
        leaving_m, changing_m = begun * (ramp_s / 2 + self.settle_s), (begun + speed) * change_s / 2
        return (
            Phase(leaving_m, ramp_s + self.settle_s - leaving_m / speed - halves[:-1]),
            Phase(changing_m, change_s - changing_m / speed),
            Phase(speed * line.ramp_s / 2, line.ramp_s / 2 - halves[1:]),
        )

    def room_m(self, before_mps: Floats, after_mps: Floats, slope: Floats) -> Floats:
        """The two ramps of the old speed, and a steady part of which the change takes at most half."""
        half_s = self._ramp_s(before_mps, slope) / 2
        begun = np.minimum(before_mps, np.maximum(after_mps, self._least_peak_mps(half_s, slope)))
        twice_m = (begun + after_mps) * (self._ramp_s(np.abs(after_mps - begun), slope) + self.settle_s)
        steady_m = np.maximum(STEADY_S * np.maximum(begun, after_mps), twice_m)
        return np.asarray(begun * (self._ramp_s(begun, slope) + self.settle_s) + steady_m)

    def _blend_s(self, arriving: Segments, leaving: Segments) -> Floats:
        """`overlap_s`, which at a low speed outlasts a ramp, until the two motions add up to the speed asked for."""
        added = np.maximum(2 * np.cos(np.angle(leaving.run * arriving.run.conj()) / 2), 1)
        longer = np.minimum(2 - np.sqrt(2 - 2 / added), 1.5)
        return self.overlap_s(*(end._replace(ramp_s=longer * end.ramp_s) for end in (arriving, leaving)))

    def _ramp_s(self, speed_mps: Floats, slope: Floats) -> Floats:
        return self.segments(np.full(slope.shape, ENDLESS_M), np.maximum(speed_mps, 1e-6), ENDLESS_M * slope)[1]

    def _least_peak_mps(self, after_s: Floats, slope: Floats) -> Floats:
        """The speed that a ramp still reaches if it is broken off after so long."""
        accel = 1 / np.maximum(1 / self._vehicle.accel_mps2, np.abs(slope) / VERTICAL_ACCEL_MPS2)
        lag_s = accel * np.hypot(1, slope) / self._vehicle.jerk_mps3
        return np.asarray(accel * np.maximum(after_s, lag_s))

    def takeoff_s(self, height_m: float) -> float:
        return height_m / self._vehicle.climb_mps + TAKEOFF_EXTRA_S

    def landing_s(self, height_m: float, ground_m: float) -> float:
        descent_mps = self._vehicle.descent_mps
        slow_all_the_way = FINAL_DESCENT_S * min(1.0, height_m / FINAL_DESCENT_M)
        sensing_s = max(slow_all_the_way, (height_m - FINAL_DESCENT_M) / descent_mps + FINAL_DESCENT_S)
        slow_too_early_m = max(0.0, min(-ground_m, height_m - FINAL_DESCENT_M))
        return sensing_s + slow_too_early_m * max(0.0, 1 / FINAL_DESCENT_MPS - 1 / descent_mps)


class Dji(ArduPilot):
    """Taken to move as ArduPilot does, but to stop at every corner: its missions keep a leg straight no other way."""

    def overlap_s(self, arriving: Segments, leaving: Segments) -> Floats:
        return np.full(arriving.ramp_s.shape, -self.settle_s)


def rest_to_rest(length_m: Floats, speed: Floats | float, accel: Floats | float, jerk: float) -> tuple[Floats, Floats]:
    """Jerk-limited (S-curve) motion: the time for each length without settling, and the time to reach the top speed.

    A length too short for `speed` is flown as two equal ramps.
    """
    ramp = np.where(speed >= accel**2 / jerk, speed / accel + accel / jerk, 2 * np.sqrt(speed / jerk))
    time = length_m / speed + ramp
    ramp = np.broadcast_to(ramp, time.shape).copy()
    short = length_m < speed * ramp
    length, top_accel = (np.broadcast_to(array, time.shape)[short] for array in (length_m, accel))
    time[short] = np.where(
        length <= 2 * top_accel**3 / jerk**2,
        np.cbrt(32 * length / jerk),
        top_accel / jerk + np.sqrt((top_accel / jerk) ** 2 + 4 * length / top_accel),
    )
    ramp[short] = time[short] / 2
    return time, ramp
