"""What to fly when the required sensors, or `min_sensors`, no longer fit in what is left of a mission."""

from collections.abc import Callable, Collection
from contextlib import suppress

from uavplan.errors import InfeasibleError
from uavplan.model.flightplan import FlightPlan
from uavplan.model.mission import Mission
from uavplan.wording import listed

_ADVICE = "For the best plan that does fit, run the same command with --best-effort (in Python, best_effort=True)."


def best_that_fits(mission: Mission, plan: Callable[..., FlightPlan], best_effort: bool) -> FlightPlan:
    """The result of `plan`. If there is none, `best_effort` takes the most required sensors, and then the most reward.

    Without it the error offers that, but only if a short search has shown that it gives a plan.
    """
    required = {sensor.id for sensor in mission.sensors if sensor.required} - mission.collected.keys()
    try:
        return plan(mission)
    except InfeasibleError as error:
        if not required and mission.min_sensors <= len(mission.collected):
            raise
        try:
            plan(_waiving(mission, required), solver="search", iterations=1, time_limit=None)
        except InfeasibleError as cause:
            raise InfeasibleError(
                str(error) if str(cause) in str(error) else f"{error}\n{cause}", error.proven
            ) from None
        if not best_effort:
            raise InfeasibleError(f"{error}\n{_ADVICE}", error.proven) from None
    with suppress(InfeasibleError):
        if fitting := required and _visited(plan(_counting(mission, required))):
            return _with_shortfall(plan(_waiving(mission, required - fitting)), mission, required)
    return _with_shortfall(plan(_waiving(mission, required)), mission, required)


def _visited(plan: FlightPlan) -> set[str]:
    return {visit.sensor for sortie in plan.sorties for visit in sortie.visits}


def _waiving(mission: Mission, ids: Collection[str]) -> Mission:
    """`mission` without `min_sensors`, and with these sensors no longer required."""
    sensors = tuple(one.model_copy(update={"required": False}) if one.id in ids else one for one in mission.sensors)
    layout = mission.layout.model_copy(update={"require": tuple(n for n in mission.layout.require if n not in ids)})
    waived = tuple(sorted({*mission.waived, *ids}))
    return mission.model_copy(update={"sensors": sensors, "layout": layout, "min_sensors": 0, "waived": waived})


def _counting(mission: Mission, ids: Collection[str]) -> Mission:
    """A mission of these sensors alone, whose reward is how many of them are visited."""
    once = {"value": 1.0, "half_life_s": None, "fill_time_s": None, "max_visits": 1, "required": False}
    sensors = tuple(sensor.model_copy(update=once) for sensor in mission.sensors if sensor.id in ids)
    layout = mission.layout.model_copy(update={"reward": "decay", "reward_options": {}, "require": (), "skip": ()})
    return mission.model_copy(update={"sensors": sensors, "layout": layout, "min_sensors": 0, "collected": {}})


def _with_shortfall(plan: FlightPlan, asked: Mission, required: set[str]) -> FlightPlan:
    notes, count = [], len(_visited(plan) | asked.collected.keys())
    if missed := [entry.sensor for entry in plan.skipped if entry.sensor in required]:
        notes.append(f"With --best-effort, these required sensors are left out: {listed(missed, 10)}.")
    if count < asked.min_sensors:
        notes.append(f"min_sensors ({asked.min_sensors}) is not met: with this plan, the total is {count}.")
    return plan.model_copy(update={"notes": (*notes, *plan.notes)})
