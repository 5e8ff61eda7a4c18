"""Greedy repair of a tour on true times: drop visits until it keeps the limits, and then add those that fit.

The *cost* of a visit is the time and the energy that it adds, at their prices. Visits go in order of least reward for
their cost, and come in order of most.
"""

import math
from collections import Counter
from collections.abc import Callable
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from uavplan.arrays import Flags, Floats, Indices
from uavplan.model.trace import Multipliers
from uavplan.routing.insertion import Position, positions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule, exceeds

Visits = dict[int, list[float]]  # as `Schedule.visit_times` gives them

TRIED_INSERTIONS = 4  # the best few are timed in full, since an insertion may lower the rewards after it


class Repair:
    """Repairs tours of `problem` at `prices`, of which that of time must be above 0."""

    def __init__(self, problem: Problem, prices: Multipliers, should_stop: Callable[[], bool]) -> None:
        self._problem, self._prices, self._should_stop = problem, prices, should_stop

    def __call__(self, tour: Schedule, most_insertions: int) -> Schedule:
        """The repaired tour. It may still lack a required sensor, or have too few."""
        tour = self._without_idle_visits(self._within_limits(tour))
        for _ in range(most_insertions):
            if self._should_stop() or not (fuller := self._with_one_more(tour)):
                break
            tour = fuller
        return tour

    def _within_limits(self, tour: Schedule) -> Schedule:
        while to_blame := self._to_blame(tour):
            if self._should_stop():
                return Schedule.of(self._problem, [])
            visits = tour.visit_times(self._problem)
            tour = self._without(tour, *min(to_blame, key=lambda visit: self._worth_keeping(tour, visits, *visit)))
        return tour

    def _without_idle_visits(self, tour: Schedule) -> Schedule:
        """Drop the visits that earn nothing at their true times, unless a constraint or a later visit needs them."""
        while not self._should_stop():
            visits = tour.visit_times(self._problem)
            places = ((sortie, place) for sortie, route in enumerate(tour.routes) for place in range(len(route)))
            tried = (self._without(tour, *at) for at in places if self._adds(tour, visits, *at) <= 0)
            shorter = next((t for t in tried if t.reward >= tour.reward and not t.faults(self._problem)), None)
            if shorter is None:
                break
            tour = shorter
        return tour

    def _to_blame(self, tour: Schedule) -> list[tuple[int, int]]:
        """The sortie and place of each visit whose removal may mend the first broken limit."""
        problem, counts, waited_for = self._problem, Counter[int](), tour.waited_for(self._problem)
        since_last_wait: dict[int, list[tuple[int, int]]] = {}
        for sortie, (route, vehicle) in enumerate(zip(tour.routes, tour.vehicles, strict=True)):
            energy, chain = tour.energies[sortie], since_last_wait.setdefault(vehicle, [])
            budget = tour.flown_on(problem, sortie).energy_budget
            if not math.isfinite(energy + tour.landings[sortie]) or exceeds(energy, budget):
                return [(sortie, place) for place in range(len(route))]
            for place, (node, start) in enumerate(zip(route, tour.starts[sortie], strict=True)):
                if waited_for[sortie][place] or start == problem.opens[node]:
                    chain.clear()
                chain.append((sortie, place))
                counts[problem.serves[node]] += 1
                if counts[problem.serves[node]] > problem.max_visits[node]:
                    return [(sortie, place)]
                if exceeds(start, problem.closes[node]):
                    return chain
            if exceeds(tour.landings[sortie], problem.available_until(vehicle)):
                return chain
        return []

    def _adds(self, tour: Schedule, visits: Visits, sortie: int, place: int) -> float:
        """What a visit adds to the reward of its sensor."""
        node = tour.routes[sortie][place]
        times = [time for time in visits[self._problem.serves[node]] if time < math.inf]
        others = [time for time in times if time != tour.starts[sortie][place]]
        return self._problem.worth(node, times) - self._problem.worth(node, others)

    def _worth_keeping(self, tour: Schedule, visits: Visits, sortie: int, place: int) -> tuple[bool, float]:
        """Whether a visit is the only one to a required sensor, and its reward for its cost."""
        problem, prices = tour.flown_on(self._problem, sortie), self._prices
        before, node, after = [0, *tour.routes[sortie], tour.landing_node(problem, sortie)][place : place + 3]
        if math.isinf(cost := self._cost(problem, before, node, after)):
            return False, -math.inf
        cost += (prices.deadline + prices.energy * problem.hover_power) * problem.service[node]
        cost -= self._cost(problem, before, after)
        is_only = len(visits[problem.serves[node]]) == 1
        reward = self._adds(tour, visits, sortie, place) + prices.min_sensors * is_only
        return problem.required[node] and is_only, reward / cost if cost > 0 else math.inf

    def _cost(self, problem: Problem, *nodes: int) -> float:
        time, energy = problem.travel_time, problem.leg_energy
        legs = [(float(time[leg]), energy(*leg)) for leg in pairwise(nodes)]
        costs = [self._prices.deadline * t + self._prices.energy * e if t + e < math.inf else math.inf for t, e in legs]
        return sum(costs)

    def _with_one_more(self, tour: Schedule) -> Schedule | None:
        """`tour` with the visit that earns most for its cost, or with a missing required one in place of others."""
        problem, visits = self._problem, tour.visit_times(self._problem)
        counts = np.array([len(visits.get(sensor, ())) for sensor in problem.serves.tolist()])
        is_open = np.isin(problem.serves, problem.sensors) & (counts < problem.max_visits)
        missing = is_open & problem.required & (counts == 0)
        nodes = np.flatnonzero(missing if missing.any() else is_open)
        groups = [(legs, [at for _, at in own]) for legs, own in groupby(positions(problem, tour), itemgetter(0))]
        if not (len(nodes) and groups):
            return None
        places = [at for _, own in groups for at in own]
        starts, costs, fits = map(np.vstack, zip(*(self._insertions(*group, nodes) for group in groups), strict=True))
        costs[~fits] += costs[np.isfinite(costs)].sum() if missing.any() else math.inf
        best, is_short = costs.argmin(axis=0), tour.new_sensors(problem) < problem.min_sensors
        ranked = []
        for column in np.flatnonzero(np.isfinite(costs.min(axis=0))).tolist():
            node, at = int(nodes[column]), (best[column], column)
            times = visits.get(problem.serves[node], [])
            gain = problem.worth(node, [*times, starts[at]]) - problem.worth(node, times)
            is_needed = missing[node] or (is_short and not times and not problem.collected[node])
            if gain > 0 or is_needed:
                gain += self._prices.min_sensors * is_needed
                ranked.append((is_needed, gain / costs[at] if costs[at] else math.inf, node, places[at[0]]))
        for is_needed, _, node, place in sorted(ranked, reverse=True)[:TRIED_INSERTIONS]:
            fuller = self._inserted(tour, node, place)
            if missing[node]:
                fuller = self._within_limits(fuller)
                if problem.required[list(fuller.visit_times(problem))].sum() > problem.required[list(visits)].sum():
                    return fuller
            elif (is_needed or fuller.reward > tour.reward) and not self._to_blame(fuller):
                return fuller
        return None

    def _insertions(self, problem: Problem, places: list[Position], nodes: Indices) -> tuple[Floats, Floats, Flags]:
        """With a row for each position and a column for each node: the start, the cost, and whether it fits."""
        prices = self._prices
        columns: list[Any] = [np.array(column)[:, None] for column in zip(*places, strict=True)]
        at = Position(*columns)
        there, onward, direct = (
            np.array([problem.travel_time[legs], problem.energies[legs]])
            for legs in ((at.origin, nodes), (nodes, at.target), (at.origin, at.target))
        )
        service = problem.service[nodes]
        visits = [service, problem.opens[nodes], problem.closes[nodes]]
        start, *overruns = at.insert(there, onward, visits, problem.hover_power)
        with np.errstate(invalid="ignore"):  # a missing leg gives inf - inf
            time, spent = there + onward - np.nan_to_num(direct, posinf=0.0)
            costs = prices.deadline * (time + service) + prices.energy * (spent + problem.hover_power * service)
        fits = ~np.any([over > 0 for over in overruns], axis=0)
        return start, np.where(np.isfinite(time + spent), costs.clip(0), math.inf), fits

    def _inserted(self, tour: Schedule, node: int, at: Position) -> Schedule:
        routes, starts = [list(route) for route in tour.routes], tour.waited_for(self._problem)
        if at.sortie < 0:
            flown = [*tour.vehicles, at.vehicle], [*tour.sites, at.site]
            return Schedule.of(self._problem, [*routes, [node]], [*starts, [0.0]], *flown)
        routes[at.sortie].insert(at.place, node)
        starts[at.sortie].insert(at.place, 0.0)
        return Schedule.of(self._problem, routes, starts, tour.vehicles, tour.sites)

    def _without(self, tour: Schedule, sortie: int, place: int) -> Schedule:
        routes, starts = [list(route) for route in tour.routes], tour.waited_for(self._problem)
        del routes[sortie][place], starts[sortie][place]
        flown = [k for k, route in enumerate(routes) if route]
        vehicles, sites = [tour.vehicles[k] for k in flown], [tour.sites[k] for k in flown]
        return Schedule.of(self._problem, [routes[k] for k in flown], [starts[k] for k in flown], vehicles, sites)
