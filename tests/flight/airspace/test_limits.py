"""`max_distance_m`, `straight_return` and `line_of_sight` hold along the whole path."""

import numpy as np
import pytest
import shapely
from flight.scenes import hills, line, mission, place, planned, random_area, reasons, site, write_terrain, zone

from uavplan import InputError
from uavplan.flight.airspace.sight import Viewshed


def along(sortie):
    path = line(sortie)
    return shapely.get_coordinates(shapely.line_interpolate_point(path, np.arange(0, path.length, 10)), include_z=True)


def test_the_distance_binds_sensors_hover_points_and_detours():
    spots = [(490, 0), (0, 510), (0, -560, {"radio_range_m": 100}), (-400, 0)]
    wall = zone("Wall", shapely.box(-260, -480, -250, 480))
    plan = planned(mission(spots, zones=[wall], flight={"max_distance_m": 500}))
    assert np.hypot(*along(plan.sorties[0])[:, :2].T).max() <= 500
    assert reasons(plan) == {
        "s1": "beyond max_distance_m: it is 510 m from the base",
        "s3": "cut off from the base by the zone Wall",
    }
    with pytest.raises(InputError, match="landing site is beyond max_distance_m"):
        site(mission(spots, landing=place(600, 0), flight={"max_distance_m": 500}))


@pytest.mark.parametrize("seed", range(6))
def test_with_straight_return_every_way_home_is_clear_and_no_such_sensor_is_lost(seed):
    rng = np.random.default_rng(seed)
    areas = [shapely.make_valid(random_area(rng)) for _ in range(4)]
    areas = [area for area in areas if area.envelope.distance(shapely.Point(0, 0)) > 25]
    spots, zones = rng.uniform(-800, 800, (12, 2)).tolist(), [zone("z", area) for area in areas]
    plan = planned(mission(spots, zones=zones, flight={"straight_return": True}, vehicle={"battery_wh": 900}))
    solid = shapely.union_all(areas)
    assert min(solid.distance(shapely.LineString([(0, 0), at[:2]])) for at in along(plan.sorties[0])) >= 17.9
    rooms = [solid.distance(shapely.LineString([(0, 0), spot])) for spot in spots]
    assert reasons(plan).keys() == {f"s{k}" for k, room_m in enumerate(rooms) if room_m < 18.2}


def test_sight_heights_agree_with_single_lines():
    east, north = np.meshgrid(*[np.arange(-60, 61) * 10.0] * 2)
    grid, nodes = (hills(east, north) - hills(0, 0)).astype(np.float32), np.arange(east.size).reshape(east.shape)
    found, in_two_sweeps = Viewshed(grid, 60 + 60j).heights(nodes), Viewshed(grid, 60 + 60j)
    for part in (np.s_[50:70, 50:70], np.s_[:]):
        assert (in_two_sweeps.heights(nodes[part]) == found[part]).all()
    shares = np.linspace(0, 1, 500)[10:]
    for row, column in np.random.default_rng(0).integers(121, size=(50, 2)):
        ground = hills(shares * east[row, column], shares * north[row, column]) - hills(0, 0)
        assert found[row, column] == pytest.approx(2 + ((ground - 2) / shares).max(), abs=4)


def test_with_line_of_sight_the_flight_climbs_behind_a_ridge_until_the_ceiling_stops_it(tmp_path):
    def ridge(east, north):
        return 500 + 50 * np.exp(-(((east - 300) / 90) ** 2)) + 0 * north

    keys = {"terrain": write_terrain(tmp_path / "ridge.tif", ridge), "flight": {"line_of_sight": True}}
    plan = planned(mission([(550, 0), (900, 0), (-700, 200)], **keys))
    assert reasons(plan) == {"s1": "on ground that is out of sight at any height up to ceiling_m"}
    east, _, height = along(plan.sorties[0]).T
    shares = np.linspace(0, 1, 300)[:, None]
    assert (2 + shares * (height - 2) >= ridge(shares * east, 0) - 500).all()
    assert height.max() > 90
