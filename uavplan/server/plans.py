"""The plans that were made on the page. They are kept on disk, since one of them may be in the air."""

import re
import shutil
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from uavplan.errors import InputError, collect_warnings
from uavplan.model.flightplan import PLAN_FILE, FlightPlan
from uavplan.model.validation import Record
from uavplan.outputs.map import map_html
from uavplan.outputs.scene import COLOURS
from uavplan.planner import load_plan
from uavplan.server.changes import Settings, result_changes, setting_changes
from uavplan.server.field import FieldReport, Logged
from uavplan.server.folder import replace_file, writing
from uavplan.wording import clock

_RECORD_FILE = "record.json"
_FEWEST_KEPT = 30  # besides those that were written out or have a report from the field
_KEPT_S = 30 * 86_400


class PlanRecord(Record):
    """What the page knows of a plan besides its plan.json. With `rounds`, the command line can make it again."""

    format: Literal[1] = 1
    number: int = 0
    made: float = 0.0
    settings: Settings
    rounds: int | None = None
    replan_of: int | None = None
    compared_with: int | None = None
    changed_settings: list[str] = Field(default_factory=list)
    changed_results: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    report: FieldReport = FieldReport()
    logged: Logged = Logged()
    written: bool = False


class Plans:
    """Each has a numbered folder in `home`, with its record, plan.json and map.html."""

    def __init__(self, home: Path) -> None:
        self._home, self.records = home / "plans", dict[int, PlanRecord]()
        for file in self._home.glob(f"*/{_RECORD_FILE}"):
            with suppress(OSError, ValueError):
                record = PlanRecord.model_validate_json(file.read_bytes())
                self.records[record.number] = record
        self.records = dict(sorted(self.records.items()))
        self.plan = lru_cache(maxsize=2)(self._load)

    def folder(self, number: int) -> Path:
        return self._home / str(number)

    def record(self, number: int) -> PlanRecord:
        if number not in self.records:
            raise InputError(f"There is no plan {number}. Plan first.")
        return self.records[number]

    def _load(self, number: int) -> FlightPlan:
        return load_plan(self.folder(self.record(number).number))

    def add(self, plan: FlightPlan, record: PlanRecord) -> int:
        """Store a plan with its map, and with what has changed since the plan `record.compared_with`."""
        taken = [int(one.name) for one in self._home.glob("*") if re.fullmatch("[0-9]{1,9}", one.name)]
        folder = self.folder(number := max(taken, default=0) + 1)
        with collect_warnings() as warnings:
            page = map_html(plan)
        warnings = list(dict.fromkeys([*record.warnings, *warnings]))
        news: dict[str, Any] = {"number": number, "made": time.time(), "warnings": warnings}
        with suppress(InputError):
            earlier = record.compared_with or 0
            news["changed_results"] = result_changes(self.plan(earlier), plan)
            news["changed_settings"] = setting_changes(self.record(earlier).settings, record.settings)
        with writing(folder):
            folder.mkdir(parents=True)
        replace_file(folder / PLAN_FILE, plan.to_json(folder).encode())
        replace_file(folder / "map.html", page.encode())
        self.update(record, **news)
        self._prune()
        return number

    def _prune(self) -> None:
        """A recent plan stays however many follow it, since its files may have been downloaded, and be in the air."""
        unused = [one for one in self.records.values() if not one.written and one.report == FieldReport()]
        for old in unused[:-_FEWEST_KEPT]:
            if time.time() - old.made > _KEPT_S:
                self.records = {key: one for key, one in self.records.items() if key != old.number}
                shutil.rmtree(self.folder(old.number), ignore_errors=True)

    def update(self, record: PlanRecord, **changes: object) -> None:
        record = record.model_copy(update=changes)
        replace_file(self.folder(record.number) / _RECORD_FILE, record.model_dump_json().encode())
        self.records = self.records | {record.number: record}  # a new dict, as a request may be reading the old

    def view(self, number: int) -> dict[str, Any]:
        """One plan as the page's script reads it."""
        plan = self.plan(number)
        sorties = [
            {
                "colour": COLOURS[index % len(COLOURS)][0],
                "path": [point[:2] for point in sortie.path],
                "sensors": list(dict.fromkeys(visit.sensor for visit in sortie.visits)),
                "times": " to ".join(clock(time_s, plan.mission.start) for time_s in (sortie.launch_s, sortie.land_s)),
                "vehicle": sortie.vehicle,
            }
            for index, sortie in enumerate(plan.sorties)
        ]
        return self.record(number).model_dump(exclude={"settings"}) | {
            "sorties": sorties,
            "earlier": list(plan.mission.collected),
        }
