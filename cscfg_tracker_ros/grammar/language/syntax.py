"""Reads the text of a rule file into a tree. What the tree means is the business of `compiler`."""

import functools
import itertools
import operator
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedInput

from cscfg_tracker_ros.grammar.language.rules import RuleError, error_at

MAX_CHARACTERS = 200_000
MAX_NESTING = 60

UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), (1.0, "s")),
    **dict.fromkeys(("min", "minute", "minutes"), (60.0, "s")),
    **dict.fromkeys(("h", "hour", "hours"), (3600.0, "s")),
    **dict.fromkeys(("m", "metres", "meters"), (1.0, "m")),
    "km": (1000.0, "m"),
    "m/s": (1.0, "m/s"),
    "km/h": (1 / 3.6, "m/s"),
    "mph": (0.44704, "m/s"),
}
"""Each unit, as a multiple of the one in which rules reckon."""

_LANGUAGE = r"""
start: _NEWLINE* (_statement _NEWLINE+)*
_statement: rule | let | use | option
rule: SYMBOL parameters _ARROW alternative ("|" alternative)*
let: "let" NAME "=" expression
use: "use" (NAME | TEXT)
option: NAME (NUMBER | NAME | TEXT)
parameters: ("(" NAME ("," NAME)* ")")?

alternative: body (weight | each | loop | condition | say)*
body: _item+ | "nothing"
symbol: SYMBOL arguments
terminal: call | "{" expression "}"
weight: "[" expression "]"
each: "[" expression "each" "]"
loop: "for" NAME "in" expression
condition: "if" expression
say: "say" expression

?expression: conjunction | expression OR conjunction -> binary
?conjunction: negation | conjunction AND negation -> binary
?negation: comparison | NOT negation -> unary
?comparison: sum | sum COMPARE sum -> binary
?sum: product | sum (PLUS | MINUS) product -> binary
?product: factor | product TIMES factor -> binary
?factor: _atom | TEXT -> text | MINUS factor -> unary
_atom: call | number | quantity | clock | "(" expression ")"
number: NUMBER
quantity: QUANTITY
clock: CLOCK
call: NAME arguments

OR: "or"
AND: "and"
NOT: "not"
PLUS: "+"
MINUS: "-"
TIMES: "*" | "/"
COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">"
_ARROW: "->" | "\u2192"
SYMBOL: /[A-Z]\w*/
NAME: /[a-z_]\w*/
NUMBER: /(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?/
QUANTITY.2: /(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?[^\S\n]*(UNITS)\b/
CLOCK.3: /\d\d?:\d\d(:\d\d)?/
TEXT: /["\u201c][^"\u201c\u201d\n]*["\u201d]/ | /['\u2018][^'\u2018\u2019\n]*['\u2019]/
_NEWLINE: "\n"
%ignore /[^\S\n]+/
%ignore /#[^\n]*/
""".replace("UNITS", "|".join(sorted(UNITS, key=len, reverse=True)).replace("/", r"\/"))

# Language 2 has groups, so there a bracket holds arguments only if it touches the name before it.
_ITEMS = {
    1: r"""
_item: symbol | terminal
arguments: ("(" expression ("," expression)* ")")?
""",
    2: r"""
_item: symbol | terminal | group | repeat | times | bound | memory
group: "(" alternative ("|" alternative)* ")"
repeat: _item (PLUS | TIMES | PERHAPS)
times: _item "times" _atom
bound: _item (WITHIN | LASTING | DRIVING) _atom
memory: _item "as" NAME
arguments: (_OPEN expression ("," expression)* ")")?
PERHAPS: "?"
WITHIN: "within"
LASTING: "lasting"
DRIVING: "driving"
_OPEN.2: /(?<=\w)\(/
""",
}
_SECOND = re.compile(r"(?m)^[^\S\n]*language[^\S\n]+2[^\S\n]*(#.*)?$")
_STATEMENT = re.compile(r"\S|\s*((let|use|language|vehicles|prior|alert|feedback|time_zone)\s|.*(->|\u2192))")

_CODE = re.compile(r"""(?:["\u201c][^"\u201c\u201d]*["\u201d]|['\u2018][^'\u2018\u2019]*['\u2019]|[^#])*""")
_CONTINUATION = re.compile(r"\s*([|\[*+]|(for|if|say|and|or)\b)")
_HINTS = {
    "_ARROW": "a rule is written as Name -> alternative | alternative",
    "RPAR": "a ')' is missing",
    "RSQB": "a weight is written as [0.5]",
    "RBRACE": "a '}' is missing",
    "EQUAL": "a constant is written as let name = value",
    "IN": "a choice is written as for name in list",
    "LET": "a line begins with a nonterminal (which has a capital letter), let, use or an option",
    "NOTHING": "an alternative needs a terminal, a nonterminal or the word nothing",
    "LSQB": "a terminal with and, or, < or > is written in braces, as {left and speed < 4}",
}


@dataclass(frozen=True, slots=True)
class Syntax:
    """A part of a rule file. `kind` names a rule of the language, or is "word" for a name, number, text or sign.

    It stands at `text[start:stop]` of its file, and a word has that text as its `word`.
    """

    kind: str
    parts: tuple["Syntax", ...]
    word: str
    path: Path
    line: int
    column: int
    start: int
    stop: int

    def find(self, kind: str) -> Iterator["Syntax"]:
        """Yield each part of a kind, at any depth."""
        if self.kind == kind:
            yield self
        for part in self.parts:
            yield from part.find(kind)

    def error(self, message: str) -> RuleError:
        """Return an error that gives this part's place."""
        return error_at(self.path, self.line, self.column, message)


def language_of(text: str) -> int:
    """Return the version of the language in which a file is to be read."""
    return 2 if _SECOND.search(text) else 1


def parse_rules(text: str, path: Path) -> tuple[Syntax, ...]:
    """Return the statements of a rule file."""
    language = language_of(text)
    try:
        tree = _parser(language).parse(_join_lines(text, language))
    except UnexpectedInput as error:
        raise _syntax_error(error, text, path, language) from error
    lines = [1]
    for character in text:
        lines.append(lines[-1] + (character == "\n"))

    def convert(part: Any, around: int, depth: int) -> Syntax:
        placed = part.meta if isinstance(part, Tree) else part
        start = min(getattr(placed, "start_pos", around), len(text))
        stop = getattr(placed, "end_pos", start)
        place = path, lines[start], start - text.rfind("\n", 0, start)
        if depth > MAX_NESTING:
            raise error_at(*place, f"this is nested over {MAX_NESTING} deep; split it with let")
        if isinstance(part, Token):
            return Syntax("word", (), str(part), *place, start, stop)
        parts = tuple(convert(child, start, depth + 1) for child in part.children)
        return Syntax(str(part.data), parts, "", *place, start, stop)

    return convert(tree, 0, 0).parts


@functools.cache
def _parser(language: int) -> Lark:
    return Lark(_LANGUAGE + _ITEMS[language], parser="lalr", propagate_positions=True, maybe_placeholders=False)


def _join_lines(text: str, language: int) -> str:
    """Blank out the line ends inside a statement, and the comments before them. Every position stays as it was."""
    lines = [(code[0] if (code := _CODE.match(line)) else line).ljust(len(line)) for line in text.split("\n")]
    ends = ["\n"] * len(lines)
    for above, below in itertools.pairwise(number for number, line in enumerate(lines) if line.strip()):
        indented = language > 1 and not _STATEMENT.match(lines[below])
        if indented or lines[above].rstrip().endswith(("|", "->", "\u2192")) or _CONTINUATION.match(lines[below]):
            ends[above:below] = " " * (below - above)
    return "".join(map(operator.add, lines, ends))


def _syntax_error(error: UnexpectedInput, text: str, path: Path, language: int) -> RuleError:
    position = max(0, min(error.pos_in_stream or 0, len(text)))
    if isinstance(error, UnexpectedCharacters):
        word, expected = text[position : position + 1], set(error.allowed or ())
    else:
        word, expected = str(getattr(error, "token", "")), set(getattr(error, "accepts", None) or ())
    hint = next((hint for name, hint in _HINTS.items() if name in expected), "a value is missing")
    if word in "\"'\u201c\u2018" and word:
        hint = "text needs a closing quote on the same line"
    if text[max(position - 1, 0) : position + 1].endswith(":") or word.lower() in ("am", "pm"):
        hint = "a time of day is written as 22:00"
    if language == 1:
        with suppress(UnexpectedInput):
            _parser(2).parse(_join_lines(text, 2))
            hint += "; repetition and groups need the line: language 2"
    found = f"{word!r:.40}" if word.strip() else "end of line"
    line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
    return error_at(path, line, column, f"unexpected {found}; {hint}")
