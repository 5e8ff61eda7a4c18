"""The routes of a search under way, as lines for a front end to show."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from uavplan.flight.site import Day
from uavplan.progress import OnProgress, Progress
from uavplan.routing.schedule import Schedule


def sketching(day: Day, progress: OnProgress) -> OnProgress:
    """A `progress` for a solver of the day's problem. It adds a `sketch` to each report that has a schedule."""

    def report(news: Progress) -> None:
        progress(replace(news, sketch=partial(_lines, day, news.best)) if news.best else news)

    return report


def _lines(day: Day, schedule: Schedule) -> list[list[list[float]]]:
    lines = []
    for number, (route, vehicle, base) in enumerate(
        zip(schedule.routes, schedule.vehicles, schedule.sites, strict=True)
    ):
        site = day.sites[day.allowances[vehicle].kind, base]
        stops = site.point_of_node[[0, *route, schedule.landing_node(day.problem, number)]].tolist()
        points = [site.legs.points[0]]
        for origin, target in pairwise(stops):
            points += [*site.legs.corners(origin, target), site.legs.points[target]]
        lines.append(np.column_stack(site.plane.lon_lat(np.array(points))).round(6).tolist())
    return lines
