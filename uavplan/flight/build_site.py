"""One launch site: find the sensors in reach, choose their hover points, and measure the legs between those."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from uavplan.arrays import Indices
from uavplan.errors import InfeasibleError
from uavplan.flight.airspace.free_space import Airspace
from uavplan.flight.explain import refusals
from uavplan.flight.hover import Choices, Hovering, horizontal_reach
from uavplan.flight.jobs import Job, open_jobs, problem_deadline_s, sensors_still_needed, time_left_s, why_not_alone
from uavplan.flight.legs import Legs
from uavplan.flight.objective import MissionObjective
from uavplan.flight.optimistic import optimistic_problem
from uavplan.flight.site import Site
from uavplan.flight.vehicle import aircraft_for
from uavplan.flight.vehicle.aircraft import SAME_PLACE_M, Aircraft
from uavplan.geo.plane import Plane, Points
from uavplan.limits import MAX_SORTIES
from uavplan.model.mission import Mission
from uavplan.model.terrain import Terrain
from uavplan.progress import OnProgress, silent
from uavplan.routing.problem import Problem
from uavplan.wording import in_words


def build_site(
    mission: Mission,
    terrain: Terrain | None,
    air_m: float | None,
    progress: OnProgress,
    crowding: float = 1.0,
    is_alone: bool = True,
) -> Site:
    """The problem of a mission that has one launch site and one kind of vehicle. It raises what `measure_day` does.

    It has fewer hover points by the factor `crowding`. Unless it `is_alone`, a vehicle may go on from another site.
    `air_m` is the whole mission's `air_elevation_m`.
    """
    plane = Plane(mission.base.lon, mission.base.lat)
    aircraft = aircraft_for(mission, plane, air_m)
    landing = plane.locate([mission.landing or mission.base])
    pads = np.append(0j, landing[np.abs(landing) >= SAME_PLACE_M])

    jobs, reasons = open_jobs(mission)
    reasons |= _too_far_in_a_straight_line(mission, plane, aircraft, pads, jobs)
    jobs = [job for job in jobs if job.sensor.id not in reasons]
    positions = plane.locate(job.sensor for job in jobs)
    range_m = aircraft.top_speed_mps * float(np.clip(time_left_s(mission), 0, endurance_s(aircraft))) / 2 + 1
    airspace = Airspace(mission, plane, terrain, pads, positions, range_m, aircraft.sag_m)

    hovering = Hovering(mission, airspace, [job.sensor for job in jobs], positions, crowding)
    choices = hovering.choices()
    reasons |= {job.sensor.id: hovering.why_unserved(k) for k, job in enumerate(jobs) if not choices[k]}
    # A sensor for which a hover point may have been missed keeps a node without legs, so that the bound counts it.
    missed = {job.sensor.id for k, job in enumerate(jobs) if not choices[k] and hovering.may_have_missed(k)}
    kept = [k for k, job in enumerate(jobs) if choices[k] or job.sensor.id in missed]
    jobs = [jobs[k] for k in kept]
    measured = _measured(mission, aircraft, airspace, pads, jobs, [choices[k] for k in kept], progress)
    site = Site(mission, plane, aircraft, airspace, hovering, reasons=reasons, **measured)
    problem = site.problem
    node_jobs = [jobs[sensor - len(pads)] for sensor in problem.serves[len(pads) :]]
    relaxed = optimistic_problem(site, pads, [job.sensor for job in jobs])
    _refuse_far_landing(site, relaxed or problem, pads[-1])
    too_far = _too_far_on_the_legs(site, problem, node_jobs, is_alone)
    unsure = too_far.keys() - _too_far_on_the_legs(site, relaxed, jobs, is_alone).keys() if relaxed else set()
    reasons = {name: reason + refusals.ON_THESE_LEGS * (name in unsure) for name, reason in too_far.items()} | reasons
    return dataclasses.replace(site, problem=problem.replace(relaxed=relaxed), reasons=reasons, unsure=unsure)


def site_with_stops(site: Site, stops: Mapping[str, list[complex]]) -> Site:
    """The site measured again, with hover points around `stops`: by id, points that serve each sensor, best first."""
    hovering, pads = site.hovering, site.legs.points[: site.problem.end + 1]
    before: Choices = [[] for _ in hovering.numbers]
    for (name, point), node in site.nodes().items():
        if math.isfinite(site.problem.travel_time[node, node]):  # not the stand-in for a point that was missed
            before[hovering.numbers[name]].append(point)
    choices = hovering.around([stops.get(name, []) for name in hovering.numbers], before)
    names = set(site.sensor_ids)
    jobs = [job for job in open_jobs(site.mission)[0] if job.sensor.id in names]
    choices = [choices[hovering.numbers[job.sensor.id]] for job in jobs]
    measured = _measured(site.mission, site.aircraft, site.airspace, pads, jobs, choices, silent)
    measured["problem"] = measured["problem"].replace(relaxed=site.problem.relaxed)
    return dataclasses.replace(site, **measured)


def _measured(
    mission: Mission,
    aircraft: Aircraft,
    airspace: Airspace,
    pads: Points,
    jobs: list[Job],
    choices: Choices,
    progress: OnProgress,
) -> dict[str, Any]:
    """The fields of a `Site` that depend on its hover points. A job with none gets a node without legs."""
    points, point_of_node, serves = _nodes(pads, [own or [0j] for own in choices])
    node_jobs = [jobs[sensor - len(pads)] for sensor in serves[len(pads) :]]
    legs = Legs(airspace, aircraft, points, len(pads), _s_per_wh(mission, aircraft))
    time, energy = legs.matrices(point_of_node, progress)
    for node in (node for node, own in enumerate(choices, len(pads)) if not own):
        time[node] = time[:, node] = energy[node] = energy[:, node] = math.inf
    problem = _problem(mission, aircraft, legs, node_jobs, travel_time=time, travel_energy=energy, serves=serves)
    sensor_ids = [""] * len(pads) + [job.sensor.id for job in node_jobs]
    return {"legs": legs, "problem": problem, "sensor_ids": sensor_ids, "point_of_node": point_of_node}


def _s_per_wh(mission: Mission, aircraft: Aircraft) -> float:
    """How much energy counts in choosing legs: by how far the batteries run out before the time does."""
    if mission.prefer == "least_energy" and mission.deadline is None:
        return 3600 / aircraft.hover_w
    hover_s_per_wh, time_s = 3600 / aircraft.hover_w, max(0.0, time_left_s(mission))
    return hover_s_per_wh * time_s / (time_s + mission.vehicle.most_sorties * aircraft.usable_wh * hover_s_per_wh)


def endurance_s(aircraft: Aircraft) -> float:
    """No sortie lasts longer."""
    return 3600 * aircraft.usable_wh / aircraft.least_w


def _homes(mission: Mission, end: int) -> list[int]:
    """The nodes at which a sortie may land."""
    return [0, end] if mission.vehicle.most_sorties > 1 else [end]


def _nodes(pads: Points, choices: Choices) -> tuple[Points, Indices, Indices]:
    """The distinct points, and for each node its point and the node of its sensor. `Site` gives the nodes' order."""
    nodes = [(sensor, points[0]) for sensor, points in enumerate(choices, len(pads))]
    nodes += [(sensor, point) for sensor, points in enumerate(choices, len(pads)) for point in points[1:]]
    numbers = {point: k for k, point in enumerate(dict.fromkeys(point for _, point in nodes), len(pads))}
    point_of_node = np.array([*range(len(pads)), *(numbers[point] for _, point in nodes)])
    return np.append(pads, list(numbers)), point_of_node, np.array([*range(len(pads)), *(k for k, _ in nodes)])


def job_arguments(mission: Mission, jobs: list[Job], pads: int) -> dict[str, Any]:
    """The arguments of `Problem` that no vehicle or site affects. `jobs` has an entry for each node after the pads."""
    objective = MissionObjective(mission, dict(enumerate((job.sensor for job in jobs), pads)))
    per_node = (field.name for field in dataclasses.fields(Job)[1:])
    return {name: [0] * pads + [getattr(job, name) for job in jobs] for name in per_node} | {
        "end": pads - 1,
        "min_sensors": sensors_still_needed(mission),
        "reward": None if mission.layout.reward == "decay" else objective,
        "slot": None if mission.slot == "auto" else mission.slot,
        "hold_step": 1,
        "names": ["the base", "the landing site"][:pads] + [job.sensor.id for job in jobs],
        "units": ("s", "Wh"),
    }


def turn_s(legs: Legs) -> int:
    """How long a vehicle has a pad to itself. Those at one site take turns, first out and last back."""
    return math.ceil(max(legs.takeoff[0], *legs.landings[0]))


def _problem(mission: Mission, aircraft: Aircraft, legs: Legs, jobs: list[Job], **arguments: Any) -> Problem:
    vehicle = mission.vehicle
    turns_s = turn_s(legs) * np.arange(vehicle.count)
    return Problem(
        deadline=problem_deadline_s(mission, jobs, endurance_s(aircraft)),
        hover_power=aircraft.hover_w / 3600,
        energy_budget=aircraft.usable_wh,
        vehicles=vehicle.count,
        sorties=min(vehicle.most_sorties, MAX_SORTIES // vehicle.count),
        swap=vehicle.swap,
        available_from=turns_s,
        return_margin=turns_s,
        **job_arguments(mission, jobs, len(legs.pad_grounds_m)),
        **arguments,
    )


def _too_far_in_a_straight_line(
    mission: Mission, plane: Plane, aircraft: Aircraft, pads: Points, jobs: list[Job]
) -> dict[str, str]:
    """The sensors that lower bounds rule out, and why. They need no legs, and no zones or terrain near them."""
    sensors = [job.sensor for job in jobs]
    positions, reach = plane.locate(sensors), horizontal_reach(sensors, mission)
    height_m = mission.flight.clearance_m if mission.terrain else mission.flight.height_m
    takeoff, landing = np.array([aircraft.takeoff(height_m), aircraft.landing(height_m)])[:, :, None]
    out = aircraft.lower_bound(pads[:1], positions, reach) + takeoff
    homes = pads[_homes(mission, len(pads) - 1), None]
    back = np.min(aircraft.lower_bound(positions, homes - positions, reach), axis=1) + landing
    reasons = why_not_alone(mission, aircraft, jobs, out, back)
    for k in np.flatnonzero(np.abs(positions) - reach > (mission.flight.max_distance_m or math.inf)):
        reasons[k] = f"beyond max_distance_m: it is {abs(positions[k]):,.0f} m from the base"
    return {sensor.id: reason for sensor, reason in zip(sensors, reasons, strict=True) if reason}


def _too_far_on_the_legs(site: Site, problem: Problem, jobs: list[Job], is_alone: bool) -> dict[str, str]:
    """The sensors that no sortie of their own can serve from any hover point, and why the cheapest one fails.

    `problem` is the site's or its relaxation, and `jobs` has an entry for each of its nodes after the pads.
    """
    nodes, matrices = slice(problem.end + 1, None), (problem.travel_time, problem.energies)
    tries: dict[str, list[tuple[float, str]]] = {}
    for home in _homes(site.mission, problem.end):
        out, back = (np.array([matrix[legs] for matrix in matrices]) for legs in ((0, nodes), (nodes, home)))
        out[1] -= problem.service[nodes] * (site.problem.hover_power - problem.hover_power)  # see `optimistic_problem`
        if home != problem.end:
            back[0] += problem.swap + (problem.travel_time[0, problem.end] if is_alone else 0)
        reasons = why_not_alone(site.mission, site.aircraft, jobs, out, back)
        for job, energy_wh, reason in zip(jobs, out[1] + back[1], reasons, strict=True):
            if math.isinf(energy_wh):
                reason = site.airspace.why_cut_off(site.plane.locate([job.sensor])[0])
            tries.setdefault(job.sensor.id, []).append((energy_wh, reason))
    return {name: min(own)[1] for name, own in tries.items() if all(reason for _, reason in own)}


def _refuse_far_landing(site: Site, relaxed: Problem, landing: complex) -> None:
    if cause := _why_no_landing(site, site.problem, landing):
        proven = bool(_why_no_landing(site, relaxed, landing))
        raise InfeasibleError(f"The landing site {cause}{'' if proven else refusals.ON_THESE_LEGS}.", proven)


def _why_no_landing(site: Site, problem: Problem, landing: complex) -> str:
    time_s, energy_wh = problem.travel_time[0, problem.end], problem.leg_energy(0, problem.end)
    if math.isinf(time_s):
        return f"is {site.airspace.why_cut_off(landing)}"
    if energy_wh > problem.energy_budget:
        return f"needs {energy_wh:.1f} Wh to reach, and a battery gives {problem.energy_budget:.1f} Wh"
    if problem.end and time_s > time_left_s(site.mission):
        return f"cannot be reached before {in_words(site.mission.elapsed + time_s)}, which is after the deadline"
    return ""
