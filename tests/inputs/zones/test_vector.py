"""Zones in GIS files, and which of them are kept."""

import json

import geopandas
import pytest
import shapely
from inputs.zones.ground import GEOD, assert_encloses_arc, at, holds, square
from pyproj import Transformer

from uavplan.errors import InputError, UavplanWarning
from uavplan.inputs.zones import nearby, read_zones

CENTRE = (5.74, 50.97)
SQUARE = shapely.Polygon(square(CENTRE, 300))


@pytest.fixture
def read(tmp_path):
    def run(*shapes, near=(CENTRE,), **properties):
        geometries = [shape if isinstance(shape, dict | None) else shape.__geo_interface__ for shape in shapes]
        features = [
            {"type": "Feature", "properties": {"name": f"Z{k}"} | properties, "geometry": geometry}
            for k, geometry in enumerate(geometries)
        ]
        (tmp_path / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        zones = read_zones([tmp_path / "zones.geojson"], near)
        assert all(zone.area.is_valid and zone.area.geom_type.endswith("Polygon") for zone in zones)
        return tuple(zone for zone in zones if not zone.about_file)

    return run


@pytest.mark.parametrize(
    ("name", "crs"), [("z.geojson", 28992), ("z.gpkg", 32631), ("z.shp", 28992), ("z.shp.zip", 3857), ("z.kml", 4326)]
)
def test_any_vector_format_in_any_coordinate_system(name, crs, tmp_path):
    holed = SQUARE - shapely.Polygon(square(CENTRE, 100))
    frame = geopandas.GeoDataFrame({"Name": ["Vlöt"], "floor_m": [30.0]}, geometry=[holed], crs=4326).to_crs(crs)
    frame.to_file(tmp_path / name, driver={"z.shp.zip": "ESRI Shapefile", "z.kml": "KML"}.get(name))
    (zone,) = read_zones([tmp_path / name], [CENTRE])
    assert (zone.name, zone.floor_m, zone.note) == ("Vlöt", 30, "")
    assert [holds(zone, at(CENTRE, 0, away_m)) for away_m in (99, 101, 299, 301)] == [False, True, True, False]


def test_every_layer_of_a_geopackage_is_read(tmp_path):
    for layer, shape, crs in (("areas", SQUARE, 28992), ("masts", shapely.Point(CENTRE), 4326)):
        frame = geopandas.GeoDataFrame({"name": [layer]}, geometry=[shape], crs=4326).to_crs(crs)
        frame.to_file(tmp_path / "z.gpkg", layer=layer)
    with pytest.warns(UavplanWarning, match='no radius.*"masts"'):
        zones = read_zones([tmp_path / "z.gpkg"], [CENTRE])
    assert {zone.name for zone in zones if zone.restricts and holds(zone, CENTRE)} == {"areas", "masts"}


def test_a_gpx_track_round_an_area_is_that_area(tmp_path):
    points = "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lon, lat in square(CENTRE, 300))
    track = f"<trk><name>Nests</name><trkseg>{points}</trkseg></trk>"
    (tmp_path / "z.gpx").write_text(f'<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1">{track}</gpx>')
    (zone,) = read_zones([tmp_path / "z.gpx"], [CENTRE])
    assert (zone.name, holds(zone, CENTRE)) == ("Nests", True)


def test_a_shapefile_without_its_coordinate_system_is_refused(tmp_path):
    geopandas.GeoDataFrame(geometry=[SQUARE], crs=4326).to_crs(28992).to_file(tmp_path / "z.shp")
    (tmp_path / "z.prj").unlink()
    with pytest.raises(InputError, match=r"z\.shp.*\.prj"):
        read_zones([tmp_path / "z.shp"], [CENTRE])


def test_metres_in_place_of_degrees_are_refused(read):
    with pytest.raises(InputError, match="coordinate system"):
        read(shapely.box(181_000, 333_000, 181_500, 333_500))
    with pytest.raises(InputError, match="is not a longitude and a latitude"):
        read(shapely.box(46.7, -117.1, 46.8, -117))


@pytest.mark.parametrize(
    ("name", "content"), [("z.txt", "Keep off the farm"), ("z.pdf", "%PDF"), ("z.gpkg", "junk"), ("gone.txt", None)]
)
def test_a_file_of_another_kind_is_refused_by_name(name, content, tmp_path):
    if content:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=name):
        read_zones([tmp_path / name], [CENTRE])


@pytest.mark.parametrize(
    ("properties", "limits"),
    [
        ({"height": 12, "lower_field": 3}, (0, "ground", None, "ground")),
        ({"floor_m": 50, "ceiling_m": "120"}, (50, "ground", 120, "ground")),
        ({"Floor": "GND", "CEILING": "1000 ft AMSL"}, (0, "ground", 304.8, "sea")),
        ({"floor_ft": 1000, "ceiling_ft": 2000}, (304.8, "sea", 609.6, "ground")),
        ({"floor_m_amsl": 900}, (900, "sea", None, "ground")),
        ({"floor_m": 900, "floor_datum": "sea"}, (900, "sea", None, "ground")),
        ({"LOWER_VAL": 1000, "LOWER_UOM": "FT", "LOWER_CODE": "SFC"}, (304.8, "ground", None, "ground")),
        ({"upperLimit": 700, "uomDimensions": "M", "upperVerticalReference": "AMSL"}, (0, "ground", 700, "sea")),
    ],
)
def test_limits_are_read_from_attributes(read, properties, limits):
    (zone,) = read(SQUARE, **properties)
    assert (zone.floor_m, zone.floor_datum, zone.ceiling_m, zone.ceiling_datum) == pytest.approx(limits)
    assert not zone.note


def test_a_ceiling_with_no_unit_is_not_trusted(read):
    with pytest.warns(UavplanWarning, match='its ceiling "20" cannot be read'):
        assert read(SQUARE, ceiling=20)[0].ceiling_m is None


@pytest.mark.parametrize("properties", [{"restricts": False}, {"restriction": "NO_RESTRICTION"}])
def test_a_feature_may_say_that_it_does_not_restrict(read, properties):
    assert not read(SQUARE, **properties)[0].restricts


def test_invalid_polygons_lose_no_ground(read):
    corners = square(CENTRE, 300)
    bow_tie = shapely.Polygon([corners[k] for k in (0, 2, 3, 1)])
    star = shapely.Polygon([at(CENTRE, 144 * k, 300) for k in range(5)])
    twins = shapely.MultiPolygon([SQUARE, shapely.Polygon(square(at(CENTRE, 90, 100), 300))])
    stray = shapely.Polygon(corners, [square(at(CENTRE, 90, 900), 100)])
    flat = shapely.Polygon([CENTRE, (5.75, 50.97), (5.745, 50.97)])
    zones = read(bow_tie, star, twins, stray, flat)
    wanted = [
        [at(CENTRE, 90, 200), at(CENTRE, 270, 200)],
        [CENTRE],
        [CENTRE],
        [CENTRE, at(CENTRE, 90, 900)],
        [(5.742, 50.97)],
    ]
    assert all(holds(zone, point) for zone, points in zip(zones, wanted, strict=True) for point in points)


def test_lines_and_points_become_areas(read):
    with pytest.warns(UavplanWarning, match='no radius.*"Z0" and "Z1"'):
        mast, wire = read(shapely.Point(CENTRE), shapely.LineString([CENTRE, at(CENTRE, 0, 900)]))
    assert_encloses_arc(mast, CENTRE, 0.5)
    assert [holds(wire, at(at(CENTRE, 0, 400), 90, away_m)) for away_m in (0.49, 1)] == [True, False]
    assert_encloses_arc(read(shapely.Point(CENTRE), radius=150)[0], CENTRE, 150)
    assert_encloses_arc(read(shapely.Point(CENTRE), radius_km=0.4)[0], CENTRE, 400)
    assert_encloses_arc(read(shapely.Point(CENTRE), radius=1, radiusUnit="NM")[0], CENTRE, 1852)
    with pytest.raises(InputError, match='the radius "wide"'):
        read(shapely.Point(CENTRE), radius="wide")


def test_a_feature_with_no_shape_is_warned_of(read):
    with pytest.warns(UavplanWarning, match='no shape.*"Z0"'):
        assert len(read(None, SQUARE)) == 1


def test_a_long_edge_is_enclosed_whether_it_is_straight_in_degrees_or_on_the_ground(read):
    (zone,) = read(shapely.box(5, 50.9, 6.5, 51))
    (on_ground,) = GEOD.npts(5, 51, 6.5, 51, 1)
    assert on_ground[1] > 51.002
    assert all(holds(zone, point) for point in (at(on_ground, 180, 0.1), (5.75, 50.900001)))
    assert not holds(zone, at(on_ground, 0, 1))
    assert max(GEOD.line_lengths(*zone.area.exterior.xy)) < 2001


def test_a_long_edge_stays_straight_in_its_own_projection(tmp_path):
    geopandas.GeoDataFrame(geometry=[shapely.box(140_000, 300_000, 220_000, 331_000)], crs=28992).to_file(
        tmp_path / "z.gpkg"
    )
    (zone,) = read_zones([tmp_path / "z.gpkg"], [CENTRE])
    degrees = Transformer.from_crs(28992, 4326, always_xy=True).transform
    assert [holds(zone, degrees(180_000, north)) for north in (330_999.9, 331_000.2)] == [True, False]
    assert zone.name == "z.gpkg feature 1"


@pytest.mark.parametrize("site_lon", [179.99, -179.99])
@pytest.mark.parametrize(
    "shape",
    [
        shapely.Polygon([(179.9, -17), (-179.9, -17), (-179.9, -16.9), (179.9, -16.9)]),
        shapely.box(179.9, -17, 180.1, -16.9),
        shapely.MultiPolygon([shapely.box(179.9, -17, 180, -16.9), shapely.box(-180, -17, -179.9, -16.9)]),
    ],
    ids=["jumping", "past 180", "cut"],
)
def test_a_zone_across_180_is_one_piece_beside_the_site(read, shape, site_lon):
    (zone,) = read(shape, near=[(site_lon, -16.89)])
    assert (zone.area.geom_type, zone.area.area) == ("Polygon", pytest.approx(0.02, rel=1e-3))
    assert zone.area.contains(shapely.Point(site_lon, -16.95))


@pytest.mark.parametrize(
    "ring",
    [
        [(0, -89.99), (90, -89.99), (180, -89.99), (-90, -89.99)],
        [(-180, -89.99), (180, -89.99), (180, -90), (-180, -90)],
        [(-180, -89.99), (-60, -89.99), (60, -89.99), (180, -89.99), (180, -90), (-180, -90)],
    ],
)
def test_a_zone_round_a_pole_is_a_cap(read, ring):
    (zone,) = read(shapely.Polygon(ring), near=[(40, -89.98)])
    assert all(holds(zone, (lon, -89.995)) and not holds(zone, (lon, -89.989)) for lon in range(-175, 180, 25))


def test_a_mask_of_the_whole_world_keeps_its_hole(read):
    (zone,) = read(shapely.Polygon(shapely.box(-179, -85, 179, 85).exterior, [SQUARE.exterior]))
    assert [holds(zone, at(CENTRE, 0, away_m)) for away_m in (290, 310, 900_000)] == [False, True, True]


def test_only_zones_near_the_site_and_those_that_touch_them_are_kept(read):
    site = [CENTRE, at(CENTRE, 180, 2000)]
    beads = [shapely.Polygon(square(at(CENTRE, 90, east_m), 2000)) for east_m in (22_000, 18_000, 13_900, 28_000)]
    beyond = shapely.Polygon(square(at(CENTRE, 270, 14_200), 2000))
    assert [zone.name for zone in read(*beads, beyond, near=site)] == ["Z0", "Z1", "Z2"]


def test_a_file_with_nothing_near_the_site_is_warned_of(read):
    with pytest.warns(UavplanWarning, match="its only zone is not near the site"):
        assert read(SQUARE, near=[CENTRE[::-1]]) == ()


def test_only_vertices_near_the_site_count_towards_the_limit(read, monkeypatch):
    monkeypatch.setattr(nearby, "MAX_ZONE_VERTICES", 100)
    assert len(read(SQUARE, shapely.Point(9, 48).buffer(0.01, quad_segs=50))) == 1
    with pytest.raises(InputError, match="limit of 100 vertices"):
        read(shapely.Point(CENTRE).buffer(0.01, quad_segs=50))


@pytest.mark.parametrize(
    ("name", "inside", "zone_name", "floor_m", "ceiling_m"),
    [
        ("france_openair.txt", (7.53, 47.59), "CTR BALE", 0, 304.8),
        ("finland_ed269.json", (23.42, 68.36), "UAS-ilmatilavyöhyke C Enontekiö", 50, 120),
        ("switzerland_ed318.json", (7.47, 46.955), "LSZB Bern-Belp 2", 60, None),
        ("lofoten_nature_restrictions.geojson", (14.535, 68.415), "Grunnfør", 0, None),
    ],
)
def test_published_files(shared, name, inside, zone_name, floor_m, ceiling_m):
    zones = read_zones([shared / "samples/zones" / name], [inside])
    assert all(zone.area.is_valid and bool(zone.note) != zone.restricts for zone in zones)
    assert (zone_name, floor_m, ceiling_m) in [(z.name, z.floor_m, z.ceiling_m) for z in zones if holds(z, inside)]
