"""Makes the rules of a nonterminal for the junction where a vehicle is, from its compiled definition.

A nonterminal is a tuple of its definition and its arguments. An alternative stands for one rule for each value of
its `for` variables and each road that its terminal accepts. Those that cannot be driven from here are dropped,
and the rest are scaled to sum to one, so that the likelihoods of different classes can be compared.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from cscfg_tracker_ros.grammar.language.closure import MAX_LEFT_CORNERS
from cscfg_tracker_ros.grammar.language.compiler import Alternative
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.measures import Condition, Qualified, road_of
from cscfg_tracker_ros.grammar.language.rules import Rule, RuleError, Terminal
from cscfg_tracker_ros.grammar.language.vocabulary import Scope

MAX_CHOICES = 5000
"""The most combinations that the `for` clauses of one alternative may have."""

_REMEMBERED = 4000  # Nonterminals at junctions whose choices are kept; a limit on memory.


class _Choice:
    """One rule of an alternative, with its terminal's preference, and its weight in place of a probability."""

    def __init__(self, preference: float, weight: float, terminal: object, rest: tuple[Any, ...], note: object) -> None:
        self.preference = preference
        self.weight = weight
        self.terminal = terminal
        self.rest = rest
        self.note = note


Choices = list[_Choice]


class RoadGrammar:
    """The `Grammar` of every class on one map. A rule's `source` is its `Alternative`."""

    def __init__(self, geography: Geography) -> None:
        self.geography = geography
        self._choices: Callable[[Any, int], list[tuple[Alternative, Choices]]]
        self._choices = functools.lru_cache(maxsize=_REMEMBERED)(self._make_choices)
        self._can_begin: Callable[[Any, int], bool] = functools.lru_cache(maxsize=_REMEMBERED)(self._find_beginning)

    def context_after(self, terminal: Terminal) -> int:
        """Return the road of a terminal."""
        return road_of(terminal)

    def endless(self, symbol: Any) -> RuleError:
        """Return the error for a nonterminal that expands without end."""
        error: RuleError = (
            symbol[0]
            .rules[0]
            .error(
                f"{symbol[0].name} expands without end before it drives a road; begin one of its rules with a terminal"
            )
        )
        return error

    def rules(self, symbol: Any, context: Any) -> list[Rule]:
        """Return the rules of a nonterminal that can be driven from here."""
        weighted: list[tuple[float, _Choice, Alternative]] = []
        total = 0.0
        for alternative, choices in self._choices(symbol, context):
            if alternative.terminal is None and alternative.rest:
                choices = [choice for choice in choices if self._can_begin(choice.rest[0], context)]
            shared_by = 1.0 if alternative.each else sum([choice.preference for choice in choices])
            for choice in choices:
                weight = choice.weight * choice.preference / shared_by
                weighted.append((weight, choice, alternative))
                total += weight
        least = 1e-100 * total
        return [Rule(w / total, one.terminal, one.rest, one.note, source) for w, one, source in weighted if w > least]

    def _find_beginning(self, root: Any, context: int) -> bool:
        """Tell whether a nonterminal can drive a road from here, or be empty."""
        seen, pending = {root}, [root]
        while pending:
            for _, choices in self._choices(pending.pop(), context):
                for rule in choices:
                    if rule.terminal is not None or not rule.rest:
                        return True
                    if rule.rest[0] not in seen:
                        seen.add(rule.rest[0])
                        pending.append(rule.rest[0])
            if len(seen) > MAX_LEFT_CORNERS:
                raise self.endless(root)
        return False

    def _make_choices(self, symbol: Any, context: int) -> list[tuple[Alternative, Choices]]:
        definition, *arguments = symbol
        scope = Scope(self.geography, context, self.geography.vertex(context))
        ways = self.geography.ways(context)
        found = []
        for alternative in definition.alternatives:
            choices: Choices = []
            for values in bindings_of(alternative, scope, arguments) if alternative.loops else (arguments,):
                scope.values = values
                if alternative.terminal is None:
                    _choose(alternative, scope, 1.0, choices)
                    continue
                for scope.road in ways:
                    if (preference := alternative.terminal(scope)) > 0:
                        _choose(alternative, scope, preference, choices)
            if choices:
                found.append((alternative, choices))
        return found


def bindings_of(alternative: Alternative, scope: Scope, arguments: list[Any]) -> Sequence[list[Any]]:
    """Return the values of the variables for each pass through an alternative's `for` clauses."""
    bindings = [arguments]
    for loop in alternative.loops:
        extended: list[list[Any]] = []
        for scope.values in bindings:
            extended += [[*scope.values, item] for item in loop(scope)]
            if len(extended) > MAX_CHOICES:
                text = f"the for clauses make over {MAX_CHOICES} choices; spread them over rules"
                raise alternative.syntax.error(text)
        bindings = extended
    return bindings


def _choose(alternative: Alternative, scope: Scope, preference: float, choices: Choices) -> None:
    """Add the rule that an alternative makes in this scope, if its conditions hold."""
    for condition in alternative.conditions:
        if not condition(scope) > 0:
            return
    weight = alternative.weight(scope) if alternative.weight else 1.0
    if weight > 0:
        symbols = []
        for used, values in alternative.rest:
            symbol = [used]
            for value in values:
                symbol.append(value(scope))
            symbols.append(tuple(symbol))
        terminal = None if alternative.terminal is None else _terminal(alternative, scope)
        note = alternative.say(scope) if alternative.say else None
        choices.append(_Choice(preference, weight, terminal, tuple(symbols), note))


def _terminal(alternative: Alternative, scope: Scope) -> Terminal:
    if not alternative.limits:
        return scope.road
    ranges: dict[str, tuple[float, float]] = {}
    for measure, is_upper, value in alternative.limits:
        low, high = ranges.get(measure, (-math.inf, math.inf))
        ranges[measure] = (low, min(high, value(scope))) if is_upper else (max(low, value(scope)), high)
    return Qualified(scope.road, tuple(Condition(measure, *bounds) for measure, bounds in ranges.items()))
