"""The events of one vehicle: each time that the tracker is sure enough that it has met a rule once more.

Every route hypothesis numbers its own matches. An event is due when those with a match beyond the last one announced
have the weight of `grammar.alert_threshold`. So hypotheses that date one match differently still give one event.
The others are read only once the likeliest has such a match, since without it they could not reach the threshold.
"""

import math
from collections.abc import Sequence
from typing import Final

from cscfg_tracker_ros.grammar.events.drive import BACKLOG, Drive, Node
from cscfg_tracker_ros.grammar.events.matcher import Match, Matches
from cscfg_tracker_ros.grammar.events.reading import Reading
from cscfg_tracker_ros.grammar.events.rule import EventRule
from cscfg_tracker_ros.grammar.events.watchlist import Cued, Watchlist
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.runtime.explanation import doubt_of, explain_match
from cscfg_tracker_ros.records import Event, Explanation
from cscfg_tracker_ros.settings.grammar import GrammarSettings

_GONE_FOR: Final = 30.0  # Seconds off the likeliest route that rule a match out. Assumed: longer than doubts last.
_SAME_START: Final = 1.0  # Seconds after a rule's change in which a match is one that was already going on.
_MOST_TIMES: Final = 20  # Events of one alarm that can still pass to another track; a limit on memory.


class EventAlarm:
    """What has been announced of one rule on one track: `count` matches, and all that had begun by `floor`.

    They were met at `times`, and the last had a `probability` and a reason `why`. A next one has the `chance`.
    """

    def __init__(self, rule: EventRule | None) -> None:
        self.rule = rule
        self.count = 0
        self.floor = -math.inf
        self.times: list[float] = []
        self.probability = 0.0
        self.why = Explanation()
        self.chance = 0.0
        self.pending: Match | None = None
        self.sure_since = math.inf
        self.gone_since = math.inf

    def next_of(self, matches: Matches) -> Match | None:
        """Return the first of a hypothesis's matches that has not been announced."""
        for match in matches:
            if match.number > self.count and match.began > self.floor:
                return match
        return None

    def rearm(self, matches: Matches, time: float) -> None:
        """If the route that held the last match is ruled out, the next match has its number."""
        if (matches[-1].number if matches else 0) >= self.count:
            self.gone_since = math.inf
        elif time - self.gone_since < _GONE_FOR:
            self.gone_since = min(self.gone_since, time)
        else:
            self.count, self.times, self.gone_since = self.count - 1, self.times[:-1], math.inf


class TrackEvents:
    """One track's readings and alarms. `met` is the probability that each rule has been met at all, where above 0."""

    def __init__(self, drive: Drive) -> None:
        self.drive = drive
        self.alarms: dict[str, EventAlarm] = {}
        self.met: dict[str, float] = {}
        self._readings: dict[EventRule, Reading] = {}
        self._judged: dict[EventRule, Matches] | None = {}

    def forget_readings(self) -> None:
        self._readings = {}

    def keep_only(self, rules: Sequence[EventRule]) -> None:
        """Drop the readings of all other rules. What was announced of them stays."""
        self._readings = {rule: reading for rule, reading in self._readings.items() if rule in rules}
        for name, alarm in self.alarms.items():
            if alarm.rule not in rules:
                self.alarm(name).rule, alarm.count = None, 0

    def alarm(self, name: str, rule: EventRule | None = None) -> EventAlarm:
        """Return an alarm to change. That of a rule that has changed counts anew, but passes over a match under way."""
        self._judged = None
        alarm = self.alarms.setdefault(name, EventAlarm(rule))
        if rule is not None and alarm.rule is None:
            alarm.rule, alarm.floor = rule, max(alarm.floor, rule.since + _SAME_START) if alarm.times else alarm.floor
        return alarm

    def look(self, watchlist: Watchlist, time: float, settings: GrammarSettings) -> Sequence[Event]:
        """Return the events that are due."""
        drive = self.drive
        if len(drive.trunk) > BACKLOG:
            self._catch_up(watchlist)
        node = drive.likeliest()
        if node is None:
            return ()
        cued = watchlist.cued(node, drive)
        matches = self._matches(node, cued, time, None) if cued.owed or time >= cued.first_due else cued.matches
        if matches == self._judged:
            return ()
        for rule in matches:
            if rule.name not in self.alarms or self.alarms[rule.name].rule is None:
                self.alarm(rule.name, rule)
        events = []
        for alarm in self.alarms.values():
            own = matches.get(alarm.rule, ()) if alarm.rule else ()
            alarm.rearm(own, time)
            alarm.pending = alarm.next_of(own)
            if event := self._sound(alarm, watchlist, time, settings):
                events.append(event)
        self._tidy(matches, again=bool(events))
        return events

    def explanation(self, name: str) -> Explanation:
        """Say how a rule was last met or, if no event was raised, that the tracker is not sure of it."""
        alarm = self.alarms[name]
        if alarm.times or alarm.rule is None or alarm.pending is None:
            return alarm.why
        why = explain_match(alarm.rule, alarm.pending)
        return Explanation(f"{why.text}. No alert was raised; the tracker is {alarm.chance:.0%} sure", why.blocks)

    def _tidy(self, matches: dict[EventRule, Matches], *, again: bool) -> None:
        """Bring `met` up to date. While no alarm waits for anything, the same matches need not be judged again."""
        alarms = self.alarms = {name: alarm for name, alarm in self.alarms.items() if alarm.times or alarm.pending}
        met = {name: alarm.probability if alarm.times else alarm.chance for name, alarm in alarms.items()}
        if met != self.met:
            self.met = met
        waiting = again or any(alarm.pending is not None or alarm.gone_since < math.inf for alarm in alarms.values())
        self._judged = None if waiting else dict(matches)

    def _sound(self, alarm: EventAlarm, watchlist: Watchlist, time: float, settings: GrammarSettings) -> Event | None:
        rule, match, drive = alarm.rule, alarm.pending, self.drive
        if rule is None or match is None:
            alarm.chance, alarm.sure_since = 0.0, math.inf
            return None
        total = meeting = 0.0
        for node, weight in drive.heads(settings.min_hypothesis_weight):
            found = self._matches(node, watchlist.cued(node, drive), time, rule).get(rule, ())
            total, meeting = total + weight, meeting + (weight if alarm.next_of(found) else 0.0)
        alarm.chance = meeting / total if total else 0.0
        alarm.sure_since = min(alarm.sure_since, time) if alarm.chance > settings.alert_threshold else math.inf
        if time - alarm.sure_since < (0.0 if drive.tracklet.ended else settings.alert_hold):
            return None
        when, why = min(match.time, alarm.sure_since), explain_match(rule, match)
        alarm.count, alarm.times, alarm.sure_since = match.number, [*alarm.times[-_MOST_TIMES:], when], math.inf
        alarm.probability, alarm.why = alarm.chance, Explanation(why.text + doubt_of(drive.tracklet), why.blocks)
        position = drive.sightings.at(when) or drive.tracklet.position
        return Event(
            when, (drive.tracklet.track,), rule.name, alarm.chance, position, min(match.began, when), alarm.why
        )

    def _matches(self, node: Node, cued: Cued, time: float, only: EventRule | None) -> dict[EventRule, Matches]:
        """Return the matches of a hypothesis, after reading it by all rules that it may have met, or `only` by one."""
        found: dict[EventRule, Matches] = {}
        for rule in {**cued.owed, **cued.due} if only is None else [only]:
            if rule.vehicles > 1 or rule.fault is not None:
                continue
            try:
                if rule in cued.owed and (earlier := self._reading(rule).before(cued.owed.pop(rule)).met):
                    cued.matches[rule] = earlier
                if time >= cued.due.get(rule, math.inf) and (latest := self._reading(rule).matches(node, time)):
                    found[rule] = latest
            except RuleError as error:
                rule.fault = error
        return cued.matches | found if found else cued.matches

    def _reading(self, rule: EventRule) -> Reading:
        if rule not in self._readings:
            self._readings[rule] = Reading(rule, self.drive, rule.since)
        return self._readings[rule]

    def _catch_up(self, watchlist: Watchlist) -> None:
        """Let the rules that may have begun read the oldest steps, so that those can be forgotten."""
        drive = self.drive
        watchlist.cued(drive.trunk[-1], drive)
        while len(drive.trunk) > BACKLOG:
            for rule in drive.trunk[1].cued.begun:
                try:
                    if rule.vehicles == 1 and rule.fault is None:
                        self._reading(rule).before(drive.trunk[1])
                except RuleError as error:
                    rule.fault = error
            drive.cut()
