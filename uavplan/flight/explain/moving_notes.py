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
            "sensors.on_the_move is set, but a DJI aircraft stops for every download: only for ArduPilot and PX4 is it "
            "known how a change of speed is flown."
        )
    if any(visit.moving for sortie in sorties for visit in sortie.visits):
        yield (
            f"Downloads run in flight, one at a time. Each fits with the aircraft {STRAY_M:g} m off its line, "
            f"{PASSING_SLIP_S:g} s early or late, and {DRIFT:.0%} fast. A whole sortie drifts further: have the radio "
            "keep the order of visits.csv and start each download once its sensor answers, not by the clock alone. "
            "Do not change the speeds, and expect ArduPilot to forget the present one if it leaves Auto."
        )
    elif not any(sensor.radio_range_m for sensor in mission.sensors):
        yield "sensors.on_the_move is set, but no sensor has a radio_range_m, so the aircraft stops over each."
    elif not all(is_dji):
        yield "sensors.on_the_move is set, but no plan with downloads in flight was found that beats stopping."
