"""Stamped samples of one quantity, to be read at the time of a scan."""

import bisect
from typing import NamedTuple

from cscfg_tracker_ros.common.arrays import Floats

MAX_SAMPLES = 20_000


class Span(NamedTuple):
    """Two samples, the seconds between them, and a time as a share of that: outside 0 to 1 when extrapolated."""

    first: Floats
    second: Floats
    duration: float
    share: float

    @property
    def value(self) -> Floats:
        return self.first + self.share * (self.second - self.first)


class Series:
    """The newest samples, in order of time, in whatever order they came."""

    def __init__(self, max_gap: float, max_extrapolation: float) -> None:
        self._max_gap = max_gap
        self._max_extrapolation = max_extrapolation
        self._times: list[float] = []
        self._values: list[Floats] = []

    def add(self, time: float, value: Floats) -> None:
        start, stop = bisect.bisect_left(self._times, time), bisect.bisect_right(self._times, time)
        if self._times and time < self._times[-1] - self._max_gap:
            stop = len(self._times)  # The clock went back, so the later samples are of another flight.
        self._times[start:stop], self._values[start:stop] = [time], [value]
        if len(self._times) > MAX_SAMPLES:
            del self._times[: MAX_SAMPLES // 2], self._values[: MAX_SAMPLES // 2]

    def surrounds(self, time: float) -> bool:
        """Tell whether there is a sample at `time`, or a near one on each side, so that waiting gains nothing."""
        after = bisect.bisect_left(self._times, time)
        return after < len(self._times) and (self._times[after] == time or self._linked(after - 1, after))

    def offset(self, time: float) -> float | None:
        """Return how much later than `time` the nearest sample is, or None if there is no sample."""
        return self._times[self._nearest(time)] - time if self._times else None

    def span(self, time: float) -> Span | None:
        """Return the samples that give the value at `time`, or None if none is near enough."""
        if not self._times:
            return None
        second = bisect.bisect_left(self._times, time)
        first = second - 1
        if not self._linked(first, second):
            nearest = self._nearest(time)
            if abs(self._times[nearest] - time) > self._max_extrapolation:
                return None
            first = nearest - 1 if self._linked(nearest - 1, nearest) else nearest
            second = nearest + 1 if first == nearest and self._linked(nearest, nearest + 1) else nearest
        duration = self._times[second] - self._times[first]
        share = (time - self._times[first]) / duration if duration else 0.0
        return Span(self._values[first], self._values[second], duration, share)

    def _linked(self, first: int, second: int) -> bool:
        return first >= 0 and second < len(self._times) and self._times[second] - self._times[first] <= self._max_gap

    def _nearest(self, time: float) -> int:
        after = bisect.bisect_left(self._times, time)
        around = max(after - 1, 0), min(after, len(self._times) - 1)
        return min(around, key=lambda index: abs(self._times[index] - time))
