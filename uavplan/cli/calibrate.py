"""`uavplan calibrate`: fit a `[vehicle]` table to flight logs."""

from pathlib import Path
from typing import Annotated

import typer

from uavplan.cli.options import DEFAULT_OUT, check_folder
from uavplan.cli.progress import showing_progress
from uavplan.cli.terminal import out, print_json, tell
from uavplan.errors import InputError

PICTURE = "calibration.png"


def command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs of one aircraft, with one payload.")],
    autopilot: Annotated[
        str | None,
        typer.Option("--autopilot", metavar="NAME", help="px4, ardupilot or dji.  [default: from the logs]"),
    ] = None,
    folder: Annotated[Path, typer.Option("--out", metavar="DIR", help=f"The folder for {PICTURE}.")] = DEFAULT_OUT,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Print a [vehicle] table fitted to flight logs.

    Paste it into a mission file. Its comments say which values the logs could not give, and how well it predicts
    flights that were not used for the fit.
    """
    check_folder(folder)
    with showing_progress("Reading the logs") as progress:
        from uavplan.field.calibrate import calibrate

        fitted = calibrate(logs, autopilot=autopilot, progress=progress)
    if as_json:
        print_json(fitted.to_json())
    else:
        out.out(fitted.to_toml(), end="")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        fitted.draw(folder / PICTURE)
    except OSError as error:
        raise InputError(f"{folder / PICTURE} was not written: {error.strerror}. Choose another --out.") from None
    tell("Wrote", str(folder / PICTURE), "bold")
