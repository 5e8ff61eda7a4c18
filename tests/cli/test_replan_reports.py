"""Replanning from what a pilot says: sorties flown, downloads that failed, the clock, and the batteries left."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

import uavplan
from uavplan import InfeasibleError, InputError, Mission, Sensor
from uavplan.inputs.mission.report import Report, remaining_mission
from uavplan.model.plan_file import parse_plan

QUICK = ("--iterations", "3", "--format", "wpl")
WEST, EAST = (46.43, -120.25), (46.43, -120.22)


def day(**keys):
    """Three sensors by each of two launch sites. A battery holds one download, so each sortie has one sensor."""
    sensors = [
        Sensor(id=f"{side}{k}", lat=lat + 0.001 * k, lon=lon, service_s=600)
        for side, (lat, lon) in (("w", WEST), ("e", EAST))
        for k in (1, 2, 3)
    ]
    usual = {"start": "2026-06-01T23:00:00+02:00", "vehicle": {"count": 2, "sorties": 3}}
    return Mission(sensors=sensors, base=[WEST, EAST], flight={"max_distance_m": 500}, **usual | keys)


@pytest.fixture(scope="module")
def first():
    plan = uavplan.plan(day(), iterations=5)
    assert [len(sortie.visits) for sortie in plan.sorties] == [1] * 6
    return plan


def ids(plan, *numbers):
    return {visit.sensor for k, s in enumerate(plan.sorties, 1) if k in numbers or not numbers for visit in s.visits}


def remaining(plan, overrides=None, **report):
    return remaining_mission(plan, Report(**report), overrides or {})


def with_mission(plan, **fields):
    return plan.model_copy(update={"mission": plan.mission.model_copy(update=fields)})


def test_batteries_sites_and_sensors_are_counted_through_a_replan_of_a_replan(cli, first):
    uavplan.export(first, "out", [])
    (failed,) = ids(first, 1)
    assert cli("replan", "out", "--flown", "1-2", "--failed", failed, "--now", "23:30", *QUICK).status == 0
    rest = uavplan.load_plan("out/replan")
    assert set(rest.mission.collected) == ids(first, 2)
    assert (len(rest.sorties), len(rest.left_out), len(rest.skipped)) == (4, 1, 2)  # five sensors, four batteries
    assert min(sortie.launch_s for sortie in rest.sorties) == 1800
    assert dict(enumerate((crew.base for crew in rest.mission.crews), 1)) == {
        s.vehicle: s.base for s in first.sorties[:2]
    }

    spent = cli("replan", "out/replan", "--flown", "all", *QUICK)
    assert (spent.status, "--new-day" in spent.err) == (3, True)
    assert cli("replan", "out/replan", "--flown", "all", "--new-day", "--now", "2026-06-08 09:00", *QUICK).status == 0
    last = uavplan.load_plan("out/replan/replan")
    assert ids(last) == {rest.left_out[0].sensor}
    assert (last.sorties[0].launch_s, last.mission.start.isoformat()) == (0, "2026-06-08T09:00:00+02:00")
    assert (len(last.mission.collected), last.left_out, last.mission.crews) == (5, (), ())


@pytest.mark.parametrize(
    ("now", "seconds"),
    [
        ("23:30", 1800),
        ("0:10", 4200),
        ("0h10", 4200),
        ("12:10 am", 4200),
        ("22:10Z", 4200),
        (datetime(2026, 6, 2, 7, tzinfo=UTC), 36000),
    ],
)
def test_the_clock_crosses_midnight_and_time_zones(first, now, seconds):
    assert remaining(first, flown=1, now=now)[0].elapsed == seconds


def test_a_crew_that_is_early_may_still_be_before_midnight(first):
    late = with_mission(first, start=datetime(2026, 6, 1, 23, 50))
    assert remaining(late, flown=1, now="23:58", landed=True)[0].elapsed == 480


def test_without_a_start_the_clock_is_set_only_where_no_time_matters(first):
    mission, notes = remaining(with_mission(first, start=None), flown=1, now="14:30")
    assert (mission.start.hour * 60 + mission.start.minute) * 60 + mission.start.second + mission.elapsed == (
        pytest.approx(14.5 * 3600, abs=1)
    )
    assert "no `start`" in notes[0]
    timed = with_mission(first, start=None, deadline=9000)
    with pytest.raises(InputError, match="--set start="):
        remaining(timed, flown=1, now="14:30")
    assert remaining(timed, {"start": "2026-06-01T14:00"}, flown=1, now="14:30")[0].elapsed == 1800


def test_nothing_launches_while_a_flown_sortie_is_due_in_the_air(first):
    mission, notes = remaining(first, flown=1, now="23:05")
    assert mission.elapsed == first.sorties[0].land_s + 180
    assert "--landed" in notes[0]
    assert "sortie 2 of the old plan" in notes[1]
    assert remaining(first, flown=1, now="23:05", landed=True)[0].elapsed == 300


def test_a_part_charged_battery_flies_first_and_only_once(first):
    rest = uavplan.replan(first, flown="all", failed=ids(first, 5, 6), charge={2: 0.8}, iterations=3)
    assert [(sortie.vehicle, sortie.charge) for sortie in rest.sorties] == [(2, 0.8)]
    with pytest.raises(InfeasibleError, match="No vehicle has a battery left"):
        uavplan.replan(parse_plan(rest.to_json()), flown=1, iterations=3)


def test_overrides_speak_of_the_batteries_left_and_the_crews_follow_them(first):
    mission, _ = remaining(first, {"vehicle.sorties": 1, "vehicle.first_charge": 0.9, "base.1": None}, flown="all")
    assert [(mission.vehicle.sorties - crew.flown, crew.base, crew.charge) for crew in mission.crews] == [
        (1, 1, 0.9)
    ] * 2
    next_week, _ = remaining(first.model_copy(update={"mission": mission}), flown="none", new_day=True)
    assert (next_week.vehicle.sorties, next_week.vehicle.first_charge) == (3, 1)
    assert [crew.flown for crew in remaining(first, {"vehicle.count": 3}, flown="1-2")[0].crews] == [1, 1, 0]


def test_a_new_day_revisits_nothing():
    mission = uavplan.load_mission("farm.toml", {"sensors.max_visits": 3, "sensors.fill_time": "2 min"})
    rest = uavplan.replan(uavplan.plan(mission, iterations=2), ["pump", "ridge"], new_day=True, iterations=2)
    assert ids(rest) == {"gate", "pond", "barn"}


def test_the_advice_for_required_sensors_works_and_puts_them_first(cli):
    rows = [f"{name},46.43{k},-120.229,1,yes" for k, name in enumerate("abc")]
    Path("farm.csv").write_text("\n".join(["id,lat,lon,value,required", *rows, "d,46.433,-120.229,9,no"]))
    assert cli("plan", "farm.toml", "--set", "sensors.service=900", "--set", "vehicle.sorties=4", *QUICK).status == 0
    report = ("replan", "out", "--flown", "1-2", "--failed", ",".join(ids(uavplan.load_plan("out"), 1, 2)))
    report += ("--set", "vehicle.sorties=1", "--set", "min_sensors=4", *QUICK)
    refused = cli(*report)
    assert (refused.status, "--best-effort" in refused.err) == (3, True)
    assert cli(*report, "--best-effort").status == 0
    rest = uavplan.load_plan("out/replan")
    assert ids(rest) < {"a", "b", "c"}
    assert set(rest.mission.waived) == {"a", "b", "c"} - ids(rest)
    again, _ = remaining(rest, flown="all", new_day=True)
    assert {sensor.id for sensor in again.sensors if sensor.required} == {"a", "b", "c"}
    assert "--best-effort" not in cli(*report, "--set", "flight.wind_mps=40").err


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ({}, "Say how far"),
        ({"flown": "1-7"}, "has 6 sorties"),
        ({"flown": "3-1"}, "not a list of sorties"),
        ({"flown": "1-6", "now": "23:05"}, "was to launch at"),
        ({"flown": 1, "now": "22:00"}, "before this plan's start"),
        ({"flown": 1, "now": "2026-06-09 09:00"}, "--new-day"),
        ({"flown": 1, "now": "1430"}, "not a clock time"),
        ({"flown": 1, "now": "23:30", "elapsed": 5}, "one of the two"),
        ({"flown": "none", "failed": "w1"}, "It is in sortie"),
        ({"flown": "all", "failed": "w1", "done": "w1"}, "both"),
        ({"flown": 1, "charge": "60%"}, "Say which"),
        ({"flown": 1, "charge": "1=60"}, "like 60% or 0.6"),
        ({"new_day": True}, "what was flown"),
    ],
)
def test_refusals(first, report, words):
    with pytest.raises(InputError, match=words):
        remaining(first, **report)
