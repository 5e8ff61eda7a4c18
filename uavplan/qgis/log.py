"""Show uavplan's events in the log of QGIS, in the terms of the form. That log escapes HTML itself."""

from __future__ import annotations

import re
import time
from typing import Any

from qgis.core import QgsProcessingFeedback

from .features import Features
from .form import LABELS

_QUIET_S = 2.0  # each progress text also adds a line to the log
_OF_A_MISSION_FILE = re.compile(r"--set|\[(sensors|base|flight|vehicle)\]|\b(sensors|flight|vehicle)\.[a-z_]+\b")
_HOW_TO_SET = (
    "In QGIS, a key that the form lacks goes under Advanced Parameters > Further settings, with its table before it: "
    "vehicle.hover_w=300, or sensors.columns.half_life=FIELD."
)


class Log:
    def __init__(self, feedback: QgsProcessingFeedback, layers: list[Features]) -> None:
        self._feedback, self._layers = feedback, layers
        self._stage, self._text, self._due = "", "", 0.0
        self.warnings: list[str] = []
        self.dangers: list[str] = []
        self.plan: dict[str, Any] | None = None  # its event, once it is written

    def show(self, event: str, **fields: Any) -> None:
        """Events that a later uavplan may add are passed over."""
        if event == "progress":
            self._progress(fields["stage"], fields["share"], fields["reward"], fields["upper_bound"])
        elif event == "warning":
            self.warn(fields["text"])
        elif event == "plan":
            self.plan = fields

    def warn(self, text: str) -> None:
        self.warnings.append(self.reworded(text))
        self._feedback.pushWarning(self.warnings[-1])

    def conclude(self, plan: dict[str, Any]) -> None:
        """The summary and the notes, and at the very end the dangers, in red."""
        self._feedback.pushConsoleInfo(re.sub(" (?= )", "\xa0", plan["summary"]))  # the log would join the spaces
        self.dangers = [note for note in plan["notes"] if note.startswith("DANGER")]
        for note in plan["notes"]:
            if note not in self.dangers:
                self._feedback.pushWarning(f"Note: {self.reworded(note)}")
        self._feedback.pushInfo(hint("\n".join([*self.warnings, *plan["notes"]])))
        for danger in self.dangers:
            self._feedback.reportError(danger)

    def reworded(self, text: str) -> str:
        """`text` with the form's labels for its keys, and QGIS's id after the place of a feature in a file."""
        ids: list[int] = []

        def with_id(found: Any) -> str:
            nonlocal ids
            if found[1]:
                ids = next((layer.ids for layer in self._layers if layer.file == found[1]), [])
            place = int(found[2] or 0)
            return found[0] + (f" [$id {ids[place - 1]}]" if 0 < place <= len(ids) else "")

        text = re.sub(r"([\w-]+\.geojson)|\bfeature (\d+)", with_id, text)
        return re.sub(r"(?m)^( *)([\w.-]+)(?=:| must)", lambda found: found[1] + LABELS.get(found[2], found[2]), text)

    def _progress(self, stage: str, share: float | None, reward: float | None, bound: float | None) -> None:
        self._feedback.setProgress(100 * (share or 0))
        text = stage + ("" if reward is None else f": best reward {reward:,.6g}")
        text += "" if bound is None else f", of at most {bound:,.6g}"
        if text != self._text and (stage != self._stage or time.monotonic() >= self._due):
            self._stage, self._text, self._due = stage, text, time.monotonic() + _QUIET_S
            self._feedback.setProgressText(text)


def hint(text: str) -> str:
    """How to act in QGIS on `text`, if it speaks of the keys of a mission file."""
    return _HOW_TO_SET if _OF_A_MISSION_FILE.search(text) else ""
