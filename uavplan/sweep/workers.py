"""Run jobs on the local cores or on a Dask cluster. Both give each job's place and result as it finishes."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from uavplan.errors import InputError, UavplanWarning

Result = TypeVar("Result")
#: A job that raised, or whose worker was lost, has the exception as its result. Closing the generator stops the work.
Results = Generator[tuple[int, Result | BaseException], None, None]

_WAKE_EVERY_S = 0.2  # an endless wait can miss Ctrl-C, and on Windows always does
_CONNECT_TIMEOUT_S = 10
_REMEDY = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Callable[[], Result]], workers: int) -> Results[Result]:
    """Run `jobs` in up to `workers` new processes. Each has a pool of its own, so one that dies takes only its job."""
    others = set(multiprocessing.active_children())
    waiting = deque(enumerate(jobs))
    running: dict[Future[Result], tuple[int, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    with ExitStack() as pools:
        try:
            while waiting or running:
                while waiting and len(running) < workers:
                    place, job = waiting.popleft()
                    pool = idle.pop() if idle else pools.enter_context(_new_pool())
                    running[pool.submit(job)] = place, pool
                for future in wait(running, _WAKE_EVERY_S, FIRST_COMPLETED).done:
                    place, pool = running.pop(future)
                    if not isinstance(future.exception(), BrokenExecutor):
                        idle.append(pool)
                    yield place, future.exception() or future.result()
        finally:  # after Ctrl-C, the pools would otherwise wait for their jobs
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)


def _prepare_worker() -> None:
    # Ctrl-C is for the parent: here it would cut a search short, and the result would pass for a whole one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", UavplanWarning)
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with, args=[multiprocessing.parent_process()], daemon=True).start()


def _end_with(parent: BaseProcess) -> None:
    parent.join()
    os._exit(1)


def run_on_cluster(jobs: Sequence[Callable[[], Result]], address: str) -> Results[Result]:
    """Run `jobs` on the Dask cluster whose scheduler is at `address`. Dask gives a lost worker's jobs to the others."""
    with _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            warnings.warn(f"The cluster at {address} has no workers: waiting for one.", UavplanWarning, stacklevel=1)
        places = {client.submit(job, pure=False): place for place, job in enumerate(jobs)}
        for future in as_completed(list(places), loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield places.pop(future), result


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        # Given no address, Dask would start a cluster of its own.
        if address.strip():
            return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error}). {_REMEDY}") from None
    raise InputError(f"--scheduler is empty. {_REMEDY}")
