"""A tiny kernel, in a process of its own, whose cache is missing, full or damaged."""

import os
import subprocess
import sys

import pytest

KERNELS = """
from numba import njit

@njit(cache=True)
def double(x):
    return 2 * x

@njit(cache=True)
def add(x):
    return double(x) + {}
"""
PROGRAM = """
import gc, importlib.util, sys, warnings
gc.disable()  # with `freeze`, it makes so short a process much quicker
import uavplan.kernels
warnings.simplefilter("always")
spec = importlib.util.spec_from_file_location("uavplan.routing.tiny", "tiny.py")
sys.modules[spec.name] = tiny = importlib.util.module_from_spec(spec)
{}
spec.loader.exec_module(tiny)
print(tiny.add(20), "cached" if tiny.add.stats.cache_hits else "compiled")
gc.freeze()
"""


@pytest.fixture
def run(tmp_path):
    """Gives what the program printed, and how often it warned."""
    (tmp_path / "tiny.py").write_text(KERNELS.format(2))
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))

    def run(first=""):
        command = [sys.executable, "-B", "-c", PROGRAM.format(first)]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr.count("compiled in memory")

    return run


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache does not follow HOME")
def test_without_a_folder_it_compiles_in_memory_and_says_so_once(run, tmp_path):
    for name in ("__pycache__", "home"):  # a file in the folder's place stops root too
        (tmp_path / name).touch()
    assert run() == ("42 compiled", 1)


def test_a_disk_that_fills_leaves_no_index_to_older_code(run, tmp_path):
    pytest.importorskip("resource")
    assert run() == ("42 compiled", 0)
    (tmp_path / "tiny.py").write_text(KERNELS.format(30))
    assert run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))") == ("70 compiled", 1)
    assert run() == ("70 compiled", 0)


def test_damaged_files_are_replaced_and_an_edit_to_another_file_of_the_folder_is_noticed(run, tmp_path):
    assert run() == ("42 compiled", 0)
    [index], [code] = tmp_path.glob("*/tiny.double*.nbi"), tmp_path.glob("*/tiny.add*.nbc")
    index.write_bytes(bytes(100))
    code.write_bytes(code.read_bytes()[:500])
    assert [run(), run()] == [("42 compiled", 0), ("42 cached", 0)]
    (tmp_path / "callee.py").write_text("LIMIT = 3")
    assert run() == ("42 compiled", 0)
