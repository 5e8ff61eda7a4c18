"""The algorithm's parameters, and the mission keys that they set."""

from __future__ import annotations

import json
from typing import Callable, NamedTuple

from qgis.core import (
    Qgis,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

if hasattr(Qgis, "ProcessingSourceType"):  # these moved in QGIS 3.36
    _POINTS, _SHAPES = Qgis.ProcessingSourceType.VectorPoint, Qgis.ProcessingSourceType.VectorAnyGeometry
    _ADVANCED, _NUMBER_TYPE = Qgis.ProcessingParameterFlag.Advanced, Qgis.ProcessingNumberParameterType
else:
    _POINTS, _SHAPES = QgsProcessing.TypeVectorPoint, QgsProcessing.TypeVectorAnyGeometry
    _ADVANCED, _NUMBER_TYPE = QgsProcessingParameterDefinition.FlagAdvanced, QgsProcessingParameterNumber


class _Number(NamedTuple):
    """A number that sets a mission's `key`, or gives an option of `uavplan plan`. `scale` converts its unit."""

    label: str
    key: str
    default: float | None = None
    scale: float = 1
    is_whole: bool = False


_FIELDS = {
    "id": "Id",
    "value": "Value",
    "service": "Download time",
    "radio_range_m": "Radio range",
    "required": "Required",
    "opens": "Window opens",
    "closes": "Window closes",
}
# Saved models hold a choice by its place, so add to the end. The first sets nothing.
_CHOICES = {
    "PRESET": ("Aircraft", "vehicle.preset", ["generic", "mavic3e", "m350", "x500"]),
    "AUTOPILOT": ("Autopilot", "vehicle.autopilot", ["as the aircraft", "px4", "ardupilot", "dji"]),
}
_NUMBERS = {
    "BATTERY": _Number("Battery energy (Wh)", "vehicle.battery_wh"),
    "SPEED": _Number("Ground speed (m/s)", "vehicle.speed_mps"),
    "SORTIES": _Number("Batteries for each vehicle (not set: as many as it takes)", "vehicle.sorties", is_whole=True),
    "DEADLINE": _Number("Deadline (minutes after the first launch)", "deadline", scale=60),
    "HEIGHT": _Number("Height (m above launch, or with a DEM above the ground)", "flight.height_m", 40),
    "WIND": _Number("Wind speed (m/s)", "flight.wind_mps", 0),
    "WIND_FROM": _Number("Wind from (degrees: 0 north, 90 east)", "flight.wind_from_deg", 0),
    "SERVICE": _Number("Download time (s, where no field gives it)", "sensors.service", 10),
    "VEHICLES": _Number("Vehicles", "vehicle.count", is_whole=True),
    "TIME_LIMIT": _Number("Search time (s)", "--time-limit"),
    "ITERATIONS": _Number("Search rounds, for a plan that can be repeated", "--iterations", is_whole=True),
}
_FOLDED = ("VEHICLES", "TIME_LIMIT", "ITERATIONS", "SETTINGS", *(f"{role.upper()}_FIELD" for role in [*_FIELDS][3:]))
_FROM_LAYERS = ("sensors.file", "sensors.crs", "base.file", "base.crs", "base.lat", "base.lon")
#: The label of the parameter that sets each key.
LABELS = {number.key: number.label for number in _NUMBERS.values()}


def definitions() -> list[QgsProcessingParameterDefinition]:
    """The parameters, in the order of the dialog."""
    found = [QgsProcessingParameterFeatureSource("SENSORS", "Sensors", [_POINTS])]
    for role, label in _FIELDS.items():
        found.append(
            QgsProcessingParameterField(f"{role.upper()}_FIELD", f"{label} field", None, "SENSORS", optional=True)
        )
    found += [
        QgsProcessingParameterPoint("LAUNCH_POINT", "Launch point", optional=True),
        QgsProcessingParameterFeatureSource("LAUNCH_SITES", "Or a layer of launch sites", [_POINTS], optional=True),
        QgsProcessingParameterMultipleLayers("ZONES", "No-fly zones", _SHAPES, optional=True),
        QgsProcessingParameterRasterLayer("DEM", "Ground heights (DEM)", optional=True),
    ]
    for name, (label, _, options) in _CHOICES.items():
        found.append(QgsProcessingParameterEnum(name, label, options, defaultValue=0))
    for name, number in _NUMBERS.items():
        kind = _NUMBER_TYPE.Integer if number.is_whole else _NUMBER_TYPE.Double
        found.append(QgsProcessingParameterNumber(name, number.label, kind, number.default, number.default is None, 0))
        found[-1].setMetadata({"widget_wrapper": {"decimals": 1}})
    found += [
        QgsProcessingParameterString("SETTINGS", "Further settings, one KEY=VALUE a line", None, True, True),
        QgsProcessingParameterFolderDestination("FOLDER", "Folder, in which each run makes its own"),
    ]
    for one in found:
        if one.name() in _FOLDED:
            one.setFlags(one.flags() | _ADVANCED)
    return found


def read(value_of: Callable[[str], str]) -> tuple[dict[str, str], list[str], list[str]]:
    """The mission keys that the form sets, each as for `--set`; further zone files; and options for the search.

    `value_of` gives a parameter as a text, which is empty if it is not set.
    """
    keys = {f"sensors.columns.{role}": value_of(f"{role.upper()}_FIELD") for role in _FIELDS}
    keys = {key: as_toml(field) for key, field in keys.items() if field}
    for name, (_, key, choices) in _CHOICES.items():
        if int(value_of(name)):
            keys[key] = choices[int(value_of(name))]
    for name, number in _NUMBERS.items():
        text = value_of(name)
        try:  # QGIS would take what is no number for 0
            keys.update({number.key: f"{float(text) * number.scale:.12g}"} if text else {})
        except ValueError:
            raise QgsProcessingException(f'{number.label}: "{text}" is no number. Write it as in 12.5.') from None
    options = [f"{key}={keys.pop(key)}" for key in list(keys) if key.startswith("--")]
    taken, zone_files = [*keys, *_FROM_LAYERS], []
    for line in filter(str.strip, value_of("SETTINGS").splitlines()):
        key, equals, value = (part.strip() for part in line.partition("="))
        if not (key and equals):
            raise QgsProcessingException(f'Further settings: "{line}" is no KEY=VALUE, such as vehicle.reserve=0.3.')
        if any(f"{own}.".startswith(f"{key}.") for own in taken):
            raise QgsProcessingException(f"Further settings: {key} is set by the form above. Change it there.")
        if key in keys:
            raise QgsProcessingException(f"Further settings: {key} is given twice. Write a list on one line, as a,b.")
        if key == "zones":
            zone_files.append(value.strip('"'))
        else:
            keys[key] = value
    return keys, zone_files, options


def as_toml(value: str | list[str]) -> str:
    """A text or a list of them, quoted so that `--set` takes it as it is."""
    return json.dumps(value, ensure_ascii=False)
