"""Options that several commands share, and their reading."""

import os
from pathlib import Path
from typing import Annotated

import typer

from uavplan.errors import InputError

DEFAULT_OUT = Path("out")
DEFAULT_SOLVER = "lagrangian"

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
        help="What to write besides plan.json, or all. `uavplan plugins` lists the names.  "
        "[default: map,geojson,qgc,wpl]",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Open = Annotated[bool, typer.Option("--open", help="Show the map in a browser.")]

Solver = Annotated[str, typer.Option("--solver", metavar="NAME", help="lagrangian, search, exact or a plugin.")]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="S", help="Seconds to search.  [default: chosen for the mission's size]"),
]
Iterations = Annotated[
    int | None,
    typer.Option("--iterations", metavar="N", help="Rounds to search. With the same seed, the plan is the same."),
]
Gap = Annotated[float, typer.Option("--gap", metavar="PERCENT", help="Stop when this close to the bound.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The seed of the search.")]
Threads = Annotated[int | None, typer.Option("--threads", metavar="N", help="Threads for the solver.")]


def split_setting(text: str, option: str = "--set") -> tuple[str, str]:
    """The key and the value of `KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'{option} "{text}" is not of the form KEY=VALUE, such as vehicle.battery_wh=80.')
    return key.strip(), value.strip()


def parse_settings(settings: list[str] | None) -> dict[str, object]:
    """The overrides that `--set` gives. Of two for one key, the later holds."""
    return dict(split_setting(text) for text in settings or ())


def parse_formats(formats: list[str] | None) -> list[str] | None:
    """The exporters that `--format` names, each known to load; None without the option."""
    from uavplan import plugins

    if not formats:
        return None
    names = list(dict.fromkeys(name.strip() for text in formats for name in text.split(",") if name.strip()))
    for name in names:
        if name != "all":
            plugins.load("exporters", name)
    return names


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
