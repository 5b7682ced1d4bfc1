"""Where a track has been, and where it stood. Keeping this is all that an ordinary vehicle costs the rules."""

import bisect
import math
from array import array
from collections import deque
from collections.abc import Iterator
from typing import Final, NamedTuple

from cscfg_tracker_ros.records import Tracklet
from cscfg_tracker_ros.roadmap.graph import Point

STANDING: Final = 0.5
"""m/s. A slower track only wanders with its noise. Assumed."""

_EVERY: Final = 0.9  # Seconds between two sightings that are kept: every scan at 1 Hz.
_MOST: Final = 4000  # Sightings of one track; a limit on memory.
_MOST_STOPS: Final = 100  # Likewise.
_SAME_STOP: Final = 10.0  # Metres within which two stops in a row are one. Assumed: the wander of a standing track.
_LEFT_STOP: Final = 30.0  # Metres from a stop beyond which a vehicle has left, even if it comes back. Assumed.


class Halt(NamedTuple):
    """The first and the last time at which a track stood, and where it last did."""

    first: float
    last: float
    position: Point


class SightingLog:
    """The `times` of a track in order, with its position and speed at each, the `metres` so far, and its `stops`."""

    def __init__(self) -> None:
        self.times, self.xs, self.ys, self.speeds = array("d"), array("d"), array("d"), array("d")
        self.stops: deque[Halt] = deque(maxlen=_MOST_STOPS)
        self.metres = array("d")
        self._still_there = False

    def add(self, time: float, tracklet: Tracklet) -> None:
        (x, y), speed = tracklet.position, math.hypot(*tracklet.velocity)
        if not math.isfinite(x + y + speed):
            return
        times, metres = self.times, 0.0
        if times:
            if time - times[-1] < _EVERY and not (tracklet.ended and time > times[-1]):
                return
            metres = self.metres[-1] + math.hypot(x - self.xs[-1], y - self.ys[-1])
        if len(self.times) >= _MOST:
            self.forget_before(self.times[_MOST // 4])
        self.times.append(time)
        self.xs.append(x)
        self.ys.append(y)
        self.speeds.append(speed)
        self.metres.append(metres)
        if self._still_there or speed < STANDING:
            self._note_stop(time, (x, y), speed)

    def between(self, after: float, until: float) -> Iterator[tuple[float, Point, float]]:
        """Yield the time, position and speed of each sighting in a span."""
        for index in range(bisect.bisect_right(self.times, after), bisect.bisect_right(self.times, until)):
            yield self.times[index], (self.xs[index], self.ys[index]), self.speeds[index]

    def at(self, time: float) -> Point | None:
        """Return the first position from a time on, or None if that time is before or after them all."""
        index = bisect.bisect_left(self.times, time)
        return (self.xs[index], self.ys[index]) if index < len(self.times) and time >= self.times[0] else None

    def state(self, time: float) -> tuple[float, float, float]:
        """Return the position and the speed at any time, between two sightings or at the nearest."""
        times, xs, ys = self.times, self.xs, self.ys
        if not times:
            return math.nan, math.nan, math.nan
        after = min(bisect.bisect_left(times, time), len(times) - 1)
        if not after or times[after] <= time:
            return xs[after], ys[after], self.speeds[after]
        share = (times[after] - time) / (times[after] - times[after - 1])
        x, y = xs[after] + share * (xs[after - 1] - xs[after]), ys[after] + share * (ys[after - 1] - ys[after])
        return x, y, self.speeds[after]

    def metres_ago(self, metres: float) -> float:
        """Return the latest time since which the track has gone so far, or minus infinity."""
        index = bisect.bisect_right(self.metres, self.metres[-1] - metres) if self.metres else 0
        return self.times[min(index, len(self.times) - 1)] if index else -math.inf

    def stood(self, start: float, until: float) -> float:
        """Return the seconds stood in a span."""
        return sum([max(min(last, until) - max(first, start), 0.0) for first, last, _ in self.stops])

    def forget_before(self, time: float) -> None:
        count = bisect.bisect_left(self.times, time)
        for values in self._columns():
            del values[:count]

    def spliced(self, other: "SightingLog", since: float) -> "SightingLog":
        """Return these sightings up to a time, and from then on another track's."""
        whole = SightingLog()
        own, taken = bisect.bisect_left(self.times, since), bisect.bisect_left(other.times, since)
        for values, earlier, later in zip(whole._columns(), self._columns(), other._columns(), strict=True):
            values.extend(earlier[:own] + later[taken:])
        whole.stops.extend([stop for stop in self.stops if stop.last < since])
        whole.stops.extend([stop for stop in other.stops if stop.last >= since])
        if own and taken < len(other.times):
            offset = self.metres[own - 1] - other.metres[max(taken - 1, 0)]
            whole.metres[own:] = array("d", [metres + offset for metres in other.metres[taken:]])
        whole._still_there = other._still_there and bool(whole.stops)
        return whole

    def _columns(self) -> "tuple[array[float], ...]":
        return self.times, self.xs, self.ys, self.speeds, self.metres

    def _note_stop(self, time: float, position: Point, speed: float) -> None:
        """Time stops by the track itself, since the steps share one out between the roads at a junction."""
        moved = math.dist(self.stops[-1].position, position) if self._still_there else math.inf
        self._still_there = moved <= _LEFT_STOP or speed < STANDING
        if speed < STANDING:
            self.stops.append(Halt(self.stops.pop().first if moved <= _SAME_STOP else time, time, position))
