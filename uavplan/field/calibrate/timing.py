"""Fit the keys that time a flight, so that the planner's model takes as long for each move as the aircraft did."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from uavplan.arrays import Floats
from uavplan.field.calibrate.finding import Finding, Findings
from uavplan.field.calibrate.flights import weighted_median
from uavplan.field.calibrate.moves import LEAST_HEIGHT_M, Move
from uavplan.field.calibrate.prediction import in_still_air, planned
from uavplan.flight.vehicle import autopilot_for
from uavplan.model.vehicle import PAD_KEYS, PARAMETER_KEYS, Vehicle
from uavplan.wording import counted

LEAST_LEGS = 3
SLOW_LANDING_M = 30.0  # a DJI aircraft may fly the whole of a lower landing slowly
#: The values tried. Beyond them a leg's time hardly changes, or no autopilot flies so.
RANGES = {"accel_mps2": (0.3, 8.0), "jerk_mps3": (0.2, 20.0)}
#: Defaults stay if they time a leg to within this. Legs that scatter more about a fit are taken to be flown by hand.
SAME_LEG_S, MOST_SCATTER_S = 0.6, 1.5
#: A leg's speed is known to about 1 %, so the error of one that takes this long counts half.
LONG_LEG_S = 100.0
JERK_GAIN_S = 0.15  # jerk is fitted only if it takes this much off the error
SAME_SPEED_SHARE = 0.05  # a default stays if the steady speed is this close to it
PX4_SPEED_SHARE = 0.8  # PX4 may keep as little as this of the vertical speed that it is set to
#: An autopilot's own take-off or landing stays if it is longer than those flown by between so many seconds. It counts
#: the time in which the motors spin up, which a log does not show.
SAME_PAD_S = (-1.5, 4.0)


def fit_timing(moves: Sequence[Move], autopilot: str | None) -> Findings:
    if autopilot is None:
        return dict.fromkeys(PARAMETER_KEYS + PAD_KEYS, Finding(None, "the autopilot is not known"))
    usual = Vehicle(autopilot=autopilot)
    takeoffs, legs, landings = ([move for move in moves if move.kind == kind] for kind in ("takeoff", "leg", "landing"))
    return (
        _ramps(legs, usual)
        | _vertical(takeoffs, usual, "takeoff", "climb_mps")
        | _vertical(landings, usual, "landing", "descent_mps")
    )


def spare_s(moves: Sequence[Move], vehicle: Vehicle) -> Floats:
    """How much longer than flown a plan allows for each move."""
    aircraft = in_still_air(vehicle)
    return np.array([planned(move, aircraft)[0] - move.time_s for move in moves])


def _ramps(legs: Sequence[Move], usual: Vehicle) -> Findings:
    count = counted(len(legs), "straight leg")
    if len(legs) < LEAST_LEGS:
        reason = f"the logs have {count} from rest to rest, and {LEAST_LEGS} are needed"
        return dict.fromkeys(RANGES, Finding(None, reason))
    lengths_m, speeds, times_s = np.array([(leg.length_m, leg.speed_mps, leg.time_s) for leg in legs]).T

    def errors_s(keys: dict[str, float]) -> Floats:
        autopilot = autopilot_for(usual.model_copy(update=keys))
        planned_s = autopilot.segments(lengths_m, speeds, None)[0] + autopilot.settle_s
        return np.asarray((planned_s - times_s) / (1 + times_s / LONG_LEG_S))

    def fitted(*names: str) -> tuple[dict[str, float], float]:
        """The best values, and the error that they leave. Of equally good ones, those nearest the defaults."""
        start, bounds = np.log([getattr(usual, name) for name in names]), np.log([RANGES[name] for name in names]).T

        def residuals(logs: Floats) -> Floats:
            return np.append(errors_s(dict(zip(names, np.exp(logs), strict=True))), 0.1 * (logs - start))

        # Start low: past an acceleration that the jerk can reach, more of it changes nothing, or slows PX4 down.
        best = least_squares(residuals, start - 1, bounds=bounds)
        keys = dict(zip(names, np.exp(best.x).round(2).tolist(), strict=True))
        return keys, _rms(errors_s(keys))

    if _rms(errors_s({})) <= SAME_LEG_S:
        return {key: Finding(getattr(usual, key), f"the default, which fits {count}") for key in RANGES}
    (keys, error_s), (both, both_s) = fitted("accel_mps2"), fitted(*RANGES)
    if both_s < error_s - JERK_GAIN_S:
        keys, error_s = both, both_s
    if error_s > MOST_SCATTER_S:
        return dict.fromkeys(RANGES, Finding(None, f"the {count} start and stop too unevenly, as if flown by hand"))
    found = {key: Finding(value, f"fits {count}, with an error of {error_s:.1f} s") for key, value in keys.items()}
    return found | {"jerk_mps3": found.get("jerk_mps3", Finding(None, "the legs fit as well with the default"))}


def _vertical(moves: Sequence[Move], usual: Vehicle, kind: str, speed_key: str) -> Findings:
    extra_key, noun = f"{kind}_extra_s", kind.replace("takeoff", "take-off")
    if not moves:
        reason = f"no {noun} is vertical and unbroken for {LEAST_HEIGHT_M[kind]:g} m"
        return dict.fromkeys((speed_key, extra_key), Finding(None, reason))
    heights_m, speeds, times_s = np.array([(move.length_m, move.speed_mps, move.time_s) for move in moves]).T
    count, usual_mps = counted(len(moves), noun), getattr(usual, speed_key)
    usual_fits = SAME_PAD_S[0] <= spare_s(moves, usual).mean() <= SAME_PAD_S[1]
    speed_mps = round(weighted_median(speeds, heights_m**2), 2)  # a low landing is slow all the way
    speed = Finding(speed_mps, f"steady speed of {count}")
    least_share = PX4_SPEED_SHARE if usual.autopilot == "px4" and usual_fits else 1 - SAME_SPEED_SHARE
    if least_share <= speed_mps / usual_mps <= 1 + SAME_SPEED_SHARE:
        speed_mps, speed = usual_mps, Finding(usual_mps, f"the default, which fits {count}")
        if getattr(usual, extra_key) is None and usual_fits:
            return {speed_key: speed, extra_key: Finding(None, f"the autopilot's own {noun} fits")}
    elif usual_fits and kind == "landing" and heights_m.max() < SLOW_LANDING_M:
        return dict.fromkeys((speed_key, extra_key), Finding(None, "the landings are low, and the defaults fit them"))
    extra_s = round(max(0.0, float(np.mean(times_s - heights_m / speed_mps))), 1)
    return {speed_key: speed, extra_key: Finding(extra_s, f"time of a {noun}, minus height / {speed_key}")}


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))
