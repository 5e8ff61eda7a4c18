"""Lagrange multipliers: projected subgradient steps for many, and bisection for one.

The problem is a maximisation, so its dual is minimised. A relaxation takes prices and answers with a `Priced`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Solution = TypeVar("Solution")


@dataclass(frozen=True)
class Priced(Generic[Solution]):
    """The best solution at some prices, and one row of a trace.

    `excess` is use less allowance for each priced limit, and `bound` is the dual value, which no solution within
    the limits passes.
    """

    prices: NDArray[np.float64]
    solution: Solution
    excess: NDArray[np.float64]
    bound: float

    @property
    def feasible(self) -> bool:
        """Whether the solution keeps every priced limit."""
        return bool(np.all(self.excess <= 0))


Relaxation = Callable[[NDArray[np.float64]], Priced[Solution]]
StepSize = Callable[[int, Priced[Solution]], float]


def projected_step(prices: ArrayLike, excess: ArrayLike, size: ArrayLike) -> NDArray[np.float64]:
    """Raise the prices of the limits that are passed and lower the others, but not below zero.

    `size` is one number, or one for each price.
    """
    return np.maximum(0.0, np.asarray(prices, dtype=float) + np.multiply(size, excess))


def diminishing_size(first: float, iteration: int) -> float:
    """`first / iteration`, counting from 1: steps that shrink to nothing yet add up without end."""
    return first / iteration


def descend(
    relax: Relaxation[Solution], start: ArrayLike, step_size: StepSize[Solution], *, tolerance: float, iterations: int
) -> list[Priced[Solution]]:
    """Take projected steps from `start` until no price moves by `tolerance`, up or down. Returns the trace."""
    prices = np.asarray(start, dtype=float)
    trace = []
    for iteration in range(1, iterations + 1):
        priced = relax(prices)
        trace.append(priced)
        prices = projected_step(prices, priced.excess, step_size(iteration, priced))
        if np.abs(prices - priced.prices).max(initial=0.0) < tolerance:
            break
    return trace


def bisect(relax: Relaxation[Solution], guess: float, *, tolerance: float) -> list[Priced[Solution]]:
    """Find the least price at which one limit is kept, to within `tolerance`. Returns the trace.

    The price starts at 0, then doubles from `guess` until the limit is kept, which some price must achieve. The last
    infeasible and the last feasible rows of the trace bracket the price.
    """
    too_low, high_enough = 0.0, math.inf
    trace = []
    price = 0.0
    while True:
        trace.append(relax(np.array([price])))
        if trace[-1].feasible:
            high_enough = price
        else:
            too_low = price
        price = max(guess, 2 * too_low) if math.isinf(high_enough) else (too_low + high_enough) / 2
        if high_enough - too_low <= tolerance or not too_low < price < high_enough:
            return trace
