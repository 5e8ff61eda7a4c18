"""The parameters that a sortie relies on."""

import pytest
from outputs import drawn_plans as plans

from uavplan.outputs.parameters import parameters


def listed(vehicle, avoided=(), **sortie):
    plan = plans.changed(plans.field(mission={"vehicle": vehicle}, avoided=avoided), **sortie)
    return parameters(plan)[0]


def to_set(rows):
    return [(row.name, row.value) for row in rows if row.must_be_set]


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_default_vehicle_needs_nothing_set(autopilot):
    rows = listed({"autopilot": autopilot})
    assert (len(rows) >= 5, to_set(rows), any(row.out_of_range for row in rows)) == (True, [], False)


def test_ardupilot_takes_centimetres_and_needs_its_fence_switched_on():
    rows = listed({"autopilot": "ardupilot", "accel_mps2": 1.1}, [0], return_height_m=61.2, blocked_returns=[(1, 2)])
    assert to_set(rows) == [("WPNAV_ACCEL", 110), ("RTL_ALT", 6200), ("FENCE_TYPE", 4), ("FENCE_ENABLE", 1)]


def test_px4_has_its_caps_raised_first_and_returns_along_the_route():
    rows = listed({"climb_mps": 5, "descent_mps": 2}, [0], return_height_m=30, blocked_returns=[(1, 2)])
    caps = [("MPC_Z_VEL_MAX_UP", 5), ("MPC_Z_VEL_MAX_DN", 2)]
    assert to_set(rows) == [*caps, ("MPC_Z_V_AUTO_UP", 5), ("MPC_Z_V_AUTO_DN", 2), ("RTL_TYPE", 2)]
    assert {"RTL_RETURN_ALT", "GF_ACTION"} <= {row.name for row in rows}


def test_the_speed_cap_need_only_be_high_enough():
    assert to_set(listed({"speed_mps": 15})) == [("MPC_XY_VEL_MAX", 15)]
    cap = listed({"speed_mps": 15}, speeds_mps=(8, 9))[0]
    assert [cap.is_met_by(speed) for speed in (8.9, 9, 20)] == [False, True, True]


def test_values_out_of_range_are_marked():
    rows = listed({"autopilot": "ardupilot", "jerk_mps3": 0.5, "descent_mps": 6, "climb_mps": 10})
    assert [row.name for row in rows if row.out_of_range] == ["WPNAV_JERK", "WPNAV_SPEED_DN"]


def test_dji_gets_the_settings_of_its_app():
    assert dict(to_set(listed({"preset": "mavic3e"}, return_height_m=130))) == {
        "Max altitude": 130,
        "Max distance": pytest.approx(505, abs=5),  # B is 500 m away
        "Return-to-home altitude": 130,
        "Signal lost": "Continue",
    }
