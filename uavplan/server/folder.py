"""The mission's folder: the only place that the page writes to, or may name files in."""

import filecmp
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from uavplan.errors import InputError
from uavplan.inputs.mission.file import is_mission_file
from uavplan.inputs.readers.vector import SHAPEFILE_PARTS
from uavplan.model.validation import show

_UNSAFE_IN_A_NAME = re.compile(
    r'[\x00-\x1f\x7f<>:"/\\|?*\ud800-\udfff]|^[.~ ]|[. ]$|^(?i:con|prn|aux|nul|com\d|lpt\d)\.'
)
_LONGEST_NAME_BYTES = 200
_HAS_SENSORS = re.compile(rb"(?m)^\W*sensors\b")


class MissionFolder:
    """`hidden` is where the page keeps drafts and plans."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.hidden = self.path / ".uavplan"

    def holds(self, name: str | Path) -> bool:
        """Whether a path, read in any of the ways that a mission's are, stays in the folder. Links are followed."""
        text = os.fspath(name).strip()
        spellings = (text, os.path.expanduser(text), text.replace("\\", "/"))  # noqa: PTH111, as Path's own may raise
        return "\0" not in text and all(
            Path(os.path.realpath(self.path / one)).is_relative_to(self.path) for one in spellings
        )

    def require_inside(self, names: Iterable[str | Path]) -> None:
        for name in names:
            if not self.holds(name):
                raise InputError(
                    f"{show(str(name))} is outside the mission's folder, and the page may not use it. Copy it into "
                    f"{self.path}, or name it in the mission file with a text editor."
                )

    def missions(self) -> list[str]:
        """The names of the mission files."""
        names = []
        for file in sorted(filter(is_mission_file, self.path.iterdir())):
            with suppress(OSError):
                if self.holds(file) and file.is_file() and _HAS_SENSORS.search(file.read_bytes().replace(b"\0", b"")):
                    names.append(file.name)
        return names

    def free_name(self, stem: str, ending: str) -> str:
        return next(name for name in _variants(stem, ending) if not os.path.lexists(self.path / name))

    def take(self, files: list[Path], may_rename: bool, reserved: str) -> str:
        """Move in files of one stem, such as a shapefile's, and return the name of the first.

        None is replaced, and none gets the name `reserved`.
        """

        def is_free(file: Path, place: Path) -> bool:
            return not os.path.lexists(place) or (place.is_file() and filecmp.cmp(file, place, shallow=False))

        parts = SHAPEFILE_PARTS if files[0].suffix.lower() == ".shp" else ()
        for stem in _variants(files[0].stem, ""):
            places = [self.path / (stem + file.suffix) for file in files]
            # A stray part of another shapefile, such as its .prj, would be read with this one.
            others = {one for one in self.path.iterdir() if one.stem == stem and one.suffix.lower() in parts}
            if all(map(is_free, files, places)) and others <= {*places} and places[0].name != reserved:
                break
            if not may_rename:
                raise InputError(
                    f"{self.path} has another {files[0].name}. Start `uavplan serve` in the mission's own folder."
                )
        for file, place in zip(files, places, strict=True):
            if not place.exists():
                file.replace(place)
        return places[0].name


def _variants(stem: str, ending: str) -> Iterator[str]:
    return (f"{stem}{f'-{number}' * (number > 1)}{ending}" for number in count(1))


def check_name(name: str) -> str:
    """`name`, if it is that of an ordinary file on any system, with no folder in it."""
    if not name or _UNSAFE_IN_A_NAME.search(name) or len(name.encode()) > _LONGEST_NAME_BYTES:
        raise InputError(f"{show(name)} cannot be a file's name. Use letters, digits and dashes, and start with one.")
    return name


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Tell a failure of the file system as an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{place} cannot be written: {error.strerror}. Free some space, close any program that has it open, or "
            "work in a copy of the folder."
        ) from None


def replace_file(file: Path, content: bytes) -> None:
    """Write all of `content` or none, also if the machine loses power."""
    scratch = file.with_name(f".{os.getpid()}.uavplan-part")
    with writing(file):
        try:
            with scratch.open("xb") as opened:
                opened.write(content)
                opened.flush()
                os.fsync(opened.fileno())
            if file.exists():
                shutil.copymode(file, scratch)
            scratch.replace(file)
        finally:
            scratch.unlink(missing_ok=True)
