"""Picks the pairs of tracks that are worth parsing, and gives their posteriors and alerts.

A k-d tree pairs each track with its few nearest neighbours, so cost grows with the tracks and not with their square.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.grammar.runtime.explanation import explain
from cscfg_tracker_ros.grammar.runtime.pair import Pair, RecentDrive
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier
from cscfg_tracker_ros.records import Alert, Explanation, Posterior, Tracklet
from cscfg_tracker_ros.settings.grammar import GrammarSettings

NEIGHBOURS = 6
"""How many of its nearest tracks each track is paired with at one scan."""
LETTING_GO = 1.25
"""A pair ends at this multiple of the distance at which it begins. Assumed."""
_OF_INTEREST = 0.5  # A pair is reported from when 1 - p(normal) passes this: even odds.


class Pairing:
    """The pairs of one run. `classifier` has `normal` and the weighted classes of two vehicles.

    What was announced `before` the classes changed is not announced again.
    """

    def __init__(self, classifier: RouteClassifier, before: "Pairing | None" = None) -> None:
        self.classifier = classifier
        self._pairs: dict[tuple[int, int], Pair] = {}
        self._silenced: dict[tuple[int, ...], set[str]] = {}
        for key, pair in before._pairs.items() if before else ():
            self._silenced[key] = pair.alarm.sounded | pair.alarm.silenced

    def silence(self, tracks: Iterable[int], name: str) -> None:
        """Take a class that has been announced of a pair."""
        self._silenced.setdefault(tuple(sorted(tracks)), set()).add(name)

    def step(
        self,
        time: float,
        tracklets: Mapping[int, Tracklet],
        settings: GrammarSettings,
        on_failure: Callable[[int, Exception], None],
    ) -> Iterator[tuple[Posterior, Alert | None]]:
        """Take the newest tracklet of every track, and yield the posterior of each pair of interest."""
        lengths = self.classifier.geography.lengths
        places = {track: RecentDrive(tracklet, lengths) for track, tracklet in tracklets.items()}
        for key in neighbours(tracklets.values(), settings.pair_distance, NEIGHBOURS):
            if key not in self._pairs:
                self._pairs[key] = Pair(self.classifier, time, tracklets[key[0]], tracklets[key[1]])
                self._pairs[key].alarm.silenced = self._silenced.pop(key, set())
        for key, pair in list(self._pairs.items()):
            try:
                if key[0] not in places or key[1] not in places:
                    del self._pairs[key]
                elif found := self._judge(key, pair, time, places, settings):
                    yield found
            except Exception as error:
                self._pairs.pop(key, None)
                on_failure(key[0], error)

    def _judge(
        self,
        key: tuple[int, int],
        pair: Pair,
        time: float,
        places: Mapping[int, RecentDrive],
        settings: GrammarSettings,
    ) -> tuple[Posterior, Alert | None] | None:
        first, second = places[key[0]], places[key[1]]
        reading = pair.add(time, first, second)
        parted = not pair.distance <= LETTING_GO * settings.pair_distance
        ended = parted or first.tracklet.ended or second.tracklet.ended
        if ended:
            del self._pairs[key]
        raised = pair.alarm.check(time, reading.probabilities, settings, ended=ended)
        if not pair.reported_as and (raised or 1 - reading.probabilities[NORMAL] > _OF_INTEREST):
            pair.reported_as = reading.tracks
        if not (tracks := pair.reported_as):
            return None
        leader = max(reading.probabilities, key=reading.probabilities.__getitem__)
        why = self._explain(pair, leader) if ended and leader != NORMAL else Explanation()
        alert = raised and Alert(time, tracks, *raised, reading.position, self._explain(pair, raised[0]))
        return Posterior(tracks, reading.probabilities, ended, why), alert

    def _explain(self, pair: Pair, name: str) -> Explanation:
        reading = pair.reading
        subject = "track {} with track {}".format(*reading.tracks)
        return explain(self.classifier, reading.belief, name, ended=False, subject=subject)


def neighbours(tracklets: Iterable[Tracklet], distance: float, most: int) -> list[tuple[int, int]]:
    """Return the pairs of each track with up to so many that are near it, the lower id first."""
    live = [t for t in tracklets if not t.ended and math.isfinite(sum(t.position))]
    if len(live) < 2:
        return []
    positions, ids = np.array([t.position for t in live]), np.array([t.track for t in live])
    _, nearest = KDTree(positions).query(positions, most + 1, distance_upper_bound=distance)
    rows, slots = ((nearest < len(live)) & (nearest != np.arange(len(live))[:, None])).nonzero()
    return list(map(tuple, np.sort([ids[rows], ids[nearest[rows, slots]]], axis=0).T.tolist()))
