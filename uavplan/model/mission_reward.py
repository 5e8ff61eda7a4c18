"""The reward plugin that a mission names, given its options and guarded against its faults.

A plugin is a function `(sensor, times) -> float` that takes `sensors.reward_options` as keyword arguments, or a class
that takes them once and whose instance is that function. Either is given the mission if it has a keyword `mission`.
A function that is given in place of a name is called in the same way.
"""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from uavplan.errors import InputError, did_you_mean
from uavplan.model.mission import Mission
from uavplan.model.reward_curve import RewardCurve, SlotSet, Times
from uavplan.model.rewards import OPTIONS_KEY, SensorReward, is_number
from uavplan.model.sensor import FUNCTION_PREFIX, Layout, Sensor
from uavplan.plugins import registry


class _OutsideReward(SensorReward):
    """A plugin of another package. It need only be callable, and may have a method `slot_sets`."""

    def __init__(self, function: Callable[[Sensor, Times], float]) -> None:
        self._function, self._slot_sets = function, getattr(function, "slot_sets", None)

    def __call__(self, sensor: Sensor, times: Times) -> float:
        return self._function(sensor, times)

    def slot_sets(self, sensor: Sensor) -> list[SlotSet] | None:
        return self._slot_sets and self._slot_sets(sensor)


class MissionReward(SensorReward):
    """The mission's reward. Whatever goes wrong in its plugin is an `InputError` that names it."""

    def __init__(self, mission: Mission) -> None:
        self._name = mission.layout.reward
        plugin = _plugin(mission.layout)
        with_options = partial(plugin, **_arguments(self._name, plugin, mission))
        reward = self._guarded(with_options) if inspect.isclass(plugin) else with_options
        self._reward = reward if isinstance(reward, SensorReward) else _OutsideReward(reward)

    def __call__(self, sensor: Sensor, times: Times) -> float:
        worth = self._guarded(self._reward, sensor, times) if times else 0.0
        if not (type(worth) is float and math.isfinite(worth)) and not is_number(worth):
            raise InputError(
                f'The reward "{self._name}" gave {worth!r:.60}{_call(sensor, times)}. It must return a finite number.'
            )
        return float(worth)

    def added(self, sensor: Sensor, earlier: Times, later: Times) -> float:
        """What downloads at the times `later` add to those at the times `earlier`."""
        return self(sensor, earlier + later) - self(sensor, earlier)

    def curve(self, sensor: Sensor) -> RewardCurve | None:
        return self._reward.curve(sensor)

    def slot_sets(self, sensor: Sensor) -> list[SlotSet] | None:
        return self._guarded(self._reward.slot_sets, sensor)

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f'The reward "{self._name}" failed{_call(*arguments)} ({type(error).__name__}: {error}). '
                f"Check {OPTIONS_KEY}, or correct the plugin."
            ) from error


def _plugin(layout: Layout) -> Callable[..., Any]:
    if not layout.reward.startswith(FUNCTION_PREFIX):
        return registry.find("rewards", layout.reward).load()
    if layout.reward_function is None:
        raise InputError(
            f'The reward "{layout.reward}" is a Python function, which a file cannot hold. Give it again, as in '
            'replan(..., overrides={"sensors.reward": function}), or choose another with --set sensors.reward=decay.'
        )
    return layout.reward_function


def _call(sensor: Sensor | None = None, times: Times = ()) -> str:
    when = f" at {', '.join(f'{time:g}' for time in times)} s" if times else ""
    return "" if sensor is None else f' for sensor "{sensor.id}"{when}'


def _arguments(name: str, plugin: Callable[..., Any], mission: Mission) -> dict[str, Any]:
    """The keyword arguments for `plugin`, checked against its signature."""
    options = dict(mission.layout.reward_options)
    try:
        parameters = list(inspect.signature(plugin).parameters.values())
    except ValueError:  # compiled functions may have no signature
        return options
    given_by_position = 0 if inspect.isclass(plugin) else 2
    keywords = {
        parameter.name: parameter.default
        for place, parameter in enumerate(parameters)
        if parameter.kind is parameter.KEYWORD_ONLY
        or (parameter.kind is parameter.POSITIONAL_OR_KEYWORD and place >= given_by_position)
    }
    known = [key for key in keywords if key != "mission"]
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    for key in options:
        if key not in known and not takes_any:
            offer = f"Its options: {', '.join(known)}." if known else "It has none: remove it, or set sensors.reward."
            raise InputError(
                f'{OPTIONS_KEY}: the reward "{name}" has no option "{key}".{did_you_mean(key, known)} {offer}'
            )
    for key in known:
        if key not in options and keywords[key] is inspect.Parameter.empty:
            raise InputError(f'The reward "{name}" needs an option. Give {OPTIONS_KEY}.{key}.')
    return options | {"mission": mission} if "mission" in keywords else options
