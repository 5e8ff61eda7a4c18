import io
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path
from threading import Event

import pytest
from rich.console import Console

import uavplan
from uavplan.cli import progress
from uavplan.flight.build_plan import build_plan
from uavplan.progress import Progress

QUICK = ("--iterations", "5")
ORCHARD = Path(__file__).parents[2] / "missions/orchard.toml"


def stored(folder="out"):
    return json.loads(Path(folder, "plan.json").read_bytes())


def written(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if not path.name.startswith(".")}


def test_help_names_every_command_and_each_has_its_own(cli):
    listing = cli("--help").out
    for name in ("plan", "init", "sensors", "graph", "export", "replan", "sweep", "allocate", "track", "plugins"):
        assert f"\n  {name} " in listing
        assert cli(name, "--help").out.startswith(f"Usage: uavplan {name}")


def test_version(cli):
    assert cli("--version") == (0, f"uavplan {version('uavplan')}\n", "")


def test_writes_the_default_files_and_sums_up_the_plan(cli):
    result = cli("plan", "farm.toml", *QUICK)
    assert result.status == 0
    assert written().keys() == {"plan.json", "map.html", "route.geojson", "sortie-1.plan", "sortie-1.waypoints"}
    assert result.out.startswith("Farm: 5 of 5 sensors\n")
    used_wh = stored()["sorties"][0]["energy_wh"]
    assert re.search(rf"{used_wh:.1f} Wh +{100 - used_wh:.0f}%", result.out)
    assert all(words in result.out for words in ("Reward   9.", "generic", "Level ground", *written()))


def test_a_bare_layout_in_metres_needs_no_mission_file(cli):
    Path("utm.csv").write_text("id,x,y\na,712950,5145800\nb,713100,5146000\n")
    result = cli("plan", "utm.csv", "--base", "46.431,-120.229", "--crs", "EPSG:32610", "--deadline", "9 min", *QUICK)
    assert result.status == 0
    assert (stored()["mission"]["deadline"], stored()["reward"]) == (540, 2)


def test_a_southern_base_is_not_taken_for_an_option(cli):
    Path("south.csv").write_text("id,lat,lon\na,-33.901,18.402\n")
    assert cli("plan", "south.csv", "--base", "-33.9,18.4", "--format", "wpl", *QUICK).status == 0
    assert written().keys() == {"plan.json", "sortie-1.waypoints"}


def test_says_what_limits_the_plan_and_what_more_would_buy(cli, install_plugins):
    source = """
        from dataclasses import replace
        from uavplan import solve
        def priced(problem, options):
            found = solve(problem, "search", iterations=5)
            return replace(found, upper_bound=2 * found.reward, multipliers=found.multipliers._replace(deadline=0.02))
    """
    install_plugins("priced", source, {"solvers": {"priced": "priced"}})
    settings = ("--deadline", "5 min", "--set", "start=2026-06-01T09:00:00")
    out = cli("plan", "farm.toml", "--solver", "priced", *settings).out
    assert "Limited by the deadline" in out
    assert "One more minute would add about 1.2 " in out
    assert "50" in re.search("Reward.*", out)[0]
    assert "The deadline is 09:05:00" in out
    assert all(skipped["sensor"] in out for skipped in stored()["skipped"])


def test_json_is_all_of_standard_output_even_when_a_plugin_prints(cli, install_plugins):
    install_plugins("chatty", "def write(plan, folder): print('hello'); return []", {"exporters": {"chatty": "write"}})
    result = cli("plan", "farm.toml", "--json", "--format", "chatty", "--set", "name=Łąka 🌱\x9b", *QUICK)
    assert json.loads(result.out) == stored()
    assert result.out.isascii()
    assert "hello" in result.err
    assert "Level ground" in result.err


def test_the_same_seed_and_iterations_give_the_same_files(cli):
    for folder in ("first", "second"):
        assert cli("plan", ORCHARD, "--iterations", 20, "--seed", 3, "--format", "qgc", "--out", folder).status == 0
    assert written("first") == written("second")


def test_open_writes_the_map_and_shows_it(cli, monkeypatch, farm):
    opened = []
    monkeypatch.setattr("webbrowser.open", opened.append)
    result = cli("plan", "farm.toml", "--open", "--format", "wpl", *QUICK)
    assert opened == [(farm / "out/map.html").as_uri()]
    assert "map.html" in written()
    assert "No browser was found" in result.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--format", "qgs"], 'Did you mean "qgc"'),
        (["--solver", "serch"], 'Did you mean "search"'),
        (["--out", "farm.csv"], "is not a folder"),
        (["--out", "farm.csv/deeper"], "is not a folder"),
        (["--set", "vehicle.battery_wh"], "--set"),
        (["--set", "vehicle.batery_wh=80"], "battery_wh"),
        (["--base", "north"], "--base"),
        (["--deadline", "soon"], "deadline"),
        (["--time-limit", "nan"], "--time-limit"),
        (["--iterations", "0"], "--iterations"),
        (["--threads", "two"], "--threads"),
    ],
)
def test_bad_options_are_refused_before_solving(cli, monkeypatch, arguments, words):
    monkeypatch.setattr("uavplan.planner.solve", None)
    result = cli("plan", "farm.toml", *arguments)
    assert (result.status, result.out) == (2, "")
    assert words in result.err
    assert "Traceback" not in result.err
    assert not Path("out").exists()


@pytest.mark.parametrize(("file", "words"), [("nowhere.toml", "nowhere.toml"), ("farm.csv", "--base")])
def test_a_missing_file_or_base_is_bad_input(cli, file, words):
    result = cli("plan", file)
    assert result.status == 2
    assert words in result.err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["vehicle.battery_wh=5"], "The nearest is gate"),
        (["deadline=1 min"], "deadline"),
        (["flight.wind_mps=30"], "wind"),
        (["min_sensors=5", "deadline=4 min"], "min_sensors"),
    ],
)
def test_no_plan_exits_3_says_why_and_leaves_the_last_output(cli, settings, words):
    cli("plan", "farm.toml", "--format", "wpl", *QUICK)
    before = written()
    result = cli("plan", "farm.toml", *(f"--set={setting}" for setting in settings), *QUICK)
    assert (result.status, result.out) == (3, "")
    assert "No plan" in result.err
    assert words in result.err
    assert written() == before


def test_a_plan_that_fails_its_check_is_never_written(cli, monkeypatch):
    def greedy(site, schedule):
        plan = build_plan(site, schedule)
        return plan.model_copy(update={"sorties": (plan.sorties[0].model_copy(update={"energy_wh": 99.0}),)})

    monkeypatch.setattr("uavplan.planner.build_plan", greedy)
    result = cli("plan", "farm.toml", *QUICK)
    assert result.status == 1
    assert "a fault in uavplan" in result.err
    assert not Path("out").exists()


def test_a_path_in_place_of_a_mission_is_bad_input():
    with pytest.raises(uavplan.InputError, match="load_mission"):
        uavplan.plan("farm.toml")


def test_users_text_takes_no_effect_in_the_terminal(cli):
    name = "[bold]:smile:[/oops]\x1b]0;title\x07\u202e"
    for result in (cli("plan", "farm.toml", "--set", f"name={name}", *QUICK), cli("plan", f"{name}.toml")):
        assert "[bold]:smile:[" in result.out + result.err
        assert not set("\x1b\x07\u202e") & set(result.out + result.err)


def test_ctrl_c_during_the_search_keeps_the_best_plan_so_far():
    def interrupt(report):
        if report.reward:
            signal.raise_signal(signal.SIGINT)

    plan = uavplan.plan(uavplan.load_mission(ORCHARD), "search", time_limit=600, progress=interrupt)
    assert plan.reward > 0
    assert "interrupted" in plan.notes[-1]


def test_progress_outside_a_terminal_is_a_plain_line_for_a_slow_stage(monkeypatch):
    lines, said = [], Event()
    monkeypatch.setattr(progress, "_SLOW_S", 0.01)
    monkeypatch.setattr(progress.err, "print", lambda line: (lines.append(line), said.set()))
    with progress.showing_progress("compiling"):
        assert said.wait(30)
    assert lines == ["Compiling..."]


def test_progress_in_a_terminal_shows_the_reward_and_the_bound(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "err", Console(stderr=True, force_terminal=True, force_interactive=True, width=100))
    with progress.showing_progress("Reading") as report:
        report(Progress("Searching [/x]", 0.5, 41.0, 42.5))
    out, err = capsys.readouterr()
    assert out == ""
    assert "Searching [/x]" in err
    assert "reward 41  bound 42.5" in err


def test_a_legacy_code_page_spells_out_what_it_lacks(cli):
    with redirect_stdout(io.TextIOWrapper(written := io.BytesIO(), "cp437", write_through=True)):
        assert cli("plan", "farm.toml", "--set", "name=Łąka", "--format", "wpl", *QUICK).status == 0
        assert written.getvalue().startswith(rb"\u0141\u0105ka: 5 of 5")


def test_a_closed_pipe_is_no_fault():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "uavplan", "--version"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
