"""Kernels that fill a ruined tour: insert generously, then drop what does not pay."""

import math

from uavplan.routing.search.compiler import below, inline, kernel, uniform
from uavplan.routing.search.links import insert, is_only_visit, is_visit, journal, launch_of, remove
from uavplan.routing.search.prices import insertion_cost, removal_saving
from uavplan.routing.search.records import JOURNAL_END, NOWHERE, Model, Record, Records, Tour
from uavplan.routing.search.timing import retime
from uavplan.routing.search.worth import measure_slope, refilled_at, worth_with, worth_without


@kernel
def _list_gaps(model: Model, tour: Tour, dials: Record, stop: int, gaps: Records) -> int:
    """List the stops after which `stop` might go: beside its nearest flown sensors and the base, or else all."""
    count, knob = 0, model.knob
    if tour.totals.visits > knob[19] and uniform(dials) > knob[20]:
        for first in model.near[model.facts[stop].sensor]:
            for other in range(first, model.facts[first].last):
                if tour.stops[other].route != NOWHERE:
                    gaps[count], gaps[count + 1] = other, tour.stops[other].previous
                    count += 2
            if count >= knob[21]:
                break
    everywhere = count == 0
    for route in range(len(tour.routes)):
        after = launch_of(model, route)
        gaps[count] = after
        count += 1
        if everywhere:
            while is_visit(model, tour.stops[after].next):
                after = gaps[count] = tour.stops[after].next
                count += 1
        else:
            gaps[count] = tour.stops[after + 1].previous
            count += 1
    return count


@inline
def _bonus(model: Model, tour: Tour, dials: Record, stop: int, others: int) -> float:
    """What `stop` is worth beyond its reward, when `others` other sensors are visited."""
    if model.facts[stop].required and is_only_visit(model, tour, stop):
        return math.inf
    return dials.sensor_price if others < model.rules.min_sensors and is_only_visit(model, tour, stop) else 0.0


@kernel
def try_insert(model: Model, tour: Tour, dials: Record, stop: int, gaps: Records, allowance: float) -> None:
    """Insert `stop` where it adds most merit, unless even there it loses more than `allowance`."""
    facts, rules, timing = model.facts[stop], model.rules, tour.timing[stop]
    best = -allowance - _bonus(model, tour, dials, stop, tour.totals.sensors)
    skips = model.knob[22] if best > -math.inf else 0.0
    best_after, best_node, best_start, best_wanted = NOWHERE, 0, 0.0, 0.0
    earned = worth_without(model, tour, stop)
    patient = rules.waits and not rules.reward_function and uniform(dials) < 0.3
    for gap in range(_list_gaps(model, tour, dials, stop, gaps)):
        after = gaps[gap]
        wanted = refilled_at(model, tour, stop, tour.timing[after].leave) if patient else timing.wanted
        for place in range(facts.first_place, facts.last_place):
            node = model.places[place]
            cost, start = insertion_cost(model, tour, dials, stop, node, after, wanted, facts.value - best)
            if facts.value - cost > best and uniform(dials) >= skips:
                gain = worth_with(model, tour, stop, start) - earned - cost
                if gain > best:
                    best, best_after, best_node, best_start, best_wanted = gain, after, node, start, wanted
    if best_after != NOWHERE:
        insert(model, tour, stop, best_node, best_after)
        if rules.timed:
            timing.wanted = best_wanted
            measure_slope(model, tour, stop, best_start)
        retime(model, tour, tour.routes[tour.stops[stop].route].vehicle)


@kernel
def _insert_slot_set(model: Model, tour: Tour, dials: Record, stop: int, gaps: Records, allowance: float) -> None:
    """Give a sensor with no visit a whole set of times that its reward function likes: a part may be worth nothing."""
    facts = model.facts[stop]
    times = model.slot_sets[facts.sensor, int(uniform(dials) ** 2 * model.slot_sets.shape[1])]
    last = facts.first
    while last < min(facts.last, facts.first + len(times)) and times[last - facts.first] >= 0:
        journal(tour, last)
        timing = tour.timing[last]
        timing.promised, timing.start, timing.wanted = True, times[last - facts.first], times[last - facts.first]
        last += 1
    for promised in range(facts.first, last):
        tour.timing[promised].promised = False
        try_insert(model, tour, dials, promised, gaps, allowance)
        if tour.stops[promised].route == NOWHERE:
            tour.timing[promised].wanted = 0.0


@kernel
def _insert_blindly(model: Model, tour: Tour, dials: Record, stop: int, gaps: Records) -> None:
    """Insert `stop` anywhere. Without the triangle inequality, two bad insertions can make a good one."""
    facts = model.facts[stop]
    after = gaps[below(dials, _list_gaps(model, tour, dials, stop, gaps))]
    insert(model, tour, stop, model.places[facts.first_place + below(dials, facts.last_place - facts.first_place)], after)
    retime(model, tour, tour.routes[tour.stops[stop].route].vehicle)


@kernel
def _order(model: Model, dials: Record, pool: Records, count: int) -> None:
    """Sort the pool by one of several rules, with noise: at random, by value, or from one of its stops outwards."""
    rule, centre = uniform(dials), model.facts[pool[below(dials, count)].stop].sensor
    for place in range(count):
        stop = pool[place].stop
        facts, rank = model.facts[stop], uniform(dials)
        if rule < model.knob[23]:
            rank = -facts.value * (1 + model.knob[24] * rank)
        elif rule < model.knob[23] + model.knob[25]:
            rank = model.time[centre, facts.sensor]
        if facts.required:
            rank = -math.inf if rule < 0.5 else rank
        while place > 0 and pool[place - 1].rank > rank:
            pool[place] = pool[place - 1]
            place -= 1
        pool[place].stop, pool[place].rank = stop, rank


@kernel
def recreate(model: Model, tour: Tour, dials: Record, pool: Records, count: int, gaps: Records) -> None:
    """Try each of the first `count` stops of `pool`. The first few may go in at a loss, to open a new cluster."""
    if count == 0:
        return
    knob = model.knob
    _order(model, dials, pool, count)
    forced = 1 + below(dials, int(knob[27])) if uniform(dials) < knob[26] else 0
    blind = 1 + below(dials, 4) if tour.totals.visits < 12 and uniform(dials) < 0.05 else 0
    generosity = knob[28] * uniform(dials) ** 2
    for place in range(count):
        stop = pool[place].stop
        if tour.stops[stop].route != NOWHERE:
            continue
        allowance = math.inf if place < forced else generosity * model.facts[stop].value
        if place < blind:
            _insert_blindly(model, tour, dials, stop, gaps)
            continue
        if model.rules.reward_function and is_only_visit(model, tour, stop) and uniform(dials) < 0.5:
            _insert_slot_set(model, tour, dials, stop, gaps, allowance)
        if tour.stops[stop].route == NOWHERE and (not model.rules.reward_function or is_only_visit(model, tour, stop) or uniform(dials) < 0.5):
            try_insert(model, tour, dials, stop, gaps, allowance)


@kernel
def prune(model: Model, tour: Tour, dials: Record) -> None:
    """Of the visits that the journal lists, drop those that cost more than they earn, the worst for its cost first."""
    while True:
        worst, worst_ratio, stop = NOWHERE, 1.0, tour.totals.last_changed
        while stop != JOURNAL_END:
            if is_visit(model, stop) and tour.stops[stop].route != NOWHERE:
                saving = removal_saving(model, tour, dials, stop)
                if saving > 0:
                    earned = _bonus(model, tour, dials, stop, tour.totals.sensors - 1)
                    earned += worth_with(model, tour, stop, tour.timing[stop].start) - worth_without(model, tour, stop)
                    if earned < worst_ratio * saving:
                        worst, worst_ratio = stop, earned / saving
            stop = tour.stops[stop].changed_before
        if worst == NOWHERE:
            return
        vehicle = tour.routes[tour.stops[worst].route].vehicle
        remove(model, tour, worst)
        retime(model, tour, vehicle)
