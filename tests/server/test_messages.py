import pytest

import uavplan
from uavplan.server.messages import reworded


def test_a_best_effort_is_offered_and_told_of_by_the_pages_tick_and_not_by_a_flag():
    sensors = [
        uavplan.Sensor(id=name, lon=8 + east, lat=47, required=True) for name, east in (("A", 1e-3), ("B", 0.02))
    ]
    plan = uavplan.plan(uavplan.Mission(sensors=sensors, base=(47, 8), deadline="10 min"), iterations=1)
    with pytest.raises(uavplan.InfeasibleError) as refusal:
        uavplan.replan(plan, elapsed="7 min", iterations=1)
    rest = uavplan.replan(plan, elapsed="7 min", best_effort=True, iterations=1)
    (note,) = (note for note in rest.notes if "--best-effort" in note)
    assert reworded(note) == "With “Best effort”, these required sensors are left out: B."
    assert "tick “Best effort”" in reworded(str(refusal.value))
