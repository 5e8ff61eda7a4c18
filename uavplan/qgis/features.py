"""Write a vector layer as the GeoJSON that uavplan reads."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path

from qgis.core import (
    QgsFeatureRequest,
    QgsFeedback,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from .places import Projection


class Features:
    """A layer as it is now, with its filter and unsaved edits. Make it in the main thread, and `write` it in any."""

    def __init__(
        self, role: str, source: QgsProcessingFeatureSource | QgsVectorLayer, context: QgsProcessingContext
    ) -> None:
        self.name = source.sourceName()
        self.what = f'The layer "{self.name}"'
        self.file = file_name(role, self.name, ".geojson")
        self.projection = Projection(source.sourceCrs(), context.transformContext(), self.what)
        self.ids: list[int] = []  # QGIS's id of each feature in the file
        self.points: list[QgsPointXY] = []
        self.doubts: list[str] = []
        self._headers, self._count = source.fields().names(), source.featureCount()
        self._source = source
        if isinstance(source, QgsVectorLayer):
            self._check_zones(source)
            self._source = QgsVectorLayerFeatureSource(source)  # unlike Processing's, it skips no invalid polygon

    def _check_zones(self, layer: QgsVectorLayer) -> None:
        if layer.providerType() == "ogr" and "|" not in layer.source() and len(layer.dataProvider().subLayers()) > 1:
            raise QgsProcessingException(
                f"{self.what} is a file of several layers, and QGIS opens only one. Add all of them to the project "
                "and choose them, or name the file in Further settings, as zones=FULL_PATH."
            )
        if layer.subsetString():
            self.doubts.append(f"{self.what} has a filter. The zones that it hides are NOT avoided.")
        if layer.isModified():
            self.doubts.append(f"{self.what} has unsaved edits. Its zones are taken as they are now drawn.")

    def write(self, folder: Path, feedback: QgsFeedback) -> None:
        lines = []
        # A selection comes in any order, and sensors with no id are numbered in that of the file.
        for feature in sorted(self._source.getFeatures(QgsFeatureRequest()), key=lambda one: abs(one.id())):
            if feedback.isCanceled():
                return
            geometry = "null"  # uavplan tells of these
            if not feature.geometry().isEmpty():
                shape = self.projection.to_degrees(feature.geometry(), f"the feature with $id {feature.id()}")
                geometry = shape.asJson(9)
                self.points += map(QgsPointXY, shape.vertices()) if not shape.length() else []
            cells = json.dumps(dict(zip(self._headers, map(_cell, feature.attributes()))), default=_cell)
            lines.append(f'{{"type": "Feature", "properties": {cells}, "geometry": {geometry}}}')
            self.ids.append(feature.id())
        if len(lines) < self._count:  # a provider that fails just stops giving features
            self.doubts.append(f"{self.what} counts {self._count} features, but gave only {len(lines)}. Reload it.")
        text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"
        (folder / self.file).write_text(text, encoding="utf-8")


def file_name(role: str, layer_name: str, suffix: str) -> str:
    """A name that any file system takes, and by which the user knows the layer in uavplan's messages."""
    return "-".join([role, *re.findall(r"\w+", layer_name[:40])]) + suffix


def _cell(value: object) -> object:
    if value is None or (hasattr(value, "isNull") and value.isNull()):  # NULL is None only with Qt 6
        return None
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if isinstance(value, (str, int, float, list, dict)) else None
