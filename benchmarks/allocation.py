"""`allocate` beside the plain integer program in HiGHS: 100 tasks, 50 resources, groups of up to 2, one budget.

    python benchmarks/allocation.py [--exclusive] [--seeds N] [--limit SECONDS] [--family NAME]...

Both are timed in CPU seconds on one thread, and both must prove the optimum. `allocate` is timed from the list of
options; HiGHS only from a model that is already built. Where HiGHS meets the limit, the ratio is a lower bound.
"""

import argparse
import math
import time

import highspy
import numpy as np
from scipy import sparse

from uavplan.allocation import Option, allocate, groups

TASKS, RESOURCES, LEVEL = 100, 50, 2
GROUPS = groups(range(RESOURCES), LEVEL)
MEMBERSHIP = np.array([[resource in group for group in GROUPS] for resource in range(RESOURCES)], dtype=float)
SIZES = MEMBERSHIP.sum(axis=0)


def uniform(rng):
    """Rewards and demands that have nothing to do with each other."""
    return rng.uniform(0, 10, (TASKS, len(GROUPS))), rng.uniform(1, 5, (TASKS, len(GROUPS)))


def fusion(rng):
    """Sensors and targets in a square: information adds up with diminishing returns, and fusing costs extra."""
    distances = np.linalg.norm(rng.uniform(0, 30, (TASKS, 1, 2)) - rng.uniform(0, 30, (RESOURCES, 2)), axis=2)
    energies = rng.uniform(1, 3, RESOURCES)
    information = (energies / (1 + distances / 10)) @ MEMBERSHIP
    demands = energies @ MEMBERSHIP * np.where(SIZES > 1, 1.2, 1)
    return rng.uniform(1, 5, (TASKS, 1)) * np.log1p(information), np.tile(demands, (TASKS, 1))


def correlated(rng):
    """The reward follows the demand closely, so that prices rule out little."""
    demands = rng.uniform(1, 5, (TASKS, len(GROUPS))) * SIZES
    return demands + rng.uniform(0, 1, demands.shape), demands


def whole(rng):
    """Whole numbers, with many ties."""
    demands = rng.integers(1, 100, (TASKS, RESOURCES)) @ MEMBERSHIP
    return np.maximum(1, demands + rng.integers(-10, 11, demands.shape)), demands


FAMILIES = {family.__name__: family for family in (uniform, fusion, correlated, whole)}


def plain_program(rewards, demands, budget, exclusive, limit_s):
    """A binary variable for each option. Returns the CPU seconds, the best reward and whether it is proven."""
    count = rewards.size
    rows = [sparse.kron(sparse.eye(TASKS), np.ones((1, len(GROUPS)))), sparse.csr_array(demands.reshape(1, -1))]
    if exclusive:
        rows.append(sparse.hstack([sparse.csr_array(MEMBERSHIP)] * TASKS))
    matrix = sparse.csr_array(sparse.vstack(rows))
    upper = np.ones(matrix.shape[0])
    upper[TASKS] = budget
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": limit_s}.items():
        highs.setOptionValue(name, value)
    everything = np.arange(count, dtype=np.int32)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, everything, -rewards.ravel())
    highs.changeColsIntegrality(count, everything, np.ones(count, dtype=np.uint8))
    lower = np.full(len(upper), -math.inf)
    highs.addRows(len(upper), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    started = time.process_time()
    highs.run()
    seconds = time.process_time() - started
    return seconds, -highs.getObjectiveValue(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def compare(family, seed, exclusive, limit_s):
    """One row of the table."""
    rng = np.random.default_rng(seed)
    rewards, demands = FAMILIES[family](rng)
    # The budget is a share of what the best options demand; with exclusive resources, only 25 pairs can work.
    wanted = demands[np.arange(TASKS), rewards.argmax(axis=1)].mean() * (RESOURCES / LEVEL if exclusive else TASKS)
    budget = float(round(wanted * rng.uniform(0.3, 0.7)))
    options = [
        Option(task, group, reward, demand)
        for task in range(TASKS)
        for group, reward, demand in zip(GROUPS, rewards[task], demands[task], strict=True)
    ]
    started = time.process_time()
    ours = allocate(options, budget, exclusive=exclusive, time_limit=limit_s)
    our_s = time.process_time() - started
    their_s, their_reward, proven = plain_program(rewards, demands, budget, exclusive, limit_s)
    if their_reward > ours.upper_bound + 1e-4 or (proven and ours.reward > their_reward + 1e-4):
        raise SystemExit(f"{family} {seed}: HiGHS earns {their_reward}, and allocate {ours.reward}")
    ratio = f"{'' if proven else 'over '}{their_s / our_s:.0f}" if ours.optimal else "-"
    return (
        f"| {family} | {seed} | {our_s:.2f} | {ours.reward:.4f}{'' if ours.optimal else ' (unproven)'} "
        f"| {their_s:.1f} | {their_reward:.4f}{'' if proven else ' (unproven)'} | {ratio} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--exclusive", action="store_true", help="a resource serves one task at most")
    parser.add_argument("--seeds", type=int, default=1, help="instances of each family")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each solver")
    parser.add_argument("--family", action="append", choices=FAMILIES)
    arguments = parser.parse_args()
    print("| Family | Seed | allocate, s | Reward | HiGHS, s | Reward | Times faster |\n|---|---|---|---|---|---|---|")
    for family in arguments.family or FAMILIES:
        for seed in range(arguments.seeds):
            print(compare(family, seed, arguments.exclusive, arguments.limit), flush=True)


if __name__ == "__main__":
    main()
