"""Warn of a flight over ground that is taken as level, where the layout's own elevations say that it rises."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Floats
from uavplan.geo.plane import Plane, Points
from uavplan.model.mission import Mission
from uavplan.model.numbering import numbered
from uavplan.model.sensor import Sensor
from uavplan.model.sortie import Sortie
from uavplan.wording import DANGER, counted, distance, listed

PASSED_M = 50.0  # a sensor's elevation is taken to hold this far around it
NEAR_BASE = 2.0  # the launch is as low as the lowest sensor within this many times the distance of the nearest
MOST_NAMED = 8
ROUNDING_M = 0.5


class _Low(NamedTuple):
    """One launch site: the flight's height over each sensor where it is low, and how the launch was estimated."""

    gaps_m: dict[str, float]
    rise_m: float
    launch: Sensor
    away_m: float


def low_flight_notes(mission: Mission, sorties: Sequence[Sortie]) -> Iterator[str]:
    """With no terrain, a `DANGER` note if the flight comes within `clearance_m` of a sensor's elevation.

    It covers the sensors that are visited or passed within PASSED_M. Of the ground between them nothing is known.
    """
    sensors = [sensor for sensor in mission.sensors if sensor.elevation_m is not None]
    if mission.terrain is not None or not sensors or not sorties:
        return
    bases = dict.fromkeys(sortie.base for sortie in sorties)
    lows = {base: low for base in bases if (low := _low_from(base, mission, sensors, sorties))}
    if not lows:
        return
    gaps_m: dict[str, float] = {}
    for name, gap_m in sorted((pair for low in lows.values() for pair in low.gaps_m.items()), key=lambda pair: pair[1]):
        gaps_m.setdefault(name, gap_m)
    column = mission.layout.elevation_column
    source = f'the layout\'s column "{column}"' if column else "the elevations of the layout's points"
    named = [f"{name} ({abs(gap):.0f} m {'below' if gap < 0 else 'above'} the ground)" for name, gap in gaps_m.items()]
    needed_m = np.ceil(max(low.rise_m for low in lows.values()) + mission.flight.clearance_m)
    higher = f", or raise flight.height_m to {needed_m:.0f}" if needed_m <= mission.flight.ceiling_m else ""
    yield (
        f"{DANGER}the flight is less than clearance_m ({mission.flight.clearance_m:g} m) above the ground at "
        f"{counted(len(named), 'sensor')}: {listed(named, MOST_NAMED)}. This is judged from {source}. The launch "
        f"elevation is estimated as {_estimates(mission, sorties, lows)} is lower, so is the flight. Do not fly this "
        f"plan: give a terrain file (`uavplan terrain` downloads one), or launch from higher ground{higher}. "
        "If these are not elevations, "
        'set columns = { elevation = "" } in [sensors].'
    )


def _low_from(base: int, mission: Mission, sensors: Sequence[Sensor], sorties: Sequence[Sortie]) -> _Low | None:
    plane = Plane(mission.bases[base - 1].lon, mission.bases[base - 1].lat)
    places, elevations_m = plane.locate(sensors), np.array([sensor.elevation_m for sensor in sensors])
    away_m = np.abs(places)
    near = np.flatnonzero(away_m <= NEAR_BASE * away_m.min())
    launch = int(near[elevations_m[near].argmin()])
    rises_m = elevations_m - elevations_m[launch]
    heights_m = [_heights_over(sensors, places, sortie, plane) for sortie in sorties if sortie.base == base]
    gaps_m = np.min(heights_m, axis=0) - rises_m
    # Ground that does not rise is as the pilot assumed, even if height_m itself is under clearance_m.
    low = np.flatnonzero((gaps_m < mission.flight.clearance_m - ROUNDING_M) & (rises_m > ROUNDING_M))
    if not low.size:
        return None
    return _Low({sensors[k].id: gaps_m[k] for k in low.tolist()}, rises_m[low].max(), sensors[launch], away_m[launch])


def _estimates(mission: Mission, sorties: Sequence[Sortie], lows: dict[int, _Low]) -> str:
    if not mission.more_bases:
        _, _, launch, away_m = lows[1]
        return (
            f"{launch.elevation_m:.0f} m, from {launch.id}, {distance(away_m)} away, which is the lowest sensor near "
            "the base. If the base"
        )
    each = [
        f"{low.launch.elevation_m:.0f} m at {mission.base_name(base)} "
        f"({numbered('sortie', (k for k, sortie in enumerate(sorties, 1) if sortie.base == base), MOST_NAMED)})"
        for base, low in lows.items()
    ]
    return f"{listed(each, MOST_NAMED)}, each from the lowest sensor near that site. If a site"


def _heights_over(sensors: Sequence[Sensor], places: Points, sortie: Sortie, plane: Plane) -> Floats:
    """The sortie's least height above launch at each sensor that it visits or passes, and infinity at the others."""
    lon, lat, height_m = np.transpose(sortie.path)
    hovers_m = {visit.sensor: height_m[visit.point] for visit in sortie.visits if not visit.moving}
    least_m = np.array([hovers_m.get(sensor.id, np.inf) for sensor in sensors])
    for (start, start_m), (end, end_m) in pairwise(zip(plane.project(lon, lat), height_m, strict=True)):
        share = ((places - start) / (end - start)).real.clip(0, 1) if end != start else 0.0
        passed = np.abs(start + share * (end - start) - places) <= PASSED_M
        least_m[passed] = least_m[passed].clip(max=min(start_m, end_m))
    return least_m
