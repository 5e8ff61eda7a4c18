"""Kernels that find where one stop fits best, and put it there."""

import math

from uavplan.routing.search.compiler import below, chance, inline, kernel
from uavplan.routing.search.links import insert, is_flown, is_visit, last_visit, launch_of
from uavplan.routing.search.prices import bonus, price_gaps
from uavplan.routing.search.records import NOWHERE, ZERO, Model, Record, Records, Tour
from uavplan.routing.search.timing import retime_route
from uavplan.routing.search.worth import measure_slope, worth_with, worth_without

NEAR_GAPS, NEAR_STOPS = 12, 32  # an insertion tries so many gaps, found among so many near stops
GAPS_FOR_OTHER_PLACES = 5
TRY_EVERY_GAP, SKIP_BEST_GAP = 0.01, 0.02  # chances


@kernel
def try_insert(model: Model, tour: Tour, dials: Record, stop: int, gaps: Records, allowance: float) -> None:
    """Insert `stop` where it adds most merit, unless even there it loses more than `allowance`."""
    facts = model.facts[stop]
    best = -allowance - bonus(model, tour, dials, stop, tour.totals.sensors)
    skips = SKIP_BEST_GAP if best > -math.inf else 0.0
    best_after, best_node, best_start = NOWHERE, NOWHERE, 0.0
    earned = worth_without(model, tour, stop)
    count = _list_gaps(model, tour, dials, stop, gaps, best < -facts.value)
    places = facts.last_place - facts.first_place
    place = facts.first_place + (below(dials, places) if places > 1 else 0)
    for tried in range(places):
        place = place + 1 if place + 1 < facts.last_place else facts.first_place
        price_gaps(model, tour, dials, stop, model.places[place], gaps, count)
        if tried == 0 and places > 1:  # a sensor's places lie close together, so the same few gaps suit them all
            count = _keep_cheapest(gaps, count)
        for _ in range(count):  # cheapest first, until no reward could make up for the cost
            gap = gaps[_cheapest(gaps, count)]
            if facts.value - gap.cost <= best:
                break
            gain = worth_with(model, tour, stop, gap.start) - earned - gap.cost
            if gain > best and not chance(dials, skips):
                best, best_after, best_node, best_start = gain, gap.after, model.places[place], gap.start
                if not model.rules.rewards_vary:
                    break
            gap.cost = math.inf
    if best_after == NOWHERE:
        tour.timing[stop].wanted = 0.0
        return
    insert(model, tour, stop, best_node, best_after)
    if model.rules.rewards_vary:
        measure_slope(model, tour, stop, best_start)
    retime_route(model, tour, tour.stops[stop].route)


@kernel
def insert_blindly(model: Model, tour: Tour, dials: Record, stop: int) -> None:
    """Insert `stop` anywhere. Without the triangle inequality, two bad insertions can make a good one."""
    facts, route = model.facts[stop], below(dials, len(tour.routes))
    after = launch_of(model, route)
    while is_visit(model, tour.stops[after].next) and chance(dials, 0.6):
        after = tour.stops[after].next
    insert(
        model, tour, stop, model.places[facts.first_place + below(dials, facts.last_place - facts.first_place)], after
    )
    retime_route(model, tour, route)


@inline
def _list_gaps(model: Model, tour: Tour, dials: Record, stop: int, gaps: Records, thorough: bool) -> int:
    """List where `stop` might go: beside its nearest flown stops and the base, or else everywhere."""
    everywhere = chance(dials, TRY_EVERY_GAP) or tour.totals.visits <= model.tuning.short_tour
    listing = dials.random  # a stamp that no earlier listing had
    count = ZERO
    if not everywhere:
        near = model.near[model.facts[stop].sensor]
        for rank in range(len(near) if thorough else min(len(near), NEAR_STOPS)):
            other = near[rank]
            count += _list_gap(gaps, count, other, listing, is_flown(tour, other))
            count += _list_gap(gaps, count, tour.stops[other].previous, listing, is_flown(tour, other))
            if count >= NEAR_GAPS:
                break
        everywhere = count == 0 and thorough
    for route in range(len(tour.routes)):
        after = launch_of(model, route)
        count += _list_gap(gaps, count, after, listing, is_flown(tour, after))
        while everywhere and is_visit(model, tour.stops[after].next):
            after = gaps[count].after = tour.stops[after].next
            count += 1
        count += _list_gap(gaps, count, last_visit(model, tour, route), listing, not everywhere)
    return count


@inline
def _list_gap(gaps: Records, count: int, after: int, listing: int, wanted: bool) -> bool:
    """Write a gap at the end of the list, and say whether it counts: if it is `wanted`, and new to this `listing`."""
    gaps[count].after = after
    counts = wanted & (gaps[after].listed_in != listing)
    gaps[after].listed_in = listing if wanted else gaps[after].listed_in
    return counts


@inline
def _cheapest(gaps: Records, count: int) -> int:
    cheapest, least = 0, math.inf
    for number in range(count):
        cost = gaps[number].cost
        cheapest, least = number if cost < least else cheapest, min(cost, least)
    return cheapest


@kernel
def _keep_cheapest(gaps: Records, count: int) -> int:
    """Bring the cheapest gaps to the front, and return how many they are."""
    kept = min(count, GAPS_FOR_OTHER_PLACES)
    for place in range(kept):
        one, other = gaps[place], gaps[place + _cheapest(gaps[place:], count - place)]
        one.after, other.after = other.after, one.after
        one.cost, other.cost = other.cost, one.cost
        one.start, other.start = other.start, one.start
    return kept
