"""Checks speeds against a car's, and the platform's velocity against its change of position."""

import numpy as np

from cscfg_tracker_ros.calibration.batch import Places
from cscfg_tracker_ros.calibration.strokes import Pieces
from cscfg_tracker_ros.common.arrays import Floats

FASTEST = 70.0  # m/s, or 250 km/h.

_KEPT, _FEWEST = 30, 3  # Pieces of chain.
_VELOCITY_SLACK, _FASTEST_PLATFORM = 2.0, 400.0  # m/s
_SHORT_STEP, _WIDEST_TURN = 3.0, 1.0  # s, and radians in a longer step.


class SpeedCheck:
    """Watches whether most chains are faster than any car. `speed` is then their median, and otherwise 0."""

    def __init__(self) -> None:
        self.speed = 0.0
        self._speeds = np.zeros(0)

    def add(self, pieces: Pieces) -> None:
        self._speeds = np.concatenate([self._speeds, least_speeds(pieces)[: _KEPT // 2]])[-_KEPT:]
        too_fast = self._speeds > FASTEST
        failing = too_fast.sum() >= _FEWEST and too_fast.mean() > (0.3 if self.speed else 0.5)
        self.speed = (self.speed or float(np.median(self._speeds[too_fast]))) if failing else 0.0


def platform_fault(times: Floats, places: Places, velocities: Places) -> str | None:
    """Return how the platform's stated velocity fails to match the change of its position, or "".

    None means that there is no telling: the change is unsteady or beyond an aircraft's reach, as at a sharp corner,
    with a coarse receiver, or with two platforms.
    """
    # Through a wide turn, the mean of two velocities says little of the way between them.
    turned = abs(np.angle(velocities[1:] * velocities[:-1].conj()))
    steps = np.diff(times)
    usable = (steps <= _SHORT_STEP) | ((turned < _WIDEST_TURN) & (steps < 2 * np.median(steps if len(steps) else 0)))
    if usable.sum() < _FEWEST:
        return None
    moved, stated = (np.diff(places) / steps)[usable], (velocities[1:] + velocities[:-1])[usable] / 2
    speed, said, error = (float(np.median(abs(rows))) for rows in (moved, stated, moved - stated))
    overall = abs(np.average(moved - stated, weights=steps[usable]))
    if min(error, 2 * overall) < _VELOCITY_SLACK + 0.3 * max(speed, said):
        return ""
    if speed > _FASTEST_PLATFORM or np.median(abs(np.diff(moved))) > error / 2:
        return None
    return (
        "the platform's velocity does not match the change of its position; "
        "it must be metres a second east, north and up, and time must be seconds"
    )


def least_speeds(pieces: Pieces) -> Floats:
    """Return the speed of each straight piece, less two standard deviations."""
    doubt = np.sqrt(np.maximum(pieces.along_variance, pieces.across_variance) / pieces.leverage)
    speeds: Floats = (abs(pieces.velocity) - 2 * doubt)[pieces.straight]
    return speeds
