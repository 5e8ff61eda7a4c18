"""The base maps on offer.

A page opened from disk sends no Referer, so these are servers that ask for neither that nor a key. OpenStreetMap's
own server and CARTO's refuse such a page.
"""

import re
from dataclasses import dataclass
from html import escape

from uavplan.errors import warn
from uavplan.model.mission import Mission

_PLACEHOLDERS = ("z", "x", "y", "-y", "s", "r")
_ESRI = "https://server.arcgisonline.com/ArcGIS/rest/services/{}/MapServer/tile/{{z}}/{{y}}/{{x}}?blankTile=false"
_ESRI_CREDIT = 'Powered by <a href="https://www.esri.com">Esri</a>. Sources: Esri, {}, and the GIS User Community'
_OSM_CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'


@dataclass(frozen=True)
class BaseMap:
    """A tile server. Past `deepest_zoom` its tiles are enlarged."""

    name: str
    url: str
    credit_html: str
    deepest_zoom: int


_BUILT_IN = (
    BaseMap("Satellite", _ESRI.format("World_Imagery"), _ESRI_CREDIT.format("Vantor, Earthstar Geographics"), 18),
    BaseMap("Street", _ESRI.format("World_Street_Map"), _ESRI_CREDIT.format(f"HERE, Garmin, USGS, {_OSM_CREDIT}"), 17),
    BaseMap(
        "Topographic",
        "https://{s}.tile.opentopomap.org/{z}/{x}/{y}.png",
        f'{_OSM_CREDIT}, SRTM. Style © <a href="https://opentopomap.org">OpenTopoMap</a> (CC BY-SA)',
        13,  # deeper tiles are reported to come back blank, and not as errors that the page could notice
    ),
)


def base_maps(mission: Mission) -> list[BaseMap]:
    """The base maps, with the one to start on first: the mission's own tiles, if it names any."""
    url = mission.map.tiles
    if not url:
        return list(_BUILT_IN)
    if unknown := [name for name in re.findall(r"\{([^{}]*)\}", url) if name not in _PLACEHOLDERS]:
        warn(f"map.tiles is left off the map, which has no value for {{{unknown[0]}}}. Write the value in its place.")
        return list(_BUILT_IN)
    return [BaseMap("Own tiles", url, escape(mission.map.credit), 19), *_BUILT_IN]
