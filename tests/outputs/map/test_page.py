"""What the page holds, read without a browser."""

import json
import re

import numpy as np
import pytest
import shapely
from outputs import drawn_plans as plans

from uavplan import plugins
from uavplan.errors import InputError, UavplanWarning
from uavplan.outputs import briefing
from uavplan.outputs.map import map_html
from uavplan.outputs.map.track import Track
from uavplan.outputs.scene import Scene


def data_of(html):
    return json.loads(re.search(r'id="plan-data">(.*?)</script>', html)[1])


def linked(html):
    return re.findall(r'<(?:script|link)[^>]* (?:src|href)="(http[^"]*)"', html)


def test_leaflet_is_inside_the_page_unless_it_is_linked():
    held, light = map_html(plans.field()), map_html(plans.field(), link_leaflet=True)
    assert linked(held) == []
    assert "Vladimir Agafonkin" in held
    assert [url.rsplit("/", 1)[1] for url in linked(light)] == ["leaflet.css", "leaflet.js"]
    assert "Vladimir Agafonkin" not in light


def test_the_same_plan_gives_the_same_page():
    assert map_html(plans.field()) == map_html(plans.field())


def test_a_dji_vehicle_is_offered_its_own_file():
    def offered(plan):
        return set(re.findall(r'data-file="sortie-1\.(\w+)"', map_html(plan)))

    assert offered(plans.field()) == {"plan", "waypoints"}
    assert "kmz" in offered(plans.field(mission={"vehicle": {"preset": "mavic3e"}}))


def test_a_refusal_stands_in_place_of_the_file(monkeypatch):
    def refuse(plan, folder):
        raise InputError("Too many <waypoints>.")

    plan, load = plans.field(), plugins.load
    monkeypatch.setattr(plugins, "load", lambda group, name: refuse if name == "wpl" else load(group, name))
    html = map_html(plan)
    assert "No file for Mission Planner.</b> Too many &lt;waypoints&gt;." in html
    assert re.findall(r'data-file="(.*?)"', html) == ["sortie-1.plan", "sortie-2.plan"]


def test_tiles_with_a_blank_left_in_them_are_left_off_with_a_warning():
    plan = plans.field(mission={"map": {"tiles": "https://tiles.invalid/{z}/{x}/{y}.png?key={apikey}"}})
    with pytest.warns(UavplanWarning, match=r"no value for \{apikey\}"):
        assert data_of(map_html(plan))["baseMaps"][0]["name"] == "Satellite"


def test_only_an_avoided_zone_has_a_margin():
    barn, park = Scene(plans.field()).zones
    assert shapely.bounds(barn.margin_m) == pytest.approx([125, 75, 275, 225], abs=0.2)
    assert park.margin_m is None


def test_a_radio_range_is_drawn_as_its_reach_over_the_ground():
    assert Scene(plans.field()).radio_reach_m == [0, 0, 0, 30, 0, 0]  # 50 m of slant from 40 m up


def test_a_mistyped_sensor_does_not_shrink_the_routes():
    near, typo = plans.sensor("near", 300, 200), plans.sensor("typo", 20_000, 0)
    scene = Scene(plans.plan_of([near, typo], [[near]]))
    assert scene.view_m[1] == pytest.approx([300, 200])
    assert scene.site_m[1] == pytest.approx([20_000, 200])


def test_a_mission_under_way_tells_earlier_downloads_from_skipped_sensors():
    plan = plans.field(mission={"elapsed": 10, "collected": {"D": [5], "E": [8]}})
    assert Scene(plan).states[-2:] == ["revisited", "earlier"]
    assert briefing.totals(plan)[0].detail == "0 skipped, 1 collected earlier, 1 revisit"


def test_a_thinned_track_stays_close_to_the_whole_one():
    time_s = np.arange(2000.0)
    walks = np.random.default_rng(0).normal(0, 0.1, (4, 2000)).cumsum(axis=1)
    whole = Track(time_s, walks[:2].T + 10 * time_s[:, None], 100 - time_s / 25 + walks[2] / 10, walks[3], 3 * walks[0])
    thin = whole.thinned()
    assert len(thin.time_s) < 400
    assert np.interp(time_s, thin.time_s, thin.points_m[:, 0]) == pytest.approx(whole.points_m[:, 0], abs=2)
    assert np.interp(time_s, thin.time_s, thin.above_ground_m) == pytest.approx(whole.above_ground_m, abs=2)
    assert np.interp(time_s, thin.time_s, thin.ground_m) == pytest.approx(whole.ground_m, abs=2)
    assert np.interp(time_s, thin.time_s, thin.battery_percent) == pytest.approx(whole.battery_percent, abs=0.2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"optimal": True}, "This is the best possible reward"),
        ({"upper_bound": None}, "No upper bound"),
        ({"reward": 98.76, "upper_bound": 100}, "No plan can earn more than 100, so this plan earns at least 98.7% of"),
        (
            {"reward": 100 - 1e-8, "upper_bound": 100},
            "No plan can earn more than 100, so this plan earns at least 99.9%",
        ),
        ({"reward": 1234.2, "upper_bound": 1234.4}, "No plan can earn more than 1,235,"),
        ({"reward": 0, "upper_bound": 0.12341}, "No plan can earn more than 0.1235."),
        ({"reward": 0, "upper_bound": 0.1 + 0.2}, "No plan can earn more than 0.3."),
        (
            {"reward": 4, "upper_bound": 4, "bound_note": "If so."},
            "The upper bound is 4, and this plan earns 100% of it.",
        ),
    ],
)
def test_the_gap_is_never_understated(keys, words):
    assert briefing.quality(plans.field(**keys)).startswith(words)


def test_the_speed_shown_is_the_greatest_that_is_flown():
    plan = plans.field(mission={"vehicle": {"speed_mps": 15}})
    assert "15 m/s" in briefing.setting(plan)
    sorties = tuple(sortie.model_copy(update={"speeds_mps": (9, 12, 11, 12)}) for sortie in plan.sorties)
    assert "12 m/s" in briefing.setting(plan.model_copy(update={"sorties": sorties}))


def test_a_parameter_out_of_range_is_said_before_flying():
    html = map_html(plans.field(mission={"vehicle": {"accel_mps2": 1}}))
    assert "<li>The plan needs MPC_ACC_HOR at 1 m/s², which is outside its range of 2 to 15 m/s²." in html


def test_every_limit_is_named():
    plan = plans.field(limited_by=["deadline", "battery", "windows"])
    assert briefing.limits(plan) == "Limited by the deadline, the battery and the sensors' time windows."
    plan = plans.field(limited_by=["battery", "reach"])
    assert briefing.limits(plan) == "Limited by the battery. Some sensors cannot be reached at all."


def test_five_thousand_visited_sensors_take_under_5_mb():
    assert len(map_html(plans.grid(5000, sorties=50)).encode()) < 5e6


def test_skipped_sensors_are_grouped_by_the_kind_of_reason():
    reasons = {"A": "inside the zone R: 12", "B": "no room: 3 s over", "C": "no room: 9 s over"}
    plan = plans.field(skipped=[{"sensor": name, "reason": reason} for name, reason in reasons.items()])
    assert briefing.left_out(plan) == [
        ("no room", {"B": "3 s over", "C": "9 s over"}),
        ("inside the zone R: 12", {"A": ""}),
    ]


def test_a_leg_that_a_later_sortie_covers_is_marked_whichever_way_it_is_flown():
    assert Scene(plans.field()).covered_legs == [{0: 1}, {}]
