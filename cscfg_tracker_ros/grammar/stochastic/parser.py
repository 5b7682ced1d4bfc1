"""The Earley-Stolcke parser for CSCFGs: the paper's Algorithm 2.

An Earley state X -> λ . μ [s, f][alpha, gamma] is held here as the symbols μ that are still to come, the finish
symbol f, and a `Call`, which stands for X, its origin and s. A call lists the states that wait for it. So:

- A column refers only to calls that can still complete. It never changes, so routes with a common start share
  their columns, and what no route needs is freed.
- A nonterminal at the end of a rule returns straight to that rule's caller, so right recursion adds no call, and
  a step costs the same however long the string is.
- A state's inner probability gamma is its forward probability alpha over that of its call, so only alpha is kept.

Prediction is folded into the next scan, which then makes only the states that its terminal needs.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Final, NamedTuple

from cscfg_tracker_ros.grammar.language.closure import Expansion, Expansions
from cscfg_tracker_ros.grammar.language.rules import Context, Grammar, RuleError, Symbol, Terminal

Symbols = tuple[Symbol, ...]
Trace = Any
"""The notes of a derivation: None, an `ParseEvent`, or an earlier and a later trace."""

Score = tuple[float, float, Trace]
"""A state's alpha, the part of alpha that is due to its most likely derivation, and that derivation's trace."""

NO_SCORE: Final[Score] = (0.0, 0.0, None)
MAX_STATES: Final = 400
"""The most states that a beam spares."""


class ParseEvent(NamedTuple):
    """The note of a rule, and the stamp of the scan that used it."""

    note: Any
    stamp: float


class Call:
    """A nonterminal that was predicted in some column, with the states that go on when it is complete."""

    def __init__(self, depth: int) -> None:
        self.depth = depth
        self.forward = 0.0
        self.best = 0.0
        self.callers: list[tuple[Symbols, Call | None, Score]] = []


States = dict[tuple[Symbols, Call | None, Context], Score]
Waiting = dict[tuple[Expansion, Symbols, Call | None], Score]


class Column:
    """The parser's state after some terminals. It never changes.

    `scanned` are the states that the last scan made. `waiting` are those that completion made of them, each with a
    nonterminal after its dot. `finished` scores the derivations in which the string ends here, and `expected` holds
    the alpha of each next terminal: the numerator of the paper's one-step prediction. `stuck` is that of the states
    whose nonterminal has no rule in this context. `crowded_out` is the share of alpha that a full beam dropped.
    """

    def __init__(
        self,
        depth: int,
        scanned: States,
        waiting: Waiting,
        finished: Score,
        expected: dict[Terminal, float],
        stuck: float,
    ) -> None:
        self.depth = depth
        self.scanned = scanned
        self.waiting = waiting
        self.finished = finished
        self.expected = expected
        self.stuck = stuck
        self.crowded_out = 0.0

    @property
    def running(self) -> float:
        """The alpha of all derivations that go on."""
        return sum(self.expected.values()) + self.stuck


EMPTY_COLUMN: Final = Column(0, {}, {}, NO_SCORE, {}, 0.0)


class Detour:
    """Lets each state pass over the terminal, into `context`, at a cost: `stuck` if it has no rule, else `factor`."""

    def __init__(self, context: Context, factor: float, stuck: float) -> None:
        self.context = context
        self.factor = factor
        self.stuck = stuck


class Beam:
    """A scan keeps no state with an alpha below `floor`, or below `share` of the highest.

    Of the rest it keeps the likeliest `width`, and up to MAX_STATES with an alpha of `spared` or more. A counter among
    the arguments makes many states that are about equally likely, and any of them may be the one that finishes.
    """

    def __init__(self, floor: float, share: float, width: int, spared: float = math.inf) -> None:
        self.floor = floor
        self.share = share
        self.width = width
        self.spared = spared


class Parser:
    """Parses strings of hard or soft terminals from left to right."""

    def __init__(self, grammar: Grammar, on_fault: Callable[[RuleError], None] | None = None, kept: int = 3000) -> None:
        self._expansions = Expansions(grammar, on_fault, kept)
        self._context_after = grammar.context_after

    def prefixes(
        self, start: Symbol, context: Context, string: Iterable[Mapping[Terminal, float]]
    ) -> Iterator[tuple[float, Column]]:
        """Yield the log prefix probability and the scaled column after each terminal, for as long as they parse."""
        column, log_probability = self.begin(start, context), 0.0
        for evidence in string:
            zeta = sum(column.expected.get(terminal, 0.0) * likelihood for terminal, likelihood in evidence.items())
            if not zeta:
                return
            log_probability += math.log(zeta)
            column = self.scan(column, {terminal: likelihood / zeta for terminal, likelihood in evidence.items()})
            yield log_probability, column

    def begin(self, start: Symbol, context: Context, forward: float = 1.0, column: Column = EMPTY_COLUMN) -> Column:
        """Return a column in which a string may begin, with this alpha, beside all that goes on in `column`."""
        expansion = self._expansions.of(start, context)
        if not expansion.first or not forward:
            return column
        waiting, expected = dict(column.waiting), dict(column.expected)
        _add(waiting, (expansion, (), None), forward, forward, None)
        for terminal, p in expansion.first.items():
            expected[terminal] = expected.get(terminal, 0.0) + forward * p
        return Column(column.depth, column.scanned, waiting, column.finished, expected, column.stuck)

    def scan(
        self,
        column: Column,
        evidence: Mapping[Terminal, float],
        *,
        stamp: float = 0.0,
        detour: Detour | None = None,
        beam: Beam | None = None,
    ) -> Column:
        """Return the next column, given the likelihood p(q̂ | a) of each terminal a that may have been seen."""
        states: States = {}
        for expansion, call, (forward, best, trace) in _predict(column, evidence):
            for (terminal, rest, note), p in expansion.scans.items():
                if likelihood := evidence.get(terminal):
                    noted = trace if note is None else (trace, ParseEvent(note, stamp))
                    key = rest, call, self._context_after(terminal)
                    _add(states, key, forward * p * likelihood, best * p * likelihood, noted)
        if detour:
            for (expansion, rest, call), (forward, best, trace) in column.waiting.items():
                factor = (detour.factor if expansion.first else detour.stuck) * (1.0 - expansion.empty)
                _add(states, ((expansion.symbol, *rest), call, detour.context), forward * factor, best * factor, trace)
        kept = _prune(states, beam) if beam else states
        after = self._complete(kept, column.depth + 1, beam)
        if beam and beam.width <= len(kept) < len(states):
            after.crowded_out = 1.0 - _alpha(kept) / _alpha(states)
        return after

    def move(self, column: Column, context: Context) -> Column:
        """Return a column as it would be in another context: after a gap, the previous terminal is unknown."""
        states: States = {}
        for (rest, call, _), score in column.scanned.items():
            _add(states, (rest, call, context), *score)
        return self._complete(states, column.depth, None)

    def _complete(self, scanned: States, depth: int, beam: Beam | None) -> Column:
        """Advance each state over what can be empty, and the callers of each that reaches its end."""
        least = _least(scanned, beam) if beam else 0.0
        waiting: Waiting = {}
        complete: dict[tuple[Call, Context] | None, Score] = {}
        states = [(*key, score) for key, score in scanned.items()]
        while True:
            for rest, call, context, (forward, best, trace) in states:
                for index, symbol in enumerate(rest):
                    expansion = self._expansions.of(symbol, context)
                    _add(waiting, (expansion, rest[index + 1 :], call), forward, best, trace)
                    if not expansion.empty:
                        break
                    forward, best = forward * expansion.empty, best * expansion.empty
                else:
                    _add(complete, (call, context) if call else None, forward, best, trace)
            # The newest call goes first, so that an older one is resumed once, with all that completes it.
            newest = max(filter(None, complete), key=lambda key: key[0].depth, default=None)
            if newest is None:
                break
            states = _resume(*newest, complete.pop(newest))
            if least:
                states = [state for state in states if state[3][0] >= least]
        expected: dict[Terminal, float] = {}
        stuck = 0.0
        for (expansion, _, _), (forward, _, _) in waiting.items():
            for terminal, p in expansion.first.items():
                expected[terminal] = expected.get(terminal, 0.0) + forward * p
            if not expansion.first:
                stuck += forward * (1.0 - expansion.empty)
        return Column(depth, scanned, waiting, complete.get(None, NO_SCORE), expected, stuck)


def likeliest_trace(column: Column) -> Trace:
    """Return the trace of the most likely derivation that goes on."""
    going_on = ((best * (1.0 - key[0].empty), key[2], trace) for key, (_, best, trace) in column.waiting.items())
    _, call, trace = max(going_on, key=lambda found: found[0], default=(0.0, None, None))
    seen = set()
    while call is not None:
        seen.add(call)
        callers = [caller for caller in call.callers if caller[1] not in seen]
        _, call, (_, _, earlier) = max(callers, key=lambda caller: caller[2][1], default=((), None, NO_SCORE))
        trace = (earlier, trace)
    return trace


def events_of(trace: Trace) -> list[ParseEvent]:
    """Return the events of a trace, oldest first."""
    events: list[ParseEvent] = []
    pending = [trace]
    while pending:
        part = pending.pop()
        if isinstance(part, ParseEvent):
            events.append(part)
        elif part:
            pending += part[::-1]
    return events


def _predict(column: Column, evidence: Mapping[Terminal, float]) -> list[tuple[Expansion, Call | None, Score]]:
    """Return each expansion whose rules can scan the evidence, with the call that they return to and their score."""
    terminals = evidence.keys()
    predicted, entered = [], []
    for (expansion, rest, call), score in column.waiting.items():
        if terminals.isdisjoint(expansion.first):
            continue
        if rest:
            entered.append((expansion, rest, call, score))
            continue
        predicted.append((expansion, call, score))
        entered += _calls_of(expansion, call, score, evidence)
    calls: dict[Expansion, Call] = {}
    for expansion, _, _, (forward, best, _) in entered:
        for corner, weight in ((expansion, 1.0), *expansion.corners.items()):
            if not terminals.isdisjoint(corner.first):
                new = calls.get(corner) or calls.setdefault(corner, Call(column.depth))
                new.forward += forward * weight
                new.best = max(new.best, best * weight)
    for expansion, new in calls.items():
        score = new.forward, new.best, None
        predicted.append((expansion, new, score))
        entered += _calls_of(expansion, new, score, evidence)
    for expansion, rest, call, score in entered:
        calls[expansion].callers.append((rest, call, score))
    return predicted


def _calls_of(
    expansion: Expansion, call: Call | None, score: Score, evidence: Mapping[Terminal, float]
) -> list[tuple[Expansion, Symbols, Call | None, Score]]:
    return [
        (callee, rest, call, (score[0] * p, score[1] * p, score[2]))
        for (callee, rest), p in expansion.calls.items()
        if not evidence.keys().isdisjoint(callee.first)
    ]


def _resume(call: Call, context: Context, score: Score) -> list[tuple[Symbols, Call | None, Context, Score]]:
    """Return the states that waited for a call, now that it is complete with this score."""
    inner, best_inner, later = score[0] / call.forward, score[1] / (call.best or 1.0), score[2]
    return [
        (rest, caller, context, (forward * inner, best * best_inner, (trace, later) if later else trace))
        for rest, caller, (forward, best, trace) in call.callers
        # Left recursion over an empty tail resumes its own call, with a geometric series that is cut here.
        if inner > 1e-40 or caller is None or caller.depth < call.depth
    ]


def _add(table: dict[Any, Score], key: object, forward: float, best: float, trace: Trace) -> None:
    old = table.get(key)
    if old is None:
        if forward:
            table[key] = forward, best, trace
    elif best > old[1]:
        table[key] = old[0] + forward, best, trace
    else:
        table[key] = old[0] + forward, old[1], old[2]


def _alpha(states: States) -> float:
    return sum([score[0] for score in states.values()])


def _least(states: States, beam: Beam) -> float:
    if not beam.share or not states:
        return beam.floor
    return max(beam.floor, beam.share * max([score[0] for score in states.values()]))


def _prune(states: States, beam: Beam) -> States:
    least = _least(states, beam)
    kept = [item for item in states.items() if item[1][0] >= least]
    if len(kept) <= beam.width:
        return states if len(kept) == len(states) else dict(kept)
    kept.sort(key=lambda item: -item[1][0])
    # States that tie are kept or dropped together, or the result would depend on how the roads are numbered.
    least = min(kept[beam.width - 1][1][0] * (1 - 1e-9), beam.spared)
    return {key: score for key, score in kept[:MAX_STATES] if score[0] >= least}
