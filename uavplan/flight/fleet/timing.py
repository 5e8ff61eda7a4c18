"""The soonest way to fly one route through the traffic, by safe-interval path planning along a fixed path."""

import math
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.flight.fleet.layers import Layers
from uavplan.flight.fleet.traffic import Intervals, Leg, Traffic
from uavplan.routing.problem import Problem

TOUCHING_S = 1e-4  # a time this near to the end of a barred interval is outside it


class Trip(NamedTuple):
    """A sortie from `site` to the node `pad`, on the problem's clock. No download starts before its time in `wanted`.

    The fields from `leaves` on are its timing. `leaves` has the launch, and then the departure from each stop.
    """

    vehicle: int
    site: int
    pad: int
    route: tuple[int, ...]
    wanted: tuple[float, ...]
    layer: int = 0
    leaves: tuple[float, ...] = (0.0,)
    arrivals: tuple[float, ...] = ()
    starts: tuple[float, ...] = ()
    landing: float = 0.0
    energy: float = 0.0

    @property
    def legs(self) -> list[Leg]:
        return list(pairwise((0, *self.route, self.pad)))

    def waits(self, problem: Problem) -> Floats:
        """The time spent waiting in the air before each download, and after the last."""
        ends = np.append(self.leaves[0], self.starts + problem.service[list(self.route)])
        return np.asarray(self.leaves - ends + np.append(np.subtract(self.starts, self.arrivals), 0))

    def spliced(self, place: int, removed: int, *nodes: int) -> "Trip":
        """With `nodes` in place of `removed` visits from `place` on. It must be timed again."""
        rest, zeros = place + removed, (0.0,) * len(nodes)
        return self._replace(
            route=self.route[:place] + nodes + self.route[rest:],
            wanted=self.wanted[:place] + zeros + self.wanted[rest:],
            starts=self.starts[:place] + zeros + self.starts[rest:],
        )

    def using(self, problem: Problem, usable: Flags) -> "Trip":
        """With each stop that is not `usable` moved to its sensor's usable node of least detour, or else dropped."""
        trip = self
        for k in reversed(np.flatnonzero(~usable[list(self.route)]).tolist()):
            before, node, after = (0, *trip.route, trip.pad)[k : k + 3]
            nodes = np.flatnonzero((problem.serves == problem.serves[node]) & usable)
            if len(nodes):
                nearest = nodes[(problem.travel_time[before, nodes] + problem.travel_time[nodes, after]).argmin()]
                trip = trip._replace(route=(*trip.route[:k], int(nearest), *trip.route[k + 1 :]))
            else:
                trip = trip.spliced(k, 1)
        return trip


def timed(layers: Layers, traffic: Traffic, trip: Trip, ready: float) -> Trip | None:
    """`trip` with every time as early as the traffic allows, from a launch at `ready`. It may break any limit.

    Each leg begins at its first free time. If other traffic passes a stop meanwhile, the leg before is put off until
    that has gone. Holds are whole seconds. There is no timing if a leg does not exist, or not in the trip's layer.
    """
    problem, legs, route, layer = layers.site.problem, trip.legs, list(trip.route), trip.layer
    origins, targets = [0, *route], [*route, trip.pad]
    costs = np.column_stack([problem.travel_time[origins, targets], problem.energies[origins, targets]])
    if not np.isfinite(costs).all() or (layer and any(layers.top(*leg) < layer for leg in legs)):
        return None
    costs[0] += layers.extra[layer, 0]
    costs[-1] += layers.extra[layer, 1 + trip.pad]
    times, services = costs[:, 0].tolist(), problem.service[route].tolist()
    opens = np.maximum(trip.wanted, problem.opens[route]).tolist()
    barred = traffic.barred([*legs, *((node, node) for node in route)], layer)
    soonest = max([ready, *(at - times[0] for at in opens[:1])])
    leaves, arrivals, k = [soonest] * len(legs), [0.0] * len(route), 0
    while k < len(legs):
        if k == 0:
            leaves[0] = _first_free(barred[0], soonest, leaves[0])
        else:
            arrivals[k - 1] = arrival = leaves[k - 1] + times[k - 1]
            done = max(arrival, opens[k - 1]) + services[k - 1]
            leaves[k] = _first_free(barred[k], arrival, max(done, leaves[k]))
            if (passed := _last_before(barred[len(legs) + k - 1], leaves[k])) > arrival + TOUCHING_S:
                leaves[k - 1], k = passed - times[k - 1], k - 1
                continue
        k += 1
    energy = costs[:, 1].sum() + problem.hover_power * (sum(leaves[1:]) - sum(arrivals))
    starts = tuple(map(max, arrivals, opens))
    return Trip(*trip[:6], tuple(leaves), tuple(arrivals), starts, leaves[-1] + times[-1], float(energy))


def _first_free(barred: Intervals, origin: float, least: float) -> float:
    """The first time from `least` on that is not barred, and is whole seconds after `origin`."""
    while True:
        time = origin + math.ceil(least - origin - 1e-6)
        if (least := _last_before(barred, time)) <= time + TOUCHING_S:
            return time


def _last_before(barred: Intervals, time: float) -> float:
    """The end of the last interval that begins before `time`."""
    count = bisect_left(barred, (time - TOUCHING_S,))
    return barred[count - 1][1] if count else -math.inf
