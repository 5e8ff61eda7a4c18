"""What a pilot should know about a plan's assumptions and its timing."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.explain.kinds import for_each_kind
from uavplan.flight.explain.slips import slips
from uavplan.flight.room import DRIFT
from uavplan.flight.site import Day, Site
from uavplan.flight.vehicle.power import PowerCurve, air_factor, payload_factor, rated_cruise_speed
from uavplan.model.mission import Mission
from uavplan.model.numbering import numbered
from uavplan.model.sortie import Sortie
from uavplan.model.timetable import moves
from uavplan.model.vehicle import MOTION_DEFAULTS, PARAMETER_KEYS, Vehicle
from uavplan.plugins import registry
from uavplan.wording import clock, in_words, shortened

MOST_NAMED = 6
NOTABLE_LANDING_STEP_M = 5.0
NOTABLE_AIR_FACTOR = 1.01


def assumptions(mission: Mission, sites: Sequence[Site]) -> Iterator[str]:
    """The figures that look like slips, and what was assumed of the vehicles, the ground and the zones."""
    yield from slips(mission)
    yield from for_each_kind(mission, _vehicle)
    yield from for_each_kind(mission, lambda vehicle: _thin_air(mission, vehicle, sites[0].aircraft.elevation_m))
    if isinstance(ground := sites[0].airspace.ground, TerrainGrid):
        yield from ground.notes
    else:
        flown = "the whole flight is" if len(mission.fleet) == 1 else "the lowest flights are"
        yield (
            f"Level ground is assumed: {flown} {mission.flight.height_m:g} m above the launch point. "
            "Give a terrain file where the ground rises: `uavplan terrain` downloads one."
        )
        if mission.flight.line_of_sight:
            yield "line_of_sight is set, but it has no effect without a terrain file."
    if any(site.legs.thinned for site in sites):
        yield "With so many sensors over terrain, only some of the long legs between them were considered."
    if any(site.airspace.smoothed and site.airspace.near for site in sites):
        yield "The zones have so many corners that they were smoothed outwards: detours may be longer than needed."


def timing(mission: Mission, sorties: Sequence[Sortie]) -> Iterator[str]:
    """Which sorties must launch at a set time, since waypoint files hold no clock times, and what may miss it."""
    yield from _narrow_windows(mission, sorties)
    timed = {s.id for s in mission.sensors if s.opens_s > mission.elapsed or s.closes_s is not None}
    # Without a start on the clock, the first launch defines the time from which the others count.
    first_is_timed = mission.start is not None and len({sortie.vehicle for sortie in sorties}) > 1
    ready_s: dict[int, float] = {}
    launches, moves_s = [], {move.sortie: move.arrive_s - move.leave_s for move in moves(mission, sorties)}
    for number, sortie in enumerate(sorties, 1):
        waits = sortie.launch_s > ready_s.get(sortie.vehicle, mission.elapsed) + moves_s.get(number, 0) + 1
        shares_the_air = len(mission.fleet) > 1 and (number > 1 or first_is_timed)
        if waits or shares_the_air or any(visit.sensor in timed for visit in sortie.visits):
            when = clock(sortie.launch_s, mission.start) if mission.start else in_words(sortie.launch_s)
            launches.append(f"sortie {number} at {when}")
        ready_s[sortie.vehicle] = sortie.land_s + mission.fleet[sortie.vehicle - 1].swap
    if launches:
        counted = "" if mission.start else ", counted from the start of the mission"
        rest = " The table of sorties has them all." * (len(launches) > MOST_NAMED)
        yield f"Launch on time{counted}: {some_of(launches)}.{rest}"


def _narrow_windows(mission: Mission, sorties: Sequence[Sortie]) -> Iterator[str]:
    sensors, narrow = {sensor.id: sensor for sensor in mission.sensors}, []
    for sortie in sorties:
        for visit in sortie.visits:
            sensor, drift_s = sensors[visit.sensor], DRIFT * (visit.start_s - sortie.launch_s)
            room_s = min(visit.start_s - sensor.opens_s, (sensor.closes_s or math.inf) - visit.start_s)
            if room_s < drift_s - 0.05:
                narrow.append(f"{sensor.id} ({max(room_s, 0):.1f} s to spare, where {drift_s:.1f} s are needed)")
    if narrow:
        yield (
            f"A flight may take {DRIFT:.0%} more or less time than planned, and these sensors' windows are too narrow "
            f"for that: {some_of(narrow)}. Widen them, or expect to miss them."
        )


def own_equipment(day: Day, sorties: Sequence[Sortie]) -> Iterator[str]:
    """Which launch site, aircraft and battery a sortie needs, where a pilot could take another."""
    mission = day.mission
    if mission.more_bases:
        yield "Launch each sortie from its own site: its route starts there, and its heights are above that ground."
    if mission.more_vehicles:
        yield "Fly each sortie with its own vehicle: its speeds, times and energy are wrong for any other."
    charges = [crew.charge for crew in mission.every_crew]
    for vehicle, (charge, allowance) in enumerate(zip(charges, day.allowances, strict=True), 1):
        battery = f"part-charged battery ({charge:.0%}){f' of vehicle {vehicle}' * (len(charges) > 1)}"
        own = [number for number, sortie in enumerate(sorties, 1) if sortie.vehicle == vehicle]
        if allowance.charge > charge:
            full = f" Sortie {own[0]} needs a full one." if own else ""
            yield f"The {battery} is set aside: it has too little above the reserve to serve a sensor.{full}"
        elif charge < 1 and own:
            yield f"Sortie {own[0]} flies on the {battery}.{' Its later sorties need full ones.' * (len(own) > 1)}"


def landing_site(mission: Mission, sorties: Sequence[Sortie]) -> Iterator[str]:
    """What to expect of the flights to a landing site."""
    above, below = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for number, sortie in enumerate(sorties, 1):
        if not sortie.visits:
            yield f"Sortie {number} collects nothing: it only takes vehicle {sortie.vehicle} to the landing site."
        ground_m = sortie.track[-1].height_m
        if abs(ground_m) > NOTABLE_LANDING_STEP_M:
            launch = mission.base_name(sortie.base) if mission.more_bases else "the base"
            steps, side = (above, "above") if ground_m > 0 else (below, "below")
            steps[f"{abs(ground_m):.0f} m {side} {launch}"].append(number)

    def named(steps: dict[str, list[int]]) -> str:
        return some_of([step + f" ({numbered('sortie', own)})" * (len(sorties) > 1) for step, own in steps.items()])

    if above:
        yield (
            f"The landing site is {named(above)}. Without a rangefinder or terrain data the autopilot "
            "may not slow down before it touches the ground: be ready to land by hand."
        )
    if below:
        yield (
            f"The landing site is {named(below)}. The plan allows for the slow descent of an "
            "autopilot without a rangefinder or terrain data. With either, it lands sooner."
        )


def _vehicle(vehicle: Vehicle) -> Iterator[str]:
    labels = {"battery_wh": "a battery of {:g} Wh", "hover_w": "{:g} W in a hover", "cruise_w": "{:g} W in cruise"}
    assumed = [
        label.format(getattr(vehicle, key))
        for key, label in labels.items()
        if getattr(vehicle, key) == Vehicle.model_fields[key].default
    ]
    if vehicle.preset == "generic" and assumed:
        yield f"A generic quadcopter is assumed: {', '.join(assumed)}. Set your own vehicle's figures in [vehicle]."
    motion = [
        f"{key} = {getattr(vehicle, key):g}"
        for key in PARAMETER_KEYS
        if getattr(vehicle, key) != MOTION_DEFAULTS[vehicle.autopilot][key]
    ]
    if motion and vehicle.autopilot != "dji":
        yield (
            f"The plan's times assume {', '.join(motion)}, which is not the autopilot's default. Set the parameters "
            "that the map lists, or take these keys out of [vehicle]."
        )
    if (quoted_mps := rated_cruise_speed(vehicle)) != vehicle.speed_mps:
        watts = float(PowerCurve(vehicle).watts(min(vehicle.speed_mps, vehicle.max_airspeed_mps)))
        whose, keys = ("", " and cruise_mps") if vehicle.cruise_mps else ("The preset's ", "")
        yield (
            f"{whose}cruise_w is for {quoted_mps:g} m/s. For {vehicle.speed_mps:g} m/s, the plan estimates "
            f"{watts:.0f} W. Set cruise_w{keys} if you have measured it."
        )
    yield from _mass(vehicle)


def _mass(vehicle: Vehicle) -> Iterator[str]:
    if vehicle.payload_kg:
        yield (
            f"A payload of {vehicle.payload_kg:g} kg on {vehicle.mass_kg:g} kg is taken to need "
            f"{payload_factor(vehicle) - 1:.0%} more power. Check that the aircraft may carry it."
        )
    if vehicle.mass_kg and vehicle.preset in registry.names("vehicles"):
        preset = Vehicle(preset=vehicle.preset)
        if vehicle.hover_w == preset.hover_w and vehicle.mass_kg > (preset.mass_kg or math.inf):
            yield (
                f"mass_kg adds no power, and the preset's hover_w is for {preset.mass_kg:g} kg. "
                "Give the extra mass as payload_kg, or set your own hover_w and cruise_w."
            )


def _thin_air(mission: Mission, vehicle: Vehicle, elevation_m: float | None) -> Iterator[str]:
    """A layout's elevations may be on any datum, so without terrain they only warn."""
    listed_m = [sensor.elevation_m for sensor in mission.sensors if sensor.elevation_m is not None]
    highest_m = max(listed_m, default=None) if elevation_m is None else elevation_m
    if (factor := air_factor(vehicle, highest_m)) < NOTABLE_AIR_FACTOR:
        return
    more = f"{factor - 1:.0%} more power than at {vehicle.rated_elevation_m:,.0f} m (vehicle.rated_elevation_m)"
    if elevation_m is not None:
        yield f"The plan allows for thin air: at {highest_m:,.0f} m the aircraft needs {more}."
    else:
        yield (
            f"The plan does not allow for thin air. The layout's elevations reach {highest_m:,.0f} m. If that is "
            f"above sea level, the aircraft needs {more}. Give a terrain file, or measure hover_w and cruise_w on site."
        )


def some_of(items: list[str]) -> str:
    """The first few different items, as a list in a note."""
    return ", ".join(shortened(list(dict.fromkeys(items)), MOST_NAMED))
