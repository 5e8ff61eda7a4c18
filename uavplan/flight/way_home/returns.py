"""The returns from each sortie, and the height that they need.

The aircraft climbs to the return height if it is lower, flies straight and level to the launch point, and lands.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Floats
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.airspace.zones import PlacedZone
from uavplan.flight.site import Day, Site
from uavplan.flight.way_home.radial import greatest_on_the_way
from uavplan.flight.way_home.samples import TrackSamples, sample_tracks
from uavplan.flight.way_home.zones import blocked_returns
from uavplan.model.sortie import Sortie

#: Returns are tried this often along a sortie, for zones and for the battery.
STEP_M = 10.0
#: Over terrain the steps along a sortie, between rays and along them are this share of the grid's spacing. Every
#: place is then within half a spacing of a sample, whose `clear_height` covers it.
CREST_STEP_SHARE = 0.4


class WayHome(NamedTuple):
    """The `sorties` of one site, with their `return_height_m` and `blocked_returns`, and `numbers` in the plan.

    `zones` are what blocks the returns. A return from each of `starts` is flown at its entry in `heights_m`.
    """

    site: Site
    numbers: list[int]
    sorties: tuple[Sortie, ...]
    starts: TrackSamples
    heights_m: Floats
    zones: list[PlacedZone]


def ways_home(day: Day, sorties: Sequence[Sortie]) -> list[WayHome]:
    """The returns from `sorties`, for each site that they use, in the order of first use."""
    numbers = defaultdict(list)
    for number, sortie in enumerate(sorties, 1):
        numbers[day.allowances[sortie.vehicle - 1].kind, sortie.base - 1].append(number)
    return [_way_home(day.sites[key], own, [sorties[number - 1] for number in own]) for key, own in numbers.items()]


def _way_home(site: Site, numbers: list[int], sorties: Sequence[Sortie]) -> WayHome:
    return_heights_m = np.ceil(_least_heights(site, sorties).round(2))
    starts = sample_tracks(sorties, site.plane, STEP_M)
    heights_m = np.maximum(starts.height_m, return_heights_m[starts.sortie])
    blocked, zones = blocked_returns(site, starts, heights_m)
    filled = tuple(
        sortie.model_copy(update={"return_height_m": height_m, "blocked_returns": tuple(blocked.get(k, ()))})
        for k, (sortie, height_m) in enumerate(zip(sorties, return_heights_m.tolist(), strict=True))
    )
    return WayHome(site, numbers, filled, starts, heights_m, zones)


def _least_heights(site: Site, sorties: Sequence[Sortie]) -> Floats:
    """For each sortie, the height that clears the ground from wherever the aircraft's own height does not."""
    flight, ground = site.mission.flight, site.airspace.ground
    if not isinstance(ground, TerrainGrid):
        return np.full(len(sorties), min(flight.clearance_m, flight.height_m))
    step_m = CREST_STEP_SHARE * ground.spacing_m
    starts = sample_tracks(sorties, site.plane, step_m)
    needed_m = greatest_on_the_way(starts.points, ground.clear_height, step_m)
    return np.maximum(starts.greatest(np.where(needed_m > starts.height_m, needed_m, 0)), flight.clearance_m)
