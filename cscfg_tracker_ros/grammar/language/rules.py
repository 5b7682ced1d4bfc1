"""What the parser asks of a grammar."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from cscfg_tracker_ros.errors import InputError

Symbol = Hashable
Terminal = Hashable
Context = Hashable


class RuleError(InputError):
    """A rule cannot be read, or cannot be applied. `line` and `column` count from 1, and are 0 if it has no place."""

    path: Path | None = None
    line = 0
    column = 0
    reason = ""


def error_at(path: Path, line: int, column: int, reason: str) -> RuleError:
    """Return the error of a place in a rule file."""
    error = RuleError(f"{path}, line {line}: {reason}")
    error.path, error.line, error.column, error.reason = path, line, column, reason
    return error


class Rule(NamedTuple):
    """X -> terminal rest, where the terminal may be None and the rest may be empty.

    The parser records the `note` of a rule with a terminal whenever it is used. `source` is for the rule's maker.
    """

    probability: float
    terminal: Terminal | None
    rest: tuple[Symbol, ...]
    note: object = None
    source: object = None


class Grammar(Protocol):
    """A CSCFG whose rules are made on demand."""

    def rules(self, symbol: Symbol, context: Context, /) -> Sequence[Rule]:
        """Return the rules of a nonterminal. Their probabilities sum to one, unless there is none."""

    def context_after(self, terminal: Terminal, /) -> Context:
        """Return what later rules may know of a terminal."""

    def endless(self, symbol: Symbol, /) -> RuleError:
        """Return the error for a nonterminal that expands without end."""
