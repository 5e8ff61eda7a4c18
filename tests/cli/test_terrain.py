"""`uavplan terrain`, against a server on 127.0.0.1 whose tiles are made here from a formula."""

import json
import os
import re
import signal
import ssl
import subprocess
import sys
import threading
import tomllib
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from shutil import which

import numpy as np
import pytest
import rasterio

from uavplan import load_mission
from uavplan.cli.terrain import DEFAULT_SOURCE
from uavplan.inputs.terrain import download, read_terrain
from uavplan.inputs.terrain.copernicus import tile_name

FARM_TILE = "Copernicus_DSM_COG_10_N46_00_W121_00_DEM"


def ground(lon, lat):
    """Hills 2 km apart, continuous round the globe. Half a cell's shift changes a height by up to a metre."""
    return 500 + 20 * np.sin(2 * np.pi * 47 * lon) + 20 * np.cos(2 * np.pi * 53 * lat)


@cache
def tile(south, west, rows=3600, crs="EPSG:4326"):
    """A tile as published: points from its north-west corner on. Only the edges and the farm have hills, for speed."""
    from_equator = min(abs(south), abs(south + 1))
    columns = round(rows / next(s for limit, s in [(50, 1), (60, 1.5), (70, 2), (80, 3)] if from_equator < limit))
    lon, lat = west + np.arange(columns) / columns, south + 1 - np.arange(rows) / rows
    is_farm = (south, west) == (46, -121)
    near = np.abs(lat - (46.43 if is_farm else np.round(lat))) < 0.04
    heights = np.full((rows, columns), 500, np.float32)
    heights[near] = ground(lon, lat[near, None])
    transform = rasterio.Affine(1 / columns, 0, west - 0.5 / columns, 0, -1 / rows, south + 1 + 0.5 / rows)
    with rasterio.MemoryFile() as memory:
        options = {"crs": crs, "transform": transform, "tiled": True, "compress": "zstd", "zstd_level": 1}
        with memory.open("GTiff", columns, rows, 1, dtype="float32", **options) as raster:
            raster.update_tags(AREA_OR_POINT="Point")
            raster.write(heights, 1)
        return memory.read()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        found = re.search(r"/(Copernicus_DSM_COG_10_([NS])(\d\d)_00_([EW])(\d{3})_00_DEM)/\1\.tif$", self.path)
        corner = int(found[3]) * (1 if found[2] == "N" else -1), int(found[5]) * (1 if found[4] == "E" else -1)
        with suppress(ConnectionError):
            self.server.answer(self, corner)

    def send(self, body, status=200, **headers):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")  # also against the system's settings
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.over, server.url = [], threading.Event(), f"http://127.0.0.1:{server.server_port}"
        server.answer = lambda handler, corner: handler.send(tile(*corner))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.over.set()
        server.shutdown()


@pytest.fixture
def terrain(cli, server):
    return lambda *arguments, mission="farm.toml": cli("terrain", mission, "--source", server.url, *arguments)


def move_farm(lat, lon):
    """The base there, and a sensor 0.004° off in each diagonal."""
    corners = {"ne": (1, 1), "nw": (1, -1), "se": (-1, 1), "sw": (-1, -1)}
    rows = [f"{id},{lat + n * 0.004:.6f},{(lon + e * 0.004 + 180) % 360 - 180:.6f}" for id, (n, e) in corners.items()]
    Path("farm.csv").write_text("\n".join(["id,lat,lon", *rows]))
    Path("farm.toml").write_text(f'[sensors]\nfile = "farm.csv"\ncrs = "EPSG:4326"\n[base]\nlat = {lat}\nlon = {lon}\n')


def put_first(line, mission=Path("farm.toml")):
    mission.write_text(f"{line}\n{mission.read_text()}", encoding="utf-8")


def read(path):
    """The heights, and the longitudes and latitudes of the cells' middles."""
    with rasterio.open(path) as raster:
        rows, columns = np.indices(raster.shape) + 0.5
        (width, height), bounds = raster.res, raster.bounds
        return raster.read(1, masked=True), bounds.left + columns * width, bounds.top - rows * height


def files():
    return sorted(path.as_posix() for path in Path().rglob("*"))


def test_the_default_address_of_a_tile():
    assert f"{DEFAULT_SOURCE}/{tile_name(46, -121)}" == f"https://copernicus-dem-30m.s3.amazonaws.com/{FARM_TILE}"


def test_the_file_declares_itself_and_the_printed_line_plans(terrain, server, cli):
    done = terrain()
    assert (done.status, server.asked) == (0, [f"/{FARM_TILE}/{FARM_TILE}.tif"])
    assert "surface model of 30 m" in done.out
    with rasterio.open("farm-terrain.tif") as raster:
        assert (raster.units, raster.nodata) == (("metre",), -32767)
        assert "EGM2008" in raster.crs.to_wkt()
        assert max(raster.shape) < 300
        for text in (raster.tags()["TIFFTAG_COPYRIGHT"], done.out):
            assert "© DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018" in text
    put_first(done.out.splitlines()[-1])
    planned = cli("plan", "farm.toml", "--iterations", 5, "--format", "wpl", "--json")
    plan = json.loads(planned.out)
    assert plan["reward"] == 9
    assert "Airbus" in plan["relief"]["credit"]
    assert plan["base_elevation_m"] == pytest.approx(ground(-120.2290, 46.4310), abs=0.2)


@pytest.mark.parametrize(
    ("lat", "lon", "off_m"),
    [(0, 0, 1e-3), (0.001, 180, 1e-3), (-0.001, -179.999, 1e-3), (50, 7, 0.05), (-50.001, -70, 0.05), (70, 20, 0.2)],
)
def test_four_tiles_join_without_a_seam_or_a_shift(terrain, server, lat, lon, off_m):
    """Where two widths meet, `off_m` is the error of interpolating the formula."""
    move_farm(lat, lon)
    done = terrain()
    assert (done.status, len(set(server.asked))) == (0, 4)
    assert not any("E180" in path or "S00" in path or "W000" in path for path in server.asked)
    heights, lons, lats = read("farm-terrain.tif")
    assert np.abs(heights.filled(0) - ground(lons, lats)).max() < off_m
    put_first(done.out.splitlines()[-1])
    seen = read_terrain(load_mission("farm.toml"))
    assert np.less(seen.heights.shape, heights.shape).all()  # planning finds all that it looks for
    assert (seen.notes, seen.datum_doubt_m, np.isnan(seen.heights).any()) == ((), 0, False)


def test_two_widths_both_keep_every_height(terrain):
    move_farm(50, 7)
    terrain()
    heights, lons, lats = read("farm-terrain.tif")
    columns = lons * np.where(lats > 50.0001, 2400, 3600)
    published = np.abs(columns - columns.round()) < 1e-4
    assert published.mean() == pytest.approx((1 / 2 + 1 / 3) / 2, abs=0.01)
    assert np.abs(heights - ground(lons, lats))[published].max() < 1e-3


@pytest.mark.parametrize("status", [404, 403])
def test_a_missing_tile_is_unknown_ground(terrain, server, cli, status):
    move_farm(-0.002, -0.002)
    server.answer = lambda handler, at: handler.send(b"", status) if at == (0, 0) else handler.send(tile(*at))
    done = terrain()
    assert done.status == 0
    assert re.search("N00_00_E000.*unknown ground.*1 sensor: ne", done.err)
    heights, lons, lats = read("farm-terrain.tif")
    assert (heights.mask == ((lons > -1e-6) & (lats > 1e-6))).all()
    put_first(done.out.splitlines()[-1])
    assert json.loads(cli("plan", "farm.toml", "--iterations", 5, "--format", "wpl", "--json").out)["reward"] == 3


@pytest.mark.parametrize("present", [[], [(-1, -1), (-1, 0), (0, -1)]])
def test_nothing_is_written_if_the_base_is_on_a_missing_tile(terrain, server, present):
    move_farm(0.002, 0.002)
    server.answer = lambda handler, at: handler.send(tile(*at)) if at in present else handler.send(b"", 404)
    done = terrain("--out", "new/dem.tif")
    assert (done.status, files()) == (2, ["farm.csv", "farm.toml"])
    assert re.search("N00_00_E000.*no height at the base", done.err)


def test_one_launch_site_with_a_height_is_enough(terrain, server):
    move_farm(0.002, 0.002)
    text = Path("farm.toml").read_text().replace("[base]", "[[base]]")
    Path("farm.toml").write_text(f"{text}\n[[base]]\nlat = -0.002\nlon = -0.002\n")
    server.answer = lambda handler, at: handler.send(b"", 404) if at == (0, 0) else handler.send(tile(*at))
    done = terrain()
    assert (done.status, "No sortie can launch from Site 1:" in done.err) == (0, True)


def trickle(handler, corner):
    handler.send(b"", **{"Content-Length": 10**6})
    while not handler.server.over.wait(0.02):
        handler.wfile.write(b"I")


def without_length(body):
    return lambda handler, at: handler.send(body(at), **{"Content-Length": None})


FAULTS = {
    "error": (lambda handler, at: handler.send(b"", 503), "status 503"),
    "hung up": (lambda handler, at: None, "broke off"),
    "silent": (lambda handler, at: handler.server.over.wait(), "silent or too slow"),
    "trickle": (trickle, "silent or too slow"),
    "cut": (lambda handler, at: handler.send(tile(*at)[:999], **{"Content-Length": 5000}), "999 of 5,000 bytes"),
    "cut unnoticed": (without_length(lambda at: tile(*at)[:3000]), "damaged"),
    "redirect": (lambda handler, at: handler.send(b"", 302, Location="/login"), "redirects to /login"),
    "page": (lambda handler, at: handler.send(b"<html>Log in</html>"), "web page"),
    "empty": (lambda handler, at: handler.send(b""), "web page"),
    "vrt": (lambda handler, at: handler.send(b'<VRTDataset rasterXSize="9" rasterYSize="9"/>'), "other data"),
    "another tile": (lambda handler, at: handler.send(tile(46, -120, 360)), "not that tile"),
    "ellipsoid": (lambda handler, at: handler.send(tile(*at, 360, "EPSG:4979")), "not that tile"),
    "huge": (lambda handler, at: handler.send(b"II", **{"Content-Length": 10**10}), "past the limit"),
    "endless": (without_length(lambda at: bytes(6 * 10**6)), "past the limit"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_server_gives_status_4_and_leaves_the_old_file(terrain, server, monkeypatch, fault):
    server.answer, message = FAULTS[fault]
    monkeypatch.setattr(download, "TIMEOUT_S", 0.2 if "slow" in message else 30)
    monkeypatch.setattr(download, "MAX_FILE_BYTES", 5 * 10**6)
    Path("dem.tif").write_text("mine")
    done = terrain("--out", "dem.tif", "--force")
    assert (done.status, done.out, len(server.asked)) == (4, "", 1)
    assert message in done.err.splitlines()[-1]
    assert (files(), Path("dem.tif").read_text()) == (["dem.tif", "farm.csv", "farm.toml"], "mine")


def test_a_server_that_is_down(terrain, server):
    server.shutdown()
    server.server_close()
    done = terrain()
    assert (done.status, files()) == (4, ["farm.csv", "farm.toml"])
    assert "refused" in done.err


def test_a_proxy_is_used(terrain, server, monkeypatch):
    """The server is its own proxy, which is asked for whole addresses."""
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("http_proxy", server.url)
    assert terrain().status == 0
    assert server.asked == [f"{server.url}/{FARM_TILE}/{FARM_TILE}.tif"]


@pytest.mark.skipif(not which("openssl"), reason="openssl makes the certificate")
def test_a_certificate_is_checked(terrain, server, monkeypatch):
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out own.pem -subj /CN=test -addext"
    subprocess.run([*make.split(), "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("own.pem", "key.pem")
    server.get_request = lambda: (context.wrap_socket(server.socket.accept()[0], server_side=True), ("127.0.0.1", 0))
    server.url = server.url.replace("http", "https")
    refused = terrain()
    assert refused.status == 4
    assert "SSL_CERT_FILE" in refused.err
    monkeypatch.setenv("SSL_CERT_FILE", "own.pem")
    assert terrain().status == 0


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_download_leaves_nothing(server, stop):
    Path("tmp").mkdir()
    server.answer = lambda handler, at: (run.send_signal(stop), server.over.wait())
    command = [sys.executable, "-m", "uavplan", "terrain", "farm.toml", "--source", server.url]
    run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": "tmp"})
    assert "Traceback" not in run.communicate()[1]
    assert (run.returncode, files()) == (128 + stop, ["farm.csv", "farm.toml", "tmp"])


def test_an_existing_file_is_replaced_only_by_force(terrain, server):
    Path("farm-terrain.tif").write_text("mine")
    assert (terrain().status, server.asked, Path("farm-terrain.tif").read_text()) == (2, [], "mine")
    assert terrain("--force").status == 0
    assert read("farm-terrain.tif")[0].min() > 400


def test_a_file_made_during_the_download_is_kept(terrain, server):
    server.answer = lambda handler, at: (Path("farm-terrain.tif").write_text("mine"), handler.send(tile(*at)))
    assert (terrain().status, Path("farm-terrain.tif").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("named", "written"),
    [("maps/dem.tif", "maps/dem.tif"), *((name, "farm-terrain.tif") for name in ("own.tif", "../up.tif", "tiles"))],
)
def test_the_file_that_the_mission_names_is_written_if_it_is_new_and_near(terrain, named, written):
    Path("own.tif").write_text("mine")
    put_first(f'terrain = "{named}"')
    done = terrain("--force")
    assert done.out.endswith(f'terrain = "{written}"\n')
    assert ("names it already" in done.out) == (named == written)
    assert (Path(written).is_file(), Path("own.tif").read_text()) == (True, "mine")


@pytest.mark.parametrize("target", ["dem.tif", "site/~/dem.tif", 'else where/"Höhe" [1]🙂.tif'])
def test_the_line_is_toml_and_relative_to_the_mission(terrain, target):
    mission = Path("site/farm.toml")
    mission.parent.mkdir()
    mission.write_text(Path("farm.toml").read_text().replace("farm.csv", "../farm.csv"))
    line = terrain("--out", target, mission=mission).out.splitlines()[-1]
    assert not Path(tomllib.loads(line)["terrain"]).is_absolute()
    put_first(line, mission)
    assert load_mission(mission).terrain.samefile(target)


@pytest.mark.parametrize(
    "form", ["ftp://{}", "{}", "/vsicurl/http://{}", "http://me:pw@{}", "http://{}?a", "http://{}x"]
)
def test_only_a_plain_web_address_is_taken(cli, server, form):
    done = cli("terrain", "farm.toml", "--source", form.format(server.url.removeprefix("http://")))
    assert (done.status, server.asked) == (2, [])
    assert "--source must be" in done.err


def test_bad_input_is_refused_before_any_download(terrain, server, monkeypatch):
    assert "ends in .tif" in terrain("--out", "farm.csv", "--force").err
    assert "was not written" in terrain("--out", "farm.csv/dem.tif").err
    assert "uavplan init" in terrain(mission="farm.csv").err
    move_farm(-89.99, 0)
    assert "too near a pole" in terrain().err
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "pip install rasterio" in terrain().err
    assert (server.asked, files()) == ([], ["farm.csv", "farm.toml"])
