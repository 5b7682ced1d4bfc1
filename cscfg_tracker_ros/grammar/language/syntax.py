"""Reads the text of a rule file into a tree. What the tree means is the business of `compiler`."""

import functools
import itertools
import operator
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedInput

from cscfg_tracker_ros.grammar.parsing.closure import RuleError

MAX_CHARACTERS = 200_000
MAX_NESTING = 60

_LANGUAGE = r"""
start: _NEWLINE* (_statement _NEWLINE+)*
_statement: rule | let | use | option
rule: SYMBOL parameters _ARROW alternative ("|" alternative)*
let: "let" NAME "=" expression
use: "use" (NAME | TEXT)
option: NAME (NUMBER | NAME)
parameters: ("(" NAME ("," NAME)* ")")?

alternative: body (weight | each | loop | condition | say)*
body: (symbol | terminal)+ | "nothing"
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
?factor: call | NUMBER -> number | TEXT -> text | MINUS factor -> unary | "(" expression ")"
call: NAME arguments
arguments: ("(" expression ("," expression)* ")")?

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
TEXT: /["\u201c][^"\u201c\u201d\n]*["\u201d]/ | /['\u2018][^'\u2018\u2019\n]*['\u2019]/
_NEWLINE: "\n"
%ignore /[^\S\n]+/
%ignore /#[^\n]*/
"""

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
    start: int
    stop: int

    def error(self, message: str) -> RuleError:
        """Return an error that gives this part's file and line."""
        return RuleError(f"{self.path}, line {self.line}: {message}")


def parse_rules(text: str, path: Path) -> tuple[Syntax, ...]:
    """Return the statements of a rule file."""
    try:
        tree = _parser().parse(_join_lines(text))
    except UnexpectedInput as error:
        raise _syntax_error(error, text, path) from error
    lines = [1]
    for character in text:
        lines.append(lines[-1] + (character == "\n"))

    def convert(part: Any, around: int, depth: int) -> Syntax:
        placed = part.meta if isinstance(part, Tree) else part
        start = min(getattr(placed, "start_pos", around), len(text))
        stop = getattr(placed, "end_pos", start)
        if depth > MAX_NESTING:
            raise RuleError(f"{path}, line {lines[start]}: this is nested over {MAX_NESTING} deep; split it with let")
        if isinstance(part, Token):
            return Syntax("word", (), str(part), path, lines[start], start, stop)
        parts = tuple(convert(child, start, depth + 1) for child in part.children)
        return Syntax(str(part.data), parts, "", path, lines[start], start, stop)

    return convert(tree, 0, 0).parts


@functools.cache
def _parser() -> Lark:
    return Lark(_LANGUAGE, parser="lalr", propagate_positions=True, maybe_placeholders=False)


def _join_lines(text: str) -> str:
    """Blank out the line ends inside a statement, and the comments before them. Every position stays as it was."""
    lines = [(code[0] if (code := _CODE.match(line)) else line).ljust(len(line)) for line in text.split("\n")]
    ends = ["\n"] * len(lines)
    for above, below in itertools.pairwise(number for number, line in enumerate(lines) if line.strip()):
        if lines[above].rstrip().endswith(("|", "->", "\u2192")) or _CONTINUATION.match(lines[below]):
            ends[above:below] = " " * (below - above)
    return "".join(map(operator.add, lines, ends))


def _syntax_error(error: UnexpectedInput, text: str, path: Path) -> RuleError:
    position = max(0, min(error.pos_in_stream or 0, len(text)))
    if isinstance(error, UnexpectedCharacters):
        word, expected = text[position : position + 1], set(error.allowed or ())
    else:
        word, expected = str(getattr(error, "token", "")), set(getattr(error, "accepts", None) or ())
    hint = next((hint for name, hint in _HINTS.items() if name in expected), "a value is missing")
    if word in "\"'\u201c\u2018" and word:
        hint = "text needs a closing quote on the same line"
    found = f"{word!r:.40}" if word.strip() else "end of line"
    return RuleError(f"{path}, line {text.count(chr(10), 0, position) + 1}: unexpected {found}; {hint}")
