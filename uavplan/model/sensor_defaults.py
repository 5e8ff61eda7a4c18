"""What the `[sensors]` table does to sensors once they exist: its defaults, `skip`, `require` and `revalue`."""

from collections.abc import Iterator, Sequence

from uavplan.errors import did_you_mean
from uavplan.model.sensor import SENSOR_FIELDS, Layout, Sensor
from uavplan.model.validation import Fault, FaultsError, show

#: What each list makes of `Sensor.required`. `Layout.pinned` has, under the list's name, the ids for which it did.
_REQUIRED_BY_LIST = {"skip": False, "require": True}
_MOST_UNKNOWN_SHOWN = 10

Sensors = tuple[Sensor, ...]


def with_defaults(sensors: Sequence[Sensor], layout: Layout) -> tuple[Sensors, Layout]:
    """The sensors with the defaults of `layout` in the fields that they were not given, and `layout` to match."""
    defaults = {field: getattr(layout, key) for key, field in SENSOR_FIELDS.items()}
    pinned = {key: list(ids) for key, ids in layout.pinned.items()}
    filled = list(sensors)
    for index, sensor in enumerate(sensors):
        if sensor.model_fields_set >= defaults.keys():
            continue
        own = sensor.model_dump(exclude_unset=True)
        for key, field in SENSOR_FIELDS.items():
            if field in own and own[field] == defaults[field]:
                pinned.setdefault(key, []).append(sensor.id)
        try:
            filled[index] = Sensor(**defaults | own)
        except FaultsError as error:
            raise FaultsError.of([Fault((f"sensor {show(sensor.id)}",), cause) for _, cause in error.faults]) from None
    return tuple(filled), layout.model_copy(update={"pinned": {key: tuple(ids) for key, ids in pinned.items()}})


def with_lists(sensors: Sensors, layout: Layout) -> tuple[Sensors, Layout]:
    """The sensors as `skip`, `require` and `revalue` of `layout` have them, and `layout` to match."""
    sensors, layout = without_lists(sensors, layout)
    values = layout.revalue
    sensors = tuple(one.model_copy(update={"value": values[one.id]}) if one.id in values else one for one in sensors)
    pinned = dict(layout.pinned)
    for key, required in _REQUIRED_BY_LIST.items():
        named = set(getattr(layout, key))
        if changed := tuple(sensor.id for sensor in sensors if sensor.id in named and sensor.required != required):
            sensors, pinned[key] = _set_required(sensors, set(changed), required), changed
    return sensors, layout.model_copy(update={"pinned": pinned})


def without_lists(sensors: Sensors, layout: Layout) -> tuple[Sensors, Layout]:
    """Undo `skip` and `require`, so that they can be changed later."""
    pinned = dict(layout.pinned)
    for key, required in _REQUIRED_BY_LIST.items():
        sensors = _set_required(sensors, set(pinned.pop(key, ())), not required)
    return sensors, layout.model_copy(update={"pinned": pinned})


def id_faults(sensors: Sensors, layout: Layout) -> Iterator[Fault]:
    """The ids in `skip`, `require` and `revalue` that no sensor has, or that are in both of the first two."""
    ids = dict.fromkeys(sensor.id for sensor in sensors)
    for key in (*_REQUIRED_BY_LIST, "revalue"):
        for name in [name for name in getattr(layout, key) if name not in ids][:_MOST_UNKNOWN_SHOWN]:
            hint = did_you_mean(name, ids) or f" Ids look like {show(sensors[0].id)}."
            yield Fault((key,), f"there is no sensor {show(name)}.{hint}")
    for name in sorted(set(layout.skip) & set(layout.require)):
        yield Fault(("skip",), f"{show(name)} is in sensors.require too. Take it out of one of the two.")


def _set_required(sensors: Sensors, ids: set[str], required: bool) -> Sensors:
    return tuple(one.model_copy(update={"required": required}) if one.id in ids else one for one in sensors)
