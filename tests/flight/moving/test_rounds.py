"""Whole plans on the move, held against their tracks by geometry of the tests' own."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from flight.fleets import least_gap_m
from flight.scenes import line, metres, mission, place, write_terrain, zone

import uavplan
from uavplan.errors import InfeasibleError, InputError
from uavplan.flight.verify import verify
from uavplan.flight.verify_stored import verify_stored
from uavplan.outputs.waypoints.mavlink import Command, mission_items

pytestmark = pytest.mark.usefixtures("quick_detours")

RADIO = {"radio_range_m": 90, "service_s": 6}
GRID = [(150 + 60 * (k % 8), 60 * (k // 8)) for k in range(32)]
ROW = [(200 * k, 0) for k in range(1, 5)]


def plan_of(spots, on_the_move=True, each=RADIO, **keys):
    plan = uavplan.plan(mission(spots, each=each, layout={"on_the_move": on_the_move}, **keys), iterations=3, threads=1)
    verify_stored(plan)
    return plan


def downloads(plan):
    """For each download in flight: the sensor's east and north, and those with the height from 2 s before to after."""
    sensors = {sensor.id: sensor for sensor in plan.mission.sensors}
    for sortie in plan.sorties:
        times, lon, lat, height = np.array([(at.time_s, at.lon, at.lat, at.height_m) for at in sortie.track]).T
        assert all(before.leave_s <= after.start_s + 1e-6 for before, after in pairwise(sortie.visits))
        for visit in (visit for visit in sortie.visits if visit.moving):
            sensor, at = sensors[visit.sensor], np.linspace(visit.start_s - 2, visit.leave_s + 2, 50)
            assert visit.leave_s - visit.start_s >= sensor.service_s - 1e-6
            yield metres(sensor.lon, sensor.lat), [np.interp(at, times, axis) for axis in (*metres(lon, lat), height)]


def farthest_m(plan):
    return max(np.hypot(np.hypot(x - east, y - north), up).max() for (east, north), (x, y, up) in downloads(plan))


@pytest.fixture(scope="module")
def row():
    return plan_of([*ROW, (400, 400, {"service_s": 150}), (0, 400, {"radio_range_m": None})])


@pytest.mark.parametrize("autopilot", ["ardupilot", "px4"])
def test_a_dense_site_yields_more_than_stopping_with_few_waypoints(autopilot):
    keys = {"vehicle": {"autopilot": autopilot, "battery_wh": 27}, "flight": {"wind_mps": 5}}
    moving, stopping = plan_of(GRID, **keys), plan_of(GRID, False, **keys)
    assert stopping.reward < moving.reward <= moving.upper_bound
    assert farthest_m(moving) <= 87.1
    assert len(moving.sorties[0].path) < 0.7 * moving.reward


def test_it_stops_only_for_a_long_download_and_a_sensor_without_a_radio(row):
    (sortie,) = row.sorties
    assert {visit.sensor for visit in sortie.visits if not visit.moving} == {"s5"}
    assert len(sortie.visits) == 6
    assert farthest_m(row) <= 87.1
    held = np.array(sortie.path)[np.flatnonzero(sortie.holds())]
    assert all(north > 300 for north in metres(held[:, 0], held[:, 1])[1])


def test_the_items_have_each_speed_and_hold_and_survive_storing(row, tmp_path):
    uavplan.export(row, tmp_path, ["wpl"])
    speed, flown = None, []
    for item in mission_items(uavplan.load_plan(tmp_path / "plan.json"), 1, "ArduPilot"):
        if item.command == Command.CHANGE_SPEED:
            speed = item.params[1]
        elif item.command == Command.WAYPOINT:
            flown.append((speed, item.params[0]))
    assert flown == list(zip(row.sorties[0].speeds_mps, row.sorties[0].holds()[1:], strict=True))


def test_needs_that_only_passing_meets_are_met_with_a_bound():
    keys = {"deadline": 270, "min_sensors": 4}
    with pytest.raises(InfeasibleError):
        plan_of(ROW, False, RADIO | {"service_s": 12}, **keys)
    plan = plan_of(ROW, True, RADIO | {"service_s": 12}, **keys)
    assert plan.reward == plan.upper_bound == 4
    assert plan.sorties[0].land_s <= 270


def test_windows_and_revisits_are_waited_for():
    spots = [(300, 0, {"opens_s": 150, "closes_s": 220}), (500, 0, {"max_visits": 2, "fill_time_s": 120}), *ROW]
    plan = plan_of(spots, deadline=500)
    starts = {name: [v.start_s for v in plan.sorties[0].visits if v.sensor == name] for name in ("s0", "s1")}
    assert 150 <= starts["s0"][0] <= 220
    assert np.ptp(starts["s1"]) > 110
    assert plan.reward > 6.9


def test_a_fleet_at_two_sites_stays_apart_and_out_of_a_zone():
    pond, sensors = shapely.box(250, -40, 330, 70), mission(GRID, each=RADIO).sensors
    keys = {"base": [place(0, 0), place(0, 40)], "zones": [zone("Pond", pond)], "layout": {"on_the_move": True}}
    vehicle = {"autopilot": "ardupilot", "count": 2, "battery_wh": 20}
    plan = uavplan.plan(uavplan.Mission(sensors=sensors, vehicle=vehicle, **keys), iterations=3, threads=1)
    assert [sortie.waits is not None for sortie in plan.sorties] == [True, True]
    assert least_gap_m(plan) >= 10
    assert min(line(sortie).distance(pond) for sortie in plan.sorties) >= 17.9
    assert farthest_m(plan) <= 87.1


def test_no_download_runs_behind_a_bank(tmp_path):
    def bank(east, north):
        return 500 + 30 * np.exp(-(((east - 360) / 15) ** 2)) + 0 * north

    terrain = write_terrain(tmp_path / "bank.tif", bank, cell=5.0, half_cells=180)
    plan = plan_of([(400, 0), (700, 0)], each={"radio_range_m": 200, "service_s": 12}, terrain=terrain)
    links, shares = list(downloads(plan)), np.linspace(0, 1, 200)[:, None]
    assert len(links) == 2
    for (east, _), (x, _, up) in links:
        assert (bank(east + shares * (x - east), 0) - 500 <= 2.5 + shares * (up - 2)).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"vehicle": {"autopilot": "dji"}}, "a DJI aircraft stops"), ({"each": {}}, "no sensor has a radio_range_m")],
)
def test_a_mission_that_cannot_download_in_flight_says_so(keys, words):
    plan = plan_of(ROW, **keys)
    assert not any(visit.moving for visit in plan.sorties[0].visits)
    assert any(words in note for note in plan.notes)


def shifted(sortie, by_s):
    k = next(k for k, visit in enumerate(sortie.visits) if visit.sensor == "s1")
    times = {key: getattr(sortie.visits[k], key) + by_s for key in ("arrive_s", "start_s", "leave_s")}
    return {"visits": (*sortie.visits[:k], sortie.visits[k].model_copy(update=times), *sortie.visits[k + 1 :])}


@pytest.mark.parametrize(
    ("edit", "new", "stored"),
    [
        (lambda sortie: shifted(sortie, -8), "too far from sensor s1", "leaves the range of sensor s1"),
        (lambda sortie: shifted(sortie, 60), "two downloads at once", "two downloads at once"),
        (lambda sortie: {"waits": ()}, "too far from sensor", "times that cannot be kept"),
        (lambda sortie: {"speeds_mps": (3.0,) * len(sortie.speeds_mps)}, "allows", "times that cannot be kept"),
    ],
)
def test_both_checks_find_a_download_that_does_not_fit(row, edit, new, stored):
    broken = row.model_copy(update={"sorties": (row.sorties[0].model_copy(update=edit(row.sorties[0])),)})
    with pytest.raises(RuntimeError, match=new):
        verify(broken)
    with pytest.raises(InputError, match=stored):
        verify_stored(broken)
