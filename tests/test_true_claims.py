"""Starting from missions: no plan of a stricter one beats the bound of a looser one, or refutes its "no plan exists".

Set UAVPLAN_PAIRS to try more pairs than the quick sample.
"""

import os

import numpy as np
import pytest
import shapely
from flight.scenes import mission, random_area, write_terrain, zone

import uavplan
from uavplan.routing.bound.portfolio import Relaxation
from uavplan.routing.certificate import FalseBoundWarning

QUICK_SAMPLE = [seed for seed in range(36) if seed not in (25, 29, 30)]  # those pass, but take a third of the time
SEEDS = range(int(os.environ["UAVPLAN_PAIRS"])) if "UAVPLAN_PAIRS" in os.environ else QUICK_SAMPLE

pytestmark = pytest.mark.filterwarnings("ignore:The exact solver")


def some_zone(rng, name):
    while True:
        round_one = shapely.Point(rng.uniform(-400, 400, 2)).buffer(rng.uniform(40, 200))
        area = round_one if rng.random() < 0.4 else random_area(rng, 350)
        if area.envelope.distance(shapely.Point(0, 0)) > 25:
            return zone(name, area)


def some_terrain(rng, path):
    peaks = [(*rng.uniform(-500, 500, 2), rng.uniform(-120, 260), rng.uniform(110, 260)) for _ in range(3)]

    def height(east, north):
        return 600 + sum(top * np.exp(-((east - x) ** 2 + (north - y) ** 2) / width**2) for x, y, top, width in peaks)

    return write_terrain(path, height, cell=30.0, half_cells=36)


def loose_mission(rng, folder):
    """The arguments of `scenes.mission`. Most values decay, so that a second gained anywhere shows in the reward."""

    def chance(share):
        return rng.random() < share

    has_radio, decays, refills = chance(0.4), chance(0.7), chance(0.25)
    spots = []
    for east, north in rng.uniform(-600, 600, (rng.integers(2, 6), 2)).tolist():
        own = {"value": int(rng.integers(1, 9)), "required": chance(0.12), "service_s": int(rng.integers(1, 30))}
        own |= {"radio_range_m": rng.uniform(60, 220)} if has_radio and chance(0.8) else {}
        own |= {"half_life_s": rng.uniform(200, 2000)} if decays else {}
        own |= {"fill_time_s": rng.uniform(100, 900), "max_visits": 2} if refills and chance(0.5) else {}
        own |= (
            {"opens_s": (opens := rng.uniform(0, 250)), "closes_s": opens + rng.uniform(60, 400)} if chance(0.1) else {}
        )
        spots.append((east, north, own))
    vehicle = {"count": 1 + chance(0.3), "sorties": 1 + chance(0.5), "swap": 30, "battery_wh": rng.uniform(18, 50)}
    vehicle |= {
        "autopilot": str(rng.choice(["ardupilot", "px4", "dji"])),
        "speed_mps": int(rng.choice([6, 10, 12, 15])),
    }
    return spots, {
        "vehicle": vehicle,
        "deadline": rng.uniform(200, 500) * vehicle["sorties"],
        "min_sensors": int(rng.integers(1, len(spots) + 1)) * chance(0.25),
        "flight": {"wind_mps": rng.uniform(0, 11) * chance(0.6), "wind_from_deg": rng.uniform(0, 360)},
        "zones": [some_zone(rng, f"z{k}") for k in range(rng.integers(3))],
        "terrain": some_terrain(rng, folder / "dem.tif") if chance(0.3) else None,
    }


def outcome(plan):
    """What planning claims that no plan beats, and its plan if it has one."""
    try:
        found = plan()
    except uavplan.InfeasibleError as error:
        return -np.inf if error.proven else np.inf, None
    return np.inf if found.upper_bound is None or found.bound_note else found.upper_bound, found


def assert_holds(bound, reward):
    assert reward <= bound + 1e-6 * abs(reward)


def check_pair(seed, folder):
    rng = np.random.default_rng(seed)
    spots, keys = loose_mission(rng, folder)
    solver = str(rng.choice(["lagrangian", "lagrangian", "exact", "graph"]))
    options = {"solver": solver, "iterations": 2 if solver == "graph" else 8, "time_limit": 5}
    bound, plan = outcome(lambda: uavplan.plan(mission(spots, **keys), **options))
    if plan and len(plan.sorties) == 2 and keys["vehicle"]["count"] == 1:
        flown, rest = (sortie.visits for sortie in plan.sorties)
        report = [visit.sensor for visit in flown], plan.sorties[0].land_s + 30, {"vehicle.sorties": 1}
        rest_bound, again = outcome(lambda: uavplan.replan(plan, *report, **options))
        assert_holds(rest_bound, sum(visit.reward for visit in rest))
        assert_holds(bound, sum(visit.reward for visit in flown) + (again.reward if again else 0))
        return
    if any("radio_range_m" in own for *_, own in spots) and rng.random() < 0.6:
        for *_, own in spots:
            own["radio_range_m"] = (
                max(41, own["radio_range_m"] * rng.uniform(0.7, 1)) if "radio_range_m" in own else None
            )
    elif rng.random() < 0.35:
        limits = [("max_distance_m", rng.uniform(300, 700)), ("straight_return", True), ("line_of_sight", True)]
        keys["flight"] |= dict(limit for limit in limits if rng.random() < 0.6)
    else:
        keys["zones"].append(some_zone(rng, "one more"))
    _, stricter = outcome(lambda: uavplan.plan(mission(spots, **keys), "search", iterations=8))
    if stricter:
        assert_holds(bound, stricter.reward)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stricter_mission_contradicts_no_claim_about_a_looser_one(seed, tmp_path):
    check_pair(seed, tmp_path)


def test_the_pairs_fail_if_the_relaxations_are_lowered_on_purpose(tmp_path, monkeypatch):
    accept = Relaxation._accept
    monkeypatch.setattr(
        Relaxation, "_accept", lambda self, found: accept(self, found._replace(bound=0.98 * found.bound))
    )
    with pytest.raises((AssertionError, FalseBoundWarning)):
        for seed in range(10):
            check_pair(seed, tmp_path)
