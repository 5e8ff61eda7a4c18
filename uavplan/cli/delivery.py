"""What `plan` and `replan` do with a plan once they have it."""

import webbrowser
from pathlib import Path

from rich.text import Text

from uavplan.cli.events import emit, events_are_on
from uavplan.cli.options import REPLAN_FOLDER, check_folder
from uavplan.cli.summary import print_summary
from uavplan.cli.terminal import err, out, print_dangers, print_json, tell
from uavplan.errors import warn
from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.export import ALL, export, resolve_formats
from uavplan.outputs.transaction import restore
from uavplan.progress import OnProgress, Progress
from uavplan.wording import dangers, ordinary


class Delivery:
    """The options that say where a plan goes. Bad ones are refused on construction, before any long work."""

    def __init__(self, folder: Path, formats: list[str] | None, open_map: bool, as_json: bool) -> None:
        check_folder(folder)
        restore(folder)
        names = resolve_formats(formats) if formats else None
        if open_map and names is not None and not {"map", ALL} & set(names):
            names.append("map")
        self._folder, self._formats, self._open_map, self._as_json = folder, names, open_map, as_json

    def write(self, plan: FlightPlan, progress: OnProgress) -> list[Path]:
        progress(Progress("Writing the files"))
        files = export(plan, self._folder, self._formats)
        if any((earlier := self._folder / REPLAN_FOLDER).glob("sortie-*")):
            warn(f"{earlier} holds the sorties of an earlier replan. They are no part of this plan: do not fly them.")
        return files

    def present(self, plan: FlightPlan, files: list[Path]) -> None:
        if events_are_on():
            with out.capture() as summary:
                print_summary(plan.model_copy(update={"notes": ()}), self._folder, files)
            text = Text.from_ansi(summary.get()).plain
            emit("plan", summary=text, notes=plan.notes, files=list(map(str, files)))
        elif self._as_json:
            print_dangers(dangers(plan.notes), err)
            print_json(plan.to_json(self._folder))
            for note in ordinary(plan.notes):
                tell("Note", note, "yellow")
        else:
            print_summary(plan, self._folder, files)
        if self._open_map:
            show_page(self._folder.resolve() / "map.html")


def show_page(page: Path) -> None:
    if not webbrowser.open(page.resolve().as_uri()):
        warn(f"No browser was found. Open {page} by hand.")
