"""Run jobs on the local cores or on a Dask cluster. Both yield each job's index and result as it finishes."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from uavplan.errors import InputError, UavplanWarning, warn

Result = TypeVar("Result")
#: A job that raised, or whose worker was lost, has the exception as its result. Closing the generator stops the work.
Results = Generator[tuple[int, Result | BaseException], None, None]

_WAKE_EVERY_S = 0.2  # an endless wait can miss Ctrl-C, and on Windows always does
_CONNECT_TIMEOUT_S = 10
_REMEDY = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."


def run_locally(jobs: Sequence[Callable[[], Result]], workers: int) -> Results[Result]:
    """Run `jobs` in up to `workers` new processes. A process that dies loses only its own job.

    A `ProcessPoolExecutor` will not do: its threads and locks can wait for ever once a worker is ended in mid-job.
    """
    waiting = deque(enumerate(jobs))
    running: dict[_Worker, int] = {}
    idle: list[_Worker] = []
    with ExitStack() as started:
        while waiting or running:
            while waiting and len(running) < workers:
                worker = idle.pop() if idle else started.enter_context(closing(_Worker()))
                running[worker], job = waiting.popleft()
                worker.give(job)
            wait([worker.pipe for worker in running], _WAKE_EVERY_S)
            for worker in [worker for worker in running if worker.has_finished()]:
                yield running.pop(worker), worker.result()
                if worker.process.is_alive():
                    idle.append(worker)


class _Worker:
    """A process that runs one job at a time. It shares nothing but a pipe, so it can be ended at any moment."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=[theirs])
        with theirs:
            self.process.start()

    def give(self, job: Callable[[], object]) -> None:
        with suppress(OSError):  # `result` reports a process that has died
            self.pipe.send(job)

    def has_finished(self) -> bool:
        return not self.process.is_alive() or self.pipe.poll()

    def result(self) -> Any:
        try:
            if self.pipe.poll():
                return self.pipe.recv()
        except (EOFError, OSError):
            pass
        except Exception as error:  # what the job raised cannot be rebuilt here
            return error
        self.close()
        return ChildProcessError("its process ended abruptly, perhaps for lack of memory")

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    # Ctrl-C is for the parent: here it would cut a search short, and the result would pass for a whole one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", UavplanWarning)
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with, args=[multiprocessing.parent_process()], daemon=True).start()
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            job = pipe.recv()
            try:
                result = job()
            except (Exception, SystemExit) as error:
                result = error
            pipe.send(result)


def _end_with(parent: BaseProcess) -> None:
    parent.join()
    os._exit(1)


def run_on_cluster(jobs: Sequence[Callable[[], Result]], address: str) -> Results[Result]:
    """Run `jobs` on the Dask cluster whose scheduler is at `address`. Dask gives a lost worker's jobs to the others."""
    with _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            warn(f"The cluster at {address} has no workers: waiting for one.")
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
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # a lost scheduler shows in the sweep's rows
    try:
        # Given no address, Dask would start a cluster of its own.
        if address.strip():
            return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error}). {_REMEDY}") from None
    raise InputError(f"--scheduler is empty. {_REMEDY}")
