"""Everything that a nonterminal can begin with after a given terminal: the closures of the paper's Algorithm 2.

A CSCFG's rules depend on the previous terminal, its *context*. So do the unit closure R_u(Y, Z | a) and the
left-corner closure R_l(Y, Z | a). They are worked out when the parser first needs them, over only the
nonterminals that Y can begin with, so their cost does not depend on the size of the grammar.
"""

from collections.abc import Callable
from typing import TypeVar

from cscfg_tracker_ros.grammar.language.rules import Context, Grammar, RuleError, Symbol, Terminal

Key = TypeVar("Key")

MAX_LEFT_CORNERS = 300
"""The most nonterminals that may be expanded before one terminal is produced."""

_MAX_FOLDS = 20_000  # Folds for one cycle of left corners; a limit on work.


class Expansion:
    """One nonterminal in one context, with its unit rules folded in.

    `empty` is the probability that it derives nothing, and `first` that its string begins with each terminal.
    `scans` are the rules that begin with a terminal, by (terminal, rest, note). `calls` are those that begin with a
    nonterminal and go on, by (its expansion, rest). `corners` is its row of R_l - I, over what it calls.
    """

    def __init__(self, symbol: Symbol) -> None:
        self.symbol = symbol
        self.empty = 0.0
        self.first: dict[Terminal, float] = {}
        self.scans: dict[tuple[Terminal, tuple[Symbol, ...], object], float] = {}
        self.calls: dict[tuple[Expansion, tuple[Symbol, ...]], float] = {}
        self.corners: dict[Expansion, float] = {}


class Expansions:
    """Makes the expansions of a grammar, and remembers two generations of up to `kept` each.

    A nonterminal whose rules are faulty raises RuleError. Given `on_fault`, it is reported there and has no rules.
    """

    def __init__(self, grammar: Grammar, on_fault: Callable[[RuleError], None] | None = None, kept: int = 3000) -> None:
        self._kept = kept
        self._grammar = grammar
        self._on_fault = on_fault
        self._known: dict[tuple[Symbol, Context], Expansion] = {}
        self._older: dict[tuple[Symbol, Context], Expansion] = {}
        self._family: dict[Symbol, Expansion] = {}
        self._unfinished: set[Expansion] = set()
        self._cyclic = False

    def of(self, symbol: Symbol, context: Context) -> Expansion:
        """Return the expansion of a nonterminal."""
        key = symbol, context
        found = self._known.get(key)
        if found is None:
            if len(self._known) > self._kept:
                self._known, self._older = {}, self._known
            try:
                found = self._older.get(key) or self._expand(symbol, context)
            except RuleError as error:
                if self._on_fault is None:
                    raise
                self._on_fault(error)
                found = Expansion(symbol)
            self._known[key] = found
        return found

    def _expand(self, symbol: Symbol, context: Context) -> Expansion:
        """Sum the series I + P + P^2 + ... of both closures. With no cycle of left corners, one pass does that."""
        self._family, self._unfinished, self._cyclic = {}, set(), False
        root = self._visit(symbol, context)
        size, work = -1.0, 0
        while self._cyclic:
            members = list(self._family.values())
            before, size = size, sum(e.empty + sum(e.first.values()) + sum(e.corners.values()) for e in members)
            if size - before <= 1e-15 * size:
                break
            work += len(members)
            if work > _MAX_FOLDS:
                raise self._grammar.endless(symbol)
            for member in reversed(members):
                self._fold(member, context)
        for member in self._family.values():
            self._known[member.symbol, context] = member
        return root

    def _visit(self, symbol: Symbol, context: Context) -> Expansion:
        found = self._known.get((symbol, context)) or self._family.get(symbol) or self._older.get((symbol, context))
        if found is None:
            if len(self._family) > MAX_LEFT_CORNERS:
                raise self._grammar.endless(symbol)
            found = self._family[symbol] = Expansion(symbol)
            self._unfinished.add(found)
            self._fold(found, context)
            self._unfinished.remove(found)
        elif found in self._unfinished:
            self._cyclic = True
        return found

    def _fold(self, expansion: Expansion, context: Context) -> None:
        """Work an expansion out from its rules, and from those of its left corners as they now stand."""
        new = Expansion(expansion.symbol)
        for p, terminal, rest, note, _ in self._grammar.rules(expansion.symbol, context):
            if terminal is not None:
                new.scans[terminal, rest, note] = new.scans.get((terminal, rest, note), 0.0) + p
                new.first[terminal] = new.first.get(terminal, 0.0) + p
                continue
            for index, symbol in enumerate(rest, start=1):
                corner = self._visit(symbol, context)
                _accumulate(new.first, corner.first, p)
                if corner.corners:
                    _accumulate(new.corners, corner.corners, p)
                if index == len(rest):
                    _accumulate(new.scans, corner.scans, p)
                    _accumulate(new.calls, corner.calls, p)
                else:
                    new.corners[corner] = new.corners.get(corner, 0.0) + p
                    new.calls[corner, rest[index:]] = new.calls.get((corner, rest[index:]), 0.0) + p
                p *= corner.empty
                if not p:
                    break
            new.empty += p
        expansion.empty, expansion.first, expansion.scans = new.empty, new.first, new.scans
        expansion.calls, expansion.corners = new.calls, new.corners


def _accumulate(total: dict[Key, float], part: dict[Key, float], weight: float) -> None:
    for key, value in part.items():
        total[key] = total.get(key, 0.0) + weight * value
