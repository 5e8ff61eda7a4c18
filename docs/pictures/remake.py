"""Make the manual's pictures of the page and of a calibration. It needs the `test` extra and Chromium."""

import shutil
import sys
import tempfile
from pathlib import Path

PICTURES = Path(__file__).resolve().parent
ROOT = PICTURES.parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from field.calibrate.simulation import Copter  # noqa: E402
from outputs.map.chromium import chromium  # noqa: E402
from PIL import Image  # noqa: E402
from playwright.sync_api import Page  # noqa: E402
from server.client import Client, running  # noqa: E402

import uavplan  # noqa: E402

PACKHOUSE = [[-120.2306, 46.4326], [-120.2284, 46.4328], [-120.2282, 46.4310], [-120.2303, 46.4308]]


def shrink(path: Path) -> None:
    with Image.open(path) as image:
        image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=20).save(path, optimize=True)


def show(page: Page, client: Client) -> None:
    page.goto(client.address)
    page.select_option("#base-map", "Plain")


def save(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    page.wait_for_timeout(300)
    page.screenshot(path=PICTURES / name)
    shrink(PICTURES / name)


def draw_set_up(page: Page, folder: Path) -> None:
    with running(folder / "orchard.csv") as client:
        client.set("base.0", {"lat": 46.4290, "lon": -120.2335})
        client.set("sensors.skip", ["C8", "C9"])
        client.post("draw", zones=[{"name": "Packhouse", "corners": PACKHOUSE}])
        client.plan()
        show(page, client)
        save(page, "page.png")


def draw_briefing_and_field(page: Page, folder: Path) -> None:
    with running(folder / "wetland.toml") as client:
        show(page, client)
        page.click("#go")
        sheet = page.frame_locator("#sheet")
        sheet.locator("#base-map").select_option("Plain")
        sheet.locator("#time").fill("1500")
        sheet.locator("#time").blur()
        save(page, "planning.png")
        first = client.post("state")["plan"]["sorties"][0]["sensors"]
        client.post("report", report={"flown": [1], "collected": first[:3] + first[4:], "now": "09:21"})
        show(page, client)
        page.get_by_role("button", name="In the field").click()
        save(page, "field.png")


def draw_calibration(folder: Path) -> None:
    routes = [(400, 300j), (-250, -300 - 300j), (500j, 200 + 100j), (300, -400j)]
    flights = [Copter().sortie(*route, height_m=40 + 10 * k, speed_mps=6 + k) for k, route in enumerate(routes)]
    logs = [flight.write(folder / f"flight-{number}.csv") for number, flight in enumerate(flights, 1)]
    uavplan.calibrate(logs, autopilot="ardupilot").draw(PICTURES / "calibration.png")
    shrink(PICTURES / "calibration.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        folder = shutil.copytree(ROOT / "missions", Path(scratch, "missions"), ignore=shutil.ignore_patterns(".*"))
        page = browser.new_page(viewport={"width": 1280, "height": 760})
        draw_set_up(page, folder)
        draw_briefing_and_field(page, folder)
        draw_calibration(folder)


if __name__ == "__main__":
    main()
