"""Planning, stopping and replanning, through the routes."""

import json

import numpy as np
import pytest
from server.conftest import copy_example

import uavplan


def stored(folder, plan):
    return uavplan.load_plan(next(folder.glob(f".uavplan/*/plans/{plan['number']}")))


def visited(plan):
    return {name for sortie in plan["sorties"] for name in sortie["sensors"]}


@pytest.mark.parametrize("name", ["wetland", "hillside", "estuary"])
def test_the_command_shown_writes_the_same_files(serve, folder, cli, name):
    client = serve(f"{name}.toml")
    first, lon, lat, *_ = client.state["sensors"][-1]
    client.set("sensors.revalue", {client.state["sensors"][1][0]: 7.5})
    corners = [[lon - 2e-4, lat - 2e-4], [lon + 2e-4, lat - 2e-4], [lon, lat + 2e-4]]
    client.post("draw", zones=[{"name": "Nest", "corners": corners}])
    assert not client.plan()["command"]
    assert cli(*client.post("save")["plan"]["command"].split()[1:], "--out", "own").status == 0
    client.post("write")
    names = [file.name for file in (folder / "own").glob("[!.]*")]
    assert {"plan.json", "map.html", "sortie-1.plan"} <= set(names)
    for file in names:
        assert (folder / "out" / file).read_bytes() == (folder / "own" / file).read_bytes()
    assert client.request("GET", "plans/1/map.html")[1] == (folder / "own/map.html").read_text()
    assert name == "hillside" or first not in visited(client.state["plan"])  # there it has a radio


def test_stopping_keeps_the_plan_so_far(serve, folder):
    client = serve("wetland.toml")
    client.post("plan", rounds=1_000_000)
    run = client.wait(lambda run: "sketch" in run)["run"]
    assert "being made" in client.ask("plan", rounds=1) and "being made" in client.ask("open")
    client.request("POST", "stop")
    plan = stored(folder, client.wait()["plan"])
    assert plan.reward >= run["reward"] > 0 and "interrupted" in plan.notes[-1]
    assert not client.state["plan"]["command"]


def test_a_refusal_to_plan_is_shown_and_the_last_plan_stays(serve):
    client = serve("orchard.toml")
    client.plan()
    client.set("deadline", 5)
    client.post("plan", rounds=1)
    assert client.wait()["run"]["error"].startswith("No plan exists")
    assert client.state["plan"]["number"] == 1 and client.state["plan"]["stale"]


def test_remedies_name_the_controls_of_the_page(serve):
    client = serve("orchard.toml")
    lon, lat = client.state["sites"][0]["place"]
    corners = [[lon - 1e-4, lat - 1e-4], [lon + 1e-4, lat], [lon, lat + 1e-4]]
    client.post("draw", zones=[{"name": "Barn", "corners": corners}])
    client.post("plan", rounds=1)
    assert "“May enter”" in client.wait()["run"]["error"]
    for role, content, control in [
        ("sites", b"name,x,y\ngate,465351,5218978\n", "“The mission file”"),
        ("layout", b"A,46.43,10.23\nB,46.44,10.24\n", "“Columns and coordinate system”"),
    ]:
        client.drop(role, {f"{role}.csv": content})
        causes = " ".join(fault["cause"] for fault in client.state["faults"])
        assert control in causes and "--" not in causes


def test_what_changed_is_told_and_only_a_real_change_makes_a_plan_stale(serve, folder):
    client = serve("orchard.toml")
    client.set("deadline", None)
    client.set("vehicle.0.sorties", "auto")
    client.plan()
    assert not client.post("text", text="# A remark\n" + client.state["text"])["plan"]["stale"]
    client.set("sensors.skip", ["A7"])
    assert client.set("flight.wind_mps", 2.5)["plan"]["stale"]
    plan = client.plan()
    assert set(plan["changed_settings"]) == {"The sensors to skip", "Wind: 0 → 2.5 m/s"} and not plan["stale"]
    assert {"Sensors: 30 of 30 → 29 of 30", "No longer collected: A7"} <= set(plan["changed_results"])
    (folder / "orchard.csv").write_text((folder / "orchard.csv").read_text().replace("A1,", "Z1,"))
    assert client.post("state")["plan"]["stale"]


def test_a_replan_counts_the_ticks_and_takes_in_the_new_wind_and_zone(serve, folder):
    client = serve("orchard.toml")
    client.post(
        "text",
        text="base = '46.4315, -120.23'\nsensors.file = 'orchard.csv'\n[vehicle]\nbattery_wh = 40\nsorties = 5",
    )
    client.set("sensors.revalue", {"A1": 9})
    first, second, *_ = (sortie["sensors"] for sortie in client.plan()["sorties"])
    client.post(
        "report", report={"flown": [1], "collected": first[1:], "elapsed": "30", "batteries": "3", "charge": ""}
    )
    _, lon, lat, *_ = next(row for row in client.state["sensors"] if row[0] == second[0])
    client.post(
        "draw", zones=[{"name": "Nest", "corners": [[lon - 1e-4, lat - 1e-4], [lon + 1e-4, lat], [lon, lat + 1e-4]]}]
    )
    client.set("flight.wind_mps", 3)
    client.set("sensors.revalue", {"A2": 8})
    plan = client.plan("replan")
    rest = stored(folder, plan).mission
    assert set(rest.collected) == set(first[1:]) and (rest.elapsed, rest.flight.wind_mps) == (1800, 3)
    assert rest.vehicle.sorties - rest.crews[0].flown == 3
    assert [sensor.value for sensor in rest.sensors] == [
        8 if row[0] == "A2" else row[3] for row in client.state["sensors"]
    ]
    assert first[0] in visited(plan) and second[0] not in visited(plan) and not plan["stale"]
    client.post("write")
    assert str(folder) not in (folder / "out/replan/plan.json").read_text()

    client.set("vehicle.0.sorties", 2)
    assert "Batteries left" in client.ask("replan", rounds=1)


def test_warnings_of_the_reading_and_of_a_changed_layout_reach_every_briefing(serve, folder):
    (layout := folder / "few.csv").write_text("id,lat,lon\na,47.001,8\nb,47.002,8\nc,47.002,8\n")
    client = serve("few.csv")
    (warning,) = client.set("base.0", {"lat": 47, "lon": 8})["warnings"]
    assert warning in client.plan()["warnings"]
    layout.write_text(layout.read_text() + "d,47.003,8\n")
    for _ in range(2):
        plan = client.plan("replan")
        assert plan["stale"] and "layout has changed" in plan["warnings"][0] and warning in plan["warnings"]


def test_ticks_from_a_tab_that_is_behind_are_refused(serve):
    client = serve("orchard.toml")
    client.plan()
    old = client.state["revision"]
    client.post("report", report={"flown": [1]})
    assert "another tab" in client.ask("report", revision=old, report={"now": "14:30"})
    assert "another tab" in client.ask("replan", revision=old, rounds=1)


def test_only_an_old_plan_that_was_not_used_makes_room(serve, monkeypatch):
    monkeypatch.setattr("uavplan.server.plans._FEWEST_KEPT", 1)
    client = serve("orchard.toml")
    client.plan()
    client.post("report", report={"flown": [1]})
    client.plan()
    client.plan()
    assert len(client.state["plans"]) == 3
    monkeypatch.setattr("uavplan.server.plans._KEPT_S", -1)
    client.plan()
    assert [plan["number"] for plan in client.state["plans"]] == [1, 4]


def test_a_replan_that_is_refused_names_the_controls_of_the_page(serve):
    client = serve("wetland.toml")
    client.plan()
    for report in (
        {"flown": [1, 2], "now": "09:01"},
        {"now": "soon"},
        {"flown": [1], "charge": "150"},
        {"flown": [1], "charge": "60,5"},
        {"now": "9:30", "elapsed": "5"},
    ):
        client.post("report", report=report)
        client.post("replan", rounds=1)
        assert "“" in (error := client.wait()["run"]["error"]) and "--" not in error


def test_a_log_ticks_off_what_was_in_range_and_the_pilot_has_the_last_word(serve, folder):
    client = serve("orchard.toml")
    client.set("vehicle.0.sorties", 3)
    client.set("deadline", None)
    sortie = stored(folder, client.plan()).sorties[0]
    names, track = [visit.sensor for visit in sortie.visits], sortie.track
    log = as_log(track, until_s=sortie.visits[4].arrive_s)
    assert client.drop("log", {"flight.csv": log.encode()}) is None
    report = client.state["plan"]["report"]
    assert (report["flown"], set(report["collected"])) == ([1], set(names[:4]))
    assert "debrief" in client.request("GET", "plans/1/debrief.html")[1]
    client.post("report", report=report | {"collected": [*names[1:4], names[5]]})
    assert set(stored(folder, client.plan("replan")).mission.collected) == {*names[1:4], names[5]}
    client.post("choose", number=1)
    assert client.post("forget-logs")["plan"]["report"]["flown"] == []
    assert client.state["plan"]["report"]["collected"] == []


def as_log(track, until_s):
    times = np.arange(0, until_s, 0.5)
    columns = [
        np.interp(times, [at.time_s for at in track], [getattr(at, key) for at in track])
        for key in ("lat", "lon", "height_m")
    ]
    return "time_s,lat,lon,height_m\n" + "".join(
        ",".join(map(str, row)) + "\n" for row in zip(times, *columns, strict=True)
    )


def test_a_plan_from_the_command_line_is_there_to_replan_if_it_is_of_this_mission(serve, folder, cli):
    copy_example("hillside", folder)
    assert cli("plan", "hillside.toml", "--iterations", 3).status == 0
    text = (file := folder / "hillside.toml").read_text()
    file.write_text(text.replace("[flight]", "[flight]\nwind_mps = 1"))
    client = serve("hillside.toml")
    assert not client.state["plan"]
    file.write_text(text)
    plan = client.post("state")["plan"]
    assert stored(folder, plan).reward == json.loads((folder / "out/plan.json").read_text())["reward"]
