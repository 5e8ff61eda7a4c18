"""Join the problems of several sites in one, whose `Fleet` has a depot for each."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from uavplan.arrays import Floats, Ints
from uavplan.flight.build_site import endurance_s, job_arguments, turn_s
from uavplan.flight.jobs import Job, problem_deadline_s
from uavplan.flight.optimistic import straight_legs
from uavplan.flight.site import Allowance, Day, Site
from uavplan.geo.globe import GEOD
from uavplan.geo.plane import Plane
from uavplan.model.mission import Mission
from uavplan.routing.fleet import Depot, Fleet, Member, envelope
from uavplan.routing.problem import Problem

Sites = Mapping[tuple[int, int], Site]  # by kind and base


def move_times_s(mission: Mission) -> Floats:
    """From each launch site to each other, in a straight line at `move_mps`."""
    lon, lat = np.array([(base.lon, base.lat) for base in mission.bases]).T
    lons, lats = np.tile(lon, (len(lon), 1)), np.tile(lat, (len(lat), 1))
    return np.asarray(GEOD.inv(lons.T, lats.T, lons, lats)[2]) / mission.move_mps


def joined(mission: Mission, jobs: list[Job], sites: Sites, allowed: list[Allowance], untried: list[int]) -> Day:
    """The day with these sites, which are renumbered. Its bound also allows for the bases that are `untried`.

    The k-th hover point of a sensor is one node, wherever each site has put it.
    """
    pads = 1 + (mission.landing is not None)
    points = Counter[str]()
    for site in sites.values():
        points |= Counter(filter(None, site.sensor_ids))
    jobs = [job for job in jobs if untried or job.sensor.id in points]
    keys = [(job, 0) for job in jobs] + [(job, k) for job in jobs for k in range(1, points[job.sensor.id])]
    numbers = {(job.sensor.id, k): node for node, (job, k) in enumerate(keys, pads)}
    serves = [*range(pads), *(numbers[job.sensor.id, 0] for job, _ in keys)]
    nodes = {key: _nodes_of(site, numbers) for key, site in sites.items()}

    members, limits = _members(mission, allowed, sites)
    moves_s = move_times_s(mission)
    longest_s = max(endurance_s(site.aircraft) for site in sites.values()) + moves_s.max()
    arguments = limits | {"deadline": problem_deadline_s(mission, jobs, longest_s)}
    waits = any(site.problem.may_wait for site in sites.values()) or bool(untried)

    def problem_on(depots: list[Depot], node_jobs: list[Job], **more: Any) -> Problem:
        own = job_arguments(mission, node_jobs, pads)
        return Problem(**envelope(depots, members, np.array(own["service"]), waits), **own | arguments | more)

    depots = [_depot(key, site, site.problem, nodes[key], pads) for key, site in sites.items()]
    optimistic = [
        _depot(key, site, site.problem.relaxed or site.problem, nodes[key], pads) for key, site in sites.items()
    ]
    for kind in {kind for kind, _ in sites if untried}:
        legs = straight_legs(mission, mission.vehicles[kind], [mission.bases[k] for k in untried], jobs)
        optimistic.append(Depot(kind, 0, np.arange(pads + len(jobs)), *legs))
    for depot, site in zip(depots, sites.values(), strict=True):
        if pads > 1 and not site.problem.end:  # a vehicle that is at the landing site has no need to fly there
            depot.travel_time[0, -1] = math.inf
    fleet = Fleet(members, depots, moves_s, len(serves), optimistic)
    turns_s = max(turn_s(site.legs) for site in sites.values()) * (
        np.arange(len(members)) // len({b for _, b in sites})
    )
    problem = problem_on(
        depots,
        [job for job, _ in keys],
        serves=serves,
        fleet=fleet,
        relaxed=problem_on(optimistic, jobs, most_sorties=max(1, sum(one.sorties for one in allowed)), hold_step=0),
        available_from=turns_s,
        return_margin=turns_s,
        prefer=mission.prefer,
    )
    sensor_ids = [""] * pads + [job.sensor.id for job, _ in keys]
    renumbered = {}
    for key, site in sites.items():
        point_of_node = np.zeros(problem.size, np.intp)
        point_of_node[nodes[key]] = site.point_of_node
        renumbered[key] = dataclasses.replace(site, problem=problem, sensor_ids=sensor_ids, point_of_node=point_of_node)
    reasons = _reasons(mission, sites)
    unsure = reasons.keys() & (
        {job.sensor.id for job in jobs} if untried else set().union(*(s.unsure for s in sites.values()))
    )
    return Day(
        mission, problem, renumbered, tuple(allowed), sensor_ids, reasons, unsure, (), dict(sites), tuple(untried)
    )


def _nodes_of(site: Site, numbers: Mapping[tuple[str, int], int]) -> Ints:
    """For each node of a site's own problem, that of the joined one."""
    pads = site.problem.end + 1
    ranks = {name: count() for name in site.sensor_ids[pads:]}
    return np.array([*range(pads), *(numbers[name, next(ranks[name])] for name in site.sensor_ids[pads:])])


def _depot(key: tuple[int, int], site: Site, problem: Problem, nodes: Ints, pads: int) -> Depot:
    """The legs of a site's own problem, or of its relaxation. If it is the landing site too, that node comes last."""
    legs, nodes = (problem.travel_time, problem.energies), nodes[: problem.size]
    if pads > 1 and not problem.end:
        own = np.append(np.arange(problem.size), 0)
        legs, nodes = (legs[0][np.ix_(own, own)], legs[1][np.ix_(own, own)]), np.append(nodes, 1)
        if site.mission.landing is None:
            legs[0][:, -1] = legs[1][:, -1] = math.inf
    return Depot(*key, nodes, *legs, problem.hover_power)


def _members(mission: Mission, allowed: Sequence[Allowance], sites: Sites) -> tuple[list[Member], dict[str, Any]]:
    """The vehicles, and the arguments of `Problem` against which they are measured."""
    kinds, tables = {kind for kind, _ in sites}, mission.fleet
    sorties = [one.sorties * (one.kind in kinds) for one in allowed]
    first_wh = [table.usable_wh(one.charge) for table, one in zip(tables, allowed, strict=True)]
    later_wh = [
        first if own == 1 else table.usable_wh() for table, own, first in zip(tables, sorties, first_wh, strict=True)
    ]
    most_wh, most = max(later_wh), max(1, *sorties)
    members = [
        Member(one.kind, table.swap, later / most_wh, first / most_wh, most - own, one.base)
        for one, table, own, first, later in zip(allowed, tables, sorties, first_wh, later_wh, strict=True)
    ]
    swap = min(member.swap for member in members)
    return members, {"vehicles": len(members), "sorties": most, "swap": swap, "energy_budget": most_wh}


def _reasons(mission: Mission, sites: Sites) -> dict[str, str]:
    """Why each sensor that no site serves is left out, as the nearest says it for the vehicle that goes farthest."""
    lost = set.intersection(*(set(site.reasons) for site in sites.values()))
    sensors, plane = (
        [sensor for sensor in mission.sensors if sensor.id in lost],
        Plane(mission.base.lon, mission.base.lat),
    )
    ranked = sorted(sites.values(), key=lambda site: -site.mission.vehicle.range_m)
    away_m = np.abs(plane.locate(sensors)[:, None] - plane.locate(site.mission.base for site in ranked))
    whence = "from the nearest launch site" if mission.more_bases else "from the base"
    return {
        sensor.id: ranked[nearest].reasons[sensor.id].replace("from the base", whence)
        for sensor, nearest in zip(sensors, away_m.argmin(axis=1), strict=True)
    }
