"""Tell what kind of zone file each one is, and gather the zones near the site."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import shapely
from geopandas import GeoDataFrame

from uavplan.errors import InputError, warn
from uavplan.geo.extent import LonLat
from uavplan.geo.zone_shapes import simple_parts
from uavplan.inputs.files import read_file_text
from uavplan.inputs.readers.archive import unpacked
from uavplan.inputs.readers.downloads import tell_if_cut_short
from uavplan.inputs.readers.unread import gathering_unread, tell_unread
from uavplan.inputs.readers.vector import GIS_FORMATS, is_packed, reader_of
from uavplan.inputs.tables.table import read_with_plugin
from uavplan.inputs.zones.geozones import is_geozones, parse_geozones
from uavplan.inputs.zones.nearby import nearby_zones
from uavplan.inputs.zones.openair import is_openair, parse_openair
from uavplan.inputs.zones.vector import zones_of_frame
from uavplan.model.arguments import each_zone_source
from uavplan.model.validation import show
from uavplan.model.zone import RawZone, Zone
from uavplan.plugins import registry
from uavplan.wording import listed, shortened

Source: TypeAlias = str | os.PathLike[str] | GeoDataFrame | Zone

_MOST_NOTES_SHOWN = 10
_KNOWN = (
    "Give OpenAir, ED-269, ED-318, or a GIS file such as GeoJSON (named .geojson), GeoPackage, a shapefile (its .shp) "
    "or KML."
)
_KMZ_ASSETS = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".dae", ".xsl")  # icons, textures and models
# What shows a member of a zip to hold zones, whatever its name: JSON with geometry, or OpenAir with an outline.
_ZONE_TEXT = re.compile(rb'(?i)"(coordinates|geometry|horizontalProjection)"\s*:|[\r\n][ \t]*D[PCABY][ \t]*[.\d]')


def read_zones(sources: Source | Iterable[Source], near: Sequence[LonLat]) -> tuple[Zone, ...]:
    """The zones of files and GeoDataFrames that a flight over the points `near`, each (lon, lat), could meet.

    Each area is a valid polygon or multipolygon that encloses the zone. Whatever had to be assumed is in `Zone.note`,
    and is warned of. What a source may lack follows the zones, in entries that are `about_file`. A Zone among the
    sources is passed on as it is, and a source that cannot be read raises `InputError`.
    """
    given = each_zone_source(sources)
    paths = dict.fromkeys(Path(source) for source in given if isinstance(source, str | os.PathLike))
    frames = [source for source in given if not isinstance(source, str | os.PathLike | Zone)]
    named: list[tuple[str, object]] = [(path.name, path) for path in paths]
    named += [("GeoDataFrame" + f" {number}" * (len(frames) > 1), frame) for number, frame in enumerate(frames, 1)]
    raw: list[RawZone] = []
    read = []
    for name, source in named:
        with gathering_unread(paths) as unread:
            zones = _read_file(source, name) if isinstance(source, Path) else _read_frame(source, name)
        read.append((name, range(len(raw), len(raw) + len(zones)), unread))
        raw += zones
    kept = nearby_zones(raw, near)
    about_files = []
    for name, places, unread in read:
        own = [raw[place] for place in places if place in kept]
        doubts = shortened(list(dict.fromkeys(unread)), _MOST_NOTES_SHOWN, "{} more things were not read.")
        doubts += _doubts(name, len(places), own)
        for message in (*doubts, *_assumptions(name, own)):
            warn(message)
        if doubts:
            dot = shapely.Point(near[0])
            about_files.append(Zone(name, dot, restricts=False, note=" ".join(doubts), about_file=True))
    return (*kept.values(), *(source for source in given if isinstance(source, Zone)), *about_files)


def _read_frame(frame: object, name: str) -> list[RawZone]:
    if not isinstance(frame, GeoDataFrame) or frame.active_geometry_name not in frame.columns:
        raise InputError(f"Zones must be paths, Zones or GeoDataFrames with a geometry, not a {type(frame).__name__}.")
    if frame.crs is None:
        raise InputError(f"The {name} of zones has no coordinate system. Give it one with set_crs.")
    with _naming(name):
        return zones_of_frame(frame.reset_index(allow_duplicates=True) if frame.index.name else frame, name)


def _read_file(path: Path, name: str) -> list[RawZone]:
    """The zones of a file. Those that have no name are called after `name`."""
    kind = path.suffix.lower().removeprefix(".")
    if path.suffix.lower() in GIS_FORMATS and is_packed(path):
        return _read_archive(path)
    has_reader = kind != "txt" and reader_of(path) is not None
    text = "" if has_reader and kind not in ("json", "geojson") else read_file_text(path)
    with _naming(path.name):
        if text.lstrip().startswith(("{", "[")):
            document = _json(text)
            if is_geozones(document):
                tell_if_cut_short(document, path.name)
                return parse_geozones(document)
        elif is_openair(text):
            return parse_openair(text, path.name)
    frame = read_with_plugin(path) if has_reader else None
    with _naming(path.name):
        if not isinstance(frame, GeoDataFrame):
            raise InputError(f"this is no zone file that uavplan knows. {_KNOWN}")
        return zones_of_frame(frame, name)


def _read_archive(path: Path) -> list[RawZone]:
    is_kmz = path.suffix.lower() != ".zip"
    with unpacked(path) as files:
        wanted = {name: file for name, file in files.items() if _holds_zones(file)}
        zones = [zone for file in wanted.values() for zone in _read_file(file, path.name if is_kmz else file.name)]
    others = [name for name in files if name not in wanted and not (is_kmz and name.lower().endswith(_KMZ_ASSETS))]
    if not wanted:
        raise InputError(f"{path.name} holds no zone file, but {listed(list(files) or ['nothing'])}. {_KNOWN}")
    if others:
        tell_unread(
            f"In {path.name}, these are no zone files that uavplan knows, and were not read: {listed(others, 20)}."
        )
    return zones


def _holds_zones(member: Path) -> bool:
    reader = reader_of(member)
    if member.suffix.lower() in GIS_FORMATS or (reader and not registry.find("readers", reader).built_in):
        return True
    content = member.read_bytes().replace(b"\0", b"")  # so that UTF-16 looks like ASCII
    is_text = not re.search(b"[\x01-\x08]", content[:1000])
    if not is_text or not _ZONE_TEXT.search(content):
        return False
    text = content.lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1").replace("\r", "\n").lstrip()
    return text.startswith(("{", "[")) or is_openair(text)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _json(text: str) -> object:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and '"extent"' not in text:
            return None  # a feature a line, which the GeoJSON reader takes
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: the JSON is damaged or cut short. Correct it, or get the file again.") from None
    except (ValueError, RecursionError):
        raise InputError("its JSON is nested too deeply, or holds a number that is too long.") from None


def _doubts(name: str, count: int, kept: list[RawZone]) -> list[str]:
    """Why a source of `count` zones, of which `kept` are near the site, may protect less than was meant."""
    if not count:
        return [f"{name}: it holds no zones."]
    if not kept:
        which = f"none of its {count:,} zones is" if count > 1 else "its only zone is not"
        return [f"{name}: {which} near the site. Check that it is the right file."]
    thin = dict.fromkeys(
        show(zone.name)
        for zone in kept
        if zone.restricts and not any(isinstance(part, shapely.Polygon) for part in simple_parts(zone.area))
    )
    doubt = "these are points or lines with no radius that can be read, so routes keep only zone_margin_m from them"
    return [f"{name}: {doubt}: {listed(list(thin), 20)}. For a wider zone, add a column radius_m."] if thin else []


def _assumptions(name: str, kept: list[RawZone]) -> list[str]:
    notes = dict.fromkeys(f"the zone {show(zone.name)}: {zone.note}." for zone in kept if zone.note and zone.restricts)
    shown = shortened(list(notes), _MOST_NOTES_SHOWN, "{} more zones have such notes, in plan.json.")
    return [f"{name}: {note}" for note in shown]
