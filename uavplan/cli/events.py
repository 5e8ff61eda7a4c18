"""`--events`: JSON lines to a front end on standard output, and its "stop" on standard input."""

import json
import os
import sys
from contextlib import suppress
from threading import Event, Lock, Thread
from typing import TextIO

_stream: TextIO | None = None  # kept, since sys.stdout is redirected during the work
_writing = Lock()


def events_are_on() -> bool:
    """Whether messages go out as events, and not to the terminal."""
    return _stream is not None


def emit(event: str, **fields: object) -> None:
    """Write one line of `--events`. Installed QGIS plugins read these: add events and fields, and change none."""
    if _stream is None:
        return
    with _writing:
        try:
            _stream.write(json.dumps({"event": event} | fields) + "\n")
            _stream.flush()
        except BrokenPipeError:  # the front end has gone: finish the work, and discard further output
            os.dup2(os.open(os.devnull, os.O_WRONLY), _stream.fileno())


def start_events() -> Event:
    """Turn `--events` on. The result is set when a line `stop` comes on standard input."""
    global _stream
    _stream = sys.stdout
    stop = Event()

    def listen(descriptor: int) -> None:
        with suppress(OSError), open(descriptor, "rb", buffering=0) as lines:
            for line in lines:
                if line.strip() == b"stop":
                    stop.set()

    with suppress(OSError, AttributeError), open(os.devnull, "rb") as nothing:  # noqa: PTH123
        # On Windows, loading a DLL can hang while a read of standard input waits. So a copy takes its place.
        copy = os.dup(sys.stdin.fileno())
        os.dup2(nothing.fileno(), sys.stdin.fileno())
        Thread(target=listen, args=[copy], daemon=True).start()
    return stop


def end_events() -> None:
    """Turn `--events` off, for the next command in this process."""
    global _stream
    _stream = None
