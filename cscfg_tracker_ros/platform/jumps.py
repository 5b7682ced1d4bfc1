"""Refuses positions that the platform cannot have reached, such as a receiver gives when it loses its satellites."""

import math

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError

FASTEST = 350.0  # m/s, for a platform whose speed is not known yet.
_HARDEST = 20.0  # m/s^2. Two g.
_NOISE = 25.0  # m, between two fixes of a poor receiver.


class JumpGate:
    """A jump that lasts longer than `patience` seconds is believed: the estimator was reset, or the last was wrong."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._place: Floats | None = None
        self._reached = self._heard = 0.0
        self._speed = FASTEST

    def admit(self, time: float, place: Floats) -> None:
        """Take the next position, or raise InputError."""
        if self._place is None or abs(time - self._heard) > self._patience:
            self._speed = FASTEST
        elif distance := math.dist(place, self._place):
            # A receiver may repeat its last fix until it has a new one, so time counts from the first of them.
            seconds = min(abs(time - self._reached), self._patience)
            if distance > _NOISE + (self._speed + _HARDEST * seconds) * seconds:
                raise InputError(f"the position jumps by {distance:,.0f} m in {seconds:.2g} s")
            self._speed = min(distance / seconds, FASTEST) if seconds else self._speed
        elif abs(time - self._reached) > self._patience:
            self._speed = 0.0
        else:
            self._heard = time
            return
        self._place, self._reached, self._heard = place, time, time
