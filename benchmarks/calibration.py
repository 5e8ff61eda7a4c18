"""Calibrate on real flights of a DJI Matrice 100, and plan other flights from their waypoints alone.

    python benchmarks/calibration.py FOLDER [--mass-kg 3.68]

FOLDER holds a plain table for each flight, and flights.csv with the columns file, role, speed_mps, height_m, payload_g,
airborne_s and airborne_wh. Only those of the role `fit` are calibrated on. The manual credits the data.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import uavplan


def triangle(file: Path) -> list[tuple[float, float]]:
    """The latitudes and longitudes of the start, the farthest point, and the point farthest off the line to that."""
    track = pd.read_csv(file)[["lat", "lon"]].to_numpy()
    north, east = (track - track[0]).T
    points = east * np.cos(np.radians(track[0, 0])) + 1j * north
    far = np.abs(points).argmax()
    return [tuple(track[k]) for k in (0, far, np.abs((points / points[far]).imag).argmax())]


def errors(folder: Path, flights: pd.DataFrame, vehicle: dict[str, Any]) -> np.ndarray:
    """A row for each flight: by how many percent the plan's time and energy are over those flown."""
    rows = []
    for flight in flights.itertuples():
        base, *corners = triangle(folder / flight.file)
        mission = uavplan.Mission(
            sensors=[uavplan.Sensor(id=str(k), lat=lat, lon=lon, service_s=0) for k, (lat, lon) in enumerate(corners)],
            base=base,
            flight={"height_m": flight.height_m},
            vehicle=vehicle | {"speed_mps": flight.speed_mps, "payload_kg": flight.payload_g / 1000},
        )
        (sortie,) = uavplan.plan(mission, "exact").sorties
        assert len(sortie.visits) == len(corners)
        rows.append(((sortie.land_s - sortie.launch_s) / flight.airborne_s, sortie.energy_wh / flight.airborne_wh))
    return 100 * (np.array(rows) - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mass-kg", type=float, default=3.68, help="of the aircraft without a payload")
    arguments = parser.parse_args()
    flights = pd.read_csv(arguments.folder / "flights.csv")
    fitted = uavplan.calibrate(arguments.folder / file for file in flights.file[flights.role == "fit"])
    print(fitted.to_toml())
    vehicle = fitted.vehicle | {"mass_kg": arguments.mass_kg}
    only_powers = {key: vehicle[key] for key in ("hover_w", "cruise_w")} | {"autopilot": "dji"}
    print(f"{'Flights':<32}{'Time: mean, range (%)':>24}{'Energy: mean, range (%)':>26}")
    for label, role, keys in (
        ("test", "test", vehicle),
        ("payload", "payload", vehicle),
        ("test, DJI defaults and 2 powers", "test", only_powers),
    ):
        found = errors(arguments.folder, flights[(flights.role == role) & (flights.speed_mps > 0)], keys)
        cells = (f"{np.abs(own).mean():.1f}, {own.min():+.1f} to {own.max():+.1f}" for own in found.T)
        print(f"{f'{len(found)} {label}':<32}{next(cells):>24}{next(cells):>26}")


if __name__ == "__main__":
    main()
