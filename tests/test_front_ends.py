"""What the library offers a front end: cancelling, a sketch of the routes so far, and warnings as data."""

import itertools
import threading
from pathlib import Path

import pytest
import shapely

import uavplan
from uavplan.errors import warn

MISSIONS = Path(__file__).parent.parent / "missions"


def mission(name, **overrides):
    return uavplan.load_mission(MISSIONS / f"{name}.toml", overrides)


def cancelled_when(is_time):
    cancel, reports = threading.Event(), []

    def watch(report):
        reports.append(report)
        if is_time(report):
            cancel.set()

    return {"progress": watch, "cancel": cancel, "time_limit": 600}, reports


@pytest.mark.parametrize(
    ("name", "solver"),
    [*itertools.product(["orchard", "hillside", "vineyard"], ["lagrangian"]), ("orchard", "graph")],
)
def test_cancelling_keeps_the_best_plan_so_far(name, solver):
    options, reports = cancelled_when(lambda report: report.reward)
    plan = uavplan.plan(mission(name), solver, **options)
    assert sum(bool(report.reward) for report in reports) == 1
    assert plan.reward == pytest.approx(reports[-1].reward)
    assert "interrupted" in plan.notes[-1]


def test_cancelling_between_the_rounds_on_the_move_keeps_the_plan_with_stops():
    has_placed_stops = []

    def starts_a_round(report):
        has_placed_stops.append(report.stage == "Placing the stops")
        return any(has_placed_stops) and report.share is None

    options, _ = cancelled_when(starts_a_round)
    plan = uavplan.plan(mission("vineyard"), **options | {"iterations": 10})
    assert plan.reward and "interrupted" in plan.notes[-1]
    assert not any(visit.moving for sortie in plan.sorties for visit in sortie.visits)


def test_cancelling_before_there_is_a_plan_is_an_error():
    options, _ = cancelled_when(lambda report: True)
    orchard = mission("orchard")
    for call in (
        lambda: uavplan.plan(orchard, **options),
        lambda: uavplan.solve(uavplan.build_problem(orchard), **options),
        lambda: uavplan.replan(uavplan.plan(orchard, iterations=1), flown="none", **options),
    ):
        with pytest.raises(uavplan.CancelledError):
            call()


def test_ctrl_c_is_not_taken_for_a_cancel():
    def press(report):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        uavplan.plan(mission("orchard"), progress=press, cancel=threading.Event())


@pytest.mark.parametrize("name", ["wetland", "estuary"])
def test_a_sketch_follows_the_legs_that_are_flown(name):
    sketches, cancel = [], threading.Event()

    def watch(report):
        if report.sketch and report.reward:
            sketches.append(report.sketch())
            cancel.set()

    plan = uavplan.plan(mission(name, **{"vehicle.count": 1}), progress=watch, cancel=cancel, time_limit=600)
    flown = shapely.MultiLineString([[point[:2] for point in sortie.path] for sortie in plan.sorties])
    assert shapely.hausdorff_distance(shapely.MultiLineString(sketches[0]), flown) < 2e-6  # degrees


def test_warnings_are_collected_once_and_only_from_this_thread(tmp_path):
    layout = tmp_path / "twins.csv"
    layout.write_text("id,lat,lon\na,47.001,8\nb,47.001,8\n")
    with pytest.warns(uavplan.UavplanWarning) as given, uavplan.collect_warnings() as texts:
        for _ in range(2):
            uavplan.load_mission(layout, {"base.lat": 47, "base.lon": 8})
        other = threading.Thread(target=warn, args=["From another thread."])
        other.start()
        other.join()
    assert [str(one.message) for one in given] == ["From another thread."]
    assert len(texts) == 1 and "at the position of an earlier sensor" in texts[0]
