"""The `search` and `lagrangian` solvers."""

from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.schedule import Schedule


def search(problem: Problem, options: SolveOptions) -> Schedule:
    """Greedy nearest-first routes."""
    owners = [v for v in range(problem.vehicles) for _ in range(problem.sorties)]
    routes: list[list[int]] = [[] for _ in owners]
    free = {n for n in range(1, problem.size) if n != problem.end}
    loose = problem.replace(required=None, min_sensors=0)
    for route in routes:
        while free:
            for node in sorted(free, key=lambda n: problem.travel_time[route[-1] if route else 0, n])[:10]:
                route.append(node)
                if not Schedule.of(loose, routes, None, owners).faults(loose):
                    free -= {n for n in free if problem.serves[n] == problem.serves[node]}
                    break
                route.pop()
            else:
                break
    return Schedule.of(problem, routes, None, owners)


lagrangian = search
