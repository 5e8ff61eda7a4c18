"""What the user asks for, frozen and validated. Times are seconds from the start of the mission."""

from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

from uavplan import plugins
from uavplan.zone import Zone


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)


class Sensor(_Table):
    """One ground sensor."""

    id: str
    lon: float
    lat: float
    value: float = 1.0
    service_s: float = 10.0
    opens_s: float = 0.0
    closes_s: float | None = None
    half_life_s: float | None = None
    fill_time_s: float | None = None
    max_visits: int = 1
    required: bool = False
    radio_range_m: float | None = None


class Layout(_Table):
    """The `[sensors]` table: where the sensors came from, their defaults, and the reward."""

    file: Path | None = None
    crs: str | None = None
    columns: dict[str, str] = {}
    value: float = 1.0
    service: float = 10.0
    opens: float = 0.0
    closes: float | None = None
    half_life: float | None = None
    fill_time: float | None = None
    max_visits: int = 1
    required: bool = False
    radio_range_m: float | None = None
    reward: str = "decay"
    reward_options: dict[str, Any] = {}


class Position(_Table):
    """A place on the ground, in WGS 84 degrees."""

    lat: float
    lon: float


class Flight(_Table):
    """The `[flight]` table."""

    height_m: float = 40.0
    zone_margin_m: float = 15.0
    clearance_m: float = 25.0
    ceiling_m: float = 120.0
    wind_mps: float = 0.0
    wind_from_deg: float = 0.0


class Vehicle(_Table):
    """The `[vehicle]` table. Keys that are not given come from the preset."""

    preset: str = "generic"
    autopilot: Literal["px4", "ardupilot", "dji"] = "px4"
    dji_model: str | None = None
    count: int = 1
    sorties: int = 1
    swap: float = 180.0
    speed_mps: float = 10.0
    max_airspeed_mps: float = 15.0
    accel_mps2: float = 2.5
    jerk_mps3: float = 1.0
    climb_mps: float = 2.5
    descent_mps: float = 1.5
    battery_wh: float = 100.0
    reserve: float = 0.2
    hover_w: float = 240.0
    cruise_w: float = 220.0

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return {**plugins.load("vehicles", keys.get("preset", "generic")), **keys}


class Mission(_Table):
    """Sensors, a base, a vehicle and the limits of the flight.

    `elapsed` and `collected` describe a mission that is under way: nothing launches before `elapsed`, and `collected`
    holds, for each sensor already visited, when its downloads started.
    """

    sensors: tuple[Sensor, ...]
    base: Position
    name: str = "Mission"
    deadline: float | None = None
    start: datetime | None = None
    min_sensors: int = 0
    slot: float | Literal["auto"] = "auto"
    landing: Position | None = None
    flight: Flight = Flight()
    vehicle: Vehicle = Vehicle()
    zones: tuple[Zone, ...] = ()
    cleared_zones: tuple[str, ...] = ()
    terrain: Path | None = None
    layout: Layout = Layout()
    zone_files: tuple[Path, ...] = ()
    elapsed: float = 0.0
    collected: dict[str, tuple[float, ...]] = {}

    def to_keys(self) -> dict[str, Any]:
        """The mission file's keys as JSON values, with defaults filled in and times in seconds."""
        keys = self.model_dump(mode="json", exclude={"sensors", "zones"})
        keys["sensors"], keys["zones"] = keys.pop("layout"), keys.pop("zone_files")
        return keys

    @classmethod
    def from_keys(cls, keys: dict[str, Any], sensors: tuple[Sensor, ...], zones: tuple[Zone, ...]) -> Self:
        """The inverse of `to_keys`, given the sensors and zones that the keys' files hold."""
        files = {"layout": keys.get("sensors", {}), "zone_files": keys.get("zones", ())}
        return cls(**keys | files | {"sensors": sensors, "zones": zones})
