"""`uavplan sweep`."""

import re
from collections.abc import Container, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavplan.cli import options
from uavplan.cli.progress import showing_progress
from uavplan.cli.terminal import out, print_section, print_table, tell
from uavplan.errors import InputError
from uavplan.wording import number

if TYPE_CHECKING:
    from uavplan.sweep.cases import Case
    from uavplan.sweep.run import Runner, Sweep

# One value of a list: a comma inside quotes, brackets or braces does not end it.
_VALUE = re.compile(r"""(?:^|,)((?:"[^"]*"|\[[^\]]*\]|\{[^}]*\}|[^,])*)""")


def command(
    file: options.MissionFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=A,B,...",
            help="A key of the mission and its values, such as vehicle.sorties=1,2,3. May be repeated.",
        ),
    ],
    base: options.Base = None,
    crs: options.Crs = None,
    deadline: options.Deadline = None,
    settings: options.Settings = None,
    folder: options.Out = options.DEFAULT_OUT,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Cases to plan at once on this computer.  [default: one for each core]"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Plan on a Dask cluster: its scheduler's address.")
    ] = None,
    solver: options.Solver = options.DEFAULT_SOLVER,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    gap: options.Gap = 0.0,
    seed: options.Seed = 0,
    threads: options.Threads = 1,
) -> None:
    """Plan every combination of some settings, and compare them.

    Each combination is a case, and the solver options apply to each. Run the same command again to resume a
    sweep that was interrupted.
    """
    with showing_progress("Reading the cases") as progress:
        from uavplan.sweep.cases import list_cases
        from uavplan.sweep.run import run_sweep

        options.check_folder(folder)
        runner = _runner(scheduler, workers, threads or 1)
        search = options.parse_search(solver, time_limit, iterations, gap, seed, threads)
        overrides = options.parse_overrides(settings, base, crs, deadline)
        cases = list_cases(file, overrides, _parse_varied(vary, overrides), search, progress)
        try:
            sweep = run_sweep(cases, folder, runner, progress)
        except KeyboardInterrupt:
            tell("Interrupted", "the finished cases are saved. Run the same command again to resume.", "yellow")
            raise
        except OSError as error:
            raise InputError(f"The sweep stopped: {error}. Fix that, and run it again to resume.") from None
    _print_sweep(cases, sweep, folder)
    if failed := [row for row in sweep.rows if row.status == "failed"]:
        tell("Error", f"{len(failed)} of the cases failed. Run the same command to try them again.", "bold red")
        raise typer.Exit(1)


def _runner(scheduler: str | None, workers: int | None, threads: int) -> "Runner":
    from uavplan.routing.options import core_count
    from uavplan.sweep.workers import run_locally, run_on_cluster

    if scheduler is None:
        return partial(run_locally, workers=workers or max(1, core_count() // threads))
    if workers is not None:
        raise InputError("--workers is for this machine, and --scheduler for a cluster. Give one of the two.")
    return partial(run_on_cluster, address=scheduler)


def _parse_varied(vary: list[str], fixed: Container[str]) -> dict[str, list[str]]:
    varied: dict[str, list[str]] = {}
    for text in vary:
        key, listed = options.split_setting(text, "--vary")
        if key in varied or key in fixed:
            raise InputError(f"{key} is given twice. List all of its values in one --vary, with commas between them.")
        values = [value.strip() for value in _VALUE.findall(listed)]
        if not all(values):
            raise InputError(f'--vary "{text}" has an empty value. Write it like vehicle.sorties=1,2,3.')
        varied[key] = list(dict.fromkeys(values))
    return varied


def _print_sweep(cases: Sequence["Case"], sweep: "Sweep", folder: Path) -> None:
    headers = (*cases[0].settings, "Reward", "Bound", "Sensors", "Sorties", "Time (min)", "Energy (Wh)", "Status")
    lines = []
    reasons: dict[str, str] = {}
    for case, row in zip(cases, sweep.rows, strict=True):
        values = (row.reward, row.bound, row.sensors, row.sorties, row.time_s and row.time_s / 60, row.energy_wh)
        lines.append((*case.settings.values(), *("-" if v is None else number(v) for v in values), row.status))
        if row.reason:
            reasons.setdefault(row.status, f"The first {row.status} case: {' '.join(row.reason.split())}")
    print_table(headers, lines, right=range(len(headers) - 1))
    out.print()
    print_section("No plan", reasons.values())
    print_section("Resumed", [f"{sweep.reused} of {len(cases)} cases were done already."] if sweep.reused else [])
    print_section("Files", [f"In {folder}: {', '.join(path.name for path in sweep.files)}, and each plan in plans"])
