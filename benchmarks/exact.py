"""How long `exact` takes to prove 15 single-visit sensors optimal, for each kind of mission.

    python benchmarks/exact.py [--sensors 15] [--seeds 3] [--kinds plain decay]

Sensors lie in a 3 km square, are flown at 12 m/s and take 20 s to download. Compiling is not counted.
"""

import argparse
import time

import numpy as np

import uavplan

LOOSE_S = 2400.0  # time for every sensor, so that no set of them can be ruled out
KINDS = {
    "plain": (),
    "loose": ("loose",),
    "decay": ("loose", "decay"),
    "windows": ("loose", "decay", "windows"),
    "energy": ("loose", "decay", "energy"),
    "all": ("loose", "decay", "windows", "energy"),
    "sorties": ("loose", "decay", "energy", "sorties"),
    "fleet": ("loose", "decay", "energy", "fleet"),
    "sorties+windows": ("loose", "decay", "windows", "energy", "sorties"),
    "fleet+windows": ("loose", "decay", "windows", "energy", "fleet"),
}


def mission(features: tuple[str, ...], sensors: int, seed: int) -> uavplan.Problem:
    rng = np.random.default_rng(seed)
    size = sensors + 1
    places = rng.uniform(0, 3000, (size, 2))
    legs = np.linalg.norm(places[:, None] - places, axis=2) / 12
    climbs = rng.uniform(0, 2, (size, size))  # Wh, so that the quickest way is not always the cheapest
    opens = rng.uniform(0, 900, size)
    keys = {
        "loose": {"deadline": LOOSE_S},
        "decay": {"half_life": rng.uniform(600, 1800, size)},
        "windows": {"opens": opens, "closes": opens + rng.uniform(600, 1800, size)},
        "energy": {"travel_energy": legs * 220 / 3600 + climbs, "hover_power": 240 / 3600, "energy_budget": 80.0},
        "sorties": {"sorties": 3, "swap": 60.0, "energy_budget": 45.0},
        "fleet": {"vehicles": 2, "energy_budget": 60.0},
    }
    chosen = {"deadline": 800.0} | {key: given for feature in features for key, given in keys[feature].items()}
    return uavplan.Problem(legs, rng.integers(1, 11, size), service=20.0, **chosen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sensors", type=int, default=15)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    arguments = parser.parse_args()
    uavplan.solve(mission((), 3, 0), "exact")
    print("| Mission | Proved | Slowest, s | Its CPU time, s |\n|---|---|---|---|")
    for kind in arguments.kinds:
        proved, times = 0, []
        for seed in range(arguments.seeds):
            problem = mission(KINDS[kind], arguments.sensors, seed)
            wall, cpu = time.perf_counter(), time.process_time()
            proved += uavplan.solve(problem, "exact").optimal
            times.append((time.perf_counter() - wall, time.process_time() - cpu))
        print(f"| {kind} | {proved} of {arguments.seeds} | {max(times)[0]:.2f} | {max(times)[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
