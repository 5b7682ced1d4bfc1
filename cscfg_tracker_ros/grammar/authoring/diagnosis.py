"""Says why a class raised no alert on a drive: how far its best parse got, and what stopped it."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.grammar.authoring.retracing import Retraced
from cscfg_tracker_ros.grammar.events.matcher import FOLLOW, Bound, Matcher, Parse, RuleWatch
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.compiler import Definition, RuleFile
from cscfg_tracker_ros.grammar.language.expressions import spoken
from cscfg_tracker_ros.grammar.language.geography import Geography, at_vertex
from cscfg_tracker_ros.grammar.language.measures import Qualified, road_of
from cscfg_tracker_ros.grammar.language.patterns import METRES, Pattern
from cscfg_tracker_ros.grammar.language.stretch_words import PAIR_MEASURES, STRETCH_WORDS, Moment
from cscfg_tracker_ros.grammar.language.stretches import Stretch
from cscfg_tracker_ros.grammar.language.syntax import UNITS, Syntax
from cscfg_tracker_ros.grammar.runtime.explanation import block_name, road_name
from cscfg_tracker_ros.grammar.stochastic.parser import Beam, Column, Parser, Trace, events_of
from cscfg_tracker_ros.records import Label, Tracklets
from cscfg_tracker_ros.roadmap.blocks import Block

_MOST_REASONS = 4  # Reasons in one message; a limit on its length.
_HOLDS = 0.5  # A condition on a measure is taken to hold from this likelihood ratio on.
_WIDE = Beam(0.0, 0.0, 100)  # 100 states; a limit on work, with no floor.
_MOST_PAIRED = 6  # The longest tracks whose pairs are read; a limit on work.
_MEASURED = ("speed", "stopped", "longest_stop", "length", "duration", *PAIR_MEASURES)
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
                    where = f"at {clock_text(scope.time)} {_where(self.pattern.geography, stretch.road)}"
                    said = spoken(value, word.unit, _unit_beside(name, rule)) if value < math.inf else "endless"
                    self.nearest[rule, name] = sign * value, f"{name} was {said} {where}"


def why_missed(
    kind: TrajectoryClass, scans: Iterable[Tracklets], labels: Mapping[int, Label], pair_distance: float = 300.0
) -> str:
    """Explain a miss from the likeliest route of the longest track or, for several vehicles, of the best pair."""
    retraced = Retraced(kind, scans, labels)
    tracks = retraced.longest_first()
    if not tracks:
        return "no track was made of it"
    if kind.vehicles > 1:
        return _unpaired(kind, retraced, tracks, pair_distance)
    drive = retraced.stretches(tracks[0])
    broken = f"there were {len(tracks)} tracks, and a pattern must lie within one; in the longest, " * (len(tracks) > 1)
    return broken + (_unmatched(*_witnessed(kind.matched, drive)) if kind.matched else _outweighed(kind, drive))


def _unpaired(kind: TrajectoryClass, retraced: Retraced, tracks: list[int], distance: float) -> str:
    if len(tracks) < kind.vehicles:
        return f"the rule needs {kind.vehicles} vehicles, and there were {len(tracks)}"
    pairs = itertools.permutations(tracks[:_MOST_PAIRED], 2)
    drives = {pair: drive for pair in pairs if (drive := retraced.in_company(*pair, distance))}
    if not drives:
        return f"no two vehicles came within {distance:g} m of each other, which is grammar.pair_distance"
    if not kind.matched:
        return "the class is weighted and of two vehicles, and no parse of a pair can be shown"
    readings = {pair: _witnessed(kind.matched, drive) for pair, drive in drives.items()}
    meeting = sorted({track for pair, (_, watch) in readings.items() if watch.met for track in pair})
    if 0 < len(meeting) < kind.vehicles:
        return f"only {' and '.join(map(retraced.called, meeting))} meet the rule, and it needs {kind.vehicles} at once"
    track, other = best = max(readings, key=lambda pair: (bool(readings[pair][1].met), readings[pair][0].rank))
    return f"for {retraced.called(track)} with {retraced.called(other)}, {_unmatched(*readings[best])}"


def _witnessed(pattern: Pattern, drive: Sequence[Stretch]) -> tuple[_Witness, RuleWatch]:
    witness = _Witness(pattern)
    return witness, functools.reduce(witness.step, drive, witness.begin(0.0))


def _unmatched(witness: _Witness, watch: RuleWatch) -> str:
    pattern = witness.pattern
    if watch.met:
        return "the likeliest route meets the rule, but the tracker was not sure enough of it for grammar.alert_hold"
    end = Moment(pattern.geography, -1, 0, last=watch.last, time=watch.meters[0])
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
    where = f"{clock_text(scope.time)} {_where(pattern.geography, road)}"
    story = _story(pattern.geography, parse.trace)
    return f"the best parse began at {clock_text(parse.began)}{story} and stopped at {where}: {said}{nearest}"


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
        amount = spoken(
            reading - began,
            "m" if operator.meter == METRES else "s",
            _unit_of(operator.rules[0].parts[2], operator.file),
        )
        verb = "had run out, at" if operator.name == "within" else "had only reached"
        return f"{_quote(operator.file, operator.rules[0])} {verb} {amount}"
    _, operator, trail, done, _ = why
    what = "the drive ended in" if ended else "the drive left"
    return f"{what} {_quote(operator.file, operator.rules[0])} after {done} of its {len(trail.links)} roads"


def _unit_beside(word: str, rule: Definition) -> str:
    """Return the unit in which a rule writes what it compares a word with."""
    for comparison in (found for syntax in rule.rules for found in syntax.find("binary")):
        left, sign, right = comparison.parts
        for side, other in ((left, right), (right, left)):
            if sign.word[0] in "<>" and side.kind == "call" and side.parts[0].word == word:
                unit = _unit_of(other, rule.file)
                return unit if unit and UNITS[unit][1] == STRETCH_WORDS[word].unit else ""
    return ""


def _unit_of(amount: Syntax, file: RuleFile) -> str:
    """Return the unit in which an amount is written, there or in its constant."""
    if amount.kind == "quantity":
        return max((name for name in UNITS if amount.parts[0].word.endswith(name)), key=len)
    known = file.constants.get(amount.parts[0].word) if amount.kind == "call" else None
    return known.written if known else ""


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
