"""The ground that a beam lights: a part of a ring around the point under the sensor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import folded

_ARC_STEP = math.radians(2)
_PINHOLE = 0.02  # A whole ring with a smaller hole is a disc whose figures were rounded.


class Sector(NamedTuple):
    """The bearing and the ground range of its middle, and half of its extent in each."""

    bearing: float
    distance: float
    half_angle: float
    half_depth: float

    def middle(self, sensor: Floats) -> Floats:
        place: Floats = sensor + self.distance * np.array([math.cos(self.bearing), math.sin(self.bearing)])
        return place

    def corners(self, sensor: Sequence[float] | Floats) -> Floats:
        """Return the polygon (k, 2), for a sensor above x, y."""
        half_angle, (x, y) = min(self.half_angle, math.pi), sensor
        steps = 1 + int(2 * half_angle / _ARC_STEP)
        angles = [self.bearing + half_angle * (2 * step / steps - 1) for step in range(steps + 1)]
        far, near = self.distance + self.half_depth, max(self.distance - self.half_depth, 0)
        is_disc = half_angle == math.pi and near < _PINHOLE * far
        arcs = [(far, angles[:-1])] if is_disc else [(far, angles), (near, angles[::-1])]
        return np.array([(x + r * math.cos(angle), y + r * math.sin(angle)) for r, arc in arcs for angle in arc])


def sector_around(polygon: Floats, sensor: Floats) -> Sector:
    """Return the smallest sector that holds a polygon (k, 2)."""
    sights = polygon - sensor
    ranges, (east, north) = np.hypot(*sights.T), sights.mean(axis=0)
    near, far = shapely.Polygon(sights).distance(shapely.Point(0, 0)), float(ranges.max())
    ahead = math.atan2(north, east)
    angles = folded(np.arctan2(sights[:, 1], sights[:, 0]) - ahead, math.pi)[ranges > 1e-6]
    low, high = float(angles.min()), float(angles.max())
    half_angle = (high - low) / 2 if high - low < math.pi else math.pi
    return Sector(ahead + (low + high) / 2, (far + near) / 2, half_angle, (far - near) / 2)


def box_corners(box: Floats) -> Floats:
    """Return the polygon (4, 2) of x_min, y_min, x_max, y_max, clockwise from the south-west."""
    west, south, east, north = np.ravel(box)
    return np.array([[west, south], [west, north], [east, north], [east, south]])
