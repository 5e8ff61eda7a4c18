"""Plans pass a checker that shares no code with uavplan."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MISSIONS = [*sorted(ROOT.glob("missions/*.toml")), *sorted(ROOT.parent.glob("shared/acceptance/*.toml"))]


@pytest.mark.parametrize("mission", MISSIONS, ids=lambda mission: mission.stem)
def test_the_plan_passes_the_independent_check(mission, shared, cli, tmp_path):
    result = cli("plan", mission, "--iterations", 10, "--format", "qgc,wpl", "--out", tmp_path)
    assert result.status == 0, result.err
    checker = [sys.executable, "-B", shared / "acceptance/check_plan.py", mission, tmp_path]
    checked = subprocess.run(checker, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
