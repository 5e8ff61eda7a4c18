"""New routes and stops for the sorties of one site, by `kernel.py`, on a model of the flight in metres."""

import math
import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from uavplan.arrays import Floats, Indices
from uavplan.flight.legs import row_blocks
from uavplan.flight.site import Day, Site
from uavplan.flight.stops import kernel
from uavplan.flight.stops.trips import Key, Stop, Trip
from uavplan.geo.plane import Points, as_pairs, unit
from uavplan.routing.schedule import Schedule

#: The ranks, by distance, of the discs that count as a disc's neighbours. Far ones matter where ranges overlap widely.
NEIGHBOUR_RANKS = (1, 2, 3, 4, 5, 6, 8, 11, 15, 21, 29, 41, 59, 89)
RIDING_SHARE = 0.02  # a disc may ride on a leg if a stop costs less than this share of its radius
TEMPERATURES = (1.0, 0.02)  # at the start and the end of a cycle, in typical legs
#: A cycle has so many trials for each disc, and so many more. One with under `HOT_TRIALS_A_DISC` starts cooler.
TRIALS_A_DISC, LEAST_TRIALS, HOT_TRIALS_A_DISC = 400, 1000, 30
IDLE_CYCLES = 2  # the search has stalled after so many in a row without a better tour
TRIALS_A_BATCH, TRIALS_A_SECOND = 100, 25_000  # the second is a rough figure, for planning
BALANCE = 2.0  # see `kernel.py`; this is `balance` times the last landing, where that is to be soonest
NO_LIMIT_M, NO_LEG_M = 1e15, 1e5
HEADINGS = np.exp(2j * np.pi * np.arange(16) / 16)
LONG_LEG_M = 2000.0  # long enough to reach the cruising speed


@cache
def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    search = _empty_search(np.zeros(3, kernel.DISC), 1, np.zeros((1, 1), np.float32))
    kernel.follow(search, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, complex))
    kernel.anneal(search, _tour(search), _tour(search), 0, 0.0)


class Touring:
    """The sorties of `schedule` from the site `key`, which may also take up the `spare` sensors.

    `trips` are those of the schedule. Without `spare` sensors, all that they serve must be served still.
    """

    def __init__(self, day: Day, schedule: Schedule, trips: list[Trip], key: Key, spare: set[str], seed: int) -> None:
        self._site = site = (day.apart or day.sites)[key]
        numbers = [number for number, trip in enumerate(trips) if trip.key == key]
        self._trips, nodes = [trips[number] for number in numbers], site.nodes()
        stops = [stop for trip in self._trips for stop in trip.stops]
        spares = {name: point for name, point in reversed(nodes) if name in spare and name not in site.reasons}
        self._stops, self._known = stops + list(spares.items()), np.array([at for _, at in stops] + [*spares.values()])
        self._sensors = np.array([site.hovering.numbers[name] for name, _ in self._stops])
        own = np.array([nodes[stop] for stop in self._stops])
        count, problem = len(own), site.problem

        # Time and energy are each a multiple of the metres flown. What a stop or a detour adds follows the tighter one.
        headings = site.aircraft.stop(
            site.aircraft.fly_level(np.zeros(1, complex), LONG_LEG_M * np.outer([1, 2], HEADINGS))
        )
        near, far = np.swapaxes(headings, 0, 1)
        paces = (far - near) / LONG_LEG_M
        s_per_m, wh_per_m = per_m = paces.mean(axis=1)
        is_timed = max(schedule.landings) > 0.9 * day.problem.deadline or (not spare and len(numbers) == 1)
        measure = 0 if is_timed and site.mission.prefer != "least_energy" else 1
        stop_m = (2 * near - far)[measure].mean() / per_m[measure]

        discs = np.zeros(count + 2 * len(numbers), kernel.DISC)
        discs["centre"][:count], discs["radius"][:count] = site.hovering.discs(self._sensors, self._known)
        discs["centre"][count + 1 :: 2] = [trip.pad for trip in self._trips]
        discs["prize"][:count], discs["hold"][:count] = problem.value[own], problem.service[own] / s_per_m
        discs["required"][:count] = problem.required[own] | (not spares)
        discs["rides"] = stop_m < RIDING_SHARE * discs["radius"]
        detours = np.zeros((1, 1), np.float32)
        if site.legs.shaped.any():
            detours = _detours(site, np.append(own, [0, problem.end]), measure) / np.float32(per_m[measure])
            discs["place"] = np.minimum(np.arange(len(discs)), count) + (
                (discs["centre"] != 0) & (np.arange(len(discs)) > count)
            )
        self._search = search = _empty_search(discs, count, np.minimum(detours, np.float32(NO_LEG_M)))

        state, swap_s = search.state[0], site.mission.vehicle.swap
        pad_s, pad_wh = np.add(site.legs.takeoff, site.legs.landings.max(axis=1))
        state["wind"] = 2 * (paces[measure] * HEADINGS**2).mean() / per_m[measure]
        state["stop"], state["launch"] = stop_m, (pad_s + swap_s) / s_per_m + stop_m
        state["hold_energy"] = problem.hover_power * s_per_m / wh_per_m
        state["random"] = np.random.default_rng(seed).integers(2**63)
        if not spare and site.mission.prefer == "soonest" and len(set(schedule.vehicles)) > 1:
            state["balance"] = BALANCE * s_per_m / max(schedule.landings)
        vehicles = [trip.vehicle for trip in self._trips]
        for route, number, vehicle in zip(search.routes, numbers, vehicles, strict=True):
            route["lead"], battery_wh = vehicles.index(vehicle), schedule.flown_on(day.problem, number).energy_budget
            route["battery"] = (battery_wh - pad_wh) / wh_per_m + (pad_s + swap_s) / s_per_m
            search.routes[route["lead"]]["busy"] -= (
                schedule.landings[number] - schedule.launches[number] + swap_s
            ) / s_per_m
        for vehicle in set(vehicles):  # it is busy with all else that comes before its last landing, too
            flown = [number for number, trip in enumerate(trips) if trip.vehicle == vehicle]
            lead, landing_s = search.routes[vehicles.index(vehicle)], schedule.landings[flown[-1]]
            spare_s = (day.problem.available_until(vehicle) - landing_s) * vehicles.count(vehicle) / len(flown)
            lead["busy"] += landing_s / s_per_m
            lead["limit"] = min((landing_s + spare_s) / s_per_m, NO_LIMIT_M)
        idle_m = search.routes["busy"].sum()

        centres, radii = discs["centre"][: len(stops)], discs["radius"][: len(stops)]
        offsets = self._known[: len(stops)] - centres
        points = np.where(np.abs(offsets) <= radii, self._known[: len(stops)], centres + unit(offsets) * radii)
        routes = np.repeat(np.arange(len(numbers)), [len(trip.stops) for trip in self._trips])
        kernel.follow(search, np.arange(len(stops)), routes, points)
        self._current, self._best = _tour(search), _tour(search)
        self._weight = 1 + 2 * BALANCE * bool(state["balance"])  # of a metre in the objective
        flown_m, prizes = search.routes["busy"].sum() - idle_m, discs["prize"][discs["prize"] > 0]
        state["metres_per_prize"] = flown_m / max(search.routes["prize"].sum(), prizes.min(initial=1.0))
        state["most_metres_per_prize"] = flown_m / prizes.min(initial=math.inf)

    def anneal(self, trials: float, seconds: float) -> Iterator[float]:
        """Cool in cycles, yielding the share that is spent after each batch. If `trials` is finite, they set the pace."""
        search, count, began, done, idle = self._search, len(self._stops), time.perf_counter(), 0, 0
        state, share = search.state[0], 0.0
        while share < 1 and idle < IDLE_CYCLES:
            before, first, first_share = (state["best_prize"], -state["best_cost"] * (1 - 1e-4)), done, share
            length = LEAST_TRIALS + TRIALS_A_DISC * count
            left = (1 - share) * (trials if math.isfinite(trials) else seconds * TRIALS_A_SECOND)
            coldest, progress = TEMPERATURES[1], 0.0
            hottest = max(coldest, TEMPERATURES[0] * min(1.0, left / (HOT_TRIALS_A_DISC * count)))
            while progress < 1:
                temperature = self._weight * self._typical_leg_m() * hottest * (coldest / hottest) ** progress
                kernel.anneal(search, self._current, self._best, TRIALS_A_BATCH, temperature)
                done, by_clock = done + TRIALS_A_BATCH, (time.perf_counter() - began) / max(seconds, 1e-9)
                share = done / trials if math.isfinite(trials) and by_clock < 1 else by_clock
                progress = max((done - first) / length, (share - first_share) / (1 - first_share))
                yield min(share, 1.0)
            idle = 0 if (state["best_prize"], -state["best_cost"]) > before else idle + 1

    def _typical_leg_m(self) -> float:
        """The way flown for each stop and for each disc that is served, as their geometric mean."""
        nodes, state = self._search.nodes, self._search.state[0]
        is_stop = nodes["after"] != kernel.NONE
        way_m = nodes["leg"].sum() - state["launch"] * (nodes["leg"][len(self._stops) :] >= state["launch"]).sum()
        return float(way_m / math.sqrt(is_stop.sum() * max(1, (nodes["holder"] != kernel.NONE).sum())))

    def trips(self) -> list[Trip]:
        """The best trips found. A point that fails to serve its sensor gives way to one that does."""
        if self._search.state[0]["best_prize"] < 0:
            return self._trips
        count, hovering = len(self._stops), self._site.hovering
        routes = [list(self._visits(count + 2 * number)) for number in range(len(self._trips))]
        points = self._known.copy()
        for disc, point in (visit for route in routes for visit in route):
            points[disc] = point
        for instead in (hovering.drawn_in(points, self._sensors), self._known):
            points = np.where(hovering.serves(points, self._sensors), points, instead)
        stops: list[Stop] = [(name, point) for (name, _), point in zip(self._stops, points.tolist(), strict=True)]
        return [
            trip._replace(stops=[stops[disc] for disc, _ in route])
            for trip, route in zip(self._trips, routes, strict=True)
        ]

    def _visits(self, stop: int) -> Iterator[tuple[int, complex]]:
        """The discs of a route, each with its point. A rider stops where its leg comes nearest."""
        nodes, centres = self._best.nodes, self._search.discs["centre"]
        while (after := nodes["after"][stop]) != kernel.NONE:
            start, run = nodes["point"][stop], nodes["point"][after] - nodes["point"][stop]
            yield from ((member, start) for member in _chain(nodes, nodes["members"][stop]))
            riders = _chain(nodes, nodes["riders"][stop])
            shares = ((centres[riders] - start) / (run or 1)).real.clip(0, 1)
            yield from ((riders[k], start + run * shares[k]) for k in np.argsort(shares))
            stop = after


def _chain(nodes: Any, first: int) -> list[int]:
    found = []
    while first != kernel.NONE:
        found.append(first)
        first = nodes["link"][first]
    return found


def _tour(search: kernel.Search) -> kernel.Tour:
    return kernel.Tour(search.nodes.copy(), search.routes.copy())


def _empty_search(discs: Any, count: int, detours: Any) -> kernel.Search:
    """A search with no stops and no limits. The first `count` of `discs` are sensors, and the others pads."""
    nodes, routes = np.zeros(len(discs), kernel.NODE), np.zeros((len(discs) - count) // 2, kernel.ROUTE)
    for name in ("before", "after", "holder", "link", "members", "riders"):
        nodes[name] = kernel.NONE
    nodes["point"], nodes["route"][count:] = discs["centre"], np.arange(len(discs) - count) // 2
    routes["battery"] = routes["limit"] = NO_LIMIT_M
    state = np.zeros(1, kernel.STATE)
    state["discs"], state["trial"], state["penalty"], state["best_prize"] = count, 1, 1.0, -1.0
    pairs = as_pairs(discs["centre"][:count])
    ranks = [rank + 1 for rank in NEIGHBOUR_RANKS if rank < count] or [1]
    neighbours = np.ascontiguousarray(KDTree(pairs).query(pairs, k=ranks)[1], np.int64)
    return kernel.Search(discs, neighbours, detours, nodes, routes, np.zeros(len(discs), kernel.MARK), state)


def _detours(site: Site, nodes: Indices, measure: int) -> Floats:
    """What the legs between `nodes` take beyond straight and level ones, as the mean of both ways.

    `measure` is 0 for seconds, and 1 for Wh. The last two nodes are the base and the landing site.
    """
    points: Points = site.legs.points[site.point_of_node[nodes]]
    extra = (site.problem.travel_time, site.problem.energies)[measure][np.ix_(nodes, nodes)].astype(np.float32)
    for rows in row_blocks(len(nodes)):
        extra[rows] -= site.aircraft.stop(site.aircraft.fly_level(points[rows, None], points - points[rows, None]))[
            measure
        ]
    extra[nodes == 0] -= site.legs.takeoff[measure]
    extra[:, -2:] -= site.legs.landings[measure, [0, -1]]
    return np.asarray((extra + extra.T).clip(0) / 2)
