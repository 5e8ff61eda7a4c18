import pytest
from flight.scenes import LEG_1000_S, UP_S, mission, planned


def test_a_sortie_that_waits_for_a_window_says_when_to_launch():
    plan = planned(mission([(1000, 0, {"opens_s": 600})]), [0])
    assert plan.sorties[0].launch_s == pytest.approx(600 - UP_S - LEG_1000_S)
    assert "sortie 1 at 7 min 53 s" in " ".join(plan.notes)
    by_the_clock = planned(mission([(1000, 0, {"opens_s": 600})], start="2026-06-01T09:00:00"), [0])
    assert "Launch on time: sortie 1 at 09:07:53." in by_the_clock.notes


@pytest.mark.parametrize(
    ("first", "launch_s"),
    [({}, 600 - 20 - 2 * 57.1 - 10), ({"closes_s": 300}, 300 - 60 - 77.1), ({"half_life_s": 900}, 0)],
)
def test_waiting_is_done_on_the_ground_unless_that_costs_reward_or_risks_a_window(first, launch_s):
    plan = planned(mission([(500, 0, first), (1000, 0, {"opens_s": 600})]), [0, 1])
    assert plan.sorties[0].launch_s == pytest.approx(launch_s, abs=1)
    assert plan.sorties[0].visits[1].start_s == pytest.approx(600)


def test_a_fleet_on_the_clock_is_told_the_time_of_its_first_launch_too():
    plan = planned(mission([(1000, 0), (-900, 0)], vehicle={"count": 2}, start="2026-06-01T09:00:00"), [0], [1])
    assert "Launch on time: sortie 1 at 09:00:00, sortie 2 at 09:00:" in " ".join(plan.notes)
