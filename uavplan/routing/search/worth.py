"""Kernels that say what visits earn in a timed problem, by the formula or by the user's function."""

import math

from uavplan.routing.search.compiler import call_reward, inline, kernel
from uavplan.routing.search.links import is_flown, is_visit, journal
from uavplan.routing.search.records import JOURNAL_END, Model, Tour

NO_VISIT = -1.0  # in place of a start time


@kernel
def sensor_worth(model: Model, tour: Tour, stop: int, start: float) -> float:
    """The reward of the sensor of `stop`, were this stop's download to begin at `start`."""
    facts, times, count = model.facts[stop], model.times, 0
    for other in range(facts.first, facts.last):
        time = start
        if other != stop:
            counts = is_flown(tour, other) or tour.timing[other].promised
            time = tour.timing[other].start if counts else NO_VISIT
        if time >= 0:
            count += 1
            place = count
            while place > 1 and times[place - 1] > time:
                times[place] = times[place - 1]
                place -= 1
            times[place] = time
    if count and model.rules.reward_function:
        call_reward(model.rules.reward_function, facts.sensor, count)
        return times[0]
    worth = 0.0
    for place in range(1, count + 1):
        filled = 1.0 if place == 1 else min(1.0, (times[place] - times[place - 1]) / facts.fill_time)
        worth += filled * _value_at(model, stop, times[place])
    return worth


@inline
def _value_at(model: Model, stop: int, start: float) -> float:
    facts = model.facts[stop]
    return facts.value * math.exp(-math.log(2.0) * facts.decay * start) if facts.decay > 0 else facts.value


@inline
def _stands_alone(model: Model, stop: int) -> bool:
    return model.facts[stop].last - model.facts[stop].first == 1 and not model.rules.reward_function


@inline
def worth_with(model: Model, tour: Tour, stop: int, start: float) -> float:
    return _value_at(model, stop, start) if _stands_alone(model, stop) else sensor_worth(model, tour, stop, start)


@inline
def worth_without(model: Model, tour: Tour, stop: int) -> float:
    return 0.0 if _stands_alone(model, stop) else sensor_worth(model, tour, stop, NO_VISIT)


@kernel
def refilled_at(model: Model, tour: Tour, stop: int, start: float) -> float:
    """When the buffer is full again after the last other visit up to `start`; 0 if there is none."""
    facts, full = model.facts[stop], 0.0
    for other in range(facts.first, facts.last):
        if other != stop and is_flown(tour, other) and tour.timing[other].start <= start:
            full = max(full, tour.timing[other].start + facts.fill_time)
    return min(full, model.rules.deadline)


@kernel
def measure_slope(model: Model, tour: Tour, stop: int, start: float) -> None:
    """Note how much reward a delay to `stop` loses."""
    delay = model.rules.typical_time
    lost = worth_with(model, tour, stop, start) - worth_with(model, tour, stop, start + delay)
    tour.timing[stop].slope = max(0.0, lost / delay)


@kernel
def rescore(model: Model, trial: Tour, current: Tour) -> None:
    """Bring the reward up to date for each sensor whose times differ from those in `current`."""
    stop = trial.totals.last_changed
    while stop != JOURNAL_END:
        flown = is_flown(trial, stop)
        start = trial.timing[stop].start if flown else NO_VISIT
        before = current.timing[stop].start if is_flown(current, stop) else NO_VISIT
        if is_visit(model, stop) and start != before:
            first = model.facts[stop].first
            worth = worth_with(model, trial, stop, start) if flown else worth_without(model, trial, stop)
            journal(trial, first)
            trial.totals.reward += worth - trial.timing[first].reward
            trial.timing[first].reward = worth
            if _stands_alone(model, stop):
                trial.timing[stop].slope = worth * math.log(2.0) * model.facts[stop].decay
        timing = trial.timing[stop]
        if timing.wanted > 0 and not model.rules.reward_function:  # waiting past a full buffer earns nothing
            timing.wanted = min(timing.wanted, refilled_at(model, trial, stop, timing.start))
        stop = trial.stops[stop].changed_before
