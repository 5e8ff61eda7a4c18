"""`uavplan replan`."""

import csv
import re
from collections.abc import Container
from pathlib import Path
from typing import Annotated

import typer

from uavplan.cli import options
from uavplan.cli.progress import showing_progress

_SHORT_ELAPSED_S = 600  # a bare number below this is as likely to be minutes; 600 min is a whole day in the field


def command(
    file: Annotated[Path, typer.Argument(metavar="PLAN.json", help="The plan that was being flown.")],
    flown: Annotated[
        list[str] | None, typer.Option(metavar="1-6", help="The sorties that were flown, such as 1-4,6, or all.")
    ] = None,
    failed: Annotated[
        list[str] | None, typer.Option(metavar="ID,...", help="The sensors of those sorties that were not collected.")
    ] = None,
    log: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="A flight log, to tell what was flown and which sensors were in range. May be repeated.",
        ),
    ] = None,
    now: Annotated[
        str | None,
        typer.Option(metavar="14:30", help="The time of day now.  [default: as planned for the --flown sorties]"),
    ] = None,
    charge: Annotated[
        list[str] | None,
        typer.Option(metavar="[VEHICLE=]60%", help="Reuse the battery last flown: it has this much charge left."),
    ] = None,
    landed: Annotated[
        bool,
        typer.Option(
            "--landed", help="Every vehicle has landed and is ready, even if the plan says that one is still busy."
        ),
    ] = False,
    new_day: Annotated[
        bool,
        typer.Option("--new-day", help="Plan the rest for another day: time starts again, and every battery is full."),
    ] = False,
    best_effort: Annotated[
        bool,
        typer.Option(
            "--best-effort", help="If not all required sensors can be collected, collect as many as possible."
        ),
    ] = False,
    done: Annotated[
        list[str] | None, typer.Option(metavar="ID,...", help="Sensors collected, besides those of --flown.")
    ] = None,
    elapsed: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='In place of --now: the time since the very first launch, as in "20 min".'),
    ] = None,
    settings: options.Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to.  [default: replan, beside the plan]")
    ] = None,
    formats: options.Formats = None,
    open_map: options.Open = False,
    as_json: options.Json = False,
    solver: options.Solver = options.DEFAULT_SOLVER,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    gap: options.Gap = 0.0,
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> None:
    """Plan the rest of a mission, today or on another day.

    Say what was flown with --flown or --log. Each of those sorties counts as one battery used. If you have another
    number of batteries left, give it with --set vehicle.sorties=N. Times still count from the mission's start.
    """
    with showing_progress("Reading the plan") as progress:
        from uavplan import planner
        from uavplan.cli.delivery import Delivery
        from uavplan.model.durations import parse_duration

        previous = planner.load_plan(file)
        beside = file if file.is_dir() else file.parent
        delivery = Delivery(out or beside / options.REPLAN_FOLDER, formats, open_map, as_json)
        search = options.parse_search(solver, time_limit, iterations, gap, seed, threads)
        known = {sensor.id for sensor in previous.mission.sensors}
        done, failed = ([name for text in ids or () for name in _split_ids(text, known)] for ids in (done, failed))
        plan = planner.replan(
            previous,
            done,
            elapsed,
            options.parse_settings(settings),
            flown=",".join(flown) if flown else None,
            failed=failed,
            now=now,
            charge=",".join(charge) if charge else None,
            landed=landed,
            new_day=new_day,
            best_effort=best_effort,
            log=log or (),
            **search,
            progress=progress,
        )
        if elapsed and re.fullmatch(r"[\d.,\s]+", elapsed) and 0 < parse_duration(elapsed) < _SHORT_ELAPSED_S:
            given = f"{parse_duration(elapsed):g}"
            note = (
                f'--elapsed {given} was read as {given} seconds. If you meant minutes, write --elapsed "{given} min".'
            )
            plan = plan.model_copy(update={"notes": (note, *plan.notes)})
        files = delivery.write(plan, progress)
    delivery.present(plan, files)


def _split_ids(text: str, known: Container[str]) -> list[str]:
    """The ids in one `--done` or `--failed`. An id that holds a comma is given alone, or in double quotes."""
    if text in known:
        return [text]
    return [
        name.strip() for row in csv.reader(text.splitlines(), skipinitialspace=True) for name in row if name.strip()
    ]
