"""What will be flown, and its stored form, plan.json. Times are seconds from the start of the mission."""

import json
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from uavplan.mission import Mission, Sensor
from uavplan.zone import Zone

FORMAT = 1


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Visit(_Record):
    """One download. `point` indexes the sortie's path."""

    sensor: str
    point: int
    arrive_s: float
    start_s: float
    leave_s: float
    reward: float


class Moment(_Record):
    """The state of a vehicle at one time. Between two moments each figure changes about evenly.

    `height_m` and `ground_m` are above the launch point; `energy_wh` is what the sortie has used so far.
    """

    time_s: float
    lon: float
    lat: float
    height_m: float
    ground_m: float
    energy_wh: float


class Sortie(_Record):
    """One flight on one battery. `vehicle` counts from 1.

    `path` is (lon, lat, height above launch) from the top of the take-off to the top of the landing: exactly the
    points of the waypoint files. `track` follows the flight from lift-off to touchdown, for maps and plots.
    """

    vehicle: int
    launch_s: float
    land_s: float
    distance_m: float
    energy_wh: float
    path: tuple[tuple[float, float, float], ...]
    visits: tuple[Visit, ...]
    track: tuple[Moment, ...] = ()

    def holds(self) -> list[int]:
        """Whole seconds spent hovering at each point of the path."""
        stays = [0.0] * len(self.path)
        for visit in self.visits:
            stays[visit.point] += visit.leave_s - visit.arrive_s
        return [round(stay) for stay in stays]


class Skipped(_Record):
    """A sensor with no visit, and why."""

    sensor: str
    reason: str


class Multipliers(_Record):
    """Reward per second of deadline, per Wh of each battery, and per sensor of `min_sensors`."""

    deadline: float = 0.0
    energy: float = 0.0
    min_sensors: float = 0.0


class TraceStep(_Record):
    """The state of the solver after one iteration of the relaxation or one round of the search."""

    iteration: int
    reward: float | None
    upper_bound: float | None
    multipliers: Multipliers = Multipliers()


class FlightPlan(_Record):
    """A mission with the sorties that fly it, in launch order.

    `bound_note` says what the bound does not cover, if anything. `limited_by` names what keeps the plan from
    collecting more. `avoided` indexes the zones of the mission that the routes keep out of. `base_elevation_m` is
    above sea level, and known only with terrain. `notes` are assumptions and warnings that the pilot should read.
    """

    mission: Mission
    reward: float
    upper_bound: float | None
    optimal: bool
    multipliers: Multipliers = Multipliers()
    sorties: tuple[Sortie, ...]
    skipped: tuple[Skipped, ...]
    bound_note: str = ""
    limited_by: tuple[Literal["deadline", "battery", "windows", "reach"], ...] = ()
    avoided: tuple[int, ...] = ()
    base_elevation_m: float | None = None
    notes: tuple[str, ...] = ()
    trace: tuple[TraceStep, ...] = ()

    @property
    def gap_percent(self) -> float | None:
        """How far the reward is below the bound, as a share of the bound."""
        if self.upper_bound is None:
            return None
        return 100 * (self.upper_bound - self.reward) / abs(self.upper_bound) if self.upper_bound else 0.0

    def to_json(self) -> str:
        """The text of plan.json."""
        stored: dict[str, Any] = {
            "format": FORMAT,
            "mission": self.mission.to_keys(),
            "sensors": [sensor.model_dump() for sensor in self.mission.sensors],
            **self.model_dump(mode="json", exclude={"mission"}),
            "zones": [zone.to_json() for zone in self.mission.zones],
        }
        return json.dumps(stored, allow_nan=False, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The plan that `text`, the content of a plan.json, holds."""
        stored = json.loads(text)
        sensors = tuple(Sensor(**sensor) for sensor in stored["sensors"])
        zones = tuple(Zone.from_json(zone) for zone in stored.get("zones", ()))
        return cls(**stored | {"mission": Mission.from_keys(stored["mission"], sensors, zones)})
