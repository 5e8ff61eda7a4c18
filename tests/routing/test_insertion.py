"""The constant-time test of an insertion, against timing the whole schedule again."""

import numpy as np
import pytest

from uavplan import Problem, Schedule
from uavplan.routing.insertion import Insertion, positions


@pytest.mark.parametrize("seed", range(60))
def test_an_insertion_breaks_the_limits_that_the_retimed_schedule_does(seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 10, (7, 2))
    legs = np.linalg.norm(places[:, None] - places, axis=2)
    routes, vehicles, new = [[1, 2], [3], [4, 5]], [0, 0, 1], 6
    opens = rng.uniform(0, 25, 7) * (rng.random(7) < 0.4)
    loose = Problem(legs, 1, service=1, opens=opens, travel_energy=2 * legs, vehicles=2, sorties=2, swap=3)
    flown = Schedule.of(loose, routes, None, vehicles)
    closes = np.full(7, opens[new] + rng.uniform(0, 40))
    for node, (start,) in flown.visit_times(loose).items():
        closes[node] = start + rng.uniform(0, 25)
    limits = {"deadline": max(flown.landings) + rng.uniform(0, 9), "energy_budget": max(flown.energies) + 3}
    problem = loose.replace(closes=closes, **limits)
    tried = 0
    for _, at in positions(problem, flown):
        there, onward = (np.array([[legs[leg]], [2 * legs[leg]]]) for leg in ((at.origin, new), (new, at.target)))
        found = Insertion(*at.insert(there, onward, [np.ones(1), opens[[new]], closes[[new]]], 0.0)[:, 0])
        if at.origin == at.target == 0:
            longer = Schedule.of(problem, [*routes, [new]], None, [*vehicles, 1])
        else:
            before = {at.target: [new, at.target]} if at.target else {at.origin: [at.origin, new]}
            changed = [[stop for node in route for stop in before.get(node, [node])] for route in routes]
            longer = Schedule.of(problem, changed, None, vehicles)
        if at.origin == 0 and at.target and at.leaves > 0:
            continue  # a sortie that waited on the ground could also launch sooner, which a position does not try
        faults, tried = " ".join(longer.faults(problem)), tried + 1
        assert found.start == pytest.approx(longer.visit_times(problem)[new][0])
        assert (found.over_deadline > 0) == ("lands late" in faults)
        assert (found.over_battery > 0) == ("energy" in faults)
        assert (max(found.over_own_window, found.over_later_windows) > 0) == ("closes" in faults)
    assert tried >= 6
