"""The interface through which a multicopter learns how long its autopilot takes."""

from typing import NamedTuple, Protocol

from uavplan.arrays import Flags, Floats
from uavplan.flight.vehicle.aircraft import Segments


class Phase(NamedTuple):
    """A part of each segment that is not flown at its steady speed: its length, and how much longer it takes."""

    length_m: Floats
    delay_s: Floats


class Autopilot(Protocol):
    """A line is timed as segments from rest to rest, less an overlap at each corner.

    No line may come out quicker than the straight one between its ends, or the bound would be false.
    """

    top_speed_mps: float
    settle_s: float  # added to a line that ends in a stop
    sag_m: float  # how far it may leave its line up or down

    def segments(self, distance_m: Floats, speed_mps: Floats, rise_m: Floats | None) -> tuple[Floats, Floats]:
        """The time of each segment at up to that ground speed, and how much of it goes on starting and stopping."""

    def overlap_s(self, arriving: Segments, leaving: Segments) -> Floats:
        """What passing each corner saves over two segments from rest to rest. It may be negative."""

    def pauses(self, arriving: Segments, leaving: Segments) -> Flags:
        """The corners at which it must be made to stop, by a hold of `PAUSE_S`."""

    def phases(self, line: Segments, before_mps: Floats, stops: Flags) -> tuple[Phase, Phase, Phase]:
        """For a line whose speed changes: leaving each point, changing speed, and nearing the next point.

        `before_mps` is the speed that was in force when each segment began, and `stops` has an entry for each point.
        """

    def room_m(self, before_mps: Floats, after_mps: Floats, slope: Floats) -> Floats:
        """See `Aircraft.room_m`."""

    def takeoff_s(self, height_m: float) -> float:
        """From the start of the mission, already armed, to rest at `height_m`."""

    def landing_s(self, height_m: float, ground_m: float) -> float:
        """From rest at `height_m` to the ground, which is `ground_m` above the launch point.

        An autopilot that cannot sense the ground slows down above the launch point's height, and so too early for a
        lower site. That takes longer than with a rangefinder, so it is what is allowed for.
        """
