"""The streets around the traffic, as short straight bits that can be looked up by place and direction."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.calibration.batch import Places, Rows, as_points
from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints, ragged
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Roadmap

LONGEST_BIT = 20.0  # m
MARGIN = 500.0  # m around the traffic, which covers the largest error that is searched for.

_CANDIDATES = 3
_CROSSWISE = 12.0  # m. In the look-up, a street at right angles counts as twice this much further away.


@dataclass(frozen=True)
class Bits(Rows):
    """Each bit's middle, unit direction, half length and height. A two-way street stands once."""

    middle: Places
    direction: Places
    half: Floats
    height: Floats
    two_way: Bools


class Streets:
    """Holds only the part of the map that `cover` was asked for, since a map can be a whole city."""

    def __init__(self, roadmap: Roadmap) -> None:
        self.roadmap = roadmap
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)

    def cover(self, points: Floats) -> bool:
        """Make sure that `bits` has the streets near these points (n, 2), and return whether there are any."""
        low, high = points.min(axis=0) - MARGIN, points.max(axis=0) + MARGIN
        if (low < self._low).any() or (high > self._high).any():
            bounds = self.roadmap.bounds
            # Where the map ends, the box need never grow again.
            self._low = np.where(low - MARGIN < bounds[:2], -np.inf, low - MARGIN)
            self._high = np.where(high + MARGIN > bounds[2:], np.inf, high + MARGIN)
            self.bits = self._cut()
            self._tree = KDTree(_keys(self.bits.middle, self.bits.direction**2), balanced_tree=False)
            self._plain_tree = KDTree(as_points(self.bits.middle), balanced_tree=False)
        return len(self.bits) >= _CANDIDATES

    def near(self, places: Places, axes: Places) -> Ints:
        """Return a few bits (..., k) for each place. `axes` are squared directions, shorter where they are unsure."""
        found: Ints = self._tree.query(_keys(places, axes), _CANDIDATES)[1]
        return found

    def nearest(self, places: Places) -> Ints:
        """Return the nearest bit to each place, whichever way it runs."""
        found: Ints = self._plain_tree.query(as_points(places))[1]
        return found

    def _cut(self) -> Bits:
        roadmap = self.roadmap
        road = np.arange(len(roadmap)).repeat(np.diff(roadmap.point_offsets))
        tails, heads = roadmap.points[:-1], roadmap.points[1:]
        inside = (np.maximum(tails, heads) >= self._low) & (np.minimum(tails, heads) <= self._high)
        wanted = inside[:, 0] & inside[:, 1] & (road[:-1] == road[1:]) & (roadmap.opposite[road[1:]] < road[1:])
        kept = wanted.nonzero()[0]
        start, step = tails[kept] @ (1, 1j), (heads[kept] - tails[kept]) @ (1, 1j)
        counts = np.ceil(abs(step) / LONGEST_BIT).astype(np.intp)
        segment, nth = ragged(np.zeros_like(counts), counts)
        step, road = step[segment] / counts[segment], road[kept][segment]
        middle = start[segment] + (nth + 0.5) * step
        height = np.zeros(len(middle))
        if relief := roadmap.relief:
            # All roads are laid end to end, as the map's points are, so that one interpolation serves.
            travelled = np.concatenate([[0.0], np.hypot(*(heads - tails).T).cumsum()])
            starts = travelled[roadmap.point_offsets[:-1]].repeat(np.diff(relief.offsets))
            along = travelled[kept][segment] + (nth + 0.5) * abs(step)
            height = np.interp(along, starts + relief.distances, relief.heights)
        return Bits(middle, step / abs(step), abs(step) / 2, height, roadmap.opposite[road] != NO_ROAD)


def _keys(places: Places, axes: Places) -> Floats:
    return np.stack([places.real, places.imag, _CROSSWISE * axes.real, _CROSSWISE * axes.imag], axis=-1)
