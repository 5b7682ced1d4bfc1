"""Finds out how a class's rules behave on a map: where they are stuck, which are idle, and whether they end.

The states of a class are its nonterminals, each with its arguments and previous road. When they are few, all are
listed and the figures are exact. A counter or a distance among the arguments makes them endless. The mean matrix then
has one row for each nonterminal's name, as in the paper, averaged over the states that random derivations come to.
"""

import functools
import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.grammar.authoring.mean_matrix import mean_matrix, spectral_radius, trapped_states
from cscfg_tracker_ros.grammar.authoring.sampler import TRAP_STEPS, Ending, derive, terminals_of
from cscfg_tracker_ros.grammar.authoring.unfolding import TooLargeError, Unfolding
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.compiler import Alternative, Definition, reachable
from cscfg_tracker_ros.grammar.language.geography import at_vertex
from cscfg_tracker_ros.grammar.language.road_grammar import RoadGrammar
from cscfg_tracker_ros.grammar.language.rules import Context, Rule, Symbol

MAX_STATES = 8000
DERIVATIONS = 300
MAX_STEPS = 40_000
"""No more derivations are begun once they have taken this many steps together."""

_FEWEST = 20  # Derivations that are drawn however long they take.

MOST_CUT_OFF = 0.05
"""An estimate does not show consistency if a larger share of the derivations than this had to be cut off."""


Places = dict[Definition, Counter[int]]
"""For some nonterminals, how often something befell each at each vertex."""


@dataclass
class Survey:
    """What was found. `states` is their number if all were listed, and 0 if the figures come from the derivations.

    `cycle` names the nonterminals that set the `radius`. At `dead_ends` a nonterminal has no rule, and in `traps` it
    drives on but can never end. `lengths` count the roads of the derivations that ended. The class was begun at
    `vertices`, and `starts` counts those at which it can.
    """

    starts: int
    vertices: Sequence[int]
    unreachable: list[Definition]
    states: int = 0
    radius: float = 0.0
    cycle: list[str] = field(default_factory=list)
    idle: list[Alternative] = field(default_factory=list)
    dead_ends: Places = field(default_factory=dict)
    traps: Places = field(default_factory=dict)
    outcomes: Counter[Ending] = field(default_factory=Counter)
    lengths: list[int] = field(default_factory=list)
    can_end: bool = False

    @property
    def subcritical(self) -> bool:
        """Whether the radius is below one by more than rounding."""
        return self.radius < 1 - 1e-8

    @property
    def consistent(self) -> bool:
        """Whether derivations are shown to end, unless the map stops or traps them."""
        few_cut_off = self.outcomes[Ending.CUT_OFF] <= MOST_CUT_OFF * self.outcomes.total()
        return self.can_end and self.subcritical and (self.states > 0 or few_cut_off)


class _Remembering:
    """Keeps the rules of recent states, since a derivation that does not end mostly goes round a few."""

    def __init__(self, grammar: RoadGrammar) -> None:
        self.rules = functools.lru_cache(maxsize=MAX_STATES)(grammar.rules)
        self.context_after, self.endless = grammar.context_after, grammar.endless
        self.geography = grammar.geography


def survey(
    kind: TrajectoryClass,
    rng: Generator,
    *,
    max_states: int = MAX_STATES,
    vertices: Sequence[int] | None = None,
    deadline: float = math.inf,
) -> Survey:
    """Examine a class from some vertices or all: begun there, or after a road as in the course of a drive.

    Past the `deadline`, by the monotonic clock, the figures are estimated from the derivations so far.
    """
    definitions = reachable(_definition(kind.start))
    own = [definition for definition in kind.file.definitions.values() if definition.file is kind.file]
    geography = kind.grammar.geography
    vertices = range(len(geography.roadmap.vertices)) if vertices is None else sorted(vertices)
    everywhere = [
        *map(at_vertex, vertices),
        *sorted(road for vertex in vertices for road in geography.arriving(vertex)),
    ]
    contexts = [context for context in everywhere if kind.grammar.rules(kind.start, context)]
    starts = {geography.vertex(context) for context in contexts}
    found = Survey(len(starts), vertices, [definition for definition in own if definition not in definitions])
    if not contexts:
        return found
    grammar = _Remembering(kind.grammar)
    visits, trapped = _sample(grammar, kind.start, contexts, rng, found, deadline)
    try:
        unfolding = Unfolding(kind.start, contexts, functools.partial(_moves, grammar, deadline), max_states)
        matrix, kept = mean_matrix(unfolding)
    except TooLargeError:
        matrix, names = _averaged_matrix(visits, definitions), definitions
        rules = {state: visited.rules for state, visited in visits.items()}
        found.can_end = bool(found.lengths)
    else:
        names = [_definition(state.symbols[0]) for state in kept]
        rules = {(s.symbols[0], s.context): [rule for rule, _ in s.rules] for s in unfolding.nonterminals()}
        trapped = [(state.symbols[0], state.context) for state in trapped_states(unfolding)]
        found.states, found.can_end = len(rules), any(root.ends for root in unfolding.roots)
    found.radius, rows = spectral_radius(matrix)
    cycle = {names[row] for row in rows}
    found.cycle = [definition.name for definition in definitions if definition in cycle]
    found.dead_ends = _places(grammar, (state for state, offered in rules.items() if not offered))
    found.traps = _places(grammar, trapped)
    used = {rule.source for offered in rules.values() for rule in offered}
    found.idle = [option for definition in own for option in definition.alternatives if option not in used]
    return found


def _places(grammar: _Remembering, states: Iterable[tuple[Symbol, Any]]) -> Places:
    places: Places = {}
    for symbol, context in states:
        places.setdefault(_definition(symbol), Counter())[grammar.geography.vertex(context)] += 1
    return places


@dataclass(slots=True)
class _Visited:
    rules: Sequence[Rule]
    times: int = 0


def _definition(symbol: Any) -> Definition:
    definition: Definition = symbol[0]
    return definition


def _moves(grammar: _Remembering, deadline: float, symbol: Symbol, context: Context) -> Iterator[tuple[Rule, Context]]:
    if time.monotonic() > deadline:
        raise TooLargeError
    for rule in grammar.rules(symbol, context):
        yield rule, context if rule.terminal is None else grammar.context_after(rule.terminal)


def _sample(
    grammar: _Remembering, start: Symbol, contexts: Sequence[int], rng: Generator, found: Survey, deadline: float
) -> tuple[dict[tuple[Symbol, Context], _Visited], list[tuple[Symbol, Context]]]:
    """Draw derivations, and note in `found` how they went. Return their states, and those in which traps began."""
    visits: dict[tuple[Symbol, Context], _Visited] = {}
    trapped, work = [], 0
    while found.outcomes.total() < DERIVATIONS and work < MAX_STEPS:
        if found.outcomes.total() >= _FEWEST and time.monotonic() > deadline:
            break
        steps, outcome = derive(grammar, start, contexts[int(rng.integers(len(contexts)))], rng)
        found.outcomes[outcome] += 1
        work += len(steps) + TRAP_STEPS * (outcome is Ending.TRAPPED)
        if outcome is Ending.ENDED:
            found.lengths.append(len(terminals_of(steps)))
        for step in steps:
            visits.setdefault((step.symbol, step.context), _Visited(step.rules)).times += 1
        if outcome is Ending.TRAPPED:
            trapped.append((steps[-1].symbol, steps[-1].context))
            visits[trapped[-1]].times -= 1
    return visits, trapped


def _averaged_matrix(visits: dict[tuple[Symbol, Context], _Visited], definitions: Sequence[Definition]) -> Any:
    rows = {definition: row for row, definition in enumerate(definitions)}
    children, times = np.zeros((len(rows), len(rows))), np.zeros(len(rows))
    for (symbol, _), visited in visits.items():
        row = rows[_definition(symbol)]
        times[row] += visited.times
        for rule in visited.rules:
            for child in rule.rest:
                children[row, rows[_definition(child)]] += visited.times * rule.probability
    return children / np.maximum(times, 1)[:, None]
