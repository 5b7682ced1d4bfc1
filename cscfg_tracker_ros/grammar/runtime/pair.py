"""Two vehicles that are near each other, as strings to parse under the weighted classes.

The paper's terminal for two targets is (A's road; B's road). Here it is A's road, with measures of where B was
meanwhile, so the rules do not grow with the square of the map. Either vehicle may be A, and both orders are parsed.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from cscfg_tracker_ros.grammar.events.company import BESIDE, STANDING, TRAIL
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.grammar.runtime.alarm import Alarm
from cscfg_tracker_ros.grammar.runtime.route_tree import BeliefTree, own_measures
from cscfg_tracker_ros.grammar.stochastic.route_classifier import Belief, RouteClassifier
from cscfg_tracker_ros.records import OFF_MAP, Step, Tracklet

_PARSE_EVERY = 3.0  # Seconds between two parses of a pair: under the default grammar.alert_hold.


class RecentDrive:
    """One track at one scan, by its likeliest route hypothesis. All its pairs share this."""

    def __init__(self, tracklet: Tracklet, lengths: list[float]) -> None:
        self.tracklet, self._lengths = tracklet, lengths
        self._steps = {step.id: step for step in (*tracklet.settled, *tracklet.open)}
        self.step = self._steps.get(max(tracklet.hypotheses, key=tracklet.hypotheses.__getitem__, default=-1))
        self.is_standing = math.hypot(*tracklet.velocity) < STANDING

    @cached_property
    def trail(self) -> set[int]:
        """The road that it is on, the one before, and any more within TRAIL."""
        roads, metres = set(), 0.0
        for count, step in enumerate(self._lineage()):
            if metres >= TRAIL or not 0 <= step.road < len(self._lengths):
                break
            roads.add(step.road)
            metres += self._lengths[step.road] if count else 0.0
        return roads

    def _lineage(self) -> Iterator[Step]:
        step = self.step
        for _ in self._steps:
            if step is None:
                return
            yield step
            step = self._steps.get(step.parent)


@dataclass(slots=True)
class _Company:
    """Sums over the scans in which A was on one road."""

    scans: int = 0
    apart: float = 0.0
    farthest: float = 0.0
    trailed: int = 0
    together: float = 0.0

    def add(self, distance: float, trailed: bool, together: float) -> None:
        self.scans += 1
        self.apart += distance
        self.trailed += trailed
        self.farthest, self.together = max(self.farthest, distance), max(self.together, together)

    def measures(self) -> dict[str, float]:
        means = {"apart": self.apart / self.scans, "trailed": self.trailed / self.scans}
        return means | {"farthest": self.farthest, "together": self.together}


class PairReading:
    """A pair read with `tracks[0]` as A. `probabilities` is its posterior, and `belief` the parse behind that."""

    def __init__(self, classifier: RouteClassifier, time: float, first: Tracklet, second: Tracklet) -> None:
        self.tracks = (first.track, second.track)
        self.tree = BeliefTree(classifier, measure=self._measure, skipped=max(_trunk(first) - 1, 0))
        self.belief: Belief = classifier.begin()
        self.probabilities = classifier.posterior(self.belief, ended=False)
        self.position = first.position
        self._classifier, self._met = classifier, time
        self._tallies: dict[int, _Company] = {}
        self._parsed_at, self._trunk = -math.inf, 0

    def add(self, time: float, first: RecentDrive, second: RecentDrive, distance: float, together: float) -> None:
        """Take one scan. Measures move a little at every scan, so they are parsed only now and then."""
        tracklet = first.tracklet
        self.position = tracklet.position
        if first.step:
            trailed = (second.step.road if second.step else OFF_MAP) in first.trail
            self._tallies.setdefault(first.step.id, _Company()).add(distance, trailed, together)
        ended = tracklet.ended or second.tracklet.ended
        if ended or abs(time - self._parsed_at) >= _PARSE_EVERY or _trunk(tracklet) != self._trunk:
            self._parsed_at, self._trunk = time, _trunk(tracklet)
            self.belief = max(self.tree.follow(tracklet, 1.0), key=lambda found: found.weight).belief
            self.probabilities = self._classifier.posterior(self.belief, ended=False)
            known = {step.id for step in (*tracklet.settled, *tracklet.open)}
            self._tallies = {key: tally for key, tally in self._tallies.items() if key in known}

    def _measure(self, step: Step) -> Mapping[str, float]:
        """A road that was passed between two scans is measured as the next one that was seen.

        One that was left before the two met has no measure of the other, and so fits no terminal that asks for one.
        """
        later = min((key for key in self._tallies if key >= step.id), default=None)
        if step.id not in self._tallies and step.entered < self._met:
            later = None
        return own_measures(step) | ({} if later is None else self._tallies[later].measures())


class Pair:
    """Both readings of two tracks."""

    def __init__(self, classifier: RouteClassifier, time: float, first: Tracklet, second: Tracklet) -> None:
        self.alarm = Alarm()
        self.distance = 0.0
        self.reported_as: tuple[int, int] | None = None
        self._readings = PairReading(classifier, time, first, second), PairReading(classifier, time, second, first)
        self._time, self._together = time, 0.0

    def add(self, time: float, first: RecentDrive, second: RecentDrive) -> PairReading:
        """Take one scan, and return the reading that is least like ordinary driving."""
        self.distance = math.dist(first.tracklet.position, second.tracklet.position)
        if self.distance > 2 * BESIDE:
            self._together = 0.0
        elif self.distance < BESIDE and first.is_standing and second.is_standing:
            self._together += max(time - self._time, 0.0)
        self._time = time
        self._readings[0].add(time, first, second, self.distance, self._together)
        self._readings[1].add(time, second, first, self.distance, self._together)
        return self.reading

    @property
    def reading(self) -> PairReading:
        return min(self._readings, key=lambda reading: reading.probabilities[NORMAL])


def _trunk(tracklet: Tracklet) -> int:
    return tracklet.settled_from + len(tracklet.settled)
