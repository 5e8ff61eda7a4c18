"""The paper's own method: the heaviest independent set of G'. It needs to know nothing about the reward."""

import math
import time

import numpy as np

from uavplan.optimize.independent_set import Limit, covering_cliques, heaviest_independent_set
from uavplan.routing.conflict_graph import MAX_LISTED_NODES, conflict_graph, small_grid, tour
from uavplan.routing.exact.incumbent import Incumbent, Sortie
from uavplan.routing.problem import Problem
from uavplan.routing.slots import Candidate, SlotGrid, slot_length

MOST_SENSORS = 30
NODES_WITH_AUTOMATIC_SLOTS = 200
NODES_IN_A_SECOND = 250


def heaviest_tour(grid: SlotGrid, ends: float = math.inf) -> Sortie | None:
    """The best sortie that keeps to the slots of `grid`, or None if no set meets the side constraints.

    When `time.monotonic()` reaches `ends`, it is the best so far. Energy is counted as the least that each visit can
    cost, so the sortie may still need more than the battery holds.
    """
    graph = conflict_graph(grid)
    candidates: list[Candidate] = list(graph)
    weights = [candidate.weight for candidate in candidates]
    limits = _side_constraints(grid.problem, candidates)
    cliques = covering_cliques(graph)
    chosen = heaviest_independent_set(weights, cliques, limits, max(0.0, ends - time.monotonic())).chosen
    return None if chosen is None else Sortie(0, *tour(grid, [candidates[k] for k in chosen]))


def _side_constraints(problem: Problem, candidates: list[Candidate]) -> list[Limit]:
    nodes = np.array([candidate.node for candidate in candidates], dtype=np.int64)
    sensors = problem.serves[nodes]
    limits = [Limit(sensors == sensor, lower=1) for sensor in problem.sensors[problem.required[problem.sensors]]]
    if problem.min_sensors:
        limits.append(Limit(np.ones(len(nodes)), lower=problem.min_sensors))
    if math.isfinite(problem.energy_budget):
        costs = problem.hover_power * problem.service[nodes] * [len(candidate.slots) for candidate in candidates]
        if problem.travel_energy is not None:
            from_elsewhere = np.arange(problem.size)[:, None] != nodes
            costs += problem.travel_energy[:, nodes].min(axis=0, where=from_elsewhere, initial=math.inf)
        limits.append(Limit(costs, upper=problem.energy_budget))
    return limits


def offer_heaviest_tour(best: Incumbent, seconds: float) -> None:
    """Offer `best` the heaviest tour on the finest slots whose G' can be listed in a small part of `seconds`."""
    problem, began = best.problem, time.monotonic()
    if len(problem.sensors) > MOST_SENSORS:
        return
    affordable = int(NODES_IN_A_SECOND * math.sqrt(seconds))
    most_nodes = min(affordable, MAX_LISTED_NODES if problem.slot else NODES_WITH_AUTOMATIC_SLOTS)
    grid = small_grid(problem, slot_length(problem), most_nodes)
    if sortie := grid and heaviest_tour(grid, ends=began + seconds):
        best.offer([sortie])
