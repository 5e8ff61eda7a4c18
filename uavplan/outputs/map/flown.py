"""What a debrief adds to the page."""

from typing import Any, NamedTuple

import numpy as np

from uavplan.model.debrief import Debrief, FlownSortie
from uavplan.outputs.briefing import Total, battery_percent
from uavplan.outputs.map.data import PageData
from uavplan.outputs.map.track import Track
from uavplan.outputs.scene import STATE_NAMES, Scene
from uavplan.wording import clock, counted

#: Replaces `STATE_NAMES` in a debrief: a log shows that a sensor was in range, not that it was collected.
FLOWN_STATE_NAMES = {
    "collected": "In range",
    "missed": "Missed",
    "unlogged": "No log",
    "earlier": STATE_NAMES["earlier"],
    "skipped": STATE_NAMES["skipped"],
}


class Comparison(NamedTuple):
    """One figure of a flight, as text."""

    name: str
    flown: str
    planned: str
    change: str


def comparison(sortie: FlownSortie) -> list[Comparison]:
    """Its time, energy and downloads. A part of a flight is not measured against the whole plan."""

    def change(flown: float | None, planned: float) -> str:
        return f"{flown / planned - 1:+z.0%}" if sortie.whole and flown is not None and planned else ""

    made = sum(download.start_s is not None for download in sortie.downloads)
    times = (clock(time_s, None) for time_s in (sortie.flown_s, sortie.planned_s))
    energies = (_energy(energy_wh) for energy_wh in (sortie.flown_wh, sortie.planned_wh))
    return [
        Comparison("Time", next(times), next(times), change(sortie.flown_s, sortie.planned_s)),
        Comparison("Energy", next(energies), next(energies), change(sortie.flown_wh, sortie.planned_wh)),
        Comparison("Downloads", str(made), str(len(sortie.downloads)), ""),
    ]


def flown_totals(result: Debrief) -> list[Total]:
    """The four numbers that sum up the logs."""
    sorties, tried = result.sorties, len(result.collected) + len(result.missed)
    measured = [sortie for sortie in sorties if sortie.flown_wh is not None]
    flown_wh = sum(sortie.flown_wh or 0 for sortie in measured) if measured else None
    planned_wh = sum(sortie.planned_wh for sortie in measured or sorties)
    part = f", in {counted(len(measured), 'flight')}" if 0 < len(measured) < len(sorties) else ""
    unlogged = f", {len(result.no_log):,} with no log" if result.no_log else ""
    return [
        Total(
            "Sensors in range", f"{len(result.collected):,} of {tried:,}", f"{len(result.missed):,} missed{unlogged}"
        ),
        Total("Sorties logged", f"{len({sortie.number for sortie in sorties})} of {len(result.plan.sorties)}", ""),
        Total(
            "Time flown",
            clock(sum(sortie.flown_s for sortie in sorties), None),
            f"planned {clock(sum(sortie.planned_s for sortie in sorties), None)}",
        ),
        Total("Energy used", _energy(flown_wh), f"planned {_energy(planned_wh)}{part}"),
    ]


def add_flights(page: dict[str, Any], result: Debrief, scene: Scene, data: PageData) -> None:
    """Give the page's sorties their flights, and its sensors the state that the logs show."""
    for state, names in (("collected", result.collected), ("missed", result.missed), ("unlogged", result.no_log)):
        for name in names:
            page["sensors"][scene.sensor_index[name]]["state"] = state
    page["flights"] = [_flight(sortie, scene, data) for sortie in result.sorties]
    flown = [place for flight in page["flights"] for place in flight["track"]["place"]]
    for view in ("view", "site"):
        page[view] = [pick([*page[view], *flown], axis=0).tolist() for pick in (np.min, np.max)]


def _flight(flown: FlownSortie, scene: Scene, data: PageData) -> dict[str, Any]:
    track, sortie = flown.track, scene.plan.sorties[flown.number - 1]
    points_m = scene.to_metres(np.column_stack([track.lon, track.lat]))
    full, per_wh = (battery_percent(scene.plan, sortie, used_wh) for used_wh in (0, 1))
    battery = full + (per_wh - full) * np.nan_to_num(track.energy_wh)
    thinned = Track(track.time_s, points_m, battery, track.height_m, 0 * battery).thinned()
    gaps = np.flatnonzero(track.after_gap)
    ends_s = np.concatenate(
        [track.time_s[:1], track.time_s[np.column_stack([gaps - 1, gaps]).ravel()], track.time_s[-1:]]
    )
    return {
        "sortie": flown.number,
        "pieces": [data.places(thinned.between(*times_s)) for times_s in ends_s.reshape(-1, 2)],
        "downloads": [download.reason or round(download.start_s or 0, 1) for download in flown.downloads],
        "track": {
            "timeS": thinned.time_s.round(1).tolist(),
            "place": data.places(thinned.points_m),
            "heightM": thinned.above_ground_m.round().astype(int).tolist(),
            **({} if flown.flown_wh is None else {"battery": thinned.battery_percent.round(1).tolist()}),
        },
    }


def _energy(energy_wh: float | None) -> str:
    return "unknown" if energy_wh is None else f"{energy_wh:.1f} Wh"
