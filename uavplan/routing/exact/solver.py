"""Choose the exact method that suits the problem, and fall back on the default solver where none finishes.

    one visit to each sensor, under a formula or listed slot sets   `subsets`: Held-Karp dynamic programming
    else up to 16 visits, under the built-in reward or listed sets  `sequences`: enumeration, then branch and bound
    anything else                                                   no proof

An *easy* proof is one that is likely to finish. The order of the stages, each with its share of the time then left:

    easy        knapsack bound, then the proof (0.8), then `lagrangian` (1) if that might still add something
    not easy    `lagrangian` (0.5) for an incumbent to prune with, then the proof (1) if a gap remains
    no proof    `lagrangian` (1)

Under a reward function, a third of the share of `lagrangian` first goes to the heaviest independent set of G'. If the
problem has a `relaxed` one, the bound is the optimum of that, and the problem's own optimum is the `restricted_bound`.
With a fleet, the proof is on its envelope, which gives a bound that no schedule need reach. What `prefer` asks for is
left to the search, and is not proved.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uavplan.errors import InfeasibleError, warn
from uavplan.routing.bound.knapsack import knapsack_bound
from uavplan.routing.certificate import cutoff
from uavplan.routing.conflict_graph.graph import MAX_LISTED_NODES, small_grid
from uavplan.routing.conflict_graph.independent_set import ConflictGraph
from uavplan.routing.conflict_graph.slots import slot_length
from uavplan.routing.exact import sequences, subsets
from uavplan.routing.exact.incumbent import Incumbent, UnfinishedError
from uavplan.routing.lagrangian import lagrangian, refined
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.reach import Reach
from uavplan.routing.schedule import Schedule

MOST_NODES = 1000  # of a problem, for any proof to be tried
EASY_SENSORS, EASY_VISITS = 18, 8  # for `subsets` and for `sequences`
SLOTTED_TIME_LIMIT_S = 5.0  # for the independent set of G', in a run with no time limit
MOST_SENSORS_FOR_SLOTS = 30
NODES_WITH_AUTOMATIC_SLOTS = 200  # the most in G', if the problem sets no `slot`
NODES_IN_A_SECOND = 250  # of G'; the time grows with the square of their number


def exact(problem: Problem, options: SolveOptions) -> Schedule:
    """The best schedule, `optimal` only if that is proved on true times; otherwise with a bound.

    Raises
    ------
    InfeasibleError
        If no schedule exists, or none was found.
    """
    best = Incumbent(problem, options)
    if options.initial is not None:
        best.offer_schedule(options.initial)
    try:
        stopped_by = _Run(best).solve()
    except KeyboardInterrupt:
        if best.schedule is None:
            raise
        stopped_by = "interrupt"
    if schedule := best.result(stopped_by):
        return refined(problem, schedule, options) if problem.prefer and stopped_by == "proof" else schedule
    raise InfeasibleError("No schedule meets the constraints.", proven=best.certificate.bound == -math.inf)


class _Proof(NamedTuple):
    """A problem without `hold_step`, and the method that finds its optimum."""

    problem: Problem
    reach: Reach
    method: Callable[[Problem, Reach, Incumbent], float]
    easy: bool

    @classmethod
    def of(cls, problem: Problem) -> "_Proof | None":
        if problem.size > MOST_NODES:
            return None
        problem = problem.replace(relaxed=None, hold_step=0.0)  # rounding a wait up never helps
        if problem.fleet:
            problem = problem.replace(fleet=None, most_sorties=max(1, problem.sortie_count))
        reach = Reach(problem.for_bound())
        if reach.impossible:
            return cls(problem, reach, lambda *_: -math.inf, easy=True)
        if subsets.can_prove(problem, reach):
            return cls(problem, reach, subsets.prove, len(reach.sensors) <= EASY_SENSORS)
        if sequences.can_prove(problem, reach):
            return cls(problem, reach, sequences.prove, int(reach.max_visits[1:].sum()) <= EASY_VISITS)
        return None


class _Run:
    """The stages of one solve."""

    def __init__(self, best: Incumbent) -> None:
        self._best, self._problem = best, best.problem
        self._stopped_by, self._too_large = "proof", False

    def solve(self) -> str:
        """Run the stages, and return why they stopped."""
        best = self._best
        with best.compiling():
            knapsack_bound(Reach(Problem(np.ones((3, 3)), 1.0, 3.0)))
        proof = _Proof.of(self._problem)
        if proof is not None and proof.easy:
            self._estimate()
            if not self._prove(proof, share=0.8):
                self._search(share=1.0)
        else:
            self._search(share=1.0 if proof is None else 0.5)
            if proof is not None and not best.close_enough:
                self._prove(proof, share=1.0)
        if best.close_enough:
            return "proof" if best.certificate.optimal else "gap"
        if proof is None or self._too_large:
            warn(_why_unproved(self._problem, tried=proof is not None))
        return self._stopped_by

    def _estimate(self) -> None:
        """Take the knapsack bound, to report until the proof is done, and its multipliers."""
        if self._problem.reward is None:
            estimate = knapsack_bound(Reach(self._problem.for_bound()))
            self._best.multipliers = estimate.multipliers
            self._best.tighten(estimate.bound)

    def _prove(self, proof: _Proof, share: float) -> bool:
        """Run `proof` in `share` of the time left. Returns whether a search could not improve the incumbent."""
        best, relaxed = self._best, self._problem.relaxed
        best.allot(share)
        try:
            if relaxed is not None and (wider := _Proof.of(relaxed)):
                self._optimum(wider, bounds=True)
            optimum = best.reward if best.close_enough else self._optimum(proof, bounds=relaxed is None)
        except UnfinishedError as unfinished:
            self._too_large = unfinished.too_large
            if not unfinished.too_large:
                self._stopped_by = "time"
            return best.close_enough
        return best.close_enough or best.certificate._replace(bound=cutoff(optimum)).within()

    def _optimum(self, proof: _Proof, bounds: bool) -> float:
        """The optimum of the proof's problem. If that covers every schedule (`bounds`), it tightens the bound."""
        bound = math.inf
        try:
            bound = proof.method(proof.problem, proof.reach, self._best)
        except UnfinishedError as unfinished:
            bound = unfinished.bound
            raise
        finally:
            # The methods prune what is no better than the cutoff. Beside a huge value, that can hide whole sensors.
            proved = cutoff(bound) if cutoff(bound) - bound > self._problem.resolution else bound
            if bounds:
                self._best.tighten(proved)
            else:
                self._best.restricted_bound = min(self._best.restricted_bound, proved)
        return bound

    def _search(self, share: float) -> None:
        """Take a schedule and a bound from the default solver. For a reward function it starts from G'."""
        best = self._best
        if self._problem.reward is not None and self._problem.fleet is None:
            seconds = best.allot(share / 3)
            _offer_heaviest_tour(best, SLOTTED_TIME_LIMIT_S if seconds is None else seconds)
        seconds = best.allot(share)
        try:
            with best.compiling(seconds):
                found = lagrangian(self._problem, replace(best.options, time_limit=seconds, initial=best.schedule))
        except InfeasibleError as error:
            if error.proven:
                best.tighten(-math.inf)
            return
        best.offer_schedule(found)
        best.multipliers, best.graph = found.multipliers, found.graph
        if found.restricted_bound is not None:
            best.restricted_bound = min(best.restricted_bound, found.restricted_bound)
        if found.upper_bound is not None:
            best.tighten(found.upper_bound, found.bound_note)
        if found.stopped_by == "interrupt":
            raise KeyboardInterrupt
        if self._stopped_by == "proof":
            self._stopped_by = found.stopped_by


def _offer_heaviest_tour(best: Incumbent, seconds: float) -> None:
    """Offer `best` the heaviest tour on the finest slots whose G' can be listed in a small part of `seconds`."""
    problem, began = best.problem, time.monotonic()
    if len(problem.sensors) > MOST_SENSORS_FOR_SLOTS:
        return
    affordable = int(NODES_IN_A_SECOND * math.sqrt(seconds))
    most_nodes = min(affordable, MAX_LISTED_NODES if problem.slot else NODES_WITH_AUTOMATIC_SLOTS)
    grid = small_grid(problem, slot_length(problem), most_nodes)
    if tour := grid and ConflictGraph(grid, grid.candidates()).heaviest(ends=began + seconds):
        best.offer_schedule(tour)


def _why_unproved(problem: Problem, tried: bool) -> str:
    if problem.reward_is_sampled and not tried and len(problem.sensors) <= EASY_SENSORS:
        reason = "it can only sample this reward function"
    else:
        reason = f"it can handle about {EASY_SENSORS} sensors, or about {EASY_VISITS} visits if sensors are revisited"
    return f"The exact solver cannot prove which plan is best: {reason}. This plan is the best that it found."
