"""Move files within a folder all together or not at all, also if the process is killed or another is at work there.

A run holds a lock that the system frees when it dies. It lists its moves in a journal before the first, and deletes
that after the last. Whoever holds the lock and finds a journal undoes its moves.
"""

import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import TypeAdapter, ValidationError

from uavplan.errors import InputError, warn

Move = tuple[Path, Path]  # a source and a target

MOST_WAIT_S = 600
_LOCK_FILE = ".uavplan-lock"
_SCRATCH_PREFIX = ".uavplan-draft-"
_JOURNAL_FILE = "journal.json"
_JOURNAL = TypeAdapter(list[tuple[str, str]])  # moves, relative to the folder


class Transaction:
    """One run's change to `folder`. New files are drafted in `scratch`, which is deleted with all that it holds."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Not a folder of tempfile's, whose files stay private on Windows.
        self.scratch = folder / f"{_SCRATCH_PREFIX}{uuid.uuid4().hex[:8]}"
        self._made_folders: list[Path] = []

    @contextmanager
    def open(self) -> Iterator[None]:
        """Wait for other runs, and clear up after any that was killed. On leaving, undo what is not committed."""
        with _unwinding_on_sigterm():
            try:
                self._make_folder(self._folder)
                with _locked(self._folder):
                    if self._roll_back():
                        warn(f"A run was killed while it wrote to {self._folder}. The earlier files were put back.")
                    try:
                        self.scratch.mkdir()
                        yield
                    finally:
                        self._roll_back()
            finally:
                for folder in reversed(self._made_folders):
                    with suppress(OSError):  # it goes only if it is still empty
                        folder.rmdir()

    def commit(self, moves: list[Move]) -> None:
        """Make `moves` in their order. No target may exist when its turn comes."""
        journal, folder = self.scratch / _JOURNAL_FILE, self._folder
        listed = [(source.relative_to(folder).as_posix(), to.relative_to(folder).as_posix()) for source, to in moves]
        journal.write_bytes(_JOURNAL.dump_json(listed))
        for source, target in moves:
            self._make_folder(target.parent)
            source.replace(target)
        journal.unlink()

    def _roll_back(self) -> bool:
        """Undo and delete every scratch folder, and say if a file moved. Killed half-way, this can be done again."""
        moved = False
        for scratch in _scratch_folders(self._folder):
            for source, target in reversed(self._journalled(scratch)):
                if target.is_file() and not source.exists():
                    target.replace(source)  # if this fails the scratch folder stays, since it holds the earlier files
                    moved = True
            (scratch / _JOURNAL_FILE).unlink(missing_ok=True)
            shutil.rmtree(scratch, ignore_errors=True)
        return moved

    def _journalled(self, scratch: Path) -> list[Move]:
        """The moves of a journal that stay inside the folder. If it was cut short, none had begun."""
        try:
            listed = _JOURNAL.validate_json((scratch / _JOURNAL_FILE).read_bytes())
        except (FileNotFoundError, ValidationError):
            return []
        inside, moves = self._folder.resolve(), [(self._folder / source, self._folder / to) for source, to in listed]
        return [move for move in moves if all(path.parent.resolve().is_relative_to(inside) for path in move)]

    def _make_folder(self, folder: Path) -> None:
        self._made_folders += reversed([path for path in (folder, *folder.parents) if not path.exists()])
        folder.mkdir(parents=True, exist_ok=True)


def restore(folder: Path) -> None:
    """If a run is moving files in `folder`, wait for it. If one was killed at that, put the earlier files back."""
    try:
        if any((scratch / _JOURNAL_FILE).exists() for scratch in _scratch_folders(folder)):
            with Transaction(folder).open():
                pass
    except OSError as error:
        raise InputError(
            f"A run was killed while it wrote to {folder}, and the earlier files cannot be put back: "
            f"{error.strerror or error}. Close any program that has them open, or use a copy of the folder."
        ) from error


def _scratch_folders(folder: Path) -> list[Path]:
    return [path for path in folder.glob(f"{_SCRATCH_PREFIX}*") if path.is_dir() and not path.is_symlink()]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    try:
        held = FileLock(folder / _LOCK_FILE).acquire(MOST_WAIT_S)
    except Timeout:
        raise InputError(
            f"Another run has kept {folder} busy for {MOST_WAIT_S} s. End it, or choose another folder with --out."
        ) from None
    with held:
        try:
            yield
        finally:
            # filelock deletes the file on Windows only. A run that waits on a deleted one tries again.
            if sys.platform != "win32":
                (folder / _LOCK_FILE).unlink(missing_ok=True)


class _Terminated(BaseException):
    """SIGTERM. Unlike `SystemExit`, it is not taken for the failure of a plugin."""


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Let SIGTERM run the `finally` blocks before it ends the process, unless the program has its own handler."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def unwind(*_: object) -> None:
        raise _Terminated

    try:
        signal.signal(signal.SIGTERM, unwind)
        yield
    except _Terminated:
        sys.exit(128 + signal.SIGTERM)  # as a shell reports it
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
