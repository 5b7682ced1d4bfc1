"""The WGS84 local tangent plane, in which all positions are given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer
from pyproj.exceptions import ProjError

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError


@dataclass(frozen=True)
class Origin:
    """The point on the ellipsoid that is (0, 0), with x east and y north."""

    latitude_deg: float
    longitude_deg: float

    def __post_init__(self) -> None:
        if not (abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 180):
            raise InputError(f"the origin {self} is not a latitude and a longitude, in that order; are they swapped?")

    def __str__(self) -> str:
        return f"{self.latitude_deg:.10g},{self.longitude_deg:.10g}"

    @cached_property
    def _projection(self) -> Transformer:
        # The ellipsoidal orthographic projection is the east and north of the tangent plane, with an exact inverse.
        return Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad "
            f"+step +proj=ortho +ellps=WGS84 +lat_0={self.latitude_deg:.12f} +lon_0={self.longitude_deg:.12f}"
        )

    def to_local(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
        """Return x, y (..., 2). A point on the far side of the Earth gives infinity."""
        return _transform(self._projection, longitude_deg, latitude_deg)

    def to_geodetic(self, points: Floats) -> Floats:
        """Return latitude and longitude in degrees (..., 2) of x, y (..., 2)."""
        return _transform(self._projection, points[..., 0], points[..., 1], "INVERSE")[..., ::-1]


def to_longitude_latitude(points: Floats, crs: str) -> Floats:
    """Return points (n, 2) of a named coordinate system as WGS84 longitude and latitude. "" names WGS84 itself."""
    if not crs or crs.upper().endswith(("CRS84", ":4326")):
        return points
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError as error:
        raise InputError(f"unknown coordinate system {crs!r:.80}") from error
    return _transform(transformer, points[:, 0], points[:, 1])


def _transform(transformer: Transformer, x: ArrayLike, y: ArrayLike, direction: str = "FORWARD") -> Floats:
    x, y = np.asarray(x), np.asarray(y)
    if x.size == 1:
        # Under NumPy 1.26, pyproj takes an array of one element for a number: it warns, and drops the shape.
        return np.reshape(transformer.transform(x.item(), y.item(), direction=direction), (*x.shape, 2))
    return np.stack(transformer.transform(x, y, direction=direction), axis=-1)
