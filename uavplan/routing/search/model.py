"""Turn a Problem into the arrays that the kernels read."""

import ctypes
import math
from typing import Any

import numpy as np

from uavplan.arrays import Floats, Ints
from uavplan.kernels import bundled
from uavplan.limits import MAX_SORTIES
from uavplan.model.preference import CRITERIA
from uavplan.routing.conflict_graph import slots
from uavplan.routing.conflict_graph.sampling import best_times
from uavplan.routing.fleet import ROWS_AT_ONCE, Member
from uavplan.routing.problem import Problem
from uavplan.routing.search.callback import RewardCallback
from uavplan.routing.search.preference import MEASURES
from uavplan.routing.search.records import NOWHERE, PROBLEM_DATA, STOP_DATA, VEHICLE, Model, Record, Records
from uavplan.routing.search.tuning import GENERAL, SHARES, SINGLE_TOUR, WINDOWS, Tuning

NEIGHBOURS, MOST_NEAR_STOPS = 64, 512  # the most sensors, and the most stops, in a neighbour list
SLOT_SETS = 12  # kept for each sensor under a reward function
SAMPLES_PER_S = 50_000  # calls of a reward function that may go into finding them, for each second of the time limit
MOST_STOPS_PER_SENSOR, MOST_STOPS = 200, 30_000  # the total is passed if it would leave a sensor fewer than two

MOST_DOMINANCE = 100.0  # see `_compressed`
WAIT_SHARE = 0.35  # how much a forced wait counts towards the distance between two sensors
LEAST_VISITS_A_SORTIE = 30  # in the weight on a sortie, which must outweigh all the time that one could save
STEEPENING_LEGS = 4  # a limit passed by so many typical legs costs twice the linear penalty


class CompiledProblem:
    """A Problem as a `Model`, with the callback through which kernels reach its reward function.

    `seconds` is the time limit of the search, which limits how often a reward function is sampled. No vehicle has
    more than `most_routes`, and no sensor more than its `most_stops`: those that could use more are `capped`.
    `vehicles` has a VEHICLE for each that can fly at all.
    """

    def __init__(
        self,
        problem: Problem,
        seconds: float = math.inf,
        most_routes: int = MAX_SORTIES,
        most_stops: Ints | None = None,
    ) -> None:
        self.problem = problem
        self.failure: BaseException | None = None
        sensors = problem.sensors
        horizon = _horizon(problem)
        useful = _stops_per_sensor(problem, horizon)
        copies = useful if most_stops is None else np.minimum(useful, most_stops)
        self.capped = copies < useful
        #: By node, the first stop of its sensor.
        self.first_stop = np.zeros(problem.size, np.int64)
        self.first_stop[sensors] = np.cumsum(copies) - copies
        self.first_stop = self.first_stop[problem.serves]

        nodes = np.argsort(problem.serves, kind="stable")
        self.vehicles = vehicles = _vehicles(problem, horizon, most_routes)
        #: For each route, its place in `vehicles`.
        self.owners = np.repeat(np.arange(len(vehicles)), vehicles["last_route"] + 1 - vehicles["first_route"])
        stop_data = _stop_data(problem, copies, self.first_stop, nodes, vehicles["swap"][self.owners])
        #: By a sensor's node, itself and then its nearest sensors.
        self.neighbours = near = _nearest_sensors(problem)
        data = _problem_data(problem, horizon, stop_data[: copies.sum()], near)
        data["multi_trip"] = len(self.owners) > len(vehicles)
        for name in ("budget", "first_budget"):
            vehicles[name] = np.minimum(vehicles[name], data["budget"]).clip(1e-12)
        slot_sets, times = np.zeros((1, 1, 1)), np.zeros(copies.max() + 1)
        if problem.reward is not None:
            self._callback = RewardCallback(self._call_reward)
            data["reward_function"] = ctypes.cast(self._callback, ctypes.c_void_p).value
            slot_sets, best = _slot_sets(problem, int(copies.max()), seconds * SAMPLES_PER_S)
            stop_data["value"] = best[stop_data["sensor"]]
        #: By node, the factor by which the search scales the reward of its sensor.
        self.weights = _compressed(stop_data[: copies.sum()], problem.size)
        stop_data["value"] *= self.weights[stop_data["sensor"]]
        values = stop_data["value"][stop_data["value"] > 0]
        data["typical_value"] = np.median(values) if len(values) else 1.0
        energy = np.zeros((1, 1)) if problem.travel_energy is None else problem.travel_energy
        legs = problem.travel_time, energy, np.zeros((1, 1), np.int64), np.zeros((1, 1))
        if fleet := problem.fleet:
            legs = fleet.time, fleet.energy, fleet.rows, fleet.move_time
        near, tuning = _stops_of(near, stop_data, self.first_stop), _tuning(problem, data)
        self.model = Model(*legs, stop_data, near, nodes, slot_sets, times, data, tuning)
        self.bundle = _bundled(self.model)

    def require(self, sensors: Ints) -> None:
        """Seek only the tours through these sensors from now on. The chains made before are then void."""
        stop_data = self.model.stop_data
        kept = np.isin(stop_data["sensor"], sensors)
        stop_data["required"], stop_data["value"], self.model.data["required"] = (
            kept,
            stop_data["value"] * kept,
            len(sensors),
        )
        self.bundle = _bundled(self.model)

    @property
    def effective_size(self) -> float:
        """The number of stops n or, if only k < n / 2 typical visits fit the limits, sqrt(n * (2 * k + 1))."""
        problem, data = self.problem, self.model.data
        flights = problem.vehicles * data["deadline"] / data["typical_time"]
        if math.isfinite(problem.energy_budget):
            flights = min(flights, len(self.owners) * data["budget"] / data["typical_energy"])
        return math.sqrt(data["visits"] * min(data["visits"], 2 * flights + 1))

    @property
    def trials_per_round(self) -> int:
        """How many trials take about 10 ms, on short routes.

        That is 1,000 without times, 500 with them, and 20 with a reward function. A trial slows in proportion to the
        stops for each sensor, and to its hover points once they are more than three. A fleet doubles it. It also slows
        with the length of a route, most of all with times, which is not allowed for here.
        """
        problem, data = self.problem, self.model.data
        plain = 20 if problem.reward is not None else 500 if data["timed"] else 1000
        stops, nodes = data["visits"] / len(problem.sensors), problem.size / len(problem.sensors)
        return math.ceil(plain / stops / max(1.0, nodes / 3) / (1 + data["has_fleet"]))

    def _call_reward(self, node: int, count: int) -> None:
        """Score the times in `Model.times`. An exception cannot pass through a kernel, so it is kept in `failure`."""
        times = self.model.times
        try:
            worth = 0.0 if self.failure else self.problem.worth(node, times[1 : count + 1].tolist())
            times[0] = self.weights[node] * worth
        except BaseException as error:
            times[0], self.failure = 0.0, error


def _bundled(model: Model) -> Model:
    """The model as the kernels take it. Its `data` and `tuning` are constants to them."""
    data = dict(zip(model.data.dtype.names, model.data.item(), strict=True))
    ordered: list[Any] = [np.ascontiguousarray(part) if isinstance(part, np.ndarray) else part for part in model]
    return bundled(Model(*ordered)._replace(data=data))


def _tuning(problem: Problem, data: Record) -> Tuning:
    if data["windows"]:
        return WINDOWS
    return SINGLE_TOUR if problem.sortie_count == 1 and not data["timed"] else GENERAL


def _horizon(problem: Problem) -> float:
    """The deadline or, without one, twice `slots.horizon`. It is above 0, since a missing leg is measured by it."""
    horizon = problem.deadline if math.isfinite(problem.deadline) else 2 * slots.horizon(problem)
    return horizon or 1e-12


def _stops_per_sensor(problem: Problem, horizon: float) -> Ints:
    """How many visits to each sensor the search considers.

    Under the built-in reward that is two for each refill that fits the horizon, and four more. Without refills a
    second visit is only ever a shortcut, so three are allowed in problems of up to 20 nodes, and otherwise one.
    """
    sensors = problem.sensors
    useful = np.full(len(sensors), float(MOST_STOPS_PER_SENSOR))
    if problem.reward is None:
        refills = 2 * horizon / problem.fill_time[sensors]
        useful = np.where(refills > 0, np.minimum(useful, refills + 4), 3 if problem.size <= 20 else 1)
    useful = np.minimum(useful, max(2, MOST_STOPS // len(sensors)))
    return np.minimum(problem.max_visits[sensors], useful.astype(np.int64))


def _vehicles(problem: Problem, horizon: float, most_routes: int) -> Records:
    """Those with a sortie, a site, and time left: a vehicle without would count as late even on the ground."""
    has_time = problem.available_from + problem.return_margin <= problem.deadline
    numbers = [k for k in np.flatnonzero(has_time).tolist() if problem.at(k).sorties and problem.sites_of(k)] or [0]
    vehicles, routes = np.zeros(len(numbers), VEHICLE), 0
    for vehicle, number in zip(vehicles, numbers, strict=True):
        own, member = problem.at(number), problem.fleet.members[number] if problem.fleet else Member(0, problem.swap)
        vehicle["number"], vehicle["kind"], vehicle["swap"] = number, member.kind, member.swap
        vehicle["site"] = NOWHERE if member.site is None else member.site
        vehicle["budget"], vehicle["first_budget"] = own.energy_budget, problem.at(number, first=True).energy_budget
        vehicle["first_route"], routes = routes, routes + int(np.clip(own.sorties, 1, most_routes))
        vehicle["last_route"] = routes - 1
    vehicles["ready"], vehicles["margin"] = problem.available_from[numbers], problem.return_margin[numbers]
    vehicles["limit"] = horizon - (vehicles["ready"] + vehicles["margin"])
    return vehicles


def _stop_data(problem: Problem, copies: Ints, first_stop: Ints, nodes: Ints, swaps: Floats) -> Records:
    sensors = np.repeat(problem.sensors, copies)
    stop_data = np.zeros(len(sensors) + 2 * len(swaps), STOP_DATA)
    visits = stop_data[: len(sensors)]
    visits["sensor"], visits["first"] = sensors, first_stop[sensors]
    visits["last"] = visits["first"] + np.repeat(copies, copies)
    visits["first_node"] = np.searchsorted(problem.serves[nodes], sensors, side="left")
    visits["last_node"] = np.searchsorted(problem.serves[nodes], sensors, side="right")
    for name in ("value", "service", "opens", "closes", "fill_time", "since_visit", "required", "collected"):
        visits[name] = getattr(problem, name)[sensors]
    visits["decay"] = 1 / problem.half_life[sensors]
    stop_data["service"][len(sensors) :: 2] = swaps  # a launch's service is the battery swap
    return stop_data


def _compressed(visits: Records, size: int) -> Floats:
    """By node, a factor that leaves no value above `MOST_DOMINANCE` times the sum of all smaller ones.

    Such a value still comes first, but hides no others in rounding errors, and no longer outweighs every penalty.
    """
    weights, factor, below = np.ones(size), 1.0, 0.0
    for value, sensor in sorted(zip(visits["value"].tolist(), visits["sensor"].tolist(), strict=True)):
        if below > 0:
            factor = min(factor, MOST_DOMINANCE * below / value)
        weights[sensor], below = factor, below + factor * value
    return weights


def _nearest_sensors(problem: Problem) -> Ints:
    """By a sensor's node, itself and then its neighbours: by the round trip or, with windows, by `_window_distance`."""
    sensors, time = problem.sensors, problem.travel_time
    count = min(NEIGHBOURS, len(sensors))
    near = np.full((sensors[-1] + 1, count), sensors[0])
    windows = np.isfinite(problem.closes).any() or problem.opens.any()
    span = slice(0, sensors[-1] + 1)
    no_sensor = [node for node in (0, problem.end) if node < span.stop]
    for begin in range(0, len(sensors), ROWS_AT_ONCE):
        rows = sensors[begin : begin + ROWS_AT_ONCE]
        out, back = time[rows, span], time[span, rows].T
        if windows:
            columns = np.arange(span.stop)
            outward = _window_distance(problem, out, rows[:, None], columns)
            both = np.minimum(outward, _window_distance(problem, back, columns, rows[:, None]))
        else:
            both = out + back
        both = np.minimum(both, 1e300)  # so that a sensor with no leg still sorts before the base
        both[:, no_sensor], both[np.arange(len(rows)), rows] = np.inf, -1.0
        nearest = np.argpartition(both, count - 1, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(both, nearest, axis=1), axis=1, kind="stable")
        near[rows] = np.take_along_axis(nearest, order, axis=1)
    return near


def _window_distance(problem: Problem, legs: Floats, origins: Ints, targets: Ints) -> Floats:
    """The time of each leg, plus the least time warp and a share of the least wait that the two windows force."""
    legs = np.minimum(legs, 1e300)
    between = problem.service[origins] + legs
    wait = np.maximum(0.0, problem.opens[targets] - between - problem.closes[origins])
    warp = np.maximum(0.0, problem.opens[origins] + between - problem.closes[targets])
    return legs + WAIT_SHARE * wait + warp


def _stops_of(near: Ints, stop_data: Records, first_stop: Ints) -> Ints:
    """Each row of sensors as a row of their stops, cut to one length."""
    firsts = first_stop[near]
    copies = stop_data["last"][firsts] - firsts
    if copies.max() == 1:
        return firsts
    width = min(MOST_NEAR_STOPS, int(copies.sum(axis=1).max()))
    stops = np.empty((len(near), width), np.int64)
    for row, (first, count) in enumerate(zip(firsts, copies, strict=True)):
        stops[row] = np.resize(np.repeat(first + count - count.cumsum(), count) + np.arange(count.sum()), width)
    return stops


def _is_symmetric(matrix: Floats) -> bool:
    blocks = (slice(begin, begin + ROWS_AT_ONCE) for begin in range(0, len(matrix), ROWS_AT_ONCE))
    return all(np.array_equal(matrix[block], matrix[:, block].T) for block in blocks)


def _typical(legs: Floats, fallback: float) -> float:
    usable = legs[np.isfinite(legs) & (legs > 0)]
    return float(np.median(usable)) if len(usable) else fallback


def _problem_data(problem: Problem, horizon: float, visits: Records, near: Ints) -> Record:
    """The PROBLEM_DATA. Its tolerances are a hundredth of `Schedule`'s, so that a feasible tour passes that check."""
    data = np.zeros(1, PROBLEM_DATA)[0]
    data["min_sensors"], data["hold_step"] = problem.min_sensors, problem.hold_step
    data["has_fleet"], data["sites"] = problem.fleet is not None, problem.fleet.sites if problem.fleet else 1
    if problem.prefer:
        data["first_criterion"], data["second_criterion"], data["third_criterion"] = map(
            MEASURES.index, CRITERIA[problem.prefer]
        )
        data["time_share"], data["energy_share"], data["late_share"], data["sortie_share"] = SHARES[problem.prefer]
    data["visits"], data["deadline"] = len(visits), horizon
    data["required"] = problem.required[problem.sensors].sum()
    data["lands_elsewhere"] = problem.end != 0
    data["windows"] = (visits["opens"] > 0).any() or (visits["closes"] < horizon).any()
    revisits = (visits["last"] - visits["first"] > 1) | visits["collected"]
    data["waits"] = problem.reward is not None or (revisits & np.isfinite(visits["fill_time"])).any()
    may_deadhead = problem.end != 0 and problem.sorties > 1
    data["rewards_vary"] = data["waits"] or revisits.any() or visits["decay"].any()
    data["timed"] = data["windows"] or data["rewards_vary"] or may_deadhead
    data["symmetric"] = problem.fleet is None and _is_symmetric(problem.travel_time)
    data["time_tolerance"] = 1e-11 * min(horizon, visits["closes"].min() if data["windows"] else horizon) + 1e-13

    _set_scales(data, problem, near)
    data["sortie_share"] *= np.clip(data["budget"] / data["typical_energy"], LEAST_VISITS_A_SORTIE, None)
    return data


def _set_scales(data: Record, problem: Problem, near: Ints) -> None:
    """Fill in the sizes by which the search measures time and energy, whatever their units.

    A typical visit is the median, over each sensor's legs to its three nearest neighbours and to the base, of that
    leg plus the download.
    """
    sensors, horizon = problem.sensors, data["deadline"]
    legs = sensors[:, None], np.column_stack([near[sensors, 1:4], np.zeros_like(sensors)])
    stays = problem.service[sensors, None]
    data["typical_time"] = min(_typical(problem.travel_time[legs] + stays, horizon), horizon)
    data["leg_share"] = min(1.0, _typical(problem.travel_time[legs], horizon) / data["typical_time"])
    energy = problem.travel_energy
    data["legs_use_energy"] = energy is not None
    data["typical_energy"] = _typical(problem.hover_power * stays + (0 if energy is None else energy[legs]), 1.0)
    data["warp_steepening"] = 1 / (STEEPENING_LEGS * data["typical_time"])
    data["excess_steepening"] = 1 / (STEEPENING_LEGS * data["typical_energy"])
    budget, fleet = problem.energy_budget, problem.fleet
    if math.isinf(budget):  # more than any route can use, so that only a missing leg breaks it
        largest = 0.0 if energy is None else slots.longest_legs(energy).max()
        largest, power = (fleet.longest_leg[1], max(fleet.hover_powers)) if fleet else (largest, problem.hover_power)
        budget = 1 + largest * (data["visits"] + 1) + power * horizon
    data["budget"], data["energy_tolerance"] = budget or 1e-12, 1e-11 * budget + 1e-13
    longest_stay = max(problem.swap, problem.service.max())  # a far smaller leg would be rounded away beside it
    data["missing_leg"] = 2 * horizon + longest_stay
    data["missing_leg_energy"] = 2 * data["budget"] + problem.hover_power * longest_stay
    data["limits_energy"] = energy is not None or problem.hover_power > 0


def _slot_sets(problem: Problem, longest: int, calls: float) -> tuple[Floats, Floats]:
    """By node, rewarding sets of visit times, best first, and the best set's reward as the `value` of one visit."""
    sets, best = np.zeros((problem.size, SLOT_SETS, longest)), np.zeros(problem.size)
    for node in problem.sensors:
        found = best_times(problem, node, SLOT_SETS, calls)
        for index in range(SLOT_SETS if found else 0):
            times = found[index * len(found) // SLOT_SETS][1][:longest]
            sets[node, index, : len(times)] = times
        best[node] = max(found[0][0], 0.0) if found else 0.0
    return sets, best
