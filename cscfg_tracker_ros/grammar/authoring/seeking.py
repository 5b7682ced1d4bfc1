"""Finds drives that meet a rule of language 2.

Such a rule says nothing of how likely a turn is, and a random walk would seldom pass one site three times. So one
parse at a time is driven through the map, and those that have just reached a new state go first. A search alternates
between the shortest ways, which head for the zones not yet visited, and the longest, which pass time. A second
vehicle is taken to drive just ahead.
"""

import heapq
import itertools
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from numpy.random import Generator

from cscfg_tracker_ros.grammar.authoring.journeys import HEADWAY
from cscfg_tracker_ros.grammar.authoring.occasions import occasions
from cscfg_tracker_ros.grammar.events.legs import STOP_AT, Leg, vertices, whole_leg
from cscfg_tracker_ros.grammar.events.matcher import Matcher, Parse, RuleWatch
from cscfg_tracker_ros.grammar.language.compiler import Definition
from cscfg_tracker_ros.grammar.language.cues import BY_ZONE, IN_ZONE
from cscfg_tracker_ros.grammar.language.geography import Zone
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.patterns import METRES, Pattern
from cscfg_tracker_ros.grammar.language.stretches import DrivenTrail, Lane, reverse
from cscfg_tracker_ros.roadmap.graph import NO_ROAD

SPEEDS = (1.0, 3.0, 6.0, 16.0, 25.0, 40.0)
"""m/s, tried where a rule asks how a road was driven."""
STOPS = (20.0, 75.0, 200.0, 700.0, 4000.0)
"""Seconds, likewise."""
_ROADS_A_SEARCH = 12_000  # Roads tried in one search; a limit on work.
_ROADS_A_DRIVE = 60_000  # Roads tried in all the searches for one drive; a limit on work.
_NEAR_STARTS = 200  # Vertices round its zones at which a rule is begun that can begin anywhere.
_HASTE = 2.0  # The cost of a metre still to go: that of the dearest metre driven.
_U_TURN = 500.0  # Metres that a driver would rather go than turn round. Assumed.
_RETURNS = 4  # How often a long search may come to one road in one state.
_COUNTER = 100  # A whole number below this is taken for a count, and any other for an amount.


class _Way(NamedTuple):
    watch: RuleWatch
    cost: float
    passage: Traversal
    before: "_Way | None"
    unvisited: tuple[Zone, ...]


class Seeker:
    """Finds drives for one class until a deadline, each with one road before its pattern.

    `occasion` is the time and the cast with which the last was found.
    """

    def __init__(self, pattern: Pattern, rng: Generator, deadline: float = math.inf) -> None:
        self._matcher, self._geography, self._rng = Matcher(pattern), pattern.geography, rng
        self._occasions = itertools.cycle(occasions(pattern))
        self.occasion = next(self._occasions)
        self._wrong_ways = "wrong_way" in pattern.words
        self._deadline = deadline
        self._long = False
        self._work = 0

    def find(self, starts: Sequence[int]) -> list[Traversal] | None:
        """Return a drive whose pattern begins at one of some vertices, or None if none is found in good time."""
        pattern, self._work = self._matcher.pattern, 0
        if all(needed & (IN_ZONE | BY_ZONE) for needed in pattern.cues.first):
            roads = [road for zone in pattern.zones for road in zone.roads]
            near = {vertex for road in roads for vertex in vertices(self._geography, (road, False))}
            starts = [vertex for vertex in starts if vertex in near]
        elif pattern.zones:
            starts = sorted(starts, key=lambda vertex: self._to_go(vertex, pattern.zones))[:_NEAR_STARTS]
        for vertex in itertools.chain.from_iterable(self._rng.permutation(starts).tolist() for _ in range(8)):
            if arriving := self._geography.arriving(vertex):
                lead_in = Traversal(int(self._rng.choice(arriving)))
                watch = self._matcher.begin(self.occasion.time)
                for stretch in self._matcher.cutter.stretches(self._leg(lead_in), None):
                    watch = self._matcher.step(watch, stretch, afresh=False)
                first = list(self._onward(_Way(watch, 0.0, lead_in, None, pattern.zones)))
                for _ in range(2 * bool(first)):
                    if found := self._search(first):
                        return _passages(found)
                    self._long = not self._long
                self.occasion = next(self._occasions)
            if self._work > _ROADS_A_DRIVE or time.monotonic() > self._deadline:
                break
        return None

    def _leg(self, passage: Traversal) -> Leg:
        leg = whole_leg(self._geography, passage)
        metres, stood = HEADWAY * leg.measures["speed"], max(leg.measures["stopped"] - HEADWAY, 0.0)
        company = {"apart": metres, "farthest": metres, "trailed": 1.0, "behind": HEADWAY, "together": stood}
        return leg._replace(measures={**leg.measures, **company}, cast=self.occasion.cast)

    def _to_go(self, vertex: int, zones: Sequence[Zone]) -> float:
        """Return the distance as the crow flies to the middle of the nearest of some zones."""
        return min([math.dist(self._geography.point(vertex), zone.centre) for zone in zones], default=0.0)

    def _search(self, first: list[_Way]) -> _Way | None:
        ages: dict[object, int] = {}
        visits: Counter[object] = Counter()
        frontier: list[tuple[int, float, float, object, _Way]] = []
        ways, limit = first, self._work + _ROADS_A_SEARCH
        while self._work < limit and time.monotonic() < self._deadline:
            for way in ways:
                if way.watch.met:
                    return way
                shape = _shape(way.watch.parses[0].stack)
                ahead = _HASTE * self._to_go(vertices(self._geography, _lane(way.passage))[1], way.unvisited)
                cost = -way.cost if self._long else way.cost + ahead
                rank = -ages.setdefault(shape, len(ages)), cost, self._rng.random()
                heapq.heappush(frontier, (*rank, (shape, _lane(way.passage)), way))
            if not frontier:
                break
            *_, key, way = heapq.heappop(frontier)
            visits[key] += 1
            ways = list(self._onward(way)) if visits[key] <= (_RETURNS if self._long else 1) else []
        return None

    def _onward(self, way: _Way) -> Iterator[_Way]:
        """Yield each parse that one more road can make. The pattern begins on the road after the lead-in."""
        geography, matcher, lane = self._geography, self._matcher, _lane(way.passage)
        vertex = vertices(geography, lane)[1]
        lanes = [(road, False) for road in geography.ways(~vertex)]
        if self._wrong_ways:
            lanes += [(road, True) for road in geography.arriving(vertex) if geography.opposite[road] == NO_ROAD]
        for after in lanes:
            metres = geography.lengths[after[0]] * self._rng.uniform(1, 2)
            if after == reverse(geography, lane):
                metres = 0.0 if self._long else metres + _U_TURN
            unvisited = tuple([zone for zone in way.unvisited if after[0] not in zone.roads])
            shapes: set[object] = set()
            for number, passage in enumerate(self._manners(way, after)):
                self._work += 1
                watch = way.watch
                for stretch in matcher.cutter.stretches(self._leg(passage), watch.last):
                    watch = matcher.step(watch, stretch, afresh=way.before is None)
                    if watch.met:
                        yield _Way(watch, way.cost + metres, passage, way, unvisited)
                        return
                for parse in watch.parses:
                    # An odd speed or a stop is taken only if it gets the parse further, or a clock is running.
                    if (shape := _shape(parse.stack)) not in shapes or not number or _is_timed(parse, passage):
                        shapes.add(shape)
                        cost = way.cost + metres + number
                        yield _Way(watch._replace(parses=(parse,)), cost, passage, way, unvisited)

    def _manners(self, way: _Way, lane: Lane) -> Iterator[Traversal]:
        """Yield a road as it is usually driven, and at other speeds or with a stop if the rule may ask for that."""
        plain = Traversal(lane[0], wrong_way=lane[1])
        yield plain
        words = self._matcher.pattern.words
        if way.watch.parses and not self._is_particular(way.watch.parses[0]):
            return
        if not words.isdisjoint({"speed", "duration", "within"} if way.watch.parses else {"speed", "duration"}):
            yield from (plain._replace(measures={"speed": speed}) for speed in SPEEDS)
        if not words.isdisjoint({"stopped", "longest_stop", "together", "duration", "lasting"}):
            end = 0.0
            for stretch in self._matcher.cutter.stretches(whole_leg(self._geography, plain), None):
                end += stretch.metres
                yield from (plain._replace(measures={"stopped": s, STOP_AT: end - stretch.metres / 2}) for s in STOPS)

    def _is_particular(self, parse: Parse) -> bool:
        """A road that crosses a zone's edge is several stretches, so any of the rule's terminals may come up on it."""
        kind = parse.stack[0][0]
        calls = [call for rule in kind.rules for call in rule.find("call")] if isinstance(kind, Definition) else []
        asks = any(call.parts[0].word in ("speed", "stopped", "longest_stop", "together", "duration") for call in calls)
        waits = any(bound.operator.name == "lasting" for bound in parse.bounds)
        return asks or waits or (self._matcher.gradual and bool(self._matcher.pattern.zones) and self._long)


def _is_timed(parse: Parse, passage: Traversal) -> bool:
    """Tell whether a parse is inside a bound on time that this way of driving a road can help to meet."""
    helped = "lasting" if "stopped" in passage.measures else "within"
    return any(bound.operator.name == helped and bound.operator.meter != METRES for bound in parse.bounds)


def _lane(passage: Traversal) -> Lane:
    return passage.road, passage.wrong_way


def _shape(value: Any) -> object:
    """Return a stack without its amounts and routes, which differ on every way."""
    if isinstance(value, tuple):
        return tuple([_shape(item) for item in value])
    if isinstance(value, DrivenTrail) or (
        isinstance(value, float) and not (value.is_integer() and abs(value) < _COUNTER)
    ):
        return None
    return value


def _passages(last: _Way) -> list[Traversal]:
    passages = []
    way: _Way | None = last
    while way:
        passages.append(way.passage)
        way = way.before
    return passages[::-1]
