"""Turns the expressions of a rule file into functions of a `Scope`, and checks the kind of every value.

Each function is put together from the vocabulary and from arithmetic, so no text of the file is ever run as code.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from cscfg_tracker_ros.errors import nearest_hint
from cscfg_tracker_ros.grammar.language.geography import Geography, Zone
from cscfg_tracker_ros.grammar.language.measures import MEASURES
from cscfg_tracker_ros.grammar.language.syntax import Syntax
from cscfg_tracker_ros.grammar.language.vocabulary import PLACES, WORDS, Scope
from cscfg_tracker_ros.roadmap.blocks import Block
from cscfg_tracker_ros.roadmap.zones import zones_called

Evaluate = Callable[[Scope], Any]

_LARGEST = 1e30
_ARITHMETIC: dict[str, Callable[[Evaluate, Evaluate], Evaluate]] = {
    "+": lambda a, b: lambda s: x if abs(x := a(s) + b(s)) < _LARGEST else math.copysign(_LARGEST, x),
    "-": lambda a, b: lambda s: x if abs(x := a(s) - b(s)) < _LARGEST else math.copysign(_LARGEST, x),
    "*": lambda a, b: lambda s: x if abs(x := a(s) * b(s)) < _LARGEST else math.copysign(_LARGEST, x),
    "/": lambda a, b: lambda s: max(-_LARGEST, min(a(s) / x, _LARGEST)) if (x := b(s)) else 0.0,
    "or": lambda a, b: lambda s: max(a(s), b(s)),
    "<": lambda a, b: lambda s: a(s) < b(s),
    "<=": lambda a, b: lambda s: a(s) <= b(s),
    ">": lambda a, b: lambda s: a(s) > b(s),
    ">=": lambda a, b: lambda s: a(s) >= b(s),
}
_SPECIAL_FORMS = ("zone", "zones", "list")


class Expression(NamedTuple):
    """A function of a scope, and the kind of value that it gives."""

    evaluate: Evaluate
    kind: str


def constant(value: object, kind: str) -> Expression:
    """Return an expression that always has one value."""
    return Expression(lambda _: value, kind)


def both(first: Evaluate, second: Evaluate) -> Evaluate:
    """Return the product of two tests. The second is skipped when the first gives 0."""
    return lambda scope: (value := first(scope)) and min(value * second(scope), _LARGEST)


@dataclass(frozen=True)
class Names:
    """What an expression may refer to. `knows` lists what its scope will hold, out of "junction" and "road"."""

    geography: Geography
    values: Mapping[str, Expression]
    knows: tuple[str, ...]

    def compile(self, syntax: Syntax, kind: str = "") -> Expression:
        """Return an expression, which must be of `kind` if one is given."""
        if syntax.kind == "text" and kind in ("zone", "place"):
            return constant(self._zone(syntax), "zone")
        found: Expression = getattr(self, f"_{syntax.kind}")(*syntax.parts)
        if kind and found.kind != kind and not (kind == "place" and found.kind in PLACES):
            hint = '; pass zone("name") in place of the bare name' if found.kind == "text" and kind in PLACES else ""
            raise syntax.error(f"a {kind} is needed here, not a {found.kind}{hint}")
        return found

    def words(self, syntax: Syntax) -> Expression:
        """Return what `say` says: a block, or text with the value of each {name} put in."""
        if syntax.kind != "text":
            return self.compile(syntax, "block")
        pieces = re.split(r"\{(\w+)\}", syntax.parts[0].word[1:-1])
        for name in pieces[1::2]:
            if name not in self.values or self.values[name].kind not in ("number", "text", "zone"):
                raise syntax.error(f"{{{name}}} must name a number, a text or a zone{nearest_hint(name, self.values)}")
        parts = [self.values[piece] if i % 2 else constant(piece, "text") for i, piece in enumerate(pieces)]
        return Expression(lambda scope: "".join(_spoken(part.evaluate(scope)) for part in parts), "text")

    def _number(self, digits: Syntax) -> Expression:
        return constant(min(float(digits.word), _LARGEST), "number")

    def _text(self, quoted: Syntax) -> Expression:
        return constant(quoted.word[1:-1], "text")

    def _unary(self, sign: Syntax, operand: Syntax) -> Expression:
        value = self.compile(operand, "number").evaluate
        if sign.word == "-":
            return Expression(lambda scope: -value(scope), "number")
        return Expression(lambda scope: max(0.0, 1.0 - value(scope)), "number")

    def _binary(self, left: Syntax, sign: Syntax, right: Syntax) -> Expression:
        if sign.word in ("==", "!="):
            first, kind = self.compile(left)
            second, equal = self.compile(right, kind).evaluate, sign.word == "=="
            same = _same_block if kind == "block" else operator.eq
            return Expression(lambda scope: same(first(scope), second(scope)) == equal, "number")
        first, second = self.compile(left, "number").evaluate, self.compile(right, "number").evaluate
        if sign.word == "and":
            return Expression(both(first, second), "number")
        return Expression(_ARITHMETIC[sign.word](first, second), "number")

    def _call(self, name: Syntax, arguments: Syntax) -> Expression:
        if name.word in self.values and not arguments.parts:
            return self.values[name.word]
        if name.word in _SPECIAL_FORMS:
            return self._special(name, arguments.parts)
        if name.word in MEASURES:
            raise name.error(f"{name.word} is compared in a terminal and joined by and, as {{any and {name.word} < 4}}")
        if name.word not in WORDS:
            known = [*self.values, *WORDS, *MEASURES, *_SPECIAL_FORMS]
            hint = nearest_hint(name.word, known) or "; define it with let, or make it an argument of the rule"
            raise name.error(f"unknown name '{name.word}'{hint}")
        function, takes, gives, needs = WORDS[name.word]
        if needs and needs not in self.knows:
            where = "an alternative that begins with a terminal" if needs == "road" else "a rule"
            raise name.error(f"'{name.word}' speaks of a {needs}, so it can only be used in {where}")
        if len(arguments.parts) != len(takes):
            raise name.error(f"'{name.word}' is written as {name.word}{'(' + ', '.join(takes) + ')' if takes else ''}")
        values = [self.compile(part, kind).evaluate for part, kind in zip(arguments.parts, takes, strict=True)]
        return Expression(_applied(function, values), gives)

    def _special(self, name: Syntax, arguments: tuple[Syntax, ...]) -> Expression:
        """Compile list(...), and zone("name") and zones("prefix"), which are looked up at once."""
        if name.word == "list" and arguments:
            first, kind = self.compile(arguments[0])
            if kind.startswith("list of "):
                raise name.error("a list cannot hold lists; use a for clause for each")
            items = [first, *(self.compile(argument, kind).evaluate for argument in arguments[1:])]
            return Expression(lambda scope: tuple([item(scope) for item in items]), f"list of {kind}")
        if len(arguments) != 1 or arguments[0].kind != "text" or name.word == "list":
            raise name.error(f"'{name.word}' is written as {name.word}(\"name\")")
        if name.word == "zone":
            return constant(self._zone(arguments[0]), "zone")
        prefix = arguments[0].parts[0].word[1:-1]
        found = zones_called(self.geography.roadmap, prefix)
        if not found:
            raise name.error(f"no zone's name begins with '{prefix}'; add one to map.zones or map.zone_files")
        return constant(tuple(self._zone(arguments[0], zone) for zone in found), "list of zone")

    def _zone(self, text: Syntax, name: str = "") -> Zone:
        name = name or text.parts[0].word[1:-1]
        if name not in self.geography.roadmap.zones:
            hint = nearest_hint(name, self.geography.roadmap.zones) or "; add it to map.zones or map.zone_files"
            raise text.error(f"the map has no zone '{name}'{hint}")
        zone = self.geography.zone(name)
        if not zone.roads:
            raise text.error(f"no road touches the zone '{name}'; make it larger")
        return zone


def _applied(function: Callable[..., Any], values: list[Evaluate]) -> Evaluate:
    match values:
        case []:
            return function
        case [a]:
            return lambda scope: function(scope, a(scope))
        case [a, b]:
            return lambda scope: function(scope, a(scope), b(scope))
    return lambda scope: function(scope, *[value(scope) for value in values])


def _same_block(first: Block, second: Block) -> bool:
    """A block is the same whichever way round it is driven."""
    return first is second or (first.clockwise != second.clockwise and set(first.corners) == set(second.corners))


def _spoken(value: Zone | str | float) -> str:
    if isinstance(value, Zone):
        return value.name
    return value if isinstance(value, str) else f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}"
