"""Turns the expressions of a rule file into functions of a `Scope`, and checks the kind of every value.

Each function is put together from the vocabulary and from arithmetic, so no text of the file is ever run as code.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cscfg_tracker_ros.errors import nearest_hint
from cscfg_tracker_ros.grammar.language.calendar import days_of, seconds_of_day
from cscfg_tracker_ros.grammar.language.comparisons import USE_DURING, check_comparison
from cscfg_tracker_ros.grammar.language.geography import Geography, Zone
from cscfg_tracker_ros.grammar.language.measures import MEASURES
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.language.stretch_words import CALENDAR, STRETCH_WORDS
from cscfg_tracker_ros.grammar.language.syntax import UNITS, Syntax
from cscfg_tracker_ros.grammar.language.vocabulary import PLACES, Scope, Word
from cscfg_tracker_ros.roadmap.blocks import Block
from cscfg_tracker_ros.roadmap.zones import zones_called

Evaluate = Callable[[Scope], Any]

_LARGEST = 1e30  # The size at which arithmetic stops, so that products stay finite.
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
_DIMENSIONS = {"s": "a time", "m": "a distance", "m/s": "a speed"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_ASKED_FOR = ("now", "track", "name", "mark", "other_track", "other_name", "other_mark")
_GUESSES = {
    **dict.fromkeys(("time", "time_of_day", "clock", "hour", "night", "between"), USE_DURING),
    **dict.fromkeys(("day", "weekday", "weekend", "day_of_week"), 'for the day of the week write days("Sat-Sun")'),
    **dict.fromkeys(("id", "vehicle", "leader"), 'write track == 12, name == "van" or mark == "interest"'),
}
_WRITTEN = {"time of day": "; write it as 22:00", "text": "; put it in quotes"}


class Expression(NamedTuple):
    """A function of a scope, and the kind of value that it gives. `unit` is that of a number, where it is known.

    A constant has its `value`, and a number the unit in which it was `written`.
    """

    evaluate: Evaluate
    kind: str
    unit: str = ""
    value: object = None
    written: str = ""


def constant(value: object, kind: str, unit: str = "", written: str = "") -> Expression:
    """Return an expression that always has one value."""
    return Expression(lambda _: value, kind, unit, value, written)


def both(first: Evaluate, second: Evaluate) -> Evaluate:
    """Return the product of two tests. The second is skipped when the first gives 0."""
    return lambda scope: (value := first(scope)) and min(value * second(scope), _LARGEST)


@dataclass(eq=False)
class Dialect:
    """The `words` of one version of the language, and those words and `zones` that a class has used so far.

    Each word that is `used` comes with the place where it first was. `calendar` are the tests of the time of day
    and the day of the week, and `compared` the words of `_ASKED_FOR` with the constants that they are compared with.
    """

    words: Mapping[str, Word]
    used: dict[str, Syntax] = field(default_factory=dict)
    zones: dict[Zone, None] = field(default_factory=dict)
    calendar: list[Evaluate] = field(default_factory=list)
    compared: list[tuple[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Names:
    """What an expression may refer to. `knows` lists what its scope will hold, out of "junction" and "road"."""

    geography: Geography
    values: Mapping[str, Expression]
    knows: tuple[str, ...]
    dialect: Dialect

    def compile(self, syntax: Syntax, kind: str = "") -> Expression:
        """Return an expression, which must be of `kind` if one is given."""
        if syntax.kind == "text" and kind in ("zone", "place"):
            return constant(self._zone(syntax), "zone")
        found: Expression = getattr(self, f"_{syntax.kind}")(*syntax.parts)
        if kind and found.kind != kind and not (kind == "place" and found.kind in PLACES):
            hint = '; pass zone("name") in place of the bare name' if found.kind == "text" and kind in PLACES else ""
            hint = hint or (f"; {USE_DURING}" if found.kind == "time of day" else _WRITTEN.get(kind, ""))
            raise syntax.error(f"a {kind} is needed here, not a {found.kind}{hint}")
        return found

    def words(self, syntax: Syntax) -> Expression:
        """Return what `say` says: a block, or text with the value of each {name} put in."""
        if syntax.kind != "text":
            return self.compile(syntax, "block")
        pieces = re.split(r"\{(\w+)\}", syntax.parts[0].word[1:-1])
        for name in pieces[1::2]:
            if name not in self.values or self.values[name].kind not in ("number", "text", "zone", "time of day"):
                raise syntax.error(f"{{{name}}} must name a number, a text or a zone{nearest_hint(name, self.values)}")
        parts = [self.values[piece] if i % 2 else constant(piece, "text") for i, piece in enumerate(pieces)]
        return Expression(lambda scope: "".join([_said(part, scope) for part in parts]), "text")

    def _number(self, digits: Syntax) -> Expression:
        return constant(min(float(digits.word), _LARGEST), "number")

    def _quantity(self, written: Syntax) -> Expression:
        name = max((name for name in UNITS if written.word.endswith(name)), key=len)
        factor, unit = UNITS[name]
        return constant(min(float(written.word.removesuffix(name)) * factor, _LARGEST), "number", unit, name)

    def _clock(self, written: Syntax) -> Expression:
        try:
            return constant(seconds_of_day(written.word), "time of day")
        except ValueError as error:
            raise written.error(str(error)) from None

    def _text(self, quoted: Syntax) -> Expression:
        return constant(quoted.word[1:-1], "text")

    def _unary(self, sign: Syntax, operand: Syntax) -> Expression:
        found = self.compile(operand, "number")
        value = found.evaluate
        if sign.word == "-" and isinstance(found.value, float):
            return constant(-found.value, "number")
        if sign.word == "-":
            return Expression(lambda scope: -value(scope), "number")
        return Expression(lambda scope: max(0.0, 1.0 - value(scope)), "number")

    def _binary(self, left: Syntax, sign: Syntax, right: Syntax) -> Expression:
        comparing = sign.word in ("==", "!=")
        one = self.compile(left, "" if comparing else "number")
        other = self.compile(right, one.kind)
        first, second, unit = one.evaluate, other.evaluate, ""
        if sign.word in ("*", "/"):
            unit = one.unit if right.kind == "number" else other.unit * (left.kind == "number" and sign.word == "*")
        elif sign.word not in ("and", "or"):
            check_units(sign, one.unit, other.unit)
            unit = (one.unit or other.unit) * (sign.word in ("+", "-"))
        if sign.word in _COMPARISONS and self.dialect.words is STRETCH_WORDS:
            for side, fixed in ((left, other), (right, one)):
                if side.kind == "call" and side.parts[0].word not in self.values and fixed.value is not None:
                    check_comparison(side.parts[0].word, sign, fixed.value, fixed.unit, mirrored=side is right)
                    if side.parts[0].word in _ASKED_FOR and sign.word != "!=":
                        self.dialect.compared.append((side.parts[0].word, fixed.value))
        if comparing:
            same, equal = _same_block if one.kind == "block" else operator.eq, sign.word == "=="
            return Expression(lambda scope: same(first(scope), second(scope)) == equal, "number")
        evaluate = (both if sign.word == "and" else _ARITHMETIC[sign.word])(first, second)
        if one.value is None or other.value is None:
            return Expression(evaluate, "number", unit)
        written = (one.written or other.written) * bool(unit)
        return constant(float(evaluate(Scope(self.geography, -1, 0))), "number", unit, written)

    def _call(self, name: Syntax, arguments: Syntax) -> Expression:
        if name.word in self.values and not arguments.parts:
            return self.values[name.word]
        if name.word in _SPECIAL_FORMS:
            return self._special(name, arguments.parts)
        if name.word not in self.dialect.words:
            raise self._unknown(name)
        function, takes, gives, needs, unit, _ = self.dialect.words[name.word]
        self.dialect.used.setdefault(name.word, name)
        if needs == "constant" and self.knows:
            raise name.error(f"'{name.word}' makes a zone, so it can only be used in let")
        if needs in ("road", "junction") and needs not in self.knows:
            where = "an alternative that begins with a terminal" if needs == "road" else "a rule"
            raise name.error(f"'{name.word}' speaks of a {needs}, so it can only be used in {where}")
        if len(arguments.parts) != len(takes):
            raise name.error(f"'{name.word}' is written as {name.word}{'(' + ', '.join(takes) + ')' if takes else ''}")
        values = [self.compile(part, kind) for part, kind in zip(arguments.parts, takes, strict=True)]
        evaluate = _applied(function, [value.evaluate for value in values])
        if name.word == "days":
            _check_days(arguments.parts[0], values[0])
        if name.word in CALENDAR and all(value.value is not None for value in values):
            self.dialect.calendar.append(evaluate)
        if needs == "constant":
            check_units(name, values[-1].unit, "m")
            zone = evaluate(Scope(self.geography, -1, 0))
            self.dialect.zones[zone] = None
            return constant(zone, gives)
        return Expression(evaluate, gives, unit)

    def _unknown(self, name: Syntax) -> RuleError:
        word, second = name.word, self.dialect.words is STRETCH_WORDS
        if word in MEASURES:
            return name.error(f"{word} is compared in a terminal and joined by and, as {{any and {word} < 4}}")
        if word == "follow" and second:
            return name.error("follow(route) stands for many roads, so it is written outside braces")
        if word in (*STRETCH_WORDS, "follow", "within", "lasting", "driving", "times", "as") and not second:
            return name.error(f"unknown name '{word}'; the word needs the line: language 2")
        if word in _GUESSES and second:
            return name.error(f"unknown name '{word}'; {_GUESSES[word]}")
        known = [*self.values, *self.dialect.words, *MEASURES, *_SPECIAL_FORMS]
        hint = nearest_hint(word, known) or "; define it with let, or make it an argument of the rule"
        return name.error(f"unknown name '{word}'{hint}")

    def _special(self, name: Syntax, arguments: tuple[Syntax, ...]) -> Expression:
        """Compile list(...), and zone("name") and zones("prefix"), which are looked up at once."""
        if name.word == "list" and arguments:
            first, kind, *_ = self.compile(arguments[0])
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
        self.dialect.zones[zone] = None
        if not zone.roads and self.dialect.words is not STRETCH_WORDS:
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


def check_units(where: Syntax, found: str, wanted: str) -> None:
    """Refuse a number of one dimension in place of another. One with no known unit will do for any."""
    if found and wanted and found != wanted:
        raise where.error(f"{_DIMENSIONS[found]} and {_DIMENSIONS[wanted]} do not go together; check the units")


def _check_days(where: Syntax, days: Expression) -> None:
    if not isinstance(days.value, str):
        raise where.error('days needs a text or a constant, as in days("Mon-Fri")')
    try:
        days_of(days.value)
    except ValueError as error:
        raise where.error(str(error)) from None


def _said(part: Expression, scope: Scope) -> str:
    value = part.evaluate(scope)
    if part.kind == "time of day":
        return "{:02}:{:02}".format(*divmod(int(value) // 60, 60))
    return spoken(value, part.unit, part.written)


def spoken(value: Zone | str | float, unit: str = "", written: str = "") -> str:
    """Return a value as it is said in an explanation, if possible in the unit in which the rule is `written`."""
    if isinstance(value, Zone):
        return value.name
    if isinstance(value, str):
        return value
    if written:
        value, unit = value / UNITS[written][0], written
    elif unit == "s" and value >= 60 and value % 60 == 0:
        value, unit = value / 60, "min"
    digits = f"{value:.0f}" if abs(value) >= 10 else f"{value:.3g}" if written else f"{value:.2g}"
    return f"{digits} {unit}".rstrip()
