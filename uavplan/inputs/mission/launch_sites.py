"""Read the launch sites that `[base] file = "..."` names, as a layout is read."""

import re
from typing import Any

from uavplan.errors import InputError
from uavplan.inputs.layout.reading import read_layout
from uavplan.limits import MAX_BASES
from uavplan.model.sensor import SENSOR_FIELDS, Layout

#: The reader speaks of sensors. These are its phrases, each with what is meant here.
_REWORDED = {
    r"\[sensors\]": "[base]",
    r"\bsensors\.(?=columns|layer|where)": "base.",
    '--crs "': '--set base.crs="',
    r"--crs\b": "--set base.crs=CRS",
    r"one sensor with one download": "one launch site",
    r"(?:(?<=\bno )|(?<=\bthe )|(?<=\bare )|(?<=\beach )|(?<=\bearlier ))sensor": "launch site",
}


def read_launch_sites(layout: Layout) -> list[dict[str, Any]]:
    """A `[[base]]` table for each point of `layout.file`. Only positions and names are read."""
    assert layout.file is not None
    unread = dict.fromkeys((*SENSOR_FIELDS, "elevation"), "")
    try:
        reading = read_layout(layout.file, layout.model_copy(update={"columns": layout.columns | unread}))
    except InputError as error:
        raise InputError(_reworded(str(error))) from None
    if len(reading.sensors) > MAX_BASES:
        raise reading.findings.refuse(
            f"{len(reading.sensors):,} is past the limit of {MAX_BASES} launch sites. Remove some, or choose rows with "
            "`where` in [base]."
        )
    reading.findings.remarks = {_reworded(text): rows for text, rows in reading.findings.remarks.items()}
    reading.findings.warn()
    is_named = "id" in reading.columns
    return [{"lat": site.lat, "lon": site.lon, "name": site.id if is_named else None} for site in reading.sensors]


def _reworded(text: str) -> str:
    for phrase, meant in _REWORDED.items():
        text = re.sub(phrase, meant, text)
    return text
