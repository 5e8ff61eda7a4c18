"""One flight of a plan: its waypoints, its visits and its track. Times are seconds from the start of the mission."""

from pydantic import BaseModel, ConfigDict

from uavplan.model.validation import Number, Whole

VISIT_COLUMNS = (
    *("sortie", "vehicle", "order", "sensor", "lat", "lon", "height_m"),
    *("arrive_s", "start_s", "leave_s", "hold_s", "reward"),
)
PAUSE_S = 1  # the shortest hold at which an autopilot stops


class PlanRecord(BaseModel):
    """A frozen part of a plan. Keys that it does not know are passed over."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Visit(PlanRecord):
    """One download. `point` indexes the path: the hover point or, if `moving`, the last passed at `start_s`."""

    sensor: str
    point: Whole
    arrive_s: Number
    start_s: Number
    leave_s: Number
    reward: float
    moving: bool = False


class Moment(PlanRecord):
    """The state of a vehicle at one time. Between two moments each figure changes about evenly.

    `height_m` and `ground_m` are above the launch point; `energy_wh` is what the sortie has used so far.
    """

    time_s: float
    lon: float
    lat: float
    height_m: float
    ground_m: float
    energy_wh: float


class Sortie(PlanRecord):
    """One flight on one battery. `vehicle` and `base`, its launch site, count from 1.

    `path` holds each waypoint as (lon, lat, height above launch). Its ends are in the air, straight above lift-off
    and touchdown. `track` follows the flight from lift-off to touchdown, for maps and plots.

    `speeds_mps` has the ground speed to ask for from each waypoint to the next, and `pauses` the points at which the
    vehicle stops only to keep to its line. `return_height_m` is the least return-to-launch height that keeps the
    clearance. `blocked_returns` are the times, each from and to, at which the straight way home crosses a zone. Plans
    of the first release have none of these.

    `charge` is the share of its battery's energy that it starts with. Where a mission has several launch sites or
    kinds of vehicle, `base_elevation_m` and `avoided` stand in for the plan's.

    `waits` is None unless the sortie was planned on the move. Its `speeds_mps` then set its pace, and `waits` has the
    points at which it holds, each with the whole seconds beyond those of its visits that are not `moving`.
    """

    vehicle: int
    base: Whole = 1
    launch_s: float
    land_s: float
    distance_m: float
    energy_wh: float
    path: tuple[tuple[Number, Number, Number], ...]
    visits: tuple[Visit, ...]
    track: tuple[Moment, ...] = ()
    speeds_mps: tuple[Number, ...] = ()
    pauses: tuple[Whole, ...] = ()
    return_height_m: Number | None = None
    blocked_returns: tuple[tuple[Number, Number], ...] = ()
    charge: Number = 1.0
    base_elevation_m: Number | None = None
    avoided: tuple[Whole, ...] | None = None
    waits: tuple[tuple[Whole, Whole], ...] | None = None

    def holds(self) -> list[int]:
        """Whole seconds spent hovering at each point of the path."""
        waits = dict(self.waits or ())
        stays = [float(waits.get(point, 0)) for point in range(len(self.path))]
        for visit in self.visits:
            stays[visit.point] += 0 if visit.moving else visit.leave_s - visit.arrive_s
        return [round(stay) for stay in stays]
