import numpy as np
import pytest

from uavplan.optimize.multipliers import Priced, bisect, descend, diminishing_size, projected_step

VALUES, SIZES = np.array([6.0, 5.0, 1.0]), np.array([2.0, 2.0, 2.0])


def knapsack(room):
    """With room for 3, the second item is split: the price is 5 / 2 and the dual value 6 + 5 / 2."""

    def relax(prices):
        taken = VALUES - prices[0] * SIZES > 0
        excess = np.array([SIZES @ taken - room])
        return Priced(prices, taken, excess, VALUES @ taken - prices @ excess)

    return relax


def test_a_step_never_makes_a_price_negative():
    assert projected_step([1, 1], [2, -4], 0.5).tolist() == [2, 0]


def test_each_price_may_have_its_own_step():
    assert projected_step([1, 1], [2, 2], [0.5, 2]).tolist() == [2, 5]


def test_descent_finds_the_price():
    trace = descend(knapsack(3), [0], lambda count, _: diminishing_size(2.0, count), tolerance=1e-3, iterations=10_000)
    assert trace[-1].prices[0] == pytest.approx(2.5, abs=2e-3)
    assert min(row.bound for row in trace) == pytest.approx(8.5, abs=2e-3)


def test_descent_does_not_stop_because_a_price_fell():
    trace = descend(knapsack(3), [4], lambda iteration, priced: 0.1, tolerance=1e-3, iterations=5)
    assert len(trace) == 5


@pytest.mark.parametrize("guess", [0.01, 100])
def test_bisection_brackets_the_price(guess):
    trace = bisect(knapsack(3), guess, tolerance=0)
    assert [row.prices[0] for row in trace if row.feasible][-1] == pytest.approx(2.5)
    assert [row.prices[0] for row in trace if not row.feasible][-1] == pytest.approx(2.5)


def test_a_limit_that_does_not_bind_is_free():
    assert [row.prices[0] for row in bisect(knapsack(6), 1, tolerance=1e-6)] == [0]
