"""Send a sortie to ArduPilot or PX4."""

from pathlib import Path

from uavplan.errors import InputError
from uavplan.field.upload.receipt import Receipt
from uavplan.flight.verify_stored import verify_stored
from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.folder import read_restored_plan
from uavplan.outputs.waypoints.stations import flown
from uavplan.progress import OnProgress, silent
from uavplan.wording import counted


def upload(
    plan: FlightPlan | str | Path,
    sortie: int,
    to: str,
    *,
    baud: int = 57_600,
    system: int | None = None,
    without_position: bool = False,
    progress: OnProgress = silent,
) -> Receipt:
    """Send a `sortie`, counted from 1, and its fence to the vehicle on the connection `to`, and read them back.

    The arguments are the flags of `uavplan upload`. A refusal raises `InputError`, and leaves the vehicle as it was. A
    failure raises `TransferError`, whose message says whether the vehicle's mission could be emptied; after Ctrl-C, a
    note on the `KeyboardInterrupt` says so. The vehicle is never armed or started, and no mode or parameter is set.
    """
    try:
        from uavplan.field.upload.session import run
    except ImportError as error:
        if (error.name or "").partition(".")[0] not in ("pymavlink", "serial"):
            raise
        raise InputError("Uploading needs the `vehicle` extra. Run: pip install pymavlink pyserial pyulog") from None
    source = "The plan"
    if not isinstance(plan, FlightPlan):
        source, plan = str(plan), read_restored_plan(Path(plan))
    if not isinstance(sortie, int) or not 1 <= sortie <= len(plan.sorties):
        raise InputError(
            f"{source} has {counted(len(plan.sorties), 'sortie')}, numbered from 1, and no sortie {sortie!r}."
        )
    if baud <= 0 or not (system is None or 1 <= system <= 255):
        raise InputError("--baud is a rate such as 57600, and --system an id from 1 to 255.")
    verify_stored(plan, source)
    chosen = flown(plan)[sortie - 1]
    if chosen.station.vehicle.flown_by == "dji":
        raise InputError(
            f"Sortie {sortie} is planned for a DJI aircraft, which takes no MAVLink. Import sortie-{sortie}.kmz in "
            "DJI's app: `uavplan export --format dji` writes it."
        )
    return run(chosen, str(to), baud, system, without_position, progress)
