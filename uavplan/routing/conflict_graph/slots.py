"""The planning horizon, and the length of the time slots into which it is cut."""

import math
from collections.abc import Iterator

import numpy as np

from uavplan.arrays import Floats
from uavplan.routing.fleet import least_power
from uavplan.routing.problem import Problem

#: The most slots that there are when the problem leaves their length open.
AUTOMATIC_SLOTS = 1500


def longest_legs(matrix: Floats) -> Floats:
    """The greatest finite entry of each row, or 0. It makes no copy of the matrix."""
    return np.array([row.max(initial=0.0, where=np.isfinite(row)) for row in matrix])


def horizon(problem: Problem) -> float:
    """The deadline or, without one, a time after which no schedule needs to fly.

    That is the last time at which anything opens, plus the longest possible flying, every wait for a buffer to refill,
    and all the time on the ground.
    """
    if math.isfinite(problem.deadline):
        return problem.deadline
    revisits = problem.max_visits - 1 + problem.collected
    refills = np.where(np.isfinite(problem.fill_time), problem.fill_time, 0.0) @ revisits
    power, swap = 0.0, problem.swap
    if fleet := problem.fleet:
        longest, power = np.full(problem.size, fleet.longest_leg[0]), fleet.least_power
        swap = max(member.swap for member in fleet.members) + fleet.move_time.max()
    else:
        longest = longest_legs(problem.travel_time)
        if problem.hover_power and problem.travel_energy is not None:
            power = min(problem.hover_power, least_power(problem.travel_time, problem.travel_energy))
    flying = (longest + problem.service + problem.hold_step) @ problem.max_visits + problem.sorties * longest[0]
    if problem.hover_power and power > 0:
        flying = min(flying, problem.sorties * problem.energy_budget / power)
    listed = [slots[-1][1] for node in problem.sensors.tolist() for slots in problem.objective.slot_sets(node) or ()]
    grounded = (problem.sorties - (fleet is None)) * swap + problem.available_from[-1]
    return float(max([problem.opens.max(), *listed]) + flying + refills + grounded)


def slot_length(problem: Problem) -> float:
    """`problem.slot`, or else a round length that makes at most `AUTOMATIC_SLOTS` slots."""
    return problem.slot or next(round_lengths(horizon(problem) / AUTOMATIC_SLOTS or 1.0))


def round_lengths(least: float) -> Iterator[float]:
    """1, 2 and 5 times each power of ten, from `least` upwards."""
    for exponent in range(math.floor(math.log10(least)), 308):
        yield from (length for digit in (1, 2, 5) if (length := float(f"{digit}e{exponent}")) >= least)
