"""A solution of a Problem, timed and scored in plain Python. Every solver's answer is checked here."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from uavplan.model.trace import GraphCounts, Multipliers, TraceStep
from uavplan.routing.certificate import Certificate, FalseBoundWarning
from uavplan.routing.problem import Problem

#: A time or an energy may pass its limit by this share, for rounding errors.
TOLERANCE = 1e-9


class _Flown(NamedTuple):
    launch: float
    landing: float
    energy: float
    arrivals: list[float]
    starts: list[float]
    departures: list[float]
    site: int = 0


@dataclass(frozen=True)
class Schedule:
    """Sorties in launch order. Each list has an entry for every sortie; build one with `Schedule.of`.

    `routes` hold node numbers without the ends, and `starts` when each download starts. `vehicles` count from 0.
    `upper_bound`, `optimal` and `bound_note` are what a `Certificate` says. `stopped_by` is why the solver stopped.
    Where a problem has a `relaxed` one, `restricted_bound` may be a lower figure that covers only the problem itself.
    `graph` is the size of the last G' that the solver built. `sites` are the launch sites, from 0. No schedule that
    earns this reward has fewer sorties than `least_sorties`.
    """

    routes: list[list[int]]
    starts: list[list[float]]
    reward: float
    upper_bound: float | None = None
    optimal: bool = False
    vehicles: list[int] = field(default_factory=list)
    launches: list[float] = field(default_factory=list, repr=False)
    landings: list[float] = field(default_factory=list, repr=False)
    energies: list[float] = field(default_factory=list, repr=False)
    arrivals: list[list[float]] = field(default_factory=list, repr=False)
    departures: list[list[float]] = field(default_factory=list, repr=False)
    multipliers: Multipliers = field(default=Multipliers(), repr=False)
    bound_note: str = field(default="", repr=False)
    restricted_bound: float | None = field(default=None, repr=False, kw_only=True)
    graph: GraphCounts | None = field(default=None, repr=False, compare=False, kw_only=True)
    sites: list[int] = field(default_factory=list, repr=False, kw_only=True)
    least_sorties: int | None = field(default=None, repr=False, compare=False, kw_only=True)
    stopped_by: str = field(default="", repr=False, compare=False)
    trace: list[TraceStep] = field(default_factory=list, repr=False, compare=False)

    @classmethod
    def of(
        cls,
        problem: Problem,
        routes: Sequence[Sequence[int]],
        starts: Sequence[Sequence[float]] | None = None,
        vehicles: Sequence[int] | None = None,
        sites: Sequence[int] | None = None,
    ) -> "Schedule":
        """Time and score `routes`. The result may break limits: see `faults`.

        Each download starts as early as it can, but not before its entry in `starts`. A sortie waits on the ground
        for its first download, and for as much longer as its battery needs. `vehicles` says who flies each route, each
        in the order given; by default they take turns. An empty route is dropped unless it takes a vehicle to `end`.
        Without `sites`, each sortie takes its quickest.
        """
        owners = [k % problem.vehicles for k in range(len(routes))] if vehicles is None else list(map(int, vehicles))
        flights = []
        for vehicle in sorted(set(owners)):
            own = [k for k, owner in enumerate(owners) if owner == vehicle]
            ferries = problem.end != 0 and any(len(routes[k]) for k in own)
            own = [k for k in own if len(routes[k]) or (ferries and k == own[-1])]
            ready = float(problem.available_from[vehicle]) if 0 <= vehicle < problem.vehicles else 0.0
            previous: int | None = None
            for k in own:
                route, last = list(map(int, routes[k])), problem.end if k == own[-1] else 0
                wanted = [0.0] * len(route) if starts is None else list(map(float, starts[k]))
                site = int(sites[k]) if sites else problem.quickest_site(vehicle, route, previous, last)
                legs, ready = problem.at(vehicle, site, k == own[0]), ready + problem.move_time(vehicle, previous, site)
                flown = _delay_launch_for_energy(legs, route, wanted, ready, last)._replace(site=site)
                flights.append((flown, vehicle, route))
                ready, previous = flown.landing + legs.swap, site
        flights.sort(key=lambda flight: flight[0].launch)
        kept, times = [route for _, _, route in flights], [flown.starts for flown, _, _ in flights]
        visits = _visit_times(problem, kept, times).items()
        return cls(
            routes=kept,
            starts=times,
            reward=math.fsum(problem.worth(node, at) for node, at in visits if math.isfinite(max(at))),
            vehicles=[vehicle for _, vehicle, _ in flights],
            launches=[flown.launch for flown, _, _ in flights],
            landings=[flown.landing for flown, _, _ in flights],
            energies=[flown.energy for flown, _, _ in flights],
            arrivals=[flown.arrivals for flown, _, _ in flights],
            departures=[flown.departures for flown, _, _ in flights],
            sites=[flown.site for flown, _, _ in flights],
        )

    def certified(self, problem: Problem, bound: float | None, caveat: str = "") -> "Schedule":
        """This schedule with what `bound` proves of it. A bound that it beats is dropped."""
        certificate, restricted = (
            Certificate(self.reward, math.inf if figure is None else float(figure), caveat, problem.resolution)
            for figure in (bound, self.restricted_bound)
        )
        if not caveat and (false := next((claim for claim in (certificate, restricted) if claim.refuted), None)):
            figures = f"Please report it: the bound was {false.bound!r}, and the reward {self.reward!r}."
            warnings.warn(f"{false.note} {figures}", FalseBoundWarning, stacklevel=2)
            certificate = restricted = false
        adds_something = restricted.bound < certificate.bound and not (certificate.within() or caveat)
        return replace(
            self,
            upper_bound=certificate.upper_bound,
            optimal=certificate.optimal,
            bound_note=certificate.note,
            restricted_bound=restricted.upper_bound if adds_something else None,
        )

    def retimed(self, problem: Problem, starts: Sequence[Sequence[float]] | None) -> "Schedule":
        """The same routes and the same report of the solver's run, timed from `starts` as in `of`, and uncertified."""
        report = ("multipliers", "restricted_bound", "graph", "least_sorties", "stopped_by", "trace")
        timed = Schedule.of(problem, self.routes, starts, self.vehicles or None, self.sites)
        return replace(timed, **{name: getattr(self, name) for name in report})

    def flown_on(self, problem: Problem, sortie: int) -> Problem:
        """The problem as one sortie meets it: see `Problem.at`."""
        if problem.fleet is None:
            return problem
        vehicle = self.vehicles[sortie]
        return problem.at(vehicle, self.sites[sortie], vehicle not in self.vehicles[:sortie])

    def landing_node(self, problem: Problem, sortie: int) -> int:
        """Where a sortie lands: at `end` if it is its vehicle's last, and otherwise at the base."""
        return 0 if self.vehicles[sortie] in self.vehicles[sortie + 1 :] else problem.end

    def visit_times(self, problem: Problem) -> dict[int, list[float]]:
        """When each visited sensor's downloads start, in order, by the sensor's own node."""
        return _visit_times(problem, self.routes, self.starts)

    def waited_for(self, problem: Problem) -> list[list[float]]:
        """`starts`, with 0 for each that is as early as it can be. Under a reward function, any start may matter."""
        wanted, ready = [], problem.available_from.tolist()
        previous: dict[int, int] = {}
        for k, (route, vehicle, site) in enumerate(zip(self.routes, self.vehicles, self.sites, strict=True)):
            legs, launch = self.flown_on(problem, k), ready[vehicle]
            launch += problem.move_time(vehicle, previous.get(vehicle), site)
            arrivals = [launch + legs.travel_time[0, node] for node in route[:1]] + self.arrivals[k][1:]
            soonest = np.maximum(arrivals, problem.opens[route]) if problem.reward is None else np.zeros(len(route))
            pairs = zip(self.starts[k], soonest.tolist(), strict=True)
            wanted.append([start if start < math.inf and exceeds(start, least) else 0.0 for start, least in pairs])
            ready[vehicle], previous[vehicle] = self.landings[k] + legs.swap, site
        return wanted

    def new_sensors(self, problem: Problem) -> int:
        """How many of the visited sensors count towards `min_sensors`."""
        return int((~problem.collected[list(self.visit_times(problem))]).sum())

    def faults(self, problem: Problem) -> list[str]:
        """Every constraint of `problem` that this schedule breaks."""
        found = []
        for number, (route, vehicle) in enumerate(zip(self.routes, self.vehicles, strict=True)):
            legs = self.flown_on(problem, number)
            if not 0 <= vehicle < problem.vehicles or self.vehicles.count(vehicle) > legs.sorties:
                found.append(f"sortie {number + 1} has no vehicle or no battery")
            elif not math.isfinite(self.landings[number] + self.energies[number]):
                found.append(f"sortie {number + 1} uses a leg that does not exist")
            elif exceeds(self.landings[number], problem.available_until(vehicle)):
                found.append(f"sortie {number + 1} lands late")
            if exceeds(self.energies[number], legs.energy_budget):
                found.append(f"sortie {number + 1} uses too much energy")
            for node, start in zip(route, self.starts[number], strict=True):
                if node <= 0 or node == problem.end:
                    found.append(f"node {node} is no sensor")
                elif exceeds(start, problem.closes[node]):
                    found.append(f"node {node} is visited after it closes")
        visits = self.visit_times(problem)
        found += [f"node {n} is visited too often" for n, at in visits.items() if len(at) > problem.max_visits[n]]
        found += [
            f"node {n} is required" for n in problem.sensors[problem.required[problem.sensors]] if n not in visits
        ]
        if (count := self.new_sensors(problem)) < problem.min_sensors:
            found.append(f"only {count} of {problem.min_sensors} sensors are visited")
        return found


def exceeds(amount: float, limit: float) -> bool:
    """Whether `amount` passes `limit` by more than a rounding error."""
    return amount > limit + TOLERANCE * max(1.0, abs(limit))


def _visit_times(problem: Problem, routes: list[list[int]], starts: list[list[float]]) -> dict[int, list[float]]:
    times = defaultdict(list)
    for route, at in zip(routes, starts, strict=True):
        for node, start in zip(route, at, strict=True):
            times[int(problem.serves[node])].append(start)
    return {node: sorted(at) for node, at in times.items()}


def _delay_launch_for_energy(
    problem: Problem, route: list[int], wanted: list[float], ready: float, last: int
) -> _Flown:
    """Time `route`. If waits in the air would drain the battery, launch later to do that waiting on the ground."""
    flown = _fly(problem, route, wanted, ready, last)
    if problem.hover_power and math.isfinite(flown.energy) and exceeds(flown.energy, problem.energy_budget):
        delay = (flown.energy - problem.energy_budget) / problem.hover_power
        if problem.hold_step:
            delay = math.ceil(delay / problem.hold_step - TOLERANCE) * problem.hold_step
        return _fly(problem, route, wanted, flown.launch + delay, last)
    return flown


def _fly(problem: Problem, route: list[int], wanted: list[float], ready: float, last: int) -> _Flown:
    """Time `route` to the node `last`, with no launch before `ready` and no download before its time in `wanted`."""
    launch = ready
    if route:
        launch = max(ready, max(wanted[0], float(problem.opens[route[0]])) - float(problem.travel_time[0, route[0]]))
    time, energy, here = launch, 0.0, 0
    arrivals, starts, departures = [], [], []
    for node, earliest in zip(route, wanted, strict=True):
        arrival = time + float(problem.travel_time[here, node])
        start = max(arrival, earliest, float(problem.opens[node]))
        wait = start - arrival if start > arrival else 0.0
        if problem.hold_step:
            wait = max(wait, math.ceil(wait / problem.hold_step - 1e-6) * problem.hold_step)
        stay = wait + float(problem.service[node])
        time, here, energy = arrival + stay, node, energy + problem.leg_energy(here, node) + problem.hover_power * stay
        arrivals.append(arrival)
        starts.append(start)
        departures.append(time)
    landing = time + float(problem.travel_time[here, last])
    return _Flown(launch, landing, energy + problem.leg_energy(here, last), arrivals, starts, departures)
