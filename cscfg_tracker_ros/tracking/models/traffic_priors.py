"""What the tracker learns of a town's traffic while it runs: turns, speeds, stops, waits, endings and misses.

Each prior is the mean of what tracks have done, shrunk towards a first guess. An edge's first guess is the prior of all
edges with the same lights or signs, so the map's tags are hints that the traffic can overrule.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.models.roads import Edge, Network

# First guesses for edges that end in nothing, a sign, and lights. They are round figures for town driving.
_BRAKING: Final = [0.4, 0.8, 0.6]  # The share of vehicles that slow down for the junction.
_STOPPING: Final = [0.4, 0.7, 0.8]  # The share of those that come to rest.
_WAIT: Final = [20.0, 8.0, 25.0]  # s, the mean wait of those.
_STOP_LINE: Final = 8.0  # m before a junction's centre: half a street and a crossing. It is 5 to 11 m in most towns.
_SPEED: Final = 11.0  # m/s, on a clear road.
_SCATTER: Final = 0.12  # The deviation of one driver's speeds on clear roads, as a share of them,
_STEADIEST: Final = 0.02  # and the least that it can be learnt to be.
_CRUISING: Final = 0.7  # The share of corners taken without braking, as the paper's vehicle does.
_WAIT_BINS: Final = [0.0, 3.0, 6.0, 10.0, 15.0, 20.0, 25.0, 30.0, 37.0, 45.0, 55.0, 70.0, 90.0, 120.0, 180.0, 1e18]  # s
_PARKING: Final = 0.1  # The share of stops away from any queue that end the trip.
_ENDING: Final = 1e-3  # /s. A vehicle vanishes from the road, as into a garage.
_STRAYING: Final = 1e-3  # /s. A vehicle leaves the mapped roads, or turns round on one.
_EXCESS_MISSES: Final = 0.004  # /s. A run of misses begins.
_FEWEST_RUNS: Final = 0.001  # /s, whatever has been learnt.

# What each first guess is worth.
_LANE_VEHICLES: Final = 4.0
_TOWN_VEHICLES: Final = 5.0
_TOWN_CORNERS: Final = 2.0
_TURN_VEHICLES: Final = 8.0
_TOWN_U_TURNS: Final = 1.0
_LANE_READINGS: Final = 8.0
_LIMIT_READINGS: Final = 2.0
_TOWN_READINGS: Final = 5.0
_LANE_SECONDS: Final = 300.0
_TOWN_SECONDS: Final = 1000.0
_SHADOW_SECONDS: Final = 400.0
_WILD_FOR_LANE: Final = 1.5  # Standard deviations. A reading further from an edge's speed counts as this far,
_WILD_FOR_LIMIT: Final = 0.25  # and the same, as a share of the speed, for all edges with one speed limit.
_FRESH: Final = 5.0  # s
_MEMORY: Final = 100.0  # Times a first guess's worth. Older experience fades, since traffic changes over a day.


class Tally:
    """The mean (total + worth * guess) / (count + worth). With a `parent`, the guess is that one's mean."""

    def __init__(self, guess: float, worth: float, parent: "Tally | None" = None) -> None:
        self._guess = guess
        self._worth = worth
        self._parent = parent
        self._total = 0.0
        self._count = 0.0

    def mean(self) -> float:
        parent = self._parent
        guess = self._guess if parent is None else parent.mean()
        return (self._total + self._worth * guess) / (self._count + self._worth)

    def add(self, total: float, count: float) -> None:
        kept = 1.0 - min(count / (_MEMORY * self._worth), 1.0)
        self._total = self._total * kept + total
        self._count = self._count * kept + count
        if self._parent is not None:
            self._parent.add(total, count)


class Waits:
    """How long vehicles wait, as a rate of moving off in each span of the time waited.

    The first guess has a long tail: P(wait > t) = (1 + t / mean)^-2, whose rate is 2 / (mean + t).
    """

    def __init__(self, mean: float) -> None:
        self.mean = Tally(mean, _TOWN_VEHICLES)
        self._rates = [Tally(2.0 / (mean + start), (mean + start) / 2.0) for start in _WAIT_BINS[:-1]]

    def rate(self, waited: float) -> float:
        index = 0
        while waited >= _WAIT_BINS[index + 1]:
            index += 1
        return self._rates[index].mean()

    def count(self, wait: float) -> None:
        for index, rate in enumerate(self._rates):
            if wait >= _WAIT_BINS[index]:
                rate.add(
                    1.0 if wait < _WAIT_BINS[index + 1] else 0.0, min(wait, _WAIT_BINS[index + 1]) - _WAIT_BINS[index]
                )


class JunctionPriors:
    """The priors of all edges that end at one junction with the same lights or signs."""

    def __init__(self, town: "TrafficPriors", control: int) -> None:
        self.braking = Tally(0.0, _LANE_VEHICLES, town.braking[control])
        self.stopping = Tally(0.0, _LANE_VEHICLES, town.stopping[control])
        self.wait = Tally(0.0, _LANE_VEHICLES, town.waits[control].mean)


class Usual:
    """The means of an edge's priors at a `time`. `haste` is the rate of moving off there, over that in the town."""

    def __init__(self, priors: "EdgePriors", time: float) -> None:
        self.time = time
        self.cruising = priors.cruising.mean()
        self.braking = priors.braking.mean()
        self.stopping = priors.stopping.mean()
        self.stop_line = priors.stop_line.mean()
        self.ending = priors.ending.mean()
        self.haste = priors.waits.mean.mean() / priors.wait.mean()
        self.speed = priors.usual_speed()


class EdgePriors:
    """The priors of one edge. `ratios` has a chance for each of its turns, and is replaced, never changed."""

    def __init__(self, town: "TrafficPriors", edge: Edge) -> None:
        junction = town.junction(edge)
        self.cruising = town.cruising
        self.braking = Tally(0.0, _LANE_VEHICLES, junction.braking)
        self.stopping = Tally(0.0, _LANE_VEHICLES, junction.stopping)
        self.waits = town.waits[edge.control]
        self.wait = Tally(0.0, _LANE_VEHICLES, junction.wait)
        self._speed_of_limit = town.speed_of_limit(edge.speed_limit)
        self._faster = Tally(0.0, _LANE_READINGS)
        self.stop_line = Tally(0.0, _LANE_VEHICLES, town.stop_line)
        self.ending = Tally(0.0, _LANE_SECONDS, town.ending)
        self.ratios = [turn.ratio for turn in town.network.turns(edge)]
        self._mapped = self.ratios
        self._turned = [0.0] * len(self.ratios)
        self._usual: Usual | None = None

    def usual(self, time: float) -> Usual:
        """Return the means. They change slowly, and so are worked out only now and then."""
        if self._usual is None or abs(time - self._usual.time) > _FRESH:
            self._usual = Usual(self, time)
        return self._usual

    def usual_speed(self) -> float:
        """Return the speed of a usual driver on a clear road: that of all edges with this limit, times a factor."""
        return math.exp(self._speed_of_limit.mean() + self._faster.mean())

    def count_speed(self, logarithm: float, variance: float) -> None:
        """Count a speed on a clear road, from which the driver's own pace has been taken out."""
        of_limit, own = self._speed_of_limit, self._faster
        excess = logarithm - of_limit.mean() - own.mean()
        of_limit.add(of_limit.mean() + _clipped(excess, _WILD_FOR_LIMIT), 1.0)
        own.add(own.mean() + _clipped(excess, _WILD_FOR_LANE * math.sqrt(variance)), 1.0)

    def count_drive(self, seconds: float, braked: float, stopped: float) -> None:
        """Count a vehicle that drove the edge to its end, braked with some probability, and stood for a time."""
        waited = 1.0 if stopped > 1.0 else 0.0
        self.braking.add(braked, 1.0)
        self.stopping.add(waited * braked, braked)
        self.wait.add(waited * stopped, waited)
        self.ending.add(0.0, seconds)
        if waited:
            self.waits.count(stopped)

    def count_turn(self, choice: int) -> None:
        """Make `ratios` the mean of a Dirichlet posterior with one more vehicle. Old ones fade; the map's stay."""
        self._turned = [turned * (1.0 - 1.0 / (_MEMORY * _TURN_VEHICLES)) for turned in self._turned]
        self._turned[choice] += 1.0
        total = sum(self._turned) + _TURN_VEHICLES
        self.ratios = [(self._turned[turn] + _TURN_VEHICLES * ratio) / total for turn, ratio in enumerate(self._mapped)]


class TrafficPriors:
    """The priors of the whole town. Runs of misses are counted apart for vehicles with a close neighbour.

    `turning_back` is the number of U-turns at junctions, over the number that the turn ratios expect.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.braking = [Tally(guess, _TOWN_VEHICLES) for guess in _BRAKING]
        self.stopping = [Tally(guess, _TOWN_VEHICLES) for guess in _STOPPING]
        self.waits = [Waits(guess) for guess in _WAIT]
        self.stop_line = Tally(_STOP_LINE, _TOWN_VEHICLES)
        self.cruising = Tally(_CRUISING, _TOWN_CORNERS)
        self.turning_back = Tally(1.0, _TOWN_U_TURNS)
        self.parking = Tally(_PARKING, _TOWN_VEHICLES)
        self.ending = Tally(_ENDING, _TOWN_SECONDS)
        self.straying = Tally(_STRAYING, _TOWN_SECONDS)
        self._hidden_alone = Tally(_EXCESS_MISSES, _SHADOW_SECONDS)
        self._hidden_in_company = Tally(_EXCESS_MISSES, _SHADOW_SECONDS)
        self._speed = Tally(math.log(_SPEED), _TOWN_READINGS)
        self._speeds: dict[float, Tally] = {}
        self._scatter = Tally(_SCATTER * _SCATTER, _TOWN_READINGS)
        self._of_junctions: dict[int, JunctionPriors] = {}
        self._of_lanes: dict[int, EdgePriors] = {}

    def of(self, edge: Edge) -> EdgePriors:
        priors = self._of_lanes.get(edge.key)
        if priors is None:
            priors = self._of_lanes[edge.key] = EdgePriors(self, edge)
        return priors

    def junction(self, edge: Edge) -> JunctionPriors:
        key = 3 * edge.junction + edge.control
        priors = self._of_junctions.get(key)
        if priors is None:
            priors = self._of_junctions[key] = JunctionPriors(self, edge.control)
        return priors

    def speed_of_limit(self, limit: float) -> Tally:
        """Return the logarithm of the usual speed on all edges with a speed limit."""
        if limit not in self._speeds:
            self._speeds[limit] = Tally(0.0, _LIMIT_READINGS, self._speed)
        return self._speeds[limit]

    def braking_for_corners(self) -> float:
        """Return the share of corners for which vehicles brake, over its first guess."""
        return (1.0 - self.cruising.mean()) / (1.0 - _CRUISING)

    def scatter(self) -> float:
        """Return the variance of the logarithm of one driver's speeds on clear roads."""
        return max(self._scatter.mean(), _STEADIEST * _STEADIEST)

    def count_scatter(self, square: float, chance: float) -> None:
        self._scatter.add(chance * square, chance)

    def hiding_rate(self, crowded: bool) -> float:
        """Return the rate per second at which a vehicle in plain view goes into a run of misses."""
        return max((self._hidden_in_company if crowded else self._hidden_alone).mean(), _FEWEST_RUNS)

    def count_look(self, crowded: bool, excess: float, seconds: float) -> None:
        """Count a look at a vehicle that the last scan saw, by its misses beyond the radar's stated ones."""
        (self._hidden_in_company if crowded else self._hidden_alone).add(excess, seconds)


def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)
