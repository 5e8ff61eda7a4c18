"""Multi-start annealing: several chains cool together, and the worst are dropped along the way.

The search runs in *cycles* of 3000 + 40 * n**2 trials, where n is the `effective_size`, or of what is left of the run
if that is less. As a cycle's progress p goes from 0 to 1,

    chains        ceil(k ** (1 - p / ONE_CHAIN_LEFT)), from k at the start down to one
    temperature   start_temperature * (end_temperature / start_temperature) ** (p / POLISH_FROM)

and from POLISH_FROM on, the incumbent is *polished* under hard limits. Each chain starts through a few random sensors,
its *anchors*. Tours from the relaxation are repaired in an extra chain, the *challenger*. Where `crossover/` suits the
problem, most of a cycle goes to `breeding.py`, and the chains start from its tours.

Once the reward is settled, the search may *refine*: its chains then start from the incumbent, and seek what the problem
prefers (`preference.py`). Vehicles start with the routes that they are likely to need, and sensors with a few stops.
Both get more when they fill, so a limit that is never reached costs nothing.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np

from uavplan.arrays import Floats, Ints
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule
from uavplan.routing.search import crossover
from uavplan.routing.search.breeding import Breeding
from uavplan.routing.search.chain import Chain, Score, lacks_routes, to_schedule
from uavplan.routing.search.model import CompiledProblem
from uavplan.routing.search.needs import all_that_earns, routes_to_start_with, stops_to_start_with
from uavplan.routing.search.records import NOWHERE, Tour
from uavplan.routing.search.tuning import REFINING_TEMPERATURES, REFINING_TRIALS_PER_CHAIN

MOST_CHAINS, ELITE = 24, 5  # the second is how many tours `elite` gives
CYCLE_TRIALS, CYCLE_TRIALS_PER_PAIR = 3000, 40  # the second for each pair of stops
LEAST_TURNS = 20  # in a cycle, so that even a short one cools in steps
ONE_CHAIN_LEFT, POLISH_FROM = 0.8, 0.95  # of the way through a cycle
POLISH_A_CHOICE_FROM = 0.5  # while refining a tour that leaves sensors out, since few others earn as much
NOTABLE_GAIN = 0.01  # in typical visits: a cycle that improves the rank by less counts as idle
FIRST_REWARD_WEIGHT = 30.0  # how much more than the second objective the reward first weighs in such a refining
ANCHORS_PER_ROUTE, ANCHOR_LOSS = 4, 20  # the most anchors, and the most typical values that inserting one may lose
ADD_STOPS_EVERY, ADD_STOPS_UNTIL = 0.05, 0.2  # of the run. Later, stops are added only between cycles
CHALLENGE_EVERY, CHALLENGE_TRIALS_PER_STOP = 12, 30  # the challenger's turn is one in so many; the length of its run

BRED_CHAINS, BRED_COOLING_FROM = 3, 0.7  # how many tours go on from crossover, and where in the cooling schedule


@cache
def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    Chain(CompiledProblem(Problem(np.zeros((2, 2)), 1.0, 1.0)), 0).run(0, 0.0)


class Population:
    """The chains of the search, and the incumbent: the best feasible tour that any of them has met."""

    def __init__(self, problem: Problem, seed: int, seconds: float = math.inf) -> None:
        self._problem, self._seconds, self._most_routes = problem, seconds, routes_to_start_with(problem)
        self._most_stops = stops_to_start_with(problem)
        self._compiled = CompiledProblem(problem, seconds, self._most_routes, self._most_stops)
        self._tuning = self._compiled.model.tuning
        self._random = np.random.default_rng(seed)
        self.round_trials = self._compiled.trials_per_round
        self.idle_cycles = -1  # whole cycles in a row that found no higher reward or, while refining, no better rank
        self.refining = False
        self._kept: Ints | None = None  # the sensors of every tour, once refining has fixed them
        self._everything = all_that_earns(problem) if problem.prefer else None

        self._chains: list[Chain] = []
        self._chain_count = self._turn = self._trials = 0
        self._cycle_start, self._score_before_cycle = 0.0, Score(-math.inf)
        self._paths: Sequence[Sequence[int]] = ()
        self._anchor_weights = np.ones(len(problem.sensors))
        self._challenger: Chain | None = None
        self._challenger_trials = 0
        self._polisher: Chain | None = None
        self._breeding: Breeding | None = None
        self._resumed = 0.0, 0.0  # the progress at which this cycle's chains began, and how far they were cooled then
        self._dropped: list[tuple[Score, Tour]] = []

        self._incumbent: tuple[Score, Tour | None] = Score(-math.inf), None
        self._schedule: tuple[Tour, Schedule] | None = None
        self.start_from(Schedule.of(problem, []))
        self.tidy(10 + self.round_trials // 20, 1.0)  # about 0.5 ms, so that even the shortest run has a tour

    @property
    def _size(self) -> float:
        return self._compiled.effective_size

    @property
    def _cycle_trials(self) -> int:
        return round(CYCLE_TRIALS + CYCLE_TRIALS_PER_PAIR * self._size**2)

    @property
    def is_complete(self) -> bool:
        """Whether the incumbent has every sensor in reach, and no order or time of visits could earn more."""
        if self._everything is None or (tour := self._incumbent[1]) is None:
            return False
        flown = self._compiled.model.stop_data["sensor"][tour.stops["route"] != NOWHERE]
        return tour.totals["visits"] >= len(self._everything) and bool(np.isin(self._everything, flown).all())

    def refine(self) -> None:
        """From now on seek the best rank among the tours that earn as much as the incumbent."""
        self.refining, self.idle_cycles, self._score_before_cycle = True, -1, Score(-math.inf)
        self._kept = self._everything if self.is_complete else None
        self._start_again()

    def _start_again(self, more_routes: int = 0, more_stops: Ints | int = 0) -> None:
        """Drop every chain, and carry the incumbent over into a new cycle, perhaps with more routes or stops."""
        best = self.best
        if more_routes or np.any(more_stops):
            self._most_routes, self._most_stops = self._most_routes + more_routes, self._most_stops + more_stops
            self._compiled = CompiledProblem(self._problem, self._seconds, self._most_routes, self._most_stops)
        if self._kept is not None:
            self._compiled.require(self._kept)
        self._chains, self._dropped, self._chain_count, self._challenger, self._polisher = [], [], 0, None, None
        self._incumbent, self.idle_cycles = (Score(-math.inf), None), -1
        self.start_from(best or Schedule.of(self._problem, []))

    @property
    def reward(self) -> float:
        """The best feasible reward so far; -inf if there is none."""
        if (self._compiled.weights == 1).all():
            return self._incumbent[0].reward
        return self.best.reward if self.best else -math.inf

    @property
    def best(self) -> Schedule | None:
        """The best feasible schedule so far."""
        tour = self._incumbent[1]
        if tour is None:
            return None
        if self._schedule is None or self._schedule[0] is not tour:
            self._schedule = tour, to_schedule(self._compiled, tour)
        return self._schedule[1]

    def elite(self) -> list[Schedule]:
        """The best tours of the chains, those that were dropped included, best first."""
        tours = [*self._dropped, *((chain.score, chain.best_tour()) for chain in self._chains)]
        tours.sort(key=lambda pair: -pair[0].reward)
        return [to_schedule(self._compiled, tour) for score, tour in tours[:ELITE] if math.isfinite(score.reward)]

    def start_from(self, schedule: Schedule) -> None:
        """Make `schedule` the incumbent, if it is better, and the starting tour of the next challenger."""
        if (lacking := max(Counter(schedule.vehicles).values(), default=0) - self._most_routes) > 0:
            self._start_again(lacking + 1)
        if (lacking_stops := (self._visits(schedule) - self._most_stops).clip(0) * self._compiled.capped).any():
            self._start_again(more_stops=2 * lacking_stops)
        self._record(self._chain_along(schedule))
        self._paths = schedule.routes

    def _visits(self, schedule: Schedule) -> Ints:
        """How many each sensor gets."""
        problem, nodes = self._problem, [node for route in schedule.routes for node in route]
        return np.bincount(problem.serves[nodes], minlength=problem.size)[problem.sensors]

    def _add_stops(self) -> None:
        """Double the stops of the sensors whose own are all flown."""
        if self.best and (full := self._compiled.capped & (self._visits(self.best) >= self._most_stops)).any():
            self._start_again(more_stops=self._most_stops * full)

    def offer(self, paths: Sequence[Sequence[int]], sensor_prices: Floats) -> None:
        """Take the relaxation's tours, which may be late or repeat sensors, and its dual price for each sensor.

        A sensor is then drawn as an anchor with weight 1 + its price / the mean price.
        """
        self._paths = paths or self._paths
        prices = sensor_prices[self._problem.sensors].clip(0)
        if 0 < prices.sum() < math.inf:
            self._anchor_weights = 1 + prices / prices.mean()

    def advance(self, trials: int, share: float, trials_left: float) -> None:
        """Give one chain a turn of up to `trials`, when `share` of the run is over and about `trials_left` remain."""
        is_early = self._cycle_start + ADD_STOPS_EVERY < share < ADD_STOPS_UNTIL
        if self._compiled.capped.any() and not self.refining and (is_early or self._trials >= self._cycle_trials):
            self._add_stops()
        if not self._chain_count or self._trials >= self._cycle_trials:
            self._begin_cycle(share, trials_left)
            self._begin_breeding(trials_left / trials * self.round_trials)
        progress = max(self._trials / self._cycle_trials, (share - self._cycle_start) / (1 - self._cycle_start))
        trials = min(trials, self._cycle_trials // LEAST_TURNS)
        if self._breeding:
            if self._breeding.advance(trials, progress, min(self._cycle_trials, self._trials + trials_left)):
                self._trials += trials
                return
            self._end_breeding(self._breeding.fittest(BRED_CHAINS), progress)
        self._turn += 1
        polish_from = POLISH_FROM if self._kept is not None or not self.refining else POLISH_A_CHOICE_FROM
        if progress >= polish_from and math.isfinite(self.reward):
            self.tidy(trials, (progress - polish_from) / (1 - polish_from))
        elif self._paths and self._chains and not self.refining and self._turn % CHALLENGE_EVERY == 0:
            self._advance_challenger(trials)
            return
        else:
            since, cooled = self._resumed
            annealed = max(0.0, (progress - since) / (polish_from - since))
            self._run(self._next_chain(annealed * polish_from), trials, cooled + (1 - cooled) * annealed)
        self._trials += trials
        if self._most_routes < self._problem.sorties:
            tour = self._incumbent[1] or self._chains[-1].tour
            if lacks_routes(self._compiled, tour):
                self._start_again(1 + self._most_routes // 2)

    def tidy(self, trials: int, share: float) -> None:
        """Polish the incumbent: fill and shorten its routes, never giving up reward.

        `share` runs from 0 to 1 over the calls, which covers the last 60 % of the cooling schedule.
        """
        if self._polisher is None:
            self._polisher = self._chain_along(self.best or Schedule.of(self._problem, []))
            self._polisher.state["polishing"] = True
            self._add_required(self._polisher)
        self._run(self._polisher, trials, 0.4 + 0.6 * share)

    def _run(self, chain: Chain, trials: int, progress: float) -> None:
        start, end = self._tuning.start_temperature, self._tuning.end_temperature
        if self.refining or (chain is self._polisher and self._problem.prefer):
            start, end = REFINING_TEMPERATURES
        chain.run(trials, start * (end / start) ** min(progress, 1.0))
        self._record(chain)

    def _record(self, chain: Chain) -> None:
        if chain.score.beats(self._incumbent[0]):
            self._incumbent = chain.score, chain.best_tour()

    def _begin_cycle(self, share: float, trials_left: float) -> None:
        improved = self._incumbent[0].beats(self._score_before_cycle, by=NOTABLE_GAIN if self.refining else math.inf)
        self.idle_cycles = 0 if improved else self.idle_cycles + 1
        self._chains, self._polisher, self._trials, self._resumed = [], None, 0, (0.0, 0.0)
        self._cycle_start = min(share, 0.999)  # 1 would divide by 0
        self._score_before_cycle = self._incumbent[0]
        each = REFINING_TRIALS_PER_CHAIN if self.refining else self._tuning.trials_per_chain
        chains = min(self._cycle_trials, trials_left) / (each * self._size)
        self._chain_count = int(np.clip(chains, 1, MOST_CHAINS))

    def _begin_breeding(self, trials_left: float) -> None:
        self._breeding = None
        if not self.refining and crossover.suits(self._problem):
            breeding = Breeding(self._compiled, self._anchored_chain, self._run, self.best, self._random)
            self._breeding = breeding if breeding.fits(min(self._cycle_trials, trials_left)) else None

    def _end_breeding(self, routes: list[list[int]], progress: float) -> None:
        """The chains go on from `routes`, already half cooled. If there are none, they start as in any cycle."""
        self._breeding, self._resumed = None, (min(progress, ONE_CHAIN_LEFT), BRED_COOLING_FROM if routes else 0.0)
        self._chain_count = len(routes) or self._chain_count
        for route in routes:
            self._chains.append(self._new_chain())
            self._chains[-1].follow_paths([route])
            self._add_required(self._chains[-1])

    def _next_chain(self, progress: float) -> Chain:
        """Chains take turns, and their number falls geometrically to one."""
        wanted = math.ceil(self._chain_count ** max(0.0, 1 - progress / ONE_CHAIN_LEFT) - 1e-9)
        if len(self._chains) < wanted:
            self._chains.append(self._refining_chain() if self.refining else self._anchored_chain())
            return self._chains[-1]
        if len(self._chains) > wanted:
            self._chains.remove(worst := self._worst_chain())
            self._dropped = sorted([*self._dropped, (worst.score, worst.best_tour())], key=lambda pair: -pair[0].reward)
            del self._dropped[ELITE:]
        self._chains.append(self._chains.pop(0))
        return self._chains[-1]

    def _worst_chain(self) -> Chain:
        return min(self._chains, key=lambda chain: (chain.score.reward, *np.negative(chain.score.rank)))

    def _new_chain(self) -> Chain:
        return Chain(self._compiled, int(self._random.integers(2**63)))

    def _chain_along(self, schedule: Schedule) -> Chain:
        chain = self._new_chain()
        chain.follow_schedule(schedule)
        return chain

    def _refining_chain(self) -> Chain:
        """A chain from the incumbent. Unless its sensors are fixed, it must earn as much to count as feasible."""
        chain, reward = self._chain_along(self.best or Schedule.of(self._problem, [])), self._incumbent[0].reward
        chain.state["refining"] = True
        if self._kept is None:
            chain.state["reward_floor"] = reward - 1e-10 * abs(reward)
            chain.state["sensor_weight"] *= FIRST_REWARD_WEIGHT
        return chain

    def _add_required(self, chain: Chain) -> None:
        chain.add(self._random.permutation(np.flatnonzero(self._problem.required)), math.inf)

    def _anchored_chain(self) -> Chain:
        """A chain through a few random sensors, so that each explores another part of the site."""
        chain, problem = self._new_chain(), self._problem
        self._add_required(chain)
        count = self._random.integers(ANCHORS_PER_ROUTE * len(self._compiled.owners) + 1)
        anchors = self._random.choice(problem.sensors, count, p=self._anchor_weights / self._anchor_weights.sum())
        chain.add(anchors, ANCHOR_LOSS * self._compiled.model.data["typical_value"])
        return chain

    def _advance_challenger(self, trials: int) -> None:
        """Anneal the offered tours over the second half of the schedule. They replace the worst chain if better."""
        if self._challenger is None:
            self._challenger, self._challenger_trials = self._new_chain(), 0
            paths = [self._paths[k] for k in self._random.permutation(len(self._paths))]
            self._challenger.follow_paths(paths)
            self._add_required(self._challenger)
        progress = self._challenger_trials / (CHALLENGE_TRIALS_PER_STOP * self._size)
        self._run(self._challenger, trials, 0.5 + progress / 2)
        self._challenger_trials += trials
        if progress >= 1:
            if self._challenger.score.beats((worst := self._worst_chain()).score):
                self._chains[self._chains.index(worst)] = self._challenger
            self._challenger = None
