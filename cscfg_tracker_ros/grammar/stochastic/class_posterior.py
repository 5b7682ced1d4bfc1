"""The posterior of each weighed class given a string of roads, and the prediction of the next road.

One parser runs a chart for each pattern and one for ordinary driving. They are scaled together, so each alpha is a
posterior. A vehicle passes from the ordinary chart into a pattern's at a small rate at every junction, and back
when the pattern ends. So a pattern is found as quickly after ten hours as after ten seconds. The ordinary chart
remembers which pattern its drivers made last, and `normal` is the part that has made none.

Without `normal` among the classes, the pattern is the whole route, as in the paper. The ordinary chart then only
takes up stray roads before and after it, each at the cost of a wrong turn.
"""

import math
from collections.abc import Callable, Sequence
from typing import Final

from cscfg_tracker_ros.grammar.language.classes import NORMAL, TrajectoryClass
from cscfg_tracker_ros.grammar.language.geography import at_vertex
from cscfg_tracker_ros.grammar.language.measures import Qualified, Traversal, road_of
from cscfg_tracker_ros.grammar.language.rules import RuleError, Terminal
from cscfg_tracker_ros.grammar.stochastic.parser import (
    EMPTY_COLUMN,
    MAX_STATES,
    Beam,
    Column,
    Detour,
    Parser,
    Trace,
    likeliest_trace,
)
from cscfg_tracker_ros.settings.grammar import GrammarSettings

TRIP_JUNCTIONS: Final = 30
"""A prior is the odds that a pattern begins within this many junctions."""

_STRAYING: Final = 0.7  # The chance that a driver whose rules offer no road still means to rejoin them. Assumed.
_GIVING_UP: Final = 0.02  # Of the chance of a wrong turn: that of abandoning the pattern. Assumed.
_CUT_SHORT: Final = 0.1  # Of the chance of losing a track, where the pattern is the whole route. Assumed.
_TRIP_END: Final = 0.04  # The chance of an end on a road that was not parsed: normal's 0.03, and grammar.track_loss.
_ORDINARY_BEAM: Final = Beam(floor=0.0, share=3e-4, width=8)  # A limit on work; its cost is in docs/classes.md.
_BEAM_WIDTH: Final = 8  # States of one pattern, besides those that the beam spares; a limit on work.
_SPARED: Final = 0.005  # A state with this posterior is kept however many are likelier, so 200 at most are.
_CROWDED: Final = 0.5  # A beam that drops this share of a pattern's alpha more likely drops the good parse than not.


class Past:
    """The share of ordinary drivers whose last pattern was of some class, and how they most likely drove it."""

    def __init__(self, share: float, trace: Trace = None) -> None:
        self.share = share
        self.trace = trace


class Charts:
    """The parse of one route. It never changes, so routes with a common start share it.

    Each tuple has an item for ordinary driving, then one for each pattern. `scanned` are the charts' columns, and
    `ready` the same with the strings that may begin here. `posterior` alone is in the order of `ClassPosterior.names`.
    """

    def __init__(
        self,
        context: int,
        scanned: tuple[Column, ...],
        ready: tuple[Column, ...],
        past: tuple[Past, ...],
        posterior: tuple[float, ...],
    ) -> None:
        self.context = context
        self.scanned = scanned
        self.ready = ready
        self.past = past
        self.posterior = posterior


class ClassPosterior:
    """Weighs classes against each other by Bayes' rule. `classes` begins with `normal`, even if `names` lacks it."""

    def __init__(
        self,
        classes: Sequence[TrajectoryClass],
        names: Sequence[str],
        settings: GrammarSettings,
        on_fault: Callable[[RuleError], None] | None,
        on_overflow: Callable[[str], None],
    ) -> None:
        self.classes, self.names = tuple(classes), tuple(names)
        self.geography = self.classes[0].grammar.geography
        self.parser = Parser(self.classes[0].grammar, on_fault, settings.kept_expansions)
        self.measures = frozenset(measure for kind in self.classes for measure in kind.measures)
        self._on_overflow = on_overflow
        self._embedded = NORMAL in self.names
        self._charts = [[kind.name for kind in self.classes].index(name) for name in self.names]
        self._early = [kind.early or not self._embedded for kind in self.classes[1:]]
        self.configure(settings)

    def configure(self, grammar: GrammarSettings) -> None:
        """Take new priors and thresholds. They apply from the next road on."""
        self._settings = grammar
        normal, *priors = (grammar.priors.get(kind.name, kind.prior) for kind in self.classes)
        scale = normal * TRIP_JUNCTIONS if self._embedded else sum(priors)
        self._rates = [
            min(p / scale, 1.0) if early else p / scale for p, early in zip(priors, self._early, strict=True)
        ]
        self._loss = grammar.track_loss * (1.0 if self._embedded else _CUT_SHORT)
        self._slips = [0.0, *(min(grammar.wrong_turn, kind.wrong_turn) for kind in self.classes[1:])]
        # The ordinary chart has no floor, since a vehicle must always be able to go back to it. A pattern keeps
        # states that are far behind its best, since a detour is often explained only by what follows it.
        # One that counts only when it is finished keeps them all, since its likeliest need not be able to finish.
        patterns = [Beam(grammar.pruning, 0.0, _BEAM_WIDTH, _SPARED if early else 0.0) for early in self._early]
        beams = [_ORDINARY_BEAM, *patterns]
        self._beams = [beam if grammar.pruning else None for beam in beams]

    def begin(self) -> Charts:
        """Return the charts before any road."""
        past = (Past(1.0), *[Past(0.0)] * len(self._rates))
        return Charts(at_vertex(0), (), (), past, self._by_name([past.share for past in past]))

    def at_rest(self, charts: Charts) -> Charts:
        """Return charts with no parse under way: the patterns that are over, and the prior of a new one."""
        shares = [past.share + rate for past, rate in zip(charts.past, (0.0, *self._rates), strict=True)]
        return Charts(charts.context, (), (), charts.past, normalised(self._by_name(shares)))

    def under_way(self, charts: Charts) -> float:
        """Return the posterior that some pattern has begun and is not over."""
        return sum([column.running for column in charts.scanned[1:]])

    def extend(self, charts: Charts, passage: Traversal) -> Charts:
        """Return the charts after one more road. A short gap before it is filled, and a long one skipped."""
        start = self.geography.start[passage.road]
        if not charts.ready:
            charts = self._first(start, charts)
        elif (here := self.geography.vertex(charts.context)) != start:
            missed = self.geography.bridge(here, start)
            if missed is None:
                columns = [self.parser.move(column, at_vertex(start)) for column in charts.scanned]
                charts = self._settle(at_vertex(start), columns, charts.past)
            for road in missed or ():
                charts = self._scan(charts, Traversal(road, passage.time))
        return self._scan(charts, passage)

    def predict(self, charts: Charts) -> dict[int, float]:
        """Return the probability of each next road, given that there is one."""
        ways = self.geography.ways(charts.context)
        roads, aimless = dict.fromkeys(ways, 0.0), 1e-12
        for index, (kind, column) in enumerate(zip(self.classes, charts.ready, strict=True)):
            if not (kind.feedback or self._counts(index)):
                continue
            weight, trusted = self._weight(index), (1 - self._slips[index]) * kind.feedback
            aimless += weight * column.stuck * _STRAYING
            for terminal, forward in column.expected.items():
                roads[road_of(terminal)] += weight * forward * trusted
                aimless += weight * forward * (1 - trusted)
        total = sum(roads.values()) + aimless
        return {road: (forward + aimless * ways[road]) / total for road, forward in roads.items()}

    def ending(self, charts: Charts) -> tuple[float, ...]:
        """Return p(class, the track ends here | route) for each class. A track may also just be lost."""
        if not charts.scanned:
            return self._by_name([_TRIP_END * past.share for past in charts.past])
        loss = self._loss
        counted = zip(charts.scanned, (True, *self._early), strict=True)
        ordinary, *patterns = (column.finished[0] + loss * column.running * early for column, early in counted)
        none, *earlier = charts.past
        return self._by_name(
            [
                ordinary * none.share,
                *(ordinary * past.share + weight for past, weight in zip(earlier, patterns, strict=True)),
            ]
        )

    def evidence(self, charts: Charts, name: str, *, ended: bool) -> tuple[Trace, Column]:
        """Return the most likely parse as a class, and the column that goes on from it, if the pattern does."""
        index = self._charts[self.names.index(name)]
        if not charts.scanned or not index:
            return charts.past[index].trace, EMPTY_COLUMN
        column, past = charts.scanned[index], charts.past[index]
        running = column.running * (self._loss if ended else 1.0) * self._early[index - 1]
        if running > max(column.finished[0], past.share * _mass(charts.scanned[0])):
            return likeliest_trace(column), column
        return past.trace, EMPTY_COLUMN

    def _first(self, vertex: int, before: Charts) -> Charts:
        context = at_vertex(vertex)
        forwards = (1.0 if self._embedded else 0.5, *self._rates)
        ready = [self.parser.begin(kind.start, context, f) for kind, f in zip(self.classes, forwards, strict=True)]
        return Charts(context, (), tuple(ready), before.past, before.posterior)

    def _counts(self, index: int) -> bool:
        """Tell whether a chart's unfinished derivations are part of the posterior."""
        return not index or self._early[index - 1]

    def _weight(self, index: int) -> float:
        """Return what a chart's alpha is worth on the next road."""
        return 1.0 if index or self._embedded else self._settings.wrong_turn

    def _scan(self, charts: Charts, passage: Traversal) -> Charts:
        ratio, wrong = self.geography.ways(charts.context)[passage.road], self._settings.wrong_turn
        plans, total = [], 0.0
        for index, column in enumerate(charts.ready):
            weight, slip = self._weight(index), self._slips[index]
            evidence = {t: p * weight * (1 - slip) for t, p in self._likelihoods(column, passage).items()}
            astray = weight * slip * ratio, weight * ratio * (wrong and _STRAYING * (slip / wrong if index else 1.0))
            plans.append((column, evidence, astray))
            if self._counts(index):
                total += sum(column.expected.get(terminal, 0.0) * p for terminal, p in evidence.items())
                total += astray[0] * (column.running - column.stuck) + astray[1] * column.stuck
        if total < 1e-250:
            # No class can drive this road, so none is the more likely for it.
            return self._settle(passage.road, [EMPTY_COLUMN] * len(plans), self._as_past(charts))
        columns = [
            self.parser.scan(
                column,
                {terminal: p / total for terminal, p in evidence.items()},
                stamp=passage.time,
                detour=Detour(passage.road, factor / total, stuck / total) if wrong else None,
                beam=beam,
            )
            for (column, evidence, (factor, stuck)), beam in zip(plans, self._beams, strict=True)
        ]
        for kind, scanned in zip(self.classes, columns, strict=True):
            crowded = scanned.crowded_out >= _CROWDED and kind.name != NORMAL
            if crowded or (self._beams[0] and len(scanned.scanned) == MAX_STATES):
                self._on_overflow(kind.name)
        return self._settle(passage.road, columns, charts.past)

    def _likelihoods(self, column: Column, passage: Traversal) -> dict[Terminal, float]:
        likelihoods: dict[Terminal, float] = {passage.road: 1.0}
        for terminal in column.expected if self.measures else ():
            if isinstance(terminal, Qualified) and terminal.road == passage.road:
                likelihoods[terminal] = math.prod(c.likelihood_ratio(passage.measures) for c in terminal.conditions)
        return likelihoods

    def _as_past(self, charts: Charts) -> list[Past]:
        shares = dict(zip(self._charts, charts.posterior, strict=True))
        return [Past(shares.get(index, 0.0), past.trace) for index, past in enumerate(charts.past)]

    def _settle(self, context: int, columns: Sequence[Column], before: Sequence[Past]) -> Charts:
        """Move the patterns that end here to the ordinary chart, and let new strings begin."""
        ordinary, *patterns = columns
        running = [column.running * early for column, early in zip(patterns, self._early, strict=True)]
        giving_up = _GIVING_UP * self._settings.wrong_turn
        driving = _mass(ordinary) if ordinary is not EMPTY_COLUMN else 1.0
        past = [Past(before[0].share * driving)]
        weights, restart = [past[0].share], driving - ordinary.running
        for column, going_on, earlier in zip(patterns, running, before[1:], strict=True):
            trace = earlier.trace
            stayed, finished, abandoned = earlier.share * driving, column.finished[0], giving_up * going_on
            if max(finished, abandoned) > stayed:
                trace = column.finished[2] if finished >= abandoned else likeliest_trace(column)
            past.append(Past(stayed + finished + abandoned, trace))
            weights.append(stayed + finished + going_on)
            restart += finished + abandoned
        total = sum([each.share for each in past])
        free = total if self._embedded else past[0].share
        forwards = (max(restart, 0.0), *(free * rate for rate in self._rates))
        ready = zip(self.classes, forwards, columns, strict=True)
        return Charts(
            context,
            tuple(columns),
            tuple(self.parser.begin(kind.start, context, forward, column) for kind, forward, column in ready),
            tuple([Past(each.share / total, each.trace) for each in past]) if total else tuple(before),
            normalised(self._by_name(weights)),
        )

    def _by_name(self, weights: Sequence[float]) -> tuple[float, ...]:
        """Reorder the weights of the charts. Without `normal`, drivers who have not begun are shared out by prior."""
        if self._embedded:
            return tuple(weights[index] for index in self._charts)
        return tuple(weights[index] + weights[0] * self._rates[index - 1] for index in self._charts)


def normalised(weights: Sequence[float]) -> tuple[float, ...]:
    """Return weights scaled to sum to one, or equal shares if all are zero."""
    total = sum(weights)
    return tuple(weight / total if total else 1 / len(weights) for weight in weights)


def _mass(column: Column) -> float:
    return column.running + column.finished[0]
