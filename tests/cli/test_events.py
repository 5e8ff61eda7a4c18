"""`uavplan plan --events`, which installed QGIS plugins depend on."""

import json
import os
from pathlib import Path

import pytest

from uavplan.cli import plan as plan_command

FIGURES = ("share", "reward", "upper_bound")


def events_in(text):
    assert text.isascii()
    return [json.loads(line) for line in text.splitlines()]


def test_progress_warnings_and_the_plan_are_lines_of_json_and_the_next_command_has_none(cli, farm):
    with (farm / "farm.csv").open("a", encoding="utf-8") as layout:
        layout.write("Süd,kein Empfang ü,,1\n")
    result = cli("plan", "farm.toml", "--events", "--iterations", 2)
    first, *others, last = events_in(result.out)
    assert (result.status, result.err) == (0, "")
    assert first == {"event": "progress", "stage": "Reading the mission"} | dict.fromkeys(FIGURES)
    assert ["kein Empfang ü" in one["text"] for one in others if one["event"] == "warning"] == [True]
    assert last["event"] == "plan" and last["summary"].startswith("Farm: 5 of 5 sensors")
    assert last["notes"] == json.loads(Path("out/plan.json").read_text())["notes"] != []
    assert str(Path("out/sortie-1.plan")) in last["files"]
    assert cli("plan", "nowhere.toml").err.startswith("Error: ")


@pytest.mark.parametrize(
    ("option", "status", "start"),
    [("--set=deadlin=3", 2, "farm.toml: deadlin"), ("--deadline=1", 3, "No plan exists: "), ("--json", 2, "--events")],
)
def test_a_failure_is_the_last_event_and_keeps_its_status(cli, option, status, start):
    result = cli("plan", "farm.toml", "--events", option)
    last = events_in(result.out)[-1]
    assert (result.status, result.err, last["event"]) == (status, "", "error")
    assert last["text"].startswith(start)


def test_stop_before_there_is_a_plan_ends_as_ctrl_c_does(cli, monkeypatch):
    def started(start=plan_command.start_events):
        stop = start()
        assert stop.wait(30)
        return stop

    reading, writing = os.pipe()
    os.write(writing, b"what a later front end may say\nstop\r\n")
    os.close(writing)
    monkeypatch.setattr(plan_command, "start_events", started)
    with os.fdopen(reading) as pipe:
        monkeypatch.setattr("sys.stdin", pipe)
        result = cli("plan", "farm.toml", "--events")
    assert result.status == 130
    assert events_in(result.out)[-1] == {"event": "error", "text": "Stopped before there was any plan."}
    assert not Path("out").exists()
