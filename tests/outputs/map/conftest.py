import pytest

from uavplan.outputs.map import write_map


@pytest.fixture
def show(browser, tmp_path):
    """Open a plan's map. The test fails if the page's scripts raise an error."""
    from outputs.map.chromium import open_map

    pages = []

    def open_plan(plan, **options):
        [path] = write_map(plan, tmp_path)
        pages.append(open_map(browser, path, **options))
        return pages[-1]

    yield open_plan
    errors = [error for page in pages for error in page.errors]
    for page in pages:
        page.close()
    assert not errors
