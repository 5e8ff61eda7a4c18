"""What will be flown, and its stored form, plan.json. Times are seconds from the start of the mission."""

import html
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict

from uavplan import plugins
from uavplan.json_text import json_text
from uavplan.mission import Mission
from uavplan.validation import Number, Whole

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

FORMAT = 1
PLAN_FILE = "plan.json"

VISIT_COLUMNS = (
    *("sortie", "vehicle", "order", "sensor", "lat", "lon", "height_m"),
    *("arrive_s", "start_s", "leave_s", "hold_s", "reward"),
)


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Visit(_Record):
    """One download. `point` indexes the sortie's path."""

    sensor: str
    point: Whole
    arrive_s: Number
    start_s: Number
    leave_s: Number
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

    `path` holds each waypoint as (lon, lat, height above launch). Its ends are in the air, straight above lift-off
    and touchdown. `track` follows the flight from lift-off to touchdown, for maps and plots.
    """

    vehicle: int
    launch_s: float
    land_s: float
    distance_m: float
    energy_wh: float
    path: tuple[tuple[Number, Number, Number], ...]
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
        own = self.model_dump(mode="json", exclude={"mission"})
        trace = own.pop("trace")
        stored = {
            "format": FORMAT,
            "mission": self.mission.to_keys(),
            "sensors": [sensor.model_dump() for sensor in self.mission.sensors],
            **own,
            "zones": [zone.to_json() for zone in self.mission.zones],
            "trace": trace,
        }
        return json_text(stored, one_line_each=("zones", "trace"))

    @staticmethod
    def from_json(text: str | bytes, source: str = PLAN_FILE) -> "FlightPlan":
        """The plan that `text`, the content of a plan.json, holds. `source` names it in messages."""
        from uavplan.plan_file import parse_plan

        return parse_plan(text, source)

    @staticmethod
    def read(path: str | Path) -> "FlightPlan":
        """The plan in a plan.json, or in the folder that holds one.

        A file that is damaged, at odds with itself or of a newer format raises `InputError`.
        """
        from uavplan.plan_file import read_plan

        return read_plan(Path(path))

    def visit_rows(self) -> list[dict[str, Any]]:
        """The `VISIT_COLUMNS` of each visit, at its hover point, and `clock` where the mission has a `start`."""
        rows = []
        for number, sortie in enumerate(self.sorties, 1):
            for order, visit in enumerate(sortie.visits, 1):
                lon, lat, height_m = sortie.path[visit.point]
                figures = {"sortie": number, "vehicle": sortie.vehicle, "order": order, **dict(visit)}
                figures |= {"lat": lat, "lon": lon, "height_m": height_m}
                figures["hold_s"] = round(visit.leave_s - visit.arrive_s, 6)
                row = {column: figures[column] for column in VISIT_COLUMNS}
                if self.mission.start:
                    row["clock"] = (self.mission.start + timedelta(seconds=visit.start_s)).isoformat(" ", "seconds")
                rows.append(row)
        return rows

    def visits(self) -> "GeoDataFrame":
        """A row for each visit, in the order flown, with the hover point as its geometry."""
        from uavplan.frames import visits_frame

        return visits_frame(self)

    def legs(self) -> "GeoDataFrame":
        """A row for each flight from one stop to the next, with its line as the geometry."""
        from uavplan.frames import legs_frame

        return legs_frame(self)

    def __repr__(self) -> str:
        visits = sum(len(sortie.visits) for sortie in self.sorties)
        figures = f"reward={self.reward:g}, sorties={len(self.sorties)}, visits={visits}"
        return f"<FlightPlan {self.mission.name!r}: {figures}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        """The map, for a notebook."""
        with tempfile.TemporaryDirectory() as folder:
            page = plugins.load("exporters", "map")(self, Path(folder))[0].read_text(encoding="utf-8")
        style = "width: 100%; height: 600px; border: 0"
        return f'<iframe title="Map of the plan" style="{style}" srcdoc="{html.escape(page)}"></iframe>'
