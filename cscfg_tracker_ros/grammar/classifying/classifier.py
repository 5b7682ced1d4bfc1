"""The posterior of each class given a string of roads, and the prediction of the next road.

One parser runs a chart for each pattern and one for ordinary driving. They are scaled together, so each alpha is a
posterior. A vehicle passes from the ordinary chart into a pattern's at a small rate at every junction, and back
when the pattern ends. So a pattern is found as quickly after ten hours as after ten seconds. The ordinary chart
remembers which pattern its drivers made last, and `normal` is the part that has made none.

Without `normal` among the classes, the pattern is the whole route, as in the paper. The ordinary chart then only
takes up stray roads before and after it, each at the cost of a wrong turn.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.grammar.language.classes import NORMAL, load_classes
from cscfg_tracker_ros.grammar.language.geography import at_vertex
from cscfg_tracker_ros.grammar.language.measures import Passage, Qualified, road_of
from cscfg_tracker_ros.grammar.parsing.closure import RuleError, Terminal
from cscfg_tracker_ros.grammar.parsing.parser import EMPTY_COLUMN, Beam, Column, Detour, Parser, Trace, likeliest_trace
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

TRIP_JUNCTIONS = 30
"""A prior is the odds that a pattern begins within this many junctions."""

_STRAYING = 0.7  # A driver who is off the pattern, where its rules offer no road, still means to rejoin it.
_GIVING_UP = 0.02  # Of the chance of a wrong turn: the chance that a driver abandons the pattern.
_CUT_SHORT = 0.1  # Of the chance of losing a track, where the pattern is said to be the whole route.
_ORDINARY_BEAM = Beam(floor=0.0, share=3e-4, width=8)
_BEAM_WIDTH = 16


class Past(NamedTuple):
    """The share of ordinary drivers whose last pattern was of some class, and how they most likely drove it."""

    share: float
    trace: Trace = None


@dataclass(frozen=True, slots=True)
class Belief:
    """All that is known after one route. It never changes, so routes with a common start share it.

    Each tuple has an item for ordinary driving, then one for each pattern. `scanned` are the charts' columns, and
    `ready` the same with the strings that may begin here. `posterior` alone is in the order of `Classifier.names`.
    """

    context: int
    scanned: tuple[Column, ...]
    ready: tuple[Column, ...]
    past: tuple[Past, ...]
    posterior: tuple[float, ...]


class Classifier:
    """Tells apart those of `grammar.classes` that are of so many `vehicles`. The rest are `left_out`.

    A rule that fails raises, unless `on_fault` takes the error.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        settings: Settings,
        on_fault: Callable[[RuleError], None] | None = None,
        *,
        vehicles: int = 1,
    ) -> None:
        wanted = tuple(dict.fromkeys(settings.grammar.classes))
        loaded = load_classes(roadmap, settings, (NORMAL, *wanted))
        self.left_out = tuple(name for name in wanted if name != NORMAL and loaded[name].vehicles != vehicles)
        if self.left_out and NORMAL not in wanted:
            raise SettingError(f"grammar.classes: {self.left_out[0]} is a class of two vehicles, so add {NORMAL} too")
        self.names = tuple(name for name in wanted if name not in self.left_out)
        self.classes = tuple(kind for name, kind in loaded.items() if name not in self.left_out)
        self.geography = self.classes[0].grammar.geography
        self.parser = Parser(self.classes[0].grammar, on_fault)
        self.measures = frozenset(measure for kind in self.classes for measure in kind.measures)
        self._embedded = NORMAL in self.names
        self._charts = [[kind.name for kind in self.classes].index(name) for name in self.names]
        self._early = [kind.early or not self._embedded for kind in self.classes[1:]]
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take new priors and thresholds. They apply from the next road on."""
        self._settings = grammar = settings.grammar
        normal, *priors = (grammar.priors.get(kind.name, kind.prior) for kind in self.classes)
        scale = normal * TRIP_JUNCTIONS if self._embedded else sum(priors)
        self._rates = [
            min(p / scale, 1.0) if early else p / scale for p, early in zip(priors, self._early, strict=True)
        ]
        self._loss = grammar.track_loss * (1.0 if self._embedded else _CUT_SHORT)
        self._slips = [0.0, *(min(grammar.wrong_turn, kind.wrong_turn) for kind in self.classes[1:])]
        # The ordinary chart has no floor, since a vehicle must always be able to go back to it. A pattern keeps
        # states that are far behind its best, since a detour is often explained only by what follows it.
        beams = [_ORDINARY_BEAM, *[Beam(grammar.pruning, 0.0, _BEAM_WIDTH)] * len(priors)]
        self._beams = [beam if grammar.pruning else None for beam in beams]

    def classify(self, roads: Iterable[int | Passage], *, ended: bool = True) -> dict[str, float]:
        """Return the posterior of each class for a whole route or, if not `ended`, for the start of one."""
        return self.posterior(self.parse(roads), ended=ended)

    def posterior(self, belief: Belief, *, ended: bool) -> dict[str, float]:
        """Return the posterior of each class, with or without the evidence that the route ends here."""
        weights = self.ending(belief) if ended else belief.posterior
        return dict(zip(self.names, normalised(weights if any(weights) else belief.posterior), strict=True))

    def parse(self, roads: Iterable[int | Passage]) -> Belief:
        """Return the belief after a route."""
        belief = self.begin()
        for road in roads:
            belief = self.extend(belief, road if isinstance(road, Passage) else Passage(int(road)))
        return belief

    def begin(self) -> Belief:
        """Return the belief before any road."""
        past = (Past(1.0), *[Past(0.0)] * len(self._rates))
        return Belief(at_vertex(0), (), (), past, self._by_name([past.share for past in past]))

    def extend(self, belief: Belief, passage: Passage) -> Belief:
        """Return the belief after one more road. A short gap before it is filled, and a long one skipped."""
        start = self.geography.start[passage.road]
        if not belief.ready:
            belief = self._first(start)
        elif (here := self.geography.vertex(belief.context)) != start:
            missed = self.geography.bridge(here, start)
            if missed is None:
                columns = [self.parser.move(column, at_vertex(start)) for column in belief.scanned]
                belief = self._settle(at_vertex(start), columns, belief.past)
            for road in missed or ():
                belief = self._scan(belief, Passage(road, passage.time))
        return self._scan(belief, passage)

    def predict(self, belief: Belief) -> dict[int, float]:
        """Return the probability of each next road, given that there is one."""
        ways = self.geography.ways(belief.context)
        roads, aimless = dict.fromkeys(ways, 0.0), 1e-12
        for index, (kind, column) in enumerate(zip(self.classes, belief.ready, strict=True)):
            if not (kind.feedback or self._counts(index)):
                continue
            weight, trusted = self._weight(index), (1 - self._slips[index]) * kind.feedback
            aimless += weight * column.stuck * _STRAYING
            for terminal, forward in column.expected.items():
                roads[road_of(terminal)] += weight * forward * trusted
                aimless += weight * forward * (1 - trusted)
        total = sum(roads.values()) + aimless
        return {road: (forward + aimless * ways[road]) / total for road, forward in roads.items()}

    def ending(self, belief: Belief) -> tuple[float, ...]:
        """Return p(class, the track ends here | route) for each class. A track may also just be lost."""
        if not belief.scanned:
            return belief.posterior
        loss = self._loss
        counted = zip(belief.scanned, (True, *self._early), strict=True)
        ordinary, *patterns = (column.finished[0] + loss * column.running * early for column, early in counted)
        none, *earlier = belief.past
        return self._by_name(
            [
                ordinary * none.share,
                *(ordinary * past.share + weight for past, weight in zip(earlier, patterns, strict=True)),
            ]
        )

    def evidence(self, belief: Belief, name: str, *, ended: bool) -> tuple[Trace, Column]:
        """Return the most likely parse as a class, and the column that goes on from it, if the pattern does."""
        index = self._charts[self.names.index(name)]
        if not belief.scanned or not index:
            return None, EMPTY_COLUMN
        column, past = belief.scanned[index], belief.past[index]
        running = column.running * (self._loss if ended else 1.0) * self._early[index - 1]
        if running > max(column.finished[0], past.share * _mass(belief.scanned[0])):
            return likeliest_trace(column), column
        return past.trace, EMPTY_COLUMN

    def _first(self, vertex: int) -> Belief:
        context = at_vertex(vertex)
        forwards = (1.0 if self._embedded else 0.5, *self._rates)
        ready = [self.parser.begin(kind.start, context, f) for kind, f in zip(self.classes, forwards, strict=True)]
        first = self.begin()
        return Belief(context, (), tuple(ready), first.past, first.posterior)

    def _counts(self, index: int) -> bool:
        """Tell whether a chart's unfinished derivations are part of the posterior."""
        return not index or self._early[index - 1]

    def _weight(self, index: int) -> float:
        """Return what a chart's alpha is worth on the next road."""
        return 1.0 if index or self._embedded else self._settings.wrong_turn

    def _scan(self, belief: Belief, passage: Passage) -> Belief:
        ratio, wrong = self.geography.ways(belief.context)[passage.road], self._settings.wrong_turn
        plans, total = [], 0.0
        for index, column in enumerate(belief.ready):
            weight, slip = self._weight(index), self._slips[index]
            evidence = {t: p * weight * (1 - slip) for t, p in self._likelihoods(column, passage).items()}
            astray = weight * slip * ratio, weight * ratio * (wrong and _STRAYING * (slip / wrong if index else 1.0))
            plans.append((column, evidence, astray))
            if self._counts(index):
                total += sum(column.expected.get(terminal, 0.0) * p for terminal, p in evidence.items())
                total += astray[0] * (column.running - column.stuck) + astray[1] * column.stuck
        if total < 1e-250:
            # No class can drive this road, so none is the more likely for it.
            return self._settle(passage.road, [EMPTY_COLUMN] * len(plans), self._as_past(belief))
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
        return self._settle(passage.road, columns, belief.past)

    def _likelihoods(self, column: Column, passage: Passage) -> dict[Terminal, float]:
        likelihoods: dict[Terminal, float] = {passage.road: 1.0}
        for terminal in column.expected if self.measures else ():
            if isinstance(terminal, Qualified) and terminal.road == passage.road:
                likelihoods[terminal] = math.prod(c.likelihood_ratio(passage.measures) for c in terminal.conditions)
        return likelihoods

    def _as_past(self, belief: Belief) -> list[Past]:
        shares = dict(zip(self._charts, belief.posterior, strict=True))
        return [Past(shares.get(index, 0.0), past.trace) for index, past in enumerate(belief.past)]

    def _settle(self, context: int, columns: Sequence[Column], before: Sequence[Past]) -> Belief:
        """Move the patterns that end here to the ordinary chart, and let new strings begin."""
        ordinary, *patterns = columns
        running = [column.running * early for column, early in zip(patterns, self._early, strict=True)]
        giving_up = _GIVING_UP * self._settings.wrong_turn
        driving = _mass(ordinary) if ordinary is not EMPTY_COLUMN else 1.0
        past = [Past(before[0].share * driving)]
        weights, restart = [past[0].share], driving - ordinary.running
        for column, going_on, (share, trace) in zip(patterns, running, before[1:], strict=True):
            stayed, finished, abandoned = share * driving, column.finished[0], giving_up * going_on
            if max(finished, abandoned) > stayed:
                trace = column.finished[2] if finished >= abandoned else likeliest_trace(column)
            past.append(Past(stayed + finished + abandoned, trace))
            weights.append(stayed + finished + going_on)
            restart += finished + abandoned
        total = sum(share for share, _ in past)
        free = total if self._embedded else past[0].share
        forwards = (max(restart, 0.0), *(free * rate for rate in self._rates))
        ready = zip(self.classes, forwards, columns, strict=True)
        return Belief(
            context,
            tuple(columns),
            tuple(self.parser.begin(kind.start, context, forward, column) for kind, forward, column in ready),
            tuple(Past(share / total, trace) for share, trace in past) if total else tuple(before),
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
