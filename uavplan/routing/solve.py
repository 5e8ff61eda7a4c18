"""Run a solver on a problem, and check what it returns."""

from dataclasses import replace
from threading import Event

from uavplan import plugins
from uavplan.errors import InfeasibleError, InputError
from uavplan.progress import OnProgress, cancellable, silent
from uavplan.routing import diagnose
from uavplan.routing.bound.sorties import least_sorties
from uavplan.routing.certificate import Certificate
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule

_ONLY_THESE_LEGS = "The bound holds only for the legs, hover points and launch times that were considered."


def solve(
    problem: Problem,
    solver: str | plugins.Solver = "lagrangian",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    progress: OnProgress = silent,
    initial: Schedule | None = None,
    cancel: Event | None = None,
) -> Schedule:
    """The best schedule that `solver` finds. It is timed, scored and checked again before it is returned.

    `solver` is `"lagrangian"` (with a bound), `"exact"` (a proof, for small problems), `"search"` (no bound),
    `"graph"` (the paper's method alone), the name of a plugin, or a function of a Problem and SolveOptions.
    `SolveOptions` explains the other arguments. Ctrl-C, or setting `cancel`, ends the search with the best schedule so
    far. With no sensor in reach and none required, the schedule is empty.

    Raises
    ------
    InputError
        For a wrong option, or a solver that returns a schedule that breaks a constraint.
    InfeasibleError
        When no schedule meets the constraints, or none was found. The message names the one at fault.
    CancelledError
        When `cancel` is set before there is a schedule.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a Problem, and was given a {type(problem).__name__}. For a Mission, call plan.")
    with cancellable(progress, cancel) as report:
        return _solve(problem, solver, SolveOptions(time_limit, iterations, gap, seed, threads, report, initial))


def _solve(problem: Problem, solver: str | plugins.Solver, options: SolveOptions) -> Schedule:
    run = plugins.load("solvers", solver) if isinstance(solver, str) else solver
    diagnose.refuse_if_impossible(problem)
    name = solver if isinstance(solver, str) else getattr(solver, "__name__", "given")
    # A solver of another package sees only the problem's own legs, so its claims do not cover `relaxed`.
    is_ours = str(getattr(run, "__module__", "")).startswith(f"{__package__}.")
    covers_all = is_ours or (problem.relaxed is None and problem.fleet is None)
    try:
        schedule = _checked(problem, run(problem, options), name, covers_all)
        if not schedule.faults(problem):
            return schedule
        proven = False
    except InfeasibleError as error:
        proven = error.proven and covers_all
    explanation = diagnose.explain(problem, options, proven)
    if isinstance(explanation, diagnose.OverlookedError):
        return explanation.schedule
    raise explanation


def _checked(problem: Problem, found: object, name: str, covers_all: bool) -> Schedule:
    """`found`, timed and scored again from its routes. It may still break `required` or `min_sensors`."""

    def refusal(fault: str) -> InputError:
        if problem.fleet:
            fault += ". It may know nothing of several launch sites or unlike vehicles"
        return InputError(f'The solver "{name}" returned a wrong answer: {fault}. Use another, and tell its authors.')

    if not isinstance(found, Schedule):
        raise refusal(f"a {type(found).__name__} in place of a Schedule")
    if not all(0 < node < problem.size for route in found.routes for node in route):
        raise refusal("a route holds a node that is no sensor")
    try:
        flown = found.retimed(problem, found.starts or None)
    except (IndexError, ValueError):
        raise refusal("its routes, starts and vehicles differ in length") from None
    if flown.faults(problem) and (faults := flown.faults(problem.replace(required=None, min_sensors=0))):
        raise refusal(faults[0])
    bound = found.upper_bound
    if bound is not None and Certificate(flown.reward, bound).refuted:
        raise refusal(f"its bound, {bound:g}, is below its reward, {flown.reward:g}")
    if bound is None and found.optimal:
        bound = flown.reward
    if problem.prefer and flown.least_sorties is None and flown.routes:
        flown = replace(flown, least_sorties=least_sorties(problem, flown.reward))
    caveats = [found.bound_note, "" if covers_all or bound is None else _ONLY_THESE_LEGS]
    return flown.certified(problem, bound, " ".join(filter(None, caveats)))
