"""What the user asks for, frozen and validated. Times are seconds from the start of the mission."""

import json
import re
from collections import Counter
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from uavplan import extent, plugins
from uavplan.errors import InputError, did_you_mean
from uavplan.limits import MAX_SENSORS, MAX_SITE_M, MAX_SORTIES, MAX_VEHICLES
from uavplan.validation import (
    Fault,
    FaultsError,
    MissionSeconds,
    Number,
    PositiveMissionSeconds,
    PositiveSeconds,
    Record,
    Seconds,
    Whole,
    show,
)
from uavplan.zone import Zone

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
COLUMN_ROLES = ("id", "lat", "lon", "x", "y", "position", *SENSOR_FIELDS)

# The fields that are called otherwise in a mission file, and those that only uavplan sets.
FILE_KEYS = {"layout": "sensors", "zone_files": "zones"}
STATE_FIELDS = ("elapsed", "collected", "pinned")

Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Value = Annotated[Number, Field(ge=0, le=1e15)]
Visits = Annotated[Whole, Field(ge=1, le=1000)]
Range = Annotated[Number, Field(gt=0, le=MAX_SITE_M)]
Height = Annotated[Number, Field(gt=0, le=10_000)]
Margin = Annotated[Number, Field(ge=0, le=10_000)]
Rate = Annotated[Number, Field(ge=0.01, le=200)]
Amount = Annotated[Number, Field(gt=0, le=1e9)]


class _Table(Record):
    """A table of the mission file."""

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        own = [name for name in cls.model_fields if name not in (*FILE_KEYS, *STATE_FIELDS)]
        homes = {f"in [{name}]": table for name, table in TABLES.items()} | {"at the top, above every [table]": Mission}
        for home, table in homes.items():
            if key in table.model_fields and key not in (*FILE_KEYS, *STATE_FIELDS):
                return f"is not a key here. It belongs {home}."
        words = re.split(r"[_\W]+", key.lower())
        by_first_word = [name for name in own if words[0] and (name.startswith(words[0]) or words[0].startswith(name))]
        hint = did_you_mean(key, own) or (f' Did you mean "{by_first_word[0]}"?' if by_first_word else "")
        return "is not a key." + (hint or f" The keys are {', '.join(own)}.")


def _check_window(opens_s: float | None, closes_s: float | None) -> float | None:
    if opens_s is not None and closes_s is not None and closes_s < opens_s:
        raise InputError(f"the window closes at {closes_s:g} s, before it opens at {opens_s:g} s.")
    return closes_s


class Sensor(Record):
    """One ground sensor. Its times may be given as texts such as "25 min"."""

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

    @field_validator("closes_s")
    @classmethod
    def _closes_after_opening(cls, closes_s: float | None, info: ValidationInfo) -> float | None:
        return _check_window(info.data.get("opens_s"), closes_s)


class Layout(_Table):
    """The `[sensors]` table: where the sensors came from, their defaults, and the reward.

    A sensor whose figure equals a default took that default, unless `pinned` lists its id under the default's name.
    """

    file: Path | None = None
    layer: str | None = None
    crs: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    value: Value = 1.0
    service: MissionSeconds = 10.0
    opens: MissionSeconds = 0.0
    closes: Seconds | None = None
    half_life: PositiveSeconds | None = None
    fill_time: PositiveSeconds | None = None
    max_visits: Visits = 1
    required: bool = False
    radio_range_m: Range | None = None
    reward: str = "decay"
    reward_options: dict[str, Any] = Field(default_factory=dict)
    pinned: dict[str, tuple[str, ...]] = Field(default_factory=dict)

    @field_validator("closes")
    @classmethod
    def _closes_after_opening(cls, closes: float | None, info: ValidationInfo) -> float | None:
        return _check_window(info.data.get("opens"), closes)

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


class Position(_Table):
    """A place on the ground, in WGS 84 degrees."""

    lat: Latitude
    lon: Longitude


class Flight(_Table):
    """The `[flight]` table."""

    height_m: Height = 40.0
    zone_margin_m: Margin = 15.0
    clearance_m: Margin = 25.0
    ceiling_m: Height = 120.0
    wind_mps: Annotated[Number, Field(ge=0, le=200)] = 0.0
    wind_from_deg: Annotated[Number, Field(ge=-360, le=360)] = 0.0


class MapTiles(_Table):
    """The `[map]` table: a base map of the user's own, as a URL template, and the credit that it asks for."""

    tiles: str | None = None
    credit: str = ""

    @field_validator("tiles")
    @classmethod
    def _is_template(cls, tiles: str | None) -> str | None:
        if tiles is not None and not all(re.search(rf"\{{-?{axis}\}}", tiles) for axis in "zxy"):
            raise InputError('must hold {z}, {x} and {y}, as in "https://tiles.example.org/{z}/{x}/{y}.png".')
        return tiles


class Vehicle(_Table):
    """The `[vehicle]` table. Keys that are not given come from the preset."""

    preset: str = "generic"
    autopilot: Literal["px4", "ardupilot", "dji"] = "px4"
    dji_model: str | None = None
    count: Annotated[Whole, Field(ge=1)] = 1
    sorties: Annotated[Whole, Field(ge=1)] = 1
    swap: MissionSeconds = 180.0
    speed_mps: Rate = 10.0
    max_airspeed_mps: Rate = 15.0
    accel_mps2: Rate = 2.5
    jerk_mps3: Annotated[Number, Field(ge=0.01, le=1e9)] = 1.0
    climb_mps: Rate = 2.5
    descent_mps: Rate = 1.5
    battery_wh: Amount = 100.0
    reserve: Annotated[Number, Field(ge=0)] = 0.2
    hover_w: Amount = 240.0
    cruise_w: Amount = 220.0

    def __init__(self, /, **keys: Any) -> None:
        # With every key given, as in plan.json, the preset is only a name: its plugin need not be installed.
        complete = keys.keys() >= type(self).model_fields.keys()
        faults = []
        try:
            keys = keys if complete else _over_preset(keys)
        except InputError as error:
            faults.append(Fault(("preset",), str(error)))
        try:
            super().__init__(**keys)
        except FaultsError as error:
            faults += error.faults
        if faults:
            raise FaultsError.of(faults)

    @field_validator("autopilot", mode="before")
    @classmethod
    def _any_case(cls, autopilot: object) -> object:
        return autopilot.lower() if isinstance(autopilot, str) else autopilot

    @field_validator("count")
    @classmethod
    def _few_enough_vehicles(cls, count: int) -> int:
        if count > MAX_VEHICLES:
            raise InputError(f"{count} is past the limit of {MAX_VEHICLES} vehicles.")
        return count

    @field_validator("sorties")
    @classmethod
    def _few_enough_sorties(cls, sorties: int, info: ValidationInfo) -> int:
        in_all = sorties * info.data.get("count", 1)
        if in_all > MAX_SORTIES:
            raise InputError(f"{in_all} sorties in all is past the limit of {MAX_SORTIES} sorties.")
        return sorties

    @field_validator("reserve")
    @classmethod
    def _is_share(cls, reserve: float) -> float:
        if reserve >= 1:
            raise InputError(f"must be a share below 1, not {reserve:g}. Write 0.2 for 20 %.")
        return reserve


def _over_preset(own: dict[str, Any]) -> dict[str, Any]:
    """A vehicle's `own` keys over its preset's, which are checked alone so that the user is not blamed for them."""
    asked = str(own.get("preset", "generic"))
    name = asked.lower() if asked.lower() in plugins.names("vehicles") else asked
    preset = plugins.load("vehicles", name)
    keys = {str(key): value for key, value in preset.items()}
    try:
        Vehicle(**{key: field.default for key, field in Vehicle.model_fields.items()} | keys)
    except FaultsError as error:
        faults = " ".join(map(str, error.faults))
        raise InputError(f'The vehicle preset "{name}" is faulty: tell its author, or use another. {faults}') from None
    return keys | own | {"preset": name}


def parse_start(start: object) -> datetime | None:
    """The mission's `start`, from a datetime or from its ISO 8601 text."""
    if start is None or isinstance(start, datetime):
        return start
    if isinstance(start, str) and ":" in start:
        with suppress(ValueError):
            return datetime.fromisoformat(start.strip())
    raise InputError(f"must be a date and time such as 2026-06-01T09:00:00, not {show(start)}.")


def _slot_length(slot: object) -> object:
    if isinstance(slot, str) and slot.strip().lower() == "auto":
        return "auto"
    return TypeAdapter(PositiveMissionSeconds).validate_python(slot)


class Mission(_Table):
    """Sensors, a base, a vehicle and the limits of the flight.

    `sensors` is a sequence of Sensor, or a DataFrame or GeoDataFrame, which is read like a layout file with `layout`
    as its `[sensors]` table. `base` and `landing` may be (lat, lon) pairs, any table may be a dict, and any time a
    text such as "25 min". Whatever is wrong is raised as one InputError.

    `elapsed` and `collected` describe a mission that is under way: nothing launches before `elapsed`, and `collected`
    holds, for each sensor already visited, when its downloads started.
    """

    sensors: tuple[Sensor, ...]
    base: Position
    name: str = "Mission"
    deadline: PositiveMissionSeconds | None = None
    start: Annotated[datetime | None, BeforeValidator(parse_start)] = None
    min_sensors: Annotated[Whole, Field(ge=0)] = 0
    slot: Annotated[float | Literal["auto"], PlainValidator(_slot_length)] = "auto"
    landing: Position | None = None
    flight: Flight = Field(default_factory=Flight)
    vehicle: Vehicle = Field(default_factory=Vehicle)
    zones: tuple[Zone, ...] = ()
    cleared_zones: tuple[str, ...] = ()
    terrain: Path | None = None
    map: MapTiles = Field(default_factory=MapTiles)
    layout: Layout = Field(default_factory=Layout)
    zone_files: tuple[Path, ...] = ()
    elapsed: MissionSeconds = 0.0
    collected: dict[str, tuple[Seconds, ...]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _read_frame(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if not hasattr(keys.get("sensors"), "columns"):
            return keys
        from uavplan.inputs.layout import read_frame  # only a table needs the readers, and they need this module

        start = parse_start(keys.get("start"))
        reading = read_frame(keys["sensors"], Layout.model_validate(keys.get("layout", {})), start)
        reading.findings.warn()
        return keys | {"sensors": reading.sensors, "layout": reading.layout}

    @field_validator("sensors")
    @classmethod
    def _one_site(cls, sensors: tuple[Sensor, ...]) -> tuple[Sensor, ...]:
        if not sensors:
            raise InputError("there are none. A mission needs at least one sensor.")
        if len(sensors) > MAX_SENSORS:
            raise InputError(f"{len(sensors):,} is past the limit of {MAX_SENSORS:,} sensors.")
        if repeated := [show(name) for name, count in Counter(sensor.id for sensor in sensors).items() if count > 1]:
            raise InputError(f"each needs an id of its own, but these repeat: {', '.join(repeated[:10])}.")
        if (span_m := extent.span_m([(sensor.lon, sensor.lat) for sensor in sensors])) > MAX_SITE_M:
            raise InputError(f"they lie {span_m / 1000:,.0f} km apart, which is past {extent.SITE_LIMIT}.")
        return sensors

    @field_validator("base", "landing", mode="before")
    @classmethod
    def _from_pair(cls, place: object) -> object:
        is_pair = isinstance(place, tuple | list) and len(place) == 2
        return dict(zip(("lat", "lon"), place, strict=True)) if is_pair else place  # type: ignore[call-overload]

    @field_validator("base", "landing")
    @classmethod
    def _on_the_site(cls, place: Position | None, info: ValidationInfo) -> Position | None:
        sensors = [(sensor.lon, sensor.lat) for sensor in info.data.get("sensors", ())]
        if place and sensors and (cause := extent.why_misplaced((place.lon, place.lat), sensors)):
            raise InputError(f"lat {place.lat:g}, lon {place.lon:g} {cause}")
        return place

    @field_validator("cleared_zones", "zone_files", mode="before")
    @classmethod
    def _one_is_a_list(cls, names: object) -> object:
        return (names,) if isinstance(names, str | Path) else names

    @field_validator("terrain")
    @classmethod
    def _heights_in_order(cls, terrain: Path | None, info: ValidationInfo) -> Path | None:
        flight = info.data.get("flight")
        if terrain and flight and not flight.clearance_m <= flight.height_m <= flight.ceiling_m:
            raise InputError(
                f"with terrain, flight.height_m ({flight.height_m:g}) must lie between flight.clearance_m "
                f"({flight.clearance_m:g}) and flight.ceiling_m ({flight.ceiling_m:g})."
            )
        return terrain

    def to_keys(self) -> dict[str, Any]:
        """The mission file's keys as JSON values, with defaults filled in and times in seconds."""
        keys = self.model_dump(mode="json", exclude={"sensors", "zones"})
        return {FILE_KEYS.get(field, field): value for field, value in keys.items()}

    @classmethod
    def from_keys(cls, keys: dict[str, Any], sensors: tuple[Sensor, ...], zones: tuple[Zone, ...]) -> Self:
        """The inverse of `to_keys`, given the sensors and zones that the keys' files hold."""
        files = {field: keys[key] for field, key in FILE_KEYS.items() if key in keys}
        return cls(**keys | files | {"sensors": sensors, "zones": zones})


TABLES: dict[str, type[Record]] = {
    "sensors": Layout,
    "base": Position,
    "flight": Flight,
    "vehicle": Vehicle,
    "map": MapTiles,
}
