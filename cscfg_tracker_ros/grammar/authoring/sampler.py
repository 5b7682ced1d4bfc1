"""Draws routes from the rules of a class."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import Any, NamedTuple

from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.geography import at_vertex
from cscfg_tracker_ros.grammar.language.measures import Condition, Qualified, Traversal, road_of
from cscfg_tracker_ros.grammar.language.rules import Context, Grammar, Rule, Symbol, Terminal

MAX_EXPANSIONS = 5000
ATTEMPTS = 50
TRAP_STEPS = 200
"""A derivation that goes round for so many steps with no way out on offer is taken to be trapped."""

_MAX_WORK = 100_000  # Rules applied for one sample; a limit on work.
_MAX_TRIES = 5000  # Derivations begun for one sample; a limit on work.


class Ending(Enum):
    """How a random derivation went."""

    ENDED = "ended"
    DEAD_END = "met a dead end"
    TRAPPED = "fell into a trap"
    CUT_OFF = f"ran past {MAX_EXPANSIONS:,} rules"


class Rewrite(NamedTuple):
    """One step of a derivation: the rules that a nonterminal has, and the one drawn, which is None at a dead end."""

    symbol: Any
    context: Any
    rules: Sequence[Rule]
    rule: Rule | None


def derive(grammar: Grammar, start: Symbol, context: Context, rng: Generator) -> tuple[list[Rewrite], Ending]:
    """Return the steps of a leftmost derivation. Those in a trap are left out, all but the first."""
    steps: list[Rewrite] = []
    pending = [start]
    while len(steps) < MAX_EXPANSIONS:
        symbol = pending.pop()
        rules = grammar.rules(symbol, context)
        if not rules:
            return [*steps, Rewrite(symbol, context, rules, None)], Ending.DEAD_END
        left = rng.random()
        rule = next((rule for rule in rules if (left := left - rule.probability) < 0), rules[-1])
        steps.append(Rewrite(symbol, context, rules, rule))
        if rule.terminal is not None:
            context = grammar.context_after(rule.terminal)
        pending += reversed(rule.rest)
        if not pending:
            return steps, Ending.ENDED
        if len(steps) % TRAP_STEPS == 0 and (trapped := _trapped_steps(steps)):
            return steps[: len(steps) - trapped + 1], Ending.TRAPPED
    return steps, Ending.CUT_OFF


def _trapped_steps(steps: Sequence[Rewrite]) -> int:
    """Count the last steps if they mostly repeat each other, and no rule on offer led out of their nonterminals."""
    latest = steps[-TRAP_STEPS:]
    if len({(step.symbol, step.context) for step in latest}) > TRAP_STEPS / 2:
        return 0
    names = {step.symbol[0] for step in latest}

    def is_shut_in(step: Any) -> bool:
        return step.symbol[0] in names and all(any(used[0] in names for used in rule.rest) for rule in step.rules)

    count = len(list(itertools.takewhile(is_shut_in, reversed(steps))))
    return count if count >= TRAP_STEPS else 0


def sample_string(grammar: Grammar, start: Symbol, context: Context, rng: Generator) -> list[Terminal] | None:
    """Return the terminals of a leftmost derivation, or None if it does not end."""
    steps, outcome = derive(grammar, start, context, rng)
    return terminals_of(steps) if outcome is Ending.ENDED else None


def terminals_of(steps: Sequence[Rewrite]) -> list[Terminal]:
    """Return the string that a derivation has made."""
    return [step.rule.terminal for step in steps if step.rule and step.rule.terminal is not None]


def start_contexts(kind: TrajectoryClass, vertex: int) -> list[int]:
    """Return the contexts in which a class can begin at a vertex.

    That is the vertex alone if it will do. A class that begins with a U-turn needs one of the roads that lead there.
    """
    if kind.grammar.rules(kind.start, at_vertex(vertex)):
        return [at_vertex(vertex)]
    return [road for road in kind.grammar.geography.arriving(vertex) if kind.grammar.rules(kind.start, road)]


def sample_roads(kind: TrajectoryClass, contexts: Sequence[int], rng: Generator) -> list[int]:
    """Return a route from any of some contexts, after its road if it is one. Raise InputError if none is found."""
    work, failures = 0, Counter[str]()
    while work < _MAX_WORK and failures.total() < _MAX_TRIES:
        context = contexts[int(rng.integers(len(contexts)))]
        steps, outcome = derive(kind.grammar, kind.start, context, rng)
        if outcome is Ending.ENDED and (string := terminals_of(steps)):
            return [road_of(terminal) for terminal in _led_in(context, string)]
        failures["drove no road" if outcome is Ending.ENDED else outcome.value] += 1
        work += len(steps) + TRAP_STEPS * (outcome is Ending.TRAPPED)
    causes = ", ".join(f"{count:,} {cause}" for cause, count in failures.most_common())
    raise InputError(f"no route of the class {kind.name} was found: of its tries, {causes}; run `cscfg grammar check`")


def sample_route(kind: TrajectoryClass, vertex: int, rng: Generator) -> list[Traversal]:
    """Return a route of a class from a vertex, with a value for each measure that its rules set.

    Load the class with `grammar.wrong_turn` 0 for routes with no slips. Raise InputError if none is found.
    """
    for context in itertools.islice(itertools.cycle(start_contexts(kind, vertex)), ATTEMPTS):
        if string := sample_string(kind.grammar, kind.start, context, rng):
            return [Traversal(road_of(part), measures=_measures(part, rng)) for part in _led_in(context, string)]
    name = kind.grammar.geography.roadmap.vertex_ids[vertex]
    raise InputError(f"no route of the class {kind.name} from the vertex {name} came to an end in {ATTEMPTS} tries")


def _led_in(context: int, string: list[Terminal]) -> list[Terminal]:
    return [context, *string] if context >= 0 else string


def _measures(terminal: Terminal, rng: Generator) -> dict[str, float]:
    conditions = terminal.conditions if isinstance(terminal, Qualified) else ()
    return {condition.measure: _within(condition, rng) for condition in conditions}


def _within(condition: Condition, rng: Generator) -> float:
    """Return a value that is well inside a condition's range."""
    low = max(condition.low, 0.0)
    high = condition.high if math.isfinite(condition.high) else 1.6 * low
    return low + (high - low) * rng.uniform(0.4, 0.8)
