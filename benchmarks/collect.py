"""Collect-everything missions with several launch sites and mixed fleets, beside PyVRP on the same matrices.

pip install pyvrp
python benchmarks/collect.py [--seconds 10] [--seed 2] [--prefer fewest_sorties]
"""

import argparse
import math
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import product
from statistics import mean
from typing import NamedTuple

import numpy as np

import uavplan
from uavplan import Problem, Schedule

SIZES, SITES = (100, 200, 500, 1000), (1, 3, 6)
SENSORS_PER_KM2, LAT, LON, KM_PER_DEGREE = 60, 52.0, 5.0, 111.2
SCALE, S_PER_WH = 100, 15  # PyVRP takes whole numbers, and gets energies of about the size of the times
NO_LEG_S, SPARE_SORTIES = 1e4, 6  # the second is how many more sorties of the small aircraft it has at each site
SMALL = {"battery_wh": 90, "swap": 120, "sorties": "auto"}
LARGE = {"battery_wh": 260, "hover_w": 420, "cruise_w": 400, "speed_mps": 12, "swap": 240, "autopilot": "ardupilot"}


class Result(NamedTuple):
    sorties: float
    flying_s: float
    energy_wh: float
    landing_s: float

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "Result":
        assert not schedule.faults(problem), schedule.faults(problem)
        flying_s = sum(schedule.landings) - sum(schedule.launches)
        return cls(len(schedule.routes), flying_s, sum(schedule.energies), max(schedule.landings))


def missions(seed: int, prefer: str) -> Iterator[uavplan.Mission]:
    """Every other one is clustered. Two in three have a large aircraft, with too few batteries to do it all."""
    for number, (size, sites) in enumerate((size, sites) for size in SIZES for sites in SITES):
        random = np.random.default_rng([seed, number])
        half_km = min(math.sqrt(size / SENSORS_PER_KM2) / 2, 1.1 * math.sqrt(sites))
        places = random.uniform(-half_km, half_km, (size, 2))
        if number % 2:
            places = 0.8 * places[random.integers(size // 25, size=size)] + random.normal(0, half_km / 12, (size, 2))
        turns = 2 * np.pi * (np.arange(sites) + random.uniform(0, 0.7, sites)) / sites
        homes = np.column_stack([np.sin(turns), np.cos(turns)]) * half_km * (0.65 if sites > 1 else 0.1)
        to_degrees = np.array([1, 1 / math.cos(math.radians(LAT))]) / KM_PER_DEGREE
        sensors = [
            uavplan.Sensor(id=str(k), lat=lat, lon=lon, service_s=random.integers(5, 30), required=True)
            for k, (lat, lon) in enumerate((LAT, LON) + places * to_degrees)
        ]
        is_mixed = (number + number // 3) % 3 > 0
        vehicles = [SMALL, LARGE | {"sorties": 1 + size // 120}] if is_mixed else [SMALL | {"count": 2}]
        yield uavplan.Mission(
            name=f"{size} sensors, {sites} site{'s' * (sites > 1)}, {'mixed' if is_mixed else 'alike'}",
            sensors=sensors,
            base=[tuple(home) for home in (LAT, LON) + homes * to_degrees],
            vehicle=vehicles,
            prefer=prefer,
            flight={"separation_m": 0},
        )


def by_pyvrp(problem: Problem, ours: Schedule, seconds: float, seed: int) -> Schedule | None:
    """Each sortie is one of PyVRP's vehicles, with energy as its distance. It seeks few sorties, and then flying time,
    or else the least energy.

    PyVRP has no limit that several sites share, so it gets the large aircraft's batteries where `ours` uses them. It
    knows no moves between sites either: its sorties are flown site by site, by whichever vehicle is free.
    """
    import pyvrp
    from pyvrp.search import NeighbourhoodParams, PerturbationParams

    ends, sensors, sites = time.perf_counter() + seconds, problem.sensors, len(problem.sites_of(0))
    kinds = [member.kind for member in problem.fleet.members] if problem.fleet else [0] * problem.vehicles
    used = Counter((kinds[vehicle], site) for vehicle, site in zip(ours.vehicles, ours.sites, strict=True))
    fixed_cost = int(SCALE * max(np.subtract(ours.landings, ours.launches)))
    costs = {"fixed_cost": fixed_cost, "unit_distance_cost": 0, "unit_duration_cost": 1}
    depots, types, costs = [], [], {} if problem.prefer == "least_energy" else costs
    for kind, site in product(sorted(set(kinds)), range(sites)):
        if count := used[kind, site] + SPARE_SORTIES * (kind == 0):
            budget = int(problem.at(kinds.index(kind)).energy_budget * S_PER_WH * SCALE)
            types.append(pyvrp.VehicleType(count, [], site, site, max_distance=budget, profile=kind, **costs))
            depots.append((kind, site))
    times, energies = zip(*(_matrices(problem, kinds.index(kind), sites) for kind in sorted(set(kinds))), strict=True)
    locations, clients = [pyvrp.Location(0, 0)] * len(times[0]), list(map(pyvrp.Client, range(sites, len(times[0]))))
    data = pyvrp.ProblemData(locations, clients, list(map(pyvrp.Depot, range(sites))), types, energies, times)

    class Penalties(pyvrp.PenaltyParams):
        def midpoint_penalties(self, data: object) -> tuple[list[float], float, float]:
            return [], 2, 2

    settings = pyvrp.SolveParams(
        pyvrp.IteratedLocalSearchParams(history_length=50),
        Penalties(solutions_between_updates=50, target_feasible=0.4),
        NeighbourhoodParams(num_neighbours=30),
        perturbation=PerturbationParams(1, 12),
    )
    with warnings.catch_warnings(action="ignore"):
        stop = pyvrp.stop.MaxRuntime(max(0.0, ends - time.perf_counter()))
        best = pyvrp.solve(data, stop, seed=seed, collect_stats=False, params=settings).best
    routes, vehicles, homes, busy = [], [], [], np.zeros(problem.vehicles)
    for route in sorted(best.routes(), key=lambda route: route.start_depot()):
        kind, site = depots[route.vehicle_type()]
        vehicle = min(np.flatnonzero(np.equal(kinds, kind)), key=busy.__getitem__)
        busy[vehicle] += route.duration()
        routes.append([sensors[activity.idx] for activity in route if activity.is_client()])
        vehicles.append(vehicle)
        homes.append(site)
    return Schedule.of(problem, routes, None, vehicles, homes) if best.is_feasible() else None


def _matrices(problem: Problem, vehicle: int, sites: int) -> list[np.ndarray]:
    """One vehicle's times and energies between the sites and then the sensors. A leg includes the download after it."""
    nodes, both = np.append(0, problem.sensors), np.full((2, *[sites + len(problem.sensors)] * 2), np.nan)
    for site in range(sites):
        own, rows = problem.at(vehicle, site), np.append(site, sites + np.arange(len(problem.sensors)))
        time_s = own.travel_time[np.ix_(nodes, nodes)] + problem.service[nodes]
        energy_wh = own.energies[np.ix_(nodes, nodes)] + problem.service[nodes] * own.hover_power
        for matrix, legs in zip(both, (time_s, energy_wh * S_PER_WH), strict=True):
            # A leg between two sensors differs a little from site to site, as their planes do.
            matrix[np.ix_(rows, rows)] = np.fmax(matrix[np.ix_(rows, rows)], np.where(np.isinf(legs), np.nan, legs))
    both = np.ceil(np.nan_to_num(both, nan=NO_LEG_S) * SCALE).astype(np.int64)
    return [matrix * (1 - np.eye(len(matrix), dtype=np.int64)) for matrix in both]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=10.0, help="for each solver, on one thread")
    parser.add_argument("--seed", type=int, default=2, help="of the missions; both solvers were tuned on 0 and 1")
    parser.add_argument("--prefer", choices=["fewest_sorties", "least_energy"], default="fewest_sorties")
    options, pairs = parser.parse_args(), []
    print(f"{'ours / PyVRP':<30}{'sorties':>10}{'at least':>10}{'flying, s':>18}{'last landing, s':>18}")
    uavplan.solve(Problem(np.ones((3, 3)), 1), "search", iterations=1)  # compiles
    for mission in missions(options.seed, options.prefer):
        problem = uavplan.build_problem(mission)
        schedule = uavplan.solve(problem, "search", time_limit=options.seconds)
        if not (peer := by_pyvrp(problem, schedule, options.seconds, 0)):
            print(f"{mission.name:<30}{len(schedule.routes):>5} / none")
            continue
        ours, theirs = Result.of(problem, schedule), Result.of(problem, peer)
        pairs.append((ours, theirs))
        print(
            f"{mission.name:<30}{ours.sorties:>5} /{theirs.sorties:>3}{schedule.least_sorties:>10}"
            f"{ours.flying_s:>10.0f} /{theirs.flying_s:>6.0f}{ours.landing_s:>10.0f} /{theirs.landing_s:>6.0f}",
            flush=True,
        )
    for k, name in enumerate(Result._fields):
        own, other = np.mean(pairs, axis=0)[:, k]
        ratio = mean(ours[k] / theirs[k] for ours, theirs in pairs)
        print(f"mean {name}: {own:.1f} / {other:.1f}; mean difference for a mission {100 * (ratio - 1):+.1f} %")


if __name__ == "__main__":
    main()
