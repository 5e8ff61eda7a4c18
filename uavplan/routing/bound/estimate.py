"""What each relaxation reports."""

from collections.abc import Callable
from typing import NamedTuple

from uavplan.routing.problem import Floats
from uavplan.routing.schedule import Prices

ShouldStop = Callable[[], bool]


class Estimate(NamedTuple):
    """An upper bound, with the prices that gave it. `sensor_prices` has an entry for each of `Reach.nodes`."""

    bound: float
    multipliers: Prices
    sensor_prices: Floats
