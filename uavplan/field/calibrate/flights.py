"""The flights in a log, from lift-off to touchdown, each on an even clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d

from uavplan.arrays import Flags, Floats
from uavplan.geo.plane import Plane, Points
from uavplan.model.flight_log import FlightLog, runs
from uavplan.model.terrain import LAND_HEIGHTS_M

STEP_S = 0.25
SMOOTHING_S = 1.25  # speeds are means over this time, since the clocks of logs jitter
GAPS_S = (3.0, 10.0)  # nothing is known within a longer gap: the second figure is for a log with few samples
BREAK_S = 60.0  # a longer gap ends a flight
#: An aircraft that goes this fast, over the ground or up or down, is not standing still.
MOVING_MPS, MOVING_VERTICALLY_MPS = 1.0, 0.3
#: On the ground it stands still for at least so long, and draws less than this share of its power in flight.
LEAST_GROUND_S, GROUND_POWER_SHARE = 2.0, 0.5
#: A flight lasts so long, and gets so far from the ground. A current that gives less power is not that of the motors.
LEAST_FLIGHT_S, LEAST_HEIGHT_M, LEAST_FLYING_W = 10.0, 1.0, 15.0
#: On the ground, the height may drift this far in so many seconds, and the position this far in all.
DRIFT_UP_M, DRIFT_S, DRIFT_ASIDE_M = 2.5, 8.0, 20.0


@dataclass(frozen=True, eq=False)
class Flight:
    """Samples `STEP_S` apart. `power_w` is NaN where it is not known, and the track is a guess where not `tracked`."""

    file: str
    name: str
    began_s: float | None  # Unix time
    points: Points
    height_m: Floats
    velocity_mps: Points
    rise_mps: Floats
    power_w: Floats
    tracked: Flags
    from_ground: bool  # whether the log shows the lift-off
    to_ground: bool
    elevation_m: float | None

    @property
    def is_certain(self) -> bool:
        """Whether it moves as no aircraft seems to that idles on the ground, with its sensors drifting."""
        steps = round(DRIFT_S / STEP_S)
        risen_m = np.abs(self.height_m[steps:] - self.height_m[:-steps]).max(initial=0)
        return bool(risen_m > DRIFT_UP_M or np.abs(self.points - self.points[0]).max() > DRIFT_ASIDE_M)


def flights_in(log: FlightLog, file: str) -> list[Flight]:
    """The flights of a log, which are named for its `file`, with a number if there are several."""
    found: list[Flight] = []
    for times_s in np.split(log.time_s, 1 + np.flatnonzero(np.diff(log.time_s) > BREAK_S)):
        if len(times_s) and times_s[-1] - times_s[0] >= LEAST_FLIGHT_S:
            found += _airborne_parts(log, file, np.arange(times_s[0], times_s[-1], STEP_S))
    return [replace(one, name=f"{file} flight {k}" if found[1:] else file) for k, one in enumerate(found, 1)]


def stretches(flags: Flags) -> list[slice]:
    return [slice(first, last + 1) for first, last in runs(flags)]


def seconds(stretch: slice) -> float:
    return float((stretch.stop - stretch.start) * STEP_S)


def weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def _airborne_parts(log: FlightLog, file: str, times_s: Floats) -> Iterator[Flight]:
    """`FlightLog.flights` decides only where the power is unknown.

    It goes by height near a pad, so a barometer's drift would cut off a low hover or the end of a landing, which a fit
    needs. Elsewhere the aircraft is down when it draws less than `GROUND_POWER_SHARE` of its power in flight.
    """
    points = np.interp(times_s, log.time_s, Plane(log.lon[0], log.lat[0]).project(log.lon, log.lat))
    height_m, power_w = np.interp(times_s, log.time_s, log.height_m), _power_w(log, times_s)
    velocity, rise = (uniform_filter1d(np.gradient(x, STEP_S), round(SMOOTHING_S / STEP_S)) for x in (points, height_m))
    moving = (np.abs(velocity) > MOVING_MPS) | (np.abs(rise) > MOVING_VERTICALLY_MPS)
    flying_w = _flying_w(power_w[moving]) or _flying_w(power_w)
    if flying_w < LEAST_FLYING_W:
        power_w[:] = np.nan
    idle = np.isnan(power_w)
    for flown in log.flights():
        idle[slice(*np.searchsorted(times_s, log.time_s[[flown.first, flown.last]] + [0, STEP_S]))] = False
    idle |= power_w < GROUND_POWER_SHARE * flying_w
    if log.on_ground is not None:
        idle |= np.interp(times_s, log.time_s, log.on_ground) == 1
    airborne, tracked = np.ones(len(times_s), bool), _covered(log.time_s, times_s)
    for rest in stretches(idle):
        is_falling = height_m[rest.start] - height_m[rest.stop - 1] > MOVING_MPS * seconds(rest)
        at_an_end = rest.start == 0 or rest.stop == len(times_s)
        airborne[rest] = not at_an_end and (is_falling or seconds(rest) < LEAST_GROUND_S)
    is_on_land = log.elevation_m is not None and LAND_HEIGHTS_M[0] <= log.elevation_m <= LAND_HEIGHTS_M[1]
    elevation_m = log.elevation_m if is_on_land else None
    for part in stretches(airborne):
        if seconds(part) >= LEAST_FLIGHT_S and np.abs(height_m[part]).max() >= LEAST_HEIGHT_M:
            began_s = log.started.timestamp() + times_s[part.start] if log.started else None
            samples = points[part], height_m[part], velocity[part], rise[part], power_w[part], tracked[part]
            yield Flight(file, file, began_s, *samples, part.start > 0, part.stop < len(times_s), elevation_m)


def _power_w(log: FlightLog, times_s: Floats) -> Floats:
    """The mean over each step, so that the spikes of a quick sensor keep their energy."""
    if len(log.power_w) < 2:
        return np.full(len(times_s), np.nan)
    used_j = cumulative_trapezoid(log.power_w, log.power_time_s, initial=0)
    edges_s = np.add.outer([-STEP_S / 2, STEP_S / 2], times_s).clip(*log.power_time_s[[0, -1]])
    mean_w = np.diff(np.interp(edges_s, log.power_time_s, used_j), axis=0)[0] / (edges_s[1] - edges_s[0]).clip(1e-9)
    return np.where(_covered(log.power_time_s, times_s), mean_w, np.nan)


def _flying_w(power_w: Floats) -> float:
    """A median that is weighted so that even a long wait on the ground counts for little. It is 0 if unknown."""
    known_w = power_w[power_w > 0]
    return weighted_median(known_w, known_w**2) if len(known_w) * STEP_S >= LEAST_GROUND_S else 0.0


def _covered(sampled_s: Floats, times_s: Floats) -> Flags:
    """Whether each time lies between two samples that are close enough."""
    gaps_s = np.diff(sampled_s, prepend=-np.inf, append=np.inf)
    longest_s = np.clip(1.5 * np.median(gaps_s[1:-1]), *GAPS_S)
    return np.asarray(gaps_s[np.searchsorted(sampled_s, times_s, side="right")] <= longest_s)
