"""A folder of outputs that changes all at once or not at all, and knows which of its files are uavplan's."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from uavplan.errors import InputError, warn
from uavplan.model.flightplan import PLAN_FILE, FlightPlan
from uavplan.model.plan_file import read_plan
from uavplan.outputs.text import write_text
from uavplan.outputs.transaction import Move, Transaction, restore

RECORD_FILE = ".uavplan-files.json"
KEPT_FOLDER = "superseded"

_BUILT_IN_NAME = re.compile(
    r"sortie-(?P<sortie>[1-9]\d*)\.(plan|waypoints|kmz|litchi\.csv)"
    r"|route\.(geojson|kml|gpx|gpkg|png)|map\.(html|png)|convergence\.png|visits\.csv|plan\.json"
)


class _Record(BaseModel):
    """The digest of the folder's plan, and that of each file as uavplan wrote it: empty where it is not known."""

    plan: str = ""
    files: dict[str, str] = {}


class OutputFolder:
    """Exporters write into drafts, which are hidden folders inside this one; `publish` then moves the files in."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._transaction = Transaction(path)
        self._scratch = self._transaction.scratch
        self._drafted: dict[str, Path] = {}
        self._moves: list[Move] = []
        self._serial = count()

    @contextmanager
    def open(self) -> Iterator[Self]:
        """Have the folder to this run alone. A failure of the file system comes out as an `InputError`."""
        try:
            with self._transaction.open():
                yield self
        except OSError as error:
            raise self._refusal(error) from error

    def new_draft(self) -> Path:
        """An empty folder for one exporter."""
        self._draft = self._scratch / str(next(self._serial))
        self._draft.mkdir()
        return self._draft

    def add(self, files: Iterable[Path]) -> None:
        """Accept the latest draft: `files` in their order, then any side files that came with them."""
        found = sorted(path for path in self._draft.rglob("*") if path.is_file())
        order = {Path(path).resolve(): place for place, path in enumerate(files or ())}
        found.sort(key=lambda path: order.get(path.resolve(), len(order)))
        named = {path.relative_to(self._draft).as_posix(): path for path in found}
        if clashes := sorted(named.keys() & self._drafted.keys()):
            raise InputError(f"Two formats would both write {clashes[0]}. Export them to different folders.")
        self._drafted |= named

    def publish(self) -> list[Path]:
        """Put the accepted files in place of those of the previous plan, and return where they are."""
        old = self._read_record()
        digests = {name: _digest(path) for name, path in self._drafted.items()}
        same_plan = old.plan == digests[PLAN_FILE]
        staying = {name for name in digests if self._is_in_place(name, digests[name])}
        for name in digests.keys() - staying:
            self._check_replaceable(name, old)
        leaving = [name for name in old.files if name not in staying and (name in digests or not same_plan)]
        # The old files all leave before a new one comes, and plan.json goes first and comes last: so the folder never
        # mixes two plans, and a new plan.json is never without its files.
        leaving.sort(key=lambda name: name != PLAN_FILE)
        kept = [place for name in leaving if (place := self._retire(name, old.files[name]))]
        files = (old.files if same_plan else {}) | digests | {name: _digest(self._path / name) for name in staying}
        self._replace_record(_Record(plan=digests[PLAN_FILE], files=dict(sorted(files.items()))))
        for name in sorted(digests.keys() - staying, key=lambda name: (name == PLAN_FILE, name)):
            self._move(self._drafted[name], self._path / name)
        self._transaction.commit(self._moves)
        if kept:
            warn(
                f"Earlier files that may have been edited were moved to {self._path / KEPT_FOLDER} and not deleted: "
                f"{', '.join(path.name for path in kept)}."
            )
        return [self._path / name for name in self._drafted]

    def _read_record(self) -> _Record:
        """The record, with only the files that are still in the folder."""
        try:
            record = _Record.model_validate_json((self._path / RECORD_FILE).read_bytes())
        except (FileNotFoundError, ValidationError):
            record = self._infer_record()
        inside = self._path.resolve()
        present = {
            name: digest
            for name, digest in record.files.items()
            if (path := self._path / name).is_file() and path.parent.resolve().is_relative_to(inside)
        }
        return _Record(plan=record.plan, files=present)

    def _infer_record(self) -> _Record:
        """For a folder copied without its record: if it has a valid plan.json, our usual file names count as ours."""
        plan = self._plan_in_place()
        if plan is None:
            return _Record()
        matches = [_BUILT_IN_NAME.fullmatch(path.name) for path in sorted(self._path.iterdir())]
        names = [match[0] for match in matches if match and int(match["sortie"] or 0) <= len(plan.sorties)]
        return _Record(plan=_digest_of_plan(plan), files=dict.fromkeys(names, ""))

    def _plan_in_place(self) -> FlightPlan | None:
        try:
            return read_plan(self._path / PLAN_FILE)
        except InputError:
            return None

    def _is_in_place(self, name: str, digest: str) -> bool:
        """Whether the folder has this file already. A plan.json may be laid out differently, or have keys added."""
        path = self._path / name
        if not path.is_file():
            return False
        if _digest(path) == digest:
            return True
        plan = self._plan_in_place() if name == PLAN_FILE else None
        return plan is not None and _digest_of_plan(plan) == digest

    def _check_replaceable(self, name: str, old: _Record) -> None:
        path = self._path / name
        if name not in old.files and (path.exists() or path.is_symlink()):
            raise InputError(
                f"{path} is in the way, and uavplan has no record of writing it. Nothing was changed. "
                "Move it, or choose another folder with --out."
            )

    def _retire(self, name: str, digest: str) -> Path | None:
        """Take an earlier file away. One that is not as uavplan wrote it is kept, and its new place returned."""
        path = self._path / name
        if _digest(path) == digest:
            self._move(path, self._scratch / str(next(self._serial)))
            return None
        places = (self._path / KEPT_FOLDER / (f"{copy}-{path.name}" if copy > 1 else path.name) for copy in count(1))
        taken = {target for _, target in self._moves}
        place = next(place for place in places if not place.exists() and place not in taken)
        self._move(path, place)
        return place

    def _replace_record(self, record: _Record) -> None:
        draft = write_text(self.new_draft() / RECORD_FILE, record.model_dump_json(indent=1) + "\n")
        place = self._path / RECORD_FILE
        if place.is_file():
            self._move(place, self._scratch / str(next(self._serial)))
        self._move(draft, place)

    def _move(self, source: Path, target: Path) -> None:
        """Note a move, which is made when all are known."""
        self._moves.append((source, target))

    def _refusal(self, error: OSError) -> InputError:
        name = Path(str(error.filename or "")).name
        where = self._path / name if name in self._drafted else self._path
        return InputError(
            f"Could not write {where}: {error.strerror or error}. Nothing was changed. "
            "Close any program that has the files open, free some space, or choose another folder with --out."
        )


def read_restored_plan(path: Path) -> FlightPlan:
    """The plan in the file or folder `path`, once what a killed run left half done there has been undone."""
    restore(path.parent if path.name == PLAN_FILE else path)
    return read_plan(path)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest_of_plan(plan: FlightPlan) -> str:
    return hashlib.sha256(plan.to_json().encode()).hexdigest()
