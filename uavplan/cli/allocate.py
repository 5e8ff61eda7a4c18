"""`uavplan allocate`: solve a table of options."""

import json
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavplan.cli.options import Json
from uavplan.cli.terminal import out, print_json, print_table
from uavplan.errors import InputError, warn

if TYPE_CHECKING:
    from uavplan.allocation import Allocation
    from uavplan.inputs.allocation.option_table import OptionTable

AllocationTime = Annotated[
    float, typer.Option("--time-limit", metavar="S", help="Seconds to search. Then the best allocation so far is used.")
]
DEFAULT_TIME_LIMIT_S = 60.0  # as in allocation.solve, whose import would slow down --help
OUT_OF_TIME = "Time ran out, so a better allocation may exist. Raise --time-limit to search longer."


def command(
    options: Annotated[Path, typer.Argument(metavar="OPTIONS.csv", help="A table with one option in each row.")],
    budget: Annotated[float | None, typer.Option("--budget", metavar="X", help="The greatest total demand.")] = None,
    exclusive: Annotated[bool, typer.Option("--exclusive", help="No two chosen groups share a member.")] = False,
    minimize: Annotated[bool, typer.Option("--minimize", help="Rewards are costs: seek the least total.")] = False,
    goal: Annotated[
        float | None, typer.Option("--goal", metavar="X", help="Seek the least demand that reaches this total reward.")
    ] = None,
    task_goals: Annotated[
        list[str] | None,
        typer.Option("--task-goal", metavar="[TASK=]X", help="The reward that a task, or every task, must reach."),
    ] = None,
    caps: Annotated[
        list[str] | None,
        typer.Option("--cap", metavar="[RESOURCE=]X", help="The greatest demand on a resource, or on every resource."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use the quick heuristic, which may miss the optimum.")
    ] = False,
    separator: Annotated[
        str | None,
        typer.Option("--separator", metavar="TEXT", help="What separates the names of a group.  [default: detected]"),
    ] = None,
    time_limit: AllocationTime = DEFAULT_TIME_LIMIT_S,
    as_json: Json = False,
) -> None:
    """Choose a group of resources for each task.

    The table has the columns task, resources, reward and demand, with groups written as a+b. With the columns
    resource and tasks instead, each resource chooses a group of tasks.
    """
    from uavplan.allocation import Option, ResourceOption, allocate, repair
    from uavplan.allocation.model import Rules
    from uavplan.inputs.allocation.option_table import read_options

    table = read_options(options, separator)
    kind = ResourceOption if table.by_resource else Option
    listed = []
    for row in table.rows:
        try:
            listed.append(kind(row.owner, row.group, row.reward, row.demand, row.shares))
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None
    owners, members = [row.owner for row in table.rows], [member for row in table.rows for member in row.group]
    tasks, resources = (members, owners) if table.by_resource else (owners, members)
    rules = Rules(
        exclusive=exclusive,
        minimize=minimize,
        goal=goal,
        task_goals=_by_name(task_goals, tasks, "--task-goal"),
        caps=_by_name(caps, resources, "--cap"),
    )
    result = repair(listed, budget, **rules) if quick else allocate(listed, budget, time_limit=time_limit, **rules)
    if not result.optimal and not quick:
        warn(OUT_OF_TIME)
    if as_json:
        print_json(json.dumps(_document(result, table), indent=1))
    else:
        _show(result, table, budget, "reward" if goal is None else "demand")


def tidy(number: float) -> float:
    """`number` without the noise of binary sums: 7.2, not 7.199999999999999."""
    return float(f"{number:.15g}")


def print_numbers(names: Sequence[str], numbers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print columns of text, headed `names`, and then columns of numbers."""
    cells = ([*row[: len(names)], *(f"{number:.7g}" for number in row[len(names) :])] for row in rows)
    print_table([*names, *numbers], cells, right=range(len(names), len(names) + len(numbers)))


def _by_name(settings: list[str] | None, names: list[str], option: str) -> dict[Hashable, float] | None:
    """The numbers that a repeated `[NAME=]X` gives. One with a name overrides one for all."""
    if not settings:
        return None
    numbers: dict[Hashable, float] = {}
    for text in sorted(settings, key=lambda text: "=" in text):
        name, named, value = text.rpartition("=")
        try:
            numbers |= dict.fromkeys([name.strip()] if named else names, float(value))
        except ValueError:
            raise InputError(f'{option} "{text}" is not a number, nor of the form NAME=NUMBER.') from None
    return numbers


def _headers(table: "OptionTable") -> tuple[str, str]:
    return ("resource", "tasks") if table.by_resource else ("task", "resources")


def _document(result: "Allocation", table: "OptionTable") -> dict[str, object]:
    owner, group = _headers(table)
    return {
        **{name: tidy(getattr(result, name)) for name in ("reward", "demand", "lower_bound", "upper_bound")},
        "optimal": result.optimal,
        "chosen": [
            {owner: option.owner, group: option.group, "reward": option.reward, "demand": option.demand}
            for option in result.chosen
        ],
    }


def _show(result: "Allocation", table: "OptionTable", budget: float | None, objective: str) -> None:
    rows = {row.owner: (row.owner, "-", 0.0, 0.0) for row in table.rows}
    for option in result.chosen:
        owner = str(option.owner)
        rows[owner] = (owner, " + ".join(map(str, option.group)) or "-", option.reward, option.demand)
    print_numbers([header.title() for header in _headers(table)], ["Reward", "Demand"], rows.values())
    allowed = "" if budget is None else f" of {budget:.10g}"
    verdict = (
        "This is the optimum."
        if result.optimal
        else f"The best {objective} lies from {result.lower_bound:.10g} to {result.upper_bound:.10g}."
    )
    out.print(f"Reward {result.reward:.10g}, demand {result.demand:.10g}{allowed}. {verdict}")
