"""What a pilot should know about `sensors.on_the_move`."""

from collections.abc import Iterator, Sequence

from uavplan.flight.room import DRIFT, PASSING_SLIP_S, STRAY_M
from uavplan.model.mission import Mission
from uavplan.model.sortie import Sortie


def moving_notes(mission: Mission, sorties: Sequence[Sortie]) -> Iterator[str]:
    """What downloads in flight rest on, or why the plan has none."""
    if not mission.layout.on_the_move:
        return
    is_dji = [table.flown_by == "dji" for table in mission.vehicles]
    if any(is_dji):
        yield (
            "sensors.on_the_move is set, but a DJI aircraft stops for every download: uavplan can time changes of "
            "speed only for ArduPilot and PX4."
        )
    if any(visit.moving for sortie in sorties for visit in sortie.visits):
        yield (
            "Downloads run in flight, one at a time. Each still works if, during it, the aircraft is "
            f"{STRAY_M:g} m off its line, {PASSING_SLIP_S:g} s early or late, and {DRIFT:.0%} too fast. Over a whole "
            "sortie the timing drifts more than that, so do not start downloads by the clock alone: the radio must "
            "follow the order in visits.csv, and start each download when its sensor answers. Do not change the speeds."
        )
        if any(mission.fleet[sortie.vehicle - 1].flown_by == "ardupilot" for sortie in sorties):
            yield "If ArduPilot leaves Auto mode, expect it to forget the speed that the mission last set."
    elif not any(sensor.radio_range_m for sensor in mission.sensors):
        yield "sensors.on_the_move is set, but no sensor has a radio_range_m, so the aircraft stops over each."
    elif not all(is_dji):
        yield "sensors.on_the_move is set, but the best plan that was found stops for every download."
