"""The relaxation on which a mission's bound is computed, where its problem holds only some of the ways to fly it."""

import numpy as np
import scipy
import shapely

from uavplan.arrays import Flags, Floats
from uavplan.flight.airspace.free_space import Airspace
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.airspace.roadmap import Roadmap
from uavplan.flight.hover import horizontal_reach
from uavplan.flight.jobs import Job
from uavplan.flight.legs import row_blocks
from uavplan.flight.room import downloads_in_flight
from uavplan.flight.site import Site
from uavplan.flight.vehicle import aircraft_for
from uavplan.geo.extent import EARTH_RADIUS_M
from uavplan.geo.plane import Plane, Points
from uavplan.model.mission import Base, Mission
from uavplan.model.sensor import Sensor
from uavplan.model.vehicle import Vehicle
from uavplan.routing.problem import Problem

#: Shortest paths are sought between at most so many points, and round obstacles with at most so many vertices.
MOST_POINTS, MOST_VERTICES = 1000, 800
MOST_OBSTACLES = MOST_VERTICES // 4  # only the largest are kept: leaving one out can only shorten a path
#: Obstacles are simplified by this much or more, and shrunk by twice that. It also covers how margins are drawn.
LEAST_SHRINKING_M = 0.5


def optimistic_problem(site: Site, pads: Points, sensors: list[Sensor]) -> Problem | None:
    """The site's problem with one node for each of `sensors`, or None if the problem needs no relaxing.

    Any vehicle may fly at any time, and a leg that could be flown another way costs the aircraft's lower bound. That
    allows for the shortest path round the obstacles, and for the difference in height between the leg's ends.

    The relaxed flight may have to wait out the time that a quicker leg saves, and that must cost no more than the true
    leg did. So if waiting can pay, all time is charged the least power, and downloads the rest of the hover power.
    Where they may run in flight, a leg is the flight from the end of one to the start of the next, and they too are
    charged the least power.
    """
    problem, aircraft = site.problem.replace(available_from=0, return_margin=0), site.aircraft
    reach = np.append(np.zeros(len(pads)), horizontal_reach(sensors, site.mission))
    may_pass = downloads_in_flight(site.mission)
    if not may_pass and not reach.any() and not site.legs.shaped.any() and aircraft.straight_is_cheapest:
        return problem if problem.vehicles > 1 else None
    positions, size = np.append(pads, site.plane.locate(sensors)), len(reach)
    least_wh_per_s = aircraft.least_w / 3600
    time, energy = np.empty((size, size)), np.empty((size, size))
    paths = _shortest_paths(site.airspace, positions, reach == 0) if site.legs.shaped.any() else None
    lowest, highest = _hover_heights(site, positions, reach)
    for rows in row_blocks(size):
        starts, rises = positions[rows, None], None
        if isinstance(site.airspace.ground, TerrainGrid):
            rises = np.clip(0, lowest - highest[rows, None], highest - lowest[rows, None])
        slack = reach + reach[rows, None]
        cost = aircraft.lower_bound(starts, positions - starts, slack, None if paths is None else paths[rows], rises)
        time[rows], energy[rows] = cost.time_s, cost.time_s * least_wh_per_s if problem.may_wait else cost.energy_wh
    site.legs.add_takeoff_and_landing(time, energy)
    if may_pass:
        return problem.on_legs(time, energy, hover_power=least_wh_per_s, hold_step=0)
    assert problem.travel_energy is not None
    points = site.point_of_node[:size]
    for row in np.flatnonzero(reach == 0):
        known = (reach == 0) & ~site.legs.shaped[points[row], points]
        np.copyto(time[row], problem.travel_time[row, :size], where=known)
        np.copyto(energy[row], problem.travel_energy[row, :size], where=known & aircraft.straight_is_cheapest)
    if not problem.may_wait:
        return problem.on_legs(time, energy)
    energy += problem.service[:size] * (problem.hover_power - least_wh_per_s)
    return problem.on_legs(time, energy, hover_power=least_wh_per_s, hold_step=0)


def straight_legs(
    mission: Mission, vehicle: Vehicle, bases: list[Base], jobs: list[Job]
) -> tuple[Floats, Floats, float]:
    """Lower bounds on the legs from any of `bases`, as straight lines: times, energies, and the least power.

    The nodes are the nearest base, any landing site, and the jobs. All time is charged the least power.
    """
    plane, sensors = Plane(mission.base.lon, mission.base.lat), [job.sensor for job in jobs]
    aircraft, pads = aircraft_for(mission.at(mission.base, vehicle), plane), 1 + (mission.landing is not None)
    homes = plane.locate(bases)[:, None]
    positions = np.append(plane.locate([mission.base, mission.landing or mission.base][:pads]), plane.locate(sensors))
    reach = np.append(np.zeros(pads), horizontal_reach(sensors, mission))
    stretch = (max(np.abs(positions).max(), np.abs(homes).max()) / EARTH_RADIUS_M) ** 2  # the most, on this plane

    def least_s(starts: Points, ends: Points, slack_m: Floats) -> Floats:
        return aircraft.lower_bound(starts, ends - starts, slack_m + stretch * np.abs(ends - starts)).time_s

    time = np.vstack(
        [least_s(positions[rows, None], positions, reach + reach[rows, None]) for rows in row_blocks(len(reach))]
    )
    too_far = np.abs(positions - homes) * (1 - stretch) - reach > (mission.flight.max_distance_m or np.inf)
    time[0] = np.where(too_far, np.inf, least_s(homes, positions, reach)).min(axis=0)
    time[:, 0] = least_s(positions, homes, reach).min(axis=0)
    height_m = mission.flight.clearance_m if mission.terrain else mission.flight.height_m
    time[0] += aircraft.takeoff(height_m)[0]
    time[:, :pads] += aircraft.landing(height_m)[0]
    services = np.append(np.zeros(pads), [job.service for job in jobs])
    services *= not downloads_in_flight(mission.at(mission.base, vehicle))
    return (
        time,
        (time * aircraft.least_w + services * (aircraft.hover_w - aircraft.least_w)) / 3600,
        aircraft.least_w / 3600,
    )


def _hover_heights(site: Site, positions: Points, reach: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest height from which each node can be served. Over terrain, `reach` is its range."""
    own = site.legs.heights[site.point_of_node[: len(positions)]]
    middle = np.where(reach > 0, site.airspace.ground.height(positions), own)
    return middle - reach, middle + reach


def _shortest_paths(airspace: Airspace, positions: Points, fixed: Flags) -> Floats | None:
    """A length that no path between two `fixed` positions is shorter than: 0 where no more than a line is known.

    The obstacles are shrunk, and then simplified within what that leaves. They end where the free space was cut off, so
    a path that goes further out is no shorter than one along that edge.
    """
    if airspace.is_clear or fixed.sum() > MOST_POINTS:
        return None
    free_space, detail_m = airspace.free_space, LEAST_SHRINKING_M
    blocked = free_space.envelope.difference(free_space)
    if len(parts := shapely.get_parts(blocked)) > MOST_OBSTACLES:
        blocked = shapely.multipolygons(parts[np.argsort(shapely.area(parts))[-MOST_OBSTACLES:]])
    while True:
        shrunk = blocked.simplify(detail_m / 2).buffer(-2 * detail_m, quad_segs=4).simplify(detail_m / 2)
        if shapely.get_num_coordinates(shrunk) <= MOST_VERTICES:
            break
        detail_m *= 3
    region = free_space.envelope.buffer(1, join_style="mitre").difference(shrunk)
    roadmap, count = Roadmap(region, region, positions[fixed]), int(fixed.sum())
    tails, heads = roadmap.edges
    lengths = roadmap.matrix(np.abs(roadmap.vertices[heads] - roadmap.vertices[tails]) + 1e-9)
    bent = scipy.sparse.csgraph.dijkstra(lengths, indices=roadmap.departures + np.arange(count))
    bent = bent[:, roadmap.arrivals : roadmap.departures]
    paths = np.zeros((len(positions),) * 2)
    paths[np.ix_(fixed, fixed)] = np.where(np.isfinite(bent) & list(map(roadmap.hidden, range(count))), bent, 0.0)
    return paths
