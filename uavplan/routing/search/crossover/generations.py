"""A population of tours that is crossed, generation after generation, until it stops changing."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from uavplan.arrays import Floats, Ints
from uavplan.kernels import bundled
from uavplan.routing.problem import Problem
from uavplan.routing.search.crossover import eax

LEAST_SENSORS = 120  # annealing alone finds the best tour of fewer
NEIGHBOURS = 16  # at which a subtour may be joined to another
FIRST_MULTIPLIER, MULTIPLIER_STEP = 0.7, 0.3  # as shares of a tour's reward, and of a full step of the method
IDLE_SHARE, IDLE_GENERATIONS = 1 / 15, 4  # it ends after so many in a row in which no more of the tours changed


def suits(problem: Problem) -> bool:
    """Whether it is one closed tour, with one place and one fixed reward for each sensor, and no `min_sensors`."""
    sensors = problem.sensors
    if len(sensors) < LEAST_SENSORS or problem.size != len(sensors) + 1 or problem.sortie_count > 1 or problem.fleet:
        return False
    timed = (problem.opens > 0) | (problem.closes < problem.deadline) | np.isfinite(problem.half_life)
    revisited = problem.collected | ((problem.max_visits > 1) & np.isfinite(problem.fill_time))
    is_limited = any(legs is not None and 0 < limit < math.inf for legs, _, limit in _limits(problem))
    return is_limited and problem.reward is None and not problem.min_sensors and not (timed | revisited)[sensors].any()


@cache
def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    problem, routes = Problem(np.ones((4, 4)), 1.0, 4.0), [[1, 2, 3]] * 2
    generations = Generations(problem, np.ones((4, 2), np.int64), True, routes, np.random.default_rng(0))
    generations.cross(1)
    generations.fittest(1)


class Generations:
    """Starts from `routes`, each of at least two visits. `near` has, by node, itself and then its nearest sensors."""

    def __init__(
        self,
        problem: Problem,
        near: Ints,
        symmetric: bool,
        routes: Sequence[Sequence[int]],
        random: np.random.Generator,
    ) -> None:
        self._random, size = random, problem.size
        cycles = [np.array([0, *route]) for route in routes]
        tours = np.tile(np.arange(size, dtype=np.int32)[:, None], (len(cycles) + 2, 1, 2))
        for tour, cycle in zip(tours, cycles, strict=False):
            tour[cycle, 0], tour[cycle, 1] = np.roll(cycle, 1), np.roll(cycle, -1)
        legs, stays, limit, lengths = _tighter_limit(problem, cycles)
        rewards = np.array([problem.value[cycle].sum() for cycle in cycles])
        state = np.zeros(1, eax.STATE)[0]
        # The few largest values are left out, since they may outweigh all the others.
        typical = np.mean([np.minimum(own := problem.value[cycle], np.quantile(own, 0.9)).sum() for cycle in cycles])
        state["random"], state["multiplier"] = random.integers(2**63), FIRST_MULTIPLIER * (typical or rewards.mean())
        self._least_multiplier = 1e-6 * state["multiplier"]  # so that a tour with time to spare is still shortened
        self._pool = eax.Pool(
            legs=np.ascontiguousarray(legs),
            symmetric=bool(symmetric and legs is problem.travel_time),
            limit=float(limit),
            stays=stays,
            values=problem.value,
            required=np.append(True, problem.required[1:]),
            near=np.ascontiguousarray(near[:, 1 : 1 + NEIGHBOURS]),
            tours=tours,
            ring=np.arange(len(cycles)),
            lengths=lengths,
            rewards=rewards,
            state=state,
            own_edges=np.zeros((2, size, 2), np.int32),
            steps=np.zeros((2, size), np.int64),
            **{name: np.zeros(2 * size + 1, np.int64) for name in ("walk", "cycles", "cycle_starts")},
            **{name: np.zeros(size + 1, np.int64) for name in ("subtour_of", "members", "member_starts", "sizes")},
        )
        self._bundle = bundled(self._pool)
        self._place = self._changed = self._idle = 0

    @property
    def finished(self) -> bool:
        return self._idle >= IDLE_GENERATIONS

    def cross(self, pairs: int) -> None:
        """Cross so many pairs, or until it has finished. In a generation each tour meets another in a random ring."""
        while pairs > 0 and not self.finished:
            if self._place == 0:
                self._random.shuffle(self._pool.ring)
            first, self._place = self._place, min(self._place + pairs, len(self._pool.ring))
            self._changed += eax.cross(self._bundle, first, self._place)
            pairs -= self._place - first
            if self._place == len(self._pool.ring):
                self._end_generation()

    def _end_generation(self) -> None:
        pool = self._pool
        self._idle = 0 if self._changed > IDLE_SHARE * len(pool.lengths) else self._idle + 1
        over = min(np.median(pool.lengths) / pool.limit - 1, 1.0)
        multiplier = pool.state["multiplier"] * math.exp(MULTIPLIER_STEP * eax.STEEPNESS * over)
        pool.state["multiplier"] = max(multiplier, self._least_multiplier)
        self._place = self._changed = 0

    def fittest(self, count: int) -> list[list[int]]:
        """Up to `count` different routes, the fittest first, each in its better direction."""
        pool = self._pool
        tours = zip(pool.lengths.clip(max=2 * pool.limit), pool.rewards, strict=True)  # a longer one might overflow
        order = np.unique([-eax.fitness(self._bundle, *tour) for tour in tours], return_index=True)[1]
        return [self._route(pool.tours[number].tolist()) for number in order[:count]]

    def _route(self, links: list[list[int]]) -> list[int]:
        cycle = [0, links[0][0]]
        while cycle[-1]:
            cycle.append(sum(links[cycle[-1]]) - cycle[-2])
        legs = self._pool.legs
        return cycle[1:-1] if legs[cycle[:-1], cycle[1:]].sum() <= legs[cycle[1:], cycle[:-1]].sum() else cycle[-2:0:-1]


def _limits(problem: Problem) -> list[tuple[Floats | None, Floats, float]]:
    """For time and for energy: what legs use, what downloads use, and how much there is."""
    return [
        (problem.travel_time, problem.service, problem.available_until(0) - problem.available_from[0]),
        (problem.travel_energy, problem.service * problem.hover_power, problem.energy_budget),
    ]


def _tighter_limit(problem: Problem, cycles: Sequence[Ints]) -> tuple[Floats, Floats, float, Floats]:
    """The entry of `_limits` of which `cycles` use the greater share, followed by what each uses."""
    kinds = []
    for legs, stays, limit in _limits(problem):
        if legs is not None and 0 < limit < math.inf:
            both_ways = ((legs[cycle, np.roll(cycle, 1)] + legs[np.roll(cycle, 1), cycle]) / 2 for cycle in cycles)
            lengths = [
                np.minimum(own, 2 * limit).sum() + stays[cycle].sum()
                for own, cycle in zip(both_ways, cycles, strict=True)
            ]
            kinds.append((legs, stays, limit, np.array(lengths)))
    return max(kinds, key=lambda kind: np.median(kind[3]) / kind[2])
