"""The `[vehicle]` table, and how it takes its defaults from a preset."""

import math
from collections.abc import Container, Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
)

from uavplan.errors import InputError
from uavplan.limits import MAX_SORTIES, MAX_VEHICLES
from uavplan.model.section import Section
from uavplan.model.validation import (
    Fault,
    FaultsError,
    MissionSeconds,
    Number,
    Record,
    Seconds,
    Whole,
    show,
)
from uavplan.plugins import registry

Rate = Annotated[Number, Field(ge=0.01, le=200)]
Amount = Annotated[Number, Field(gt=0, le=1e9)]
Cells = Annotated[Whole, Field(ge=1, le=100)]
Delay = Annotated[Seconds, Field(le=600)]

CELL_VOLTS = 3.7  # the nominal voltage of a LiPo cell
MOST_PAYLOAD_SHARE = 3.0  # of the aircraft's own mass
PX4_TOP_SPEED_MPS = 12.0  # the default of MPC_XY_VEL_MAX
#: The keys that stand for parameters of an autopilot, and those that replace its model's take-off and landing.
PARAMETER_KEYS = ("accel_mps2", "jerk_mps3", "climb_mps", "descent_mps")
PAD_KEYS = ("takeoff_extra_s", "landing_extra_s")
#: Each autopilot's own defaults. DJI publishes none: these are measured on a Matrice 100.
MOTION_DEFAULTS: dict[str, dict[str, Any]] = {
    autopilot: dict(zip(PARAMETER_KEYS + PAD_KEYS, values, strict=True))
    for autopilot, values in {
        "px4": (3.0, 4.0, 3.0, 1.5, None, None),
        "ardupilot": (2.5, 1.0, 2.5, 1.5, None, None),
        "dji": (2.2, 1.6, 3.0, 3.0, 5.0, 16.0),
    }.items()
}
_PACK_KEYS = ("battery_mah", "cells")
#: A plan.json may lack these. Their defaults below are what its release assumed.
_LATER_KEYS = (
    *_PACK_KEYS,
    *PAD_KEYS,
    *("first_charge", "cruise_mps", "climb_cost_s_per_m", "rated_elevation_m", "mass_kg", "payload_kg"),
)


def _count_or_auto(sorties: object) -> object:
    """Checked here, since pydantic would report a fault once for each member of the union."""
    if isinstance(sorties, str) and sorties.strip().lower() == "auto":
        return "auto"
    if isinstance(sorties, str) and not any(map(str.isdigit, sorties)):
        raise InputError(f'must be a whole number, or "auto" for as many as it takes, not {show(sorties)}.')
    return TypeAdapter(Annotated[Whole, Field(ge=1)]).validate_python(sorties)


class _Pack(Record):
    battery_mah: Amount
    cells: Cells


class Vehicle(Section):
    """The `[vehicle]` table. Keys that are not given come from the preset, or else from the autopilot."""

    place_in_file = "in [vehicle]"

    preset: str = "generic"
    autopilot: Literal["px4", "ardupilot", "dji"] = "px4"
    dji_model: str | None = None
    count: Annotated[Whole, Field(ge=1)] = 1
    sorties: Annotated[int | Literal["auto"], BeforeValidator(_count_or_auto)] = 1
    swap: MissionSeconds = 180.0
    speed_mps: Rate = 10.0
    max_airspeed_mps: Rate = 15.0
    accel_mps2: Rate = 3.0
    jerk_mps3: Annotated[Number, Field(ge=0.01, le=1e9)] = 4.0
    climb_mps: Rate = 3.0
    descent_mps: Rate = 1.5
    takeoff_extra_s: Delay | None = None
    landing_extra_s: Delay | None = None
    battery_wh: Amount = 100.0
    battery_mah: Amount | None = None
    cells: Cells | None = None
    first_charge: Annotated[Number, Field(gt=0)] = 1.0
    reserve: Annotated[Number, Field(ge=0)] = 0.2
    hover_w: Amount = 240.0
    cruise_w: Amount = 220.0
    cruise_mps: Rate | None = None
    climb_cost_s_per_m: Annotated[Number, Field(ge=0, le=10)] = 0.125
    rated_elevation_m: Annotated[Number, Field(ge=-500, le=9000)] = 0.0
    mass_kg: Annotated[Number, Field(ge=0.01, le=1e4)] | None = None
    payload_kg: Annotated[Number, Field(ge=0)] = 0.0

    def __init__(self, /, **keys: Any) -> None:
        # With every key given, as in plan.json, the preset is only a name: its plugin need not be installed.
        complete = keys.keys() >= type(self).model_fields.keys() - set(_LATER_KEYS)
        faults = []
        try:
            keys = keys if complete else _over_preset(keys)
        except InputError as error:
            faults.append(Fault(("preset",), str(error)))
        try:
            keys = _with_pack_energy(keys)
        except FaultsError as error:
            faults += error.faults
        try:
            super().__init__(**keys)
        except FaultsError as error:
            faults += error.faults
        if faults:
            raise FaultsError.of(faults)

    @property
    def flown_by(self) -> str:
        """Whose files and settings the pilot uses: DJI's for any DJI aircraft, and otherwise the autopilot's."""
        return "dji" if self.dji_model else self.autopilot

    @property
    def most_sorties(self) -> int:
        """`sorties` as a number: for "auto", the limit on any mission."""
        return MAX_SORTIES if self.sorties == "auto" else self.sorties

    def usable_wh(self, charge: float = 1.0) -> float:
        """What a battery with that share of its energy gives above the reserve."""
        return self.battery_wh * max(0.0, charge - self.reserve)

    @property
    def range_m(self) -> float:
        """More than one battery can fly: half as far again as its figures give."""
        return 1.5 * self.speed_mps * 3600 * self.battery_wh / min(self.hover_w, self.cruise_w)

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
    def _few_enough_sorties(cls, sorties: int | str, info: ValidationInfo) -> int | str:
        in_all = (sorties if isinstance(sorties, int) else 1) * info.data.get("count", 1)
        if in_all > MAX_SORTIES:
            raise InputError(f"{in_all} sorties in all is past the limit of {MAX_SORTIES} sorties.")
        return sorties

    @field_validator("first_charge")
    @classmethod
    def _at_most_full(cls, charge: float) -> float:
        if charge > 1:
            raise InputError(f"must be a share of at most 1, not {charge:g}. Write 0.6 for 60 %.")
        return charge

    @field_validator("reserve")
    @classmethod
    def _is_share(cls, reserve: float) -> float:
        if reserve >= 1:
            raise InputError(f"must be a share below 1, not {reserve:g}. Write 0.2 for 20 %.")
        return reserve

    @field_validator("payload_kg")
    @classmethod
    def _can_be_lifted(cls, payload_kg: float, info: ValidationInfo) -> float:
        mass_kg = info.data.get("mass_kg", math.inf)  # missing if it has a fault of its own
        if payload_kg and mass_kg is None:
            raise InputError("needs mass_kg too: the aircraft's mass with its battery, at which hover_w holds.")
        if payload_kg and payload_kg > MOST_PAYLOAD_SHARE * mass_kg:
            raise InputError(
                f"{payload_kg:g} kg is too much for an aircraft of {mass_kg:g} kg (mass_kg). Write 0.25 for 250 g."
            )
        return payload_kg


def without_other_battery(keys: Mapping[str, Any], given: Container[str]) -> dict[str, Any]:
    """The `keys` of a vehicle without the way of stating its battery that the keys `given` replace."""
    replaced = _PACK_KEYS if "battery_wh" in given else ("battery_wh",) * any(key in given for key in _PACK_KEYS)
    return {key: value for key, value in keys.items() if key not in replaced}


def _with_pack_energy(keys: dict[str, Any]) -> dict[str, Any]:
    """`keys` with the `battery_wh` that `battery_mah` and `cells` make."""
    given = {key: keys[key] for key in _PACK_KEYS if keys.get(key) is not None}
    if not given:
        return keys
    if len(given) == 1:
        cause = "battery_mah and cells go together, as in battery_mah = 5000 and cells = 4 for a 4S pack. Give both."
        raise FaultsError.of([Fault(tuple(given), cause)])
    pack = _Pack(**given)
    energy_wh = round(pack.battery_mah / 1000 * pack.cells * CELL_VOLTS, 9)
    stated_wh = keys.get("battery_wh", energy_wh)
    if not isinstance(stated_wh, int | float) or not math.isclose(stated_wh, energy_wh):
        cause = f"is given twice, since battery_mah and cells make {energy_wh:g} Wh. Remove one or the other."
        raise FaultsError.of([Fault(("battery_wh",), cause)])
    return keys | {"battery_wh": energy_wh}


def _over_preset(own: dict[str, Any]) -> dict[str, Any]:
    """A vehicle's `own` keys over its preset's, which are checked alone so that the user is not blamed for them."""
    asked = str(own.get("preset", "generic"))
    name = asked.lower() if asked.lower() in registry.names("vehicles") else asked
    preset = registry.find("vehicles", name).load()
    keys = {str(key): value for key, value in preset.items()}
    defaults = {key: field.default for key, field in Vehicle.model_fields.items()}
    try:
        Vehicle(**defaults | _with_pack_energy(keys))
    except FaultsError as error:
        faults = " ".join(map(str, error.faults))
        raise InputError(f'The vehicle preset "{name}" is faulty: tell its author, or use another. {faults}') from None
    keys = without_other_battery(keys, [key for key in own if own[key] is not None]) | own | {"preset": name}
    if keys.get("dji_model") and "autopilot" not in own:
        keys["autopilot"] = "dji"
    return MOTION_DEFAULTS.get(str(keys.get("autopilot")).lower(), {}) | keys
