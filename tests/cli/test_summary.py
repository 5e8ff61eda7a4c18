"""The return heights in the terminal's summary."""

import pytest
from outputs import drawn_plans as plans

from uavplan.cli.summary import print_summary


@pytest.mark.parametrize(
    ("heights", "words"),
    [
        ([None] * 3, None),
        ([40, 39.2, 40], "40 m."),
        ([40, 1200.1, 40], "40 m for sorties 1 and 3; 1201 m for sortie 2."),
    ],
)
def test_every_return_height_is_given_and_none_too_low(capsys, tmp_path, heights, words):
    plan = plans.grid(3, sorties=3)
    sorties = [each.model_copy(update={"return_height_m": at}) for each, at in zip(plan.sorties, heights, strict=True)]
    print_summary(plan.model_copy(update={"sorties": sorties}), tmp_path, [])
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Return")]
    start = "A return to launch needs this height above the launch point:"
    assert lines == ([f"Return   {start} {words}"] if words else [])
