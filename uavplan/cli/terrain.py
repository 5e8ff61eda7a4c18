"""`uavplan terrain`: download the ground around a site."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from uavplan.cli.progress import showing_progress
from uavplan.cli.terminal import out, plain, print_section
from uavplan.errors import InputError

DEFAULT_SOURCE = "https://copernicus-dem-30m.s3.amazonaws.com"
_SUFFIXES = (".tif", ".tiff")
_CAUTION = "It shows forests and buildings only roughly, and no masts or wires: allow for them in clearance_m."


def command(
    file: Annotated[Path, typer.Argument(metavar="MISSION", help="A mission file (.toml).")],
    target: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="FILE",
            help="The GeoTIFF to write.  [default: the mission's terrain file if it is missing, "
            "or else MISSION-terrain.tif]",
        ),
    ] = None,
    source: Annotated[
        str, typer.Option("--source", metavar="URL", help="The server, which has each tile T at URL/T/T.tif.")
    ] = DEFAULT_SOURCE,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Download the terrain of a site, from Copernicus GLO-30.

    That is a model of the surface with 30 m cells. Where the server has no tile, the ground counts as unknown, not
    as sea.
    """
    with showing_progress("Reading the mission") as progress:
        from uavplan.inputs.mission.file import load_mission
        from uavplan.inputs.mission.toml_text import read_toml
        from uavplan.inputs.terrain import copernicus
        from uavplan.inputs.terrain.download import server_address
        from uavplan.outputs.transaction import Transaction

        _require_rasterio()
        server = server_address(source)
        if not file.name.lower().endswith((".toml", ".toml.txt")):
            raise InputError(f"{file} is not a mission file (.toml). `uavplan init` writes one for a layout.")
        mission = load_mission(file, {"terrain": None})  # the file that it names may not exist yet
        named = read_toml(file).get("terrain")
        try:
            target = _choose_target(target, file, named)
            _check_target(target, force)
            transaction = Transaction(target.parent)
            with transaction.open():
                draft = transaction.scratch / "terrain.tif"
                draft.write_bytes(copernicus.download_terrain(mission, server, progress))
                _check_target(target, force)  # the download may have taken minutes
                draft.replace(target)
        except OSError as error:
            raise InputError(
                f"{target} was not written: {error.strerror}. Check the disk, or name another file with --out."
            ) from None
    print_section("Wrote", [str(target)])
    print_section("Terrain", [f"{copernicus.DESCRIPTION}. {_CAUTION}"])
    print_section("Credit", [f"{copernicus.CREDIT}.", f"{copernicus.LIABILITY}."])
    _print_line(file, named, _seen_from(file.parent, target))


def _require_rasterio() -> None:
    try:
        import rasterio  # noqa: F401
    except ImportError:
        raise InputError("This command needs the `terrain` extra. Run: pip install rasterio") from None


def _choose_target(target: Path | None, file: Path, named: object) -> Path:
    """Without --out, the file that the mission has `named` if it is new and in the mission's folder, or a default."""
    if target is None and isinstance(named, str) and named.isprintable() and not named.startswith("~"):
        wanted = file.parent / named.strip().replace("\\", "/")
        is_new = wanted.suffix.lower() in _SUFFIXES and not os.path.lexists(wanted)
        if is_new and ":" not in named and wanted.resolve().is_relative_to(file.parent.resolve()):
            return wanted
    if target is None or target.is_dir():
        return (target or file.parent) / f"{file.stem}-terrain.tif"
    return target


def _check_target(target: Path, force: bool) -> None:
    if target.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--out {target}: the name of a GeoTIFF ends in .tif.")
    if os.path.lexists(target) and not force:
        raise InputError(f"{target} exists already. Name another file with --out, or replace it with --force.")


def _seen_from(folder: Path, target: Path) -> str:
    path = target.resolve()
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    return "./" * str(path).startswith(("~", " ")) + path.as_posix()  # or a mission would expand or strip the start


def _print_line(file: Path, named: object, path: str) -> None:
    if named == path:
        advice = f"{file} names it already:"
    elif named is None:
        advice = f"Add this line at the top of {file}, above the first [table]:"
    else:
        advice = f"In {file}, change `terrain` to:"
    escaped = (char if char.isprintable() and char not in '"\\' else f"\\U{ord(char):08x}" for char in path)
    out.print(f'\n{plain(advice)}\nterrain = "{"".join(escaped)}"')
