"""The labelling kernels of the dynamic programme in `subsets`.

A *stop* is a way to visit a sensor: a node, with a window and a reward. A *label* is one vehicle's partial flight, with
the resources that it has used. Extending it from stop i to stop j gives

    start   = max(time + leg_ij, opens_j)  <=  closes_j
    time'   = start + service_j
    energy' = energy + leg_energy_ij + hover_power * (wait + service_j)
    reward' = reward + value_j * exp(-decay_j * start) / (1 + inverse_delay_j * start) - loss_j * start

where `wait` is the time from arrival to start, and is 0 at a sortie's first stop, which waits on the ground. A label
is dropped if it cannot land in time and within its battery, or if its completion bound does not beat the incumbent.

Of two labels with the same set and node, a dominates b if

    sorties_a <= sorties_b,   time_a <= time_b,   committed_a <= committed_b,   reward_a >= reward_b

A sortie launches as early as it can. If the battery then falls short, the launch is delayed, which moves waiting from
the air to the ground and may cost reward. So a label stands for every delay from 0 to its `slack`, and a dominates b
only if for each delay of b it has one of its own at which all four conditions hold.

Source
------
Labels, resource extension and dominance: "Resource-Constrained Shortest Paths", boostorg/graph,
doc/r_c_shortest_paths.html.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavplan.arrays import Floats, Ints
from uavplan.kernels import entry, inline, kernel

Records = NDArray[Any]

BASE, END, FIRST_SENSOR_STOP = 0, 1, 2
TIME, ENERGY, SHORTEST_TIME = 0, 1, 2  # the matrices in `legs`
OUT_OF_ROOM = -1
MOST_LABELS_IN_A_SET = 6000
MOST_REWARD_CHECKS = 16  # steps of `_keeps_lead`; after them both labels are kept

STOP = np.dtype(
    [
        ("node", np.int64),
        ("bit", np.int64),  # of its sensor, in a set
        ("opens", np.float64),
        ("closes", np.float64),
        ("service", np.float64),
        ("value", np.float64),  # with the next three, the reward: see `_earned`
        ("decay", np.float64),
        ("inverse_delay", np.float64),
        ("loss", np.float64),
        ("time_home", np.float64),  # lower bounds, from the end of the download to the landing
        ("energy_home", np.float64),
    ]
)
LABEL = np.dtype(
    [
        ("time", np.float64),  # at which it can leave its stop
        ("reward", np.float64),
        ("committed", np.float64),  # `energy`, plus that of hovering until every unvisited window has opened
        ("slack", np.float64),  # the longest delay of the launch that keeps its windows and lowers `committed`
        ("delayed_reward", np.float64),  # its reward after a delay of `slack`
        ("energy", np.float64),  # used in the current sortie
        ("launch", np.float64),  # of the current sortie
        ("last_launch", np.float64),  # the latest that keeps every window so far
        ("busy", np.float64),  # the time since the launch, less any waiting
        ("parent", np.int32),
        ("stop", np.int16),
        ("sorties", np.int16),  # launched so far
    ]
)


class Params(NamedTuple):
    """The limits on one vehicle, and how labels are to be discarded."""

    deadline: float
    energy_budget: float
    energy_tolerance: float
    hover_power: float
    swap: float
    sorties: int
    lands_elsewhere: bool  # whether `END` is another place than `BASE`
    decays: bool  # whether any reward falls with time
    curvature: float  # an upper bound on |r''(t) / r'(t)| for every stop's reward r
    alone: bool  # whether no other vehicle flies
    required: int  # as a set
    min_sensors: int
    reward_to_beat: float
    heuristic: bool  # let the higher reward dominate, whatever it uses: fast, but no proof


class Layer(NamedTuple):
    """The sets of one size, in order. For each: where its labels start, its R(S), and the label that earns that."""

    sets: Ints
    first_label: Ints
    best_reward: Floats
    best_label: Ints


@entry
def fill_layer(
    stops: Records, legs: Floats, params: Params, labels: Records, below: Layer, layer: Layer, row: int, work: int
) -> int:
    """Label the sets of `layer` from `row` on, by extending those of `below`. Returns the next row, or OUT_OF_ROOM.

    It stops after about `work` comparisons of labels, where a set counts as four for each stop. The labels from
    `front` up to `count` are the undominated ones at the current node.
    """
    while row < len(layer.sets) and work > 0:
        visited, first = layer.sets[row], layer.first_label[row]
        limit = min(len(labels), first + MOST_LABELS_IN_A_SET) - 1
        last_opening = 0.0
        for stop in stops:
            if stop.bit & ~visited:
                last_opening = max(last_opening, stop.opens)
        front = count = first
        for target in range(FIRST_SENSOR_STOP, len(stops)):
            if stops[target].node != stops[target - 1].node:
                front = count
            before = _find(below.sets, visited ^ stops[target].bit) if visited & stops[target].bit else -1
            if before < 0:
                continue
            for parent in range(below.first_label[before], below.first_label[before + 1]):
                work -= 1 + count - front
                if not _extend(stops, legs, params, labels, parent, target, count):
                    continue
                _set_slack(params, labels[count], last_opening)
                compares_quickly = params.heuristic or not params.decays or labels[count].slack == 0
                if compares_quickly and _is_dominated(stops, params, labels, front, count):
                    continue
                margin = _completion_bound(stops, legs, params, labels[count], visited) - params.reward_to_beat
                if not margin > 0:
                    continue
                if not compares_quickly:
                    _trim_slack(stops, labels, count, margin)
                if compares_quickly or not _is_dominated(stops, params, labels, front, count):
                    count = _admit(stops, params, labels, front, count)
                if count >= limit:
                    return OUT_OF_ROOM
        if 2 * count - first >= len(labels):
            return OUT_OF_ROOM
        layer.first_label[row + 1] = _land_all(stops, legs, params, labels, layer, row, count)
        row, work = row + 1, work - 4 * len(stops)
    return row


@inline
def _find(ordered: Ints, wanted: int) -> int:
    low, high = 0, len(ordered) - 1
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low if ordered[low] == wanted else -1


@kernel
def _extend(stops: Records, legs: Floats, params: Params, labels: Records, parent: int, target: int, into: int) -> bool:
    """Write the label that flies on from `parent` to `target` at `into`. Returns whether it can still land."""
    old, new, stop = labels[parent], labels[into], stops[target]
    leg = legs[TIME, old.stop, target]
    start = max(old.time + leg, stop.opens)
    if math.isinf(start) or start > stop.closes or start + stop.service + stop.time_home > params.deadline:
        return False
    new.parent, new.stop, new.time = parent, target, start + stop.service
    new.energy = legs[ENERGY, old.stop, target] + params.hover_power * stop.service
    if old.stop == BASE:
        new.sorties, new.launch, new.last_launch, new.busy = old.sorties + 1, start - leg, math.inf, leg
    else:
        new.sorties, new.launch, new.last_launch, new.busy = old.sorties, old.launch, old.last_launch, old.busy + leg
        new.energy += old.energy + params.hover_power * (start - (old.time + leg))
    new.last_launch = min(new.last_launch, stop.closes - new.busy)
    new.busy += stop.service
    new.reward = old.reward + _earned(stop, start)

    delay = _delay_needed(params, new, stop.energy_home)
    if delay < 0:
        return False
    if delay > 0:
        new.launch += delay
        new.energy -= params.hover_power * delay
        new.reward = _reward_at(stops, labels, into, new.launch)[0]
    return True


@inline
def _set_slack(params: Params, label: Any, last_opening: float) -> None:
    ahead = max(0.0, last_opening - label.time)
    label.committed, label.delayed_reward = label.energy + params.hover_power * ahead, label.reward
    label.slack = max(0.0, min(label.last_launch - label.launch, _waited(label) + ahead)) if params.hover_power else 0.0


@kernel
def _trim_slack(stops: Records, labels: Records, index: int, margin: float) -> None:
    """Set a label's `delayed_reward`, and halve its slack while a delay of half of it would lose more than `margin`.

    No schedule that loses so much can beat the incumbent, and a label with less slack is easier to dominate.
    """
    label = labels[index]
    label.delayed_reward = _reward_at(stops, labels, index, label.launch + label.slack)[0]
    while label.reward - label.delayed_reward > 2 * margin:
        half = _reward_at(stops, labels, index, label.launch + label.slack / 2)[0]
        if label.reward - half <= margin or label.slack < 1e-6 * label.time:
            break
        label.slack, label.delayed_reward = label.slack / 2, half
        label.last_launch = label.launch + label.slack


@inline
def _earned(stop: Any, start: float) -> float:
    """The reward for a download at `start`: `RewardCurve.visit`, with rates in place of its times."""
    fresh = math.exp(-stop.decay * start) if stop.decay else 1.0
    return stop.value * fresh / (1 + stop.inverse_delay * start) - stop.loss * start


@inline
def _waited(label: Any) -> float:
    """The time spent waiting in the air. The launch can be delayed by so much, and the label still leaves on time."""
    waited = label.time - label.launch - label.busy
    return waited if waited > 1e-13 * label.time else 0.0


@kernel
def _delay_needed(params: Params, label: Any, energy_ahead: float) -> float:
    """How much later the sortie must launch to have `energy_ahead` left. Negative if no launch will do."""
    excess = label.energy + energy_ahead - params.energy_budget
    if excess <= params.energy_tolerance:
        return 0.0
    most = min(_waited(label), label.last_launch - label.launch)
    if excess > params.hover_power * most + params.energy_tolerance:
        return -1.0
    return min(most, excess / params.hover_power)


@kernel
def _reward_at(stops: Records, labels: Records, index: int, launch: float) -> tuple[float, float, float]:
    """The reward of a label if its current sortie launches at `launch`, and two rates of its loss to a delay.

    The first counts every visit, and bounds the rate at any later launch. The second is the rate at this launch: it
    counts only the visits that have no wait left before them.
    """
    reward = most_slope = slope_now = 0.0
    while labels[index].stop != BASE:
        label = labels[index]
        stop = stops[label.stop]
        start = max(label.time, launch + label.busy) - stop.service
        earned = _earned(stop, start)
        slope = (stop.decay + stop.inverse_delay / (1 + stop.inverse_delay * start)) * earned + stop.loss
        reward, most_slope, index = reward + earned, most_slope + slope, label.parent
        if launch + label.busy >= label.time * (1 - 1e-13):
            slope_now += slope
    return reward + labels[index].reward, most_slope, slope_now


@kernel
def _is_dominated(stops: Records, params: Params, labels: Records, front: int, new: int) -> bool:
    """Whether any label from `front` up to `new` dominates that one."""
    for index in range(front, new):
        if _may_dominate(params, labels[index], labels[new]) and _dominates(stops, params, labels, index, new):
            return True
    return False


@kernel
def _admit(stops: Records, params: Params, labels: Records, front: int, new: int) -> int:
    """Put the label at `new` in place of those from `front` on that it dominates. Returns where the labels now end."""
    kept = front
    for index in range(front, new):
        if not (_may_dominate(params, labels[new], labels[index]) and _dominates(stops, params, labels, new, index)):
            labels[kept] = labels[index]
            kept += 1
    labels[kept] = labels[new]
    return kept + 1


@inline
def _may_dominate(params: Params, one: Any, other: Any) -> bool:
    """The quick part of the dominance test: sorties, time and reward, with neither launch delayed."""
    if one.sorties > other.sorties:
        return False
    if params.heuristic and abs(one.reward - other.reward) > 1e-12 * abs(one.reward):
        return one.reward > other.reward
    return one.time <= other.time and one.reward >= other.reward - 1e-14 * abs(other.reward)


@kernel
def _dominates(stops: Records, params: Params, labels: Records, index: int, other_index: int) -> bool:
    """The rest of the dominance test: whether each delay of the other label is matched by a delay of this one.

    A delay d of the other is matched in energy by a delay of d + `offset`. A false "no" only keeps a label too many,
    so the slow comparison of rewards is skipped where this label earns less when fully delayed, and has under 5 %
    more slack than it needs.
    """
    one, other = labels[index], labels[other_index]
    if params.heuristic or one.committed <= other.committed - params.hover_power * other.slack:
        return True
    if one.slack == 0:
        return False
    offset = (one.committed - other.committed) / params.hover_power
    if other.slack + offset > one.slack:
        return False
    if one.time + min(_waited(other), other.slack) + offset - _waited(one) > other.time:
        return False
    if one.delayed_reward >= other.reward or not params.decays:
        return True
    if one.delayed_reward < other.delayed_reward and one.slack - offset < 1.05 * other.slack:
        return False
    return _keeps_lead(stops, params, labels, index, other_index, offset)


@kernel
def _keeps_lead(stops: Records, params: Params, labels: Records, index: int, other_index: int, offset: float) -> bool:
    """Whether a label's reward is sure to stay ahead of the other's, as both launches are delayed together.

    After a further delay d the lead is at least lead - closing * d - bend * d**2, and at least lead - own_slope * d.
    Each step advances to the later of their roots.
    """
    one, other = labels[index], labels[other_index]
    delay = max(0.0, -offset)
    for _ in range(MOST_REWARD_CHECKS):
        own, own_slope, _ = _reward_at(stops, labels, index, one.launch + delay + offset)
        rival, _, rival_slope = _reward_at(stops, labels, other_index, other.launch + delay)
        if own <= rival or own_slope == 0:
            return own >= rival
        lead, closing, bend = own - rival, own_slope - rival_slope, params.curvature * rival_slope / 2
        pace = closing + math.sqrt(closing * closing + 4 * bend * lead)
        delay += max(2 * lead / pace, lead / own_slope) if pace > 0 else math.inf
        if delay >= other.slack:
            return True
    return False


@kernel
def _completion_bound(stops: Records, legs: Floats, params: Params, label: Any, visited: int) -> float:
    """An upper bound on any schedule that extends a label; -inf if none can visit the sensors that it must.

    Each unvisited sensor adds its reward at the earliest time that the vehicle could reach it or, in a fleet, that
    another could from the base.
    """
    time, origin = (label.time, np.int64(label.stop)) if params.alone else (0.0, BASE)
    bound, within_reach = label.reward, visited
    best_of_sensor, sensors = 0.0, 0
    for target in range(FIRST_SENSOR_STOP, len(stops)):
        stop = stops[target]
        if not stop.bit & visited:
            start = max(time + legs[SHORTEST_TIME, origin, target], stop.opens)
            if not params.alone or (start <= stop.closes and start + stop.service + stop.time_home <= params.deadline):
                within_reach |= stop.bit
                best_of_sensor = max(best_of_sensor, _earned(stop, start))
        if target + 1 == len(stops) or stops[target + 1].bit != stop.bit:
            bound, best_of_sensor = bound + best_of_sensor, 0.0
            sensors += (within_reach & stop.bit) != 0
    return bound if sensors >= params.min_sensors and not params.required & ~within_reach else -math.inf


@kernel
def _land_all(stops: Records, legs: Floats, params: Params, labels: Records, layer: Layer, row: int, end: int) -> int:
    """Add L(S, base) to a set's labels, and record its R(S). Returns where its labels now end."""
    first, count = layer.first_label[row], end
    for index in range(first, end):
        label, new = labels[index], labels[count]
        if label.sorties < params.sorties:
            new.reward = _reward_on_landing(stops, legs, params, labels, index, BASE)
            if new.reward > -math.inf:
                new.parent, new.stop, new.sorties = index, BASE, label.sorties
                new.time = label.time + legs[TIME, label.stop, BASE] + params.swap
                new.energy = new.committed = new.slack = new.busy = 0.0
                new.launch = new.last_launch = new.time
                if not _is_dominated(stops, params, labels, end, count):
                    count = _admit(stops, params, labels, end, count)
    for index in range(first, count if params.lands_elsewhere else end):
        reward = _reward_on_landing(stops, legs, params, labels, index, END)
        if reward > layer.best_reward[row]:
            layer.best_reward[row], layer.best_label[row] = reward, index
    return count


@kernel
def _reward_on_landing(stops: Records, legs: Floats, params: Params, labels: Records, index: int, site: int) -> float:
    """The reward of a label that flies straight to `site`: -inf if it cannot."""
    label = labels[index]
    landing = label.time + legs[TIME, label.stop, site]
    delay = _delay_needed(params, label, legs[ENERGY, label.stop, site])
    if math.isinf(landing) or landing > params.deadline or delay < 0:
        return -math.inf
    return _reward_at(stops, labels, index, label.launch + delay)[0] if delay > 0 else label.reward


@entry
def convolve(others: Floats, own: Floats, together: Floats, visited: int, work: int) -> int:
    """The (max, +) subset convolution of `own` and `others`, into `together`, for the sets from `visited` on.

    Stops after about `work` subsets, and returns the next set.
    """
    while visited < len(together) and work > 0:
        best, part = others[visited], visited
        while part:
            best = max(best, own[part] + others[visited ^ part])
            part, work = (part - 1) & visited, work - 1
        together[visited] = best
        visited += 1
    return visited
