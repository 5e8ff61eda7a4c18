"""What keeps planning quick among thousands of zones, against the plain ways of doing the same."""

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra

from uavplan.flight.airspace import outlines, roadmap, visibility
from uavplan.geo import zone_shapes
from uavplan.geo.plane import Plane, as_pairs, inside
from uavplan.inputs.zones import nearby
from uavplan.model.zone import RawZone


def scattered(seed, count, half_side_m):
    """Discs and strips that may overlap."""
    generator = np.random.default_rng(seed)
    starts = generator.uniform(-half_side_m, half_side_m, (count, 2))
    ends = starts + generator.normal(0, 60, (count, 2)) * (generator.random((count, 1)) < 0.3) + 1
    return shapely.buffer(shapely.linestrings(np.stack([starts, ends], axis=1)), 15, quad_segs=3)


def spots(region, count):
    west, south, east, north = region.bounds
    points = np.random.default_rng(0).uniform((west, south), (east, north), (count, 2)) @ [1, 1j]
    return points[inside(region.buffer(-1), points)]


@pytest.mark.parametrize("chain_edges", [1, 5, 32])
def test_culling_far_edges_changes_no_line_of_sight(monkeypatch, chain_edges):
    monkeypatch.setattr(visibility, "FIRST_BATCH", 2)
    monkeypatch.setattr(visibility, "CHAIN_EDGES", chain_edges)
    region = shapely.box(-700, -700, 700, 700) - shapely.union_all(scattered(chain_edges, 120, 750))
    points, sight = spots(region, 150), visibility.Visibility(region)
    shapely.prepare(region)
    for eye in points[:20]:
        lines = shapely.linestrings(as_pairs(np.column_stack(np.broadcast_arrays(eye, points[20:]))))
        assert (sight.hidden(eye, points[20:]) == ~shapely.covers(region, lines)).all()


def shortest_paths(region, points):
    graph = roadmap.Roadmap(region, region, points)
    ends = graph.vertices[np.column_stack(graph.edges)]
    assert shapely.covers(region, shapely.linestrings(as_pairs(ends))).all()
    assert len(set(zip(*graph.edges, strict=True))) == len(ends)  # `matrix` would add up repeats
    lengths = dijkstra(graph.matrix(np.abs(np.diff(ends)[:, 0])), indices=graph.departures + np.arange(len(points)))
    lengths = lengths[:, graph.arrivals : graph.departures]
    return lengths[np.array([graph.hidden(k) for k in range(len(points))])], len(ends)


@pytest.mark.parametrize(("neighbours", "hubs", "most_mean_excess"), [(100, 30, 0.01), (30, 0, np.inf)])
def test_a_thinned_roadmap_joins_the_same_points_by_free_lines(monkeypatch, neighbours, hubs, most_mean_excess):
    """Two villages, too far apart for their corners to be neighbours."""
    zones = [*scattered(1, 40, 300), *shapely.transform(scattered(2, 40, 300), lambda at: at + np.array([1500, 0]))]
    region = shapely.box(-400, -400, 1900, 400) - shapely.union_all(zones)
    points = spots(region, 50)
    full, all_edges = shortest_paths(region, points)
    for name, value in {"MOST_CORNERS_UNTHINNED": 0, "NEIGHBOURS": neighbours, "HUBS": hubs}.items():
        monkeypatch.setattr(roadmap, name, value)
    thinned, edges = shortest_paths(region, points)
    assert edges < all_edges
    assert (np.isfinite(thinned) == np.isfinite(full)).all()
    excess = thinned[np.isfinite(full)] / full[np.isfinite(full)] - 1
    assert excess.min() > -1e-9
    assert excess.mean() < most_mean_excess


def test_many_small_zones_are_not_coarsened_into_one(monkeypatch):
    monkeypatch.setattr(outlines, "MOST_CORNERS", 20)
    areas = [shapely.Point(60 * x, 60 * y).buffer(8) for x in range(6) for y in range(6)]
    obstacles = [outlines.Obstacle(area, outlines.with_margin(area, 10), 10, 1, "", "", "") for area in areas]
    free = shapely.box(-100, -100, 400, 400) - shapely.union_all([obstacle.with_margin for obstacle in obstacles])
    inset, _ = outlines.inset_free_space(free, obstacles, 2)
    assert len(inset.interiors) == len(areas)
    assert shapely.distance(inset, areas).min() >= 10 + 2 - 1e-6


@pytest.mark.parametrize("lat", [0, 45, -70, 89.9, 89.995])
def test_a_small_polygon_has_no_long_edge(lat):
    side = 0.999 * zone_shapes._SHORT_DEG
    bow = np.array([(0, 0), (side, 0), (0, side), (side, side), (0, 0), (0, side)]) + np.array([8, lat])
    assert len(zone_shapes._densified(bow)) == len(bow)


def test_chains_of_zones_are_followed_as_by_trying_every_pair():
    plane, generator = Plane(8, 47), np.random.default_rng(3)
    flat = shapely.buffer(shapely.points(generator.uniform((8000, -600), (16000, 600), (90, 2))), 40, quad_segs=2)
    restricts = generator.random(len(flat)) < 0.8
    areas = shapely.transform(flat, plane.to_degrees)
    zones = [RawZone("zone", area, restricts=bool(bars)) for area, bars in zip(areas, restricts, strict=True)]
    kept = close = shapely.dwithin(flat, shapely.Point(0, 0), nearby.MARGIN_M)
    touching = shapely.dwithin(flat[:, None], flat, nearby._TOUCHING_M) & restricts & restricts[:, None]
    for _ in zones:
        kept = kept | touching[kept].any(axis=0)
    assert close.sum() < kept.sum() < len(zones)
    assert list(nearby.nearby_zones(zones, [(8, 47)])) == np.flatnonzero(kept).tolist()
