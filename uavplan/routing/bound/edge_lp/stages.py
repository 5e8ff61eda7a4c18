"""The staged edge LP, for revisits with decay: one LP for each of several moments fills the envelope of `decay.py`.

Each stage is the LP of `programme.py` on the undecayed worth, with cuts but without branching:

    W    <= U                                   the bound of the LP for the whole problem
    C(t) <= U_m - mu_m (m - t)    for t <= m    U_m is the bound for the downloads that start by the moment m

The start of any plan is a plan of the problem for m, whose landings are free and whose deadline is m plus the longest
download. Moving m earlier only lowers the right side of the time row and removes choices. The duals of the stage
therefore still give a bound, which falls at the multiplier mu_m of the deadline. Branching would lose that line.

The sources are those of `decay.py` and `programme.py`.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from uavplan.arrays import Floats
from uavplan.model.trace import Multipliers
from uavplan.routing.bound.decay import DecayEnvelope
from uavplan.routing.bound.edge_lp.edges import undirected_edges
from uavplan.routing.bound.edge_lp.programme import EdgeLP
from uavplan.routing.bound.effort import EFFORT, Work
from uavplan.routing.bound.estimate import Estimate, Method, still_falling
from uavplan.routing.problem import Problem
from uavplan.routing.reach import Reach

_STAGES = 12  # besides the whole plan; the freshness falls by the same amount from each to the next
_ROUNDS, _LEAST_GAIN = 8, 5e-4  # a stage gets no more cuts once so many rounds lower its bound by less than this share


@dataclass(eq=False)
class _Stage:
    """The problem for one moment, its LP once that is built, and the bound after each round."""

    moment: float
    reach: Reach
    lp: EdgeLP | None = None
    bounds: list[float] = field(default_factory=list)


class StagedBound(Method):
    """Gives each stage a round of solving and cutting in turn."""

    def __init__(self, reach: Reach, start: Estimate) -> None:
        super().__init__(reach, start)
        self._envelope, self._worth = DecayEnvelope(reach), np.zeros(reach.problem.size)
        self._worth[reach.sensors] = self._envelope.worth
        self._total = start._replace(bound=float(self._worth[reach.nodes] @ reach.paid_visits))

    def run(self) -> Work[None]:
        """Work until no stage improves."""
        envelope = self._envelope
        stages = [_Stage(math.inf, Reach(self.reach.problem.replace(value=self._worth, half_life=None)))]
        lost = -math.expm1(-envelope.rate * envelope.moments[-1]) * np.arange(1, _STAGES + 1) / _STAGES
        stages += [_Stage(moment, Reach(self._prefix(moment))) for moment in -np.log1p(-lost) / envelope.rate]
        yield EFFORT.build_stages(len(stages))
        for rounds in itertools.count(1):
            for stage in stages.copy():
                if not (yield from self._improve(stage)):
                    stages.remove(stage)
            if rounds >= _ROUNDS or not stages:  # the first bounds are so weak that the driver would give up on them
                self.estimate = envelope.decayed(self._total)
            if not stages:
                return

    def _improve(self, stage: _Stage) -> Work[bool]:
        """Solve the LP of a stage, and add cuts and edges to it. Returns whether there were any."""
        if not len(stage.reach.sensors):
            self._record(stage.moment, 0.0, Multipliers())
            return False
        lp = stage.lp = stage.lp or EdgeLP(stage.reach, (yield from undirected_edges(stage.reach)))
        estimate = yield from lp.solve()
        if estimate is None:
            return False
        stage.bounds.append(estimate.bound)
        cut = still_falling(stage.bounds, _ROUNDS, _LEAST_GAIN) and (yield from lp.add_violated_cuts())
        improving = lp.add_profitable_edges() or cut
        yield EFFORT.add_edges(stage.reach.size, any_added=True)
        self._record(stage.moment, estimate.bound, estimate.multipliers)
        return improving

    def _record(self, moment: float, bound: float, multipliers: Multipliers) -> None:
        """Lower C at `moment` and before it, or W if the stage is the whole plan."""
        if math.isfinite(moment):
            moments = self._envelope.moments
            line = bound - multipliers.deadline * (moment - moments)
            self._envelope.tighten(np.where(moments <= moment, line.clip(0), math.inf))
        elif bound < self._total.bound:
            self._total = self._total._replace(bound=max(0.0, bound), multipliers=multipliers)

    def _prefix(self, moment: float) -> Problem:
        """The problem of the downloads that start by `moment`. Its landings are free."""
        reach, problem, nodes = self.reach, self.reach.problem, self.reach.nodes
        fleet = ("hover_power", "energy_budget", "vehicles", "sorties", "most_sorties", "swap")

        def free_landings(legs: Floats) -> Floats:
            return np.where(nodes > 0, legs[np.ix_(nodes, nodes)], 0.0)

        return Problem(
            free_landings(problem.travel_time),
            self._worth[nodes],
            moment + problem.service[nodes].max(),
            service=problem.service[nodes],
            opens=problem.opens[nodes],
            closes=np.maximum(problem.opens[nodes], np.minimum(reach.latest, moment)),
            fill_time=problem.fill_time[nodes],
            max_visits=reach.max_visits,
            travel_energy=None if problem.travel_energy is None else free_landings(problem.travel_energy),
            **{name: getattr(problem, name) for name in fleet},
        )
