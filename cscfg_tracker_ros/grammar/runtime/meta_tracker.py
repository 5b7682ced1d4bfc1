"""The meta level: tracklets in; predictions of the next road, class posteriors, events and alerts out.

Each track's hypotheses are parsed under the weighted classes, sorted by the drive that they are on, and judged. Classes
of two vehicles are judged for pairs, and each of the two tracks gives them the share that its strongest pair has.
The rules of language 2 run beside all that, and give events.
"""

import dataclasses
import functools
import math
import traceback
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Final

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.common.journal import note_fact
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.language.sources import check_names
from cscfg_tracker_ros.grammar.rule_set import RuleSet
from cscfg_tracker_ros.grammar.runtime.alert_logic import AlertLogic, TrackInput
from cscfg_tracker_ros.grammar.runtime.event_detector import EventDetector
from cscfg_tracker_ros.grammar.runtime.pairing import Pairing
from cscfg_tracker_ros.grammar.runtime.route_tree import BeliefTree
from cscfg_tracker_ros.grammar.runtime.rulebook import Rulebook
from cscfg_tracker_ros.grammar.runtime.shares import Shares, of_groups
from cscfg_tracker_ros.grammar.runtime.sharing import Candidate, by_drive
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier
from cscfg_tracker_ros.records import (
    Alert,
    Event,
    Label,
    MetaUpdate,
    Posterior,
    RoadPrediction,
    RoadPredictions,
    Tracklet,
    Tracklets,
)
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.zones import zone_values
from cscfg_tracker_ros.settings import Settings

FAILURES: Final = "tracks on which the meta level failed"
DROPPED: Final = "rules that were dropped"

_REPEAT_EVERY: Final = 5
"""Every prediction is sent again after this many scans, in case it was lost. Assumed: well within one road."""

_END_AFTER: Final = 50
"""A track that is absent from this many scans has ended, and its last tracklet was lost: five missed repeats."""

_REST: Final = 0.9
"""Seconds for which an ordinary track keeps its posterior while its route is as before. Assumed: well within a road."""


class _Track:
    """One track. `own` is its posterior over the weighted classes. It is `calm` while that need not be judged.

    Once the code has `failed` on it, it is parsed no more, and keeps that posterior.
    """

    def __init__(self, classifier: RouteClassifier, last: Tracklet, last_scan: int) -> None:
        self.tree = BeliefTree(classifier)
        self.logic = AlertLogic(classifier)
        self.shares = Shares()
        self.last = last
        self.last_scan = last_scan
        self.own: Posterior | None = None
        self.calm = False
        self.calm_until = -math.inf
        self.inputs = 0
        self.failed = False

    def take(self, tracklet: Tracklet, time: float, scan: int) -> None:
        last, self.last, self.last_scan = self.last, tracklet, scan
        self.calm = self.calm and time < self.calm_until and _same_route(tracklet, last)

    def parse_anew(self, classifier: RouteClassifier) -> None:
        """Take other weighted classes. The base level is then asked for the route again."""
        self.tree, self.own, self.calm = BeliefTree(classifier), None, False
        self.logic.take(classifier)


class MetaTracker:
    """Parses the route hypotheses of every track. `counts` says how often each kind of trouble was met.

    If the tracklets are `lossless`, as those of a file are, a track that is long absent has not ended.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self.counts: Counter[str] = Counter()
        self.lossless = False
        self._warn = functools.partial(warn_and_count, self.counts)
        self._map_id = roadmap.fingerprint
        self._configured = settings
        self._settings = settings.grammar
        self._geography = Geography(roadmap, settings.grammar)
        self._book = Rulebook(RuleSet.of(roadmap, settings), self._geography, self.counts)
        self._pairing: Pairing | None = Pairing(self._book.pairs) if self._book.pairs else None
        self._events = EventDetector(self._book.watchlist, self._warn, self._fail)
        self._tracks: dict[int, _Track] = {}
        self._labels: dict[int, Label] = {}
        self._resumed: list[Alert] = []
        self._run = 0
        self._scans = 0
        self._time = -math.inf
        self.note_rules()

    @property
    def rules(self) -> RuleSet:
        """The rules and zones in force. They also change when a rule is dropped for a fault, or for its cost."""
        return self._book.rule_set

    def check_rules(self, rules: RuleSet) -> None:
        """Raise what `take_rules` would."""
        self._compile(rules)

    def take_rules(self, rules: RuleSet) -> None:
        """Put other rules and zones in force, or raise CscfgError and change nothing. Unchanged rules run on.

        A rule of language 2 that is new or changed reads what is driven from now on.
        """
        before, book = self._book, self._compile(rules)
        self._book = book
        if book.classifier is not before.classifier:
            self._configure_classifiers()
            for track in self._tracks.values():
                track.parse_anew(book.classifier)
            self._pairing = Pairing(book.pairs, self._pairing) if book.pairs else None
        self._events.watch(book.watchlist)
        self.note_rules()

    def note_rules(self) -> None:
        """Put the zones, and what each class means, in the journal of the run."""
        note_fact("about", self._book.meanings)
        if zones := self.rules.zones:
            note_fact("zones", {name: zone_values(zone) for name, zone in zones.items()})

    def label(self, labels: Mapping[int, Label]) -> None:
        """Take the names and marks of the vehicles by their tracks, in place of all earlier ones."""
        self._labels = dict(labels)
        self._events.label(self._labels, self._time)

    def resume(self, alerts: Iterable[Alert]) -> None:
        """Take the alerts from before a restart, with their vehicles' present ids, so that none is repeated."""
        self._resumed = list(alerts)

    def configure(self, settings: Settings) -> None:
        """Take new priors and thresholds. Raise SettingError, and change nothing, for a prior of no class."""
        check_names(settings)
        self._configured, self._settings = settings, settings.grammar
        self._configure_classifiers()

    def step(self, tracklets: Tracklets) -> MetaUpdate:
        """Answer one scan's tracklets."""
        predictions: list[RoadPrediction] = []
        alerts: list[Alert] = []
        news = self._take(tracklets)
        next_scan, self._time = tracklets.time + abs(tracklets.time - self._time), tracklets.time
        of_pairs = self._judge_pairs(alerts) if news else []
        hosts = {host for track in news if track.last.hosts for host in track.last.hosts.values()}
        heard = [track for track in news if not track.failed and (not track.calm or track.last.track in hosts)]
        self._weigh(heard, next_scan, predictions, alerts)
        events = self._detect(news, alerts)
        posteriors = [self._posterior(track) for track in news]
        posteriors += of_groups(of_pairs, self._events.groups.groups if news else [])
        resend = [track.last.track for track in news if track.tree.has_hole and not (track.last.ended or track.failed)]
        for track in news:
            if track.last.ended:
                del self._tracks[track.last.track]
                self._events.tracks.pop(track.last.track, None)
        self._drop_faulty_rules()
        answer = RoadPredictions(tracklets.time, tracklets.run, self._map_id, tuple(predictions), tuple(resend))
        return MetaUpdate(answer, tuple(posteriors), tuple(alerts), tuple(events))

    def _compile(self, rules: RuleSet) -> Rulebook:
        try:
            return Rulebook(rules, self._geography, self.counts, self._book, self._time)
        except RuleError as error:
            changed = [name for name in rules.rule_changes if rules.source(name).path == error.path]
            if not changed:  # The fault is in no text that the caller has.
                error.line = error.column = 0
            raise

    def _configure_classifiers(self) -> None:
        self._book.classifier.configure(self._configured)
        if self._book.pairs:
            self._book.pairs.configure(self._configured)

    def _take(self, tracklets: Tracklets) -> list[_Track]:
        """Hand each tracklet to its track, and return the tracks that have news."""
        if tracklets.map_id != self._map_id:
            self._warn("tracklets of another map", "the base tracker has another map; give both the same map settings")
            return []
        if tracklets.run != self._run:
            self._begin_run(tracklets.run)
        self._scans += 1
        # No probability passes a threshold of 1. An alert that is still due is raised once the data is sound again.
        grammar = self._configured.grammar
        self._settings = dataclasses.replace(grammar, alert_threshold=1.0) if tracklets.fault else grammar
        for tracklet in tracklets.tracklets:
            if track := self._tracks.get(tracklet.track):
                track.take(tracklet, tracklets.time, self._scans)
            else:
                self._tracks[tracklet.track] = _Track(self._book.classifier, tracklet, self._scans)
        for track in self._tracks.values():
            if self._scans - track.last_scan >= _END_AFTER and not self.lossless:
                self._warn("track ends missed", f"the end of track {track.last.track} never arrived")
                track.take(dataclasses.replace(track.last, ended=True), tracklets.time, self._scans)
        news = [track for track in self._tracks.values() if track.last_scan == self._scans]
        if self._book.rules or self._events.tracks:
            self._events.exchange(tracklets.changes)
            for track in news:
                try:
                    if not track.failed:
                        self._events.take(track.last, tracklets.time)
                except Exception as error:
                    self._fail(track.last.track, error)
        if self._resumed:
            self._resumed = [alert for alert in self._resumed if not self._resume(alert)]
        return news

    def _begin_run(self, run: int) -> None:
        for rule in self._book.rules.values() if self._scans else ():
            rule.since = -math.inf  # The clock may have gone back.
        self._run, self._tracks = run, {}
        self._pairing = Pairing(self._book.pairs) if self._book.pairs else None
        self._events = EventDetector(self._book.watchlist, self._warn, self._fail)
        self._events.label(self._labels, -math.inf)

    def _resume(self, alert: Alert) -> bool:
        """Tell the alarm of an earlier alert. Return whether that is done, or its tracks are gone."""
        name, known = alert.trajectory_class, [key for key in alert.tracks if key in self._tracks]
        if len(known) < min(len(alert.tracks), 2):
            return self._scans >= _END_AFTER
        if name in self._book.rules:
            if known[0] in self._events.tracks:
                self._events.resume(alert)
        elif len(alert.tracks) == 1:
            self._tracks[known[0]].logic.silence(name)
        elif self._pairing:
            self._pairing.silence(alert.tracks, name)
        return True

    def _weigh(
        self, heard: list[_Track], next_scan: float, predictions: list[RoadPrediction], alerts: list[Alert]
    ) -> None:
        """Parse tracks under the weighted classes, and judge each by the hypotheses on its drive."""
        histories: dict[int, list[Candidate]] = {}
        for track in heard:
            tracklet, least = track.last, self._settings.min_hypothesis_weight
            until = math.inf if tracklet.ended else next_scan
            track.inputs += 1
            histories[tracklet.track] = []
            try:
                histories[tracklet.track] = track.tree.follow(tracklet, least, until)
                again = (track.inputs + tracklet.track) % _REPEAT_EVERY == 0
                predictions += track.tree.predictions(tracklet, again=again)
            except Exception as error:
                self._fail(tracklet.track, error)
        drives = by_drive(histories, [track.last for track in heard])
        for track in heard:
            tracklet = track.last
            history = histories[tracklet.track]
            given = TrackInput(self._time, tracklet, history, drives.get(tracklet.track, history))
            try:
                if not track.failed:
                    track.own = posterior = track.logic.update(given, self._settings, alerts)
                    track.calm = not track.tree.has_hole and _is_ordinary(given, posterior)
                    track.calm_until = self._time + _REST
            except Exception as error:
                self._fail(tracklet.track, error)

    def _judge_pairs(self, alerts: list[Alert]) -> list[Posterior]:
        if not self._pairing:
            return []
        newest = {key: track.last for key, track in self._tracks.items() if not track.failed}
        posteriors: list[Posterior] = []
        for posterior, alert in self._pairing.step(self._time, newest, self._settings, self._fail):
            for key in posterior.tracks:
                self._tracks[key].shares.take_pair(posterior)
            posteriors.append(posterior)
            alerts += [alert] if alert else []
        return posteriors

    def _detect(self, news: list[_Track], alerts: list[Alert]) -> list[Event]:
        if not (news and self._events.tracks):
            return []
        events = self._events.look(self._time, self._settings, ending=any(track.last.ended for track in news))
        for event in events:
            position = self._tracks[event.tracks[0]].last.position
            alerts.append(Alert(self._time, event.tracks, event.rule, event.probability, position, event.explanation))
        for group in self._events.groups.groups:
            for key in group.members:
                if key in self._tracks:
                    self._tracks[key].shares.take_group(group)
        return events

    def _posterior(self, track: _Track) -> Posterior:
        own, key, classifier = track.own, track.last.track, self._book.classifier
        if own is None or track.failed:
            known = own.probabilities if own else classifier.posterior(classifier.begin(), ended=False)
            own = Posterior((key,), known, track.last.ended)
        if not (self._book.rules or self._pairing):
            return own
        return track.shares.posterior(self._book.names, own, self._events.tracks.get(key))

    def _drop_faulty_rules(self) -> None:
        for name, rule in self._book.rules.items():
            if rule.fault is not None:
                self._warn(f"{DROPPED}: {name}", f"the rule {name} is dropped, and raises no more alerts: {rule.fault}")
                self.take_rules(self.rules.with_dropped(name, str(rule.fault)))
                return

    def _fail(self, key: int, error: Exception) -> None:
        """End the parsing of one track. The others go on."""
        self._events.tracks.pop(key, None)
        if key in self._tracks and not self._tracks[key].failed:
            self._tracks[key].failed = True
            frames = traceback.extract_tb(error.__traceback__)
            where = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
            text = f"track {key} is classified no further, and raises no alert: {type(error).__name__}{where}: {error}"
            self._warn(FAILURES, text)


def _is_ordinary(given: TrackInput, posterior: Posterior) -> bool:
    """Tell whether a track is normal, in no doubt of who it is, and dozes on every route that it may have driven."""
    for candidate in given.history:
        if not candidate.belief.route.unparsed:
            return False
    return posterior.probabilities[NORMAL] > 0.5 and not given.in_doubt


def _same_route(tracklet: Tracklet, last: Tracklet) -> bool:
    same = tracklet.hypotheses is last.hypotheses or tracklet.hypotheses == last.hypotheses
    same = same and (tracklet.open is last.open or tracklet.open == last.open)
    return (
        same
        and tracklet.settled_from == last.settled_from
        and not tracklet.ended
        and len(tracklet.settled) == len(last.settled)
    )
