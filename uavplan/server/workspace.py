"""One mission while it is edited. Each edit is on disk before it is confirmed, in a draft beside the mission file."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Literal, Self

from filelock import FileLock, Timeout

from uavplan.errors import InputError, warn
from uavplan.inputs.files import require_file
from uavplan.inputs.mission.file import is_mission_file
from uavplan.model.validation import Record
from uavplan.server.document import Document
from uavplan.server.folder import MissionFolder, check_name, replace_file, writing

_DRAFT_FILE = "draft.json"
_MOST_STEPS = 100  # that can be undone


class History(Record):
    """What draft.json holds. `origin` is the file that the server was started with, and `saved` that `file` holds."""

    format: Literal[1] = 1
    origin: str = ""
    file: str = ""
    saved: Document = Document()
    steps: tuple[Document, ...] = (Document(),)
    at: int = 0
    edited: float = 0.0

    @property
    def is_unsaved(self) -> bool:
        now = self.steps[self.at]
        return (now.text, now.drawn) != (self.saved.text, self.saved.drawn)

    @property
    def stem(self) -> str:
        """What the mission is called if it has no `name`: after its file or, until it has one, its layout."""
        sensors = self.steps[self.at].keys().get("sensors")
        layout = sensors.get("file") if isinstance(sensors, dict) else None
        return Path(self.file or (layout if isinstance(layout, str) else "")).stem or "mission"


class Workspace:
    """`home` is the hidden folder with its draft and plans. It is made, and locked, when first needed."""

    def __init__(self, folder: MissionFolder, history: History, home: Path | None = None) -> None:
        self.folder, self.history, self.existing_home = folder, history, home
        self._lock: FileLock | None = None
        self._typed_in = ""
        if home:
            self._claim(home)

    @classmethod
    def start(cls, given: Path | None) -> Self:
        """For a mission file, a layout or nothing. Edits that an earlier run of that command left unsaved come back."""
        if given:
            require_file(given)
        folder, origin = MissionFolder(given.parent if given else Path()), given.name if given else ""
        if given and is_mission_file(given):
            return cls.open(folder, origin, origin)
        for home, history in drafts(folder):
            if history.origin == origin and history.is_unsaved:
                with suppress(InputError):  # another server has it
                    return cls.resume(folder, home, history, origin)
        first = Document().with_value(["sensors", "file"], origin) if origin else Document()
        return cls(folder, History(origin=origin, steps=(first,)))

    @classmethod
    def open(cls, folder: MissionFolder, file: str, origin: str) -> Self:
        """The mission file of that name, with its draft if it has one."""
        for home, history in drafts(folder):
            if history.file == file:
                return cls.resume(folder, home, history, origin)
        saved = Document.read(folder.path / file)
        return cls(folder, History(origin=origin, file=file, saved=saved, steps=(saved,)))

    @classmethod
    def resume(cls, folder: MissionFolder, home: Path, history: History, origin: str) -> Self:
        return cls(folder, history.model_copy(update={"origin": origin}), home)

    @property
    def document(self) -> Document:
        return self.history.steps[self.history.at]

    @property
    def home(self) -> Path:
        if self.existing_home is None:
            self.folder.require_inside([self.folder.hidden])
            with writing(self.folder.hidden):
                self.folder.hidden.mkdir(exist_ok=True)
                replace_file(self.folder.hidden / ".gitignore", b"*\n")
                for home in (self.folder.hidden / str(number) for number in count(1)):
                    with suppress(FileExistsError):
                        home.mkdir()
                        break
                self._claim(home)
            self.existing_home = home
            self._keep()
        return self.existing_home

    def close(self) -> None:
        if self._lock:
            self._lock.release()

    def change(self, document: Document, typed_in: str = "") -> None:
        """Take a step. Successive edits that are `typed_in` one field make a single step."""
        if document == self.document:
            return
        trusted = {*self.history.saved.named_files(), *self.document.named_files()}
        self.folder.require_inside(name for name in document.named_files() if name not in trusted)
        self._step(document, replaces_last=bool(typed_in) and typed_in == self._typed_in)
        self._typed_in = typed_in

    def go(self, steps: int) -> None:
        """Undo with -1, and redo with 1."""
        self._keep(at=min(max(self.history.at + steps, 0), len(self.history.steps) - 1))

    def refresh(self) -> None:
        """Take in what another program has written to the mission file, unless there are edits that it would undo."""
        if not self.history.file:
            return
        try:
            stored = Document.read(self.folder.path / self.history.file)
        except InputError as error:
            warn(f"The page shows its own copy of the mission. {error}")
            return
        if (stored.text, stored.drawn) == (self.history.saved.text, self.history.saved.drawn):
            return
        if self.history.is_unsaved:
            warn(f"Another program has changed {self.history.file}. Save replaces that version, and keeps a copy.")
        else:
            self._step(stored, saved=stored)

    def save(self, name: str) -> None:
        """Write the drawn zones and the mission file, which takes `name` if it has none yet."""
        if not (file := self.history.file):
            file = check_name(name.strip() if is_mission_file(Path(name.strip())) else f"{name.strip()}.toml")
            if os.path.lexists(self.folder.path / file):
                raise InputError(f"{file} exists already. Choose another name.")
        target = (self.folder.path / file).resolve()
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{file} is read-only. Make it writable, and save again.")
        with writing(target):
            self._leave_others_zones(Path(file).stem)
            self._keep_others_version(target, self.history.saved)
            document = self.document
            if document.drawn:
                replace_file(self.folder.path / document.drawn_file, document.drawn_geojson().encode())
            line_end = "\r\n" if target.exists() and b"\r" in target.read_bytes() else "\n"
            replace_file(target, document.text.replace("\n", line_end).encode())
        self._keep(file=file, saved=document)

    def _leave_others_zones(self, stem: str) -> None:
        """Give the drawn zones another file if, since they were drawn, another mission has saved its own in theirs."""
        name = self.document.drawn_file
        if self.document.drawn and name != self.history.saved.drawn_file and os.path.lexists(self.folder.path / name):
            self._step(self.document.with_drawn_file(self.folder.free_name(f"{stem}-zones", ".geojson")))

    def _keep_others_version(self, target: Path, saved: Document) -> None:
        """Copy aside each file that Save would replace, and that is not as the page last read or wrote it."""
        zones, changed = self.folder.path / self.document.drawn_file, []
        try:
            stored = Document.read(target) if target.exists() else saved
        except InputError:
            stored = Document(text="")
        if stored.text != saved.text:
            changed.append(target)
        if self.document.drawn and zones.is_file():
            written = {step.drawn_geojson().encode() for step in (saved, *self.history.steps)}
            changed += [zones] if zones.read_bytes() not in written else []
        for file in changed:
            copy = self.folder.free_name(f"{file.stem}-replaced", file.suffix)
            replace_file(self.folder.path / copy, file.read_bytes())
            warn(f"Another program had changed {file.name}. That version is kept as {copy}.")

    def _step(self, document: Document, replaces_last: bool = False, **more: object) -> None:
        steps = (*self.history.steps[: self.history.at + 1 - replaces_last], document)[-_MOST_STEPS - 1 :]
        self._keep(steps=steps, at=len(steps) - 1, **more)

    def _keep(self, **changes: object) -> None:
        history = self.history.model_copy(update={"edited": time.time(), **changes})
        replace_file(self.home / _DRAFT_FILE, history.model_dump_json().encode())
        self.history, self._typed_in = history, ""

    def _claim(self, home: Path) -> None:
        self._lock = FileLock(home / "lock", thread_local=False)
        with writing(home):
            try:
                self._lock.acquire(blocking=False)
            except Timeout:
                name = self.history.file or "That draft"
                raise InputError(f"{name} is open in another `uavplan serve`. Use its page, or end it.") from None


def drafts(folder: MissionFolder) -> list[tuple[Path, History]]:
    """The home and the history of each draft in the folder, the latest first."""
    return sorted(_readable_drafts(folder), key=lambda pair: -pair[1].edited)


def _readable_drafts(folder: MissionFolder) -> Iterator[tuple[Path, History]]:
    for file in folder.hidden.glob(f"*/{_DRAFT_FILE}"):
        if not re.fullmatch("[0-9]+", file.parent.name) or not folder.holds(file):
            continue
        try:
            history = History.model_validate_json(file.read_bytes())
            history.steps[history.at].keys()
            for name in filter(None, {history.file, *(step.drawn_file for step in history.steps)}):
                if Path(name).name != name:
                    raise ValueError(name)
        except (OSError, ValueError, LookupError):
            warn(f"The draft {file} cannot be read, and is left as it is.")
        else:
            yield file.parent, history
