"""Kernels that price a tour and a change to it, and adapt the prices.

A tour's merit is its reward, less a price on the time and energy that it uses, and less a higher price on what it uses
beyond the limits. The prices follow the search, so that it keeps to the edge of what is feasible.
"""

import math

from uavplan.routing.search.compiler import inline, kernel
from uavplan.routing.search.links import is_visit, launch_of, leg_energy, leg_time
from uavplan.routing.search.records import Model, Record, Tour


@inline
def _late_cost(model: Model, dials: Record, late: float) -> float:
    return dials.late_price * late * (1 + late / (model.knob[0] * model.rules.typical_time))


@inline
def _excess(model: Model, route: Record) -> float:
    return route.energy + route.wait_energy - model.rules.budget


@inline
def _excess_cost(model: Model, dials: Record, excess: float) -> float:
    excess = max(0.0, excess)
    return dials.excess_price * excess * (1 + excess / (model.knob[0] * model.rules.typical_energy))


@inline
def _energy_cost(model: Model, dials: Record, route: Record, added: float) -> float:
    excess = _excess(model, route)
    return dials.energy_price * added + _excess_cost(model, dials, excess + added) - _excess_cost(model, dials, excess)


@kernel
def merit(model: Model, tour: Tour, dials: Record) -> float:
    total = tour.totals.reward - dials.sensor_price * max(0, model.rules.min_sensors - tour.totals.sensors)
    for number in range(len(tour.vehicles)):
        vehicle = tour.vehicles[number]
        total -= dials.time_price * vehicle.busy + _late_cost(model, dials, vehicle.late)
    if model.rules.limits_energy:
        for number in range(len(tour.routes)):
            route = tour.routes[number]
            total -= dials.energy_price * route.energy + _excess_cost(model, dials, _excess(model, route))
    return total


@kernel
def kept_limits(model: Model, tour: Tour) -> tuple[bool, bool, bool]:
    """Whether the tour is on time, within its batteries, and visits enough sensors."""
    late, excess = 0.0, 0.0
    for vehicle in range(len(tour.vehicles)):
        late = max(late, tour.vehicles[vehicle].late)
    for route in range(len(tour.routes)):
        excess = max(excess, _excess(model, tour.routes[route]))
    rules = model.rules
    return late <= rules.time_noise, excess <= rules.energy_noise, tour.totals.sensors >= rules.min_sensors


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
def insertion_cost(
    model: Model, tour: Tour, dials: Record, stop: int, node: int, after: int, wanted: float, enough: float
) -> tuple[float, float]:
    """The price of flying `stop` at `node` after the stop `after`, and when its download would start.

    The price is infinite as soon as it is seen to pass `enough`.
    """
    here, facts, rules = tour.stops[after], model.facts[stop], model.rules
    target = tour.stops[here.next].node
    inward, outward = leg_time(model, here.node, node), leg_time(model, node, target)
    added = inward + facts.service + outward - here.leg
    cost, start, hovered = dials.time_price * added, 0.0, facts.service
    if cost >= enough and added > 0:
        return math.inf, start
    route = tour.routes[here.route]
    vehicle = tour.vehicles[route.vehicle]
    if rules.timed:
        before, following = tour.timing[after], tour.timing[here.next]
        arrival = before.leave + inward
        start = max(arrival, facts.opens, min(wanted, following.latest - outward - facts.service, facts.closes))
        late = before.late_before + max(0.0, start - facts.closes)
        if is_visit(model, after):
            hovered += start - arrival
        start = min(start, facts.closes)
        reached = start + facts.service + outward
        late += max(0.0, reached - following.latest) + following.late_after
        cost += following.urgency * max(0.0, reached - following.start)
        hovered -= min(following.wait, max(0.0, reached - following.start + following.wait))
    else:
        late = max(0.0, vehicle.busy + added - vehicle.limit)
    cost += _late_cost(model, dials, late) - _late_cost(model, dials, vehicle.late)
    if rules.limits_energy:
        legs = leg_energy(model, here.node, node) + leg_energy(model, node, target) - here.leg_energy
        cost += _energy_cost(model, dials, route, legs + hovered * rules.hover_power)
    return cost, start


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
        saving += following.urgency * max(0.0, following.start - max(reached, model.facts[here.next].opens))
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
    return min(max(price * math.exp(model.knob[1] * (model.knob[2] * trials - kept) / 50), 1e-7 * scale), 1e7 * scale)


@inline
def _price_for_tidying(model: Model, dials: Record) -> None:
    """Make limits all but hard, and effort too cheap to trade for any reward."""
    rules, dear, cheap = model.rules, 1e4 * model.rules.typical_value, 1e-6 * model.rules.typical_value
    dials.late_price, dials.excess_price, dials.sensor_price = dear / rules.typical_time, dear / rules.typical_energy, dear
    dials.time_price, dials.energy_price = cheap / rules.typical_time, cheap / rules.typical_energy
    dials.temperature, dials.trials = dials.heat * cheap, 0


@kernel
def adapt(model: Model, tour: Tour, dials: Record) -> None:
    """Set the prices and the temperature from the trials counted since the last call."""
    rules, trials = model.rules, dials.trials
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

    dials.time_price = min(model.knob[3] * dials.late_price, model.knob[4] * value / time)
    dials.energy_price = min(model.knob[3] * dials.excess_price, model.knob[4] * value / energy)
    # A visit's worth at the margin, which is far below the mean where a few sensors hold most of the value.
    marginal = (dials.late_price + urgency) * time + (dials.excess_price * energy if rules.limits_energy else 0.0)
    dials.temperature = dials.heat * min(value, model.knob[5] * marginal)
