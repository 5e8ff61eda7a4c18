"""What visits are worth: the built-in reward plugins, and the bridge from any plugin to a routing problem.

A reward is `(sensor, times) -> float`, and gets `sensors.reward_options` as keyword arguments. It may also be a class,
which is given the options once and whose instance is the reward. Either gets the mission if it has a keyword `mission`.
"""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any

from uavplan import plugins
from uavplan.errors import InputError, did_you_mean
from uavplan.mission import Mission, Sensor

Times = tuple[float, ...]
#: For each visit, the first time at which its download may start, and the first at which it no longer may.
SlotSet = tuple[tuple[float, float], ...]

_OPTIONS = "sensors.reward_options"
_COLUMNS = ("sensor", "slots", "weight")


def decay(sensor: Sensor, times: Times) -> float:
    """The value waiting at each visit, halved for every `half_life` of delay."""
    return sum(value * 2.0 ** (-time / (sensor.half_life_s or math.inf)) for time, value in _downloads(sensor, times))


def ratio(sensor: Sensor, times: Times, *, delay_s: float = 600.0) -> float:
    """The value waiting at each visit, divided by `1 + time / delay_s`."""
    if not _is_number(delay_s) or delay_s <= 0:
        raise InputError(f"{_OPTIONS}.delay_s is {delay_s!r}. Give a number of seconds above 0.")
    return sum(value / (1 + time / delay_s) for time, value in _downloads(sensor, times))


def difference(sensor: Sensor, times: Times, *, loss_per_min: float = 0.01) -> float:
    """The value waiting at each visit, less `loss_per_min` for every minute of delay."""
    if not _is_number(loss_per_min) or loss_per_min < 0:
        raise InputError(f"{_OPTIONS}.loss_per_min is {loss_per_min!r}. Give a number of at least 0.")
    return sum(value - loss_per_min * time / 60 for time, value in _downloads(sensor, times))


def _downloads(sensor: Sensor, times: Times) -> Iterator[tuple[float, float]]:
    """Each time, with the value that the sensor's buffer holds then."""
    if times:
        yield times[0], sensor.value
    for previous, time in pairwise(times):
        yield time, sensor.value * min(1.0, (time - previous) / (sensor.fill_time_s or math.inf))


def _is_number(given: object) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given)


class SlotTable:
    """A weight for each listed set of slots in which a sensor is visited, and 0 for any other.

    Slot 1 is the first `mission.slot` seconds. Each of `rows` has a `sensor` id, its `slots` and their `weight`.
    """

    def __init__(self, *, mission: Mission, rows: Sequence[Mapping[str, object]] = ()) -> None:
        if mission.slot == "auto":
            raise InputError('The reward "table" counts in slots. Give their length, such as slot = "1 min".')
        if not rows or not isinstance(rows, list | tuple):
            raise InputError(f'The reward "table" has no rows. Give {_OPTIONS}.file, or a list in {_OPTIONS}.rows.')
        self._slot_s = float(mission.slot)
        self._weights: dict[str, dict[tuple[int, ...], float]] = {sensor.id: {} for sensor in mission.sensors}
        sensors = {sensor.id: sensor for sensor in mission.sensors}
        for number, row in enumerate(rows, 1):
            try:
                self._add(sensors, *_cells(row))
            except InputError as error:
                raise InputError(f"Entry {number} of the reward table: {error}") from None

    def _add(self, sensors: Mapping[str, Sensor], name: str, slots: tuple[int, ...], weight: float) -> None:
        if name not in sensors:
            raise InputError(
                f'there is no sensor "{name}".{did_you_mean(name, sensors) or " Use an id of the layout."}'
            )
        if len(slots) > sensors[name].max_visits:
            raise InputError(
                f'it has {len(slots)} slots, but max_visits of "{name}" is {sensors[name].max_visits}. '
                "Raise that, or give each slot a row of its own."
            )
        if self._weights[name].setdefault(slots, weight) != weight:
            raise InputError(f'an earlier entry gives these slots of "{name}" another weight. Keep one of the two.')

    def __call__(self, sensor: Sensor, times: Times) -> float:
        # The margin keeps a visit that is timed for the start of a slot inside it, whatever the rounding errors.
        slots = tuple(1 + math.floor(time / self._slot_s + 1e-9) for time in times)
        return self._weights[sensor.id].get(slots, 0.0)

    def slot_sets(self, sensor: Sensor) -> list[SlotSet]:
        """Where the reward is not 0. It is constant within each."""
        length = self._slot_s
        return [tuple(((k - 1) * length, k * length) for k in slots) for slots in self._weights[sensor.id]]


table = SlotTable


def _cells(row: object) -> tuple[str, tuple[int, ...], float]:
    cells = {str(key).strip().lower(): cell for key, cell in row.items()} if isinstance(row, Mapping) else {}
    for column in _COLUMNS:
        if cells.get(column) in (None, ""):
            raise InputError(f'it has no "{column}". Each needs a sensor, slots and a weight.')
    name, slots, weight = (cells[column] for column in _COLUMNS)
    words = list(map(str, slots)) if isinstance(slots, list | tuple) else re.split(r"[,;]?\s+|;", str(slots).strip())
    if not words or not all(re.fullmatch(r"0*[1-9][0-9]{0,8}", word) for word in words):
        raise InputError(f'the slots are "{slots}". Give whole numbers from 1 with spaces between, such as "2 5".')
    try:  # a comma before three digits could also part thousands
        number = float(re.sub(r",(?!\d{3}$)", ".", str(weight).strip()))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f'the weight is "{weight}". Give a plain number, such as 2.5 or 1200.')
    return str(name).strip(), tuple(sorted(map(int, words))), number


class MissionReward:
    """The mission's reward plugin with its options. Whatever goes wrong in it is an `InputError` that names it."""

    def __init__(self, mission: Mission) -> None:
        self._name = mission.layout.reward
        plugin: Callable[..., Any] = plugins.load("rewards", self._name)
        self.plugin, options = plugin, _arguments(self._name, plugin, mission)
        if inspect.isclass(plugin):
            self._reward = self._guarded(partial(plugin, **options))
            self._hint = getattr(self._reward, "slot_sets", None)
        else:
            self._reward, self._hint = partial(plugin, **options), None

    def __call__(self, sensor: Sensor, times: Times) -> float:
        worth = self._guarded(self._reward, sensor, times) if times else 0.0
        if not (type(worth) is float and math.isfinite(worth)) and not _is_number(worth):
            raise InputError(
                f'The reward "{self._name}" gave {worth!r:.60}{_call(sensor, times)}. It must return a finite number.'
            )
        return float(worth)

    def slot_sets(self, sensor: Sensor) -> list[SlotSet] | None:
        """The only slot sets in which the reward is not 0, if the plugin can list them."""
        return self._hint and self._guarded(self._hint, sensor)

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f'The reward "{self._name}" failed{_call(*arguments)} ({type(error).__name__}: {error}). '
                f"Check {_OPTIONS}, or correct the plugin."
            ) from error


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
                f'{_OPTIONS}: the reward "{name}" has no option "{key}".{did_you_mean(key, known)} {offer}'
            )
    for key in known:
        if key not in options and keywords[key] is inspect.Parameter.empty:
            raise InputError(f'The reward "{name}" needs an option. Give {_OPTIONS}.{key}.')
    return options | {"mission": mission} if "mission" in keywords else options


@dataclass(frozen=True)
class _NodeReward:
    """What visits to a node add to those already made, on a clock that starts at `origin_s`."""

    reward: MissionReward
    sensors: Mapping[int, Sensor] | Sequence[Sensor | None]
    collected: Mapping[str, Times]
    origin_s: float

    def __call__(self, node: int, times: Times) -> float:
        sensor = self._sensor(node)
        before = tuple(self.collected.get(sensor.id, ()))
        later = tuple(time + self.origin_s for time in times)
        return self.reward(sensor, before + later) - self.reward(sensor, before)

    def slot_sets(self, node: int) -> list[SlotSet] | None:
        sensor = self._sensor(node)
        listed = None if self.collected.get(sensor.id) else self.reward.slot_sets(sensor)
        return listed and [tuple((a - self.origin_s, b - self.origin_s) for a, b in slots) for slots in listed]

    def falling_curve(self, node: int) -> tuple[float, float, float] | None:
        """A first visit at `t` earns `value / (1 + t / delay) - loss * t`: those three, if that is the formula."""
        if self.reward.plugin not in (ratio, difference) or self.collected.get(self._sensor(node).id):
            return None
        now, in_an_hour = self(node, (0.0,)), self(node, (3600.0,))
        if self.reward.plugin is difference or now == in_an_hour:
            return now, math.inf, (now - in_an_hour) / 3600
        return now, 3600 * in_an_hour / (now - in_an_hour), 0.0

    def _sensor(self, node: int) -> Sensor:
        sensor = self.sensors[node]
        if sensor is None:
            raise LookupError(f"node {node} is no sensor")
        return sensor


def node_reward(
    mission: Mission, sensors_by_node: Mapping[int, Sensor] | Sequence[Sensor | None], origin_s: float = 0.0
) -> Callable[[int, Times], float] | None:
    """The mission's reward as `Problem` takes it, or None for `decay`, which the solvers compute themselves.

    `origin_s` is the mission's time at the problem's time 0. Visits in `mission.collected` count as made: the result
    is what further ones add.
    """
    reward = MissionReward(mission)
    if mission.layout.reward == "decay":
        return None
    return _NodeReward(reward, sensors_by_node, mission.collected, origin_s)
