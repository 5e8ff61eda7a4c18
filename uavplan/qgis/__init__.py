"""The QGIS plugin, which `uavplan qgis` zips. It runs in the Python of QGIS, 3.7 or later, and imports no uavplan."""


def classFactory(iface: object) -> object:
    """QGIS calls this to load the plugin."""
    from .provider import Plugin

    return Plugin()
