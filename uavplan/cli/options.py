"""Options that several commands share, and their reading."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from uavplan.errors import InputError

DEFAULT_OUT = Path("out")
REPLAN_FOLDER = "replan"
DEFAULT_SOLVER = "lagrangian"

MissionFile = Annotated[
    Path, typer.Argument(metavar="MISSION", help="A mission file (.toml), or a layout of sensors with --base.")
]
Base = Annotated[
    list[str] | None,
    typer.Option(
        "--base",
        metavar="LAT,LON",
        help="Where to launch and land. For several sites, repeat it or name a file of sites.",
    ),
]
Crs = Annotated[
    str | None,
    typer.Option(
        "--crs", metavar="CRS", help="The layout's coordinate system, such as EPSG:32633, if the file does not say."
    ),
]
Deadline = Annotated[
    str | None,
    typer.Option("--deadline", metavar="TIME", help='When all must have landed, such as "40 min" after the start.'),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the mission, such as vehicle.battery_wh=80."),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format",
        metavar="NAME,...",
        help="What to write besides plan.json: map, qgc (QGroundControl), wpl (Mission Planner), dji, litchi, "
        "geojson, kml, gpx, gpkg, csv, png, convergence, a plugin's format, or all.  "
        "[default: map,geojson,qgc,wpl; also dji for a DJI vehicle, and csv for downloads in flight]",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Events = Annotated[
    bool,
    typer.Option("--events", help='For other programs: report in JSON lines. The input line "stop" ends the search.'),
]
Open = Annotated[bool, typer.Option("--open", help="Show the map in a browser.")]

Solver = Annotated[
    str, typer.Option("--solver", metavar="NAME", help="The method: lagrangian, graph, search, exact or a plugin.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="S", help="Seconds to search.  [default: chosen for the mission's size]"),
]
Iterations = Annotated[
    int | None,
    typer.Option("--iterations", metavar="N", help="Rounds to search. The same N and --seed give the same plan."),
]
Gap = Annotated[
    float,
    typer.Option(
        "--gap", metavar="PERCENT", help="Stop once the reward is proved to be this close to the best possible."
    ),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The random seed of the search.")]
Threads = Annotated[int | None, typer.Option("--threads", metavar="N", help="Threads for the solver.")]


def split_setting(text: str, option: str = "--set") -> tuple[str, str]:
    """The key and the value of `KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(
            f'{option} "{text}" needs a key, "=" and a value. Write it like {option} vehicle.battery_wh=80.'
        )
    return key.strip(), value.strip()


def parse_settings(settings: list[str] | None) -> dict[str, object]:
    """The overrides that `--set` gives. Of two for one key, the later holds."""
    return dict(split_setting(text) for text in settings or ())


def parse_overrides(
    settings: list[str] | None, base: list[str] | None, crs: str | None, deadline: str | None
) -> dict[str, object]:
    """The overrides that `--set` and its three shorthands give."""
    overrides = parse_settings(settings) | (_launch_sites(base) if base else {})
    return overrides | {key: text for key, text in (("sensors.crs", crs), ("deadline", deadline)) if text is not None}


def _launch_sites(texts: list[str]) -> dict[str, object]:
    """The overrides that put the sites of `--base` in the place of a mission's own."""
    from uavplan.inputs.layout.coordinates import parse_position

    try:
        sites = [dict(zip(("lat", "lon"), parse_position(text), strict=True)) for text in texts]
    except InputError as error:
        if len(texts) == 1 and re.search(r"\.[^\W\d]\w+$", texts[0]):  # a file's suffix
            return {"base.file": texts[0]}
        raise InputError(f"--base: {error}") from None
    return {"base": sites} if len(sites) > 1 else {f"base.{axis}": degrees for axis, degrees in sites[0].items()}


def parse_search(
    solver: str, time_limit: float | None, iterations: int | None, gap: float, seed: int, threads: int | None
) -> dict[str, Any]:
    """The solver options as keyword arguments of `uavplan.plan`, checked before any long work."""
    from uavplan import plugins
    from uavplan.routing.options import SolveOptions

    plugins.load("solvers", solver)
    limits: dict[str, Any] = {
        "time_limit": time_limit,
        "iterations": iterations,
        "gap": gap,
        "seed": seed,
        "threads": threads,
    }
    try:
        SolveOptions(**limits)
    except InputError as error:
        raise InputError(f"--{str(error).replace('_', '-', 1)}") from None
    return {"solver": solver, **limits}


def check_folder(folder: Path) -> None:
    """Refuse an `--out` that cannot be written to, before any long work. Nothing is created."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.is_symlink() or path.exists())
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}. Choose another folder.") from None
    if not nearest.is_dir():
        raise InputError(f"--out {folder}: {nearest} is not a folder. Choose another place.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out {folder}: you may not write to {nearest}. Choose another folder.")
