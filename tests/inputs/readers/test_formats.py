"""Workbooks and GIS files, the real samples, and readers from outside."""

import json
import socket
import zipfile
from datetime import datetime, time

import geopandas
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from inputs.layout_files import SITES, assert_sites, read, refusal, remarks, save

from uavplan.inputs.readers import read_vector

HEADER = ["id", "lat", "lon"]


def points(**columns):
    names, lats, lons = zip(*SITES, strict=True)
    return geopandas.GeoDataFrame({"name": names, **columns}, geometry=geopandas.points_from_xy(lons, lats), crs=4326)


def pack(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_real_layouts_give_their_counts_and_bounds(shared, cli):
    folder = shared / "samples" / "layouts"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        crs = ["--crs", f"EPSG:{expected['crs']}"] if expected["crs"] else []
        sensors = json.loads(cli("sensors", folder / name, "--json", *crs).out)
        lons, lats = ([sensor[axis] for sensor in sensors] for axis in ("lon", "lat"))
        found = [min(lons), min(lats), max(lons), max(lats), lons[0], lats[0]]
        assert len({sensor["id"] for sensor in sensors}) == len(sensors) == expected["count"], name
        assert found == pytest.approx(expected["bbox"] + expected["first"], abs=5e-5 if crs else 1e-5), name


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_a_gis_file_is_read_in_its_own_system(tmp_path, suffix):
    path = tmp_path / f"north field!.{suffix}"
    points(value=[1.5, None, 3], seen=pd.to_datetime(["2026-01-01"] * 3).date).to_crs(2056).to_file(
        tmp_path / f"a.{suffix}"
    )
    for part in list(tmp_path.iterdir()):
        part.rename(path.with_suffix(part.suffix))
    reading = read(path, value=7)
    assert_sites(reading)
    assert [sensor.value for sensor in reading.sensors] == [1.5, 7, 3]


def test_a_shapefile_is_read_zipped_and_needs_its_parts(tmp_path):
    points().to_crs(32632).to_file(tmp_path / "a.shp")
    parts = {f"../export/{part.name.upper()}": part.read_bytes() for part in tmp_path.iterdir()}
    assert_sites(read(pack(tmp_path / "a.zip", parts | {"__MACOSX/._a.shp": b"litter"})))
    (tmp_path / "a.prj").unlink()
    assert "--crs" in refusal(tmp_path / "a.shp")
    assert_sites(read(tmp_path / "a.shp", crs="EPSG:32632"))
    (tmp_path / "a.shx").unlink()
    assert "needs a.shx" in refusal(tmp_path / "a.shp")


def test_the_layer_of_points_is_found_and_two_need_a_choice(tmp_path):
    path = tmp_path / "site.gpkg"
    geopandas.GeoDataFrame({"n": [1]}, geometry=[shapely.box(0, 0, 9, 9)], crs=2056).to_file(path, layer="fence")
    points().to_file(path, layer="loggers")
    assert_sites(read(path))
    assert set(read_vector(path).geom_type) == {"Polygon", "Point"}
    points().head(1).to_file(path, layer="parking")
    assert 'several layers of points: "loggers", "parking"' in refusal(path)
    assert_sites(read(path, layer="Loggers"))


def test_each_point_is_a_sensor_and_lines_are_left_out(tmp_path):
    a, b, c = ([lon, lat, 400] for _, lat, lon in SITES)
    shapes = {"pair": ("MultiPoint", [a, b]), "path": ("LineString", [a, b]), "one": ("Point", c)}
    features = [
        {"type": "Feature", "properties": {"id": name}, "geometry": {"type": kind, "coordinates": coordinates}}
        for name, (kind, coordinates) in shapes.items()
    ]
    features.append({"type": "Feature", "properties": {"id": "lost"}, "geometry": None})
    reading = read(save(tmp_path, json.dumps({"features": features}), "a.geojson", "utf-16"))
    assert_sites(reading, [(name, *site[1:]) for name, site in zip(("pair", "pair-2", "one"), SITES, strict=True)])
    assert "feature 2 (line or track)" in remarks(reading)
    assert "position: feature 4" in remarks(reading)


def test_json_records_and_geojson_in_metres(tmp_path):
    assert_sites(read(save(tmp_path, json.dumps([dict(zip(HEADER, site, strict=True)) for site in SITES]), "a.json")))
    path = save(tmp_path, points().to_crs(2056).set_crs(None, allow_override=True).to_json(), "a.geojson")
    assert "--crs" in refusal(path)
    assert_sites(read(path, crs=2056))


KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xsi:schemaLocation="undeclared"><Document>
<Folder><Placemark><name>A1</name><ExtendedData><Data name="value"><value>5</value></Data></ExtendedData>
  <Point><coordinates>8.5432, 47.1234, 0</coordinates></Point></Placemark>
  <Folder><Placemark><name>B2</name>
  <ExtendedData><SchemaData><SimpleData name="service">2 min</SimpleData></SchemaData></ExtendedData>
  <MultiGeometry><Point><coordinates>8.5467,47.1251</coordinates></Point></MultiGeometry></Placemark></Folder></Folder>
<Folder><Placemark><name>C3</name><Point><coordinates>8.5411,47.1219</coordinates></Point></Placemark></Folder>
</Document></kml>"""


def test_kml_and_kmz_give_every_folder_and_attribute(tmp_path):
    for path in (save(tmp_path, KML, "a.kml"), pack(tmp_path / "a.kmz", {"doc.kml": KML, "files/pin.png": b"x"})):
        reading = read(path)
        assert_sites(reading)
        assert [(sensor.value, sensor.service_s) for sensor in reading.sensors] == [(5, 10), (1, 120), (1, 10)]
    assert 'line 3: the coordinates of "A1"' in refusal(
        save(tmp_path, KML.replace(".", ",").replace("1,0", "1.0"), "a.kml")
    )


def test_gpx_gives_its_waypoints_or_says_what_it_holds(tmp_path):
    marks = "".join(f'<wpt lat="{lat}" lon="{lon}"><name>{name}</name></wpt>' for name, lat, lon in SITES)
    track = '<trk><trkseg><trkpt lat="47.1" lon="8.5"/><trkpt lat="47.2" lon="8.5"/></trkseg></trk>'
    assert_sites(read(save(tmp_path, f"<gpx>{marks}{track}</gpx>", "a.GPX")))
    assert "holds 1 line or track, but no points" in refusal(save(tmp_path, f"<gpx>{track}</gpx>", "a.gpx"))


def test_a_workbook_gives_the_sheet_with_positions_and_its_time_cells(tmp_path):
    cells = [[*site, time(9, 30), datetime(2026, 6, 1, 11), time(0, 1, 30)] for site in SITES]
    rows = [["Spring survey"], [], [*HEADER, "opens", "closes", "service"], *cells]
    path = workbook(tmp_path / "a.xlsx", notes=[["Read me"]], loggers=rows, old=[HEADER, SITES[0]])
    reading = read(path, start="2026-06-01T09:00")
    assert_sites(reading)
    assert {(sensor.opens_s, sensor.closes_s, sensor.service_s) for sensor in reading.sensors} == {(1800, 7200, 90)}
    assert '"old" also has positions' in remarks(reading)
    assert_sites(read(path, layer="old"), SITES[:1])
    assert 'row 4, column "opens"' in refusal(path)


def test_a_formula_without_a_result_is_not_a_blank(tmp_path):
    assert "no saved result" in refusal(workbook(tmp_path / "a.xlsx", s=[[*HEADER, "value"], [*SITES[0], "=1+1"]]))


def test_an_ods_file_is_read(tmp_path):
    frame = pd.DataFrame(SITES, columns=HEADER).assign(closes=datetime(2026, 6, 1, 10))
    pyogrio.write_dataframe(frame, tmp_path / "a.ods")
    reading = read(tmp_path / "a.ods", start="2026-06-01T09:00")
    assert_sites(reading)
    assert reading.sensors[0].closes_s == 3600


def test_the_repeats_of_an_ods_file_are_counted_not_made(tmp_path):
    def row(*cells, repeats=1):
        blank = '<table-cell number-columns-repeated="16000"/>'
        return f'<table-row number-rows-repeated="{repeats}">{"".join(cells)}{blank}</table-row>'

    def ods(*rows):
        content = f'<d><body><spreadsheet><table name="s">{"".join(rows)}</table></spreadsheet></body></d>'
        return pack(tmp_path / "a.ods", {"content.xml": content})

    header = row(*(f"<table-cell><p>{name}</p></table-cell>" for name in ("lat", "lon", "service")))
    cells = (
        '<table-cell value-type="float" value="8.125" number-columns-repeated="2"><p>8,1</p></table-cell>',
        '<table-cell value-type="time" time-value="PT00H01M30S"/>',
    )
    (sensor,) = read(ods(header, row(repeats=1_000_000), row(*cells))).sensors
    assert (sensor.lat, sensor.lon, sensor.service_s) == (8.125, 8.125, 90)
    assert "limit is 10,000 sensors" in refusal(ods(header, row(*cells, repeats=10**9)))


@pytest.mark.parametrize("suffix", ["zip", "kmz", "xlsx", "ods"])
def test_a_packed_file_is_measured_before_it_is_unpacked(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("uavplan.inputs.files.MAX_FILE_BYTES", 10_000)
    assert "unpacks to" in refusal(pack(tmp_path / f"a.{suffix}", {"doc.kml": " " * 10_001}))


def test_a_file_past_the_limit_is_not_opened(tmp_path):
    with (tmp_path / "a.geojson").open("wb") as file:
        file.truncate(200_000_001)
    assert "limit of 200 MB" in refusal(tmp_path / "a.geojson")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "ods", "geojson", "gpkg", "shp", "zip", "kml", "kmz", "gpx", "xls"])
@pytest.mark.parametrize("content", [b"", b"hello", b"PK\x03\x04" + bytes(range(256)), b"<a>", b"[1]"])
def test_a_damaged_file_is_refused_by_name(tmp_path, suffix, content):
    assert f"a.{suffix}" in refusal(save(tmp_path, content, f"a.{suffix}"))


def test_nothing_that_a_file_names_is_fetched(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.geojson"
        layer = f'<OGRVRTLayer name="a"><SrcDataSource>/vsicurl/{url}</SrcDataSource></OGRVRTLayer>'
        vrt = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
        files = {f"a.{suffix}": vrt for suffix in ("geojson", "json", "gpkg", "shp", "kml", "gpx")} | {
            "link.kml": f"<kml><NetworkLink><Link><href>{url}</href></Link></NetworkLink></kml>",
            "entity.kml": f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{url}">]><kml>&e;</kml>',
            "crs.geojson": json.dumps({"crs": {"type": "link", "properties": {"href": url}}, "features": []}),
            "a.toml": f'[sensors]\nfile = "/vsicurl/{url}"',
        }
        for name, content in files.items():
            assert name in refusal(save(tmp_path, content, name))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_an_outside_reader_gets_the_same_care_and_the_blame_for_its_faults(tmp_path, monkeypatch):
    info = tmp_path / "nodes-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: nodes\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[uavplan.readers]\nnodes = node_reader:read\nlist = node_reader:as_list\nfails = node_reader:fail\n"
    )
    (tmp_path / "node_reader.py").write_text(
        "import pandas\n"
        "def as_list(path): return [line.split('~') for line in path.read_text().splitlines()]\n"
        "def read(path): return pandas.DataFrame([dict(enumerate(row)) for row in as_list(path)])\n"
        "def fail(path): raise KeyError('x')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    text = "A title\nName~Breite~Länge\n" + "".join(
        f"{name}~{lat}~{lon}\n".replace(".", ",") for name, lat, lon in SITES
    )
    assert_sites(read(save(tmp_path, text, "a.NODES")))
    assert "of the package nodes gave a list" in refusal(save(tmp_path, text, "a.list"))
    assert "of the package nodes failed (KeyError" in refusal(save(tmp_path, text, "a.fails"))
