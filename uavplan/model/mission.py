"""What the user asks for, frozen and validated. Times are seconds from the start of the mission."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from uavplan.errors import InputError
from uavplan.geo import extent
from uavplan.limits import MAX_BASES, MAX_SENSORS, MAX_SITE_M, MAX_SORTIES, MAX_VEHICLES
from uavplan.model import arguments
from uavplan.model.preference import Preference
from uavplan.model.section import FILE_KEYS, Section
from uavplan.model.sensor import Latitude, Layout, Longitude, Sensor
from uavplan.model.sensor_defaults import id_faults, with_defaults, with_lists
from uavplan.model.validation import (
    FaultsError,
    MissionSeconds,
    Number,
    PositiveMissionSeconds,
    Record,
    Seconds,
    Whole,
    show,
)
from uavplan.model.vehicle import Vehicle
from uavplan.model.zone import Zone
from uavplan.wording import listed

Height = Annotated[Number, Field(gt=0, le=10_000)]
Margin = Annotated[Number, Field(ge=0, le=10_000)]

FOOT_M = 0.3048
USUAL_CEILING_M = 122.0  # 400 ft, a little over the 120 m of metric countries
_FRAME_OF_ZONES = "<GeoDataFrame>"  # stands in `zone_files`, which tells that only the zones nearby were kept


class Position(Section):
    """A place on the ground, in WGS 84 degrees."""

    place_in_file = "in [base]"

    lat: Latitude
    lon: Longitude


class Base(Position):
    """A launch site."""

    name: str | None = None


class Crew(Record):
    """One vehicle of a mission under way: its batteries `flown`, the `base` that it is at, and its next `charge`."""

    flown: Annotated[Whole, Field(ge=0)] = 0
    base: Annotated[Whole, Field(ge=1)] | None = None
    charge: Annotated[Number, Field(gt=0, le=1)] = 1.0


class Flight(Section):
    """The `[flight]` table."""

    place_in_file = "in [flight]"

    height_m: Height = 40.0
    zone_margin_m: Margin = 15.0
    clearance_m: Margin = 25.0
    ceiling_m: Height = 120.0
    wind_mps: Annotated[Number, Field(ge=0, le=200)] = 0.0
    wind_from_deg: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    max_distance_m: Annotated[Number, Field(ge=1, le=MAX_SITE_M)] | None = None
    line_of_sight: bool = False
    straight_return: bool = False
    separation_m: Margin = 10.0


class MapTiles(Section):
    """The `[map]` table: a base map of the user's own, as a URL template, and the credit that it asks for."""

    place_in_file = "in [map]"

    tiles: str | None = None
    credit: str = ""

    @field_validator("tiles")
    @classmethod
    def _is_template(cls, tiles: str | None) -> str | None:
        if tiles is not None and not all(re.search(rf"\{{-?{axis}\}}", tiles) for axis in "zxy"):
            raise InputError('must hold {z}, {x} and {y}, as in "https://tiles.example.org/{z}/{x}/{y}.png".')
        return tiles


def _on_the_site(place: Position | None, info: ValidationInfo) -> Position | None:
    """Refuse a launch or landing site that cannot belong with the mission's sensors."""
    sensors = [(sensor.lon, sensor.lat) for sensor in info.data.get("sensors", ())]
    if not place or not sensors:
        return place
    point = place.lon, place.lat
    if any(extent.distance_m(point, sensor) <= extent.FAR_M for sensor in sensors):  # spares 200 sites the work below
        return place
    study_area = [sensor for sensor in sensors if extent.distance_m(point, sensor) <= MAX_SITE_M / 2] or sensors
    if cause := extent.why_misplaced(point, study_area):
        name = f"{show(place.name)} at " if isinstance(place, Base) and place.name else ""
        raise InputError(f"{name}lat {place.lat:g}, lon {place.lon:g} {cause}")
    return place


class Mission(Section):
    """Sensors, a base, a vehicle and the limits of the flight.

    `sensors` is a sequence of Sensor, or a DataFrame or GeoDataFrame, which is read like a layout file with `layout`
    as its `[sensors]` table. The defaults of `layout` also fill what a Sensor was not given. `zones` holds Zones, paths
    of zone files and GeoDataFrames, or is one of them. `terrain` is a file or a folder, or several. `base` and
    `landing` may be (lat, lon) pairs, any table may be a dict, and any time a text such as "25 min". `base` and
    `vehicle` may be lists: the fields then hold the first, and `bases` and `vehicles` give them all. Whatever is wrong
    is raised as one InputError. `reward` is short for that key of `layout`, if it is a function.

    `elapsed`, `collected`, `crews` and `waived` describe a mission that is under way. Nothing launches before
    `elapsed`. `collected` holds, for each sensor already visited, when its downloads started: 0 for an earlier day.
    `crews` has an entry for each vehicle, or none. `waived` lists the sensors that were required until they no longer
    fitted. `typed_paths` has, for each path that uavplan made absolute, what the user wrote.
    """

    place_in_file = "at the top, above every [table]"

    sensors: tuple[Sensor, ...]
    base: Annotated[Base, AfterValidator(_on_the_site)]
    more_bases: tuple[Annotated[Base, AfterValidator(_on_the_site)], ...] = ()
    name: str = "Mission"
    deadline: PositiveMissionSeconds | None = None
    start: Annotated[datetime | None, BeforeValidator(arguments.parse_start)] = None
    min_sensors: Annotated[Whole, Field(ge=0)] = 0
    prefer: Preference = "soonest"
    move_mps: Annotated[Number, Field(ge=0.01, le=200)] = 5.0
    slot: Annotated[float | Literal["auto"], PlainValidator(arguments.slot_length)] = "auto"
    landing: Annotated[Position | None, AfterValidator(_on_the_site)] = None
    flight: Flight = Field(default_factory=Flight)
    vehicle: Vehicle = Field(default_factory=Vehicle)
    more_vehicles: tuple[Vehicle, ...] = ()
    zones: tuple[Zone, ...] = ()
    cleared_zones: tuple[str, ...] = ()
    terrain: Annotated[Path | tuple[Path, ...] | None, BeforeValidator(arguments.one_or_more_paths)] = None
    map: MapTiles = Field(default_factory=MapTiles)
    layout: Layout = Field(default_factory=Layout)
    zone_files: tuple[Path, ...] = ()
    elapsed: MissionSeconds = 0.0
    collected: dict[str, tuple[Seconds, ...]] = Field(default_factory=dict)
    crews: tuple[Crew, ...] = ()
    waived: tuple[str, ...] = ()
    typed_paths: dict[str, str] = Field(default_factory=dict, repr=False)

    def __init__(self, /, **keys: Any) -> None:
        if callable(keys.get("reward")) and isinstance(layout := keys.get("layout", {}), Mapping | Layout):
            keys["layout"] = dict(layout) | {"reward": keys.pop("reward")}
        for name in arguments.REPEATED_TABLES:
            keys = arguments.first_and_more(keys, name)
        try:
            super().__init__(**keys)
        except FaultsError as error:
            raise FaultsError.of([arguments.in_numbered_table(fault, keys) for fault in error.faults]) from None

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, keys: dict[str, Any]) -> dict[str, Any]:
        zones = arguments.each_zone_source(keys.get("zones", ()))
        names = [_FRAME_OF_ZONES if hasattr(one, "columns") else one for one in zones if arguments.is_read(one)]
        return cls._apply_layout(cls._read_frame(keys)) | {"zones": zones} | ({"zone_files": names} if names else {})

    @classmethod
    def _read_frame(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if not hasattr(keys.get("sensors"), "columns"):
            return keys
        from uavplan.inputs.layout.reading import read_frame  # loads pandas, which only a frame needs

        start = arguments.parse_start(keys.get("start"))
        reading = read_frame(keys["sensors"], Layout.model_validate(keys.get("layout", {})), start)
        reading.findings.warn()
        return keys | {"sensors": reading.sensors, "layout": reading.layout}

    @classmethod
    def _apply_layout(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(keys.get("sensors"), Iterator):
            keys = keys | {"sensors": list(keys["sensors"])}
        try:
            layout = Layout.model_validate(keys.get("layout", {}))
            sensors = [one if isinstance(one, Sensor) else Sensor(**one) for one in keys.get("sensors", ())]
        except (InputError, TypeError):
            return keys  # the fields report it, along with every other fault
        filled, layout = with_lists(*with_defaults(sensors, layout))
        return keys | {"sensors": filled, "layout": layout}

    @field_validator("sensors")
    @classmethod
    def _countable(cls, sensors: tuple[Sensor, ...]) -> tuple[Sensor, ...]:
        if not sensors:
            raise InputError("there are none. A mission needs at least one sensor.")
        if len(sensors) > MAX_SENSORS:
            raise InputError(f"{len(sensors):,} is past the limit of {MAX_SENSORS:,} sensors.")
        if repeated := [show(name) for name, count in Counter(sensor.id for sensor in sensors).items() if count > 1]:
            raise InputError(f"each needs an id of its own, but these repeat: {listed(repeated, 10)}.")
        return sensors

    @field_validator("base", "landing", mode="before")
    @classmethod
    def _as_table(cls, place: object) -> object:
        return dict(place) if type(place) is Position else arguments.from_pair(place)

    @field_validator("more_bases", mode="before")
    @classmethod
    def _as_tables(cls, places: Sequence[object]) -> object:
        if len(places) >= MAX_BASES:
            raise InputError(f"{len(places) + 1:,} is past the limit of {MAX_BASES} launch sites.")
        return list(map(cls._as_table, places))

    @field_validator("zones", mode="before")
    @classmethod
    def _read_zones(cls, zones: list[Any], info: ValidationInfo) -> list[Any]:
        made, sources = [zone for zone in zones if not arguments.is_read(zone)], list(filter(arguments.is_read, zones))
        site_fields = {"sensors", "base", "more_bases", "landing", "vehicle", "more_vehicles"}
        if not sources or not info.data.keys() >= site_fields:
            return made
        from uavplan.inputs.zones import read_zones  # loads geopandas

        return [*made, *read_zones(sources, near=cls.model_construct(**info.data).site_points())]

    @field_validator("layout")
    @classmethod
    def _known_ids(cls, layout: Layout, info: ValidationInfo) -> Layout:
        if "sensors" in info.data and (faults := list(id_faults(info.data["sensors"], layout))):
            raise FaultsError.of(faults)
        return layout

    @field_validator("cleared_zones", "zone_files", mode="before")
    @classmethod
    def _one_is_a_list(cls, names: object) -> object:
        return (names,) if isinstance(names, str | Path) else names

    @field_validator("terrain")
    @classmethod
    def _heights_in_order(cls, terrain: object, info: ValidationInfo) -> object:
        flight = info.data.get("flight")
        if terrain and flight and not flight.clearance_m <= flight.height_m <= flight.ceiling_m:
            feet = f" If you meant feet, write {int(flight.height_m * FOOT_M)}." * (flight.height_m > USUAL_CEILING_M)
            raise InputError(
                f"with terrain, flight.height_m ({flight.height_m:g}) must lie between flight.clearance_m "
                f"({flight.clearance_m:g}) and flight.ceiling_m ({flight.ceiling_m:g}).{feet}"
            )
        return terrain

    @model_validator(mode="after")
    def _one_site(self) -> Self:
        if (span_m := extent.span_m(self.site_points())) > MAX_SITE_M:
            raise InputError(
                f"The {'launch sites' if self.more_bases else 'base'}, the landing site and the sensors in the "
                f"vehicle's range lie {span_m / 1000:,.0f} km apart, which is past {extent.SITE_LIMIT}. Check them, "
                "and that vehicle.battery_wh is not in mAh."
            )
        return self

    @model_validator(mode="after")
    def _one_fleet(self) -> Self:
        sorties = sum(1 if table.sorties == "auto" else table.sorties for table in self.fleet)
        for amount, limit, what in ((len(self.fleet), MAX_VEHICLES, "vehicles"), (sorties, MAX_SORTIES, "sorties")):
            if amount > limit:
                raise InputError(f"The [[vehicle]] tables have {amount} {what} in all, past the limit of {limit}.")
        if len(self.crews) not in (0, len(self.fleet)) or any((c.base or 0) > len(self.bases) for c in self.crews):
            raise InputError("`crews` must have an entry for each vehicle, at one of the launch sites.")
        return self

    @property
    def bases(self) -> tuple[Base, ...]:
        """Every launch site."""
        return self.base, *self.more_bases

    @property
    def vehicles(self) -> tuple[Vehicle, ...]:
        """Every `[[vehicle]]` table."""
        return self.vehicle, *self.more_vehicles

    @property
    def fleet(self) -> tuple[Vehicle, ...]:
        """The table of each vehicle. Vehicles are numbered through the tables, from 1."""
        return tuple(table for table in self.vehicles for _ in range(table.count))

    @property
    def kinds(self) -> tuple[int, ...]:
        """For each vehicle, the place of its table among `vehicles`, from 0."""
        return tuple(kind for kind, table in enumerate(self.vehicles) for _ in range(table.count))

    @property
    def every_crew(self) -> tuple[Crew, ...]:
        """`crews` or, if there are none yet, how each vehicle starts."""
        return self.crews or tuple(Crew(charge=table.first_charge) for table in self.fleet)

    def base_name(self, number: int) -> str:
        """What to call a launch site, which counts from 1."""
        return self.bases[number - 1].name or (f"Site {number}" if self.more_bases else "Base")

    def at(self, base: Base, vehicle: Vehicle) -> "Mission":
        """The mission with only this launch site, and with every vehicle of the fleet like this one."""
        if not self.more_bases and not self.more_vehicles and vehicle is self.vehicle:
            return self
        vehicle = vehicle.model_copy(update={"count": len(self.fleet)})
        return self.model_copy(update={"base": base, "more_bases": (), "vehicle": vehicle, "more_vehicles": ()})

    @property
    def terrain_paths(self) -> tuple[Path, ...]:
        """The terrain's files and folders: none, one or several."""
        return (self.terrain,) if isinstance(self.terrain, Path) else self.terrain or ()

    def site_sensors(self) -> tuple[Sensor, ...]:
        """All the sensors or, if they are too far apart for one site, those within a vehicle's range of a base."""
        bases, points = ([(at.lon, at.lat) for at in places] for places in (self.bases, self.sensors))
        if extent.span_m([*bases, *points]) <= MAX_SITE_M:
            return self.sensors
        reach_m = max(vehicle.range_m for vehicle in self.vehicles)
        return tuple(
            sensor
            for sensor, point in zip(self.sensors, points, strict=True)
            if extent.nearest_m(point, bases) <= reach_m + (sensor.radio_range_m or 0)
        )

    def site_points(self) -> list[extent.LonLat]:
        """Where the launch sites, the landing site and the `site_sensors` are."""
        places: list[Position | Sensor | None] = [*self.bases, self.landing, *self.site_sensors()]
        return [(place.lon, place.lat) for place in places if place]

    def to_keys(self) -> dict[str, Any]:
        """The mission file's keys as JSON values, with defaults filled in and times in seconds."""
        keys = self.model_dump(mode="json", exclude={"sensors", "zones"})
        keys |= {f"{name}s": [keys[name], *keys.pop(f"more_{name}s")] for name in arguments.REPEATED_TABLES}
        return {FILE_KEYS.get(field, field): value for field, value in keys.items()}

    @classmethod
    def from_keys(cls, keys: dict[str, Any], sensors: tuple[Sensor, ...], zones: tuple[Zone, ...]) -> Self:
        """The inverse of `to_keys`, given the sensors and zones that the keys' files hold."""
        files = {field: keys[key] for field, key in FILE_KEYS.items() if key in keys}
        return cls(**keys | files | {"sensors": sensors, "zones": zones})


TABLES: dict[str, type[Record]] = {
    "sensors": Layout,
    "base": Base,
    "flight": Flight,
    "vehicle": Vehicle,
    "map": MapTiles,
}
