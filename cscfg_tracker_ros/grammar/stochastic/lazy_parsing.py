"""The cheap path for ordinary vehicles: a route is not parsed until it has been round a block.

A class with the option `wake lap` says that nothing sets it apart from ordinary driving before that. While a route
dozes, its posterior is the prior and its prediction the turn ratios. When it ends a lap, it is parsed from the start
of that lap, or of any broken lap shortly before it. It dozes again once no pattern is likely to be under way.

This costs the slight lean towards a lap before the first one closes. It can also cost the start of a pattern, if that
held less than most of a lap, or lies more than LOOK_BACK roads before the lap that wakes the route.
"""

from typing import Final

from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.stochastic.class_posterior import Charts, ClassPosterior

REMEMBERED: Final = 100
"""Roads. A lap of a block with more wakes nothing."""
LOOK_BACK: Final = 30
"""Roads: a broken lap, and a long transit."""
WATCHED: Final = 2
"""Roads after a lap for which a route stays awake, whatever its posterior."""
UNLIKELY: Final = 0.01
"""A route dozes when the posterior that a pattern is under way is below this."""
_SHARED: Final = 200  # Parses of a road that are kept for other hypotheses; a limit on memory.
_WHOLE_LAP: Final = 0.8  # The share of a block's roads that wakes a route. Assumed: one road in five may be missed.
_BROKEN_LAP: Final = 0.7  # The share that is worth parsing once it is awake. Assumed: three sides of four.


class Route:
    """The latest roads of a route, and its `charts`. It never changes.

    `junctions[i]` is where `passages[i]` starts. The last `unparsed` roads came after `parsed`, and while there are
    any, `charts` are at rest. `since_lap` counts the roads since one ended a lap.
    """

    def __init__(
        self,
        charts: Charts,
        parsed: Charts,
        passages: tuple[Traversal, ...],
        junctions: tuple[int, ...],
        unparsed: int,
        since_lap: int,
    ) -> None:
        self.charts = charts
        self.parsed = parsed
        self.passages = passages
        self.junctions = junctions
        self.unparsed = unparsed
        self.since_lap = since_lap


class LazyParser:
    """Extends routes, and parses them only when that can matter. Unless `enabled`, it parses every road."""

    def __init__(self, bayes: ClassPosterior) -> None:
        self.enabled = False
        self._bayes = bayes
        self._geography = bayes.geography
        self._shared: dict[tuple[Charts, int, float], Charts] = {}

    def begin(self) -> Route:
        """Return the route of no roads."""
        charts = self._bayes.begin()
        return Route(charts, charts, (), (), 0, WATCHED)

    def extend(self, route: Route, passage: Traversal) -> Route:
        """Return the route with one more road."""
        geography = self._geography
        if self.enabled and route.passages:
            here, start = geography.end[route.passages[-1].road], geography.start[passage.road]
            if here != start:
                for road in geography.bridge(here, start) or ():
                    route = self._add(route, Traversal(road, passage.time))
        return self._add(route, passage)

    def _add(self, route: Route, passage: Traversal) -> Route:
        bayes, geography = self._bayes, self._geography
        if not self.enabled:
            charts = bayes.extend(route.charts, passage)
            return Route(charts, charts, (passage,), (geography.start[passage.road],), 0, 0)
        passages = (*route.passages[1 - REMEMBERED :], passage)
        junctions = (*route.junctions[1 - REMEMBERED :], geography.start[passage.road])
        lap = self._lap(passages, _WHOLE_LAP) if geography.end[passage.road] in junctions else 0
        since_lap = 0 if lap else route.since_lap + 1
        if since_lap > WATCHED and (route.unparsed or bayes.under_way(route.charts) < UNLIKELY):
            charts = route.charts if route.unparsed else bayes.at_rest(route.charts)
            parsed = route.parsed if route.unparsed < REMEMBERED else charts
            return Route(charts, parsed, passages, junctions, route.unparsed + 1, since_lap)
        count = min(route.unparsed + 1, self._worth_parsing(passages, lap)) if route.unparsed else 1
        charts = route.parsed if count > route.unparsed else route.charts
        for missed in passages[-count:]:
            charts = self._parse(charts, missed)
        return Route(charts, charts, passages, junctions, 0, since_lap)

    def _parse(self, charts: Charts, passage: Traversal) -> Charts:
        """Parse a road. The hypotheses of a track wake one by one, so the latest parses are kept for them to share."""
        if self._bayes.measures:
            return self._bayes.extend(charts, passage)
        key = charts, passage.road, passage.time
        found = self._shared.get(key)
        if found is None:
            found = self._shared[key] = self._bayes.extend(charts, passage)
            if len(self._shared) > _SHARED:
                del self._shared[next(iter(self._shared))]
        return found

    def _worth_parsing(self, passages: tuple[Traversal, ...], lap: int) -> int:
        """Count the roads back to the start of the earliest lap, whole or broken, within LOOK_BACK of the last."""
        count = lap
        for later in range(1, min(lap + LOOK_BACK, len(passages))):
            if broken := self._lap(passages[:-later], _BROKEN_LAP):
                count = max(count, later + broken)
        return min(count + 1, len(passages))  # The turn into a lap is evidence too.

    def _lap(self, passages: tuple[Traversal, ...], share: float) -> int:
        """Return how many roads ago a lap began of which `share` has now been driven, or 0. It may hold a detour."""
        for block in self._geography.blocks_of(passages[-1].road):
            latest = [passage.road for passage in passages[-2 * len(block.roads) :]]
            driven = [latest.index(road) for road in block.roads if road in latest]
            if len(driven) >= share * len(block.roads):
                return len(latest) - min(driven)
        return 0
