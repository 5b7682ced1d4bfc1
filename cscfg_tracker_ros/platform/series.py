"""Stamped samples of one quantity, to be read at the time of a scan."""

import bisect
from typing import NamedTuple

import numpy as np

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

    def __init__(self, max_gap: float, max_extrapolation: float, max_samples: int = MAX_SAMPLES) -> None:
        self.max_gap = max_gap
        self._max_samples = max_samples
        self._max_extrapolation = max_extrapolation
        self._times: list[float] = []
        self._values: list[Floats] = []

    def __len__(self) -> int:
        return len(self._times)

    def add(self, time: float, value: Floats) -> None:
        start, stop = bisect.bisect_left(self._times, time), bisect.bisect_right(self._times, time)
        if self._times and time < self._times[-1] - self.max_gap:
            stop = len(self._times)  # The clock went back, so the later samples are of another flight.
        self._times[start:stop], self._values[start:stop] = [time], [value]
        if len(self._times) > self._max_samples:
            del self._times[: self._max_samples // 2], self._values[: self._max_samples // 2]

    def surrounds(self, time: float) -> bool:
        """Tell whether there is a sample at `time`, or a near one on each side, so that waiting gains nothing."""
        after = bisect.bisect_left(self._times, time)
        return after < len(self._times) and (self._times[after] == time or self._linked(after - 1, after))

    def reaches(self, time: float) -> bool:
        return bool(self._times) and self._times[-1] >= time

    def latest(self, time: float) -> Floats:
        """Return the last sample up to `time`, or the first of all if they are all later."""
        return self._values[max(bisect.bisect_right(self._times, time) - 1, 0)]

    def held(self, time: float, seconds: float) -> bool:
        """Tell whether the value at `time` is exactly that of `seconds` before."""
        before, now = (bisect.bisect_right(self._times, at) - 1 for at in (time - seconds, time))
        return 0 <= before < now and np.array_equal(self._values[before], self._values[now])

    def between(self, start: float, end: float, *, with_next: bool = False) -> tuple[Floats, Floats]:
        """Return the times (n,) and vectors (n, 3) from `start` to `end`, and if asked those that give `span(end)`."""
        first, stop = bisect.bisect_left(self._times, start), bisect.bisect_right(self._times, end)
        if with_next and (stop < 2 or self._times[stop - 1] < end):
            stop = max(stop + 1, 2) if stop == 0 or self._linked(stop - 1, stop) else stop
        return np.array(self._times[first:stop]), np.array(self._values[first:stop]).reshape(-1, 3)

    def distance(self, time: float) -> str:
        """Say how far the nearest sample is from a scan at `time`."""
        offset = self._times[self._nearest(time)] - time
        advice = "; if the two clocks differ, set driver.radar_stamp or driver.time_offset" * (abs(offset) > 60)
        return f"{abs(offset):.1f} s {'newer' if offset > 0 else 'older'} than the scan{advice}"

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
        return first >= 0 and second < len(self._times) and self._times[second] - self._times[first] <= self.max_gap

    def _nearest(self, time: float) -> int:
        after = bisect.bisect_left(self._times, time)
        around = max(after - 1, 0), min(after, len(self._times) - 1)
        return min(around, key=lambda index: abs(self._times[index] - time))
