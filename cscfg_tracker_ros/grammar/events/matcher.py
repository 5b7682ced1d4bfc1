"""Tells whether any part of a drive meets a rule of language 2.

A parse is the stack of symbols that it has still to meet, and a new one begins at every stretch. Parses have no
probability, so none is dropped for being unlikely, and two with the same stack are one. The limits of `within`,
`lasting` and `driving` are kept beside the stack: of two parses that differ only in those, one is dropped if the other
is at least as well off in each. So a clock adds no parses.

A parse that finishes is a *match*, and the search then begins anew. A match that begins where the last one ended
only makes that one longer, so a state that lasts, such as being in a zone, is one match.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Final, NamedTuple

from cscfg_tracker_ros.grammar.events.legs import Cutter, Leg
from cscfg_tracker_ros.grammar.language.compiler import Alternative, Definition
from cscfg_tracker_ros.grammar.language.patterns import CLOCK, Operator, Pattern
from cscfg_tracker_ros.grammar.language.road_grammar import bindings_of
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.language.stretch_words import CALENDAR, GRADUAL, Moment
from cscfg_tracker_ros.grammar.language.stretches import DrivenTrail, Stretch
from cscfg_tracker_ros.grammar.stochastic.parser import ParseEvent, Trace

MAX_PARSES: Final = 2000
MAX_REMEMBERED: Final = 2000
"""Stretches of a remembered route."""
MAX_DEPTH: Final = 1000
"""Symbols on a stack."""
SLACK: Final = 50.0
"""Metres that `follow` may skip or stray at a time: a tracker may miss a short road, or add one."""
GAP_SLACK: Final = 300.0
"""The same where the track had a gap."""
MAX_WORK: Final = 50_000
"""Steps of parsing on one stretch."""
_KEPT_MATCHES: Final = 8  # The latest matches of a drive; a limit on memory.
_ADJACENT: Final = 0.5  # Seconds within which a match begins where the last one ended.
_MOMENTARY: Final = frozenset({"back", "left", "right", "corner", "longest_stop"})  # Two in a row are two matches.
_FOR_EVER: Final = 1e9  # Seconds or metres: more than any drive has.

Symbol = tuple[Any, ...]
"""A definition and its arguments, or one of the marks below with its own."""
END, BIND, FOLLOW, SAY = "end of a bound", "end of a route", "in a route", "say"

Meters = tuple[float, float, float]
"""The time, and the seconds on the move and the metres so far."""
Option = tuple[Alternative, tuple[Symbol, ...], object]
"""An alternative that applies, with its symbols and what it says."""


class Bound(NamedTuple):
    """A bound that a parse is inside. `ease` is the reading at which it is met, negated if that must be passed."""

    operator: Operator
    ease: float
    began: float


class Parse(NamedTuple):
    """The top of `stack` comes first. `progress` counts the changes of `terminal`, which is the last that was met."""

    stack: tuple[Symbol, ...]
    bounds: tuple[Bound, ...]
    trace: Trace
    began: float
    progress: int
    terminal: object


class Match(NamedTuple):
    """A drive's match of some `number`: when it `began`, the `time` at which it was first met, and when it `ended`."""

    number: int
    began: float
    time: float
    ended: float
    trace: Trace


Matches = tuple[Match, ...]


class RuleWatch(NamedTuple):
    """All that is known of one class after some drive. It never changes. `met` are its latest matches."""

    parses: Sequence[Parse] = ()
    meters: Meters = (0.0, 0.0, 0.0)
    history: tuple[Stretch, ...] = ()
    steps: int = 0
    met: Matches = ()

    @property
    def last(self) -> Stretch | None:
        return self.history[-1] if self.history else None


class Matcher:
    """Matches one class. A rule that is faulty, or takes over MAX_WORK on a stretch, raises RuleError.

    `on_overflow` is told when parses had to be dropped. A class is `gradual` if time on one stretch can make it met.
    If matches may be `overlapping`, the search goes on after one, and so tells how long it holds. `work` counts steps.
    """

    def __init__(
        self, pattern: Pattern, on_overflow: Callable[[], None] = lambda: None, *, overlapping: bool = False
    ) -> None:
        self.pattern = pattern
        self.cutter = Cutter(pattern.geography, pattern.zones)
        self.gradual = not pattern.words.isdisjoint({*GRADUAL, "lasting", "driving"})
        self.dated = not pattern.words.isdisjoint(CALENDAR)
        self.work = 0
        self._limit = MAX_WORK
        self._remembered = MAX_REMEMBERED if "as" in pattern.words else 1
        self._on_overflow, self._overlapping = on_overflow, overlapping
        self._joins = _ADJACENT if pattern.words.isdisjoint(_MOMENTARY) else -1e-3

    def begin(self, time: float) -> RuleWatch:
        """Return the watch before any road."""
        return RuleWatch(meters=(time, 0.0, 0.0))

    def drive(self, watch: RuleWatch, leg: Leg) -> RuleWatch:
        """Return the watch after a leg."""
        for stretch in self.cutter.stretches(leg, watch.last):
            watch = self.step(watch, stretch)
        return watch

    def so_far(self, watch: RuleWatch, leg: Leg) -> RuleWatch:
        """Return the watch while a leg is still being driven.

        A rule is then met only if it would still be met however long the leg's last stretch went on.
        """
        stretches = self.cutter.stretches(leg, watch.last)
        for stretch in stretches[:-1]:
            watch = self.step(watch, stretch)
        after = self.step(watch, stretches[-1]) if stretches else watch
        if after.met is not watch.met and self.gradual:
            measures = {**stretches[-1].measures, "stopped": _FOR_EVER, "longest_stop": _FOR_EVER}
            endless = stretches[-1]._replace(metres=_FOR_EVER, duration=_FOR_EVER, moving=_FOR_EVER, measures=measures)
            return after if self.step(watch, endless).met is not watch.met else watch
        return after

    def step(self, watch: RuleWatch, stretch: Stretch, *, afresh: bool = True) -> RuleWatch:
        """Return the watch after one more stretch. Unless `afresh`, no new parse begins."""
        (clock, moving, metres), last, pattern = watch.meters, watch.last, self.pattern
        clock = clock if math.isnan(stretch.began) else stretch.began
        self._limit = self.work + MAX_WORK
        scope = Moment(pattern.geography, last.road if last else -1, stretch.start, last=last, time=clock)
        scope.position, scope.cast, scope.time_zone = stretch.ends[0], stretch.cast, pattern.time_zone
        parses = list(watch.parses)
        if afresh:
            start = RuleWatch((), (clock, moving, metres), watch.history, watch.steps)
            parses += self._expand([Parse(((pattern.start,),), (), None, clock, 0, None)], start, scope)[0]
        scope.road, scope.stretch = stretch.road, stretch
        options: dict[Symbol, list[Option]] = {}
        moved = [after for parse in parses for after in self._read(parse, scope, options)]
        self.work += len(parses)
        meters = clock + stretch.duration, moving + stretch.moving, metres + stretch.metres
        watch = RuleWatch((), meters, (*watch.history, stretch)[-self._remembered :], watch.steps + 1, watch.met)
        if not moved:
            return watch
        scope = Moment(pattern.geography, stretch.road, stretch.end, last=stretch, time=meters[CLOCK])
        scope.position, scope.cast, scope.time_zone = stretch.ends[1], stretch.cast, pattern.time_zone
        waiting, finished = self._expand(moved, watch, scope)
        if finished is None:
            return watch._replace(parses=waiting)
        met = self._with_match(watch.met, finished, meters[CLOCK] if self.gradual else clock, meters[CLOCK])
        return watch._replace(parses=waiting if self._overlapping else (), met=met)

    def over_budget(self, why: str) -> RuleError:
        """Return the error of a rule that takes too much work."""
        start = self.pattern.start.rules[0]
        name = start.path.name.partition(".")[0]
        return start.error(f"the rule {name} is over its budget: {why}; use fewer repetitions, or bound it with within")

    def _with_match(self, met: Matches, parse: Parse, time: float, ended: float) -> Matches:
        if met and parse.began <= met[-1].ended + self._joins:
            return *met[:-1], met[-1]._replace(ended=ended)
        return *met[1 - _KEPT_MATCHES :], Match(met[-1].number + 1 if met else 1, parse.began, time, ended, parse.trace)

    def stopped(self, parse: Parse, scope: Moment, why: object) -> None:
        """Note a way that a parse could not take: for an alternative, a bound, or the mark of a route."""

    def _read(self, parse: Parse, scope: Moment, options: dict[Symbol, list[Option]]) -> Iterator[Parse]:
        """Yield what a parse becomes by reading the stretch of a scope."""
        stack, bounds, trace, began, progress, terminal = parse
        top = stack[0]
        if top[0] is FOLLOW:
            if (after := _follow(top, scope.stretch)) is None:
                self.stopped(parse, scope, top)
            else:
                yield Parse((after, *stack[1:]), bounds, trace, began, progress + after[3] - top[3], None)
            return
        found = options.get(top)
        if found is None:
            found = options[top] = self._options(top, scope)
        if not found:
            self.stopped(parse, scope, top[0])
        for alternative, rest, note in found:
            noted = trace if note is None else (trace, ParseEvent(note, scope.time))
            yield Parse(rest + stack[1:], bounds, noted, began, progress + (alternative is not terminal), alternative)

    def _expand(self, parses: list[Parse], watch: RuleWatch, scope: Moment) -> tuple[list[Parse], Parse | None]:
        """Apply all that needs no stretch. Return the parses that wait for one, and the oldest that has finished."""
        seen: dict[tuple[Symbol, ...], list[Parse]] = {}
        options: dict[Symbol, list[Option]] = {}
        met: Parse | None = None
        pending = parses[::-1]
        while pending:
            parse = pending.pop()
            self.work += 1
            if self.work > self._limit:
                raise self.over_budget(f"it takes over {MAX_WORK:,} steps on one road")
            if not parse.stack:
                met = met if met and met.began <= parse.began else parse
            elif len(parse.stack) > MAX_DEPTH:
                raise self._endless(parse)
            elif _is_new(parse, seen):
                pending += self._rewrite(parse, watch, scope, options)
        waiting = [parse for rivals in seen.values() for parse in rivals if self._waits(parse, watch, scope)]
        if len(waiting) > MAX_PARSES:
            self._on_overflow()
            waiting = sorted(waiting, key=lambda parse: (-parse.progress, -parse.began))[:MAX_PARSES]
        return waiting, met

    def _waits(self, parse: Parse, watch: RuleWatch, scope: Moment) -> bool:
        """Tell whether a parse can read the next stretch, which must begin before any `within` has run out."""
        kind = parse.stack[0][0]
        if kind is not FOLLOW and (isinstance(kind, str) or not kind.reads):
            return False
        for bound in parse.bounds:
            if bound.operator.name == "within" and watch.meters[bound.operator.meter] > bound.ease:
                self.stopped(parse, scope, (bound, watch.meters[bound.operator.meter]))
                return False
        return True

    def _rewrite(
        self, parse: Parse, watch: RuleWatch, scope: Moment, options: dict[Symbol, list[Option]]
    ) -> list[Parse]:
        stack, bounds, trace, began, progress, terminal = parse
        top, rest = stack[0], stack[1:]
        kind = top[0]
        stacks: list[tuple[Symbol, ...]] = []
        if kind is END:
            bound, bounds = bounds[-1], bounds[:-1]
            reading = watch.meters[bound.operator.meter]
            if bound.operator.name == "within" or reading >= -bound.ease - 1e-6:
                stacks = [rest]
            else:
                self.stopped(parse, scope, (bound, reading))
        elif kind is BIND:
            count = watch.steps - top[1]
            if count <= MAX_REMEMBERED:
                stacks = [((*top[2], DrivenTrail(self.pattern.geography, watch.history, count)), *rest)]
            else:
                self._on_overflow()
        elif kind is FOLLOW:
            stacks = [rest] if _is_followed(top) else []
        elif kind is SAY:
            stacks, trace = [rest], (trace, ParseEvent(top[1], scope.time))
        elif not isinstance(kind, Operator):
            found = options.get(top)
            if found is None:
                found = options[top] = self._options(top, scope)
            if not found and not kind.reads:
                self.stopped(parse, scope, kind)
            stacks = [symbols + rest if note is None else (*symbols, (SAY, note), *rest) for _, symbols, note in found]
        elif kind.name == "repeat":
            _, inner, least, most = top
            stacks = [rest] if least <= 0 else []
            if most > 0:
                stacks.append((inner, (kind, inner, max(least - 1, 0), most - 1), *rest))
        elif kind.name == "as":
            stacks = [(top[1], (BIND, watch.steps, top[2]), *rest)]
        elif kind.name == "follow":
            stacks = [((FOLLOW, kind, top[1], 0, 0.0), *rest)] if top[1].links else []
        else:
            reading = watch.meters[kind.meter]
            bounds = (*bounds, Bound(kind, (reading + top[2]) * (1 if kind.name == "within" else -1), reading))
            stacks = [(top[1], (END, kind), *rest)]
        return [Parse(stack, bounds, trace, began, progress, terminal) for stack in stacks]

    def _options(self, symbol: Symbol, scope: Moment) -> list[Option]:
        """Return the alternatives that read the scope's stretch or, if it has none, those that need none."""
        definition, *arguments = symbol
        found: list[Option] = []
        for alternative in definition.alternatives:
            if (alternative.terminal is None) != (scope.stretch is None):
                continue
            bindings = bindings_of(alternative, scope, arguments) if alternative.loops else (arguments,)
            self.work += len(bindings)
            for scope.values in bindings:
                for test in (alternative.terminal, *alternative.conditions, alternative.weight):
                    if test and not test(scope) > 0:
                        break
                else:
                    rest = tuple([(used, *[value(scope) for value in values]) for used, values in alternative.rest])
                    found.append((alternative, rest, alternative.say(scope) if alternative.say else None))
        return found

    def _endless(self, parse: Parse) -> RuleError:
        named = (symbol[0] for symbol in parse.stack if isinstance(symbol[0], Definition))
        definition = next(named, self.pattern.start)
        text = f"{definition.name} expands without end; a rule must not begin with itself, so repeat with + or *"
        return definition.rules[0].error(text)


def _is_new(parse: Parse, seen: dict[tuple[Symbol, ...], list[Parse]]) -> bool:
    """Enter a parse among those with its stack, unless one of them is as well off. Drop those that are worse off."""
    rivals = seen.setdefault(parse.stack, [])
    if rivals:
        if any(_is_as_well_off(rival, parse) for rival in rivals):
            return False
        rivals[:] = [rival for rival in rivals if not _is_as_well_off(parse, rival)]
    rivals.append(parse)
    return True


def _is_as_well_off(parse: Parse, other: Parse) -> bool:
    return all(one.ease >= two.ease for one, two in zip(parse.bounds, other.bounds, strict=True))


def _follow(mark: Symbol, stretch: Stretch) -> Symbol | None:
    """Return the mark of a route after a stretch: how many of its roads are done, and the metres strayed since."""
    _, operator, trail, done, strayed = mark
    if stretch.continues and not strayed:
        return mark
    links, skipped = trail.links, 0.0
    for index in range(done, len(links)):
        if skipped > (GAP_SLACK if stretch.jumped else SLACK):
            break
        if links[index].lane == stretch.lane:
            return FOLLOW, operator, trail, index + 1, 0.0
        skipped += links[index].metres
    blind = stretch.road < 0 or (done < len(links) and links[done].jumped)
    strayed += stretch.metres
    return (FOLLOW, operator, trail, done, strayed) if strayed <= (GAP_SLACK if blind else SLACK) else None


def _is_followed(mark: Symbol) -> bool:
    _, _, trail, done, strayed = mark
    return done > 0 and not strayed and math.fsum([link.metres for link in trail.links[done:]]) <= SLACK
