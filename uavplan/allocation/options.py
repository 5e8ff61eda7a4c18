"""What can be chosen, in the task-oriented and the resource-oriented model, and helpers that list it."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, TypeVar

from uavplan.errors import InputError

MAX_OPTIONS = 5_000_000
MAX_MAGNITUDE = 1e100

Member = TypeVar("Member", bound=Hashable)
GroupFunction = Callable[[Any, tuple[Any, ...]], float]


@dataclass(frozen=True, slots=True)
class Option:
    """One way to serve a task: a group of resources, what it earns and what it demands.

    With no resources, it sets the reward of leaving the task unserved, which is otherwise 0.
    `shares` splits the demand among the resources, for their caps; by default it is split equally.
    """

    task: Hashable
    resources: tuple[Hashable, ...] = ()
    reward: float = 0.0
    demand: float = 0.0
    shares: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        _check(self, "resources", "demand")

    @property
    def owner(self) -> Hashable:
        """Who picks exactly one of its options."""
        return self.task

    @property
    def group(self) -> tuple[Hashable, ...]:
        """What the owner is given."""
        return self.resources


@dataclass(frozen=True, slots=True)
class ResourceOption:
    """One way to use a resource: a group of tasks, what it earns and what it demands.

    With no tasks, it sets the reward of leaving the resource idle, which is otherwise 0.
    `shares` splits the reward among the tasks, for their goals; by default it is split equally.
    """

    resource: Hashable
    tasks: tuple[Hashable, ...] = ()
    reward: float = 0.0
    demand: float = 0.0
    shares: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        _check(self, "tasks", "reward")

    @property
    def owner(self) -> Hashable:
        """Who picks exactly one of its options."""
        return self.resource

    @property
    def group(self) -> tuple[Hashable, ...]:
        """What the owner is given."""
        return self.tasks


AnyOption = Option | ResourceOption


def groups(members: Iterable[Member], level: int) -> list[tuple[Member, ...]]:
    """Every group of 1 to `level` members, smallest first."""
    pool = list(members)
    _check_count(1, len(pool), level)
    return [group for size in range(1, min(level, len(pool)) + 1) for group in combinations(pool, size)]


def task_options(
    tasks: Iterable[Hashable], resources: Iterable[Hashable], reward: GroupFunction, demand: GroupFunction, level: int
) -> list[Option]:
    """An option for each task and each group of up to `level` resources, the empty group included.

    `reward` and `demand` are any functions of `(task, group)`.
    """
    return [Option(*fields) for fields in _listing(tasks, resources, reward, demand, level)]


def resource_options(
    resources: Iterable[Hashable], tasks: Iterable[Hashable], reward: GroupFunction, demand: GroupFunction, level: int
) -> list[ResourceOption]:
    """An option for each resource and each group of up to `level` tasks, the empty group included.

    `reward` and `demand` are any functions of `(resource, group)`.
    """
    return [ResourceOption(*fields) for fields in _listing(resources, tasks, reward, demand, level)]


def number(value: Any, what: str, least: float = -math.inf) -> float:
    """`value` as a finite float of at least `least`, or an `InputError` about `what`."""
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not abs(result) <= MAX_MAGNITUDE:
        raise InputError(f"{what} is {value!r}. Give a finite number, no larger than {MAX_MAGNITUDE:g}.")
    if result < least:
        raise InputError(f"{what} is {result:g}. Give {least:g} or more.")
    return result


def _listing(
    owners: Iterable[Hashable], members: Iterable[Hashable], reward: GroupFunction, demand: GroupFunction, level: int
) -> Iterable[tuple[Hashable, tuple[Hashable, ...], float, float]]:
    owners, members = list(owners), list(members)
    _check_count(len(owners), len(members), level)
    choices = [(), *groups(members, level)]
    return ((owner, group, reward(owner, group), demand(owner, group)) for owner in owners for group in choices)


def _check_count(owners: int, members: int, level: int) -> None:
    if level < 1:
        raise InputError(f"The fusion level is {level}. Give 1 or more.")
    count = 0
    for size in range(1, min(level, members) + 1):
        count += owners * math.comb(members, size)
        if count > MAX_OPTIONS:
            raise InputError(
                f"Groups of up to {level} out of {members:,} make more than {MAX_OPTIONS:,} options. Lower the level."
            )


def _check(option: AnyOption, group_field: str, shared_field: str) -> None:
    """Validate a new option, and store its fields as tuples and floats."""
    given = option.group
    try:
        group = (given,) if isinstance(given, str) else tuple(given)
        distinct = len(set(group))
        hash(option.owner)
    except TypeError:
        raise InputError(f"{option}: give names, such as texts or numbers, and the {group_field} as a tuple.") from None
    try:
        if distinct < len(group):
            raise InputError(f"one of the {group_field} is named twice. Name each once.")
        object.__setattr__(option, group_field, group)
        object.__setattr__(option, "reward", number(option.reward, "the reward"))
        object.__setattr__(option, "demand", number(option.demand, "the demand", least=0))
        if option.shares is not None:
            shares = _checked_shares(option.shares, len(group), getattr(option, shared_field), shared_field)
            object.__setattr__(option, "shares", shares)
    except InputError as error:
        raise InputError(f"The option {group} of {option.owner!r}: {error}") from None


def _checked_shares(given: Sequence[float], count: int, total: float, what: str) -> tuple[float, ...]:
    shares = tuple(number(share, "a share", least=0 if what == "demand" else -math.inf) for share in given)
    if len(shares) != count:
        raise InputError(f"there are {len(shares)} shares for a group of {count}. Give one for each member.")
    if shares and not math.isclose(sum(shares), total, abs_tol=1e-6 * max(map(abs, shares))):
        raise InputError(f"the shares add up to {sum(shares):g} and the {what} is {total:g}. Make them agree.")
    return shares
