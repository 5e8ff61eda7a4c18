"""What each vehicle still has to fly with: its sorties, and the charge of the first of them."""

from collections.abc import Mapping

import numpy as np

from uavplan.errors import InfeasibleError
from uavplan.flight.site import Allowance, Site
from uavplan.limits import MAX_SORTIES
from uavplan.model.mission import Mission
from uavplan.model.replanning import NEW_DAY


def allowances(mission: Mission, visits: int) -> list[Allowance]:
    """One for each vehicle. "auto" shares what the size limit leaves, and needs no more than one for each of `visits`.

    Raises `InfeasibleError` if no vehicle has a battery left.
    """
    counts = [table.sorties for table in mission.fleet if table.sorties != "auto"]
    each = min((MAX_SORTIES - sum(counts)) // max(1, len(mission.fleet) - len(counts)), visits + 1)
    allowed = []
    for kind, table, crew in zip(mission.kinds, mission.fleet, mission.every_crew, strict=True):
        sorties = each if table.sorties == "auto" else max(0, table.sorties - crew.flown)
        base = crew.base - 1 if crew.base and mission.more_bases else None
        allowance = Allowance(kind, sorties, crew.charge, base)
        allowed.append(allowance if table.usable_wh(crew.charge) else _next_battery(mission, allowance))
    if not any(allowance.sorties for allowance in allowed):
        remedy = f"Say how many are charged, as in --set vehicle.sorties=2. {NEW_DAY}"
        remedy = remedy if mission.crews else "Check vehicle.first_charge, or raise vehicle.sorties."
        raise InfeasibleError(f"No vehicle has a battery left above its reserve. {remedy}", proven=True)
    return allowed


def without_useless_batteries(
    mission: Mission, allowed: list[Allowance], sites: Mapping[tuple[int, int], Site]
) -> list[Allowance]:
    """`allowed`, but a part-charged battery that can serve no sensor is set aside if there is another."""

    def is_useless(allowance: Allowance) -> bool:
        least_wh = min((_least_wh(site) for (kind, _), site in sites.items() if kind == allowance.kind), default=0.0)
        return allowance.sorties > 1 and mission.vehicles[allowance.kind].usable_wh(allowance.charge) < least_wh

    return [_next_battery(mission, one) if one.charge < 1 and is_useless(one) else one for one in allowed]


def _next_battery(mission: Mission, allowance: Allowance) -> Allowance:
    used = mission.vehicles[allowance.kind].sorties != "auto"
    return allowance._replace(sorties=max(0, allowance.sorties - used), charge=1.0)


def _least_wh(site: Site) -> float:
    """The energy of the cheapest sortie that serves a sensor."""
    problem = site.problem
    alone = problem.energies[0] + problem.hover_power * problem.service + problem.energies[:, 0]
    return float(np.min(alone[problem.end + 1 :], initial=np.inf))
