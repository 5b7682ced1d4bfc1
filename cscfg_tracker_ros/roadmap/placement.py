"""Puts geographic coordinates in the map frame, and names the cause when they land far from where they should."""

import logging

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin

NEAR = 20e3
FARTHEST = 500e3
"""The limit in metres on a map's distance from the origin. There the tangent plane shrinks lengths by 0.3%."""

_log = logging.getLogger(__name__)


def middle_of(degrees: Floats) -> Origin:
    """Return an origin in the middle of longitudes and latitudes (n, 2), and say so."""
    _check_range(degrees)
    # Longitudes are taken about the first, so that a map may lie across the 180th meridian.
    unwrapped = degrees[0] + (degrees - degrees[0] + 180) % 360 - 180
    longitude, latitude = ((unwrapped.min(axis=0) + unwrapped.max(axis=0)) / 2 + 180) % 360 - 180
    origin = Origin(round(float(latitude), 3), round(float(longitude), 3))
    _log.warning("no origin was given, so (0, 0) is the middle of the map: %s", origin)
    return origin


def to_map_frame(degrees: Floats, origin: Origin) -> Floats:
    """Return x, y (n, 2), to a centimetre, of longitudes and latitudes (n, 2) that should lie near the origin."""
    points = origin.to_local(degrees[:, 1], degrees[:, 0])
    nearest = _nearest(points)
    if nearest > NEAR and _nearest(origin.to_local(degrees[:, 0], degrees[:, 1])) < NEAR:
        raise InputError(
            f"latitude and longitude are swapped, in the origin {origin} or in the file. "
            "An origin is LATITUDE,LONGITUDE, and GeoJSON is longitude first"
        )
    _check_range(degrees)
    if nearest > FARTHEST:
        raise InputError(
            f"it lies about {degrees[0, 1]:.3f},{degrees[0, 0]:.3f}, far from the origin {origin}. "
            "Check the origin's signs, and that latitude and longitude are not swapped"
        )
    if not np.abs(points).max() < 2 * FARTHEST:
        raise InputError(
            f"it reaches over {2 * FARTHEST / 1000:,.0f} km from the origin {origin}, too far for one plane. "
            "If its coordinates are not degrees, it needs a crs: 'local' for metres in the map frame"
        )
    return points.round(2)


def _nearest(points: Floats) -> float:
    return float(np.nan_to_num(np.hypot(*points.T), nan=np.inf, posinf=np.inf).min())


def _check_range(degrees: Floats) -> None:
    if not np.isfinite(degrees).all():
        raise InputError("a coordinate is not a finite number")
    outside = degrees[~(np.abs(degrees) <= (180, 90)).all(axis=1)]
    if len(outside):
        raise InputError(
            f"{outside[0, 0]:g}, {outside[0, 1]:g} is not a longitude and a latitude. Either they are swapped, or the "
            "file needs a crs: the name of its projection, or 'local' for metres in the map frame"
        )
