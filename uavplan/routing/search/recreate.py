"""Kernels that fill a ruined tour: insert generously, then drop what does not pay."""

import math

from uavplan.routing.search.compiler import below, chance, inline, kernel, uniform
from uavplan.routing.search.insertion import insert_blindly, try_insert
from uavplan.routing.search.links import is_flown, is_only_visit, is_relinked, is_visit, journal, remove
from uavplan.routing.search.prices import bonus, removal_saving
from uavplan.routing.search.records import JOURNAL_END, NOWHERE, Model, Record, Records, Tour
from uavplan.routing.search.timing import retime_route
from uavplan.routing.search.worth import refilled_at, worth_with, worth_without

BY_VALUE, BY_DISTANCE, FORCE, BLIND, WAIT_FOR_REFILL, WHOLE_SLOT_SET = 0.3, 0.2, 0.18, 0.05, 0.1, 0.5  # chances
MOST_GENEROUS = 0.9  # the share of its value that a visit may lose by going in
TINY_TOUR = 12


@kernel
def recreate(model: Model, tour: Tour, dials: Record, pool: Records, gaps: Records) -> None:
    """Try each stop of the pool. The first few may go in at any loss, to open a new cluster."""
    _order(model, dials, pool)
    forced = 1 + below(dials, model.tuning.most_forced) if chance(dials, FORCE) else 0
    blind = 1 + int(4 * uniform(dials)) if tour.totals.visits < TINY_TOUR and chance(dials, BLIND) else 0
    generosity = MOST_GENEROUS * uniform(dials) ** 2
    for place in range(dials.pooled):
        stop = pool[place].stop
        if is_flown(tour, stop):
            continue
        allowance = math.inf if place < forced else generosity * model.facts[stop].value
        if place < blind:
            insert_blindly(model, tour, dials, stop)
        elif model.rules.reward_function and is_only_visit(model, tour, stop) and chance(dials, WHOLE_SLOT_SET):
            _insert_slot_set(model, tour, dials, stop, gaps, allowance)
        else:
            if model.rules.waits and not model.rules.reward_function and chance(dials, WAIT_FOR_REFILL):
                journal(tour, stop)
                tour.timing[stop].wanted = refilled_at(model, tour, stop, math.inf)
            try_insert(model, tour, dials, stop, gaps, allowance)


@kernel
def _order(model: Model, dials: Record, pool: Records) -> None:
    """Sort the pool by value with noise, or from one of its stops outwards, or else shuffle it."""
    rule, centre = uniform(dials), model.facts[pool[below(dials, dials.pooled)].stop].sensor
    for place in range(dials.pooled):
        stop = pool[place].stop
        if rule >= BY_VALUE + BY_DISTANCE:
            other = below(dials, place + 1)
            pool[place].stop, pool[other].stop = pool[other].stop, stop
            continue
        facts = model.facts[stop]
        rank = -facts.value * (2 + uniform(dials)) if rule < BY_VALUE else model.time[centre, facts.sensor]
        while place > 0 and pool[place - 1].rank > rank:
            pool[place] = pool[place - 1]
            place -= 1
        pool[place].stop, pool[place].rank = stop, rank


@kernel
def _insert_slot_set(model: Model, tour: Tour, dials: Record, stop: int, gaps: Records, allowance: float) -> None:
    """Give a sensor with no visit a whole set of times that its reward function likes: a part may be worth nothing."""
    facts = model.facts[stop]
    times = model.slot_sets[facts.sensor, int(uniform(dials) ** 2 * model.slot_sets.shape[1])]
    count = 1
    while count < min(facts.last - facts.first, len(times)) and times[count] > 0:
        journal(tour, facts.first + count)
        timing = tour.timing[facts.first + count]
        timing.promised, timing.start = True, times[count]
        count += 1
    for number in range(count):
        journal(tour, facts.first + number)
        timing = tour.timing[facts.first + number]
        timing.promised, timing.wanted = False, times[number]
        try_insert(model, tour, dials, facts.first + number, gaps, allowance)


@kernel
def prune(model: Model, trial: Tour, current: Tour, dials: Record) -> None:
    """Drop the visits that cost more than they earn, the worst for its cost first."""
    while True:
        worst, worst_ratio, stop = NOWHERE, 1.0, trial.totals.last_changed
        while stop != JOURNAL_END:
            saving = removal_saving(model, trial, dials, stop) if _is_in_doubt(model, trial, current, stop) else 0.0
            if saving > 0:
                earned = worth_with(model, trial, stop, trial.timing[stop].start) - worth_without(model, trial, stop)
                earned += bonus(model, trial, dials, stop, trial.totals.sensors - 1)
                if earned < worst_ratio * saving:
                    worst, worst_ratio = stop, earned / saving
            stop = trial.stops[stop].changed_before
        if worst == NOWHERE:
            return
        route = trial.stops[worst].route
        remove(model, trial, worst)
        retime_route(model, trial, route)


@inline
def _is_in_doubt(model: Model, trial: Tour, current: Tour, stop: int) -> bool:
    """Whether `stop` is a visit with a new neighbour, or of a vehicle that has become later."""
    if not is_visit(model, stop) or not is_flown(trial, stop):
        return False
    vehicle = trial.routes[trial.stops[stop].route].vehicle
    return is_relinked(trial, current, stop) or trial.vehicles[vehicle].late > current.vehicles[vehicle].late
