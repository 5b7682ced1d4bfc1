"""Learns the weights of a rule file's alternatives from routes, by expectation and maximisation.

Each alternative a gets a factor f_a on its weight. Rules are scaled over what can be driven, so in a state s the chance
of a is f_a p_sa / Σ_b f_b p_sb, where p is the chance under the file as it is: a conditional logit. Inside-outside
gives the expected uses n_sa. The M step has no closed form, and is climbed by minorise-maximise steps,

    f_a <- (k + Σ_s n_sa) / (k + Σ_s n_s p_sa / Σ_b f_b p_sb),    n_s = Σ_a n_sa,

none of which lowers the log likelihood plus k Σ_a (log f_a - f_a). That prior is highest for the file's own weights,
and keeps an alternative that no route happened to use from being ruled out.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.grammar.authoring.parse_forest import ParseForest
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.compiler import Alternative
from cscfg_tracker_ros.grammar.language.geography import at_vertex

TOLERANCE = 1e-7
"""Fitting stops when a round gains less than this in log likelihood for each route."""

_M_STEPS = 30  # Steps in one round of EM; a limit on work.
_LEAST_FACTOR = 1e-9  # Times a weight; a floor that keeps logarithms finite.


class WeightFitter:
    """Fits one class to some routes. Only the alternatives of its own file are fitted, not those that it uses.

    `free` lists, for each nonterminal, the alternatives that the routes say something about: those that had a rival.
    `unparsed` gives, for the index of each route with no parse, how many of its roads the rules allow.
    """

    def __init__(self, kind: TrajectoryClass, routes: Sequence[Sequence[int]]) -> None:
        grammar = kind.grammar
        strings = [_contexts(kind, route) for route in routes]
        self._forest = ParseForest(grammar, kind.start, strings)
        self.unparsed = {i: driven + (strings[i][0] >= 0) for i, driven in self._forest.unparsed.items()}
        self.parsed = len(routes) - len(self.unparsed)
        own = [definition for definition in kind.file.definitions.values() if definition.file is kind.file]
        owned = {alternative for definition in own for alternative in definition.alternatives}

        rows: dict[tuple[Any, Any], int] = {}
        columns: dict[Any, int] = {}
        entries = []
        for state in dict.fromkeys(choice[:2] for choice in self._forest.choices if choice.rule.source in owned):
            rules = grammar.rules(*state)
            if len({rule.source for rule in rules}) > 1:
                row = rows[state] = len(rows)
                entries += [(rule.probability, row, columns.setdefault(rule.source, len(columns))) for rule in rules]
        chances, *places = np.array(entries).reshape(-1, 3).T
        self._chances = sparse.csr_matrix((chances, np.array(places, dtype=np.intp)), (len(rows), len(columns)))
        self._alternatives: list[Alternative] = list(columns)
        groups = ([option for option in definition.alternatives if option in columns] for definition in own)
        self.free = [group for group in groups if group]
        self._groups = [[columns[alternative] for alternative in group] for group in self.free]

        choices = self._forest.choices
        self._given = np.log([choice.rule.probability for choice in choices])
        fitted = [(i, rows[c[:2]], columns[c.rule.source]) for i, c in enumerate(choices) if c[:2] in rows]
        self._fitted, self._rows, self._columns = np.array(fitted, dtype=np.intp).reshape(-1, 3).T

    def log_likelihood(self, factors: Mapping[Alternative, float]) -> float:
        """Return the log likelihood of the routes that parse, with these factors on the weights."""
        return self._expect(np.array([factors.get(alternative, 1.0) for alternative in self._alternatives]))[0]

    def fit(self, *, prior: float, rounds: int) -> tuple[dict[Alternative, float], list[float], bool]:
        """Return the factors, the log likelihood at first and after each round, and whether it has settled."""
        factors = np.ones(len(self._alternatives))
        likelihood, uses = self._expect(factors)
        history, objective, settled = [likelihood], likelihood - prior * len(factors), False
        while len(history) <= rounds and not settled:
            factors = self._maximise(factors, uses, prior)
            likelihood, uses = self._expect(factors)
            history.append(likelihood)
            before, objective = objective, likelihood + prior * float((np.log(factors) - factors).sum())
            settled = objective - before < TOLERANCE * self.parsed
        return dict(zip(self._alternatives, factors.tolist(), strict=True)), history, settled

    def _expect(self, factors: Floats) -> tuple[float, Floats]:
        logs = self._given.copy()
        logs[self._fitted] += np.log(factors[self._columns] / (self._chances @ factors)[self._rows])
        likelihood, uses = self._forest.expect(logs)
        return likelihood, uses[self._fitted]

    def _maximise(self, factors: Floats, uses: Floats, prior: float) -> Floats:
        visits = np.bincount(self._rows, uses, self._chances.shape[0])
        chosen = np.bincount(self._columns, uses, len(factors))
        for _ in range(_M_STEPS):
            offered = self._chances.T @ (visits / (self._chances @ factors))
            factors = np.divide(prior + chosen, prior + offered, out=factors.copy(), where=prior + offered > 0)
            factors = np.maximum(factors, _LEAST_FACTOR)
            # A nonterminal's scale leaves the likelihood as it is, and this one is best for the prior.
            for group in self._groups:
                factors[group] /= factors[group].mean()
        return factors


def _contexts(kind: TrajectoryClass, route: Sequence[int]) -> Sequence[int]:
    """Return where a route begins, and its roads. The first only leads in if the class cannot begin before it."""
    before = at_vertex(kind.grammar.geography.start[route[0]])
    leads_in = not kind.grammar.rules(kind.start, before) and kind.grammar.rules(kind.start, route[0])
    return route if leads_in else (before, *route)
