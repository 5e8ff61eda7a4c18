"""Set UAVPLAN_FLEETS to try more random fleets than the quick sample."""

import dataclasses
import os

import pytest
import shapely
from flight.fleets import least_gap_m, random_fleet
from flight.scenes import DOWN_S, UP_S, day, mission, place, planned, reasons, write_terrain, zone

import uavplan
from uavplan.flight.build_plan import build_plan
from uavplan.flight.fleet import placing
from uavplan.flight.verify_stored import verify_stored
from uavplan.routing.schedule import Schedule

pytestmark = pytest.mark.usefixtures("quick_detours")

MORE_FLEETS = int(os.environ.get("UAVPLAN_FLEETS", 0))
SAMPLE = [*range(1, 12), 36]  # the last has radio ranges over terrain
TWO = {"count": 2}
#: The second vehicle must pass the first, which hovers for five minutes.
IN_LINE = [(500, 0, {"service_s": 300, "closes_s": 100}), (1000, 0, {"closes_s": 250})]


def heights(plan):
    return [sortie.path[0][2] for sortie in plan.sorties]


@pytest.mark.parametrize("seed", range(MORE_FLEETS) or SAMPLE)
def test_random_fleets_stay_apart(seed, tmp_path, monkeypatch):
    """`plan` has verified all else: windows, ranges, zones, heights, times and energy."""
    monkeypatch.setattr(placing, "MOST_EFFORT", 60)
    made = random_fleet(seed, tmp_path)
    try:
        plan = uavplan.plan(made, "search", iterations=2)
    except uavplan.InfeasibleError as error:
        if "No way was found to keep" in str(error):
            raise
        # The draw asks for more than any routes can give, so there is nothing to keep apart until it asks for less.
        optional = [sensor.model_copy(update={"required": False}) for sensor in made.sensors]
        plan = uavplan.plan(
            uavplan.Mission(**dict(made) | {"sensors": optional, "min_sensors": 0}), "search", iterations=2
        )
    assert len({sortie.vehicle for sortie in plan.sorties}) > 1
    assert least_gap_m(plan) >= 9.9
    verify_stored(plan)


def test_one_schedule_gives_one_plan(tmp_path, monkeypatch):
    monkeypatch.setattr(placing, "MOST_EFFORT", 100)
    first, second = (uavplan.plan(random_fleet(12, tmp_path), "search", iterations=2) for _ in range(2))
    assert first.sorties == second.sorties


def test_vehicles_take_turns_over_the_pad():
    first, second = planned(mission([(1000, 0), (-900, 0)], vehicle=TWO), [0], [1]).sorties
    assert second.launch_s - first.launch_s >= UP_S + 4
    assert abs(second.land_s - first.land_s) >= DOWN_S


def test_a_landing_waits_at_its_last_stop_where_windows_forbid_a_later_launch():
    spots = [(1000, 0, {"closes_s": 128}), (-400, 0, {"closes_s": 100}), (-800, 0)]
    first, second = planned(mission(spots, vehicle=TWO), [0], [1, 2]).sorties
    assert (len(second.visits), second.holds()[-2] > 10) == (2, True)
    assert DOWN_S <= second.land_s - first.land_s < DOWN_S + 1


def test_a_vehicle_passes_over_another_and_pays_for_the_climb():
    plan, alone = planned(mission(IN_LINE, vehicle=TWO), [0], [1]), planned(mission(IN_LINE), [1]).sorties[0]
    assert (plan.reward, heights(plan), least_gap_m(plan)) == (2, [40, 50], pytest.approx(10, abs=0.1))
    lifted = plan.sorties[1]
    assert lifted.land_s - lifted.launch_s == pytest.approx(alone.land_s - alone.launch_s + 10 / 2.5 + 10 / 1.5)
    assert "Flight heights, above the launch point: sortie 1 at 40 m; sortie 2 at 50 m." in plan.notes


@pytest.mark.parametrize(("floor_m", "reward"), [(55, 2), (54, 1)])
def test_a_layer_stays_5_m_under_a_floor(floor_m, reward):
    shelf = zone("Shelf", shapely.box(200, 10, 300, 200), floor_m=floor_m)
    assert planned(mission(IN_LINE, vehicle=TWO, zones=[shelf]), [0], [1]).reward == reward


def test_with_straight_return_a_layer_stays_under_the_floors_on_the_way_home():
    spots = [*IN_LINE, (1000, 900, {"closes_s": 400}), (0, 900)]
    shelf = zone("Shelf", shapely.box(450, 400, 550, 500), floor_m=50)
    for straight_return, expected in ((False, 50), (True, 40)):
        made = mission(spots, vehicle=TWO, zones=[shelf], flight={"straight_return": straight_return})
        farthest = max(planned(made, [0], [1, 2, 3]).sorties, key=lambda sortie: sortie.distance_m)
        assert farthest.path[0][2] == expected


@pytest.mark.parametrize("over_terrain", [False, True])
def test_under_a_low_ceiling_the_cheaper_visit_is_given_up(over_terrain, tmp_path):
    terrain = write_terrain(tmp_path / "dem.tif", lambda east, north: 0 * east + 500) if over_terrain else None
    spots = [IN_LINE[0], (1000, 0, {"closes_s": 250, "value": 2})]
    plan = planned(mission(spots, vehicle=TWO, flight={"ceiling_m": 49}, terrain=terrain), [0], [1])
    assert reasons(plan) == {"s0": "no room: it was given up to keep the vehicles apart"}


@pytest.mark.parametrize("keys", [{"each": {"required": True}}, {"min_sensors": 2}])
def test_a_plan_that_cannot_keep_the_separation_is_refused(keys):
    with pytest.raises(uavplan.InfeasibleError, match=r"10 m apart.*lower flight.separation_m") as refusal:
        planned(mission(IN_LINE, vehicle=TWO, flight={"ceiling_m": 49}, **keys), [0], [1])
    assert not refusal.value.proven


def test_a_separation_of_0_switches_it_off():
    plan = planned(mission(IN_LINE, vehicle=TWO, flight={"separation_m": 0}), [0], [1])
    assert (heights(plan), least_gap_m(plan) < 2) == ([40, 40], True)
    assert plan.notes[0].startswith("separation_m is 0")


def test_vehicles_do_not_block_the_pad_where_a_radio_range_lets_them_hover_there():
    each = {"service_s": 200, "radio_range_m": 100}
    plan = uavplan.plan(mission([(0, 25), (25, 0)], each=each, vehicle=TWO, deadline=400), iterations=5)
    assert (plan.reward, plan.optimal, least_gap_m(plan) >= 9.9) == (2, True, True)


def test_a_lifted_sortie_moves_to_a_hover_point_that_is_still_in_range():
    plan = planned(mission([IN_LINE[0], (1000, 0, {"closes_s": 250, "radio_range_m": 100})], vehicle=TWO), [0], [1])
    assert heights(plan) == [40, 50]
    assert plan.sorties[1].distance_m == pytest.approx(2 * (1000 - (98**2 - 50**2) ** 0.5), abs=0.1)


def test_sorties_that_only_go_to_the_landing_site_are_named_and_kept_apart():
    spots, fleet = [(1000, 0), (-800, 0)], {"count": 2, "sorties": 2, "swap": 0}
    plan = planned(mission(spots, vehicle=fleet, landing=place(0, 300)), [0], [1], [], [])
    assert "Sortie 4 collects nothing" in " ".join(plan.notes)
    assert least_gap_m(plan) >= 9.9


def test_bounds_that_rest_on_the_problems_turns_at_the_pad_are_dropped_once_beaten():
    made = day(mission([(1000, 0), (-1000, 0)], each={"half_life_s": 600}, vehicle=TWO))
    solved = Schedule.of(made.problem, [[1], [2]])
    plan = build_plan(made, dataclasses.replace(solved, upper_bound=2, restricted_bound=solved.reward))
    assert (plan.reward > solved.reward, plan.upper_bound, plan.restricted_bound) == (True, 2, None)
    plan = build_plan(made, solved.certified(made.problem, solved.reward, "Only these launch times."))
    assert (plan.upper_bound, plan.bound_note) == (None, "")
