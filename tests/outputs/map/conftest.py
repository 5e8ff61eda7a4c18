import pytest

from uavplan.outputs.map import write_map


@pytest.fixture(scope="module")
def tabs(browser):
    """A tab for each set of options. Tests share them, since a new tab costs three times as much as loading a map."""
    return {}


@pytest.fixture
def show(browser, tabs, tmp_path):
    """Open a plan's map. The test fails if the page's scripts raise an error."""
    from outputs.map.chromium import load_map, new_page

    pages = []

    def open_plan(plan, width=1440, height=900, **options):
        [path] = write_map(plan, tmp_path)
        if (kind := repr(options)) not in tabs:
            tabs[kind] = new_page(browser, width, height, **options)
        pages.append(tabs[kind])
        tabs[kind].set_viewport_size({"width": width, "height": height})
        return load_map(tabs[kind], path)

    yield open_plan
    for page in pages:
        page.goto("about:blank")
        page.unroute_all()  # a test's own routes: the one that refuses requests is the context's
    assert not [error for page in pages for error in page.errors]
