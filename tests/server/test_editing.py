"""Reading, mending, undoing and saving, through the routes."""

import json

import geopandas
import pytest
import shapely
from server.conftest import MISSIONS

import uavplan
from uavplan.errors import InputError

SQUARE = [[-120.2311, 46.4325], [-120.2284, 46.4328], [-120.2282, 46.4310], [-120.2307, 46.4308]]
ORCHARD = (MISSIONS / "orchard.csv").read_bytes()


def faults(client):
    return {".".join(map(str, fault["path"])): fault["cause"] for fault in client.state["faults"]}


def test_a_layout_is_mended_by_choosing_its_columns_and_its_system(serve):
    client = serve()
    client.drop("layout", {"grid.csv": b"site;p;q\nA;465351;5218978\nB;465400;5219020\n"})
    assert "sensors.file" in faults(client)
    assert client.state["layout"]["columns"][1] == ["p", "465351", "465400"]
    client.set("sensors.columns.x", "p")
    client.set("sensors.columns.y", "q")
    assert "Coordinate system" in faults(client)["sensors.file"] and "--crs" not in faults(client)["sensors.file"]
    state = client.set("sensors.crs", "UTM 32N")
    assert state["sensors"][0][:3] == ["A", pytest.approx(8.5432, abs=1e-3), pytest.approx(47.1233, abs=1e-3)]
    assert list(faults(client)) == ["base"]

    client.drop("layout", {"orchard.csv": ORCHARD})
    assert len(client.state["sensors"]) == 30 and "UTM" not in client.state["text"]


def test_each_fault_has_the_path_of_its_field(serve):
    client = serve("orchard.toml")
    client.set("vehicle.0.battery_wh", -1)
    client.set("flight.wind_mps", "3,5")
    client.set("deadline", "soon")
    client.set("base.0.lat", 91)
    assert faults(client).keys() == {"vehicle.0.battery_wh", "flight.wind_mps", "deadline", "base.0.lat"}
    client.set("vehicle.1", {"sorties": 0})
    client.set("base.1", {"lat": 46.43, "lon": "west"})
    assert faults(client).keys() >= {"vehicle.0.battery_wh", "vehicle.1.sorties", "base.0.lat", "base.1.lon"}
    assert len(client.state["sensors"]) == 30 and client.ask("plan", rounds=1)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "sensors=1\nbase=2\nvehicle=3\nflight=4\nzones=5\nterrain=6\nlanding=7\nmap=8\ncleared_zones=9",
        "sensors = [[]]\nbase = [[1], 'x']\nvehicle = [[], {preset = []}]\nzones = [[]]\nname = {a = 1}\nlanding = []",
        "deadline = nan\nstart = 09:00:00\n[sensors]\nfile = 'orchard.csv'\nrevalue = {A1 = inf}\n[base]\nlat = nan",
        "base = '46.43, -120.23'\nterrain = 'orchard.csv'\nzones = 'orchard.csv'\n[sensors]\nfile = 'orchard.csv'",
    ],
)
def test_any_toml_shows_its_faults(serve, text):
    assert serve("orchard.toml").post("text", text=text)["faults"]


def test_text_that_is_no_toml_is_refused_with_its_line(serve):
    client = serve("orchard.toml")
    assert "line 2" in client.ask("text", text="a = 1\ndeadline = 25 min")
    assert not client.state["unsaved"]


def test_undo_takes_a_typed_value_as_one_step(serve):
    client = serve("orchard.toml")
    first = client.state["text"]
    for typed in ("1", "12"):
        client.post("edit", edits=[{"path": ["deadline"], "typed": typed}], typing="deadline")
    drawn = client.post("draw", zones=[{"name": "Barn", "corners": SQUARE}])["text"]
    assert not client.post("go", steps=-1)["drawn"] and '"12 min"' in client.state["text"]
    assert client.post("go", steps=-1)["text"] == first and not client.state["unsaved"]
    assert client.post("go", steps=2)["text"] == drawn and client.state["drawn"]


def test_an_edit_from_a_tab_that_is_behind_is_refused(serve):
    client = serve("orchard.toml")
    old = client.state["revision"]
    client.set("base.1", {"lat": 46.435, "lon": -120.231})
    assert "another tab" in client.ask("edit", revision=old, edits=[{"path": ["base", 0]}])
    assert len(client.state["sites"]) == 2


@pytest.mark.parametrize("given", [None, "orchard.csv", "orchard.toml"])
def test_edits_undo_and_plans_outlast_the_server(serve, given):
    client = serve(given)
    client.drop("layout", {"orchard.csv": ORCHARD})
    client.set("base.0", {"lat": 46.4315, "lon": -120.233})
    client.post("draw", zones=[{"name": "Barn", "corners": SQUARE, "ceiling_m": "90"}])
    client.plan()
    client.post("report", report={"flown": [1], "now": "14:30"})
    before = client.set("flight.wind_mps", 4)
    client.close()
    after = serve(given).state
    assert all(after[key] == before[key] for key in ("text", "drawn", "plan", "canUndo", "unsaved"))


def test_a_mission_is_open_in_one_server_only(serve):
    serve("orchard.toml").set("deadline", 600)
    with pytest.raises(InputError, match="open in another"):
        serve("orchard.toml")


def test_save_keeps_the_comments_and_the_line_ends_and_the_zones_can_be_edited_again(serve, folder):
    text = "# Ours\r\n[sensors]\r\nfile = 'orchard.csv'  # née probes\r\n"
    text += "[base]\r\nlat = 46.4315  # gate\r\nlon = -120.233\r\n"
    (folder / "orchard.csv").write_bytes(ORCHARD)
    (file := folder / "own.toml").write_bytes(text.encode())
    client = serve("own.toml")
    client.set("base.0.lat", 46.43)
    client.post("draw", zones=[{"name": "<b>Barn", "corners": SQUARE, "floor_m": 20}])
    assert file.read_bytes() == text.encode() and not (folder / "own-zones.geojson").exists()
    drawn = client.post("save")["drawn"]
    assert file.read_bytes().decode().replace('zones = ["own-zones.geojson"]\r\n', "").replace(
        "\r\n\r\n", "\r\n"
    ) == text.replace("46.4315", "46.43")
    (zone,) = uavplan.load_mission(file).zones
    assert (zone.name, zone.floor_m) == ("<b>Barn", 20)
    assert zone.area.hausdorff_distance(shapely.Polygon(SQUARE)) < 1e-6
    (folder / "copy.toml").write_bytes(file.read_bytes())
    assert serve("copy.toml").state["drawn"] == drawn


def test_a_zone_file_that_another_program_has_added_to_is_never_rewritten(serve, folder):
    client = serve("orchard.toml")
    client.post("draw", zones=[{"name": "Barn", "corners": SQUARE}])
    client.post("save")
    zones = json.loads((file := folder / "orchard-zones.geojson").read_text())
    zones["features"][0]["properties"]["owner"] = "the farm"
    file.write_text(theirs := json.dumps(zones))
    assert not client.post("state")["drawn"] and [zone["name"] for zone in client.state["zones"]] == ["Barn"]
    client.post("draw", zones=[{"name": "Mast", "corners": SQUARE[:3]}])
    client.post("save")
    assert file.read_text() == theirs
    assert {zone.name for zone in uavplan.load_mission(folder / "orchard.toml").zones} == {"Barn", "Mast"}


def test_a_zone_file_that_is_dropped_or_named_is_not_hidden_by_drawn_zones_of_that_name(serve, folder):
    client = serve("orchard.toml")
    client.post("draw", zones=[{"name": "Barn", "corners": SQUARE}])
    client.post("save")
    barn = (folder / "orchard-zones.geojson").read_text()
    client.post("draw", zones=[])
    client.set("zones", ["orchard-zones.geojson"])
    client.post("draw", zones=[{"name": "Mast", "corners": SQUARE}])
    client.drop("zones", {"orchard-zones-2.geojson": barn.replace("Barn", "Nest")})
    client.post("save")
    assert {zone.name for zone in uavplan.load_mission(folder / "orchard.toml").zones} == {"Barn", "Mast", "Nest"}


def test_two_drafts_of_one_layout_keep_their_own_zones(serve, folder):
    clients = {}
    for name in ("Barn", "Mast"):
        clients[name] = serve("orchard.csv")
        clients[name].set("base.0", {"lat": 46.4315, "lon": -120.233})
        clients[name].post("draw", zones=[{"name": name, "corners": SQUARE}])
    for name, client in clients.items():
        client.post("save", name=name)
    for name in clients:
        assert [zone.name for zone in uavplan.load_mission(folder / f"{name}.toml").zones] == [name]


def test_what_another_program_writes_is_taken_in_or_else_kept_aside(serve, folder):
    client, file = serve("orchard.toml"), folder / "orchard.toml"
    file.write_text("min_sensors = 1\n" + file.read_text())
    assert client.post("state")["text"] == file.read_text() and not client.state["unsaved"]
    ours = client.set("min_sensors", 2)["text"]
    file.write_text(theirs := "# Theirs\n" + file.read_text())
    assert client.post("state")["text"] == ours and "Another program" in client.answer["notices"][0]
    client.post("save")
    assert (file.read_text(), (folder / "orchard-replaced.toml").read_text()) == (ours, theirs)


def test_nothing_in_the_folder_is_replaced_by_a_drop_or_a_first_save(serve, folder):
    (folder / "orchard.csv").write_text("theirs")
    (folder / "taken.toml").write_text("theirs")
    client = serve()
    for _ in range(2):
        client.drop("layout", {"orchard.csv": ORCHARD})
    assert client.state["layout"]["file"] == "orchard-2.csv"
    assert "exists already" in client.ask("save", name="taken")
    assert "has another orchard.csv" in client.drop("companion", {"orchard.csv": ORCHARD})
    assert (folder / "orchard.csv").read_text() == (folder / "taken.toml").read_text() == "theirs"


def test_a_shapefile_does_not_take_a_stray_part_of_another(serve, folder, tmp_path):
    frame = geopandas.GeoDataFrame({"name": ["Barn"]}, geometry=[shapely.Polygon(SQUARE)], crs=4326).to_crs(32610)
    frame.to_file(tmp_path / "barn.shp")
    parts = {f"barn.{end}": (tmp_path / f"barn.{end}").read_bytes() for end in ("shp", "shx", "dbf", "prj")}
    (folder / "barn.prj").write_bytes(parts["barn.prj"])
    client = serve("orchard.toml")
    client.drop("zones", {name: parts[name] for name in list(parts)[:3]})
    assert ".prj" in faults(client)["zones"]
    client.post("remove", key="zones", name="barn-2.shp")
    client.drop("zones", parts)
    assert [zone["name"] for zone in client.state["zones"]] == ["Barn"] and not faults(client)

    client.set("base.0", {"lat": 46.43, "lon": -120.233})
    assert not client.plan()["stale"]
    frame.assign(name="Mast").to_file(folder / client.state["files"]["zones"][0])  # only the .dbf differs
    assert client.post("state")["plan"]["stale"] and client.state["zones"][0]["name"] == "Mast"


def test_terrain_shows_before_there_is_a_launch_site(serve):
    client = serve()
    client.drop("layout", {"hillside.csv": (MISSIONS / "hillside.csv").read_bytes()})
    client.set("sensors.crs", "EPSG:32632")
    client.drop("terrain", {"dem.tif": (MISSIONS / "hillside-dem.tif").read_bytes()})
    assert list(faults(client)) == ["base"]
    (west, south), (east, north) = client.state["terrain"]["bounds"]
    assert all(west < lon < east and south < lat < north for _, lon, lat, *_ in client.state["sensors"])
    client.set("base.0", {"lat": south, "lon": west - 0.2})
    assert "outside" in faults(client)["terrain"]


def test_other_missions_and_unsaved_drafts_can_be_opened(serve, folder):
    (folder / "pyproject.toml").write_text("[project]\n")
    client = serve("wetland.csv")
    client.set("deadline", 77)
    assert client.state["missions"] == ["wetland.toml"]
    assert client.post("open", file="wetland.toml")["zones"]
    assert not client.post("open")["sensors"]
    assert "deadline = 77" in client.post("open", draft=client.state["drafts"][0][0])["text"]
