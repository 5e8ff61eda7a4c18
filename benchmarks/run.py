"""Benchmark the solver: public instances beside PyVRP and OR-Tools, decay and revisits, and whole missions.

pip install pyvrp ortools
python benchmarks/run.py FOLDER [--seconds 0.1 0.5 2] [--plot docs/pictures/gap-against-time.png]
"""

import argparse
from pathlib import Path

import orienteering
from instances import generated_cases, read_cases

import missions

PARTS = ("commands", "instances", "rewards")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="OPLib, OPTW and TOP files, with a best_known.csv if there is one")
    parser.add_argument("--seconds", type=float, nargs="+", default=[0.1, 0.5, 2.0], help="time limits")
    parser.add_argument("--seeds", type=int, default=1, help="runs of each instance")
    parser.add_argument("--solvers", nargs="+", choices=orienteering.SOLVERS, default=list(orienteering.SOLVERS))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--generated", type=int, metavar="SEED", help="add twelve fresh instances")
    parser.add_argument("--plot", type=Path, help="where to draw the gap against time")
    options = parser.parse_args()
    if "commands" in options.parts:  # first, since a child's peak memory starts from that of this process
        missions.time_commands()
    if "instances" in options.parts:
        cases = read_cases(options.folder) + ([] if options.generated is None else generated_cases(options.generated))
        if not cases:
            parser.error(f"{options.folder} holds no .oplib or .txt instance")
        gaps = orienteering.measure(cases, options.solvers, options.seconds, options.seeds)
        orienteering.print_table(gaps)
        if options.plot:
            orienteering.plot(gaps, options.plot)
    if "rewards" in options.parts:
        missions.compare_rewards(max(options.seconds), instances=4)


if __name__ == "__main__":
    main()
