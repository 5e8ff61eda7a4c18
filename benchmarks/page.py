"""How quickly the page of `uavplan serve` answers, in Chromium, beside the command line on the same mission.

python benchmarks/page.py [SENSORS ...]
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from outputs.map.chromium import chromium

REPEATS = 5
SPACING_DEG = 0.0012
MISSION = '[sensors]\nfile = "sensors.csv"\n[base]\nlat = 47\nlon = 8\n[vehicle]\nsorties = 3\n'
UAVPLAN = [sys.executable, "-P", "-m", "uavplan"]
TIME_FRAMES = """() => {
  window.frames_ms = [];
  const note = (last) => requestAnimationFrame((now) => { frames_ms.push(now - last); note(now); });
  requestAnimationFrame(note);
}"""


def write_mission(folder: Path, count: int) -> None:
    rng, reach = np.random.default_rng(0), SPACING_DEG * count**0.5
    rows = zip(47 + 0.7 * rng.uniform(-reach, reach, count), 8 + rng.uniform(-reach, reach, count), strict=True)
    lines = [f"s{k},{lat:.6f},{lon:.6f},{1 + k % 7}\n" for k, (lat, lon) in enumerate(rows)]
    (folder / "sensors.csv").write_text("id,lat,lon,value\n" + "".join(lines))
    (folder / "mission.toml").write_text(MISSION)


def seconds(act: Callable[[], object]) -> float:
    began = time.perf_counter()
    act()
    return time.perf_counter() - began


def drag(page: Page, *points: tuple[int, int]) -> None:
    page.mouse.move(*points[0])
    page.mouse.down()
    for point in points[1:]:
        page.mouse.move(*point, steps=15)
    page.mouse.up()


def to_first_route(page: Page, wind_mps: int) -> float:
    """From typing a new wind, and pressing Plan, until the map has a new route."""
    old = page.get_attribute("#map", "data-routes")

    def act() -> None:
        page.fill('[data-field="flight.wind_mps"]', str(wind_mps))
        page.click("#go")
        page.wait_for_selector(f'#map:not([data-routes="{old}"])', state="attached")

    taken = seconds(act)
    page.wait_for_selector('body[data-tab="briefing"]')
    page.get_by_role("button", name="Set up").click()
    return taken


def to_marked(page: Page, label: str) -> float:
    def act() -> None:
        page.get_by_role("button", name=label, exact=True).click()
        page.get_by_role("button", name=label, exact=True, pressed=True).wait_for()

    return seconds(act)


def measure(page: Page) -> list[float]:
    page.set_default_timeout(300_000)
    to_first_route(page, 0)  # the kernels load
    route_s = median(to_first_route(page, wind_mps) for wind_mps in range(1, REPEATS + 1))
    page.evaluate(TIME_FRAMES)
    for turn in range(REPEATS):
        drag(page, (600, 300), (900, 500), (600, 300))
        page.mouse.wheel(0, (-1) ** turn * -120)
        page.wait_for_timeout(400)
    frames_ms = page.evaluate("frames_ms")
    page.get_by_role("button", name="Lasso").click()
    drag(page, (400, 200), (1390, 200), (1390, 880), (400, 880))
    edit_s = median(to_marked(page, ("Skip", "Require")[turn % 2]) for turn in range(REPEATS))
    return [route_s, edit_s, *np.percentile(frames_ms, [50, 99])]


def main() -> None:
    print(f"{'sensors':>8}{'route s':>10}{'edit s':>10}{'frame ms':>10}{'99th ms':>10}{'command s':>11}")
    for count in map(int, sys.argv[1:] or [100, 5000]):
        with tempfile.TemporaryDirectory() as folder, chromium() as browser:
            write_mission(Path(folder), count)
            serve = [*UAVPLAN, "serve", "mission.toml", "--no-open"]
            with subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
                page = browser.new_page(viewport={"width": 1400, "height": 900})
                page.goto(server.stdout.readline().decode().strip())
                try:
                    figures = measure(page)
                finally:
                    server.terminate()
            plan = [*UAVPLAN, "plan", "mission.toml", "--iterations", "1"]
            command_s = seconds(lambda: subprocess.run(plan, cwd=folder, check=True, capture_output=True))  # noqa: B023
        print(f"{count:8}{''.join(f'{figure:10.2f}' for figure in figures)}{command_s:11.2f}", flush=True)


if __name__ == "__main__":
    main()
