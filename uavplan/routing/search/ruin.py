"""Kernels that break part of a tour open, and list the stops that may fill the gap."""

from uavplan.routing.search.compiler import below, inline, kernel, uniform
from uavplan.routing.search.links import comes_before, is_visit, journal, launch_of, relocate, remove, reverse
from uavplan.routing.search.records import NOWHERE, Model, Record, Records, Tour
from uavplan.routing.search.worth import refilled_at


@inline
def _is_flown(tour: Tour, stop: int) -> bool:
    return tour.stops[stop].route != NOWHERE


@inline
def _near_stop(model: Model, dials: Record, stop: int, rank: int) -> int:
    """One of the stops of the sensor that is `rank` places from that of `stop`; rank 0 is that sensor itself."""
    first = model.near[model.facts[stop].sensor, rank]
    count = model.facts[first].last - first
    return first if count == 1 else first + below(dials, count)


@kernel
def _random_stop(model: Model, tour: Tour, dials: Record, flown: bool) -> int:
    """A random visit that is flown, or is not, as asked; any, if few are."""
    stop = 0
    for _ in range(30 + model.rules.visits // 10 if flown else 30):
        stop = below(dials, model.rules.visits)
        if _is_flown(tour, stop) == flown:
            break
    return stop


@inline
def _list(pool: Records, count: int, stop: int) -> int:
    if count == len(pool):
        return count
    pool[count].stop = stop
    return count + 1


@kernel
def _remove_string(model: Model, tour: Tour, dials: Record, pool: Records, count: int, stop: int, length: int) -> int:
    """Remove up to `length` visits in a row, `stop` among them."""
    for _ in range(below(dials, length)):
        if is_visit(model, tour.stops[stop].previous):
            stop = tour.stops[stop].previous
    for _ in range(length):
        if not is_visit(model, stop) or count == len(pool):
            break
        following = tour.stops[stop].next
        remove(model, tour, stop)
        count, stop = _list(pool, count, stop), following
    return count


@kernel
def _list_unflown(model: Model, tour: Tour, dials: Record, pool: Records, count: int, centre: int, wanted: int) -> int:
    """List up to `wanted` stops that are not flown, from around `centre`."""
    end = count + wanted
    for rank in range(min(model.near.shape[1], int(model.knob[6] * wanted))):
        stop = _near_stop(model, dials, centre, rank)
        if count < end and not _is_flown(tour, stop):
            count = _list(pool, count, stop)
    return count


@kernel
def _remove_around(model: Model, tour: Tour, dials: Record, pool: Records, count: int, centre: int, wanted: int) -> int:
    """Remove about `wanted` visits, in strings that pass near `centre`."""
    end = count + wanted
    for rank in range(model.near.shape[1]):
        if count >= end:
            break
        stop = _near_stop(model, dials, centre, rank)
        if _is_flown(tour, stop):
            length = 1 + below(dials, min(end - count, int(model.knob[7])))
            count = _remove_string(model, tour, dials, pool, count, stop, length)
    return count


@kernel
def _reconnect(model: Model, tour: Tour, dials: Record, stop: int) -> None:
    """Make a near visit follow `stop`: by reversing the stretch between them, by moving a string, or by trading tails."""
    other = stop
    for _ in range(8):
        if other == stop or not _is_flown(tour, other):
            other = _near_stop(model, dials, stop, int(uniform(dials) ** 2 * min(model.near.shape[1], 24)))
    route = tour.stops[stop].route
    if other == stop or not _is_flown(tour, other) or uniform(dials) < 0.1:
        launch = launch_of(model, route)
        first, last = tour.stops[launch].next, tour.stops[launch + 1].previous
        choice = uniform(dials)
        reverse(model, tour, stop if choice < 0.3 else first, stop if choice > 0.7 else last)
    elif tour.stops[other].route == route and uniform(dials) < 0.5:
        if comes_before(model, tour, stop, other):
            reverse(model, tour, tour.stops[stop].next, other)
        else:
            reverse(model, tour, other, tour.stops[stop].previous)
    elif tour.stops[other].route == route or uniform(dials) < 0.5:
        last = other
        for _ in range(int(uniform(dials) ** 2 * 30)):
            if is_visit(model, tour.stops[last].next) and tour.stops[last].next != stop:
                last = tour.stops[last].next
        relocate(model, tour, other, last, stop)
        if uniform(dials) < 0.5:
            reverse(model, tour, other, last)
    else:
        _trade_tails(model, tour, stop, tour.stops[other].previous)


@kernel
def _trade_tails(model: Model, tour: Tour, one: int, other: int) -> None:
    """Exchange all the visits after `one` for all those after `other`, which is in another route."""
    first, last = tour.stops[one].next, tour.stops[launch_of(model, tour.stops[one].route) + 1].previous
    other_first, other_last = tour.stops[other].next, tour.stops[launch_of(model, tour.stops[other].route) + 1].previous
    if is_visit(model, other_first):
        relocate(model, tour, other_first, other_last, one)
    if is_visit(model, first):
        relocate(model, tour, first, last, other)


@kernel
def _change_wait(model: Model, tour: Tour, dials: Record, stop: int) -> None:
    """Let `stop` wait for a full buffer, or for a random time, or not at all."""
    journal(tour, stop)
    timing, choice = tour.timing[stop], uniform(dials)
    if choice < 0.3:
        timing.wanted = 0.0
    elif choice < 0.7:
        timing.wanted = refilled_at(model, tour, stop, timing.start)
    else:
        span = min(model.facts[stop].fill_time, model.rules.deadline) * uniform(dials) ** 4
        timing.wanted = max(0.0, timing.start + span * (2 * uniform(dials) - 1))


@kernel
def ruin(model: Model, tour: Tour, dials: Record, pool: Records) -> int:
    """Make one random change, and list in `pool` the stops to try next. Returns how many there are."""
    knob, count = model.knob, 0
    centre = _random_stop(model, tour, dials, uniform(dials) > knob[8])
    size = 1 + below(dials, int(min(knob[9], 2 + knob[10] * tour.totals.visits)))
    if uniform(dials) < knob[11]:
        size = 1 + below(dials, int(min(knob[12], 2 + tour.totals.visits)))
    if _is_flown(tour, centre):
        if model.rules.waits and uniform(dials) < 0.2:
            _change_wait(model, tour, dials, centre)
            return count
        if uniform(dials) < knob[13]:
            _reconnect(model, tour, dials, centre)
            size = below(dials, size)
    count = _list_unflown(model, tour, dials, pool, count, centre, int(knob[14] + knob[15] * size))
    if uniform(dials) < knob[16]:
        count = _list_unflown(model, tour, dials, pool, count, _random_stop(model, tour, dials, size < 0), size)
    for _ in range(int(knob[17])):
        stop = below(dials, model.rules.visits)
        if not _is_flown(tour, stop):
            count = _list(pool, count, stop)
    count = _remove_around(model, tour, dials, pool, count, centre, size)
    if uniform(dials) < knob[18]:
        elsewhere = _random_stop(model, tour, dials, size >= 0)
        if _is_flown(tour, elsewhere):
            count = _remove_string(model, tour, dials, pool, count, elsewhere, 1 + below(dials, size + 1))
    return count
