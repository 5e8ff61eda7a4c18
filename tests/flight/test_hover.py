import math

import numpy as np
import pytest
import shapely
from flight.scenes import hills, line, mission, planned, reasons, site, write_terrain, zone

from uavplan.flight import hover

pytestmark = pytest.mark.usefixtures("quick_detours")

RADIO = {"radio_range_m": 100}
REACH_M = math.sqrt(98**2 - 40**2)


def test_one_stop_serves_all_sensors_in_range():
    (sortie,) = planned(mission([(500, 60), (500, -60), (560, 0)], each=RADIO), [0, 1, 2]).sorties
    assert [visit.point for visit in sortie.visits] == [1, 1, 1]
    assert [visit.arrive_s for visit in sortie.visits[1:]] == [visit.leave_s for visit in sortie.visits[:-1]]
    assert sortie.holds() == [0, 30, 0]


def test_a_lone_sensor_is_served_from_the_near_edge_of_its_range():
    assert planned(mission([(500, 0)], each=RADIO)).sorties[0].distance_m == pytest.approx(2 * (500 - REACH_M), abs=0.1)


def test_a_sensor_in_a_zone_is_served_from_outside_it():
    area = shapely.box(300, -300, 900, 300)
    plan = planned(mission([(600, 230), (600, 227)], each=RADIO, zones=[zone("Plant", area)]))
    assert line(plan.sorties[0]).distance(area) >= 18
    assert reasons(plan) == {"s1": "inside the zone Plant, with no free hover point within its radio range"}


def test_a_range_below_the_height_is_the_reason():
    plan = planned(mission([(100, 0, {"radio_range_m": 30}), (200, 0, {"radio_range_m": 40})]))
    assert reasons(plan) == {"s0": "its radio range of 30 m is less than the flight's height of 40 m"}


def test_slant_range_counts_the_slope(tmp_path):
    terrain = write_terrain(tmp_path / "hills.tif", hills)
    spots = np.random.default_rng(1).uniform(-500, 500, (12, 2))
    (sortie,) = planned(mission(spots.tolist(), each=RADIO, terrain=terrain, vehicle={"battery_wh": 300})).sorties
    hovers = shapely.get_coordinates(line(sortie), include_z=True)
    slants = [
        math.dist(hovers[visit.point], (*spot, hills(*spot) - 500))
        for visit in sortie.visits
        for spot in [spots[int(visit.sensor[1:])]]
    ]
    assert len(slants) == 12
    assert 90 < max(slants) < 98.5


def test_the_nodes_are_capped_and_stops_are_still_shared(monkeypatch):
    monkeypatch.setattr(hover, "MOST_NODES", 300)
    problem = site(mission(np.random.default_rng(0).uniform(-500, 500, (200, 2)).tolist(), each=RADIO)).problem
    assert problem.size == 201
    assert len(np.unique(problem.travel_time[0])) < 70


@pytest.mark.parametrize("seed", range(8))
def test_the_relaxed_legs_are_lower_bounds_for_any_hover_points(seed):
    """Sensors that stand at random points within range of the others give the true legs between those points.

    Where there is a reason to wait, a relaxed leg must cost no more even if it waits out the time that it saves.
    """
    generator = np.random.default_rng(seed)
    base = (89.99, 0) if seed == 7 else (47, 8)
    keys = {
        "flight": {"wind_mps": [0, 5, 9, 13][seed % 4], "wind_from_deg": generator.uniform(0, 360)},
        "vehicle": {"speed_mps": generator.uniform(4, 16), "battery_wh": 900},
        "zones": [zone("Wall", shapely.box(620, -300, 630, 300), base)] * (seed % 2),
    }
    spots = generator.uniform(-500, 500, (25, 2)) + np.outer(np.arange(25) < 8, [1250, 0])
    relaxations = {
        opens_s: site(mission(spots.tolist(), base, RADIO | {"opens_s": opens_s}, **keys)).problem.relaxed
        for opens_s in (0, 100)
    }
    for _ in range(4):
        moved = spots @ [1, 1j] + REACH_M * generator.choice([1, 0.5], 25) * np.exp(1j * generator.uniform(0, 7, 25))
        true = site(mission([(point.real, point.imag) for point in moved], base, **keys)).problem
        for opens_s, relaxed in relaxations.items():
            assert (relaxed.travel_time <= true.travel_time + 1e-6).all()
            waits = np.nan_to_num(true.travel_time - relaxed.travel_time, posinf=0) * bool(opens_s)
            as_late = relaxed.travel_energy + relaxed.hover_power * (waits + relaxed.service)
            assert (as_late <= true.travel_energy + true.hover_power * true.service + 1e-6).all()
            assert relaxed.travel_time.mean() > 0.25 * true.travel_time.mean()


def ridge(east, north):
    """70 m high, along the western edge of the zone in the tests below."""
    return 500 + 70 * np.exp(-(((east - 430) / 25) ** 2)) + 0 * north


def test_links_agree_with_a_fine_walk_over_the_true_ground(tmp_path):
    ground = site(mission([(300, 300)], terrain=write_terrain(tmp_path / "hills.tif", hills))).airspace.ground
    sensors, points = np.random.default_rng(0).uniform(-500, 500, (2, 400, 2)) @ [1, 1j]
    heights, shares = hills(points.real, points.imag) - 500 + 40, np.linspace(0, 1, 2000)[:, None]
    walk = sensors + shares * (points - sensors)
    under = hills(walk.real, walk.imag) - 500
    hidden_m = (under - (1 - shares) * (under[0] + 2) - shares * heights).max(axis=0)
    linked = ground.links(sensors, points, heights)
    assert 100 < linked.sum() < 300
    assert hidden_m[linked].max() < 0.5
    assert hidden_m[~linked].min() > -1


def test_no_hover_point_lies_behind_a_ridge(tmp_path):
    terrain = write_terrain(tmp_path / "ridge.tif", ridge, cell=10.0, half_cells=90)
    made = site(mission([(500, 0)], each={"radio_range_m": 300}, terrain=terrain))
    assert min(point.real for _, point in made.nodes()) > 380


def test_a_link_that_the_ground_blocks_is_the_reason(tmp_path):
    keys = {"zones": [zone("Quarry", shapely.box(380, -400, 900, 400))], "each": {"radio_range_m": 250}}
    terrain = write_terrain(tmp_path / "ridge.tif", ridge, cell=10.0, half_cells=100)
    assert reasons(planned(mission([(100, 0), (500, 0)], **keys))) == {}
    assert reasons(planned(mission([(100, 0), (500, 0)], terrain=terrain, **keys))) == {
        "s1": "the ground blocks its radio link, at the free hover points tried within its range"
    }
