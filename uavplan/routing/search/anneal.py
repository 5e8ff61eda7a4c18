"""The annealing loop, and the one door from Python into the kernels."""

import math
import zlib
from collections.abc import Callable
from pathlib import Path

from uavplan.routing.search.compiler import chance, entry, kernel, uniform
from uavplan.routing.search.insertion import try_insert
from uavplan.routing.search.links import copy_tour, insert, last_visit, recount, settle
from uavplan.routing.search.prices import adapt, effort, kept_limits, merit
from uavplan.routing.search.records import NOWHERE, Model, Record, Records, Tour
from uavplan.routing.search.recreate import prune, recreate
from uavplan.routing.search.ruin import ruin
from uavplan.routing.search.shorten import shorten
from uavplan.routing.search.timing import retime_all
from uavplan.routing.search.worth import rescore

TRIALS_PER_ADAPTATION = 50
SKIP_PRUNING = 0.03  # a chance: a visit that does not pay at today's prices may still complete the best tour


@kernel
def _change(model: Model, trial: Tour, current: Tour, dials: Record, pool: Records, gaps: Records) -> None:
    ruin(model, trial, dials, pool)
    retime_all(model, trial)
    recreate(model, trial, dials, pool, gaps)
    if not model.rules.timed:
        shorten(model, trial, current, pool)
        retime_all(model, trial)
    if not chance(dials, SKIP_PRUNING):
        prune(model, trial, current, dials)


@kernel
def _is_new_best(model: Model, tour: Tour, dials: Record) -> bool:
    reward, noise = tour.totals.reward, 1e-10 * abs(tour.totals.reward)
    if reward < dials.best_reward - noise:
        return False
    on_time, within_budget, enough_sensors = kept_limits(model, tour)
    if not (on_time and within_budget and enough_sensors):
        return False
    return reward > dials.best_reward + noise or effort(model, tour) < dials.best_effort - 1e-9


@kernel
def _keep_if_best(model: Model, tour: Tour, best: Tour, dials: Record) -> None:
    if not _is_new_best(model, tour, dials):
        return
    recount(model, tour)  # running sums can lose a short leg beside a huge one
    if not model.rules.timed:
        retime_all(model, tour)
    if _is_new_best(model, tour, dials):
        dials.best_reward, dials.best_effort = tour.totals.reward, effort(model, tour)
        copy_tour(model, tour, best)


@kernel
def _load(model: Model, trial: Tour, dials: Record, seeds: Records, gaps: Records) -> None:
    """Add `seeds` to the tour: all at the ends of their routes or, with no routes, wherever they fit best."""
    for number in range(len(seeds)):
        seed = seeds[number]
        if seed.route == NOWHERE:
            try_insert(model, trial, dials, seed.stop, gaps, seed.allowance)
        else:
            insert(model, trial, seed.stop, seed.node, last_visit(model, trial, seed.route))
            trial.timing[seed.stop].wanted = seed.wanted


def _build_anneal() -> Callable[..., int]:
    # numba notices an edit only in the file of the cached function, but it also keys its cache on the function's
    # closure. So the closure holds a digest of all the kernels' files.
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    digest = zlib.crc32(sources)

    def anneal(
        model: Model,
        current: Tour,
        trial: Tour,
        best: Tour,
        dials: Record,
        seeds: Records,
        pool: Records,
        gaps: Records,
        trials: int,
    ) -> int:
        """Add `seeds` to `current`, then make `trials` changes, each kept or undone by the Metropolis rule."""
        recount(model, current)
        copy_tour(model, current, trial)
        retime_all(model, trial)
        _load(model, trial, dials, seeds, gaps)
        retime_all(model, trial)
        standing = -math.inf
        for number in range(trials + 1):
            if number > 0:
                _change(model, trial, current, dials, pool, gaps)
            if model.rules.timed:
                rescore(model, trial, current)
            _keep_if_best(model, trial, best, dials)
            offered = merit(model, trial, dials)
            if offered >= standing + dials.temperature * math.log(1 - uniform(dials)):
                settle(model, trial, trial, current)
                standing = offered
            else:
                settle(model, trial, current, trial)
            on_time, within_budget, enough_sensors = kept_limits(model, current)
            dials.trials += 1
            dials.on_time += on_time
            dials.within_budget += within_budget
            dials.enough_sensors += enough_sensors
            if dials.trials >= TRIALS_PER_ADAPTATION or number == 0 < trials:
                adapt(model, current, dials)
                standing = merit(model, current, dials)
        return digest

    return entry(anneal)


anneal = _build_anneal()
