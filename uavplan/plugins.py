"""Find plugins through their entry points."""

from importlib.metadata import entry_points
from typing import Any, Literal

from uavplan.errors import InputError, did_you_mean

Group = Literal["readers", "rewards", "vehicles", "solvers", "exporters"]


def names(group: Group) -> list[str]:
    """The names registered in `group`. Nothing is imported."""
    return sorted({point.name for point in entry_points(group=f"uavplan.{group}")})


def load(group: Group, name: str) -> Any:
    """The plugin called `name`, imported now."""
    for point in entry_points(group=f"uavplan.{group}", name=name):
        return point.load()
    known = names(group)
    raise InputError(f'There is no {group[:-1]} "{name}".{did_you_mean(name, known)} Known: {", ".join(known)}.')
