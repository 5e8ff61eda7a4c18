"""Show long work on standard error: a live bar in a terminal, and elsewhere a plain line now and then."""

import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from math import isfinite
from threading import Event, Thread

from uavplan.cli.events import emit, events_are_on
from uavplan.cli.terminal import err, plain
from uavplan.progress import OnProgress, Progress

_SLOW_S = 2.0  # outside a terminal, the stage is looked at this often, so quick runs print nothing
_EVENT_GAP_S = 0.2  # the least time between two events of one stage


@contextmanager
def showing_progress(first_stage: str) -> Iterator[OnProgress]:
    """Yield a progress callback. Meanwhile stdout goes to stderr, so that a plugin's prints cannot spoil --json."""
    display = _events if events_are_on() else _bar if err.is_interactive else _lines
    with redirect_stdout(sys.stderr), display() as report:
        report(Progress(first_stage))
        yield report


def _title(progress: Progress) -> str:
    return plain(progress.stage[:1].upper() + progress.stage[1:])


@contextmanager
def _events() -> Iterator[OnProgress]:
    stage, due = "", 0.0

    def report(progress: Progress) -> None:
        nonlocal stage, due
        if progress.stage != stage or time.monotonic() >= due:
            stage, due = progress.stage, time.monotonic() + _EVENT_GAP_S
            values = {"share": progress.share, "reward": progress.reward, "upper_bound": progress.upper_bound}
            known = {name: float(value) for name, value in values.items() if value is not None and isfinite(value)}
            emit("progress", stage=_title(progress), **dict.fromkeys(values) | known)

    yield report


@contextmanager
def _bar() -> Iterator[OnProgress]:
    from rich import progress as widgets

    display = widgets.Progress(
        widgets.TextColumn("{task.description}", markup=False),
        widgets.BarColumn(bar_width=20),
        widgets.TimeElapsedColumn(),
        widgets.TextColumn("{task.fields[values]}", markup=False),
        console=err,
        transient=True,
        refresh_per_second=4,
    )
    display.add_task("", total=None, values="")
    (task,) = display.tasks

    def report(progress: Progress) -> None:
        values = {"reward": progress.reward, "bound": progress.upper_bound}
        task.total = None if progress.share is None else 1.0  # `update` cannot take a total away
        display.update(
            task.id,
            description=_title(progress),
            completed=min(progress.share or 0.0, 0.999),  # a finished task would stop the clock
            values="  ".join(f"{name} {value:,.6g}" for name, value in values.items() if value is not None),
        )

    with display:
        yield report


@contextmanager
def _lines() -> Iterator[OnProgress]:
    stages: deque[str] = deque(maxlen=1)
    finished = Event()

    def watch() -> None:
        said: set[str] = set()
        while not finished.wait(_SLOW_S):
            for stage in set(stages.copy()) - said:
                said.add(stage)
                err.print(f"{stage}...")

    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield lambda progress: stages.append(_title(progress))
    finally:
        finished.set()
        watcher.join()
