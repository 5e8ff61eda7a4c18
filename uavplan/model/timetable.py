"""Who is where and when, read from a plan's sorties: the pilots' moves, and the place of each download."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import timedelta
from operator import attrgetter
from typing import Any, NamedTuple

from uavplan.geo.extent import wrap
from uavplan.geo.globe import Point, ground_m
from uavplan.model.mission import Mission
from uavplan.model.sortie import VISIT_COLUMNS, Moment, Sortie, Visit

_TIME = attrgetter("time_s")


class Move(NamedTuple):
    """A pilot's straight move between launch sites, to fly `sortie`. It starts on landing, and all count from 1."""

    vehicle: int
    origin: int
    goal: int
    sortie: int
    leave_s: float
    arrive_s: float
    distance_m: float


def moves(mission: Mission, sorties: Sequence[Sortie]) -> list[Move]:
    """Every move, in the order of the sorties. After a replan the first is from where the vehicle's crew stands."""
    last = {vehicle: (crew.base, mission.elapsed) for vehicle, crew in enumerate(mission.crews, 1) if crew.base}
    found = []
    for number, sortie in enumerate(sorties, 1):
        origin, leave_s = last.get(sortie.vehicle, (sortie.base, 0.0))
        if origin != sortie.base:
            length_m = ground_m(*((at.lon, at.lat) for at in (mission.bases[k - 1] for k in (origin, sortie.base))))
            arrive_s = leave_s + length_m / mission.move_mps
            found.append(Move(sortie.vehicle, origin, sortie.base, number, leave_s, arrive_s, length_m))
        last[sortie.vehicle] = sortie.base, sortie.land_s
    return found


def has_moving_visits(sorties: Sequence[Sortie]) -> bool:
    """Whether any download runs in flight."""
    return any(visit.moving for sortie in sorties for visit in sortie.visits)


def stretch(sortie: Sortie, visit: Visit) -> list[Point]:
    """Where the vehicle is from the start of a download to its end: at one point, unless the visit is `moving`."""
    track = sortie.track
    if not visit.moving or len(track) < 2:
        return [sortie.path[visit.point]]
    passed = track[bisect_right(track, visit.start_s, key=_TIME) : bisect_left(track, visit.leave_s, key=_TIME)]
    return [_at(track, visit.start_s), *((at.lon, at.lat, at.height_m) for at in passed), _at(track, visit.leave_s)]


def _at(track: Sequence[Moment], time_s: float) -> Point:
    after = bisect_left(track, time_s, 1, len(track) - 1, key=_TIME)
    a, b = track[after - 1 : after + 1]
    share = min(max((time_s - a.time_s) / (b.time_s - a.time_s), 0), 1) if b.time_s > a.time_s else 0
    lon, lat = wrap(a.lon + share * wrap(b.lon - a.lon)), a.lat + share * (b.lat - a.lat)
    return round(lon, 7), round(lat, 7), round(a.height_m + share * (b.height_m - a.height_m), 2)


def visit_columns(mission: Mission, sorties: Sequence[Sortie]) -> list[str]:
    """The `VISIT_COLUMNS`, and then those that a `start`, several launch sites and downloads in flight add."""
    in_flight = ["moving", "after_launch_s", "download_s", "end_lat", "end_lon"]
    return [
        *VISIT_COLUMNS,
        *["clock"] * bool(mission.start),
        *["base", "site"] * bool(mission.more_bases),
        *in_flight * has_moving_visits(sorties),
    ]


def visit_rows(mission: Mission, sorties: Sequence[Sortie]) -> list[dict[str, Any]]:
    """The `visit_columns` of each visit, placed where its download starts."""
    columns, rows = visit_columns(mission, sorties), []
    for number, sortie in enumerate(sorties, 1):
        own = {"sortie": number, "vehicle": sortie.vehicle, "base": sortie.base, "site": mission.base_name(sortie.base)}
        for order, visit in enumerate(sortie.visits, 1):
            places = stretch(sortie, visit)
            (lon, lat, height_m), (end_lon, end_lat, _) = places[0], places[-1]
            figures = {
                **own,
                **dict(visit),
                **{"order": order, "lat": lat, "lon": lon, "height_m": height_m},
                **{"end_lat": end_lat, "end_lon": end_lon},
                "hold_s": 0.0 if visit.moving else round(visit.leave_s - visit.arrive_s, 6),
                "after_launch_s": round(visit.start_s - sortie.launch_s, 6),
                "download_s": round(visit.leave_s - visit.start_s, 6),
                "clock": mission.start and (mission.start + timedelta(seconds=visit.start_s)).isoformat(" ", "seconds"),
            }
            rows.append({column: figures[column] for column in columns})
    return rows
