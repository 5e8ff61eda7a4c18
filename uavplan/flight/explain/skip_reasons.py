"""Why a schedule leaves out sensors that it could have reached: the cheapest way to add each, and what that breaks."""

import math
from collections import Counter
from collections.abc import Container, Sequence
from typing import Literal

import numpy as np

from uavplan.arrays import Floats, Indices
from uavplan.routing.insertion import Insertion, positions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule
from uavplan.wording import in_words

Limit = Literal["deadline", "battery", "windows"]
LIMITS: tuple[Limit, ...] = ("deadline", "battery", "windows")
#: A limit is named if it keeps out at least this share of the sensors that the worst limit does.
NOTABLE_SHARE = 0.25


def skip_reasons(
    problem: Problem, schedule: Schedule, sensor_ids: Sequence[str], explained: Container[str]
) -> tuple[dict[str, str], tuple[Limit, ...]]:
    """Why each sensor that is not yet `explained` has no further visit, by id, and the limits most to blame."""
    visits = schedule.visit_times(problem)
    wanted = [
        node
        for node, own in enumerate(problem.serves.tolist())
        if sensor_ids[node] and sensor_ids[node] not in explained and len(visits.get(own, ())) < _useful(problem, own)
    ]
    cheapest: dict[str, tuple[int, Floats]] = {}
    for node, trial in zip(wanted, _best_insertions(problem, schedule, np.array(wanted, np.intp)).T, strict=True):
        if sensor_ids[node] not in cheapest or trial[0] < cheapest[sensor_ids[node]][1][0]:
            cheapest[sensor_ids[node]] = node, trial
    reasons: dict[str, str] = {}
    blamed: Counter[Limit] = Counter()
    for name, (node, trial) in cheapest.items():
        reasons[name], limits = _reason(problem, node, Insertion(*trial[1:]))
        blamed.update(limits)
    notable = NOTABLE_SHARE * max(blamed.values(), default=1)
    return reasons, tuple(limit for limit in LIMITS if blamed[limit] >= notable)


def _useful(problem: Problem, node: int) -> int:
    """How many visits to a sensor can earn something."""
    refills = problem.reward is not None or math.isfinite(problem.fill_time[node])
    return int(problem.max_visits[node]) if refills else 1


def _reason(problem: Problem, node: int, tried: Insertion) -> tuple[str, list[Limit]]:
    if math.isfinite(tried.start) and problem.worth(node, [min(tried.start, problem.closes[node])]) <= 0:
        return "a visit would earn nothing", []
    if math.isinf(tried.over_battery) and problem.fleet:
        return "no room: no battery is left for a sortie from a launch site that reaches it", ["battery"]
    if math.isinf(tried.over_battery):
        return "no path was found to it from the planned routes", []
    broken: dict[Limit, str] = {}
    if tried.over_deadline > 0:
        broken["deadline"] = f"end {in_words(math.ceil(tried.over_deadline))} after the deadline"
    if tried.over_battery > 0:
        broken["battery"] = f"need {math.ceil(tried.over_battery * 10) / 10:g} Wh more than the battery gives"
    if tried.over_own_window > 0:
        broken["windows"] = f"reach it {in_words(math.ceil(tried.over_own_window))} after its window closes"
    elif tried.over_later_windows > 0:
        broken["windows"] = "reach another sensor after its window closes"
    if broken:
        return f"no room: with this sensor too, the flight would {' and '.join(broken.values())}", list(broken)
    refills = np.isfinite(problem.fill_time).any()
    if problem.reward is not None or refills or np.isfinite(problem.half_life).any():
        waits_for_buffers = refills and math.isfinite(problem.deadline)
        return "it would fit, but no place was found where it adds to the reward", ["deadline"] * int(waits_for_buffers)
    return "it would fit, but the search stopped before adding it", []


def _best_insertions(problem: Problem, schedule: Schedule, nodes: Indices) -> Floats:
    """For each node a column: the least total violation of any insertion, and then that `Insertion`.

    Violations are added up in seconds, and energy counts as the time for which it would hover.
    """
    best, visits = (
        np.full((6, len(nodes)), np.inf),
        [problem.service[nodes], problem.opens[nodes], problem.closes[nodes]],
    )
    for legs, at in positions(problem, schedule):
        tried = at.insert(_legs(legs, at.origin, nodes), _legs(legs, nodes, at.target), visits, legs.hover_power)
        violation = np.array([1, 1 / legs.hover_power, 1, 1]) @ np.maximum(tried[1:], 0)
        np.copyto(best, [violation, *tried], where=violation < best[0])
    return best


def _legs(problem: Problem, origins: int | Indices, targets: int | Indices) -> Floats:
    """The seconds and Wh of some legs, as two rows. Without a fleet, a missing leg counts as its lower bound."""
    assert problem.travel_energy is not None
    legs = np.array([problem.travel_time[origins, targets], problem.travel_energy[origins, targets]])
    if problem.relaxed is None or problem.fleet or np.isfinite(legs).all():
        return legs
    least = _legs(problem.relaxed, problem.serves[origins], problem.serves[targets])
    least[1] -= problem.service[targets] * (problem.hover_power - problem.relaxed.hover_power)
    return np.where(np.isfinite(legs), legs, least)
