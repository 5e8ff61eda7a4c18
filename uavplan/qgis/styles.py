"""Open the layers of route.gpkg, and style them as map.html is."""

from __future__ import annotations

from pathlib import Path
from typing import Iterator

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

#: The name in QGIS of each layer, from the bottom of the map up.
TITLES = {
    "zones": "Zones",
    "moves": "Moves between sites",
    "routes": "Routes",
    "downloads": "Downloads in flight",
    "visits": "Visits",
    "sensors": "Sensors",
    "base": "Launch sites",
}
_LABELS = {"zones": "name", "visits": "order", "base": "name"}
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#332288", "#56b4e9", "#882255", "#999933")
_DASHES = ("solid", "dash", "dot")  # they tell sorties apart once the colours run out
_INK = "#1b2430"


def styled_layers(file: Path) -> Iterator[tuple[str, QgsVectorLayer]]:
    """Each layer that the plan has, by its name in `file`. The style is also saved there, as the default."""
    for place, name in enumerate(TITLES):
        # A layer's id starts with its first name, and QGIS 3.22 stacks results by their ids.
        layer = QgsVectorLayer(f"{file}|layername={name}", f"{place}_{name}", "ogr")
        if layer.isValid():
            layer.setRenderer(_renderer(name, layer))
            if name in _LABELS:
                _label(layer, _LABELS[name])
            save = getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase  # V2 in QGIS 4
            save(name, "", True, "")
            yield name, layer


def _renderer(name: str, layer: QgsVectorLayer) -> QgsSingleSymbolRenderer | QgsCategorizedSymbolRenderer:
    if name == "base":
        return QgsSingleSymbolRenderer(_marker("triangle", 5, _INK, "white"))
    if name == "moves":
        return QgsSingleSymbolRenderer(_line("#8a939e", 0.4, "dot"))
    if name == "zones":
        by = 'if("avoided", 1, 0)'
        kinds = [
            (1, _area("#c1272d", "b_diagonal", "solid"), "Avoided"),
            (0, _area("#6b5b95", "no", "dash"), "Not avoided"),
        ]
    elif name == "sensors":
        by = 'if("visits" > 0, 1, 0)'
        kinds = [
            (1, _marker("circle", 1.6, _INK, _INK), "Collected"),
            (0, _marker("cross2", 3, _INK, "#c1272d"), "Skipped"),
        ]
    else:
        by, kinds = "sortie", []
        for number in sorted(layer.uniqueValues(layer.fields().indexOf(by))):
            turn, place = divmod(number - 1, len(_COLOURS))
            line = _line(_COLOURS[place], 0.7 if name == "routes" else 1.8, _DASHES[turn % len(_DASHES)])
            symbol = _marker("circle", 3.6, _COLOURS[place], "white") if name == "visits" else line
            kinds.append((number, symbol, f"Sortie {number}"))
    return QgsCategorizedSymbolRenderer(by, [QgsRendererCategory(*kind) for kind in kinds])


def _marker(shape: str, size_mm: float, fill: str, edge: str) -> QgsSymbol:
    keys = {"name": shape, "size": str(size_mm), "color": fill, "outline_color": edge, "outline_width": "0.4"}
    return QgsMarkerSymbol.createSimple(keys)


def _line(colour: str, width_mm: float, dash: str) -> QgsSymbol:
    return QgsLineSymbol.createSimple({"line_color": colour, "line_width": str(width_mm), "line_style": dash})


def _area(colour: str, fill: str, dash: str) -> QgsSymbol:
    return QgsFillSymbol.createSimple({"color": colour, "style": fill, "outline_color": colour, "outline_style": dash})


def _label(layer: QgsVectorLayer, field: str) -> None:
    """A field's text as it is: neither an expression nor HTML."""
    look, settings = QgsTextFormat(), QgsPalLayerSettings()
    look.setSize(9)
    look.buffer().setEnabled(True)
    settings.fieldName, settings.dist = field, 2
    settings.setFormat(look)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)
