"""The manual's examples run, and its links lead somewhere.

`released_manuals/COMMIT` has the examples of that release, where they differ from earlier ones. Never edit them.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import uavplan
from uavplan.model.mission import TABLES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RELEASED = sorted((ROOT / "tests/released_manuals").rglob("*.md"))
MOST_WORDS = 15_000  # in the guides and the reference
BLOCK = re.compile(r'^ *```(\w*)(?: title="(.+)")?\n((?s:.*?))^ *```$', re.MULTILINE)


@pytest.fixture(scope="module")
def wetland_plan():
    return uavplan.plan(uavplan.load_mission(ROOT / "missions/wetland.toml"), iterations=5)


@pytest.fixture
def follow(cli, tmp_path, monkeypatch, wetland_plan, in_this_process):
    """Do as a page says, in a folder with the examples and a plan. Gives what each command printed."""
    shutil.copytree(ROOT / "missions", tmp_path / "missions")
    uavplan.export(wetland_plan, tmp_path / "out", [])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("webbrowser.open", lambda address: True)
    monkeypatch.setattr("uavplan.routing.budget.default_time_limit", lambda problem: 0.2)

    def run_line(line):
        if line.startswith("pip install ./"):
            offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
            subprocess.run([sys.executable, "-m", *line.split(), *offline, "--target", "site"], check=True)
            monkeypatch.syspath_prepend(tmp_path / "site")
        elif line.startswith("uavplan ") and "--scheduler" not in line:  # the sweep's own tests start a cluster
            words = shlex.split(re.split(r" [|>] ", line)[0], comments=True)[1:]
            result = cli(*words, *["--iterations", "5"] * (words[0] == "sweep"))
            assert result.status == 0, f"{line}\n{result.err}"
            yield result.out

    def run(page):
        names, printed = {}, []
        for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
            if title:
                Path(title).parent.mkdir(exist_ok=True)
                Path(title).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(compile(text, page.name, "exec"), names)
            elif language in ("sh", "bash"):
                printed += [out for line in text.replace("\\\n", "").splitlines() for out in run_line(line.strip())]
        return printed

    yield run
    sys.modules.pop("fieldkit", None)


def has_examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return any(language == "python" or re.search("^ *uavplan ", text, re.MULTILINE) for language, _, text in blocks)


def short_name(page):
    return f"{page.parent.name}/{page.name}" if page.parent != ROOT else page.name


WITH_EXAMPLES = list(filter(has_examples, PAGES + RELEASED))


@pytest.mark.parametrize("page", [page for page in WITH_EXAMPLES if page.name != "plugins.md"], ids=short_name)
def test_examples_run(page, follow):
    follow(page)


@pytest.mark.parametrize("page", [page for page in WITH_EXAMPLES if page.name == "plugins.md"], ids=short_name)
def test_the_example_plugin_installs_and_all_five_kinds_work_beside_a_broken_one(page, follow, install_plugins):
    groups = ("readers", "rewards", "vehicles", "solvers", "exporters")
    install_plugins("wreck", "raise ImportError('no luck')", {group: {"wreck": "thing"} for group in groups})
    listing, _ = follow(page)
    assert len(re.findall(r"uavplan-fieldkit 1\.0 +ok", listing)) == 5
    assert len(re.findall(r"wreck 1\.0 +broken", listing)) == 5
    plan = uavplan.load_plan("out/plan.json")
    assert Path("out/checklist.txt").read_text() == "[ ] gate\n[ ] pump\n[ ] ridge\n"
    assert (plan.mission.vehicle.battery_wh, plan.upper_bound) == (180, None)
    assert [visit.reward for visit in plan.sorties[0].visits] == [2, 2, 1]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "maps/README.md"], ids=short_name)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)" ]+)', prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page for page in PAGES[1:] if f"(docs/{short_name(page)})" not in prose(PAGES[0])] == []


def test_the_guides_have_pictures_and_with_the_reference_are_short():
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES if page.parent.name in ("guides", "reference")}
    assert all("![" in text for page, text in texts.items() if page.parent.name == "guides")
    assert sum(len(text.split()) for text in texts.values()) <= MOST_WORDS


def test_the_reference_has_every_mission_key():
    named = set(re.findall(r"`\[*(\w+)", (ROOT / "docs/reference/keys.md").read_text(encoding="utf-8")))
    assert {key for table in (uavplan.Mission, *TABLES.values()) for key in table._keys()} <= named
