"""The saved page in a real browser, with every request refused."""

import io
import math
import re
from urllib.parse import urlsplit

import numpy as np
import pytest
from outputs import drawn_plans as plans
from PIL import Image

from uavplan import plugins
from uavplan.model.relief import Relief
from uavplan.outputs.map.terrain import TINTS
from uavplan.wording import DANGER, clock

AWKWARD_NAMES = [
    "<img src=x onerror=window.hit=1>",
    "</script><script>window.hit=1</script>",
    "<!-- `${window.hit=1}`",
    r"C:\new\table \u0041",
    "{{ 7*7 }} {% raw %}",
    "\"two  spaces\" &amp; 'more'",
    "湿地 Ω שלום",
]


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def dot(page, index):
    """Where a visited sensor is drawn, by its place among those in the layout."""
    return centre(page.locator("path.sensor:not(.skipped)").nth(index))


def skipped_dot(page):
    return centre(page.locator("path.skipped"))


def popup(page):
    return page.locator(".leaflet-popup-content").last


def on_paper(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    return page.inner_text("body")


def sheets(page, paper):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))


def test_it_draws_the_plan_and_asks_for_nothing_but_tiles(show):
    page = show(plans.field())
    counts = {
        kind: page.locator(f"path.{kind}").count() for kind in ("route", "zone", "collected", "revisited", "skipped")
    }
    assert counts == {"route": 2, "zone": 2, "collected": 4, "revisited": 1, "skipped": 1}
    assert sorted(page.locator(".label.stop").all_inner_texts()) == ["1", "1", "2", "2", "3"]
    assert page.locator(".arrow").count() >= 2
    assert page.inner_text("#wind") == "Wind 4 m/s from SW (225°)"
    assert page.locator("#height-chart").count() == 0

    page.get_by_text("No base map").wait_for()
    assert {urlsplit(url).hostname for url in page.requests_made} == {"server.arcgisonline.com"}


def test_a_click_on_a_sensor_tells_when_it_is_visited_or_why_not(show):
    page = show(plans.field(mission={"start": "2026-06-01T23:58:30"}))
    page.mouse.click(*skipped_dot(page))
    assert "Skipped: too far" in popup(page).inner_text()

    page.mouse.click(*dot(page, 1))
    text = popup(page).inner_text()
    # 20 s of climb, 300 m, 10 s at A and 400 m make 100 s, and 10 Wh.
    assert "Downloads 00:00:10 +1 d to 00:00:20 +1 d\nReward 2, battery 90%" in text
    assert "23:59:30 to 00:08:30 +1 d" in text
    assert "B twin" in text
    assert page.locator("tr.chosen").first.inner_text().split() == ["2", "B", "00:00:10", "+1", "d", "90%", "2"]


def test_layers_and_sorties_can_be_switched(show):
    page = show(plans.field())
    for name, selector in [("Skipped", "path.skipped"), ("Stop numbers", ".label.stop"), ("Radio range", "path.range")]:
        page.get_by_label(name).uncheck()
        assert page.locator(selector).count() == 0
        page.get_by_label(name).check()
        assert page.locator(selector).count() > 0

    page.get_by_label("Sortie 1", exact=True).uncheck()
    assert page.locator("path.route").get_attribute("stroke") == "#e69f00"
    page.get_by_label("Show sortie 1 alone").click()
    assert page.locator("path.route").get_attribute("stroke") == "#0072b2"
    assert page.locator("#battery-chart polyline").count() == 1
    page.get_by_label("Show sortie 1 alone").click()
    assert page.locator("path.route").count() == 2


@pytest.mark.parametrize("recorded", [True, False], ids=["with a track", "without"])
def test_the_slider_moves_the_vehicle_along_its_route(show, recorded):
    plan = plans.field(base_elevation_m=400)
    if not recorded:
        plan = plan.model_copy(update={"sorties": [sortie.model_copy(update={"track": ()}) for sortie in plan.sorties]})
    page = show(plan)
    assert page.locator("#height-chart polyline").count() == (2 if recorded else 0)

    page.fill("#time", "80")  # halfway from A to B
    halfway = [(a + b) / 2 for a, b in zip(dot(page, 0), dot(page, 1), strict=True)]
    assert centre(page.locator(".vehicle")) == pytest.approx(halfway, abs=2)
    assert page.inner_text("#clock") == "0:01:20"
    assert page.inner_text("#status").startswith("Sortie 1 flying to stop 2, battery 92%")

    page.fill("#time", "250")  # between the sorties
    assert page.locator(".vehicle").count() == 0
    page.evaluate("() => { window.nowMs = 0; performance.now = () => nowMs; }")
    page.click("#play")
    second = plan.sorties[1]
    played = ((second.launch_s + second.land_s) / 2 - 250) / second.land_s
    page.evaluate(f"nowMs = {40_000 * played}")  # the whole mission plays in 40 s
    page.locator("#status", has_text="Sortie 2").wait_for()
    assert page.locator(".vehicle").count() == 1


def test_a_download_is_the_file_that_the_exporter_writes(show, tmp_path):
    plan = plans.field()
    page = show(plan)
    for exporter in ("qgc", "wpl"):
        written = plugins.load("exporters", exporter)(plan, tmp_path)[1]
        with page.expect_download() as download:
            page.get_by_label(f"Download {written.name}").click()
        assert download.value.suggested_filename == written.name
        assert download.value.path().read_bytes() == written.read_bytes()


def test_names_show_as_typed_and_run_nothing(show):
    sensors = [plans.sensor(name, 100 * index, 100) for index, name in enumerate(AWKWARD_NAMES)]
    everything = " ".join(AWKWARD_NAMES)
    mission = {"name": everything, "zones": [plans.square_zone(everything, 300, -200, 80, note=everything)]}
    page = show(plans.plan_of(sensors, [sensors], mission=mission, notes=[everything]))

    assert page.locator("#visits td:nth-child(2)").all_inner_texts() == AWKWARD_NAMES
    assert page.inner_text("h1") == everything
    page.get_by_label("Sensor names", exact=True).check()
    assert AWKWARD_NAMES[4] in page.locator(".label").all_inner_texts()
    page.mouse.move(*dot(page, 0))
    assert page.inner_text(".leaflet-tooltip") == AWKWARD_NAMES[0]
    buttons = page.locator("#visits button, #zones button").all()
    for button, name in zip(buttons, [everything, *AWKWARD_NAMES], strict=True):
        button.dispatch_event("click")
        assert popup(page).locator("h3").inner_text() == name
    assert page.evaluate("window.hit") is None


def test_own_tiles_come_first_and_their_credit_is_text(show):
    Image.new("RGB", (256, 256), "green").save(tile := io.BytesIO(), "png")
    tiles = {"tiles": "https://tiles.invalid/{z}/{x}/{y}.png", "credit": AWKWARD_NAMES[0]}
    page = show(plans.field(mission={"map": tiles}))
    assert page.input_value("#base-map") == "Own tiles"

    page.select_option("#base-map", "Plain")
    page.route("https://tiles.invalid/**", lambda route: route.fulfill(body=tile.getvalue(), content_type="image/png"))
    page.select_option("#base-map", "Own tiles")
    page.get_by_text(AWKWARD_NAMES[0]).wait_for()
    assert page.evaluate("window.hit") is None


def test_where_a_server_has_no_deep_tiles_its_deepest_are_enlarged(show):
    Image.new("RGB", (256, 256), "green").save(tile := io.BytesIO(), "png")
    page = show(plans.field(mission={"map": {"tiles": "https://tiles.invalid/{z}/{x}/{y}.png"}}))
    page.select_option("#base-map", "Plain")
    page.route(
        re.compile("invalid/1[0-4]/"), lambda route: route.fulfill(body=tile.getvalue(), content_type="image/png")
    )
    page.select_option("#base-map", "Own tiles")
    assert "/14/" in page.locator("img.leaflet-tile-loaded").first.get_attribute("src")


@pytest.mark.parametrize("width", [1440, 390], ids=["desktop", "phone"])
def test_a_danger_is_a_banner_above_all_else_on_screen_and_paper(show, width):
    note = f"{DANGER}{AWKWARD_NAMES[0]} is underground."
    page = show(plans.field(notes=["Mind the mast.", note]), width=width)
    assert (page.inner_text("#dangers"), page.inner_text("#notes ul")) == (note, "Mind the mast.")
    assert sheets(page, "Letter") == 2
    for event in ("afterprint", "beforeprint"):
        page.evaluate(f"dispatchEvent(new Event('{event}'))")
        banner = page.locator("#dangers").bounding_box()
        assert banner["y"] == 0
        assert all(page.locator(part).bounding_box()["y"] >= banner["height"] - 1 for part in ("#summary", "#stage"))


@pytest.mark.parametrize("base", [(179.999, -16.8), (-179.999, 65), (139.27, -89.999)], ids=["180 E", "180 W", "pole"])
def test_any_site_keeps_its_shape_and_its_scale(show, base):
    page = show(plans.field(base))
    bar = page.locator(".leaflet-control-scale-line")
    pixels_per_m = bar.bounding_box()["width"] / int(bar.inner_text().removesuffix(" m"))
    pad = centre(page.locator(".pad"))
    assert pixels_per_m > 0.5
    for drawn, (east_m, north_m) in [(dot(page, 1), (400, 300)), (skipped_dot(page), (-300, -200))]:
        expected = (pad[0] + east_m * pixels_per_m, pad[1] - north_m * pixels_per_m)
        assert math.dist(drawn, expected) < 8


def test_a_click_on_a_zone_tells_how_it_is_treated(show):
    page = show(plans.field())
    for index, words in enumerate(["Avoided, with a margin of 15 m", "does not restrict"]):
        page.mouse.click(*centre(page.locator("path.zone").nth(index)))
        assert words in popup(page).inner_text()


def test_it_shows_in_a_notebook(show, tmp_path):
    plan = plans.field()
    page = show(plan, width=900)
    (notebook := tmp_path / "map.html").write_text(f'<meta charset="utf-8">{plan._repr_html_()}', encoding="utf-8")
    page.goto(notebook.as_uri())
    assert page.frame_locator("iframe").locator("path.route").count() == 2


def test_it_works_with_a_keyboard(show):
    page = show(plans.field())
    page.locator("#time").press("ArrowRight")
    assert page.locator(".vehicle").count() == 1
    page.locator("#visits").get_by_role("button", name="D").press("Enter")
    assert "Sortie 2, stop 1" in popup(page).inner_text()
    page.keyboard.press("Escape")
    popup(page).wait_for(state="detached")


def test_it_works_on_a_phone(show):
    page = show(plans.field(mission={"name": "W" * 80}), width=360, height=740, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator("#visits").get_by_role("button", name="D").tap()
    assert 0 < centre(popup(page))[1] < 740
    page.wait_for_function("!document.querySelector('.leaflet-pan-anim')")
    x, y = dot(page, 0)
    page.touchscreen.tap(x + 6, y + 6)
    page.locator(".card h3", has_text="A").wait_for()


def test_it_prints_an_overview_and_the_sorties_and_returns_to_the_screen(show):
    page = show(plans.field(base_elevation_m=400))
    before = dot(page, 0)
    assert [sheets(page, "A4"), sheets(page, "Letter")] == [2, 2]
    assert dot(page, 0) == pytest.approx(before, abs=2)


def test_a_large_plan_can_be_clicked_and_prints_every_launch_and_sensor(show):
    page = show(plan := plans.grid(1600, sorties=200))
    page.mouse.click(*centre(page.locator("#map-frame")))
    assert popup(page).locator("h3").inner_text().startswith("probe-")
    printed = on_paper(page)
    assert all(clock(sortie.launch_s, None) in printed for sortie in plan.sorties)
    assert {sensor.id for sensor in plan.mission.sensors} <= set(printed.split())


def test_a_sortie_shown_alone_is_printed_alone_beside_every_launch_time(show):
    page = show(plan := plans.field())
    page.get_by_label("Show sortie 2 alone").click()
    printed = on_paper(page)
    assert all(clock(sortie.launch_s, None) in printed for sortie in plan.sorties)
    assert page.locator("#sorties [data-sensor]:visible").all_inner_texts() == ["D", "A"]
    assert "Not printed: the routes and details of the sorties that are switched off." in printed


def test_the_notes_come_first_on_a_phone(show):
    page = show(plans.field(), width=360, height=740)
    tops = [page.locator(part).bounding_box()["y"] for part in ("#notes", "#summary", "#stage", "#panel")]
    assert tops == sorted(tops)
    assert tops[0] < 120


def test_the_way_home_is_drawn_listed_and_printed(show):
    # A is left at 60 s and B reached at 100 s, so this is the middle half of that leg.
    page = show(plans.changed(plans.field(), return_height_m=72.1, blocked_returns=[(70, 90)]))
    a, b, band = dot(page, 0), dot(page, 1), page.locator("path.blocked")
    assert centre(band) == pytest.approx([(a[0] + b[0]) / 2, a[1]], abs=2)
    assert band.evaluate("line => line.getTotalLength()") == pytest.approx((b[0] - a[0]) / 2, abs=2)
    page.mouse.click(*centre(band))
    assert "No straight way home\n\nSortie 1, 0:01:10 to 0:01:30" in popup(page).inner_text()
    for switch in ("No straight way home", "Sortie 1"):
        page.get_by_label(switch, exact=True).uncheck()
        assert band.count() == 0
        page.get_by_label(switch, exact=True).check()

    assert "Set RTL_RETURN_ALT and RTL_TYPE" in page.inner_text("#notes")
    summaries = page.locator(".parameters summary").all_inner_texts()
    assert summaries == ["Set RTL_RETURN_ALT 73 m, RTL_TYPE 2", "Parameters: keep the defaults"]
    printed = on_paper(page)
    for words in ("Return height 73 m", "0:01:10 to 0:01:30", "Set RTL_TYPE", "\nMPC_ACC_HOR"):
        assert words in printed


@pytest.mark.parametrize("base", [plans.BASE, (179.999, 70), (139.27, -89.999)], ids=["alps", "180", "pole"])
def test_the_terrain_lies_where_it_belongs_and_can_be_switched(show, base):
    east, north = np.meshgrid(*[np.arange(-590, 600, 20)] * 2)
    heights = np.where((abs(east + 300) < 60) & (abs(north + 200) < 60), np.nan, 400.0)  # unknown round E
    heights[(abs(east + 300) < 140) & (abs(north - 300) < 140)] = 900  # a plateau round D
    hidden = (abs(east - 400) < 60) & (abs(north - 300) < 60)  # round B
    page = show(plans.field(base, base_elevation_m=400, relief=Relief.of(-600 - 600j, 20, heights, hidden)))
    assert centre(page.locator("path.unknown-ground")) == pytest.approx(skipped_dot(page), abs=3)
    assert centre(page.locator("path.hidden-ground")) == pytest.approx(dot(page, 1), abs=3)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    for index, tint in ((4, TINTS[-1]), (0, TINTS[0])):
        x, y = dot(page, index)
        assert picture.getpixel((x - 25, y - 25)) == pytest.approx(tint, abs=4)
    layers = {"Terrain, 400 to 900 m": "img.relief", "Ground height unknown": "path.unknown-ground"}
    for name, selector in (layers | {"Out of sight from launch at 40 m": "path.hidden-ground"}).items():
        assert page.locator(selector).count() == 1
        page.get_by_label(name).uncheck()
        assert page.locator(selector).count() == 0


def test_a_profile_shows_the_stops_and_the_return_height_to_scale(show):
    page = show(plans.changed(plans.field(base_elevation_m=400), return_height_m=80))
    stops = page.locator("#profile .stop")
    (a, level), (b, _), (c, _) = stops.evaluate_all("dots => dots.map(d => [d.cx.baseVal.value, d.cy.baseVal.value])")
    launch, ground = map(float, page.get_attribute("#profile .flight", "points").split()[0].split(","))
    assert [(b - launch) / (a - launch), (c - launch) / (a - launch)] == pytest.approx([7 / 3, 10 / 3], abs=0.02)
    assert ground - float(page.get_attribute("#profile line.return", "y1")) == pytest.approx(2 * (ground - level), 0.01)

    page.select_option("#profile-of", "Sortie 2")
    assert (stops.count(), page.locator("#profile line.return").count()) == (2, 0)
    page.fill("#time", "80")
    assert page.input_value("#profile-of") == "Sortie 1"
    on_paper(page)
    assert page.locator("#sorties .profile .stop:visible").count() == 5


@pytest.mark.parametrize("tours", [[], [[]]], ids=["no sortie", "a sortie without visits"])
def test_a_plan_that_collects_nothing_still_shows_its_sensors(show, tours):
    page = show(plans.plan_of([plans.sensor("far", 900, 0)], tours, base_elevation_m=400))
    assert "NaN" not in page.inner_html("#stage")
    page.mouse.click(*skipped_dot(page))
    assert "too far" in popup(page).inner_text()
