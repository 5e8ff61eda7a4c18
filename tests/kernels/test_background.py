"""A tiny kernel that a second process compiles."""

import os
import subprocess
import sys

KERNELS = """
import os
from uavplan.kernels import entry

def add(x):
    return x + 1

add.__module__ = "uavplan.tiny"  # the cache treats only our own kernels so
add = entry(add)

def load():
    if os.environ.get("FAILS") and int(os.environ["FIRST"]) != os.getpid():
        os._exit(1)
    add(1)
"""
PROGRAM = """
import gc, os, sys
gc.disable()
os.environ["FIRST"] = str(os.getpid())
sys.path.append("kernels")
import tiny
from uavplan.kernels import background
background.start_compiling(tiny.load)
background.finish_compiling(tiny.load)
print(tiny.add(41), "loaded" if tiny.add.stats.cache_hits else "compiled", len(background._children))
gc.freeze()
"""


def run(folder, **variables):
    (folder / "kernels").mkdir(exist_ok=True)
    if not (file := folder / "kernels" / "tiny.py").exists():
        file.write_text(KERNELS + "import sys; sys.modules['uavplan.tiny'] = sys.modules[__name__]")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), **variables}
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_only_a_first_run_starts_a_process_and_loads_what_it_compiled(tmp_path):
    assert [run(tmp_path), run(tmp_path)] == ["42 loaded 1", "42 loaded 0"]


def test_if_that_process_fails_the_kernel_is_compiled_here(tmp_path):
    assert run(tmp_path, FAILS="1") == "42 compiled 1"
