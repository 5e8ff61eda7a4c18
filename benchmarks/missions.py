"""Missions that routing solvers cannot state, and the time and memory of the whole command."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

import numpy as np
from certificate import mission
from orienteering import score
from peers import pyvrp_routes

import uavplan

FAMILIES = ("uniform-decay", "clustered-decay", "revisits", "revisits-decay")
SCALE = 100  # PyVRP takes whole numbers
SENSORS_PER_KM2 = 50
LAT, LON, KM_PER_DEGREE = 52.0, 5.0, 111.0


def _best_of_pyvrp(problem: uavplan.Problem, seconds: float, seed: int) -> float:
    """PyVRP with one fixed value for each sensor: the plain value, and that on first arrival. Each gets the whole time.

    Its routes are scored by the true reward, each flown in its better direction.
    """
    legs, best = np.ceil(problem.travel_time * SCALE), 0.0
    for value in (problem.value, problem.value * 2 ** (-problem.travel_time[0] / problem.half_life)):
        fixed = uavplan.Problem(
            legs, np.round(value * SCALE), problem.deadline * SCALE, service=problem.service * SCALE
        )
        routes = pyvrp_routes(fixed, seconds, seed)
        best = max(best, score(problem, routes), score(problem, [route[::-1] for route in routes]))
    return best


def compare_rewards(seconds: float, instances: int) -> None:
    print(f"{'mean reward':<20}{'search':>12}{'pyvrp':>12}{'gain':>10}")
    for family in FAMILIES:
        problems = [mission(family, seed) for seed in range(instances)]
        ours = [uavplan.solve(problem, "search", time_limit=seconds).reward for problem in problems]
        theirs = [_best_of_pyvrp(problem, seconds, 1) for problem in problems]
        gain = mean(100 * (one / other - 1) for one, other in zip(ours, theirs, strict=True))
        print(f"{family:<20}{mean(ours):12.1f}{mean(theirs):12.1f}{gain:8.1f} %", flush=True)


def _write_mission(folder: Path, sensors: int) -> Path:
    random = np.random.default_rng(sensors)
    north, east = random.uniform(-0.5, 0.5, (2, sensors)) * math.sqrt(sensors / SENSORS_PER_KM2) / KM_PER_DEGREE
    table = np.column_stack([LAT + north, LON + east / math.cos(math.radians(LAT)), random.integers(1, 11, sensors)])
    np.savetxt(folder / "sensors.csv", table, "%.6f,%.6f,%d", header="lat,lon,value", comments="")
    file = folder / "mission.toml"
    file.write_text(f'[sensors]\nfile = "sensors.csv"\n[base]\nlat = {LAT}\nlon = {LON}\n[vehicle]\nsorties = 3\n')
    return file


def time_commands(sizes: tuple[int, ...] = (50, 500, 5000)) -> None:
    """Run `uavplan plan` with default options on three batteries. Peak memory is as Linux reports it."""
    print(f"{'whole command':<20}{'seconds':>12}{'peak MB':>12}{'gap':>10}")
    for sensors in sizes:
        with tempfile.TemporaryDirectory() as name:
            folder, began = Path(name), time.perf_counter()
            command = [
                sys.executable,
                "-m",
                "uavplan",
                "plan",
                _write_mission(folder, sensors),
                "--out",
                folder / "out",
            ]
            child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            megabytes = os.wait4(child.pid, 0)[2].ru_maxrss / 1024
            seconds = time.perf_counter() - began
            plan = json.loads((folder / "out" / "plan.json").read_text(encoding="utf-8"))
        gap = 100 * (1 - plan["reward"] / plan["upper_bound"])
        print(f"{f'{sensors} sensors':<20}{seconds:12.1f}{megabytes:12.0f}{gap:8.1f} %", flush=True)
