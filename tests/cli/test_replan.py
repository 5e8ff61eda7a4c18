import shutil
from pathlib import Path

import pytest

import uavplan
from uavplan.inputs.mission.report import Report, remaining_mission

QUICK = ("--iterations", "5", "--format", "wpl")


def visited(plan):
    return sorted(visit.sensor for sortie in plan.sorties for visit in sortie.visits)


@pytest.fixture
def first(cli, farm):
    assert cli("plan", "farm.toml", "--deadline", "30 min", "--set", "vehicle.sorties=2", *QUICK).status == 0
    return uavplan.load_plan("out/plan.json")


def test_plans_the_rest_on_the_missions_clock_and_keeps_the_first_plan(cli, first):
    before = Path("out/plan.json").read_bytes()
    result = cli("replan", "out/plan.json", "--done", "gate, pump", "--elapsed", "10 min", *QUICK)
    rest = uavplan.load_plan("out/replan/plan.json")
    assert visited(rest) == ["barn", "pond", "ridge"]
    assert (rest.reward, rest.sorties[0].launch_s, rest.mission.deadline) == (5, 600, 1800)
    assert "after 2 collected earlier" in result.out
    assert "1 vehicle with 2 full batteries" in result.out
    assert Path("out/plan.json").read_bytes() == before


def test_a_replan_of_a_replan_needs_only_its_plan_and_remembers_the_rest(cli, first):
    cli("replan", "out/plan.json", "--done", "gate", "--elapsed", "5 min", "--set", "vehicle.sorties=1", *QUICK)
    shutil.move("out/replan/plan.json", "passed-on.json")
    Path("farm.csv").unlink()
    Path("farm.toml").unlink()
    result = cli("replan", "passed-on.json", "--done", "pump", "--elapsed", "900", "--set=flight.wind_mps=4", *QUICK)
    assert result.status == 0
    last = uavplan.load_plan("replan/plan.json")
    assert visited(last) == ["barn", "pond", "ridge"]
    assert (last.mission.vehicle.sorties, last.mission.flight.wind_mps) == (1, 4)
    earlier = cli("replan", "replan/plan.json", "--elapsed", "2 min")
    assert earlier.status == 2
    assert "very first launch" in earlier.err


def test_a_new_plan_warns_of_the_sorties_of_an_earlier_replan(cli, first):
    assert "earlier replan" not in cli("replan", "out/plan.json", "--elapsed", "60", *QUICK).err
    assert "earlier replan" in cli("plan", "farm.toml", *QUICK).err
    assert Path("out/replan/plan.json").exists()


def test_the_time_gone_counts_against_the_deadline(first):
    rest = uavplan.replan(first, [], "26 min", iterations=5)
    assert 0 < len(visited(rest)) < 5
    assert max(sortie.land_s for sortie in rest.sorties) <= 1800


def test_collected_sensors_meet_required_and_min_sensors():
    mission = uavplan.load_mission("farm.toml", {"min_sensors": 5, "sensors.required": True})
    rest = uavplan.replan(uavplan.plan(mission, iterations=5), ["gate", "pump", "ridge", "pond"], 600, iterations=5)
    assert visited(rest) == ["barn"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--done", "gate,pumb", "--elapsed", "60"], 2, 'Did you mean "pump"'),
        (["--elapsed", "a while"], 2, "elapsed"),
        (["--elapsed", "-5"], 2, "elapsed"),
        (["--elapsed", "31 min"], 3, "deadline"),
        (["--done", "gate,pump,ridge", "--done", "pond,barn", "--elapsed", "60"], 3, "already collected"),
    ],
)
def test_refusals(cli, first, arguments, status, words):
    result = cli("replan", "out/plan.json", *arguments, *QUICK)
    assert result.status == status
    assert words in result.err
    assert not Path("out/replan").exists()


@pytest.mark.parametrize("done", ["gate, north", '"gate, north",007'])
def test_an_id_may_hold_a_comma(cli, done):
    Path("farm.csv").write_text('id,lat,lon\n"gate, north",46.432,-120.228\n007,46.434,-120.227\nx,46.433,-120.23\n')
    cli("plan", "farm.toml", *QUICK)
    assert cli("replan", "out/plan.json", "--done", done, "--elapsed", "60", *QUICK).status == 0
    assert visited(uavplan.load_plan("out/replan/plan.json")) == (["x"] if "007" in done else ["007", "x"])


def test_downloads_take_their_planned_times_or_else_the_present():
    settings = {"sensors.max_visits": 3, "sensors.fill_time": "2 min", "vehicle.sorties": 2}
    flown = uavplan.plan(uavplan.load_mission("farm.toml", settings), iterations=20)
    pump = [visit for sortie in flown.sorties for visit in sortie.visits if visit.sensor == "pump"]
    now = pump[1].leave_s + 1

    def collected(done, elapsed):
        return remaining_mission(flown, Report(done=done, elapsed=elapsed), {})[0].collected

    assert collected(["pump"], now) == {"pump": (pump[0].start_s, pump[1].start_s)}
    assert collected(["pump"] * 4, now) == {"pump": (pump[0].start_s, pump[1].start_s, now)}
    assert collected("pump", 5) == {"pump": (5,)}
