"""Thins a stream of stamps to an interval."""

import math


class Thinner:
    """Lets through the first stamp at or after each multiple of an interval, so whole seconds stay whole."""

    def __init__(self) -> None:
        self._slot: int | None = None

    def is_due(self, time: float, interval: float) -> bool:
        """Tell whether the output of a stamp is kept. With an interval of 0, all are."""
        if interval <= 0.0:
            return True
        before, self._slot = self._slot, math.floor((time + 1e-4) / max(interval, 1e-4))
        return self._slot != before
