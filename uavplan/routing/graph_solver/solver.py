"""The solver `graph`: the iterations of `method.py` and no local search, with the bound of `bound/` beside them."""

import math
from dataclasses import replace

from uavplan.errors import InfeasibleError
from uavplan.model.trace import TraceStep
from uavplan.progress import Progress
from uavplan.routing import bound
from uavplan.routing.budget import Budget
from uavplan.routing.certificate import Certificate
from uavplan.routing.graph_solver.method import GraphMethod
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

EFFORT = 30_000  # see `GraphMethod`
IDLE_ITERATIONS = 60  # the run has stalled after so many in a row without a better tour


def graph(problem: Problem, options: SolveOptions) -> Schedule:
    """The best repaired independent set of G'. An iteration is one update of the multipliers, which it reports."""
    if len(problem.sensors) == 0:
        return Schedule.of(problem, []).certified(problem, 0.0)
    options.progress(Progress("Loading the solver"))
    bound.compile_kernels()
    budget = Budget(problem, options)
    method, relaxation = GraphMethod(problem, options.seed, budget, EFFORT), bound.Relaxation(problem)
    method.offer(options.initial and options.initial.retimed(problem, options.initial.starts or None))
    trace: list[TraceStep] = []
    stopped_by = ""
    with budget.catching_interrupt():
        while not stopped_by:
            multipliers = method.multipliers
            method.iterate()
            relaxation.step(method.best, lambda: bool(budget.spent()))
            budget.iteration += 1
            reward = method.best.reward if method.best else -math.inf
            certificate = Certificate(reward, relaxation.upper_bound, relaxation.note, problem.resolution)
            trace.append(
                TraceStep(budget.iteration, reward if method.best else None, certificate.upper_bound, multipliers)
            )
            options.progress(Progress("Searching", budget.share, *trace[-1][1:3]))
            stopped_by = _reason_to_stop(certificate, options.gap, trace) or budget.spent()
    if method.best is None:
        if budget.interrupted:
            raise KeyboardInterrupt
        raise InfeasibleError("No schedule meets the constraints.", proven=relaxation.upper_bound == -math.inf)
    best = replace(method.best, multipliers=method.multipliers, graph=method.graph, trace=trace)
    best = replace(best, stopped_by="interrupt" if budget.interrupted else stopped_by)
    return best.certified(problem, relaxation.upper_bound, relaxation.note)


def _reason_to_stop(certificate: Certificate, gap: float, trace: list[TraceStep]) -> str:
    if certificate.within(gap):
        return "proof" if certificate.within() else "gap"
    return "stall" if len(trace) > IDLE_ITERATIONS and trace[-1 - IDLE_ITERATIONS].reward == trace[-1].reward else ""
