"""Tell which sortie each flight is, by its track, and when it began on the mission's clock."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uavplan.field.debrief.downloads import ANY_TIME, Clock, find_downloads
from uavplan.field.debrief.flights import Flight
from uavplan.field.debrief.reach import Ground, Reach
from uavplan.flight.safety import sampled
from uavplan.geo.plane import Points, as_pairs
from uavplan.model.flightplan import FlightPlan
from uavplan.model.numbering import numbered
from uavplan.model.sortie import Sortie
from uavplan.wording import distance, in_words

_PROBES = 200  # places along a flight at which it is compared with a route
_ON_ROUTE_M = 20.0
_CLOSE_M = 8.0  # a place this far from the route counts half
_FOLLOWS, _STRAYS = 0.6, 0.8  # shares of a flight on a route: with less it is not that sortie, or gets a note
_LEAST_M = 30.0  # a flight that goes no farther follows no route; one that takes off no farther is at its site
_TIE = 0.05  # scores this close do not tell two sorties apart
_OTHER_DAY_S = 12 * 3600.0
_DOUBT_S = (1.0, 5.0)  # of a launch time that was logged, and of one that is assumed


class Match(NamedTuple):
    """A flight of the sortie `number`. `on_route` is the share of it, but for the way home, that kept to the route."""

    number: int
    reach: Reach
    on_route: float
    score: float


def match(flights: Sequence[Flight], ground: Ground, notes: list[str]) -> list[Match]:
    """The sortie of each flight that has one. Of sorties that look alike, each is taken once before any is again."""
    routes, matches = [_Route(sortie, ground) for sortie in ground.plan.sorties], list[Match]()
    for flight in flights:
        fits = _fits(flight, routes, ground)
        if not fits:
            away_m = min(np.abs(flight.points - route.launch).min() for route in routes)
            cause = f"is {distance(away_m)} from the site" if away_m > 1000 else "follows no sortie of this plan"
            notes.append(f"{flight.name} {cause}, and is left out.")
            continue
        best, taken = max(fit.score for fit in fits), {one.number for one in matches}
        alike = [fit for fit in fits if fit.score > best - _TIE]
        logged_s = _logged_start_s(flight, ground.plan, alike[0].reach.sortie)
        late_s = {fit.number: 0 if logged_s is None else abs(logged_s - fit.reach.sortie.launch_s) for fit in alike}
        chosen = min(alike, key=lambda fit: (fit.number in taken, late_s[fit.number], fit.number))
        matches.append(chosen)
        if alike[1:]:
            by = "order" if logged_s is None else "time"
            sorties = numbered("sortie", late_s, 5)
            notes.append(f"{flight.name} fits {sorties} alike. By its {by}, it counts as sortie {chosen.number}.")
        if chosen.on_route < _STRAYS:
            notes.append(
                f"{flight.name} is off the route of sortie {chosen.number} for {1 - chosen.on_route:.0%} of its way. "
                "Check that it was flown from this plan."
            )
        if flight.took_off and (away_m := abs(flight.points[0] - chosen.reach.path[0])) > _LEAST_M:
            notes.append(f"{flight.name} took off {distance(away_m)} from its launch site, so its heights may be off.")
    return matches


class _Route:
    """The line of a sortie, for finding the nearest place on it."""

    def __init__(self, sortie: Sortie, ground: Ground) -> None:
        lon, lat, heights = np.array(sortie.path).T
        points, self.heights_m = sampled(ground.plane.project(lon, lat), heights)
        self.sortie, self.launch, self.tree = sortie, points[0], KDTree(as_pairs(points))


def _fits(flight: Flight, routes: list[_Route], ground: Ground) -> list[Match]:
    """The sorties that the flight may be: it follows their route, or holds half of their downloads."""
    rows = _probes(flight)
    points, heights = flight.points[rows], flight.height_m[rows]
    closeness, on_route = np.zeros((2, len(routes)))
    for k, route in enumerate(routes):
        beside_m, nearest = route.tree.query(as_pairs(points), distance_upper_bound=5 * _ON_ROUTE_M)
        off_m = np.hypot(beside_m, heights - route.heights_m.take(nearest, mode="clip"))
        closeness[k], on_route[k] = np.mean(1 / (1 + (off_m / _CLOSE_M) ** 2)), np.mean(beside_m < _ON_ROUTE_M)
    went_far = np.abs(points - points[0]).max() > _LEAST_M
    fits = []
    for rank, k in enumerate(np.argsort(-closeness).tolist()):
        if not closeness[k] or (rank >= 3 and closeness[k] < 0.8 * closeness.max()):
            break
        sortie = routes[k].sortie
        reach = Reach(ground, sortie, flight)
        starts = [one.start_s for one in find_downloads(reach, ANY_TIME) if one.start_s is not None]
        if (on_route[k] >= _FOLLOWS and (went_far or starts)) or 2 * len(starts) >= len(sortie.visits) > 0:
            in_order = sum(a <= b for a, b in pairwise([0.0, *starts]))
            lengths_s = sorted([flight.duration_s, sortie.land_s - sortie.launch_s])
            complete = (in_order / max(len(sortie.visits), 1) + lengths_s[0] / lengths_s[1]) / 2
            fits.append((k, reach, in_order, complete * (len(starts) == len(sortie.visits))))
    most = max([1, *(in_order for _, _, in_order, _ in fits)])
    return [
        Match(k + 1, reach, on_route[k], 2 * closeness[k] + in_order / most + complete)
        for k, reach, in_order, complete in fits
    ]


def _probes(flight: Flight) -> np.ndarray:
    """Samples at even distances, without a last stretch straight home: an aborted flight leaves its route for that."""
    points: Points = flight.points
    if flight.landed:
        home_m = np.abs(points - points[-1])
        recedes = np.flatnonzero(np.maximum.accumulate(home_m[::-1])[::-1] > home_m + _CLOSE_M)
        turn = recedes[-1] + home_m[recedes[-1] :].argmax() if len(recedes) else len(points)
        points = points[: turn + 1]
    # Once in two seconds, or the noise of a long hover would add up to a distance.
    rows = np.unique(flight.time_s[: len(points)] // 2, return_index=True)[1]
    along_m = np.append(0, np.abs(np.diff(points[rows])).cumsum())
    return np.asarray(rows[np.searchsorted(along_m, np.linspace(0, along_m[-1], _PROBES)).clip(max=len(rows) - 1)])


def _logged_start_s(flight: Flight, plan: FlightPlan, sortie: Sortie) -> float | None:
    """When the flight began, if both it and the mission have a date and a time zone, and it is that day."""
    start = plan.mission.start
    if not (flight.unix_s and start and start.tzinfo):
        return None
    start_s = flight.unix_s - start.timestamp()
    return start_s if abs(start_s - sortie.launch_s) < _OTHER_DAY_S else None


def clocks(matches: Sequence[Match], plan: FlightPlan, notes: list[str]) -> list[Clock]:
    """When each flight began. Where the logs cannot say, the first was on time, or else each."""
    found, assumed, ready_s = [], [], dict[int, float]()
    zero_s = None  # the mission's start since 1970, as the first dated flight gives it
    for number, reach, *_ in matches:
        flight, sortie = reach.flight, reach.sortie
        start_s = _logged_start_s(flight, plan, sortie)
        if start_s is not None:
            found.append(Clock(start_s, _DOUBT_S[0]))
            if flight.took_off and abs(late_s := start_s - sortie.launch_s) > 60:
                notes.append(f"Sortie {number} launched {in_words(abs(late_s))} {'late' if late_s > 0 else 'early'}.")
            continue
        start = plan.mission.start  # without a time zone, it may be over a day off
        if flight.unix_s and start and (start.tzinfo or abs(flight.unix_s - start.timestamp()) > 3 * _OTHER_DAY_S):
            notes.append(f"{flight.name} was not flown on the day that was planned. Check that it is the right log.")
        start_s = sortie.launch_s if flight.took_off else _planned_at_s(reach)
        if flight.unix_s:
            zero_s = flight.unix_s - start_s if zero_s is None else zero_s
            since_s = flight.unix_s - zero_s
            if since_s >= ready_s.get(sortie.vehicle, -np.inf) and abs(since_s - start_s) < _OTHER_DAY_S:
                start_s = since_s
        ready_s[sortie.vehicle] = start_s + flight.duration_s
        found.append(Clock(start_s, _DOUBT_S[1]))
        sensors = (reach.ground.sensors[visit.sensor] for visit in sortie.visits)
        assumed += [number] * any(sensor.opens_s or sensor.closes_s is not None for sensor in sensors)
    if assumed:
        notes.append(
            f"The windows of {numbered('sortie', assumed, 5)} are judged as if the first flight, and any without a "
            "date, launched on time. To check that, give logs with dates, and plan with a `start` that has a time zone."
        )
    return found


def _planned_at_s(reach: Reach) -> float:
    """When the plan has the sortie where a log starts in the air."""
    track = reach.sortie.track
    if not track:
        return reach.sortie.launch_s
    return track[np.abs(reach.ground.plane.locate(track) - reach.flight.points[0]).argmin()].time_s
