"""Lay flight logs over a plan: which sortie each flight is, and which downloads it had time for."""

from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from uavplan.errors import InputError
from uavplan.field.debrief.downloads import Clock, find_downloads
from uavplan.field.debrief.flights import read_flights
from uavplan.field.debrief.matching import Match, clocks, match
from uavplan.field.debrief.reach import Ground
from uavplan.inputs.terrain import read_terrain
from uavplan.model.debrief import Debrief, FlownSortie, FlownTrack
from uavplan.model.flightplan import FlightPlan
from uavplan.model.numbering import numbered
from uavplan.outputs.folder import read_restored_plan
from uavplan.outputs.map import write_debrief
from uavplan.wording import counted, in_words, listed, shortened

__all__ = ["debrief"]

_COSTLY = 1.1  # a sortie that takes this many times its planned energy gets a note


def debrief(
    plan: FlightPlan | str | Path, logs: str | Path | Iterable[str | Path], out: str | Path | None = None
) -> Debrief:
    """What the flight `logs` show of a plan, or of a plan.json. With `out`, the map is written into that folder.

    A sensor counts as `collected` if its whole download was in range, which does not prove that the data came. Raises
    `InputError` if a log cannot be read, or if no flight in them is a sortie of the plan.
    """
    plan = plan if isinstance(plan, FlightPlan) else read_restored_plan(Path(plan))
    paths = [Path(logs)] if isinstance(logs, str | PathLike) else [Path(log) for log in logs]
    if not paths or not plan.sorties:
        raise InputError("There is nothing to debrief. Give a plan that has sorties, and at least one flight log.")
    notes: list[str] = []
    ground = _ground(plan, notes)
    matches = match(read_flights(paths, plan, ground.plane, notes), ground, notes)
    if not matches:
        remedy = "No flight is a sortie of this plan. Give the plan.json that was flown: after a replan, the new one."
        raise InputError("\n".join([*shortened(notes, 10), remedy]))
    flown = (_flown(*pair) for pair in zip(matches, clocks(matches, plan, notes), strict=True))
    sorties = tuple(sorted(flown, key=lambda sortie: sortie.number))
    result = Debrief(plan, sorties, (*notes, *_remarks(plan, sorties)))
    if out is not None:
        write_debrief(result, Path(out))
    return result


def _ground(plan: FlightPlan, notes: list[str]) -> Ground:
    """With the terrain, if radio links depend on it."""
    try:
        has_radio = any(sensor.radio_range_m for sensor in plan.mission.sensors)
        return Ground(plan, read_terrain(plan.mission) if has_radio else None)
    except InputError:
        notes.append(
            f"The terrain {listed([str(path) for path in plan.mission.terrain_paths])} cannot be read, so a download "
            "by radio counts only from the very place that was planned."
        )
        return Ground(plan, None)


def _flown(matched: Match, clock: Clock) -> FlownSortie:
    reach = matched.reach
    flight, sortie = reach.flight, reach.sortie
    lon, lat = reach.ground.plane.lon_lat(flight.points)
    after_gap = np.append(False, flight.gaps)
    track = FlownTrack(clock.start_s + flight.time_s, lon, lat, reach.height_m, flight.energy_wh, after_gap)
    planned_s, whole = sortie.land_s - sortie.launch_s, flight.took_off and flight.landed
    downloads = tuple(find_downloads(reach, clock))
    return FlownSortie(matched.number, flight.file, planned_s, sortie.energy_wh, whole, downloads, track)


def _remarks(plan: FlightPlan, sorties: tuple[FlownSortie, ...]) -> Iterator[str]:
    flights = Counter(sortie.number for sortie in sorties)
    if unlogged := [number for number in range(1, len(plan.sorties) + 1) if number not in flights]:
        yield f"There is no log of {numbered('sortie', unlogged)}."
    yield from (f"Sortie {number} was flown {count} times." for number, count in flights.items() if count > 1)
    collected = {one.sensor for sortie in sorties for one in sortie.downloads if one.start_s is not None}
    for sortie in sorties:
        name, track = f"Sortie {sortie.number}", sortie.track
        if not sortie.whole:
            yield f"{name}: {sortie.file} lacks the take-off or the landing. Its time and energy are incomplete."
        if track.after_gap.any():
            lost = in_words(np.diff(track.time_s)[track.after_gap[1:]].sum())
            yield f"{name}: the track has {counted(int(track.after_gap.sum()), 'gap')}, of {lost} in all."
        due_wh = sortie.planned_wh * min(1.0, sortie.flown_s / sortie.planned_s)  # a flight cut short should use less
        if sortie.flown_wh is None:
            yield f"{name}: {sortie.file} lacks the battery's current, so the energy is not known."
        elif sortie.flown_wh > _COSTLY * due_wh:
            yield (
                f"{name} took {sortie.flown_wh / due_wh - 1:.0%} more energy than planned for the time flown. Before "
                "flying on, fit the vehicle's figures with `uavplan calibrate`."
            )
        if lost_visits := [one.sensor for one in sortie.downloads if one.start_s is None and one.sensor in collected]:
            yield f"{name} missed a visit to {listed(lost_visits)}, but another visit was complete."
