"""Kernels for edge assembly crossover.

The edges that only one of two parents A and B has fall into *AB-cycles*, which take them from A and from B in turn.
A child is A with the edges of one such cycle exchanged. Each node then has two neighbours again, but there may be
subtours. These are joined to the rest by the cheapest 2-opt move, or dropped if they do not pay.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavplan.arrays import Floats, Ints
from uavplan.kernels import entry, inline, kernel
from uavplan.kernels.random import below
from uavplan.routing.search.records import NOWHERE, ZERO, Record

Links = NDArray[np.int32]  # by node, its two neighbours
CHILDREN = 20  # the most that one pair has
STEEPNESS = 10.0
STATE = np.dtype([("random", np.int64), ("multiplier", float), ("length", float), ("reward", float)])


class Pool(NamedTuple):
    """The problem, the tours, and scratch space. Lengths are in the units of `limit`."""

    legs: Floats
    symmetric: bool
    limit: float
    stays: Floats  # by node, what its download uses
    values: Floats
    required: NDArray[np.bool_]  # also the base
    near: Ints
    tours: NDArray[np.int32]  # the `Links` of each parent, then of the child at hand and of the best child
    ring: Ints  # the parents of this generation, each to be crossed with the one before
    lengths: Floats
    rewards: Floats
    state: Record  # its `length` and `reward` are those of the child at hand
    own_edges: NDArray[np.int32]  # for A and for B, `Links` that the other lacks and no cycle has yet
    walk: Ints
    steps: Ints  # by parity and node, where it is in `walk`
    cycles: Ints  # their nodes, one cycle after another. Each begins with an edge of A
    cycle_starts: Ints
    subtour_of: Ints  # by node
    members: Ints  # the child's nodes, by the subtour that they were first in
    member_starts: Ints
    sizes: Ints  # by subtour


@inline
def _leg(pool: Pool, one: int, other: int) -> float:
    """A missing leg is finite but too long, so that it can be subtracted again."""
    length = pool.legs[one, other] if pool.symmetric else (pool.legs[one, other] + pool.legs[other, one]) / 2
    return min(length, 2 * pool.limit)


@inline
def _replace(links: Links, node: int, old: int, new: int) -> None:
    links[node, int(links[node, 0] != old)] = new


@kernel
def _copy(source: Links, target: Links) -> None:
    for node in range(len(source)):
        target[node, 0], target[node, 1] = source[node, 0], source[node, 1]


@kernel
def _find_cycles(pool: Pool, a: Links, b: Links) -> int:
    """Walk at random along edges of A and of B in turn, and cut off each cycle that closes. Returns their number."""
    for node in range(len(a)):
        for side in range(2):
            of_a, of_b = a[node, side], b[node, side]
            pool.own_edges[0, node, side] = NOWHERE if (of_a == b[node, 0]) | (of_a == b[node, 1]) else of_a
            pool.own_edges[1, node, side] = NOWHERE if (of_b == a[node, 0]) | (of_b == a[node, 1]) else of_b
            pool.steps[side, node] = NOWHERE
    count = end = 0
    for start in range(len(a)):
        depth, pool.walk[0], pool.steps[0, start] = 0, start, 0
        while True:
            edges, node = pool.own_edges[depth & 1], pool.walk[depth]
            if edges[node, 0] == NOWHERE and edges[node, 1] == NOWHERE:
                break
            side = below(pool.state, 2 + ZERO)
            side ^= edges[node, side] == NOWHERE
            onward, edges[node, side] = edges[node, side], NOWHERE
            _replace(edges, onward, node, NOWHERE)
            depth += 1
            pool.walk[depth], first = onward, pool.steps[depth & 1, onward]
            if first == NOWHERE:
                pool.steps[depth & 1, onward] = depth
                continue
            for step in range(first, depth):
                pool.cycles[end], end = pool.walk[step + (first & 1)], end + 1
                pool.steps[step & 1, pool.walk[step]] = NOWHERE if step > first else first
            depth, count = first, count + 1
            pool.cycle_starts[count] = end
        pool.steps[0, start] = NOWHERE
    return count


@kernel
def _count_edge(pool: Pool, one: int, other: int, sign: float) -> None:
    """Count an edge as added, or with a sign of -1 as removed. A loop stands for the lack of a visit."""
    if one == other:
        pool.state.length -= sign * pool.stays[one]
        pool.state.reward -= sign * pool.values[one]
    else:
        pool.state.length += sign * _leg(pool, one, other)


@kernel
def _exchange(pool: Pool, child: Links, first: int, last: int) -> None:
    """Remove the edges of A in the cycle `cycles[first:last]`, and then add those of B."""
    for adds in range(2):
        for step in range(first + adds, last, 2):
            one, other = pool.cycles[step], pool.cycles[step + 1 if step + 1 < last else first]
            _replace(child, one, NOWHERE if adds else other, other if adds else NOWHERE)
            _replace(child, other, NOWHERE if adds else one, one if adds else NOWHERE)
            _count_edge(pool, one, other, 2.0 * adds - 1)


@kernel
def _find_subtours(pool: Pool, child: Links, first: int, last: int) -> int:
    """Each passes a node of the cycle `cycles[first:last]`. Returns their number."""
    for node in range(len(child)):
        pool.subtour_of[node] = NOWHERE
    count = end = 0
    for step in range(first, last):
        node = pool.cycles[step]
        if pool.subtour_of[node] == NOWHERE and child[node, 0] != node:
            previous = child[node, 0] + ZERO
            while pool.subtour_of[node] == NOWHERE:
                pool.subtour_of[node], pool.members[end], end = count, node, end + 1
                previous, node = node, child[node, 0] + child[node, 1] - previous
            pool.sizes[count], pool.member_starts[count + 1] = end - pool.member_starts[count], end
            count += 1
    return count


@kernel
def _mend_smallest(pool: Pool, child: Links, count: int) -> bool:
    """Join or drop the smallest subtour. Returns false if it has a required node, and no other is near it."""
    own = 0
    for subtour in range(count):
        own = subtour if pool.sizes[subtour] < pool.sizes[own] else own
    least, move, profit = math.inf, (ZERO, ZERO, ZERO, ZERO), 0.0
    price = pool.state.multiplier / pool.limit
    for part in range(count):
        begin = pool.member_starts[part]
        for place in range(begin, pool.member_starts[part + 1] * (pool.subtour_of[pool.members[begin]] == own)):
            node = pool.members[place]
            out, back = _leg(pool, node, child[node, 0] + ZERO), _leg(pool, node, child[node, 1] + ZERO)
            profit += math.inf if pool.required[node] else pool.values[node]
            profit -= price * (pool.stays[node] + (out + back) / 2)
            for rank in range(pool.near.shape[1]):
                other = pool.near[node, rank]
                link = _leg(pool, node, other)
                if link - max(out, back) > least / 2:  # a cheaper move would be found from its other new edge
                    break
                for sides in range(4 * (pool.subtour_of[other] != own and pool.subtour_of[other] != NOWHERE)):
                    beside, beyond = child[node, sides & 1] + ZERO, child[other, sides >> 1] + ZERO
                    added = link + _leg(pool, beside, beyond) - _leg(pool, other, beyond) - (back if sides & 1 else out)
                    if added < least:
                        least, move = added, (node, beside, other, beyond)
    joins = profit > price * least
    if not joins and profit == math.inf:
        return False
    node, beside, other, beyond = move
    joined = pool.subtour_of[other] if joins else NOWHERE
    if joins:
        _replace(child, node, beside, other)
        _replace(child, beside, node, beyond)
        _replace(child, other, beyond, node)
        _replace(child, beyond, other, beside)
        pool.state.length += least
        pool.sizes[joined] += pool.sizes[own]
    _relabel(pool, child, count, own, joined)
    return True


@kernel
def _relabel(pool: Pool, child: Links, count: int, subtour: int, joined: int) -> None:
    """Make the nodes of `subtour` part of `joined` or, if that is NOWHERE, stop visiting them."""
    pool.sizes[subtour] = len(child) + 1  # never the smallest again
    for part in range(count):
        begin = pool.member_starts[part]
        for place in range(begin, pool.member_starts[part + 1] * (pool.subtour_of[pool.members[begin]] == subtour)):
            node = pool.members[place]
            pool.subtour_of[node] = joined
            if joined == NOWHERE:
                for side in range(2):
                    _count_edge(pool, node, child[node, side] + ZERO, -0.5)  # each edge is met from both ends
                    child[node, side] = node
                _count_edge(pool, node, node, 1.0)


@entry
def fitness(pool: Pool, length: float, reward: float) -> float:
    """The package's docstring gives the formula."""
    return reward - pool.state.multiplier * math.exp(STEEPNESS * (length / pool.limit - 1)) / STEEPNESS


@kernel
def _cross_pair(pool: Pool, one: int, other: int) -> bool:
    """Replace the parent `one` by its best child with `other`, if any is fitter. Returns whether one was.

    The best gains the most for each edge that it changes, which keeps the tours diverse for longer.
    """
    state, parent, child, best = (
        pool.state,
        pool.tours[one],
        pool.tours[len(pool.lengths)],
        pool.tours[len(pool.lengths) + 1],
    )
    length, reward = pool.lengths[one], pool.rewards[one]
    before, count = fitness(pool, length, reward), _find_cycles(pool, parent, pool.tours[other])
    most, wanted, found = 0.0, CHILDREN, False
    for cycle in range(count):
        if below(state, count - cycle) >= wanted:  # selection sampling
            continue
        wanted, first, last = wanted - 1, pool.cycle_starts[cycle], pool.cycle_starts[cycle + 1]
        state.length, state.reward = length, reward
        _copy(parent, child)
        _exchange(pool, child, first, last)
        left = subtours = _find_subtours(pool, child, first, last)
        while left > 1 and _mend_smallest(pool, child, subtours):
            left -= 1
        gain = (fitness(pool, state.length, state.reward) - before - 1e-12 * reward) / (last - first)
        if left == 1 and gain > most:
            most, found, pool.lengths[one], pool.rewards[one] = gain, True, state.length, state.reward
            _copy(child, best)
    if found:
        _copy(best, parent)
    return found


@entry
def cross(pool: Pool, first: int, last: int) -> int:
    """Cross the parents `ring[first:last]`. Returns how many were replaced."""
    replaced = 0
    for place in range(first, last):
        replaced += _cross_pair(pool, pool.ring[place], pool.ring[(place or len(pool.ring)) - 1])
    return replaced
