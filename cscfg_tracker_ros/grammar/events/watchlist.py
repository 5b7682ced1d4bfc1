"""Tells which rules a road of a drive can matter to, so that a vehicle far from a rule's zones costs it nothing."""

import math
from collections.abc import Sequence
from typing import Final

import shapely

from cscfg_tracker_ros.grammar.events.drive import Drive, Node
from cscfg_tracker_ros.grammar.events.matcher import Matches
from cscfg_tracker_ros.grammar.events.rule import EventRule
from cscfg_tracker_ros.grammar.language import cues
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.stretches import JOG, reverse, turn_between
from cscfg_tracker_ros.grammar.language.vocabulary import STRAIGHT

MOST_TURNS: Final = 16
"""Turns of a drive whose times are kept."""

_NONE: Final[frozenset[EventRule]] = frozenset()
_IN_ZONE: Final = cues.IN_ZONE | cues.BY_ZONE


class Cued:
    """What a step means to the rules of one `watchlist`.

    It `touches` the zones of some, and a match of some `begins` on it. Each of `begun` may have begun by now, at the
    earliest at some time, and each that is `due` may be met on this step from some time on. Those that were due
    on an earlier step are `owed` a reading up to the step after that one, or have had it and left their `matches`.
    `first_due` is the earliest of those times for one vehicle, and `turns` are the times of the latest turns.
    """

    def __init__(self, watchlist: "Watchlist", facts: int, touches: frozenset[EventRule]) -> None:
        self.watchlist = watchlist
        self.facts = facts
        self.touches = touches
        self.begins: set[EventRule] = set()
        self.begun: dict[EventRule, float] = {}
        self.due: dict[EventRule, float] = {}
        self.owed: dict[EventRule, Node] = {}
        self.matches: dict[EventRule, Matches] = {}
        self.first_due = math.inf
        self.turns: tuple[float, ...] = ()
        self.searched = -math.inf


class Watchlist:
    """An index from roads, and from the facts of a step, to rules."""

    def __init__(self, geography: Geography, rules: Sequence[EventRule]) -> None:
        self.rules = tuple(rules)
        self.geography = geography
        touched: dict[int, set[EventRule]] = {}
        self._zoned = [(zone, rule) for rule in rules for zone in rule.matcher.pattern.zones]
        for zone, rule in self._zoned:
            for road in zone.roads:
                touched.setdefault(road, set()).add(rule)
        self._on_road = {road: frozenset(found) for road, found in touched.items()}
        self._areas = shapely.STRtree([zone.area for zone, _ in self._zoned])
        self._by_facts: dict[int, list[EventRule]] = {}

    def cued(self, node: Node, drive: Drive) -> Cued:
        """Return what a step means to the rules, as far as the vehicle has been seen on it."""
        found: Cued | None = node.cued
        if found is None or found.watchlist is not self:
            pending = [node]
            while (parent := pending[-1].parent) and (parent.cued is None or parent.cued.watchlist is not self):
                pending.append(parent)
            for each in reversed(pending):
                if each.parent is not None and each.parent.lane[0] < 0:
                    self._search(each.parent, drive, each.step.entered)
                each.cued = self._cue(each, self._facts(each, drive), self._on_road.get(each.lane[0], _NONE))
        if node.lane[0] < 0:
            self._search(node, drive, math.inf)
        cued: Cued = node.cued
        return cued

    def _search(self, node: Node, drive: Drive, until: float) -> None:
        """Off the map, only the sightings tell which zones are touched. With none, it is where it last was."""
        if not self._zoned:
            return
        known: Cued = node.cued
        touches = known.touches | (node.parent.cued.touches if node.parent else _NONE)
        searched = max(known.searched, node.step.entered - 1e-6)
        places = []
        for time, position, _ in drive.sightings.between(searched, until):
            searched = time
            places.append(position)
        if places:
            inside = self._areas.query(shapely.points(places), "intersects")[1].tolist()
            touches |= {self._zoned[index][1] for index in inside}
        if len(touches) > len(known.touches):
            node.cued = self._cue(node, known.facts, touches)
        node.cued.searched = searched

    def _facts(self, node: Node, drive: Drive) -> int:
        geography, lane, parent = self.geography, node.lane, node.parent
        if lane[0] < 0:
            return cues.OFF_ROAD | cues.BEHIND
        back = reverse(geography, lane)
        facts = cues.BEHIND | (cues.WRONG_WAY if lane[1] else 0)
        if parent is not None and parent.lane == back:
            facts |= cues.U_TURN
        if parent is not None and parent.lane[0] >= 0:
            jogs = min(geography.lengths[lane[0]], geography.lengths[parent.lane[0]]) < JOG
            facts |= cues.TURN if jogs or abs(turn_between(geography, parent.lane, lane)) > STRAIGHT else 0
        for other, fact in ((lane, cues.AGAIN), (back, cues.RETRACED)):
            earlier = parent
            while earlier is not None and not earlier.settled and earlier.lane != other:
                earlier = earlier.parent
            if (earlier is not None and not earlier.settled) or drive.driven.get(other, node.depth) < node.depth:
                facts |= fact
        return facts

    def _cue(self, node: Node, facts: int, touches: frozenset[EventRule]) -> Cued:
        found, entered = Cued(self, facts, touches), node.step.entered
        left = _NONE
        if node.parent is not None:
            before: Cued = node.parent.cued
            left, found.begun, found.turns = before.touches, before.begun, before.turns
            found.matches, found.owed = dict(before.matches), dict(before.owed)
            for rule, earliest in before.due.items():
                if entered >= earliest and rule.vehicles == 1:
                    found.owed[rule] = node
        if facts & cues.TURN:
            found.turns = (*found.turns[1 - MOST_TURNS :], entered)
        zoned = dict.fromkeys(left, facts | cues.BY_ZONE) | dict.fromkeys(touches, facts | _IN_ZONE)
        found.begins.update(self._beginning(facts))
        found.begins.update([rule for rule, known in zoned.items() if cues.has_cue(known, rule.cues.first)])
        if not found.begins <= found.begun.keys():
            found.begun = dict.fromkeys(found.begins, entered) | found.begun
        for rule, began in found.begun.items():
            if cues.has_cue(zoned.get(rule, facts), rule.cues.last):
                found.due[rule] = max(began, rule.since) + rule.cues.seconds - 1e-3
                found.first_due = min(found.first_due, found.due[rule] if rule.vehicles == 1 else math.inf)
        return found

    def _beginning(self, facts: int) -> list[EventRule]:
        """Return the rules that can begin on a road with these facts, wherever it is."""
        if facts not in self._by_facts:
            self._by_facts[facts] = [rule for rule in self.rules if cues.has_cue(facts, rule.cues.first)]
        return self._by_facts[facts]
