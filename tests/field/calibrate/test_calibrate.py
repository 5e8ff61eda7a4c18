import json
import tomllib
import warnings

import numpy as np
import pytest
from field.calibrate.simulation import Copter
from flight.scenes import mission, planned, write_terrain
from PIL import Image

import uavplan
from uavplan import InputError, UavplanWarning

pytestmark = pytest.mark.filterwarnings("error::uavplan.UavplanWarning", "error::RuntimeWarning")
ROUTES = [(400, 300j), (-250, -300 - 300j), (500j, 200 + 100j)]


def quietly(logs):
    with warnings.catch_warnings(action="ignore", category=UavplanWarning):
        return uavplan.calibrate(logs)


def three_logs(folder, name="day", written=None, **copter):
    return [
        Copter(**copter).sortie(*route, height_m=40 + 20 * k).write(folder / f"{name}{k}.csv", **written or {})
        for k, route in enumerate(ROUTES)
    ]


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    return three_logs(tmp_path_factory.mktemp("logs"))


@pytest.fixture(scope="module")
def fitted(logs):
    return uavplan.calibrate(logs)


def test_it_finds_the_figures_of_a_known_aircraft(fitted):
    true = {"hover_w": 600, "cruise_w": 540, "cruise_mps": 8, "climb_mps": 4, "descent_mps": 2}
    assert {key: fitted.vehicle[key] for key in true} == pytest.approx(true, rel=0.02)
    assert fitted.vehicle["climb_cost_s_per_m"] == pytest.approx(50 / 600, rel=0.1)
    assert fitted.vehicle["accel_mps2"] == pytest.approx(1.2, rel=0.2)
    assert (fitted.vehicle["takeoff_extra_s"], fitted.vehicle["landing_extra_s"]) == pytest.approx((3.5, 6.5), abs=1)
    for one in fitted.predictions:
        assert (one.planned_s, one.planned_wh) == pytest.approx((one.flown_s, one.flown_wh), rel=0.02)


def test_the_printed_table_plans_a_flight_that_it_has_not_seen(cli, logs, tmp_path):
    result = cli("calibrate", *logs, "--out", tmp_path)
    vehicle = tomllib.loads(result.out)["vehicle"]
    made = mission([(900, 0), (900, 150)], each={"service_s": 45}, vehicle=vehicle, flight={"height_m": 110})
    (sortie,) = planned(made, [0, 1]).sorties
    true = Copter().sortie(900, 900 + 150j, height_m=110, hold_s=45).airborne()
    assert (sortie.land_s, sortie.energy_wh) == pytest.approx(true, rel=0.02)
    assert "Energy of 3 flights, each left out of the fit" in result.out
    assert np.asarray(Image.open(tmp_path / "calibration.png")).std() > 0


def test_json_has_the_energy_of_each_whole_log(cli, tmp_path):
    copter = Copter().wait(1200).sortie(*ROUTES[0])
    result = cli("calibrate", log := copter.write(tmp_path / "a.csv"), "--json", "--out", tmp_path)
    printed = json.loads(result.out)
    assert printed["flights"] == [{"file": str(log), "energy_wh": pytest.approx(copter.airborne()[1] + 8.47, rel=0.01)}]
    assert printed["vehicle"]["hover_w"] == pytest.approx(600, rel=0.02)  # the wait is no hover
    assert printed["predictions"] == []


def test_a_flight_is_not_predicted_by_itself(tmp_path):
    logs = [Copter(hover_w=watts).sortie(*ROUTES[0]).write(tmp_path / f"{watts}.csv") for watts in (600, 720)]
    with pytest.warns(UavplanWarning, match=r"wrong energy for 600.csv \(\+20%\) and 720.csv \(-1[67]%\).*payloads"):
        uavplan.calibrate(logs)
    with pytest.warns(UavplanWarning, match="the same flight"):
        assert uavplan.calibrate([logs[0], logs[0]]).predictions == ()


def test_a_hover_shows_only_its_power(tmp_path):
    fitted = uavplan.calibrate(Copter().wait(5).climb(4).stay(60).climb(-4).wait(5).write(tmp_path / "hover.csv"))
    assert fitted.vehicle == pytest.approx({"hover_w": 600, "cruise_w": 600}, rel=0.02)
    assert fitted.left_alone.keys() >= {"accel_mps2", "climb_mps", "climb_cost_s_per_m", "landing_extra_s"}
    assert "ASSUMED" in fitted.to_toml()
    assert "The accuracy of this fit is not known" in fitted.to_toml()


def test_without_a_hover_its_power_is_not_taken_for_the_lower_one_of_cruise(tmp_path):
    log = Copter(accel_mps2=4).wait(5).climb(30).go(500).go(-500).climb(-30).wait(5).write(tmp_path / "a.csv")
    assert uavplan.calibrate(log).vehicle["hover_w"] == pytest.approx(600, rel=0.03)


def test_logs_without_a_current_give_times_alone(tmp_path):
    with pytest.warns(UavplanWarning) as caught:
        fitted = uavplan.calibrate(three_logs(tmp_path, written={"current": False}), "ArduPilot")
    assert any("lack of a current" in str(warning.message) for warning in caught)
    assert fitted.left_alone["hover_w"] == "the logs hold no current"
    assert (fitted.vehicle["autopilot"], fitted.vehicle["climb_mps"]) == ("ardupilot", pytest.approx(4, rel=0.02))
    assert {one.energy_wh for one in fitted.flights} == {None}
    fitted.draw(tmp_path / "times.png")


def test_several_flights_in_one_log_across_180_degrees(tmp_path, fitted):
    copter = Copter().sortie(*ROUTES[0]).wait(200).sortie(*ROUTES[1])
    both = uavplan.calibrate(copter.write(tmp_path / "day.csv", base=(-17, 179.999)))
    assert [one.name for one in both.predictions] == ["day.csv flight 1", "day.csv flight 2"]
    assert both.vehicle["cruise_w"] == pytest.approx(fitted.vehicle["cruise_w"], rel=0.01)


def test_a_gap_in_a_log_is_not_flown(tmp_path):
    copter = Copter().sortie(*ROUTES[0])
    fitted = quietly(copter.write(tmp_path / "a.csv", rows=np.r_[:700, 1150 : len(copter.steps)]))
    assert (fitted.vehicle["hover_w"], fitted.vehicle["cruise_w"]) == pytest.approx((600, 540), rel=0.02)
    assert "1 straight leg " in fitted.left_alone["accel_mps2"]


def test_another_aircraft_is_left_out(logs, fitted, tmp_path):
    small = Copter(hover_w=150, climb_mps=2).sortie(*ROUTES[0]).write(tmp_path / "small.csv")
    with pytest.warns(UavplanWarning, match=r"another aircraft.*small.csv \(150 W\)"):
        assert uavplan.calibrate([small, *logs]).vehicle == fitted.vehicle


def test_idling_under_a_drifting_barometer_does_not_outvote_a_flight(logs, tmp_path):
    idle = [Copter(hover_w=60 + k, climb_mps=0.05).climb(4).write(tmp_path / f"idle{k}.csv") for k in range(2)]
    assert quietly([*idle, logs[0]]).vehicle["hover_w"] == pytest.approx(600, rel=0.02)
    with pytest.warns(UavplanWarning) as caught:
        uavplan.calibrate(idle)
    assert any("Check that the aircraft was in the air" in str(warning.message) for warning in caught)


def test_a_hover_in_wind_gives_way_to_a_calm_one(logs, tmp_path):
    windy = Copter(wind_mps=6).sortie(*ROUTES[0], hold_s=120).write(tmp_path / "windy.csv")
    with pytest.warns(UavplanWarning) as caught:
        assert uavplan.calibrate([windy, logs[0]]).vehicle["hover_w"] == pytest.approx(600, rel=0.01)
    assert "as in wind, in windy.csv." in str(caught[0].message)


def test_flight_in_one_direction_is_doubted(tmp_path):
    log = Copter().wait(5).climb(30).stay(30).go(600).climb(-30).wait(5).write(tmp_path / "a.csv")
    with pytest.warns(UavplanWarning, match="mostly one way"):
        uavplan.calibrate(log)


def test_legs_flown_by_hand_are_not_timed(tmp_path):
    copter = Copter().wait(5).climb(30)
    for k, copter.accel_mps2 in enumerate((0.6, 4, 0.8, 3)):
        copter.go(300 * (-1) ** k).stay(10)
    assert "by hand" in uavplan.calibrate(copter.climb(-30).wait(5).write(tmp_path / "a.csv")).left_alone["accel_mps2"]


def test_thin_air_is_charged_once(tmp_path):
    """The standard atmosphere has 1.1116 kg/m³ at 1,000 m, and 0.9091 at 3,000 m."""
    high_w = 600 * (1.1116 / 0.9091) ** 0.5
    low = three_logs(tmp_path, "low", {"elevation_m": 1000})
    high = three_logs(tmp_path, "high", {"elevation_m": 3000}, hover_w=high_w)
    terrain = write_terrain(tmp_path / "high.tif", lambda east, north: 3000 + 0 * east)
    true_wh = Copter(hover_w=high_w).sortie(500, hold_s=100).airborne()[1]
    for logs, rated_m in ((high, 3000), (low, 1000), (high + low, 1000)):
        vehicle = uavplan.calibrate(logs).vehicle
        made = mission([(500, 0)], each={"service_s": 100}, vehicle=vehicle, terrain=terrain, flight={"height_m": 60})
        assert vehicle["rated_elevation_m"] == rated_m
        assert planned(made).sorties[0].energy_wh == pytest.approx(true_wh, rel=0.02)


def test_what_cannot_be_calibrated_is_refused(tmp_path, logs):
    with pytest.raises(InputError, match=r"bench.csv: there is no flight"):
        uavplan.calibrate(Copter().wait(100).write(tmp_path / "bench.csv"))
    with pytest.raises(InputError, match="no log"):
        uavplan.calibrate([])
    with pytest.raises(InputError, match='not "betaflight"'):
        uavplan.calibrate(logs, autopilot="betaflight")


@pytest.mark.parametrize("log", ["ardupilot/logs/complete.tlog", "px4/log/meadow.ulg"])
def test_a_simulator_shows_its_autopilots_defaults(shared, log):
    found = uavplan.Vehicle(**quietly(shared / "samples/autopilot" / log).vehicle)
    usual = uavplan.Vehicle(autopilot=log.partition("/")[0])
    for key in ("autopilot", "accel_mps2", "jerk_mps3", "climb_mps", "descent_mps", "takeoff_extra_s"):
        assert getattr(found, key) == getattr(usual, key)


def test_a_real_matrice(shared):
    folder = shared / "samples/logs/matrice100"
    rows = [line.split(",") for line in (folder / "flights.csv").read_text().splitlines()]
    vehicle = quietly(folder / row[0] for row in rows if row[1] == "fit").vehicle
    assert vehicle["hover_w"] == pytest.approx(477, rel=0.05)
    corners, errors = [(125, 62), (35, -114)], []
    for speed_mps, height_m, _, time_s, energy_wh in (map(float, r[4:]) for r in rows if r[1:4:2] == ["test", "R1"]):
        keys = {"vehicle": vehicle | {"speed_mps": speed_mps}, "flight": {"height_m": height_m}}
        (sortie,) = planned(mission(corners, each={"service_s": 0}, **keys)).sorties
        errors.append((sortie.land_s / time_s - 1, sortie.energy_wh / energy_wh - 1))
    assert len(errors) == 10
    assert np.abs(errors).mean(axis=0).max() < 0.06
