"""`uavplan plugins`."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

from uavplan.cli.terminal import print_table
from uavplan.errors import InputError, warn

if TYPE_CHECKING:
    from uavplan.plugins.registry import Plugin


def command() -> None:
    """List the readers, rewards, vehicles, solvers, exporters and log readers.

    Each is loaded, to show whether it works.
    """
    from uavplan.plugins import registry

    found = [plugin for group in registry.GROUPS for plugin in registry.installed(group)]
    with redirect_stdout(sys.stderr):
        states = [_try(plugin) for plugin in found]
    print_table(
        ("Group", "Name", "Package", "State"),
        [(p.group, p.name, f"{p.package} {p.version}", state) for p, state in zip(found, states, strict=True)],
    )


def _try(plugin: "Plugin") -> str:
    """The state of `plugin` in a word. What is wrong with it goes to standard error."""
    from uavplan.plugins import registry

    state = "clashes"
    try:
        if registry.find(plugin.group, plugin.name) is not plugin:
            return state
        state = "broken"
        plugin.load()
    except InputError as error:
        warn(str(error))
        return state
    return "ok"
