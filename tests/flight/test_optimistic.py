"""Where zones or terrain shape a leg, the bound also covers the other ways to fly it."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
import shapely
from flight.scenes import hills, mission, random_area, site, write_terrain, zone

import uavplan
from uavplan.flight.vehicle import aircraft_for
from uavplan.flight.vehicle.aircraft import Polylines
from uavplan.geo.plane import Plane
from uavplan.outputs.briefing import quality


def test_straight_legs_over_level_ground_need_no_relaxation():
    beside = zone("Beside", shapely.box(200, 200, 300, 300))
    assert site(mission([(500, 0), (900, 0)], zones=[beside])).problem.relaxed is None


def behind_a_wall(deadline, **keys):
    """The way round is 2 * hypot(265, 515) + 70 m at the least, which takes 130 s. Its corners add a little to that."""
    wall = zone("Wall", shapely.box(280, -500, 320, 500))
    return mission([(600, 0), (0, -20)], deadline=deadline, zones=[wall], **keys)


def test_the_bound_allows_for_the_shortest_way_round_a_zone():
    plan = uavplan.plan(behind_a_wall(330), iterations=5)
    assert (plan.reward, plan.upper_bound, plan.optimal) == (1, 1, True)


@pytest.mark.parametrize("solver", ["lagrangian", "exact"])
def test_where_only_the_corners_keep_a_sensor_out_both_figures_are_given(solver):
    problem = uavplan.build_problem(behind_a_wall(600))
    needed_s = uavplan.Schedule.of(problem, [[2, 1]]).landings[0]
    plan = uavplan.plan(behind_a_wall(needed_s - 2), solver, iterations=50)
    assert (plan.reward, plan.restricted_bound, plan.upper_bound, plan.optimal) == (1, 1, 2, False)
    assert "To earn more, a plan would need" in quality(plan)


@pytest.mark.parametrize("keys", [{"min_sensors": 2}, {"layout": {"require": ["s0"]}}])
@pytest.mark.parametrize(("short_by_s", "proven"), [(2, False), (40, True)])
def test_no_plan_exists_only_if_no_other_legs_could_do(keys, short_by_s, proven):
    needed_s = uavplan.Schedule.of(uavplan.build_problem(behind_a_wall(600)), [[1]]).landings[0]
    with pytest.raises(uavplan.InfeasibleError) as refusal:
        uavplan.plan(behind_a_wall(needed_s - short_by_s, **keys), iterations=5)
    assert refusal.value.proven == proven
    assert ("on the legs and hover points considered" in str(refusal.value)) != proven


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("quick_detours")
def test_the_relaxed_legs_cost_no_more_than_the_true_ones_with_the_same_zones_or_more(seed, tmp_path):
    rng = np.random.default_rng(seed)
    spots, flight = rng.uniform(-700, 700, (8, 2)).tolist(), {"wind_mps": seed % 3 * 4, "wind_from_deg": 30 * seed}
    terrain = write_terrain(tmp_path / "dem.tif", hills) if seed % 2 else None
    areas = (random_area(rng) for _ in range(3))
    zones = [zone(f"z{k}", area) for k, area in enumerate(areas) if area.distance(shapely.Point(0, 0)) > 30]
    zones.append(zone("Bar", shapely.box(60, -200, 70, 200)))
    sites = [site(mission(spots, flight=flight, terrain=terrain, zones=z)) for z in (zones[-1:], zones)]
    for loose, strict in combinations_with_replacement(sites, 2):
        nodes = np.ix_(*[[loose.sensor_ids.index(name) for name in strict.sensor_ids]] * 2)
        assert (loose.problem.relaxed.travel_time[nodes] <= strict.problem.travel_time + 1e-6).all()
        assert (loose.problem.relaxed.travel_energy[nodes] <= strict.problem.travel_energy + 1e-6).all()


@pytest.mark.parametrize("seed", range(30))
def test_no_line_is_flown_for_less_than_its_lower_bound(seed):
    """Lines with random corners and slopes, from a few metres to some kilometres long, for any aircraft and wind."""
    rng, count, turns = np.random.default_rng(seed), 3000, 2 + seed % 4
    vehicle = {
        "speed_mps": rng.uniform(3, 18),
        "max_airspeed_mps": rng.uniform(12, 22),
        "cruise_w": rng.uniform(170, 330),
    }
    vehicle |= {"autopilot": ("px4", "ardupilot", "dji")[seed % 3], "accel_mps2": rng.uniform(1, 4)}
    made = mission([(100, 0)], vehicle=vehicle, flight={"wind_mps": rng.uniform(0, 11) * (seed % 5 > 0)})
    aircraft = aircraft_for(made, Plane(made.base.lon, made.base.lat))
    ends = 10 ** rng.uniform(0.5, 3.5, (count, 1)) * np.exp(2j * np.pi * rng.random((count, 1)))
    wander = np.abs(ends) * 10 ** rng.uniform(-4, -0.3, (2, count, 1)) * rng.normal(size=(2, count, turns))
    points = ends * np.sort(rng.random((count, turns))) + wander[0] * np.exp(2j * np.pi * rng.random((count, turns)))
    heights = wander[1] * (rng.random((count, 1)) < 0.5)
    flown = aircraft.stop(aircraft.fly(Polylines(points.ravel(), heights.ravel(), turns * np.arange(count))).motion)
    lengths, rises = np.abs(np.diff(points)).sum(axis=1), heights[:, -1] - heights[:, 0]
    least = aircraft.lower_bound(points[:, 0], points[:, -1] - points[:, 0], np.zeros(count), lengths, rises)
    moves = (np.abs(np.diff(points)) > 0.02).all(axis=1)  # a shorter segment counts as no flight at all
    assert (np.array(least) <= np.array(flown) * (1 + 1e-9))[:, moves].all()
