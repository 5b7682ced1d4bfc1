"""Compiles what language 2 adds to rules: groups, repetition, bounds on time and distance, and remembered routes.

Each becomes a nonterminal of the class `Operator`, whose arguments hold the symbol that it applies to.
"""

import dataclasses
import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cscfg_tracker_ros.grammar.language.compiler import (
    START,
    Alternative,
    Compiler,
    Definition,
    Limit,
    RuleFile,
    Use,
    Variables,
    nameless,
)
from cscfg_tracker_ros.grammar.language.cues import ANYWHERE, Cues, cues_of
from cscfg_tracker_ros.grammar.language.expressions import Dialect, Evaluate, Expression, Names
from cscfg_tracker_ros.grammar.language.geography import Geography, Zone
from cscfg_tracker_ros.grammar.language.stretch_words import STRETCH_WORDS
from cscfg_tracker_ros.grammar.language.syntax import Syntax

CLOCK, MOVING, METRES = range(3)
"""The meters that a bound can read."""

_COUNTS = {"*": (0, math.inf), "+": (1, math.inf), "?": (0, 1)}


@dataclass(eq=False)
class Operator(Definition):
    """A nonterminal that the matcher itself works out. Its `name` says which it is, and its arguments follow.

    repeat: a symbol, and the least and the most times. within, lasting and driving: a symbol, and an amount on
    `meter`. as: a symbol, and one that is given its route as one more argument. follow: a route.
    """

    meter: int = CLOCK


class Pattern(NamedTuple):
    """A class of language 2, with the zones and the words, operators included, that it uses.

    `calendar` and `compared` are those of its `Dialect`.
    """

    geography: Geography
    start: Definition
    zones: tuple[Zone, ...]
    words: frozenset[str]
    cues: Cues = Cues(ANYWHERE, ANYWHERE)
    time_zone: datetime.tzinfo = datetime.UTC
    calendar: tuple[Evaluate, ...] = ()
    compared: tuple[tuple[str, Any], ...] = ()


class PatternCompiler(Compiler):
    """Compiles one class of language 2."""

    words = STRETCH_WORDS

    def pattern(self, file: RuleFile, time_zone: datetime.tzinfo) -> Pattern:
        """Return the class of a file that has been compiled."""
        start, dialect = file.definitions[START], self.dialect
        cues = cues_of(start, self._constant_in, backwards="backwards" in dialect.used)
        asked = tuple(dialect.calendar), tuple(dialect.compared)
        return Pattern(self._geography, start, tuple(dialect.zones), frozenset(dialect.used), cues, time_zone, *asked)

    def _constant_in(self, definition: Definition, syntax: Syntax) -> Expression:
        return Names(self._geography, definition.file.constants, (), Dialect(self.words)).compile(syntax)

    def _is_terminal(self, syntax: Syntax) -> bool:
        test = syntax.parts[0]
        return syntax.kind == "terminal" and not (test.kind == "call" and test.parts[0].word == "follow")

    def _terminal(self, syntax: Syntax, names: Names) -> tuple[Evaluate, tuple[Limit, ...]]:
        return names.compile(syntax.parts[0], "number").evaluate, ()

    def _sequence(self, items: Sequence[Syntax], file: RuleFile, names: Names, variables: Variables) -> tuple[Use, ...]:
        """What comes after `as` is a nonterminal of its own, since only then is the route known."""
        for index, item in enumerate(items):
            if item.kind == "memory":
                wider = [*variables, (item.parts[1].word, "route")]
                rest = self._sequence(items[index + 1 :], file, self._names(file, wider, road=False), wider)
                after = Alternative(item, (), None, (), (), None, False, rest, None)
                definition, slots = nameless("a group", item, file, wider, [after])
                symbols = self._symbol(item.parts[0], file, names, variables), (definition, slots[:-1])
                before = super()._sequence(items[:index], file, names, variables)
                return *before, self._operator("as", item, file, *map(_as_value, symbols))
        return super()._sequence(items, file, names, variables)

    def _symbol(self, syntax: Syntax, file: RuleFile, names: Names, variables: Variables) -> Use:
        if syntax.kind == "symbol" or self._is_terminal(syntax):
            return super()._symbol(syntax, file, names, variables)
        if syntax.kind == "group":
            alternatives = [self._alternative(part, file, variables) for part in syntax.parts]
            return nameless("a group", syntax, file, variables, alternatives)
        if syntax.kind == "memory":
            raise syntax.error("as must come last after its part; put brackets round what it should remember")
        if syntax.kind == "terminal":
            routes = syntax.parts[0].parts[1].parts
            if len(routes) != 1:
                raise syntax.error("'follow' is written as follow(route)")
            return self._operator("follow", syntax, file, names.compile(routes[0], "route").evaluate)
        inner = _as_value(self._symbol(syntax.parts[0], file, names, variables))
        if syntax.kind == "bound":
            return self._bound(syntax, file, names, inner)
        if syntax.kind == "times":
            count = names.compile(syntax.parts[1], "number").evaluate
            return self._operator("repeat", syntax, file, inner, count, count)
        if syntax.parts[1].word not in _COUNTS:
            raise syntax.error("unexpected '/'; a part is repeated with *, + or times")
        least, most = _COUNTS[syntax.parts[1].word]
        return self._operator("repeat", syntax, file, inner, lambda _: least, lambda _: most)

    def _bound(self, syntax: Syntax, file: RuleFile, names: Names, inner: Evaluate) -> Use:
        _, keyword, written = syntax.parts
        amount = names.compile(written, "number")
        if amount.unit not in ("s", "m"):
            raise keyword.error(f"{keyword.word} needs a time or a distance with its unit, or a constant that has one")
        meter = METRES if amount.unit == "m" else MOVING if keyword.word == "driving" else CLOCK
        tail = dataclasses.replace(syntax, start=keyword.start, line=keyword.line, column=keyword.column)
        return self._operator(keyword.word, tail, file, inner, amount.evaluate, meter=meter)

    def _operator(self, name: str, syntax: Syntax, file: RuleFile, *arguments: Evaluate, meter: int = CLOCK) -> Use:
        self.dialect.used.setdefault(name, syntax)
        return Operator(name, file, [syntax], meter=meter), arguments


def _as_value(use: Use) -> Evaluate:
    definition, arguments = use
    return lambda scope: (definition, *[argument(scope) for argument in arguments])
