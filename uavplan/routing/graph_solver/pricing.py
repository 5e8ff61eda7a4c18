"""Candidates by pricing: a beam search for the sorties that gain most at given prices of time and energy.

A label is a path from the launch, with its true time t, its energy e and its reward r. Each step extends every label
to every node that keeps the windows and leaves a way home, and keeps the `width` greatest

    r + the bonuses of its sensors - (time price + delay price) t - energy price e

of which no two have the same visits and the same last node. The *delay price* is what the rewards still to come lose
by decay in a unit of time. Sorties are priced one after another, and the vehicle that is ready first goes next.

Source, for beam search with a history of states: `include/treesearchsolver/iterative_beam_search_2.hpp` in
https://github.com/fontanf/treesearchsolver
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Floats, Ints
from uavplan.routing.conflict_graph.slots import horizon
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

HOME_SHARE = 0.5  # a label is charged this share of its leg home, times the share of its limits that it has used
SURPLUS = 3  # so many times `width` extensions are looked at, since some repeat others
MOST_VISITS = 200  # to one sensor


class Prices(NamedTuple):
    """What a unit of `time` or `energy` costs, a `bonus` for the first visit by node, and a good tour's `reward`."""

    time: float
    energy: float
    bonus: Floats
    reward: float


class _Limits(NamedTuple):
    """A sortie flies `legs` from `site`, and lands at `home` by the time `until`, on at most `energy`."""

    legs: Problem
    site: int
    home: int
    until: float
    energy: float


class _Labels(NamedTuple):
    """A row for each label. `last` and `left` hold each sensor's latest visit, and how many more it may have.

    `key` is a hash of the visits, whatever their order.
    """

    node: Ints
    time: Floats
    energy: Floats
    reward: Floats
    bonus: Floats
    key: Ints
    last: Floats
    left: Ints


class _Sortie(NamedTuple):
    """The best `label` to land with, what that is worth, and its nodes with their starts."""

    value: float
    label: _Labels
    limits: _Limits
    route: list[int]
    starts: list[float]


class Pricer:
    """Prices tours of a problem. A reward function is sampled for a single visit, at `samples` even times."""

    def __init__(self, problem: Problem, width: int, samples: int, should_stop: Callable[[], bool]) -> None:
        self._problem, self._width, self._should_stop = problem, width, should_stop
        self._rates = math.log(2) / problem.half_life
        self._refills = problem.reward is None and (np.isfinite(problem.fill_time).any() or problem.collected.any())
        self._sensor_keys, self._node_keys = np.random.default_rng(0).integers(2**40, size=(2, problem.size))
        self._moments = np.linspace(0.0, horizon(problem), samples)
        self._worths = np.zeros((problem.serves.max() + 1, samples))
        for node in problem.sensors.tolist() * (problem.reward is not None):
            if not should_stop():
                self._worths[node] = [problem.worth(node, (moment,)) for moment in self._moments.tolist()]

    def tour(self, prices: Prices, stretch: float = 1.0) -> Schedule:
        """A tour within `stretch` times the deadline and the battery. Above 1, it stops where the prices say so."""
        problem, root = self._problem, self._root()
        ready = problem.available_from.copy()
        batteries = np.array([problem.at(vehicle).sorties for vehicle in range(problem.vehicles)])
        routes, starts, vehicles, sites = [], [], [], []
        here: dict[int, int] = {}
        while batteries.any() and not self._should_stop():
            vehicle = int(np.where(batteries, ready, math.inf).argmin())
            batteries[vehicle] -= 1
            # Within the limits, only the time before a further sortie is worth saving.
            saving = prices.time * (stretch > 1 or batteries[vehicle] > 0), prices.energy * (stretch > 1)
            best, until = None, stretch * problem.available_until(vehicle)
            for site in self._promising_sites(root, vehicle, here.get(vehicle)):
                legs = problem.at(vehicle, site, first=vehicle not in here)
                limits = _Limits(legs, site, problem.end, until, stretch * legs.energy_budget)
                if batteries[vehicle] and problem.end:
                    limits = limits._replace(home=0, until=until - legs.swap - legs.travel_time[0, problem.end])
                launch = ready[[vehicle]] + problem.move_time(vehicle, here.get(vehicle), site)
                start = root._replace(node=np.zeros(1, np.int64), time=launch, energy=np.zeros(1))
                found = self._sortie(start, limits, prices, saving)
                best = found if found.route and (best is None or found.value > best.value) else best
            if best:
                root, limits = best.label, best.limits
                routes.append(best.route)
                starts.append(best.starts)
                vehicles.append(vehicle)
                sites.append(limits.site)
                here[vehicle] = limits.site
                ready[vehicle] = root.time[0] + limits.legs.travel_time[best.route[-1], limits.home] + limits.legs.swap
            else:  # it may still be worth flying a last sortie, which need not pay for its time
                batteries[vehicle] = min(batteries[vehicle], 1)
        return Schedule.of(problem, routes, starts, vehicles, sites)

    def _promising_sites(self, root: _Labels, vehicle: int, here: int | None) -> list[int]:
        """The site where a vehicle is, and that whose open sensors are the most for the time to get to each."""
        problem, is_open = self._problem, root.left[0, self._problem.sensors] > 0
        sites = problem.sites_of(vehicle)

        def promise(site: int) -> float:
            away = problem.at(vehicle, site).travel_time[0, problem.sensors[is_open]]
            return float((1 / (away + problem.move_time(vehicle, here, site) + 1e-9)).sum())

        return sites if len(sites) < 2 else [*{max(sites, key=promise), *([] if here is None else [here])}]

    def _root(self) -> _Labels:
        problem, zero, none = self._problem, np.zeros(1), np.zeros(1, np.int64)
        left = np.zeros((1, len(self._worths)), np.int64)
        most = np.where(np.isfinite(problem.fill_time) & self._refills, MOST_VISITS, 1)
        left[0, problem.sensors] = np.minimum(problem.max_visits, most)[problem.sensors]
        return _Labels(none, zero, zero, zero, zero, none, -problem.since_visit[None, : left.size], left)

    def _sortie(self, root: _Labels, limits: _Limits, prices: Prices, saving: tuple[float, float]) -> _Sortie:
        """The best sortie from `root`, if time and energy left over are worth `saving`."""
        labels = best = root
        best_value, depth, label = float(root.reward[0] + root.bonus[0] - saving[0] * root.time[0]), 0, 0
        steps: list[tuple[Ints, Ints, Floats]] = []
        while not self._should_stop() and (extended := self._extend(labels, limits, prices)):
            labels, parents, starts = extended
            steps.append((labels.node, parents, starts))
            home = labels.node, limits.home
            spent = saving[0] * (labels.time + limits.legs.travel_time[home])
            values = labels.reward + labels.bonus - spent - saving[1] * (labels.energy + limits.legs.energies[home])
            if values.max() > best_value:
                best_value, depth, label = values.max(), len(steps), int(values.argmax())
                best = _Labels._make(part[[label]] for part in labels)
        route, wanted = [], []
        for nodes, parents, starts in reversed(steps[:depth]):
            route.append(int(nodes[label]))
            wanted.append(float(starts[label]))
            label = parents[label]
        return _Sortie(best_value, best, limits, route[::-1], wanted[::-1])

    @np.errstate(invalid="ignore", divide="ignore")  # missing legs and limits give inf - inf
    def _extend(self, labels: _Labels, limits: _Limits, prices: Prices) -> tuple[_Labels, Ints, Floats] | None:
        """The next step's labels, with the parent of each and the start of its last download."""
        problem, airborne = limits.legs, bool(labels.node[0])
        time_home, energy_home = problem.travel_time[:, limits.home], problem.energies[:, limits.home]
        arrival = labels.time[:, None] + problem.travel_time[labels.node]
        energy = labels.energy[:, None] + problem.energies[labels.node] + problem.hover_power * problem.service
        latest = np.minimum(problem.closes, limits.until - time_home - problem.service)
        if airborne and problem.hover_power:
            latest = np.minimum(latest, arrival + (limits.energy - energy_home - energy) / problem.hover_power)
        start, gain = self._gains(labels, np.maximum(arrival, problem.opens), latest - problem.hold_step, prices)
        wait = start - arrival
        if problem.hold_step and airborne:
            wait = np.ceil(wait / problem.hold_step - 1e-6) * problem.hold_step
        time, energy = arrival + wait + problem.service, energy + problem.hover_power * airborne * wait
        fits = (start <= problem.closes) & (time + time_home <= limits.until) & (energy + energy_home <= limits.energy)

        bonus = prices.bonus * np.isinf(labels.last)[:, problem.serves]
        to_come = max(0.0, prices.reward - labels.reward[0]) / problem.vehicles
        used = np.nanmax([0.0, labels.time[0] / limits.until, labels.energy[0] / limits.energy])
        value = (labels.reward + labels.bonus)[:, None] + gain + bonus - prices.energy * energy
        value -= (prices.time + self._rates[problem.sensors].mean() * to_come) * time
        value -= HOME_SHARE * used * (prices.time * time_home + prices.energy * energy_home)
        value[~(fits & (labels.left > 0)[:, problem.serves] & (gain + bonus > 0) & np.isfinite(value))] = -math.inf
        at = parents, nodes = self._kept(labels, value)
        if not len(nodes):
            return None
        last, left, own = labels.last[parents], labels.left[parents], (np.arange(len(nodes)), problem.serves[nodes])
        last[own] = start[at]
        left[own] -= 1
        earned = labels.reward[parents] + gain[at], labels.bonus[parents] + bonus[at]
        key = labels.key[parents] + self._sensor_keys[own[1]]
        return _Labels(nodes, time[at], energy[at], *earned, key, last, left), parents, start[at]

    def _kept(self, labels: _Labels, values: Floats) -> tuple[Ints, Ints]:
        """The parent and the node of the extensions to keep, the best first.

        Two thirds of the beam go to the best at different nodes, or far clusters would be lost in the first steps.
        """
        size, flat = self._problem.size, values.ravel()
        best_at_nodes = values.argmax(axis=0) * size + np.arange(size)
        spread = best_at_nodes[_greatest(flat[best_at_nodes], self._width * 2 // 3)]
        parents, nodes = np.divmod(np.append(spread, _greatest(flat, SURPLUS * self._width)), size)
        states = labels.key[parents] + self._sensor_keys[self._problem.serves[nodes]] + self._node_keys[nodes]
        kept = np.sort(np.unique(states, return_index=True)[1])[: self._width]
        return parents[kept], nodes[kept]

    def _gains(self, labels: _Labels, earliest: Floats, latest: Floats, prices: Prices) -> tuple[Floats, Floats]:
        """When each extension starts, and what it earns. It waits for a buffer that fills faster than time costs."""
        problem, start, fullness = self._problem, earliest, np.ones_like(earliest)
        if problem.reward is not None:
            return self._sampled_gains(earliest, prices)
        if self._refills:
            last = labels.last[:, problem.serves]
            hovering = prices.energy * problem.hover_power * bool(labels.node[0])
            pays = np.isfinite(last) & (problem.value / problem.fill_time > prices.time + hovering)
            start = np.where(pays, np.fmax(earliest, np.minimum(last + problem.fill_time, latest)), earliest)
            fullness = np.where(np.isinf(last), 1.0, np.minimum(1.0, (start - last) / problem.fill_time))
        return start, problem.value * fullness * (np.exp(-self._rates * start) if self._rates.any() else 1.0)

    def _sampled_gains(self, earliest: Floats, prices: Prices) -> tuple[Floats, Floats]:
        """Wait for the sample that gains most, unless that is the next one and the one before it earns as much."""
        moments, worths, sensors = self._moments, self._worths, self._problem.serves
        backwards = (worths - prices.time * moments)[:, ::-1]
        beats_later = backwards >= np.maximum.accumulate(backwards, axis=1)
        best_from = np.minimum.accumulate(np.where(beats_later, np.arange(len(moments))[::-1], len(moments)), axis=1)
        first = np.searchsorted(moments, earliest).clip(max=len(moments) - 1)
        sample = best_from[:, ::-1][sensors, first]
        gain = worths[sensors, sample]
        at_once = (sample == first) & (worths[sensors, (first - 1).clip(0)] >= gain)
        return np.where(at_once, earliest, np.maximum(earliest, moments[sample])), gain


def _greatest(values: Floats, count: int) -> Ints:
    """The places of up to `count` of the greatest finite values, greatest first."""
    places = np.flatnonzero(np.isfinite(values))
    if count < len(places):
        places = places[np.argpartition(-values[places], count)[:count]]
    return places[np.argsort(-values[places], kind="stable")]
