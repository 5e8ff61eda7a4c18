"""All the notes of a plan, in the order in which a pilot should read them."""

from collections.abc import Sequence

from uavplan.flight.explain import notes
from uavplan.flight.explain.elevations import low_flight_notes
from uavplan.flight.explain.fleet_notes import fleet_notes
from uavplan.flight.explain.moving_notes import moving_notes
from uavplan.flight.explain.way_home_notes import way_home_notes
from uavplan.flight.explain.zone_notes import zone_notes
from uavplan.flight.site import Day
from uavplan.flight.way_home.returns import WayHome
from uavplan.model.sortie import Sortie


def plan_notes(day: Day, homes: list[WayHome], sorties: Sequence[Sortie], lifts_m: Sequence[float]) -> tuple[str, ...]:
    """Each fact once, however many launch sites and kinds of vehicle it concerns."""
    mission = day.mission
    found = [
        *low_flight_notes(mission, sorties),
        *day.notes,
        *notes.own_equipment(day, sorties),
        *fleet_notes(mission, sorties, lifts_m),
        *moving_notes(mission, sorties),
        *notes.timing(mission, sorties),
        *notes.landing_site(mission, sorties),
        *notes.assumptions(mission, [home.site for home in homes]),
        *way_home_notes(mission, homes),
        *zone_notes(mission, homes),
    ]
    return tuple(dict.fromkeys(found))
