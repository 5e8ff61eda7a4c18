"""A routing problem whose legs estimate those of passing, with one node for each sensor.

A leg between two sensors takes the time c at a steady speed. Passing saves about s of that, since the path cuts through
their ranges and a download runs on the way. The estimate is sqrt(c^2 + s^2) - s, which still tells near from nearer.
To that is added whatever the leg between their hover points takes beyond a straight, level one.
"""

from collections.abc import Mapping

import numpy as np

from uavplan.arrays import Floats, Indices
from uavplan.flight.legs import row_blocks
from uavplan.flight.moving.paths import Paths
from uavplan.flight.room import DRIFT
from uavplan.flight.site import Day, Site
from uavplan.routing.fleet import Depot, Fleet, envelope
from uavplan.routing.problem import Problem

CUT_SHARE = 0.6  # of its reach, by which a sensor shortens a path
CORNER_SHARE = 0.3  # of the time that a stop costs, which a corner does


def passing_problem(day: Day, paths: Mapping[tuple[int, int], Paths], trust: float) -> Problem:
    """The problem with the share `trust` of what passing should save. It has no bound."""
    problem, depots = day.problem, []
    size = int(problem.serves.max()) + 1
    for (kind, base), own in paths.items():
        site = day.site(day.mission.kinds.index(kind), base)
        nodes = np.arange(size)
        if problem.fleet:
            nodes = nodes[problem.fleet.rows[kind * problem.fleet.sites + base, nodes] > 0]
            nodes = nodes[(nodes <= problem.end) | np.isfinite(site.problem.travel_time[0, nodes])]
        depots.append(Depot(kind, base, nodes, *_legs(site, own, nodes, trust), site.problem.hover_power))
    if not problem.fleet:
        return problem.on_legs(depots[0].travel_time, depots[0].travel_energy, relaxed=None)
    least = envelope(depots, problem.fleet.members, problem.service[:size], problem.may_wait)
    fleet = Fleet(problem.fleet.members, depots, problem.fleet.move_time, size)
    return problem.on_legs(least.pop("travel_time"), least.pop("travel_energy"), relaxed=None, fleet=fleet, **least)


def _legs(site: Site, paths: Paths, nodes: Indices, trust: float) -> tuple[Floats, Floats]:
    problem, aircraft, hovers = site.problem, site.aircraft, site.legs.points[site.point_of_node[nodes]]
    reach_s, service_s = paths.reach_m()[nodes] / aircraft.top_speed_mps, problem.service[nodes]
    centres = np.where(reach_s > 0, paths.centres[nodes], hovers)
    saved_s, stopping = trust * (CUT_SHARE * reach_s + np.minimum(service_s, reach_s)) / 2, (reach_s == 0) / 2
    time, energy = np.empty((2, len(nodes), len(nodes)))
    for rows in row_blocks(len(nodes)):
        runs, block = centres - centres[rows, None], (nodes[rows, None], nodes)
        straight = aircraft.stop(aircraft.fly_level(hovers[rows, None], hovers - hovers[rows, None]))
        alone = aircraft.stop(aircraft.fly_level(centres[rows, None], runs))
        steady_s = np.minimum(aircraft.lower_bound(centres[rows, None], runs, np.zeros(1)).time_s, alone.time_s)
        saving_s, stop_share = saved_s + saved_s[rows, None], stopping + stopping[rows, None]
        leg_s = np.hypot(steady_s, saving_s) - saving_s
        turning = CORNER_SHARE * leg_s / np.maximum(steady_s, 1e-9)
        leg_s += (alone.time_s - steady_s) * (stop_share + (1 - stop_share) * turning) + DRIFT * service_s * (
            reach_s > 0
        )
        power = np.where(alone.time_s > 0, alone.energy_wh / np.maximum(alone.time_s, 1e-9), problem.hover_power)
        time[rows] = leg_s + (problem.travel_time[block] - straight.time_s).clip(0)
        energy[rows] = leg_s * power + (problem.energies[block] - straight.energy_wh).clip(0)
    return time, energy
