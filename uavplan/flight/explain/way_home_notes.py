"""What a pilot should know about a return to launch, and about keeping the aircraft in sight."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.flight.airspace.ground import TerrainGrid
from uavplan.flight.explain.notes import MOST_NAMED, some_of
from uavplan.flight.safety import SLACK_HEIGHT_M
from uavplan.flight.way_home.energy import RETURN_SPEED_MPS, RETURN_WAIT_S, return_energies_wh
from uavplan.flight.way_home.radial import greatest_on_the_way, ground_step_m
from uavplan.flight.way_home.returns import CREST_STEP_SHARE, WayHome
from uavplan.model.mission import Mission
from uavplan.model.numbering import numbered
from uavplan.wording import DANGER, clock, distance, in_words

USUAL_SIGHT_M = 500.0  # how far a small aircraft is commonly taken to be visible
_HEIGHT_SETTING = {
    "px4": "RTL_RETURN_ALT",
    "ardupilot": "RTL_ALT in cm, or RTL_ALT_M in m",
    "dji": "as in the .kmz files",
}
_ALONG_THE_ROUTE = {
    "px4": "Set RTL_TYPE = 2, and PX4 returns along the rest of the route instead.",
    "ardupilot": (
        "In SmartRTL (FS_THR_ENABLE = 5 for a lost signal) ArduPilot goes back along the route instead, but late in a "
        "sortie the battery may be too low for that. With bit 0 of FS_OPTIONS set, it continues without a signal."
    ),
    "dji": "A DJI aircraft cannot return along the route. Let it continue: the .kmz files ask that for a lost signal.",
}

Homes = Sequence[WayHome]  # arrays over these have an entry for each sortie, site after site


def way_home_notes(mission: Mission, homes: Homes) -> Iterator[str]:
    """The battery, ground and zones on the way home; then distance and sight, unless the mission limits them."""
    flight, by_autopilot = mission.flight, defaultdict(list)
    for home in homes:
        by_autopilot[home.site.mission.vehicle.flown_by].append(home)
    for autopilot, own in by_autopilot.items():
        yield from _battery(mission, autopilot, own)
    if mission.terrain:
        yield from (_return_heights(autopilot, own) for autopilot, own in by_autopilot.items())
        yield from _ground(homes, flight.ceiling_m)
    yield from _zones([home for home in homes if home.zones])
    farthest_m = np.concatenate([home.starts.greatest(np.abs(home.starts.points)) for home in homes])
    if flight.max_distance_m is None and (far := farthest_m.round() > USUAL_SIGHT_M).any():
        yield (
            f"The aircraft flies as far as {distance(farthest_m.max())} from {_launch(mission)}. Beyond "
            f"{USUAL_SIGHT_M:g} m it is hard to see ({_sorties(homes, far)}). "
            "To stay closer, set flight.max_distance_m."
        )
    if mission.terrain and not flight.line_of_sight:
        yield from _hidden(homes)


def _launch(mission: Mission) -> str:
    return "its launch site" if mission.more_bases else "the base"


def _numbers(homes: Homes) -> list[int]:
    return [number for home in homes for number in home.numbers]


def _sorties(homes: Homes, marked: Flags) -> str:
    return numbered("sortie", np.compress(marked, _numbers(homes)).tolist(), MOST_NAMED)


def _over_terrain(homes: Homes, measure: Callable[[TerrainGrid, WayHome], Floats]) -> Floats:
    grounds = [(home.site.airspace.ground, home) for home in homes]
    return np.concatenate([measure(ground, home) for ground, home in grounds if isinstance(ground, TerrainGrid)])


def _short_wh(home: WayHome, speed_mps: float, wait_s: float) -> Floats:
    """For each of `home.starts`, how much more than its battery holds a return takes."""
    held_wh = home.site.mission.vehicle.battery_wh * np.array([sortie.charge for sortie in home.sorties])
    return return_energies_wh(home.site.aircraft, home, speed_mps, wait_s) - held_wh[home.starts.sortie]


def _battery(mission: Mission, autopilot: str, homes: Homes) -> Iterator[str]:
    speed_mps, wait_s = RETURN_SPEED_MPS[autopilot], RETURN_WAIT_S[autopilot]
    failing = [(home, short_wh) for home in homes if (short_wh := _short_wh(home, speed_mps, wait_s)).max() > 0]
    if not failing:
        return
    homes, most_wh = [home for home, _ in failing], np.concatenate([home.starts.greatest(wh) for home, wh in failing])
    remedies, planned_mps = [], min(home.site.aircraft.top_speed_mps for home in homes)
    if autopilot != "dji" and all(_short_wh(home, planned_mps, wait_s).max() <= 0 for home in homes):
        setting = f"MPC_XY_CRUISE = {planned_mps:g}" if autopilot == "px4" else f"RTL_SPEED = {100 * planned_mps:.0f}"
        remedies.append(f"set {setting} to return at {planned_mps:g} m/s")
    flown = [(sortie, home.site.mission.vehicle.battery_wh) for home in homes for sortie in home.sorties]
    shares = [one.charge + (short - one.energy_wh) / wh for (one, wh), short in zip(flown, most_wh, strict=True)]
    reserve = math.ceil(100 * max(shares)) / 100
    remedies.append(f"plan with vehicle.reserve = {reserve:g}" if reserve < 1 else "plan with flight.max_distance_m")
    if mission.landing:
        remedies.append("have the failsafes fly on to the landing site")
    home, short_wh = max(failing, key=lambda pair: pair[1].max())
    starts, worst, whose = home.starts, short_wh.argmax(), "an assumed" if autopilot == "dji" else "the default"
    yield (
        f"{DANGER}in parts of {_sorties(homes, most_wh > 0)}, the battery is too low for a return to launch at {whose} "
        f"{speed_mps:g} m/s. Even with the reserve, it is up to {max(short_wh[worst], 0.1):.1f} Wh short: in sortie "
        f"{home.numbers[starts.sortie[worst]]} at {clock(starts.time_s[worst], mission.start)}, "
        f"{distance(abs(starts.points[worst]))} from {_launch(mission)}. To avoid this, {', or '.join(remedies)}."
    )


def _return_heights(autopilot: str, homes: Homes) -> str:
    heights_m = np.array([sortie.return_height_m for home in homes for sortie in home.sorties])
    each = [
        f"{height_m:.0f} m{f' ({100 * height_m:.0f} cm)' * (autopilot == 'ardupilot')} for "
        + _sorties(homes, heights_m == height_m)
        for height_m in np.unique(heights_m)[::-1]
    ]
    setting = _HEIGHT_SETTING[autopilot]
    return f"To clear the ground on a return to launch, set the return height ({setting}): {some_of(each)}."


def _ground(homes: Homes, ceiling_m: float) -> Iterator[str]:
    above_m = _over_terrain(homes, _highest_return_m)
    if (high := above_m > ceiling_m + SLACK_HEIGHT_M).any():
        yield (
            f"A return to launch from {_sorties(homes, high)} flies up to {above_m.max():.0f} m above the ground, "
            f"which is above ceiling_m ({ceiling_m:g} m). Launch from higher ground, or be ready to fly home by hand."
        )
    if (unknown := _over_terrain(homes, _returns_over_gaps) > 0).any():
        yield (
            f"A return to launch from {_sorties(homes, unknown)} crosses or passes near ground of unknown height, "
            "which the return height does not allow for. Give terrain that covers it."
        )


def _highest_return_m(ground: TerrainGrid, home: WayHome) -> Floats:
    starts = home.starts
    depths_m = greatest_on_the_way(starts.points, lambda at: -ground.height(at), ground_step_m(ground, starts.points))
    return starts.greatest(home.heights_m + depths_m)


def _returns_over_gaps(ground: TerrainGrid, home: WayHome) -> Floats:
    starts, step_m = home.starts, CREST_STEP_SHARE * ground.spacing_m
    return starts.greatest(greatest_on_the_way(starts.points, lambda at: np.isnan(ground.clear_height(at)), step_m))


def _zones(homes: Homes) -> Iterator[str]:
    if not homes:
        return
    blocked = np.array([bool(sortie.blocked_returns) for home in homes for sortie in home.sorties])
    overhead = [placed.zone.name for home in homes for placed in home.zones if placed.index not in home.site.avoided]
    remedy = "To keep every way home clear, plan with flight.straight_return = true."
    if overhead:
        remedy = f"A return may climb into a zone above the route, such as {overhead[0]}, even with straight_return."
    names = [placed.zone.name for home in homes for placed in home.zones]
    ways = dict.fromkeys(_ALONG_THE_ROUTE[home.site.mission.vehicle.flown_by] for home in homes)
    yield (
        f"From parts of {_sorties(homes, blocked)}, marked on the map, the straight way home crosses a zone: "
        f"{some_of(names)}. {' '.join(ways)} {remedy}"
    )


def _hidden(homes: Homes) -> Iterator[str]:
    hidden_s, numbers = _over_terrain(homes, _hidden_s), _numbers(homes)
    if each := [f"{in_words(hidden_s[k])} of sortie {numbers[k]}" for k in np.argsort(-hidden_s) if hidden_s[k]]:
        yield (
            f"The aircraft is hidden behind the ground for {some_of(each)}. You will not see it, and may lose the "
            "radio link. To keep it in sight, set flight.line_of_sight = true."
        )


def _hidden_s(ground: TerrainGrid, home: WayHome) -> Floats:
    starts = home.starts
    away = np.abs(starts.points) > ground.spacing_m  # the take-off starts below the pilot's eye, and is in sight
    hidden = away & (starts.height_m < ground.sight_height(starts.points))
    steps_s = np.diff(starts.time_s) * (np.diff(starts.sortie) == 0)
    return np.bincount(starts.sortie[1:], steps_s * (hidden[:-1] / 2 + hidden[1:] / 2)).round().astype(float)
