"""Lists every state that a derivation can come to, and the contexts in which each can end.

A state is some symbols that are still to be derived, and their context. The context of a later symbol is wherever
the one before it ended, so states and their ends have to be found together.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from cscfg_tracker_ros.grammar.language.rules import Context, Rule, Symbol

Moves = Callable[[Symbol, Context], Iterable[tuple[Rule, Context]]]
"""Gives the rules of a nonterminal, each with the context in which its rest begins."""


class TooLargeError(Exception):
    """There is more to work through than was allowed."""


@dataclass(eq=False, slots=True)
class State:
    """A state of one symbol has `rules`, each with the state of its rest. One of no symbols ends where it is.

    A state of several has the `head` of its first symbol and, for each end of that, the state of the others in `tails`.
    """

    index: int
    symbols: tuple[Symbol, ...]
    context: Context
    rules: list[tuple[Rule, "State"]] = field(default_factory=list)
    head: "State | None" = None
    tails: dict[Context, "State"] = field(default_factory=dict)
    ends: set[Context] = field(default_factory=set)


class Unfolding:
    """The states that a nonterminal leads to from some contexts. Raises TooLargeError beyond `limit` of them."""

    def __init__(self, start: Symbol, contexts: Iterable[Context], moves: Moves, limit: int) -> None:
        self.states: list[State] = []
        self._limit = limit
        self._known: dict[tuple[tuple[Symbol, ...], Context], State] = {}
        self._ending_with: list[list[State]] = []
        self._headed_by: list[list[State]] = []
        self._news: dict[State, set[Context]] = {}
        self.roots = [self._state((start,), context) for context in contexts]
        expanded = 0
        while expanded < len(self.states) or self._news:
            if expanded < len(self.states):
                self._expand(self.states[expanded], moves)
                expanded += 1
            else:
                self._spread(*self._news.popitem())

    def nonterminals(self) -> Iterator[State]:
        """Yield the states of one symbol."""
        return (state for state in self.states if len(state.symbols) == 1)

    def _state(self, symbols: tuple[Symbol, ...], context: Context) -> State:
        state = self._known.get((symbols, context))
        if state is None:
            if len(self.states) >= self._limit:
                raise TooLargeError
            state = self._known[symbols, context] = State(len(self.states), symbols, context)
            self.states.append(state)
            self._ending_with.append([])
            self._headed_by.append([])
        return state

    def _expand(self, state: State, moves: Moves) -> None:
        if not state.symbols:
            self._end(state, {state.context})
        elif len(state.symbols) == 1:
            for rule, context in moves(state.symbols[0], state.context):
                state.rules.append((rule, self._link(state, rule.rest, context)))
        else:
            state.head = self._state(state.symbols[:1], state.context)
            self._headed_by[state.head.index].append(state)
            self._follow(state, tuple(state.head.ends))

    def _link(self, state: State, symbols: tuple[Symbol, ...], context: Context) -> State:
        """Return a state with whose end this one ends too."""
        last = self._state(symbols, context)
        self._ending_with[last.index].append(state)
        self._end(state, last.ends)
        return last

    def _follow(self, state: State, contexts: Iterable[Context]) -> None:
        for context in contexts:
            if context not in state.tails:
                state.tails[context] = self._link(state, state.symbols[1:], context)

    def _end(self, state: State, contexts: set[Context]) -> None:
        if new := contexts - state.ends:
            state.ends |= new
            self._news.setdefault(state, set()).update(new)

    def _spread(self, state: State, contexts: set[Context]) -> None:
        for earlier in self._ending_with[state.index]:
            self._end(earlier, contexts)
        for sequence in self._headed_by[state.index]:
            self._follow(sequence, contexts)
