"""The posterior of each class given a route, and the prediction of its next road."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Final, SupportsInt

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.grammar.events.legs import whole_leg
from cscfg_tracker_ros.grammar.events.matcher import Matcher, RuleWatch
from cscfg_tracker_ros.grammar.language.classes import NORMAL, load_classes
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.stochastic.class_posterior import ClassPosterior, normalised
from cscfg_tracker_ros.grammar.stochastic.lazy_parsing import LazyParser, Route
from cscfg_tracker_ros.grammar.stochastic.parser import EMPTY_COLUMN, Column, Trace
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Roadmap
from cscfg_tracker_ros.settings import Settings

OVERFLOWS: Final = "roads on which parses were dropped"


class Belief:
    """All that is known after one route. It never changes, so routes with a common start share it.

    `posterior` is in the order of `RouteClassifier.weighed`. Routes that doze with the same past share that tuple.
    `watches` are in the order of `RouteClassifier.matchers`.
    """

    def __init__(self, route: Route, posterior: tuple[float, ...], watches: tuple[RuleWatch, ...] = ()) -> None:
        self.watches = watches
        self.route = route
        self.posterior = posterior

    @property
    def road(self) -> int:
        """The last road, or NO_ROAD."""
        return self.route.passages[-1].road if self.route.passages else NO_ROAD


class RouteClassifier:
    """Tells apart those of `grammar.classes` that are of so many `vehicles`. The rest are `left_out`.

    Classes of language 1 are `weighed` against each other, and each of language 2 has one of the `matchers`.
    A rule that fails raises, unless `on_fault` takes the error. `counts` says how often parses had to be dropped.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        settings: Settings,
        on_fault: Callable[[RuleError], None] | None = None,
        *,
        vehicles: int = 1,
        counts: Counter[str] | None = None,
    ) -> None:
        wanted = tuple(dict.fromkeys(settings.grammar.classes))
        loaded = load_classes(roadmap, settings, (NORMAL, *wanted))
        self.left_out = tuple(name for name in wanted if name != NORMAL and loaded[name].vehicles != vehicles)
        if self.left_out and NORMAL not in wanted:
            raise SettingError(f"grammar.classes: {self.left_out[0]} is a class of two vehicles, so add {NORMAL} too")
        self.names = tuple(name for name in wanted if name not in self.left_out)
        self.classes = tuple(kind for name, kind in loaded.items() if name not in self.left_out)
        self.counts: Counter[str] = Counter() if counts is None else counts
        self.matchers = {
            kind.name: Matcher(kind.matched, on_fault, functools.partial(self._on_overflow, kind.name))
            for kind in self.classes
            if kind.matched
        }
        if self.matchers and NORMAL not in wanted:
            raise SettingError(f"grammar.classes: {min(self.matchers)} is a class of language 2, so add {NORMAL} too")
        self.weighed = tuple(name for name in self.names if name not in self.matchers)
        weighed = [kind for kind in self.classes if not kind.matched]
        self._bayes = ClassPosterior(weighed, self.weighed, settings.grammar, on_fault, self._on_overflow)
        self._lazy = LazyParser(self._bayes)
        self.geography, self.parser = self._bayes.geography, self._bayes.parser
        self.measures = self._bayes.measures
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take new priors and thresholds. They apply from the next road on."""
        self._bayes.configure(settings.grammar)
        may_doze = NORMAL in self.names and all(kind.dozes for kind in self._bayes.classes)
        self._lazy.enabled = may_doze and settings.grammar.pruning > 0

    def classify(self, roads: Iterable[SupportsInt | Traversal], *, ended: bool = True) -> dict[str, float]:
        """Return the posterior of each class for a whole route or, if not `ended`, for the start of one."""
        return self.posterior(self.parse(roads), ended=ended)

    def posterior(self, belief: Belief, *, ended: bool) -> dict[str, float]:
        """Return the posterior of each class, with or without the evidence that the route ends here."""
        weights = self.ending(belief) if ended else belief.posterior
        weighed = dict(zip(self.weighed, normalised(weights if any(weights) else belief.posterior), strict=True))
        return self.combined(weighed, self.met([(1.0, belief)]))

    def met(self, beliefs: Sequence[tuple[float, Belief]]) -> dict[str, float]:
        """Return the probability that each matched class is met, given route hypotheses and their weights."""
        met, total = dict.fromkeys(self.matchers, 0.0), sum([weight for weight, _ in beliefs])
        for weight, belief in beliefs:
            for name, watch in zip(self.matchers, belief.watches, strict=False):
                if watch.met:
                    met[name] += weight / total
        return met

    def combined(self, weighed: Mapping[str, float], met: Mapping[str, float]) -> dict[str, float]:
        """Return the posterior of all classes. A drive that meets a rule is not normal, and its patterns share it."""
        some = min(max(met.values(), default=0.0), 1.0)
        if not some:
            return {name: weighed.get(name, 0.0) for name in self.names}
        claims = {**weighed, NORMAL: 0.0, **{name: p / some for name, p in met.items()}}
        share = some / sum(claims.values())
        return {name: (1 - some) * weighed.get(name, 0.0) + share * claims[name] for name in self.names}

    def parse(self, roads: Iterable[SupportsInt | Traversal]) -> Belief:
        """Return the belief after a route."""
        belief = self.begin()
        for road in roads:
            belief = self.extend(belief, road if isinstance(road, Traversal) else Traversal(int(road)))
        return belief

    def begin(self) -> Belief:
        """Return the belief before any road."""
        route = self._lazy.begin()
        return Belief(route, route.charts.posterior, tuple([matcher.begin(0.0) for matcher in self.matchers.values()]))

    def extend(self, belief: Belief, passage: Traversal) -> Belief:
        """Return the belief after one more whole road. Without measures, it is driven at a usual speed."""
        after = self.weigh(belief, passage)
        if not self.matchers:
            return after
        jumped = belief.road == NO_ROAD or self.geography.end[belief.road] != self.geography.start[passage.road]
        leg = whole_leg(self.geography, passage, jumped=jumped)
        pairs = zip(self.matchers.values(), belief.watches, strict=True)
        return Belief(after.route, after.posterior, tuple([matcher.drive(watch, leg) for matcher, watch in pairs]))

    def weigh(self, belief: Belief, passage: Traversal) -> Belief:
        """Return the belief after one more road, with no watches. A short gap is filled, and a long one skipped."""
        route = self._lazy.extend(belief.route, passage)
        return Belief(route, route.charts.posterior)

    def predict(self, belief: Belief) -> dict[int, float]:
        """Return the probability of each next road, given that there is one. The caller must not change it."""
        if belief.route.unparsed:
            return self.geography.ways(belief.road)
        return self._bayes.predict(belief.route.charts)

    def ending(self, belief: Belief) -> tuple[float, ...]:
        """Return p(class, the track ends here | route) for each weighed class. A track may also just be lost."""
        return self._bayes.ending(belief.route.charts)

    def evidence(self, belief: Belief, name: str, *, ended: bool) -> tuple[Trace, Column]:
        """Return the most likely parse as a class, and the column that goes on from it, if the pattern does."""
        if name in self.matchers:
            met = dict(zip(self.matchers, belief.watches, strict=True))[name].met
            return met.trace if met else None, EMPTY_COLUMN
        return self._bayes.evidence(belief.route.charts, name, ended=ended)

    def _on_overflow(self, name: str) -> None:
        text = f"the class {name} has too many parses at once, and may miss a drive; run cscfg grammar check on it"
        warn_and_count(self.counts, OVERFLOWS, text)
