"""Write a plan in the formats asked for."""

from collections.abc import Iterable
from pathlib import Path

from uavplan import plugins
from uavplan.errors import InputError, warn
from uavplan.model.flightplan import PLAN_FILE, FlightPlan
from uavplan.model.timetable import has_moving_visits
from uavplan.outputs.folder import OutputFolder
from uavplan.outputs.text import write_text
from uavplan.plugins import registry

ALL = "all"


def default_formats(plan: FlightPlan) -> list[str]:
    """What is written when no format is asked for. Downloads in flight need visits.csv, the radio's timetable."""
    by_dji = [sortie for sortie in plan.sorties if plan.mission.fleet[sortie.vehicle - 1].flown_by == "dji"]
    suits_dji = bool(by_dji) and not has_moving_visits(by_dji)
    return ["map", "geojson", "qgc", "wpl", *["dji"] * suits_dji, *["csv"] * has_moving_visits(plan.sorties)]


def resolve_formats(formats: Iterable[str] | str) -> list[str]:
    """The names in `formats`, each once and known to load, with `all` left as it is.

    Several names may share one text, with commas between them. A name that is unknown raises `InputError`.
    """
    texts = [formats] if isinstance(formats, str) else formats
    typed = [name.strip() for text in texts for name in text.split(",") if name.strip()]
    known = registry.names("exporters")
    names = list(dict.fromkeys(name.lower() if name.lower() in (*known, ALL) else name for name in typed))
    for name in names:
        if name != ALL:
            plugins.load("exporters", name)
    return names


def export(plan: FlightPlan, folder: str | Path, formats: Iterable[str] | str | None = None) -> list[Path]:
    """Write plan.json and the files of `formats` into `folder`, and return their paths.

    Without `formats` those are the `default_formats`. A format that cannot hold the plan raises `InputError` if it was
    asked for by name, and is otherwise left out with a warning. If anything fails, the folder stays as it was.
    Otherwise the files of any other plan are removed, and files that uavplan did not write stay.
    """
    asked = [] if formats is None else resolve_formats(formats)
    names = default_formats(plan) if formats is None else [name for name in asked if name != ALL]
    if ALL in asked:
        names = list(dict.fromkeys([*default_formats(plan), *names, *registry.names("exporters")]))
    with OutputFolder(Path(folder)).open() as output:
        output.add([write_text(output.new_draft() / PLAN_FILE, plan.to_json(folder))])
        for name in names:
            try:
                output.add(plugins.load("exporters", name)(plan, output.new_draft()))
            except InputError as error:
                if name in asked:
                    raise
                warn(f'The format "{name}" was not written. {error}')
        return output.publish()
