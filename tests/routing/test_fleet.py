"""Launch sites, unlike vehicles and each preference, against enumeration."""

import math
from functools import cache
from itertools import pairwise, permutations, product
from typing import NamedTuple

import numpy as np
import pytest

from uavplan import InfeasibleError, Problem, solve
from uavplan.routing.bound.sorties import least_sorties
from uavplan.routing.fleet import Depot, Fleet, Member, envelope

ORDERS = {"soonest": (1, 2, 3), "fewest_sorties": (3, 1, 2), "least_energy": (2, 1, 3)}
SEEDS = range(30)

pytestmark = pytest.mark.filterwarnings("ignore:The exact solver")


class Outcome(NamedTuple):
    loss: float  # the reward, negated
    landing: float
    energy: float
    sorties: int


class Case:
    """A random problem, kept as plain tables for `fly` to read. Every third is plain: one site, and vehicles alike."""

    def __init__(self, seed):
        rng, self.is_plain = np.random.default_rng(seed), seed % 3 == 0
        sites, kinds = (1, 1) if self.is_plain else (int(rng.integers(1, 4)), int(rng.integers(1, 3)))
        self.end = int(rng.random() < 0.2)
        size = self.end + int(rng.integers(4, 6))
        self.sensors = range(self.end + 1, size)
        places, homes = rng.uniform(0, 10, (size, 2)), rng.uniform(0, 10, (sites, 2))
        self.moves = np.linalg.norm(homes[:, None] - homes, axis=2) * rng.choice([0.2, 2])
        self.depots = {}
        for kind in range(kinds):
            pace, power, hover = rng.uniform(0.7, 1.4), rng.uniform(0.8, 1.3), float(rng.choice([0.5, 1.5]))
            for site, home in enumerate(homes):
                at = np.vstack([home, places[1:]])
                legs = pace * np.linalg.norm(at[:, None] - at, axis=2) + 0.2 * (at[:, None, 0] - at[:, 0])
                legs[0] += 1
                nodes = np.flatnonzero((np.arange(size) <= self.end) | (rng.random(size) < 0.8) | self.is_plain)
                legs = legs[np.ix_(nodes, nodes)]
                self.depots[kind, site] = Depot(kind, site, nodes, legs, power * legs, hover)
        self.sorties, self.members = int(rng.integers(1, 4)), []
        for number in range(max(kinds, int(rng.integers(1, 3)))):
            battery, site = rng.choice([1, 0.7]) if number else 1, int(rng.integers(sites))
            own = battery, battery * rng.choice([1, 1, 0.7]), number * int(rng.integers(self.sorties))
            member = Member(number % kinds, float(rng.integers(4)), *own, site if rng.random() < 0.3 else None)
            self.members.append(Member(0, 2.0) if self.is_plain else member)
        visited = np.arange(size) > self.end
        self.keys = {
            "value": rng.integers(1, 3, size),
            "service": rng.uniform(0, 2, size) * visited,
            "closes": np.where(rng.random(size) < rng.choice([0, 0.5]), rng.uniform(5, 40, size), math.inf),
            "half_life": np.full(size, 30 if rng.random() < 0.15 else math.inf),
            "required": (rng.random(size) < rng.choice([0, 0, 0.5, 1])) & visited,
            "deadline": float(rng.choice([25, 45, math.inf])),
            "energy_budget": float(rng.integers(14, 32)),
        }

    def problem(self, prefer=None):
        depots, members = list(self.depots.values()), self.members
        fleet = None if self.is_plain else Fleet(members, depots, self.moves, self.sensors.stop)
        limits = {"vehicles": len(members), "sorties": self.sorties, "swap": min(member.swap for member in members)}
        legs = envelope(depots, members, self.keys["service"], waits=False)
        return Problem(**legs, **self.keys, **limits, end=self.end, fleet=fleet, prefer=prefer)

    def fly(self, vehicle, sorties):
        """The outcome of one vehicle's pairs of a site and a route, or None if they break a limit."""
        member, keys, time, reward, total = self.members[vehicle], self.keys, 0.0, 0.0, 0.0
        at = member.site
        for number, (site, route) in enumerate(sorties):
            depot = self.depots[member.kind, site]
            stops = [0, *route, self.end if number == len(sorties) - 1 else 0]
            if not set(stops) <= set(depot.nodes) or number >= self.sorties - member.fewer_sorties:
                return None
            time += member.swap * (number > 0) + (0 if at is None else self.moves[at, site])
            at, energy, rows = site, 0.0, np.searchsorted(depot.nodes, stops)
            for node, leg in zip(stops[1:], pairwise(rows), strict=True):
                time, energy = time + depot.travel_time[leg], energy + depot.travel_energy[leg]
                if node > self.end:
                    if time > keys["closes"][node]:
                        return None
                    reward += keys["value"][node] * 0.5 ** (time / keys["half_life"][node])
                    time, energy = time + keys["service"][node], energy + keys["service"][node] * depot.hover_power
            if energy > keys["energy_budget"] * (member.battery if number else member.first_battery):
                return None
            total += energy
        return Outcome(-reward, time, total, len(sorties)) if time <= keys["deadline"] else None

    def days(self, vehicle, flown=()):
        """The sensors and the outcome of every day that one vehicle can fly, after the sorties `flown`."""
        taken = {node for _, route in flown for node in route}
        if outcome := self.fly(vehicle, flown):
            yield frozenset(taken), outcome
        if len(flown) < self.sorties and all(route for _, route in flown):
            left = set(self.sensors) - taken
            routes = (route for length in range(not (flown and self.end), 5) for route in permutations(left, length))
            for sortie in product(range(len(self.moves)), routes):
                if self.end or self.fly(vehicle, (*flown, sortie)):
                    yield from self.days(vehicle, (*flown, sortie))

    def outcome(self, schedule):
        sorties = list(zip(schedule.vehicles, schedule.sites, schedule.routes, strict=True))
        return together(
            [self.fly(k, [sortie[1:] for sortie in sorties if sortie[0] == k]) for k in range(len(self.members))]
        )


def together(days):
    losses, landings, energies, sorties = zip(*days, strict=True)
    return Outcome(round(sum(losses), 7), round(max(landings), 7), round(sum(energies), 7), sum(sorties))


@cache
def enumerated(seed):
    """A case, and the outcomes of all its schedules that earn the most."""
    case, found = Case(seed), set()
    required = set(np.flatnonzero(case.keys["required"]))
    by_sensors = [{} for _ in case.members]
    for vehicle, own in enumerate(by_sensors):
        for sensors, outcome in case.days(vehicle):
            own.setdefault(sensors, []).append(outcome)
    for shares in product(*by_sensors):
        if sum(map(len, shares)) == len(served := frozenset().union(*shares)) and required <= served:
            found |= set(map(together, product(*(own[share] for own, share in zip(by_sensors, shares, strict=True)))))
    least = min(found, default=None)
    return case, [outcome for outcome in found if outcome.loss == least.loss]


@pytest.mark.parametrize("prefer", ORDERS)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_the_most_reward_and_then_what_is_preferred(seed, prefer):
    case, best = enumerated(seed)
    if not best:
        with pytest.raises(InfeasibleError):
            solve(case.problem(prefer), iterations=2)
        return
    wanted = min(best, key=lambda outcome: [outcome[k] for k in ORDERS[prefer]])
    for attempt in range(2):  # about one run in 400 misses what is preferred
        schedule = solve(case.problem(prefer), iterations=60, seed=seed + attempt)
        if case.outcome(schedule) == pytest.approx(wanted):
            break
    assert case.outcome(schedule) == pytest.approx(wanted)
    assert (schedule.least_sorties or 0) <= min(outcome.sorties for outcome in best) or not schedule.routes


@pytest.mark.parametrize("solver", ["lagrangian", "exact", "graph"])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_solver_breaks_a_limit_or_claims_too_much(seed, solver):
    case, best = enumerated(seed)
    try:
        schedule = solve(case.problem(), solver, iterations=4, seed=seed)
    except InfeasibleError as error:
        assert not (best and error.proven), error
        return
    assert -case.outcome(schedule).loss == pytest.approx(schedule.reward)
    assert schedule.upper_bound is None or schedule.upper_bound >= -best[0].loss - 1e-6
    assert not schedule.optimal or schedule.reward == pytest.approx(-best[0].loss)
    assert least_sorties(case.problem(), -best[0].loss - 1e-6) <= max(1, min(outcome.sorties for outcome in best))
