"""The line along which a vehicle drove a string of connected roads, with the corners rounded as a car takes them."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.tracking.models.roads import Edge

_SPACING = 1.5  # m between its points.
_ROUNDING = 4.0  # m, the deviation of the blur that rounds the corners.
_OVERHANG = 60.0  # m of straight line beyond each end.


class CentreLine:
    """Road i runs from `bounds[i]` to `bounds[i + 1]` along the line. With no roads, the line is the x axis."""

    def __init__(self, edges: Sequence[Edge], roadmap: Roadmap) -> None:
        self.is_free = not edges
        self.bounds: Floats = np.array([-np.inf, np.inf])
        if self.is_free:
            return
        lines = [roadmap.line(edge.road)[:: -1 if edge.wrong_way else 1] for edge in edges]
        first, last = edges[0].pieces[0], edges[-1].pieces[-1]
        before = lines[0][0] - _OVERHANG * np.array([first.cos, first.sin])
        points = np.vstack([before, *lines, lines[-1][-1] + _OVERHANG * np.array([last.cos, last.sin])])
        mapped = _lengths(points)
        even = np.arange(0.0, mapped[-1], _SPACING)
        rounded = np.column_stack([np.interp(even, mapped, axis) for axis in points.T])
        rounded = gaussian_filter1d(rounded, _ROUNDING / _SPACING, axis=0, mode="nearest")[12:-12]
        self._along = _lengths(rounded) + 1e-9 * np.arange(len(rounded))
        self._x, self._y = rounded.T.copy()
        self._heading = np.unwrap(np.arctan2(np.gradient(self._y), np.gradient(self._x)))
        self._curvature = np.gradient(self._heading) / _SPACING
        self.bounds = np.interp(
            mapped[np.cumsum([1, *map(len, lines)]) - [0, *[1] * len(lines)]], even[12:-12], self._along
        )

    def at(self, along: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return x, y, the heading and the curvature at some distances."""
        if self.is_free:
            return along, 0 * along, 0 * along, 0 * along
        x, y, heading, curvature = (
            np.interp(along, self._along, values) for values in (self._x, self._y, self._heading, self._curvature)
        )
        beyond = along - np.clip(along, self._along[0], self._along[-1])
        return x + beyond * np.cos(heading), y + beyond * np.sin(heading), heading, curvature

    def distance(self, road: int, share: float) -> float:
        """Return how far along the line a share of a road is."""
        return float(self.bounds[road] + share * (self.bounds[road + 1] - self.bounds[road]))


def _lengths(points: Floats) -> Floats:
    lengths: Floats = np.r_[0.0, np.hypot(*np.diff(points, axis=0).T).cumsum()]
    return lengths
