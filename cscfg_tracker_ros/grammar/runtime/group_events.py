"""The events of several vehicles.

A rule is read for each vehicle of each pair that is near, from when the two met. With `vehicles 2`, a pair that meets
it is an event. With more, the pairs that meet it at one time are links, and so many linked vehicles are one event.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Final

from cscfg_tracker_ros.grammar.events.company import CompanyReading, lag
from cscfg_tracker_ros.grammar.events.drive import Drive, Node
from cscfg_tracker_ros.grammar.events.matcher import Match
from cscfg_tracker_ros.grammar.events.rule import EventRule
from cscfg_tracker_ros.grammar.events.watchlist import MOST_TURNS, Watchlist
from cscfg_tracker_ros.grammar.language.cues import BEHIND
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.runtime.explanation import explain_match
from cscfg_tracker_ros.grammar.runtime.pairing import LETTING_GO, neighbours
from cscfg_tracker_ros.records import Alert, Event, Explanation
from cscfg_tracker_ros.settings.grammar import GrammarSettings

NEIGHBOURS: Final = 12
"""How many of its nearest tracks each track meets at one time."""

_LOOK_EVERY: Final = 1.9  # Seconds between two looks at the pairs: well under the default grammar.alert_hold.
_UNDECIDED: Final = 15.0  # Seconds for which the route may still be decided after a road has been left. Assumed.
_AT_ONCE: Final = 10.0  # Seconds within which the links of a group must all have held. Assumed: about one road.
_REJOIN: Final = 60.0  # Seconds after which the same vehicles meet a rule anew. Assumed: a red light parts them less.
_ODOMETER: Final = 0.9  # The least share of a route's length that the track's own positions add up to. Assumed.

Drives = Mapping[int, Drive]


class _Meeting:
    """One vehicle has been near another `since` some time. No match of a rule can begin before its `earliest`."""

    def __init__(self, since: float) -> None:
        self.since = since
        self.readings: dict[EventRule, CompanyReading] = {}
        self.earliest: dict[EventRule, float] = {}


class _Link:
    """The latest `match` of a pair, its probability, and since when that has been enough for an alert."""

    def __init__(self, match: Match) -> None:
        self.match = match
        self.probability = 0.0
        self.sure_since = math.inf


class Group:
    """Vehicles that have met a rule, as first announced, and all `members` that have been seen with them.

    They met it `until` some time. The group has `ended` once no two of them are near each other.
    """

    def __init__(self, name: str, tracks: tuple[int, ...], probability: float, why: Explanation, until: float) -> None:
        self.name = name
        self.tracks = tracks
        self.probability = probability
        self.why = why
        self.members = set(tracks)
        self.until = until
        self.ended = False


class GroupEvents:
    """The pairs of one run, and the `groups` that have been announced. Those that have ended stay for one look."""

    def __init__(self) -> None:
        self.groups: list[Group] = []
        self._meetings: dict[int, dict[int, _Meeting]] = {}
        self._links: dict[tuple[EventRule, int, int], _Link] = {}
        self._looked = -math.inf

    def resume(self, alert: Alert) -> None:
        """Take the alert of a group that may still be going on."""
        self.groups.append(Group(alert.trajectory_class, alert.tracks, alert.probability, alert.explanation, math.inf))

    def exchange(self, tracks: Mapping[int, int], since: float) -> None:
        """The vehicles that were reported as some tracks since a time have other ids now."""
        for track, meetings in self._meetings.items():
            for other, meeting in meetings.items():
                if track in tracks or other in tracks:
                    meeting.readings, meeting.earliest = {}, {}
        for group in self.groups:
            if group.until >= since:
                group.members |= {tracks[track] for track in group.members if track in tracks}

    def tidy(self) -> None:
        """Forget the groups whose end has been told."""
        self.groups = [group for group in self.groups if not group.ended]

    def look(
        self,
        time: float,
        drives: Drives,
        watchlist: Watchlist,
        settings: GrammarSettings,
        on_failure: Callable[[int, Exception], None],
    ) -> list[Event]:
        """Return the events that are due."""
        self.tidy()
        ending = {track for track, drive in drives.items() if drive.tracklet.ended}
        if abs(time - self._looked) < _LOOK_EVERY and not ending:
            return []
        self._looked = time
        rules = [rule for rule in watchlist.rules if rule.vehicles > 1 and rule.fault is None]
        self._meet(time, drives, settings.pair_distance)
        self._links = {key: link for key, link in self._links.items() if key[0] in rules and self._near(*key[1:])}
        for key in dict.fromkeys([*self._links, *self._worth_reading(time, drives, watchlist, rules)]):
            try:
                self._read(key, time, drives, watchlist, settings)
            except RuleError as error:
                key[0].fault = error
            except Exception as error:
                on_failure(key[1], error)
        events = [event for rule in rules for event in self._announce(rule, time, drives, settings.alert_hold)]
        for group in self.groups:
            group.until = min(group.until, time)
            pairs = itertools.combinations(group.members - ending, 2)
            group.ended = not any(self._near(*pair) for pair in pairs)
        return events

    def _near(self, track: int, other: int) -> bool:
        return other in self._meetings.get(track, ())

    def _meet(self, time: float, drives: Drives, distance: float) -> None:
        places = {track: drive.tracklet.position for track, drive in drives.items()}
        reach, meetings = LETTING_GO * distance, self._meetings
        self._meetings = {track: meetings.get(track, {}) for track in places}
        for track, known in self._meetings.items():
            here = places[track]
            for other in [key for key in known if key not in places or not math.dist(here, places[key]) <= reach]:
                del known[other]
        for track, other in neighbours([drive.tracklet for drive in drives.values()], distance, NEIGHBOURS):
            if other not in self._meetings[track]:
                self._meetings[track][other], self._meetings[other][track] = _Meeting(time), _Meeting(time)

    def _worth_reading(
        self, time: float, drives: Drives, watchlist: Watchlist, rules: list[EventRule]
    ) -> Iterator[tuple[EventRule, int, int]]:
        """Yield each rule with the pairs that may have met it on their latest roads."""
        for track, meetings in self._meetings.items():
            drive = drives[track]
            node = drive.likeliest() if meetings else None
            if node is None:
                continue
            watchlist.cued(node, drive)
            recent = [node]
            while node.parent is not None and node.step.entered > time - _UNDECIDED:
                node = node.parent
                recent.append(node)
            for rule in rules:
                due = [node for node in recent if node.cued.due.get(rule, math.inf) <= time]
                latest = _latest_start(rule, drive, recent[0], time) if due else -math.inf
                follows = all(needed & BEHIND for needed in rule.cues.last)
                for other, meeting in meetings.items() if latest > -math.inf else ():
                    in_time = meeting.earliest.get(rule, meeting.since) <= latest
                    if in_time and (not follows or any(lag(node, drives[other]) < math.inf for node in due)):
                        yield rule, track, other

    def _read(
        self,
        key: tuple[EventRule, int, int],
        time: float,
        drives: Drives,
        watchlist: Watchlist,
        settings: GrammarSettings,
    ) -> None:
        """Bring a pair's link up to date. Other hypotheses are read only if the likeliest has a match."""
        rule, track, other = key
        drive, meeting = drives[track], self._meetings[track][other]
        if rule not in meeting.readings:
            meeting.readings[rule] = CompanyReading(rule, drive, drives[other], max(meeting.since, rule.since))
        reading, head = meeting.readings[rule], drive.likeliest()

        def latest(node: Node | None) -> Match | None:
            if node is None:
                return None
            watchlist.cued(node, drive)
            matches = reading.matches(node, time)
            return matches[-1] if matches and matches[-1].ended >= time - _REJOIN else None

        match = latest(head)
        if match is None:
            self._links.pop(key, None)
            if head is not None:
                began = [parse.began for parse in reading.before(head).parses]
                meeting.earliest[rule] = max(min([*began, head.step.entered]) - _UNDECIDED, meeting.since)
            return
        link = self._links.setdefault(key, _Link(match))
        heads = drive.heads(settings.min_hypothesis_weight)
        meeting_it = sum([weight for node, weight in heads if latest(node)])
        link.match, link.probability = match, meeting_it / sum([weight for _, weight in heads])
        link.sure_since = min(link.sure_since, time) if link.probability > settings.alert_threshold else math.inf

    def _announce(self, rule: EventRule, time: float, drives: Drives, hold: float) -> Iterator[Event]:
        sure: dict[tuple[int, int], _Link] = {}
        for (owner, track, other), link in self._links.items():
            wait = 0.0 if drives[track].tracklet.ended or drives[other].tracklet.ended else hold
            holds = rule.vehicles == 2 or link.match.ended >= time - _AT_ONCE - hold
            if owner is rule and holds and time - link.sure_since >= wait:
                sure[track, other] = link
        for members in [set(pair) for pair in sure] if rule.vehicles == 2 else _connected(list(sure)):
            links = [link for pair, link in sure.items() if members.issuperset(pair)]
            began, until = min(link.match.began for link in links), max(link.match.ended for link in links)
            same = [g for g in self.groups if g.name == rule.name and len(g.members & members) > 1]
            if going_on := [group for group in same if began <= group.until + _REJOIN]:
                going_on[0].until = max(going_on[0].until, until)
                going_on[0].members |= members if rule.vehicles > 2 else set()
            elif len(members) >= rule.vehicles:
                event = _event(rule, [drives[track] for track in sorted(members)], links, time)
                self.groups.append(Group(rule.name, event.tracks, event.probability, event.explanation, until))
                yield event


def _latest_start(rule: EventRule, drive: Drive, head: Node, time: float) -> float:
    """Return the latest time at which a match that ends now can have begun."""
    cues, turns = rule.cues, head.cued.turns
    latest = min(time - cues.seconds, drive.sightings.metres_ago(_ODOMETER * cues.metres) if cues.metres else time)
    needed = min(cues.turns, MOST_TURNS)
    return latest if not needed else min(latest, turns[-needed]) if len(turns) >= needed else -math.inf


def _connected(pairs: Sequence[tuple[int, int]]) -> list[set[int]]:
    parts: list[set[int]] = []
    for pair in pairs:
        joined = set(pair).union(*[part for part in parts if not part.isdisjoint(pair)])
        parts = [part for part in parts if part.isdisjoint(pair)] + [joined]
    return parts


def _event(rule: EventRule, members: list[Drive], links: list[_Link], time: float) -> Event:
    leads = {drive: sum([_is_ahead(drive, other) for other in members if other is not drive]) for drive in members}
    first, *others = sorted(members, key=lambda drive: -leads[drive])
    verb = "leads" if leads[first] > leads[others[0]] else "with"
    *more, last = [_called(drive, time) for drive in others]
    subject = f"{_called(first, time)} {verb} {', '.join(more) + ' and ' if more else ''}{last}"
    link = max(links, key=lambda link: min(link.match.time, link.sure_since))
    when, tracks = min(link.match.time, link.sure_since), tuple(drive.tracklet.track for drive in (first, *others))
    position, probability = first.sightings.at(when) or first.tracklet.position, min(each.probability for each in links)
    began = min(link.match.began, when)
    return Event(when, tracks, rule.name, probability, position, began, explain_match(rule, link.match, subject))


def _is_ahead(drive: Drive, other: Drive) -> bool:
    """Tell whether a vehicle took the road first that another is on."""
    mine, theirs = drive.likeliest(), other.likeliest()
    if mine is None or theirs is None:
        return False
    if mine.lane != theirs.lane:
        return lag(theirs, drive) < math.inf and not lag(mine, other) < lag(theirs, drive)
    (x, y), (x0, y0), (vx, vy) = drive.tracklet.position, other.tracklet.position, drive.tracklet.velocity
    return (x - x0) * vx + (y - y0) * vy > 0 if math.hypot(vx, vy) > 1 else mine.step.entered < theirs.step.entered


def _called(drive: Drive, time: float) -> str:
    track, name, _ = drive.vehicle(time)
    return f'track {track} ("{name}")' if name else f"track {track}"
