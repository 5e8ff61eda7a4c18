"""A headless Chromium that reaches no host but this one."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class NoBrowserError(Exception):
    """There is no Chromium to run."""


@contextmanager
def chromium():
    """The Chromium on PATH, or else the one that Playwright has installed."""
    with sync_playwright() as playwright:
        on_path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
        program = on_path or playwright.chromium.executable_path
        if not Path(program).exists():
            raise NoBrowserError("Chromium is not installed: run `playwright install chromium`")
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox does not run as root
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET, chromium_sandbox=not is_root)
        try:
            yield browser
        finally:
            browser.close()


def new_page(browser, width=1440, height=900, **options):
    """A tab for `load_map`. Every request is refused, and listed in `page.requests_made`; what the scripts throw or
    log as an error is listed in `page.errors`."""
    page = browser.new_page(viewport={"width": width, "height": height}, **options)
    page.errors, page.requests_made, page.address = [], [], None

    def refuse(route):
        page.requests_made.append(route.request.url)
        route.abort()

    def note(message):
        if message.type == "error" and "net::ERR_FAILED" not in message.text:
            page.errors.append(message.text)

    page.context.route(lambda url: url != page.address, refuse)
    page.on("pageerror", lambda error: page.errors.append(error.stack or str(error)))
    page.on("console", note)
    return page


def load_map(page, path):
    """Show the saved map in `page`, and return that once the map is drawn."""
    page.errors, page.requests_made, page.address = [], [], Path(path).resolve().as_uri()
    page.goto(page.address)
    assert page.locator("body[data-ready]").count(), page.errors
    return page


def open_map(browser, path, **options):
    """The saved map in a new tab."""
    return load_map(new_page(browser, **options), path)
