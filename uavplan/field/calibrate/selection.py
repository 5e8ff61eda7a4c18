"""Which flights belong together, and whose autopilot flew them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from uavplan.errors import warn
from uavplan.field.calibrate.finding import Finding
from uavplan.field.calibrate.flights import STEP_S, Flight
from uavplan.field.calibrate.moves import moves_in
from uavplan.field.calibrate.timing import spare_s
from uavplan.field.calibrate.windows import Windows
from uavplan.model.vehicle import Vehicle
from uavplan.wording import listed

ALIKE_FACTOR = 1.3  # flights whose slow flight draws more than this apart are of another aircraft, or load
#: Two records are of one flight if they start this close in time, and keep this close in space.
SAME_START_S, SAME_TRACK_M = 30.0, 10.0
#: Who writes each kind of log. Of a table nothing is known: the first here is taken unless another fits.
WRITERS = {".bin": ["ardupilot"], ".ulg": ["px4"], ".tlog": ["ardupilot", "px4"]}
ANY_WRITER = ["dji", "ardupilot", "px4"]
FITTING_S = 1.0  # the mean error within which an autopilot's defaults fit the moves


def without_repeats(flights: Sequence[Flight]) -> list[Flight]:
    """A flight that is in two logs, such as a .bin and a .tlog, would predict itself."""
    kept: list[Flight] = []
    for flight in flights:
        if twin := next((other for other in kept if _is_same(flight, other)), None):
            warn(f"{flight.name} is the same flight as {twin.name}, and is left out.")
        else:
            kept.append(flight)
    return kept


def _is_same(a: Flight, b: Flight) -> bool:
    if a.began_s is None or b.began_s is None:
        return np.array_equal(a.points, b.points) and np.array_equal(a.power_w, b.power_w, equal_nan=True)
    is_as_long = abs(len(a.points) - len(b.points)) * STEP_S < SAME_START_S
    is_as_far = abs(np.abs(a.points - a.points[0]).max() - np.abs(b.points - b.points[0]).max()) < SAME_TRACK_M
    return a.file != b.file and abs(a.began_s - b.began_s) < SAME_START_S and is_as_long and bool(is_as_far)


def of_one_aircraft(windows: Mapping[Flight, Windows]) -> list[Flight]:
    """The largest group of flights that draw alike, or the heaviest of several, and those without a current."""
    levels_w = {
        flight: float((own.power_w[own.slow] if own.slow.any() else own.power_w).mean())
        for flight, own in windows.items()
        if own.time_s
    }
    groups = [[one for one, w in levels_w.items() if top_w / ALIKE_FACTOR <= w <= top_w] for top_w in levels_w.values()]
    certain = {one for one in levels_w if one.is_certain}
    group = max(
        groups, key=lambda own: (len(certain.intersection(own)), sum(map(levels_w.__getitem__, own))), default=[]
    )
    if others := [f"{one.name} ({watts:,.0f} W)" for one, watts in levels_w.items() if one not in group]:
        warn(
            f"Left out, since the power suggests another aircraft or payload: {listed(others)}. The fit is to "
            f"{listed([one.name for one in group], 3)}, at {np.mean([levels_w[one] for one in group]):,.0f} W. "
            "Calibrate each aircraft and payload on its own logs."
        )
    if group and not certain:
        warn(
            f"The track hardly moves in {listed([one.name for one in group])}. Check that the aircraft was in the air."
        )
    return [flight for flight in windows if flight in group or flight not in levels_w]


def autopilot_of(flights: Sequence[Flight]) -> Finding:
    """By the kinds of log, or else by whose defaults fit the moves."""
    writers = [WRITERS.get(Path(flight.file).suffix.lower(), ANY_WRITER) for flight in flights]
    possible = [name for name in ANY_WRITER if all(name in own for own in writers)]
    if not possible:
        warn("The logs are of both PX4 and ArduPilot, so no times are fitted. Calibrate each on its own logs.")
        return Finding(None, "the logs come from different autopilots")
    if len(possible) == 1:
        return Finding(possible[0], "by the kind of log")
    errors_s = {}
    for name in possible:
        if moves := [move for flight in flights for move in moves_in(flight, name)]:
            errors_s[name] = np.abs(spare_s(moves, Vehicle(autopilot=name))).mean()
    if not errors_s:
        return Finding(None, "the logs do not say")
    best = min(errors_s, key=errors_s.__getitem__)
    return Finding(best if errors_s[best] <= FITTING_S else possible[0], "GUESSED: if it is wrong, give --autopilot")
