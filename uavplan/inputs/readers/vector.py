"""Read the features of GIS files.

GDAL opens whatever a file's content looks like, and some of its formats name things on the network. So it is given
only shapefiles and GeoPackages that prove to be such; the formats made of text are parsed here.
"""

import shutil
import warnings
from collections import Counter
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import pandas as pd

from uavplan.errors import InputError
from uavplan.inputs.files import check_size, read_file_text
from uavplan.inputs.readers.archive import ZIP_START, unpacked
from uavplan.inputs.readers.grid import MOST_ROWS, refuse_size
from uavplan.inputs.readers.packed_tables import as_sheets, deployments_tables
from uavplan.inputs.readers.unread import tell_unread
from uavplan.inputs.tables.table import read_with_plugin
from uavplan.plugins import registry
from uavplan.wording import listed

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pyproj import CRS

GIS_FORMATS = (".shp", ".gpkg", ".geojson", ".kml", ".kmz", ".gpx", ".zip")

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_ABOUT = ("readme", "license", "licence", "citation")  # how the names of files with no data start
_SHAPEFILE_CODE = (9994).to_bytes(4, "big")


def read_vector(path: Path) -> pd.DataFrame:
    """Every feature of a GeoJSON, GeoPackage, shapefile, KML, KMZ or GPX file, or what the files in a zip hold.

    Features of all shapes, layers and folders are given. The CRS is None where the file does not tell it.
    """
    return _read_packed(path) if is_packed(path) else _read_unpacked(path)


def is_packed(path: Path) -> bool:
    return _first_bytes(path).startswith(ZIP_START) or path.suffix.lower() == ".zip"


def reader_of(path: Path) -> str | None:
    """The name of the reader for a file, if there is one."""
    return registry.name_for_file("readers", path)


def _first_bytes(path: Path) -> bytes:
    check_size(path)
    with path.open("rb") as file:
        return file.read(100)


def _read_unpacked(path: Path) -> "GeoDataFrame":
    from uavplan.inputs.readers.geojson import parse_geojson
    from uavplan.inputs.readers.gps_markup import parse_gpx, parse_kml

    start, suffix = _first_bytes(path), path.suffix.lower()
    if suffix == ".shp" and start.startswith(_SHAPEFILE_CODE):
        return _read_shapefile(path)
    if suffix == ".gpkg" and start.startswith(b"SQLite format 3\0") and start[68:70] == b"GP":
        return _read_layers(path)
    if suffix in (".kml", ".kmz"):
        return parse_kml(path.read_bytes(), path.name, path.parent)
    if suffix == ".gpx":
        return parse_gpx(path.read_bytes(), path.name)
    if suffix in (".geojson", ".json"):
        return parse_geojson(read_file_text(path), path.name)
    raise InputError(f"{path.name} is damaged, or not really a {suffix} file. Export it again, or save it as GeoJSON.")


def _parts(path: Path) -> dict[str, Path]:
    """The files, by suffix, that make up a shapefile or a GeoPackage."""
    suffixes = SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else (".gpkg", ".gpkg-wal")
    beside = {part.suffix.lower(): part for part in path.parent.iterdir() if part.stem == path.stem}
    return {suffix: part for suffix, part in beside.items() if suffix in suffixes}


def _read_shapefile(path: Path) -> "GeoDataFrame":
    parts = _parts(path)
    for suffix in (".shx", ".dbf"):
        if suffix not in parts:
            raise InputError(f"{path.name} needs {path.stem}{suffix} beside it. Copy all the files of the shapefile.")
        check_size(parts[suffix])
    return _read_layers(path)


def _read_layers(path: Path) -> "GeoDataFrame":
    import pyogrio

    if "!" in str(path.absolute()):  # pyogrio reads "a!b" as the member b of an archive a
        with TemporaryDirectory() as folder:
            for part in _parts(path).values():
                shutil.copyfile(part, Path(folder, part.name.replace("!", "_")))
            return _read_layers(Path(folder, path.name.replace("!", "_")))
    layers = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures dropped, winding orders and the like
            found = pyogrio.list_layers(path.absolute()).tolist()
            for name, shape in [layer for layer in found if layer[1]] or found:
                count = pyogrio.read_info(path.absolute(), layer=name)["features"]
                if count > MOST_ROWS and "Point" in (shape or "Point"):
                    refuse_size(path.name, f"{count:,} points")
                layers[name] = pyogrio.read_dataframe(path.absolute(), layer=name, on_invalid="ignore")
    except (RuntimeError, UnicodeError, UnboundLocalError) as error:  # the last is pyogrio's, at a .prj not in UTF-8
        raise InputError(f"{path.name} cannot be read ({error}). Export it again.") from None
    for layer in layers.values():
        layer.index = pd.RangeIndex(1, len(layer) + 1, name="feature")
    return _join(layers, path.name)


def _read_packed(path: Path) -> pd.DataFrame:
    """The deployments of a camera-trap package; or else the GIS files, if they have points; or else the tables."""
    with unpacked(path) as files:
        names = deployments_tables(files) or [name for name, file in files.items() if reader_of(file)]
        names = [name for name in names if _is_gis(name) or not files[name].name.lower().startswith(_ABOUT)] or names
        frames = {name: read_vector(files[name]) for name in names if _is_gis(name)}
        errors = []
        for name in [] if any(map(_has_points, frames.values())) else [name for name in names if name not in frames]:
            try:
                frames[name] = read_with_plugin(files[name])
            except InputError as error:
                errors.append(error)
        shaped = {name: frame for name, frame in frames.items() if _has_shapes(frame)}
        tables = {name: frame for name, frame in frames.items() if name not in shaped and len(frame)}
        if errors and not tables and not any(map(_has_points, shaped.values())):
            raise errors[0]
    if not frames:
        held = listed(list(files) or ["nothing"])
        raise InputError(f"{path.name} holds no table or GIS file, but {held}. Unpack it and name the file.")
    is_table = bool(tables) and not any(map(_has_points, shaped.values()))
    if left := [name for name in names if name not in frames or (name in tables and not is_table)]:
        tell_unread(f"In {path.name}, these were not read: {listed(left)}. If the sensors are there, unpack the file.")
    if is_table:
        return next(iter(tables.values())) if len(tables) == 1 else as_sheets(_layers(tables))
    joined = _join(_layers(shaped), path.name)
    # The files of a KMZ make one map, as its folders do.
    return joined.droplevel("layer") if path.suffix.lower() == ".kmz" and joined.index.nlevels > 1 else joined


def _is_gis(name: str) -> bool:
    return name.lower().endswith(GIS_FORMATS)


def _has_shapes(frame: pd.DataFrame) -> bool:
    return getattr(frame, "active_geometry_name", None) is not None and bool(frame.geometry.notna().any())


def _has_points(frame: pd.DataFrame) -> bool:
    return _has_shapes(frame) and bool(frame.geom_type.str.contains("Point|Collection", na=False).any())


def _layers(frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each layer or sheet of the files, named after its file: without the ending, unless two would share a name."""
    stems = Counter(str(PurePosixPath(name).with_suffix("")) for name in frames)
    layers = {}
    for name, frame in frames.items():
        label = stem if stems[stem := str(PurePosixPath(name).with_suffix(""))] == 1 else name
        if frame.index.nlevels == 1:
            layers[label] = frame
        else:
            layers |= {f"{label}/{layer}": frame.loc[layer] for layer in frame.index.unique(0)}
    return layers


def _join(layers: dict[str, "GeoDataFrame"], source: str) -> "GeoDataFrame":
    """One frame of all the layers, which is in WGS 84 if their coordinate systems differ."""
    import geopandas

    layers = {name: layer for name, layer in layers.items() if len(layer)}
    for name, layer in layers.items():
        if not isinstance(layer, geopandas.GeoDataFrame):
            layers[name] = geopandas.GeoDataFrame(layer, geometry=[None] * len(layer))
        elif layer.crs and _is_placeholder(layer.crs):
            layers[name] = layer.set_crs(None, allow_override=True)
    if len(layers) < 2:
        return next(iter(layers.values()), geopandas.GeoDataFrame(geometry=[], crs=4326))
    if len({layer.crs for layer in layers.values()}) > 1:
        if unplaced := [name for name, layer in layers.items() if layer.crs is None]:
            raise InputError(f'{source}: the layer "{unplaced[0]}" has no coordinate system. Save each layer apart.')
        layers = {name: layer.to_crs(4326) for name, layer in layers.items()}
    return pd.concat({name: layer.rename_axis("feature") for name, layer in layers.items()}, names=["layer"])


def _is_placeholder(crs: "CRS") -> bool:
    """GeoPackages and CAD exports have stand-ins for a system that nobody stated."""
    return crs.name.lower().startswith("undefined") or not (crs.is_geographic or crs.is_projected)
