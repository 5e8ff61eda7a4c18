"""What it would take to add one visit to a schedule, tested in constant time against its forward time slack."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Floats
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule


class Insertion(NamedTuple):
    """When an inserted download would start, and by how much it would break each limit: 0 or less if it would not."""

    start: float
    over_deadline: float
    over_battery: float
    over_own_window: float
    over_later_windows: float


class Position(NamedTuple):
    """A leg from `origin`, left at the time `leaves`, to `target`, and the limits on a flight that replaces it.

    That flight may use `energy`. It must reach `target` by `by_deadline` for the vehicle to land in time, and by
    `by_windows` for every later download to start in time. The leg follows `place` visits of the schedule's `sortie`,
    which is -1 for a new sortie of `vehicle` from `site`. For many positions at once, each field may be a column.
    """

    origin: int
    target: int
    leaves: float
    energy: float
    by_deadline: float
    by_windows: float = math.inf
    vehicle: int = 0
    sortie: int = -1
    place: int = 0
    site: int = 0

    def insert(self, there: Floats, onward: Floats, visits: Sequence[Floats], hover_power: float) -> Floats:
        """Try each of some visits here. The result has a column for each, with the fields of `Insertion`.

        `there` and `onward` are the legs to and from the visits, as a row of times and one of energies. `visits` has
        rows of `service`, `opens` and `closes`. A wait for the first visit of a sortie is spent on the ground.
        """
        service, opens, closes = visits
        start = np.maximum(self.leaves + there[0], opens)
        with np.errstate(invalid="ignore"):  # a missing leg gives inf - inf
            hovering = service + np.where(self.origin, start - self.leaves - there[0], 0)
            back, energy = start + service + onward[0], there[1] + onward[1] + hovering * hover_power
            return np.array(
                [start, back - self.by_deadline, energy - self.energy, start - closes, back - self.by_windows]
            )


def positions(problem: Problem, schedule: Schedule) -> Iterator[tuple[Problem, Position]]:
    """Every leg of the schedule, and a new sortie from each site for each vehicle with a battery to spare.

    Each comes with the problem as its sortie meets it.
    """
    for vehicle in range(problem.vehicles):
        own = [sortie for sortie, flier in enumerate(schedule.vehicles) if flier == vehicle]
        by_deadline, by_windows = problem.available_until(vehicle), math.inf
        for site in problem.sites_of(vehicle) * (len(own) < problem.at(vehicle).sorties):
            legs = problem.at(vehicle, site, first=not own)
            ready = schedule.landings[own[-1]] + legs.swap if own else problem.available_from[vehicle]
            ready += problem.move_time(vehicle, schedule.sites[own[-1]] if own else None, site)
            yield legs, Position(0, problem.end, ready, legs.energy_budget, by_deadline, vehicle=vehicle, site=site)
        for rank, sortie in reversed(list(enumerate(own))):  # backwards, so the limits are on arriving at `target`
            legs, site = schedule.flown_on(problem, sortie), schedule.sites[sortie]
            grounded = legs.swap + problem.move_time(vehicle, schedule.sites[own[rank - 1]], site)
            spare, target = legs.energy_budget - schedule.energies[sortie], schedule.landing_node(problem, sortie)
            stops = zip(
                [0, *schedule.routes[sortie]], [schedule.launches[sortie], *schedule.departures[sortie]], strict=True
            )
            for place, (node, leaves) in reversed(list(enumerate(stops))):
                limits = spare + legs.leg_energy(node, target), by_deadline, by_windows
                yield legs, Position(node, target, leaves, *limits, vehicle, sortie, place, site)
                step = legs.travel_time[node, target] + (problem.service[node] if node else grounded)
                by_deadline, by_windows, target = by_deadline - step, min(by_windows - step, problem.closes[node]), node
