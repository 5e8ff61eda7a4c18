"""The way through: files -> Mission -> Problem -> Schedule -> FlightPlan -> files."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from uavplan import plugins
from uavplan.errors import InfeasibleError, UavplanWarning
from uavplan.flight.site import Site
from uavplan.flight.verify import verify
from uavplan.flightplan import FlightPlan
from uavplan.inputs.mission_file import load_mission, with_overrides
from uavplan.inputs.terrain import read_terrain
from uavplan.mission import Mission
from uavplan.outputs.export import export
from uavplan.progress import OnProgress, silent
from uavplan.routing.solve import solve

__all__ = ["build_site", "export", "load_mission", "load_plan", "plan", "replan"]


def load_plan(path: str | Path) -> FlightPlan:
    """The plan that a plan.json holds."""
    return FlightPlan.read(Path(path))


def build_site(mission: Mission, progress: OnProgress = silent) -> Site:
    """The legs of `mission`, and the routing problem that they make."""
    return Site(mission, read_terrain(mission), progress)


def plan(mission: Mission, solver: str = "lagrangian", *, progress: OnProgress = silent, **limits: Any) -> FlightPlan:
    """The best plan that `solver` finds, verified against the mission."""
    terrain = read_terrain(mission)
    site = Site(mission, terrain, progress)
    schedule = solve(site.problem, solver, progress=progress, **limits)
    if not any(schedule.routes):
        raise InfeasibleError(site.why_nothing_fits(), proven=True)
    planned = site.plan(schedule)
    verify(planned, terrain)
    return planned
