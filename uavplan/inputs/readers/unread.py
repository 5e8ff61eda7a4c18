"""Tell of data that a file refers to or holds, and that was not read."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from uavplan.errors import warn

# Where messages go in place of a warning, and the files that are being read.
_GATHERER: ContextVar[tuple[list[str], set[str]] | None] = ContextVar("gatherer", default=None)


def tell_unread(message: str, linked: Path | None = None) -> None:
    """Warn, unless a caller gathers such messages. A link to a file that the caller reads anyway is no loss."""
    if (gatherer := _GATHERER.get()) is None:
        warn(message)
        return
    messages, files = gatherer
    if linked is None or os.path.normpath(linked.absolute()) not in files:
        messages.append(message)


@contextmanager
def gathering_unread(files: Iterable[Path]) -> Iterator[list[str]]:
    """A list that takes the messages of `tell_unread` while some of `files` are read."""
    messages: list[str] = []
    token = _GATHERER.set((messages, {os.path.normpath(file.absolute()) for file in files}))
    try:
        yield messages
    finally:
        _GATHERER.reset(token)
