"""Turn the keys of a mission file into a Mission, reading the files that they name."""

import os
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from uavplan.errors import InputError, did_you_mean
from uavplan.geo.extent import LonLat
from uavplan.inputs.files import require_file
from uavplan.inputs.layout.coordinates import parse_coordinate, parse_position
from uavplan.inputs.mission.overrides import PATH_KEYS
from uavplan.inputs.tables.times import parse_window_edge
from uavplan.model.arguments import REPEATED_TABLES, each_table, parse_start, table_place
from uavplan.model.mission import Mission
from uavplan.model.section import FILE_KEYS, STATE_FIELDS
from uavplan.model.sensor import Layout, Sensor
from uavplan.model.validation import Fault, FaultsError, list_faults, show
from uavplan.model.zone import Zone

if TYPE_CHECKING:
    from uavplan.inputs.layout.reading import Reading

READING_KEYS = ("file", "layer", "crs", "decimal", "columns", "merge", "where")
_NOT_IN_FILES = (*STATE_FIELDS, "sensors.pinned", "sensors.elevation_column", "sensors.reward_function", *FILE_KEYS)
_NO_BASE = "is missing. Give the launch point as lat and lon in a [base] table, or with --base LAT,LON."

Place = tuple[str | int, ...]


class Draft:
    """A mission's keys on their way to a Mission. Faults are gathered, so that all can be told at once.

    `folder_of` gives the folder that a key's path is relative to, or None if that file is not to be looked at.
    """

    def __init__(self, keys: dict[str, Any], source: str, folder_of: Callable[[str], Path | None]) -> None:
        self.keys, self.source = keys, source
        self.faults: list[Fault] = []
        self.file_errors: list[Fault] = []  # each at the key that names the file
        self.start: datetime | None = None
        with suppress(InputError):  # Mission reports a bad start
            self.start = parse_start(keys.get("start"))
        for key in _NOT_IN_FILES:
            self._convert(key, _refuse_key)
        for key in (*STATE_FIELDS, "bases", "vehicles"):
            if keys.get(key) is None:  # as `--set KEY=none` leaves it
                keys.pop(key, None)
        self._convert("name", lambda name: unicodedata.normalize("NFC", name) if isinstance(name, str) else name)
        for name in REPEATED_TABLES:
            self._convert(f"{name}s", partial(_refuse_plural, name))
        if "landing" in keys:
            keys["landing"] = self._position(keys["landing"], lambda *inner: ("landing", *inner))
        self._convert("sensors.opens", lambda value: parse_window_edge(value, self.start, opening=True))
        for key in ("sensors.closes", "deadline"):
            self._convert(key, lambda value: parse_window_edge(value, self.start, opening=False))
        self.keys["typed_paths"] = {}
        if len(sites := each_table(keys.get("base"))) == 1 and "base" in keys:
            keys["base"] = sites[0]
        self._has_site_file = isinstance(keys.get("base"), dict) and keys["base"].get("file") is not None
        for key in PATH_KEYS:
            if (folder := folder_of(key)) is not None:
                self._convert(key, partial(self._find_files, key, folder))
        self._inline_reward_table()
        if "base" in keys and not self._has_site_file:
            keys["base"] = [self._site(one, partial(table_place, "base", k, len(sites))) for k, one in enumerate(sites)]

    def checked_layout(self) -> Layout:
        """The `[sensors]` table without its faulty keys, so that the layout's own faults can be found as well."""
        table = self.keys.get("sensors", {})
        if not isinstance(table, dict):
            self.faults.append(Fault(("sensors",), 'must be a table: write [sensors], and under it file = "...".'))
            table = {}
        while True:
            try:
                self.keys["sensors"] = layout = Layout(**table)
                return layout
            except FaultsError as error:
                self.faults += [Fault(("sensors", *fault.place), fault.cause) for fault in error.faults]
                table = {key: value for key, value in table.items() if key not in {f.place[0] for f in error.faults}}

    def read_layout(self) -> "Reading | None":
        layout = self.checked_layout()
        if self._is_faulty("start") or any(self._is_faulty("sensors", key) for key in READING_KEYS):
            return None
        if layout.file is None:
            self.faults.append(Fault(("sensors", "file"), 'is missing. Write [sensors], and under it file = "...".'))
            return None
        with self._reading("sensors", "file"):
            return self.layout_in(layout.file, layout)
        return None

    def layout_in(self, file: Path, layout: Layout) -> "Reading":
        from uavplan.inputs.layout.reading import read_layout  # imports pandas, which a saved plan does not need

        return read_layout(file, layout, self.start)

    def zones_in(self, files: list[Path], near: list[LonLat]) -> tuple[Zone, ...]:
        from uavplan.inputs.zones import read_zones  # imports geopandas

        return read_zones(files, near)

    def build(self, sensors: tuple[Sensor, ...], zones: tuple[Zone, ...] | None) -> Mission:
        """The mission, with the zones of its zone files if `zones` is None."""
        mission = None
        if self._has_site_file:
            self._read_site_file()
        try:
            mission = Mission.from_keys(self.keys, sensors, zones or ())
        except FaultsError as error:
            for inner, cause in error.faults:
                place = (*(FILE_KEYS.get(str(field), field) for field in inner[:1]), *inner[1:])
                if self._has_site_file and (place == ("base",) or str(*place[:1]).startswith("[[base]]")):
                    if "base" in self.keys:  # or the file could not be read, which is told already
                        self.faults.append(Fault(("base", "file"), cause))
                elif (sensors or inner[:1] != ("sensors",)) and not self._is_faulty(*place):
                    is_absent = place == ("base",) and "base" not in self.keys
                    self.faults.append(Fault(place, _NO_BASE if is_absent else cause))
        if zones is None and sensors and (paths := self.keys.get("zones")):
            with self._reading("zones"):  # without a mission, only to find the files' own faults
                zones = self.zones_in(paths, mission.site_points() if mission else [(sensors[0].lon, sensors[0].lat)])
        self.raise_faults()
        assert mission is not None  # or a fault would have been raised
        return mission.model_copy(update={"zones": zones or ()})

    def raise_faults(self) -> None:
        of_keys = [list_faults(map(str, self.faults), self.source)] if self.faults else []
        if of_keys or self.file_errors:
            raise InputError("\n".join(of_keys + [fault.cause for fault in self.file_errors]))

    def _is_faulty(self, *place: str | int) -> bool:
        return any(fault.place == place for fault in self.faults)

    @contextmanager
    def _reading(self, *place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.file_errors.append(Fault(place, str(error)))

    def _convert(self, dotted: str, convert: Callable[[Any], object]) -> None:
        """Replace a key's value, if it has one. A faulty key is noted and taken away."""
        *tables, last = place = tuple(dotted.split("."))
        table: Any = self.keys
        for name in tables:
            table = table.get(name) if isinstance(table, dict) else None
        self._convert_in(table, last, convert, place)

    def _convert_in(self, table: object, key: str, convert: Callable[[Any], object], place: Place) -> None:
        if isinstance(table, dict) and table.get(key) is not None:
            try:
                table[key] = convert(table[key])
            except InputError as error:
                self.faults.append(Fault(place, str(error)))
                del table[key]

    def _position(self, given: object, place_of: Callable[..., Place]) -> object:
        """A table or a text with its coordinates, in whatever notation, as degrees. A faulty text gives None."""
        holder = {"position": given}
        self._convert_in(holder, "position", lambda at: parse_position(at) if isinstance(at, str) else at, place_of())
        self._convert_in(given, "lat", partial(parse_coordinate, axis="lat"), place_of("lat"))
        self._convert_in(given, "lon", partial(parse_coordinate, axis="lon"), place_of("lon"))
        return holder.get("position")

    def _site(self, given: object, place_of: Callable[..., Place]) -> object:
        if isinstance(given, dict) and given.pop("file", None) is not None:
            self.faults.append(Fault(place_of(), "a `file` belongs in a single [base], with no other site beside it."))
            return None
        return self._position(given, place_of)

    def _read_site_file(self) -> None:
        """Put the sites of `base.file` in its place, so that a saved plan holds them. After a fault there are none."""
        from uavplan.inputs.mission.launch_sites import read_launch_sites  # imports pandas

        table = self.keys.pop("base")
        for key in [key for key in table if key not in READING_KEYS]:
            hint = did_you_mean(key, READING_KEYS) or " Give either a file of launch sites, or lat and lon."
            self.faults.append(Fault(("base", key), f"is not a key beside `file`.{hint}"))
        try:
            layout = Layout(**{key: table[key] for key in READING_KEYS if table.get(key) is not None})
        except FaultsError as error:
            self.faults += [Fault(("base", *fault.place), fault.cause) for fault in error.faults]
            return
        if layout.file:
            with self._reading("base", "file"):
                self.keys["base"] = read_launch_sites(layout)

    def _find_files(self, key: str, folder: Path, names: Any) -> Path | list[Path]:
        is_list = isinstance(names, list | tuple) and key in ("zones", "terrain")
        paths = []
        for name in names if is_list else [names]:
            path = _find_file(name, folder, is_terrain=key == "terrain")
            if key == "terrain":
                path = path.resolve()  # replan opens it again, perhaps from another folder
            if path.is_absolute() and not Path(typed := os.fspath(name).strip()).is_absolute():
                self.keys["typed_paths"][str(path)] = typed
            paths.append(path)
        return paths if is_list or key == "zones" else paths[0]

    def _inline_reward_table(self) -> None:
        """Put the rows of the `table` reward's file in its place, so that a saved plan holds them."""
        sensors = self.keys.get("sensors")
        options = sensors.get("reward_options") if isinstance(sensors, dict) else None
        if not isinstance(options, dict) or not isinstance(options.get("file"), Path):
            return
        file = options["file"]
        options["file"] = str(file)
        if self.keys["sensors"].get("reward") == "table":
            from uavplan.inputs.tables.table import as_text, read_table

            with self._reading("sensors", "reward_options"):
                rows = read_table(file).rows()
                options["rows"] = [{header: as_text(cell) for header, cell in row.items()} for row in rows]
                del options["file"]


def _refuse_key(_: object) -> None:
    raise InputError("is not a key of a mission file: uavplan sets it itself.")


def _refuse_plural(name: str, _: object) -> None:
    raise InputError(f"is not a key. For several, write [[{name}]] above each.")


def _find_file(name: object, folder: Path, is_terrain: bool) -> Path:
    """The file that a key names. A path written for Windows works anywhere, as long as it is relative."""
    if not isinstance(name, str | os.PathLike) or not str(name).strip() or "\0" in str(name):
        raise InputError(f"must be a file's name in quotes, not {show(name)}.")
    text = os.fspath(name).strip()
    path = folder / os.path.expanduser(text)  # noqa: PTH111, since Path's own raises at an unknown user
    if not os.path.exists(path):  # noqa: PTH110, since Path's own raises at an overlong name
        if "://" in text:
            raise InputError(f"{text} is on the web, and only files are read. Download it, and name the file.")
        if os.name != "nt" and PureWindowsPath(text).drive:
            raise InputError(f"{text} is a path of a Windows machine. Write it relative to the mission file, with /.")
        path = folder / text.replace("\\", "/")
    if not (is_terrain and os.path.isdir(path)):  # noqa: PTH112, as above
        try:
            require_file(path)
        except InputError as error:
            raise InputError(f"{error}{' `uavplan terrain` downloads one.' * is_terrain}") from None
    return path
