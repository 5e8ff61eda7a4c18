"""Several annealing chains that cool together, while the worse ones give way to the better."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from uavplan.routing.problem import Floats, Problem
from uavplan.routing.schedule import Schedule
from uavplan.routing.search.chain import Chain, to_schedule
from uavplan.routing.search.model import CompiledProblem
from uavplan.routing.search.records import Tour

P = dict(hot=0.5, cold=0.03, per=60.0, most=24, anchors=4, halve=0.8, stages=1.0)
CHALLENGE_EVERY, CHALLENGE_TRIALS_PER_STOP = 12, 30
NO_SCORE = (-math.inf, -math.inf)


@cache
def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    Chain(CompiledProblem(Problem(np.zeros((2, 2)), 1.0, 1.0)), 0).run(0, 0.0)


class Population:
    """The search. It runs in *cycles*: each starts fresh chains hot, and ends with the best of them cold."""

    def __init__(self, problem: Problem, seed: int | Sequence[int]) -> None:
        self._compiled = CompiledProblem(problem)
        self._problem = problem
        self._random = np.random.default_rng(seed)
        self._champion: tuple[tuple[float, float], Tour | None] = NO_SCORE, None
        self._schedule: tuple[Tour, Schedule] | None = None
        self._chains: list[Chain] = []
        self._width = self._turn = self._trials = self._rounds = self._challenger_trials = 0
        self._paths: Sequence[Sequence[int]] = ()
        self._sensor_prices = np.zeros(0)
        self._challenger: Chain | None = None
        self._cycle_start = 0.0
        self._improved = False
        #: Whole cycles in a row that found no higher reward.
        self.idle_cycles = 0
        rules = self._compiled.model.rules
        self._stops = int(rules["visits"])
        self._cycle_trials = 2000 + 40 * self._stops**2
        #: Trials that take about 10 ms.
        self.round_trials = 20 if problem.reward is not None else 300 if rules["timed"] else 1000

    @property
    def reward(self) -> float:
        """The best feasible reward so far; -inf if there is none."""
        return self._champion[0][0]

    @property
    def best(self) -> Schedule | None:
        """The best feasible schedule so far."""
        tour = self._champion[1]
        if tour is None:
            return None
        if self._schedule is None or self._schedule[0] is not tour:
            self._schedule = tour, to_schedule(self._compiled, tour)
        return self._schedule[1]

    def advance(self, trials: int, share: float, trials_left: float) -> None:
        """Make `trials` changes, when `share` of the whole run has passed and about `trials_left` remain."""
        cooled = max(self._trials / self._cycle_trials, (share - self._cycle_start) / (1 - self._cycle_start))
        if not self._width or self._trials >= self._cycle_trials:
            self._begin_cycle(share, trials_left)
            cooled = 0.0
        trials = min(trials, self._cycle_trials // 20)
        self._rounds += 1
        if self._paths and self._chains and self._rounds % CHALLENGE_EVERY == 0:
            self._advance_challenger(trials)
            return
        chain = self._next_chain(min(cooled, 1.0))
        chain.run(trials, _heat(min(cooled, 1.0)))
        self._trials += trials
        self._record(chain)

    def _begin_cycle(self, share: float, trials_left: float) -> None:
        self.idle_cycles = 0 if self._improved or not self._width else self.idle_cycles + 1
        self._chains, self._improved, self._trials, self._cycle_start = [], False, 0, min(share, 0.999)
        trials = min(self._cycle_trials, trials_left)
        self._width = int(np.clip(trials / (P["per"] * self._stops), 1, P["most"]))

    def _next_chain(self, cooled: float) -> Chain:
        """Chains take turns. Their number halves at even steps, down to one."""
        wanted = math.ceil(self._width ** max(0.0, 1 - cooled / P["halve"]) - 1e-9)
        if len(self._chains) < wanted and self._trials < self._cycle_trials:
            self._chains.append(self._fresh_chain())
            return self._chains[-1]
        if len(self._chains) > wanted:
            self._chains = sorted(self._chains, key=lambda chain: chain.score, reverse=True)[:wanted]
        self._turn += 1
        return self._chains[self._turn % len(self._chains)]

    def _new_chain(self) -> Chain:
        return Chain(self._compiled, int(self._random.integers(2**63)))

    def _add_required(self, chain: Chain) -> None:
        chain.add(self._random.permutation(np.flatnonzero(self._problem.required)), math.inf)

    def _fresh_chain(self) -> Chain:
        """A chain through a few random sensors, so that each explores another part of the site."""
        chain = self._new_chain()
        self._add_required(chain)
        sensors = self._random.permutation(self._problem.sensors)
        anchors = self._random.integers(P["anchors"] * self._problem.vehicles * self._problem.sorties + 1)
        chain.add(sensors[:anchors], 20 * self._compiled.model.rules["typical_value"])
        return chain

    def _record(self, chain: Chain) -> None:
        (reward, ease), (best_reward, best_ease) = chain.score, self._champion[0]
        noise = 1e-10 * abs(reward)
        if math.isfinite(reward) and (reward > best_reward + noise or (reward >= best_reward - noise and ease > best_ease)):
            self._improved |= reward > best_reward + noise
            self._champion = chain.score, chain.best_tour()

    def start_from(self, schedule: Schedule) -> None:
        """Take `schedule` as one of the starting tours."""
        self._record(self._chain_on(schedule))

    def _chain_on(self, schedule: Schedule) -> Chain:
        problem, routes = self._problem, {}
        for vehicle in range(problem.vehicles):
            own = [k for k, owner in enumerate(schedule.vehicles) if owner == vehicle][: problem.sorties]
            # A vehicle's last route is the one that ends at `end`, so its sorties fill its routes from the back.
            for route, k in enumerate(own, (vehicle + 1) * problem.sorties - len(own)):
                routes[route] = list(zip(schedule.routes[k], schedule.starts[k], strict=True))
        chain = self._new_chain()
        chain.follow(routes)
        return chain

    def offer(self, paths: Sequence[Sequence[int]], sensor_prices: Floats) -> None:
        """Hear from the relaxation: its tours, which may be late or repeat sensors, and which sensors it prizes."""
        self._paths = paths or self._paths
        self._sensor_prices = sensor_prices

    def _repaired_chain(self) -> Chain:
        """A chain that starts on the relaxation's tours. Its first prices strip them of what does not fit."""
        chain, order = self._new_chain(), self._random.permutation(len(self._paths))
        routes = range(self._problem.vehicles * self._problem.sorties)
        chain.follow({route: [(node, 0.0) for node in self._paths[k]] for route, k in zip(routes, order, strict=False)})
        self._add_required(chain)
        return chain

    def _advance_challenger(self, trials: int) -> None:
        """Cool a repaired tour quickly. It takes the place of the worst chain, if it does better."""
        if self._challenger is None:
            self._challenger, self._challenger_trials = self._repaired_chain(), 0
        chain, cooled = self._challenger, self._challenger_trials / (CHALLENGE_TRIALS_PER_STOP * self._stops)
        chain.run(trials, _heat(0.5 + min(cooled, 1.0) / 2))
        self._challenger_trials += trials
        self._record(chain)
        if cooled >= 1:
            worst = min(range(len(self._chains)), key=lambda place: self._chains[place].score)
            if chain.score > self._chains[worst].score:
                self._chains[worst] = chain
            self._challenger = None

    def tidy(self, trials: int, share: float) -> None:
        """Shorten the best routes without giving up reward. `share` runs from 0 to 1 over the calls."""
        if share == 0 and (best := self.best) is not None:
            self._chains = [self._chain_on(best)]
            self._chains[0].dials["tidying"] = True
        self._chains[0].run(trials, _heat(share))
        self._record(self._chains[0])


def _heat(cooled: float) -> float:
    return P["hot"] * (P["cold"] / P["hot"]) ** cooled
