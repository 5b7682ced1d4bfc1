"""Says why a class raised no alert on a drive: how far its best parse got, and what stopped it."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from cscfg_tracker_ros.grammar.events.drive import Drive
from cscfg_tracker_ros.grammar.events.legs import Cutter
from cscfg_tracker_ros.grammar.events.matcher import FOLLOW, Bound, Matcher, Parse
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.compiler import Definition, RuleFile
from cscfg_tracker_ros.grammar.language.expressions import spoken
from cscfg_tracker_ros.grammar.language.geography import Geography, at_vertex
from cscfg_tracker_ros.grammar.language.measures import Qualified, road_of
from cscfg_tracker_ros.grammar.language.patterns import METRES, Pattern
from cscfg_tracker_ros.grammar.language.stretch_words import STRETCH_WORDS, Moment
from cscfg_tracker_ros.grammar.language.stretches import Stretch
from cscfg_tracker_ros.grammar.language.syntax import Syntax
from cscfg_tracker_ros.grammar.runtime.explanation import block_name, clock, road_name
from cscfg_tracker_ros.grammar.stochastic.parser import Beam, Column, Parser, Trace, events_of
from cscfg_tracker_ros.records import Tracklets
from cscfg_tracker_ros.roadmap.blocks import Block

_MOST_REASONS = 4  # Reasons in one message; a limit on its length.
_HOLDS = 0.5  # A condition on a measure is taken to hold from this likelihood ratio on.
_WIDE = Beam(0.0, 0.0, 100)  # 100 states; a limit on work, with no floor.
_MEASURED = ("speed", "stopped", "longest_stop", "length", "duration", "apart", "farthest", "trailed", "together")
_FIELDS = {"length": "metres", "duration": "duration"}


class _Witness(Matcher):
    """Keeps what stopped the parses that had made the most progress and, of those, had lasted longest.

    `nearest` holds, for a rule and a measure, the stretch that came nearest among those that failed by that alone.
    """

    def __init__(self, pattern: Pattern) -> None:
        super().__init__(pattern)
        self.rank = (-1, 0.0)
        self.stops: list[tuple[Parse, Moment, object]] = []
        self.nearest: dict[tuple[Definition, str], tuple[float, str]] = {}

    def stopped(self, parse: Parse, scope: Moment, why: object) -> None:
        if isinstance(why, Definition) and scope.stretch:
            self._compare(parse, scope, why)
        rank = parse.progress, round(scope.time - parse.began, 3)
        if rank > self.rank:
            self.rank, self.stops = rank, []
        if rank == self.rank and (not self.stops or self.stops[0][1].time == scope.time):
            self.stops.append((parse, scope, why))

    def _compare(self, parse: Parse, scope: Moment, rule: Definition) -> None:
        for name in (name for name in _MEASURED if name in self.pattern.words):
            word, stretch = STRETCH_WORDS[name], scope.stretch
            value = word.function(scope)
            for sign, extreme in ((1, math.inf), (-1, 0.0)):
                change = (
                    {_FIELDS[name]: extreme} if name in _FIELDS else {"measures": stretch.measures | {name: extreme}}
                )
                fits = self._options(parse.stack[0], dataclasses.replace(scope, stretch=stretch._replace(**change)))
                if fits and sign * value > self.nearest.get((rule, name), (-math.inf,))[0]:
                    where = f"at {clock(scope.time)} {_where(self.pattern.geography, stretch.road)}"
                    self.nearest[rule, name] = sign * value, f"{name} was {spoken(value, word.unit)} {where}"


def why_missed(kind: TrajectoryClass, scans: Iterable[Tracklets]) -> str:
    """Explain a miss from the likeliest route of the longest track."""
    geography = kind.grammar.geography
    cutter = Cutter(geography, kind.matched.zones if kind.matched else ())
    trees: dict[int, Drive] = {}
    drives: dict[int, list[Stretch]] = {}
    for scan in scans:
        for tracklet in scan.tracklets:
            tree = trees.setdefault(tracklet.track, Drive(geography, tracklet))
            tree.take(tracklet, scan.time)
            tree.refresh()
            if tracklet.ended and (node := tree.likeliest()):
                legs = [tree.leg_so_far(node, scan.time)]
                while node.parent:
                    legs.append(tree.leg_into(node))
                    node = node.parent
                found = drives[tracklet.track] = []
                for leg in reversed(legs):
                    found += cutter.stretches(leg, found[-1] if found else None)
    drive = max(drives.values(), key=lambda stretches: sum(stretch.metres for stretch in stretches), default=())
    if not drive:
        return "no track was made of it"
    if kind.vehicles > 1:
        return "the class is of two vehicles, and only the parse of one vehicle can be shown"
    broken = f"there were {len(drives)} tracks, and a pattern must lie within one; in the longest, " * (len(drives) > 1)
    return broken + (_unmatched(kind.matched, drive) if kind.matched else _outweighed(kind, drive))


def _unmatched(pattern: Pattern, drive: Sequence[Stretch]) -> str:
    witness = _Witness(pattern)
    watch = witness.begin(0.0)
    for stretch in drive:
        watch = witness.step(watch, stretch)
    if watch.met:
        return "the likeliest route meets the rule, but the tracker was not sure enough of it for grammar.alert_hold"
    end = Moment(pattern.geography, -1, 0, last=drive[-1], time=watch.meters[0])
    for parse in watch.parses:
        witness.stopped(parse, end, parse.stack[0] if parse.stack[0][0] is FOLLOW else parse.stack[0][0])
    if not witness.stops:
        return "no parse began"
    reasons = dict.fromkeys(_reason(why, ended=scope is end) for _, scope, why in witness.stops)
    said = "; ".join(list(reasons)[:_MOST_REASONS])
    failed = [why for _, _, why in witness.stops]
    values = [text for (rule, _), (_, text) in witness.nearest.items() if rule in failed]
    nearest = f"; at the nearest fit, {', and '.join(values[:_MOST_REASONS])}" if values else ""
    parse, scope, _ = witness.stops[-1]
    if not parse.progress:
        return f"no parse began: {said} on any road{nearest}"
    road = scope.road if scope.stretch else scope.last.road if scope.last else -1
    where = f"{clock(scope.time)} {_where(pattern.geography, road)}"
    story = _story(pattern.geography, parse.trace)
    return f"the best parse began at {clock(parse.began)}{story} and stopped at {where}: {said}{nearest}"


def _where(geography: Geography, road: int) -> str:
    return f"on {road_name(geography, road)}" if road >= 0 else "off the map"


def _reason(why: Any, *, ended: bool) -> str:
    if isinstance(why, Definition):
        reading = [option for option in why.alternatives if option.terminal]
        quoted = " or ".join(_quote(why.file, option.syntax) for option in reading or why.alternatives)
        if not reading:
            return f"the condition of {quoted} did not hold"
        return f"the drive ended before {quoted}" if ended else f"{quoted} did not fit"
    if isinstance(why[0], Bound):
        (operator, _, began), reading = why
        amount = spoken(reading - began, "m") if operator.meter == METRES else clock(reading - began)
        verb = "had run out, at" if operator.name == "within" else "had only reached"
        return f"{_quote(operator.file, operator.rules[0])} {verb} {amount}"
    _, operator, trail, done, _ = why
    what = "the drive ended in" if ended else "the drive left"
    return f"{what} {_quote(operator.file, operator.rules[0])} after {done} of its {len(trail.links)} roads"


def _quote(file: RuleFile, syntax: Syntax) -> str:
    stop = min([part.start for part in syntax.parts if part.kind == "say"], default=syntax.stop)
    return f"`{' '.join(file.text[syntax.start : stop].split()):.160}` (line {syntax.line})"


def _story(geography: Geography, trace: Trace) -> str:
    notes = [event.note for event in events_of(trace)]
    told = [f"a lap of {block_name(geography, note)}" if isinstance(note, Block) else str(note) for note in notes]
    counted = [(text, len(list(group))) for text, group in itertools.groupby(told)]
    said = ", then ".join(text + f" ({count} times)" * (count > 1) for text, count in counted)
    return f', got as far as "{said}",' if said else ""


def _outweighed(kind: TrajectoryClass, drive: Sequence[Stretch]) -> str:
    """Parse the route from each of its roads on, with no wrong turn."""
    geography, parser = kind.grammar.geography, Parser(kind.grammar)
    route = [stretch for stretch in drive if stretch.road >= 0 and not (stretch.continues or stretch.wrong_way)]
    best: tuple[int, int, Column] | None = None
    for first in range(len(route)):
        after_road = first and not route[first].jumped
        column = parser.begin(kind.start, route[first - 1].road if after_road else at_vertex(route[first].start))
        for last in range(first, len(route) + 1):
            evidence = _evidence(column, route[last]) if last < len(route) else {}
            if column.finished[0]:
                return (
                    f"roads {first + 1} to {last} meet the rule, but ordinary driving or another class explains them "
                    "too well; write it in language 2, which alerts whenever a rule is met, or raise its prior"
                )
            if not evidence:
                break
            column = parser.scan(column, evidence, beam=_WIDE)
        if last > first and (best is None or last - first > best[1] - best[0]):
            best = first, last, column
    if best is None:
        return "no parse began: Start allows none of its roads"
    first, last, column = best
    waiting = {expansion.symbol[0].name: expansion.symbol[0] for expansion, _, _ in column.waiting}  # type: ignore[index]
    names = " or ".join(f"{name} (line {definition.rules[0].line})" for name, definition in waiting.items())
    trace = max(column.scanned.values(), key=lambda score: score[0])[2]
    start = f"the longest parse took roads {first + 1} to {last}{_story(geography, trace)} and stopped in {names}"
    if last == len(route):
        return f"{start}: the drive ended before the pattern did"
    if any(road_of(terminal) == route[last].road for terminal in column.expected):
        return f"{start}: the speed or the stop on {road_name(geography, route[last].road)} did not fit"
    allowed = ", ".join(dict.fromkeys(geography.roadmap.label(road_of(terminal)) for terminal in column.expected))
    return f"{start}: it allows {allowed or 'no road'} there, and not {geography.roadmap.label(route[last].road)}"


def _evidence(column: Column, stretch: Stretch) -> dict[Any, float]:
    def holds(terminal: object) -> bool:
        conditions = terminal.conditions if isinstance(terminal, Qualified) else ()
        return all(condition.likelihood_ratio(stretch.measures) >= _HOLDS for condition in conditions)

    fitting = [terminal for terminal in column.expected if road_of(terminal) == stretch.road and holds(terminal)]
    total = math.fsum(column.expected[terminal] for terminal in fitting)
    return dict.fromkeys(fitting, 1 / total) if total else {}
