"""HiGHS as uavplan uses it: silent, on one thread, exact, and stopped by Ctrl-C."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
from numpy.typing import NDArray

_OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
_WORKING_SIZE = 1024.0


def new_maximisation() -> highspy.Highs:
    """An empty program whose objective is to be as large as possible."""
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.HandleUserInterrupt = True
    return highs


def working_scale(values: NDArray[np.float64]) -> float:
    """A factor that brings the typical value to a size that suits HiGHS's absolute tolerances, whatever its unit.

    It is a power of two, so that it rounds nothing.
    """
    sizes = np.abs(values[values != 0])
    if np.all(sizes == 1):
        return 1.0
    typical = max(float(np.median(sizes)), float(sizes.max()) * 1e-9)
    return 2.0 ** round(math.log2(_WORKING_SIZE / typical))


def run_until(highs: highspy.Highs, deadline: float) -> None:
    """Solve, stopping at `deadline` on the clock of `time.monotonic`."""
    highs.setOptionValue("time_limit", max(0.0, deadline - time.monotonic()))
    # A thread of its own lets Python notice Ctrl-C, and keeps clear of any pool that the caller's own use of HiGHS
    # has started: HiGHS refuses to run in a pool of another size.
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(_run, highs).result()
        except KeyboardInterrupt:
            highs.cancelSolve()
            raise


def _run(highs: highspy.Highs) -> None:
    highs.run()
    highspy.Highs.resetGlobalScheduler(False)
