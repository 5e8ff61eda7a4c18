"""Check a plan that may have been edited, from what it holds: with no terrain file and no reward plugin.

An earlier release may have made it with another flight model, so its times need not be today's. Its track stands in
for the terrain and for that model, once it is seen to agree with the waypoints, the holds and the speed.
"""

from collections.abc import Iterator

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.errors import InfeasibleError, InputError
from uavplan.flight.room import DRIFT, PASSING_SLIP_S
from uavplan.flight.safety import SLACK_HEIGHT_M, SLACK_M, SLACK_S, SafetyChecker, sampled
from uavplan.geo.plane import Plane, Points, unit
from uavplan.model.flightplan import FlightPlan
from uavplan.model.sortie import Sortie
from uavplan.wording import shortened

#: How far a track may be from its path, and by what factor it may pass `speed_mps` and `energy_wh`.
TRACK_SLACK_M, TRACK_SLACK_FACTOR = 2.0, 1.02
#: Over terrain, every release gives the ground at least this often: in metres, or else as a share of the sortie.
GROUND_STEP_M, GROUND_STEP_SHARE = 40.0, 1 / 400
#: The factors by which today's model may take longer, and draw more power, than that of any release.
MODEL_SLACK_TIME, MODEL_SLACK_POWER = 1.5, 1.05
#: Speeds are stored with two decimals.
SLACK_MPS = 0.01
#: A pause is demanded only if the path needs it also with its slopes flattened by this factor.
PAUSE_SLACK_FACTOR = 0.9
#: A return height is held against the ground at so many moments of a track, at most.
MOST_CRESTS = 100


def verify_stored(plan: FlightPlan, source: str = "The plan") -> None:
    """Raise `InputError` if `plan` breaks its own zones, heights or battery, or cannot be shown to keep them."""
    has_relief = any(moment.ground_m for sortie in plan.sorties for moment in sortie.track)
    over_terrain = has_relief or plan.base_elevation_m is not None or bool(plan.mission.terrain)
    try:
        with np.errstate(all="ignore"):  # an edit can hold any number
            faults = list(dict.fromkeys(_Checker(plan, over_terrain).faults()))
    except InfeasibleError as error:
        raise InputError(f"{source} is not safe to fly. {error}") from None
    if faults:
        lines = "".join(f"\n  {fault}" for fault in shortened(faults, 10))
        raise InputError(
            f"{source} is not safe to fly, and nothing was written:{lines}\n"
            "Do not edit a plan: change the mission, and make it again with `uavplan plan`."
        )


class _Checker(SafetyChecker):
    def _flight(self, sortie: Sortie) -> Iterator[str]:
        points, heights = self._path(sortie)
        if len(sortie.speeds_mps) not in (0 if sortie.waits is None else -1, len(points) - 1):
            yield "has speeds_mps that do not follow its path"
            return
        samples, sample_heights = sampled(points, heights)
        above = sample_heights
        track = _Track(sortie, self._plane) if len(sortie.track) > 2 else None
        strays = list(track.strays(points, heights, self._mission.vehicle.speed_mps)) if track else []
        yield from self._commands(sortie, points, heights)
        if not self._over_terrain:
            yield from self._heights(above)
        elif track and track.gives_ground() and not strays:
            yield from self._heights(np.interp(track.along, _along(points, heights), heights) - track.ground_m)
            # Between two moments the ground is only estimated, and the planner kept these limits there.
            above = sample_heights - np.interp(_along(samples, sample_heights), track.along, track.ground_m)
            above = above.clip(self._mission.flight.clearance_m, self._mission.flight.ceiling_m)
        else:
            yield from strays
            yield "flies over terrain, and its track does not give the ground along its path"
            return
        yield from self._airspace(points, samples, sample_heights, above)
        yield from self._energy(sortie, above[-1])
        yield from strays
        if track and not strays and sortie.speeds_mps and not self._keeps_its_times(sortie, track):
            yield "has times that cannot be kept at its speeds_mps"
        yield from self._downloads_in_flight(sortie, track)
        yield from self._return_height(sortie, track)

    def _keeps_its_times(self, sortie: Sortie, track: "_Track") -> bool:
        """On the move, a flight must not be quicker than its track either, so the track is held to today's model."""
        if sortie.waits is None:
            return not track.outruns(*self._path(sortie), np.array(sortie.speeds_mps))
        times_s, points, heights = self._passing_again(sortie)
        slip_s = PASSING_SLIP_S + DRIFT * (track.times_s - sortie.launch_s)
        least, most = np.interp([track.times_s - slip_s, track.times_s + slip_s], times_s, _along(points, heights))
        slack = TRACK_SLACK_M / max(sortie.distance_m, TRACK_SLACK_M)
        return bool(((least - slack <= track.along) & (track.along <= most + slack)).all())

    def _downloads_in_flight(self, sortie: Sortie, track: "_Track | None") -> Iterator[str]:
        """Over terrain the sensor's height is not stored, and only the distance over the ground is tried."""
        if track:
            for sensor, place, at, up in self._links(sortie, track.times_s, track.points, track.heights, 0.0):
                if not np.hypot(np.abs(at - place), up * (not self._over_terrain)).max() <= (sensor.radio_range_m or 0):
                    yield f"leaves the range of sensor {sensor.id} during its download"
        elif any(visit.moving for visit in sortie.visits):
            yield "has downloads in flight, and no track to show where"

    def _commands(self, sortie: Sortie, points: Points, heights: Floats) -> Iterator[str]:
        """Speeds that the vehicle cannot fly in the plan's wind, and pauses that are missing."""
        aircraft, speeds = self._aircraft, np.array(sortie.speeds_mps)
        if not sortie.speeds_mps:
            return
        if speeds.max() > aircraft.top_speed_mps + SLACK_MPS:
            yield f"has speeds_mps of up to {speeds.max():g}, and its vehicle flies {aircraft.top_speed_mps:g} m/s"
            return
        has_heading = np.abs(np.diff(points)) > TRACK_SLACK_M
        most_mps, pauses = aircraft.commands(points, heights)
        if (has_heading & (speeds > TRACK_SLACK_FACTOR * most_mps + SLACK_MPS)).any():
            yield "has speeds_mps that need more than max_airspeed_mps in its wind"
        needed = np.intersect1d(pauses, aircraft.commands(points, PAUSE_SLACK_FACTOR * heights)[1])
        if len(missing := np.setdiff1d(needed, [*np.flatnonzero(sortie.holds()), *sortie.pauses])):
            yield f"needs point {missing[0]} among its pauses, to keep to its line"

    def _return_height(self, sortie: Sortie, track: "_Track | None") -> Iterator[str]:
        flight, height_m = self._mission.flight, sortie.return_height_m
        if height_m is None:
            return
        least_m = flight.clearance_m if self._over_terrain else min(flight.clearance_m, flight.height_m)
        if track and self._over_terrain:
            least_m = max(least_m, track.least_return_m(flight.clearance_m - SLACK_HEIGHT_M, height_m))
        if height_m < least_m - SLACK_M:
            yield f"has a return_height_m of {height_m:g}, and needs at least {least_m:.0f} m to keep clearance_m"

    def _energy(self, sortie: Sortie, landing_height_m: float) -> Iterator[str]:
        """The energy is estimated from the plan's own times, at the mean power that today's model draws in motion."""
        model_s, model_wh = self._fly_again(sortie, landing_height_m).sum(axis=1)
        held_s = sum(sortie.holds())
        moving_s = max(sortie.land_s - sortie.launch_s - held_s, model_s / MODEL_SLACK_TIME)
        needed_wh = held_s * self._aircraft.hover_w / 3600 + moving_s * model_wh / model_s
        tracked_wh = max((moment.energy_wh for moment in sortie.track), default=0)
        fits_track = tracked_wh <= round(sortie.energy_wh * TRACK_SLACK_FACTOR, 3)  # a track holds three decimals
        if not (fits_track and needed_wh <= sortie.energy_wh * MODEL_SLACK_POWER):
            yield f"needs about {max(needed_wh, tracked_wh):.1f} Wh, and its energy_wh is {sortie.energy_wh:.1f}"


class _Track:
    """The moments of a sortie from the top of its take-off to the start of its landing, as arrays."""

    def __init__(self, sortie: Sortie, plane: Plane) -> None:
        self._visits = [visit for visit in sortie.visits if not visit.moving]
        rows = [(at.time_s, at.lon, at.lat, at.height_m, at.ground_m) for at in sortie.track[1:-1]]
        self.times_s, lon, lat, self.heights, self.ground_m = np.array(rows).T
        self.points = plane.project(lon, lat)
        self._steps_m = np.abs(np.diff(self.points))
        self.along = _along(self.points, self.heights)

    def gives_ground(self) -> bool:
        longest_m = max(GROUND_STEP_M, GROUND_STEP_SHARE * self._steps_m.sum())
        return bool((self._steps_m <= longest_m + TRACK_SLACK_M).all())

    def strays(self, points: Points, heights: Floats, speed_mps: float) -> Iterator[str]:
        """How the path through `points`, the holds or the speed differ from the track."""
        along = _along(points, heights)
        at = np.union1d(along, self.along)
        aside = np.abs(np.interp(at, along, points) - np.interp(at, self.along, self.points))
        over = np.interp(at, along, heights) - np.interp(at, self.along, self.heights)
        if not (apart_m := np.hypot(aside, over).max()) <= TRACK_SLACK_M:
            yield f"has a path and a track that are up to {apart_m:.0f} m apart"
            return
        holds = np.reshape([(visit.arrive_s, visit.leave_s) for visit in self._visits], (-1, 2))
        for visit, places in zip(self._visits, np.interp(holds, self.times_s, self.points), strict=True):
            if np.abs(places - points[visit.point]).max() > TRACK_SLACK_M:
                yield f"holds at sensor {visit.sensor} at other times than its track does"
        if self._faster_than(speed_mps).any():
            yield f"has times that cannot be kept at its speed_mps of {speed_mps:g}"

    def outruns(self, points: Points, heights: Floats, speeds_mps: Floats) -> bool:
        """Whether a step is faster than its segment of the path. A very short one cannot be placed on a segment."""
        segments = np.searchsorted(_along(points, heights)[1:-1], (self.along[:-1] + self.along[1:]) / 2)
        return bool((self._faster_than(speeds_mps[segments]) & (self._steps_m > 2 * TRACK_SLACK_M)).any())

    def _faster_than(self, speed_mps: Floats | float) -> Flags:
        most_mps = TRACK_SLACK_FACTOR * (speed_mps + SLACK_MPS)
        return self._steps_m > most_mps * (np.diff(self.times_s) + SLACK_S) + SLACK_M

    def least_return_m(self, clearance_m: float, stated_m: float) -> float:
        """The height that clears the track's own ground from lower steps behind it, or 0 if `stated_m` does."""
        crests = np.flatnonzero(self.ground_m + clearance_m > stated_m)
        crests = crests[:: len(crests) // MOST_CRESTS + 1, None]
        needed_m = self.ground_m[crests] + clearance_m
        # In each row the crest is at 0, and the way home to it comes in along the positive real axis.
        seen = (self.points - self.points[crests]) * unit(self.points[crests]).conj()
        may_start = (seen.real > 0) & (self.heights < needed_m)
        sides = np.sign(seen.imag) * (np.abs(seen.imag) > SLACK_M)
        behind = may_start[:, :-1] & may_start[:, 1:] & (sides[:, :-1] * sides[:, 1:] <= 0)
        return float(needed_m[behind.any(axis=1)].max(initial=0))


def _along(points: Points, heights: Floats) -> Floats:
    """For each point of a line, the share of its length in three dimensions that lies before it."""
    reached = np.append(0, np.cumsum(np.hypot(np.abs(np.diff(points)), np.diff(heights))))
    return np.asarray(reached / max(reached[-1], SLACK_M))
