"""The settings that differ between kinds of problem. They were fitted by regression over many seeded runs."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """How the search behaves."""

    hot: float  # the first and the last temperature, as shares of what a visit is worth
    cold: float
    trials_per_chain: float  # for each stop: a run has as many chains as it can give that many
    feasible_share: float  # of the trials, those in which a limit should be kept
    base_share: float  # the price within a limit, as a share of the price beyond it...
    base_cap: float  # ...and at most this share of the tour's reward for each unit used
    ruin_size: int  # the most visits that an ordinary trial removes
    extra_unflown: int  # stops offered beyond as many as are removed
    most_forced: int  # insertions made at any loss
    short_tour: int  # up to so many visits, an insertion tries every gap


# One long tour gains most from heat and large changes. With windows, time spent is often time that would be waited
# anyway, so it is cheap, and a large change is seldom put right again.
LONE_TOUR = Tuning(1.7, 0.05, 35.0, 0.4, 0.5, 0.8, ruin_size=20, extra_unflown=3, most_forced=5, short_tour=14)
WINDOWS = Tuning(0.7, 0.06, 120.0, 0.24, 0.25, 0.1, ruin_size=8, extra_unflown=2, most_forced=2, short_tour=24)
GENERAL = Tuning(0.7, 0.035, 80.0, 0.3, 0.4, 0.36, ruin_size=11, extra_unflown=4, most_forced=3, short_tour=10)
