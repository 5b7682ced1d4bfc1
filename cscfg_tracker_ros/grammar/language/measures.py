"""How a road was driven: the paper's velocity tracklets, [road, slow], for any measure and threshold.

A terminal with a condition says that the measure is distributed as in ordinary driving, but within the condition.
Against a terminal that says nothing, its likelihood ratio is then P(the condition holds | what was measured) over
P(it holds in ordinary driving). So classes that speak of speed can be compared with those that do not.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Measure:
    """Something that is measured along each road.

    `exceeded` gives the share of ordinary passages above a value. A measured value is good to `noise` plus a tenth.
    `rarest` is the least share that a condition is credited with, since one driver's roads are not independent.
    `vehicles` is 2 for a measure of where another vehicle was meanwhile.
    """

    exceeded: Callable[[float], float]
    noise: float
    rarest: float
    vehicles: int = 1

    def level(self, value: float) -> int:
        """Return a value in steps of about half its error. A change within one step is not worth a new parse."""
        return round(20 * math.log1p(value / (10 * self.noise))) if 0 <= value < math.inf else -1


def _logistic(x: float) -> float:
    return 0.5 + 0.5 * math.tanh(x / 2)


MEASURES = {
    # Speeds in town are log-logistic about 10 m/s. One road in five has a wait, of 25 s on average.
    "speed": Measure(lambda speed: _logistic(-4.5 * math.log(max(speed, 1e-3) / 10)), noise=0.3, rarest=0.005),
    "stopped": Measure(lambda seconds: 0.2 * math.exp(-max(seconds, 0.0) / 25), noise=2.0, rarest=1e-5),
    # Ordinary pairs are those near enough to be parsed at all. Some share a main road, or wait at one light.
    "apart": Measure(lambda metres: math.exp(-((max(metres, 0.0) / 250) ** 2)), noise=5.0, rarest=0.1, vehicles=2),
    "farthest": Measure(lambda metres: math.exp(-((max(metres, 0.0) / 300) ** 2)), noise=5.0, rarest=0.1, vehicles=2),
    "trailed": Measure(lambda share: 0.4 - 0.2 * share if share < 1 else 0.0, noise=0.1, rarest=0.1, vehicles=2),
    "together": Measure(lambda seconds: 0.05 * math.exp(-max(seconds, 0.0) / 15), noise=2.0, rarest=1e-5, vehicles=2),
}


class Condition(NamedTuple):
    """low < measure < high."""

    measure: str
    low: float
    high: float

    def likelihood_ratio(self, measures: Mapping[str, float]) -> float:
        """Return how much better than ordinary driving this explains what was measured: 0 if it was not."""
        value = measures.get(self.measure, math.nan)
        if not math.isfinite(value):
            return 0.0
        measure = MEASURES[self.measure]
        blur = (measure.noise + abs(value) / 10) / 2
        holds = _logistic((value - self.low) / blur) - _logistic((value - self.high) / blur)
        usual = (measure.exceeded(self.low) if self.low > -math.inf else 1.0) - measure.exceeded(self.high)
        return max(holds, 0.0) / max(usual, measure.rarest)


class Qualified(NamedTuple):
    """A terminal with conditions. A terminal with none is just the road's number."""

    road: int
    conditions: tuple[Condition, ...]


class Traversal(NamedTuple):
    """One road of a route as it was driven: when it was entered, and its measures by name."""

    road: int
    time: float = 0.0
    measures: Mapping[str, float] = {}
    wrong_way: bool = False


def road_of(terminal: object) -> int:
    """Return the road of a terminal."""
    return terminal.road if isinstance(terminal, Qualified) else terminal  # type: ignore[return-value]
