"""The nodes of G': candidates, each of which pairs one sensor with the slots of its visits.

Slots count from 1, as in the paper. A download in slot `k` starts at time `(k - 1) * length`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavplan.arrays import Floats, Ints
from uavplan.model.reward_curve import Times
from uavplan.routing.conflict_graph.slots import horizon, slot_length
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import TOLERANCE, Schedule

#: Counts of candidates are capped here, far beyond what could be listed.
COUNT_CAP = 10**30


class Visit(NamedTuple):
    """One download of a candidate. Vehicle v flies the sorties from `v * problem.sorties` on, in order.

    Its sortie launches from `site`. It waits for `not_before`, if that is above 0. `time` and `energy` are its share of
    its sortie's, which makes the deadline and the fuel linear in the nodes of G'.
    """

    sortie: int
    node: int
    slot: int
    site: int
    not_before: float
    time: float
    energy: float


@dataclass(frozen=True)
class Candidate:
    """A node of G': the `slots` in which the sensor of `node` is visited, and the reward for that as its `weight`."""

    node: int
    slots: tuple[int, ...]
    weight: float
    visits: tuple[Visit, ...] = field(repr=False)


class SlotGrid:
    """The slots in which one sortie can visit each node, with every leg rounded up to whole slots.

    `nodes` are those that a direct flight out and home can serve. `nodes[k]` can be visited in the slots from
    `first[k]` to `last[k]`. With `round_down`, legs are rounded down instead. An independent set may then be late, but
    under the triangle inequality every tour on true times is one.
    """

    def __init__(self, problem: Problem, length: float | None = None, *, round_down: bool = False) -> None:
        self.problem, self._round_down = problem, round_down
        self.length = length or slot_length(problem)
        self.horizon = horizon(problem)
        self._stay = problem.service + problem.hold_step  # a wait for the slot may be rounded up by one step
        earliest = np.maximum(problem.travel_time[0], problem.opens)
        latest = np.minimum(problem.closes, self.horizon - problem.travel_time[:, problem.end] - self._stay)
        first, last = 1 + self._round_up(earliest), 1 - self._round_up(-latest)
        energy = problem.hover_power * problem.service
        if problem.travel_energy is not None:
            energy = energy + problem.travel_energy[0] + problem.travel_energy[:, problem.end]
        fits = (first <= last) & np.isfinite(energy) & (energy <= problem.energy_budget * (1 + TOLERANCE))
        fits[[0, problem.end]] = False
        self.nodes = np.flatnonzero(fits)
        self.first, self.last = first[fits], last[fits]

    def _round_up(self, time: Floats) -> Floats:
        return np.ceil(time / self.length - TOLERANCE)

    def times(self, slots: Sequence[int]) -> Times:
        """When the downloads in `slots` start."""
        return tuple((slot - 1) * self.length for slot in slots)

    def gaps(self, origins: ArrayLike, targets: ArrayLike, flown_on: Problem | None = None) -> Floats:
        """The fewest slots from a download at each of `origins` to one at its target. The two are broadcast."""
        legs, problem = (np.asarray(origins), np.asarray(targets)), flown_on or self.problem
        gaps, energy = self.gap(legs[0], problem.travel_time[legs]), problem.travel_energy
        return gaps if energy is None else np.where(np.isfinite(energy[legs]), gaps, math.inf)

    def gap(self, origins: Ints, flight: Floats) -> Floats:
        """The slots that a download at each of `origins` takes, together with the time of a `flight` after it."""
        if self._round_down:
            return np.floor((self.problem.service[origins] + flight) / self.length - TOLERANCE).clip(0)
        return self._round_up(self._stay[origins] + flight)

    @cached_property
    def listed(self) -> dict[int, list[tuple[int, ...]]]:
        """For each sensor whose reward lists its slot sets, those that can be flown. Keys are indices of `nodes`."""
        listed = {}
        for place, node in enumerate(self.nodes.tolist()):
            if (sets := self.problem.objective.slot_sets(int(self.problem.serves[node]))) is not None:
                rounded = (1 + self._round_up(np.array(slots)[:, 0]) for slots in sets)
                listed[place] = [tuple(map(int, slots)) for slots in rounded if self._can_fly(place, slots)]
        return listed

    def _can_fly(self, place: int, slots: Floats) -> bool:
        within = self.first[place] <= slots[0] and slots[-1] <= self.last[place]
        return within and bool((np.diff(slots) >= self._spacing(place)).all())

    def _spacing(self, place: int) -> int:
        """The fewest slots between two visits to one node."""
        gap = float(self.gaps(self.nodes[place], self.nodes[place]))
        return int(np.clip(gap, 1, self.last[place]))

    def _shape(self, place: int) -> tuple[int, int, int]:
        """The arguments of `count_sets` for one node."""
        slots = int(self.last[place] - self.first[place]) + 1
        return slots, self._spacing(place), int(self.problem.max_visits[self.nodes[place]])

    def counts(self) -> list[int]:
        """How many candidates each of `nodes` has, without listing them."""
        places = range(len(self.nodes))
        return [len(self.listed[k]) if k in self.listed else count_sets(*self._shape(k)) for k in places]

    def candidates(self) -> list[Candidate]:
        """Every candidate, with its weight. Ask `counts` first: there can be billions."""
        found = []
        for place, node in enumerate(self.nodes.tolist()):
            sets = self.listed.get(place)
            if sets is None:
                sets = list(spaced_sets(*self._shape(place), first=int(self.first[place])))
            found += [self.candidate(node, self.times(slots)) for slots in sets]
        return found

    def candidate(self, node: int, times: Times, sorties: Sequence[int] = ()) -> Candidate:
        """The candidate with visits at `times`, by default all in the first sortie, from its quickest site.

        It is part of no tour, so each visit is charged the least that it can take: its download and the cheapest leg
        from another node, which a second visit in a row does not need.
        """
        problem = self.problem
        time, energy = (float(np.delete(legs[:, node], node).min()) for legs in (problem.travel_time, problem.energies))
        visits, service = [], float(problem.service[node])
        for start, sortie in zip(times, sorties or [0] * len(times), strict=True):
            shares = service + time, problem.hover_power * service + energy
            site = problem.quickest_site(sortie // problem.sorties, [node])
            visits.append(Visit(sortie, node, self._slot(start), site, start, *shares))
            time = energy = 0.0
        return Candidate(node, tuple(visit.slot for visit in visits), problem.worth(node, times), tuple(visits))

    def candidates_of(self, schedule: Schedule) -> list[Candidate]:
        """A candidate for each sensor that `schedule` visits, weighed at its true times. Its legs must all exist.

        Each visit is charged its stay and half of each leg beside it, or all of a launch or a landing.
        """
        problem, flown, waited_for = self.problem, defaultdict(list), schedule.waited_for(self.problem)
        for number, (route, vehicle) in enumerate(zip(schedule.routes, schedule.vehicles, strict=True)):
            sortie = vehicle * problem.sorties + schedule.vehicles[:number].count(vehicle)
            legs = list(pairwise([0, *route, schedule.landing_node(problem, number)]))
            flown_on, site = schedule.flown_on(problem, number), schedule.sites[number]
            costs = np.array([(flown_on.travel_time[leg], flown_on.leg_energy(*leg)) for leg in legs])
            costs[1:-1] /= 2
            for k, (node, start) in enumerate(zip(route, schedule.starts[number], strict=True)):
                stay = schedule.departures[number][k] - schedule.arrivals[number][k]
                time, energy = (costs[k] + costs[k + 1] + (stay, flown_on.hover_power * stay)).tolist()
                visit = Visit(sortie, node, self._slot(start), site, waited_for[number][k], time, energy)
                flown[int(problem.serves[node])].append((start, visit))
        found = []
        for sensor, own in flown.items():
            starts, visits = zip(*sorted(own), strict=True)
            found.append(Candidate(sensor, tuple(v.slot for v in visits), problem.worth(sensor, starts), visits))
        return found

    def _slot(self, time: float) -> int:
        return 1 + math.floor(time / self.length + TOLERANCE)


def count_sets(slots: int, spacing: int, most: int) -> int:
    """Count the sets of 1 to `most` slots, out of `slots`, whose members are at least `spacing` apart."""
    total = 0
    for size in range(1, min(most, 1 + (slots - 1) // spacing) + 1):
        total += math.comb(slots - (size - 1) * (spacing - 1), size)
        if total >= COUNT_CAP:
            return COUNT_CAP
    return total


def spaced_sets(slots: int, spacing: int, most: int, first: int = 0) -> Iterator[tuple[int, ...]]:
    """The sets that `count_sets` counts, with slots numbered from `first`."""
    for size in range(1, min(most, 1 + (slots - 1) // spacing) + 1):
        for packed in combinations(range(slots - (size - 1) * (spacing - 1)), size):
            yield tuple(first + slot + k * (spacing - 1) for k, slot in enumerate(packed))
