"""Put the page together. It holds its own styles and scripts, and shares the base maps and the look of map.html."""

import base64
import hashlib

import jinja2

from uavplan.limits import MAX_FILE_BYTES
from uavplan.outputs.map.page import joined_assets, leaflet_file
from uavplan.outputs.scene import COLOURS
from uavplan.server.dropped import roles_by_ending

_SCRIPTS = (
    *("dom.js", "server.js", "typing.js", "fields.js", "files.js", "layers.js", "handles.js", "tools.js"),
    *("sensors.js", "setup.js", "results.js", "field.js", "main.js"),
)
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src * data:; base-uri 'none'; form-action 'none'"
#: For a stored map, which has its scripts inline and asks for nothing but tiles.
MAP_POLICY = f"{_POLICY}; script-src 'unsafe-inline'"


def page() -> tuple[str, str]:
    """The page, and the content security policy under which its own script alone may run."""
    own = joined_assets(("text.js", "basemap.js")) + joined_assets(_SCRIPTS, __package__)
    script = f'{leaflet_file("leaflet.js")["text"]}\n(() => {{\n"use strict";\n{own}\n}})();'
    styles = [leaflet_file("leaflet.css")["text"], joined_assets(("base.css", "map.css"))]
    template = jinja2.Template(joined_assets(("page.html",), __package__), autoescape=True)
    facts = {"roles": roles_by_ending(), "mostBytes": MAX_FILE_BYTES, "colours": [line for line, _ in COLOURS]}
    text = template.render(script=script, styles=[*styles, joined_assets(("editor.css",), __package__)], facts=facts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return text, f"{_POLICY}; script-src 'sha256-{digest}'; connect-src 'self'; frame-src 'self'"
