"""Mission to Problem: measure the legs of each kind of vehicle at each launch site, and join them in one problem."""

import dataclasses
import math
from collections.abc import Iterator, Mapping

import numpy as np

from uavplan.errors import InfeasibleError, InputError
from uavplan.flight.allowances import allowances, without_useless_batteries
from uavplan.flight.build_site import build_site, endurance_s, site_with_stops
from uavplan.flight.depots import joined
from uavplan.flight.explain import refusals
from uavplan.flight.jobs import open_jobs
from uavplan.flight.room import narrowed_windows
from uavplan.flight.shortlist import Shortlist
from uavplan.flight.site import Allowance, Day, Site
from uavplan.flight.vehicle import air_elevation_m, aircraft_for
from uavplan.geo.plane import Plane
from uavplan.model.mission import Mission
from uavplan.model.terrain import Terrain
from uavplan.progress import OnProgress, Progress, silent


def measure_day(mission: Mission, terrain: Terrain | None = None, progress: OnProgress = silent) -> Day:
    """The mission's routing problem, with all that is needed to turn a schedule of it into a plan.

    A launch site or a kind of vehicle that cannot be used is left out with a note, as long as another can.

    Raises
    ------
    InputError
        If every launch site, or the landing site, is in a zone, or on ground that cannot be flown over.
    InfeasibleError
        If the wind is too strong, or the landing site, a required sensor or `min_sensors` cannot be reached.
    """
    if (terrain is None) != (mission.terrain is None):
        raise ValueError("Give `terrain` if, and only if, the mission names a terrain file.")
    progress(Progress("Measuring legs", 0.0))
    jobs = open_jobs(mission)[0]
    allowed, notes = allowances(mission, sum(job.max_visits for job in jobs)), list[str]()
    if len(mission.bases) == 1 and len(set(allowed)) == 1 and allowed[0].charge == 1:
        day = _plain_day(mission, build_site(mission, terrain, air_elevation_m(mission, terrain), progress), allowed)
    else:
        shortlist = Shortlist(mission, [job.sensor for job in jobs], allowed)
        sites = _usable_sites(
            mission, terrain, shortlist, list(_kinds_that_fly(mission, allowed, notes)), notes, progress
        )
        day = joined(mission, jobs, sites, without_useless_batteries(mission, allowed, sites), shortlist.untried)
        notes += shortlist.notes()
    day = dataclasses.replace(day, notes=tuple(dict.fromkeys(notes)))
    with refusals.explained_by(day.notes):
        refusals.refuse_required(mission, day.reasons, day.unsure)
        refusals.refuse_min_sensors(mission, day.reasons, day.unsure)
    return day


def with_room_in_windows(day: Day) -> Day:
    """`day` with windows that allow for drift, or itself if it has none. The bound stays that of the whole windows."""
    problem = day.problem
    if not problem.opens.any() and np.isinf(problem.closes).all():
        return day
    earliest = np.full(problem.size, math.inf)
    np.minimum.at(earliest, problem.serves, problem.travel_time[0])
    earliest = np.nan_to_num(earliest[problem.serves], posinf=0.0)
    longest_s = max(endurance_s(site.aircraft) for site in day.sites.values())
    opens, closes = narrowed_windows(problem.opens, problem.closes, earliest, longest_s)
    narrowed = problem.replace(opens=opens, closes=closes, relaxed=problem.relaxed or problem)
    return dataclasses.replace(day, problem=narrowed, has_room=True)


def day_with_stops(day: Day, stops: Mapping[tuple[int, int], Mapping[str, list[complex]]]) -> Day:
    """`day` with some of its sites measured again: see `site_with_stops`. Its relaxation stays as it is."""
    mission, allowed, sites = day.mission, list(day.allowances), day.apart or day.sites
    sites = sites | {key: site_with_stops(sites[key], own) for key, own in stops.items()}
    if day.apart:
        new = joined(mission, open_jobs(mission)[0], sites, allowed, list(day.untried))
    else:
        new = _plain_day(mission, sites[0, 0], allowed)
    new = dataclasses.replace(new, notes=day.notes)
    return with_room_in_windows(new) if day.has_room else new


def _plain_day(mission: Mission, site: Site, allowed: list[Allowance]) -> Day:
    """One launch site, and vehicles that are all alike: the site's own problem will do."""
    problem, sorties = site.problem, allowed[0].sorties
    relaxed = problem.relaxed and problem.relaxed.replace(sorties=sorties)
    problem = problem.replace(sorties=sorties, relaxed=relaxed, prefer=mission.prefer)
    return Day(mission, problem, {(0, 0): site}, tuple(allowed), site.sensor_ids, site.reasons, site.unsure)


def _kinds_that_fly(mission: Mission, allowed: list[Allowance], notes: list[str]) -> Iterator[int]:
    """The `[[vehicle]]` tables that have a battery left and can fly in the wind. The others are added to `notes`."""
    kinds, errors = dict.fromkeys(allowance.kind for allowance in allowed if allowance.sorties), []
    for kind in kinds:
        try:
            aircraft_for(mission.at(mission.base, mission.vehicles[kind]), Plane(mission.base.lon, mission.base.lat))
        except InfeasibleError as error:
            errors.append(error)
            notes.append(f"[[vehicle]] {kind + 1} stays on the ground. {error}")
        else:
            yield kind
    if len(errors) == len(kinds):
        raise errors[0]


def _usable_sites(
    mission: Mission,
    terrain: Terrain | None,
    shortlist: Shortlist,
    kinds: list[int],
    notes: list[str],
    progress: OnProgress,
) -> dict[tuple[int, int], Site]:
    """By kind and base, the sites of the shortlist that can be used. The others are added to `notes`.

    A site from which the landing site is out of reach still serves for the sorties that come back.
    """
    sites, refused, no_landing, air_m = {}, [], [], air_elevation_m(mission, terrain)
    for base in shortlist:
        progress(Progress("Measuring legs", shortlist.share))
        for kind in kinds:
            own = mission.at(mission.bases[base], mission.vehicles[kind])
            crowding = shortlist.crowding(base, len(kinds))
            errors: list[InputError | InfeasibleError] = []
            for tried in [own, *[own.model_copy(update={"landing": None})] * bool(own.landing)]:
                try:
                    sites[kind, base] = build_site(tried, terrain, air_m, silent, crowding, not mission.more_bases)
                    shortlist.record(base, sites[kind, base])
                    break
                except (InputError, InfeasibleError) as error:
                    errors.append(error)
            if (kind, base) not in sites:
                refused.append((base, errors[-1]))
            elif errors:
                no_landing.append(errors[0])
                if isinstance(errors[0], InfeasibleError) and not errors[0].proven:
                    shortlist.doubt(base)
    if not sites:
        raise refusals.no_usable_base(mission, refused)
    if len(no_landing) == len(sites):
        raise no_landing[0]
    notes += refusals.unused_bases(mission, [one for one in refused if all(one[0] != base for _, base in sites)])
    return sites
