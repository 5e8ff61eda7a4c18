"""What will be flown, and its stored form, plan.json. Times are seconds from the start of the mission."""

import html
import tempfile
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer

from uavplan.model.json_text import json_text
from uavplan.model.mission import Mission
from uavplan.model.preference import rank
from uavplan.model.relief import Relief
from uavplan.model.sortie import PlanRecord, Sortie
from uavplan.model.stored_paths import stored_keys
from uavplan.model.trace import GraphCounts, Multipliers, TraceStep
from uavplan.plugins import registry

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

FORMAT = 1
PLAN_FILE = "plan.json"


def _from_object(kind: type[Multipliers | TraceStep | GraphCounts], stored: object) -> object:
    """The fields of `kind` in a JSON object, without the keys that a later release may add."""
    if not isinstance(stored, dict):
        return stored
    known = {key: stored[key] for key in kind._fields if key in stored}
    return {key: _from_object(Multipliers, value) for key, value in known.items()}


def _to_object(value: object) -> object:
    """A named tuple as a JSON object, where pydantic would write an array."""
    if not isinstance(value, Multipliers | TraceStep | GraphCounts):
        return value
    return {key: _to_object(field) for key, field in value._asdict().items()}


_Multipliers = Annotated[Multipliers, BeforeValidator(partial(_from_object, Multipliers)), PlainSerializer(_to_object)]
_TraceStep = Annotated[TraceStep, BeforeValidator(partial(_from_object, TraceStep)), PlainSerializer(_to_object)]
_GraphCounts = Annotated[GraphCounts, BeforeValidator(partial(_from_object, GraphCounts)), PlainSerializer(_to_object)]


class Skipped(PlanRecord):
    """A sensor with no visit, and why."""

    sensor: str
    reason: str


class FlightPlan(PlanRecord):
    """A mission with the sorties that fly it, in launch order.

    `bound_note` says what the bound does not cover, if anything. `restricted_bound` covers only the legs, hover points
    and launch times considered. `graph` is the size of the solver's last G'. No plan with this reward has fewer
    sorties than `least_sorties`. `limited_by` names what keeps the plan from collecting more. `avoided` indexes the
    zones of the mission that the routes keep out of. `base_elevation_m` is that of the first sortie's launch site,
    above sea level. It and the map's `relief` are known only with terrain. `notes` are assumptions and warnings that
    the pilot should read.
    """

    mission: Mission
    reward: float
    upper_bound: float | None
    optimal: bool
    multipliers: _Multipliers = Multipliers()
    sorties: tuple[Sortie, ...]
    skipped: tuple[Skipped, ...]
    bound_note: str = ""
    restricted_bound: float | None = None
    graph: _GraphCounts | None = None
    least_sorties: int | None = None
    limited_by: tuple[Literal["deadline", "battery", "windows", "reach"], ...] = ()
    avoided: tuple[int, ...] = ()
    base_elevation_m: float | None = None
    notes: tuple[str, ...] = ()
    trace: tuple[_TraceStep, ...] = ()
    relief: Relief | None = None

    @property
    def gap_percent(self) -> float | None:
        """How far the reward is below the bound, as a share of the bound."""
        if self.upper_bound is None:
            return None
        return 100 * (self.upper_bound - self.reward) / abs(self.upper_bound) if self.upper_bound else 0.0

    @property
    def rank(self) -> tuple[float, ...]:
        """Of two plans for one mission, the better has the lower rank. This is internal, and may change."""
        landings = [sortie.land_s - self.mission.elapsed for sortie in self.sorties]
        return rank(self.mission.prefer, self.reward, landings, [sortie.energy_wh for sortie in self.sorties])

    @property
    def left_out(self) -> tuple[Skipped, ...]:
        """The `skipped` sensors that are still to be collected: all of them, unless this is a replan."""
        return tuple(entry for entry in self.skipped if entry.sensor not in self.mission.collected)

    def seen_from(self, sortie: Sortie) -> "FlightPlan":
        """The plan as the pilot of one sortie knows it: with that launch site and that kind of vehicle alone.

        It keeps all the sorties, so that their numbers stay. Only those that share both agree with the rest of it.
        """
        mission = self.mission
        if not (mission.more_bases or mission.more_vehicles):
            return self
        own = {"mission": mission.at(mission.bases[sortie.base - 1], mission.fleet[sortie.vehicle - 1])}
        avoided = self.avoided if sortie.avoided is None else sortie.avoided
        return self.model_copy(update=own | {"base_elevation_m": sortie.base_elevation_m, "avoided": avoided})

    def to_json(self, folder: str | Path = ".") -> str:
        """The text of a plan.json in `folder`, to which its terrain's path is relative."""
        own = self.model_dump(mode="json", exclude={"mission"})
        trace, relief = own.pop("trace"), own.pop("relief")
        stored = {
            "format": FORMAT,
            "mission": stored_keys(self.mission, Path(folder)),
            "sensors": [sensor.model_dump() for sensor in self.mission.sensors],
            **own,
            "zones": [zone.to_json() for zone in self.mission.zones],
            "trace": trace,
            "relief": relief,
        }
        return json_text(stored, one_line_each=("zones", "trace"))

    def visit_rows(self) -> list[dict[str, Any]]:
        """A row for each visit, placed where its download starts."""
        from uavplan.model.timetable import visit_rows  # loads pyproj

        return visit_rows(self.mission, self.sorties)

    def visits(self) -> "GeoDataFrame":
        """A row for each visit, in the order flown, with the hover point as its geometry."""
        from uavplan.model.frames import visits_frame

        return visits_frame(self.visit_rows())

    def legs(self) -> "GeoDataFrame":
        """A row for each flight from one stop to the next, with its line as the geometry."""
        from uavplan.model.frames import legs_frame

        return legs_frame(self.sorties)

    def __repr__(self) -> str:
        visits = sum(len(sortie.visits) for sortie in self.sorties)
        figures = f"reward={self.reward:g}, sorties={len(self.sorties)}, visits={visits}"
        return f"<FlightPlan {self.mission.name!r}: {figures}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        """The map, for a notebook."""
        with tempfile.TemporaryDirectory() as folder:
            page = registry.find("exporters", "map").load()(self, Path(folder))[0].read_text(encoding="utf-8")
        style = "width: 100%; height: 600px; border: 0"
        return f'<iframe title="Map of the plan" style="{style}" srcdoc="{html.escape(page)}"></iframe>'
