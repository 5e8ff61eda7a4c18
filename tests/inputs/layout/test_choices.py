"""Which rows are one sensor, which are kept, and which of several columns give its position and its id."""

import pytest
from inputs.layout_files import SITES, assert_sites, read, refusal, remarks, save, table

from uavplan.model.sensor import Layout


def thrice(header, row):
    rows = [row.format(id=name, lat=lat, lon=lon, k=k) for k in range(3) for name, lat, lon in SITES]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,lat,lon", "{id},{lat},{lon}"),
        ("project_id,deployment_id,placename,longitude,latitude,camera_id", "P,{id}_{k},{id},{lon},{lat},cam{id}{k}"),
        ("deploymentID,locationID,locationName,latitude,longitude", "{id}{k},00ff1a{id},{id},{lat},{lon}"),
        ("#Network|Station|Location|Channel|Latitude|Longitude", "ZZ|{id}|0{k}|HH{k}|{lat}|{lon}"),
        ("no,site,lat,lon", "{k}{lat},{id},{lat}00{k},{lon}"),
    ],
)
def test_rows_that_repeat_a_name_and_a_position_are_one_sensor(tmp_path, header, row):
    path = save(tmp_path, thrice(header, row))
    assert_sites(read(path))
    assert "9 rows that repeat" in remarks(read(path))
    assert "line 2 (A1, 3 rows)" in remarks(read(path))
    assert len(read(path, merge=False).sensors) == 9


def test_a_merged_sensor_takes_the_cautious_figures_and_says_so(tmp_path):
    text = "id,lat,lon,value,service,required,radio_range_m\nA,47.1,8.5,2,30,no,90\nA,47.1,8.5,5,,yes,70\n"
    reading = read(save(tmp_path, text + "A,47.1,8.5,1,45,no,\n"))
    (sensor,) = reading.sensors
    assert (sensor.value, sensor.service_s, sensor.required, sensor.radio_range_m) == (5, 45, True, 70)
    assert "the highest value, the longest service" in remarks(reading)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("site_id,logger_id,lat,lon", "{id},{id}-{k},{lat},{lon}"),
        ("id,site,lat,lon", "{id}-{k},{id},{lat},{lon}"),
        ("id,lat,lon", "{id},{lat},8.5{k}"),
        ("id,lat,lon,opens,closes", "{id},{lat},{lon},{k}00,{k}50"),
        ("lat,lon", "{lat},{lon}"),
    ],
)
def test_other_devices_places_and_windows_stay_apart(tmp_path, header, row):
    assert len(read(save(tmp_path, thrice(header, row))).sensors) == 9


def test_one_mistyped_deployment_does_not_stop_the_merging(tmp_path):
    text = thrice("deployment_id,placename,lat,lon", "{id}_{k},{id},{lat},{lon}") + "A1_9,A1,47.1334,8.5432\n"
    assert [sensor.id for sensor in read(save(tmp_path, text)).sensors] == ["A1", "B2", "C3", "A1-2"]


def test_the_limit_on_sensors_counts_them_after_merging(tmp_path):
    assert len(read(save(tmp_path, "id,lat,lon\n" + "A,47.1,8.5\nB,47.2,8.5\n" * 5001)).sensors) == 2


STATES = "id,lat,lon,Status,year,on\nA,47.1,8.5,Active,2025.0,yes\nB,47.1,8.51,lost,2026,no\nC,47.1,8.52,,2026,1\n"


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ({"status": "active"}, "A"),
        ({"status": ["ACTIVE", ""]}, "AC"),
        ({"year": 2025}, "A"),
        ({"on": True}, "AC"),
        ({"on": True, "year": 2026}, "C"),
    ],
)
def test_where_keeps_the_rows_that_match_and_reads_no_others(tmp_path, where, ids):
    reading = read(save(tmp_path, STATES + "D,95,8.5,broken,2020,no\n"), where=where)
    assert [sensor.id for sensor in reading.sensors] == list(ids)
    assert f"keeps {len(ids)} of 4 rows" in remarks(reading)


def test_a_where_that_cannot_be_meant_says_why(tmp_path):
    path = save(tmp_path, STATES)
    assert 'Did you mean "Status"?' in refusal(path, where={"staus": "lost"})
    assert 'It holds "Active", "lost"' in refusal(path, where={"status": "actve"})
    assert 'asks for "lsot"' in remarks(read(path, where={"status": ["active", "lsot"]}))
    assert "all the conditions" in refusal(path, where={"status": "lost", "year": 2025})
    assert "empty list" in refusal(path, where={"status": []})
    swapped = save(tmp_path, "id,lat,lon,on\nA,47.1,8.5,yes\nid,lon,lat,on\nB,8.5,47.2,yes\n")
    assert "another table" in refusal(swapped, where={"on": "yes"})


def test_skip_and_require_take_one_id_or_numbers():
    layout = Layout(skip="A7", require=[7, "08", 9.0])
    assert (layout.skip, layout.require, Layout(skip=12).skip) == (("A7",), ("7", "08", "9"), ("12",))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,lat,lon,node_lat,node_lon", "{id},47.2,8.6,{lat},{lon}"),
        ("id,gw_lat,gw_lon,tag_lat,tag_lon", "{id},{lat}9,8.6,{lat},{lon}"),
        ("id,start-geopoint-Lat,start-geopoint-Lon,a-b-c-Lat,a-b-c-Lon", "{id},{lat}9,8.6,{lat},{lon}"),
        ("id,lat_NAD27,lon_NAD27,lat_of_the_pin,lon_of_the_pin", "{id},{lat}9,8.6,{lat},{lon}"),
        ("id,lat,lon,lat_wgs84,lon_wgs84", "{id},{lat}9,8.6,{lat},{lon}"),
        ("id,a_lat,a_lon,a_accuracy,b_lat,b_lon,b_accuracy", "{id},{lat}9,8.6,800,{lat},{lon},4"),
        ("id,start-geopoint,logger position", "{id},{lat}9 8.6000 0 900,{lat} {lon} 410 4"),
        ("id,gateway_lat,gateway_lon,geometry", "{id},47.2,8.6,POINT ({lon} {lat})"),
    ],
)  # fmt: skip
def test_the_surveyed_position_beats_a_constant_automatic_or_local_one(tmp_path, header, row):
    reading = read(save(tmp_path, table(header, row)))
    assert_sites(reading)
    assert "others. `columns` in [sensors] chooses" in remarks(reading)


def test_one_site_is_constant_and_still_beats_the_automatic_position(tmp_path):
    path = save(tmp_path, thrice("site,auto_lat,auto_lon,lat,lon", "{id},47.2{k},8.6,{lat},{lon}"))
    assert_sites(read(path, where={"site": "A1"}), SITES[:1])


def test_the_position_of_a_few_hubs_loses(tmp_path):
    rows = [f"n{k},47.{k % 2 + 1},8.5,47.12{k},8.54" for k in range(6)]
    assert read(save(tmp_path, "\n".join(["id,hub_lat,hub_lon,own_lat,own_lon", *rows]))).columns["lat"] == "own_lat"


def test_a_named_datum_takes_its_own_pair(tmp_path):
    path = save(tmp_path, table("id,lat_wgs84,lon_wgs84,lat_ed50,lon_ed50", "{id},{lat},{lon},{lat}9,{lon}9"))
    assert read(path, crs="EPSG:4230").columns["lat"] == "lat_ed50"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,name,lat,lon", "7c9e6679-7425-40de-944b-e07fc1f90a{id},{id},{lat},{lon}"),
        ("device_id,Punto di misura,lat,lon", "70B3D57ED0041A{id},{id},{lat},{lon}"),
        ("_id,Logger,lat,lon", "{lat},{id},{lat},{lon}"),
        ("Titik,Lintang,Bujur", "{id},{lat},{lon}"),
    ],
)
def test_a_readable_name_beats_a_hash(tmp_path, header, row):
    assert_sites(read(save(tmp_path, table(header, row))))


@pytest.mark.parametrize("flags", [("true", "false", "true"), ("0", "1", "1"), ("old", "new", "new")])
def test_a_readable_name_beats_a_flag(tmp_path, flags):
    rows = [f"{flag},{name},{lat},{lon}" for flag, (name, lat, lon) in zip(flags, SITES, strict=True)]
    assert_sites(read(save(tmp_path, "\n".join(["camera,Flurstück,lat,lon", *rows]))))


@pytest.mark.parametrize(("unit", "range_m"), [("yd", 91.44), ("foot", 30.48), ("cm", 1), ("miles", 160_934.4)])
def test_a_named_column_of_ranges_keeps_a_rare_unit(tmp_path, unit, range_m):
    path = save(tmp_path, f"id,lat,lon,reach ({unit})\nA,47.1,8.5,100\n")
    (sensor,) = read(path, columns={"radio_range_m": f"reach ({unit})"}).sensors
    assert sensor.radio_range_m == pytest.approx(range_m)
