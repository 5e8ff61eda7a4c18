"""Time the matrices for 500 sensors among 50 zones with 2,000 vertices, without and with terrain, and for 5,000.

python benchmarks/matrices.py
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import shapely

from uavplan.flight.build_problem import measure_day
from uavplan.inputs.terrain import read_terrain
from uavplan.model.mission import Mission
from uavplan.model.sensor import Sensor
from uavplan.model.zone import Zone

CRS, MIDDLE, HALF_SIDE_M = "EPSG:32632", np.array([424_000.0, 5_205_000.0]), 2000.0
CLEAR_DEGREES = 0.0003
TO_DEGREES = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True)


def degrees(offsets_m: np.ndarray) -> np.ndarray:
    return np.column_stack(TO_DEGREES.transform(*(MIDDLE + offsets_m).T))


def jagged_zones(generator: np.random.Generator, count: int, vertices: int) -> list[Zone]:
    zones: list[Zone] = []
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    while len(zones) < count:
        middle = generator.uniform(-HALF_SIDE_M, HALF_SIDE_M, 2)
        radii = generator.uniform(60, 160) * generator.uniform(0.7, 1, vertices)
        if np.hypot(*middle) > 250:
            ring = middle + np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
            zones.append(Zone(f"zone {len(zones)}", shapely.Polygon(degrees(ring))))
    return zones


def write_hills(path: Path, cell_m: float = 10.0, cells: int = 900) -> Path:
    east, north = np.meshgrid(*[cell_m * (np.arange(cells) - cells / 2)] * 2)
    heights = 600 + 120 * np.sin(east / 500) * np.cos(north / 400) + 20 * np.sin((east + north) / 130)
    west, top = MIDDLE + np.array([-1, 1]) * cell_m * cells / 2
    profile = {"width": cells, "height": cells, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(path, "w", transform=rasterio.Affine(cell_m, 0, west, 0, -cell_m, top), **profile) as raster:
        raster.write(heights, 1)
    return path


def mission_of(sensor_count: int, **keys: Any) -> Mission:
    """Sensors at random, all clear of the zones, so that each needs its legs."""
    spots = degrees(np.random.default_rng(1).uniform(-HALF_SIDE_M, HALF_SIDE_M, (2 * sensor_count, 2)))
    blocked = shapely.union_all([zone.area for zone in keys.get("zones", ())]).buffer(CLEAR_DEGREES)
    spots = spots[~shapely.intersects_xy(blocked, *spots.T)][:sensor_count]
    sensors = [Sensor(id=str(number), lon=lon, lat=lat) for number, (lon, lat) in enumerate(spots)]
    lon, lat = degrees(np.zeros((1, 2)))[0]
    return Mission(sensors=sensors, base=(lat, lon), flight={"wind_mps": 5, "wind_from_deg": 240}, **keys)


def measure(label: str, mission: Mission) -> None:
    wall, processor = time.perf_counter(), time.process_time()
    nodes = measure_day(mission, read_terrain(mission)).problem.size
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    print(f"{label:<46}{nodes:>6} nodes {wall:>6.1f} s ({processor:.1f} s of processor time)", flush=True)


def main() -> None:
    zones = jagged_zones(np.random.default_rng(0), count=50, vertices=40)
    with tempfile.TemporaryDirectory() as folder:
        measure("500 sensors, 50 zones with 2,000 vertices", mission_of(500, zones=zones))
        measure("the same over terrain", mission_of(500, zones=zones, terrain=write_hills(Path(folder, "hills.tif"))))
    measure("5,000 sensors", mission_of(5000))


if __name__ == "__main__":
    main()
