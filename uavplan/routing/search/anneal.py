"""The simulated annealing loop: the one kernel of this folder that Python calls."""

import math
from typing import Any

from uavplan.kernels import entry, kernel
from uavplan.kernels.random import chance, uniform
from uavplan.routing.search.insertion import try_insert
from uavplan.routing.search.links import apply_journal, copy_tour, insert, last_visit, recount
from uavplan.routing.search.penalties import adapt_weights, feasibility, penalised_objective
from uavplan.routing.search.preference import beats_best, keep_rank
from uavplan.routing.search.records import NOWHERE, Model, Record, Records, Tour, Work
from uavplan.routing.search.recreate import prune, recreate
from uavplan.routing.search.ruin import ruin
from uavplan.routing.search.sites import set_site
from uavplan.routing.search.timing import retime_all
from uavplan.routing.search.two_opt import two_opt
from uavplan.routing.search.worth import rescore

TRIALS_PER_ADAPTATION = 50
SKIP_PRUNING = 0.03  # a probability: a visit that does not pay at these weights may yet complete the best tour


@kernel
def _change(model: Model, trial: Tour, current: Tour, state: Record, pool: Records, positions: Records) -> None:
    """Turn `trial`, which equals `current`, into a neighbouring tour."""
    ruin(model, trial, state, pool)
    retime_all(model, trial)
    recreate(model, trial, state, pool, positions)
    if not model.data.timed:
        two_opt(model, trial, current, pool)
        retime_all(model, trial)
    if not chance(state, SKIP_PRUNING):
        prune(model, trial, current, state)


@kernel
def _is_new_best(model: Model, tour: Tour, state: Record) -> bool:
    """Whether `tour` is feasible and beats the chain's best: by reward or, within rounding errors, by rank."""
    reward, tolerance = tour.totals.reward, 1e-10 * abs(tour.totals.reward)
    if reward < state.best_reward - tolerance:
        return False
    on_time, within_budget, enough_sensors = feasibility(model, tour, state)
    if not (on_time and within_budget and enough_sensors):
        return False
    return reward > state.best_reward + tolerance or beats_best(model, tour, state)


@kernel
def _keep_if_best(model: Model, tour: Tour, best: Tour, state: Record) -> None:
    if not _is_new_best(model, tour, state):
        return
    recount(model, tour)  # running sums can lose a short leg beside a huge one
    if not model.data.timed:
        retime_all(model, tour)
    if _is_new_best(model, tour, state):
        keep_rank(model, tour, state)
        copy_tour(model, tour, best)


@kernel
def _load(model: Model, trial: Tour, state: Record, seeds: Records, positions: Records) -> None:
    """Add `seeds` to the tour, each at the end of its route or, if it has none, at its best position."""
    for number in range(len(seeds)):
        seed = seeds[number]
        if seed.route == NOWHERE:
            try_insert(model, trial, state, seed.stop, positions, seed.max_loss)
            continue
        if seed.site != trial.routes[seed.route].site:
            set_site(model, trial, seed.route, seed.site)
        if seed.stop != NOWHERE:
            insert(model, trial, seed.stop, seed.node, last_visit(model, trial, seed.route))
            trial.timing[seed.stop].wait_until = seed.wait_until


@entry
def anneal(model: Model, work: Work, added: Any, trials: int) -> None:
    """Add `added.seeds` to the current tour, then make `trials` changes, each kept or undone by the Metropolis rule.

    Pass 0 of the loop makes no change: it accepts the seeded tour, and sets the weights and the temperature.
    """
    current, trial, best, state = work.current, work.trial, work.best, work.state
    pool, positions = work.pool, work.positions
    recount(model, current)
    copy_tour(model, current, trial)
    retime_all(model, trial)
    _load(model, trial, state, added.seeds, positions)
    retime_all(model, trial)
    current_value = -math.inf
    for number in range(trials + 1):
        if number > 0:
            _change(model, trial, current, state, pool, positions)
        if model.data.timed:
            rescore(model, trial, current)
        _keep_if_best(model, trial, best, state)
        trial_value = penalised_objective(model, trial, state)
        if trial_value >= current_value + state.temperature * math.log(1 - uniform(state)):
            apply_journal(model, trial, trial, current)
            current_value = trial_value
        else:
            apply_journal(model, trial, current, trial)
        on_time, within_budget, enough_sensors = feasibility(model, current, state)
        state.trials += 1
        state.on_time += on_time
        state.within_budget += within_budget
        state.enough_sensors += enough_sensors
        if state.trials >= TRIALS_PER_ADAPTATION or number == 0 < trials:
            adapt_weights(model, current, state)
            current_value = penalised_objective(model, current, state)
