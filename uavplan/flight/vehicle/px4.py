"""How long PX4 takes. The formulas and their factors are fits to flights of version 1.16 in its simulator.

It brakes along a more cautious curve than it speeds up on, and a hold starts at the acceptance radius r. A segment of
length d, at speed v with acceleration a and jerk j, takes

    T = 1.01 d / w + max(0, (w - u) / a + (a / j) (2 ln(w / u) - 1.5) - 0.4 s)
    w = min(v, sqrt(b^2 + a d) - b),  b = 1.25 a^2 / j         the top speed reached
    u = min(w, sqrt(e^2 + 2 a r) - e),  e = 2 a^2 / j          the speed left at the radius

A turn by t is flown at c = sqrt(0.5 a r / tan(t / 2)), and costs 0.6 s for each m/s by which that is below w.
"""

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.flight.vehicle.aircraft import CORNER_CUT_M, Segments
from uavplan.flight.vehicle.autopilot import Autopilot, Phase
from uavplan.model.sortie import PAUSE_S
from uavplan.model.vehicle import PX4_TOP_SPEED_MPS, Vehicle

CRUISE_FACTOR, CORNER_S_PER_MPS = 1.01, 0.6
#: Downloads in flight need a closer fit at low speeds: a corner costs p (w - c)^2 / w + q ln(w / c), with this least c.
CORNER_FIT, SLOWEST_CORNER_MPS = (0.37, 1.5), 1.5
#: For each kind of vertical move: the share of `climb_mps` or `descent_mps` that it keeps, the seconds that it takes
#: besides, and the height from which on it takes all of those.
CLIMB, DESCENT, TAKEOFF, LANDING = (0.9, 2.4, 5.0), (0.947, 0.7, 5.0), (0.917, 10.3, 15.0), (0.887, 5.6, 10.0)
FULL_RATE_FROM_M = 40.0  # the rest of a longer slope is flown at the whole of `climb_mps` or `descent_mps`
FINAL_DESCENT_M, FINAL_DESCENT_MPS = 5.0, 0.7
#: It does not brake for a change of slope. Where the line asks for a sudden change of vertical speed by x, it leaves
#: the line by up to 0.37 x^2 metres: under `sag_m` for this x.
MOST_KINK_MPS = 2.5


class Px4(Autopilot):
    """It plans its speed over the ground alone, so it is made to pause where the slope changes sharply."""

    top_speed_mps, settle_s, sag_m = PX4_TOP_SPEED_MPS, 0.0, 3.0

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle

    def segments(self, distance_m: Floats, speed_mps: Floats, rise_m: Floats | None) -> tuple[Floats, Floats]:
        vehicle, least_s = self._vehicle, np.zeros(1)
        if rise_m is not None:
            up, down = np.maximum(rise_m, 0), np.maximum(-rise_m, 0)
            least_s = _slope_s(up, vehicle.climb_mps, CLIMB) + _slope_s(down, vehicle.descent_mps, DESCENT)
            at_rate_s = up / vehicle.climb_mps + down / vehicle.descent_mps
            speed_mps = distance_m / np.maximum(distance_m / speed_mps, at_rate_s)
        accel, lag_s = vehicle.accel_mps2, vehicle.accel_mps2 / vehicle.jerk_mps3
        top = np.minimum(speed_mps, _speed_within(accel * distance_m, 1.25 * accel * lag_s))
        left = np.minimum(top, _speed_within(np.array(2 * accel * CORNER_CUT_M), 2 * accel * lag_s))
        ramp = np.maximum(0, (top - left) / accel + lag_s * (2 * np.log(top / left) - 1.5) - 0.4)
        return np.maximum(CRUISE_FACTOR * distance_m / top + ramp, least_s), ramp

    def overlap_s(self, arriving: Segments, leaving: Segments) -> Floats:
        slowing_mps = np.minimum(arriving.speed_mps, leaving.speed_mps) - self._corner_speed(arriving, leaving)
        passing_s = np.minimum(arriving.ramp_s, leaving.ramp_s) - CORNER_S_PER_MPS * np.maximum(slowing_mps, 0)
        return np.where(self.pauses(arriving, leaving), -float(PAUSE_S), passing_s)

    def pauses(self, arriving: Segments, leaving: Segments) -> Flags:
        before, after = (end.rise_m / np.maximum(np.abs(end.run), 1e-9) for end in (arriving, leaving))
        speed_mps = np.minimum(arriving.speed_mps, self._corner_speed(arriving, leaving))
        return np.asarray(speed_mps * np.abs(after - before) > MOST_KINK_MPS)

    def phases(self, line: Segments, before_mps: Floats, stops: Flags) -> tuple[Phase, Phase, Phase]:
        """It reaches a point no faster than its corner and the next segment allow, and only then changes speed."""
        speed, length = line.speed_mps, np.abs(line.run)
        accel, lag_s = self._vehicle.accel_mps2, self._vehicle.accel_mps2 / self._vehicle.jerk_mps3
        corners = self._corner_speed(line.at(slice(-1)), line.at(slice(1, None)))
        ahead = _speed_within(2 * accel * length[1:], 2 * accel * lag_s)
        passing = np.pad(np.minimum(speed[:-1], np.minimum(corners, ahead)), 1) * ~stops
        least = np.minimum(speed, np.maximum(passing[1:], SLOWEST_CORNER_MPS))
        slowing_s = CORNER_FIT[0] * (speed - least) ** 2 / speed + CORNER_FIT[1] * np.log(speed / least)
        slowing_s = np.where(stops[1:], line.ramp_s, slowing_s)
        braking_m = (speed - passing[1:]) * ((speed + passing[1:]) / (2 * accel) + 2 * lag_s)
        braking_s = np.maximum(slowing_s - self._change(passing[1:], speed).delay_s, 0)
        return Phase(0 * speed, 0 * speed), self._change(passing[:-1], speed), Phase(braking_m, braking_s)

    def room_m(self, before_mps: Floats, after_mps: Floats, slope: Floats) -> Floats:
        """The distance within which it brakes from the greater of the two speeds."""
        accel, fastest = self._vehicle.accel_mps2, np.maximum(before_mps, after_mps)
        return np.asarray(fastest * (fastest / (2 * accel) + 2 * accel / self._vehicle.jerk_mps3) + 2 * CORNER_CUT_M)

    def _change(self, before_mps: Floats, after_mps: Floats) -> Phase:
        accel, jerk, step = self._vehicle.accel_mps2, self._vehicle.jerk_mps3, np.abs(after_mps - before_mps)
        time_s = np.where(step >= accel**2 / jerk, step / accel + accel / jerk, 2 * np.sqrt(step / jerk))
        length_m = (before_mps + after_mps) * time_s / 2
        return Phase(length_m, time_s - length_m / after_mps)

    def takeoff_s(self, height_m: float) -> float:
        return float(_vertical_s(height_m, self._vehicle.climb_mps, TAKEOFF))

    def landing_s(self, height_m: float, ground_m: float) -> float:
        slow_too_early_m = max(0.0, min(-ground_m, height_m - FINAL_DESCENT_M))
        longer_s_per_m = max(0.0, 1 / FINAL_DESCENT_MPS - 1 / (LANDING[0] * self._vehicle.descent_mps))
        return float(_vertical_s(height_m, self._vehicle.descent_mps, LANDING)) + slow_too_early_m * longer_s_per_m

    def _corner_speed(self, arriving: Segments, leaving: Segments) -> Floats:
        turn = np.maximum(np.abs(np.angle(leaving.run * arriving.run.conj())), 1e-9)
        return np.asarray(np.sqrt(0.5 * self._vehicle.accel_mps2 * CORNER_CUT_M / np.tan(turn / 2)))


def _speed_within(room: Floats, offset: float) -> Floats:
    """sqrt(offset^2 + room) - offset, in a form that stays exact where `room` is tiny."""
    return np.asarray(room / (np.sqrt(offset**2 + room) + offset))


def _slope_s(height_m: Floats, rate_mps: float, fit: tuple[float, float, float]) -> Floats:
    first_m = np.minimum(height_m, FULL_RATE_FROM_M)
    return _vertical_s(first_m, rate_mps, fit) + (height_m - first_m) / rate_mps


def _vertical_s(height_m: Floats | float, rate_mps: float, fit: tuple[float, float, float]) -> Floats:
    share, extra_s, whole_from_m = fit
    return np.asarray(height_m / (share * rate_mps) + extra_s * np.minimum(1, height_m / whole_from_m))
