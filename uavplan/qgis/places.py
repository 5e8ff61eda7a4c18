"""From a layer's coordinate system to WGS 84, by the transformation that QGIS draws it with."""

from __future__ import annotations

from qgis.core import (
    QgsAbstractGeometry,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDatumTransform,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsUnitTypes,
)

WGS84 = QgsCoordinateReferenceSystem("EPSG:4326")

_METRES = QgsCoordinateReferenceSystem("EPSG:3857").mapUnits()  # the enum's own name depends on the version of QGIS
_ARC_ERROR_M = 0.05
_EDGE_M = 500.0  # short enough to stay straight in degrees
_DATUM_ERROR_M = 4.0  # worse than this gets a warning


class Projection:
    """The coordinate system of `what`, such as `The layer "Probes"`. One that is no place on Earth is refused."""

    def __init__(self, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext, what: str) -> None:
        self._crs, self._what = crs, what
        self._chosen = context.calculateCoordinateOperation(crs, WGS84)
        self._operations = QgsDatumTransform.operations(crs, WGS84) if crs.isValid() else []
        if not self._operations:  # QGIS would leave the numbers as they are
            raise QgsProcessingException(
                f"{what} has no coordinate system that places it on Earth. Set a layer's in Layer > Set CRS of "
                "Layer(s), and write a point's after it, as in -120.23,46.43 [EPSG:4326]."
            )
        self._transform = QgsCoordinateTransform(crs, WGS84, context)
        self.back = QgsCoordinateTransform(WGS84, crs, context)
        self.units_per_m = QgsUnitTypes.fromUnitToUnitFactor(_METRES, crs.mapUnits())

    def to_degrees(self, shape: QgsGeometry, place: str = "it") -> QgsGeometry:
        """`shape` in WGS 84, with its arcs and long edges in short pieces. One that is invalid is not repaired."""
        by_distance = QgsAbstractGeometry.SegmentationToleranceType.MaximumDifference
        shape = QgsGeometry(shape.constGet().segmentize(_ARC_ERROR_M * self.units_per_m, by_distance))
        shape.get().dropMValue()
        if not self._crs.isGeographic() and shape.length() > _EDGE_M * self.units_per_m:
            shape = shape.densifyByDistance(_EDGE_M * self.units_per_m)
        try:
            shape.transform(self._transform)
            box = shape.boundingBox()
            if -360 <= box.xMinimum() <= box.xMaximum() <= 360 and -90 <= box.yMinimum() <= box.yMaximum() <= 90:
                return shape
        except QgsCsException:
            pass
        raise QgsProcessingException(
            f"{self._what}: {place} is no place on Earth in {self._name}. Correct it, or the coordinate system."
        )

    def doubts(self, site: QgsPointXY) -> list[str]:
        """A warning, if the shift between the datums is unknown or rough at `site`."""
        # A "ballpark" operation ignores the datums. Of the others, a mere projection has an accuracy of -1.
        known = [one for one in self._operations if one.isAvailable and "ballpark" not in one.name.lower()]
        here = [one for one in known if one.accuracy <= 0 or one.bounds.isEmpty() or one.bounds.contains(site)]
        chosen = [one for one in known if one.proj == self._chosen]
        error_m = min((one.accuracy for one in chosen or here), default=None)
        if error_m is not None and error_m <= _DATUM_ERROR_M:
            return []
        how_far = "by an unknown distance, perhaps hundreds of metres" if error_m is None else f"by {error_m:g} m"
        return [
            f"{self._what} is in {self._name}, whose shift to WGS 84 may be off here {how_far}. Check the positions "
            "against a base map, and see Project > Properties > Transformations."
        ]

    @property
    def _name(self) -> str:
        return self._crs.authid() or "a custom coordinate system"
