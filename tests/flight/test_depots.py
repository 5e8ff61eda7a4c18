"""Whole missions with several launch sites and unlike vehicles. `plan` verifies each from its waypoints."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from flight.scenes import hills, metres, mission, place, reasons, write_terrain, zone

import uavplan
from uavplan.flight import shortlist
from uavplan.flight.verify_stored import verify_stored
from uavplan.model.mission import Mission

pytestmark = pytest.mark.usefixtures("quick_detours")


def with_sites(made, *spots):
    return Mission(**dict(made) | {"base": [place(*spot) for spot in spots]})


def random_day(seed, folder):
    rng = np.random.default_rng(seed)

    def chance(share):
        return rng.random() < share

    has_radio, has_windows, has_required, decays, refills, over_terrain = map(chance, (0.3, 0.3, 0.3, 0.2, 0.15, 0.2))
    spots = []
    for east, north in rng.uniform(-800, 800, (rng.integers(4, 25), 2)):
        own = {"value": int(rng.integers(1, 9)), "service_s": int(rng.integers(5, 60))}
        own |= {"radio_range_m": rng.uniform(60, 160)} if has_radio else {}
        own |= {"half_life_s": rng.uniform(600, 3000)} if decays else {}
        own |= {"fill_time_s": rng.uniform(200, 900), "max_visits": 2} if refills else {}
        if has_windows and chance(0.5):
            own |= {"opens_s": (opens := rng.uniform(0, 900)), "closes_s": opens + rng.uniform(200, 600)}
        spots.append((east, north, own | {"required": has_required and chance(0.1)}))
    vehicles = [
        {
            "autopilot": str(rng.choice(["px4", "ardupilot"])),
            "count": int(rng.choice([1, 1, 2])),
            "sorties": [1, 2, 3, "auto"][rng.integers(4)],
            "battery_wh": rng.uniform(25, 70),
            "speed_mps": rng.uniform(6, 12),
            "swap": rng.uniform(30, 200),
            "first_charge": rng.choice([1, 1, 0.7, 0.3]),
        }
        for _ in range(rng.integers(1, 3))
    ]
    flight = {"max_distance_m": rng.uniform(400, 900) if chance(0.4) else None, "wind_mps": 4 * chance(0.3)}
    made = mission(
        spots,
        vehicle=vehicles,
        flight=flight | {"line_of_sight": over_terrain and chance(0.5)},
        deadline=rng.uniform(900, 2500) if chance(0.6) else None,
        prefer=str(rng.choice(["soonest", "fewest_sorties", "least_energy"])),
        zones=[zone("Mast", shapely.Point(*rng.uniform(-500, 500, 2)).buffer(120))] * chance(0.4),
        terrain=write_terrain(folder / "dem.tif", lambda *at: hills(*at) / 2, cell=40.0) if over_terrain else None,
        landing=place(*rng.uniform(-300, 300, 2)) if chance(0.2) else None,
    )
    return with_sites(made, *rng.uniform(-600, 600, (rng.integers(1, 5), 2)))


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_random_day_is_safe_and_its_bound_covers_each_site_alone(seed, tmp_path):
    made = random_day(seed, tmp_path)
    plan = uavplan.plan(made, iterations=3)
    verify_stored(plan)
    for vehicle in {sortie.vehicle for sortie in plan.sorties}:
        for before, after in pairwise(sortie for sortie in plan.sorties if sortie.vehicle == vehicle):
            moved_m = np.hypot(*metres(*after.path[0][:2], base=before.path[-1][1::-1]))
            assert after.launch_s - before.land_s >= made.fleet[vehicle - 1].swap + moved_m / made.move_mps - 0.1
    alone = Mission(**dict(made) | {"base": made.bases[plan.sorties[0].base - 1], "more_bases": ()})
    assert uavplan.plan(alone, "search", iterations=3).reward <= plan.upper_bound + 1e-6


def test_a_pilot_moves_only_where_that_is_sooner_than_flying():
    made = mission([(0, 100), (900, 100)], each={"service_s": 400}, vehicle={"sorties": 2, "battery_wh": 65})
    made = with_sites(made, (0, 0), (900, 0))
    driving, walking = (uavplan.plan(made.model_copy(update={"move_mps": mps}), iterations=5) for mps in (20, 1))
    assert [len({sortie.base for sortie in plan.sorties}) for plan in (driving, walking)] == [2, 1]


def test_heights_are_above_the_sorties_own_site(tmp_path):
    terrain = write_terrain(tmp_path / "dem.tif", lambda east, north: 500 + 0.1 * east + 0 * north)
    made = mission([(-600, 80), (600, 80)], terrain=terrain, flight={"max_distance_m": 200}, vehicle={"sorties": 2})
    plan = uavplan.plan(with_sites(made, (-600, 0), (600, 0)), iterations=2)
    assert sorted(sortie.base_elevation_m for sortie in plan.sorties) == pytest.approx([440, 560], abs=1)
    assert [point[2] for sortie in plan.sorties for point in sortie.path] == pytest.approx([40] * 6, abs=3)


def test_a_site_in_a_zone_is_left_out_with_a_note():
    made = mission(
        [(0, 300), (3000, 0)], zones=[zone("Yard", shapely.Point(0, 0).buffer(50))], flight={"max_distance_m": 500}
    )
    plan = uavplan.plan(with_sites(made, (0, 0), (200, 300)), iterations=2)
    assert [sortie.base for sortie in plan.sorties] == [2]
    assert any("Yard" in note for note in plan.notes)
    assert "2,816 m from the nearest launch site" in reasons(plan)["s1"]


def test_sites_that_were_not_measured_still_count_in_the_bound(monkeypatch):
    spots = [(east, 0) for east in range(0, 4000, 1000)]
    made = mission([(east, 100) for east, _ in spots], flight={"max_distance_m": 300}, vehicle={"sorties": "auto"})
    monkeypatch.setattr(shortlist, "MOST_EFFORT", 1)
    plan = uavplan.plan(with_sites(made, *spots), iterations=2)
    assert (plan.reward, plan.upper_bound, plan.optimal) == (1, 4, False)
    assert any("the 1 best placed" in note for note in plan.notes)


def test_spare_batteries_keep_no_vehicle_on_the_ground():
    spots = np.random.default_rng(0).uniform(-700, 700, (40, 2)).tolist()
    landings = []
    for sorties in (2, 8, "auto"):
        vehicle = {"count": 3, "sorties": sorties, "battery_wh": 60}
        plan = uavplan.plan(
            mission(spots, each={"service_s": 40}, vehicle=vehicle, flight={"separation_m": 0}), iterations=30
        )
        assert (plan.reward, {sortie.vehicle for sortie in plan.sorties}) == (40, {1, 2, 3})
        assert 1 < plan.least_sorties <= len(plan.sorties)
        landings.append(max(sortie.land_s for sortie in plan.sorties))
    assert max(landings) < 1.03 * landings[0]


@pytest.mark.parametrize("keys", [{"layout": {"require": ["s0"]}}, {"min_sensors": 1}, {}])
def test_a_refusal_names_the_launch_site_that_could_not_be_used(keys):
    yard = zone("Yard", shapely.box(-30, -30, 30, 30))
    made = with_sites(mission([(200, 0)], zones=[yard], flight={"max_distance_m": 500}, **keys), (0, 0), (2000, 0))
    with pytest.raises(uavplan.InfeasibleError, match=r"beyond max_distance_m.*\n.*1 is not used.*Yard"):
        uavplan.plan(made, iterations=1)
