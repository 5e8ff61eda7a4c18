"""What the map says of a zone."""

from uavplan.model.mission import Mission
from uavplan.model.zone import name_key
from uavplan.outputs.scene import ZoneShape
from uavplan.wording import number


def zone_facts(shape: ZoneShape, mission: Mission) -> list[str]:
    """Whether the routes keep out of a zone, the heights at which it applies, and its note."""
    zone = shape.zone
    verdict = "A route crosses it" if shape.crossed else "Not avoided"
    if shape.avoided and shape.crossed:
        treatment = "Avoided by the sorties that fly at its heights. Others pass over or under it."
    elif shape.avoided:
        treatment = f"Avoided, with a margin of {number(mission.flight.zone_margin_m)} m."
    elif not zone.restricts:
        treatment = f"{verdict}: as read, it does not restrict flight."
    elif name_key(zone.name) in map(name_key, mission.cleared_zones):
        treatment = f"{verdict}: the mission is cleared to enter it."
    else:
        treatment = f"{verdict}: it lies above or below the heights flown."
    return [treatment, f"{zone.heights().capitalize()}.", *([zone.note] if zone.note else [])]
