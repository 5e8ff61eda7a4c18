"""The default solver, a Lagrangian heuristic, and `search`, which is its primal half alone.

With X the routes that can be flown, and A x <= b the limits that tie them together (fuel, `min_sensors`, the visits
to each sensor), weak duality gives, for any multipliers u >= 0:

    max { reward(x) : x in X, A x <= b }  <=  L(u) = max { reward(x) + u (b - A x) : x in X }

`bound/` lowers the right side, and `search/` raises the left. The search starts from a tour of `graph_solver/`, and
from the relaxation's routes and multipliers. Its best reward lets the relaxation prune, and its best tours go back to
G' to be recombined. The run ends when the two sides meet, when both have stalled, or when the budget is spent. If
the problem has a `prefer`, the search then goes on with that, until it stalls too.

Source: Hariharan, Bisdikian, Kaplan and Pham, "A Flexible Solutions Methodology for Resource Allocation with
Applications to Sensor Network Operations", sections 4.2 and 6.1.
"""

import math
import time
from dataclasses import replace
from itertools import zip_longest

from uavplan.errors import InfeasibleError
from uavplan.kernels.background import finish_compiling, start_compiling
from uavplan.model.trace import Multipliers, TraceStep
from uavplan.progress import Progress
from uavplan.routing import bound
from uavplan.routing import search as local_search
from uavplan.routing.bound.worker import BoundWorker
from uavplan.routing.budget import ROUND_S, Budget
from uavplan.routing.certificate import Certificate
from uavplan.routing.graph_solver.method import GraphMethod
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule
from uavplan.routing.search import crossover

#: The search has stalled after this many cooling cycles in a row without a better tour.
IDLE_CYCLES, IDLE_CYCLES_WITHOUT_A_TOUR = 4, 20
IDLE_CYCLES_REFINING = 2
TIDY_TRIALS_PER_VISIT, TIDY_ROUNDS_PER_VISIT = 500, 3  # the most that is spent on shortening the final routes
GRAPH_EFFORT = 3000  # see `GraphMethod`
GRAPH_SHARE, RECOMBINE_AT = 0.05, 0.85  # of the run: the most that one turn of G' takes, and when tours are recombined
REPORT_EVERY_S = 0.1
COMPILING = Progress("Loading the solver (the first run compiles it, for up to half a minute)")


def search(problem: Problem, options: SolveOptions) -> Schedule:
    """Local search alone, on one thread. It gives no bound."""
    return _solve(problem, options, with_bound=False)


def lagrangian(problem: Problem, options: SolveOptions) -> Schedule:
    """The relaxation and the local search together: a tour, and a bound on every tour."""
    return _solve(problem, options, with_bound=True)


def prepare(options: SolveOptions) -> None:
    """On a first run with a core to spare, start to compile the search, which takes longest."""
    if options.thread_count > 1:
        start_compiling(local_search.compile_kernels)


def refined(problem: Problem, proved: Schedule, options: SolveOptions) -> Schedule:
    """A schedule whose reward is `proved`, with the routes of equal reward that best suit `problem.prefer`."""
    if not proved.routes:
        return proved
    finish_compiling(local_search.compile_kernels)
    run = _Run(problem, replace(options, initial=proved), with_bound=False)
    run.settled = "proof"
    found = run.finish()
    flown = replace(proved, routes=found.routes, vehicles=found.vehicles, sites=found.sites).retimed(
        problem, found.starts
    )
    return flown.certified(problem, proved.upper_bound, proved.bound_note) if found.reward >= proved.reward else proved


def _solve(problem: Problem, options: SolveOptions, with_bound: bool) -> Schedule:
    if len(problem.sensors) == 0:
        return Schedule.of(problem, []).certified(problem, 0.0 if with_bound else None)
    options.progress(COMPILING)
    prepare(options)
    if with_bound:
        bound.compile_kernels()
    if crossover.suits(problem):
        crossover.compile_kernels()
    finish_compiling(local_search.compile_kernels)
    return _Run(problem, options, with_bound).finish()


class _Run:
    """One run of the search, in short rounds, between which it exchanges results with the relaxation."""

    def __init__(self, problem: Problem, options: SolveOptions, with_bound: bool) -> None:
        self.problem, self.options = problem, options
        self.budget = Budget(problem, options)
        seconds = math.inf if self.budget.repeatable else self.budget.seconds
        self.population = local_search.Population(problem, options.seed, seconds)
        self.worker = BoundWorker(problem, self.budget, options.thread_count) if with_bound else None
        self.method: GraphMethod | None = None
        self.recombine_at = RECOMBINE_AT
        self.trace: list[TraceStep] = []
        # Without an iteration limit, rounds start at a quarter of their size, and adapt until they take `ROUND_S`.
        self.round_trials = math.ceil(self.population.round_trials / (1 if options.iterations else 4))
        self.next_report = 0.0
        self.settled = ""  # why no higher reward is sought any more
        if options.initial is not None:
            self.population.start_from(options.initial)

    @property
    def certificate(self) -> Certificate:
        if self.worker is None:
            return Certificate(self.population.reward)
        upper_bound = self.worker.snapshot.upper_bound
        return Certificate(self.population.reward, upper_bound, self.worker.note, self.problem.resolution)

    def finish(self) -> Schedule:
        stopped_by = ""
        try:
            with self.budget.catching_interrupt():
                if self.worker:
                    self._start_from_graph()
                while not stopped_by:
                    if self.budget.share >= self.recombine_at and not self.population.refining:
                        self._recombine()
                    self._search_one_round()
                    self._exchange()
                    self._report()
                    stopped_by = self._reason_to_stop()
                if stopped_by in ("proof", "gap", "stall") and not self.population.refining:
                    self._tidy()
        finally:
            if self.worker:
                self.worker.close()
        return self._result("interrupt" if self.budget.interrupted else stopped_by)

    def _start_from_graph(self) -> None:
        """Give the search the tour of one iteration of the paper's method."""
        self.method = GraphMethod(self.problem, self.options.seed, self.budget, GRAPH_EFFORT, self._graph_ends())
        self.method.iterate()
        self._take_graph_tour()

    def _recombine(self) -> None:
        """Go back to G' with the candidates of the best tours and the priced paths, and again later if that pays."""
        self.recombine_at = math.inf
        if self.method is None or self.worker is None:
            return
        fleet, before = self.problem.vehicles * self.problem.sorties, self.population.reward
        paths = self.worker.snapshot.paths
        priced = [Schedule.of(self.problem, paths[k : k + fleet]) for k in range(0, len(paths), fleet)]
        elite = self.population.elite()
        self.method.offer(self.population.best)
        self.method.ends = self._graph_ends()
        self.method.recombine([tour for pair in zip_longest(elite, priced) for tour in pair if tour])
        if self.method.best and self.method.best.reward > before:
            self._take_graph_tour()
            self.recombine_at = self.budget.share + GRAPH_SHARE

    def _graph_ends(self) -> float:
        return math.inf if self.budget.repeatable else time.monotonic() + GRAPH_SHARE * self.budget.seconds

    def _take_graph_tour(self) -> None:
        if self.method and self.method.best and self.method.best.reward > self.population.reward:
            self.population.start_from(self.method.best)

    def _search_one_round(self) -> None:
        """A round's size adapts by the square root of its error: at most twofold, and to ten times the nominal."""
        budget, began = self.budget, self.budget.elapsed
        self.population.advance(self.round_trials, budget.share, budget.rounds_left * self.round_trials)
        budget.iteration += 1
        if self.options.iterations is None:
            pace = min(2.0, math.sqrt(ROUND_S / max(budget.elapsed - began, 1e-6)))
            self.round_trials = min(max(1, round(self.round_trials * pace)), 10 * self.population.round_trials)

    def _exchange(self) -> None:
        """Pass the relaxation's news to the search, and the best schedule back."""
        if self.worker is None:
            return
        if self.worker.collect():
            self.population.offer(self.worker.snapshot.paths, self.worker.snapshot.sensor_prices)
        if self.worker.wants_turn():
            self.worker.begin_turn(self.population.best)

    def _reason_to_stop(self) -> str:
        """Empty while the run goes on. Where `prefer` is still to be sought, this starts the refining."""
        population, self.settled = self.population, self.settled or self._why_settled()
        if self.settled == "stall" and self.recombine_at == RECOMBINE_AT and not population.refining:
            self._recombine()
        if not self.problem.prefer or self.settled == "gap" or math.isinf(population.reward):
            return self.settled or self.budget.spent()
        if not population.refining and (self.settled or population.is_complete):
            population.refine()
        if self.budget.spent() or (self.settled and population.idle_cycles >= IDLE_CYCLES_REFINING):
            return "proof" if self.certificate.within() else self.settled or self.budget.spent()
        return ""

    def _why_settled(self) -> str:
        certificate = self.certificate
        if certificate.within(self.options.gap):
            return "proof" if certificate.within() else "gap"
        if self.worker and certificate._replace(bound=self.worker.snapshot.restricted_bound).within():
            return "stall"
        patience = IDLE_CYCLES if math.isfinite(certificate.reward) else IDLE_CYCLES_WITHOUT_A_TOUR
        stalled = self.population.refining or self.population.idle_cycles >= patience
        return "stall" if stalled and (self.worker is None or self.worker.snapshot.settled) else ""

    def _tidy(self) -> None:
        """After an early stop, use a little of the remaining budget to shorten the routes at the same reward."""
        best = self.population.best
        visits = sum(map(len, best.routes)) if best else 0
        rounds = math.ceil(TIDY_TRIALS_PER_VISIT * visits / self.population.round_trials)
        rounds = min(rounds, TIDY_ROUNDS_PER_VISIT * visits, int(self.budget.rounds_left))
        for done in range(rounds):
            if not self.budget.spent():
                self.population.tidy(min(self.round_trials, TIDY_TRIALS_PER_VISIT * visits), done / rounds)

    def _step(self) -> TraceStep:
        certificate = self.certificate
        reward = certificate.reward if math.isfinite(certificate.reward) else None
        multipliers = self.worker.snapshot.multipliers if self.worker else Multipliers()
        return TraceStep(self.budget.iteration, reward, certificate.upper_bound, multipliers)

    def _report(self) -> None:
        step = self._step()
        if not self.trace or step[1:] != self.trace[-1][1:]:
            self.trace.append(step)
        if self.budget.elapsed >= self.next_report:
            self.next_report = self.budget.elapsed + REPORT_EVERY_S
            figures = self.budget.share, step.reward, step.upper_bound
            self.options.progress(Progress("Searching", *figures, self.population.best))

    def _result(self, stopped_by: str) -> Schedule:
        best = self.population.best
        if best is None:
            if stopped_by == "interrupt":
                raise KeyboardInterrupt
            raise InfeasibleError("No schedule meets the constraints.", proven=self.certificate.bound == -math.inf)
        last = self._step()
        best = replace(best, multipliers=last.multipliers, stopped_by=stopped_by, trace=[*self.trace, last])
        if self.worker and self.method:
            snapshot = self.worker.snapshot
            best = replace(best, restricted_bound=snapshot.restricted_bound, graph=self.method.graph)
            best = replace(best, least_sorties=snapshot.least_sorties)
        return best.certified(self.problem, self.certificate.bound, self.certificate.caveat)
