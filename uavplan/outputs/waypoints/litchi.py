"""Litchi CSV missions."""

import math
from itertools import pairwise
from pathlib import Path

from uavplan.errors import InputError
from uavplan.geo.globe import GEOD, points_between
from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.text import decimal, degrees, write_text
from uavplan.outputs.waypoints.dji_stops import (
    Stop,
    slant_m,
    sorties_for,
    stops_of,
    warn_of_extra_stops,
    warn_of_many_points,
)
from uavplan.outputs.waypoints.stations import SHORTER_SORTIES

MAX_POINTS = 10_000
BLOCK_POINTS = 99  # what the aircraft holds: Litchi sends it a longer mission in blocks, during the flight
MAX_LEG_M = 1990.0  # Litchi's 1999 m, less a margin for its different model of the Earth
MAX_LENGTH_M = 30_000.0
MAX_STAY_S = 32
ACTIONS = 15
LOWEST_M, HIGHEST_M = -200.0, 500.0

_STAY, _NO_ACTION = 0, -1
_ABOVE_TAKE_OFF = 0
_HEADER = [
    *("latitude", "longitude", "altitude(m)", "heading(deg)", "curvesize(m)"),
    *("rotationdir", "gimbalmode", "gimbalpitchangle"),
    *(f"action{part}{k}" for k in range(1, ACTIONS + 1) for part in ("type", "param")),
    *("altitudemode", "speed(m/s)", "poi_latitude", "poi_longitude", "poi_altitude(m)", "poi_altitudemode"),
    *("photo_timeinterval", "photo_distinterval"),
]


def write_litchi(plan: FlightPlan, folder: Path) -> list[Path]:
    """A Litchi CSV mission for each sortie."""
    sorties = sorties_for(plan, "Litchi")
    written = {number: _with_short_legs(stops_of(station.plan, sortie)) for number, sortie, station in sorties}
    files = []
    for number, stops in written.items():
        _check_limits(stops, number)
        headings = [GEOD.inv(*a.point[:2], *b.point[:2])[0] for a, b in pairwise(stops)]
        rows = [_row(stop, heading_deg) for stop, heading_deg in zip(stops, [*headings, headings[-1]], strict=True)]
        text = "".join(",".join(row) + "\n" for row in [_HEADER, *rows])
        files.append(write_text(folder / f"sortie-{number}.litchi.csv", text))
    warn_of_many_points(written, BLOCK_POINTS, "Litchi must be 4.24 or later and needs the radio link in flight")
    warn_of_extra_stops(sorties, "Litchi", written)
    return files


def _with_short_legs(stops: list[Stop]) -> list[Stop]:
    split = stops[:1]
    for a, b in pairwise(stops):
        more = math.ceil(slant_m(a.point, b.point) / MAX_LEG_M) - 1
        split += [*(Stop(point, 0, a.speed_mps) for point in points_between(a.point, b.point, more)), b]
    return split


def _check_limits(stops: list[Stop], number: int) -> None:
    shorter = f"{SHORTER_SORTIES} Or use the format dji."
    if len(stops) > MAX_POINTS:
        raise InputError(f"Sortie {number} needs {len(stops)} waypoints, and Litchi takes {MAX_POINTS}. {shorter}")
    length_m = sum(slant_m(a.point, b.point) for a, b in pairwise(stops))
    if length_m > MAX_LENGTH_M:
        raise InputError(
            f"Sortie {number} is {length_m / 1000:.1f} km long, and Litchi takes {MAX_LENGTH_M / 1000:g} km. {shorter}"
        )
    for (_, _, height_m), hold_s, _ in stops:
        if hold_s > ACTIONS * MAX_STAY_S:
            raise InputError(
                f"Sortie {number} holds for {hold_s} s at one point, and Litchi can stay for {ACTIONS * MAX_STAY_S} s "
                f"({ACTIONS} actions of {MAX_STAY_S} s). Shorten the download or the wait, or use the format dji."
            )
        if not LOWEST_M <= height_m <= HIGHEST_M:
            raise InputError(
                f"Sortie {number} flies at a height of {height_m:.1f} m from launch, and Litchi takes {LOWEST_M:g} to "
                f"{HIGHEST_M:g} m. Launch nearer the sensors' height, or use the format dji."
            )


def _row(stop: Stop, heading_deg: float) -> list[str]:
    lon, lat, height_m = stop.point
    stays = [(_STAY, 1000 * min(stop.hold_s - spent_s, MAX_STAY_S)) for spent_s in range(0, stop.hold_s, MAX_STAY_S)]
    actions = stays + [(_NO_ACTION, 0)] * (ACTIONS - len(stays))
    cells = dict.fromkeys(_HEADER, "0") | {
        "latitude": degrees(lat),
        "longitude": degrees(lon),
        "altitude(m)": decimal(height_m),
        "heading(deg)": str(round(heading_deg) % 360),
        "altitudemode": str(_ABOVE_TAKE_OFF),
        "speed(m/s)": decimal(stop.speed_mps),
        "photo_timeinterval": "-1",
        "photo_distinterval": "-1",
    }
    for k, (kind, parameter) in enumerate(actions, 1):
        cells |= {f"actiontype{k}": str(kind), f"actionparam{k}": str(parameter)}
    return list(cells.values())
