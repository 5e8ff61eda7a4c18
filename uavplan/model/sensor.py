"""A ground sensor, and the `[sensors]` table that says how a layout of them is read."""

import json
from collections.abc import Callable
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from uavplan.errors import InputError, did_you_mean
from uavplan.limits import MAX_SITE_M
from uavplan.model.section import Section
from uavplan.model.validation import (
    Fault,
    FaultsError,
    MissionSeconds,
    Number,
    PositiveSeconds,
    Record,
    Seconds,
    Whole,
    show,
)

# Each default of the `[sensors]` table, which is also the name of a column, and the field of Sensor that it fills.
SENSOR_FIELDS = {
    "value": "value",
    "service": "service_s",
    "opens": "opens_s",
    "closes": "closes_s",
    "half_life": "half_life_s",
    "fill_time": "fill_time_s",
    "max_visits": "max_visits",
    "required": "required",
    "radio_range_m": "radio_range_m",
}
COLUMN_ROLES = ("id", "lat", "lon", "x", "y", "position", "elevation", *SENSOR_FIELDS)
ELEVATION_RANGE_M = (-500, 30_000)  # from below the Dead Sea to Everest in feet that no header declares

#: How the name of a reward starts if it was given as a function, and is no plugin.
FUNCTION_PREFIX = "<function "

Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Value = Annotated[Number, Field(ge=0, le=1e15)]
Visits = Annotated[Whole, Field(ge=1, le=1000)]
Range = Annotated[Number, Field(gt=0, le=MAX_SITE_M)]


def _as_texts(given: object) -> object:
    """One entry or several, each as a cell would spell it."""
    entries = given if isinstance(given, list | tuple | set | frozenset) else [given]
    return [show(entry) if isinstance(entry, Real | date) else entry for entry in entries]


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


def reward_name(reward: object) -> object:
    """What plan.json holds for `reward`: a plugin's name as it is, and "<function worth>" for a function `worth`."""
    return f"{FUNCTION_PREFIX}{getattr(reward, '__name__', type(reward).__name__)}>" if callable(reward) else reward


def _check_window(opens_s: float | None, closes_s: float | None) -> float | None:
    if opens_s is not None and closes_s is not None and closes_s < opens_s:
        raise InputError(f"the window closes at {closes_s:g} s, before it opens at {opens_s:g} s.")
    return closes_s


class Sensor(Record):
    """One ground sensor. Its times may be given as texts such as "25 min".

    `elevation_m` is that of its ground, on any datum that the sensors share. It serves only to warn of rising ground.
    """

    id: Annotated[str, Field(min_length=1)]
    lon: Longitude
    lat: Latitude
    value: Value = 1.0
    service_s: MissionSeconds = 10.0
    opens_s: MissionSeconds = 0.0
    closes_s: Seconds | None = None
    half_life_s: PositiveSeconds | None = None
    fill_time_s: PositiveSeconds | None = None
    max_visits: Visits = 1
    required: bool = False
    radio_range_m: Range | None = None
    elevation_m: Annotated[Number, Field(ge=ELEVATION_RANGE_M[0], le=ELEVATION_RANGE_M[1])] | None = None

    @field_validator("closes_s")
    @classmethod
    def _closes_after_opening(cls, closes_s: float | None, info: ValidationInfo) -> float | None:
        return _check_window(info.data.get("opens_s"), closes_s)


class Layout(Section):
    """The `[sensors]` table: where the sensors came from, their defaults, and the reward.

    A sensor whose figure equals a default took that default, unless `pinned` lists its id under the default's name.
    `elevation_column` is the header that the sensors' elevations were read from. A function given as `reward` is
    kept in `reward_function`, which is never stored, and `reward` is then its `reward_name`.
    """

    place_in_file = "in [sensors]"

    file: Path | None = None
    layer: str | None = None
    crs: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    merge: bool = True
    where: dict[str, Texts] = Field(default_factory=dict)
    skip: Texts = ()
    require: Texts = ()
    revalue: dict[str, Value] = Field(default_factory=dict)
    value: Value = 1.0
    service: MissionSeconds = 10.0
    opens: MissionSeconds = 0.0
    closes: Seconds | None = None
    half_life: PositiveSeconds | None = None
    fill_time: PositiveSeconds | None = None
    max_visits: Visits = 1
    required: bool = False
    radio_range_m: Range | None = None
    on_the_move: bool = False
    reward: str = "decay"
    reward_options: dict[str, Any] = Field(default_factory=dict)
    reward_function: Callable[..., Any] | None = Field(default=None, exclude=True, repr=False)
    pinned: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    elevation_column: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_the_function(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and callable(reward := keys.get("reward")):
            return keys | {"reward": reward_name(reward), "reward_function": reward}
        return keys

    @field_validator("closes")
    @classmethod
    def _closes_after_opening(cls, closes: float | None, info: ValidationInfo) -> float | None:
        return _check_window(info.data.get("opens"), closes)

    @field_validator("where")
    @classmethod
    def _can_match(cls, where: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        if not all(where.values()):
            raise InputError('an empty list matches no row. Write "" to match blank cells.')
        return where

    @field_validator("reward_options")
    @classmethod
    def _can_be_saved(cls, options: dict[str, Any]) -> dict[str, Any]:
        try:
            json.dumps(options, allow_nan=False)
        except (TypeError, ValueError):
            raise InputError("may hold only texts, finite numbers, true, false, lists and tables.") from None
        return options

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        known = f" A column can be given for {', '.join(COLUMN_ROLES)}."
        unknown = [role for role in columns if role not in COLUMN_ROLES]
        if unknown:
            hints = {role: did_you_mean(role, COLUMN_ROLES) or known for role in unknown}
            raise FaultsError.of([Fault((role,), f"is not a key.{hint}") for role, hint in hints.items()])
        return columns
