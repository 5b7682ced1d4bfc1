"""Reads the drive of one vehicle of a pair, with measures of where the other was meanwhile."""

import bisect
import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.grammar.events.drive import Drive, Node
from cscfg_tracker_ros.grammar.events.legs import Leg
from cscfg_tracker_ros.grammar.events.reading import Reading
from cscfg_tracker_ros.grammar.events.rule import Rule
from cscfg_tracker_ros.grammar.events.sightings import Sightings
from cscfg_tracker_ros.grammar.language.cues import BEHIND

TRAIL: Final = 150.0
"""Metres of a route that count as just driven, where its last two roads are shorter."""
STANDING: Final = 2.0
BESIDE: Final = 50.0
"""Two vehicles stand together below STANDING in m/s, and within this many metres."""
LONGEST_LAG: Final = 600.0
"""Seconds. A vehicle that takes a road later than this after another is not behind it."""


class PairReading(Reading):
    """A reading from when the vehicle met the `other`."""

    def __init__(self, rule: Rule, drive: Drive, other: Drive, since: float) -> None:
        super().__init__(rule, drive, since)
        self.other = other
        self._words = rule.matcher.pattern.words
        self._follows_first = all(needed & BEHIND for needed in rule.cues.first)

    def begins(self, node: Node) -> bool:
        return super().begins(node) and not (self._follows_first and math.isinf(lag(node, self.other)))

    def dressed(self, node: Node, leg: Leg) -> Leg:
        start, until, words = leg.entered, leg.until, self._words
        measures = dict(leg.measures)
        if "apart" in words or "farthest" in words:
            times = np.linspace(start, until, min(int(until - start), 100) + 2)
            metres = _distances(self.drive.sightings, self.other.sightings, times)
            measures |= {"apart": float(metres.mean()), "farthest": float(metres.max())}
        if "together" in words:
            measures["together"] = _together(self.drive.sightings, self.other.sightings, self.since, start, until)
        if "trailed" in words:
            measures["trailed"] = self._trailed(node, start, until)
        if "behind" in words:
            measures["behind"] = lag(node, self.other)
        return leg._replace(measures=measures, cast=(self.drive.vehicle(until), self.other.vehicle(until)))

    def _trailed(self, node: Node, start: float, until: float) -> float:
        """Return the share of a span for which the other was on a step's road, or on those just before it."""
        lengths, trail, metres = self.rule.matcher.pattern.geography.lengths, set(), 0.0
        for earlier in _lineage(node):
            if metres >= TRAIL or earlier.lane[0] < 0:
                break
            trail.add(earlier.lane[0])
            metres += lengths[earlier.lane[0]] if earlier is not node else 0.0
        start, left, seconds = min(start, until - 1e-3), until, 0.0
        for step in _lineage(self.other.likeliest()):
            entered = max(step.step.entered, start)
            if entered < left:
                seconds, left = seconds + (left - entered) * (step.lane[0] in trail), entered
            if left <= start:
                break
        return seconds / (until - start)


def lag(node: Node, other: Drive) -> float:
    """Return the seconds by which a step's road was entered after another vehicle last did, or infinity."""
    for step in _lineage(other.likeliest() if node.lane[0] >= 0 else None):
        seconds = node.step.entered - step.step.entered
        if seconds > LONGEST_LAG:
            break
        if step.lane == node.lane and seconds > 0:
            return seconds
    return math.inf


def _lineage(node: Node | None) -> Iterator[Node]:
    while node is not None:
        yield node
        node = node.parent


def _sampled(seen: Sightings, times: Floats) -> list[Floats]:
    """Return x, y and the speed at some times in order."""
    if not seen.times:
        return [np.full(len(times), np.nan)] * 3
    span = slice(max(bisect.bisect_left(seen.times, times[0]) - 1, 0), bisect.bisect_right(seen.times, times[-1]) + 1)
    return [np.interp(times, seen.times[span], values[span]) for values in (seen.xs, seen.ys, seen.speeds)]


def _distances(one: Sightings, other: Sightings, times: Floats) -> Floats:
    (x0, y0, _), (x1, y1, _) = _sampled(one, times), _sampled(other, times)
    return np.hypot(x1 - x0, y1 - y0)


def _together(one: Sightings, other: Sightings, since: float, start: float, until: float) -> float:
    """Return the most seconds that two had stood together at any time in a span. Parting sets that back to 0."""
    since = max(min(since, start), until - 2 * 3600.0)
    times, step = np.linspace(since, until, int(until - since) + 2, retstep=True)
    (x0, y0, speed0), (x1, y1, speed1) = _sampled(one, times), _sampled(other, times)
    metres = np.hypot(x1 - x0, y1 - y0)
    stood = np.cumsum((metres < BESIDE) & (np.maximum(speed0, speed1) < STANDING)) * step
    stood -= np.maximum.accumulate(np.where(metres > 2 * BESIDE, stood, 0.0))
    return float(stood[times >= start].max(initial=0.0))
