"""What a pilot ticks off in the field, as the arguments of `replan`."""

import re
from pathlib import Path
from typing import Any

from pydantic import Field

from uavplan.model.debrief import CAVEAT, Debrief
from uavplan.model.flightplan import FlightPlan
from uavplan.model.validation import Record
from uavplan.server.form import value_of


class FieldReport(Record):
    """The sorties `flown` and the sensors `collected` of one plan, and the texts of the form as they were typed."""

    flown: tuple[int, ...] = ()
    collected: tuple[str, ...] = ()
    now: str = ""
    elapsed: str = ""
    charge: str = ""
    batteries: str = ""
    landed: bool = False
    new_day: bool = False
    best_effort: bool = False


class Logged(Record):
    """What the flight logs `files`, in the mission's folder, show of one plan."""

    files: tuple[str, ...] = ()
    sorties: tuple[int, ...] = ()
    collected: tuple[str, ...] = ()
    reasons: dict[str, str] = Field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, files: list[str], result: Debrief) -> "Logged":
        sorties = sorted({sortie.number for sortie in result.sorties})
        found = {"collected": result.collected, "reasons": result.reasons, "notes": (CAVEAT, *result.notes)}
        return cls(files=files, sorties=sorties, **found)


def with_logs(report: FieldReport, old: Logged, new: Logged) -> FieldReport:
    """The ticks as the new logs have them. Where they say no more than the old ones, the pilot's changes stay."""
    gained, missed = set(new.collected) - set(old.collected), new.reasons.keys() - old.reasons.keys()
    lost = {*old.collected, *old.reasons} - {*new.collected, *new.reasons}
    ticks = {
        "flown": tuple(sorted(set(report.flown) - set(old.sorties) | set(new.sorties))),
        "collected": tuple(sorted(set(report.collected) - lost - missed | gained)),
    }
    return report.model_copy(update=ticks)


def replan_arguments(plan: FlightPlan, report: FieldReport, logged: Logged, folder: Path) -> dict[str, Any]:
    """A sensor counts as collected if, and only if, it is ticked."""
    by_hand = [number for number in report.flown if number not in logged.sorties]
    sorties = [sortie for number, sortie in enumerate(plan.sorties, 1) if number in by_hand]
    assumed = {*logged.collected, *(visit.sensor for sortie in sorties for visit in sortie.visits)}
    charges = re.split(r",(?=\s*\d+\s*=)", report.charge.strip())  # "1=60, 2=45", but "60,5" is not two
    return {
        "flown": by_hand,
        "failed": sorted(assumed - set(report.collected)),
        "done": sorted(set(report.collected) - assumed),
        "log": [folder / name for name in logged.files],
        "now": report.now.strip() or None,
        "elapsed": value_of(["deadline"], report.elapsed),
        "charge": ",".join(f"{part.strip().removesuffix('%')}%" for part in charges if part) or None,
        "overrides": {"vehicle.sorties": report.batteries} if report.batteries.strip() else {},
        **report.model_dump(include={"landed", "new_day", "best_effort"}),
    }
