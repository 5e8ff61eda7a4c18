"""What uavplan raises and warns of."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """Something the user gave is wrong. The message names the file, the place, the cause and the remedy."""


class InfeasibleError(Exception):
    """No plan meets the constraints.

    `proven` is true when none can exist, and false when the search merely found none.
    """

    def __init__(self, message: str, proven: bool = False) -> None:
        super().__init__(message)
        self.proven = proven


class CancelledError(Exception):
    """The work was cancelled before there was any plan."""


class TransferError(Exception):
    """The other end of a connection did not answer, or what arrived is not what was asked for."""


class UavplanWarning(UserWarning):
    """Something that the user should know, and that does not stop the work."""


def warn(message: str) -> None:
    """Give a `UavplanWarning` or, within `collect_warnings`, add its text to that list."""
    if not is_collected(message):
        warnings.warn(message, UavplanWarning, stacklevel=2)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """A list that takes the text of each warning that uavplan gives in this block, once, in place of the warning.

    Unlike `warnings.catch_warnings`, it concerns only the thread that uses it.
    """
    texts: list[str] = []
    token = _COLLECTED.set(texts)
    try:
        yield texts
    finally:
        _COLLECTED.reset(token)


def is_collected(message: str) -> bool:
    """Add `message` to the list of `collect_warnings`, and say whether there is one."""
    if (texts := _COLLECTED.get()) is not None and message not in texts:
        texts.append(message)
    return texts is not None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the known word nearest to `word`; empty if none is near."""
    by_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_case, n=1)
    return f' Did you mean "{by_case[nearest[0]]}"?' if nearest else ""
