"""Every file takes each sortie's own launch site and vehicle, and places a download in flight along the track."""

import csv
import json
import zipfile
from xml.etree import ElementTree

import gpxpy
import pytest
from geodesy import metres, offset
from outputs import days

from uavplan.cli.summary import print_summary
from uavplan.errors import InputError
from uavplan.model.numbering import numbered
from uavplan.outputs.export import default_formats, export
from uavplan.outputs.parameters import parameters

REPLANNED = {"elapsed": 0, "collected": {"E": (0,)}, "crews": [{"flown": 2, "base": 3, "charge": 0.5}, {}, {}]}


def features(plan, folder, layer):
    [_, path] = export(plan, folder, "geojson")
    return [one for one in json.loads(path.read_text())["features"] if one["properties"]["layer"] == layer]


def test_mavlink_files_have_their_own_home_firmware_speed_and_fence(tmp_path):
    export(days.day(), tmp_path, "qgc,wpl")  # a fence that touched another site's route would warn
    expected = {1: (days.GATE, 400, 12, 10, 1), 2: (days.WELL, 550, 3, 12, 0), 4: (days.WELL, 550, 12, 10, 0)}
    for number, (place, elevation_m, firmware, speed_mps, fences) in expected.items():
        stored = json.loads((tmp_path / f"sortie-{number}.plan").read_text())
        mission, home = stored["mission"], pytest.approx([place[1], place[0], elevation_m], abs=1e-6)
        assert mission["plannedHomePosition"] == home
        assert (mission["firmwareType"], mission["cruiseSpeed"]) == (firmware, speed_mps)
        assert len(stored["geoFence"]["polygons"]) == fences
        first_row = (tmp_path / f"sortie-{number}.waypoints").read_text().splitlines()[1]
        assert list(map(float, first_row.split()[8:11])) == home


def test_only_the_dji_aircraft_of_a_mixed_fleet_gets_dji_files(tmp_path):
    plan = days.day()
    assert "dji" in default_formats(plan)
    names = [path.name for path in export(plan, tmp_path, "dji,litchi")]
    assert names == ["plan.json", "sortie-3.kmz", "sortie-3.litchi.csv"]
    wayline = zipfile.ZipFile(tmp_path / "sortie-3.kmz").read("wpmz/waylines.wpml").decode()
    assert "droneEnumValue>89<" in wayline
    assert "autoFlightSpeed>8<" in wayline
    grounded = plan.model_copy(update={"sorties": plan.sorties[:2]})
    assert "dji" not in default_formats(grounded)
    with pytest.raises(InputError, match="none of them has a sortie"):
        export(grounded, tmp_path, "dji")


def test_parameters_are_those_of_each_sorties_autopilot_and_fence():
    names = [{row.name for row in rows} for rows in parameters(days.day())]
    marks = {"GF_ACTION", "RTL_RETURN_ALT", "RTL_ALT", "FENCE_ENABLE", "Signal lost"}
    assert [own & marks for own in names] == [
        {"GF_ACTION", "RTL_RETURN_ALT"},
        {"RTL_ALT"},
        {"Signal lost"},
        {"RTL_RETURN_ALT"},
    ]


def test_elevations_are_from_each_sorties_own_site(tmp_path):
    export(days.day(), tmp_path, "gpx,kml,gpkg,png")
    gpx = gpxpy.parse((tmp_path / "route.gpx").read_text())
    assert [route.points[0].elevation for route in gpx.routes] == [440, 590, 590, 590]
    assert [point.name for point in gpx.waypoints if point.type == "base"] == ["Gate", "Well", "Site 3"]
    marks = ElementTree.parse(tmp_path / "route.kml").iterfind(".//{*}Placemark")
    starts = {mark.findtext("{*}name"): mark.findtext(".//{*}coordinates").split()[0] for mark in marks}
    assert [starts[name].split(",")[2] for name in ("Sortie 1", "Sortie 2", "A", "D")] == ["440", "590", "440", "590"]


def test_the_overlay_has_the_moves_and_keeps_what_was_collected_apart(tmp_path):
    plan = days.day(**REPLANNED)
    first, second = (one["properties"] for one in features(plan, tmp_path, "moves"))
    assert (first["name"], second["name"], second["sortie"]) == ("Site 3 to Gate", "Gate to Well", 4)
    assert (second["leave_s"], second["arrive_s"] - second["leave_s"]) == pytest.approx((plan.sorties[0].land_s, 200))
    assert [one["properties"]["sorties"] for one in features(plan, tmp_path, "base")] == [1, 3, 0]
    earlier = features(plan, tmp_path, "sensors")[-1]["properties"]
    assert (earlier["skipped"], earlier["earlier_visits"]) == (None, 1)


def test_the_summary_says_how_many_batteries_from_where_and_what_is_proved(capsys, tmp_path):
    plan = days.day(**REPLANNED)
    print_summary(plan, tmp_path, [])
    text = capsys.readouterr().out
    rows = [line.split() for line in text.splitlines()[3:7]]
    assert [row[2] for row in rows] == ["Gate", "Well", "Well", "Well"]
    for row, sortie, held_wh, full_wh in zip(rows, plan.sorties, (25, 200, 400, 50), (50, 200, 400, 50), strict=True):
        assert f"{(held_wh - sortie.energy_wh) / full_wh:.0%}" in row
    for words in (
        "This is the best possible reward",
        "looked for the soonest last landing. One that lands sooner may exist.",
        "4 batteries, one for each sortie, after the 2 already used: 1 at Gate and 3 at Well.",
        "The same reward may be possible with fewer, but not with fewer than 3.",
        "Vehicle 1 moves from Gate to Well: 1.0 km, 3 min 20 s",
        "vehicle 1 with as many batteries of 50 Wh as it takes, the first at 50%, at Site 3",
        "Earlier  E: collected",
        "Every sensor is collected",
    ):
        assert words in text
    assert "Skipped" not in text


@pytest.mark.parametrize("base", [days.BASE, (179.9985, -16.8)], ids=["alps", "across 180"])
def test_a_download_in_flight_is_placed_along_the_track(tmp_path, base):
    plan = days.in_flight(base)
    export(plan, tmp_path, "csv,gpx,kml,gpkg")
    rows = list(csv.DictReader((tmp_path / "visits.csv").read_text().splitlines()))
    timetable = [[row[key] for key in ("sensor", "moving", "after_launch_s", "download_s", "hold_s")] for row in rows]
    assert timetable == [["A", "true", "30", "10", "0"], ["B", "true", "55", "15", "0"], ["C", "false", "80", "5", "5"]]
    for row, along_m in zip(rows, [(100, 200), (350, 500), (600, 600)], strict=True):
        for end, east_m in zip(("", "end_"), along_m, strict=True):
            assert metres((float(row[f"{end}lon"]), float(row[f"{end}lat"])), offset(base, east_m, 0)) < 0.1
    line = features(plan, tmp_path, "downloads")[1]["geometry"]["coordinates"]
    assert metres(line[0], offset(base, 350, 0)) + metres(line[-1], offset(base, 500, 0)) < 0.1
    [route] = gpxpy.parse((tmp_path / "route.gpx").read_text()).routes
    assert [point.name for point in route.points] == [None, "C", None]


@pytest.mark.parametrize(("name", "app"), [("dji", "DJI"), ("litchi", "Litchi")])
def test_dji_apps_refuse_downloads_in_flight(tmp_path, name, app):
    plan = days.in_flight(vehicle={"preset": "mavic3e"})
    assert default_formats(plan) == ["map", "geojson", "qgc", "wpl", "csv"]
    with pytest.raises(InputError, match=f"{app} missions .* sortie 1.*on_the_move = false"):
        export(plan, tmp_path, name)


@pytest.mark.parametrize(
    ("numbers", "most", "words"),
    [
        ([2], None, "sortie 2"),
        ([3, 1, 2], None, "sorties 1, 2 and 3"),
        ([*range(1, 7), 8, 9], 3, "sorties 1 to 6, 8 and 9"),
        ([*range(1, 7), 8, 10], 2, "sorties 1, 2 and 6 more"),
    ],
)
def test_numbers_in_a_row_are_a_range(numbers, most, words):
    assert numbered("sortie", numbers, most) == words
