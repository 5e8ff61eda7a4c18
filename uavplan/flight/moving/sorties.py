"""Flights on the move as the sorties of a plan."""

from collections.abc import Iterator, Sequence

import numpy as np

from uavplan.flight.links import EDGE_M, distances_along
from uavplan.flight.moving.flights import Flight
from uavplan.flight.site import Day
from uavplan.flight.sorties import Log, earnings, written
from uavplan.geo.plane import as_pairs
from uavplan.model.sortie import Sortie, Visit
from uavplan.routing.schedule import Schedule

LEAST_STEP_S = 0.2  # between a moment of the track and the waypoints beside it


def moving_sorties(day: Day, schedule: Schedule, flights: Sequence[Flight]) -> Iterator[Sortie]:
    """One for each of `flights`, which are those of `schedule`, on the mission's clock."""
    earned, elapsed = earnings(day, schedule), day.mission.elapsed
    for number, (trip, timed, moving, *_) in enumerate(flights):
        site, line, along = day.site(trip.vehicle, trip.site), timed.line, distances_along(timed.line.points)
        log = Log(site.aircraft, elapsed + trip.leaves[0], line.heights_m[0])
        log.path, log.speeds_mps = list(zip(*line[:2], strict=True)), line.speeds_mps.tolist()
        passed_s = np.interp(along[:, None] + (-EDGE_M, EDGE_M), timed.along_m, timed.times_s)
        is_apart = np.abs(timed.times_s[:, None] - passed_s.ravel()).min(axis=1) > LEAST_STEP_S
        times_s = np.union1d(timed.times_s[is_apart].round(6), passed_s.round(6))[1:]
        at_m, energies_wh = np.array([np.interp(times_s, timed.times_s, y) for y in (timed.along_m, timed.energies_wh)])
        points, heights = np.interp(at_m, along, line.points), np.interp(at_m, along, line.heights_m)
        top_s, top_wh = elapsed + timed.top_s, log.states[-1][-1]
        log.states += np.column_stack([top_s + times_s, as_pairs(points), heights, top_wh + energies_wh]).tolist()
        log.stay_until(elapsed + trip.landing, site.legs.pad_grounds_m[site.point_of_node[trip.pad]])
        waits, visits = line.holds_s.astype(int), []
        for k, (node, start_s) in enumerate(zip(trip.route, elapsed + timed.starts, strict=True)):
            point, service_s = int(np.searchsorted(top_s + passed_s[1:, 0], start_s + 1e-3)), day.problem.service[node]
            waits[point] -= 0 if moving[k] else round(service_s)
            when = {"arrive_s": start_s, "start_s": start_s, "leave_s": start_s + service_s, "moving": bool(moving[k])}
            visits.append(Visit(sensor=day.sensor_ids[node], point=point, reward=earned[number, k], **when))
        yield written(day, schedule, number, log, visits, waits=[pair for pair in enumerate(waits.tolist()) if pair[1]])
