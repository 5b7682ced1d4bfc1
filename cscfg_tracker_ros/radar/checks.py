"""Notices when the data contradicts the settings. Such a mistake raises no error; it only ruins the tracks."""

from collections import deque

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.arrays import Bools, Floats
from cscfg_tracker_ros.radar.detections import Located
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.returns import ELEVATION, Returns
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE

_BASELINE, _LONGEST_BASELINE = 0.9, 12.0  # s. Over a shorter time, the change of range is mostly noise.
_FASTEST = 50.0  # m/s, for pairing the returns of two scans.
_SIGNIFICANT = 4.0  # Standard errors.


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


class DopplerCheck:
    """Watches whether ranges shrink while Doppler says that they grow.

    Each return is paired with the nearest one on the ground about a second before. The product of its Doppler and
    its change of range is positive on average when the sign is right. Wrong pairs, as in clutter, add only noise.
    """

    def __init__(self) -> None:
        self._earlier: tuple[float, Floats, Floats] | None = None
        self._products: deque[tuple[float, float]] = deque(maxlen=100)

    def fails(self, located: Located, motion_removed: bool) -> bool:
        scan = located.scan
        age = abs(scan.time - self._earlier[0]) if self._earlier else np.inf
        known = np.isfinite(scan.detections[:, RANGE_RATE])
        if age < _BASELINE or not known.any():
            return False
        places = ground_positions(scan.detections, scan.phase_centre, scan.ground_height or 0.0)[known]
        # Only the part that the driver reported can have the wrong sign.
        ours = located.ground_rate * motion_removed
        rows = np.column_stack([scan.detections[:, RANGE], scan.detections[:, RANGE_RATE] - ours, ours])[known]
        earlier, self._earlier = self._earlier, (scan.time, places, rows)
        if earlier is None or not 0 < scan.time - earlier[0] < _LONGEST_BASELINE:
            return False
        distance, nearest = KDTree(earlier[1]).query(places)
        paired = distance < _FASTEST * (age + 1)
        if not paired.any():
            return False
        now, before = rows[paired], earlier[2][nearest[paired]]
        _, doppler, added = ((now + before) / 2).T
        change = (now[:, RANGE] - before[:, RANGE]) / age - added
        self._products.append((float(np.mean(doppler * change)), float(np.mean(doppler * doppler))))
        products, squares = np.array(self._products).T
        return bool(products.sum() < min(-_SIGNIFICANT * np.sqrt(products @ products), -0.3 * squares.sum()))
