"""A plan's sorties, each with the launch site and the kind of vehicle for which its files are written."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from uavplan.model.flightplan import FlightPlan
from uavplan.model.sortie import Sortie
from uavplan.model.vehicle import Vehicle
from uavplan.outputs.waypoints.fence import fence_polygons
from uavplan.outputs.waypoints.speeds import top_speed_mps

#: The remedy for a sortie that is too long for an autopilot or an app.
SHORTER_SORTIES = 'For shorter sorties, raise vehicle.reserve and set vehicle.sorties = "auto".'


@dataclass
class Station:
    """One kind of vehicle at one launch site. `plan` is as seen from there, and `sorties` are its own."""

    plan: FlightPlan
    sorties: list[Sortie]

    @property
    def vehicle(self) -> Vehicle:
        """The kind of vehicle."""
        return self.plan.mission.vehicle

    @cached_property
    def fence(self) -> list[list[tuple[float, float]]]:
        """The fence round its own routes. Another site's routes may cross its zones, at other heights."""
        return fence_polygons(self._alone())

    @cached_property
    def top_speed_mps(self) -> float:
        """The greatest speed in its own sorties."""
        return top_speed_mps(self._alone())

    def _alone(self) -> FlightPlan:
        return self.plan.model_copy(update={"sorties": tuple(self.sorties)})


class Flown(NamedTuple):
    """A sortie, with its `number` in the plan."""

    number: int
    sortie: Sortie
    station: Station


def flown(plan: FlightPlan) -> list[Flown]:
    """Every sortie, in order. Those of one kind of vehicle at one launch site share their station."""
    kinds, found = plan.mission.kinds, []
    stations: dict[tuple[int, int], Station] = {}
    for number, sortie in enumerate(plan.sorties, 1):
        key = kinds[sortie.vehicle - 1], sortie.base
        if key not in stations:
            stations[key] = Station(plan.seen_from(sortie), [])
        stations[key].sorties.append(sortie)
        found.append(Flown(number, sortie, stations[key]))
    return found


def mixes_autopilots(plan: FlightPlan) -> bool:
    """Whether the vehicles need different files."""
    return len({vehicle.flown_by for vehicle in plan.mission.vehicles}) > 1
