"""The network of the pricing problem: its stops, its arcs, and which resource its labels carry."""

import math

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.routing.bound.effort import EFFORT, Work
from uavplan.routing.bound.paths.labels import Grid
from uavplan.routing.bound.sampling import Profile
from uavplan.routing.reach import Reach, widened

_MAX_LAYERS, _MAX_ARCS = 8, 400_000  # beyond either, all sorties share one layer
_LEAST_SLOTS, _MOST_SLOTS = 60, 600


class Network:
    """A network in which every plan is at most `copies` paths.

    Of time and energy, the *main* resource is kept exactly by the labels, and the *side* resource by rows of the
    master. Where the battery is the limit and rewards do not depend on time, the main resource is energy (`by_energy`)
    and a path is a sortie. Otherwise it is time, and a path is all that one vehicle flies. Then each sortie has a layer
    of stops, and must land by its entry in `ends`, when its battery and those before it are empty at the latest. If
    that is no tighter than the deadline, all sorties share one layer.

    Stop `k * reach.size + n` is node `n` in layer `k`, whose base is the landing of the layer before. `steps` is the
    main resource from one node to another. Over a plan, the side resource of layer `k` adds up to at most
    `side_limits[k]`. A path may end at a stop that it starts by `last_starts`, for a further `exit_side`.
    """

    def __init__(self, reach: Reach) -> None:
        self.reach = reach
        problem = reach.problem
        time, energy, usable = reach.legs()
        self.least_power = float(np.min(energy[time > 0] / time[time > 0], initial=math.inf))
        self.by_energy = not reach.depends_on_time and _battery_is_tighter(reach, time, energy, usable)
        if self.by_energy:
            self.copies, self.ends = reach.sortie_count, np.array([reach.energy.limit])
            self.side_limits = np.array([problem.vehicles * (reach.time.limit + problem.swap)])
            time[0] += problem.swap
        else:
            self.copies, self.ends = problem.vehicles, self._landing_times(time)
            fits = problem.sorties <= min(_MAX_LAYERS, _MAX_ARCS / usable.size)
            if problem.sorties > 1 and not (fits and self.ends[0] < self.ends[-1]):
                self.ends = self.ends[-1:]
                time, energy, usable = _with_swaps(reach, time, energy, usable)
            in_a_layer = reach.sortie_count if len(self.ends) == 1 else problem.vehicles
            self.side_limits = np.full(len(self.ends), in_a_layer * reach.energy.limit)
        steps, self._side = (energy, time) if self.by_energy else (time, energy)
        self.steps = np.where(usable, steps, math.inf)
        self._shortest = self.steps[1:].min(axis=1)
        self.most_legs = self._most_legs()

        self.layer = np.repeat(np.arange(len(self.ends)), reach.size)
        self._sensor = np.tile(np.arange(reach.size), len(self.ends))
        self.exit_side = self._side[self._sensor, 0]
        self.last_starts = self.ends[self.layer] - self.steps[self._sensor, 0]

    def lay_out(self, profiles: list[Profile] | None) -> Work[None]:
        """Set the arcs, `grid` and `heuristic_grid`. `profiles`, if given, take the place of the reward formula."""
        reach, sensor = self.reach, self._sensor
        self._list_arcs()
        yield EFFORT.list_arcs(len(self.target))
        opens, closes = self._windows()
        swaps = reach.problem.swap * ((self.tails == 0) & (self.arc_layer > 0))
        coarse_count = self._slot_count()
        count = min(4 * coarse_count, _MOST_SLOTS)  # exact pricing has more labels to sort in each slot
        slot = float(self.ends[-1] / count)
        rewards = np.zeros((reach.size, 0))
        if profiles is not None:
            rewards = np.array([profile.by_slot(slot, count) for profile in profiles]) / reach.scale
        self.grid = self.heuristic_grid = Grid(
            sensor=sensor,
            opens=opens,
            closes=closes,
            value=reach.value[sensor] / reach.scale,
            decay_rate=reach.decay_rate[sensor],
            may_pass=reach.max_visits[sensor] > 1,
            first_arc=np.searchsorted(self.target, np.arange(len(sensor) + 1)),
            origin=self.arc_layer * reach.size + self.tails,
            step=self.steps[self.tails, self.heads] + swaps,
            slot_rewards=rewards,
            slot=slot,
            slot_count=count,
            most_legs=self.most_legs,
        )
        if profiles is None:
            self.heuristic_grid = self.grid._replace(slot=float(self.ends[-1] / coarse_count), slot_count=coarse_count)
        yield EFFORT.build_grid(len(self.target), rewards.size)

    def _landing_times(self, time: Floats) -> Floats:
        """For each sortie of a vehicle, a time by which it has landed in some best relaxed plan.

        Unless the reward is a function, nothing is gained by waiting once the last window has opened.
        """
        reach, problem = self.reach, self.reach.problem
        if problem.reward is not None:
            return np.full(problem.sorties, min(reach.time.limit, reach.latest.max() + time[:, 0].max()))
        airborne = float(time.max(axis=1) @ reach.max_visits)
        if 0 < self.least_power < math.inf:
            airborne = min(airborne, reach.energy.limit / self.least_power)
        flown = np.arange(1, problem.sorties + 1) * (airborne + problem.swap) - problem.swap
        return np.minimum(reach.time.limit, widened(problem.opens[reach.nodes].max() + flown))

    def _list_arcs(self) -> None:
        """List the arcs by the stop that they lead to. Into each, the launch comes first and then the shortest."""
        size, layers = self.reach.size, len(self.ends)
        in_turn = np.roll(np.arange(size), -1)  # the landing is the first stop of the next layer
        inward = self.steps.T[in_turn]
        inward[np.isfinite(inward[:, 0]), 0] = -1.0
        by_length = np.argsort(inward, axis=1)
        rows, ranks = np.nonzero(np.arange(size) < np.isfinite(inward).sum(axis=1, keepdims=True))
        count = layers * len(rows) - (rows == size - 1).sum()
        self.tails = np.tile(by_length[rows, ranks], layers)[:count]
        self.heads = np.tile(in_turn[rows], layers)[:count]
        self.arc_layer = np.repeat(np.arange(layers), len(rows))[:count]
        self.target = (self.arc_layer + (self.heads == 0)) * size + self.heads
        self.arc_side = self._side[self.tails, self.heads]

    def _windows(self) -> tuple[Floats, Floats]:
        """From when and until when each stop can start, in the main resource."""
        reach, sensor = self.reach, self._sensor
        main = reach.energy if self.by_energy else reach.time
        closes = self.ends[self.layer] - main.after[reach.nodes][sensor]
        opens = np.zeros(len(sensor))
        if not self.by_energy:
            opens, closes = reach.problem.opens[reach.nodes][sensor], np.minimum(closes, reach.latest[sensor])
        closes[:: reach.size] = np.roll(self.ends, 1)
        return opens, closes

    def _most_legs(self) -> int:
        """No plan has more legs on one path."""
        order = np.argsort(self._shortest)[: np.isfinite(self._shortest).sum()]
        visits = self.reach.max_visits[1:][order]
        spent = np.cumsum(self._shortest[order] * visits)
        return int(visits[: np.searchsorted(spent, self.ends[-1], side="right") + 1].sum() + len(self.ends))

    def _slot_count(self) -> int:
        """Enough slots to be a little shorter than the shortest step from 98 % of the sensors: see `labels.advance`."""
        short = float(np.quantile(np.minimum(self._shortest, self.ends[-1]), 0.02))
        wanted = 1.05 * self.ends[-1] / short if short > 0 else _MOST_SLOTS
        return math.ceil(np.clip(wanted, _LEAST_SLOTS, _MOST_SLOTS))


def _battery_is_tighter(reach: Reach, time: Floats, energy: Floats, usable: Flags) -> bool:
    """Whether a sortie that always flies to the nearest node runs out of energy before the deadline."""
    nearest = np.arange(reach.size), np.where(usable, time, math.inf).argmin(axis=1)
    used, taken = float(energy[nearest].sum()), float(time[nearest].sum())
    return used > 0 and reach.energy.limit / used * taken < reach.time.limit


def _with_swaps(reach: Reach, time: Floats, energy: Floats, usable: Flags) -> tuple[Floats, Floats, Flags]:
    """Let each step between sensors stand also for a landing, a swap and a launch."""
    by_base = usable[:, :1] & usable[0]
    by_base[np.diag_indices(reach.size)] &= reach.max_visits > 1

    def least(steps: Floats, swap: float) -> Floats:
        via = steps[:, :1] + swap + steps[0]
        return np.where(by_base & (~usable | (via < steps)), via, steps)

    return least(time, reach.problem.swap), least(energy, 0.0), usable | by_base
