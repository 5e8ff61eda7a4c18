"""Every allocation problem as one integer programme: a multidimensional multiple-choice knapsack.

    max  sum_j g_j x_j                       x_j in {0, 1} picks the option, or node, j
    s.t. sum_(j in K_i) x_j = 1              for each owner i, whose options K_i are a clique of the graph G
         sum_j a_rj x_j <= b_r               for each `Row` r
         sum_(j whose group has m) x_j <= 1  for each member m, if `exclusive`: the cliques that H adds to G

Owners are tasks and members are resources, or the reverse in the resource-oriented model. With demands e, and with
rewards q and goals negated under `minimize`, the gain g is q, or -e if there is a `goal`. The rows are:

    budget            sum_j e_j x_j <= budget
    goal             -sum_j q_j x_j <= -goal
    cap of a member   sum_j (its share of e_j) x_j <= cap
    goal of a member -sum_j (its share of q_j) x_j <= -goal

A cap or a goal of an owner needs no row: the options that break it are removed.

Source: Hariharan, Bisdikian, Kaplan and Pham, "A Flexible Solutions Methodology for Resource Allocation with
Applications to Sensor Network Operations", sections 3.1 to 3.3 (the programmes) and 4.1 (G and H). It meets a goal
by bisection on the budget; here the goal is a row.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from uavplan.allocation.options import AnyOption, Option, ResourceOption, number
from uavplan.arrays import Floats
from uavplan.errors import InfeasibleError, InputError, did_you_mean, warn
from uavplan.optimize.independent_set import loosened

Nodes = NDArray[np.intp]
ByName = Mapping[Hashable, float] | float
"""A number for each name, or one number for all."""


class Rules(TypedDict, total=False):
    """The keywords of `allocate` that describe the problem."""

    exclusive: bool
    minimize: bool
    goal: float | None
    task_goals: ByName | None
    caps: ByName | None


class Row(NamedTuple):
    """A linear constraint: sum_k costs[k] x[nodes[k]] <= most."""

    name: str
    nodes: Nodes
    costs: Floats
    most: float

    @property
    def allowance(self) -> float:
        """`most`, with room for rounding errors."""
        return loosened(self.most, self.costs)

    def dense(self, node_count: int) -> Floats:
        """A cost for every node."""
        return np.bincount(self.nodes, self.costs, node_count).astype(float)


class Outcome(NamedTuple):
    """A solver's best solution (a node of each clique) or None, and an upper bound on the gain: -inf if infeasible."""

    picks: Nodes | None
    bound: float
    proven: bool


@dataclass(frozen=True)
class Model:
    """The programme, with each owner's nodes consecutive. `given` is false for an empty option that was added."""

    options: list[AnyOption]
    given: NDArray[np.bool_]
    owners: Nodes
    gains: Floats
    rows: list[Row]
    exclusive: bool

    @cached_property
    def starts(self) -> Nodes:
        """The first node of each owner."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    @cached_property
    def owner_cliques(self) -> list[Nodes]:
        """The cliques of G."""
        return [np.arange(start, end) for start, end in pairwise([*self.starts, len(self.options)])]

    @cached_property
    def member_cliques(self) -> list[Nodes]:
        """The cliques that H adds to G: the nodes that share a member. There are none unless members are exclusive."""
        if not self.exclusive:
            return []
        holders = (np.array(nodes) for nodes in _nodes_by_member(self.options).values())
        return [nodes for nodes in holders if self.owners[nodes[0]] != self.owners[nodes[-1]]]

    def gain(self, picks: Nodes | None) -> float:
        """What a solution gains; -inf for none."""
        return -math.inf if picks is None else math.fsum(self.gains[picks])

    def chosen(self, picks: Nodes) -> tuple[AnyOption, ...]:
        """The picked options that the user listed."""
        return tuple(self.options[node] for node in picks if self.given[node])

    def only(self, nodes: Nodes) -> "Model":
        """The same problem with only `nodes`, which are sorted and leave every owner at least one."""
        renumbered = np.full(len(self.options), -1)
        renumbered[nodes] = np.arange(len(nodes))
        rows = []
        for row in self.rows:
            kept = renumbered[row.nodes] >= 0
            rows.append(row._replace(nodes=renumbered[row.nodes[kept]], costs=row.costs[kept]))
        options = [self.options[node] for node in nodes]
        return Model(options, self.given[nodes], self.owners[nodes], self.gains[nodes], rows, self.exclusive)

    def without_redundant_rows(self) -> "Model":
        """The same problem without the rows that even the costliest solution satisfies."""

        def worst(row: Row) -> float:
            return np.maximum.reduceat(row.dense(len(self.options)), self.starts).sum()

        return replace(self, rows=[row for row in self.rows if worst(row) > row.most])


def best_of_each(values: Floats, owners: Nodes, starts: Nodes) -> Nodes:
    """The first node of the greatest value in each clique, even where that value is negative."""
    best = np.flatnonzero(values == np.maximum.reduceat(values, starts)[owners])
    return best[np.searchsorted(best, starts)]


def build_model(
    options: Iterable[AnyOption],
    budget: float | None = None,
    *,
    exclusive: bool = False,
    minimize: bool = False,
    goal: float | None = None,
    task_goals: ByName | None = None,
    caps: ByName | None = None,
) -> Model:
    """Check a problem and put it into the solvers' form.

    The arguments are those of `allocate`. They are spelled out, so that a misspelt keyword among a caller's `**rules`
    raises `TypeError`.
    """
    nodes, given, owners = _with_empty_options(list(options))
    sign = -1.0 if minimize else 1.0
    rewards = sign * np.array([option.reward for option in nodes], dtype=float)
    demands = np.array([option.demand for option in nodes], dtype=float)
    everything = np.arange(len(nodes))
    rows = []
    if budget is not None and budget != math.inf:
        rows.append(Row("budget", everything, demands, number(budget, "The budget", least=0)))
    if goal is not None:
        rows.append(Row("goal", everything, -rewards, -sign * number(goal, "The goal")))

    # A limit on an owner rules out some of its options; a limit on a member is a row.
    goal_rule = _Rule("goal", "task", "reward", -sign, -math.inf, task_goals)
    cap_rule = _Rule("cap", "resource", "demand", 1.0, 0.0, caps)
    by_resource = bool(nodes) and isinstance(nodes[0], ResourceOption)
    owner_rule, member_rule = (cap_rule, goal_rule) if by_resource else (goal_rule, cap_rule)
    rows += _member_rows(nodes, member_rule)
    model = Model(nodes, given, owners, rewards if goal is None else -demands, rows, exclusive)
    if owner_rule.limits is not None:
        model = model.only(_allowed_nodes(model, owner_rule))
    if minimize and goal is None:
        _warn_of_free_omissions(model)
    return model


def _with_empty_options(options: list[AnyOption]) -> tuple[list[AnyOption], NDArray[np.bool_], Nodes]:
    """The options by owner, with an empty one for each owner that lacks it; which were given; and their owners."""
    kinds = set(map(type, options))
    kind = Option if all(issubclass(each, Option) for each in kinds) else ResourceOption
    if not all(issubclass(each, kind) for each in kinds):
        found = " and ".join(sorted(each.__name__ for each in kinds))
        raise InputError(f"The options are of type {found}. Give a list of Option, or a list of ResourceOption.")
    by_owner = defaultdict(list)
    for option in options:
        by_owner[option.owner].append(option)
    nodes: list[AnyOption] = []
    added = []
    for owner, own in by_owner.items():
        if all(option.group for option in own):
            added.append(len(nodes))
            own.insert(0, kind(owner))
        nodes += own
    given = np.ones(len(nodes), dtype=bool)
    given[added] = False
    return nodes, given, np.repeat(np.arange(len(by_owner)), np.array(list(map(len, by_owner.values())), dtype=int))


class _Rule(NamedTuple):
    """Caps or goals by name: sign * (the `field` that falls to a task or resource) <= sign * (its limit)."""

    name: str
    subject: str
    field: str
    sign: float
    least: float
    limits: ByName | None

    def signed_limits(self, known: Iterable[Hashable]) -> Iterator[tuple[Hashable, float]]:
        names = dict.fromkeys(known)
        limits = self.limits if isinstance(self.limits, Mapping) else dict.fromkeys(names, self.limits)
        for name, limit in limits.items():
            if name not in names:
                hint = did_you_mean(str(name), map(str, names))
                raise InputError(f'There is a {self.name} for the {self.subject} "{name}", which no option has.{hint}')
            if limit != self.sign * math.inf:
                yield name, self.sign * number(limit, f'The {self.name} of the {self.subject} "{name}"', self.least)


def _nodes_by_member(options: list[AnyOption]) -> dict[Hashable, list[int]]:
    nodes = defaultdict(list)
    for node, option in enumerate(options):
        for member in option.group:
            nodes[member].append(node)
    return nodes


def _member_rows(options: list[AnyOption], rule: _Rule) -> list[Row]:
    if rule.limits is None:
        return []

    def share(option: AnyOption, member: Hashable) -> float:
        if option.shares is None:
            return getattr(option, rule.field) / len(option.group)
        return option.shares[option.group.index(member)]

    holders = _nodes_by_member(options)
    rows = []
    for member, most in rule.signed_limits(holders):
        costs = rule.sign * np.array([share(options[node], member) for node in holders[member]])
        rows.append(Row(f"{rule.name} of {member}", np.array(holders[member]), costs, most))
    return rows


def _allowed_nodes(model: Model, rule: _Rule) -> Nodes:
    costs = rule.sign * np.array([getattr(option, rule.field) for option in model.options])
    cliques = {model.options[clique[0]].owner: clique for clique in model.owner_cliques}
    allowed = np.ones(len(costs), dtype=bool)
    for owner, most in rule.signed_limits(cliques):
        clique = cliques[owner]
        allowed[clique] = costs[clique] <= loosened(most, costs[clique])
        if not allowed[clique].any():
            raise InfeasibleError(
                f'No option of the {rule.subject} "{owner}" meets its {rule.name} of {rule.sign * most:g}: '
                f"the nearest has a {rule.field} of {rule.sign * costs[clique].min():g}.",
                proven=True,
            )
    return np.flatnonzero(allowed)


def _warn_of_free_omissions(model: Model) -> None:
    best = best_of_each(model.gains, model.owners, model.starts)
    if len(best) and not model.given[best].any() and not any(row.most < 0 for row in model.rows):
        warn(
            "Choosing nothing costs 0, which no option beats. To say what that should cost, add options with an "
            "empty group."
        )
