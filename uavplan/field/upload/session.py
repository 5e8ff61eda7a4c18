"""One upload: look, write, read back, and leave no half of a mission behind."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress

from uavplan.errors import InputError, TransferError
from uavplan.field.upload import checks
from uavplan.field.upload.connection import connect
from uavplan.field.upload.items import changes
from uavplan.field.upload.link import Link
from uavplan.field.upload.receipt import Receipt
from uavplan.field.upload.transfer import Kind, Transfers
from uavplan.outputs.parameters import sortie_parameters
from uavplan.outputs.waypoints.mavlink import Item, ardupilot_items, fence_items, mission_items
from uavplan.outputs.waypoints.stations import Flown
from uavplan.progress import OnProgress, Progress
from uavplan.wording import counted, dangers, listed

SETTLE_S = 1.5  # between writing and reading back: for late packets to do their harm first, and for a heartbeat
ROUNDS = 5  # of writing and reading back, since a late packet can undo one
_TRIES_FOR_CURRENT = 3  # few, since emptying the mission has rewound it in both autopilots

UNTOUCHED = "Nothing on the vehicle was changed."
EMPTIED = "The vehicle's mission was emptied, and read back as empty. Its fence may be the old or the new one."
NOT_EMPTIED = (
    "THE VEHICLE'S MISSION COULD NOT BE EMPTIED. It may hold part of a mission, and would fly that. DO NOT FLY until "
    "an upload has succeeded, or you have cleared the mission in a ground station."
)


def run(flown: Flown, to: str, baud: int, system: int | None, without_position: bool, progress: OnProgress) -> Receipt:
    """Upload a sortie. A `TransferError` says what the vehicle is left with, and any other exception has a note."""
    autopilot, plan = flown.station.vehicle.flown_by, flown.station.plan
    mission = (
        ardupilot_items(plan, flown.number) if autopilot == "ardupilot" else mission_items(plan, flown.number, "PX4")
    )
    fence, wanted = fence_items(flown.station.fence), sortie_parameters(flown.sortie, flown.station)
    with ExitStack() as closing:
        progress(Progress("Waiting for the vehicle"))
        connection, upload = connect(to, baud, closing), None
        try:
            link = Link(connection, to, system)
            checks.check_vehicle(link, flown)
            progress(Progress("Checking the vehicle"))
            notes = [*dangers(plan.notes), *checks.check_place(link, flown, without_position)]
            upload = _Upload(link, autopilot, mission, fence, progress)
            notes += upload.survey()
            values = checks.read_parameters(link, wanted, checks.FENCE_SETTINGS[autopilot])
            link.only_vehicle()  # another may have been heard since, and this one armed
            checks.check_vehicle(link, flown)
            upload.store()
        except BaseException as error:
            state = upload.undo() if upload else UNTOUCHED
            if isinstance(error, InputError | TransferError):
                raise (InputError if isinstance(error, InputError) else TransferError)(f"{error}\n{state}") from None
            error.add_note(state)
            raise
    notes += checks.fence_notes(flown.sortie, bool(fence), values)
    if flown.sortie.return_height_m is None:
        notes.append("This plan has no return height, so the vehicle's was not checked. Plan again to get one.")
    differences = tuple(checks.differences(wanted, values))
    return Receipt(checks.NAMES[autopilot], link.system, len(mission), len(fence), differences, tuple(notes))


class _Upload:
    def __init__(
        self, link: Link, autopilot: str, mission: list[Item], fence: list[Item], progress: OnProgress
    ) -> None:
        self._link, self._autopilot, self._progress = link, autopilot, progress
        self._transfers, self._touched = Transfers(link, progress), False
        self._lists = {Kind.FENCE: fence, Kind.MISSION: mission}
        self._homes = int(autopilot == "ardupilot")  # the items before the take-off

    def survey(self) -> Iterator[str]:
        """Notes on the fence and rally points that the vehicle has. Settles whether its fence is to be written."""
        fence, has_lists = self._lists[Kind.FENCE], self._link.version == 2
        if fence and not has_lists:
            raise InputError(
                "The vehicle speaks MAVLink 1, which cannot carry the sortie's fence. Set SERIALn_PROTOCOL of that "
                "port to 2 (ArduPilot), or MAV_PROTO_VER to 2 (PX4)."
            )
        old = self._transfers.count(Kind.FENCE) if has_lists else None
        if old:
            fate = "replaced" if fence else "removed, since this sortie has none"
            yield f"The vehicle's earlier fence of {counted(old, 'item')} was {fate}."
        elif not fence:
            del self._lists[Kind.FENCE]
            if old is None:
                yield "The vehicle did not say whether it holds a fence. One from an earlier flight may be in the way."
        if has_lists and (points := self._transfers.count(Kind.RALLY)):
            yield f"The vehicle has {counted(points, 'rally point')}. It may return there, on an unchecked route."

    def store(self) -> None:
        """Write the lists, and see that the vehicle holds them and will start at the take-off."""
        self._link.stops_if_armed = self._touched = True
        for _ in range(ROUNDS):
            # Emptied first, ArduPilot cannot join new items to an old tail, and PX4 forgets how far it had come, as
            # it does not if it is sent the same mission again.
            self._transfers.clear(Kind.MISSION)
            for kind, items in self._lists.items():
                self._transfers.write(kind, items)
            self._link.wait(SETTLE_S)
            self._link.latest.pop("MISSION_CURRENT", None)
            if not (fault := self._fault()):
                break
        else:
            raise TransferError(fault)
        current = self._link.report("MISSION_CURRENT", _TRIES_FOR_CURRENT)
        if current and current.seq > self._homes:
            self._transfers.rewind(self._homes)

    def _fault(self) -> str:
        for kind, items in self._lists.items():
            if found := list(changes(items, self._transfers.read(kind), self._autopilot)):
                return f"The vehicle did not keep the {kind} that was sent: {listed(found, most=3)}."
        for kind, items in self._lists.items():  # a late packet may have undone a list while it was read
            if self._transfers.recount(kind) != len(items):
                return f"The vehicle's {kind} changed after it was read back. Close any ground station."
        return ""

    def undo(self) -> str:
        """Empty the mission if it was touched, and say what the vehicle is left with."""
        if not self._touched:
            return UNTOUCHED
        self._link.stops_if_armed, emptied = False, 0
        with suppress(Exception):  # the caller's function may be what failed
            self._progress(Progress("Emptying the vehicle's mission"))
        with suppress(TransferError, KeyboardInterrupt):
            self._transfers.cancel()
            # Twice in a row, since a transfer that was still open may store its items after the first time.
            for _ in range(ROUNDS + 1):
                self._transfers.clear(Kind.MISSION)
                emptied = emptied + 1 if self._transfers.recount(Kind.MISSION) <= self._homes else 0
                if emptied == 2:
                    return EMPTIED
        return NOT_EMPTIED
