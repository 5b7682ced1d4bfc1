"""The meta level: tracklets in; predictions of the next road, class posteriors and alerts out.

A track's posterior is the paper's p(G | z_1:k) = Σ_i w_i p(G | route i), over its route hypotheses. Classes of
two vehicles are judged for pairs. Each of the two tracks then gives them the share that its strongest pair has.
"""

import dataclasses
import functools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Final

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.grammar.classifying.alarm import Alarm
from cscfg_tracker_ros.grammar.classifying.classifier import Belief, Classifier
from cscfg_tracker_ros.grammar.classifying.explanation import explain
from cscfg_tracker_ros.grammar.classifying.pairing import Pairing
from cscfg_tracker_ros.grammar.classifying.route_tree import BeliefTree
from cscfg_tracker_ros.grammar.classifying.weighing import normalised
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

_REPEAT_EVERY: Final = 5
"""Every prediction is sent again after this many scans, in case it was lost."""

_END_AFTER: Final = 50
"""A track that is absent from this many scans has ended, and its last tracklet was lost."""


class _Track:
    """One track. `steady` is its last posterior with the row that it came from, if all its hypotheses agreed."""

    __slots__ = ("alarm", "company", "last", "last_scan", "rule_alarms", "steady", "tree")

    def __init__(self, tree: BeliefTree, last: Tracklet, last_scan: int) -> None:
        self.tree = tree
        self.last = last
        self.last_scan = last_scan
        self.alarm = Alarm()
        self.rule_alarms: defaultdict[str, Alarm] = defaultdict(Alarm)
        self.company: Posterior | None = None
        self.steady: tuple[tuple[float, ...], Posterior] | None = None


class MetaTracker:
    """Parses the route hypotheses of every track. `counts` says how often each kind of trouble was met."""

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self.counts: Counter[str] = Counter()
        self._warn = functools.partial(warn_and_count, self.counts)
        self._map_id = roadmap.fingerprint
        self._settings = settings.grammar
        self._classifier = Classifier(roadmap, settings, self._on_fault, counts=self.counts)
        self._pairing: Pairing | None = None
        if self._classifier.left_out:
            self._pairing = Pairing(Classifier(roadmap, settings, self._on_fault, vehicles=2, counts=self.counts))
        self._tracks: dict[int, _Track] = {}
        self._run = 0
        self._scans = 0
        self._time = -math.inf
        self._configured = settings.grammar

    def configure(self, settings: Settings) -> None:
        """Take new priors and thresholds. Raise SettingError, and change nothing, for a prior of no class."""
        check_names(settings)
        self._settings = self._configured = settings.grammar
        self._classifier.configure(settings)
        if self._pairing:
            self._pairing.classifier.configure(settings)

    def step(self, tracklets: Tracklets) -> MetaUpdate:
        """Answer one scan's tracklets."""
        predictions: list[RoadPrediction] = []
        posteriors: list[Posterior] = []
        alerts: list[Alert] = []
        resend: list[int] = []
        news = self._take(tracklets)
        of_pairs = list(self._judge_pairs(tracklets.time)) if news else []
        next_scan, self._time = tracklets.time + abs(tracklets.time - self._time), tracklets.time
        for track in news:
            tracklet = track.last
            until = math.inf if tracklet.ended else next_scan
            beliefs = track.tree.follow(tracklet, tracklets.time, self._settings.min_hypothesis_weight, until)
            again = (self._scans + tracklet.track) % _REPEAT_EVERY == 0
            predictions += track.tree.predictions(tracklet, again=again)
            posterior = self._judge(tracklets.time, track, beliefs, alerts)
            posteriors.append(self._with_company(posterior, track.company) if self._pairing else posterior)
            if tracklet.ended:
                del self._tracks[tracklet.track]
            elif track.tree.has_hole:
                resend.append(tracklet.track)
        answer = RoadPredictions(tracklets.time, tracklets.run, self._map_id, tuple(predictions), tuple(resend))
        posteriors += [posterior for posterior, _ in of_pairs]
        alerts += [alert for _, alert in of_pairs if alert]
        return MetaUpdate(answer, tuple(posteriors), tuple(alerts))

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
        # No probability passes a threshold of 1. An alert that is still due is raised once the data is sound again.
        self._settings = (
            dataclasses.replace(self._configured, alert_threshold=1.0) if tracklets.fault else self._configured
        )
        for tracklet in tracklets.tracklets:
            if track := self._tracks.get(tracklet.track):
                track.last, track.last_scan = tracklet, self._scans
            else:
                tree = BeliefTree(self._classifier, tracklets.time)
                self._tracks[tracklet.track] = _Track(tree, tracklet, self._scans)
        for track in self._tracks.values():
            if self._scans - track.last_scan >= _END_AFTER:
                self._warn("track ends missed", f"the end of track {track.last.track} never arrived")
                track.last, track.last_scan = dataclasses.replace(track.last, ended=True), self._scans
        return [track for track in self._tracks.values() if track.last_scan == self._scans]

    def _judge(self, time: float, track: _Track, beliefs: list[tuple[float, Belief]], alerts: list[Alert]) -> Posterior:
        """Return a track's posterior, and add any alert that it calls for to `alerts`."""
        tracklet = track.last
        posterior = self._last_posterior(track, beliefs) if tracklet.ended else self._posterior(track, beliefs)
        if raised := track.alarm.check(time, posterior.probabilities, self._settings, ended=tracklet.ended):
            name, probability = raised
            why = self._explain(track, beliefs, name)
            alerts.append(Alert(time, posterior.tracks, name, probability, tracklet.position, why))
        return self._with_rules(time, track, beliefs, posterior, alerts) if self._classifier.matchers else posterior

    def _with_rules(
        self, time: float, track: _Track, beliefs: list[tuple[float, Belief]], weighed: Posterior, alerts: list[Alert]
    ) -> Posterior:
        """Add the matched classes. Each has an alarm of its own, so that no pattern hides another."""
        tracklet, met = track.last, self._classifier.met(beliefs)
        for name, p in met.items():
            if track.rule_alarms[name].check(time, {NORMAL: 1 - p, name: p}, self._settings, ended=tracklet.ended):
                why = self._explain(track, beliefs, name)
                alerts.append(Alert(time, weighed.tracks, name, min(p, 1.0), tracklet.position, why))
        probabilities = self._classifier.combined(weighed.probabilities, met)
        leader = max(probabilities, key=probabilities.__getitem__)
        why = self._explain(track, beliefs, leader) if tracklet.ended and leader in met else weighed.explanation
        return Posterior(weighed.tracks, probabilities, weighed.ended, why)

    def _posterior(self, track: _Track, beliefs: list[tuple[float, Belief]]) -> Posterior:
        """Mix the hypotheses. While they agree, as those of an ordinary vehicle do, their weights change nothing."""
        row = beliefs[0][1].posterior
        for _, belief in beliefs:
            if belief.posterior is not row and belief.posterior != row:
                return Posterior((track.last.track,), self._mix([(w, each.posterior) for w, each in beliefs]))
        if track.steady is None or track.steady[0] != row:
            track.steady = row, Posterior((track.last.track,), self._mix([(1.0, row)]))
        return track.steady[1]

    def _last_posterior(self, track: _Track, beliefs: list[tuple[float, Belief]]) -> Posterior:
        probabilities = self._mix(self._rows(beliefs, ended=True))
        leader = max(probabilities, key=probabilities.__getitem__)
        why = Explanation() if leader == NORMAL else self._explain(track, beliefs, leader)
        return Posterior((track.last.track,), probabilities, True, why)

    def _rows(self, beliefs: list[tuple[float, Belief]], *, ended: bool) -> list[tuple[float, tuple[float, ...]]]:
        """An end is evidence on the hypotheses too: it favours those on which a pattern has just finished."""
        rows = [(weight, self._classifier.ending(belief)) for weight, belief in beliefs] if ended else []
        return rows if any(any(row) for _, row in rows) else [(weight, belief.posterior) for weight, belief in beliefs]

    def _mix(self, rows: list[tuple[float, tuple[float, ...]]]) -> dict[str, float]:
        names = self._classifier.weighed
        sums = [0.0] * len(names)
        for weight, row in rows:
            for index, probability in enumerate(row):
                sums[index] += weight * probability
        return dict(zip(names, normalised(sums), strict=True))

    def _explain(self, track: _Track, beliefs: list[tuple[float, Belief]], name: str) -> Explanation:
        """Explain the hypothesis that adds most to a class."""
        ended = track.last.ended
        if name in self._classifier.matchers:
            shares = [weight * self._classifier.met([(1.0, belief)])[name] for weight, belief in beliefs]
        else:
            index = self._classifier.weighed.index(name)
            shares = [weight * row[index] for weight, row in self._rows(beliefs, ended=ended)]
        belief = beliefs[shares.index(max(shares))][1]
        return explain(self._classifier, belief, name, ended=ended, began=track.tree.began)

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
