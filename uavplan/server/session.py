"""What the page can ask for. Every answer is the whole state, so the script keeps none that could go stale."""

import secrets
import shlex
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Event
from typing import Any

from uavplan import planner
from uavplan.errors import InputError, collect_warnings, warn
from uavplan.field.debrief import debrief
from uavplan.model.flightplan import FlightPlan
from uavplan.model.mission import Mission
from uavplan.model.validation import Record
from uavplan.outputs.map import map_html
from uavplan.progress import OnProgress, Progress
from uavplan.server import dropped, field
from uavplan.server.changes import changed_keys, changes_for_replan, settings_of
from uavplan.server.checking import Memo, check, read_mission
from uavplan.server.document import DrawnZone
from uavplan.server.folder import replace_file
from uavplan.server.form import value_of
from uavplan.server.messages import reworded
from uavplan.server.plans import PlanRecord, Plans
from uavplan.server.runner import Runner
from uavplan.server.view import view
from uavplan.server.workspace import History, Workspace, drafts
from uavplan.wording import listed


class Edit(Record):
    """A `value`, or a text as it was `typed`, for the key at `path`."""

    path: tuple[str | int, ...]
    value: Any = None
    typed: str | None = None


class Session:
    """One workspace at a time, with its plans. Its methods are called one at a time."""

    def __init__(self, workspace: Workspace) -> None:
        self.runner = Runner()
        self._enter(workspace)

    def _enter(self, workspace: Workspace) -> None:
        self.workspace, self._memo = workspace, Memo()
        self._plans = Plans(workspace.existing_home) if workspace.existing_home else None
        self._chosen = max(self._plans.records, default=0) if self._plans else 0
        self._stamp, self.runner.status = secrets.token_hex(4), {"running": False}

    @property
    def plans(self) -> Plans:
        self._plans = self._plans or Plans(self.workspace.home)
        return self._plans

    @property
    def revision(self) -> str:
        """It differs once anything that an edit could refer to has changed: the set-up, or the ticks in the field."""
        records = self._plans.records.values() if self._plans else ()
        reports = tuple((one.number, one.report) for one in records if one.report != field.FieldReport())
        return f"{self._stamp}-{hash((self.workspace.document, reports))}"

    def state(self) -> dict[str, Any]:
        status = self.runner.status  # first, so that a run which it calls finished has its plan below
        workspace, history = self.workspace, self.workspace.history
        checked = check(workspace, self._memo)
        setup = view(workspace.document, checked, self._memo)
        records = list(self._plans.records.values()) if self._plans else []
        others = [(home, one) for home, one in drafts(workspace.folder) if home != workspace.existing_home]
        return setup | {
            "revision": self.revision,
            "folder": str(workspace.folder.path),
            "file": history.file,
            "newFile": workspace.folder.free_name(history.stem, ".toml"),
            "unsaved": history.is_unsaved,
            "canUndo": history.at > 0,
            "canRedo": history.at < len(history.steps) - 1,
            "missions": workspace.folder.missions(),
            "drafts": [[home.name, one.stem, one.edited] for home, one in others if one.is_unsaved and not one.file],
            "plans": [record.model_dump(include={"number", "made", "replan_of"}) for record in records],
            "plan": self._plan_view(checked.mission) if self._chosen else None,
            "run": status,
        }

    def _plan_view(self, mission: Mission | None) -> dict[str, Any] | None:
        try:
            record, shown = self.plans.record(number := self._chosen), self.plans.view(number)
        except InputError as error:
            warn(str(error))
            return None
        history = self.workspace.history
        is_stale = mission is None or bool(changed_keys(record.settings, settings_of(mission, self._memo)))
        is_repeatable = record.rounds and history.file and not history.is_unsaved and not is_stale
        command = f"uavplan plan {shlex.quote(history.file)} --iterations {record.rounds}" if is_repeatable else ""
        return shown | {"stale": is_stale, "command": command, "warnings": list(map(reworded, record.warnings))}

    def edit(self, edits: list[Edit], typing: str) -> None:
        document = self.workspace.document
        for edit in edits:
            document = document.with_value(
                edit.path, edit.value if edit.typed is None else value_of(edit.path, edit.typed)
            )
        self.workspace.change(document, typing)

    def draw(self, zones: list[dict[str, Any]], typing: str) -> None:
        new_file = self.workspace.folder.free_name(f"{self.workspace.history.stem}-zones", ".geojson")
        drawn = tuple(DrawnZone(**zone) for zone in zones)
        self.workspace.change(self.workspace.document.with_drawn(drawn, new_file), typing)

    def use(self, names: list[str], role: dropped.Role, plan: int) -> None:
        """Put a dropped file to use. A log is of the plan of that number."""
        if role == "mission":
            self.runner.require_idle()
        name = dropped.take(self.workspace, names, role)
        if role == "mission":
            self.open(name, "")
        elif role == "log":
            self.read_logs(plan, [*self.plans.record(plan).logged.files, name])
        elif role != "companion":
            self.workspace.change(dropped.with_file(self.workspace.document, name, role))

    def open(self, file: str, draft: str) -> None:
        """Turn to a mission file in the folder, to a draft that has no file yet, or with neither to a new mission."""
        self.runner.require_idle()
        old = self.workspace
        folder, origin = old.folder, old.history.origin
        if file and file == old.history.file:
            return
        if file and file not in folder.missions():
            raise InputError(f"{file} is no mission file in {folder.path}: it needs a table [sensors].")
        found = [(home, history) for home, history in drafts(folder) if home.name == draft]
        if file:
            self._enter(Workspace.open(folder, file, origin))
        else:
            self._enter(
                Workspace.resume(folder, *found[0], origin) if found else Workspace(folder, History(origin=origin))
            )
        old.close()
        self.refresh()

    def refresh(self) -> None:
        """Take in what other programs have written: the mission file, and a plan of it that `uavplan plan` made."""
        self.workspace.refresh()
        out = self.workspace.folder.path / "out"
        if self._chosen or not self.workspace.history.file or not self.workspace.folder.holds(out / "plan.json"):
            return
        with suppress(InputError), collect_warnings():
            plan, (mission, record) = planner.load_plan(out), self._read()
            if _is_alike(plan.mission, mission) and not self.runner.status["running"]:
                self._chosen = self.plans.add(plan, record.model_copy(update={"written": True}))

    def choose(self, number: int) -> None:
        self._chosen = self.plans.record(number).number

    def plan(self, rounds: int) -> None:
        self.workspace.refresh()
        mission, record = self._read()
        record = record.model_copy(update={"rounds": rounds, "compared_with": self._chosen or None})
        self._start(partial(planner.plan, mission, iterations=rounds), record)

    def replan(self, number: int, rounds: int) -> None:
        old, previous = self.plans.record(number), self.plans.plan(number)
        mission, record = self._read()
        with collect_warnings() as warnings:
            overrides, settings = changes_for_replan(old.settings, record.settings, mission)
        arguments = field.replan_arguments(previous, old.report, old.logged, self.workspace.folder.path)
        arguments["overrides"] |= overrides

        def replan(**options: Any) -> FlightPlan:
            rest = planner.replan(previous, **arguments, iterations=rounds, **options)
            typed = rest.mission.model_copy(update={"typed_paths": rest.mission.typed_paths | mission.typed_paths})
            return rest.model_copy(update={"mission": typed, "notes": tuple(map(reworded, rest.notes))})

        warnings += record.warnings
        self._start(replan, PlanRecord(settings=settings, replan_of=number, compared_with=number, warnings=warnings))

    def _read(self) -> tuple[Mission, PlanRecord]:
        """The mission, and the start of a plan's record. That has the warnings of the reading, for the briefing."""
        with collect_warnings() as warnings:
            mission = read_mission(self.workspace)
        return mission, PlanRecord(settings=settings_of(mission, self._memo), warnings=warnings)

    def _start(self, make: Callable[..., FlightPlan], record: PlanRecord) -> None:
        plans = self.plans

        def work(progress: OnProgress, cancel: Event) -> None:
            with collect_warnings() as warnings:
                plan = make(progress=progress, cancel=cancel)
            news = {"warnings": [*record.warnings, *warnings], "rounds": None if cancel.is_set() else record.rounds}
            progress(Progress("Drawing the map"))
            self._chosen = plans.add(plan, record.model_copy(update=news))

        self.runner.start(work)

    def report(self, number: int, report: field.FieldReport) -> None:
        self.plans.update(self.plans.record(number), report=report)

    def read_logs(self, number: int, names: list[str]) -> None:
        """Lay these logs, in place of any earlier ones, over a plan."""
        record, logged, names = self.plans.record(number), field.Logged(), list(dict.fromkeys(names))
        if names:
            result = debrief(self.plans.plan(record.number), [self.workspace.folder.path / name for name in names])
            page = map_html(result.plan, debrief=result)
            replace_file(self.plans.folder(record.number) / "debrief.html", page.encode())
            logged = field.Logged.of(names, result)
        self.plans.update(record, logged=logged, report=field.with_logs(record.report, record.logged, logged))

    def write(self, number: int) -> str:
        """Write a plan's files where the command line would, and say so."""
        record = self.plans.record(number)
        out = self.workspace.folder.path / "out" / ("replan" if record.replan_of else "")
        self.workspace.folder.require_inside([out])
        files = planner.export(self.plans.plan(record.number), out)
        self.plans.update(record, written=True)
        return f"Wrote {listed([file.name for file in files], 6)} in {out}."


def _is_alike(planned: Mission, mission: Mission) -> bool:
    """Whether a stored plan's mission is this one, wherever its files were then."""

    def facts(one: Mission) -> object:
        keys = one.to_keys() | {"zones": None, "typed_paths": None, "terrain": [p.resolve() for p in one.terrain_paths]}
        return keys | {"sensors": keys["sensors"] | {"file": None}}, one.sensors, [zone.to_json() for zone in one.zones]

    return facts(planned) == facts(mission)
