"""The meta level: tracklets in; predictions of the next road, class posteriors and alerts out.

A track's posterior is the paper's p(G | z_1:k) = Σ_i w_i p(G | route i), over its route hypotheses.
"""

import dataclasses
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from cscfg_tracker_ros.grammar.alarm import Alarm
from cscfg_tracker_ros.grammar.classes import NORMAL, check_names
from cscfg_tracker_ros.grammar.classifier import Belief, Classifier, normalised
from cscfg_tracker_ros.grammar.explanation import explain
from cscfg_tracker_ros.grammar.route_tree import RouteTree
from cscfg_tracker_ros.records import (
    Alert,
    Explanation,
    MetaUpdate,
    Posterior,
    RoadPrediction,
    RoadPredictions,
    Tracklet,
    Tracklets,
)
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_REPEAT_EVERY = 5
"""Every prediction is sent again after this many scans, in case it was lost."""

_END_AFTER = 50
"""A track that is absent from this many scans has ended, and its last tracklet was lost."""

_logger = logging.getLogger(__name__)


@dataclass(slots=True)
class _Track:
    tree: RouteTree
    last: Tracklet
    last_scan: int
    alarm: Alarm = field(default_factory=Alarm)


class MetaTracker:
    """Parses the route hypotheses of every track. `counts` says how often each kind of trouble was met."""

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self.counts: Counter[str] = Counter()
        self._map_id = roadmap.fingerprint
        self._settings = settings.grammar
        self._classifier = Classifier(roadmap, settings, lambda error: self._warn("faulty rules", str(error)))
        self._tracks: dict[int, _Track] = {}
        self._run = 0
        self._scans = 0

    def configure(self, settings: Settings) -> None:
        """Take new priors and thresholds. Raise SettingError, and change nothing, for a prior of no class."""
        check_names(settings)
        self._settings = settings.grammar
        self._classifier.configure(settings)

    def step(self, tracklets: Tracklets) -> MetaUpdate:
        """Answer one scan's tracklets."""
        predictions: list[RoadPrediction] = []
        posteriors, alerts, resend = [], [], []
        for track in self._take(tracklets):
            tracklet = track.last
            beliefs = track.tree.follow(tracklet, self._settings.min_hypothesis_weight)
            again = (self._scans + tracklet.track) % _REPEAT_EVERY == 0
            predictions += track.tree.predictions(tracklet, again=again)
            posterior, alert = self._judge(tracklets.time, track, beliefs)
            posteriors.append(posterior)
            if alert:
                alerts.append(alert)
            if tracklet.ended:
                del self._tracks[tracklet.track]
            elif track.tree.has_hole:
                resend.append(tracklet.track)
        answer = RoadPredictions(tracklets.time, tracklets.run, self._map_id, tuple(predictions), tuple(resend))
        return MetaUpdate(answer, tuple(posteriors), tuple(alerts))

    def _take(self, tracklets: Tracklets) -> list[_Track]:
        """Hand each tracklet to its track, and return the tracks that have news."""
        if tracklets.map_id != self._map_id:
            self._warn("tracklets of another map", "the base tracker has another map; give both the same map settings")
            return []
        if tracklets.run != self._run:
            self._run, self._tracks = tracklets.run, {}
        self._scans += 1
        for tracklet in tracklets.tracklets:
            if track := self._tracks.get(tracklet.track):
                track.last, track.last_scan = tracklet, self._scans
            else:
                tree = RouteTree(self._classifier, tracklets.time)
                self._tracks[tracklet.track] = _Track(tree, tracklet, self._scans)
        for track in self._tracks.values():
            if self._scans - track.last_scan >= _END_AFTER:
                self._warn("track ends missed", f"the end of track {track.last.track} never arrived")
                track.last, track.last_scan = dataclasses.replace(track.last, ended=True), self._scans
        return [track for track in self._tracks.values() if track.last_scan == self._scans]

    def _judge(
        self, time: float, track: _Track, beliefs: Sequence[tuple[float, Belief]]
    ) -> tuple[Posterior, Alert | None]:
        classifier, tracklet = self._classifier, track.last
        # An end is evidence on the hypotheses too: it favours those on which a pattern has just finished.
        rows = [classifier.ending(belief) for _, belief in beliefs] if tracklet.ended else []
        if not any(map(any, rows)):
            rows = [belief.posterior for _, belief in beliefs]
        joint = [[weight * p for p in row] for (weight, _), row in zip(beliefs, rows, strict=True)]
        probabilities = dict(zip(classifier.names, normalised([*map(sum, zip(*joint, strict=True))]), strict=True))
        raised = track.alarm.check(time, probabilities, self._settings, ended=tracklet.ended)
        if not raised and not tracklet.ended:
            return Posterior((tracklet.track,), probabilities), None

        def why(name: str) -> Explanation:
            index = classifier.names.index(name)
            _, belief = beliefs[max(range(len(joint)), key=lambda row: joint[row][index])]
            return explain(classifier, belief, name, ended=tracklet.ended, began=track.tree.began)

        leader = max(probabilities, key=probabilities.__getitem__)
        explanation = why(leader) if tracklet.ended and leader != NORMAL else Explanation()
        alert = Alert(time, (tracklet.track,), *raised, tracklet.position, why(raised[0])) if raised else None
        return Posterior((tracklet.track,), probabilities, tracklet.ended, explanation), alert

    def _warn(self, kind: str, text: str) -> None:
        self.counts[kind] += 1
        if self.counts[kind].bit_count() == 1:
            _logger.warning("%s (%d so far)", text, self.counts[kind])
