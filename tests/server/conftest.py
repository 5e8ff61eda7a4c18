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


def copy_example(name, folder):
    """Of Hillside, only four sensors, since legs over terrain are slow to find."""
    for file in MISSIONS.glob(f"{name}*"):
        shutil.copy(file, folder)
    if name == "hillside":
        lines = (MISSIONS / "hillside.csv").read_text().splitlines(keepends=True)
        (folder / "hillside.csv").write_text("".join(lines[:5]))


@pytest.fixture(scope="module")
def server_threads():
    """They end while the next tests run."""
    threads = []
    yield threads
    for thread in threads:
        thread.join()


@pytest.fixture
def serve(folder, server_threads):
    """Start a server in this process: on a file in the folder, on a copy of an example, or on nothing."""
    with ExitStack() as servers:

        def start(name=None):
            if name and not (folder / name).exists():
                copy_example(Path(name).stem, folder)
            client = servers.enter_context(running(name and folder / name))
            server_threads.append(client.thread)
            return client

        yield start
