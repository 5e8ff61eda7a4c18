"""Run a solver on a problem, and check what it returns."""

from uavplan import plugins
from uavplan.progress import OnProgress, silent
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule


def solve(
    problem: Problem,
    solver: str = "lagrangian",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    progress: OnProgress = silent,
    initial: Schedule | None = None,
) -> Schedule:
    """The best schedule that `solver` finds."""
    options = SolveOptions(time_limit, iterations, gap, seed, threads, progress, initial)
    return plugins.load("solvers", solver)(problem, options)
