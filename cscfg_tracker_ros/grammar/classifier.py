"""The public `Classifier`. It is plain Python, since a compiled class cannot be subclassed, copied or inspected."""

from collections.abc import Callable, Iterable
from typing import Any, SupportsInt

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.runtime.classifier import RouteClassifier
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings


class Classifier:
    """Gives the posterior of each of `grammar.classes` for a known route. Other members are `RouteClassifier`'s."""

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

    def classify(self, roads: Iterable[SupportsInt | Traversal], *, ended: bool = True) -> dict[str, float]:
        """Return the posterior of each class for a whole route or, if not `ended`, for the start of one."""
        return self.__inner.classify([self.__checked(road) for road in roads], ended=bool(ended))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return getattr(self.__inner, name)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not self.__inner}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__build()

    def __checked(self, road: SupportsInt | Traversal) -> int | Traversal:
        if isinstance(road, Traversal):
            return road
        count = len(self.__made_from[0])
        try:
            number = int(road)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"a route is a list of road numbers, and {road!r:.40} is none") from None
        if not 0 <= number < count:
            raise InputError(f"the map has no road {number}; its {count} roads are numbered from 0")
        return number

    def __build(self) -> None:
        roadmap, settings, on_fault, vehicles = self.__made_from
        self.__inner = RouteClassifier(roadmap, settings, on_fault, vehicles=vehicles)
        self.__inner.configure(self.__configured)
