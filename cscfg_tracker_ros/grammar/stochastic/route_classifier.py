"""The posterior of each weighted class given a route, and the prediction of its next road."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Final, SupportsInt

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.grammar.language.classes import NORMAL, TrajectoryClass, load_classes
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.stochastic.class_posterior import ClassPosterior, normalised
from cscfg_tracker_ros.grammar.stochastic.lazy_parsing import LazyParser, Route
from cscfg_tracker_ros.grammar.stochastic.parser import Column, Trace
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Roadmap
from cscfg_tracker_ros.settings import Settings

OVERFLOWS: Final = "roads on which parses were dropped"


class Belief:
    """All that is known after one route. It never changes, so routes with a common start share it.

    `posterior` is in the order of `RouteClassifier.names`. Routes that doze with the same past share that tuple.
    """

    def __init__(self, route: Route, posterior: tuple[float, ...]) -> None:
        self.route = route
        self.posterior = posterior

    @property
    def road(self) -> int:
        """The last road, or NO_ROAD."""
        return self.route.passages[-1].road if self.route.passages else NO_ROAD


class RouteClassifier:
    """Weighs those of `grammar.classes` that are of language 1 and of so many `vehicles`.

    Those of language 1 and other vehicles are `left_out`. The classes are read from their files, unless `loaded`.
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
        loaded: Mapping[str, TrajectoryClass] | None = None,
    ) -> None:
        if loaded is None:
            loaded = load_classes(roadmap, settings, (NORMAL, *settings.grammar.classes))
        wanted = tuple(name for name in dict.fromkeys(settings.grammar.classes) if not loaded[name].matched)
        self.left_out = tuple(name for name in wanted if name != NORMAL and loaded[name].vehicles != vehicles)
        if self.left_out and NORMAL not in wanted:
            raise SettingError(f"grammar.classes: {self.left_out[0]} is a class of two vehicles, so add {NORMAL} too")
        self.names = tuple(name for name in wanted if name not in self.left_out)
        self.classes = tuple(kind for name, kind in loaded.items() if name == NORMAL or name in self.names)
        self.counts: Counter[str] = Counter() if counts is None else counts
        on_overflow = functools.partial(note_overflow, self.counts)
        self._bayes = ClassPosterior(self.classes, self.names, settings.grammar, on_fault, on_overflow)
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
        return dict(zip(self.names, normalised(weights if any(weights) else belief.posterior), strict=True))

    def parse(self, roads: Iterable[SupportsInt | Traversal]) -> Belief:
        """Return the belief after a route."""
        belief = self.begin()
        for road in roads:
            belief = self.extend(belief, road if isinstance(road, Traversal) else Traversal(int(road)))
        return belief

    def begin(self) -> Belief:
        """Return the belief before any road."""
        route = self._lazy.begin()
        return Belief(route, route.charts.posterior)

    def extend(self, belief: Belief, passage: Traversal) -> Belief:
        """Return the belief after one more road. A short gap is filled, and a long one skipped."""
        route = self._lazy.extend(belief.route, passage)
        return Belief(route, route.charts.posterior)

    def predict(self, belief: Belief) -> dict[int, float]:
        """Return the probability of each next road, given that there is one. The caller must not change it."""
        if belief.route.unparsed:
            return self.geography.ways(belief.road)
        return self._bayes.predict(belief.route.charts)

    def ending(self, belief: Belief) -> tuple[float, ...]:
        """Return p(class, the track ends here | route) for each class. A track may also just be lost."""
        return self._bayes.ending(belief.route.charts)

    def evidence(self, belief: Belief, name: str, *, ended: bool) -> tuple[Trace, Column]:
        """Return the most likely parse as a class, and the column that goes on from it, if the pattern does."""
        return self._bayes.evidence(belief.route.charts, name, ended=ended)


def note_overflow(counts: Counter[str], name: str) -> None:
    """Count a road on which a class had too many parses."""
    text = f"the class {name} has too many parses at once, and may miss a drive; run cscfg grammar check on it"
    warn_and_count(counts, OVERFLOWS, text)
