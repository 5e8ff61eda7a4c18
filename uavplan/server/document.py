"""A mission as the page edits it: the text of its file, and the zones that were drawn for it."""

import json
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field

from uavplan.errors import InputError
from uavplan.inputs.files import read_file_text
from uavplan.inputs.mission.overrides import PATH_KEYS
from uavplan.inputs.mission.toml_text import mended, parse_toml
from uavplan.model.arguments import each_table
from uavplan.model.json_text import json_text
from uavplan.model.sensor import Latitude, Longitude
from uavplan.model.validation import Number, Record
from uavplan.server.toml_edit import KeyPath, with_value

_NEW = """\
# A uavplan mission. Times are in seconds, or have units: "25 min". Paths are relative to this file.

[sensors]

[vehicle]
sorties = "auto"
"""
_MARK = {"type": "FeatureCollection", "uavplan": "drawn"}  # a zone file that starts so is the page's to rewrite
_parsed = lru_cache(maxsize=8)(parse_toml)  # one edit asks for the keys a dozen times


class DrawnZone(Record):
    """A polygon, with heights above the ground."""

    name: Annotated[str, Field(min_length=1)]
    corners: Annotated[tuple[tuple[Longitude, Latitude], ...], Field(min_length=3)]
    floor_m: Annotated[Number, Field(ge=0)] | None = None
    ceiling_m: Annotated[Number, Field(gt=0)] | None = None


class Document(Record):
    """While there are `drawn` zones, the key `zones` names `drawn_file`."""

    text: str = _NEW
    drawn: tuple[DrawnZone, ...] = ()
    drawn_file: str = ""

    @classmethod
    def read(cls, file: Path) -> Self:
        """A mission file, with the first of its zone files that is still as the page wrote it."""
        document = cls(text=mended(read_file_text(file)))
        for name in names_in(document.keys(file.name).get("zones")):
            with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                if Path(name).name == name and (drawn := _drawn_in(file.with_name(name))):
                    return cls(text=document.text, drawn=drawn, drawn_file=name)
        return document

    def keys(self, source: str = "The mission file") -> dict[str, Any]:
        return deepcopy(_parsed(self.text, source))

    def named_files(self) -> list[str]:
        """The paths in the text, as they are written."""
        keys, names = self.keys(), []
        for dotted in PATH_KEYS:
            found: list[Any] = [keys]
            for key in dotted.split("."):
                found = [one for table in found if isinstance(table, dict) for one in each_table(table.get(key))]
            names += [name for one in found for name in names_in(one)]
        return names

    def with_value(self, path: KeyPath, value: object) -> Self:
        return self.with_text(with_value(self.text, path, value))

    def with_text(self, text: str) -> Self:
        """Raises `InputError` if it is not TOML."""
        changed = self.model_copy(update={"text": mended(text)})
        is_named = self.drawn_file in names_in(changed.keys().get("zones"))
        return changed if is_named else changed.model_copy(update={"drawn": ()})

    def with_files(self, key: str, added: list[str], removed: str = "") -> Self:
        """With other files in the list `zones` or `terrain`."""
        names = [name for name in dict.fromkeys([*names_in(self.keys().get(key)), *added]) if name != removed]
        return self.with_value([key], names[0] if key == "terrain" and len(names) == 1 else names or None)

    def with_drawn(self, drawn: tuple[DrawnZone, ...], new_file: str) -> Self:
        """`new_file` is the name that their file takes, if it has none yet or that name is now another's."""
        is_taken = not self.drawn and self.drawn_file in names_in(self.keys().get("zones"))
        file = new_file if is_taken or not self.drawn_file else self.drawn_file
        listed = self.with_files("zones", [file]) if drawn else self.with_files("zones", [], file)
        return listed.model_copy(update={"drawn": drawn, "drawn_file": file})

    def with_drawn_file(self, name: str) -> Self:
        renamed = self.with_files("zones", [name], self.drawn_file)
        return renamed.model_copy(update={"drawn": self.drawn, "drawn_file": name})

    def drawn_geojson(self) -> str:
        return json_text(_collection(self.drawn), one_line_each=("features",))


def names_in(names: object) -> list[str]:
    """The texts of a key that takes one or a list of them, whatever else was written there."""
    return [name for name in (names if isinstance(names, list) else [names]) if isinstance(name, str)]


def _collection(zones: tuple[DrawnZone, ...]) -> dict[str, Any]:
    features = [
        {
            "type": "Feature",
            "properties": zone.model_dump(exclude={"corners"}, exclude_none=True),
            "geometry": {"type": "Polygon", "coordinates": [list(map(list, (*zone.corners, zone.corners[0])))]},
        }
        for zone in zones
    ]
    return _MARK | {"features": features}


def _drawn_in(file: Path) -> tuple[DrawnZone, ...]:
    """No zones if the file holds anything that writing them again would lose."""
    if not file.is_file() or file.is_symlink():
        return ()
    with file.open("rb") as opened:
        if b'"uavplan"' not in opened.read(200):
            return ()
    stored = json.loads(file.read_bytes())
    with suppress(InputError):
        features = stored["features"]
        zones = tuple(
            DrawnZone(**one["properties"], corners=one["geometry"]["coordinates"][0][:-1]) for one in features
        )
        return zones if _collection(zones) == stored else ()
    return ()
