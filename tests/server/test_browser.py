"""The page in Chromium, with every request to another host refused."""

import json
import re
import signal
import subprocess
import sys

import pytest
import shapely
from server.conftest import MISSIONS

import uavplan

DROP = """files => {
  const dropped = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dropped.items.add(new File([text], name));
  return dropped;
}"""

WAIT = """async ([selector, timeoutMs]) => {
  const ends = performance.now() + timeoutMs;
  while (!document.querySelector(selector) && performance.now() < ends) await new Promise((on) => setTimeout(on, 10));
  return document.querySelector(selector) !== null;
}"""
TIMEOUT_MS = 240_000  # the kernels may have to compile, on a busy machine
BARN = [[-120.2311, 46.4325], [-120.2284, 46.4328], [-120.2282, 46.4310]]


@pytest.fixture(scope="module")
def tab(browser):
    """One for all tests, since a new one takes half a second. The page keeps nothing in the browser."""
    page = browser.new_page()
    page.set_default_timeout(TIMEOUT_MS)
    page.errors = []
    page.on("pageerror", lambda error: page.errors.append(error.stack or str(error)))
    page.on("console", lambda said: said.type == "error" and "net::" not in said.text and page.errors.append(said.text))
    yield page
    page.close()


@pytest.fixture
def visit(tab):
    """Open a server's page. The test fails if a script throws, or breaks the page's security policy."""

    def open_page(address, width=1400):
        tab.unroute_all()
        tab.route(re.compile(f"^(?!{re.escape(address.partition('?')[0])})"), lambda route: route.abort())
        tab.set_viewport_size({"width": width, "height": 900})
        tab.goto(address)
        wait_for(tab, "body[data-ready]")
        return tab

    tab.errors.clear()
    yield open_page
    assert not tab.errors


def wait_for(page, selector):
    """Playwright's own waits look only twice a second."""
    assert page.evaluate(WAIT, [selector, TIMEOUT_MS]), f"there is no {selector}"


def settle(page):
    wait_for(page, 'body[data-waiting="0"]')


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def drop(page, files):
    page.dispatch_event("#map", "drop", {"dataTransfer": page.evaluate_handle(DROP, files)})


def spot(page, sensor):
    """Where a sensor is on the screen: under its name."""
    box = page.locator(".sensor-name").get_by_text(sensor, exact=True).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + 15


def drag(page, *points):
    page.mouse.move(*points[0])
    page.mouse.down()
    for point in points[1:]:
        page.mouse.move(*point, steps=4)
    page.mouse.up()
    settle(page)


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def briefing(page, number):
    wait_for(page, f'body[data-tab="briefing"] #sheet[src^="plans/{number}/"]')
    sheet = page.frame_locator("#sheet")
    sheet.locator("body[data-ready]").wait_for()
    return sheet


def test_from_an_empty_page_to_a_waypoint_file_with_the_mouse_alone(visit, folder, cli):
    command = [sys.executable, "-m", "uavplan", "serve", "--port", "0", "--no-open"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            page = visit(server.stdout.readline().strip())
            drop(page, {"probes.csv": (MISSIONS / "orchard.csv").read_text()})
            x, y = spot(page, "A1")
            page.mouse.click(x, y + 120)
            press(page, "Zone")
            x, y = spot(page, "A4")
            for east, south in [(-25, -25), (60, -25), (60, 60), (-25, 60), (-25, -25)]:
                page.mouse.click(x + east, y + south)
            press(page, "Plan")
            assert "29 of 30" in briefing(page, 1).locator(".totals").inner_text()

            press(page, "Set up")
            page.mouse.click(*spot(page, "C9"))
            press(page, "Skip")
            press(page, "Plan")
            sheet = briefing(page, 2)
            assert "No longer collected: C9" in page.inner_text("#result")
            with page.expect_download() as download:
                sheet.get_by_role("button", name="Download sortie-1.plan").click()
            press(page, "Save")
            page.locator("dialog").get_by_role("button", name="Save").click()
            shown = page.inner_text("#result code")
        finally:
            server.send_signal(signal.SIGINT)
        assert server.communicate(timeout=60)[0] == "" and server.returncode == 0

    assert cli(*shown.split()[1:]).status == 0
    assert download.value.path().read_bytes() == (folder / "out/sortie-1.plan").read_bytes()
    plan = uavplan.load_plan("out")
    assert {entry.sensor for entry in plan.skipped} == {"A4", "C9"}
    assert not shapely.LineString(plan.sorties[0].path).intersects(plan.mission.zones[0].area)
    assert json.loads(cli("plan", "probes.toml", "--json", "--out", "plain").out)["reward"] == plan.reward


def tab_to(page, name, key="Tab"):
    """Press Tab until the control of that name has the focus."""
    script = "e = document.activeElement, (e.ariaLabel ?? e.labels?.[0]?.textContent ?? e.textContent).trim()"
    for _ in range(150):
        if page.evaluate(f"() => {{ let e; return {script} }}").startswith(name):
            return
        page.keyboard.press(key)
    raise AssertionError(f"{name} cannot be reached by keyboard")


def test_the_same_by_keyboard_alone_in_a_narrow_window(visit, serve, folder):
    client = serve()
    page = visit(client.address, width=800)

    def keys(*pressed):
        for key in pressed:
            page.keyboard.press(key)
            if key.startswith("Arrow"):
                wait_for(page, "#map:not(:has(.leaflet-pan-anim))")
        settle(page)

    def use(name):
        tab_to(page, name)
        keys("Enter")

    with page.expect_file_chooser() as chooser:
        use("Choose a file")
    chooser.value.set_files(MISSIONS / "orchard.csv")
    wait_for(page, ".sensor-name")
    use("Place on the map")
    keys("ArrowDown", "ArrowLeft", "Enter")
    placed = client.post("state")["sites"][0]["place"]
    tab_to(page, "Launch site 1")
    keys("ArrowDown", "ArrowDown")
    assert client.post("state")["sites"][0]["place"] == [
        pytest.approx(placed[0], abs=3e-5),
        pytest.approx(placed[1] - 5e-4, abs=3e-4),
    ]
    use("Draw on the map")
    keys("ArrowUp", "Enter", "ArrowUp", "Enter", "ArrowRight", "Enter", "Enter")
    use("Find sensors")
    keys("Tab", "C", "9")
    use("Select 1")
    use("Skip")
    tab_to(page, "Deadline")
    keys("9")
    tab_to(page, "Place another", "Shift+Tab")
    keys("Enter")
    keys("Control+Enter")  # is no Enter to the map
    briefing(page, 1)
    keys("Control+s")
    page.wait_for_selector("dialog[open]")
    keys("Enter")
    page.get_by_role("button", name="Saved").wait_for()
    mission = uavplan.load_mission(folder / "orchard.toml")
    assert (mission.deadline, mission.layout.skip, len(mission.zones), len(mission.bases)) == (540, ("C9",), 1, 1)
    assert page.evaluate("document.documentElement.scrollWidth") == 800


def test_dragging_lassoing_and_undoing(visit, serve):
    client = serve("orchard.toml")
    page = visit(client.address)
    drag(page, middle(page.locator(".pad")), spot(page, "P1"))
    sensor = next(row for row in client.state["sensors"] if row[0] == "P1")
    assert client.post("state")["sites"][0]["place"] == pytest.approx(sensor[1:3], abs=1e-4)

    press(page, "Lasso")
    (left, top), (right, bottom) = spot(page, "C7"), spot(page, "C6")
    drag(page, (left - 30, top - 20), (right + 30, top - 20), (right + 30, bottom + 20), (left - 30, bottom + 20))
    press(page, "Require")
    page.locator("#selection input").fill("2.5")
    page.keyboard.press("Enter")
    settle(page)
    ids = [f"C{number}" for number in range(4, 10)]
    assert client.post("state")["choices"] == {"skip": [], "require": ids, "revalue": [[name, 2.5] for name in ids]}

    press(page, "Zone")
    for point in [(600, 700), (800, 700), (700, 800)]:
        page.mouse.click(*point)
    press(page, "Finish")
    page.mouse.click(700, 730)
    drag(page, (700, 700), (700, 650))
    drag(page, (600, 700), (500, 700))
    page.mouse.click(700, 800, button="right")
    settle(page)
    (west, south), (_, north), (east, also_south) = client.post("state")["drawn"][0]["corners"]
    assert south == pytest.approx(also_south, abs=2e-5) and north > south and west < east
    for _ in range(4):
        page.keyboard.press("Control+z")
    settle(page)
    assert not client.post("state")["drawn"] and client.state["choices"]["revalue"]


def test_nothing_is_planned_or_saved_while_a_field_shows_what_was_not_taken(visit, serve, folder):
    client = serve("orchard.toml")
    client.post("draw", zones=[{"name": name, "corners": BARN, "ceiling_m": 20} for name in ("Barn", "Mast")])
    page = visit(client.address)
    ceiling = page.get_by_label("Up to").first
    ceiling.fill("9o")
    for key in ("Control+Enter", "Control+s"):
        ceiling.press(key)
        settle(page)
    assert "not taken" in page.inner_text("#alerts") and ceiling.input_value() == "9o"
    assert not client.post("state")["run"]["running"] and not client.state["plans"] and client.state["unsaved"]
    page.dblclick('[aria-label="Remove Barn"]')
    settle(page)
    assert ceiling.input_value() == "20" and [zone["name"] for zone in client.post("state")["drawn"]] == ["Mast"]

    # Ctrl+S takes what is typed in the mission file's box, or as a sensor's value.
    page.click("summary:text('The mission file')")
    page.fill("textarea", "min_sensors = 2\n" + client.state["text"])
    page.keyboard.press("Control+s")
    page.mouse.click(*spot(page, "A1"))
    page.fill("#selection input", "7")
    page.keyboard.press("Control+s")
    settle(page)
    mission = uavplan.load_mission(folder / "orchard.toml")
    assert (mission.min_sensors, mission.layout.revalue) == (2, {"A1": 7})

    # A text that is mended late does not undo what was done meanwhile.
    text = page.input_value("textarea")
    page.fill("textarea", f"{text}oops")
    page.fill('[data-field="flight.wind_mps"]', "3.0")
    page.fill("textarea", f"{text}# oops")
    page.keyboard.press("Control+s")
    settle(page)
    page.keyboard.press("Escape")
    assert "wind_mps = 3" in page.input_value("textarea")

    # A field that has the focus follows a change that comes from elsewhere.
    page.fill('[data-field="flight.wind_mps"]', "4")
    page.keyboard.press("Enter")
    settle(page)
    client.post("state")
    client.set("flight.wind_mps", 6)
    page.evaluate("dispatchEvent(new Event('focus'))")
    settle(page)
    assert page.input_value('[data-field="flight.wind_mps"]') == "6"

    # An edit that another tab has overtaken holds up Save, until Enter sends it again.
    client.set("flight.wind_mps", 7)
    page.fill('[data-field="flight.height_m"]', "70")
    page.keyboard.press("Control+s")
    settle(page)
    assert "another tab" in page.inner_text("#panel .fault") and client.post("state")["unsaved"]
    page.keyboard.press("Enter")
    page.keyboard.press("Control+s")
    settle(page)
    flight = uavplan.load_mission(folder / "orchard.toml").flight
    assert (flight.wind_mps, flight.height_m) == (7, 70)


def test_a_fault_shows_beside_its_field_and_a_reload_keeps_what_was_typed(visit, serve):
    client = serve("orchard.toml")
    page = visit(client.address)
    page.get_by_text("Speed, power and more aircraft").click()
    page.get_by_label("Reserve on landing").fill("20")
    page.reload()
    client.wait(lambda _: client.post("state")["faults"])
    page.reload()
    field = page.locator(".field", has=page.get_by_label("Reserve on landing"))
    assert "Write 0.2 for 20 %" in field.inner_text() and field.locator("input").input_value() == "20"
    press(page, "Plan")
    assert page.evaluate("document.activeElement.value") == "20" and not client.post("state")["plans"]


def test_ticking_off_in_the_field_and_stopping_a_search(visit, serve):
    client = serve("wetland.toml")
    client.set("flight.wind_mps", 1)
    first = client.plan()["sorties"][0]["sensors"]
    page = visit(client.address)
    page.click("summary:text('Limits and preferences')")
    page.select_option("#field-rounds", label="Very long")
    press(page, "In the field")
    page.get_by_label("Sortie 1 is flown").click()
    settle(page)
    assert not page.locator(".sortie + .sortie :checked").count()  # though they revisit sensors of the first
    page.mouse.click(*spot(page, first[0]))
    page.keyboard.press("Control+z")
    assert {"Sensor", "Collected", "No-fly zone"} <= set(page.locator("#key span").all_inner_texts())
    page.keyboard.press("Control+Enter")
    page.wait_for_selector("#go:text('Stop and keep')")
    assert page.get_by_label("Sortie 1 is flown").is_disabled()
    press(page, "Stop and keep")
    assert "Collected earlier" in briefing(page, 2).locator("#panel").inner_text()
    assert set(client.post("state")["plan"]["earlier"]) == set(first[1:]) and "wind_mps = 1" in client.state["text"]


def test_names_stay_text(visit, serve):
    markup = "<img src=x onerror=document.title=1>"
    client = serve()
    page = visit(client.address)
    drop(page, {"a&b 'x'.csv": f"id,lat,lon,{markup}\n{markup},47.001,8,1\n__proto__,47.002,8.001,1\n"})
    wait_for(page, ".sensor-name")
    client.post("state")
    client.set("name", markup)
    client.set("base.0", {"lat": 47, "lon": 8, "name": markup})
    client.post("draw", zones=[{"name": markup, "corners": [[8.01, 47], [8.02, 47], [8.02, 47.01]]}])
    client.plan()
    page.reload()
    wait_for(page, "body[data-ready]")
    page.mouse.click(*spot(page, "__proto__"))
    page.locator("#selection input").fill("4")
    page.keyboard.press("Enter")
    press(page, "Plan")
    assert markup in briefing(page, 2).locator("h1").inner_text()
    assert "Reward: 2 → 5" in page.inner_text("#result")
    press(page, "In the field")
    assert markup in page.inner_text("#panel") and not page.locator("img[src=x]").count()


def test_a_site_that_cannot_be_read_keeps_its_place_among_the_others(visit, serve):
    client = serve("orchard.toml")
    client.post("text", text="base = ['gate', '46.43, -120.23']\nsensors.file = 'orchard.csv'")
    page = visit(client.address)
    page.fill('[data-field="base.1.name"]', "Barn")
    press(page, "Remove launch site 1")
    assert [(site["name"], site["place"]) for site in client.post("state")["sites"]] == [("Barn", [-120.23, 46.43])]


def test_a_zone_drawn_across_the_date_line_is_the_small_one(visit, serve, folder):
    (folder / "reef.csv").write_text("id,lat,lon\nw,-16.8,179.997\nm,-16.8,179.9999\ne,-16.8,-179.997\n")
    client = serve("reef.csv")
    page = visit(client.address)
    x, y = spot(page, "m")
    page.mouse.click(x + 100, y + 200)
    press(page, "Zone")
    for east, south in [(-60, -60), (60, -60), (60, 60), (-60, 60), (-60, -60)]:
        page.mouse.click(x + east, y + south)
    settle(page)
    client.post("state")
    assert set(client.plan()["sorties"][0]["sensors"]) == {"w", "e"}


def test_a_gis_file_is_asked_about_and_a_lost_server_is_told_of(visit, serve):
    client = serve("wetland.csv")
    page = visit(client.address)
    drop(page, {"birds.geojson": (MISSIONS / "wetland-zones.geojson").read_text(), "notes.docx": "x"})
    press(page, "No-fly zones")
    page.get_by_text("Zones near the site").wait_for()
    assert "notes.docx is of no kind" in page.inner_text("#alerts")
    client.close()
    client.thread.join()
    page.fill('[data-field="deadline"]', "20")
    press(page, "Plan")
    assert "does not answer" in page.inner_text("#alerts")


def test_a_missing_file_and_a_port_in_use_are_refused(cli, serve):
    assert cli("serve", "absent.toml").status == 2
    taken = cli("serve", "--no-open", "--port", serve().port)
    assert (taken.status, taken.out) == (2, "") and "--port" in taken.err
