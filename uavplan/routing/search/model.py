"""Turn a Problem into the arrays that the kernels read."""

import ctypes
import math

import numpy as np
from numpy.typing import NDArray

from uavplan.routing import slots
from uavplan.routing.problem import Floats, Problem
from uavplan.routing.search.compiler import RewardCallback
from uavplan.routing.search.records import FACTS, RULES, Model, Record, Records

NEIGHBOURS = 64
SLOT_SETS = 12
MOST_STOPS = 30_000  # over all sensors, unless each is visited only twice
ROWS_AT_ONCE = 256

KNOB = np.array([
    3.0,  # 0 quadratic width
    0.3,  # 1 adapt rate
    0.4,  # 2 feasible share
    0.5,  # 3 base/late
    0.5,  # 4 base cap
    1.0,  # 5 marginal
    3.0,  # 6 unflown scan
    10,  # 7 string
    0.2,  # 8 unflown centre
    14,  # 9 size
    0.6,  # 10 size share
    0.01,  # 11 big prob
    50,  # 12 big size
    0.1,  # 13 reconnect
    3,  # 14 unflown base
    1.0,  # 15 unflown per size
    0.2,  # 16 second unflown centre
    2,  # 17 random unflown
    0.2,  # 18 second string
    14,  # 19 scan all below
    0.01,  # 20 scan all prob
    10,  # 21 gaps
    0.02,  # 22 blinks
    0.4,  # 23 by value
    0.5,  # 24 value noise
    0.2,  # 25 by distance
    0.2,  # 26 forced prob
    3,  # 27 forced count
    0.5,  # 28 generosity
    12,  # 29 2-opt neighbours
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
])


class CompiledProblem:
    """A Problem as a `Model`, with the callback through which kernels reach its reward function."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.failure: BaseException | None = None
        sensors = problem.sensors
        horizon = _horizon(problem)
        copies = _stops_per_sensor(problem, horizon)
        #: By node, the first stop of its sensor.
        self.first_stop = np.zeros(problem.size, np.int64)
        self.first_stop[sensors] = np.cumsum(copies) - copies
        self.first_stop = self.first_stop[problem.serves]

        places = np.argsort(problem.serves, kind="stable")
        facts = _facts(problem, copies, self.first_stop, places)
        near, symmetric = _nearest_sensors(problem)
        rules = _rules(problem, horizon, facts[: copies.sum()], near)
        rules["symmetric"] = symmetric
        slot_sets = np.full((1, 1, 1), np.nan)
        self._times = np.zeros(copies.max() + 1)
        if problem.reward is not None:
            self._callback = RewardCallback(self._call_reward)
            rules["reward_function"] = ctypes.cast(self._callback, ctypes.c_void_p).value
            slot_sets, best = _slot_sets(problem, int(copies.max()))
            facts["value"] = best[facts["sensor"]]
        values = facts["value"][facts["value"] > 0]
        rules["typical_value"] = np.median(values) if len(values) else 1.0
        energy = np.zeros((1, 1)) if problem.travel_energy is None else problem.travel_energy
        self.model = Model(
            problem.travel_time, energy, facts, self.first_stop[near], places, slot_sets, self._times, rules, KNOB
        )

    def _call_reward(self, node: int, count: int) -> None:
        """An exception cannot pass through a kernel, so it waits in `failure`."""
        try:
            self._times[0] = 0.0 if self.failure else self.problem.worth(node, self._times[1 : count + 1].tolist())
        except BaseException as error:
            self._times[0], self.failure = 0.0, error


def _finite_maximum(matrix: Floats) -> float:
    return max(float(row.max(initial=0.0, where=np.isfinite(row))) for row in matrix)


def _horizon(problem: Problem) -> float:
    """A finite deadline above 0, since the kernels take a missing leg as twice that."""
    horizon = problem.deadline if math.isfinite(problem.deadline) else 2 * slots.horizon(problem)
    return horizon or 1e-12


def _stops_per_sensor(problem: Problem, horizon: float) -> NDArray[np.int64]:
    """How many visits to each sensor the search considers."""
    sensors = problem.sensors
    useful = np.full(len(sensors), 200.0)
    if problem.reward is None:
        # Without refills a second visit is only ever a shortcut, which matters in small problems with missing legs.
        refills = 2 * horizon / problem.fill_time[sensors]
        useful = np.where(refills > 0, np.minimum(useful, refills + 4), 3 if problem.size <= 20 else 1)
    useful = np.minimum(useful, max(2, MOST_STOPS // len(sensors)))
    return np.minimum(problem.max_visits[sensors], useful.astype(np.int64))


def _facts(problem: Problem, copies: NDArray[np.int64], first_stop: NDArray[np.int64], places: NDArray[np.int64]) -> Records:
    nodes = np.repeat(problem.sensors, copies)
    facts = np.zeros(len(nodes) + 2 * problem.vehicles * problem.sorties, FACTS)
    visits = facts[: len(nodes)]
    visits["sensor"], visits["first"] = nodes, first_stop[nodes]
    visits["last"] = visits["first"] + np.repeat(copies, copies)
    visits["first_place"] = np.searchsorted(problem.serves[places], nodes, side="left")
    visits["last_place"] = np.searchsorted(problem.serves[places], nodes, side="right")
    for name in ("value", "service", "opens", "closes", "fill_time", "required"):
        visits[name] = getattr(problem, name)[nodes]
    visits["decay"] = 1 / problem.half_life[nodes]
    facts["service"][len(nodes) :: 2] = problem.swap  # a launch waits for its battery
    return facts


def _nearest_sensors(problem: Problem) -> tuple[NDArray[np.int64], bool]:
    """By a sensor's node, itself and then the nearest sensors there and back; and whether their times are symmetric."""
    sensors, time = problem.sensors, problem.travel_time
    count = min(NEIGHBOURS, len(sensors))
    near, symmetric = np.full((problem.size, count), sensors[0]), True
    span = slice(0, sensors[-1] + 1)
    no_sensor = [node for node in (0, problem.end) if node < span.stop]
    for begin in range(0, len(sensors), ROWS_AT_ONCE):
        rows = sensors[begin : begin + ROWS_AT_ONCE]
        out, back = time[rows, span], time[span, rows].T
        symmetric = symmetric and np.array_equal(out, back)
        both = np.minimum(out, 1e300) + np.minimum(back, 1e300)
        both[:, no_sensor], both[np.arange(len(rows)), rows] = np.inf, -1.0
        nearest = np.argpartition(both, count - 1, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(both, nearest, axis=1), axis=1, kind="stable")
        near[rows] = np.take_along_axis(nearest, order, axis=1)
    return near, symmetric


def _typical(legs: Floats, fallback: float) -> float:
    usable = legs[np.isfinite(legs) & (legs > 0)]
    return float(np.median(usable)) if len(usable) else fallback


def _rules(problem: Problem, horizon: float, visits: Records, near: NDArray[np.int64]) -> Record:
    rules = np.zeros(1, RULES)[0]
    for name in ("sorties", "min_sensors", "stagger", "swap", "hover_power", "hold_step"):
        rules[name] = getattr(problem, name)
    rules["visits"], rules["deadline"] = len(visits), horizon
    rules["lands_elsewhere"] = problem.end != 0
    rules["windows"] = (visits["opens"] > 0).any() or (visits["closes"] < horizon).any()
    revisits = visits["last"] - visits["first"] > 1
    rules["waits"] = problem.reward is not None or (revisits & np.isfinite(visits["fill_time"])).any()
    ferries = problem.end != 0 and problem.sorties > 1
    rules["timed"] = rules["windows"] or rules["waits"] or revisits.any() or visits["decay"].any() or ferries
    rules["time_noise"] = 1e-11 * min(horizon, visits["closes"].min() if rules["windows"] else horizon) + 1e-13

    sensors = problem.sensors
    legs = sensors[:, None], np.column_stack([near[sensors, 1:4], np.zeros_like(sensors)])
    stays = problem.service[sensors, None]
    rules["typical_time"] = min(_typical(problem.travel_time[legs] + stays, horizon), horizon)
    energy = problem.travel_energy
    rules["legs_use_energy"] = energy is not None
    rules["typical_energy"] = _typical(problem.hover_power * stays + (0 if energy is None else energy[legs]), 1.0)
    budget = problem.energy_budget
    if math.isinf(budget):  # more than any route can use, so that only a missing leg breaks it
        dearest = 0.0 if energy is None else _finite_maximum(energy)
        budget = 1 + dearest * (len(visits) + 1) + problem.hover_power * horizon
    rules["budget"], rules["energy_noise"] = budget or 1e-12, 1e-11 * budget + 1e-13
    rules["limits_energy"] = energy is not None or problem.hover_power > 0
    return rules


def _slot_sets(problem: Problem, longest: int) -> tuple[Floats, Floats]:
    """By node, rewarding sets of visit times, and a generous guess at the most that one visit can add."""
    sets, best = np.full((problem.size, SLOT_SETS, longest), np.nan), np.zeros(problem.size)
    for node in problem.sensors:
        found = slots.best_times(problem, node, SLOT_SETS)
        for place in range(SLOT_SETS if found else 0):
            times = found[place * len(found) // SLOT_SETS][1][:longest]
            sets[node, place, : len(times)] = times
        best[node] = max(found[0][0], 0.0) if found else 0.0
    return sets, best
