"""Read no-fly zones from GIS files, ED-269, ED-318 and OpenAir."""

from uavplan.inputs.zones.files import read_zones

__all__ = ["read_zones"]
