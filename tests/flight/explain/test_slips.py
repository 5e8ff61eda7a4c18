"""Figures that can hardly be meant are named with their likely slip, and ordinary ones are not."""

from pathlib import Path

import pytest
from flight.scenes import mission, planned

from uavplan import InfeasibleError, load_mission, plan
from uavplan.flight.explain.slips import slips
from uavplan.plugins import registry


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vehicle": {"preset": "x500", "battery_wh": 2200}}, "in mAh"),
        ({"vehicle": {"battery_mah": 5.2, "cells": 4}}, "in Ah"),
        ({"vehicle": {"hover_w": 18}}, "not amperes"),
        ({"flight": {"height_m": 200}}, "feet, write 60"),
        ({"flight": {"ceiling_m": 400}, "terrain": "dem.tif"}, "ceiling_m is 400 m"),
        ({"vehicle": {"preset": "mavic3e", "speed_mps": 25}}, "km/h, write 6.9; for knots, 12.9; for mph, 11.2"),
        ({"vehicle": {"max_airspeed_mps": 54}}, "km/h, write 15.0"),
        ({"vehicle": {"speed_mps": 13, "autopilot": "px4"}}, "MPC_XY_VEL_MAX"),
        ({"vehicle": {"autopilot": "dji", "max_airspeed_mps": 21}, "flight": {"wind_mps": 13}}, "more than the 12 m/s"),
        ({"vehicle": {"preset": "x500"}, "flight": {"wind_mps": 10}}, "gusts"),
        ({"vehicle": {"sorties": 3, "swap": 10}}, '"10 min"'),
        ({"deadline": 120}, '"120 min"'),
        ({"layout": {"closes": 90}}, '"90 min"'),
        ({"layout": {"half_life": 15}}, '"15 min"'),
        ({"elapsed": 25, "collected": {"s0": (25,)}}, '"25 min"'),
    ],
)
def test_a_slip_is_named(keys, words):
    (said,) = slips(mission([(300, 0)], **keys))
    assert words in said


@pytest.mark.parametrize(
    "keys",
    [
        *({"vehicle": {"preset": name}, "flight": {"wind_mps": 8}} for name in registry.names("vehicles")),
        {"flight": {"height_m": 121.9, "ceiling_m": 400}},
        {"vehicle": {"autopilot": "ardupilot", "speed_mps": 15, "sorties": 2, "swap": 45}},
        {"vehicle": {"sorties": 2, "swap": 0}, "deadline": "5 min", "layout": {"opens": 60, "closes": 240}},
        {"elapsed": 140, "collected": {"s0": (60,)}},
    ],
)
def test_an_ordinary_mission_has_none(keys):
    assert slips(mission([(300, 0)], **keys)) == []


@pytest.mark.parametrize("name", ["orchard", "wetland", "estuary", "vineyard", "hillside"])
def test_the_examples_have_none(name):
    assert slips(load_mission(Path(__file__).parents[3] / "missions" / f"{name}.toml")) == []


def test_the_mission_still_plans_and_its_notes_warn():
    assert "mAh" in planned(mission([(300, 0)], vehicle={"battery_wh": 4000})).notes[0]


@pytest.mark.parametrize(("keys", "words"), [({"deadline": 40}, '"40 min"'), ({"flight": {"wind_mps": 20}}, "km/h")])
def test_a_slip_that_leaves_no_plan_is_named_in_the_refusal(keys, words):
    with pytest.raises(InfeasibleError, match=words):
        plan(mission([(300, 0)], **keys), iterations=5)
