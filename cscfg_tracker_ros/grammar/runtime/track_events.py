"""The events of single vehicles: each time that the tracker is sure enough that a rule has been met once more.

Every route hypothesis numbers its own matches. An event is due when those with a match beyond the last one announced
have the weight of `grammar.alert_threshold`. So hypotheses that date one match differently still give one event.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Final

from cscfg_tracker_ros.grammar.events.drive import BACKLOG, Drive, Node
from cscfg_tracker_ros.grammar.events.matcher import Match, Matches
from cscfg_tracker_ros.grammar.events.reading import Reading
from cscfg_tracker_ros.grammar.events.rule import Rule
from cscfg_tracker_ros.grammar.events.watchlist import Cued, Watchlist
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.runtime.explanation import doubt_of, explain_match
from cscfg_tracker_ros.records import Event, Explanation
from cscfg_tracker_ros.settings.grammar import GrammarSettings

_WORTH: Final = 0.1  # The least weight of the hypotheses that may meet a rule for which they are parsed.
_GONE: Final = 0.05  # Below this weight, a match that was announced has been ruled out, ...
_GONE_FOR: Final = 30.0  # ... once that has lasted for so many seconds. Assumed: longer than a doubt between routes.
_SAME_START: Final = 1.0  # Seconds after a rule's change in which a match is one that was already going on.


class Claim:
    """A hypothesis of the track `owner`, with its weight and the matches of each rule."""

    def __init__(self, owner: "TrackEvents", weight: float, host: int, matches: Mapping[Rule, Matches]) -> None:
        self.owner = owner
        self.weight = weight
        self.host = host
        self.matches = matches


class EventAlarm:
    """What has been announced of one rule on one track: `count` matches, met at `times`, and all begun by `floor`.

    `kept` is the probability of an event that the rule's present readings do not hold, as from before a restart.
    """

    def __init__(self, rule: Rule | None) -> None:
        self.rule = rule
        self.count = 0
        self.times: list[float] = []
        self.floor = -math.inf
        self.kept = 0.0
        self.why = Explanation()
        self.sure_since = math.inf
        self.gone_since = math.inf

    def next_of(self, matches: Matches) -> Match | None:
        """Return the first of a hypothesis's matches that has not been announced."""
        return next((match for match in matches if match.number > self.count and match.began > self.floor), None)


class TrackEvents:
    """One track's readings and alarms. `met` is the probability that each rule has been met at all, where above 0."""

    def __init__(self, drive: Drive) -> None:
        self.drive = drive
        self.claims: list[Claim] = []
        self.alarms: dict[str, EventAlarm] = {}
        self.met: dict[str, float] = {}
        self._readings: dict[Rule, Reading] = {}

    def forget_readings(self) -> None:
        self._readings = {}

    def keep_only(self, rules: Sequence[Rule]) -> None:
        """Drop the readings of all other rules. What was announced of them stays."""
        self._readings = {rule: reading for rule, reading in self._readings.items() if rule in rules}
        self.claims = []
        for name, alarm in self.alarms.items():
            if alarm.rule is not None and alarm.rule not in rules:
                alarm.rule, alarm.count, alarm.kept = None, 0, self.met.get(name, 0.0) if alarm.times else 0.0

    def alarm(self, name: str, rule: Rule | None = None) -> EventAlarm:
        """Return the alarm of a rule. One that has changed counts anew, but passes over a match that goes on."""
        alarm = self.alarms.get(name)
        if alarm is None:
            alarm = self.alarms[name] = EventAlarm(rule)
        elif rule is not None and alarm.rule is None:
            alarm.rule, alarm.floor = rule, max(alarm.floor, rule.since + _SAME_START) if alarm.times else alarm.floor
        return alarm

    def read(self, watchlist: Watchlist, time: float, least: float, others: Mapping[int, "TrackEvents"]) -> None:
        """Parse the hypotheses that may have met a rule, and make them the `claims`."""
        drive, tracklet = self.drive, self.drive.tracklet
        if len(drive.trunk) > BACKLOG:
            self._catch_up(watchlist)
        self.claims = []
        support: dict[Rule, float] = {}
        heads: list[tuple[int, float, Node, Cued]] = []
        matched = False
        for hypothesis, weight in tracklet.hypotheses.items():
            node = drive.node(hypothesis) if weight >= least else None
            if node is not None:
                cued = watchlist.cued(node, drive)
                heads.append((hypothesis, weight, node, cued))
                matched = matched or bool(cued.matches)
                for rule in cued.owed:
                    support[rule] = support.get(rule, 0.0) + weight
                for rule, earliest in cued.due.items():
                    if time >= earliest and rule.vehicles == 1 and rule not in cued.owed:
                        support[rule] = support.get(rule, 0.0) + weight
        worth = [rule for rule, weight in support.items() if weight >= _WORTH and rule.fault is None]
        if not (worth or matched or tracklet.hosts):
            return
        if worth:
            drive.refresh()
        total = sum([head[1] for head in heads])
        for hypothesis, weight, node, cued in heads:
            host = tracklet.hosts.get(hypothesis, tracklet.track)
            matches = self._matches(worth, node, cued, time, others.get(host, self))
            self.claims.append(Claim(self, weight / total, host, matches))

    def judge(self, time: float, guests: Sequence[Claim], settings: GrammarSettings) -> list[Event]:
        """Return the events that are due. `guests` are other tracks' hypotheses that lead to where this one is."""
        own = self.claims
        rules = {rule.name: rule for claim in (*own, *guests) for rule in claim.matches}
        here = [claim for claim in own if claim.host == self.drive.tracklet.track] + list(guests)
        events, met = [], {}
        for name in dict.fromkeys([*rules, *self.alarms]):
            alarm = self.alarm(name, rules.get(name))
            rule = alarm.rule
            chance = _share(here or own, [claim for claim in here or own if rule and claim.matches.get(rule)])
            if rule is not None and (event := self._sound(alarm, rule, time, here, settings)):
                events.append(event)
            if max(chance, alarm.kept) > 0:
                met[name] = min(round(max(chance, alarm.kept), 6), 1.0)
            elif not alarm.times:
                del self.alarms[name]
        if met != self.met:
            self.met = met
        return events

    def explanation(self, name: str) -> Explanation:
        """Say how a rule was last met or, if no event was raised, that the tracker is not sure of it."""
        alarm = self.alarms.get(name)
        if alarm is None or alarm.rule is None or alarm.times:
            return alarm.why if alarm else Explanation()
        found = [(claim.weight, claim.matches[alarm.rule][-1]) for claim in self.claims if alarm.rule in claim.matches]
        why = explain_match(alarm.rule, max(found, key=lambda each: each[0])[1]) if found else Explanation(name)
        return Explanation(
            f"{why.text}. No alert was raised; the tracker is {self.met.get(name, 0):.0%} sure", why.blocks
        )

    def _sound(
        self, alarm: EventAlarm, rule: Rule, time: float, here: list[Claim], settings: GrammarSettings
    ) -> Event | None:
        """An event is sure if the track's own history holds it, or if the drive that it is on does, whoever drove."""
        tracklet = self.drive.tracklet
        self._rearm(alarm, rule, time)
        news = {claim: match for claim in (*self.claims, *here) if (match := self._news(alarm, rule, claim))}
        chance = _share(here, [claim for claim in here if claim in news])
        if _share(self.claims, [claim for claim in here if claim.owner is self]) >= 0.5:
            chance = max(chance, _share(self.claims, [claim for claim in self.claims if claim in news]))
        if min(chance, 1.0) <= settings.alert_threshold:
            alarm.sure_since = math.inf
            return None
        alarm.sure_since = min(alarm.sure_since, time)
        if time - alarm.sure_since < settings.alert_hold and not tracklet.ended:
            return None
        best = max(news, key=lambda claim: (claim.owner is self, claim.weight))
        match, why = news[best], explain_match(rule, news[best])
        when = min(match.time, alarm.sure_since)
        alarm.count = match.number if best.owner is self else alarm.count
        alarm.times, alarm.sure_since = [*alarm.times[-20:], when], math.inf
        alarm.why = Explanation(why.text + doubt_of(tracklet), why.blocks)
        position = self.drive.sightings.at(when) or tracklet.position
        return Event(when, (tracklet.track,), rule.name, min(chance, 1.0), position, min(match.began, when), alarm.why)

    def _news(self, alarm: EventAlarm, rule: Rule, claim: Claim) -> Match | None:
        matches = claim.matches.get(rule, ())
        if claim.owner is self or not matches:
            return alarm.next_of(matches)
        match = claim.owner.alarms.get(rule.name, EventAlarm(rule)).next_of(matches)
        return match if match and match.began > max(alarm.times, default=-math.inf) + _SAME_START else None

    def _rearm(self, alarm: EventAlarm, rule: Rule, time: float) -> None:
        """If the routes that held the last match are ruled out, the next match has its number."""
        holding = [c.weight for c in self.claims if rule in c.matches and c.matches[rule][-1].number >= alarm.count]
        if not alarm.count or sum(holding) >= _GONE:
            alarm.gone_since = math.inf
        elif time - (gone_since := min(alarm.gone_since, time)) < _GONE_FOR:
            alarm.gone_since = gone_since
        else:
            alarm.count, alarm.gone_since = alarm.count - 1, math.inf

    def _matches(
        self, rules: list[Rule], node: Node, cued: Cued, time: float, there: "TrackEvents"
    ) -> dict[Rule, Matches]:
        found: dict[Rule, Matches] = {}
        for rule in rules:
            try:
                if rule in cued.owed and (earlier := self._reading(rule).before(cued.owed.pop(rule)).met):
                    cued.matches[rule] = earlier
                if time >= cued.due.get(rule, math.inf):
                    seen, ended = there.drive.sightings, self.drive.tracklet.ended
                    if matches := self._reading(rule).matches(node, time, seen, ended=ended):
                        found[rule] = matches
            except RuleError as error:
                rule.fault = error
        return cued.matches | found

    def _reading(self, rule: Rule) -> Reading:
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


def _share(claims: Sequence[Claim], some: Sequence[Claim]) -> float:
    return sum([claim.weight for claim in some]) / sum([claim.weight for claim in claims]) if some else 0.0
