"""Notes on a day with several launch sites and kinds of vehicle: each fact once, with what it concerns."""

import re

import numpy as np
import pytest
from flight.scenes import mission, place, write_terrain

from uavplan import plan
from uavplan.flight.explain.slips import slips
from uavplan.model.mission import Mission
from uavplan.wording import dangers

SPOTS = [(-100, 150), (700, 150)]


def day(spots=SPOTS, **keys):
    """Two launch sites 600 m apart. Each of `SPOTS` is in reach of one alone."""
    sites = [place(0, 0) | {"name": "West"}, place(600, 0) | {"name": "East"}]
    usual = {"base": sites, "flight": {"max_distance_m": 400}, "vehicle": {"sorties": "auto"}}
    return Mission(sensors=mission(spots).sensors, **usual | keys)


def only(notes, words):
    [note] = [note for note in notes if words in note]
    return note


def test_low_flights_from_two_sites_are_one_danger_each_by_its_own_launch():
    elevations = [(0, 20, 100), (-100, 150, 130), (600, 20, 500), (700, 150, 545)]
    planned = plan(day([(east, north, {"elevation_m": at}) for east, north, at in elevations]), iterations=5)
    [note] = dangers(planned.notes)
    assert "at 2 sensors: s3 (5 m below the ground) and s1 (10 m above the ground)" in note
    assert all(words in note for words in ("100 m at West", "500 m at East", "flight.height_m to 70"))
    assert not any("level with each other" in note or "Launch on time" in note for note in planned.notes)


def test_return_heights_and_the_landing_step_are_from_each_sorties_own_site(tmp_path):
    terrain = write_terrain(tmp_path / "dem.tif", lambda east, north: 500 + 0.1 * east + np.zeros_like(north))
    planned = plan(day(terrain=terrain, landing=place(300, 0)), iterations=5)
    heights = only(planned.notes, "set the return height")
    for number, sortie in enumerate(planned.sorties, 1):
        assert re.search(rf"{sortie.return_height_m:.0f} m( \(\d+ cm\))? for sorties? (\d and )?{number}", heights)
    step = {1: "30 m above West", 2: "30 m below East"}[planned.sorties[-1].base]
    assert f"{step} (sortie {len(planned.sorties)})" in only(planned.notes, "The landing site is")


def test_notes_name_the_vehicles_and_their_part_charged_batteries():
    fleet = [{"preset": "x500", "sorties": 2, "first_charge": 0.21}, {"first_charge": 0.7}]
    planned = plan(day(vehicle=fleet), iterations=5)
    first = {sortie.vehicle: number for number, sortie in enumerate(planned.sorties, 1)}
    assert only(planned.notes, "generic quadcopter").startswith("Vehicle 2: ")
    assert f"Sortie {first[1]} needs a full one" in only(planned.notes, "(21%) of vehicle 1 is set aside")
    assert only(planned.notes, "(70%) of vehicle 2").startswith(f"Sortie {first[2]} flies on")
    assert only(planned.notes, "level with each other")


@pytest.mark.parametrize(
    ("fleet", "start"),
    [
        ([{}, {"count": 2, "battery_wh": 5000}], "DANGER: vehicles 2 and 3: vehicle.battery_wh"),
        ([{}, {"sorties": "auto", "swap": 3}], "Vehicle 2: vehicle.swap"),
        ([{"sorties": 2, "swap": 3}, {"sorties": "auto", "swap": 3}], "vehicle.swap"),
    ],
)
def test_a_slip_is_given_once_and_names_its_vehicles(fleet, start):
    [slip] = slips(day(vehicle=fleet))
    assert slip.startswith(start)


def test_time_enough_from_the_nearest_site_is_no_slip():
    assert slips(day(elapsed=60, collected={"s1": (30,)})) == []
    assert slips(day(collected={"s1": (0,)})) == []  # on an earlier day
