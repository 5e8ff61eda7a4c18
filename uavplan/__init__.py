"""Plan drone flights that collect data from ground sensors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uavplan.errors import (
        CancelledError,
        InfeasibleError,
        InputError,
        TransferError,
        UavplanWarning,
        collect_warnings,
    )
    from uavplan.field.calibrate import calibrate
    from uavplan.field.debrief import debrief
    from uavplan.field.upload import upload
    from uavplan.model.flight_log import FlightLog
    from uavplan.model.flightplan import FlightPlan
    from uavplan.model.mission import Mission
    from uavplan.model.sensor import Sensor
    from uavplan.model.vehicle import Vehicle
    from uavplan.model.zone import Zone
    from uavplan.planner import build_problem, export, load_mission, load_plan, plan, replan
    from uavplan.routing.conflict_graph.graph import conflict_graph
    from uavplan.routing.options import SolveOptions
    from uavplan.routing.problem import Problem
    from uavplan.routing.schedule import Schedule
    from uavplan.routing.solve import solve

__all__ = [
    "CancelledError",
    "FlightLog",
    "FlightPlan",
    "InfeasibleError",
    "InputError",
    "Mission",
    "Problem",
    "Schedule",
    "Sensor",
    "SolveOptions",
    "TransferError",
    "UavplanWarning",
    "Vehicle",
    "Zone",
    "build_problem",
    "calibrate",
    "collect_warnings",
    "conflict_graph",
    "debrief",
    "export",
    "load_mission",
    "load_plan",
    "plan",
    "replan",
    "solve",
    "upload",
]

# Each name is imported on first use, so that `import uavplan` loads neither numba nor GDAL.
_MODULES = {
    "errors": (
        "CancelledError",
        "InfeasibleError",
        "InputError",
        "TransferError",
        "UavplanWarning",
        "collect_warnings",
    ),
    "field.calibrate": ("calibrate",),
    "field.debrief": ("debrief",),
    "field.upload": ("upload",),
    "model.flight_log": ("FlightLog",),
    "model.flightplan": ("FlightPlan",),
    "model.mission": ("Mission",),
    "model.sensor": ("Sensor",),
    "model.vehicle": ("Vehicle",),
    "model.zone": ("Zone",),
    "planner": ("build_problem", "export", "load_mission", "load_plan", "plan", "replan"),
    "routing.conflict_graph.graph": ("conflict_graph",),
    "routing.options": ("SolveOptions",),
    "routing.problem": ("Problem",),
    "routing.schedule": ("Schedule",),
    "routing.solve": ("solve",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"uavplan.{module}"), name)
    raise AttributeError(f"module 'uavplan' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
