"""A table's headers and cells give the right sensors, or a message that names the cause."""

import subprocess
import sys

import pytest
from inputs.layout_files import SITES, assert_sites, read, refusal, remarks, save, table
from pyproj import Transformer

from uavplan.inputs.mission.file import load_layout
from uavplan.inputs.readers import grid

CLEAN = table()
START = "2026-06-01T09:00:00"


@pytest.mark.parametrize(
    "header",
    ["ID,LATITUDE,LONGITUDE", "locationID,decimalLatitude,decimalLongitude", "deploymentID,latitude,longitude",
     "Name,Breitengrad,Längengrad", "Nr.,geogr. Breite,geogr. Länge", "Código,Latitud (°),Longitud (°)",
     "nome,latitudine,longitudine", "Naam,Breedtegraad,Lengtegraad", "Nazwa,Szerokość geogr.,Długość geogr.",
     "Название,Широта,Долгота", "site,GPS_Lat_WGS84,GPS_Long_WGS84", "STATIONID,LATDD,LONGDD", "label,Y,X",
     "FID,POINT_Y,POINT_X", "id,ycoord,xcoord", "tag,location-lat,location-long", "id,Lat [°N],Lng [°E]",
     "id,Latitude (Y),Longitude (X)", "id,Nord,Ost", "id,Lattitude,Longtitude", "id,GPS N,GPS E", "id,lat1,lon1",
     "id,Site's latitude,Site's longitude", "id,camlat,camlon", "id,Lat (WGS84 datum),Lon (WGS84 datum)",
     "id,Lat (-S),Lon (-W)"],
)  # fmt: skip
def test_headers_are_recognised_by_their_words(tmp_path, header):
    assert_sites(read(save(tmp_path, table(header))))


@pytest.mark.parametrize(
    "text",
    [
        "id,lat_deg,lat_min,lat_sec,lat_hem,lon_deg,lon_min,lon_sec,lon_hem\nA,33,30,36,S,70,15,0,W",
        "id,latD,latM,latS,lonD,lonM,lonS\nA,-33,30,36,-70,15,0",
        "id,latd,latm,lats,lond,lonm,lons\nA,-33,30,36,-70,15,0",
        "id,LatDeg,LonDeg,LatMin,LonMin\nA,-33,-70,30.6,15",
        "id,Latitude,,,Longitude,,\n,deg,min,sec,deg,min,sec\nA,-33,30,36,-70,15,",
        "id,row,x,y,GPS_S,GPS_W\nA,1,1,1,33.51,70.25",
        "id,Lat,Lat min,Long,Long min\nA,-33,30.6,-70,15",
        "id,Latitude,Min,Longitude,Min\nA,-33,30.6,-70,15",
        "id,LATITUDE,N/S,LONGITUDE,E/W\nA,33.51,S,70.25,W",
        "id,Latitude (°S),Longitude (°W)\nA,33.51,70.25",
        "id,Lat S,Lon W\nA,-33.51,-70.25",
        "id,South,West\nA,33.51,70.25",
        "id,lat,lon\nA,-33.51,289.75",
    ],
)
def test_minutes_and_hemispheres_in_other_cells_are_not_lost(tmp_path, text):
    assert_sites(read(save(tmp_path, text)), [("A", -33.51, -70.25)])


def test_a_second_pair_of_coordinates_is_pointed_out(tmp_path):
    reading = read(save(tmp_path, table("id,start_lat,start_lon,end_lat,end_lon", "{id},{lat},{lon},47.2,8.6")))
    assert_sites(reading)
    assert '"end_lat" and "end_lon" hold others' in remarks(reading)


def test_a_column_of_aspects_is_no_hemisphere(tmp_path):
    assert_sites(read(save(tmp_path, table("id,lon,lat,aspect", "{id},{lon},{lat},S"))))


def grid_table(header="id,Easting,Northing", row="{},{:.3f},{:.3f}", code=32632):
    to_grid = Transformer.from_crs(4326, code, always_xy=True).transform
    return "\n".join([header, *(row.format(name, *to_grid(lon, lat)) for name, lat, lon in SITES)])


def test_metres_need_a_coordinate_system(tmp_path):
    path = save(tmp_path, grid_table())
    assert "--crs" in refusal(path)
    for name in ("EPSG:32632", 32632, "utm 32N"):
        assert_sites(read(path, crs=name))
    assert "not a coordinate system" in refusal(path, crs="utm")


def test_a_table_may_state_its_own_system(tmp_path):
    assert_sites(read(save(tmp_path, grid_table("id,x,y,EPSG", '{},"{:,.2f}","{:,.2f}",2056', 2056))))
    old_datum = read(save(tmp_path, table("id,lat,lon,geodeticDatum", "{id},{lat},{lon},ED50")))
    assert 0.0005 < SITES[0][1] - old_datum.sensors[0].lat < 0.002


def test_the_word_in_a_header_outweighs_its_letter(tmp_path):
    assert_sites(read(save(tmp_path, grid_table("id,Y (Ost),X (Nord)", code=21781)), crs=21781))


def test_a_row_in_another_utm_zone_is_refused(tmp_path):
    text = grid_table("id,E,N,Zone", "{},{:.3f},{:.3f},32T")
    assert_sites(read(save(tmp_path, text), crs=32632))
    assert 'line 5, column "Zone": zone 33T' in refusal(save(tmp_path, text + "\nD,272000,5220000,33T"), crs=32632)


def test_swapped_grid_axes_are_refused(tmp_path):
    assert "x and y swapped" in refusal(save(tmp_path, grid_table("id,y,x")), crs=32632)


def test_degrees_are_not_taken_for_metres(tmp_path):
    assert "look like degrees" in refusal(save(tmp_path, table("id,y,x")), crs=32632)
    assert_sites(read(save(tmp_path, CLEAN), crs=32632))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(".", ""), "dropped the decimal mark"),
        (CLEAN.replace("47.1251", "471251"), r'line 3, column "lat": "471251" .* dropped the decimal mark'),
        (CLEAN.replace(".", ","), "line 2: it has more cells than the header"),
        ("id,lat,lon\nA,-117.08,46.78", 'look swapped.*lat = "lon", lon = "lat"'),
        (CLEAN.replace("A1", '"A1'), "line 2: a quote"),
        (table("id lat lon value service", "{id} {lat} {lon} 3") + "D 47.1 8.5 1 2", "line 2: it has fewer cells"),
        (table("a,b,c"), 'no columns of coordinates were recognised among "a", "b", "c"'),
        (CLEAN + table("id,lon,lat", "{id},{lon},{lat}"), "line 5: another table"),
        (table("id,lat,lon,") + table("id,lat,lon,value", "{id},{lat},{lon},2"), "line 5: another table"),
        ("id,lat,lon\n", "no rows"),
        ("\n \n", "empty"),
        ("id,lat,lon\nA,,\n", "no row has a position"),
        (table("id,lat,lon,value,Value", "{id},{lat},{lon},1,2"), 'both "value" and "Value"'),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        load_layout(save(tmp_path, text))


def test_a_table_without_a_header_needs_its_columns_by_number(tmp_path):
    path = save(tmp_path, CLEAN.partition("\n")[2])
    assert 'no header to say which column is which (1 is "A1", 2 is "47.1234"' in refusal(path)
    assert_sites(read(path, columns={"id": 1, "lat": 2, "lon": "column 3"}))


def test_a_mistyped_column_gets_a_suggestion(tmp_path):
    assert 'Did you mean "lat"?' in refusal(save(tmp_path, CLEAN), columns={"lat": "latt"})


def test_a_number_with_a_doubtful_mark_is_settled_by_the_table_or_by_the_user(tmp_path):
    def value(text, **keys):
        return read(save(tmp_path, text), **keys).sensors[0].value

    assert value("lat;lon;value\n47,1234;8,5432;1,250") == 1.25
    assert value("lat;lon;value\n47,1234;8,5432;1.250") == 1250
    assert value("lat;lon;value\n47.1234;8.5432;1,250\n47.1;8.5;2,5") == 1.25
    no_clue = "lat;lon;value\n47°7'N;8°32'E;1,250"
    assert "decimals or thousands" in refusal(save(tmp_path, no_clue))
    assert (value(no_clue, decimal=","), value(no_clue, decimal=".")) == (1.25, 1250)
    assert "decimals or thousands" in refusal(save(tmp_path, "x;y\n181.072;333.611"), crs=28992)


def test_attributes_come_with_units_words_and_clock_times(tmp_path):
    text = (
        "id;lat;lon;Wert;Service time [min];Opens;Closes;half_life_h;Max. visits;Required?;Radio range (km)\n"
        "007;47,12;8,54;2,5;1,5;09:10;10:00 AM;2;3;ja;0,1\n"
        "NA;47,13;8,55;;20 s;08:00;25 min;never;;;80 m\n"
    )
    first, second = (
        list(sensor.model_dump().values()) for sensor in read(save(tmp_path, text), start=START, value=4).sensors
    )
    assert first == ["007", 8.54, 47.12, 2.5, 90, 600, 3600, 7200, None, 3, True, 100, None]
    assert second == ["NA", 8.55, 47.13, 4, 20, 0, 1500, None, None, 1, False, 80, None]


def test_a_row_of_units_under_the_header_counts(tmp_path):
    assert read(save(tmp_path, "lat,lon,service\ndeg,deg,min\n47.12,8.54,2")).sensors[0].service_s == 120


def test_every_wrong_cell_is_told_at_once_with_its_place(tmp_path):
    text = (
        "id,lat,lon,value,opens,closes,max_visits\n"
        "A,47.12,8.54,-1,0,60,1\nB,47.12,8.55,NaN,600,60,1\n\nC,95,8.55,1,soon,60,1\nD,47.12,8.56,1,0,46174.40625,1.5\n"
    )
    assert [line.split(":")[0].strip() for line in refusal(save(tmp_path, text)).splitlines()] == [
        "layout.csv has 7 faults",
        'line 2, column "value"',
        'line 3, column "value"',
        'line 3, column "closes"',
        'line 5, column "lat"',
        'line 5, column "opens"',
        'line 6, column "closes"',
        'line 6, column "max_visits"',
    ]


def test_a_column_can_be_ignored_and_a_near_name_is_pointed_out(tmp_path):
    reading = read(save(tmp_path, table("id,lat,lon,value,servce", "{id},{lat},{lon},high,5")), columns={"value": ""})
    assert {(sensor.value, sensor.service_s) for sensor in reading.sensors} == {(1, 10)}
    assert 'columns = { service = "servce" }' in remarks(reading)


def test_doubtful_rows_are_told_with_their_lines(tmp_path):
    text = CLEAN + "A1,47.1234,8.5432\nA1-2,47.1220,8.5420\nD,no fix,\nE,0,0\n,47.1222,8.5422\nF,47.3034,8.5432\n"
    reading = read(save(tmp_path, text), merge=False)
    assert [sensor.id for sensor in reading.sensors] == ["A1", "B2", "C3", "A1-3", "A1-2", "6", "F"]
    assert 'position: line 7 ("no fix"), line 8 ("0")' in remarks(reading)
    assert "earlier sensor: line 5 (A1-3 at A1)" in remarks(reading)
    assert "mistyped: line 10 (F is 20 km from the rest)" in remarks(reading)


def test_a_wrong_sign_is_a_stray_and_a_second_study_area_is_not(tmp_path):
    assert "mistyped: line 3 (B2 is 10,480 km" in remarks(read(save(tmp_path, CLEAN.replace("47.1251", "-47.1251"))))
    second = "".join(f"s{k},{41.5 + k / 1000},-3.2\n" for k in range(20))
    reading = read(save(tmp_path, CLEAN + "D4,47.1240,8.5440\n" + second + "slip,41.6,-3.2\n"))
    assert len(reading.sensors) == 25
    assert "mistyped: line 26 (slip is 10 km from the rest)\n" in remarks(reading)
    assert "up to 1,1" in remarks(reading)


def test_a_site_across_180_degrees_is_small(tmp_path):
    sites = [("A", -16.8, 179.998), ("B", -16.8, -179.999), ("C", -16.801, 179.999), ("D", -16.802, -179.998)]
    reading = read(save(tmp_path, "id,lat,lon\n" + "".join(f"{name},{lat},{lon}\n" for name, lat, lon in sites)))
    assert_sites(reading, sites)
    assert not remarks(reading)


def test_too_many_sensors_are_refused(tmp_path, monkeypatch):
    assert "limit of 10,000 sensors" in refusal(save(tmp_path, "lat,lon\n" + "47.1,8.5\n" * 10_001))
    assert grid.MOST_ROWS == 200_000
    monkeypatch.setattr(grid, "MOST_ROWS", 2000)
    assert "over 2,000 rows" in refusal(save(tmp_path, "lat,lon\n" + "47.1,8.5\n" * 2001))


def test_a_table_in_degrees_loads_no_heavy_library(tmp_path):
    script = (
        "import sys, uavplan.model.mission; early = {'pandas'} & sys.modules.keys();"
        "from uavplan.inputs.mission.file import load_mission;"
        f"load_mission({str(save(tmp_path, CLEAN))!r}, {{'base': '47.12,8.54'}});"
        "print(early | {'geopandas', 'pyproj', 'pyogrio', 'openpyxl', 'numba', 'scipy'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
