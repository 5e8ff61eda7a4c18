"""Keep vehicles apart where they share a pad, and warn where they meet in the air."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from uavplan.flight.jobs import in_words
from uavplan.flight.plane import Floats, Plane
from uavplan.flight.sorties import final_node
from uavplan.flightplan import Sortie
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

SEPARATION_M = 30.0
#: Waiting on the ground may give up this share of the reward.
AFFORDABLE_LOSS = 0.02
#: An overlap this short gets no note: one vehicle is still near the top while the other is near the ground.
HARMLESS_OVERLAP_S = 5.0
MOST_DELAYS = 200
MOST_NOTES = 5


class _PadUse(NamedTuple):
    """A take-off or a landing."""

    from_s: float
    to_s: float
    pad: int
    sortie: int
    verb: str


def keep_apart(problem: Problem, schedule: Schedule, takeoff_s: float, landing_s: Floats) -> tuple[Schedule, list[str]]:
    """`schedule` with launches delayed so that a pad has one vehicle over it at a time, and a note where it has two."""

    def clashes(of: Schedule) -> list[tuple[_PadUse, _PadUse]]:
        return list(_clashes(problem, of, takeoff_s, landing_s))

    best, skipped = schedule, 0
    least_reward = schedule.reward - AFFORDABLE_LOSS * abs(schedule.reward)
    for _ in range(MOST_DELAYS):
        if len(found := clashes(best)) <= skipped:
            break
        first, second = found[skipped]
        tries = (_delayed(problem, best, *order) for order in ((second, first), (first, second)))
        usable = [tried for tried in tries if tried.reward >= least_reward and not tried.faults(problem)]
        # A delay may cause a later clash, to be solved in its turn, but must leave none at this time or before.
        usable = [tried for tried in usable if sum(use.from_s <= second.from_s for _, use in clashes(tried)) <= skipped]
        if usable:
            best = min(usable, key=lambda tried: (len(clashes(tried)), -tried.reward))
        else:
            skipped += 1
    if len(clashes(best)) >= len(clashes(schedule)):
        best = schedule
    kept = {name: getattr(schedule, name) for name in ("upper_bound", "multipliers", "bound_note", "trace")}
    best = dataclasses.replace(best, optimal=schedule.optimal and best.reward >= schedule.reward - 1e-9, **kept)
    notes = [
        f"Sortie {second.sortie + 1} {second.verb} while sortie {first.sortie + 1} {first.verb}, and there is no time "
        f"to wait: give them pads at least {SEPARATION_M:g} m apart."
        for first, second in clashes(best)
        if first.to_s - second.from_s > HARMLESS_OVERLAP_S
    ]
    return best, _first_few(notes, "such overlaps")


def close_approaches(sorties: Sequence[Sortie], plane: Plane) -> list[str]:
    """A note for each two sorties that come within `SEPARATION_M` of each other, the closest first."""
    tracks = [_positions(sortie, plane) for sortie in sorties]
    meetings = []
    for first, second in combinations(range(len(sorties)), 2):
        distance_m, time_s = _closest(tracks[first], tracks[second])
        if distance_m < SEPARATION_M and sorties[first].vehicle != sorties[second].vehicle:
            who = f"Vehicles {sorties[first].vehicle} and {sorties[second].vehicle}"
            note = f"{who} (sorties {first + 1} and {second + 1}) pass {distance_m:.0f} m apart at {in_words(time_s)}."
            meetings.append((distance_m, f"{note} Watch them there, or fly them at different heights."))
    return _first_few([note for _, note in sorted(meetings)], f"pairs of sorties within {SEPARATION_M:g} m")


def _first_few(notes: list[str], what: str) -> list[str]:
    more = len(notes) - MOST_NOTES
    return [*notes[:MOST_NOTES], f"There are {more} more {what}."] if more > 0 else notes


def _clashes(
    problem: Problem, schedule: Schedule, takeoff_s: float, landing_s: Floats
) -> Iterator[tuple[_PadUse, _PadUse]]:
    """Pairs of uses of one pad that overlap, in the order in which the second of each begins."""
    uses = []
    for number, (launch, landing) in enumerate(zip(schedule.launches, schedule.landings, strict=True)):
        pad = final_node(problem, schedule, number)
        uses.append(_PadUse(launch, launch + takeoff_s, 0, number, "takes off"))
        uses.append(_PadUse(landing - landing_s[pad], landing, pad, number, "lands"))
    busy: list[_PadUse] = []
    for use in sorted(uses):
        busy = [other for other in busy if other.to_s > use.from_s + 1e-6]
        yield from ((other, use) for other in busy if other.pad == use.pad)
        busy.append(use)


def _delayed(problem: Problem, schedule: Schedule, waits: _PadUse, goes: _PadUse) -> Schedule:
    """`schedule` with the sortie of `waits` so much later that `goes` is over by then."""
    starts = list(schedule.starts)
    starts[waits.sortie] = [start + math.ceil(goes.to_s - waits.from_s) for start in starts[waits.sortie]]
    return Schedule.of(problem, schedule.routes, starts, schedule.vehicles)


def _positions(sortie: Sortie, plane: Plane) -> Floats:
    """Rows of time, east, north and height."""
    time, lon, lat, height = np.array([(at.time_s, at.lon, at.lat, at.height_m) for at in sortie.track]).T
    points = plane.project(lon, lat)
    return np.array([time, points.real, points.imag, height])


def _closest(first: Floats, second: Floats) -> tuple[float, float]:
    """The least distance between two tracks while both are in the air, and its time."""
    from_s, to_s = max(first[0, 0], second[0, 0]), min(first[0, -1], second[0, -1])
    if from_s >= to_s:
        return math.inf, from_s
    times = np.unique(np.clip(np.append(first[0], second[0]), from_s, to_s))
    gaps = np.array([np.interp(times, first[0], first[k]) - np.interp(times, second[0], second[k]) for k in (1, 2, 3)])
    changes = np.diff(gaps)
    shares = np.clip(-(gaps[:, :-1] * changes).sum(0) / np.maximum((changes**2).sum(0), 1e-12), 0, 1)
    distances = np.linalg.norm(gaps[:, :-1] + shares * changes, axis=0)
    nearest = distances.argmin()
    return distances[nearest], times[nearest] + shares[nearest] * (times[nearest + 1] - times[nearest])
