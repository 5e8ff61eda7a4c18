"""Plans made by rule, with several launch sites and vehicles, or with downloads in flight."""

from geodesy import offset
from outputs.drawn_plans import BASE, CLIMB_S, plan_of, sensor, sortie, square_zone

from uavplan.model.flightplan import FlightPlan, Skipped
from uavplan.model.mission import Mission
from uavplan.model.sortie import Visit

GATE, WELL, SPARE = BASE, offset(BASE, 1000, 0), offset(BASE, 500, -300)
FLEET = [
    {"autopilot": "px4", "battery_wh": 50, "sorties": "auto"},
    {"autopilot": "ardupilot", "battery_wh": 200, "speed_mps": 12, "reserve": 0.3},
    {"dji_model": "m350", "battery_wh": 400, "speed_mps": 8},
]


def site(place, name=None):
    return {"lon": place[0], "lat": place[1], "name": name}


def day(well="Well", **keys):
    """Vehicle 1 flies from the gate, on half a battery, and then from the well, as 2 and 3 do.

    The well is 150 m higher, so that only the sortie from the gate avoids the mast, and sortie 2 flies over it.
    """
    a, b, c, d, e = sensors = [
        sensor(name, *place)
        for name, place in zip("ABCDE", [(0, 300), (200, 0), (1000, 300), (1300, 0), (0, 5000)], strict=True)
    ]
    at_gate = {"base": 1, "base_elevation_m": 400.0, "avoided": (0,), "return_height_m": 30.0}
    at_well = at_gate | {"base": 2, "base_elevation_m": 550.0, "avoided": ()}
    sorties = [
        sortie([a], 0, GATE, 1).model_copy(update=at_gate | {"charge": 0.5}),
        sortie([b], 10, WELL, 2).model_copy(update=at_well),
        sortie([c], 300, WELL, 3).model_copy(update=at_well),
        sortie([d], 600, WELL, 1).model_copy(update=at_well),
    ]
    bases = [site(GATE, "Gate"), site(WELL, well), site(SPARE)]
    mission = Mission(sensors=sensors, base=bases, vehicle=FLEET, zones=[square_zone("Mast", 400, 0, 40)], **keys)
    return FlightPlan(
        mission=mission,
        reward=4,
        upper_bound=4,
        optimal=True,
        sorties=sorties,
        skipped=[Skipped(sensor=e.id, reason="already collected" if mission.collected else "too far")],
        least_sorties=3,
        avoided=[0],
        base_elevation_m=400,
    )


def long_day(count):
    """`count` launch sites in rows 100 m apart, and a sortie from each but the last."""
    cells = [(100 * (k % 20), 100 * (k // 20)) for k in range(count)]
    places = [offset(BASE, *cell) for cell in cells]
    sensors = [sensor(f"S{k}", east + 30, north + 40) for k, (east, north) in enumerate(cells[:-1])]
    sorties = [sortie([each], 900 * k, places[k]).model_copy(update={"base": k + 1}) for k, each in enumerate(sensors)]
    mission = Mission(sensors=sensors, base=list(map(site, places)), vehicle={"sorties": "auto"})
    return FlightPlan(mission=mission, reward=count, upper_bound=None, optimal=False, sorties=sorties, skipped=[])


def in_flight(base=BASE, **mission):
    """East for 600 m at 10 m/s, to stop at C. A is downloaded from 100 to 200 m along, and B from 350 to 500 m."""
    a, b, c = sensors = [
        sensor("A", 150, 40, base, radio_range_m=100, service_s=10),
        sensor("B", 425, -30, base, radio_range_m=100, service_s=15),
        sensor("C", 600, 0, base, service_s=5),
    ]
    plan = plan_of(sensors, [[c]], base, mission, skipped=[])
    passing = [
        Visit(
            sensor=each.id, point=0, arrive_s=at_s, start_s=at_s, leave_s=at_s + each.service_s, reward=1, moving=True
        )
        for each, at_s in [(a, CLIMB_S + 10), (b, CLIMB_S + 35)]
    ]
    flown = plan.sorties[0].model_copy(update={"visits": (*passing, *plan.sorties[0].visits)})
    return plan.model_copy(update={"sorties": (flown,)})
