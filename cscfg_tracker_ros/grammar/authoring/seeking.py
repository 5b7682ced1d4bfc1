"""Finds drives that meet a rule of language 2.

Such a rule says nothing of how likely a turn is, and a random walk would seldom pass one site three times. So one
parse at a time is driven through the map, and those that have just reached a new state go first. A search alternates
between the shortest ways, which find places, and the longest, which pass time.
"""

import heapq
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from numpy.random import Generator

from cscfg_tracker_ros.grammar.events.legs import STOP_AT, vertices, whole_leg
from cscfg_tracker_ros.grammar.events.matcher import Matcher, Parse, RuleWatch
from cscfg_tracker_ros.grammar.language.compiler import Definition
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.patterns import Pattern
from cscfg_tracker_ros.grammar.language.stretches import Lane, Trail, reverse
from cscfg_tracker_ros.roadmap.graph import NO_ROAD

SPEEDS = (1.0, 3.0, 6.0, 16.0, 25.0, 40.0)
"""m/s, tried where a rule asks how a road was driven."""
STOPS = (20.0, 75.0, 200.0, 700.0, 4000.0)
"""Seconds, likewise."""
_ROADS_A_SEARCH = 12_000  # Roads tried in one search; a limit on work.
_ROADS_A_DRIVE = 60_000  # Roads tried in all the searches for one drive; a limit on work.
_U_TURN = 500.0  # Metres that a driver would rather go than turn round. Assumed.
_RETURNS = 4  # How often a long search may come to one road in one state.
_COUNTER = 100  # A whole number below this is taken for a count, and any other for an amount.


class _Way(NamedTuple):
    watch: RuleWatch
    cost: float
    passage: Traversal
    before: "_Way | None"


class Seeker:
    """Finds drives for one class, each with one road before its pattern."""

    def __init__(self, pattern: Pattern, rng: Generator) -> None:
        self._matcher, self._geography, self._rng = Matcher(pattern), pattern.geography, rng
        self._wrong_ways = "wrong_way" in pattern.words
        self._long = False
        self._work = 0

    def find(self, starts: Sequence[int]) -> list[Traversal] | None:
        """Return a drive whose pattern begins at one of some vertices, or None if none is found in good time."""
        self._work = 0
        for vertex in itertools.chain.from_iterable(self._rng.permutation(starts).tolist() for _ in range(4)):
            if arriving := self._geography.arriving(vertex):
                lead_in = Traversal(int(self._rng.choice(arriving)))
                watch = self._matcher.begin(0.0)
                for stretch in self._matcher.cutter.stretches(whole_leg(self._geography, lead_in), None):
                    watch = self._matcher.step(watch, stretch, afresh=False)
                first = list(self._onward(_Way(watch, 0.0, lead_in, None)))
                for _ in range(2 * bool(first)):
                    if found := self._search(first):
                        return _passages(found)
                    self._long = not self._long
            if self._work > _ROADS_A_DRIVE:
                break
        return None

    def _search(self, first: list[_Way]) -> _Way | None:
        ages: dict[object, int] = {}
        visits: Counter[object] = Counter()
        frontier: list[tuple[int, float, float, object, _Way]] = []
        ways, limit = first, self._work + _ROADS_A_SEARCH
        while self._work < limit:
            for way in ways:
                if way.watch.met:
                    return way
                shape = _shape(way.watch.parses[0].stack)
                rank = -ages.setdefault(shape, len(ages)), -way.cost if self._long else way.cost, self._rng.random()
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
            for number, passage in enumerate(self._manners(way, after)):
                self._work += 1
                watch = way.watch
                for stretch in matcher.cutter.stretches(whole_leg(geography, passage), watch.last):
                    watch = matcher.step(watch, stretch, afresh=way.before is None)
                for parses in [()] if watch.met else [(parse,) for parse in watch.parses]:
                    yield _Way(watch._replace(parses=parses), way.cost + metres + number, passage, way)

    def _manners(self, way: _Way, lane: Lane) -> Iterator[Traversal]:
        """Yield a road as it is usually driven, and at other speeds or with a stop if the rule may ask for that."""
        plain = Traversal(lane[0], wrong_way=lane[1])
        yield plain
        words = self._matcher.pattern.words
        if way.watch.parses and not self._is_particular(way.watch.parses[0]):
            return
        if not words.isdisjoint({"speed", "duration", "within"} if way.watch.parses else {"speed", "duration"}):
            yield from (plain._replace(measures={"speed": speed}) for speed in SPEEDS)
        if not words.isdisjoint({"stopped", "longest_stop", "duration", "lasting"}):
            end = 0.0
            for stretch in self._matcher.cutter.stretches(whole_leg(self._geography, plain), None):
                end += stretch.metres
                yield from (plain._replace(measures={"stopped": s, STOP_AT: end - stretch.metres / 2}) for s in STOPS)

    def _is_particular(self, parse: Parse) -> bool:
        """A road that crosses a zone's edge is several stretches, so any of the rule's terminals may come up on it."""
        kind = parse.stack[0][0]
        calls = [call for rule in kind.rules for call in rule.find("call")] if isinstance(kind, Definition) else []
        asks = any(call.parts[0].word in ("speed", "stopped", "longest_stop", "duration") for call in calls)
        waits = any(bound.operator.name == "lasting" for bound in parse.bounds)
        return asks or waits or (self._matcher.gradual and bool(self._matcher.pattern.zones) and self._long)


def _lane(passage: Traversal) -> Lane:
    return passage.road, passage.wrong_way


def _shape(value: Any) -> object:
    """Return a stack without its amounts and routes, which differ on every way."""
    if isinstance(value, tuple):
        return tuple([_shape(item) for item in value])
    if isinstance(value, Trail) or (isinstance(value, float) and not (value.is_integer() and abs(value) < _COUNTER)):
        return None
    return value


def _passages(last: _Way) -> list[Traversal]:
    passages = []
    way: _Way | None = last
    while way:
        passages.append(way.passage)
        way = way.before
    return passages[::-1]
