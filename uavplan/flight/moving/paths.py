"""A route as a path of few waypoints: pulled taut inside the radio ranges, and then simplified."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from uavplan.arrays import Flags, Floats, Indices
from uavplan.flight.airspace.ground import TerrainGrid, followed
from uavplan.flight.links import EDGE_M, distances_along, linked_spans
from uavplan.flight.room import PASSING_SLIP_S, downloads_in_flight, passing_range_m
from uavplan.flight.site import Site
from uavplan.flight.vehicle.aircraft import SAME_PLACE_M, Polylines
from uavplan.geo.plane import Points, as_pairs, inside, unit

#: The path is pulled taut so deep inside a sensor's reach that a download fits while it flies in and out, but it need
#: not come nearer than this share. To simplify it, that share of the depth may be given up.
NEAREST_SHARE, GIVEN_UP_SHARE = 0.45, 0.7
#: Where a link then fails, as behind high ground, the distances are cut by this factor. After that comes a stop.
CLOSER = 0.2
PULLS = (1.0, 1.0, 0.4, 1.0, 0.15) * 6  # the share of each pull that is made: a part may be free where the whole is not
LEAST_PULL_M = 0.5
LEAST_REACH_M = 10.0  # within a smaller one, passing with the margins takes as long as stopping
MOST_SKIPPED = 60  # vertices, by one segment


class Path(NamedTuple):
    """Waypoints, and where the vehicle must stop. Each visit has a place and a span, as distances along them."""

    points: Points
    heights: Floats
    stops: Flags
    places_m: Floats
    spans_m: Floats
    moving: Flags


class Paths:
    """Makes the paths of one site. `centres`, `ranges_m` and `reach_m` are those of each node's sensor."""

    def __init__(self, site: Site) -> None:
        self._site, self._airspace, self._corners = site, site.airspace, cache(self._corners_of)
        self._over_terrain = isinstance(site.airspace.ground, TerrainGrid)
        self._shares: dict[float, Floats] = {}  # by lift, what is left of each node's reach: see `CLOSER`
        by_id = {sensor.id: sensor for sensor in site.mission.sensors}
        sensors, pads = [by_id[name] for name in site.sensor_ids if name], site.problem.end + 1
        self.centres = np.append(site.legs.points[site.point_of_node[:pads]], site.plane.locate(sensors))
        self.ranges_m = np.append(np.zeros(pads), list(map(passing_range_m, sensors)))
        self.ranges_m *= downloads_in_flight(site.mission)

    def reach_m(self, lift_m: float = 0.0) -> Floats:
        """How far from its sensor, over level ground, a download in flight can run."""
        return np.sqrt((self.ranges_m**2 - (self._site.mission.flight.height_m + lift_m) ** 2).clip(0))

    def radii_m(self, lift_m: float) -> Floats:
        """A row of how near to each sensor the taut path must come, and one for the simplified path."""
        site, reach_m = self._site, self.reach_m(lift_m)
        depths_m = site.aircraft.top_speed_mps * (site.problem.service / 2 + PASSING_SLIP_S)
        depths_m = np.minimum(depths_m, (1 - NEAREST_SHARE) * reach_m)
        return np.array([reach_m - depths_m, reach_m - (1 - GIVEN_UP_SHARE) * depths_m])

    def through(self, route: list[int], pad: int, lift_m: float) -> Path:
        """The path of a sortie. A sensor that cannot be served in flight gets a stop at its node's hover point."""
        radii_m = self.radii_m(lift_m)[:, route]
        known = self._shares.setdefault(lift_m, (self.reach_m(lift_m) > LEAST_REACH_M).astype(float))
        while True:
            shares = known[route]
            points, heights, stops, places_m = self._shaped(route, pad, shares * radii_m)
            heights, moving, spans_m = heights + lift_m, shares > 0, places_m[:, None] + (-EDGE_M, EDGE_M)
            radios = self.centres[route][moving], self.ranges_m[route][moving]
            spans_m[moving] = linked_spans(self._airspace.ground, points, heights, places_m[moving], *radios)
            if not (lost := np.isnan(spans_m[:, 0])).any():
                return Path(points, heights, stops, places_m, spans_m, moving)
            known[np.array(route)[lost]] = CLOSER * (shares[lost] == 1)

    def _corners_of(self, origin: int, target: int) -> tuple[Points, Floats]:
        """The corners of a leg, and then its end."""
        points, heights = self._site.legs.waypoints(*self._site.point_of_node[[origin, target]])
        kept = np.append(np.abs(np.diff(unit(np.diff(points)))) > 1e-6, True)
        return points[1:][kept], heights[1:][kept]

    def _shaped(self, route: list[int], pad: int, radii_m: Floats) -> tuple[Points, Floats, Flags, Floats]:
        """The waypoints, their heights and stops, and each visit's place. It starts from the legs, which are safe."""
        legs = [self._corners(*leg) for leg in pairwise([0, 0, *route, pad])]
        first, heights = map(np.concatenate, zip(*legs, strict=True))
        visits = np.cumsum([len(points) for points, _ in legs])[1:-1] - 1
        # A corner is a disc without bounds, unless it leads round high ground.
        centres, radii = first.copy(), np.full((2, len(first)), 0.0 if self._over_terrain else np.inf)
        centres[visits], radii[:, visits], radii[:, [0, -1]] = self.centres[route], radii_m, 0
        points = self._taut(first, centres, radii[0])
        kept, places_m = self._simplified(points, centres, radii[1])
        is_visit = np.isin(np.arange(len(points)), visits)
        stops = is_visit & ((radii[0] == 0) | ~inside(self._airspace.inset_free_space, points))
        ground = self._airspace.ground if len(points) == len(route) + 2 else self._airspace.detour_ground
        heights[kept] = np.where(points[kept] == first[kept], heights[kept], ground.hover_height(points[kept]))
        is_new = np.append(True, np.abs(np.diff(points[kept])) >= SAME_PLACE_M)  # stops may share a place
        is_new[-1] |= is_new.sum() == 1
        turns = Polylines(points[kept][is_new], heights[kept][is_new], np.zeros(1, np.intp))
        waypoints, heights = followed(ground, turns)[:2]
        along, turns_m = distances_along(waypoints), distances_along(points[kept])
        at_turns = np.abs(along - distances_along(turns.points)[np.cumsum(is_new) - 1, None]).argmin(axis=1)
        held = np.isin(np.arange(len(along)), at_turns[stops[kept]])
        held[self._site.aircraft.commands(waypoints, heights)[1]] = True
        return waypoints, heights, held, np.interp(places_m[visits], turns_m, along[at_turns])

    def _taut(self, points: Points, centres: Points, radii: Floats) -> Points:
        """Every other point in turn goes to the line between its neighbours, and to its middle, as its disc allows."""
        points, loose = points.copy(), np.flatnonzero(radii)
        for share in PULLS:
            for at in (loose[loose % 2 == 0], loose[loose % 2 == 1]):
                before, after = points[at - 1], points[at + 1]
                heading = unit(after - before)
                seen, length = (centres[at] - before) * heading.conj(), np.abs(after - before)
                half_chord = np.sqrt((radii[at] ** 2 - seen.imag**2).clip(0))
                foot = before + heading * np.clip(length / 2, seen.real - half_chord, seen.real + half_chord).clip(
                    0, length
                )
                goal = centres[at] + unit(foot - centres[at]) * np.minimum(np.abs(foot - centres[at]), radii[at])
                moved = points[at] + share * (goal - points[at])
                fits = (np.abs(goal - points[at]) > LEAST_PULL_M) & inside(self._airspace.inset_free_space, moved)
                fits[fits] = self._are_free(np.column_stack([before, moved, after])[fits])
                points[at[fits]] = moved[fits]
        return points

    def _simplified(self, points: Points, centres: Points, radii: Floats) -> tuple[Indices, Floats]:
        """The points to keep, and each point's place along those. A segment must meet the discs in order."""
        radii = np.where(radii > 0, np.maximum(radii, np.abs(points - centres) + SAME_PLACE_M), 0)
        centres = np.where(radii > 0, centres, points)
        kept, places_m = [0], np.zeros(len(points))
        while (start := kept[-1]) < len(points) - 1:
            ahead = np.arange(start + 1, min(start + MOST_SKIPPED, len(points)))
            ahead = ahead[: 1 + np.append(radii[ahead], 0).argmin()] if (radii[ahead] == 0).any() else ahead
            runs = (points[ahead] - points[start])[:, None]
            lengths = np.maximum(np.abs(runs), SAME_PLACE_M)
            seen = (centres[ahead] - points[start]) * np.exp(-1j * np.angle(runs))  # a row for each end tried
            half_chords, skipped = np.sqrt((radii[ahead] ** 2 - seen.imag**2).clip(0)), ahead < ahead[:, None]
            entries = np.maximum.accumulate(np.where(skipped, seen.real - half_chords, 0).clip(0), axis=1)
            exits = np.minimum(np.where(skipped, seen.real + half_chords, np.inf), lengths)
            fits = ((entries <= exits) & ~(skipped & (np.abs(seen.imag) > radii[ahead]))).all(axis=1)
            fits[fits] = self._are_free(np.column_stack([points[start] + 0 * runs, points[ahead]])[fits])
            end = int(np.flatnonzero(fits).max(initial=0))
            latest = np.minimum.accumulate(exits[end, ::-1])[::-1]
            own = np.maximum.accumulate(np.clip(seen[end].real, entries[end], latest))
            places_m[ahead[: end + 1]] = places_m[start] + np.append(own[:end], lengths[end])
            kept.append(ahead[end])
        return np.array(kept), places_m

    def _are_free(self, lines: Points) -> Flags:
        """Whether each row of points makes a line within the free space."""
        if self._airspace.is_clear or not len(lines):
            return np.ones(len(lines), bool)
        shapely.prepare(self._airspace.free_space)
        pairs = as_pairs(lines.ravel()).reshape(*lines.shape, 2)
        return np.asarray(shapely.covers(self._airspace.free_space, shapely.linestrings(pairs)))
