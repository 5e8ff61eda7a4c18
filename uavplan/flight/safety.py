"""The checks of a plan that hold whatever the flight model: who flies when and where, heights and the reserve."""

import copy
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from itertools import compress, pairwise
from typing import Self

import numpy as np
import shapely

from uavplan.arrays import Floats
from uavplan.flight.airspace.zones import PlacedZone, restricting_zones
from uavplan.flight.links import distances_along, moments
from uavplan.flight.separation import separation_faults
from uavplan.flight.vehicle import aircraft_for
from uavplan.flight.vehicle.aircraft import Aircraft, Paced, Polylines
from uavplan.geo.globe import ground_m
from uavplan.geo.plane import Plane, Points, as_pairs
from uavplan.limits import MAX_DURATION_S
from uavplan.model.flightplan import FlightPlan
from uavplan.model.mission import Position
from uavplan.model.sensor import Sensor
from uavplan.model.sortie import Sortie
from uavplan.model.terrain import LAND_HEIGHTS_M

SAMPLE_STEP_M, MOST_SAMPLES = 3.0, 500_000
#: The errors that rounding the waypoints and sampling the path can cause.
SLACK_S, SLACK_M, SLACK_HEIGHT_M = 0.05, 0.05, 2.0
LINK_MOMENTS = 16  # at which a download in flight is tried, besides those of the track


class SafetyChecker(ABC):
    """What the checks of a new plan and of a stored one share. They differ in how they know the ground."""

    _aircraft: Aircraft
    _air_m: float | None = None  # a stored plan may be from a release that did not allow for thin air
    _zones: list[PlacedZone]
    _launch_range_m: tuple[float, float]

    def __init__(self, plan: FlightPlan, over_terrain: bool, datum_doubt_m: float = 0.0, stray_m: float = 0.0) -> None:
        self._margin_m = plan.mission.flight.zone_margin_m + stray_m
        self._plan, self._mission, self._over_terrain = plan, plan.mission, over_terrain
        self._plane, self._datum_doubt_m = Plane(plan.mission.base.lon, plan.mission.base.lat), datum_doubt_m

    def faults(self) -> Iterator[str]:
        """Everything that is wrong with the flights."""
        fleet, checkers = self._mission.fleet, {}
        if strangers := {sortie.vehicle for sortie in self._plan.sorties} - set(range(1, len(fleet) + 1)):
            yield f"vehicle {min(strangers)} does not exist"
            return
        yield from self._fleet()
        yield from self._separation()
        for number, sortie in enumerate(self._plan.sorties, 1):
            if (stops := stops_of(sortie)) != sorted(stops):
                yield f"sortie {number} has visits that do not follow its path"
                continue
            if any(after.start_s < before.leave_s - SLACK_S for before, after in pairwise(sortie.visits)):
                yield f"sortie {number} has two downloads at once"
            vehicle = fleet[sortie.vehicle - 1]
            if (key := (vehicle, sortie.base, sortie.base_elevation_m, sortie.avoided)) not in checkers:
                checkers[key] = self._seen_from(sortie)
            yield from (f"sortie {number} {fault}" for fault in checkers[key]._flight(sortie))
            if sortie.energy_wh > (usable_wh := vehicle.usable_wh(min(sortie.charge, 1))) * (1 + 1e-6):
                yield f"sortie {number} uses part of the reserve: it uses {sortie.energy_wh:.1f} of {usable_wh:.1f} Wh"

    def _seen_from(self, sortie: Sortie) -> Self:
        """A checker for `_flight`, whose plane, heights and aircraft are those of this sortie."""
        own, plan, doubt_m = copy.copy(self), self._plan.seen_from(sortie), self._datum_doubt_m
        own._plan, own._mission, own._plane = plan, plan.mission, Plane(plan.mission.base.lon, plan.mission.base.lat)
        own._aircraft = aircraft_for(plan.mission, own._plane, self._air_m)
        own._zones = restricting_zones(plan.mission, own._plane)
        elevation_m = plan.base_elevation_m
        own._launch_range_m = LAND_HEIGHTS_M if elevation_m is None else (elevation_m - doubt_m, elevation_m + doubt_m)
        return own

    @abstractmethod
    def _flight(self, sortie: Sortie) -> Iterator[str]:
        """Faults in one sortie, those of `_heights` and `_airspace` among them."""

    def _fleet(self) -> Iterator[str]:
        """Faults in who flies when, and from where to where."""
        mission, flown = self._mission, defaultdict(list)
        for sortie in self._plan.sorties:
            flown[sortie.vehicle].append(sortie)
        for vehicle, sorties in flown.items():
            table, crew = mission.fleet[vehicle - 1], mission.every_crew[vehicle - 1]
            set_aside = sorties[0].charge > crew.charge  # the part-charged battery
            if table.sorties != "auto" and crew.flown + set_aside + len(sorties) > table.sorties:
                yield f"vehicle {vehicle} has too few batteries"
            bases = [mission.bases[number - 1] for number in (crew.base or sorties[0].base, *(s.base for s in sorties))]
            moves_s = [ground_m((a.lon, a.lat), (b.lon, b.lat)) / mission.move_mps for a, b in pairwise(bases)]
            pauses_s = [after.launch_s - before.land_s for before, after in pairwise(sorties)]
            if any(
                pause_s < table.swap + move_s - SLACK_S for pause_s, move_s in zip(pauses_s, moves_s[1:], strict=True)
            ):
                yield f"vehicle {vehicle} has no time to change its battery{' and to move' * any(moves_s)}"
            if sorties[0].launch_s < mission.elapsed + moves_s[0] - SLACK_S:
                yield f"vehicle {vehicle} launches in the past"
            if sorties[-1].land_s > (mission.deadline or MAX_DURATION_S) + SLACK_S:
                yield f"vehicle {vehicle} lands late"
            pads: list[Position] = [base for base in bases[1:] for _ in range(2)]
            pads[-1] = mission.landing or pads[-1]
            ends = np.concatenate([self._path(sortie)[0][[0, -1]] for sortie in sorties])
            if np.abs(ends - self._plane.locate(pads)).max() > SLACK_M:
                yield f"vehicle {vehicle} takes off or lands in the wrong place"

    def _separation(self) -> Iterator[str]:
        """Plans of the first release make no promise of separation. Their sorties have no `speeds_mps`."""
        sorties, least_m = self._plan.sorties, self._mission.flight.separation_m
        if least_m and len({sortie.vehicle for sortie in sorties}) > 1 and any(s.speeds_mps for s in sorties):
            yield from separation_faults(sorties, self._plane, least_m)

    def _path(self, sortie: Sortie) -> tuple[Points, Floats]:
        lon, lat, heights = np.array(sortie.path).T
        return self._plane.project(lon, lat), heights

    def _heights(self, above: Floats) -> Iterator[str]:
        flight = self._mission.flight
        least, most, slack = flight.height_m, flight.height_m, SLACK_M
        if self._over_terrain:
            least, most, slack = flight.clearance_m, flight.ceiling_m, SLACK_HEIGHT_M
        elif self._mission.vehicle.count > 1:
            most = max(most, flight.ceiling_m)
        if above.min() < least - slack or above.max() > most + slack:
            allowed = f"from {least:g} to {most:g}" if least < most else f"at {least:g}"
            yield f"flies from {above.min():.0f} to {above.max():.0f} m above the ground, not {allowed} m"

    def _airspace(self, points: Points, samples: Points, heights: Floats, above: Floats) -> Iterator[str]:
        """The zones entered, and the distance passed, by the path through `points`. Heights are at its `samples`."""
        line = shapely.linestrings(as_pairs(points))
        near = shapely.dwithin(line, [placed.area for placed in self._zones], max(0, self._margin_m - SLACK_M))
        for placed in compress(self._zones, near):
            yield from self._zone(placed, samples, heights, above)
        if np.abs(points).max() > (self._mission.flight.max_distance_m or math.inf) + SLACK_M:
            yield f"goes {np.abs(points).max():,.0f} m from the base, which is past max_distance_m"

    def _zone(self, placed: PlacedZone, samples: Points, heights: Floats, above: Floats) -> Iterator[str]:
        """Within a zone's margin a sortie must stay under its floor or over its ceiling, also to take off and land."""
        zone, (lowest_launch, highest_launch) = placed.zone, self._launch_range_m
        near = shapely.dwithin(placed.area, shapely.points(as_pairs(samples)), self._margin_m)
        on_ground = np.isin(np.arange(len(samples)), (0, len(samples) - 1))
        top = (heights + highest_launch if zone.floor_datum == "sea" else above)[near]
        bottom = ((heights + lowest_launch if zone.ceiling_datum == "sea" else above) - above * on_ground)[near]
        under = top <= zone.floor_m + SLACK_HEIGHT_M
        over = bottom >= (math.inf if zone.ceiling_m is None else zone.ceiling_m - SLACK_HEIGHT_M)
        if placed.index in self._plan.avoided or not (under | over).all():
            yield f"comes within the margin of the zone {zone.name}"

    def _paced(self, sortie: Sortie) -> Paced:
        return Paced(*self._path(sortie), np.array(sortie.speeds_mps), np.array(sortie.holds(), float))

    def _passing_again(self, sortie: Sortie) -> tuple[Floats, Points, Floats]:
        """The times, places and heights at which today's model flies a sortie that has `waits`."""
        line = self._paced(sortie)
        (along, times_s, _), waypoints_m = moments(self._aircraft, line), distances_along(line.points)
        times_s += sortie.launch_s + self._aircraft.takeoff(line.heights_m[0])[0]
        return times_s, np.interp(along, waypoints_m, line.points), np.interp(along, waypoints_m, line.heights_m)

    def _links(
        self, sortie: Sortie, times_s: Floats, points: Points, heights: Floats, slip_s: float
    ) -> Iterator[tuple[Sensor, complex, Points, Floats]]:
        """For each download in flight: its sensor, where that is, and the track from `slip_s` before it to after it."""
        sensors = {sensor.id: sensor for sensor in self._mission.sensors}
        for visit in (visit for visit in sortie.visits if visit.moving):
            at = np.linspace(visit.start_s - slip_s, visit.leave_s + slip_s, LINK_MOMENTS)
            at, sensor = np.append(at, times_s[(at[0] < times_s) & (times_s < at[-1])]), sensors[visit.sensor]
            place = complex(self._plane.locate([sensor])[0])
            yield sensor, place, np.interp(at, times_s, points), np.interp(at, times_s, heights)

    def _fly_again(self, sortie: Sortie, landing_height_m: float) -> Floats:
        """The seconds and Wh, by today's model, of the take-off, of each leg from stop to stop, and of the landing."""
        aircraft, (points, heights) = self._aircraft, self._path(sortie)
        costs = [aircraft.takeoff(heights[0])]
        if sortie.waits is not None:  # one leg, without its holds
            (_, times_s, energies_wh), held_s = moments(aircraft, self._paced(sortie)), sum(sortie.holds())
            costs.append((times_s[-1] - held_s, energies_wh[-1] - held_s * aircraft.hover_w / 3600))
        else:
            ends = pairwise(stops_of(sortie))
            legs = [range(first, last + 1) if last > first else (first, first) for first, last in ends]
            at, firsts = np.concatenate(legs), np.cumsum([0, *map(len, legs[:-1])])
            costs += zip(*aircraft.stop(aircraft.fly(Polylines(points[at], heights[at], firsts)).motion), strict=True)
        return np.array([*costs, aircraft.landing(landing_height_m, heights[-1] - landing_height_m)]).T


def stops_of(sortie: Sortie) -> list[int]:
    """The points of the path at which the vehicle is at rest: the first, that of each visit, and the last."""
    return [0, *(visit.point for visit in sortie.visits), len(sortie.path) - 1]


def sampled(points: Points, heights: Floats) -> tuple[Points, Floats]:
    """Positions and heights along a path, its waypoints among them."""
    reached = np.append(0, np.cumsum(np.abs(np.diff(points)) + 1e-9))
    step_m = max(SAMPLE_STEP_M, reached[-1] / MOST_SAMPLES)
    at = np.union1d(reached, np.arange(0, reached[-1], step_m))
    return np.interp(at, reached, points), np.interp(at, reached, heights)
