"""The meta level: tracklets in; predictions of the next road, class posteriors and alerts out.

A track's posterior is the paper's p(G | z_1:k) = Σ_i w_i p(G | route i), over its route hypotheses. Classes of
two vehicles are judged for pairs. Each of the two tracks then gives them the share that its strongest pair has.
"""

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.grammar.classifying.alarm import Alarm
from cscfg_tracker_ros.grammar.classifying.classifier import Belief, Classifier, normalised
from cscfg_tracker_ros.grammar.classifying.explanation import explain
from cscfg_tracker_ros.grammar.classifying.pairing import Pairing
from cscfg_tracker_ros.grammar.classifying.route_tree import RouteTree
from cscfg_tracker_ros.grammar.language.classes import NORMAL, check_names
from cscfg_tracker_ros.grammar.parsing.closure import RuleError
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


@dataclass(slots=True)
class _Track:
    tree: RouteTree
    last: Tracklet
    last_scan: int
    alarm: Alarm = field(default_factory=Alarm)
    company: Posterior | None = None


class MetaTracker:
    """Parses the route hypotheses of every track. `counts` says how often each kind of trouble was met."""

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self.counts: Counter[str] = Counter()
        self._warn = functools.partial(warn_and_count, self.counts)
        self._map_id = roadmap.fingerprint
        self._settings = settings.grammar
        self._classifier = Classifier(roadmap, settings, self._on_fault)
        self._pairing = None
        if self._classifier.left_out:
            self._pairing = Pairing(Classifier(roadmap, settings, self._on_fault, vehicles=2))
        self._tracks: dict[int, _Track] = {}
        self._run = 0
        self._scans = 0
        self._time = -math.inf

    def configure(self, settings: Settings) -> None:
        """Take new priors and thresholds. Raise SettingError, and change nothing, for a prior of no class."""
        check_names(settings)
        self._settings = settings.grammar
        self._classifier.configure(settings)
        if self._pairing:
            self._pairing.classifier.configure(settings)

    def step(self, tracklets: Tracklets) -> MetaUpdate:
        """Answer one scan's tracklets."""
        predictions: list[RoadPrediction] = []
        verdicts, resend = [], []
        news = self._take(tracklets)
        of_pairs = list(self._judge_pairs(tracklets.time)) if news else []
        next_scan, self._time = tracklets.time + abs(tracklets.time - self._time), tracklets.time
        for track in news:
            tracklet = track.last
            until = math.inf if tracklet.ended else next_scan
            beliefs = track.tree.follow(tracklet, self._settings.min_hypothesis_weight, until)
            again = (self._scans + tracklet.track) % _REPEAT_EVERY == 0
            predictions += track.tree.predictions(tracklet, again=again)
            posterior, alert = self._judge(tracklets.time, track, beliefs)
            verdicts.append((self._with_company(posterior, track.company) if self._pairing else posterior, alert))
            if tracklet.ended:
                del self._tracks[tracklet.track]
            elif track.tree.has_hole:
                resend.append(tracklet.track)
        answer = RoadPredictions(tracklets.time, tracklets.run, self._map_id, tuple(predictions), tuple(resend))
        verdicts += of_pairs
        return MetaUpdate(answer, tuple(p for p, _ in verdicts), tuple(alert for _, alert in verdicts if alert))

    def _take(self, tracklets: Tracklets) -> list[_Track]:
        """Hand each tracklet to its track, and return the tracks that have news."""
        if tracklets.map_id != self._map_id:
            self._warn("tracklets of another map", "the base tracker has another map; give both the same map settings")
            return []
        if tracklets.run != self._run:
            self._run, self._tracks = tracklets.run, {}
            if self._pairing:
                self._pairing.clear()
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

    def _judge_pairs(self, time: float) -> Iterator[tuple[Posterior, Alert | None]]:
        if not self._pairing:
            return
        newest = {key: track.last for key, track in self._tracks.items()}
        for posterior, alert in self._pairing.step(time, newest, self._settings):
            for track in (self._tracks[key] for key in posterior.tracks):
                known = track.company
                if not known or (known.tracks == posterior.tracks and not known.ended) or _odder(posterior, known):
                    track.company = posterior
            yield posterior, alert

    def _with_company(self, own: Posterior, company: Posterior | None) -> Posterior:
        """Return a track's posterior over all classes, given that of its strongest pair."""
        shares: Mapping[str, float] = company.probabilities if company else {NORMAL: 1.0}
        probabilities = {
            name: shares[NORMAL] * own.probabilities[name] if name in own.probabilities else shares.get(name, 0.0)
            for name in self._settings.classes
        }
        led_by_pair = max(probabilities, key=probabilities.__getitem__) not in own.probabilities
        explanation = company.explanation if company and own.ended and led_by_pair else own.explanation
        return Posterior(own.tracks, probabilities, own.ended, explanation)

    def _on_fault(self, error: RuleError) -> None:
        self._warn("faulty rules", str(error))


def _odder(first: Posterior, second: Posterior) -> bool:
    return first.probabilities[NORMAL] < second.probabilities[NORMAL]
