"""Time slots, and the paper's candidates, each of which pairs one sensor with the slots of its visits.

Slots count from 1, as in the paper. A download in slot `k` starts at time `(k - 1) * length`.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from uavplan.routing.problem import Floats, Problem
from uavplan.routing.schedule import TOLERANCE

Times = tuple[float, ...]
#: For each visit, the first time at which its download may start, and the first at which it no longer may.
SlotSet = tuple[tuple[float, float], ...]

AUTOMATIC_SLOTS = 1500
#: Counting stops here, since no use of a count tells larger ones apart.
COUNTLESS = 10**30
# How often `best_times` may call the reward: for one sensor, and for all of a problem's together.
FEWEST_CALLS, MOST_CALLS, CALLS_IN_ALL = 32, 5000, 200_000


class Candidate(NamedTuple):
    """A node of G'."""

    node: int
    slots: tuple[int, ...]
    weight: float


def listed_sets(problem: Problem, node: int) -> list[SlotSet] | None:
    """The slot sets that the reward lists for the sensor of `node`, or None if it lists none.

    A reward with a method `slot_sets(node)` promises to be constant within each, and 0 outside them.
    """
    hint = getattr(problem.reward, "slot_sets", None)
    return None if hint is None else hint(int(problem.serves[node]))


def _before(start: float, until: float) -> float:
    """The last time that is clear of `until` by more than rounding errors."""
    return until - 4 * TOLERANCE * max(1.0, until, until - start)


def flat_sets(problem: Problem, node: int) -> list[tuple[list[tuple[float, float]], float]]:
    """Each listed slot set, as the first and last time for each visit, with its weight."""
    sets = ([(start, _before(start, until)) for start, until in slots] for slots in listed_sets(problem, node) or ())
    return [(windows, problem.worth(node, [sum(window) / 2 for window in windows])) for windows in sets]


def flat_windows(problem: Problem, node: int) -> list[tuple[float, float, float]]:
    """The node's window, cut where a listed slot starts or ends: each piece's first and last time, and its weight."""
    opens, closes = float(problem.opens[node]), float(problem.closes[node])
    edges = {edge for slots in listed_sets(problem, node) or () for edge in slots[0] if opens < edge <= closes}
    starts = [opens, *sorted(edges)]
    ends = [*(max(start, _before(start, until)) for start, until in pairwise(starts)), closes]
    return [(start, end, problem.worth(node, [start])) for start, end in zip(starts, ends, strict=True)]


def horizon(problem: Problem) -> float:
    """The deadline; without one, a time by which all that the batteries and the buffers allow can be flown."""
    if math.isfinite(problem.deadline):
        return problem.deadline
    legs = problem.travel_time
    longest = np.array([row.max(initial=0.0, where=np.isfinite(row)) for row in legs])
    refills = np.where(np.isfinite(problem.fill_time), problem.fill_time, 0.0) @ (problem.max_visits - 1)
    flying = (longest + problem.service + problem.hold_step) @ problem.max_visits + problem.sorties * longest[0]
    if problem.hover_power and problem.travel_energy is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            powers = (spent / row for spent, row in zip(problem.travel_energy, legs, strict=True))
            least_power = min(power.min(initial=problem.hover_power, where=np.isfinite(power)) for power in powers)
        if least_power > 0:
            flying = min(flying, problem.sorties * problem.energy_budget / least_power)
    listed = [slots[-1][1] for node in problem.sensors for slots in listed_sets(problem, node) or ()]
    grounded = (problem.sorties - 1) * problem.swap + (problem.vehicles - 1) * problem.stagger
    return float(max([problem.opens.max(), *listed]) + flying + refills + grounded)


def slot_length(problem: Problem) -> float:
    """`problem.slot`, or else a round length that makes at most `AUTOMATIC_SLOTS` slots."""
    return problem.slot or next(round_lengths(horizon(problem) / AUTOMATIC_SLOTS or 1.0))


def round_lengths(least: float) -> Iterator[float]:
    """1, 2 and 5 times each power of ten, from `least` upwards."""
    for exponent in range(math.floor(math.log10(least)), 308):
        yield from (length for digit in (1, 2, 5) if (length := float(f"{digit}e{exponent}")) >= least)


class SlotGrid:
    """The slots in which one sortie can visit each node, with every leg rounded up to whole slots.

    `nodes` are those that the direct legs out and home leave any slot for. The node at each place in it has the slots
    from `first` to `last`.
    """

    def __init__(self, problem: Problem, length: float | None = None) -> None:
        self.problem = problem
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

    def gaps(self, origins: ArrayLike, targets: ArrayLike) -> Floats:
        """The fewest slots from a download at each of `origins` to one at its target. The two are broadcast."""
        legs = np.asarray(origins), np.asarray(targets)
        gaps = self._round_up(self._stay[legs[0]] + self.problem.travel_time[legs])
        energy = self.problem.travel_energy
        return gaps if energy is None else np.where(np.isfinite(energy[legs]), gaps, math.inf)

    @cached_property
    def listed(self) -> dict[int, list[tuple[int, ...]]]:
        """By place in `nodes`, the slot sets that can be flown, for the sensors whose reward lists its own."""
        listed = {}
        for place, node in enumerate(self.nodes.tolist()):
            if (sets := listed_sets(self.problem, node)) is not None:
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
        slots = int(self.last[place] - self.first[place]) + 1
        return slots, self._spacing(place), int(self.problem.max_visits[self.nodes[place]])

    def counts(self) -> list[int]:
        """How many candidates each of `nodes` has, without listing them."""
        places = range(len(self.nodes))
        return [len(self.listed[k]) if k in self.listed else _count_sets(*self._shape(k)) for k in places]

    def candidates(self) -> list[Candidate]:
        """Every candidate, with its weight. Ask `counts` first: there can be billions."""
        found = []
        for place, node in enumerate(self.nodes.tolist()):
            sets = self.listed.get(place)
            if sets is None:
                sets = list(_spaced_sets(*self._shape(place), first=int(self.first[place])))
            found += [Candidate(node, slots, self.problem.worth(node, self.times(slots))) for slots in sets]
        return found


def _count_sets(slots: int, spacing: int, most: int) -> int:
    """How many sets of 1 to `most` of so many `slots` keep `spacing` apart, up to `COUNTLESS`."""
    total = 0
    for size in range(1, min(most, 1 + (slots - 1) // spacing) + 1):
        total += math.comb(slots - (size - 1) * (spacing - 1), size)
        if total >= COUNTLESS:
            return COUNTLESS
    return total


def _spaced_sets(slots: int, spacing: int, most: int, first: int = 0) -> Iterator[tuple[int, ...]]:
    for size in range(1, min(most, 1 + (slots - 1) // spacing) + 1):
        for packed in combinations(range(slots - (size - 1) * (spacing - 1)), size):
            yield tuple(first + slot + k * (spacing - 1) for k, slot in enumerate(packed))


def best_times(
    problem: Problem, node: int, count: int, calls_in_all: float = CALLS_IN_ALL
) -> list[tuple[float, Times]]:
    """Up to `count` of the most rewarding ways to time the visits to a sensor, as weights and times, best first.

    The reward is called a bounded number of times: on its own slot sets if it lists them, on every set of slots if
    those are few, and otherwise on sets grown one visit at a time on a coarser grid. Other sensors are not considered.
    """
    node = int(problem.serves[node])
    length, spans = _visit_spans(problem)
    if node not in spans:
        return []
    earliest, latest = spans[node]
    most = int(problem.max_visits[node])
    calls = int(np.clip(min(calls_in_all, CALLS_IN_ALL) // len(spans), FEWEST_CALLS, MOST_CALLS))
    later_slots = range(math.floor(earliest / length + TOLERANCE) + 1, math.floor(latest / length + TOLERANCE) + 1)
    if (listed := listed_sets(problem, node)) is not None:
        usable = (slots for slots in listed if slots[0][1] > earliest and slots[-1][0] <= latest)
        tried = [tuple(max(start, earliest) for start, _ in slots) for slots in usable]
    elif _count_sets(len(later_slots) + 1, 1, most) <= calls:
        grid = [earliest, *(slot * length for slot in later_slots)]
        tried = [tuple(grid[k] for k in places) for places in _spaced_sets(len(grid), 1, most)]
    else:
        return _heaviest(_grown_sets(problem, node, earliest, latest, calls), count)
    return _heaviest({times: problem.worth(node, times) for times in tried}, count)


def _heaviest(weights: dict[Times, float], count: int) -> list[tuple[float, Times]]:
    """Of equal weights, fewer and earlier visits come first."""
    best = heapq.nsmallest(count, weights, key=lambda times: (-weights[times], len(times), times))
    return [(weights[times], times) for times in best]


def _grown_sets(problem: Problem, node: int, earliest: float, latest: float, calls: int) -> dict[Times, float]:
    """The weights of sets that add one time to the best so far, and of evenly spread ones."""
    most = min(int(problem.max_visits[node]), math.isqrt(calls))
    grid = np.linspace(earliest, latest, calls // most - 1).tolist()
    weights: dict[Times, float] = {}
    best: Times = ()
    for size in range(1, most + 1):
        tried = [tuple(sorted((*best, time))) for time in grid if time not in best]
        tried.append(tuple(np.linspace(earliest, latest, size).tolist()))
        weights |= {times: problem.worth(node, times) for times in tried}
        best = max(tried, key=weights.__getitem__)
    return weights


_SPANS: WeakKeyDictionary[Problem, tuple[float, dict[int, tuple[float, float]]]] = WeakKeyDictionary()


def _visit_spans(problem: Problem) -> tuple[float, dict[int, tuple[float, float]]]:
    """The slot length, and the first and last time at which each sensor in reach can be visited."""
    from uavplan.routing.bound.reach import Reach  # compiles kernels, which listing G' does not need

    if problem not in _SPANS:
        reach = Reach(problem.replace(relaxed=None, deadline=horizon(problem)).for_bound())
        # `Reach` allows for rounding errors, and these times are meant to be flown.
        last_start = np.minimum(problem.closes[reach.nodes], reach.problem.deadline - reach.time.after[reach.nodes])
        latest = np.maximum(reach.earliest, last_start)
        spans = zip(reach.earliest[1:].tolist(), latest[1:].tolist(), strict=True)
        _SPANS[problem] = slot_length(problem), dict(zip(reach.sensors.tolist(), spans, strict=True))
    return _SPANS[problem]
