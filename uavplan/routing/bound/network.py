"""The grid that paths are priced on: its stops, its arcs, and the resource that its slots measure."""

import math

import numpy as np

from uavplan.routing.bound.estimate import Work
from uavplan.routing.bound.labels import Grid
from uavplan.routing.bound.reach import Flags, Reach, widened
from uavplan.routing.bound.sampling import Profile
from uavplan.routing.problem import Floats

MAX_ARCS = 500_000
_MAX_LAYERS = 8
_LEAST_SLOTS, _MOST_SLOTS = 60, 600


class Network:
    """Paths that cover every plan: a plan is at most `copies` of them.

    The grid's *clock* is kept exactly, and the other resource, the *load*, is priced. Where the battery is the limit
    and rewards do not depend on time, a path is a sortie and the clock is its energy. Otherwise a path is all that
    one vehicle flies, and the clock is time. Then each sortie has a layer of stops, and has to land before its
    battery and those before it must be empty; or, where that says nothing, all sorties share one layer.

    The loads of layer `k` add up to at most `load_limits[k]` over the plan. A path may end at a stop that it starts by
    `last_starts`, for a further `exit_loads`.
    """

    def __init__(self, reach: Reach) -> None:
        self.reach = reach
        problem = reach.problem
        time, energy, usable = reach.legs()
        self.least_power = float(np.min(energy[time > 0] / time[time > 0], initial=math.inf))
        self.by_energy = not reach.depends_on_time and _battery_is_tighter(reach, time, energy, usable)
        if self.by_energy:
            self.copies, self.ends = reach.sortie_count, np.array([reach.energy.limit])
            self.load_limits = np.array([problem.vehicles * (reach.time.limit + problem.swap)])
            time[0] += problem.swap
            self._lay_out(energy, time, usable)
            return
        self.copies, self.ends = problem.vehicles, self._landing_times(time)
        layers_tell = self.ends[0] < self.ends[-1] and problem.sorties <= min(_MAX_LAYERS, MAX_ARCS / usable.size)
        if problem.sorties > 1 and not layers_tell:
            self.ends = self.ends[-1:]
            time, energy, usable = _with_swaps(reach, time, energy, usable)
        self.load_limits = np.full(len(self.ends), reach.sortie_count * reach.energy.limit / len(self.ends))
        self._lay_out(time, energy, usable)

    @classmethod
    def build(cls, reach: Reach, profiles: list[Profile] | None) -> Work["Network"]:
        """The network, with `profiles` in place of the reward formula if they are given."""
        network = cls(reach)
        yield 1e-3 + 2e-7 * len(network.target)
        if profiles is not None:
            grid = network.grid
            rewards = np.array([profile.by_slot(grid.slot, grid.slot_count) for profile in profiles]) / reach.scale
            network.grid = network.hasty_grid = grid._replace(slot_rewards=rewards)
            yield 5e-8 * rewards.size
        return network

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

    def _lay_out(self, steps: Floats, loads: Floats, usable: Flags) -> None:
        """Stop `k * size + n` is node `n` of layer `k`. Its base is the landing of the layer before."""
        reach, size, layers = self.reach, self.reach.size, len(self.ends)
        self.steps = np.where(usable, steps, math.inf)
        self.layer = np.repeat(np.arange(layers), size)
        sensor = np.tile(np.arange(size), layers)
        tails, heads = np.nonzero(usable)
        layer = np.repeat(np.arange(layers), len(tails))
        tails, heads = np.tile(tails, layers), np.tile(heads, layers)
        origin, target = layer * size + tails, (layer + (heads == 0)) * size + heads
        step = steps[tails, heads] + reach.problem.swap * ((tails == 0) & (layer > 0))
        order = np.lexsort((np.where(tails == 0, -1.0, step), target))[: (target < len(sensor)).sum()]
        self.tails, self.heads, self.target = tails[order], heads[order], target[order]
        self.arc_layer, self.arc_loads = layer[order], loads[self.tails, self.heads]
        self.exit_loads = loads[sensor, 0]
        self.last_starts = self.ends[self.layer] - self.steps[sensor, 0]

        clock = reach.energy if self.by_energy else reach.time
        closes = self.ends[self.layer] - clock.after[reach.nodes][sensor]
        closes[::size] = np.roll(self.ends, 1)
        opens = np.zeros(len(sensor))
        if not self.by_energy:
            opens = reach.problem.opens[reach.nodes][sensor]
            closes = np.where(sensor > 0, np.minimum(closes, reach.latest[sensor]), closes)
        self.most_legs = self._most_legs()
        slot_count = self._slot_count()
        grid = Grid(
            sensor=sensor,
            opens=opens,
            closes=closes,
            value=reach.value[sensor] / reach.scale,
            decay_rate=reach.decay_rate[sensor],
            may_pass=reach.max_visits[sensor] > 1,
            first_arc=np.searchsorted(self.target, np.arange(len(sensor) + 1)),
            origin=origin[order],
            step=step[order],
            slot_rewards=np.zeros((size, 0)),
            slot=float(self.ends[-1] / slot_count),
            slot_count=slot_count,
            most_legs=self.most_legs,
        )
        # Short slots leave fewer labels to sort at a time, which pays where there are many.
        fine_count = min(4 * slot_count, _MOST_SLOTS)
        self.grid = grid._replace(slot=float(self.ends[-1] / fine_count), slot_count=fine_count)
        self.hasty_grid = grid

    def _most_legs(self) -> int:
        """No plan has more legs on one path."""
        shortest = self.steps[1:].min(axis=1)
        order = np.argsort(shortest)[: np.isfinite(shortest).sum()]
        visits = self.reach.max_visits[1:][order]
        spent = np.cumsum(shortest[order] * visits)
        return int(visits[: np.searchsorted(spent, self.ends[-1], side="right") + 1].sum() + len(self.ends))

    def _slot_count(self) -> int:
        """Slots no longer than most steps keep the labels in order."""
        shortest = self.steps[1:].min(axis=1)
        short = float(np.quantile(np.minimum(shortest, self.ends[-1]), 0.02))
        wanted = 1.05 * self.ends[-1] / short if short > 0 else _MOST_SLOTS
        return math.ceil(np.clip(wanted, _LEAST_SLOTS, _MOST_SLOTS))


def _battery_is_tighter(reach: Reach, time: Floats, energy: Floats, usable: Flags) -> bool:
    """Whether a sortie of short steps runs out of energy before the deadline."""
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
