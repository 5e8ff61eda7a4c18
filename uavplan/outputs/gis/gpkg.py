"""The plan as GeoPackage layers, for QGIS."""

from pathlib import Path

import geopandas
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.gis.layers import layers

_FIXED_DATE = "2000-01-01T00:00:00.000Z"  # in place of the time of writing: the bytes depend on the plan alone
_DATE_OPTION = "OGR_CURRENT_DATE"


def write_gpkg(plan: FlightPlan, folder: Path) -> list[Path]:
    """route.gpkg: layers of routes, visits, sensors, zones and base, for QGIS."""
    path = folder / "route.gpkg"
    date = pyogrio.get_gdal_config_option(_DATE_OPTION)
    pyogrio.set_gdal_config_options({_DATE_OPTION: _FIXED_DATE})
    try:
        for name, features in layers(plan).items():
            if features:
                shapes, attributes, _ = zip(*features, strict=True)
                frame = geopandas.GeoDataFrame(list(attributes), geometry=list(shapes), crs="EPSG:4326")
                # A column of nothing but gaps would be taken for text.
                frame = frame.astype({key: float for key in frame if key.endswith("_m")})
                pyogrio.write_dataframe(frame, path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"})
    except (DataSourceError, DataLayerError) as error:  # how GDAL reports a full disk
        raise OSError(str(error)) from error
    finally:
        pyogrio.set_gdal_config_options({_DATE_OPTION: date})
    return [path]
