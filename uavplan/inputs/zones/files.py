"""Tell what kind of zone file each one is, and gather the zones near the site."""

import json
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from geopandas import GeoDataFrame

from uavplan import plugins
from uavplan.errors import InputError, UavplanWarning
from uavplan.extent import LonLat
from uavplan.inputs.zones.geozones import is_geozones, parse_geozones
from uavplan.inputs.zones.nearby import nearby_zones
from uavplan.inputs.zones.openair import is_openair, parse_openair
from uavplan.inputs.zones.vector import zones_of_frame
from uavplan.validation import show
from uavplan.zone import Zone

_BINARY_OR_XML = ("gpkg", "shp", "zip", "kml", "kmz", "gpx", "xlsx", "ods")
_MOST_NOTES_SHOWN = 10


def read_zones(paths: Iterable[str | Path], near: Sequence[LonLat]) -> tuple[Zone, ...]:
    """The zones of the files `paths` that a flight over the points `near`, each (lon, lat), could meet.

    Each area is a valid polygon or multipolygon that encloses the zone. Whatever had to be assumed is in `Zone.note`,
    and is warned of. A file that cannot be read in full raises `InputError`.
    """
    by_file = {path: _read_file(path) for path in dict.fromkeys(map(Path, paths))}
    sources = [path for path, zones in by_file.items() for _ in zones]
    kept = nearby_zones([zone for zones in by_file.values() for zone in zones], near)
    for path, zones in by_file.items():
        _report(path, len(zones), [zone for index, zone in kept.items() if sources[index] is path])
    return tuple(kept.values())


def _read_file(path: Path) -> list[Zone]:
    kind = path.suffix.lower().removeprefix(".")
    text = "" if kind in _BINARY_OR_XML else path.read_bytes().decode("utf-8-sig", "replace")
    try:
        if text.lstrip().startswith(("{", "[")):
            document = _json(text)
            if is_geozones(document):
                return parse_geozones(document)
        elif is_openair(text):
            return parse_openair(text)
        return zones_of_frame(_features(path, kind), path.name)
    except InputError as error:
        if path.name in str(error):
            raise
        raise InputError(f"{path}: {error}") from None


def _json(text: str) -> object:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: the JSON is damaged or cut short. Correct it, or get the file again.") from None
    except (ValueError, RecursionError):
        raise InputError("its JSON is nested too deeply, or holds a number that is too long.") from None


def _features(path: Path, kind: str) -> GeoDataFrame:
    frame = plugins.load("readers", kind)(path) if kind in plugins.names("readers") else None
    if not isinstance(frame, GeoDataFrame):
        raise InputError(
            "this is no zone file that uavplan knows. Give OpenAir, ED-269, ED-318, or a GIS file such as GeoJSON, "
            "GeoPackage, a shapefile or KML."
        )
    return frame


def _report(path: Path, count: int, kept: list[Zone]) -> None:
    notes = list(
        dict.fromkeys(f"the zone {show(zone.name)}: {zone.note}." for zone in kept if zone.note and zone.restricts)
    )
    if len(notes) > _MOST_NOTES_SHOWN:
        notes[_MOST_NOTES_SHOWN:] = [f"{len(notes) - _MOST_NOTES_SHOWN} more zones have such notes, in plan.json."]
    if not count:
        notes = ["it holds no zones."]
    elif not kept:
        notes = [f"none of its {count} zones is near the site. Check that it is the right file."]
    for note in notes:
        warnings.warn(f"{path.name}: {note}", UavplanWarning, stacklevel=3)
