"""The public `Classifier`. It is plain Python, since a compiled class cannot be subclassed, copied or inspected."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, SupportsInt

from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.grammar.events.legs import whole_leg
from cscfg_tracker_ros.grammar.events.matcher import Match, Matcher
from cscfg_tracker_ros.grammar.language.classes import NORMAL, load_classes
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.runtime.explanation import explain, narrate
from cscfg_tracker_ros.grammar.runtime.shares import with_rules
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier, note_overflow
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

Roads = Iterable[SupportsInt | Traversal]


class Classifier:
    """Gives the posterior of each of `grammar.classes` for a known route. Those of other `vehicles` are `left_out`.

    A rule that fails raises, unless `on_fault` takes the error. Other members are `RouteClassifier`'s.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        settings: Settings,
        on_fault: Callable[[RuleError], None] | None = None,
        *,
        vehicles: int = 1,
    ) -> None:
        self.__made_from = roadmap, settings, on_fault, int(vehicles)
        self.__configured = settings
        self.__build()

    def configure(self, settings: Settings) -> None:
        """Take new priors and thresholds."""
        self.__inner.configure(settings)
        self.__configured = settings

    def classify(self, roads: Roads, *, ended: bool = True) -> dict[str, float]:
        """Return the posterior of each class for a whole route or, if not `ended`, for the start of one."""
        route = self.__route(roads)
        weighted = self.__inner.classify(route, ended=bool(ended))
        return with_rules(self.names, weighted, dict.fromkeys(self.__matches(route), 1.0))

    def explain(self, roads: Roads, name: str, *, ended: bool = True) -> str:
        """Say why a route is of a class, or return "" for `normal` and for a rule that it does not meet."""
        route, inner = self.__route(roads), self.__inner
        if name in self.__matchers:
            match = self.__matches(route).get(name)
            return narrate(inner.geography, match.trace, name, timed=False).text if match else ""
        return "" if name == NORMAL else explain(inner, inner.parse(route), name, ended=ended, timed=False).text

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return getattr(self.__inner, name)

    def __getstate__(self) -> dict[str, Any]:
        built = self.__inner, self.__matchers
        return {name: value for name, value in vars(self).items() if not any(value is part for part in built)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__build()

    def __route(self, roads: Roads) -> list[Traversal]:
        return [road if isinstance(road, Traversal) else Traversal(self.__checked(road)) for road in roads]

    def __checked(self, road: SupportsInt) -> int:
        count = len(self.__made_from[0])
        try:
            number = int(road)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"a route is a list of road numbers, and {road!r:.40} is none") from None
        if not 0 <= number < count:
            raise InputError(f"the map has no road {number}; its {count} roads are numbered from 0")
        return number

    def __matches(self, route: list[Traversal]) -> dict[str, Match]:
        geography, on_fault, found = self.__inner.geography, self.__made_from[2], {}
        for name, matcher in self.__matchers.items():
            watch, vertex = matcher.begin(0.0), -1
            try:
                for passage in route:
                    leg = whole_leg(geography, passage, jumped=vertex != geography.start[passage.road])
                    watch, vertex = matcher.drive(watch, leg), geography.end[passage.road]
            except RuleError as error:
                if on_fault is None:
                    raise
                on_fault(error)
            if watch.met:
                found[name] = watch.met[-1]
        return found

    def __build(self) -> None:
        roadmap, settings, on_fault, vehicles = self.__made_from
        wanted = dict.fromkeys(settings.grammar.classes)
        loaded = load_classes(roadmap, settings, (NORMAL, *wanted))
        rules = {name: kind.matched for name, kind in loaded.items() if kind.matched}
        if rules and NORMAL not in wanted:
            raise SettingError(f"grammar.classes: {min(rules)} is a class of language 2, so add {NORMAL} too")
        self.__inner = RouteClassifier(roadmap, settings, on_fault, vehicles=vehicles, loaded=loaded)
        self.__inner.configure(self.__configured)
        self.left_out = tuple(name for name in wanted if name != NORMAL and loaded[name].vehicles != vehicles)
        self.names = tuple(name for name in wanted if name not in self.left_out)
        self.__matchers = {
            name: Matcher(pattern, functools.partial(note_overflow, self.__inner.counts, name))
            for name, pattern in rules.items()
            if name in self.names
        }
