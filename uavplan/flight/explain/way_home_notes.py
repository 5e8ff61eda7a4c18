"""What a pilot should know about a return to launch, and about keeping the aircraft in sight."""

import math
from collections.abc import Iterator

import numpy as np

from uavplan.arrays import Flags
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.explain.notes import MOST_NAMED, some_of
from uavplan.flight.safety import SLACK_HEIGHT_M
from uavplan.flight.site import Site
from uavplan.flight.way_home.energy import RETURN_SPEED_MPS, RETURN_WAIT_S, return_energies_wh
from uavplan.flight.way_home.radial import greatest_on_the_way, ground_step_m
from uavplan.flight.way_home.returns import CREST_STEP_SHARE, WayHome
from uavplan.wording import DANGER, clock, distance, in_words, listed

USUAL_SIGHT_M = 500.0  # how far a small aircraft is commonly taken to be visible
_HEIGHT_SETTING = {"px4": "RTL_RETURN_ALT", "ardupilot": "RTL_ALT, which is in cm", "dji": "as in the .kmz files"}
_ALONG_THE_ROUTE = {
    "px4": "With RTL_TYPE = 2, PX4 flies the rest of the route instead.",
    "ardupilot": (
        "ArduPilot goes back along the route in SmartRTL (FS_THR_ENABLE = 5 for a lost signal), but late in a sortie "
        "the battery may not cover that. With bit 0 of FS_OPTIONS set, it flies on without a signal."
    ),
    "dji": "No DJI setting returns along the route: let it fly on, as the .kmz files ask if the signal is lost.",
}


def way_home_notes(site: Site, home: WayHome) -> Iterator[str]:
    """The battery, ground and zones on the way home; then distance and sight, unless the mission limits them."""
    flight, ground = site.mission.flight, site.airspace.ground
    yield from _battery(site, home)
    if isinstance(ground, TerrainGrid):
        yield _return_heights(site, home)
        yield from _ground(ground, home, flight.ceiling_m)
    yield from _zones(site, home)
    farthest_m = home.starts.greatest(np.abs(home.starts.points))
    if flight.max_distance_m is None and (far := farthest_m.round() > USUAL_SIGHT_M).any():
        yield (
            f"The aircraft goes up to {distance(farthest_m.max())} from the base, and beyond {USUAL_SIGHT_M:g} m it is "
            f"hard to see ({_sorties(home, far)}). To stay closer, set flight.max_distance_m."
        )
    if isinstance(ground, TerrainGrid) and not flight.line_of_sight:
        yield from _hidden(ground, home)


def _sorties(home: WayHome, marked: Flags) -> str:
    numbers = [str(home.numbers[k]) for k in np.flatnonzero(marked)]
    return f"sortie{'s' * (len(numbers) > 1)} {listed(numbers, MOST_NAMED)}"


def _battery(site: Site, home: WayHome) -> Iterator[str]:
    mission, starts = site.mission, home.starts
    autopilot, battery_wh = mission.vehicle.flown_by, mission.vehicle.battery_wh
    speed_mps, wait_s = RETURN_SPEED_MPS[autopilot], RETURN_WAIT_S[autopilot]
    missing_wh = battery_wh * (1 - np.array([sortie.charge for sortie in home.sorties]))  # from a full battery
    needed_wh = return_energies_wh(site.aircraft, home, speed_mps, wait_s) + missing_wh[starts.sortie]
    worst, most_wh = needed_wh.argmax(), starts.greatest(needed_wh)
    if needed_wh[worst] <= battery_wh:
        return
    remedies, planned_mps = [], site.aircraft.top_speed_mps
    faster_wh = return_energies_wh(site.aircraft, home, planned_mps, wait_s) + missing_wh[starts.sortie]
    if autopilot != "dji" and faster_wh.max() <= battery_wh:
        setting = f"MPC_XY_CRUISE = {planned_mps:g}" if autopilot == "px4" else f"RTL_SPEED = {100 * planned_mps:.0f}"
        remedies.append(f"set {setting} to return at {planned_mps:g} m/s")
    beyond_wh = most_wh - missing_wh - [sortie.energy_wh for sortie in home.sorties]
    reserve = math.ceil(100 * beyond_wh.max() / battery_wh) / 100
    remedies.append(f"plan with vehicle.reserve = {reserve:g}" if reserve < 1 else "plan with flight.max_distance_m")
    if mission.landing:
        remedies.append("have the failsafes fly on to the landing site")
    whose = "an assumed" if autopilot == "dji" else "the default"
    yield (
        f"{DANGER}the battery does not cover a return to launch at {whose} {speed_mps:g} m/s from parts of "
        f"{_sorties(home, most_wh > battery_wh)}. At worst it is "
        f"{max(needed_wh[worst] - battery_wh, 0.1):.1f} Wh short, with the reserve spent: in sortie "
        f"{home.numbers[starts.sortie[worst]]} at {clock(starts.time_s[worst], mission.start)}, "
        f"{distance(abs(starts.points[worst]))} from the base. To cover it, {', or '.join(remedies)}."
    )


def _return_heights(site: Site, home: WayHome) -> str:
    heights_m = np.array([sortie.return_height_m for sortie in home.sorties])
    each = [f"{height_m:.0f} m for {_sorties(home, heights_m == height_m)}" for height_m in np.unique(heights_m)[::-1]]
    setting = _HEIGHT_SETTING[site.mission.vehicle.flown_by]
    return f"To clear the ground on a return to launch, set the return height ({setting}): {some_of(each)}."


def _ground(ground: TerrainGrid, home: WayHome, ceiling_m: float) -> Iterator[str]:
    starts = home.starts
    depths_m = greatest_on_the_way(starts.points, lambda at: -ground.height(at), ground_step_m(ground, starts.points))
    above_m = starts.greatest(home.heights_m + depths_m)
    if (high := above_m > ceiling_m + SLACK_HEIGHT_M).any():
        yield (
            f"A return to launch from {_sorties(home, high)} flies up to {above_m.max():.0f} m above the ground, "
            f"which is past ceiling_m ({ceiling_m:g} m). Launch from higher ground, or be ready to fly home by hand."
        )
    step_m = CREST_STEP_SHARE * ground.spacing_m
    gaps = greatest_on_the_way(starts.points, lambda at: np.isnan(ground.clear_height(at)), step_m)
    if (unknown := starts.greatest(gaps) > 0).any():
        yield (
            f"A return to launch from {_sorties(home, unknown)} crosses or skirts ground of unknown height, which the "
            "return height does not allow for. Give terrain that covers it."
        )


def _zones(site: Site, home: WayHome) -> Iterator[str]:
    if not home.zones:
        return
    avoided, blocked = set(site.avoided), np.array([bool(sortie.blocked_returns) for sortie in home.sorties])
    overhead = [placed.zone.name for placed in home.zones if placed.index not in avoided]
    remedy = "To keep every way home clear, plan with flight.straight_return = true."
    if overhead:
        remedy = f"flight.straight_return does not keep a return under a zone, such as {overhead[0]}."
    yield (
        f"From parts of {_sorties(home, blocked)}, marked on the "
        f"map, the straight way home crosses a zone: {some_of([placed.zone.name for placed in home.zones])}. "
        f"{_ALONG_THE_ROUTE[site.mission.vehicle.flown_by]} {remedy}"
    )


def _hidden(ground: TerrainGrid, home: WayHome) -> Iterator[str]:
    starts = home.starts
    away = np.abs(starts.points) > ground.spacing_m  # the take-off starts below the pilot's eye, and is in sight
    hidden = away & (starts.height_m < ground.sight_height(starts.points))
    steps_s = np.diff(starts.time_s) * (np.diff(starts.sortie) == 0)
    hidden_s = np.bincount(starts.sortie[1:], steps_s * (hidden[:-1] / 2 + hidden[1:] / 2)).round()
    if each := [f"{in_words(hidden_s[k])} of sortie {home.numbers[k]}" for k in np.argsort(-hidden_s) if hidden_s[k]]:
        yield (
            f"The aircraft is behind the ground for {some_of(each)}: out of sight, and perhaps of the radio link. "
            "To keep it in sight, set flight.line_of_sight = true."
        )
