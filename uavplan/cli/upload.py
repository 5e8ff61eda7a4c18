"""`uavplan upload`: send a sortie to the vehicle."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import current_thread, main_thread
from typing import TYPE_CHECKING, Annotated

import typer

from uavplan.cli.progress import showing_progress
from uavplan.cli.terminal import out, print_dangers, print_section, print_table, tell
from uavplan.wording import counted, dangers, ordinary

if TYPE_CHECKING:
    from uavplan.field.upload.receipt import Difference, Receipt

_CONNECTIONS = "The link, such as /dev/ttyACM0, COM3, udpin:127.0.0.1:14550, udpout:HOST:PORT or tcp:127.0.0.1:5760."


def command(
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN.json", help="A plan that uavplan wrote.")],
    sortie: Annotated[int, typer.Option("--sortie", metavar="N", help="The number of the sortie to send.")],
    to: Annotated[str, typer.Option("--to", metavar="CONNECTION", help=_CONNECTIONS)],
    baud: Annotated[int, typer.Option("--baud", metavar="RATE", help="The speed of a serial port.")] = 57_600,
    system: Annotated[
        int | None, typer.Option("--system", metavar="ID", help="The vehicle's system id, if the link has several.")
    ] = None,
    without_position: Annotated[
        bool, typer.Option("--without-position", help="Accept a vehicle that has no position yet, as indoors.")
    ] = False,
) -> None:
    """Send a sortie and its fence to ArduPilot or PX4, and read them back.

    This replaces the mission and the fence on the vehicle. It never arms or starts the vehicle, and sets no mode or
    parameter.
    """
    try:
        with _interrupted_by_sigterm(), showing_progress("Reading the plan") as progress:
            from uavplan.field.upload import upload

            receipt = upload(
                plan_file, sortie, to, baud=baud, system=system, without_position=without_position, progress=progress
            )
    except KeyboardInterrupt as interrupt:
        tell("Interrupted", " ".join(getattr(interrupt, "__notes__", ["The upload was not confirmed."])), "bold red")
        raise
    _print_receipt(receipt, sortie)


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    """Make SIGTERM empty the mission, as Ctrl-C does."""
    if current_thread() is not main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _print_receipt(receipt: "Receipt", sortie: int) -> None:
    print_dangers(dangers(receipt.notes))
    fence = f"a fence of {receipt.fence_vertices} vertices" if receipt.fence_vertices else "no fence"
    sent = (
        f"Sortie {sortie} to {receipt.autopilot}, system {receipt.system}: {counted(receipt.items, 'item')} and {fence}"
    )
    print_section("Sent", [f"{sent}. All were read back, and match."])
    print_section("Notes", ordinary(receipt.notes))
    if not receipt.differences:
        print_section("Checked", ["The vehicle has the parameters that the plan relies on."])
        return
    out.print("\nThese parameters are not as the plan needs them. Set them in a ground station before you fly:")
    print_table(("Parameter", "Vehicle", "Plan", "Unit", "Meaning"), map(_row, receipt.differences), right=(1, 2))


def _row(row: "Difference") -> tuple[str, ...]:
    found = "not read" if row.found is None else f"{row.found:g}"
    return row.name, found, f"{'at least ' * row.at_least}{row.planned:g}", row.unit, row.meaning
