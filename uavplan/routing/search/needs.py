"""What a tour is likely to need: its sorties, its visits to each sensor, and the sensors that make it complete."""

import math

import numpy as np

from uavplan.arrays import Ints
from uavplan.routing.problem import Problem
from uavplan.routing.reach import Reach, widened

LEAST_ROUTES = 4  # a vehicle with no more sorties than this has them all from the start
SPARE_SHARE, SPARE_ROUTES = 0.3, 2  # beyond the estimate
LEAST_STOPS, FEW_STOPS = 3, 300  # to start with: for each sensor, and in all


def routes_to_start_with(problem: Problem) -> int:
    """For each vehicle. A visit is taken to use a share of what a battery has left after flying there and back."""
    if problem.sorties <= LEAST_ROUTES or np.isfinite(problem.closes).any() or problem.opens.any():
        return problem.sorties
    reach = Reach(problem.replace(relaxed=None).for_bound())
    energy, sensors = reach.energy, reach.sensors
    weights = energy.least_shares(sensors, reach.revisits)[0]
    left = energy.limit - (energy.before + energy.after - energy.dwell)[sensors]
    sorties = np.fmin(weights / np.maximum(left, 1e-12), 1.0) @ reach.paid_visits[1:]
    return max(LEAST_ROUTES, math.ceil((1 + SPARE_SHARE) * sorties / problem.vehicles) + SPARE_ROUTES)


def stops_to_start_with(problem: Problem) -> Ints:
    """For each sensor. Under a reward function a part of its visits may earn nothing, so it has them all."""
    each = max(LEAST_STOPS, FEW_STOPS // len(problem.sensors))
    return np.full(len(problem.sensors), each) if problem.reward is None else problem.max_visits[problem.sensors]


def all_that_earns(problem: Problem) -> Ints | None:
    """The sensors in reach that are required or have a value. None if visiting each once need not earn the most."""
    refills = np.isfinite(problem.fill_time) & (problem.max_visits > 1)
    if problem.reward is not None or (refills | problem.collected | np.isfinite(problem.half_life)).any():
        return None
    sensors = (
        _in_reach_of_a_depot(problem) if problem.fleet else Reach(problem.replace(relaxed=None).for_bound()).sensors
    )
    return np.union1d(sensors[problem.value[sensors] > 0], problem.sensors[problem.required[problem.sensors]])


def _in_reach_of_a_depot(problem: Problem) -> Ints:
    """The sensors that some vehicle can serve on a sortie of their own."""
    fits = np.zeros(problem.size, np.bool_)
    for vehicle in (vehicle for vehicle in range(problem.vehicles) if problem.at(vehicle).sorties):
        for site in problem.sites_of(vehicle):
            legs = problem.at(vehicle, site)
            start = np.maximum(legs.travel_time[0], problem.opens)
            for home in {0, problem.end}:
                landing = start + problem.service + legs.travel_time[:, home]
                energy = legs.energies[0] + legs.hover_power * problem.service + legs.energies[:, home]
                in_time = (start <= widened(problem.closes)) & (landing <= widened(problem.deadline))
                fits |= in_time & (energy <= widened(legs.energy_budget)) & np.isfinite(landing + energy)
    return np.intersect1d(problem.serves[fits], problem.sensors)
