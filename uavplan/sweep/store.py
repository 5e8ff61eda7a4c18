"""The finished cases of a sweep on disk. Each folder is named for its inputs, which is what lets a sweep resume."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from uavplan.errors import InputError
from uavplan.model.flightplan import PLAN_FILE, FlightPlan
from uavplan.model.plan_file import parse_plan, read_plan
from uavplan.outputs.text import write_text
from uavplan.sweep.cases import Case, Outcome, Status

_PLANS = "plans"
_NO_PLAN_FILE = "no-plan.json"
_DIGITS = 12  # hexadecimal digits of the fingerprint in a folder's name
_RELEASE = f"v{version('uavplan')}"  # in a folder's name, so that no release removes the cases of another


class Row(NamedTuple):
    """What sweep.csv says of a case, after its settings. `time_s` is the last landing."""

    reward: float | None = None
    bound: float | None = None
    sensors: int | None = None
    time_s: float | None = None
    energy_wh: float | None = None
    status: Status = "failed"
    plan: str = ""
    reason: str = ""
    sorties: int | None = None


class Store:
    """The `plans` folder of the sweep in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def recall(self, case: Case) -> Row | None:
        """The row of `case`, if it was finished before and its file is whole."""
        home = self._folder / _home(case)
        with suppress(InputError):
            return _row(case, read_plan(home / PLAN_FILE))
        with suppress(OSError, ValueError, TypeError):
            return Row(**json.loads((home / _NO_PLAN_FILE).read_bytes()))
        return None

    def keep(self, case: Case, outcome: Outcome) -> Row:
        """The row of `case`. A refusal or a failure is not stored, so that the next run tries it again."""
        if outcome.plan_json:
            plan = parse_plan(outcome.plan_json).model_copy(update={"mission": case.mission})  # with our own paths
            self._write(case, PLAN_FILE, plan.to_json(self._folder / _home(case)))
            return _row(case, plan)
        if outcome.status in ("infeasible", "none found"):
            self._write(case, _NO_PLAN_FILE, json.dumps({"status": outcome.status, "reason": outcome.reason}))
        return Row(status=outcome.status, reason=outcome.reason)

    def forget_all_but(self, cases: Iterable[Case]) -> None:
        """Remove the cases of other sweeps, but not those of another release, or with any other file beside them."""
        wanted = {_home(case).name for case in cases}
        for home in (self._folder / _PLANS).glob(f"*_{_RELEASE}_" + "[0-9a-f]" * _DIGITS):
            with suppress(OSError):
                files = list(home.iterdir())
                if home.name not in wanted and [file.name for file in files] in ([PLAN_FILE], [_NO_PLAN_FILE]):
                    files[0].unlink()
                    home.rmdir()

    def _write(self, case: Case, name: str, text: str) -> None:
        home = self._folder / _home(case)
        home.mkdir(parents=True, exist_ok=True)
        write_text(home / f"{name}.part", text).replace(home / name)


def _home(case: Case) -> Path:
    words = "_".join(f"{key.rpartition('.')[2]}-{value}" for key, value in sorted(case.settings.items()))
    return Path(_PLANS, f"{re.sub(r'[^A-Za-z0-9._-]+', '', words)[:80]}_{_RELEASE}_{case.fingerprint[:_DIGITS]}")


def _row(case: Case, plan: FlightPlan) -> Row:
    return Row(
        reward=plan.reward,
        bound=plan.upper_bound,
        sensors=len({visit.sensor for sortie in plan.sorties for visit in sortie.visits}),
        time_s=max(sortie.land_s for sortie in plan.sorties),
        energy_wh=sum(sortie.energy_wh for sortie in plan.sorties),
        status="optimal" if plan.optimal else "feasible",
        plan=(_home(case) / PLAN_FILE).as_posix(),
        sorties=len(plan.sorties),
    )
