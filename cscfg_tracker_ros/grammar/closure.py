"""Everything that a nonterminal can begin with after a given terminal: the closures of the paper's Algorithm 2.

A CSCFG's rules depend on the previous terminal, its *context*. So do the unit closure R_u(Y, Z | a) and the
left-corner closure R_l(Y, Z | a). They are worked out when the parser first needs them, over only the
nonterminals that Y can begin with, so their cost does not depend on the size of the grammar.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from cscfg_tracker_ros.errors import InputError

Symbol = Hashable
Terminal = Hashable
Context = Hashable
Node = TypeVar("Node")

MAX_LEFT_CORNERS = 400
"""The most nonterminals that may be expanded before one terminal is produced."""

_CACHE_SIZE = 20_000
_MAX_SWEEPS = 2000


class RuleError(InputError):
    """A rule cannot be read, or cannot be applied."""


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


@dataclass(eq=False, slots=True)
class Expansion:
    """One nonterminal in one context, with its unit rules folded in.

    `empty` is the probability that it derives nothing, and `first` that its string begins with each terminal.
    `scans` are the rules that begin with a terminal, and `calls` those that begin with a nonterminal and go on.
    `corners` is its row of R_l, over the nonterminals that it calls.
    """

    symbol: Symbol
    empty: float
    first: dict[Terminal, float] = field(default_factory=dict)
    scans: dict[Terminal, list[tuple[tuple[Symbol, ...], float, object]]] = field(default_factory=dict)
    calls: list[tuple["Expansion", tuple[Symbol, ...], float]] = field(default_factory=list)
    corners: dict["Expansion", float] = field(default_factory=dict)


class Expansions:
    """Makes the expansions of a grammar, and remembers a bounded number of them.

    A nonterminal whose rules are faulty raises RuleError. Given `on_fault`, it is reported there and has no rules.
    """

    def __init__(self, grammar: Grammar, on_fault: Callable[[RuleError], None] | None = None) -> None:
        self._on_fault = on_fault
        self._grammar = grammar
        self._known: dict[tuple[Symbol, Context], Expansion] = {}

    def of(self, symbol: Symbol, context: Context) -> Expansion:
        """Return the expansion of a nonterminal."""
        found = self._known.get((symbol, context))
        if found is None:
            if len(self._known) > _CACHE_SIZE:
                self._known.clear()
            try:
                found = self._expand(symbol, context)
            except (OverflowError, RuleError) as error:
                fault = error if isinstance(error, RuleError) else self._grammar.endless(symbol)
                if self._on_fault is None:
                    raise fault from None
                self._on_fault(fault)
                found = self._known[symbol, context] = Expansion(symbol, 0.0)
        return found

    def _expand(self, root: Symbol, context: Context) -> Expansion:
        rules, empty = self._gather(root, context)
        family = {symbol: self._known.get((symbol, context)) or Expansion(symbol, empty[symbol]) for symbol in rules}
        new = [expansion for expansion in family.values() if not expansion.corners]
        corners = {symbol: list(_left_corners(rules[symbol], empty)) for symbol in rules}
        units = {symbol: [(corner, p) for corner, rest, p in corners[symbol] if not rest] for symbol in rules}
        unit_closure = closure(units)
        for expansion in new:
            for symbol, weight in unit_closure[expansion.symbol].items():
                expansion.calls += [(family[corner], rest, weight * p) for corner, rest, p in corners[symbol] if rest]
                for p, terminal, rest, note, _ in rules[symbol]:
                    if terminal is not None:
                        expansion.scans.setdefault(terminal, []).append((rest, weight * p, note))
        left_closure = closure(_call_graph(new))
        for expansion in new:
            expansion.corners = left_closure[expansion]
            for corner, weight in expansion.corners.items():
                for terminal, scans in corner.scans.items():
                    for _, p, _ in scans:
                        expansion.first[terminal] = expansion.first.get(terminal, 0.0) + weight * p
            self._known[expansion.symbol, context] = expansion
        return family[root]

    def _gather(self, root: Symbol, context: Context) -> tuple[dict[Symbol, Sequence[Rule]], dict[Symbol, float]]:
        """Return the rules of all that `root` can begin with, and the probability that each derives nothing.

        The two are found together, by sweeping to a fixed point, since a string can begin past an empty symbol.
        """
        rules = {root: self._grammar.rules(root, context)}
        empty = {root: 0.0}
        order = [root]
        for _ in range(_MAX_SWEEPS):
            change = 0.0
            for symbol in order:
                total = 0.0
                for p, terminal, rest, _, _ in rules[symbol]:
                    if terminal is not None:
                        continue
                    for corner in rest:
                        if corner not in rules:
                            rules[corner], empty[corner] = self._grammar.rules(corner, context), 0.0
                            order.append(corner)
                        p *= empty[corner]
                        if not p:
                            break
                    total += p
                if len(order) > MAX_LEFT_CORNERS:
                    raise OverflowError
                change, empty[symbol] = max(change, total - empty[symbol]), total
            if change < 1e-15:
                break
        return rules, empty


def closure(edges: Mapping[Node, Sequence[tuple[Node, float]]]) -> dict[Node, dict[Node, float]]:
    """Return R = (I - P)^-1, the total weight of all paths between two nodes, by Gauss-Jordan elimination on sparse rows.

    Raise OverflowError when the sum does not converge.
    """
    paths: dict[Node, dict[Node, float]] = {node: {} for node in edges}
    for node, row in paths.items():
        for target, weight in edges[node]:
            row[target] = row.get(target, 0.0) + weight
    for pivot, pivot_row in paths.items():
        if not pivot_row:
            continue
        leave = 1.0 - pivot_row.get(pivot, 0.0)
        if leave < 1e-9:
            raise OverflowError
        onward = [(target, weight / leave) for target, weight in pivot_row.items()]
        for row in paths.values():
            if reach := row.get(pivot):
                for target, weight in onward:
                    row[target] = row.get(target, 0.0) + reach * weight
    for node, row in paths.items():
        row[node] = row.get(node, 0.0) + 1.0
    return paths


def _left_corners(
    rules: Sequence[Rule], empty: Mapping[Symbol, float]
) -> Iterator[tuple[Symbol, tuple[Symbol, ...], float]]:
    """Yield each nonterminal that can give a rule its first terminal, what follows it, and the probability."""
    for p, terminal, rest, _, _ in rules:
        if terminal is None:
            for index, corner in enumerate(rest):
                yield corner, rest[index + 1 :], p
                p *= empty[corner]
                if not p:
                    break


def _call_graph(roots: Sequence[Expansion]) -> dict[Expansion, list[tuple[Expansion, float]]]:
    graph: dict[Expansion, list[tuple[Expansion, float]]] = {}
    pending = list(roots)
    while pending:
        caller = pending.pop()
        if caller not in graph:
            graph[caller] = [(callee, p) for callee, _, p in caller.calls]
            pending += [callee for callee, _ in graph[caller]]
    return graph
