"""`uavplan debrief`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavplan.cli import options
from uavplan.cli.progress import showing_progress
from uavplan.cli.terminal import out, plain, print_json, print_section, print_table, tell
from uavplan.wording import counted, shortened

if TYPE_CHECKING:
    from uavplan.model.debrief import Debrief

_FOLDER = "debrief"
_MOST_IDS = 40  # that are printed of each kind


def command(
    file: Annotated[Path, typer.Argument(metavar="PLAN.json", help="The plan that was flown.")],
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Flight logs: .bin, .tlog, .ulg or .csv.")],
    folder: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="DIR",
            help="The folder for the map.  [default: debrief, beside the plan; none with --json]",
        ),
    ] = None,
    open_map: options.Open = False,
    as_json: options.Json = False,
) -> None:
    """Compare flight logs with a plan, and say which sensors were in range.

    Being in range for a whole download does not prove that the data arrived.
    """
    if folder is None and (open_map or not as_json):
        folder = (file if file.is_dir() else file.parent) / _FOLDER
    with showing_progress("Reading the logs"):
        from uavplan.cli.delivery import show_page
        from uavplan.field.debrief import debrief
        from uavplan.model.debrief import CAVEAT
        from uavplan.outputs.map import write_debrief

        if folder:
            options.check_folder(folder)
        result = debrief(file, logs)
        page = write_debrief(result, folder) if folder else None
    if as_json:
        print_json(result.to_json())
        for note in (CAVEAT, *result.notes):
            tell("Note", note, "yellow")
    else:
        _print(result, CAVEAT)
        print_section("Map", [str(page)])
    if page and open_map:
        show_page(page)


def _print(result: "Debrief", caveat: str) -> None:
    from uavplan.outputs.map.flown import comparison

    tried = counted(len(result.collected) + len(result.missed), "sensor")
    headline = f"{result.plan.mission.name}: {len(result.collected):,} of {tried} in range for a whole download"
    out.print(plain(headline), style="bold", end="\n\n")
    rows = [
        (sortie.number, sortie.file, *(cell for row in comparison(sortie) for cell in row[1:]))
        for sortie in result.sorties
    ]
    headers = ("Sortie", "Log", "Time", "Planned", "", "Energy", "Planned", "", "Downloads", "Planned", "")
    print_table(headers, rows, right={0, *range(2, len(headers))})
    out.print()
    more = "and {} more: see the map"
    print_section("In range", [", ".join(shortened(result.collected, _MOST_IDS, more)) or "None", caveat])
    print_section("Missed", shortened([f"{name}: {why}" for name, why in result.reasons.items()], _MOST_IDS, more))
    print_section("No log", [", ".join(shortened(result.no_log, _MOST_IDS, more))])
    print_section("Notes", result.notes)
