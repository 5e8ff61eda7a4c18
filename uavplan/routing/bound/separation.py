"""Find groups of sensors that a fractional plan collects from more than it enters."""

import numpy as np
from numba import njit

from uavplan.routing.bound.reach import Flags, Ints
from uavplan.routing.problem import Floats

_EMPTY = 1e-7


def starved_groups(
    origins: Ints, targets: Ints, flows: Floats, demands: Floats, margin: float, overlap: int
) -> tuple[Ints, Flags, float]:
    """Sensors that get less than their demand less `margin` from the base (node 0), by arcs of capacity `flows`.

    Returns those sensors, a row for each that flags the group behind its narrowest cut, and the effort.
    """
    size = len(demands)
    used = (flows > _EMPTY) & (origins != targets) & (targets != 0)
    tails = np.column_stack([origins[used], targets[used]]).ravel()  # arc 2k is real, and 2k + 1 its way back
    heads = tails.reshape(-1, 2)[:, ::-1].ravel()
    capacities = np.column_stack([flows[used], np.zeros(used.sum())]).ravel()
    by_head = np.argsort(heads, kind="stable")
    first = np.searchsorted(heads[by_head], np.arange(size + 1))
    sinks = np.argsort(-demands, kind="stable")[: (demands > margin).sum()]
    groups = np.zeros((len(sinks), size), np.bool_)
    effort = _narrowest_cuts(first, by_head, tails, capacities, sinks, demands - margin, overlap, groups)
    starved = groups.any(axis=1)
    return sinks[starved], groups[starved], 2e-4 + 3e-9 * effort


@njit(cache=True, nogil=True)
def _narrowest_cuts(
    first: Ints, by_head: Ints, tails: Ints, capacities: Floats, sinks: Ints, demands: Floats, overlap: int, groups: Flags
) -> int:
    """Augment along shortest paths to each sink, and flag its group if the demand is not met. Returns the effort."""
    size = len(demands)
    onward, queue = np.empty(size, np.int64), np.empty(size, np.int64)
    grouped = np.zeros(size, np.int64)
    effort = 0
    for row in range(len(sinks)):
        sink = sinks[row]
        if grouped[sink] >= overlap:
            continue
        spare, missing = capacities.copy(), demands[sink]
        while missing > 0:
            onward[:] = -1
            onward[sink], queue[0] = 0, sink
            done, queued = 0, 1
            while done < queued and onward[0] < 0:
                for k in range(first[queue[done]], first[queue[done] + 1]):
                    arc = by_head[k]
                    if spare[arc] > _EMPTY and onward[tails[arc]] < 0:
                        onward[tails[arc]], queue[queued] = arc, tails[arc]
                        queued += 1
                    effort += 1
                done += 1
            if onward[0] < 0:
                for k in range(queued):
                    groups[row, queue[k]] = True
                    grouped[queue[k]] += 1
                break
            pushed, node = missing, 0
            while node != sink:
                pushed, node = min(pushed, spare[onward[node]]), tails[onward[node] ^ 1]
            missing, node = missing - pushed, 0
            while node != sink:
                spare[onward[node]] -= pushed
                spare[onward[node] ^ 1] += pushed
                node = tails[onward[node] ^ 1]
    return effort
