"""What is still to be collected, on the clock of the routing problem, whose time 0 is the mission's `elapsed`."""

import math
from dataclasses import dataclass

import numpy as np

from uavplan.arrays import Floats
from uavplan.flight.room import downloads_in_flight
from uavplan.flight.vehicle.aircraft import Aircraft
from uavplan.geo.extent import distance_m
from uavplan.limits import MAX_DURATION_S, MAX_SORTIES
from uavplan.model.mission import Mission
from uavplan.model.mission_reward import MissionReward
from uavplan.model.sensor import Sensor
from uavplan.routing.insertion import Insertion, Position
from uavplan.wording import distance, in_words


@dataclass(frozen=True)
class Job:
    """A sensor's remaining visits. The fields after `sensor` are the arguments of `Problem` of the same names."""

    sensor: Sensor
    value: float
    service: float
    opens: float
    closes: float
    half_life: float
    fill_time: float
    max_visits: int
    required: bool
    since_visit: float


def why_not_alone(mission: Mission, aircraft: Aircraft, jobs: list[Job], out: Floats, back: Floats) -> list[str]:
    """For each job, why not even a sortie of its own can serve it: empty if one can.

    `out` and `back` are the legs to each job and home from it, as a row of seconds and a row of Wh.
    """
    usable_wh, deadline_s = aircraft.usable_wh, time_left_s(mission)
    lands = "reaches the landing site" if mission.landing else "lands"

    def when(time_s: float) -> str:
        return in_words(mission.elapsed + time_s)

    def reason(job: Job, alone: Insertion) -> str:
        if alone.over_battery > 1e-9:
            return (
                f"out of reach: a flight for it alone needs at least {usable_wh + alone.over_battery:.1f} Wh, "
                f"and a battery gives {usable_wh:.1f} Wh above its reserve"
            )
        if alone.over_own_window > 1e-9:
            closes, earliest = when(job.closes), when(alone.start)
            return f"its window closes too early: at {closes}, and it cannot be reached before {earliest}"
        if alone.over_deadline > 1e-9:
            cause = "its window opens too late" if alone.start == job.opens else "out of reach in time"
            return (
                f"{cause}: a flight for it alone {lands} at {when(deadline_s + alone.over_deadline)} at the earliest, "
                f"and the deadline is {when(deadline_s)}"
            )
        return ""

    visits = np.reshape([(job.service, job.opens, job.closes) for job in jobs], (-1, 3)).T
    watts = aircraft.least_w if downloads_in_flight(mission) else aircraft.hover_w
    tried = Position(0, 0, 0.0, usable_wh, deadline_s).insert(out, back, list(visits), watts / 3600)
    return [reason(job, Insertion(*alone)) for job, alone in zip(jobs, tried.T.tolist(), strict=True)]


def sensors_still_needed(mission: Mission) -> int:
    """How many sensors that have had no visit `min_sensors` still asks for."""
    return max(0, mission.min_sensors - sum(sensor.id in mission.collected for sensor in mission.sensors))


def open_jobs(mission: Mission) -> tuple[list[Job], dict[str, str]]:
    """The jobs that are left, and for each other sensor the reason why it needs or can have no visit."""
    jobs, reasons = [], {}
    reward, height_m, skipped = MissionReward(mission), mission.flight.height_m, set(mission.layout.skip)
    on_site = {sensor.id for sensor in mission.site_sensors()}
    for sensor in mission.sensors:
        job = _job(sensor, mission)
        may_pay_again = sensor.fill_time_s is not None or reward.curve(sensor) is None
        if sensor.id in mission.collected and not (may_pay_again and job.max_visits > 0 and job.closes >= 0):
            reasons[sensor.id] = "already collected"
        elif sensor.id in skipped:
            reasons[sensor.id] = "left out by sensors.skip"
        elif sensor.id not in on_site:
            away_m = distance_m((mission.base.lon, mission.base.lat), (sensor.lon, sensor.lat))
            reasons[sensor.id] = f"out of reach: it is {distance(away_m)} from the base"
        elif job.closes < 0:
            reasons[sensor.id] = "its window has closed"
        elif sensor.radio_range_m is not None and sensor.radio_range_m < height_m:
            reasons[sensor.id] = (
                f"its radio range of {sensor.radio_range_m:g} m is less than the flight's height of {height_m:g} m"
            )
        else:
            jobs.append(job)
    return jobs, reasons


def time_left_s(mission: Mission) -> float:
    """The time until the deadline, or else until the limit on any mission's length: negative if that is past."""
    return (MAX_DURATION_S if mission.deadline is None else mission.deadline) - mission.elapsed


def problem_deadline_s(mission: Mission, jobs: list[Job], sortie_s: float) -> float:
    """The mission's deadline. Without one it is inf, unless sorties of up to `sortie_s` could pass the size limit."""
    revisited = (job for job in jobs if job.max_visits > 1 or math.isfinite(job.since_visit))
    refills = [job.fill_time for job in revisited if math.isfinite(job.fill_time)]
    turn_s = sortie_s + max(table.swap for table in mission.vehicles) + max(refills, default=0)
    sorties = min(sum(table.most_sorties for table in mission.fleet), MAX_SORTIES)
    latest_s = max((job.opens for job in jobs), default=0) + sorties * turn_s
    return math.inf if mission.deadline is None and latest_s < time_left_s(mission) else max(0.0, time_left_s(mission))


def _job(sensor: Sensor, mission: Mission) -> Job:
    earlier = mission.collected.get(sensor.id, ())
    half_life_s = sensor.half_life_s or math.inf
    return Job(
        sensor,
        value=sensor.value * 2 ** (-mission.elapsed / half_life_s),
        service=max(1, math.ceil(sensor.service_s - 1e-9)),  # without a hold the autopilot would not stop
        opens=max(0.0, sensor.opens_s - mission.elapsed),
        closes=math.inf if sensor.closes_s is None else sensor.closes_s - mission.elapsed,
        half_life=half_life_s,
        fill_time=sensor.fill_time_s or math.inf,
        max_visits=sensor.max_visits - len(earlier),
        required=sensor.required and sensor.id not in mission.collected,
        since_visit=max(0.0, mission.elapsed - max(earlier, default=-math.inf)),
    )
