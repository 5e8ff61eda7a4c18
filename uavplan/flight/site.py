"""A mission once its legs are measured: what `measure_day` makes, and `build_plan` needs."""

from collections.abc import Set
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from uavplan.arrays import Indices
from uavplan.flight.airspace.free_space import Airspace
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.hover import Hovering
from uavplan.flight.legs import Legs
from uavplan.flight.vehicle.aircraft import Aircraft
from uavplan.geo.plane import Plane
from uavplan.model.mission import Mission
from uavplan.routing.problem import Problem


@dataclass(frozen=True)
class Site:
    """One kind of vehicle at one launch site, which are all that `mission` has. The plane and heights start there.

    `problem` is in seconds and Wh, and its time 0 is the mission's `elapsed`. Node 0 is the base, and node 1 the
    landing site if there is one: these are the pads. A node for each sensor that can be served follows, and then the
    further hover points. Take-off is part of the legs from the base, and landing of the legs to a pad. For each node,
    `sensor_ids` has its sensor ("" for a pad) and `point_of_node` its point in `legs`.

    `reasons` says, by id, why each sensor that no sortie from here can visit is left out. For those that are `unsure`,
    that holds only on the legs and hover points considered.
    """

    mission: Mission
    plane: Plane
    aircraft: Aircraft
    airspace: Airspace
    hovering: Hovering
    legs: Legs
    problem: Problem
    sensor_ids: list[str]
    point_of_node: Indices
    reasons: dict[str, str]
    unsure: Set[str] = frozenset()

    def nodes(self) -> dict[tuple[str, complex], int]:
        """The node of each sensor's id and hover point."""
        points, pads = self.legs.points[self.point_of_node].tolist(), len(self.legs.pad_grounds_m)
        return {(self.sensor_ids[k], points[k]): k for k in (self.point_of_node >= pads).nonzero()[0].tolist()}

    @property
    def elevation_m(self) -> float | None:
        """That of the launch site, above sea level. It is known only with terrain."""
        ground = self.airspace.ground
        return ground.base_elevation_m if isinstance(ground, TerrainGrid) else None

    @property
    def avoided(self) -> tuple[int, ...]:
        """The places, among the mission's zones, of those that the legs keep out of."""
        return tuple(placed.index for placed in self.airspace.avoided)


class Allowance(NamedTuple):
    """What one vehicle has: its table, its `sorties` left, the `charge` of the first, and the `base` it is at."""

    kind: int
    sorties: int
    charge: float
    base: int | None


@dataclass(frozen=True)
class Day:
    """The whole mission as one `problem`. Its `sites` are by kind and base, from 0, and number their nodes as it does.

    `allowances` has an entry for each vehicle. `sensor_ids`, `reasons` and `unsure` are as in `Site`, over all sites.
    `notes` tell of what was left out. Where sites were joined, `apart` has them as they were before, and `untried` the
    bases that only the bound allows for. `has_room` is whether the windows were narrowed.
    """

    mission: Mission
    problem: Problem
    sites: dict[tuple[int, int], Site]
    allowances: tuple[Allowance, ...]
    sensor_ids: list[str]
    reasons: dict[str, str]
    unsure: Set[str]
    notes: tuple[str, ...] = ()
    apart: dict[tuple[int, int], Site] = field(default_factory=dict)
    untried: tuple[int, ...] = ()
    has_room: bool = False

    def site(self, vehicle: int = 0, base: int = 0) -> Site:
        """The site of one vehicle's sortie, with the problem as that meets it."""
        return replace(self.sites[self.allowances[vehicle].kind, base], problem=self.problem.at(vehicle, base))
