"""Small missions laid out in metres east and north of the base, and schedules for them made without a solver."""

import numpy as np
import pyproj
import rasterio
import shapely

from uavplan.flight.build_plan import build_plan
from uavplan.flight.build_problem import measure_day
from uavplan.flight.verify import verify
from uavplan.flight.verify_stored import verify_stored
from uavplan.inputs.terrain import read_terrain
from uavplan.model.mission import Mission
from uavplan.model.sensor import Sensor
from uavplan.model.zone import Zone
from uavplan.routing.schedule import Schedule

BASE = (47.0, 8.0)
UP_S, DOWN_S, LEG_1000_S = 19.95, 41.75, 107.1  # ArduPilot's take-off, landing, and leg of 1 km
GEOD = pyproj.Geod(ellps="WGS84")


def lon_lat(east, north, base=BASE):
    east, north = np.broadcast_arrays(np.asarray(east, float), np.asarray(north, float))
    start = np.full(east.shape, base[1]), np.full(east.shape, base[0])
    return GEOD.fwd(*start, np.degrees(np.arctan2(east, north)), np.hypot(east, north))[:2]


def metres(lon, lat, base=BASE):
    lon, lat = np.asarray(lon, float), np.asarray(lat, float)
    azimuth, _, distance = GEOD.inv(np.full(lon.shape, base[1]), np.full(lon.shape, base[0]), lon, lat)
    return distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))


def place(east, north, base=BASE):
    lon, lat = lon_lat(east, north, base)
    return {"lat": float(lat), "lon": float(lon)}


def zone(name, area, base=BASE, **limits):
    fine = area if not area.is_valid else area.segmentize(500)
    return Zone(name, shapely.transform(fine, lambda at: np.column_stack(lon_lat(*at.T, base))), **limits)


def mission(spots, base=BASE, each=None, **keys):
    """Sensors s0, s1... at `spots`, each (east, north) or (east, north, its own keys). `each` holds keys for all.

    Unless the vehicle names a preset or an autopilot it has ArduPilot, whose times are easy to work out by hand.
    """
    if isinstance(vehicle := keys.get("vehicle", {}), dict) and "preset" not in vehicle:
        keys["vehicle"] = {"autopilot": "ardupilot"} | vehicle
    sensors = [
        Sensor(id=f"s{k}", **place(east, north, base), **(each or {}) | (own[0] if own else {}))
        for k, (east, north, *own) in enumerate(spots)
    ]
    return Mission(sensors=sensors, base=base, **keys)


def day(mission):
    return measure_day(mission, read_terrain(mission))


def site(mission):
    return day(mission).site()


def fill(problem, order=None):
    """Add nodes to the end of the first sortie that has room for them: nearest first, or in `order`."""
    owners = [vehicle for vehicle in range(problem.vehicles) for _ in range(problem.sorties)]
    routes, loose = [[] for _ in owners], problem.replace(required=None, min_sensors=0)
    for node in np.argsort(problem.travel_time[0], kind="stable") if order is None else order:
        for route in routes:
            route.append(int(node))
            if not Schedule.of(loose, routes, None, owners).faults(loose):
                break
            route.pop()
    return Schedule.of(problem, routes, None, owners)


def planned(mission, *routes, **timing):
    """The verified plan that visits the sensors numbered in `routes`, or without them whatever fits."""
    terrain = read_terrain(mission)
    made = measure_day(mission, terrain)
    nodes = [[made.sensor_ids.index(f"s{k}") for k in route] for route in routes]
    plan = build_plan(made, Schedule.of(made.problem, nodes, **timing) if routes else fill(made.problem))
    verify(plan, terrain)
    verify_stored(plan)
    return plan


def reasons(plan):
    return {entry.sensor: entry.reason for entry in plan.skipped}


def line(sortie, base=BASE):
    lon, lat, height = np.array(sortie.path).T
    return shapely.LineString(np.column_stack([*metres(lon, lat, base), height]))


def write_terrain(path, height, crs="EPSG:32632", cell=20.0, half_cells=60, base=BASE, **profile):
    """A GeoTIFF about the base whose heights are `height(east, north)`. `cell` is in the units of `crs`."""
    to_file = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_file.transform(base[1], base[0])
    transform = rasterio.Affine(cell, 0, x - half_cells * cell, 0, -cell, y + half_cells * cell)
    middles = np.arange(2 * half_cells) + 0.5
    x, y = np.meshgrid(transform.c + cell * middles, transform.f - cell * middles)
    heights = height(*metres(*to_file.transform(x, y, direction="INVERSE"), base))
    profile = {"dtype": "float32", "count": 1, "width": len(x), "height": len(x)} | profile
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **profile) as raster:
        raster.write(heights.astype(profile["dtype"]), 1)
    return path


def hills(east, north):
    return 500 + 90 * np.sin(east / 260) * np.cos(north / 210) + 0.05 * east


def random_area(generator, spread=600):
    """A concave, holed, thin or self-crossing polygon."""
    middle, size, kind = generator.uniform(-spread, spread, 2), generator.uniform(40, 220), generator.integers(5)
    angles = np.sort(generator.uniform(0, 2 * np.pi, generator.integers(4, 12)))
    ring = middle + size * generator.uniform(0.3, 1, (len(angles), 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    if kind == 0:
        return shapely.Point(middle).buffer(size).difference(shapely.Point(middle).buffer(0.7 * size))
    if kind == 1:
        return shapely.LineString([middle, middle + generator.uniform(-400, 400, 2)]).buffer(0.2, cap_style="flat")
    return shapely.Polygon(generator.permutation(ring) if kind == 2 else ring)
