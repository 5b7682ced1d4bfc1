"""Picks the pairs of tracks that are worth parsing, and gives their posteriors and alerts.

A k-d tree pairs each track with its few nearest neighbours, so cost grows with the tracks and not with their square.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.grammar.runtime.classifier import RouteClassifier
from cscfg_tracker_ros.grammar.runtime.explanation import explain
from cscfg_tracker_ros.grammar.runtime.pair import Pair, RecentDrive
from cscfg_tracker_ros.records import Alert, Explanation, Posterior, Tracklet
from cscfg_tracker_ros.settings.grammar import GrammarSettings

NEIGHBOURS = 6
"""How many of its nearest tracks each track is paired with at one scan."""
_LETTING_GO = 1.25  # A pair ends at this multiple of the distance at which it begins. Assumed.
_OF_INTEREST = 0.5  # A pair is reported from when 1 - p(normal) passes this: even odds.


class Pairing:
    """The pairs of one run. `classifier` has `normal` and the classes of two vehicles."""

    def __init__(self, classifier: RouteClassifier) -> None:
        self.classifier = classifier
        self._pairs: dict[tuple[int, int], Pair] = {}

    def clear(self) -> None:
        self._pairs.clear()

    def step(
        self, time: float, tracklets: Mapping[int, Tracklet], settings: GrammarSettings
    ) -> Iterator[tuple[Posterior, Alert | None]]:
        """Take the newest tracklet of every track, and yield the posterior of each pair of interest."""
        lengths = self.classifier.geography.lengths
        places = {track: RecentDrive(tracklet, lengths) for track, tracklet in tracklets.items()}
        for first, second in _neighbours(tracklets, settings.pair_distance):
            if (first, second) not in self._pairs:
                self._pairs[first, second] = Pair(self.classifier, time, tracklets[first], tracklets[second])
        for (first, second), pair in list(self._pairs.items()):
            reading = pair.add(time, places[first], places[second])
            parted = not pair.distance <= _LETTING_GO * settings.pair_distance
            ended = parted or tracklets[first].ended or tracklets[second].ended
            if ended:
                del self._pairs[first, second]
            raised = pair.alarm.check(time, reading.probabilities, settings, ended=ended)
            if not pair.reported_as and (raised or 1 - reading.probabilities[NORMAL] > _OF_INTEREST):
                pair.reported_as = reading.tracks
            if tracks := pair.reported_as:
                leader = max(reading.probabilities, key=reading.probabilities.__getitem__)
                why = self._explain(pair, leader) if ended and leader != NORMAL else Explanation()
                alert = raised and Alert(time, tracks, *raised, reading.position, self._explain(pair, raised[0]))
                yield Posterior(tracks, reading.probabilities, ended, why), alert

    def _explain(self, pair: Pair, name: str) -> Explanation:
        reading = pair.reading
        subject = "track {} with track {}".format(*reading.tracks)
        return explain(self.classifier, reading.belief, name, ended=False, began=reading.tree.began, pair=subject)


def _neighbours(tracklets: Mapping[int, Tracklet], distance: float) -> list[tuple[int, int]]:
    """Return the tracks that are near each other, the lower id first."""
    live = [t for t in tracklets.values() if not t.ended and np.isfinite(t.position).all()]
    if len(live) < 2:
        return []
    positions, ids = np.array([t.position for t in live]), np.array([t.track for t in live])
    _, nearest = KDTree(positions).query(positions, NEIGHBOURS + 1, distance_upper_bound=distance)
    rows, slots = ((nearest < len(live)) & (nearest != np.arange(len(live))[:, None])).nonzero()
    return list(map(tuple, np.sort([ids[rows], ids[nearest[rows, slots]]], axis=0).T.tolist()))
