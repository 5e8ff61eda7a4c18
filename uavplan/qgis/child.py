"""Run uavplan as a child process, in its own Python."""

from __future__ import annotations

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, Queue
from threading import Thread
from typing import Any, Callable

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsFeedback, QgsProcessingException

PYTHON_SETTING = "UAVPLAN_PYTHON"

_REMEDY = (
    "In Settings > Options > Processing > Providers > uavplan, give the full path of a Python that has uavplan. "
    "Or leave that blank, run `uavplan qgis` again, and install its zip."
)
_GRACE_S = 10.0  # after a cancel, how long a search may take to write its best plan
# What QGIS's launchers set for its own Python and libraries.
_OF_QGIS = re.compile(r"(?i)PYTHON|__PYVENV|PROJ_|GDAL_|GEOTIFF_|OGR_|CPL_|QT_|QGIS_|LD_|DYLD_")
_APART: dict[str, Any] = {"start_new_session": True}  # so that its own children can be ended with it
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NO_WINDOW}


def recorded_python() -> str:
    """The Python that wrote the plugin's zip."""
    return Path(__file__).with_name("python.txt").read_text(encoding="utf-8")


def find_python() -> Path:
    """The Python of the setting, or else the recorded one."""
    python = Path((ProcessingConfig.getSetting(PYTHON_SETTING) or "").strip(' "') or recorded_python())
    if not (python.is_absolute() and python.is_file()):
        raise QgsProcessingException(f"There is no Python at {python}. {_REMEDY}")
    return python


def run(python: Path, arguments: list[str], folder: Path, feedback: QgsFeedback, on_event: Callable[..., None]) -> None:
    """Run `uavplan ARGUMENTS` in `folder`, passing on its events. It has ended when this returns, also if cancelled.

    A failure raises `QgsProcessingException`, with what uavplan said.
    """
    if feedback.isCanceled():
        return
    try:
        child = subprocess.Popen(
            [str(python), "-m", "uavplan", *arguments],
            cwd=str(folder),
            env=_environment(python),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **_APART,
        )
    except (OSError, ValueError) as error:
        raise QgsProcessingException(f"{python} cannot be started: {error}. {_REMEDY}") from None
    lines: Queue[str | None] = Queue()
    said: list[str] = []
    for stream in (child.stdout, child.stderr):
        Thread(target=_forward, args=[stream, lines], daemon=True).start()
    open_streams, kill_at = 2, None
    try:
        while open_streams and (kill_at is None or time.monotonic() < kill_at):
            if kill_at is None and feedback.isCanceled():
                kill_at = time.monotonic() + _GRACE_S * ("--events" in arguments)
                _close_input(child, b"stop\n")
            try:
                line = lines.get(timeout=0.1)
            except Empty:
                continue
            if line is None:
                open_streams -= 1
            elif not line.startswith('{"event": '):
                said.append(line)
            elif json.loads(line)["event"] == "error":
                said = [json.loads(line)["text"]]
            else:
                on_event(**json.loads(line))
    finally:
        if open_streams:
            _kill(child)
        _close_input(child)
        child.wait()
    if child.returncode and not feedback.isCanceled():
        text = "\n".join(said) or f"uavplan ended with status {child.returncode}, and gave no reason."
        is_unfit = re.search("No module named|No such option|No such command", text)
        raise QgsProcessingException(f"{text}\n{_REMEDY}" if is_unfit else re.sub("(?m)^Error: ", "", text))


def _environment(python: Path) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not _OF_QGIS.match(name)}
    qgis_root = os.path.normcase(kept.get("OSGEO4W_ROOT", "\0"))  # on Windows, its DLLs are on the PATH
    folders = [one for one in os.get_exec_path() if not os.path.normcase(one).startswith(qgis_root)]
    path = os.pathsep.join([str(python.parent), *folders])
    return {**kept, "PATH": path, "PYTHONIOENCODING": "utf-8", "PYTHONSAFEPATH": "1", "NO_COLOR": "1"}


def _forward(stream: Any, lines: Queue[str | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line.decode("utf-8", "replace").rstrip())
    lines.put(None)


def _close_input(child: Any, last_words: bytes = b"") -> None:
    with suppress(OSError, ValueError), child.stdin:  # the child may have ended, or this be closed already
        child.stdin.write(last_words)


def _kill(child: subprocess.Popen[bytes]) -> None:
    """End the child and its own children: on a first run, one of those compiles the solver."""
    with suppress(OSError):
        if sys.platform == "win32":
            taskkill = Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe")
            command = [str(taskkill), "/F", "/T", "/PID", str(child.pid)]
            subprocess.run(command, input=b"", capture_output=True, **_APART)
        else:
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()
