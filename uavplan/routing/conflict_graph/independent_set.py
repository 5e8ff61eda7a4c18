"""A maximum-weight independent set of G', with the limits as constraints or priced. It works with any reward.

    max  sum_c w_c x_c                            w_c is the reward of candidate c
    s.t. sum_{c in K} x_c <= 1                    for each clique K of a cover of the edges of G'
         sum_{c of sensor i} x_c >= 1             for each required sensor i
         sum_c x_c >= min_sensors
         sum_c e_cs x_c <= energy_budget_s        for each sortie s; e and t are the shares of `Visit`
         x_c = 0                                  if c leaves no time to fly home
         x binary

With multipliers (lambda, mu, nu), only the cliques remain, and the weights become w_c - lambda t_c - mu e_c + nu. A
required sensor then gets a weight above all others together.

Source: Hariharan, Bisdikian, Kaplan and Pham, "A Flexible Solutions Methodology for Resource Allocation with
Applications to Sensor Network Operations", section 6.1.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from uavplan.arrays import Floats
from uavplan.model.trace import GraphCounts, Multipliers
from uavplan.optimize.independent_set import Limit, covering_cliques, heaviest_independent_set
from uavplan.routing.conflict_graph.candidates import Candidate, SlotGrid, Visit
from uavplan.routing.conflict_graph.graph import conflicts, tour
from uavplan.routing.reach import widened
from uavplan.routing.schedule import Schedule


class ConflictGraph:
    """G' on some candidates. Its searches return the best so far after `most_branches`, or at the time `ends`."""

    def __init__(self, grid: SlotGrid, candidates: Sequence[Candidate], most_branches: int | None = None) -> None:
        self._most_branches = most_branches
        self.grid, self._candidates, problem = grid, candidates, grid.problem
        adjacent = conflicts(grid, candidates)
        self.counts = GraphCounts(len(candidates), int(adjacent.sum()) // 2)
        self._cliques = covering_cliques(adjacent)
        self._weights = np.array([candidate.weight for candidate in candidates])
        self._sensors = problem.serves[[candidate.node for candidate in candidates]]
        self._times = np.array([sum(visit.time for visit in candidate.visits) for candidate in candidates])
        self._energies = np.zeros((problem.vehicles * problem.sorties, len(candidates)))
        for k, candidate in enumerate(candidates):
            for visit in candidate.visits:
                self._energies[visit.sortie, k] += visit.energy

    def heaviest(self, ends: float = math.inf, start: Sequence[int] | None = None) -> Schedule | None:
        """The tour of the heaviest set within the limits, if there is one. `start` numbers a set to beat.

        Its true time and energy may still pass the limits, since the shares are estimates.
        """
        problem, sensors = self.grid.problem, self._sensors
        limits = [Limit(sensors == sensor, lower=1) for sensor in problem.sensors[problem.required[problem.sensors]]]
        if problem.min_sensors:
            limits.append(Limit(~problem.collected[sensors], lower=problem.min_sensors))
        if math.isfinite(problem.energy_budget):
            for sortie in np.flatnonzero(self._energies.any(axis=1)).tolist():
                vehicle, rank = divmod(sortie, problem.sorties)
                limits.append(Limit(self._energies[sortie], upper=problem.at(vehicle, first=not rank).energy_budget))
        limits.append(Limit([any(map(self._is_late, candidate.visits)) for candidate in self._candidates], upper=0))
        return self._solve(self._weights, limits, ends, start)

    def heaviest_at(self, prices: Multipliers, ends: float = math.inf) -> Schedule:
        """The tour of the heaviest set when time, energy and each further sensor have these prices, and no limits."""
        problem = self.grid.problem
        weights = self._weights - prices.deadline * self._times - prices.energy * self._energies.sum(axis=0)
        weights += prices.min_sensors * ~problem.collected[self._sensors]
        weights += problem.required[self._sensors] * (2 * np.abs(weights).sum() or 1.0)
        return self._solve(weights, [], ends, None) or Schedule.of(problem, [])

    def _is_late(self, visit: Visit) -> bool:
        vehicle = visit.sortie // self.grid.problem.sorties
        problem = self.grid.problem.at(vehicle, visit.site)
        leaves = self.grid.times([visit.slot])[0] + problem.service[visit.node]
        home = problem.travel_time[visit.node, [0, problem.end]].min()
        return bool(math.inf > leaves + home > widened(problem.available_until(vehicle)))

    def _solve(self, weights: Floats, limits: list[Limit], ends: float, start: Sequence[int] | None) -> Schedule | None:
        seconds = max(0.0, ends - time.monotonic())
        chosen = heaviest_independent_set(weights, self._cliques, limits, seconds, start, self._most_branches).chosen
        return None if chosen is None else tour(self.grid, [self._candidates[k] for k in chosen])
