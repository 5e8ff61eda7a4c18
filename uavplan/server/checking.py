"""Read a draft as the command line would read its file, but keep whatever could be read despite its faults."""

import os
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from uavplan.errors import InputError, collect_warnings, warn
from uavplan.geo.extent import LonLat
from uavplan.inputs.layout.reading import Reading
from uavplan.inputs.mission.draft import Draft
from uavplan.inputs.mission.file import mission_of
from uavplan.inputs.readers.vector import SHAPEFILE_PARTS
from uavplan.model.mission import Mission
from uavplan.model.sensor import Layout
from uavplan.model.validation import Fault
from uavplan.model.zone import Zone
from uavplan.server.folder import replace_file
from uavplan.server.toml_edit import CHOICES
from uavplan.server.workspace import Workspace

Result = TypeVar("Result")


class Memo:
    """The last result of each slow reading, with its warnings or its error, so that an edit need not wait for it."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[object, Any, list[str]]] = {}

    def of(self, topic: str, files: list[Path], given: object, read: Callable[[], Result]) -> Result:
        """What `read` gives. It is called only if the `files`, or the other things `given`, have changed."""
        key = [_stamp(part) for file in files for part in with_companions(file)], given
        if topic not in self._last or self._last[topic][0] != key:
            with collect_warnings() as warnings:
                try:
                    self._last[topic] = key, read(), warnings
                except InputError as error:
                    self._last[topic] = key, error, warnings
        _, result, warnings = self._last[topic]
        for text in warnings:
            warn(text)
        if isinstance(result, InputError):
            raise result.with_traceback(None)
        return result


def with_companions(file: Path) -> list[Path]:
    """A file and, if it is a shapefile, its other parts, which hold its heights and its coordinate system."""
    endings = [part for part in SHAPEFILE_PARTS if part != ".shp"] if file.suffix.lower() == ".shp" else []
    parts = (file.with_suffix(spelling) for ending in endings for spelling in (ending, ending.upper()))
    return [file, *filter(Path.is_file, parts)]


def _stamp(file: Path) -> Hashable:
    with suppress(OSError):
        found = os.stat(file)  # noqa: PTH116
        return file, found.st_mtime_ns, found.st_size
    return file


@dataclass
class Checked:
    """`keys` are the draft's, with paths found and positions in degrees. `zones` are those of the files not drawn."""

    keys: dict[str, Any]
    mission: Mission | None = None
    reading: Reading | None = None
    zones: tuple[Zone, ...] = ()
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check(workspace: Workspace, memo: Memo) -> Checked:
    """What the page shows. It is not for planning, since `memo` may miss a change to a file that another links to."""
    with collect_warnings() as warnings:
        keys, drawn = _keys(workspace)
        draft = _RememberingDraft(keys, workspace.folder.path, drawn, memo)
        checked = draft.checked
        try:
            checked.mission = mission_of(draft)
        except InputError as error:
            checked.faults = [*draft.faults, *draft.file_errors] or [Fault((), str(error))]
    checked.warnings = warnings
    return checked


def read_mission(workspace: Workspace) -> Mission:
    """The mission that the command line would read once the draft is saved."""
    keys, drawn = _keys(workspace)
    mission = mission_of(Draft(keys, "", lambda _: workspace.folder.path))
    typed = {str(drawn): drawn.name} if drawn else {}
    return mission.model_copy(update={"typed_paths": mission.typed_paths | typed})


def _keys(workspace: Workspace) -> tuple[dict[str, Any], Path | None]:
    """The keys, with the drawn zones in a file of the workspace's own, which is given too."""
    document = workspace.document
    keys = {"name": workspace.history.stem} | document.keys()
    if not document.drawn:
        return keys, None
    drawn, content = workspace.home / document.drawn_file, document.drawn_geojson().encode()
    if not drawn.is_file() or drawn.read_bytes() != content:
        replace_file(drawn, content)
    names = keys["zones"] if isinstance(keys["zones"], list) else [keys["zones"]]
    return keys | {"zones": [drawn if name == document.drawn_file else name for name in names]}, drawn


class _RememberingDraft(Draft):
    def __init__(self, keys: dict[str, Any], folder: Path, drawn: Path | None, memo: Memo) -> None:
        super().__init__(keys, "", lambda _: folder)
        self.checked, self._drawn, self._memo = Checked(self.keys), drawn, memo

    def layout_in(self, file: Path, layout: Layout) -> Reading:
        given, read = (layout.model_dump(exclude=set(CHOICES)), self.start), super().layout_in
        reading = self._memo.of("layout", [file], given, lambda: read(file, layout))
        choices = {key: getattr(layout, key) for key in CHOICES}
        self.checked.reading = replace(reading, layout=reading.layout.model_copy(update=choices))
        return self.checked.reading

    def zones_in(self, files: list[Path], near: list[LonLat]) -> tuple[Zone, ...]:
        others, read = [file for file in files if file != self._drawn], super().zones_in
        self.checked.zones = self._memo.of("zones", others, near, lambda: read(others, near))
        return self.checked.zones + (read([self._drawn], near) if self._drawn else ())
