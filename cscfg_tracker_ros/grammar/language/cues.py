"""Works out from a rule's text where it can begin and end, so that it need not be parsed anywhere else.

These are the FIRST and LAST sets of compiler theory, over a few facts of a road that are quick to see. They err only
towards parsing: a test that is not understood can hold on any road.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Final, NamedTuple

from cscfg_tracker_ros.grammar.language.compiler import Definition
from cscfg_tracker_ros.grammar.language.expressions import Expression
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.language.syntax import Syntax

IN_ZONE: Final = 1
"""The road touches one of the rule's zones."""
BY_ZONE: Final = 2
"""It does, or the road before it does."""
WRONG_WAY: Final = 4
OFF_ROAD: Final = 8
U_TURN: Final = 16
TURN: Final = 32
"""It is entered by a turn, or it or the road before it is a jog."""
AGAIN: Final = 64
"""The vehicle has driven this road before."""
RETRACED: Final = 128
"""It has driven it in the other direction."""
BEHIND: Final = 256
"""The other vehicle of a pair has driven it."""

Cue = frozenset[int]
"""Sets of those facts. A road has the cue if it has all the facts of any one set."""
ANYWHERE: Final[Cue] = frozenset({0})

_FACTS: Final = {
    "inside": IN_ZONE,
    "enters": IN_ZONE,
    "leaves": BY_ZONE,
    "wrong_way": WRONG_WAY,
    "off_road": OFF_ROAD,
    "back": U_TURN,
    "left": TURN,
    "right": TURN,
    "corner": TURN,
}
_MANY: Final = 1000  # Where counting stops.
_ROUNDS: Final = 20  # Passes over the rules, after which they are taken to fit anywhere; a limit on work.


class Cues(NamedTuple):
    """What the `first` and the `last` road of a match must show, and the least that it takes."""

    first: Cue = frozenset()
    last: Cue = frozenset()
    may_be_empty: bool = False
    seconds: float = 0.0
    metres: float = 0.0
    turns: int = 0


def has_cue(facts: int, cue: Cue) -> bool:
    return 0 in cue or any(facts & needed == needed for needed in cue)


def cues_of(
    start: Definition, constant_in: Callable[[Definition, Syntax], Expression], *, backwards: bool = False
) -> Cues:
    """Return the cues of a rule. `constant_in` compiles an expression of a definition, or raises RuleError."""
    known: dict[Definition, Cues] = {start: Cues()}
    for _ in range(_ROUNDS):
        before = dict(known)
        for definition in reversed(before):
            reader = _Reader(definition, known, constant_in, frozenset({AGAIN, RETRACED} if backwards else {AGAIN}))
            known[definition] = _either(reader.part(part) for rule in definition.rules for part in rule.parts[2:])
        if known == before:
            return known[start]
    return Cues(ANYWHERE, ANYWHERE)


class _Reader:
    """Reads one definition, given what is `known` so far of the others. `again` is the cue of `follow`."""

    def __init__(
        self,
        definition: Definition,
        known: dict[Definition, Cues],
        constant_in: Callable[[Definition, Syntax], Expression],
        again: Cue,
    ) -> None:
        self._definition, self._known, self._constant_in, self._again = definition, known, constant_in, again
        rules = definition.rules
        self._variables = {name.word for rule in rules for name in rule.parts[1].parts}
        for kind, place in (("loop", 0), ("memory", 1)):
            self._variables |= {found.parts[place].word for rule in rules for found in rule.find(kind)}

    def part(self, syntax: Syntax) -> Cues:
        parts = syntax.parts
        match syntax.kind:
            case "alternative":
                return _in_turn([self.part(item) for item in parts[0].parts])
            case "symbol":
                return self._known.setdefault(self._definition.file.definitions[parts[0].word], Cues())
            case "terminal":
                cue = self._again if _word(parts[0]) == "follow" else self._test(parts[0])
                return Cues(cue, cue, turns=int(all(needed & TURN for needed in cue)))
            case "group":
                return _either(map(self.part, parts))
        inner = self.part(parts[0])
        if syntax.kind == "bound" and parts[1].word != "within":
            amount, unit = self._amount(parts[2])
            seconds, metres = (amount, 0.0) if unit == "s" else (0.0, amount)
            return inner._replace(seconds=max(inner.seconds, seconds), metres=max(inner.metres, metres))
        if syntax.kind == "times":
            least = int(min(self._amount(parts[1])[0], _MANY))
        else:
            least = int(syntax.kind != "repeat" or parts[1].word == "+")
        if least < 1:
            return Cues(inner.first, inner.last, may_be_empty=True)
        return inner._replace(turns=min(inner.turns * least, _MANY))

    def _amount(self, syntax: Syntax) -> tuple[float, str]:
        """Return the value and the unit of a constant. Any other may be as little as 0."""
        if any(_word(call) in self._variables for call in syntax.find("call")):
            return 0.0, ""
        try:
            found = self._constant_in(self._definition, syntax)
        except RuleError:
            return 0.0, ""
        return (found.value, found.unit) if isinstance(found.value, float) else (0.0, "")

    def _test(self, syntax: Syntax) -> Cue:
        sign = syntax.parts[1].word if syntax.kind == "binary" else ""
        if sign in ("and", "or"):
            one, other = self._test(syntax.parts[0]), self._test(syntax.parts[2])
            return one | other if sign == "or" else frozenset(a | b for a in one for b in other)
        if sign in ("<", "<=") and self._is_word(syntax.parts[0], {"behind": BEHIND}):
            return frozenset({BEHIND})
        return frozenset({_FACTS[_word(syntax)]}) if self._is_word(syntax, _FACTS) else ANYWHERE

    def _is_word(self, syntax: Syntax, words: Mapping[str, int]) -> bool:
        """A constant or an argument hides the word of its name."""
        word = _word(syntax)
        return word in words and word not in self._variables and word not in self._definition.file.constants


def _word(syntax: Syntax) -> str:
    return syntax.parts[0].word if syntax.kind == "call" else ""


def _either(options: Iterable[Cues]) -> Cues:
    first, last, may_be_empty, seconds, metres, turns = zip(*options, strict=True)
    least = min(seconds), min(metres), min(turns)
    return Cues(frozenset().union(*first), frozenset().union(*last), any(may_be_empty), *least)


def _in_turn(items: list[Cues]) -> Cues:
    whole = Cues(may_be_empty=True)
    for item in items:
        first = whole.first | item.first if whole.may_be_empty else whole.first
        last = whole.last | item.last if item.may_be_empty else item.last
        least = max(whole.seconds, item.seconds), max(whole.metres, item.metres), whole.turns + item.turns
        whole = Cues(first, last, whole.may_be_empty and item.may_be_empty, *least)
    return whole
