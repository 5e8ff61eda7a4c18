"""The settings that differ between kinds of problem. They were fitted by regression over many seeded runs."""

from typing import NamedTuple

from uavplan.model.preference import Preference


class Tuning(NamedTuple):
    """How the search behaves."""

    start_temperature: float  # of a cycle, as a share of what a visit is worth
    end_temperature: float
    trials_per_chain: float  # for each stop: a cycle has as many chains as it can give so many trials
    feasible_share: float  # the share of trials in which each limit should be kept
    usage_share: float  # the weight on time or energy used, as a share of the penalty weight beyond its limit...
    usage_cap: float  # ...and at most this share of the tour's reward for each unit used
    ruin_size: int  # the most visits that an ordinary trial removes
    extra_unflown: int  # how many more unflown stops are pooled than visits are removed
    most_forced: int  # the most insertions that one trial makes at any loss
    short_tour: int  # up to so many visits, an insertion tries every position


# One long tour gains most from a high temperature and large ruins. With windows, time used would often be waited
# anyway, so its weight is low, and a large ruin is seldom repaired.
SINGLE_TOUR = Tuning(1.7, 0.05, 35.0, 0.4, 0.5, 0.8, ruin_size=20, extra_unflown=3, most_forced=5, short_tour=14)
WINDOWS = Tuning(0.7, 0.06, 120.0, 0.24, 0.25, 0.1, ruin_size=8, extra_unflown=2, most_forced=2, short_tour=24)
GENERAL = Tuning(0.7, 0.035, 80.0, 0.3, 0.4, 0.36, ruin_size=11, extra_unflown=4, most_forced=3, short_tour=10)

#: While the second objective is sought: the first and the last temperature, as shares of what a typical leg costs, and
#: the trials of a chain for each stop.
REFINING_TEMPERATURES, REFINING_TRIALS_PER_CHAIN = (1.0, 0.015), 1000.0
#: The weights of `preference.py` on time, energy, lateness and the visits of a battery. They were tuned on the
#: missions of `benchmarks/collect.py --seed 0`.
SHARES: dict[Preference, tuple[float, float, float, float]] = {
    "soonest": (0.3, 0.1, 1.0, 0.0),
    "fewest_sorties": (1.0, 0.05, 1.0, 2.0),
    "least_energy": (0.0, 1.0, 1e-3, 0.0),
}
