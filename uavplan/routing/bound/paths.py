"""The bound from G': price the limits, find the longest path of the grid, and improve the prices."""

import math, os
from collections import Counter

import numpy as np

from uavplan.routing.bound.estimate import Estimate, Method, Work
from uavplan.routing.bound.master import Master
from uavplan.routing.bound.network import Network
from uavplan.routing.bound.pricing import Haste, Pricer
from uavplan.routing.bound.reach import Reach
from uavplan.routing.bound.sampling import Profile
from uavplan.routing.problem import Floats
from uavplan.routing.schedule import Prices

def P(n,d): return type(d)(os.environ.get(n,d))
V=P("V",0)
# Rewards and prices count in ordinary visits here.
_SMOOTHING = P("SM",0.3)
_RADIUS = P("RA",0.1)
_FIRST_HASTE = Haste(slack=P("SL",0.12), beam=P("BE",0.05), breadth=P("BR",40))
_PATHS_PER_PASS = P("PP",15)
_CYCLES_PER_ROUND = P("GR",12)
# Shares of the gap: what a round may leave to gain, a proof may add to be quick, and hasty passes may overlook.
_LEFT, _ADDED, _OVERLOOKED = P("SE",0.1), P("XS",0.05), P("LO",0.25)
_MOST_PASSES_PER_ROUND = 60
_MOST_OVERFLOWS = 4
_MOST_STALLS = 12


class PathBound(Method):
    """Column generation in rounds.

    A round moves the prices by hasty passes until the master expects little more, proves a bound by one full pass,
    and then rules out the master's blend by cuts and longer memories.
    """

    def __init__(self, reach: Reach, start: Estimate, profiles: list[Profile] | None) -> None:
        super().__init__(start)
        self._reach, self._profiles, self._scale = reach, profiles, reach.scale
        self._haste = _FIRST_HASTE
        self._radius = _RADIUS
        self._overflows = self._stalls = 0

    def run(self) -> Work[None]:
        """Work until the best prices are found and no cycle or cut is left to add, or the labels have no room."""
        self._network = network = yield from Network.build(self._reach, self._profiles)
        if not 0 < network.ends[-1] < math.inf:
            return
        self._pricer, self._master = Pricer(network), Master(network)
        self._centre = self._master.first_prices(self.estimate.sensor_prices / self._scale)
        yield 2e-3 + 3e-8 * network.reach.size**2
        while self._overflows < _MOST_OVERFLOWS and self._stalls < _MOST_STALLS:
            level = yield from self._descend()
            if level is None:
                return
            proved = yield from self._prove(level)
            if proved - level > _OVERLOOKED * self._gap(proved):
                self._haste = self._haste.eased()
            if V: print(f"level {level*self._scale:.2f} master {self._master.value*self._scale:.2f} strain {self._master.strain:.2f} proved {proved*self._scale:.2f} {self._haste} labels {self._pricer._labels.count.sum()} mem {self._pricer.memories.sizes.mean():.1f} cuts {len(self._master._keys)} r {self._radius:.2f} {self.its} {__import__('time').process_time():.1f}")
            if (yield from self._strengthen()):
                continue
            if self._master.strain > 1e-7:
                self._radius *= 4
            elif proved - self._master.value < 1e-8 * max(1.0, abs(proved)):
                return
            self._stalls += 1

    def _gap(self, level: float) -> float:
        """The scale on which a change in the bound matters. It narrows while nothing can be strengthened."""
        size = max(abs(level), 1.0)
        gap = min(self.estimate.bound - self.target, 0.1 * size * self._scale) / self._scale
        return max(gap, 1e-3 * size) * 0.25**self._stalls

    def _descend(self) -> Work[float | None]:
        """Move the centre to better prices. Returns their bound as far as a hasty pass tells, or None on a failure."""
        master = self._master
        level = yield from self._evaluate(self._centre, self._haste)
        for self.its in range(_MOST_PASSES_PER_ROUND):
            proposed = yield from master.solve(self._centre, self._radius)
            if proposed is None or math.isinf(level):
                return None
            expected = level - master.value
            if expected < _LEFT * self._gap(level) * (0.5 if master.strain > 1e-7 else 1.0):
                break
            prices = _SMOOTHING * self._centre + (1 - _SMOOTHING) * proposed
            value = yield from self._evaluate(prices, self._haste)
            if math.isinf(value):
                break
            if level - value > P("GO",0.5) * expected and master.strain > 1e-7:
                self._radius *= 1.5
            elif value > level:
                self._radius = max(_RADIUS, self._radius / 1.5)
            if value < level:
                self._centre, level = prices, value
            if level * self._scale < -10 * abs(self.target) - 1e3 * self._scale * self._reach.size:
                break
        return level

    def _prove(self, level: float) -> Work[float]:
        """Turn the prices at the centre into a bound, and return it without the allowance for slack."""
        network = self._network
        added = _ADDED * self._gap(level) * 3**self._overflows
        if level * self._scale <= self.target and not self._overflows:
            added /= 10
        slack = added / (network.copies * network.most_legs)
        value = yield from self._evaluate(self._centre, Haste(slack))
        if (value + added) * self._scale < self.estimate.bound:
            sensor_prices = np.append(0.0, self._centre[1 : self._reach.size]) * self._scale
            self.estimate = Estimate((value + added) * self._scale, self._multipliers(), sensor_prices)
        return value if math.isfinite(value) else level

    def _evaluate(self, prices: Floats, haste: Haste) -> Work[float]:
        """The priced limits plus the longest paths, or inf if the labels had no room. Gives the master the paths."""
        master, pricer = self._master, self._pricer
        if not (yield from pricer.search(master.tariff(prices), haste)):
            self._overflows += 1
            return math.inf
        paths = pricer.paths(_PATHS_PER_PASS)
        master.add(paths)
        yield 3e-4 + 1e-4 * len(paths)
        return master.allowance(prices) + self._network.copies * pricer.profit()

    def _multipliers(self) -> Prices:
        """The loads have prices. What the clock is worth shows in the profit that a little less of it would lose."""
        network, pricer, problem = self._network, self._pricer, self._reach.problem
        spare = 0.1 * network.ends[-1]
        clock = float(network.copies * (pricer.profit() - pricer.profit(spare)) / spare * self._scale)
        loads = float(self._master.tariff(self._centre).loads.mean() * self._scale)
        count = float(self._centre[self._master.count_row] * self._scale) if problem.min_sensors else 0.0
        if network.by_energy:
            return Prices(loads * problem.vehicles, clock, count)
        energy = loads * self._reach.sortie_count
        if network.ends[-1] >= self._reach.time.limit:
            return Prices(clock, energy, count)
        if problem.reward is None and 0 < network.least_power < math.inf and math.isfinite(problem.energy_budget):
            energy += clock * problem.sorties / network.least_power
        return Prices(0.0, energy, count)

    def _strengthen(self) -> Work[bool]:
        """Rule out the master's blend of paths, and say whether anything could be added."""
        master, pricer = self._master, self._pricer
        blend = master.blend()
        self.paths = [sortie for path, _ in blend[:4] for sortie in path.sorties()]
        keys, groups, effort = master.cuts_broken()
        yield effort
        cycles: Counter[tuple[int, tuple[int, ...]]] = Counter()
        for path, share in blend if not self._overflows else ():
            for sensor, between in pricer.cycles(path):
                cycles[sensor, tuple(sorted(set(between)))] += share
        forbidden = 0
        for sensor, members in sorted(cycles, key=lambda cycle: (len(cycle[1]), -cycles[cycle]) if P("OR",0)==0 else len(cycle[1])/cycles[cycle]**P("OP",1.)):
            if forbidden < _CYCLES_PER_ROUND:
                forbidden += pricer.forbid(sensor, list(members))
        if not (forbidden or len(keys)):
            return False
        allowed = []
        for path in master.paths:
            allowed.append(pricer.allows(path))
            yield 4e-5
        self._centre = yield from master.rebuild(self._centre, np.array(allowed, np.bool_), keys, groups)
        return True
