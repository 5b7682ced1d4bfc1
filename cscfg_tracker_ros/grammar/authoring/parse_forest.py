"""All parses of some routes, and the inside-outside algorithm over them.

An item says that a state derives the roads from one position of a route to another. Each of its edges is one way to
do so: by a rule and the item of its rest, or by the items of its head and its tail. Which parses there are does not
depend on the weights, so the forest is made once.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.authoring.unfolding import State, TooLargeError, Unfolding
from cscfg_tracker_ros.grammar.language.rules import Context, Grammar, Rule, Symbol, Terminal

MAX_STATES = 200_000
"""The most states that the parse of one route may have."""

MAX_EDGES = 3_000_000
_MAX_ROUNDS = 20_000  # Iterations; a limit on work.
_CERTAIN = 0  # The item of no symbols, and the choice of no rule. Both have probability one.


class Choice(NamedTuple):
    """A rule that some parse uses, and the nonterminal and context that it belongs to."""

    symbol: Symbol
    context: Context
    rule: Rule


class ParseForest:
    """The parses of strings of contexts: where each route begins, and then its roads.

    `unparsed` gives, for the index of each string that has no parse, how many of its roads some derivation can drive.
    """

    def __init__(self, grammar: Grammar, start: Symbol, strings: Sequence[Sequence[Context]]) -> None:
        self.unparsed: dict[int, int] = {}
        self._after = grammar.context_after
        self._rules = functools.lru_cache(maxsize=20_000)(grammar.rules)
        self._choices: dict[Choice, int] = {}
        self._spans = [0]
        self._edges: list[tuple[int, int, int, int]] = []
        roots = []
        for index, string in enumerate(strings):
            try:
                unfolding = Unfolding(start, [0], functools.partial(self._moves, string), MAX_STATES)
                if len(string) - 1 in unfolding.roots[0].ends:
                    roots.append(self._add(unfolding.roots[0], string))
                else:
                    self.unparsed[index] = max(cast(int, state.context) for state in unfolding.states)
            except TooLargeError as error:
                raise InputError(
                    f"the parses are too many at route {index + 1}; use fewer or shorter routes"
                ) from error
        self.choices = list(self._choices)
        self._roots = np.array(roots, dtype=np.intp)
        edges = np.array(self._edges, dtype=np.intp).reshape(-1, 4)
        spans = np.array(self._spans)[edges[:, 0]]
        order = np.lexsort((edges[:, 0], spans))
        self._items, self._used, self._firsts, self._seconds = edges[order].T
        bounds = np.flatnonzero(np.diff(spans[order], prepend=-1, append=-1))
        self._levels = [slice(*pair) for pair in itertools.pairwise(bounds)]
        self._edges = []

    def expect(self, log_probabilities: Floats) -> tuple[float, Floats]:
        """Return the strings' log likelihood and the expected uses of each of `choices`, given its probability."""
        weights = np.concatenate([[0.0], log_probabilities])[self._used]
        inside = self._inside(weights)
        shares = np.exp(weights + inside[self._firsts] + inside[self._seconds] - inside[self._items])
        uses = np.bincount(self._used, self._posteriors(shares)[self._items] * shares, len(self.choices) + 1)
        return float(inside[self._roots].sum()), uses[1:].astype(float)

    def _inside(self, weights: Floats) -> Floats:
        """Return the log inside probability of each item. Those of one span may need each other, even in a cycle."""
        inside = np.full(len(self._spans), -np.inf)
        inside[_CERTAIN] = 0.0
        for level in self._levels:
            starts: Ints = np.flatnonzero(np.diff(self._items[level], prepend=-1))
            items, firsts, seconds = self._items[level][starts], self._firsts[level], self._seconds[level]
            for _ in range(_MAX_ROUNDS):
                before = inside[items]
                inside[items] = now = np.logaddexp.reduceat(weights[level] + inside[firsts] + inside[seconds], starts)
                if (now <= before + 1e-13).all():
                    break
        return inside

    def _posteriors(self, shares: Floats) -> Floats:
        """Return the expected uses of each item: inside times outside, over the probability of its string."""
        size = len(self._spans)
        parts, items = np.concatenate([self._firsts, self._seconds]), np.tile(self._items, 2)
        handed_down = sparse.csc_matrix((np.tile(shares, 2) * (parts != _CERTAIN), (parts, items)), (size, size))
        handed_down.eliminate_zeros()
        roots = np.bincount(self._roots, minlength=size).astype(float)
        return np.asarray(spsolve(sparse.identity(size, format="csc") - handed_down, roots))

    def _moves(self, string: Sequence[Context], symbol: Symbol, position: Any) -> Iterator[tuple[Rule, Context]]:
        for rule in self._rules(symbol, string[position]):
            if rule.terminal is None:
                yield rule, position
            elif self._is_next(rule.terminal, string, position):
                yield rule, position + 1

    def _is_next(self, terminal: Terminal, string: Sequence[Context], position: int) -> bool:
        return position + 1 < len(string) and self._after(terminal) == string[position + 1]

    def _add(self, root: State, string: Sequence[Context]) -> int:
        """Add the items and edges that are part of some parse of a whole string, and return the item of it all."""
        items: dict[tuple[State, Any], int] = {}
        pending: list[tuple[int, Any, Any]] = []

        def item(state: Any, end: Any) -> int:
            if state.symbols and (state, end) not in items:
                items[state, end] = len(self._spans)
                pending.append((len(self._spans), state, end))
                self._spans.append(end - state.context)
            return items.get((state, end), _CERTAIN)

        whole = item(root, len(string) - 1)
        while pending:
            number, state, end = pending.pop()
            for rule, rest in state.rules:
                if end in rest.ends:
                    choice = Choice(state.symbols[0], string[state.context], rule)
                    used = self._choices.setdefault(choice, len(self._choices) + 1)
                    self._edges.append((number, used, item(rest, end), _CERTAIN))
            for middle, tail in state.tails.items():
                if end in tail.ends:
                    self._edges.append((number, _CERTAIN, item(state.head, middle), item(tail, end)))
            if len(self._edges) > MAX_EDGES:
                raise TooLargeError
        return whole
