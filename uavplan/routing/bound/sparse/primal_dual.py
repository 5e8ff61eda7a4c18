"""Lagrangian relaxation of the LP on near edges, with duals from the primal-dual hybrid gradient method (PDHG).

The variables count the visits y_i, the launches a_i and landings b_i at each sensor, the flights x_e along each near
edge, and the sorties s. The costs are those of `NearEdges`, and m_i is `max_visits`.

    max  sum_i worth_i y_i
    s.t. visit y + launch a + landing b + edge x + sortie s <= budget
         sum_i a_i = s,  sum_i b_i = s
         a_i + b_i + x(edges at i) <= 2 y_i              the rest are unlisted edges, which `visit` has paid for
         x(edges within S) <= y(S) - y_k / m_k           for k in S: the subtour cuts of `cuts.py`
         sum_{i in S} (visit_i + 2 g_i) y_i + sum_{ij within S} (edge_ij - g_i - g_j) x_ij <= 0        length cuts
         required_i <= y_i <= m_i,  0 <= a_i, b_i <= m_i,  0 <= x_ij <= m_i + m_j - 1,  1 <= s <= sortie_count

In a length cut, g = outside - limit / 2. The visits to S fall into runs along listed edges, and g cancels except at the
two ends of each. So the cut is a sum over the runs, of what a sortie with that run must use less what it may. It stops
a small share of one very long tour from taking the place of several sorties.

Write that as max c z subject to A z <= r and lower <= z <= upper. Every row is dualised, and only the budget's has a
right side. So for any duals u >= 0, and for every budget,

    worth of a plan <= u_budget budget + sum_j max(d_j lower_j, d_j upper_j)        with d = c - u A

The duals need not converge for this to hold. PDHG improves them by the steps

    z' = clip(z + tau (c - u A)),    u' = max(0, u + sigma (A (2 z' - z) - r))

where each tau and sigma is inverse to the sum of |A| over its column or row.

Sources: "Mathematical background for PDLP", https://developers.google.com/optimization/lp/pdlp_math, and the diagonal
preconditioning of Pock and Chambolle, as described in `src/preprocess.jl` of
https://github.com/google-research/FirstOrderLp.jl
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from uavplan.arrays import Flags, Floats, Ints
from uavplan.optimize.multipliers import projected_step
from uavplan.routing.bound.cuts import pair_cuts
from uavplan.routing.bound.effort import EFFORT, Work
from uavplan.routing.bound.sparse.near_edges import NearEdges
from uavplan.routing.reach import Reach

_STEPS = 100  # between two rounds of cuts
_DUAL_WEIGHT = 0.4  # multiplies the dual step sizes, and divides the primal ones
_NEARLY_PROFITABLE = 0.03  # a column with a reduced cost above minus this, in mean rewards, stays active
_LEAST_VIOLATION = 0.03  # of a new cut
_THRESHOLDS = (0.02, 0.15, 0.3, 0.45, 0.6, 0.8, 0.95)  # see `_strong_edges`
_LENGTH_WEIGHT = 3.0  # a length cut counts in limits, times this
_IDLE_ROUNDS = 3  # a cut is dropped after so many without a dual
_BUDGET_ROW = 0


class Line(NamedTuple):
    """The Lagrangian bound of one set of duals as a function of the budget: `intercept + slope * budget`."""

    intercept: float
    slope: float
    sensor_duals: Floats

    def at(self, budget: Floats | float) -> Floats:
        """The bound at a budget, for which not flying is also an answer."""
        return np.maximum(0.0, self.intercept + self.slope * budget)


class SparseLP:
    """The programme, with its columns (y, a, b, x, s) and rows in the order above.

    `sortie` is the cost of a sortie. Unless `whole`, it covers only the start of a plan, up to the last download that
    each vehicle has begun: `last_start` replaces `landing`, and no sensor is required. `dual` is a guess at the dual of
    the budget. The objective counts in mean rewards, and the budget in a unit that makes the guess 1.
    """

    def __init__(self, reach: Reach, near: NearEdges, worth: Floats, dual: float, sortie: float, whole: bool) -> None:
        self._near, self.whole, self._scale = near, whole, float(worth[worth > 0].mean())
        self._count = count = len(worth)
        self._max_visits = visits = reach.max_visits[1:].astype(float)
        ends = np.concatenate([near.launch, near.landing if whole else near.last_start])
        flyable = np.isfinite(ends)
        costs = np.concatenate([near.visit, np.where(flyable, ends, 0.0), near.edge, [sortie]])
        self._unit = self._scale / dual
        self._edges = slice(3 * count, -1)
        self._objective = np.append(worth / self._scale, np.zeros(len(costs) - count))
        self._lower = np.concatenate([reach.required[1:] * whole, np.zeros(len(costs) - count - 1), [1.0]])
        most_flown = visits[near.tails] + visits[near.heads] - 1
        self._upper = np.concatenate([visits, np.tile(visits, 2) * flyable, most_flown, [reach.sortie_count]])
        self._rows = self._fixed_rows(costs / self._unit)
        self._first_cut = self._rows.shape[0]
        self._degrees = slice(self._first_cut - count, self._first_cut)
        self._values, self._duals = self._lower.copy(), np.zeros(self._first_cut)
        self._duals[_BUDGET_ROW] = 1.0
        ends = _LENGTH_WEIGHT * (near.outside / near.limit - 0.5)
        self._lengths = _LENGTH_WEIGHT * costs / near.limit  # the entry of each y and x in a length cut
        self._lengths[:count] += 2 * ends
        self._lengths[self._edges] -= ends[near.tails] + ends[near.heads]
        self._idle = np.zeros(0, np.int64)
        self._hash_weights = np.random.default_rng(0).random(len(costs))
        self._reduced = self._reduced_costs(np.ones(count, np.bool_))

    def _fixed_rows(self, costs: Floats) -> sparse.csr_array:
        """The budget, the two balances as four inequalities, and the degrees."""
        count, near = self._count, self._near
        balance = np.zeros((2, len(costs)))
        balance[0, count : 2 * count] = balance[1, 2 * count : 3 * count] = 1.0
        balance[:, -1] = -1.0
        own = sparse.eye_array(count, format="csc")
        degrees = sparse.hstack([-2 * own, own, own, own[:, near.tails] + own[:, near.heads], np.zeros((count, 1))])
        return sparse.vstack([sparse.csr_array(np.vstack([costs, balance, -balance])), degrees], format="csr")

    def improve(self, budget: float) -> Work[Line]:
        """One round: take PDHG steps, work out the bound over all columns, and renew the cuts."""
        columns = self._active_columns()
        yield from self._iterate(np.flatnonzero(columns), budget / self._unit)
        self._reduced = reduced = self._reduced_costs(~columns[: self._count])
        intercept = reduced @ np.where(reduced > 0, self._upper, self._lower)
        slope = self._duals[_BUDGET_ROW] / self._unit
        sensor_duals = np.append(0.0, reduced[: self._count].clip(0))
        line = Line(float(intercept * self._scale), float(slope * self._scale), sensor_duals * self._scale)
        self._renew_cuts()
        yield EFFORT.renew_cuts(self._rows.nnz)
        return line

    def _active_columns(self) -> Flags:
        """The columns that take part in the steps.

        They are those that are used or nearly profitable, the two best launches and landings for each sortie, and the
        visits at the ends of all these.
        """
        count = self._count
        chosen = (self._values > 0) | (self._reduced > -_NEARLY_PROFITABLE) & (self._upper > 0)
        chosen[:count] = (self._values[:count] > 0) | (self._reduced[:count] > 1e-9)
        for launches in (slice(count, 2 * count), slice(2 * count, 3 * count)):
            best = np.argsort(np.where(self._upper[launches] > 0, -self._reduced[launches], np.inf))
            chosen[launches][best[: 2 * int(self._upper[-1])]] = True
            chosen[:count] |= chosen[launches]
        chosen[self._near.tails[chosen[self._edges]]] = chosen[self._near.heads[chosen[self._edges]]] = True
        return chosen

    def _iterate(self, columns: Ints, budget: float) -> Work[None]:
        """Take PDHG steps on `columns`, and restart from their average.

        A value below 1e-3 is then taken as 0, which lets its column become inactive.
        """
        matrix = self._rows[:, columns]
        rows = np.union1d(_BUDGET_ROW, np.flatnonzero(np.diff(matrix.indptr)))
        matrix = matrix[rows]
        transposed, sizes = matrix.T.tocsr(), abs(matrix)
        dual_steps = _DUAL_WEIGHT / sizes.sum(axis=1).clip(1e-3)
        primal_steps = 1 / _DUAL_WEIGHT / sizes.sum(axis=0).clip(1e-3)
        limits = np.where(rows == _BUDGET_ROW, budget, 0.0)
        objective, lower, upper = self._objective[columns], self._lower[columns], self._upper[columns]
        values, duals = self._values[columns], self._duals[rows]
        value_sum, dual_sum = np.zeros_like(values), np.zeros_like(duals)
        yield EFFORT.start_pdhg(self._rows.nnz)
        for _ in range(_STEPS):
            before, values = values, (values + primal_steps * (objective - transposed @ duals)).clip(lower, upper)
            duals = projected_step(duals, matrix @ (2 * values - before) - limits, dual_steps)
            value_sum += values
            dual_sum += duals
            yield EFFORT.pdhg_step(matrix.nnz)
        self._values[columns] = np.where(value_sum > 1e-3 * _STEPS, value_sum / _STEPS, 0.0)
        self._duals[rows] = dual_sum / _STEPS

    def _reduced_costs(self, inactive: Flags) -> Floats:
        """Set the degree duals of the `inactive` sensors, which no step has moved, and return d.

        A unit of such a dual takes 1 from the reduced cost of each edge at the sensor, and adds 2 to that of the visit.
        That costs nothing while the visit is not profitable, so each is set to where the visit breaks even, or to 0.
        """
        reduced = (self._objective - self._rows.T @ self._duals)[: self._count]
        degree_duals = self._duals[self._degrees]
        degree_duals[inactive] = projected_step(degree_duals, -reduced, 0.5)[inactive]
        return self._objective - self._rows.T @ self._duals

    def _renew_cuts(self) -> None:
        """Drop idle cuts, and add violated ones. A product with random weights tells which rows are repeats."""
        self._idle = np.where(self._duals[self._first_cut :] > 1e-6, 0, self._idle + 1)
        kept = np.append(np.ones(self._first_cut, np.bool_), self._idle < _IDLE_ROUNDS)
        found = [self._pair_cuts(), *(cuts for edges in self._strong_edges() for cuts in self._component_cuts(edges))]
        rows = sparse.vstack([self._rows[kept], *found], format="csr")
        old = int(kept.sum())
        _, firsts = np.unique((rows @ self._hash_weights).round(9), return_index=True)
        new = np.sort(firsts[firsts >= old])
        self._rows = rows[np.append(np.arange(old), new)]
        self._duals = np.append(self._duals[kept], np.zeros(len(new)))
        self._idle = np.append(self._idle[kept[self._first_cut :]], np.zeros(len(new), np.int64))

    def _pair_cuts(self) -> sparse.csr_array:
        """The violated cuts whose set is the two ends of an edge."""
        visits, flows = self._values[: self._count], self._values[self._edges]
        edges = np.flatnonzero(flows)
        ends = np.array([self._near.tails[edges], self._near.heads[edges]])
        keys, entries, demands = pair_cuts(ends, flows[edges], visits, visits / self._max_visits)
        violated = demands - entries > _LEAST_VIOLATION
        cuts = np.arange(violated.sum())
        return self._cut_rows(keys[violated], (np.tile(cuts, 2), ends[:, violated].ravel()), (cuts, edges[violated]))

    def _strong_edges(self) -> list[Ints]:
        """For each threshold, the edges that are flown for more than that share of the visits at their ends.

        The sets are nested, so one of each size is enough.
        """
        visits, flows = self._values[: self._count], self._values[self._edges]
        used = np.flatnonzero(flows)
        at_ends = np.maximum(visits[self._near.tails[used]], visits[self._near.heads[used]])
        strong = (used[flows[used] > threshold * at_ends] for threshold in _THRESHOLDS)
        return list({len(edges): edges for edges in strong}.values())

    def _component_cuts(self, strong: Ints) -> Iterator[sparse.csr_array]:
        """The violated subtour and length cuts on the components of `strong`, each keyed by its most visited sensor."""
        count, tails, heads = self._count, self._near.tails, self._near.heads
        visits, flows = self._values[:count], self._values[self._edges]
        graph = sparse.csr_array((flows[strong], (tails[strong], heads[strong])), shape=(count, count))
        components, component = sparse.csgraph.connected_components(graph, directed=False)
        within = np.flatnonzero(component[tails] == component[heads])
        visited = visits / self._max_visits
        order = np.lexsort((-visited, component))
        keys = order[np.flatnonzero(np.diff(component[order], prepend=-1))]
        flown_within = np.bincount(component[tails[within]], flows[within], components)
        violated = flown_within - np.bincount(component, visits) + visited[keys] > _LEAST_VIOLATION
        cut = np.cumsum(violated) - 1
        members, edges = np.flatnonzero(violated[component]), within[violated[component[tails[within]]]]
        if violated.any():
            in_sets = (cut[component[members]], members), (cut[component[tails[edges]]], edges)
            yield self._cut_rows(keys[violated], *in_sets)
        columns = np.append(np.arange(count), self._edges.start + within)
        yield from self._length_cuts(np.append(component, component[tails[within]]), columns)

    def _length_cuts(self, sets: Ints, columns: Ints) -> Iterator[sparse.csr_array]:
        """The violated ones, if any. `sets` has the number of the set within which each of `columns` lies."""
        violated = np.bincount(sets, self._lengths[columns] * self._values[columns]) > _LEAST_VIOLATION
        if violated.any():
            rows, columns = np.cumsum(violated)[sets[violated[sets]]] - 1, columns[violated[sets]]
            yield sparse.csr_array((self._lengths[columns], (rows, columns)), (violated.sum(), len(self._lengths)))

    def _cut_rows(self, keys: Ints, members: tuple[Ints, Ints], edges: tuple[Ints, Ints]) -> sparse.csr_array:
        """A row for each key. `members` and `edges` each pair the numbers of cuts with what lies within their sets."""
        rows = np.concatenate([np.arange(len(keys)), members[0], edges[0]])
        columns = np.concatenate([keys, members[1], self._edges.start + edges[1]])
        entries = np.concatenate([1 / self._max_visits[keys], -np.ones(len(members[1])), np.ones(len(edges[1]))])
        return sparse.csr_array((entries, (rows, columns)), shape=(len(keys), len(self._objective)))
