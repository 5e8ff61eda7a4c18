from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely
from flight.scenes import UP_S, line, metres, mission, place, planned, random_area, reasons, site, write_terrain, zone

from uavplan.errors import InfeasibleError, InputError
from uavplan.flight.airspace import outlines
from uavplan.flight.airspace.visibility import Visibility
from uavplan.flight.vehicle.aircraft import Polylines
from uavplan.inputs.zones import read_zones

WALL = shapely.box(200, -150, 260, 150)


def diverted(*zones, **keys):
    return planned(mission([(500, 0)], zones=zones, **keys), [0]).sorties[0].distance_m > 1001


def naive_distances(blocked, spots):
    """Shortest paths from the first spot, on a graph of every vertex and every free line."""
    corners = shapely.get_coordinates(blocked)
    points = np.concatenate([spots, corners])
    pairs = np.array(list(combinations(range(len(points)), 2)))
    lines, solid = shapely.linestrings(points[pairs]), blocked.buffer(-0.001)
    shapely.prepare(solid)
    free = ~shapely.intersects(solid, lines)
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*pairs[free].T, shapely.length(lines[free]), strict=True))
    return nx.single_source_dijkstra_path_length(graph, 0)


@pytest.mark.parametrize("seed", range(12))
def test_paths_keep_the_margin_and_are_within_2_percent_of_the_time_of_the_shortest(seed):
    generator = np.random.default_rng(seed)
    areas = [random_area(generator) for _ in range(7)]
    areas = [area for area in areas if shapely.make_valid(area).distance(shapely.Point(0, 0)) > 20]
    solid = shapely.union_all(shapely.make_valid(areas))
    spots = [(0, 0), *(900 * np.array([np.cos(turn), np.sin(turn)]) for turn in generator.uniform(0, 7, 8))]
    # The margin, the room to stray and to turn, and the detail that an outline may lose.
    shortest = naive_distances(solid.buffer(15 + 3 + 2 + 1, quad_segs=3).simplify(0.3), np.array(spots))
    made = mission(spots[1:], zones=[zone(f"z{k}", area) for k, area in enumerate(areas)], vehicle={"sorties": 8})
    reachable = [k for k in range(8) if k + 1 in shortest]
    plan = planned(made, *([k] for k in reachable))
    assert len(reachable) >= 5
    for k, sortie in zip(reachable, plan.sorties, strict=True):
        assert line(sortie).distance(solid) >= 18 - 1e-3
        extra_s = 7.1 + 3 * (sortie.visits[0].point - 1)  # to start and stop, and for each corner
        assert sortie.visits[0].arrive_s - sortie.launch_s - UP_S <= 1.02 * shortest[k + 1] / 10 + extra_s
        assert sortie.distance_m / 2 <= 1.05 * shortest[k + 1]
        corners = np.delete(shapely.get_coordinates(line(sortie)), [0, sortie.visits[0].point, -1], axis=0)
        assert (shapely.distance(solid, shapely.points(corners)) >= 20 - 0.01).all()


@pytest.mark.parametrize("seed", range(5))
def test_lines_of_sight_agree_with_shapely(seed):
    generator = np.random.default_rng(seed)
    region = shapely.box(-999, -999, 999, 999) - shapely.union_all(
        shapely.make_valid([random_area(generator) for _ in range(9)])
    )
    spots = generator.uniform(-900, 900, (200, 2))
    spots = spots[shapely.contains_xy(region, *spots.T)]
    points = spots @ [1, 1j]
    for eye in range(10):
        lines = shapely.linestrings([(spots[eye], spot) for spot in spots[10:]])
        assert (Visibility(region).hidden(points[eye], points[10:]) == ~shapely.covers(region, lines)).all()


@pytest.mark.parametrize("autopilot", ["px4", "dji"])
def test_every_detour_in_the_matrices_is_the_one_flown(autopilot):
    """`planned` verifies the times and the energy from the waypoints."""
    generator = np.random.default_rng(3)
    walls = [
        zone("w", shapely.box(x, -400 + 300 * (k % 2), x + 5, 100 + 300 * (k % 2)))
        for k, x in enumerate(range(-450, 500, 200))
    ]
    keys = {"flight": {"wind_mps": 8, "wind_from_deg": 200}, "vehicle": {"battery_wh": 900, "autopilot": autopilot}}
    plan = planned(
        mission([(x, generator.uniform(-300, 300)) for x in range(-550, 600, 200)], zones=walls, **keys),
        [0, 5, 1, 4, 2, 3],
    )
    assert len(plan.sorties[0].path) > 2 + 6 + 8


def test_a_sensor_just_outside_the_margin_is_served_and_each_other_has_its_reason():
    ring = shapely.box(-600, -200, -200, 200) - shapely.box(-550, -150, -250, 150)
    spots = [(278.5, 0), (277, 0), (230, 0), (-400, 0)]
    plan = planned(mission(spots, zones=[zone("Wall", WALL), zone("Ring", ring)]))
    assert reasons(plan) == {
        "s1": "within 18 m of the zone Wall",
        "s2": "inside the zone Wall",
        "s3": "cut off from the base by the zone Ring",
    }
    assert (plan.avoided, plan.limited_by) == ((0, 1), ("reach",))


def test_a_way_round_one_zone_keeps_out_of_the_next():
    chain = [zone(f"z{k}", shapely.box(200, 400 * k - 210, 260, 400 * k + 210)) for k in range(-3, 4)]
    assert planned(mission([(500, 0)], zones=chain), [0]).sorties[0].distance_m > 4 * 1410


def test_a_zone_longer_than_the_range_cuts_a_sensor_off():
    made = mission([(500, 0), (-100, 0)], zones=[zone("Border", shapely.box(200, -40_000, 260, 40_000))])
    assert reasons(planned(made)) == {"s0": "cut off from the base by the zone Border"}


def test_a_ragged_outline_of_many_vertices_keeps_its_margin():
    turns = np.linspace(0, 2 * np.pi, 1500, endpoint=False)
    radii = np.random.default_rng(0).uniform(90, 120, len(turns))
    ragged = shapely.Polygon(np.column_stack([250 + radii * np.cos(turns), radii * np.sin(turns)]))
    plan = planned(mission([(500, 0), (250, 0)], zones=[zone("Wood", ragged)]))
    assert 20 <= line(plan.sorties[0]).distance(ragged) < 23
    assert reasons(plan) == {"s1": "inside the zone Wood"}


def test_too_many_corners_are_smoothed_outwards(monkeypatch):
    monkeypatch.setattr(outlines, "MOST_CORNERS", 12)
    disc = shapely.Point(250, 0).buffer(120, quad_segs=200)
    plan = planned(mission([(500, 0)], zones=[zone("Disc", disc)]), [0])
    assert 18 <= line(plan.sorties[0]).distance(disc) < 60
    assert any("smoothed" in note for note in plan.notes)


@pytest.mark.parametrize(
    ("limits", "blocks"),
    [
        ({}, True),
        ({"restricts": False}, False),
        ({"floor_m": 50}, False),
        ({"floor_m": 42}, True),
        ({"ceiling_m": 30}, False),
        ({"ceiling_m": 38}, True),
        ({"floor_m": 900, "floor_datum": "sea"}, True),
        ({"ceiling_m": 10, "ceiling_datum": "sea"}, True),
    ],
)
@pytest.mark.usefixtures("quick_detours")
def test_floors_and_ceilings_over_level_ground(limits, blocks):
    assert diverted(zone("Wall", WALL, **limits)) == blocks


@pytest.mark.parametrize(
    ("limits", "blocks"),
    [
        ({"floor_m": 100}, True),
        ({"floor_m": 120}, False),
        ({"ceiling_m": 30}, True),
        ({"floor_m": 600, "floor_datum": "sea"}, True),
        ({"floor_m": 630, "floor_datum": "sea"}, False),
        ({"ceiling_m": 560, "ceiling_datum": "sea"}, True),
        ({"ceiling_m": 510, "ceiling_datum": "sea"}, False),
    ],
)
@pytest.mark.usefixtures("quick_detours")
def test_floors_and_ceilings_over_terrain(tmp_path, limits, blocks):
    terrain = write_terrain(tmp_path / "flat.tif", lambda east, north: 500 + 0 * east, cell=30, half_cells=30)
    assert diverted(zone("Wall", WALL, **limits), terrain=terrain) == blocks


def test_a_base_under_a_floor_above_sea_level_is_told_how_low_it_must_be():
    high = zone("TMA", shapely.box(-900, -900, 900, 900), floor_m=1500, floor_datum="sea")
    with pytest.raises(InputError, match=r'cleared_zones = \["TMA"\].* if the base is below 1,455 m'):
        site(mission([(500, 0)], zones=[high]))


def test_limits_that_cannot_be_judged_are_noted():
    zones = [zone("TMA", WALL, floor_m=900, floor_datum="sea"), zone("Park", WALL, note="its ceiling cannot be read")]
    notes = " ".join(planned(mission([(500, 0)], zones=zones)).notes)
    assert "cannot be judged, so these zones block at every height: TMA." in notes
    assert "Park (its ceiling cannot be read)" in notes


@pytest.mark.parametrize(
    ("area", "limits", "keys", "message"),
    [
        (shapely.box(-50, -50, 50, 50), {}, {}, "The base is inside the zone Strip"),
        (shapely.box(-50, -50, 50, 50), {"ceiling_m": 10}, {}, "The base is inside the zone Strip"),
        (shapely.box(10, -50, 50, 50), {}, {}, "The base is 10 m from the zone Strip, within its margin"),
        (WALL, {}, {"landing": place(230, 0)}, "The landing site is inside the zone Strip"),
    ],
)
def test_a_pad_in_a_zone_is_refused_unless_cleared(area, limits, keys, message):
    zones = [zone("Strip", area, **limits)]
    with pytest.raises(InputError, match=message + r'.*cleared_zones = \["Strip"\]'):
        site(mission([(500, 0)], zones=zones, **keys))
    assert not diverted(*zones, cleared_zones=["strip"], **keys)


def test_a_base_under_a_high_zone_is_free():
    assert not diverted(zone("TMA", shapely.box(-900, -900, 900, 900), floor_m=150))


def test_a_mistyped_clearance_clears_nothing_and_is_noted():
    plan = planned(mission([(500, 0)], zones=[zone("Airstrip", WALL)], cleared_zones=["Airstrp"]))
    assert plan.avoided == (0,)
    assert any('Did you mean "Airstrip"?' in note for note in plan.notes)


def test_a_required_sensor_in_a_zone_is_impossible():
    with pytest.raises(InfeasibleError, match=r"s1 \(inside the zone Wall\)") as refusal:
        site(mission([(100, 0), (230, 0, {"required": True})], zones=[zone("Wall", WALL)]))
    assert refusal.value.proven


@pytest.mark.parametrize("base", [(-16.5, 179.998), (-89.999, 40)])
def test_zones_across_180_degrees_and_at_a_pole(base):
    plan = planned(mission([(500, 0)], base, zones=[zone("Wall", WALL, base)]), [0])
    assert 15 <= line(plan.sorties[0], base).distance(WALL) < 22  # by a pole, the two readings of an edge part


@pytest.mark.parametrize(
    ("file", "base", "sensor"),
    [
        ("finland_ed269.json", (67.62, 23.93), (67.627, 23.99)),
        ("france_openair.txt", (43.0453, -0.421), (43.0453, -0.403)),
        ("lofoten_nature_restrictions.geojson", (68.371, 13.99), (68.371, 14.03)),
        ("switzerland_ed318.json", (46.976, 7.132), (46.982, 7.132)),
    ],
)
def test_each_real_zone_file_diverts_a_mission_beside_it(shared, file, base, sensor):
    zones = read_zones([shared / "samples/zones" / file], near=[sensor[::-1]])
    plan = planned(mission([metres(*sensor[::-1], base)], base, zones=zones), [0])
    assert len(plan.sorties[0].path) > 3


@pytest.mark.parametrize(("autopilot", "wind_mps"), [("dji", 0), ("ardupilot", 0), ("dji", 10), ("ardupilot", 10)])
@pytest.mark.parametrize("seed", range(3))
def test_a_detour_is_as_quick_as_any_of_many_random_ones_with_one_or_two_corners(autopilot, wind_mps, seed):
    rng = np.random.default_rng(seed)
    lake = shapely.Point(rng.uniform(400, 600), rng.uniform(-100, 100)).buffer(rng.uniform(150, 330))
    keys = {"vehicle": {"autopilot": autopilot, "battery_wh": 900}, "deadline": 900}
    made = site(mission([(1000, 0)], zones=[zone("Lake", lake)], flight={"wind_mps": wind_mps}, **keys))
    quickest_s = np.inf
    for count in (1, 2):
        corners = rng.uniform(0, 1000, (count, 5000)) + 1j * rng.uniform(-700, 700, (count, 5000))
        lines = np.column_stack([np.zeros(5000), *corners, np.full(5000, 1000)])
        lines = lines[shapely.distance(shapely.linestrings(lines.real, lines.imag), lake) > 19]
        if len(lines):
            level = Polylines(lines.ravel(), np.zeros(lines.size), (2 + count) * np.arange(len(lines)))
            quickest_s = min(quickest_s, made.aircraft.stop(made.aircraft.fly(level).motion).time_s.min())
    assert made.problem.travel_time[0, 1] - UP_S <= quickest_s + 0.5
