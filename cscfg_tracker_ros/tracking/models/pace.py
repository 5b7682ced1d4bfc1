"""Each driver has a pace of their own, which predicts their speed and tells them from their neighbours.

A pace is the logarithm of a driver's speed on a clear road, over the usual speed of that edge. A few seconds of such
driving are one reading y. With the driver's pace believed to be N(m, P), a reading of the variance R has the density

    (1 - _ASTRAY - _ANOTHER) N(y; m, P + R + S)  +  _ASTRAY g(y)  +  _ANOTHER N(y; 0, DRIVERS² + R + S).

g is for a vehicle that something held up, and the last term for a track that has slipped on to another vehicle. The
scatter S of one driver's readings is learnt, from those half a minute apart. Where speeds wander it is large, and
readings say nothing.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import density
from cscfg_tracker_ros.tracking.filters.mixture import STEADY, Component
from cscfg_tracker_ros.tracking.identity.graph.traits import DRIVERS
from cscfg_tracker_ros.tracking.management.route_tree import RouteNode
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

_REMEMBERED: Final = 120.0  # s for which a reading is compared with later ones.
_WANDER: Final = 0.05  # /s. The variance that a pace gains, as a share of the scatter, which may well be such wander.
_ASTRAY: Final = 0.1
_HELD_UP: Final = 2.0  # g below the driver's pace: anything down to 60% of it,
_HURRIED: Final = 0.2  # and above it.
_ANOTHER: Final = 0.01
_WELL_APART: Final = 30.0  # s between two readings that show whether a pace lasts.
_ALIKE: Final = 0.7  # The chance that two such readings are both fair, and of one vehicle.
_SETTLED: Final = 0.4  # The least chance that a vehicle neither brakes nor speeds up, for its speed to be read.
_MEASURED: Final = 0.8  # m²/s², the most variance of that speed.
_SLOWEST: Final = 0.45  # Of the edge's usual speed. A slower vehicle is not on a clear road.
_READING_SECONDS: Final = 2.5  # Speeds so close in time share their errors, and are one reading.


class PaceReading:
    """The mean of some scans' paces, weighted by their precision. `variance` is that of the best of them.

    `usual` is the speed of the edge on which it began.
    """

    def __init__(self, time: float, node: RouteNode) -> None:
        self.time = time
        self.priors = node.priors
        self.usual = node.priors.usual(time).speed
        self.pace = 0.0
        self.variance = 1.0
        self._precision = 0.0

    def add(self, pace: float, variance: float) -> None:
        self._precision += 1.0 / variance
        self.pace += (pace - self.pace) / (variance * self._precision)
        self.variance = min(self.variance, variance)


class Pace:
    """What is believed of one pace at a `time`."""

    def __init__(self, mean: float, variance: float, time: float) -> None:
        self.mean = mean
        self.variance = variance
        self.time = time

    def copy(self) -> "Pace":
        return Pace(self.mean, self.variance, self.time)

    def take(self, reading: PaceReading, scatter: float) -> None:
        """Become the Gaussian with the moments of the three cases."""
        usual, noise = DRIVERS * DRIVERS, reading.variance + scatter
        own = min(self.variance + _WANDER * scatter * abs(reading.time - self.time), usual)
        error = reading.pace - self.mean
        fair = (1.0 - _ASTRAY - _ANOTHER) * density(error, own + noise)
        astray = _ASTRAY * (_HELD_UP if error < 0.0 else _HURRIED)
        another = _ANOTHER * density(reading.pace, usual + noise)
        total = fair + astray + another
        step, jump = error * own / (own + noise), reading.pace * usual / (usual + noise) - self.mean
        shift = (fair * step + another * jump) / total
        squares = fair * (own * noise / (own + noise) + step * step) + astray * own
        squares += another * (usual * noise / (usual + noise) + jump * jump)
        self.mean, self.variance, self.time = self.mean + shift, squares / total - shift * shift, reading.time


class Driver:
    """One vehicle's pace and recent readings. Its newest single speed was `read` at the time `read_at`."""

    def __init__(self, time: float) -> None:
        self.pace = Pace(0.0, DRIVERS * DRIVERS, time)
        self.read = self.read_variance = 0.0
        self.read_at = -math.inf
        self._readings: list[PaceReading] = []
        self._open: PaceReading | None = None

    def copy(self) -> "Driver":
        other = Driver(self.pace.time)
        other.pace = self.pace.copy()
        return other

    def watch(self, components: list[Component], node: RouteNode, time: float, scatter: float) -> None:
        """Read the speed of a vehicle that was just detected, with no neighbour close by."""
        settled = speed = squares = 0.0
        for component in components:
            settled += component.weight if component.mode <= STEADY and component.node is node else 0.0
            speed += component.weight * component.v
            squares += component.weight * (component.vv + component.v * component.v)
        variance = squares - speed * speed
        if settled > _SETTLED and variance < _MEASURED and not node.edge.off_map:
            usual = node.priors.usual(time).speed
            if speed > _SLOWEST * usual:
                reading = self._open = self._open or PaceReading(time, node)
                pace, error = math.log(speed / usual), (abs(variance) + 1e-4) / (speed * speed)
                reading.add(pace, error)
                self.read, self.read_variance, self.read_at = pace, error + scatter, time

    def review(self, time: float, priors: TrafficPriors) -> None:
        """Finish a reading that is due, and learn from it."""
        reading = self._open
        if reading is None or time - reading.time < _READING_SECONDS:
            return
        scatter, error, known = priors.scatter(), reading.pace - self.pace.mean, self.pace.variance
        self.pace.take(reading, scatter)
        reading.priors.count_speed(math.log(reading.usual) + error, known + reading.variance + scatter)
        readings = self._readings
        while len(readings) > 1 and readings[1].time <= time - _WELL_APART:
            del readings[0]
        if readings and time - _REMEMBERED < readings[0].time <= time - _WELL_APART:
            _compare(readings[0], reading, priors)
        readings.append(reading)
        self._open = None


def _compare(first: PaceReading, second: PaceReading, priors: TrafficPriors) -> None:
    """Count the difference of two readings towards the scatter, as far as it is not that of two drivers."""
    error, noise = second.pace - first.pace, first.variance + second.variance
    spread = noise + 2.0 * priors.scatter()
    alike = _ALIKE * density(error, spread) + 1e-300
    unlike = (1.0 - _ALIKE) * density(error, spread + 4.0 * DRIVERS * DRIVERS)
    priors.count_scatter((error * error - noise) / 2.0, alike / (alike + unlike))
