"""Without terrain, the layout's elevations warn of a flight into rising ground."""

import pandas as pd
import pytest

from uavplan import Mission, UavplanWarning, plan, replan
from uavplan.flight.explain.elevations import low_flight_notes
from uavplan.model.plan_file import parse_plan
from uavplan.model.sortie import Sortie, Visit

DEGREE_M = 111_000


def site(**sensors):
    """A mission whose sensors are given as (metres east, metres north, elevation) from a base on the equator."""
    rows = [(name, 10 + east / DEGREE_M, north / DEGREE_M, up) for name, (east, north, up) in sensors.items()]
    return Mission(sensors=pd.DataFrame(rows, columns=["id", "lon", "lat", "Altitude"]), base=(0, 10))


def notes(mission, *visited):
    stops = [sensor for sensor in mission.sensors if sensor.id in visited]
    path = [(10, 0, 40), *((sensor.lon, sensor.lat, 40) for sensor in stops), (10, 0, 40)]
    visits = [Visit(sensor=s.id, point=k, arrive_s=0, start_s=0, leave_s=0, reward=1) for k, s in enumerate(stops, 1)]
    sortie = Sortie(vehicle=1, launch_s=0, land_s=1, distance_m=1, energy_wh=1, path=path, visits=visits)
    return list(low_flight_notes(mission, [sortie]))


def test_the_note_names_the_column_the_sensors_how_low_the_launch_and_the_remedy():
    (note,) = notes(site(gate=(20, 0, 300), knoll=(400, 0, 330), peak=(0, 900, 450)), "gate", "knoll", "peak")
    assert note.startswith("DANGER: the flight is less than clearance_m (25 m) above the ground")
    assert 'from the layout\'s column "Altitude"' in note
    assert "2 sensors: peak (110 m below the ground) and knoll (10 m above the ground)" in note
    assert "estimated as 300 m, from gate, 20 m away" in note
    assert "give a terrain file" in note
    assert "height_m" not in note  # 175 m is past the ceiling


@pytest.mark.parametrize(("elevation", "count"), [(100, 0), (315, 0), (316, 1)])
def test_the_clearance_is_the_threshold(elevation, count):
    found = notes(site(gate=(20, 0, 300), far=(500, 0, elevation)), "far")
    assert len(found) == count
    assert all("raise flight.height_m to 41" in note for note in found)


def test_a_sensor_counts_if_it_is_passed_closely():
    mission = site(gate=(20, 0, 300), beside=(500, 30, 400), aside=(500, 300, 400), far=(1000, 0, 300))
    assert "1 sensor: beside (60 m below" in notes(mission, "far")[0]
    assert not notes(mission, "gate")


def test_the_launch_is_as_low_as_the_lowest_sensor_near_it():
    with pytest.warns(UavplanWarning, match="valley is 3 km from the rest"):
        mission = site(upper=(200, 0, 360), lower=(-300, 0, 300), valley=(-3000, 0, 100))
    assert "estimated as 300 m, from lower" in notes(mission, "upper")[0]


def test_terrain_or_no_elevations_give_no_note(tmp_path):
    mission = site(gate=(20, 0, 300), peak=(0, 900, 450))
    assert not notes(mission.model_copy(update={"terrain": tmp_path / "dem.tif"}), "peak")
    assert not notes(site(gate=(20, 0, None), peak=(0, 900, None)), "peak")


def test_it_is_the_first_note_of_a_plan_and_of_its_replan():
    saved = parse_plan(plan(site(gate=(20, 0, 300), peak=(0, 900, 450)), iterations=2).to_json())
    again = replan(saved, ["gate"], "3 min", {"sensors.service": 5}, iterations=2)
    assert all(one.notes[0].startswith("DANGER: ") and 'column "Altitude"' in one.notes[0] for one in (saved, again))
