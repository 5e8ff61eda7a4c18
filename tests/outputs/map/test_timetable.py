"""The day's timetable, and downloads in flight, in a real browser."""

import math

import pytest
from outputs import days
from outputs.map.test_browser import centre, on_paper, popup

NAME = "<img src=x onerror=window.hit=1> {{ 7*7 }}"


def test_the_timetable_gives_launches_and_moves_and_leads_to_the_sites_and_the_sorties(show):
    plan = days.day(NAME, collected={"E": (0,)}, flight={"max_distance_m": 900})
    page = show(plan)
    rows = [" ".join(text.split()) for text in page.locator("#launches tbody tr").all_inner_texts()]
    assert [row.split(" 0:")[0] for row in rows if "moves" not in row] == [
        "1 1 Gate",
        *(f"{sortie} {NAME}" for sortie in ("2 2", "3 3", "4 1")),
    ]
    assert rows[2].endswith(f"Vehicle 1 moves from Gate to {NAME}: 1.0 km, 3 min 20 s")
    counts = [page.locator(kind).count() for kind in (".lane", ".pad:not(.spare)", ".pad.spare", "path.limit")]
    assert counts == [3, 2, 1, 2]

    gate, well = (centre(pad) for pad in page.locator(".pad:not(.spare)").all())
    page.fill("#time", str(round(plan.sorties[0].land_s + 50)))
    assert math.dist(centre(page.locator("path.pilot")), (0.75 * gate[0] + 0.25 * well[0], gate[1])) < 4
    page.locator("[data-base='1']").first.click()
    assert all(words in popup(page).inner_text() for words in (NAME, "sorties 2, 3 and 4", "550 m above sea level"))
    assert page.evaluate("window.hit") is None

    cards = page.locator("#sorties article").all()
    assert "with 50%, land 0:01:50 with 28%" in cards[0].inner_text()  # 11 Wh of 50 are used
    assert [card.locator("[data-file]").all_inner_texts() for card in cards[:3]] == [
        ["QGroundControl"],
        ["QGroundControl", "Mission Planner"],
        ["DJI Pilot 2"],
    ]
    page.click("#earlier [data-sensor]")
    assert "Collected earlier" in popup(page).inner_text()
    assert "Skipped" not in page.inner_text("body")
    assert not page.locator("#left-out").count()


def test_200_sites_fit_a_phone_and_are_all_printed(show):
    page = show(days.long_day(200), width=360, height=700)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#launches").bounding_box()["height"] < 700
    page.locator("tr [data-card='150']").click()
    assert 0 < page.locator("#sorties article").nth(149).bounding_box()["y"] < 700
    assert "Vehicle 1 moves from Site 198 to Site 199" in on_paper(page)
    table, section = (page.locator(part).bounding_box() for part in ("#launches table", "#launches"))
    assert table["height"] <= section["height"]


def test_a_download_in_flight_has_its_stretch_and_runs_in_the_replay(show):
    page = show(days.in_flight())
    route = page.locator("path.route").bounding_box()
    for line, (from_m, to_m) in zip(page.locator("path.stretch").all(), [(100, 200), (350, 500)], strict=True):
        assert 600 * (centre(line)[0] - route["x"]) / route["width"] == pytest.approx((from_m + to_m) / 2, abs=6)
    assert page.locator("path.range").count() == 2
    for time_s, doing, beams in [(35, "downloading A", 1), (45, "to B", 0), (82, "at stop 3", 0)]:
        page.fill("#time", str(time_s))
        assert doing in page.inner_text("#status")
        assert page.locator("path.beam").count() == beams
    assert "1 stop, 2 downloads in flight" in page.inner_text("#sorties")
