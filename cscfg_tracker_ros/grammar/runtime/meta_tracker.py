"""The meta level: tracklets in; predictions of the next road, class posteriors and alerts out.

Each track's hypotheses are parsed, sorted by the drive that they are on, and judged. Classes of two vehicles are judged
for pairs. Each of the two tracks then gives them the share that its strongest pair has.
"""

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Final

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.grammar.language.classes import NORMAL, check_names
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.runtime.alert_logic import AlertLogic, TrackInput
from cscfg_tracker_ros.grammar.runtime.classifier import RouteClassifier
from cscfg_tracker_ros.grammar.runtime.pairing import Pairing
from cscfg_tracker_ros.grammar.runtime.route_tree import BeliefTree
from cscfg_tracker_ros.grammar.runtime.sharing import NO_HOSTS, Candidate, by_drive, hosts_of, is_torn
from cscfg_tracker_ros.records import (
    Alert,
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
"""Every prediction is sent again after this many scans, in case it was lost. Assumed: well within one road."""

_END_AFTER: Final = 50
"""A track that is absent from this many scans has ended, and its last tracklet was lost: five missed repeats."""

_REST: Final = 0.9
"""Seconds for which an ordinary track keeps its posterior while its route is as before. Assumed: well within a road."""


class _Track:
    """One track. `company` is the posterior of its strongest pair. Its own is `calm` while it need not be judged."""

    def __init__(self, classifier: RouteClassifier, time: float, last: Tracklet, last_scan: int) -> None:
        self.tree = BeliefTree(classifier, time)
        self.logic = AlertLogic(classifier)
        self.last = last
        self.last_scan = last_scan
        self.company: Posterior | None = None
        self.calm: Posterior | None = None
        self.calm_until = -math.inf
        self.inputs = 0

    def take(self, tracklet: Tracklet, time: float, scan: int) -> None:
        last, self.last, self.last_scan = self.last, tracklet, scan
        if self.calm is not None and not (time < self.calm_until and _same_route(tracklet, last)):
            self.calm = None


class MetaTracker:
    """Parses the route hypotheses of every track. `counts` says how often each kind of trouble was met."""

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self.counts: Counter[str] = Counter()
        self._warn = functools.partial(warn_and_count, self.counts)
        self._map_id = roadmap.fingerprint
        self._settings = settings.grammar
        self._classifier = RouteClassifier(roadmap, settings, self._on_fault, counts=self.counts)
        self._pairing: Pairing | None = None
        if self._classifier.left_out:
            self._pairing = Pairing(RouteClassifier(roadmap, settings, self._on_fault, vehicles=2, counts=self.counts))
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
        heard = [track for track in news if track.calm is None]
        hosts = hosts_of([track.last for track in heard])
        histories: dict[int, list[Candidate]] = {}
        for track in heard:
            tracklet, least = track.last, self._settings.min_hypothesis_weight
            until, own = math.inf if tracklet.ended else next_scan, hosts.get(tracklet.track, NO_HOSTS)
            histories[tracklet.track] = track.tree.follow(tracklet, tracklets.time, least, until, own)
            track.inputs += 1
            predictions += track.tree.predictions(tracklet, again=(track.inputs + tracklet.track) % _REPEAT_EVERY == 0)
        drives = by_drive(histories, hosts)
        for track in news:
            posterior, tracklet = track.calm, track.last
            if posterior is not None:
                posteriors.append(self._with_company(posterior, track.company) if self._pairing else posterior)
                continue
            history, own = histories[tracklet.track], hosts.get(tracklet.track, NO_HOSTS)
            given = TrackInput(tracklets.time, tracklet, history, drives.get(tracklet.track, history), own)
            posterior = track.logic.update(given, self._settings, alerts)
            if not (self._classifier.matchers or track.tree.has_hole) and _is_ordinary(given, posterior):
                track.calm, track.calm_until = posterior, tracklets.time + _REST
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
                track.take(tracklet, tracklets.time, self._scans)
            else:
                self._tracks[tracklet.track] = _Track(self._classifier, tracklets.time, tracklet, self._scans)
        for track in self._tracks.values():
            if self._scans - track.last_scan >= _END_AFTER:
                self._warn("track ends missed", f"the end of track {track.last.track} never arrived")
                track.take(dataclasses.replace(track.last, ended=True), tracklets.time, self._scans)
        return [track for track in self._tracks.values() if track.last_scan == self._scans]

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


def _is_ordinary(given: TrackInput, posterior: Posterior) -> bool:
    """Tell whether a track is normal, in no doubt of who it is, and dozes on every route that it may have driven."""
    for candidate in given.history:
        if not candidate.belief.route.unparsed:
            return False
    return posterior.probabilities[NORMAL] > 0.5 and not is_torn(given.tracklet)


def _same_route(tracklet: Tracklet, last: Tracklet) -> bool:
    same = tracklet.hypotheses is last.hypotheses or tracklet.hypotheses == last.hypotheses
    same = same and (tracklet.open is last.open or tracklet.open == last.open)
    return (
        same
        and tracklet.settled_from == last.settled_from
        and not tracklet.ended
        and len(tracklet.settled) == len(last.settled)
    )


def _odder(first: Posterior, second: Posterior) -> bool:
    return first.probabilities[NORMAL] < second.probabilities[NORMAL]
