"""Write the part of a raster layer around the site as a GeoTIFF that holds all that QGIS knows of it."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCsException,
    QgsFeedback,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsRasterLayer,
)

from .features import file_name
from .places import Projection

_MARGIN_M = 3000.0  # uavplan reads 2 km beyond the site, and a radio's range more. It never flies over unknown ground
_ROWS_AT_ONCE = 256
_EXPORT = "Save its heights as a GeoTIFF of one band, with Export > Save As and raw data, and choose that."


class Terrain:
    """A DEM with the coordinate system and no-data values that the user set. Make it in the main thread."""

    def __init__(self, layer: QgsRasterLayer, context: QgsProcessingContext) -> None:
        self.what = f'The DEM "{layer.name()}"'
        self.file = file_name("terrain", layer.name(), ".tif")
        if layer.providerType() != "gdal":
            raise QgsProcessingException(f"{self.what} is a service, not a file of heights. {_EXPORT}")
        self.projection = Projection(layer.crs(), context.transformContext(), self.what)
        self._source, provider = layer.source(), layer.dataProvider()
        # The file's own system may also give the unit and datum of its heights, which QGIS drops.
        crs = layer.crs()
        self._crs = None if crs == provider.crs() else crs.authid() if "EPSG:" in crs.authid() else crs.toWkt()
        self._no_data = [(one.min(), one.max()) for one in provider.userNoDataValues(1)]
        elevation = layer.elevationProperties()  # rasters have them from QGIS 3.26
        if elevation and (elevation.zScale(), elevation.zOffset()) != (1, 0):
            raise QgsProcessingException(
                f"{self.what} has a scale or an offset in Properties > Elevation, which may be a unit or only for "
                "show. Apply it with the Raster Calculator, or reset it."
            )

    def write(self, folder: Path, site: list[QgsPointXY], feedback: QgsFeedback) -> None:
        """Copy the cells around the points of `site`, with no resampling."""
        options = {"GTIFF_REPORT_COMPD_CS": "YES", "GDAL_TIFF_INTERNAL_MASK": "YES"}
        for name, value in options.items():
            gdal.SetThreadLocalConfigOption(name, value)
        try:
            self._copy(folder / self.file, site, feedback)
        except RuntimeError as error:  # whether GDAL raises or gives None is up to other plugins
            if not feedback.isCanceled():
                raise QgsProcessingException(f"{self.what} cannot be copied: {error}. {_EXPORT}") from None
        finally:
            for name in options:
                gdal.SetThreadLocalConfigOption(name, None)

    def _copy(self, path: Path, site: list[QgsPointXY], feedback: QgsFeedback) -> None:
        source = gdal.Open(self._source)
        if source is None:
            raise RuntimeError(gdal.GetLastErrorMsg())
        if source.RasterCount != 1:
            raise RuntimeError(f"it has {source.RasterCount} bands, and any of them might be the heights")
        copy = gdal.Translate(
            str(path),
            source,
            format="GTiff",
            srcWin=self._window(source, site),
            outputSRS=self._crs,
            outputType=gdal.GDT_Float32 if self._no_data else gdal.GDT_Unknown,
            creationOptions=["COMPRESS=DEFLATE", "BIGTIFF=IF_SAFER"],
            callback=lambda *_: int(not feedback.isCanceled()),
        )
        if copy is None:
            raise RuntimeError(gdal.GetLastErrorMsg())
        band = copy.GetRasterBand(1)
        for row in range(0, copy.RasterYSize if self._no_data else 0, _ROWS_AT_ONCE):
            cells = band.ReadAsArray(0, row, copy.RasterXSize, min(_ROWS_AT_ONCE, copy.RasterYSize - row))
            shown = cells * (band.GetScale() or 1) + (band.GetOffset() or 0)
            for low, high in self._no_data:  # an open end is NaN
                cells[~((shown < low - 1e-3) | (shown > high + 1e-3))] = np.nan
            if band.WriteArray(cells, 0, row):
                raise RuntimeError(gdal.GetLastErrorMsg())

    def _window(self, source: gdal.Dataset, site: list[QgsPointXY]) -> list[int]:
        """The first column and row, and the width and height."""
        to_map = source.GetGeoTransform(can_return_null=True)
        to_cell = to_map and gdal.InvGeoTransform(to_map)
        if not to_cell:
            raise RuntimeError("it is not georeferenced")
        size, boxes = np.array([source.RasterXSize, source.RasterYSize]), []
        for point in site:
            with suppress(QgsCsException):  # far outside the DEM's system
                x, y = self.projection.back.transform(point)
                # Degrees of longitude and Mercator's metres shrink towards the poles.
                reach = _MARGIN_M * self.projection.units_per_m / max(math.cos(math.radians(point.y())), 0.01)
                corners = [
                    gdal.ApplyGeoTransform(to_cell, x + a, y + b) for a in (-reach, reach) for b in (-reach, reach)
                ]
                box = np.clip([np.floor(np.min(corners, 0)) - 3, np.ceil(np.max(corners, 0)) + 3], 0, size)
                boxes += [box] if (box[0] < box[1]).all() else []
        if not boxes:
            raise QgsProcessingException(f"{self.what} does not cover the site. Check its CRS, or choose another.")
        first, last = np.min(boxes, (0, 1)), np.max(boxes, (0, 1))
        return [int(number) for number in (*first, *(last - first))]
