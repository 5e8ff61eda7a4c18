"""Kernels that break part of a tour open, and list in a pool the stops that may fill the gap."""

from uavplan.routing.search.compiler import below, chance, inline, kernel, uniform
from uavplan.routing.search.links import (
    comes_before,
    first_visit,
    insert,
    is_flown,
    is_visit,
    journal,
    last_visit,
    launch_of,
    relocate,
    remove,
    reverse,
)
from uavplan.routing.search.prices import excess
from uavplan.routing.search.records import Model, Record, Records, Tour
from uavplan.routing.search.worth import refilled_at

LONGEST_STRING, LARGEST_RUIN, LONGEST_MOVE = 10, 50, 30
# The chance of each kind of change.
OPEN_ROUTE, RESTART_ROUTE, SWAP_SORTIES, CHANGE_WAIT, RECONNECT, LARGE = 0.1, 0.002, 0.01, 0.2, 0.1, 0.01
UNFLOWN_CENTRE, UNFLOWN_ELSEWHERE, STRING_ELSEWHERE = 0.2, 0.2, 0.25


@kernel
def ruin(model: Model, tour: Tour, dials: Record, pool: Records) -> None:
    """Make one random change, and list the stops to try next: those it removed, and some that were not flown."""
    dials.pooled = 0
    route = below(dials, len(tour.routes))
    if chance(dials, RESTART_ROUTE if is_visit(model, first_visit(model, tour, route)) else OPEN_ROUTE):
        _restart_route(model, tour, dials, pool, route)
        return
    if model.rules.timed and model.rules.sorties > 1 and chance(dials, SWAP_SORTIES):
        other = (route + 1 + below(dials, len(tour.routes) - 1)) % len(tour.routes)
        _trade_tails(model, tour, launch_of(model, route), launch_of(model, other))

    visits = tour.totals.visits
    size = min(LARGEST_RUIN, 2 + visits) if chance(dials, LARGE) else min(model.tuning.ruin_size, 2 + visits * 3 // 5)
    size = 1 + below(dials, size)
    centre = _unflown_stop(model, tour, dials) if chance(dials, UNFLOWN_CENTRE) else _flown_stop(model, tour, dials)
    if is_flown(tour, centre):
        if model.rules.waits and chance(dials, CHANGE_WAIT):
            _change_wait(model, tour, dials, centre)
            return
        if chance(dials, RECONNECT):
            _reconnect(model, tour, dials, centre)
            size = below(dials, size)

    _list_unflown(model, tour, dials, pool, centre, size + model.tuning.extra_unflown)
    if chance(dials, UNFLOWN_ELSEWHERE):
        _list_unflown(model, tour, dials, pool, _unflown_stop(model, tour, dials), size)
    for _ in range(2):
        _list_if_unflown(tour, dials, pool, below(dials, model.rules.visits))
    _remove_around(model, tour, dials, pool, centre, size)
    if chance(dials, STRING_ELSEWHERE):  # room made in one place can be spent in another
        _remove_string(model, tour, dials, pool, _flown_stop(model, tour, dials), 1 + below(dials, size + 1))


@kernel
def _flown_stop(model: Model, tour: Tour, dials: Record) -> int:
    """A random visit that is flown; any, if too few are."""
    stop = 0
    for _ in range(30 + model.rules.visits // 10):
        stop = below(dials, model.rules.visits)
        if is_flown(tour, stop):
            break
    return stop


@kernel
def _unflown_stop(model: Model, tour: Tour, dials: Record) -> int:
    """A random visit that is not flown; any, if most are."""
    stop, tries = below(dials, model.rules.visits), 30
    while tries and is_flown(tour, stop):
        stop, tries = below(dials, model.rules.visits), tries - 1
    return stop


@inline
def _list_if_unflown(tour: Tour, dials: Record, pool: Records, stop: int) -> None:
    if dials.pooled < len(pool) and not is_flown(tour, stop):
        pool[dials.pooled].stop = stop
        dials.pooled += 1


@kernel
def _list_unflown(model: Model, tour: Tour, dials: Record, pool: Records, centre: int, wanted: int) -> None:
    """List up to `wanted` stops that are not flown, from around `centre`."""
    near, enough = model.near[model.facts[centre].sensor], dials.pooled + wanted
    for rank in range(min(len(near), 3 * wanted)):
        if dials.pooled < enough:
            _list_if_unflown(tour, dials, pool, near[rank])


@kernel
def _remove_string(model: Model, tour: Tour, dials: Record, pool: Records, stop: int, length: int) -> None:
    """Remove up to `length` visits in a row, `stop` among them."""
    if not is_flown(tour, stop):
        return
    for _ in range(below(dials, length)):
        if is_visit(model, tour.stops[stop].previous):
            stop = tour.stops[stop].previous
    for _ in range(min(length, len(pool) - dials.pooled)):
        if not is_visit(model, stop):
            break
        remove(model, tour, stop)
        _list_if_unflown(tour, dials, pool, stop)
        stop = tour.stops[stop].next


@inline
def _remove_around(model: Model, tour: Tour, dials: Record, pool: Records, centre: int, wanted: int) -> None:
    """Remove `wanted` visits, in strings that pass near `centre`."""
    near, enough = model.near[model.facts[centre].sensor], dials.pooled + wanted
    for rank in range(len(near)):
        if dials.pooled >= enough:
            break
        if is_flown(tour, near[rank]):
            length = 1 + below(dials, min(enough - dials.pooled, LONGEST_STRING))
            _remove_string(model, tour, dials, pool, near[rank], length)


@kernel
def _restart_route(model: Model, tour: Tour, dials: Record, pool: Records, route: int) -> None:
    """Empty a route, and send it to a random sensor: no single visit pays for a whole new sortie."""
    centre = _unflown_stop(model, tour, dials)
    if not is_flown(tour, centre):
        _list_unflown(model, tour, dials, pool, centre, model.near.shape[1])
        _remove_string(model, tour, dials, pool, first_visit(model, tour, route), len(pool))
        facts = model.facts[centre]
        node = model.places[facts.first_place + below(dials, facts.last_place - facts.first_place)]
        insert(model, tour, centre, node, launch_of(model, route))


@kernel
def _reconnect(model: Model, tour: Tour, dials: Record, stop: int) -> None:
    """Put a near visit beside `stop`: reverse the stretch between them, move a string, or trade routes' tails."""
    near, route, other = model.near[model.facts[stop].sensor], tour.stops[stop].route, stop
    for _ in range(8):
        candidate = near[int(uniform(dials) ** 2 * min(len(near), 24))]
        if other == stop and is_flown(tour, candidate):
            other = candidate
    same_route = tour.stops[other].route == route
    if other == stop or chance(dials, 0.1):  # or else reverse the route's head, its tail, or all of it
        choice = uniform(dials)
        first = stop if choice < 0.3 else first_visit(model, tour, route)
        reverse(model, tour, first, stop if choice > 0.7 else last_visit(model, tour, route))
    elif chance(dials, 0.5):
        last = other
        for _ in range(int(uniform(dials) ** 2 * LONGEST_MOVE)):
            if is_visit(model, tour.stops[last].next) and tour.stops[last].next != stop:
                last = tour.stops[last].next
        relocate(model, tour, other, last, stop)
        if chance(dials, 0.5):
            reverse(model, tour, other, last)
    elif not same_route:
        _trade_tails(model, tour, stop, tour.stops[other].previous)
    elif comes_before(model, tour, stop, other):
        reverse(model, tour, tour.stops[stop].next, other)
    else:
        reverse(model, tour, other, tour.stops[stop].previous)


@kernel
def _trade_tails(model: Model, tour: Tour, one: int, other: int) -> None:
    """Exchange all the visits after `one` for all those after `other`, which is in another route."""
    first, last = tour.stops[one].next, last_visit(model, tour, tour.stops[one].route)
    other_first, other_last = tour.stops[other].next, last_visit(model, tour, tour.stops[other].route)
    if is_visit(model, other_first):
        relocate(model, tour, other_first, other_last, one)
    if is_visit(model, first):
        relocate(model, tour, first, last, other)


@kernel
def _change_wait(model: Model, tour: Tour, dials: Record, stop: int) -> None:
    """Let `stop` wait not at all, for a full buffer, for as long as the battery allows, or for a random time."""
    journal(tour, stop)
    timing, rules, choice = tour.timing[stop], model.rules, uniform(dials)
    if choice < 0.25:
        timing.wanted = 0.0
    elif choice < 0.6:
        timing.wanted = refilled_at(model, tour, stop, timing.start)
    elif choice < 0.75 and rules.hover_power > 0:
        spare_time = -excess(model, tour.routes[tour.stops[stop].route]) / rules.hover_power
        timing.wanted = max(0.0, timing.start + spare_time)
    else:
        span = min(model.facts[stop].fill_time, rules.deadline) * uniform(dials) ** 4
        timing.wanted = max(0.0, timing.start + span * (2 * uniform(dials) - 1))
