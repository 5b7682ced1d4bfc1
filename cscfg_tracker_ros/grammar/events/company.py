"""Reads the drive of one vehicle of a pair, with measures of where the other was meanwhile."""

import math
from collections.abc import Iterator
from typing import Final

from cscfg_tracker_ros.grammar.events.drive import Drive, Node
from cscfg_tracker_ros.grammar.events.legs import Leg
from cscfg_tracker_ros.grammar.events.reading import Reading
from cscfg_tracker_ros.grammar.events.rule import EventRule
from cscfg_tracker_ros.grammar.events.sightings import SightingLog
from cscfg_tracker_ros.grammar.language.cues import BEHIND
from cscfg_tracker_ros.grammar.language.patterns import Pattern

TRAIL: Final = 150.0
"""Metres of a route that count as just driven, where its last two roads are shorter."""
STANDING: Final = 2.0
BESIDE: Final = 50.0
"""Two vehicles stand together below STANDING in m/s, and within this many metres."""
LONGEST_LAG: Final = 600.0
"""Seconds. A vehicle that takes a road later than this after another is not behind it."""

_MOST_STOOD: Final = 1000  # Changes of `together` that are kept; a limit on memory.
_SAMPLES: Final = 12  # Distances that are measured on one road: about one a second.


class CompanyReading(Reading):
    """A reading from when the vehicle met the `other`."""

    def __init__(self, rule: EventRule, drive: Drive, other: Drive, since: float) -> None:
        super().__init__(rule, drive, since)
        self._other, self._company = other, Company(rule.matcher.pattern, drive, other, since)
        self._follows_first = all(needed & BEHIND for needed in rule.cues.first)

    def begins(self, node: Node) -> bool:
        return super().begins(node) and not (self._follows_first and math.isinf(lag(node, self._other)))

    def dressed(self, node: Node, leg: Leg) -> Leg:
        return self._company.dressed(node, leg)


class Company:
    """Measures where the `other` was while a vehicle drove each leg since the two met, as far as a rule asks."""

    def __init__(self, pattern: Pattern, drive: Drive, other: Drive, since: float) -> None:
        self.drive, self.other = drive, other
        self._words, self._lengths = pattern.words, pattern.geography.lengths
        self._stood: list[tuple[float, float]] = [(since, 0.0)]

    def dressed(self, node: Node, leg: Leg) -> Leg:
        start, until, words = leg.entered, leg.until, self._words
        measures = dict(leg.measures)
        if "apart" in words or "farthest" in words:
            metres = _distances(self.drive.sightings, self.other.sightings, start, until)
            measures |= {"apart": sum(metres) / len(metres), "farthest": max(metres)}
        if "together" in words:
            measures["together"] = self._together(start, until)
        if "trailed" in words:
            measures["trailed"] = self._trailed(node, start, until)
        if "behind" in words:
            measures["behind"] = lag(node, self.other)
        return leg._replace(measures=measures, cast=(self.drive.vehicle(until), self.other.vehicle(until)))

    def _together(self, start: float, until: float) -> float:
        """Return the most seconds that the two had stood together at any time in a span. Parting sets that to 0.

        `_stood` holds that figure at each time at which it changed, and at the last that has been looked at.
        """
        stood, other = self._stood, self.other.sightings
        for time, position, speed in self.drive.sightings.between(stood[-1][0], until):
            (last, seconds), (x, y, others) = stood[-1], other.state(time)
            metres = math.dist(position, (x, y))
            waits = metres < BESIDE and max(speed, others) < STANDING
            now = 0.0 if metres > 2 * BESIDE else seconds + (time - last) * waits
            stood[len(stood) - (len(stood) > 1 and stood[-2][1] == seconds == now) :] = [(time, now)]
        del stood[:-_MOST_STOOD]
        before = next((seconds for time, seconds in reversed(stood) if time <= start), 0.0)
        return max([before, *[seconds for time, seconds in stood if start < time <= until]])

    def _trailed(self, node: Node, start: float, until: float) -> float:
        """Return the share of a span for which the other was on a step's road, or on those just before it."""
        lengths, trail, metres = self._lengths, set(), 0.0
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
    for entered in other.entries().get(node.lane, ()) if node.lane[0] >= 0 else ():
        if 0 < node.step.entered - entered <= LONGEST_LAG:
            return node.step.entered - entered
    return math.inf


def _lineage(node: Node | None) -> Iterator[Node]:
    while node is not None:
        yield node
        node = node.parent


def _distances(one: SightingLog, other: SightingLog, start: float, until: float) -> list[float]:
    """Return the distances between two tracks over a span, or over the part of it for which both are known."""
    until = min([until, *one.times[-1:], *other.times[-1:]])
    start = min(start, until)
    count = min(int(until - start) + 1, _SAMPLES)
    times = [start + (until - start) * index / count for index in range(count + 1)]
    return [math.dist(one.state(time)[:2], other.state(time)[:2]) for time in times]
