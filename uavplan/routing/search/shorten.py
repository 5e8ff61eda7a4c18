"""Kernels that shorten routes by 2-opt, where the order of visits affects nothing but their length."""

from uavplan.routing.search.compiler import inline, kernel
from uavplan.routing.search.links import comes_before, is_flown, is_relinked, is_visit, leg_time, reverse
from uavplan.routing.search.records import JOURNAL_END, NOWHERE, Model, Records, Tour

NEAR_STOPS = 12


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
    for rank in range(1, min(len(near), NEAR_STOPS)):
        other = near[rank]
        if tour.stops[other].route != tour.stops[stop].route:
            continue
        gain = old - _span(model, tour, stop, other)
        if gain <= noise:
            break
        beyond = _beside(tour, other, forwards)
        if beyond != stop and gain + _span(model, tour, other, beyond) - _span(model, tour, beside, beyond) > noise:
            if comes_before(model, tour, stop, other):
                first, last = (beside, other) if forwards else (stop, beyond)
            else:
                first, last = (beyond, stop) if forwards else (other, beside)
            vehicle = tour.vehicles[tour.routes[tour.stops[stop].route].vehicle]
            busy = vehicle.busy
            reverse(model, tour, first, last)
            if vehicle.busy < busy:
                return beside
            reverse(model, tour, last, first)  # the stretch is slower backwards than the two legs gain
            break
    return NOWHERE


@kernel
def shorten(model: Model, trial: Tour, current: Tour, waiting: Records) -> None:
    """Apply improving moves around each leg that `current` does not have."""
    count, stop = 0, trial.totals.last_changed
    while stop != JOURNAL_END:
        here = trial.stops[stop]
        if (
            is_visit(model, stop)
            and is_flown(trial, stop)
            and is_relinked(trial, current, stop)
            and count < len(waiting)
        ):
            waiting[count].stop = stop
            count += 1
        stop = here.changed_before
    for _ in range(4 * count):
        if count == 0:
            break
        stop = waiting[count - 1].stop
        cut = NOWHERE
        for forwards in (True, False):
            if cut == NOWHERE:
                cut = _shorten_at(model, trial, stop, forwards)
        if cut == NOWHERE:
            count -= 1
        elif is_visit(model, cut) and count < len(waiting):
            waiting[count].stop = cut
            count += 1
