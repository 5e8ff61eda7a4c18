"""Places in metres east and north of a point, worked out with PROJ and not with uavplan's own code."""

import math

import numpy as np
import shapely
from pyproj import Geod

GEOD = Geod(ellps="WGS84")


def offset(centre, east_m, north_m):
    """The (lon, lat) so far from `centre`."""
    return GEOD.fwd(*centre, math.degrees(math.atan2(east_m, north_m)), math.hypot(east_m, north_m))[:2]


def metres(one, other):
    """The distance over the ground between two points, which may have heights."""
    return GEOD.line_length(*zip(one[:2], other[:2], strict=True))


def in_degrees(centre, shape):
    """A shape that is drawn in metres from `centre`. Its longitudes may pass 180, so that it stays in one piece."""

    def corner(east_m, north_m):
        lon, lat = offset(centre, east_m, north_m)
        return centre[0] + (lon - centre[0] + 180) % 360 - 180, lat

    return shapely.transform(shape, lambda corners: np.array([corner(*each) for each in corners]))
