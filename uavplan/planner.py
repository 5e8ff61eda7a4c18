"""The way through: files -> Mission -> Problem -> Schedule -> FlightPlan -> files."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from functools import partial
from math import isfinite
from pathlib import Path
from threading import Event
from typing import Any

from uavplan.errors import InfeasibleError, InputError
from uavplan.flight.build_plan import build_plan
from uavplan.flight.build_problem import measure_day, with_room_in_windows
from uavplan.flight.explain.refusals import explained_by, why_nothing_fits
from uavplan.flight.explain.slips import slips
from uavplan.flight.moving.rounds import plan_on_the_move
from uavplan.flight.room import downloads_in_flight
from uavplan.flight.site import Day
from uavplan.flight.sketch import sketching
from uavplan.flight.stops import touring
from uavplan.flight.stops.improve import Effort, has_ranges, plan_with_free_stops
from uavplan.flight.verify import verify
from uavplan.flight.verify_stored import verify_stored
from uavplan.inputs.mission.file import load_mission
from uavplan.inputs.mission.report import Report, remaining_mission
from uavplan.inputs.terrain import read_terrain
from uavplan.kernels.background import finish_compiling, start_compiling
from uavplan.model.best_effort import best_that_fits
from uavplan.model.flightplan import FlightPlan
from uavplan.model.mission import Mission
from uavplan.model.terrain import Terrain
from uavplan.outputs import export as exporting
from uavplan.outputs.folder import read_restored_plan
from uavplan.plugins import Solver
from uavplan.progress import OnProgress, cancellable, silent
from uavplan.routing import bound, search
from uavplan.routing.budget import Budget
from uavplan.routing.lagrangian import prepare
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule
from uavplan.routing.search import crossover
from uavplan.routing.solve import solve

__all__ = [
    "build_day",
    "build_problem",
    "export",
    "load_mission",
    "load_plan",
    "plan",
    "plan_over",
    "replan",
    "warm_up",
]

_INTERRUPTED = "The search was interrupted: this is the best plan that it had found by then."


def load_plan(path: str | Path) -> FlightPlan:
    """The plan that a plan.json holds."""
    return read_restored_plan(Path(path))


def export(plan: FlightPlan, folder: str | Path, formats: Iterable[str] | str | None = None) -> list[Path]:
    """Write plan.json and the files of `formats` into `folder`, all or none, and return their paths.

    Without `formats` those are `map`, `geojson`, `qgc` and `wpl`, with `dji` for a DJI vehicle and `csv` for downloads
    in flight. Raises `InputError` if the plan breaks its own zones, heights or battery, or if a format that was asked
    for by name cannot hold it.
    """
    verify_stored(plan)
    return exporting.export(plan, folder, formats)


def build_day(mission: Mission, progress: OnProgress = silent) -> Day:
    """The legs of `mission`, and the routing problem that they make."""
    return measure_day(mission, read_terrain(mission), progress)


def build_problem(mission: Mission) -> Problem:
    """The routing problem of `mission`, in seconds and Wh. Its `names` has the sensor's id for each node.

    Raises `InfeasibleError` if a required sensor, `min_sensors` or the landing site is out of reach.
    """
    _require_mission(mission, "build_problem")
    return with_room_in_windows(build_day(mission)).problem


def warm_up() -> None:
    """Compile or load the kernels of a usual plan, and start on the others. A front end calls this while it waits."""
    for wanted in (search.compile_kernels, bound.compile_kernels):
        start_compiling(wanted)
    for wanted in (search.compile_kernels, bound.compile_kernels):
        finish_compiling(wanted)
    for later in (touring.compile_kernels, crossover.compile_kernels):
        start_compiling(later)


def _require_mission(given: object, function: str) -> None:
    if not isinstance(given, Mission):
        raise InputError(
            f"{function} takes a Mission, and was given a {type(given).__name__}. Make one with load_mission."
        )


def plan(
    mission: Mission,
    solver: str | Solver = "lagrangian",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    progress: OnProgress = silent,
    cancel: Event | None = None,
) -> FlightPlan:
    """The best plan that `solver` finds, verified against the mission. `SolveOptions` explains the options.

    Raises `InfeasibleError` if the constraints cannot be met, or if no sensor is in reach. Setting `cancel`, from any
    thread, ends the search with the best plan so far, or raises `CancelledError` if there is none yet.
    """
    _require_mission(mission, "plan")
    with cancellable(progress, cancel) as report:
        options = SolveOptions(time_limit, iterations, gap, seed, threads, report)
        if solver in ("lagrangian", "search"):
            prepare(options)
        return plan_over(mission, read_terrain(mission), solver, options)


def plan_over(mission: Mission, terrain: Terrain | None, solver: str | Solver, options: SolveOptions) -> FlightPlan:
    """Plan with the terrain already read. No file is opened, so this can run on another machine."""
    with explained_by(slips(mission)):
        day = measure_day(mission, terrain, options.progress)
        with explained_by(day.notes):
            planned = _with_room_if_possible(day, solver, options)
    verify(planned, terrain)
    return planned


def _with_room_if_possible(day: Day, solver: str | Solver, options: SolveOptions) -> FlightPlan:
    """A plan with room in its windows or, if none is found, one whose notes warn of them."""
    if (roomy := with_room_in_windows(day)) is not day:
        with suppress(InfeasibleError):
            return _plan_day(roomy, solver, options)
    return _plan_day(day, solver, options)


def _plan_day(day: Day, solver: str | Solver, options: SolveOptions) -> FlightPlan:
    may_pass = any(downloads_in_flight(site.mission) for site in day.sites.values())
    planned, schedule = (_on_the_move if may_pass else _with_stops)(day, solver, options)
    if planned is None:
        raise InfeasibleError(why_nothing_fits(day.mission, day.reasons), proven=schedule.optimal)
    if schedule.stopped_by == "interrupt":
        return planned.model_copy(update={"notes": (*planned.notes, _INTERRUPTED)})
    return planned


def _with_stops(day: Day, solver: str | Solver, options: SolveOptions) -> tuple[FlightPlan | None, Schedule]:
    if solver in ("lagrangian", "search") and has_ranges(day):
        effort = Effort(Budget(day.problem, options).seconds, options.iterations, options.seed, options.progress)
        return plan_with_free_stops(day, partial(solve, solver=solver, **vars(options)), effort)
    schedule = solve(day.problem, solver, **vars(replace(options, progress=sketching(day, options.progress))))
    return build_plan(day, schedule) if any(schedule.routes) else None, schedule


def _on_the_move(day: Day, solver: str | Solver, options: SolveOptions) -> tuple[FlightPlan | None, Schedule]:
    seconds = Budget(day.problem, options).seconds

    def within(share: float) -> SolveOptions:
        return replace(options, time_limit=share * seconds) if isfinite(seconds) else options

    def solved(problem: Problem, share: float, initial: Schedule | None, needs_bound: bool) -> Schedule:
        own = solver if needs_bound or solver != "lagrangian" else "search"
        return solve(problem, own, **vars(replace(within(share), initial=initial)))

    return plan_on_the_move(day, lambda share: _with_stops(day, solver, within(share)), solved)


def replan(
    previous: FlightPlan,
    done: Iterable[str] = (),
    elapsed: float | str | None = None,
    overrides: Mapping[str, object] | None = None,
    *,
    flown: str | int | Iterable[int] | None = None,
    failed: Iterable[str] = (),
    now: str | datetime | time | None = None,
    charge: str | float | Mapping[int, float] | None = None,
    landed: bool = False,
    new_day: bool = False,
    best_effort: bool = False,
    log: str | Path | Iterable[str | Path] = (),
    **options: Any,
) -> FlightPlan:
    """Plan the rest of a mission. The arguments are the flags of `uavplan replan`, and `options` those of `plan`.

    The sorties `flown` have each used a battery, and collected all but the sensors that `failed`. Those `done` are
    collected too. It is `now` on the clock, or `elapsed` after the start, and times stay on the mission's clock unless
    it is a `new_day`. `overrides` changes keys, as in `{"vehicle.sorties": 1}` for one battery left. The sorties
    in the flight logs `log` are flown too, and have collected what `debrief` finds.
    """
    report = Report(flown, failed, done, now, elapsed, charge, landed, new_day)
    logged: list[str] = []
    if log:
        from uavplan.field.debrief import debrief
        from uavplan.field.debrief.report import with_logs

        previous, report, logged = with_logs(debrief(previous, log), report, overrides or ())
    mission, notes = remaining_mission(previous, report, overrides or {})
    rest = best_that_fits(mission, partial(plan, **options), best_effort)
    return rest.model_copy(update={"notes": (*logged, *notes, *rest.notes)})
