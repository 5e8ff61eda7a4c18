"""A Mission built from Python is checked as one from a file is."""

import math
import pickle
import re

import geopandas
import pandas as pd
import pytest
import shapely

from uavplan import InputError, Mission, Sensor, UavplanWarning, Vehicle, plan
from uavplan.inputs.mission.file import with_overrides
from uavplan.model.zone import Zone

SENSORS = [Sensor(id="A", lat=47.12, lon=8.54), Sensor(id="B", lat=47.13, lon=8.55)]


def mission(**keys):
    return Mission(**{"sensors": SENSORS, "base": (47.12, 8.53)} | keys)


def test_a_geodataframe_in_any_system_makes_a_mission():
    shapes = geopandas.points_from_xy([8.54, 8.55], [47.12, 47.13])
    columns = {"priority": [3, None], "service": pd.to_timedelta(["1min", "5s"]), "required": [True, False]}
    frame = geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326, index=pd.Index(["A", "B"], name="station"))
    with pytest.warns(UavplanWarning, match='"priority" is blank, so the default of 2 applies: row 2'):
        made = mission(
            sensors=frame.to_crs(2056),
            base={"lat": 47.12, "lon": 8.53},
            deadline="20 min",
            vehicle={"battery_wh": 80},
            layout={"columns": {"value": "priority"}, "value": 2},
        )
    assert [(one.id, one.value, one.service_s, one.required) for one in made.sensors] == [
        ("A", 3, 60, True),
        ("B", 2, 5, False),
    ]
    assert (made.sensors[1].lat, made.sensors[1].lon) == pytest.approx((47.13, 8.55), abs=1e-7)
    assert (made.deadline, made.vehicle.battery_wh) == (1200, 80)
    assert pickle.loads(pickle.dumps(made)) == made
    with pytest.raises(InputError, match="coordinate system"):
        mission(sensors=frame.set_crs(None, allow_override=True))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"deadline": 0}, "deadline: must be more than 0"),
        ({"deadline": "8 days"}, "limit of 7 days"),
        ({"deadline": math.inf}, "not a finite time"),
        ({"slot": "soon"}, 'slot: "soon" is not a time'),
        ({"slot": 0}, "slot: must be more than 0"),
        ({"min_sensors": True}, "min_sensors: must be a number, not true"),
        ({"min_sensors": 1.5}, "must be a whole number"),
        ({"start": 900}, "start: must be a date and time"),
        ({"base": (95, 8)}, "base.lat: must be at most 90"),
        ({"base": 5}, "base: must be a table"),
        ({"landing": (8.54, 47.12)}, "landing: lat 8.54, lon 47.12 is"),
        ({"flight": {"wind_mps": math.nan}}, "flight.wind_mps: must be a finite number"),
        ({"flight": {"height_m": 130}, "terrain": "dem.tif"}, "must lie between flight.clearance_m (25)"),
        ({"vehicle": {"reserve": 20}}, "Write 0.2 for 20 %"),
        ({"vehicle": {"count": 51}}, "limit of 50 vehicles"),
        ({"vehicle": {"count": 3, "sorties": 67}}, "limit of 200 sorties"),
        ({"vehicle": {"preset": "mavic3"}}, 'Did you mean "mavic3e"?'),
        ({"map": {"tiles": "https://tiles.example.org"}}, "must hold {z}, {x} and {y}"),
        ({"layout": {"opens": 60, "closes": 30}}, "closes at 30 s, before it opens at 60 s"),
        ({"layout": {"columns": {"valeu": "x"}}}, 'Did you mean "value"?'),
        ({"layout": {"reward_options": {"rate": math.nan}}}, "may hold only texts, finite numbers"),
        ({"sensors": []}, "at least one sensor"),
        ({"sensors": SENSORS * 2}, 'these repeat: "A" and "B"'),
        ({"sensors": SENSORS * 5001}, "limit of 10,000 sensors"),
        ({"sensors": [*SENSORS, {"id": "C", "lat": 52, "lon": 8}], "vehicle": {"battery_wh": 5000}}, "limit of 500 km"),
        ({"sensors": [{"id": 1, "lat": 47, "lon": 8, "value": -1}]}, "sensors[0].value: must be 0 or more"),
    ],
)
def test_a_wrong_key_is_an_input_error_with_its_place(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        mission(**keys)


def test_all_faults_are_told_at_once():
    with pytest.raises(InputError, match="There are 4 faults"):
        Mission.model_validate({"sensors": SENSORS, "nmae": "x", "vehicle": {"preset": "?", "hover_w": -1}})


def test_a_faulty_preset_is_blamed_on_its_author(install_plugins):
    install_plugins("acme", "PRESET = {'batery_wh': 50}", {"vehicles": {"acme": "PRESET"}})
    with pytest.raises(InputError, match=r'preset "acme" is faulty: tell its author.*Did you mean "battery_wh"'):
        Vehicle(preset="acme")


def test_a_saved_vehicle_does_not_need_its_preset():
    assert Vehicle(**Vehicle(battery_wh=70).model_dump() | {"preset": "uninstalled"}).battery_wh == 70


def test_the_layout_fills_what_a_sensor_was_not_given():
    own = [Sensor(id="C", lat=47.1, lon=8.5, service_s=10), {"id": "D", "lat": 47.1, "lon": 8.51, "service_s": 1}]
    made = mission(sensors=iter([*SENSORS, *own]), layout={"service": 1, "require": ["B"]})
    assert [(one.service_s, one.required) for one in made.sensors] == [(1, False), (1, True), (10, False), (1, False)]
    assert Mission(**dict(made)) == made
    assert [one.service_s for one in with_overrides(made, {"sensors.service": 5}).sensors] == [5, 5, 10, 1]
    with pytest.raises(InputError, match=r'sensor "C": the window closes at 50 s'):
        mission(sensors=[Sensor(id="C", lat=47.1, lon=8.5, closes_s=50)], layout={"opens": 60})


def yard(path, lon, lat):
    geopandas.GeoDataFrame({"name": [path.stem]}, geometry=[shapely.Point(lon, lat).buffer(0.001)], crs=4326).to_file(
        path
    )
    return path


def test_zones_may_be_paths_among_zones(tmp_path):
    path, own = yard(tmp_path / "Yard.geojson", 8.545, 47.125), Zone("Own", shapely.box(8.5, 47.1, 8.51, 47.11))
    assert [zone.name for zone in mission(zones=str(path)).zones] == ["Yard"]
    both = mission(zones=[own, path])
    assert ([zone.name for zone in both.zones], both.zone_files) == (["Own", "Yard"], (path,))
    with pytest.raises(InputError, match="zones: There is no file"):
        mission(zones=tmp_path / "none.geojson")


@pytest.mark.filterwarnings("ignore:There.geojson")
def test_a_list_of_several_study_areas_plans_the_one_in_reach(tmp_path):
    far = [
        Sensor(id=f"far{lon}", lat=lat, lon=lon) for lat, lon in ((-47.12, -171.47), (-3, 37), (-3.1, 37.1), (1, 36))
    ]
    zones = [yard(tmp_path / "Here.geojson", 8.535, 47.12), yard(tmp_path / "There.geojson", 37.01, -3)]
    made = mission(sensors=[*far, *SENSORS], zones=zones)
    assert {zone.name for zone in made.zones} & {"Here", "There"} == {"Here"}
    skipped = plan(made, iterations=5).skipped
    assert [entry.sensor for entry in skipped] == [sensor.id for sensor in far]
    assert re.fullmatch(r"out of reach: it is 20,0\d\d.\d km from the base", skipped[0].reason)
    with pytest.raises(InputError, match="Name the zone files again"):
        with_overrides(made, {"base": "-3,37"})
