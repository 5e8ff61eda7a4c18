"""Slow, obvious versions to test the solvers against. They read a Problem's fields and call none of its methods.

`tiny_problem(seed)` mixes features at random, `optimum` enumerates, `faults` checks a Schedule, and `false_claims`
checks one against the optimum too.
"""

import math
import random
from collections import Counter, defaultdict
from itertools import compress, pairwise
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from uavplan.routing.problem import Problem

SLACK = 1e-7

# Each feature, and how often `tiny_problem` draws it.
FEATURES = {
    "asymmetric": 0.4,
    "non_metric": 0.3,
    "missing_legs": 0.25,
    "zero_legs": 0.2,
    "zero_service": 0.25,
    "zero_value": 0.2,
    "whole_numbers": 0.3,
    "windows": 0.45,
    "decay": 0.45,
    "revisits": 0.25,
    "energy": 0.5,
    "required": 0.25,
    "min_sensors": 0.2,
    "end": 0.25,
    "vehicles": 0.3,
    "sorties": 0.3,
    "availability": 0.15,
    "serves": 0.15,
    "hold_step": 0.15,
    "function": 0.12,
    "no_deadline": 0.12,
    "out_of_reach": 0.03,
    "collected": 0.1,
}


class Optimum(NamedTuple):
    """The best reward found (None: no schedule), whether no better one can exist, and each vehicle's sorties."""

    reward: float | None
    exact: bool
    flights: tuple = ()


def features_of(seed, *, having=(), without=()):
    """The names of the features that `tiny_problem` gives this seed."""
    assert {*having, *without} <= FEATURES.keys()
    rng = random.Random(f"features {seed}")
    return ({name for name, share in FEATURES.items() if rng.random() < share} | set(having)) - set(without)


def tiny_problem(seed, *, having=(), without=(), sensors=None):
    """A problem small enough to enumerate, with the features in `having`, none in `without`, and others by chance."""
    has = features_of(seed, having=having, without=without)
    rng = np.random.default_rng(seed)
    waits = bool(has & {"revisits", "function", "collected"})  # trying the times multiplies the work of `optimum`
    count = int(rng.integers(1, 4) if waits else rng.integers(2, 6))
    count = sensors or (min(count, 2) if waits and has & {"vehicles", "sorties"} else count)
    own = 1 + count + ("end" in has)
    serves = [*range(own), *(rng.integers(1, count + 1, 2 if count > 3 else 1) if "serves" in has else ())]
    size = len(serves)

    def draw(low, high, share=1.0, otherwise=0.0):
        drawn = rng.uniform(low, high, size)
        return np.where(rng.random(size) < share, np.ceil(drawn) if "whole_numbers" in has else drawn, otherwise)

    travel = _legs(rng, size, has)
    horizon = float(rng.integers(12, 45))
    keys = {
        "travel_time": travel + (1000 if "out_of_reach" in has else 0),
        "value": draw(1, 10, 0.5 if "zero_value" in has else 1),
        "deadline": math.inf if "no_deadline" in has and "out_of_reach" not in has else horizon,
        "service": draw(0, 3, 0.3 if "zero_service" in has else 1),
        "serves": np.array(serves),
        "end": count + 1 if "end" in has else 0,
        "vehicles": int(rng.integers(2, 4 - waits)) if "vehicles" in has else 1,
        "available_from": (turn := float(rng.integers(1, 4)) if "availability" in has else 0.0) * np.arange(3),
        "return_margin": turn * np.array([0, seed % 3, 2]),
        "hold_step": float(rng.choice([0.5, 1, 2])) if "hold_step" in has else 0.0,
        "min_sensors": int(rng.integers(1, count + 1)) if "min_sensors" in has else 0,
        "required": rng.random(size) < (0.35 if "required" in has else 0),
    }
    if "windows" in has:
        keys["opens"] = draw(0, 0.7 * horizon, 0.7)
        widths = np.where(rng.random(size) < 0.1, 0, draw(0, 0.5 * horizon, 0.6, math.inf))
        keys["closes"] = keys["opens"] + widths
    if "decay" in has:
        keys["half_life"] = draw(4, 40, 0.8, math.inf)
    if "revisits" in has:
        keys["max_visits"] = np.ones(size)
        np.add.at(keys["max_visits"], rng.integers(1, count + 1, 1 if has & {"vehicles", "function"} else 2), 1)
        keys["fill_time"] = draw(2, 25, 0.85, math.inf)
    if "energy" in has:
        legs = _legs(rng, size, has) if "non_metric" in has else travel * rng.choice([0.5, 1.0, 1.5])
        keys["travel_energy"] = legs if rng.random() < 0.9 else None
        keys["hover_power"] = float(rng.choice([0, 0.5, 1, 1, 2]))
        keys["energy_budget"] = float(rng.integers(8, 32))
    if "sorties" in has:
        keys["sorties"], keys["swap"] = int(rng.integers(2, 4 - waits)), float(rng.integers(0, 4))
    if "function" in has:
        keys["reward"] = _reward_function(rng, keys["value"], horizon)
    if "collected" in has:
        keys["since_visit"] = draw(0, 10, 0.6, math.inf)
        keys["fill_time"] = keys.get("fill_time", draw(5, 60, 0.85, math.inf))
        keys["required"] &= np.isinf(keys["since_visit"])
    return Problem(**keys)


def _legs(rng, size, has):
    places = rng.uniform(0, 10, (size, 2))
    if "zero_legs" in has:
        places[rng.integers(size)] = places[rng.integers(size)]
    legs = np.linalg.norm(places[:, None] - places, axis=2)
    if "asymmetric" in has:
        legs += 0.4 * (places[:, None, 0] - places[:, 0])
    if "non_metric" in has:
        legs *= rng.choice([0.0 if "zero_legs" in has else 0.2, 0.5, 1, 3], (size, size))
        np.fill_diagonal(legs, rng.choice([0, 0, 2], size))
    if "missing_legs" in has:
        legs[rng.random((size, size)) < 0.25] = math.inf
    return np.ceil(legs) if "whole_numbers" in has else legs


def _reward_function(rng, value, horizon):
    peak = rng.uniform(0, horizon, len(value))
    shapes = [
        lambda node, times: sum(value[node] / (1 + time / 10) for time in times),
        lambda node, times: sum(value[node] - 0.3 * time for time in times),
        lambda node, times: value[node] * max(math.exp(-(((time - peak[node]) / 8) ** 2)) for time in times),
        lambda node, times: value[node] * (1 + min(times[-1] - times[0], 10) / 10),
    ]
    return shapes[rng.integers(len(shapes))]


def score(problem, visits):
    """The reward of `visits`, pairs of a node and the time at which a download from it starts."""
    by_sensor = defaultdict(list)
    for node, time in sorted(visits, key=lambda visit: visit[1]):
        by_sensor[int(problem.serves[node])].append(float(time))
    total = 0.0
    for sensor, times in by_sensor.items():
        if problem.reward is not None:
            total += problem.reward(sensor, tuple(times))
            continue
        since = [times[0] + problem.since_visit[sensor], *(b - a for a, b in pairwise(times))]
        shares = [1.0 if math.isinf(gap) else min(1.0, gap / problem.fill_time[sensor]) for gap in since]
        for share, time in zip(shares, times, strict=True):
            total += problem.value[sensor] * share * 0.5 ** (time / problem.half_life[sensor])
    return total


def _fly(problem, route, wanted, launch, last):
    """The starts, landing and energy of a sortie that starts each download as soon as it may."""
    time, hovered, starts = launch, 0.0, []
    for here, node, not_before in zip((0, *route), route, wanted, strict=False):
        time += problem.travel_time[here, node]
        if math.isinf(time):
            return [math.inf] * len(route), math.inf, math.inf
        starts.append(max(time, not_before, problem.opens[node]))
        stay = starts[-1] - time + problem.service[node]
        if problem.hold_step:
            stay = max(stay, math.ceil(stay / problem.hold_step - 1e-6) * problem.hold_step)
        time, hovered = time + stay, hovered + stay
    energy = problem.hover_power * hovered
    if problem.travel_energy is not None:
        energy += sum(problem.travel_energy[leg] for leg in pairwise((0, *route, last)))
    return starts, time + problem.travel_time[(0, *route)[-1], last], energy


def _within(amount, limit, slack=SLACK):
    return math.isfinite(amount) and amount <= limit + slack


def _unmet(problem, visits):
    """What is wrong with how often the sensors are visited."""
    counts = Counter(int(problem.serves[node]) for node, _ in visits)
    wrong = [f"sensor {s} is visited {n} times" for s, n in counts.items() if n > problem.max_visits[s]]
    wrong += [f"sensor {s} is required" for s in {*compress(problem.serves, problem.required)} if s not in counts]
    return wrong + ["too few sensors"] * (sum(math.isinf(problem.since_visit[s]) for s in counts) < problem.min_sensors)


def faults(problem, schedule):
    """Everything that is wrong with the routes, starts, vehicles and reward of `schedule`."""
    sorties = list(zip(schedule.routes, schedule.starts, schedule.vehicles, strict=True))
    visits = [visit for route, starts, _ in sorties for visit in zip(route, starts, strict=True)]
    if any(node == problem.end or not 0 < node < problem.size for node, _ in visits):
        return ["a route holds a node that is no sensor"]
    wrong = _unmet(problem, visits)
    wrong += [f"node {node} has closed at {at}" for node, at in visits if not _within(at, problem.closes[node])]
    for vehicle in set(schedule.vehicles):
        own = [(route, starts) for route, starts, owner in sorties if owner == vehicle]
        if len(own) > problem.sorties or not 0 <= vehicle < problem.vehicles:
            wrong.append(f"vehicle {vehicle} flies {len(own)} sorties")
        wrong += _flight_faults(problem, vehicle, own)
    if not math.isclose(schedule.reward, score(problem, visits), rel_tol=1e-7, abs_tol=SLACK):
        wrong.append(f"the reward is {score(problem, visits)}, not {schedule.reward}")
    return wrong


def _flight_faults(problem, vehicle, sorties):
    ready = problem.available_from[vehicle]
    for number, (route, starts) in enumerate(sorties, 1):
        launch = starts[0] - problem.travel_time[0, route[0]] if route else ready
        flown, landing, energy = _fly(problem, route, starts, launch, problem.end if number == len(sorties) else 0)
        checks = {
            "launches too early": _within(ready, launch),
            "cannot start its downloads when it says": all(map(_within, flown, starts)),
            "lands late": _within(landing, problem.deadline - problem.return_margin[vehicle]),
            "runs out of energy": _within(energy, problem.energy_budget),
        }
        yield from (f"sortie {number} of vehicle {vehicle} {fault}" for fault, fine in checks.items() if not fine)
        ready = landing + problem.swap


def optimum(problem, grid=6):
    """The best of all routes, for all vehicles and sorties.

    Waiting by choice pays only with revisits or a reward function. It is then tried up to `grid` evenly spread times,
    and the result, not `exact`, is a lower bound on the optimum. So it is where `hold_step` rounds a wait.
    """
    nodes = [node for node in range(1, problem.size) if node != problem.end]
    refills = ((problem.max_visits > 1) | np.isfinite(problem.since_visit)) & np.isfinite(problem.fill_time)
    may_wait = {node for node in nodes if problem.reward is not None or refills[node]}
    times = np.linspace(0, min(problem.deadline, 60), grid + 1, endpoint=False)[1:].tolist()
    waits = {node: times if node in may_wait else [] for node in nodes}
    most_visits, exact = problem.max_visits[nodes].sum(), not (may_wait or (problem.hold_step and problem.opens.any()))
    best, problem = {(): (0.0, (), ())}, _plain(problem)
    for vehicle in range(problem.vehicles):
        if vehicle == 0 or any(problem.available_from) or any(problem.return_margin):
            landed = problem.deadline - problem.return_margin[vehicle]
            flights = _flights(problem, waits, problem.available_from[vehicle], landed, problem.sorties, ())
            alone = _best_of_each_kind(problem, may_wait, ((visits, (sorties,)) for visits, sorties in flights))
            alone[()] = (0.0, (), ((),))
        joined = (
            (visits + more, flown + also)
            for _, visits, flown in best.values()
            for _, more, also in alone.values()
            if len(visits) + len(more) <= most_visits and _may_visit(problem, visits + more)
        )
        best = _best_of_each_kind(problem, may_wait if vehicle + 1 < problem.vehicles else (), joined)
    allowed = [(reward, flights) for reward, visits, flights in best.values() if not _unmet(problem, visits)]
    reward, flights = max(allowed, default=(None, ()))
    return Optimum(reward, exact, flights)


def _plain(problem):
    """The problem's fields as lists, and its matrices as dicts. Python reads those far faster than arrays."""

    def plain(field):
        if not isinstance(field, np.ndarray):
            return field
        return field.tolist() if field.ndim == 1 else {leg: float(cost) for leg, cost in np.ndenumerate(field)}

    return SimpleNamespace(**{name: plain(field) for name, field in vars(problem).items()})


def _may_visit(problem, visits):
    sensors = [problem.serves[node] for node, _ in visits]
    return len({*sensors}) == len(sensors) or all(sensors.count(s) <= problem.max_visits[s] for s in sensors)


def _best_of_each_kind(problem, may_wait, plans):
    """Of plans that look the same to the other vehicles, the most rewarding."""
    best = {}
    for visits, flights in plans:
        shared = [node in may_wait and problem.max_visits[node] > 1 for node, _ in visits]
        if problem.vehicles == 1:
            shared = [False] * len(visits)
        kind = tuple(sorted((problem.serves[n], at * keep) for (n, at), keep in zip(visits, shared, strict=True)))
        reward = score(problem, visits)
        if kind not in best or reward > best[kind][0]:
            best[kind] = (reward, visits, flights)
    return best


def _flights(problem, waits, ready, deadline, sorties, done):
    """Every way for one vehicle to go on from the base, as its visits and its sorties."""
    if done and problem.end and _sortie(problem, (), (), ready, deadline, problem.end):
        yield done, ((),)
    for route, wanted in _routes(problem, waits, ready, deadline, done, (), ()):
        if flown := _sortie(problem, route, wanted, ready, deadline, problem.end):
            yield done + flown[0], (flown[0],)
        if sorties > 1 and (flown := _sortie(problem, route, wanted, ready, deadline, 0)):
            for visits, rest in _flights(problem, waits, flown[1], deadline, sorties - 1, done + flown[0]):
                yield visits, (flown[0], *rest)


def _routes(problem, waits, ready, deadline, done, route, wanted):
    visits = [problem.serves[node] for node in (*route, *(node for node, _ in done))]
    for node, times in waits.items():
        longer = (*route, node)
        if visits.count(problem.serves[node]) < problem.max_visits[node]:
            soonest = _fly(problem, longer, (*wanted, 0.0), ready, 0)[0][-1]
            for time in [soonest, *(time for time in times if time > soonest)]:
                if _within(time - problem.hold_step, min(deadline, problem.closes[node])):
                    asked = (*wanted, time if time > soonest else 0.0)
                    yield longer, asked
                    yield from _routes(problem, waits, ready, deadline, done, longer, asked)


def _sortie(problem, route, wanted, ready, deadline, last):
    """The visits of a sortie, and when the next may launch, from the first launch that the battery allows."""

    def lasts(launch):
        return _within(_fly(problem, route, wanted, launch, last)[2], problem.energy_budget, 1e-11)

    if route:
        ready = max(ready, max(wanted[0], problem.opens[route[0]]) - problem.travel_time[0, route[0]])
    early = late = ready
    if not lasts(early):
        late = max(ready, *problem.opens, *wanted)  # from here on there is no waiting left to save
        if not lasts(late):
            return None
        for _ in range(45):
            middle = (early + late) / 2
            early, late = (early, middle) if lasts(middle) else (middle, late)
    starts, landing, _ = _fly(problem, route, wanted, late, last)
    visits = tuple(zip(route, map(float, starts), strict=True))
    if _within(landing, deadline, 1e-10) and all(_within(at, problem.closes[node], 1e-10) for node, at in visits):
        return visits, landing + problem.swap
    return None


def false_claims(problem, schedule, best):
    """The faults of `schedule`, and what it claims that `best`, the result of `optimum`, refutes."""
    wrong = faults(problem, schedule)
    known = schedule.reward if best.reward is None else max(best.reward, schedule.reward)
    if schedule.upper_bound is not None and schedule.upper_bound < known - 1e-6:
        wrong.append(f"the bound {schedule.upper_bound} is below {known}")
    if schedule.optimal and schedule.reward < known - 1e-6:
        wrong.append(f"{schedule.reward} is called optimal, but {known} can be had")
    if best.exact and (best.reward is None or schedule.reward > best.reward + 1e-6):
        wrong.append(f"{schedule.reward} beats the optimum, {best.reward}")
    return wrong
