"""Why no schedule meets the constraints, and what would do instead.

Only required sensors and `min_sensors` can make a problem infeasible, since staying on the ground breaks nothing else.
An error is `proven` only if a shortest path, a bound or the exact solver shows it. A remedy is offered only if a
schedule was found for a variant of the problem that applies it.

Front ends open each message with "No plan exists" or "No plan was found". So none speaks of a plan that was found:
"at most 2 fit" is proved, and "the search found room for 2" is not.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavplan import plugins
from uavplan.arrays import Floats
from uavplan.errors import InfeasibleError
from uavplan.limits import MAX_SORTIES
from uavplan.progress import Progress
from uavplan.routing.bound.knapsack import knapsack_bound
from uavplan.routing.options import SolveOptions
from uavplan.routing.problem import Problem
from uavplan.routing.reach import Reach, widened
from uavplan.routing.schedule import Schedule
from uavplan.wording import counted, listed

LEAST_SECONDS = 1.0  # for all variants together
TRIAL_SHARE, COUNTING_SHARE = 1 / 20, 0.3  # of that time: to try one remedy, and to find how many sensors fit
MOST_SENSORS_FOR_A_PROOF = 11  # up to here `exact` is quick enough to solve every variant
MOST_NAMED = 5
MOST_BATTERY_GROWTH = 1.25  # a larger battery than this is named only if nothing else helps
BISECTIONS, BISECTION_TOLERANCE = 5, 0.002  # `exact` takes three times the steps
_MAY_EXIST = "A plan may still exist: a longer time limit could find it."


class OverlookedError(InfeasibleError):
    """A solver found no schedule, but a variant gave `schedule`, which meets every constraint and may earn little."""

    schedule: Schedule


def refuse_if_impossible(problem: Problem) -> None:
    """Raise a proven `InfeasibleError` if shortest paths or a quick bound rule out every schedule."""
    if not problem.min_sensors and not problem.required.any():
        return
    if reasons := _out_of_reach(problem):
        raise InfeasibleError(reasons, proven=True)
    for kind, asked in ((_required, problem.required[problem.sensors].sum()), (_every, problem.min_sensors)):
        if asked and _whole(knapsack_bound(Reach(_counting(problem, kind).for_bound())).bound) < asked:
            raise explain(problem, SolveOptions(), proven=True)


def explain(problem: Problem, options: SolveOptions, proven: bool) -> InfeasibleError:
    """The error for a problem that a solver found no schedule for. `proven` says whether it showed that none exists.

    Variants of the problem are searched for about a third of the time limit, or one second if that is longer.
    """
    if reasons := _out_of_reach(problem):
        return InfeasibleError(reasons, proven=True)
    trials = _Trials(problem, options)
    shortfall = _required_shortfall(problem, trials) or _count_shortfall(problem, trials)
    sentences = [] if shortfall is None else [shortfall.finding, *_remedies(shortfall, trials)]
    if trials.feasible is not None:
        error = OverlookedError("A plan exists, but the solver did not find it in time. Give a longer time limit.")
        error.schedule = trials.feasible
        return error
    if shortfall is None:
        cause = "The limits leave no room" if proven else "The search found no room"
        sentences = [f"{cause} for all the sensors that must be collected.", "Ask for fewer sensors."]
    proven = proven or (shortfall is not None and shortfall.proven)
    return InfeasibleError(" ".join(sentences if proven else [*sentences, _MAY_EXIST]), proven)


def _out_of_reach(problem: Problem) -> str:
    """A line for each required sensor that no sortie can visit, even alone."""
    if not problem.required.any():
        return ""
    reach = Reach(problem.for_bound())
    lost = np.setdiff1d(problem.sensors[problem.required[problem.sensors]], reach.sensors)
    lines = [f"Required {_named(problem, [node])} {_why_lost(problem, reach, node)}." for node in lost[:MOST_NAMED]]
    if len(lost) > MOST_NAMED:
        lines.append(f"Also out of reach: {_named(problem, lost[MOST_NAMED:].tolist())}.")
    return "\n".join(lines)


def _why_lost(problem: Problem, reach: Reach, node: int) -> str:
    start = reach.time.before[node]
    duration, energy = start + reach.time.after[node], reach.energy.before[node] + reach.energy.after[node]
    if math.isinf(duration + energy):
        return "cannot be visited: no leg leads there and back"
    if start > widened(problem.closes[node]):
        closes, earliest = _time(problem, problem.closes[node], math.floor), _time(problem, start)
        return f"cannot be reached before it closes: it closes at {closes}, and the earliest arrival is at {earliest}"
    needs = []
    if not reach.time.fits()[node]:
        needs.append(f"a deadline of at least {_deadline(problem, duration)}")
    if not reach.energy.fits()[node]:
        needs.append(f"usable energy of at least {_battery(problem, energy)}")
    return f"needs {' and '.join(needs)}, even on a flight of its own"


class _Shortfall(NamedTuple):
    """A constraint that was not met: what fits and what to give up, and a variant on which to try remedies."""

    finding: str
    proven: bool
    problem: Problem


def _required_shortfall(problem: Problem, trials: "_Trials") -> _Shortfall | None:
    required = problem.sensors[problem.required[problem.sensors]].tolist()
    if not required:
        return None
    variant = _counting(problem, _required)
    found, most = trials.most(variant, COUNTING_SHARE / 2 if problem.min_sensors else COUNTING_SHARE)
    visited = found.visit_times(variant) if found else {}
    missed = [node for node in required if node not in visited]
    if not missed:
        return None
    asked, proven = len(required), most < len(required)
    finding = f"{counted(asked, 'sensor')} {'is' if asked == 1 else 'are'} required, but "
    finding += f"{_what_fits(asked - len(missed), most, asked)}. Stop requiring {_named(problem, missed)}."
    if problem.min_sensors > len(visited):
        finding += " You may also have to lower min_sensors."
    return _Shortfall(finding, proven, variant.replace(required=problem.required, min_sensors=problem.min_sensors))


def _count_shortfall(problem: Problem, trials: "_Trials") -> _Shortfall | None:
    asked = problem.min_sensors
    if not asked:
        return None
    variant = _counting(problem, _every, keep_required=True)
    found, most = trials.most(variant, COUNTING_SHARE)
    if found is None or (fit := found.new_sensors(variant)) >= asked:
        return None
    finding = f"A plan must collect {counted(asked, 'sensor')} to meet min_sensors, but {_what_fits(fit, most, asked)}."
    if asked > (in_reach := int((~problem.collected[problem.sensors]).sum())):
        finding += f" Only {in_reach} {'is' if in_reach == 1 else 'are'} within reach."
    # "By", not "to": when replanning, the mission's min_sensors also counts the sensors that are collected already.
    finding += f" Lower min_sensors by {asked - fit}."
    return _Shortfall(finding, most < asked, variant.replace(min_sensors=asked))


def _what_fits(found: int, most: float, asked: int) -> str:
    """What is proved, if the bound `most` is below `asked`, and what was only `found`."""
    proved = f"at most {most} fit{'s' * (most == 1)}" if most > 0 else "none fits"
    searched = f"the search found room for {f'only {found}' if found else 'none'}"
    if most == found:
        return proved
    return f"{proved}, and {searched}" if most < asked else searched


def _remedies(shortfall: _Shortfall, trials: "_Trials") -> Iterator[str]:
    """The changes to the limits that were found to be enough."""
    problem = shortfall.problem.replace(relaxed=None)
    if problem.min_sensors > len(problem.sensors):
        return
    enough = []
    if (deadline := trials.least(problem, "deadline")) is not None:
        enough.append(f"a deadline of about {_deadline(problem, deadline)}")
    if sorties := trials.least_sorties(problem):
        enough.append(_sorties(problem, sorties))
    energy = trials.least(problem, "energy_budget")
    if energy is not None and (not enough or energy <= MOST_BATTERY_GROWTH * problem.energy_budget):
        enough.append(f"usable energy of about {_battery(problem, energy)}")
    if enough:
        yield f"Or allow {', or '.join(enough)}."
        return
    if math.isfinite(problem.deadline) and (sorties := trials.least_sorties(later := problem.replace(deadline=None))):
        found = trials.run(later.replace(sorties=sorties))
        if found:
            needed = _time(problem, _USED["deadline"](problem, found))
            yield f"Or allow both {_sorties(problem, sorties)} and a deadline of about {needed}."
            return
    limited = math.isfinite(problem.deadline + problem.energy_budget)
    if limited and (found := trials.run(problem.replace(deadline=None, energy_budget=None))):
        deadline, energy = _USED["deadline"](problem, found), _USED["energy_budget"](problem, found)
        battery = _battery(problem, energy) if problem.fleet else f"{_energy(problem, energy)} a sortie"
        yield f"Or allow both a deadline of about {_time(problem, deadline)} and usable energy of about {battery}."
    elif np.isfinite(problem.closes).any() and (found := trials.run(problem.replace(closes=None))):
        late = [node for node, at in found.visit_times(problem).items() if at[-1] > widened(problem.closes[node])]
        if late:
            yield f"Or allow a later closing time for {_named(problem, sorted(late))}."


def _battery_shares(problem: Problem, found: Schedule) -> Floats:
    """For each sortie, its share of the `energy_budget`."""
    whole = problem.replace(energy_budget=1.0) if problem.fleet else None
    return np.array([found.flown_on(whole, k).energy_budget if whole else 1.0 for k in range(len(found.routes))])


_USED: dict[str, Callable[[Problem, Schedule], float]] = {
    "deadline": lambda problem, found: max(problem.return_margin[found.vehicles] + found.landings),
    "energy_budget": lambda problem, found: max(found.energies / _battery_shares(problem, found)),
}


class _Trials:
    """Short runs on variants of one problem, which share a budget of time."""

    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        self._problem, self._options = problem, options
        self.feasible: Schedule | None = None  # a variant's schedule that also solves the problem itself
        self._seconds = self._left = max(LEAST_SECONDS, (options.time_limit or 0.0) / 3)
        is_small = len(problem.sensors) <= MOST_SENSORS_FOR_A_PROOF
        self._proves = is_small and problem.max_visits.max() == 1 and problem.fleet is None
        self._loaded: set[str] = set()

    def run(self, variant: Problem, share: float = TRIAL_SHARE, bounded: bool = False) -> Schedule | None:
        """A schedule for `variant`, or None if none is found or the time is spent."""
        if self._left <= 0:
            return None
        self._options.progress(Progress("Looking for the limit that leaves no plan", 1 - self._left / self._seconds))
        name = "exact" if self._proves else "lagrangian" if bounded else "search"
        solver, seconds = plugins.load("solvers", name), self._seconds * (1.0 if self._proves else share)
        options = SolveOptions(seconds, seed=self._options.seed, threads=self._options.threads)
        began = time.monotonic()
        try:
            found = solver(variant, options)
        except InfeasibleError:
            found = None
        took = time.monotonic() - began
        self._left -= took if name in self._loaded else min(took, self._seconds * share)  # the rest was compiling
        self._loaded.add(name)
        if found is None or found.faults(variant):
            return None
        as_asked = Schedule.of(self._problem, found.routes, found.starts, found.vehicles, found.sites)
        if not as_asked.faults(self._problem):
            self.feasible = as_asked
        if self.feasible or found.stopped_by == "interrupt":
            self._left = 0.0
        return found

    def most(self, variant: Problem, share: float) -> tuple[Schedule | None, float]:
        """The best schedule found for a variant that counts sensors, and an upper bound on that count."""
        found = self.run(variant, share, bounded=True)
        if found is None or found.upper_bound is None or found.bound_note:
            return found, math.inf
        return found, _whole(found.upper_bound)

    def least_sorties(self, variant: Problem) -> int | None:
        """By bisection, the fewest sorties for each vehicle with which a schedule is found, if more than it has."""
        too_few, enough = variant.sorties, None
        tried = min(len(variant.sensors), MAX_SORTIES // variant.vehicles)
        while tried > too_few and math.isfinite(variant.energy_budget):
            if found := self.run(variant.replace(sorties=tried)):
                flown = Counter(found.vehicles).items()
                enough = min(tried, max(count + variant.sorties - variant.at(v).sorties for v, count in flown))
            else:
                too_few = tried
            tried = (too_few + enough) // 2 if enough else 0
        return enough if enough and enough > variant.sorties else None

    def least(self, variant: Problem, limit: str) -> float | None:
        """By bisection, about the lowest value of `limit` for which a schedule is found: None if none is enough."""
        too_low = given = getattr(variant, limit)
        found = self.run(variant.replace(**{limit: None})) if math.isfinite(given) else None
        if found is None:
            return None
        enough = _USED[limit](variant, found)
        for _ in range(BISECTIONS * (3 if self._proves else 1)):
            middle = (too_low + enough) / 2
            if enough - too_low <= BISECTION_TOLERANCE * enough:
                break
            if found := self.run(variant.replace(**{limit: middle})):
                enough = _USED[limit](variant, found)
            else:
                too_low = middle
        return enough if enough > given else None


def _required(problem: Problem) -> ArrayLike:
    return problem.required


def _every(problem: Problem) -> ArrayLike:
    return ~problem.collected


def _counting(problem: Problem, kind: Callable[[Problem], ArrayLike], keep_required: bool = False) -> Problem:
    """The problem of visiting the most sensors of a `kind`, with no least number."""
    return problem.replace(
        value=kind(problem),
        half_life=None,
        fill_time=None,
        reward=None,
        required=problem.required if keep_required else None,
        min_sensors=0,
        prefer=None,
        relaxed=problem.relaxed and _counting(problem.relaxed, kind, keep_required),
    )


def _whole(bound: float) -> float:
    return math.floor(bound + 1e-6) if math.isfinite(bound) else bound


def _named(problem: Problem, nodes: list[int]) -> str:
    names = [str(node) if problem.names is None else f'"{problem.names[node]}"' for node in nodes]
    return f"{'sensor' if len(nodes) == 1 else 'sensors'} {listed(names, MOST_NAMED)}"


def _deadline(problem: Problem, needed: float) -> str:
    return f"{_time(problem, needed)} ({_time(problem, needed - problem.deadline)} more than now)"


def _sorties(problem: Problem, needed: int) -> str:
    if problem.sortie_count < problem.vehicles * problem.sorties:
        return f"{counted(needed - problem.sorties, 'more sortie')} for each vehicle"
    return (
        f"sorties = {needed} ({needed - problem.sorties} more than now{' for each vehicle' * (problem.vehicles > 1)})"
    )


def _battery(problem: Problem, needed: float) -> str:
    if problem.fleet and any(member.first_battery < 1 for member in problem.fleet.members):
        return f"{math.ceil(100 * needed / problem.energy_budget)} % of what each battery has now"
    return f"{_energy(problem, needed)} a sortie ({_energy(problem, needed - problem.energy_budget)} more than now)"


def _time(problem: Problem, amount: float, rounding: Callable[[float], int] = math.ceil) -> str:
    unit = problem.units[0] if problem.units else ""
    if unit == "s" and amount >= 180:
        amount, unit = amount / 60, "min"
    return f"{_three_digits(amount, rounding)} {unit}".strip()


def _energy(problem: Problem, amount: float) -> str:
    return f"{_three_digits(amount, math.ceil)} {problem.units[1] if problem.units else ''}".strip()


def _three_digits(amount: float, rounding: Callable[[float], int]) -> str:
    """`amount` to three significant digits. Callers round a need up, so that the number given is enough."""
    if amount <= 0:
        return "0"
    step = 10.0 ** (math.floor(math.log10(amount)) - 2)
    return f"{rounding(round(amount / step, 7)) * step:.12g}"
