"""numba's disk cache, made to load quickly, to notice more edits, and to survive a missing, full or damaged folder.

numba has no options for these. So importing this module wraps the method that `cache=True` calls, which goes on as
before for every function outside uavplan.
"""

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any
from zlib import crc32

from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from uavplan.errors import warn

_enable_in_numba = Dispatcher.enable_caching
_may_compile = ContextVar("may_compile", default=True)


class _NotCachedError(Exception):
    pass


def is_cached(load: Callable[[], None]) -> bool:
    """Call `load`, but stop it at the first kernel that would be compiled for the cache. Returns whether it ended."""
    token = _may_compile.set(False)
    try:
        load()
    except _NotCachedError:
        return False
    finally:
        _may_compile.reset(token)
    return True


@cache
def _digest(folder: Path) -> int:
    return crc32(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py"))))


class _ForgivingCache(FunctionCache):
    """numba notices an edit only in the kernel's own file. This also keys on its folder, and on this one."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._digests = [_digest(Path(file).parent) for file in (function.__code__.co_filename, __file__)]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first load its whole compiler, which takes longer than a small plan. Its runtime is enough.
        target_context.refresh = partial(rtsys.initialize, target_context)
        try:
            loaded = super().load_overload((sig, *self._digests), target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            loaded = None
        finally:
            del target_context.refresh
        if loaded is None and not _may_compile.get():
            raise _NotCachedError
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload((sig, *self._digests), data)
        except Exception as error:
            self._forget()  # the index is written first, and may now point to the code of an older source
            _warn(f"its cache cannot be written ({getattr(error, 'strerror', None) or error})")

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def _enable_caching(kernel: Any) -> None:
    if not str(kernel.py_func.__module__).startswith("uavplan."):
        _enable_in_numba(kernel)
        return
    try:
        kernel._cache = _ForgivingCache(kernel.py_func)
    except (RuntimeError, OSError):  # numba tried each of its folders
        _warn("there is no folder for its cache that may be written to")


@cache
def _warn(cause: str) -> None:
    """Say it once, and not for each kernel."""
    warn(
        f"The solver is compiled in memory, which makes every run slow to start: {cause}. "
        "Set the environment variable NUMBA_CACHE_DIR to a folder that you may write to, and that has room."
    )


Dispatcher.enable_caching = _enable_caching  # type: ignore[method-assign, assignment]
