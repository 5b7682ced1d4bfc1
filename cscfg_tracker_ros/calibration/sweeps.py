"""Gathers scans into batches, and numbers them by sweep, so that it matters little how a beam cuts the ground up.

A sweep is a run of dwells that ends when the beam comes back to ground that it has lit. For a radar that sees all its
ground at once, each scan is a sweep.
"""

import statistics
from collections import deque

import numpy as np
import shapely

from cscfg_tracker_ros.calibration.batch import GatheredLook
from cscfg_tracker_ros.radar.scan import Scan

LONGEST_REVISIT = 12.0
"""Seconds. A longer silence is a pause."""

_CLOSEST, _CLOSEST_WHEN_BUSY, _BUSY = 0.35, 0.9, 30  # s between looks at one place, and the detections of a busy scan.
_SAME_GROUND = 0.85  # Two looks are at the same ground if they share so much of their joint area.
_MOST_DWELLS = 1000  # In a sweep.
_BURST, _SMALLEST_BURST = 8, 100  # A scan with so many times the usual detections, and so many more, is interference.


class Bursts:
    """Tells the scans that are swamped by false alarms. They say nothing of the installation."""

    def __init__(self) -> None:
        self._sizes: deque[int] = deque(maxlen=15)

    def is_one(self, scan: Scan) -> bool:
        size = len(scan.detections)
        self._sizes.append(size)
        return size > _SMALLEST_BURST and size > _BURST * statistics.median_high(self._sizes) + _SMALLEST_BURST


class Sweeps:
    """The `looks` of one batch, which hold so many `detections`."""

    def __init__(self) -> None:
        self.looks: list[GatheredLook] = []
        self.detections = 0
        self._starts: list[float] = []
        self._lit: list[shapely.Geometry | None] = []  # By each dwell of this sweep. None is everywhere.
        self._dwells_before = 1

    @property
    def duration(self) -> float:
        return self.looks[-1].time - self.looks[0].time if self.looks else 0.0

    @property
    def whole(self) -> int:
        """The number of sweeps that are complete. The last is, once it has as many dwells as the one before."""
        return len(self._starts) - (len(self._lit) < self._dwells_before)

    @property
    def revisit(self) -> float:
        """The usual seconds from one look at a place to the next."""
        steps = np.diff([look.time for look in self.looks])
        at_least = float(steps[steps <= LONGEST_REVISIT].sum()) / len(self._starts)
        return max(statistics.median_high(np.diff(self._starts).tolist() or [0.0]), at_least)

    def add(self, time: float, acceleration: complex, scan: Scan) -> bool:
        """Take a scan, unless its ground was seen a moment ago. Return whether it was taken."""
        ground = None if scan.covered is None or len(scan.covered) < 3 else shapely.polygons(scan.covered)
        lit = self._lit_by(ground)
        closest = _CLOSEST_WHEN_BUSY if len(scan.detections) > _BUSY else _CLOSEST
        if lit and lit[-1] and time - self.looks[-1].time < closest:
            return False
        if not lit or len(lit) >= _MOST_DWELLS or (any(lit) and self._is_back(ground, lit)):
            self._starts.append(time)
            self._dwells_before, self._lit = max(len(lit), 1), []
        self._lit.append(ground)
        self.looks.append(GatheredLook(time, acceleration, len(self._starts) - 1, scan))
        self.detections += len(scan.detections)
        return True

    def _lit_by(self, ground: shapely.Geometry | None) -> list[bool]:
        """Say for each dwell of this sweep whether it lit the middle of some ground."""
        if ground is None or not self._lit or self._lit[0] is None:
            return [True] * len(self._lit)
        return list(shapely.intersects_xy(self._lit, *shapely.get_coordinates(shapely.point_on_surface(ground))[0]))

    def _is_back(self, ground: shapely.Geometry | None, lit: list[bool]) -> bool:
        """Tell a beam that comes back from one that creeps on by a part of its width."""
        if ground is None or self._lit[-1] is None or not all(lit[lit.index(True) :]):
            return True
        hulls = shapely.convex_hull([ground, self._lit[-1]])
        return bool(shapely.intersection(*hulls).area >= _SAME_GROUND * shapely.union(*hulls).area)
