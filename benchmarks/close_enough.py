"""Stops anywhere in radio range, beside a peer, on generated missions that collect every sensor in one sortie.

pip install pyvrp
python benchmarks/close_enough.py [--seconds 3] [--sizes 30 100 300]

The peer is PyVRP's tour of the sensors, with the points in range that make that order shortest. Sensors in a row share
a stop where a point of theirs allows. Both tours are timed by the same rule: their length, and a fixed time a stop.
"""

import argparse
import math

import numpy as np
import pyproj
from peers import pyvrp_routes
from scipy.optimize import minimize

import uavplan

PLANE = pyproj.Proj(proj="aeqd", lat_0=52, lon_0=5, ellps="WGS84")
HEIGHT_M, SPEED_MPS, STOP_S = 40.0, 10.0, 7.1  # the last is what ArduPilot loses by a stop at that speed
SPACING_M = 150.0  # there is one sensor for each square of this side
RADIO_ROOM_M = 2.0  # which uavplan keeps inside a range
#: For each family: the number of clusters, and the least and greatest reach over the ground.
FAMILIES = {"short": (0, 40, 40), "long": (0, 200, 200), "mixed": (0, 20, 250), "clustered": (6, 90, 90)}


def discs(family: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres, as east + north * 1j from the base, and the radii."""
    clusters, least_m, most_m = FAMILIES[family]
    random, side_m = np.random.default_rng(size), SPACING_M * math.sqrt(size)
    places = random.uniform(-side_m / 2, side_m / 2, (size, 2))
    if clusters:
        places = random.normal(places[random.integers(clusters, size=size)], side_m / 12)
    return places @ [1, 1j], random.uniform(least_m, most_m, size)


def flight_s(stops: np.ndarray) -> float:
    legs = np.abs(np.diff(stops, prepend=0, append=0))
    return legs.sum() / SPEED_MPS + STOP_S * (legs > 0.01).sum()


def ours(centres: np.ndarray, radii: np.ndarray, seconds: float) -> np.ndarray:
    places = zip(*PLANE(centres.real, centres.imag, inverse=True), np.hypot(radii, HEIGHT_M), strict=True)
    sensors = [
        uavplan.Sensor(id=str(k), lon=lon, lat=lat, service_s=1, radio_range_m=slant_m + RADIO_ROOM_M)
        for k, (lon, lat, slant_m) in enumerate(places)
    ]
    vehicle = {"autopilot": "ardupilot", "speed_mps": SPEED_MPS, "battery_wh": 5000}
    mission = uavplan.Mission(sensors=sensors, base=(52, 5), vehicle=vehicle, flight={"height_m": HEIGHT_M})
    (sortie,) = uavplan.plan(mission, time_limit=seconds).sorties
    path = np.array(PLANE(*np.array(sortie.path)[:, :2].T)).T @ [1, 1j]
    stops, order = path[[visit.point for visit in sortie.visits]], [int(visit.sensor) for visit in sortie.visits]
    assert len(set(order)) == len(centres) and (np.abs(stops - centres[order]) <= radii[order] + 0.01).all()
    return stops


def peer(centres: np.ndarray, radii: np.ndarray, seconds: float) -> np.ndarray:
    places = np.append(0, centres)
    legs = np.ceil(np.abs(places - places[:, None]))
    (route,) = pyvrp_routes(uavplan.Problem(legs, 10 * legs.max(), legs.sum()), seconds, 0)
    centres, radii = places[route], radii[np.array(route) - 1]

    def length(polar: np.ndarray) -> tuple[float, np.ndarray]:
        shares, turns = polar[: len(route)], np.exp(1j * polar[len(route) :])
        runs = np.diff(centres + radii * shares * turns, prepend=0, append=0)
        lengths = np.hypot(np.abs(runs), 0.1)  # smoothed where points meet
        pull = -np.diff(runs / lengths) * radii / turns
        return lengths.sum(), np.append(pull.real, shares * pull.imag)

    limits = [(-1, 1)] * len(route) + [(None, None)] * len(route)
    polar = minimize(length, np.full(len(limits), 0.5), jac=True, bounds=limits, options={"maxfun": 10**5}).x
    stops, first = centres + radii * polar[: len(route)] * np.exp(1j * polar[len(route) :]), 0
    while first < len(stops):
        covered = np.abs(stops[first:, None] - centres[first:]) <= radii[first:] + 1e-6
        counts = covered.cumprod(axis=1).sum(axis=1)
        stops[first : first + counts.max()] = stops[first + counts.argmax()]
        first += counts.max()
    return stops


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=3.0, help="time limit of each solver for each mission")
    parser.add_argument("--sizes", type=int, nargs="+", default=[30, 100, 300])
    options = parser.parse_args()
    print(f"{'seconds in flight':<20}{'uavplan':>10}{'peer':>10}{'saved':>10}")
    for family in FAMILIES:
        for size in options.sizes:
            own, other = (flight_s(solver(*discs(family, size), options.seconds)) for solver in (ours, peer))
            print(f"{f'{family} {size}':<20}{own:10.0f}{other:10.0f}{100 * (1 - own / other):8.1f} %", flush=True)


if __name__ == "__main__":
    main()
