"""Find a time for each of a sortie's downloads in a flight: whole, in reach, in its window, and one at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Floats
from uavplan.field.debrief.reach import OVERHEAD_M, Reach, Stay
from uavplan.flight.room import STRAY_M
from uavplan.model.debrief import Download
from uavplan.model.sortie import Visit
from uavplan.wording import distance, number

_ROUNDING_S = 0.25  # by which a stay may fall short, since its ends lie between samples
_ON_LINE_M = 10.0  # a pass this near to where a download in flight was planned is the pass that was meant
_LATE_S = 10.0  # any other pass counts only if it comes at most so long after its turn
_MOST_BRAKING_S = 9.0  # the longest that braking and leaving add to a stay at a stop; more is the pilot's doing
_UNLIKE_S = 2.0  # by which that differs from stop to stop


class Clock(NamedTuple):
    """When a flight began, on the mission's clock, and by how much that may be off."""

    start_s: float
    doubt_s: float


ANY_TIME = Clock(0.0, math.inf)


class _Slot(NamedTuple):
    """The time that the radio gives to a visit, within a stay."""

    visit: Visit
    start_s: float
    end_s: float
    stay: Stay
    is_whole: bool


def find_downloads(reach: Reach, clock: Clock) -> list[Download]:
    """What became of each visit. One that is cut short keeps the radio busy all the same."""
    slots: list[_Slot] = []
    downloads, before = [], None
    for visit in reach.sortie.visits:
        margin_m = reach.margin_m(visit)
        slot = _best_slot(reach, visit, reach.stays(visit, margin_m), slots, before, clock)
        if slot and slot.is_whole:
            downloads.append(Download(visit.sensor, clock.start_s + slot.start_s))
        else:
            downloads.append(Download(visit.sensor, None, _why(reach, visit, margin_m, slot, slots, before, clock)))
        slots += [slot] if slot else []
        before = visit
    for cut in _broken_off(reach, slots):
        reason = "the flight left its stop before the hold was over"
        downloads[reach.sortie.visits.index(cut.visit)] = Download(cut.visit.sensor, None, reason)
    return downloads


def _best_slot(
    reach: Reach, visit: Visit, stays: list[Stay], slots: list[_Slot], before: Visit | None, clock: Clock
) -> _Slot | None:
    """The first slot that holds the whole download, or else the longest."""
    sensor = reach.ground.sensors[visit.sensor]
    opens_s = sensor.opens_s - clock.start_s - clock.doubt_s if sensor.opens_s else -math.inf
    closes_s = math.inf if sensor.closes_s is None else sensor.closes_s - clock.start_s + clock.doubt_s
    last, found = slots[-1] if slots else None, []
    turn_s = -math.inf if before else visit.start_s - reach.sortie.launch_s  # after a miss, nothing says when that is
    if last and last.visit is before and last.is_whole:
        turn_s = last.stay.to_s + visit.start_s - last.visit.leave_s
    for stay in stays:
        waits = [slot.end_s for slot in slots if slot.start_s < stay.to_s]
        if visit.moving:  # the radio keeps the plan's order
            waits += [last.end_s] if last else []
            if stay.off_m > _ON_LINE_M and stay.from_s > turn_s + _LATE_S:
                continue
        # A revisit comes about as long after the visit before as was planned.
        own = [slot for slot in slots if slot.visit.sensor == visit.sensor and slot.start_s < stay.to_s]
        waits += [
            slot.start_s + (0.9 if slot.stay.to_s > stay.from_s else 0.5) * (visit.start_s - slot.visit.start_s)
            for slot in own
        ]
        start_s = max(stay.from_s, opens_s, *waits)
        if start_s <= min(stay.to_s, closes_s):
            is_whole = start_s + sensor.service_s <= stay.to_s + _ROUNDING_S
            found.append(_Slot(visit, start_s, min(start_s + sensor.service_s, stay.to_s), stay, is_whole))
    longest = max(found, key=lambda slot: slot.end_s - slot.start_s, default=None)
    return next((slot for slot in found if slot.is_whole), longest)


def _broken_off(reach: Reach, slots: list[_Slot]) -> Iterator[_Slot]:
    """The downloads that fit only thanks to the braking and leaving, whose length the other stops show."""
    holds_s = reach.sortie.holds()
    stops = [slot for slot in slots if slot.is_whole and not slot.visit.moving]
    spare_s = {slot.visit.point: slot.stay.to_s - slot.stay.from_s - holds_s[slot.visit.point] for slot in stops}
    least = sorted((each, point) for point, each in spare_s.items() if each <= _MOST_BRAKING_S)[:2]
    for slot in stops:
        sensor = reach.ground.sensors[slot.visit.sensor]
        braking_s = min((each for each, point in least if point != slot.visit.point), default=0.0)
        if sensor.opens_s and slot.start_s > slot.stay.from_s:
            braking_s /= 2  # it may have waited for its window, and then only the leaving counts
        # The edge of a radio range may shorten any stay, so there only the last is doubted: an abort cuts that one.
        if (sensor.radio_range_m is None or slot is stops[-1]) and slot.stay.to_s - slot.end_s < braking_s - _UNLIKE_S:
            yield slot


def _why(
    reach: Reach,
    visit: Visit,
    margin_m: Floats,
    slot: _Slot | None,
    slots: list[_Slot],
    before: Visit | None,
    clock: Clock,
) -> str:
    """Why a download was not whole."""
    sensor, flight = reach.ground.sensors[visit.sensor], reach.flight
    stays = reach.stays(visit, margin_m)
    if (timeless := _best_slot(reach, visit, stays, slots, before, ANY_TIME)) and timeless.is_whole:
        is_early = clock.start_s + timeless.start_s < sensor.opens_s
        return "it came too long before the window opened" if is_early else "it came after the window had closed"
    trusting = _best_slot(reach, visit, reach.stays(visit, margin_m, trust_gaps=True), slots, before, clock)
    if trusting and trusting.is_whole:
        return "the log has a gap during the download"
    if slot:
        lasted_s = math.floor(slot.end_s - slot.start_s)
        return f"in range for only {lasted_s} s of its {number(sensor.service_s)} s"
    if stays:
        return "in range only while the radio was busy with other sensors"
    if (margin_m >= 0).any():
        return "in range, but the flight did not stop for it" if not visit.moving else "in range only for a moment"
    if not (flight.took_off and flight.landed) or flight.gaps.any():
        return "not reached in what was logged"
    if np.isinf(margin_m).any():
        return "the ground blocked the link"
    if sensor.radio_range_m and reach.ground.is_known:
        return f"out of range by {distance(math.ceil(-margin_m.max()))} at the nearest"
    allowed_m = OVERHEAD_M if sensor.radio_range_m is None else STRAY_M
    return f"not reached: {distance(math.ceil(allowed_m - margin_m.max()))} off at the nearest"
