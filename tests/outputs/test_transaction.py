"""Real processes that are killed while they write a folder, or that write it together."""

import json
import multiprocessing
import os
import shutil
import signal
import sys
from itertools import count
from pathlib import Path

import pytest
from outputs.plans import TOUR, make_plan

import uavplan
from uavplan.errors import InputError, UavplanWarning
from uavplan.outputs import transaction
from uavplan.outputs.export import export

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="the processes are forked, to be quick"),
    pytest.mark.filterwarnings(
        "ignore:A run was killed while it wrote",  # whether this and the next are given depends on the step
        "ignore:Earlier files that may have been edited",
        "ignore:.*fork:DeprecationWarning",
    ),
]
OLD, NEW = make_plan(TOUR, TOUR, TOUR), make_plan(TOUR[:2] + TOUR[-1:], TOUR, name="New")
CHANGES = {"open", "os.rename", "os.remove", "os.mkdir", "os.rmdir", "fcntl.flock"}


def contents(folder, hidden=True):
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in paths.items() if hidden or not name.startswith(".")}


def start(work):
    process = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    process.start()
    return process


def status(process):
    process.join(60)
    return process.exitcode


def run_until(step, ending, work, events=CHANGES):
    """Do `work` in a process that gets the signal `ending` before its call to the file system numbered `step`."""
    steps = count()

    def end(event, arguments):
        # SIGKILL before a read leaves the same files as before the next change. SIGTERM unwinds from elsewhere.
        is_read = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if event in events and not (is_read and ending == signal.SIGKILL) and next(steps) == step:
            os.kill(os.getpid(), ending)

    def child():
        sys.addaudithook(end)
        work()

    return status(start(child))


@pytest.fixture
def folders(tmp_path):
    """A folder of the old plan with an edited file and one of the user's, and the same after the new plan."""
    export(OLD, tmp_path / "old", "wpl")
    for name in ("sortie-2.waypoints", "notes.txt"):
        (tmp_path / "old" / name).write_text("mine")
    export(NEW, shutil.copytree(tmp_path / "old", tmp_path / "new"), "wpl")
    return tmp_path / "old", tmp_path / "new"


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_a_run_ended_at_any_step_leaves_one_whole_plan_or_the_next_restores_it(folders, ending, tmp_path):
    whole, shown = ([contents(folder, hidden) for folder in folders] for hidden in (True, False))
    broken = 0
    for step in count():
        out = shutil.copytree(folders[0], tmp_path / str(step))
        ended = run_until(step, getattr(signal, ending), lambda out=out: export(NEW, out, "wpl"))
        if ended == 0:
            break
        assert ended in (-signal.SIGKILL, -signal.SIGTERM, 128 + signal.SIGTERM)
        if contents(out, hidden=False) not in shown:
            assert not (out / "plan.json").exists()
            broken += 1
        plan = uavplan.load_plan(out / "plan.json")
        assert contents(out, hidden=False) == shown[plan.mission.name == "New"]
        export(NEW, out, "wpl")
        assert contents(out) == whole[1]
    assert step > 25
    assert broken == 0 if ending == "SIGTERM" else broken > 5


def test_the_run_that_restores_may_be_killed_too(folders, tmp_path):
    for step in count():
        half = shutil.copytree(folders[0], tmp_path / f"half-{step}")
        assert run_until(step, signal.SIGKILL, lambda half=half: export(NEW, half, "wpl"), {"os.rename"})
        if contents(half, hidden=False).keys() == contents(folders[1], hidden=False).keys() - {"plan.json"}:
            break
    for step in count():
        out = shutil.copytree(half, tmp_path / str(step))
        if run_until(step, signal.SIGKILL, lambda out=out: uavplan.load_plan(out)) == 0:
            break
        uavplan.load_plan(out)
        assert contents(out, hidden=False) == contents(folders[0], hidden=False)
    assert step > 10
    with pytest.warns(UavplanWarning, match="earlier files were put back"):
        uavplan.load_plan(half)


def test_runs_at_once_take_turns(tmp_path):
    def write(plan):
        for _ in range(25):
            export(plan, tmp_path / "out", "wpl")

    runs = [start(lambda plan=plan: write(plan)) for plan in (OLD, NEW, OLD, NEW)]
    assert list(map(status, runs)) == [0] * 4
    export(uavplan.load_plan(tmp_path / "out"), tmp_path / "alone", "wpl")
    assert contents(tmp_path / "out") == contents(tmp_path / "alone")


def test_a_run_does_not_wait_for_ever(monkeypatch, tmp_path):
    monkeypatch.setattr(transaction, "MOST_WAIT_S", 0.1)
    with transaction.Transaction(tmp_path).open(), pytest.raises(InputError, match="Another run"):
        export(NEW, tmp_path, [])


def test_a_journal_cannot_reach_outside_its_folder(tmp_path):
    (outside := tmp_path / "mine.txt").write_text("mine")
    (scratch := tmp_path / "out/.uavplan-draft-0").mkdir(parents=True)
    moves = [[f"{scratch.name}/0", str(place)] for place in (outside, Path("..", outside.name))]
    (scratch / "journal.json").write_text(json.dumps(moves))
    export(NEW, scratch.parent, [])
    assert (outside.exists(), scratch.exists()) == (True, False)
