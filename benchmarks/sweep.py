"""Time a sweep of 24 cases on one core and on two. Linux only: python benchmarks/sweep.py [ITERATIONS]"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MISSION = Path(__file__).parent.parent / "missions" / "wetland.toml"
VARIED = ("vehicle.battery_wh=50,60,70,80", "vehicle.sorties=1,2", "flight.wind_mps=0,4,8")


def time_sweep(cores: list[int], iterations: str) -> tuple[float, str]:
    """The seconds that the whole command takes when it may use only `cores`, and its table."""
    os.sched_setaffinity(0, cores)
    with tempfile.TemporaryDirectory() as folder:
        options = [*(f"--vary={text}" for text in VARIED), "--iterations", iterations, "--out", folder]
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "uavplan", "sweep", MISSION, *options], check=True, capture_output=True)
        return time.perf_counter() - began, Path(folder, "sweep.csv").read_text(encoding="utf-8")


def main() -> None:
    iterations = sys.argv[1] if len(sys.argv) > 1 else "200"
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        sys.exit("This needs two cores.")
    time_sweep(cores, "1")  # compiles the kernels
    one_s, one_table = time_sweep(cores[:1], iterations)
    two_s, two_table = time_sweep(cores, iterations)
    print(f"24 cases of {iterations} iterations: {one_s:.1f} s on one core, {two_s:.1f} s on two")
    print(f"ratio {two_s / one_s:.2f}; the rows are {'the same' if one_table == two_table else 'DIFFERENT'}")


if __name__ == "__main__":
    main()
