"""Draws routes from the rules of a class."""

import math

from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.closure import Context, Grammar, Symbol, Terminal
from cscfg_tracker_ros.grammar.geography import at_vertex
from cscfg_tracker_ros.grammar.measures import Condition, Passage, Qualified, road_of

MAX_EXPANSIONS = 5000
ATTEMPTS = 50


def sample_string(grammar: Grammar, start: Symbol, context: Context, rng: Generator) -> list[Terminal] | None:
    """Return the terminals of a leftmost derivation, or None if it meets a dead end or grows too long."""
    string, pending = [], [start]
    for _ in range(MAX_EXPANSIONS):
        rules = grammar.rules(pending.pop(), context)
        if not rules:
            return None
        left = rng.random()
        rule = next((rule for rule in rules if (left := left - rule.probability) < 0), rules[-1])
        if rule.terminal is not None:
            string.append(rule.terminal)
            context = grammar.context_after(rule.terminal)
        pending += reversed(rule.rest)
        if not pending:
            return string
    return None


def sample_route(kind: TrajectoryClass, vertex: int, rng: Generator) -> list[Passage]:
    """Return a route of a class from a vertex, with a value for each measure that its rules set.

    Load the class with `grammar.wrong_turn` 0 for routes with no slips. Raise InputError if none is found.
    """
    for _ in range(ATTEMPTS):
        if string := sample_string(kind.grammar, kind.start, at_vertex(vertex), rng):
            return [Passage(road_of(terminal), measures=_measures(terminal, rng)) for terminal in string]
    name = kind.grammar.geography.roadmap.vertex_ids[vertex]
    raise InputError(f"no route of the class {kind.name} from the vertex {name} came to an end in {ATTEMPTS} tries")


def _measures(terminal: Terminal, rng: Generator) -> dict[str, float]:
    conditions = terminal.conditions if isinstance(terminal, Qualified) else ()
    return {condition.measure: _within(condition, rng) for condition in conditions}


def _within(condition: Condition, rng: Generator) -> float:
    """Return a value that is well inside a condition's range."""
    low = max(condition.low, 0.0)
    high = condition.high if math.isfinite(condition.high) else 1.6 * low
    return low + (high - low) * rng.uniform(0.4, 0.8)
