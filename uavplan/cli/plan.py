"""`uavplan plan`."""

from uavplan.cli import options
from uavplan.cli.events import start_events
from uavplan.cli.progress import showing_progress
from uavplan.errors import InputError


def command(
    file: options.MissionFile,
    base: options.Base = None,
    crs: options.Crs = None,
    deadline: options.Deadline = None,
    settings: options.Settings = None,
    out: options.Out = options.DEFAULT_OUT,
    formats: options.Formats = None,
    open_map: options.Open = False,
    as_json: options.Json = False,
    events: options.Events = False,
    solver: options.Solver = options.DEFAULT_SOLVER,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    gap: options.Gap = 0.0,
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> None:
    """Plan a mission, and write its map and waypoint files.

    Ctrl-C during the search keeps the best plan so far.
    """
    cancel = start_events() if events else None
    if events and as_json:
        raise InputError("--events and --json both need standard output. Leave --json out, and read plan.json.")
    with showing_progress("Reading the mission") as progress:
        from uavplan import planner
        from uavplan.cli.delivery import Delivery

        delivery = Delivery(out, formats, open_map, as_json)
        search = options.parse_search(solver, time_limit, iterations, gap, seed, threads)
        mission = planner.load_mission(file, options.parse_overrides(settings, base, crs, deadline))
        plan = planner.plan(mission, **search, progress=progress, cancel=cancel)
        files = delivery.write(plan, progress)
    delivery.present(plan, files)
