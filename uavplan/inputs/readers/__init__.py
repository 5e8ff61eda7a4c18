"""The built-in readers. Each is `(path) -> DataFrame or GeoDataFrame`, as an outside one is, and reads only that file.

A reader leaves the meaning of cells to `inputs.layout`. It may also leave it the header, by numbering the columns
0, 1, 2, ... An index named "line", "row" or "feature" gives each row's place for messages, and an outer level named
"sheet", "layer" or "section" parts a file that holds several tables. The manual has the whole contract.
"""

from uavplan.inputs.readers.station_xml import read_station_xml
from uavplan.inputs.readers.text import read_text
from uavplan.inputs.readers.vector import read_vector
from uavplan.inputs.readers.workbook import read_workbook

__all__ = ["read_station_xml", "read_text", "read_vector", "read_workbook"]
