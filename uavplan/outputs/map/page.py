"""Put the page together: folium's map, the panel, the data, and the styles and scripts of `assets/`."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from xstatic.pkg import leaflet

from uavplan.model.debrief import CAVEAT, Debrief
from uavplan.model.flightplan import FlightPlan
from uavplan.model.timetable import Move, has_moving_visits
from uavplan.outputs import briefing
from uavplan.outputs.map.data import PageData
from uavplan.outputs.map.downloads import Downloads, waypoint_files
from uavplan.outputs.map.flown import FLOWN_STATE_NAMES, add_flights, comparison, flown_totals
from uavplan.outputs.map.terrain import TINTS
from uavplan.outputs.map.track import track_of
from uavplan.outputs.parameters import FIRMWARE, parameters
from uavplan.outputs.scene import STATE_NAMES, Route, Scene
from uavplan.wording import dangers, ordinary

_STYLES = ("base.css", "page.css", "map.css", "paper.css")
_SCRIPTS = (
    *("text.js", "popups.js", "labels.js", "basemap.js", "terrain.js", "overlay.js"),
    *("profile.js", "flown.js", "timeline.js", "paper.js", "main.js"),
)
_LEAFLET_URL = f"https://cdnjs.cloudflare.com/ajax/libs/leaflet/{leaflet.VERSION}/"


def map_html(plan: FlightPlan, *, link_leaflet: bool = False, debrief: Debrief | None = None) -> str:
    """The text of map.html. With `link_leaflet` it fetches Leaflet instead of holding it, and so needs a network.

    With a `debrief` it shows what was flown too, and leaves out what serves only before a flight.
    """
    scene = Scene(plan)
    tracks = [track_of(route, scene) for route in scene.routes]
    data = PageData(scene, tracks)
    page_data = data.to_json()
    by_sortie = parameters(plan)
    if debrief:
        add_flights(page_data, debrief, scene, data)
    return _template().render(
        plan=plan,
        mission=plan.mission,
        dangers=dangers(plan.notes),
        debrief=debrief,
        notes=debrief.notes if debrief else [*briefing.parameter_notes(by_sortie), *ordinary(plan.notes)],
        totals=flown_totals(debrief) if debrief else briefing.totals(plan),
        state_names=FLOWN_STATE_NAMES if debrief else STATE_NAMES,
        parameters=by_sortie,
        firmwares=[FIRMWARE[vehicle.flown_by] for vehicle in plan.mission.fleet],
        events=_events(scene),
        in_flight=has_moving_visits(plan.sorties),
        scene=scene,
        tracks=tracks,
        data=page_data,
        polar=data.polar,
        terrain=data.has_heights,
        tints=TINTS,
        downloads=Downloads() if debrief else waypoint_files(plan),
        folium=_folium_map(page_data["bases"][0]["place"]),
        leaflet={kind: leaflet_file(f"leaflet.{kind}") for kind in ("css", "js")},
        link_leaflet=link_leaflet,
        styles=joined_assets(_STYLES),
        scripts=joined_assets(_SCRIPTS),
    )


def _events(scene: Scene) -> list[Move | Route]:
    """The rows of the timetable, in order of time."""
    events: list[Move | Route] = [*scene.moves, *scene.routes]
    return sorted(events, key=lambda event: event.leave_s if isinstance(event, Move) else event.sortie.launch_s)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"say": briefing, "comparison": comparison, "caveat": CAVEAT}
    return environment.get_template("page.html")


def _folium_map(centre: list[float]) -> dict[str, str]:
    """The element and the script of a bare folium map, and the script's name for it.

    Users' text never goes through folium, which would read it as a template. Its page header is left out too: that
    links to jQuery and Bootstrap, and forbids zooming on a phone.
    """
    import folium  # slow to import, and the rest of this package also serves the pictures and the terminal

    bare = folium.Map(centre, tiles=None, zoom_control=False, zoom_snap=0, maxZoom=22, minZoom=3)
    figure: Any = bare.get_root()
    bare.render()
    parts = {"element": figure.html.render(), "script": figure.script.render(), "name": bare.get_name()}
    # folium picks a name at random; a fixed one makes the same plan give the same page.
    return {part: text.replace(bare.get_name(), "leafletMap").strip() for part, text in parts.items()}


def leaflet_file(name: str) -> dict[str, str]:
    """One of Leaflet's files as `text`, and the `url` and `integrity` with which to link to it."""
    content = (Path(leaflet.BASE_DIR) / name).read_bytes()
    return {
        "text": content.decode().partition("//# sourceMappingURL")[0].replace("\r\n", "\n"),
        "url": _LEAFLET_URL + name,
        "integrity": "sha512-" + base64.b64encode(hashlib.sha512(content).digest()).decode(),
    }


def joined_assets(names: tuple[str, ...], package: str = __package__) -> str:
    """The text of some files in the folder `assets` of a package."""
    return "\n".join((files(package) / "assets" / name).read_text(encoding="utf-8") for name in names)
