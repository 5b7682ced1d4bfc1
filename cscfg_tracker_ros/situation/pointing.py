"""Where a vehicle will be a moment after its last estimate."""

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.records import OFF_MAP, Estimate
from cscfg_tracker_ros.roadmap.graph import Roadmap

ACCELERATION = 1.5
"""The standard deviation of a vehicle's acceleration in m/s², which is assumed: that of ordinary braking."""


def predicted(estimate: Estimate, ahead: float, roadmap: Roadmap) -> tuple[Floats, Floats]:
    """Return the position (2,) and its covariance (2, 2) after `ahead` seconds at a constant speed.

    The vehicle keeps to the bends of its road. Past the road's end, and off the map, it goes straight on.
    """
    position, velocity = estimate.state[:2], estimate.state[2:]
    motion = np.hstack([np.eye(2), ahead * np.eye(2)])
    covariance = motion @ estimate.covariance @ motion.T + (ACCELERATION * ahead**2 / 2) ** 2 * np.eye(2)
    if OFF_MAP < estimate.road < len(roadmap) and roadmap.lengths[estimate.road] > 0:
        line = shapely.LineString(roadmap.line(estimate.road))
        along, speed = line.project(shapely.Point(position)), float(np.hypot(*velocity))
        here, heading = _place(line, along)
        if heading @ velocity > 0.7 * speed:
            return position + _place(line, along + speed * ahead)[0] - here, covariance
    return position + ahead * velocity, covariance


def _place(line: shapely.LineString, along: float) -> tuple[Floats, Floats]:
    """Return the point at a distance along a line, or beyond its end, and the direction there."""
    within, step = min(along, line.length), min(0.1, line.length)
    start = max(within - step, 0.0)
    before, after, point = shapely.get_coordinates(shapely.line_interpolate_point(line, [start, start + step, within]))
    heading = (after - before) / step
    return point + (along - within) * heading, heading
