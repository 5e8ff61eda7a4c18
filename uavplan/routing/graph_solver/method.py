"""The paper's method, one iteration at a time: candidates, G', multipliers, heaviest independent set, tour.

    1. candidates    all of them, if they are few. Otherwise those of the best tour, and of two tours priced at the
                     multipliers (`pricing.py`): one within the limits, and one that may pass them. Under a reward
                     function, also some of each sensor's heaviest slot sets
    2. G'            on those candidates (`conflict_graph/`)
    3. relaxation    its heaviest independent set, with the deadline, the fuel and `min_sensors` priced
    4. repair        of that set, and of the heaviest set within the limits (`repair.py`)
    5. multipliers   u <- max(0, u + (STEP / sqrt(k)) * scale * excess / limit), at iteration k

The excess is on true times, and is the mean of the relaxed set's and of the second priced tour's. Without the latter, a
price too low to find good tours would never rise. A limit's scale is the best reward for a unit of it. G' holds only
some of the candidates, so the relaxation gives no bound.

Source: Hariharan, Bisdikian, Kaplan and Pham, "A Flexible Solutions Methodology for Resource Allocation with
Applications to Sensor Network Operations", sections 4.2 (Algorithm 1) and 6.1.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from uavplan.arrays import Floats
from uavplan.model.reward_curve import Times
from uavplan.model.trace import GraphCounts, Multipliers
from uavplan.optimize.multipliers import projected_step
from uavplan.routing.bound.knapsack import knapsack_bound
from uavplan.routing.budget import Budget
from uavplan.routing.conflict_graph.candidates import Candidate, SlotGrid
from uavplan.routing.conflict_graph.independent_set import ConflictGraph
from uavplan.routing.conflict_graph.sampling import best_times
from uavplan.routing.graph_solver.pricing import Pricer, Prices
from uavplan.routing.graph_solver.repair import Repair
from uavplan.routing.problem import Problem
from uavplan.routing.reach import Reach
from uavplan.routing.schedule import Schedule

MOST_CANDIDATES = 200  # G' is listed in full up to this size, and takes no further tour once it has twice as many
MOST_BRANCHES = 20  # in one search for an independent set
KNAPSACK_SHARE = 0.7  # the first multipliers and the first guess at the reward are this share of the knapsack bound's
STEP, MOST_EXCESS = 1.0, 0.25  # the second caps excess / limit, either way
MOST_SENSOR_PRICE = 1e3  # times the guess at the reward: doubling it further would change nothing
STRETCH, MOST_SURPLUS_VISITS = 0.15, 30  # how far the second priced tour may pass the limits
NOISE = 0.2  # the greatest spread of a sensor's random bonus, in mean rewards; that of the prices is twice this share
LEAST_TIME_PRICE = 0.02  # as a share of its scale, so that the quicker of two equal paths wins
SLOT_SETS = 24  # the heaviest of each sensor under a reward function, from which candidates are drawn
MOST_WIDTH, SAMPLES_RANGE = 200, (4, 256)  # see `Pricer`
TRIED_PER_EFFORT, MOST_INSERTIONS = 100, 30  # a repair tries about so many pairs of a position and a node


class GraphMethod:
    """The method's state: the `best` tour, the `multipliers`, and the size of the last `graph`.

    `effort` is about how many extensions one step of pricing tries, and how often a reward function is sampled. The
    work stops when `budget` is spent, or at the time `ends` of `time.monotonic`.
    """

    def __init__(self, problem: Problem, seed: int, budget: Budget, effort: int, ends: float = math.inf) -> None:
        self._problem, self._budget, self._effort, self.ends = problem, budget, effort, ends
        self._random, self._iterations = np.random.default_rng(seed), 0
        self._grid, self._whole = SlotGrid(problem, round_down=True), _whole_graph(problem)
        each = effort // problem.size
        self._pricer = Pricer(problem, min(1 + each, MOST_WIDTH), int(np.clip(each, *SAMPLES_RANGE)), self._should_stop)
        self._slot_sets: dict[int, list[tuple[float, Times]]] = {}
        self._limits = np.array([self._grid.horizon, problem.energy_budget, problem.min_sensors or math.inf])
        knapsack = knapsack_bound(Reach(problem.replace(relaxed=None, reward=None).for_bound()))
        self._guess = KNAPSACK_SHARE * knapsack.bound if knapsack.bound > 0 else 1.0
        self.multipliers = Multipliers(*(KNAPSACK_SHARE * dual for dual in knapsack.multipliers))
        self.best: Schedule | None = None
        self.graph: GraphCounts | None = None
        self.offer(Schedule.of(problem, []))

    def offer(self, tour: Schedule | None) -> None:
        """Keep `tour` if it breaks nothing, and earns more than the best."""
        if tour and (self.best is None or tour.reward > self.best.reward) and not tour.faults(self._problem):
            self.best = tour

    def iterate(self) -> None:
        """Take steps 1 to 5."""
        self._iterations += 1
        priced = [] if self._whole else self._priced_tours()
        graph, start = (self._whole, None) if self._whole else self._graph_of(priced, self._drawn_slot_sets())
        self.graph = graph.counts
        relaxed = graph.heaviest_at(self._unit_prices(), self._ends)
        self._repair(relaxed)
        if within := graph.heaviest(self._ends, start):
            self._repair(within)
        self._update([relaxed, *priced[1:]])

    def recombine(self, tours: Sequence[Schedule]) -> None:
        """Repair the heaviest independent set among the candidates of `tours` and of the best, the first preferred."""
        graph, start = self._graph_of(tours)
        self.graph = graph.counts
        if within := graph.heaviest(self._ends, start):
            self._repair(within)

    def _priced_tours(self) -> list[Schedule]:
        """One within the limits, and one that may pass them."""
        within = self._repair(self._pricer.tour(self._prices()))
        stretch = 1 + min(STRETCH, MOST_SURPLUS_VISITS / (1 + _visits(within)))
        return [within, self._pricer.tour(self._prices(), stretch)]

    def _graph_of(self, tours: Sequence[Schedule], more: Iterable[Candidate] = ()) -> tuple[ConflictGraph, range]:
        """G' on the candidates of the best tour, which come first, of `tours`, and on `more`."""
        pool: dict[tuple[tuple[int, ...], ...], Candidate] = {}

        def add(candidates: Iterable[Candidate]) -> None:
            for candidate in candidates:
                pool.setdefault(tuple(visit[:4] for visit in candidate.visits), candidate)

        add(self._grid.candidates_of(self.best) if self.best else ())
        start = range(len(pool))
        for tour in tours:
            is_full = len(pool) >= 2 * MOST_CANDIDATES and len(pool) > len(start)
            if not is_full and math.isfinite(sum(tour.landings + tour.energies)):
                add(self._grid.candidates_of(tour))
        add(more)
        return ConflictGraph(self._grid, list(pool.values()), MOST_BRANCHES), start

    def _drawn_slot_sets(self) -> Iterator[Candidate]:
        """Under a reward function, a few random ones of the heaviest slot sets of some sensors.

        Each goes to a random vehicle, and each of its visits to the sortie whose equal share of the horizon it is in.
        """
        problem = self._problem
        sensors = self._random.permutation(problem.sensors)[: MOST_CANDIDATES // 2 * (problem.reward is not None)]
        for sensor in sensors.tolist():
            if self._should_stop():
                return
            if sensor not in self._slot_sets:
                self._slot_sets[sensor] = best_times(problem, sensor, SLOT_SETS, self._effort)
            sets = self._slot_sets[sensor]
            for k in islice(self._random.permutation(len(sets)), MOST_CANDIDATES // 2 // len(sensors)):
                vehicle = int(self._random.integers(problem.vehicles))
                shares = np.divide(sets[k][1], self._grid.horizon or 1.0).clip(0, 1 - 1e-9)
                if own := problem.at(vehicle).sorties:
                    sorties = (vehicle * problem.sorties + shares * own).astype(int).tolist()
                    yield self._grid.candidate(sensor, sets[k][1], sorties)

    def _repair(self, tour: Schedule) -> Schedule:
        """Offer `tour`, repaired, and return that."""
        self.offer(tour)
        affordable = TRIED_PER_EFFORT * self._effort // (self._problem.size * (1 + _visits(tour)))
        tour = Repair(self._problem, self._unit_prices(), self._should_stop)(tour, min(affordable, MOST_INSERTIONS))
        self.offer(tour)
        return tour

    def _update(self, relaxed: list[Schedule]) -> None:
        """Take a subgradient step. Until some tour has enough sensors, their multiplier is also doubled.

        The other two then grow with their scales.
        """
        problem, scales = self._problem, self._scales()
        excess = np.mean([_excess(problem, tour) for tour in relaxed], axis=0)
        multipliers = projected_step(self.multipliers, excess, STEP / math.sqrt(self._iterations) * scales)
        self.multipliers = Multipliers(*multipliers.tolist())
        if self.best is None and problem.min_sensors and multipliers[2] < MOST_SENSOR_PRICE * self._guess:
            count = float(max(2 * multipliers[2], scales[2]))
            self.multipliers = self.multipliers._replace(min_sensors=count)
            deadline, energy = (multipliers[:2] * self._scales()[2] / scales[2]).tolist()
            self.multipliers = Multipliers(deadline, energy, count)

    def _scales(self) -> Floats:
        """What a good tour earns, with the price of its sensors, for a unit of each limit."""
        earned = self._reward() + self.multipliers.min_sensors * self._problem.min_sensors
        return earned / np.where(self._limits > 0, self._limits, 1.0)

    def _reward(self) -> float:
        return abs(self.best.reward) if self.best and self.best.reward else self._guess

    def _unit_prices(self) -> Multipliers:
        """The multipliers for a unit of one vehicle's time, and of one sortie's energy."""
        problem, (deadline, energy, count) = self._problem, self.multipliers
        deadline = max(deadline, LEAST_TIME_PRICE * self._scales()[0])
        return Multipliers(deadline / problem.vehicles, energy / problem.sortie_count, count)

    def _prices(self) -> Prices:
        """The prices for one tour. Once there is a best one they are perturbed, so that the tours differ."""
        problem, (deadline, energy, count), reward = self._problem, self._unit_prices(), self._reward()
        noise = NOISE * self._random.random() if _visits(self.best) else 0.0
        deadline, energy = (np.array([deadline, energy]) * self._random.lognormal(0.0, 2 * noise)).tolist()
        spread = noise * reward / max(1, _visits(self.best))
        bonus = self._random.normal(count, spread, problem.size)[problem.serves]
        return Prices(deadline, energy, bonus + problem.required * (reward + count * problem.min_sensors), reward)

    @property
    def _ends(self) -> float:
        return min(self.ends, self._budget.ends)

    def _should_stop(self) -> bool:
        return self._budget.interrupted or time.monotonic() >= self._ends


def _whole_graph(problem: Problem) -> ConflictGraph | None:
    """G' on all candidates, for a single sortie that has few."""
    if problem.fleet or problem.sortie_count > 1 or problem.size > MOST_CANDIDATES:
        return None
    grid = SlotGrid(problem)
    return ConflictGraph(grid, grid.candidates(), MOST_BRANCHES) if 0 < sum(grid.counts()) <= MOST_CANDIDATES else None


def _excess(problem: Problem, tour: Schedule) -> Floats:
    """The shares by which `tour` passes the deadline and the fuel, and falls short of `min_sensors`."""
    time_used = sum(dict(zip(tour.vehicles, tour.landings, strict=True)).values()) / problem.vehicles
    energy_used = sum(tour.energies) / problem.sortie_count
    with np.errstate(invalid="ignore", divide="ignore"):  # a limit of 0 or inf
        used = np.divide([time_used, energy_used], [problem.deadline, problem.energy_budget])
    shortfall = 1 - tour.new_sensors(problem) / problem.min_sensors if problem.min_sensors else 0.0
    return np.asarray(np.nan_to_num([*(used - 1), shortfall]).clip(-MOST_EXCESS, MOST_EXCESS))


def _visits(tour: Schedule | None) -> int:
    return sum(map(len, tour.routes)) if tour else 0
