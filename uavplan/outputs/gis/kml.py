"""The plan as KML, for Google Earth."""

import html
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import shapely

from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.gis.layers import Feature, layers
from uavplan.outputs.text import add, decimal, degrees, write_text, xml_text

# KML's colours run alpha, blue, green, red.
_ROUTE_COLOURS = ("ffb27200", "ff009fe6", "ff739e00", "ffa779cc", "ffe9b456", "ff42e4f0")
_COLOURS = {"avoided": "ff2020d0", "other": "ffa0a0a0", "collected": "ff40c040", "visits": "ffffffff"}
_COLOURS |= {"base": "ff00d7ff", "moves": "ff00d7ff", "downloads": "ffffffff"}
_COLOURS |= {f"route-{k}": colour for k, colour in enumerate(_ROUTE_COLOURS)}


def write_kml(plan: FlightPlan, folder: Path) -> list[Path]:
    """route.kml: the flights at their true heights, for Google Earth."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    add(document, "name", plan.mission.name)
    for name, colour in _COLOURS.items():
        _add_style(document, name, colour)
    for layer, features in layers(plan).items():
        if features:
            group = add(document, "Folder")
            add(group, "name", layer)
            for feature in features:
                _add_placemark(group, layer, feature)
    return [write_text(folder / "route.kml", xml_text(root))]


def _add_style(document: Element, name: str, colour: str) -> None:
    style = add(document, "Style", id=name)
    add(add(style, "IconStyle"), "color", colour)
    if name == "visits":  # the sensor below has the label
        add(add(style, "LabelStyle"), "scale", 0)
    line = add(style, "LineStyle")
    add(line, "color", colour)
    add(line, "width", 3 if name.startswith("route") else 6 if name == "downloads" else 1)
    add(add(style, "PolyStyle"), "color", f"40{colour[2:]}")
    # A balloon is HTML, and the default one would take markup in a name as such. The description is escaped.
    add(add(style, "BalloonStyle"), "text", "$[description]")


def _style_of(layer: str, feature: Feature) -> str:
    if layer == "routes":
        return f"route-{(feature.attributes['sortie'] - 1) % len(_ROUTE_COLOURS)}"
    if layer == "zones":
        return "avoided" if feature.attributes["avoided"] else "other"
    if layer == "sensors":
        return "collected" if feature.attributes["visits"] else "other"
    return layer


def _add_placemark(group: Element, layer: str, feature: Feature) -> None:
    placemark = add(group, "Placemark")
    name = feature.attributes["name"]
    facts = {
        key: decimal(value, 3) if isinstance(value, float) else str(value)
        for key, value in feature.attributes.items()
        if key != "name" and value not in (None, "")
    }
    add(placemark, "name", name)
    add(placemark, "description", "<br>".join(map(html.escape, [name, *(": ".join(fact) for fact in facts.items())])))
    add(placemark, "styleUrl", f"#{_style_of(layer, feature)}")
    data = add(placemark, "ExtendedData")
    for key, text in facts.items():
        add(add(data, "Data", name=key), "value", text)
    parts = shapely.get_parts(feature.geometry)
    parent = add(placemark, "MultiGeometry") if len(parts) > 1 else placemark
    for part in parts:
        _add_geometry(parent, part, feature.launch_m)


def _add_geometry(parent: Element, shape: shapely.Geometry, launch_m: float | None) -> None:
    element = add(parent, shape.geom_type)
    if isinstance(shape, shapely.Polygon):
        add(element, "tessellate", 1)
        for side, ring in [("outer", shape.exterior), *(("inner", ring) for ring in shape.interiors)]:
            add(add(add(element, f"{side}BoundaryIs"), "LinearRing"), "coordinates", _coordinates(ring.coords))
        return
    if shape.has_z:
        # Without a terrain file the plan takes the ground as level, and heights above launch are heights above it.
        add(element, "extrude", 1)
        add(element, "altitudeMode", "relativeToGround" if launch_m is None else "absolute")
    elif isinstance(shape, shapely.LineString):
        add(element, "tessellate", 1)
    add(element, "coordinates", _coordinates(shape.coords, launch_m or 0.0))


def _coordinates(points: Iterable[Sequence[float]], launch_m: float = 0.0) -> str:
    return " ".join(
        ",".join([degrees(lon), degrees(lat), *(decimal(launch_m + height_m) for height_m in heights)])
        for lon, lat, *heights in points
    )
