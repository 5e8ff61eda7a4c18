"""Whole plans with stops anywhere in range, against convex programmes and against the fixed hover points."""

import math
from itertools import combinations, permutations

import numpy as np
import pytest
import shapely
from flight.scenes import day, hills, line, mission, place, planned, write_terrain, zone
from scipy.optimize import minimize

import uavplan
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.build_problem import day_with_stops
from uavplan.flight.stops import improve, touring
from uavplan.flight.stops.trips import schedule_of, stops_by_site, trimmed, trips_of, with_empty_trips

RADIO = {"radio_range_m": 110, "service_s": 4}
#: So slow that a stop costs under a metre.
CRAWLER = {"speed_mps": 1, "accel_mps2": 10, "jerk_mps3": 100, "battery_wh": 1e5}


def scattered(count, half_m, seed=0):
    return np.random.default_rng(seed).uniform(-half_m, half_m, (count, 2)).tolist()


def shortest_m(centres, radii):
    """The shortest closed tour from 0 through every disc: a convex programme for each order."""

    def length(offsets, order):
        points = centres[order] + radii[order] * (offsets[::2] + 1j * offsets[1::2])
        return np.hypot(np.abs(np.diff(points, prepend=0, append=0)), 0.01).sum() / 1000

    within = {"type": "ineq", "fun": lambda offsets: 1 - offsets[::2] ** 2 - offsets[1::2] ** 2}
    orders = (list(order) for order in permutations(range(len(centres))) if order[0] <= order[-1])
    return 1000 * min(
        minimize(length, np.zeros(2 * len(centres)), (order,), constraints=within).fun for order in orders
    )


def discs(seed):
    random = np.random.default_rng(seed)
    centres, radii = random.uniform(-2000, 2000, (4, 2)) @ [1, 1j], random.uniform(200, 900, 4)
    own = (
        {"radio_range_m": math.hypot(radius, 40) + 2, "value": 2**k, "service_s": 1} for k, radius in enumerate(radii)
    )
    return centres, radii, list(zip(centres.real, centres.imag, own, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_the_tour_is_the_shortest_through_the_discs(seed):
    centres, radii, spots = discs(seed)
    (sortie,) = uavplan.plan(mission(spots, vehicle=CRAWLER), "search", iterations=10).sorties
    assert sortie.distance_m == pytest.approx(shortest_m(centres, radii), rel=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_a_deadline_gets_the_best_set_of_discs_and_the_bound_allows_it(seed):
    """The deadline leaves 0.2 % more than the best three need, with take-off and landing."""
    centres, radii, spots = discs(seed)
    sets = (list(chosen) for size in (3, 4) for chosen in combinations(range(4), size))
    lengths = {sum(2**k for k in chosen): shortest_m(centres[chosen], radii[chosen]) for chosen in sets}
    allowed_m = 1.002 * min(lengths.values())
    plan = uavplan.plan(mission(spots, vehicle=CRAWLER, deadline=allowed_m + 68), iterations=20)
    assert plan.upper_bound >= plan.reward >= max(prize for prize, m in lengths.items() if m <= allowed_m)
    assert plan.restricted_bound is None


def test_stops_are_shared_where_stopping_costs_more_than_the_way_round():
    """A straight flight to the far sensor crosses both near ranges, which overlap only 45 m beside it."""
    spots = [(420, 90), (600, 90), (1200, 0)]
    (sortie,) = uavplan.plan(mission(spots, each=RADIO), "search", iterations=10).sorties
    assert len({visit.point for visit in sortie.visits}) == 2


WALLS = [zone("Wall", shapely.box(150, -400, 170, 300)), zone("Pond", shapely.Point(-300, 200).buffer(120))]
KINDS = {
    "sorties": {"vehicle": {"sorties": "auto", "battery_wh": 35}},
    "fleet": {"vehicle": {"count": 2}},
    "zones and wind": {"zones": WALLS, "flight": {"wind_mps": 6, "wind_from_deg": 200}},
    "landing site": {"landing": place(500, 500), "vehicle": {"sorties": 3, "battery_wh": 40}},
    "windows": {"each": RADIO | {"opens_s": 30, "closes_s": 2000}},
    "terrain": {"terrain": hills},
    "launch sites": {"bases": [place(-400, 0), place(400, 0)], "vehicle": [{"sorties": 2}, {"speed_mps": 7}]},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("quick_detours")
def test_real_missions_land_sooner_than_on_the_fixed_points(kind, tmp_path):
    keys = {"each": RADIO} | KINDS[kind]
    if "terrain" in keys:
        keys["terrain"] = write_terrain(tmp_path / "hills.tif", hills, half_cells=40)
    spots, bases = [*scattered(19, 600), (50, 50, {"radio_range_m": None})], keys.pop("bases", None)
    given = mission(spots, **keys)
    if bases:
        given = uavplan.Mission(sensors=given.sensors, base=bases, vehicle=keys["vehicle"], flight={"separation_m": 0})
    fixed = uavplan.solve(uavplan.build_problem(given), "search", iterations=20)
    plan = uavplan.plan(given, "search", iterations=20)
    assert plan.reward == fixed.reward
    assert max(sortie.land_s for sortie in plan.sorties) < max(fixed.landings)
    if "zones" in keys:
        assert line(plan.sorties[0]).distance(shapely.box(150, -400, 170, 300)) >= 18


def test_the_same_seed_and_iterations_give_the_same_plan_and_progress_only_rises():
    given, reports = mission(scattered(25, 700), each=RADIO, vehicle={"battery_wh": 40}), []
    first, second = (uavplan.plan(given, iterations=10, seed=3, progress=tell) for tell in (reports.append, id))
    assert first.sorties == second.sorties
    shares = [report.share for report in reports if report.stage in ("Searching", "Placing the stops")]
    assert shares == sorted(shares)
    assert shares[0] < 0.2 < 0.7 < shares[-1] <= 1
    assert [step.iteration for step in first.trace] == sorted(step.iteration for step in first.trace)
    assert first.trace[-1].reward == first.reward


def test_ctrl_c_while_placing_stops_gives_the_best_plan_so_far():
    def interrupt(report):
        if report.stage == "Placing the stops":
            raise KeyboardInterrupt

    plan = uavplan.plan(mission(scattered(12, 500), each=RADIO), iterations=20, progress=interrupt)
    assert plan.reward == plan.upper_bound == 12
    assert any("interrupted" in note for note in plan.notes)


def test_a_bad_proposal_is_not_flown(monkeypatch):
    given = mission(scattered(12, 500), each=RADIO)
    fixed = uavplan.solve(uavplan.build_problem(given), "search", iterations=1)
    monkeypatch.setattr(improve, "STEPS", (("solve", 0.5), ("tour", 0.5)))
    monkeypatch.setattr(touring.Touring, "trips", lambda self: [t._replace(stops=sorted(t.stops)) for t in self._trips])
    assert uavplan.plan(given, "search", iterations=2).sorties[0].land_s == pytest.approx(fixed.landings[0])


def test_required_sensors_that_only_free_stops_can_fit_are_planned():
    centres, radii, spots = discs(1)
    given = mission(spots, each={"required": True}, vehicle=CRAWLER, deadline=1.002 * shortest_m(centres, radii) + 70)
    with pytest.raises(uavplan.InfeasibleError):
        uavplan.solve(uavplan.build_problem(given), "search", iterations=5)
    assert uavplan.plan(given, "search", iterations=10).reward == 15


def test_a_proposal_that_is_too_long_loses_its_poorest_visit():
    spots = [(300, 0, {"value": 5}), (300, 400, {"value": 1}), (0, 300, {"value": 5})]
    ample, tight = day(mission(spots)), day(mission(spots, deadline=230))
    trips = trips_of(ample, uavplan.Schedule.of(ample.problem, [[1, 2, 3]]))
    assert trimmed(tight.problem, schedule_of(tight, trips)).routes == [[1, 3]]


def test_a_mission_without_ranges_takes_no_extra_step(monkeypatch):
    monkeypatch.setattr(improve, "_Run", None)
    assert uavplan.plan(mission(scattered(5, 300)), iterations=2).reward == 5


def test_the_kernel_opens_sorties_for_sensors_that_the_solver_left():
    made = day(mission(scattered(30, 700), each=RADIO, vehicle={"sorties": "auto", "battery_wh": 25}))
    start = uavplan.Schedule.of(made.problem, [[1]])
    trips = with_empty_trips(made.problem, trips_of(made, start), 29)
    search = touring.Touring(made, start, trips, {f"s{k}" for k in range(1, 30)}, seed=0)
    list(search.anneal(5000, math.inf))
    flown = schedule_of(measured := day_with_stops(made, stops_by_site(search.trips())), search.trips())
    assert (flown.reward, flown.faults(measured.problem)) == (30, [])


def test_a_stop_behind_the_ground_fails_the_final_check(tmp_path, monkeypatch):
    terrain = write_terrain(tmp_path / "bank.tif", lambda east, _: 500 + 50 * (np.abs(east - 450) < 20), half_cells=45)
    monkeypatch.setattr(TerrainGrid, "links", lambda self, sensors, *_: np.ones(sensors.shape, bool))
    with pytest.raises(RuntimeError, match="behind the ground from sensor s0"):
        planned(mission([(500, 0)], each={"radio_range_m": 300}, terrain=terrain))
