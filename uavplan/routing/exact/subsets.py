"""The optimum when each sensor is visited at most once: Held-Karp dynamic programming, with labels and dominance.

L(S, j) holds the labels (see `labels`) of one vehicle's partial flights that visit exactly the sensors S and end at
node j. The sets are filled in layers of equal size:

    L({}, base) = {the label that has not launched}
    L(S, j)     = undominated {extend(l, j) : l in L(S - {sensor of j}, i), any i}
    L(S, base)  = undominated {l landed for a new battery : l in L(S, j), any j}
    R(S)        = the greatest reward of a label of S that can land at the end

With one vehicle the optimum is max R(S), over the sets that hold every required sensor and at least `min_sensors`.
Vehicles interact only through the choice of sensors, so a fleet is a (max, +) subset convolution, in O(3^n) for each:

    F_0({}) = 0,    F_v(S) = max over T within S of  R_v(T) + F_(v-1)(S - T)

A heuristic pass with few labels runs first, so that the exact pass has an incumbent to prune with.

Sources
-------
The Held-Karp recurrence: fillipe-gsm/python-tsp, python_tsp/exact/dynamic_programming.py. Subset convolution: the
abstract of M. Stoian, "Sinking an Algorithmic Isthmus", https://ar5iv.labs.arxiv.org/html/2404.11364.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from uavplan.arrays import Floats, Ints
from uavplan.progress import Progress
from uavplan.routing.certificate import cutoff
from uavplan.routing.exact import labels as kernels
from uavplan.routing.exact.incumbent import Incumbent, Sortie, UnfinishedError
from uavplan.routing.exact.labels import BASE, END, LABEL, STOP, Layer, Params, Records
from uavplan.routing.exact.slot_windows import flat_windows
from uavplan.routing.problem import Problem
from uavplan.routing.reach import Reach
from uavplan.routing.schedule import TOLERANCE

MOST_SENSORS = 62  # a set is the bits of one integer
MOST_SENSORS_FOR_A_FLEET = 18  # the convolution keeps arrays over all sets
MOST_STOPS = 400  # past this limit or the next two, a proof is given up as too large
MOST_LABELS = 10_000_000
MOST_SETS_IN_A_LAYER = 400_000
WORK_PER_BATCH = 300_000  # label comparisons between looks at the clock; the convolution does ten times as many steps
STAGE = "Proving"


def can_prove(problem: Problem, reach: Reach) -> bool:
    """Whether `prove` can take on this problem. It may still find it too large."""
    most = MOST_SENSORS if problem.vehicles == 1 else MOST_SENSORS_FOR_A_FLEET
    once_each = len(reach.sensors) <= most and bool((reach.max_visits == 1).all())
    return once_each and not problem.collected.any() and all(_windows(problem, sensor) for sensor in reach.sensors)


def prove(problem: Problem, reach: Reach, best: Incumbent) -> float:
    """The greater of the optimum of `problem` and the reward of `best`, which is offered the schedules found."""
    stops = _Stops(problem, reach)
    if not kernels.fill_layer.signatures:  # type: ignore[attr-defined]
        best.options.progress(Progress("Compiling the exact solver"))
        with best.compiling():
            _compile(stops)
    solve = _solve_for_one if problem.vehicles == 1 else _solve_for_fleet
    solve(stops, best, heuristic=True)
    return max(solve(stops, best, heuristic=False), best.reward)


def _compile(stops: "_Stops") -> None:
    """Call each kernel with no work to do."""
    nothing, none = _new_layer(np.zeros(0, np.int64), 0), np.zeros(0)
    params = stops.params(0, -math.inf, heuristic=True)
    kernels.fill_layer(stops.stops, stops.legs, params, np.zeros(0, LABEL), nothing, nothing, 0, 0)
    kernels.convolve(none, none, none, 0, 0)


def _with_tolerance(limit: float) -> float:
    """`limit` with half of the slack that `Schedule.faults` allows, so that what is found here passes that check."""
    return limit + TOLERANCE / 2 * max(1.0, limit)


def _windows(problem: Problem, sensor: int) -> list[tuple[float, ...]]:
    """For each window of a sensor, `opens`, `closes` and the reward fields of `STOP`. Empty if none can state it."""
    if curve := problem.objective.curve(int(sensor)):
        window = problem.opens[sensor], problem.closes[sensor]
        return [(*window, curve.value, math.log(2) / curve.half_life, 1 / curve.delay, curve.loss)]
    if problem.objective.slot_sets(int(sensor)) is not None:
        return [(*piece, 0.0, 0.0, 0.0) for piece in flat_windows(problem, sensor)]
    return []


class _Stops:
    """The problem in the form that the kernels take."""

    def __init__(self, problem: Problem, reach: Reach) -> None:
        self.problem, self.sensor_count = problem, len(reach.sensors)
        self.required = sum(1 << k for k, sensor in enumerate(reach.sensors) if problem.required[sensor])
        sites = [(node, *[0] * (len(STOP.descr) - 1)) for node in (0, problem.end)]
        self.stops: Records = np.array([*sites, *self._sensor_stops(reach)], dtype=STOP)
        if len(self.stops) > MOST_STOPS:
            raise UnfinishedError(too_large=True)
        between = np.ix_(self.stops["node"], self.stops["node"])
        time = problem.travel_time[between]
        energy = np.zeros_like(time) if problem.travel_energy is None else problem.travel_energy[between]
        time[np.isinf(energy)] = math.inf
        energy[np.isinf(time) | math.isinf(problem.energy_budget)] = 0.0
        shortest = time.copy()
        for via, service in enumerate(self.stops["service"]):
            np.minimum(shortest, shortest[:, via, None] + service + shortest[via], out=shortest)
        self.legs = np.stack([time, energy, shortest])

    def _sensor_stops(self, reach: Reach) -> Iterator[tuple[float, ...]]:
        problem = self.problem
        for k, sensor in enumerate(reach.sensors):
            service, windows = problem.service[sensor], _windows(problem, sensor)
            home = reach.time.after[sensor] - service, reach.energy.after[sensor] - problem.hover_power * service
            for node in np.flatnonzero(problem.serves == sensor).tolist():
                for opens, closes, *curve in windows:
                    yield node, 1 << k, opens, _with_tolerance(closes), service, *curve, *home

    def params(self, vehicle: int, reward_to_beat: float, heuristic: bool) -> Params:
        problem, limited = self.problem, math.isfinite(self.problem.energy_budget)
        return Params(
            deadline=_with_tolerance(problem.available_until(vehicle)),
            energy_budget=problem.energy_budget,
            energy_tolerance=_with_tolerance(problem.energy_budget) - problem.energy_budget if limited else 0.0,
            hover_power=problem.hover_power if limited else 0.0,
            swap=problem.swap,
            sorties=problem.sorties,
            lands_elsewhere=problem.end != 0,
            decays=any(self.stops[rate].any() for rate in ("decay", "inverse_delay", "loss")),
            curvature=float((self.stops["decay"] + 2 * self.stops["inverse_delay"]).max()),
            alone=problem.vehicles == 1,
            required=self.required,
            min_sensors=problem.min_sensors,
            reward_to_beat=cutoff(reward_to_beat),
            heuristic=heuristic,
        )

    def allowed(self, sets: Ints) -> Floats:
        """For each set, 0 if it holds the required sensors and enough in all, and -inf if not."""
        sizes = sum((sets >> k) & 1 for k in range(self.sensor_count))
        return np.where((sets & self.required == self.required) & (sizes >= self.problem.min_sensors), 0.0, -math.inf)


def _new_layer(sets: Ints, first_label: int) -> Layer:
    count = len(sets)
    return Layer(sets, np.full(count + 1, first_label, np.int64), np.full(count, -math.inf), np.zeros(count, np.int64))


class _Labelling:
    """The labels of one vehicle, for every set that it can visit."""

    def __init__(self, stops: _Stops, vehicle: int) -> None:
        self._stops, self._vehicle = stops, vehicle
        self._labels = np.zeros(MOST_LABELS, LABEL)  # the pages cost nothing until they are written to
        self._labels["time"][0] = stops.problem.available_from[vehicle]
        self._parents, self._stop_of = self._labels["parent"], self._labels["stop"]

    def layers(self, best: Incumbent, heuristic: bool) -> Iterator[Layer]:
        """Fill and yield the layers, from the empty set on. Afterwards only what `sorties` needs is kept."""
        stops = self._stops
        layer = _new_layer(np.zeros(1, np.int64), 0)
        layer.first_label[1], layer.best_reward[0] = 1, 0.0
        yield layer
        for size in range(stops.sensor_count):
            below, layer = layer, _new_layer(self._one_larger(layer, best), int(layer.first_label[-1]))
            params, row = stops.params(self._vehicle, best.reward, heuristic), 0
            while row < len(layer.sets):
                best.check_in(STAGE, 0.0 if heuristic else (size + row / len(layer.sets)) / stops.sensor_count)
                arrays = self._labels, below, layer
                row = kernels.fill_layer(stops.stops, stops.legs, params, *arrays, row, WORK_PER_BATCH)
                if row == kernels.OUT_OF_ROOM:
                    raise UnfinishedError(too_large=True)
            if layer.first_label[-1] == layer.first_label[0]:
                break
            yield layer
        used = slice(layer.first_label[-1])
        self._parents, self._stop_of = self._parents[used].copy(), self._stop_of[used].copy()
        del self._labels

    def _one_larger(self, layer: Layer, best: Incumbent) -> Ints:
        """Every set that adds one sensor to a set that has labels."""
        alive, larger = layer.sets[np.diff(layer.first_label) > 0], np.zeros(0, np.int64)
        for bit in (1 << k for k in range(self._stops.sensor_count)):
            best.check_in(STAGE)
            merged = np.sort(np.concatenate([larger, alive[alive & bit == 0] | bit]), kind="stable")
            larger = merged[np.diff(merged, prepend=-1) > 0]
            if len(larger) > MOST_SETS_IN_A_LAYER:
                raise UnfinishedError(too_large=True)
        return larger

    def sorties(self, label: int, vehicle: int) -> list[Sortie]:
        """The sorties that lead to `label`, and from there to the end."""
        path = [END]
        while label:
            path.append(int(self._stop_of[label]))
            label = self._parents[label]
        path = [BASE, *reversed(path)]
        landings = [k for k, stop in enumerate(path) if stop in (BASE, END)]
        visits = [self._stops.stops[path[launch + 1 : landing]] for launch, landing in pairwise(landings)]
        return [Sortie(vehicle, stops["node"].tolist(), stops["opens"].tolist()) for stops in visits]


def _solve_for_one(stops: _Stops, best: Incumbent, heuristic: bool) -> float:
    labelling, optimum = _Labelling(stops, 0), -math.inf
    for layer in labelling.layers(best, heuristic):
        rewards = layer.best_reward + stops.allowed(layer.sets)
        if rewards.max() > optimum:
            optimum = float(rewards.max())
            best.offer(labelling.sorties(layer.best_label[rewards.argmax()], 0))
    return optimum


def _solve_for_fleet(stops: _Stops, best: Incumbent, heuristic: bool) -> float:
    """Convolve each vehicle's best rewards R_v (`own`) with those of the vehicles before it (`others`)."""
    sets = np.arange(1 << stops.sensor_count)
    allowed = stops.allowed(sets)
    together = np.where(sets == 0, 0.0, -math.inf)
    fleet: list[tuple[_Labelling, Floats, Ints, Floats]] = []
    for vehicle in range(min(stops.problem.vehicles, stops.sensor_count)):
        if not stops.problem.is_like_previous(vehicle):
            labelling, own, labels = _Labelling(stops, vehicle), np.full(len(sets), -math.inf), np.zeros_like(sets)
            for layer in labelling.layers(best, heuristic):
                own[layer.sets], labels[layer.sets] = layer.best_reward, layer.best_label
        others, together, done = together, np.empty(len(sets)), 0
        while done < len(sets):
            best.check_in(STAGE)
            done = kernels.convolve(others, own, together, done, 10 * WORK_PER_BATCH)
        if np.array_equal(others, together):  # no later vehicle has more time than this one
            break
        fleet.append((labelling, own, labels, others))
        best.offer(_split(fleet, int((together + allowed).argmax()), sets))
    return float((together + allowed).max())


def _split(fleet: list[tuple[_Labelling, Floats, Ints, Floats]], visited: int, sets: Ints) -> list[Sortie]:
    """Trace the convolution back, to the sorties by which the fleet visits the set `visited`."""
    sorties = []
    for vehicle, (labelling, own, labels, others) in reversed(list(enumerate(fleet))):
        parts = sets[sets & ~visited == 0]
        part = parts[(own[parts] + others[visited ^ parts]).argmax()]
        sorties += labelling.sorties(labels[part], vehicle)
        visited ^= part
    return sorties
