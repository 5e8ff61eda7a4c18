"""Find plugins through their entry points. The built-in ones register like any other.

A plugin is imported only when it is asked for by name, so a broken one harms nobody who does not use it.
"""

import sys
from collections.abc import Mapping
from functools import lru_cache
from importlib import invalidate_caches
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from uavplan.errors import InputError, did_you_mean, warn

Group = Literal["readers", "rewards", "vehicles", "solvers", "exporters", "logs"]
GROUPS: tuple[Group, ...] = get_args(Group)


class Plugin(NamedTuple):
    """One registered name, and the package that registers it."""

    group: Group
    name: str
    package: str
    version: str
    entry_point: EntryPoint

    @property
    def built_in(self) -> bool:
        return self.package == "uavplan"

    def __str__(self) -> str:
        return f'{_noun(self.group)} "{self.name}" of the package {self.package}'

    def read(self, path: Path) -> Any:
        """What a reader makes of a file. If another package's fails, that is an `InputError` which names it."""
        try:
            return self.load()(path)
        except Exception as error:
            if self.built_in or isinstance(error, InputError):
                raise
            raise InputError(f"{path.name}: the {self} failed ({type(error).__name__}: {error}).") from error

    def load(self) -> Any:
        """Import the plugin, and check that it is of its group's kind."""
        try:
            loaded = self.entry_point.load()
        except (Exception, SystemExit) as error:
            raise self._broken(f"{type(error).__name__}: {error}") from error
        kind, fits = (
            ("mapping", isinstance(loaded, Mapping)) if self.group == "vehicles" else ("function", callable(loaded))
        )
        if not fits:
            raise self._broken(f"{self.entry_point.value} is not a {kind}")
        return loaded

    def _broken(self, cause: str) -> InputError:
        return InputError(f"The {self} is broken ({cause}). Update or uninstall that package.")


def installed(group: Group) -> list[Plugin]:
    """Every plugin of `group`, by name, and the built-in one first where a name is claimed twice. None is imported."""
    return [plugin for plugin in _scan(tuple(sys.path)) if plugin.group == group]


def names(group: Group) -> list[str]:
    """The names registered in `group`."""
    return list(dict.fromkeys(plugin.name for plugin in installed(group)))


def find(group: Group, name: str) -> Plugin:
    """The plugin that `name` stands for. A built-in one wins a clash; between two others, neither does."""
    if name not in names(group):  # it may have been installed while this process was running
        invalidate_caches()
        _scan.cache_clear()
    claims = [plugin for plugin in installed(group) if plugin.name == name]
    if not claims:
        known = names(group)
        raise InputError(f'There is no {_noun(group)} "{name}".{did_you_mean(name, known)} Known: {", ".join(known)}.')
    first, *rivals = claims
    if rivals and not first.built_in:
        packages = " and ".join(plugin.package for plugin in claims)
        raise InputError(f'The {_noun(group)} "{name}" is claimed by the packages {packages}. Uninstall all but one.')
    for rival in rivals:
        warn(f"The {rival} is not used: a built-in one has that name.")
    return first


def name_for_file(group: Group, path: Path) -> str | None:
    """The longest ending of the file's name that is the name of a plugin, if there is one."""
    endings = [name for name in names(group) if path.name.lower().endswith(f".{name.lower()}")]
    return max(endings, key=len, default=None)


def for_file(group: Group, path: Path) -> Plugin | None:
    """The plugin that reads a file, if there is one."""
    return find(group, name) if (name := name_for_file(group, path)) else None


def _noun(group: Group) -> str:
    return "log reader" if group == "logs" else group[:-1]


@lru_cache(maxsize=1)
def _scan(search_path: tuple[str, ...]) -> list[Plugin]:
    """The plugins of every package. The argument makes the cache follow changes of `sys.path`."""
    points = entry_points()
    found = [(group, point) for group in GROUPS for point in points.select(group=f"uavplan.{group}")]
    # Reading a package's name parses its whole description, so it is done once a package.
    packages = {dist: (dist.name, dist.version) for dist in {point.dist for _, point in found} if dist}
    plugins = [Plugin(group, point.name, *packages[point.dist], point) for group, point in found if point.dist]
    return sorted(plugins, key=lambda plugin: (plugin.name, not plugin.built_in, plugin.package))
