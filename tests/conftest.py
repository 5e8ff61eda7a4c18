import os
import signal
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest

from uavplan.cli import main

ROOT = Path(__file__).resolve().parent.parent

# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of real layouts and independent checks beside the repository, which is not distributed with it."""
    folder = ROOT.parent / "shared"
    if not (folder / "acceptance").is_dir():
        pytest.skip("there is no ../shared beside the repository")
    return folder


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `uavplan` in this process, with the given arguments."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Result(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def install_plugins(tmp_path_factory, monkeypatch):
    """Make a one-module package visible to this process and its children, as if pip had installed it.

    `points` is like `{"solvers": {"name": "attribute"}}`.
    """
    packages = []

    def install(package, source, points):
        site = tmp_path_factory.mktemp(package)
        (site / f"{package}.py").write_text(textwrap.dedent(source), encoding="utf-8")
        record = site / f"{package}-1.0.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        lines = []
        for group, named in points.items():
            lines += [f"[uavplan.{group}]", *(f"{name} = {package}:{target}" for name, target in named.items())]
        (record / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(site)
        monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        packages.append(package)

    yield install
    for package in packages:
        sys.modules.pop(package, None)


@pytest.fixture
def in_this_process(monkeypatch):
    """Make sweeps start no workers, and finish their cases last to first. Gives the jobs that have run."""
    ran = []

    def run(jobs, workers):
        for place, job in reversed(list(enumerate(jobs))):
            ran.append(job)
            yield place, job()

    monkeypatch.setattr("uavplan.sweep.workers.run_locally", run)
    return ran


def _do_without_browser(reason):
    if os.environ.get("UAVPLAN_REQUIRE_BROWSER"):
        pytest.fail(f"UAVPLAN_REQUIRE_BROWSER is set, and {reason}")
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    """Kept for a module only, since Playwright runs an event loop that other tests should not meet."""
    try:
        from outputs.map.chromium import NoBrowserError, chromium
    except ImportError:
        _do_without_browser("Playwright is not installed")
    try:
        with chromium() as running:
            yield running
    except NoBrowserError as error:
        _do_without_browser(str(error))
