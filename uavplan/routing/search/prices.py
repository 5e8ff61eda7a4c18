"""Kernels that price a tour and a change to it, and adapt the prices.

A tour's merit is its reward, less a price on the time and energy that it uses, and less a higher price on what it uses
beyond the limits. The prices follow the search, so that it keeps to the edge of what is feasible.
"""

import math

from uavplan.routing.search.compiler import inline, kernel
from uavplan.routing.search.links import is_only_visit, is_visit, launch_of, leg_energy, leg_time
from uavplan.routing.search.records import Model, Record, Records, Tour

ADAPTATION = 0.006  # how much one trial moves the logarithm of a price


@inline
def _penalty(price: float, steepening: float, amount: float) -> float:
    """The price of passing a limit by `amount`. It rises with the amount, which keeps a tour from running away."""
    amount = max(0.0, amount)
    return price * amount * (1 + steepening * amount)


@inline
def _late_cost(model: Model, dials: Record, late: float) -> float:
    return _penalty(dials.late_price, model.rules.late_steepening, late)


@inline
def excess(model: Model, route: Record) -> float:
    """The energy that a route uses beyond its budget; negative for what it has to spare."""
    return route.energy + route.wait_energy - model.rules.budget


@inline
def _excess_cost(model: Model, dials: Record, over: float) -> float:
    return _penalty(dials.excess_price, model.rules.excess_steepening, over)


@inline
def _energy_cost(model: Model, dials: Record, route: Record, added: float) -> float:
    over = excess(model, route)
    return dials.energy_price * added + _excess_cost(model, dials, over + added) - _excess_cost(model, dials, over)


@inline
def bonus(model: Model, tour: Tour, dials: Record, stop: int, others: int) -> float:
    """What `stop` is worth beyond its reward, when so many `others` of the sensors are visited."""
    if model.facts[stop].required and is_only_visit(model, tour, stop):
        return math.inf
    return dials.sensor_price if others < model.rules.min_sensors and is_only_visit(model, tour, stop) else 0.0


@kernel
def merit(model: Model, tour: Tour, dials: Record) -> float:
    total = tour.totals.reward - dials.sensor_price * max(0, model.rules.min_sensors - tour.totals.sensors)
    for number in range(len(tour.vehicles)):
        vehicle = tour.vehicles[number]
        total -= dials.time_price * vehicle.busy + _late_cost(model, dials, vehicle.late)
    if model.rules.limits_energy:
        for number in range(len(tour.routes)):
            route = tour.routes[number]
            total -= dials.energy_price * route.energy + _excess_cost(model, dials, excess(model, route))
    return total


@kernel
def kept_limits(model: Model, tour: Tour) -> tuple[bool, bool, bool]:
    """Whether the tour is on time, within its batteries, and visits enough sensors."""
    late, over = 0.0, 0.0
    for vehicle in range(len(tour.vehicles)):
        late = max(late, tour.vehicles[vehicle].late)
    for route in range(len(tour.routes)):
        over = max(over, excess(model, tour.routes[route]))
    rules = model.rules
    enough = tour.totals.sensors >= rules.min_sensors and tour.totals.required == rules.required
    return late <= rules.time_noise, over <= rules.energy_noise, enough


@kernel
def effort(model: Model, tour: Tour) -> float:
    """What settles a tie between equal rewards: the time in use, waiting included, and the energy."""
    total = 0.0
    for vehicle in range(len(tour.vehicles)):
        total += tour.vehicles[vehicle].busy / model.rules.typical_time
        if model.rules.waits:
            landing = launch_of(model, (vehicle + 1) * model.rules.sorties) - 1
            total += 0.1 * tour.timing[landing].start / model.rules.typical_time
    for route in range(len(tour.routes)):
        total += tour.routes[route].energy / model.rules.typical_energy
    return total


@inline
def price_gaps(model: Model, tour: Tour, dials: Record, stop: int, node: int, gaps: Records, count: int) -> None:
    """For the first `count` gaps, the cost of flying `stop` there at `node`, and when its download would start.

    This is the search's hottest loop. It has no branch that depends on the gap, since none could be predicted.
    """
    facts, rules = model.facts[stop], model.rules
    service, opens, closes, wanted = facts.service, facts.opens, facts.closes, tour.timing[stop].wanted
    symmetric, timed, limits_energy = rules.symmetric, rules.timed, rules.limits_energy
    time_price, late_price, steepening = dials.time_price, dials.late_price, rules.late_steepening
    for number in range(count):
        gap = gaps[number]
        here = tour.stops[gap.after]
        target, route = tour.stops[here.next].node, tour.routes[here.route]
        vehicle = tour.vehicles[route.vehicle]
        inward = leg_time(model, node, here.node) if symmetric else leg_time(model, here.node, node)
        outward = leg_time(model, node, target)
        added = inward + service + outward - here.leg
        cost, start, hovered = time_price * added, 0.0, service
        if timed:
            before, following = tour.timing[gap.after], tour.timing[here.next]
            arrival = before.leave + inward
            start = max(arrival, opens, min(wanted, following.latest - outward - service, closes))
            late = before.late_before + max(0.0, start - closes)
            start = min(start, closes)
            reached = start + service + outward
            late += max(0.0, reached - following.latest) + following.late_after
            cost += following.urgency * max(0.0, reached - following.start)
            if limits_energy:
                hovered += max(0.0, start - arrival) * is_visit(model, gap.after)
                hovered -= min(following.wait, max(0.0, reached - following.start + following.wait))
        else:
            late = vehicle.busy + added - vehicle.limit
        cost += _penalty(late_price, steepening, late) - _penalty(late_price, steepening, vehicle.late)
        if limits_energy:
            legs = leg_energy(model, here.node, node) + leg_energy(model, node, target) - here.leg_energy
            cost += _energy_cost(model, dials, route, legs + hovered * rules.hover_power)
        gap.cost, gap.start = cost, start


@inline
def removal_saving(model: Model, tour: Tour, dials: Record, stop: int) -> float:
    """The price no longer paid once `stop` is left out."""
    here, facts, rules = tour.stops[stop], model.facts[stop], model.rules
    previous, target = tour.stops[here.previous], tour.stops[here.next].node
    shortcut, shortcut_energy = -rules.swap, 0.0
    if is_visit(model, here.previous) or is_visit(model, here.next):
        shortcut, shortcut_energy = leg_time(model, previous.node, target), leg_energy(model, previous.node, target)
    saved = previous.leg + facts.service + here.leg - shortcut
    saving = dials.time_price * saved
    route = tour.routes[here.route]
    vehicle = tour.vehicles[route.vehicle]
    if rules.timed:
        before, following = tour.timing[here.previous], tour.timing[here.next]
        reached = before.leave + shortcut
        late = before.late_before + max(0.0, reached - following.latest) + following.late_after
        sooner = following.start - max(reached, model.facts[here.next].opens, following.wanted)
        saving += following.urgency * max(0.0, sooner)
    else:
        late = max(0.0, vehicle.busy - saved - vehicle.limit)
    saving += _late_cost(model, dials, vehicle.late) - _late_cost(model, dials, late)
    if rules.limits_energy:
        legs = previous.leg_energy + here.leg_energy - shortcut_energy
        saving -= _energy_cost(model, dials, route, -legs - facts.service * rules.hover_power)
    return saving


@inline
def _adapted(model: Model, price: float, scale: float, kept: int, trials: int) -> float:
    """Raise the price of a limit that is often broken, and lower that of one that is mostly kept."""
    return min(
        max(price * math.exp(ADAPTATION * (model.tuning.feasible_share * trials - kept)), 1e-7 * scale), 1e7 * scale
    )


@inline
def _price_for_tidying(model: Model, dials: Record) -> None:
    """Make limits all but hard, and effort too cheap to trade for any reward."""
    rules, dear, cheap = model.rules, 1e4 * model.rules.typical_value, 1e-6 * model.rules.typical_value
    dials.late_price, dials.excess_price, dials.sensor_price = (
        dear / rules.typical_time,
        dear / rules.typical_energy,
        dear,
    )
    dials.time_price, dials.energy_price = cheap / rules.typical_time, cheap / rules.typical_energy
    dials.temperature, dials.trials = dials.heat * cheap, 0


@kernel
def adapt(model: Model, tour: Tour, dials: Record) -> None:
    """Set the prices and the temperature from the trials counted since the last call."""
    rules, tuning, trials = model.rules, model.tuning, dials.trials
    if dials.tidying:
        _price_for_tidying(model, dials)
        return
    if trials:
        value = rules.typical_value
        dials.late_price = _adapted(model, dials.late_price, value / rules.typical_time, dials.on_time, trials)
        dials.excess_price = _adapted(
            model, dials.excess_price, value / rules.typical_energy, dials.within_budget, trials
        )
        dials.sensor_price = _adapted(model, dials.sensor_price, value, dials.enough_sensors, trials)
    dials.trials = dials.on_time = dials.within_budget = dials.enough_sensors = 0

    value, time, energy, urgency = rules.typical_value, rules.typical_time, rules.typical_energy, 0.0
    visits = tour.totals.visits
    for route in range(len(tour.routes)):
        energy += tour.routes[route].energy
        urgency += tour.timing[launch_of(model, route)].urgency / len(tour.routes) / 2
    for vehicle in range(len(tour.vehicles)):
        time += max(0.0, tour.vehicles[vehicle].busy)
    value, time, energy = (value + abs(tour.totals.reward)) / (visits + 1), time / (visits + 1), energy / (visits + 1)

    dials.time_price = min(tuning.base_share * dials.late_price, tuning.base_cap * value / time)
    dials.energy_price = min(tuning.base_share * dials.excess_price, tuning.base_cap * value / energy)
    # A visit's worth at the margin, which is far below the mean where a few sensors hold most of the value.
    marginal = (dials.late_price + urgency) * time + (dials.excess_price * energy if rules.limits_energy else 0.0)
    dials.temperature = dials.heat * min(value, marginal)
