"""Kernels that shorten routes by 2-opt and or-opt, where the order of visits affects nothing but their length."""

from uavplan.routing.search.compiler import inline, kernel
from uavplan.routing.search.links import comes_before, is_visit, leg_time, relocate, reverse
from uavplan.routing.search.records import JOURNAL_END, NOWHERE, Model, Records, Tour


@inline
def _span(model: Model, tour: Tour, one: int, other: int) -> float:
    """The time between two stops, averaged over both directions."""
    here, there = tour.stops[one].node, tour.stops[other].node
    time = leg_time(model, here, there)
    return time if model.rules.symmetric else (time + leg_time(model, there, here)) / 2


@inline
def _beside(tour: Tour, stop: int, forwards: bool) -> int:
    return tour.stops[stop].next if forwards else tour.stops[stop].previous


@kernel
def _shorten_at(model: Model, tour: Tour, stop: int, forwards: bool) -> int:
    """Replace one leg at `stop` by a shorter one, if the route gains by it. Returns the stop cut off, or NOWHERE."""
    beside, noise = _beside(tour, stop, forwards), 1e-9 * model.rules.typical_time
    old = _span(model, tour, stop, beside)
    near = model.near[model.facts[stop].sensor]
    for rank in range(1, min(len(near), int(model.knob[29]))):
        other = near[rank]
        if tour.stops[other].route != tour.stops[stop].route:
            continue
        gain = old - _span(model, tour, stop, other)
        if gain <= noise:
            break
        beyond = _beside(tour, other, forwards)
        if beyond != stop and gain + _span(model, tour, other, beyond) - _span(model, tour, beside, beyond) > noise:
            if comes_before(model, tour, stop, other):
                reverse(model, tour, beside if forwards else stop, other if forwards else beyond)
            else:
                reverse(model, tour, beyond if forwards else other, stop if forwards else beside)
            return beside
    return NOWHERE


@kernel
def shorten(model: Model, trial: Tour, current: Tour, waiting: Records) -> None:
    """Apply improving moves around each leg that `current` does not have."""
    count, stop = 0, trial.totals.last_changed
    while stop != JOURNAL_END:
        here, was = trial.stops[stop], current.stops[stop]
        kept = (here.next == was.next and here.previous == was.previous) or (
            here.next == was.previous and here.previous == was.next
        )
        if is_visit(model, stop) and here.route != NOWHERE and not (kept and was.route != NOWHERE):
            waiting[count] = stop
            count += 1
        stop = here.changed_before
    for _ in range(4 * count):
        if count == 0:
            break
        stop = waiting[count - 1]
        cut = _shorten_at(model, trial, stop, count > 0)
        if cut == NOWHERE:
            cut = _shorten_at(model, trial, stop, count < 0)
        if cut == NOWHERE:
            count -= 1
        elif is_visit(model, cut) and count < len(waiting):
            waiting[count] = cut
            count += 1
