"""Lines whose speed changes, against flights in the simulators and against the bound."""

import numpy as np
import pytest
from flight.scenes import BASE, mission

from uavplan.flight.vehicle import aircraft_for
from uavplan.flight.vehicle.aircraft import Paced
from uavplan.geo.plane import Plane


def aircraft(autopilot, wind_mps=0, speed_mps=10):
    keys = {"vehicle": {"autopilot": autopilot, "speed_mps": speed_mps}, "flight": {"wind_mps": wind_mps}}
    made = mission([(100, 0)], each={"radio_range_m": 90}, layout={"on_the_move": True}, **keys)
    return aircraft_for(made, Plane(*BASE[::-1]))


def arrivals(vehicle, points, speeds):
    """The seconds and Wh at each point but the first."""
    line = Paced(np.array(points, complex), np.full(len(points), 40.0), np.array(speeds, float), np.zeros(len(points)))
    return np.array(vehicle.passage(line)[1])[:, :, -1]


@pytest.mark.parametrize(("slow_mps", "flown_s"), [(2, 23.85), (3, 16.8), (5, 10.9)])
def test_px4_does_not_brake_ahead_of_a_slow_stretch(slow_mps, flown_s):
    times = arrivals(aircraft("px4"), [0, 200, 260, 500], [10, slow_mps, 10])[0]
    assert times[1] - times[0] == pytest.approx(flown_s, abs=0.7)


@pytest.mark.parametrize(
    ("autopilot", "speed_mps", "turn_deg", "cost_s"),
    [
        *[("ardupilot", *flown) for flown in [(5, 45, -0.1), (5, 90, 0.55), (10, 45, 1.35), (10, 90, 2.4)]],
        *[("px4", *flown) for flown in [(5, 30, 0.7), (5, 90, 2.4), (10, 10, 1.6), (10, 30, 3.5), (10, 90, 5.2)]],
    ],
)
def test_corners_cost_what_they_did_in_the_simulators(autopilot, speed_mps, turn_deg, cost_s):
    ends = 300 + 300 * np.exp(1j * np.radians([0, turn_deg]))
    straight, bent = (arrivals(aircraft(autopilot), [0, 300, end], [speed_mps] * 2)[0, -1] for end in ends)
    assert bent - straight == pytest.approx(cost_s, abs=0.4)


@pytest.mark.parametrize("autopilot", ["ardupilot", "px4"])
@pytest.mark.parametrize(("wind_mps", "speed_mps"), [(0, 10), (9, 10), (5, 20)])
def test_no_part_of_a_flight_beats_the_lower_bound(autopilot, wind_mps, speed_mps):
    vehicle, generator = aircraft(autopilot, wind_mps, speed_mps), np.random.default_rng(0)
    for _ in range(30):
        headings = generator.uniform(0, 7) + generator.choice([0, 0.3, 2]) * generator.normal(size=6)
        points = np.append(0, np.cumsum(generator.uniform(400, 900, 6) * np.exp(1j * headings)))
        speeds = vehicle.most_speeds_mps(points, np.zeros(7)) * generator.choice([1, 1, 0.8, 0.3], 6)
        costs = arrivals(vehicle, points, speeds)
        least = vehicle.lower_bound(points[1:-1], points[2:] - points[1:-1], np.zeros(1))
        assert (np.diff(costs) >= np.array(least) - 1e-6).all()
        assert (costs[:, -1] >= np.ravel(vehicle.lower_bound(points[:1], points[-1:], np.zeros(1)))).all()
