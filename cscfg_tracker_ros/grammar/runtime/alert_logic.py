"""Turns the route hypotheses of one track into its posterior over the weighted classes, and its alerts.

The posterior is the paper's p(G | z_1:k) = Σ_i w_i p(G | route i), over the hypotheses on the track's drive.
"""

import dataclasses
import math
from typing import Final

from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.grammar.runtime.alarm import Alarm
from cscfg_tracker_ros.grammar.runtime.explanation import doubt_of, explain
from cscfg_tracker_ros.grammar.runtime.sharing import Candidate, place_of
from cscfg_tracker_ros.grammar.stochastic.class_posterior import normalised
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier
from cscfg_tracker_ros.records import Alert, Explanation, Posterior, Tracklet
from cscfg_tracker_ros.settings.grammar import GrammarSettings

_SETTLING: Final = 12.0
"""Seconds for which no alert is raised after a track has changed drives. Assumed: the next road may change it back."""

_GONE: Final = 30.0
"""Seconds after which a vehicle's place is no news. Assumed: it may then be blocks away."""

Row = tuple[float, ...]


class TrackInput:
    """One track at one scan. `history` are its own hypotheses, and `drive` those of any track on its drive."""

    def __init__(self, time: float, tracklet: Tracklet, history: list[Candidate], drive: list[Candidate]) -> None:
        self.time = time
        self.tracklet = tracklet
        self.history = history
        self.drive = drive
        self.in_doubt = drive is not history


class AlertLogic:
    """Keeps one track's alarm. `_steady` is its last posterior with the row that it came from, if all agreed."""

    def __init__(self, classifier: RouteClassifier) -> None:
        self._classifier = classifier
        self._alarm = Alarm()
        self._steady: tuple[Row, Posterior] | None = None
        self._raised_in_doubt: int | None = None
        self._sounded = False
        self._moves = 0
        self._quiet_until = -math.inf
        self._last: Tracklet | None = None
        self._moved_at = -math.inf

    def take(self, classifier: RouteClassifier) -> None:
        """Go on with other classes. Those that have been announced are not announced again."""
        self._classifier, self._steady = classifier, None
        self._alarm.silenced |= self._alarm.sounded

    def silence(self, name: str) -> None:
        self._alarm.silenced.add(name)

    def update(self, given: TrackInput, settings: GrammarSettings, alerts: list[Alert]) -> Posterior:
        """Return the track's posterior, and add any alert that it calls for to `alerts`."""
        tracklet = given.tracklet
        if tracklet.moves != self._moves:
            self._moves, self._quiet_until = tracklet.moves, given.time + _SETTLING
        last, self._last = self._last, tracklet
        is_news = last is None or last.position != tracklet.position or last.hypotheses != tracklet.hypotheses
        if is_news and not (tracklet.ended or tracklet.hosts):
            self._moved_at = given.time
        if self._raised_in_doubt is not None:
            self._rearm(given)
        posterior = self._weighed(tracklet, given.drive)
        self._check(given, posterior, settings, alerts)
        if not tracklet.ended:
            return posterior
        leader = max(posterior.probabilities, key=posterior.probabilities.__getitem__)
        why = Explanation() if leader == NORMAL else self._explain(given, given.drive, leader)
        return Posterior(posterior.tracks, posterior.probabilities, True, why)

    def _check(self, given: TrackInput, posterior: Posterior, settings: GrammarSettings, alerts: list[Alert]) -> None:
        """Sound the alarm for the track's drive or, if the track more likely holds that than not, for its history.

        One that has sounded before waits while it is in doubt which vehicle the track follows. It stays silent when
        a track ends that has long been out of sight or in doubt, though that changes the class.
        """
        tracklet, candidates, probabilities = given.tracklet, given.drive, posterior.probabilities
        if not tracklet.ended and (given.time < self._quiet_until or (given.in_doubt and self._sounded)):
            return
        if tracklet.ended and self._sounded and given.time - self._moved_at > _GONE:
            return
        if given.in_doubt and NORMAL in probabilities:
            of_history = self._probabilities(tracklet, given.history)
            bar = min(probabilities[NORMAL], 1 - settings.alert_threshold)
            if of_history[NORMAL] < bar and self._is_likeliest_holder(given):
                probabilities, candidates = of_history, given.history
        raised = self._alarm.check(given.time, probabilities, settings, ended=tracklet.ended)
        if raised:
            name, probability = raised
            self._sounded = True
            why = self._explain(given, candidates, name)
            alerts.append(Alert(given.time, (tracklet.track,), name, min(probability, 1.0), tracklet.position, why))
            if given.in_doubt:
                self._raised_in_doubt = tracklet.moves

    def _rearm(self, given: TrackInput) -> None:
        """An alert that was raised in doubt is raised again if the track turns out to be on another drive."""
        moved = self._raised_in_doubt != given.tracklet.moves
        if moved:
            self._alarm = Alarm()
        if moved or not given.in_doubt:
            self._raised_in_doubt = None

    def _is_likeliest_holder(self, given: TrackInput) -> bool:
        masses: dict[int, float] = {}
        for candidate in given.history:
            odd = 1 - self._probabilities(given.tracklet, [candidate])[NORMAL]
            place = place_of(given.tracklet, candidate.hypothesis)
            masses[place] = masses.get(place, 0.0) + candidate.weight * odd
        return masses.get(given.tracklet.track, 0.0) >= sum(masses.values()) / 2

    def _probabilities(self, tracklet: Tracklet, candidates: list[Candidate]) -> dict[str, float]:
        return self._mix(self._rows(candidates, tracklet.ended))

    def _weighed(self, tracklet: Tracklet, candidates: list[Candidate]) -> Posterior:
        """Mix the hypotheses. While they agree, as those of an ordinary vehicle do, their weights change nothing."""
        row = candidates[0].belief.posterior
        for candidate in candidates:
            other = candidate.belief.posterior
            if tracklet.ended or (other is not row and other != row):
                return Posterior((tracklet.track,), self._probabilities(tracklet, candidates))
        if self._steady is None or self._steady[0] != row:
            self._steady = row, Posterior((tracklet.track,), self._mix([(1.0, row)]))
        return self._steady[1]

    def _rows(self, candidates: list[Candidate], ended: bool) -> list[tuple[float, Row]]:
        """An end is evidence on the hypotheses too: it favours those on which a pattern has just finished."""
        if ended:
            rows = [(candidate.weight, self._classifier.ending(candidate.belief)) for candidate in candidates]
            if any(any(row) for _, row in rows):
                return rows
        return [(candidate.weight, candidate.belief.posterior) for candidate in candidates]

    def _mix(self, rows: list[tuple[float, Row]]) -> dict[str, float]:
        names = self._classifier.names
        sums = [0.0] * len(names)
        for weight, row in rows:
            for index, probability in enumerate(row):
                sums[index] += weight * probability
        return dict(zip(names, normalised(sums), strict=True))

    def _explain(self, given: TrackInput, candidates: list[Candidate], name: str) -> Explanation:
        """Explain the hypothesis that adds most to a class, and say with whom the track may have changed places."""
        classifier, ended = self._classifier, given.tracklet.ended
        index = classifier.names.index(name)
        shares = [weight * row[index] for weight, row in self._rows(candidates, ended)]
        best = candidates[shares.index(max(shares))]
        why = explain(classifier, best.belief, name, ended=ended)
        return dataclasses.replace(why, text=why.text + doubt_of(given.tracklet))
