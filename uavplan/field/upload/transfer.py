"""The MAVLink mission protocol (mavlink.io/en/services/mission.html), for a link that loses, delays and repeats.

An acknowledgement does not say what it answers, and a repeated packet draws errors from a transfer that is going well.
So no acknowledgement is taken as proof: only what is read back counts.
"""

import time
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import partial

from pymavlink.dialects.v20 import common as mavlink

from uavplan.errors import TransferError
from uavplan.field.upload.items import item_fields
from uavplan.field.upload.link import PATIENCE_S, Link, Message, label
from uavplan.outputs.waypoints.mavlink import Item
from uavplan.outputs.waypoints.stations import SHORTER_SORTIES
from uavplan.progress import OnProgress, Progress

MOST_RESTARTS = 12  # of a transfer that the vehicle had begun
#: PX4 gives up a download after 5 s. One that a late request began in the middle of an upload must end in that way:
#: if it is cancelled, PX4 refuses every later upload.
_CANCEL_AFTER_S = 6.0
_MOST_REQUESTS_EACH = 4  # requests for each item, on average, before a transfer is taken to be going in circles
_REQUESTS = ("MISSION_REQUEST", "MISSION_REQUEST_INT")
#: The results that a late or repeated packet can cause. Any other is a refusal.
_PASSING = (
    mavlink.MAV_MISSION_ACCEPTED,
    mavlink.MAV_MISSION_ERROR,
    mavlink.MAV_MISSION_INVALID_SEQUENCE,
    mavlink.MAV_MISSION_DENIED,
    mavlink.MAV_MISSION_OPERATION_CANCELLED,
)


class Kind(IntEnum):
    """The lists that a vehicle keeps."""

    MISSION = 0
    FENCE = 1
    RALLY = 2

    def __str__(self) -> str:
        return self.name.lower()


class Transfers:
    """Write, read and empty a vehicle's lists. What cannot be done raises `TransferError`."""

    def __init__(self, link: Link, progress: OnProgress) -> None:
        self._link, self._progress = link, progress
        self._begun: set[Kind] = set()
        self._answered_s, self._complaint = 0.0, ""

    def count(self, kind: Kind) -> int | None:
        """The length of a list, or None if the vehicle does not tell."""
        if not (reply := self._open(kind)):
            return None
        self._acknowledge(
            kind, mavlink.MAV_MISSION_OPERATION_CANCELLED if reply.count else mavlink.MAV_MISSION_ACCEPTED
        )
        return reply.count

    def recount(self, kind: Kind) -> int:
        """The length of a list that the vehicle is known to have."""
        counts = (self.count(kind) for _ in self._attempts(f"give back its {kind}"))
        return next(count for count in counts if count is not None)

    def clear(self, kind: Kind) -> None:
        """Ask for a list to be emptied, until the vehicle agrees."""
        for _ in self._attempts(f"empty its {kind}"):
            accepted = partial(self._has_result, kind, (mavlink.MAV_MISSION_ACCEPTED,))
            if self._link.ask("mission_clear_all", accepted, mission_type=kind):
                return

    def write(self, kind: Kind, items: Sequence[Item]) -> None:
        """Offer a list until the vehicle has asked for its last item."""
        if not items:
            self.clear(kind)
            return
        self._begun.add(kind)
        for _ in self._attempts(f"take the {kind}", cancel_after_s=_CANCEL_AFTER_S):
            if self._offer(kind, items):
                return

    def read(self, kind: Kind) -> list[Message]:
        """The items of a list.

        PX4 ends a download at any request that is out of order, as one that is repeated late. So each restart pauses
        longer between items, for such packets to arrive while they do no harm.
        """
        pause_s = 0.0
        for _ in self._attempts(f"give back its {kind}"):
            if opened := self._open(kind):
                self._answered_s = time.monotonic()
                if len(items := self._fetch(kind, opened.count, pause_s)) == opened.count:
                    self._acknowledge(kind, mavlink.MAV_MISSION_ACCEPTED)
                    break
                pause_s += self._link.retry_s / 4
        return items

    def rewind(self, first: int) -> None:
        """Make the item `first` the one at which the mission will start."""
        for _ in self._attempts("go back to the first item of the mission"):
            if self._link.ask("mission_set_current", lambda m: _is(m, "MISSION_CURRENT") and m.seq <= first, seq=first):
                return

    def cancel(self) -> None:
        """End any transfer that the vehicle still has open with us, and for which it would ignore everything else."""
        for kind in sorted(self._begun):
            self._acknowledge(kind, mavlink.MAV_MISSION_OPERATION_CANCELLED)

    def _attempts(self, task: str, cancel_after_s: float = 0.0) -> Iterator[None]:
        """Yield for each new start at `task`, until the vehicle has long been silent or has too often broken off."""
        self._answered_s, self._complaint, restarts = time.monotonic(), "", 0
        self._link.latest.pop("STATUSTEXT", None)
        while time.monotonic() - self._answered_s < PATIENCE_S and restarts <= MOST_RESTARTS:
            started_s = time.monotonic()
            yield
            restarts += self._answered_s > started_s
            if time.monotonic() - self._answered_s >= cancel_after_s:
                self.cancel()
        cause = f'it answered "{self._complaint}"' if self._complaint else "it stopped answering"
        raise TransferError(
            f"The vehicle did not {task}: {cause}.{self._last_words()} "
            "Check the link, and that no ground station is transferring a mission."
        )

    def _offer(self, kind: Kind, items: Sequence[Item]) -> bool:
        """Give each item that is asked for, and say whether the last was among them."""
        seq, last = -1, len(items) - 1

        def answers(message: Message) -> bool:
            if self._has_result(kind, (), message) is None:
                return _is(message, *_REQUESTS, kind=kind) and seq != message.seq <= last
            if message.type not in _PASSING:
                raise TransferError(self._refusal(kind, len(items), message.type))
            return seq == last and message.type != mavlink.MAV_MISSION_INVALID_SEQUENCE

        reply = self._link.ask("mission_count", answers, count=len(items), mission_type=kind)
        for _ in range(_MOST_REQUESTS_EACH * len(items)):
            if not reply or _is(reply, "MISSION_ACK"):
                return seq == last
            seq, self._answered_s = reply.seq, time.monotonic()
            self._progress(Progress(f"Sending the {kind}", seq / len(items)))
            fields = item_fields(items[seq]) | {"seq": seq, "current": int(seq == 0 and kind == Kind.MISSION)}
            reply = self._link.ask("mission_item_int", answers, mission_type=kind, **fields)
        return False

    def _open(self, kind: Kind) -> Message:
        """Begin a download. Gives its MISSION_COUNT, or None."""

        def answers(message: Message) -> bool:
            unsupported = self._has_result(kind, (mavlink.MAV_MISSION_UNSUPPORTED,), message)
            return bool(unsupported) or _is(message, "MISSION_COUNT", kind=kind)

        self._begun.add(kind)
        reply = self._link.ask("mission_request_list", answers, mission_type=kind)
        return reply if reply and _is(reply, "MISSION_COUNT") else None

    def _fetch(self, kind: Kind, count: int, pause_s: float) -> list[Message]:
        """The items of an open download, as far as they come."""
        items: list[Message] = []

        def answers(message: Message) -> bool:
            ended = self._has_result(kind, (mavlink.MAV_MISSION_ERROR,), message)
            return bool(ended) or (_is(message, "MISSION_ITEM_INT", kind=kind) and message.seq == len(items))

        while len(items) < count:
            self._link.wait(pause_s)
            self._progress(Progress(f"Reading the {kind} back", len(items) / count))
            reply = self._link.ask("mission_request_int", answers, seq=len(items), mission_type=kind)
            if not reply or _is(reply, "MISSION_ACK"):
                break
            self._answered_s = time.monotonic()
            items.append(reply)
        return items

    def _acknowledge(self, kind: Kind, result: int) -> None:
        self._link.send("mission_ack", type=result, mission_type=kind)

    def _has_result(self, kind: Kind, results: tuple[int, ...], message: Message) -> bool | None:
        """Whether an acknowledgement has one of `results`; None for any other message. An error is remembered."""
        if not _is(message, "MISSION_ACK", kind=kind):
            return None
        if message.type not in (mavlink.MAV_MISSION_ACCEPTED, mavlink.MAV_MISSION_INVALID_SEQUENCE):
            self._complaint = label("MAV_MISSION_RESULT", message.type)
        return message.type in results

    def _refusal(self, kind: Kind, count: int, result: int) -> str:
        if result != mavlink.MAV_MISSION_NO_SPACE:
            return f'The vehicle refused the {kind}: "{self._complaint}".{self._last_words()} Check its firmware.'
        remedy = f" {SHORTER_SORTIES}" if kind == Kind.MISSION else ""
        return f"The vehicle has no room for a {kind} of {count} items.{remedy}"

    def _last_words(self) -> str:
        said = self._link.latest.get("STATUSTEXT")
        return f' It last said "{said.text.strip()}".' if said and said.severity <= mavlink.MAV_SEVERITY_WARNING else ""


def _is(message: Message, *types: str, kind: Kind | None = None) -> bool:
    return message.get_type() in types and (kind is None or message.mission_type == kind)
