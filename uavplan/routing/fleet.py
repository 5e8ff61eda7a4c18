"""Several launch sites and unlike vehicles: what makes a `Problem` multi-depot and heterogeneous.

A *depot* is one kind of vehicle at one launch site, and has legs of its own. In its legs, node 0 is that site. Each
sortie flies the legs of one depot, and a vehicle needs its swap plus the move between two sorties.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uavplan.arrays import Floats, Ints

ROWS_AT_ONCE = 256  # of a matrix, which keeps temporary arrays small
MOST_OPTIMISTIC_NODES = 15_000  # of all depots together


class Depot(NamedTuple):
    """The legs of one `kind` of vehicle from one `site`, between `nodes`, which start with 0. Others have none."""

    kind: int
    site: int
    nodes: Ints
    travel_time: Floats
    travel_energy: Floats
    hover_power: float


class Member(NamedTuple):
    """One vehicle, measured against the problem's limits, so that a change to those applies to every vehicle.

    `battery` and `first_battery`, which is for its first sortie, are shares of `energy_budget`. It has `fewer_sorties`
    than `sorties`. It starts at `site` or, if that is None, at whichever suits.
    """

    kind: int
    swap: float
    battery: float = 1.0
    first_battery: float = 1.0
    fewer_sorties: int = 0
    site: int | None = None


class Fleet:
    """The vehicles, the legs of their depots, and the `move_time` from each site to each other.

    `time` and `energy` hold the depots' matrices one above the other, each with a first row and column of inf. Depot
    `kind * sites + site` has its node n in the row `rows[depot, n]`, which is that first row for a node that it lacks.
    `optimistic` depots are for bounds: they have one node for each sensor, and no way of flying beats them all. By
    default they are the `depots`. A large fleet keeps none.
    """

    def __init__(
        self,
        members: Sequence[Member],
        depots: Sequence[Depot],
        move_time: Floats,
        size: int,
        optimistic: Sequence[Depot] | None = None,
    ) -> None:
        optimistic = optimistic or depots
        self.optimistic = optimistic if sum(len(depot.nodes) for depot in optimistic) <= MOST_OPTIMISTIC_NODES else ()
        self.members, self.move_time, self.sites = tuple(members), move_time, len(move_time)
        kinds = 1 + max(member.kind for member in members)
        shape = 2 + sum(len(depot.nodes) + 1 for depot in depots), 1 + max(len(depot.nodes) for depot in depots)
        self.time, self.energy = np.full(shape, math.inf), np.full(shape, math.inf)
        self.rows = np.zeros((kinds * self.sites, size), np.int64)  # a missing depot has the first two rows
        self.rows[:, 0] = 1
        self.hover_powers = [0.0] * kinds
        self._sites_of: list[list[int]] = [[] for _ in range(kinds)]
        first = 2
        for depot in depots:
            own, count = self.rows[depot.kind * self.sites + depot.site], len(depot.nodes)
            own[:], own[depot.nodes] = first, first + 1 + np.arange(count)
            block = slice(first + 1, first + 1 + count), slice(1, 1 + count)
            self.time[block], self.energy[block] = depot.travel_time, depot.travel_energy
            self.hover_powers[depot.kind] = depot.hover_power
            self._sites_of[depot.kind].append(depot.site)
            first += 1 + count

    def sites_of(self, vehicle: int) -> list[int]:
        """The sites from which a vehicle can launch."""
        return self._sites_of[self.members[vehicle].kind]

    def legs(self, vehicle: int, site: int) -> tuple["Submatrix", "Submatrix"]:
        """The time and the energy of the legs that a vehicle flies from a site."""
        rows = self.rows[self.members[vehicle].kind * self.sites + site]
        return Submatrix(self.time, rows), Submatrix(self.energy, rows)

    @cached_property
    def longest_leg(self) -> tuple[float, float]:
        """The greatest time, and the greatest energy, of any leg."""
        time, energy = (float(legs.max(initial=0.0, where=np.isfinite(legs))) for legs in (self.time, self.energy))
        return time, energy

    @cached_property
    def least_power(self) -> float:
        """No vehicle uses less energy in a unit of time in the air."""
        return min(least_power(self.time, self.energy), *(power or math.inf for power in self.hover_powers))


class Submatrix:
    """One depot's part of `Fleet.time` or `Fleet.energy`, indexed by the problem's nodes like a whole matrix."""

    def __init__(self, stacked: Floats, rows: Ints) -> None:
        self._stacked, self._rows, self._columns = stacked, rows, rows - rows[0] + 1

    def __getitem__(self, nodes: Any) -> Any:
        origins, targets = nodes if isinstance(nodes, tuple) else (nodes, slice(None))
        if isinstance(targets, slice):
            return self._stacked[self._rows[origins]][..., self._columns[targets]]
        return self._stacked[self._rows[origins], self._columns[targets]]


def least_power(time: Floats, energy: Floats) -> float:
    """The least energy for a unit of time on any leg: inf if none takes time."""
    blocks = (slice(first, first + ROWS_AT_ONCE) for first in range(0, len(time), ROWS_AT_ONCE))
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = (np.where((time[k] > 0) & (time[k] < math.inf), energy[k] / time[k], math.inf) for k in blocks)
        return min(float(power.min(initial=math.inf)) for power in powers)


def envelope(depots: Sequence[Depot], members: Iterable[Member], service: Floats, waits: bool) -> dict[str, Any]:
    """The `travel_time`, `travel_energy` and `hover_power` of a plain problem that no depot beats.

    Energy is scaled as if each kind had the whole `energy_budget`, and what a download draws beyond the least hover
    power is charged to the leg before it. If `waits` can pay, a quicker leg may have to be waited out, which must cost
    no more than the true leg. So the hover power is then no higher than the power on any leg.
    """
    scales: dict[int, float] = {}
    for member in members:
        scales[member.kind] = min(1 / member.battery, scales.get(member.kind, math.inf))
    power = min(scales[depot.kind] * depot.hover_power for depot in depots)
    if waits:
        power = min(power, *(scales[d.kind] * least_power(d.travel_time, d.travel_energy) for d in depots))
    time, energy = np.full((2, len(service), len(service)), math.inf)
    for depot in depots:
        block, scale = np.ix_(depot.nodes, depot.nodes), scales[depot.kind]
        own = scale * depot.travel_energy + (scale * depot.hover_power - power) * service[depot.nodes]
        if waits:
            own = (own - power * np.nan_to_num(depot.travel_time, posinf=0.0)).clip(0)
        time[block], energy[block] = np.minimum(time[block], depot.travel_time), np.minimum(energy[block], own)
    if waits:
        energy += power * np.nan_to_num(time, posinf=0.0)
    return {"travel_time": time, "travel_energy": energy, "hover_power": power}
