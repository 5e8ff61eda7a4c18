"""PyVRP and OR-Tools on a Problem with whole-number times and values: `(problem, seconds, seed) -> routes`.

Both minimise distance plus lost prizes, so each prize is weighted to outbid any distance. The other settings are tuned
for orienteering; with their defaults both do much worse.
"""

import time
import warnings

import numpy as np

from uavplan import Problem

Routes = list[list[int]]


class _Reduced:
    """The depots and then the sensors that are in reach and worth something, in whole numbers."""

    def __init__(self, problem: Problem) -> None:
        legs = problem.travel_time
        alone = np.maximum(legs[0], problem.opens) + problem.service + legs[:, problem.end]
        usable = (alone <= problem.deadline) & (legs[0] <= problem.closes) & (problem.value > 0)
        self.depots = sorted({0, problem.end})
        self.nodes = nodes = np.concatenate([self.depots, np.flatnonzero(usable)])
        self.sensors = range(len(self.depots), len(nodes))
        self.limit = int(problem.deadline)
        self.legs = legs[np.ix_(nodes, nodes)].astype(np.int64)
        self.service, self.opens = problem.service[nodes].astype(int), problem.opens[nodes].astype(int)
        self.closes = np.minimum(problem.closes[nodes], self.limit).astype(int)
        self.timed = bool(self.service.any() or self.opens.any())
        values = problem.value[nodes].astype(np.int64)
        self.prizes = values * -(-problem.vehicles * self.limit // int(np.gcd.reduce(values)))


def pyvrp_routes(problem: Problem, seconds: float, seed: int) -> Routes:
    import pyvrp
    from pyvrp.search import NeighbourhoodParams, PerturbationParams

    ends = time.perf_counter() + seconds
    case = _Reduced(problem)
    clients = [
        pyvrp.Client(k, prize=int(case.prizes[k]), required=False, **_window(case, k) if case.timed else {})
        for k in case.sensors
    ]
    limit = {"tw_late" if case.timed else "max_distance": case.limit}
    fleet = pyvrp.VehicleType(problem.vehicles, start_depot=0, end_depot=len(case.depots) - 1, **limit)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in case.nodes],
        clients,
        [pyvrp.Depot(k) for k in range(len(case.depots))],
        [fleet],
        [case.legs],
        [case.legs * case.timed],
    )
    short_leg = np.sort(case.legs, axis=1)[:, 1:4].mean() + case.service.mean()
    prize_rate = case.prizes[case.sensors].mean() / short_leg

    class Penalties(pyvrp.PenaltyParams):
        def midpoint_penalties(self, data: object) -> tuple[list[float], float, float]:
            return [], prize_rate, prize_rate

    lone_tour = not case.timed and problem.vehicles == 1
    settings = pyvrp.SolveParams(
        pyvrp.IteratedLocalSearchParams(history_length=100 if lone_tour else 50),
        Penalties(
            solutions_between_updates=50 if case.timed else 20,
            target_feasible=0.3 if case.timed else 0.15,
            min_penalty=prize_rate / 100,
            max_penalty=2.0 * case.prizes.max(),
        ),
        NeighbourhoodParams(num_neighbours=50),
        perturbation=PerturbationParams(1, 25 if lone_tour else 50),
    )
    with warnings.catch_warnings(action="ignore"):
        found = pyvrp.solve(data, lambda _: time.perf_counter() > ends, seed, collect_stats=False, params=settings)
    sensors = case.nodes[case.sensors].tolist()
    return [[sensors[stop.idx] for stop in route if stop.is_client()] for route in found.best.routes()]


def _window(case: _Reduced, k: int) -> dict[str, int]:
    return {"tw_early": int(case.opens[k]), "tw_late": int(case.closes[k]), "service_duration": int(case.service[k])}


def ortools_routes(problem: Problem, seconds: float, seed: int) -> Routes:
    """Its search takes no seed."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2
    from ortools.util.optional_boolean_pb2 import BOOL_TRUE

    ends = time.perf_counter() + seconds
    case, fleet = _Reduced(problem), problem.vehicles
    index = pywrapcp.RoutingIndexManager(len(case.nodes), fleet, [0] * fleet, [len(case.depots) - 1] * fleet)
    model = pywrapcp.RoutingModel(index)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(case.legs.tolist()))
    durations = model.RegisterTransitMatrix((case.legs + case.service[:, None]).tolist())
    model.AddDimension(durations, case.limit * case.timed, case.limit, True, "time")
    for k in case.sensors:
        model.AddDisjunction([index.NodeToIndex(k)], int(case.prizes[k]))
        model.GetDimensionOrDie("time").CumulVar(index.NodeToIndex(k)).SetRange(int(case.opens[k]), int(case.closes[k]))

    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.guided_local_search_lambda_coefficient = 1.0 if case.timed else 100.0
    settings.local_search_operators.use_local_cheapest_insertion_close_nodes_lns = BOOL_TRUE
    settings.local_search_operators.use_global_cheapest_insertion_close_nodes_lns = BOOL_TRUE
    settings.time_limit.FromMilliseconds(max(1, round(1000 * (ends - time.perf_counter()))))
    found = model.SolveWithParameters(settings)

    routes: Routes = [[] for _ in range(fleet if found else 0)]
    for vehicle, route in enumerate(routes):
        stop = model.Start(vehicle)
        while not model.IsEnd(stop := found.Value(model.NextVar(stop))):
            route.append(int(case.nodes[index.IndexToNode(stop)]))
    return routes
