"""Relates the scans' time to the wall's, which differ in a simulation or a replay."""

import statistics
from collections import deque

WINDOW = 5.0
"""Seconds of wall time over which the pace is measured."""
STALE_AFTER, STALE_INTERVALS = 3.0, 2.5
"""What the radar said is stale after this many seconds, and this many of its usual intervals, with no scan."""


class ScanClock:
    """Wall times are those of any one steady clock."""

    def __init__(self) -> None:
        self._heard: deque[tuple[float, float]] = deque()
        self._intervals: deque[float] = deque(maxlen=9)

    def add(self, stamp: float, now: float) -> None:
        """Take a scan's stamp, and the wall time at which it came."""
        if self._heard:
            interval = now - self._heard[-1][1]
            if stamp < self._heard[-1][0] or self.is_stale(now):
                self._heard.clear()
            self._intervals.append(interval)
        self._heard.append((stamp, now))
        while len(self._heard) > 2 and self._heard[1][1] < now - WINDOW:
            self._heard.popleft()

    @property
    def rate(self) -> float:
        """Seconds of the scans' time for each second of the wall's. It is taken as 1 until it has been measured."""
        if not self._heard or (elapsed := self._heard[-1][1] - self._heard[0][1]) < 0.5:
            return 1.0
        return (self._heard[-1][0] - self._heard[0][0]) / elapsed

    def age(self, now: float) -> float | None:
        """Return the wall time since the newest scan, or None before the first."""
        return now - self._heard[-1][1] if self._heard else None

    def is_stale(self, now: float) -> bool:
        age, usual = self.age(now), statistics.median_low(self._intervals or [0.0])
        return age is None or age > max(STALE_AFTER, STALE_INTERVALS * usual)
