"""A linear program of how often each leg is flown, with cuts that tie every group of sensors to the base.

It leaves out when things happen, and pools the time and energy of all sorties. It starts with a few legs at each
sensor and takes in others as their prices ask for them, and its bound counts those left out.
"""

import math

import numpy as np
from scipy import sparse

from uavplan.routing.bound.estimate import Estimate, Work
from uavplan.routing.bound.linear import LinearProgram
from uavplan.routing.bound.reach import Flags, Ints, Reach
from uavplan.routing.bound.separation import starved_groups
from uavplan.routing.problem import Floats
from uavplan.routing.schedule import Prices

_FIRST_LEGS = 5
_CUT_MARGIN = 0.02
_IDLE_ROUNDS = 6


class Flow:
    """The program. Its columns are the node variables, then stand-ins that keep it feasible, and then the legs.

    Each node has a variable for its `visits` (launches, at the base). With revisits it also has `firsts` (whether it
    is visited), `refills` (its later paid visits) and `waits` (in the air, in units of the longest fill time). The rows
    are the arrivals and departures of each node, time, energy, the number of sensors, those that tie a node's
    variables together, and the cuts.

    A cut says that a group is entered as often as its key sensor is first visited. One with a refill rate says that
    the key's paid visits need entries too, or else the time spent in the group for the buffer to fill.
    """

    def __init__(self, reach: Reach) -> None:
        self._reach, self._scale = reach, reach.scale
        problem, size = reach.problem, reach.size
        self._time, energy, self._usable = reach.legs()
        self._most_flown = np.minimum.outer(*[np.append(reach.sortie_count, reach.max_visits[1:])] * 2) * self._usable
        self._revisits = bool((reach.max_visits > 1).any())
        self.visits = np.arange(size)
        self.firsts, self._refills, self._waits = (self.visits + k * size * self._revisits for k in (1, 2, 3))
        refilled = (reach.paid_visits > 1) & (problem.reward is None)
        self._refill_rates = np.where(refilled, 1 / problem.fill_time[reach.nodes], 0.0)
        self._longest_fill = float(problem.fill_time[reach.nodes][refilled].max(initial=0.0))
        self._per_time = _per_step(self._time, reach.time.limit)
        self._per_energy = _per_step(energy, reach.energy.limit)
        self._spending = self._per_time * self._time, self._per_energy * energy

        self._set_variables()
        self._node_rows, self._row_lower, self._row_upper = self._fixed_rows()
        self._first_cut = len(self._row_upper)
        self._groups, self._cut_rates, self._idle = np.zeros((0, size), np.bool_), np.zeros(0), np.zeros(0, np.int64)
        self._program = LinearProgram()
        self._program.add_rows(sparse.csr_array((self._first_cut, 0)), self._row_lower, self._row_upper)
        self._program.add_columns(self._node_rows, self._gains)
        stand_ins = sparse.diags_array(np.append(np.ones(2 * size), -np.ones(3)), shape=(self._first_cut, 2 * size + 3))
        self._program.add_columns(stand_ins, -1e4 - 10 * np.abs(self._gains).sum())
        self.lower = np.append(self.lower, np.zeros(2 * size + 3))
        self.upper = np.append(self.upper, np.full(2 * size + 3, math.inf))
        self.first_leg = len(self.lower)
        self.tails = self.heads = np.zeros(0, np.int64)
        self._left_out = self._usable.copy()
        self._add_legs(self._shortest_legs())
        self._limited = np.arange(len(self._gains))
        self.restrict([])

    def _set_variables(self) -> None:
        reach = self._reach
        count = self._waits[-1] + 1
        self._gains, self.lower, self.upper = np.zeros(count), np.zeros(count), np.ones(count)
        if self._revisits:
            self.upper[self._refills] = reach.paid_visits - 1
            self.upper[self._waits[1:]] = reach.max_visits[1:]  # no wait need be longer than every buffer takes
            self._gains[self._refills] = reach.ceiling / self._scale
        self._gains[self.firsts] = reach.ceiling / self._scale
        self.lower[self.firsts] = reach.required
        self.upper[self.visits] = reach.max_visits
        self.upper[0] = reach.sortie_count

    def _fixed_rows(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """The entries of the node variables in every row but the cuts, and the limits of those rows."""
        reach, problem, size = self._reach, self._reach.problem, self._reach.size
        variables = sparse.eye_array(len(self._gains), format="csr")
        totals = np.zeros((3, len(self._gains)))
        limits = np.array([0.0, 0.0, -problem.min_sensors])
        if self._revisits:
            totals[0, self._waits] = self._per_time * self._longest_fill
            totals[1, self._waits] = self._per_energy * self._longest_fill * problem.hover_power
        if self._per_time:
            totals[0, 0] = self._per_time * problem.swap
            limits[0] = self._per_time * problem.vehicles * (reach.time.limit + problem.swap)
        if self._per_energy:
            totals[1, 0] = -self._per_energy * reach.energy.limit
        totals[2, self.firsts[1:]] = -1.0
        blocks = [-variables[self.visits], -variables[self.visits], sparse.csr_array(totals)]
        if self._revisits:
            visits, firsts, refills = (variables[kind[1:]] for kind in (self.visits, self.firsts, self._refills))
            blocks.append(firsts + refills - visits)
            blocks.append(visits - sparse.diags_array(reach.max_visits[1:].astype(float)) @ firsts)
            blocks.append(refills - sparse.diags_array(reach.paid_visits[1:] - 1) @ firsts)
        rows = sparse.vstack(blocks, format="csr")
        upper = np.zeros(rows.shape[0])
        upper[2 * size : 2 * size + 3] = limits
        return rows, np.where(np.arange(len(upper)) < 2 * size, 0.0, -math.inf), upper

    def _shortest_legs(self) -> Flags:
        lengths = np.where(self._usable, self._time, math.inf)
        chosen = _least_in_rows(lengths, _FIRST_LEGS) | _least_in_rows(lengths.T, _FIRST_LEGS).T
        chosen[0] = chosen[:, 0] = True
        return chosen & self._usable

    def _add_legs(self, chosen: Flags) -> None:
        size = self._reach.size
        tails, heads = np.nonzero(chosen)
        legs = np.arange(len(tails))
        entries = np.concatenate([np.ones(2 * len(legs)), *(spent[tails, heads] for spent in self._spending)])
        rows = np.concatenate([heads, size + tails, np.repeat([2 * size, 2 * size + 1], len(legs))])
        fixed = sparse.csr_array((entries, (rows, np.tile(legs, 4))), shape=(self._first_cut, len(legs)))
        in_cuts = self._legs_in_cuts(self._groups, self._cut_rates, tails, heads)
        self._program.add_columns(sparse.vstack([fixed, in_cuts]), 0.0, self._most_flown[tails, heads])
        self.tails, self.heads = np.append(self.tails, tails), np.append(self.heads, heads)
        self.lower = np.append(self.lower, np.zeros(len(legs)))
        self.upper = np.append(self.upper, self._most_flown[tails, heads])
        self._left_out &= ~chosen

    def _legs_in_cuts(self, groups: Flags, rates: Floats, tails: Ints, heads: Ints) -> sparse.csr_array:
        """A leg within a group is a visit that is no entry, but for the share of a buffer that fills meanwhile."""
        cuts, legs = np.nonzero(groups[:, tails] & groups[:, heads])
        unfilled = np.maximum(0.0, 1 - rates[cuts] * self._time[tails[legs], heads[legs]])
        return sparse.csr_array((unfilled, (cuts, legs)), shape=(len(groups), len(tails)))

    def restrict(self, ranges: list[tuple[int, float, float]]) -> None:
        """Hold some columns to a lower and an upper limit each, and free those that were held before."""
        self._lower, self._upper = self.lower.copy(), self.upper.copy()
        for column, lower, upper in ranges:
            self._lower[column], self._upper[column] = max(self._lower[column], lower), min(self._upper[column], upper)
        held = np.array([column for column, _, _ in ranges], np.int64)
        changed = np.union1d(self._limited, held)
        self._program.set_bounds(changed, self._lower[changed], self._upper[changed])
        self._limited = held

    def solve(self) -> Work[Estimate | None]:
        """Solve the program as it stands, and set `values`. The bound holds for any prices, however inexact."""
        if not (yield from self._program.solve(primal=False)):
            return None
        reach, size = self._reach, self._reach.size
        self.values, self.objective = self._program.values, self._program.objective * self._scale
        prices = np.where(np.isfinite(self._row_lower), self._program.prices, np.maximum(self._program.prices, 0.0))
        self._idle = np.where(self._program.activities[self._first_cut :] < -1e-6, self._idle + 1, 0)
        self._leg_gains = yield from self._priced_legs(prices)
        node_gains = self._gains - self._node_rows.T @ prices
        gains = np.concatenate([node_gains, self._leg_gains[self.tails, self.heads]])
        held = len(self._lower)
        lower, upper = (
            np.concatenate([now[: len(node_gains)], now[self.first_leg :], free[held:]])
            for now, free in ((self._lower, self.lower), (self._upper, self.upper))
        )
        wanted = self._left_out & (self._leg_gains > 0)
        bound = prices @ self._row_upper + gains @ np.where(gains > 0, upper, lower)
        bound += self._leg_gains[wanted] @ self._most_flown[wanted]
        time, energy, count = (prices[2 * size : 2 * size + 3] * self._scale).tolist()
        multipliers = Prices(
            time * self._per_time * reach.problem.vehicles, energy * self._per_energy * float(self.values[0]), count
        )
        sensor_prices = np.maximum(0.0, node_gains[self.firsts]) * self._scale
        return Estimate(float(bound * self._scale), multipliers, sensor_prices)

    def _priced_legs(self, prices: Floats) -> Work[Floats]:
        """What flying each leg would gain at these prices."""
        size = self._reach.size
        gains = -prices[:size] - prices[size : 2 * size, None]
        gains -= prices[2 * size] * self._spending[0] + prices[2 * size + 1] * self._spending[1]
        yield 3e-4 + 1e-8 * gains.size
        cut_prices = prices[self._first_cut :]
        for rate in np.unique(self._cut_rates[cut_prices > 0]):
            alike = (cut_prices > 0) & (self._cut_rates == rate)
            groups = self._groups[alike].astype(float)
            shared = sparse.csr_array(groups.T * cut_prices[alike]) @ groups
            gains -= shared * np.maximum(0.0, 1 - rate * self._time) if rate else shared
            yield 2e-4 + size * (3e-9 * size + 5e-10 * groups.sum() + 1e-8 * len(groups))
        return gains

    def take_in_legs(self) -> bool:
        """Add the most gainful of the legs left out, and say whether there were any."""
        wanted = self._left_out & (self._leg_gains > 1e-7)
        if not wanted.any():
            return False
        self._add_legs(wanted & _least_in_rows(np.where(wanted, -self._leg_gains, 0.0), 2))
        return True

    def take_in_cuts(self) -> Work[bool]:
        """Add cuts that `values` breaks, drop those long idle, and say whether there were any."""
        flows = np.zeros(len(self.tails))
        flows[: len(self.values) - self.first_leg] = self.values[self.first_leg :]
        firsts = np.append(0.0, self.values[self.firsts[1:]])
        keys, groups, effort = starved_groups(self.tails, self.heads, flows, firsts, _CUT_MARGIN, 3)
        rates = np.zeros(len(keys))
        yield effort
        if self._refill_rates.any():
            more_keys, more_groups, effort = self._starved_of_refills(flows, firsts)
            keys, groups = np.append(keys, more_keys), np.concatenate([groups, more_groups])
            rates = np.append(rates, self._refill_rates[more_keys])
            yield effort
        if not len(keys):
            return False
        in_nodes = self._nodes_in_cuts(keys, groups, rates)
        in_legs = self._legs_in_cuts(groups, rates, self.tails, self.heads)
        broken = in_nodes @ self.values[: len(self._gains)] + in_legs @ flows > _CUT_MARGIN / 2
        if broken.any():
            self._replace_cuts(groups[broken], rates[broken], in_nodes[broken], in_legs[broken])
        yield 1e-3 + 3e-9 * len(keys) * len(flows) + 1e-7 * in_legs.nnz
        return bool(broken.any())

    def _starved_of_refills(self, flows: Floats, firsts: Floats) -> tuple[Ints, Flags, float]:
        """Time spent at a sensor feeds its group as an entry would. The search takes the middle refill rate for all."""
        size, refilled = self._reach.size, self._refill_rates > 0
        rate = np.median(self._refill_rates[refilled])
        filling = flows * np.minimum(1.0, rate * self._time[self.tails, self.heads])
        fed = np.bincount(self.heads, filling, size) + rate * self._longest_fill * self.values[self._waits]
        tails, heads = np.append(self.tails, np.zeros(size, np.int64)), np.append(self.heads, np.arange(size))
        paid = (firsts + self.values[self._refills]) * refilled
        return starved_groups(tails, heads, np.append(flows - filling, fed), paid, _CUT_MARGIN, 3)

    def _nodes_in_cuts(self, keys: Ints, groups: Flags, rates: Floats) -> sparse.csr_array:
        entries = np.zeros((len(keys), len(self._gains)))
        entries[:, self.visits] -= groups
        entries[np.arange(len(keys)), self.firsts[keys]] += 1.0
        if self._revisits:
            entries[np.arange(len(keys)), self._refills[keys]] = rates > 0
            entries[:, self._waits] -= groups * (rates * self._longest_fill)[:, None]
        return sparse.csr_array(entries)

    def _replace_cuts(
        self, groups: Flags, rates: Floats, in_nodes: sparse.csr_array, in_legs: sparse.csr_array
    ) -> None:
        count, kept = len(groups), self._idle < _IDLE_ROUNDS
        kept_rows = np.append(np.ones(self._first_cut, np.bool_), kept)
        self._program.drop_rows(~kept_rows)
        in_stand_ins = sparse.csr_array((count, self.first_leg - len(self._gains)))
        self._program.add_rows(sparse.hstack([in_nodes, in_stand_ins, in_legs], format="csr"), -math.inf, 0.0)
        self._node_rows = sparse.vstack([self._node_rows[kept_rows], in_nodes], format="csr")
        self._row_lower = np.append(self._row_lower[kept_rows], np.full(count, -math.inf))
        self._row_upper = np.append(self._row_upper[kept_rows], np.zeros(count))
        self._groups = np.concatenate([self._groups[kept], groups])
        self._cut_rates = np.append(self._cut_rates[kept], rates)
        self._idle = np.append(self._idle[kept], np.zeros(count, np.int64))


def _per_step(steps: Floats, limit: float) -> float:
    """A factor that brings the short steps to the order of one; 0 where there is no limit to keep."""
    if math.isinf(limit) or not steps.any():
        return 0.0
    shortest = np.where(steps > 0, steps, math.inf).min(axis=1)
    return 1 / max(float(shortest[np.isfinite(shortest)].mean()), 1e-6 * limit)


def _least_in_rows(matrix: Floats, count: int) -> Flags:
    """Flags for the `count` least entries of each row."""
    count = min(count, len(matrix))
    flags = np.zeros(matrix.shape, np.bool_)
    np.put_along_axis(flags, np.argpartition(matrix, count - 1, axis=1)[:, :count], True, axis=1)
    return flags
