import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from server.client import running

MISSIONS = Path(__file__).parents[2] / "missions"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, empty. `tmp_path` lies outside it."""
    (tmp_path / "site").mkdir()
    monkeypatch.chdir(tmp_path / "site")
    return tmp_path / "site"


@pytest.fixture
def serve(folder):
    """Start a server in this process: on a file in the folder, on a copy of an example, or on nothing."""
    with ExitStack() as servers:

        def start(name=None):
            if name and not (folder / name).exists():
                for file in MISSIONS.glob(f"{Path(name).stem}*"):
                    shutil.copy(file, folder)
            return servers.enter_context(running(name and folder / name))

        yield start
