"""Plan in the background, one plan at a time, after the kernels have compiled."""

import logging
import time
from collections.abc import Callable
from threading import Event, Thread
from typing import Any

from uavplan import planner
from uavplan.errors import CancelledError, InfeasibleError, InputError, collect_warnings
from uavplan.model.mission import Mission
from uavplan.model.sensor import Sensor
from uavplan.outputs.map import map_html
from uavplan.progress import OnProgress, Progress
from uavplan.server.messages import reworded

#: Plans with `progress` and `cancel`, and stores the plan.
Work = Callable[[OnProgress, Event], None]

_SKETCH_SHARE = 0.1  # the most of the time that goes into drawing the routes so far
_WARMING = "Preparing the solver, which takes up to half a minute the first time"
_CLOSING_S = 5.0


class Runner:
    """`status` is what the page shows of the run under way, or of the last one's failure."""

    def __init__(self) -> None:
        self.status: dict[str, Any] = {"running": False}
        self._cancel, self._next_sketch = Event(), 0.0
        self._warming = self._thread = Thread(target=_warm_up, daemon=True)

    def warm_up(self) -> None:
        self._warming.start()

    def require_idle(self) -> None:
        if self.status["running"]:
            raise InputError("A plan is being made. Wait for it, or stop it.")

    def start(self, work: Work) -> None:
        self.require_idle()
        self._cancel, self._next_sketch = Event(), 0.0
        self.status = {"running": True, "stage": _WARMING if self._warming.is_alive() else "Starting"}
        self._thread = Thread(target=self._run, args=[work], daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._cancel.set()

    def close(self) -> None:
        """Give a run a moment to store its best plan."""
        self.stop()
        if self.status["running"]:
            self._thread.join(_CLOSING_S)

    def _run(self, work: Work) -> None:
        error = ""
        try:
            while self._warming.is_alive():
                if self._cancel.wait(0.05):
                    raise CancelledError("Stopped before there was any plan.")
            work(self._report, self._cancel)
        except (InputError, CancelledError) as refusal:
            error = str(refusal)
        except InfeasibleError as refusal:
            error = f"{'No plan exists' if refusal.proven else 'No plan was found'}. {refusal}"
        except Exception as fault:
            logging.getLogger(__name__).exception("This is a fault in uavplan or a plugin:")
            error = f"This is a fault in uavplan or a plugin ({type(fault).__name__}). The terminal has the details."
        self.status = {"running": False, "error": reworded(error)}

    def _report(self, news: Progress) -> None:
        figures = {"reward": news.reward, "bound": news.upper_bound}
        status = self.status | {key: figure for key, figure in figures.items() if figure is not None}
        if news.sketch and (began := time.monotonic()) >= self._next_sketch:
            status["sketch"] = news.sketch()
            self._next_sketch = began + (time.monotonic() - began) / _SKETCH_SHARE
        self.status = status | {"stage": news.stage, "share": news.share}


def _warm_up() -> None:
    """Also plan and draw a tiny mission, which imports what a first plan would wait for."""
    planner.warm_up()
    sensors = [Sensor(id=str(k), lon=k / 1000, lat=k % 2 / 1000) for k in range(1, 4)]
    with collect_warnings():
        map_html(planner.plan(Mission(sensors=sensors, base=(0, 0)), iterations=1))
