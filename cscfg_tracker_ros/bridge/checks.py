"""Notices when the data contradicts the settings. Such a mistake raises no error; it only ruins the tracks."""

from collections import deque

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.clustering.clutter import Still
from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.radar.located import Located
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.radar.returns import ELEVATION, Returns
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE
from cscfg_tracker_ros.settings import Settings

_BASELINE, _LONGEST_BASELINE = 0.9, 12.0  # s. Over a shorter time, the change of range is mostly noise.
_FASTEST = 50.0  # m/s, for pairing the returns of two scans.
_HARDEST = 4.0  # m/s^2, likewise.
_SURE = 50  # Returns.
_SIGNIFICANT = 3.5  # Standard errors.


def looks_like_degrees(returns: Returns) -> bool:
    """Tell whether an angle is larger than any that is in radians."""
    limits = np.array([2 * np.pi, np.pi / 2]) * 1.01
    return bool((abs(returns.values[:, [AZIMUTH, ELEVATION]]) > limits).any())


class GroundCheck:
    """Watches whether most returns point where the ground is not."""

    def __init__(self) -> None:
        self._shares: deque[float] = deque(maxlen=25)

    def fails(self, misfit: Bools) -> bool:
        if len(misfit):
            self._shares.append(float(misfit.mean()))
        return (
            len(misfit) > 0 and len(self._shares) == self._shares.maxlen and sum(self._shares) > len(self._shares) / 2
        )


class ClutterCheck:
    """Watches whether most returns are of things that stand still. Once that was so, the radar is known to see them."""

    def __init__(self) -> None:
        self._at_rest = self._returns = 0
        self._failed = False

    def fails(self, still: Still) -> bool:
        self._at_rest, self._returns = self._at_rest + still.at_rest, self._returns + len(still.returns)
        self._failed = self._failed or self._at_rest >= max(_SURE, self._returns / 2)
        return self._failed


class SignCheck:
    """Watches whether ranges shrink while Doppler says that they grow.

    Each return is paired with the nearest one on the ground about a second before. The product of its Doppler and
    its change of range is positive on average when the sign is right. Wrong pairs, as in clutter, add only noise.
    """

    def __init__(self) -> None:
        self._time = -np.inf
        self._rows = np.zeros((0, 5))
        self._sums: deque[tuple[float, float]] = deque(maxlen=200)

    def fails(self, located: Located, settings: Settings) -> bool:
        age = located.scan.time - self._time
        if abs(age) < _BASELINE or not len(rows := _rows_of(located, settings)):
            return False
        earlier, self._rows, self._time = self._rows, rows, located.scan.time
        if not 0 < age < _LONGEST_BASELINE:
            return False
        limit = settings.radar.max_unambiguous_velocity
        doppler, change = _paired(rows, earlier, age, settings.radar.sigma_range, limit)
        if limit:  # Rates that fold are compared on their circle.
            doppler, change = np.sin(np.pi * doppler / limit), np.sin(np.pi * change / limit)
        self._sums.append((float(doppler @ change), float(doppler @ doppler)))
        products, squares = np.array(self._sums).T
        return bool(products.sum() < min(-_SIGNIFICANT * np.sqrt(products @ products), -0.3 * squares.sum()))


def _rows_of(located: Located, settings: Settings) -> Floats:
    """Return x, y, range, the Doppler that the driver gave, and the part of range rate that we added to it (n, 5)."""
    scan = located.scan
    places = located.places
    added = located.ground_rate * settings.driver.motion_removed
    rows = np.column_stack([places, scan.detections[:, RANGE], scan.detections[:, RANGE_RATE] - added, added])
    known: Floats = rows[np.isfinite(rows).all(axis=1)]
    return known


def _paired(now: Floats, earlier: Floats, age: float, sigma_range: float, limit: float) -> tuple[Floats, Floats]:
    """Return the Doppler and the change of range a second, of pairs that could be one vehicle with either sign."""
    distance, nearest = KDTree(earlier[:, :2]).query(now[:, :2])
    before = earlier[nearest]
    moved, sped = (now - before)[:, 2:4].T
    sped = folded(sped, limit)
    doppler = folded(before[:, 3] + sped / 2, limit)
    change = folded(moved / age - (now + before)[:, 4] / 2, limit)
    kept = (distance < _FASTEST * (age + 1)) & (abs(sped) < _HARDEST * age)
    kept &= abs(abs(change) - abs(doppler)) < 4 * sigma_range / age + _HARDEST * age / 4
    return doppler[kept], change[kept]
