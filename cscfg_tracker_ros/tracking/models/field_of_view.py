"""The ground that a scan looked at: `radar.footprint`, cut to the polygon that the scan says it covered."""

import math
from typing import Final

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.tracking.filters.gaussian import below

_USUAL_AREA: Final = 4e6  # m², where neither is given: a town of 2 km by 2 km.
_DEEP: Final = 1e6  # m
_WELL_OUTSIDE: Final = 200.0  # m. Beyond this the exact distance from a polygon does not matter.


class FieldOfView:
    """A box and a polygon, either of which may be absent."""

    def __init__(self, footprint: tuple[float, ...], covered: Floats | None) -> None:
        self.area = _USUAL_AREA
        self._has_box = len(footprint) == 4
        self._left = self._bottom = self._right = self._top = 0.0
        self._xs: list[float] = []
        self._ys: list[float] = []
        self._x = self._y = self._radius = 0.0
        if self._has_box:
            self._left, self._bottom = float(footprint[0]), float(footprint[1])
            self._right, self._top = float(footprint[2]), float(footprint[3])
            self.area = (self._right - self._left) * (self._top - self._bottom)
        if covered is not None and len(covered) >= 3:
            xs: list[float] = covered[:, 0].astype(float).tolist()
            ys: list[float] = covered[:, 1].astype(float).tolist()
            self._xs, self._ys = xs, ys
            self._x, self._y = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
            self._radius = math.hypot(max(xs) - self._x, max(ys) - self._y)
            self.area = max(abs(sum([xs[i - 1] * ys[i] - xs[i] * ys[i - 1] for i in range(len(xs))])) / 2, 1.0)

    def is_dwell(self) -> bool:
        return bool(self._xs)

    def covers(self, x: float, y: float, variance: float) -> float:
        """Return the chance that a place, known with a variance, was looked at."""
        return below(self.depth(x, y) / math.sqrt(abs(variance) + 1e-6))

    def depth(self, x: float, y: float) -> float:
        """Return how far inside a point lies. It is negative outside."""
        depth = self.depth_in_footprint(x, y)
        return min(depth, self._depth_in_polygon(x, y)) if self._xs else depth

    def depth_in_footprint(self, x: float, y: float) -> float:
        if not self._has_box:
            return _DEEP
        return min(min(x - self._left, self._right - x), min(y - self._bottom, self._top - y))

    def _depth_in_polygon(self, x: float, y: float) -> float:
        beyond = math.sqrt((x - self._x) * (x - self._x) + (y - self._y) * (y - self._y)) - self._radius
        if beyond > _WELL_OUTSIDE:
            return -beyond
        inside, nearest = False, _DEEP * _DEEP
        east, north = self._xs[-1] - x, self._ys[-1] - y
        for index in range(len(self._xs)):
            run, rise = self._xs[index] - x - east, self._ys[index] - y - north
            if (north > 0.0) != (north + rise > 0.0) and east - north * run / rise > 0.0:
                inside = not inside
            along = min(max(-(east * run + north * rise) / (run * run + rise * rise + 1e-12), 0.0), 1.0)
            off_east, off_north = east + along * run, north + along * rise
            nearest = min(nearest, off_east * off_east + off_north * off_north)
            east, north = self._xs[index] - x, self._ys[index] - y
        return math.sqrt(nearest) if inside else -math.sqrt(nearest)
