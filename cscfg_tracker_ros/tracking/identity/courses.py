"""Drivers are going somewhere, so they seldom turn against the course that they have held for the last few blocks.

A course is the sum of a vehicle's moves, as vectors, each fading with the distance driven since. A drive goes *against*
it if it leads more than a right angle away. `TrafficPriors.against_course` is the likelihood of such a drive over that
of any other, and is learnt. Two tracks that change vehicles at a crossing mostly seem to double back, which shows the
swap.

The filters do not weigh single turns by this, since a pattern's first lap would then lose its vehicle more often.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

_FADING: Final = 300.0  # m: two or three blocks.
_HELD: Final = 80.0  # m. A shorter course or drive, as after a lap, has no direction.
_SQUARE: Final = 0.1  # The cosine by which streets that meet at a right angle may seem to lead back.
_SPACING: Final = 35.0  # m between marks, which is well above the error of a track.
_AHEAD: Final = 4  # Marks over which a drive is compared with the course before it: a block or two.
_REMEMBERED: Final = 150.0  # s, which is longer than a meeting stays open.


class _Mark:
    """Where a vehicle was at a `time`, and its course there, in metres east and north."""

    def __init__(self, time: float, x: float, y: float) -> None:
        self.time = time
        self.x = x
        self.y = y
        self._east = 0.0
        self._north = 0.0

    def follow(self, before: "_Mark") -> None:
        """Take the course of an earlier mark, with the move from there."""
        east, north = self.x - before.x, self.y - before.y
        faded = _length(east, north) / _FADING + 1e-9
        kept = math.exp(-faded)
        share = (1.0 - kept) / faded
        self._east, self._north = kept * before._east + share * east, kept * before._north + share * north

    def can_judge(self, east: float, north: float) -> bool:
        return min(_length(self._east, self._north), _length(east, north)) >= _HELD

    def opposes(self, east: float, north: float) -> bool:
        """Tell whether a drive goes against this course."""
        sideways = _SQUARE * _length(self._east, self._north) * _length(east, north)
        return self._east * east + self._north * north < -sideways and self.can_judge(east, north)


class Marks:
    """Where one vehicle has lately been seen."""

    def __init__(self) -> None:
        self._marks: list[_Mark] = []

    def extend(self, time: float, x: float, y: float, is_ordinary: bool, priors: TrafficPriors) -> bool:
        """Take a sighting, learn from it, and tell whether it made a mark. A vehicle in a pattern has no course."""
        marks = self._marks
        if marks and _length(x - marks[-1].x, y - marks[-1].y) < _SPACING:
            return False
        mark = _Mark(time, x, y)
        if marks and is_ordinary:
            mark.follow(marks[-1])
        if len(marks) >= _AHEAD and is_ordinary:
            earlier, east, north = marks[-_AHEAD], x - marks[-_AHEAD].x, y - marks[-_AHEAD].y
            if earlier.can_judge(east, north):
                priors.doubling_back.add(1.0 if earlier.opposes(east, north) else 0.0, 1.0)
        marks.append(mark)
        while len(marks) > _AHEAD and marks[1].time < time - _REMEMBERED:
            del marks[0]
        return True

    def swap_gain(self, other: "Marks", time: float, priors: TrafficPriors) -> float:
        """Return how much likelier two drives since a time are if they were each other's."""
        swapped = self._opposes(other, time) + other._opposes(self, time)
        return math.pow(priors.against_course(), swapped - self._opposes(self, time) - other._opposes(other, time))

    def swap(self, other: "Marks", time: float) -> None:
        """Exchange the marks before a time, as two tracks do whose vehicles changed places then."""
        own, others = self._cut(time), other._cut(time)
        self._marks, other._marks = other._marks[:others] + self._marks[own:], self._marks[:own] + other._marks[others:]
        for marks, first in [(self._marks, others), (other._marks, own)]:
            for index in range(max(first, 1), len(marks)):
                marks[index].follow(marks[index - 1])

    def _opposes(self, driven: "Marks", time: float) -> float:
        """Return 1 if a vehicle's drive from a time on goes against the course that this one had then, or else 0."""
        cut, start = self._cut(time), driven._cut(time)
        if not cut or start == len(driven._marks):
            return 0.0
        first, last = driven._marks[max(start - 1, 0)], driven._marks[min(start + _AHEAD, len(driven._marks) - 1)]
        return 1.0 if self._marks[cut - 1].opposes(last.x - first.x, last.y - first.y) else 0.0

    def _cut(self, time: float) -> int:
        index = len(self._marks)
        while index and self._marks[index - 1].time > time:
            index -= 1
        return index


def _length(east: float, north: float) -> float:
    return math.sqrt(east * east + north * north)
