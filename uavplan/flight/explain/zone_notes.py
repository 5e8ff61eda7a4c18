"""What a pilot should know about the zones."""

from collections.abc import Iterator, Sequence

import shapely

from uavplan.errors import did_you_mean
from uavplan.flight.airspace.zones import PlacedZone, lies_above, needs_elevation
from uavplan.flight.explain.notes import some_of
from uavplan.flight.way_home.returns import WayHome
from uavplan.model.mission import Mission
from uavplan.model.zone import name_key


def zone_notes(mission: Mission, homes: Sequence[WayHome]) -> Iterator[str]:
    """What the zone files may lack, which zones the routes cross, and what was assumed of those near the site."""
    yield from (zone.note for zone in mission.zones if zone.about_file)
    crossed: dict[str, dict[str, None]] = {}
    for how, name in (pair for home in homes for pair in _crossed(mission, home)):
        crossed.setdefault(how, {})[name] = None
    yield from (f"The routes {how}: {', '.join(zones)}." for how, zones in crossed.items())  # never shortened
    near = [placed.zone for home in homes for placed in home.site.airspace.near]
    if unjudged := [zone.name for zone in near if needs_elevation(zone, homes[0].site.airspace.ground)]:
        yield (
            "Without a terrain file, limits above sea level cannot be judged, so these zones block at every height: "
            f"{some_of(unjudged)}."
        )
    if doubts := [f"{zone.name} ({zone.note.rstrip('.')})" for zone in near if zone.note]:
        yield f"These zones are taken to restrict the flight: {some_of(doubts)}."
    names = {name_key(zone.name): zone.name for zone in mission.zones if not zone.about_file}
    if cleared := [name for name in mission.cleared_zones if name_key(name) in names]:
        yield f"The routes may enter these zones, for which you are cleared: {some_of(cleared)}."
    for name in mission.cleared_zones:
        if name_key(name) not in names:
            hint = did_you_mean(name, names.values())
            yield f'cleared_zones names "{name}", but no zone near the site has that name.{hint}'


def _crossed(mission: Mission, home: WayHome) -> Iterator[tuple[str, str]]:
    """For every zone whose area a route of one site crosses: why it may, and the zone."""
    airspace, plane, sorties = home.site.airspace, home.site.plane, home.sorties
    paths = [[point[:2] for point in (sortie.path[0], *sortie.path)] for sortie in sorties]  # a line needs two points
    routes = shapely.MultiLineString([plane.to_metres(path) for path in paths])
    shapely.prepare(routes)
    avoided = set(home.site.avoided)
    cleared = set(map(name_key, mission.cleared_zones))
    for index, zone in enumerate(mission.zones):
        if index in avoided or zone.about_file or not routes.intersects(area := plane.area(zone.area)):
            continue
        facts = [zone.heights(), zone.note]
        if not zone.restricts:
            how = "enter these zones, which are taken not to restrict"
        elif name_key(zone.name) in cleared:
            how, facts = "enter these zones, because they are in cleared_zones", facts[:1]
        else:
            is_above = lies_above(PlacedZone(index, zone, area), mission.flight, airspace.ground)
            how = f"pass {'under' if is_above else 'over'} these zones"
        yield how, f"{zone.name} ({'; '.join(filter(None, facts))})"
