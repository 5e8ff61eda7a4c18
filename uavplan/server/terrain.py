"""The terrain of a draft, as a shaded picture under the sensors."""

from typing import Any

import numpy as np

from uavplan.errors import InputError
from uavplan.geo import extent
from uavplan.geo.plane import Plane
from uavplan.inputs.terrain import read_terrain
from uavplan.model.mission import Mission
from uavplan.model.relief import Relief
from uavplan.model.terrain import ROOM_FOR_DETOURS_M, smooth_height
from uavplan.model.validation import Fault
from uavplan.outputs.map.terrain import MapTerrain
from uavplan.server.checking import Checked, Memo

_CELLS_A_SIDE = 300


def terrain_view(checked: Checked, memo: Memo) -> dict[str, Any] | None:
    """None without terrain or sensors. If the files cannot be read, that is added to the faults of `checked`."""
    if not checked.keys.get("terrain") or not checked.reading:
        return None
    try:
        mission = checked.mission or _stand_in(checked)
        given = mission.site_points(), [vehicle.range_m for vehicle in mission.vehicles]
        return memo.of("terrain", list(mission.terrain_paths), given, lambda: _picture(mission))
    except InputError as error:
        cause = str(error) if checked.mission else str(error).replace("the base", "the middle of the site")
        checked.faults.append(Fault(("terrain",), cause))
        return None


def _stand_in(checked: Checked) -> Mission:
    """A mission for a draft that has none yet, as when the launch site is still to be chosen on this very picture."""
    assert checked.reading
    lon, lat = extent.middle([(sensor.lon, sensor.lat) for sensor in checked.reading.sensors])
    return Mission(sensors=checked.reading.sensors, base=(lat, lon), terrain=checked.keys["terrain"])


def _picture(mission: Mission) -> dict[str, Any]:
    terrain, plane = read_terrain(mission), Plane(mission.base.lon, mission.base.lat)
    assert terrain
    points = plane.to_metres(mission.site_points())
    cell_m = (np.ptp(points, axis=0).max() + ROOM_FOR_DETOURS_M) / _CELLS_A_SIDE
    corner = complex(*(points.min(axis=0) + points.max(axis=0) - _CELLS_A_SIDE * cell_m) / 2)
    steps_m = cell_m * np.arange(0.5, _CELLS_A_SIDE)
    lon, lat = plane.lon_lat(corner + steps_m + 1j * steps_m[:, None])
    heights_m = smooth_height(terrain.heights, *terrain.grid.cells(lon, lat)).astype(float)
    drawn = MapTerrain(Relief.of(corner, cell_m, heights_m, np.zeros(heights_m.shape, bool)))
    lon = mission.base.lon + (lon - mission.base.lon + 180) % 360 - 180
    bounds = np.array([[lon.min(), lat.min()], [lon.max(), lat.max()]])
    return {
        "picture": drawn.picture(bounds[:, ::-1], plane.to_metres),
        "bounds": bounds.tolist(),
        "rangeM": [round(height_m) for height_m in drawn.range_m],
    }
