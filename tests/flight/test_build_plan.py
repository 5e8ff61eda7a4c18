import dataclasses

import pytest
from flight.scenes import DOWN_S, LEG_1000_S, UP_S, day, fill, mission, place, planned, reasons, site

import uavplan
from uavplan.flight.build_plan import build_plan
from uavplan.model.trace import Multipliers, TraceStep
from uavplan.routing.schedule import Schedule


def test_a_plan_that_can_be_checked_by_hand():
    plan = planned(mission([(1000, 0, {"service_s": 12.5, "value": 3})]), [0])
    (sortie,) = plan.sorties
    (visit,) = sortie.visits
    assert (visit.arrive_s, visit.leave_s, visit.reward) == pytest.approx(
        (UP_S + LEG_1000_S, UP_S + LEG_1000_S + 13, 3)
    )
    assert (sortie.land_s, sortie.distance_m) == pytest.approx((UP_S + 2 * LEG_1000_S + 13 + DOWN_S, 2000))
    assert sortie.energy_wh == pytest.approx((200 * 220 + (sortie.land_s - 200 + 5) * 240) / 3600)
    times = [at.time_s for at in sortie.track]
    assert times == sorted(times)
    assert (times[0], times[-1]) == pytest.approx((0, sortie.land_s), abs=0.01)
    assert [at.height_m for at in sortie.track] == [0, *[40] * (len(times) - 2), 0]
    assert sortie.track[-1].energy_wh == pytest.approx(sortie.energy_wh, abs=0.001)
    *assumed, far = plan.notes
    assert [note.split(":")[0] for note in assumed] == ["A generic quadcopter is assumed", "Level ground is assumed"]
    assert far.startswith("The aircraft flies as far as 1.0 km from the base")


def test_an_instant_download_still_stops_the_vehicle_even_over_the_base():
    assert planned(mission([(0, 0), (100, 0)], each={"service_s": 0}), [0, 1]).sorties[0].holds() == [0, 1, 1, 0]


def test_what_the_solver_reports_reaches_the_plan():
    made = day(mission([(100, 0)]))
    prices = Multipliers(0.1, 0.5, 2)
    report = {"multipliers": prices, "trace": [TraceStep(1, None, 4, prices)]}
    plan = build_plan(made, dataclasses.replace(fill(made.problem), **report).certified(made.problem, 1))
    assert (plan.upper_bound, plan.optimal, plan.bound_note) == (1, True, "")
    assert (plan.multipliers.energy, plan.trace[0].upper_bound, plan.trace[0].multipliers.min_sensors) == (0.5, 4, 2)


def test_a_bound_with_a_caveat_proves_nothing():
    made = day(mission([(100, 0)]))
    plan = build_plan(made, fill(made.problem).certified(made.problem, 1, "Only this."))
    assert (plan.upper_bound, plan.optimal, plan.bound_note) == (1, False, "Only this.")


@pytest.mark.parametrize("solver", ["lagrangian", "exact"])
def test_a_replan_goes_back_for_a_buffer_that_is_only_partly_full(solver):
    refills = {"fill_time_s": 6000, "max_visits": 2}
    under_way = mission([(100, 0), (200, 0, refills)], deadline=900, elapsed=300, collected={"s1": (50,)})
    plan = uavplan.plan(under_way, solver, iterations=5)
    last_start_s = 900 - DOWN_S - 27.1 - 10  # the landing, the leg home and the download
    assert plan.reward == pytest.approx(1 + (last_start_s - 50) / 6000, abs=1e-3)
    assert plan.reward <= plan.upper_bound <= 1 + 850 / 6000 + 1e-9


@pytest.mark.parametrize("solver", ["lagrangian", "exact"])
def test_a_replan_completes_a_set_of_slots_that_it_has_begun(solver):
    rows = [{"sensor": "s0", "slots": slots, "weight": weight} for slots, weight in (("1", 1), ("1 8", 9), ("2 7", 20))]
    table = {"reward": "table", "reward_options": {"rows": [*rows, {"sensor": "s1", "slots": "6", "weight": 2}]}}
    keys = {"layout": table, "slot": 60, "deadline": 600, "elapsed": 200, "collected": {"s0": (50,)}}
    plan = uavplan.plan(mission([(100, 0), (200, 0)], each={"max_visits": 2}, **keys), solver, iterations=20)
    assert plan.reward == 9 - 1 + 2 <= plan.upper_bound


def test_a_proof_for_a_fleet_does_not_rest_on_the_turns_at_the_pad():
    """Each window closes just after a vehicle that launches at once can be there, so taking turns loses one."""
    plan = uavplan.plan(mission([(1000, 0), (-1000, 0)], each={"closes_s": 130}, vehicle={"count": 2}), "exact")
    assert (plan.reward, plan.upper_bound, plan.optimal) == (1, pytest.approx(2), False)


def test_the_best_of_some_hover_points_is_not_called_optimal():
    def claims_a_proof(problem, options):
        return dataclasses.replace(Schedule.of(problem, [[1]]), optimal=True)

    assert not uavplan.plan(mission([(100, 0), (900, 0)], each={"radio_range_m": 80}), claims_a_proof).optimal


def test_only_the_last_sortie_ends_at_the_landing_site_and_it_may_be_a_ferry():
    made = mission([(-300, 0)], landing=place(1000, 0), vehicle={"sorties": 2})
    first, ferry = planned(made, [0], []).sorties
    assert first.path[-1] == first.path[0] == ferry.path[0]
    assert ferry.path[-1][:2] == pytest.approx((made.landing.lon, made.landing.lat))
    assert ferry.land_s - ferry.launch_s == pytest.approx(UP_S + LEG_1000_S + DOWN_S)


def test_a_mission_under_way_stays_on_its_clock():
    spots = [
        (1000, 0, {"half_life_s": 1000, "opens_s": 500}),
        (100, 0, {"required": True}),
        (200, 0, {"closes_s": 500}),
        (900, 0, {"fill_time_s": 1200, "max_visits": 2}),
    ]
    made = mission(spots, elapsed=1000, deadline=2000, min_sensors=2, collected={"s1": (50,), "s3": (300,)})
    plan = planned(made, [0, 3])
    first, again = plan.sorties[0].visits
    assert (plan.sorties[0].launch_s, first.start_s, again.start_s) == pytest.approx((1000, 1127.05, 1154.15))
    assert (first.reward, again.reward) == pytest.approx((2**-1.12705, 854.15 / 1200))
    assert reasons(plan) == {"s1": "already collected", "s2": "its window has closed"}
    assert site(made).problem.deadline == 1000
