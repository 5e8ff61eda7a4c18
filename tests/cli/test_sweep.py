import csv
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

import uavplan
from uavplan.sweep.workers import run_locally

MISSIONS = Path(__file__).parents[2] / "missions"

# A solver that can be watched and held up. It leaves a file named for its process in $SCENE, waits while there is a
# file called "hold-N" for its number of sorties, and crashes on "crash-N".
STAGED = """
    import os, time
    from pathlib import Path
    import uavplan

    def staged(problem, options):
        scene = Path(os.environ["SCENE"])
        (scene / f"started-{problem.sorties}-{os.getpid()}").touch()
        give_up = time.monotonic() + 120
        while (scene / f"hold-{problem.sorties}").exists() and time.monotonic() < give_up:
            time.sleep(0.02)
        if (scene / f"crash-{problem.sorties}").exists():
            raise RuntimeError("out of luck")
        if options.iterations is None:  # spares the worker from loading the real solver
            return uavplan.Schedule.of(problem, [list(problem.sensors)])
        return uavplan.solve(problem, **vars(options))
"""
# The command as a terminal starts it. Tests that a script runs in the background would pass on an ignored Ctrl-C.
INTERRUPTIBLE = """
import signal
from uavplan.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""
WORKER = """
import asyncio, sys
from distributed import Worker

async def work():
    async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0") as w:
        await w.finished()

asyncio.run(work())
"""


def rows(folder="out"):
    with Path(folder, "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def wait_for(find):
    give_up = time.monotonic() + 120
    while not (found := list(find())):
        assert time.monotonic() < give_up
        time.sleep(0.02)
    return found


@pytest.fixture
def scene(install_plugins, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("scene")
    monkeypatch.setenv("SCENE", str(folder))
    install_plugins("staged", STAGED, {"solvers": {"staged": "staged"}})
    return folder


@pytest.fixture
def start():
    """Start a Python process, which is ended with the test."""
    started = []

    def run(*arguments, **keywords):
        started.append(subprocess.Popen([sys.executable, *arguments], **keywords))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.wait()


def test_rows_come_in_the_order_given_and_an_infeasible_case_is_one(cli, in_this_process):
    varied = ("--vary", "deadline=20 min,4 min", "--vary", "flight.wind_mps=5,30,0")
    result = cli("sweep", "farm.toml", *varied, "--set", "sensors.service=20", "--iterations", 5, "--seed", 2)
    assert result.status == 0
    table = rows()
    columns = "deadline,flight.wind_mps,reward,bound,sensors,time_s,energy_wh,status,plan,reason,sorties"
    assert ",".join(table[0]) == columns
    assert [(row["deadline"], row["flight.wind_mps"]) for row in table] == [
        (deadline, wind) for deadline in ("20 min", "4 min") for wind in ("5", "30", "0")
    ]
    assert (table[0]["reward"], table[0]["sensors"], table[0]["status"]) == ("9", "5", "optimal")
    assert (table[1]["reward"], table[1]["status"]) == ("", "infeasible")
    assert "wind" in table[1]["reason"]
    mission = uavplan.load_mission("farm.toml", {"deadline": 240, "sensors.service": 20})
    alone = uavplan.plan(mission, iterations=5, seed=2)
    assert uavplan.load_plan(Path("out", table[5]["plan"])).sorties == alone.sorties
    assert float(table[5]["time_s"]) == pytest.approx(alone.sorties[0].land_s)
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_key_is_varied_in_every_table_and_auto_says_how_many_sorties(cli, in_this_process):
    Path("farm.toml").write_text(Path("farm.toml").read_text() + "[[vehicle]]\n[[vehicle]]\nbattery_wh = 90\n")
    one_sensor_a_battery = ("--set", "sensors.service=700", "--iterations", "3")
    assert cli("sweep", "farm.toml", "--vary", "vehicle.sorties=2,auto", *one_sensor_a_battery).status == 0
    assert [(row["sensors"], row["sorties"]) for row in rows()] == [("4", "4"), ("5", "5")]


def test_only_new_or_changed_cases_are_planned_again(cli, in_this_process):
    def planned(values, *more):
        in_this_process.clear()
        assert cli("sweep", "farm.toml", "--vary", f"vehicle.battery_wh={values}", "--iterations=5", *more).status == 0
        return len(in_this_process)

    assert planned("5,50") == 2
    assert planned("70,5,50") == 1
    Path("out", rows()[0]["plan"]).write_text('{"format": 1, "miss')
    assert planned("70,5,50") == 1
    Path("farm.csv").write_text(Path("farm.csv").read_text().replace("-120.2268,3", "-120.2268,4"))
    kept = Path("out", rows()[0]["plan"]).with_name("mine.txt")
    kept.touch()
    assert planned("70") == 1
    assert rows()[0]["reward"] == "10"
    assert planned("70", "--seed", 1) == 1
    assert set(Path("out/plans").iterdir()) == {kept.parent, Path("out", rows()[0]["plan"]).parent}


@pytest.mark.parametrize("release", ["v0.1.0r2", "v0.1.0r3"])
def test_the_cases_of_an_earlier_release_stay(cli, in_this_process, release):
    (home := Path(f"out/plans/wind_mps-30_{release}_0123456789ab")).mkdir(parents=True)
    (home / "no-plan.json").write_text('{"status": "infeasible", "reason": "the wind"}')
    assert cli("sweep", "farm.toml", "--vary", "flight.wind_mps=30").status == 0
    assert (home / "no-plan.json").exists()


def test_a_change_of_terrain_or_zones_is_a_change_of_input(cli, in_this_process):
    import rasterio

    shutil.copytree(MISSIONS, "missions")
    hill = ("missions/hillside.toml", "--set", "sensors.radio_range_m=50", "--out", "hill")

    def sweep_both():
        for mission in (hill, ["missions/wetland.toml"]):
            assert cli("sweep", *mission, "--vary", "flight.wind_mps=30").status == 0
        return len(in_this_process)

    assert (sweep_both(), sweep_both()) == (2, 2)
    with rasterio.open("missions/hillside-dem.tif", "r+") as dem:
        dem.write(dem.read() + 1)
    zones = Path("missions/wetland-zones.geojson")
    zones.write_text(zones.read_text().replace("Heron", "Egret"))
    assert sweep_both() == 4


def test_values_may_hold_commas_and_are_no_formulas(cli, in_this_process):
    varied = ("name==1+1", 'cleared_zones=[],["a","b"]', "flight.wind_from_deg=-90,90")
    assert cli("sweep", "farm.toml", *(f"--vary={text}" for text in varied), "--iterations", 1).status == 0
    assert [list(row.values())[:3] for row in rows()[1:3]] == [["'=1+1", "[]", "90"], ["'=1+1", '["a","b"]', "-90"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "vehicle.sortees=1,2"], "sorties"),
        (["--vary", "vehicle.sorties=1,many"], "many"),
        (["--vary", "vehicle.sorties=1,,2"], "empty"),
        (["--vary", "vehicle.sorties"], "--vary"),
        (["--vary", "deadline=600", "--vary", "deadline=900"], "twice"),
        (["--vary", "deadline=" + ",".join(map(str, range(1, 1002)))], "limit"),
        (["--vary", "deadline=600", "--scheduler", " "], "empty"),
        (["--vary", "deadline=600", "--solver", "best"], "lagrangian"),
    ],
)
def test_bad_input_stops_the_sweep_before_any_case(cli, in_this_process, arguments, words):
    result = cli("sweep", "farm.toml", *arguments)
    assert result.status == 2
    assert words in result.err
    assert not in_this_process
    assert not Path("out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
def test_a_sweep_resumes_after_ctrl_c_and_a_crash_is_a_row(cli, scene, start):
    sweep = ("sweep", "farm.toml", "--vary", "vehicle.sorties=1,2,3", "--solver=staged", "--workers=1")
    (scene / "hold-2").touch()
    with Path("said").open("w") as file:
        process = start("-c", INTERRUPTIBLE, *sweep, start_new_session=True, stderr=file)
    wait_for(lambda: scene.glob("started-2-*"))
    wait_for(lambda: Path().glob("out/plans/*/plan.json"))
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(30) == 130
    said = Path("said").read_text()
    assert "resume" in said
    assert "Traceback" not in said

    (scene / "hold-2").rename(scene / "crash-2")
    result = cli(*sweep)
    assert result.status == 1
    assert "1 of 3 cases were done already" in result.out
    assert len(list(scene.glob("started-1-*"))) == 1
    assert [(row["reward"], row["reason"]) for row in rows()] == [
        ("9", ""),
        ("", "RuntimeError: out of luck"),
        ("9", ""),
    ]


def test_a_local_worker_that_dies_loses_only_its_own_job():
    results = dict(run_locally([partial(abs, -1), partial(os._exit, 1), partial(abs, -3)], workers=1))
    assert (results[0], results[2]) == (1, 3)
    assert isinstance(results[1], ChildProcessError)


def test_stopping_ends_a_worker_that_is_busy_and_ignores_polite_signals(tmp_path):
    stubborn = "import pathlib, signal, time; signal.signal(15, signal.SIG_IGN); pathlib.Path('busy').touch()"
    others = set(multiprocessing.active_children())
    results = run_locally([partial(exec, f"{stubborn}; time.sleep(60)"), partial(len, bytes(10**6))], workers=2)
    assert next(results) == (1, 10**6)
    wait_for(lambda: tmp_path.glob("busy"))
    workers = set(multiprocessing.active_children()) - others
    results.close()
    assert len(workers) == 2
    assert all(worker.exitcode < 0 for worker in workers)


def test_a_cluster_gives_the_local_rows_with_no_shared_files_though_a_worker_is_killed(
    cli, scene, start, in_this_process
):
    from distributed import LocalCluster

    shutil.copytree(MISSIONS, "missions")
    hillside = Path("missions/hillside.toml")
    hillside.write_text(hillside.read_text().replace("radio_range_m", "# radio_range_m"))  # placing stops is slow
    varied = ("--vary", "vehicle.sorties=1,2", "--vary", "vehicle.battery_wh=5,30")
    sweep = ("sweep", hillside, *varied, "--solver=staged", "--iterations=5", "--seed=4")
    assert cli(*sweep, "--out", "local").status == 0
    for mark in scene.iterdir():
        mark.unlink()

    holds = [scene / "hold-1", scene / "hold-2"]
    for hold in holds:
        hold.touch()
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}

    def work(cluster):
        try:
            wait_for(lambda: list(cluster.scheduler.tasks))
            shutil.rmtree("missions")  # from here on, a worker that opens an input fails
            started = [start("-c", WORKER, cluster.scheduler_address, cwd=scene) for _ in range(2)]
            busy = wait_for(lambda: scene.glob("started-*"))[0]
            {worker.pid: worker for worker in started}[int(busy.name.split("-")[-1])].kill()
            for hold in holds:
                hold.unlink()
        except BaseException:
            cluster.close()  # or the sweep would wait for ever
            raise

    cluster = LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback)
    with cluster, ThreadPoolExecutor(1) as thread:
        working = thread.submit(work, cluster)
        result = cli(*sweep, "--scheduler", cluster.scheduler_address, "--out", "remote")
        working.result()
    assert result.status == 0
    assert rows("remote") == rows("local")
    assert [bool(row["plan"]) for row in rows("remote")] == [False, True, False, True]
    assert all(Path("remote", row["plan"]).exists() for row in rows("remote"))
