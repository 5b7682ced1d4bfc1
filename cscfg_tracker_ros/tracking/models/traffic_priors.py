"""What the tracker learns of a town's traffic while it runs: turns, speeds, stops, waits, endings and misses.

Each prior is the mean of what tracks have done, shrunk towards a first guess. An edge's first guess is the prior of all
edges with the same lights or signs, so the map's tags are hints that the traffic can overrule.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.models.driving import FILTER, TOWN
from cscfg_tracker_ros.tracking.models.roads import Edge, Network

_WAIT_BINS: Final = [0.0, 3.0, 6.0, 10.0, 15.0, 20.0, 25.0, 30.0, 37.0, 45.0, 55.0, 70.0, 90.0, 120.0, 180.0, 1e18]  # s

Counts = dict[str, list[float]]
"""What one part of the town has counted: a total and a count under each name, and for `turns` one for each turn."""


class Tally:
    """The mean (total + worth * guess) / (count + worth). With a `parent`, the guess is that one's mean."""

    def __init__(self, guess: float, worth: float, parent: "Tally | None" = None) -> None:
        self._guess = guess
        self._worth = worth
        self._parent = parent
        self.total = 0.0
        self.count = 0.0

    def mean(self) -> float:
        parent = self._parent
        guess = self._guess if parent is None else parent.mean()
        return (self.total + self._worth * guess) / (self.count + self._worth)

    def add(self, total: float, count: float) -> None:
        kept = 1.0 - min(count / (TOWN.memory * self._worth), 1.0)
        self.total = self.total * kept + total
        self.count = self.count * kept + count
        if self._parent is not None:
            self._parent.add(total, count)


class Waits:
    """How long vehicles wait, as a rate of moving off in each span of the time waited.

    The first guess has a long tail: P(wait > t) = (1 + t / mean)^-2, whose rate is 2 / (mean + t).
    """

    def __init__(self, mean: float) -> None:
        self.mean = Tally(mean, TOWN.town_vehicles)
        self.rates = [Tally(2.0 / (mean + start), (mean + start) / 2.0) for start in _WAIT_BINS[:-1]]

    def rate(self, waited: float) -> float:
        index = 0
        while waited >= _WAIT_BINS[index + 1]:
            index += 1
        return self.rates[index].mean()

    def count(self, wait: float) -> None:
        for index, rate in enumerate(self.rates):
            if wait >= _WAIT_BINS[index]:
                rate.add(
                    1.0 if wait < _WAIT_BINS[index + 1] else 0.0, min(wait, _WAIT_BINS[index + 1]) - _WAIT_BINS[index]
                )


class JunctionPriors:
    """The priors of all edges that end at one junction with the same lights or signs."""

    def __init__(self, town: "TrafficPriors", control: int) -> None:
        self.braking = Tally(0.0, TOWN.lane_vehicles, town.braking[control])
        self.stopping = Tally(0.0, TOWN.lane_vehicles, town.stopping[control])
        self.wait = Tally(0.0, TOWN.lane_vehicles, town.waits[control].mean)
        self.tallies = {"braking": self.braking, "stopping": self.stopping, "wait": self.wait}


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
        self.braking = Tally(0.0, TOWN.lane_vehicles, junction.braking)
        self.stopping = Tally(0.0, TOWN.lane_vehicles, junction.stopping)
        self.waits = town.waits[edge.control]
        self.wait = Tally(0.0, TOWN.lane_vehicles, junction.wait)
        self._speed_of_limit = town.speed_of_limit(edge.speed_limit)
        self._faster = Tally(0.0, TOWN.lane_readings)
        self.stop_line = Tally(0.0, TOWN.lane_vehicles, town.stop_line)
        self.ending = Tally(0.0, TOWN.lane_seconds, town.ending)
        self.ratios = [turn.ratio for turn in town.network.turns(edge)]
        self._mapped = self.ratios
        self.turned = [0.0] * len(self.ratios)
        self._usual: Usual | None = None

    def tallies(self) -> dict[str, Tally]:
        at_junction = {"braking": self.braking, "stopping": self.stopping, "wait": self.wait}
        return at_junction | {"faster": self._faster, "stop_line": self.stop_line, "ending": self.ending}

    def usual(self, time: float) -> Usual:
        """Return the means. They change slowly, and so are worked out only now and then."""
        if self._usual is None or abs(time - self._usual.time) > FILTER.fresh:
            self._usual = Usual(self, time)
        return self._usual

    def usual_speed(self) -> float:
        """Return the speed of a usual driver on a clear road: that of all edges with this limit, times a factor."""
        return math.exp(self._speed_of_limit.mean() + self._faster.mean())

    def count_speed(self, logarithm: float, variance: float) -> None:
        """Count a speed on a clear road, from which the driver's own pace has been taken out."""
        of_limit, own = self._speed_of_limit, self._faster
        excess = logarithm - of_limit.mean() - own.mean()
        of_limit.add(of_limit.mean() + _clipped(excess, TOWN.wild_for_limit), 1.0)
        own.add(own.mean() + _clipped(excess, TOWN.wild_for_lane * math.sqrt(variance)), 1.0)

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
        """Count one more vehicle. Old ones fade, and the map's ratios stay."""
        turned = [count * (1.0 - 1.0 / (TOWN.memory * TOWN.turn_vehicles)) for count in self.turned]
        turned[choice] += 1.0
        self.take_turns(turned)

    def take_turns(self, turned: list[float]) -> None:
        """Make `ratios` the mean of the Dirichlet posterior, after so many vehicles took each turn."""
        self.turned, total = turned, sum(turned) + TOWN.turn_vehicles
        self.ratios = [(turned[turn] + TOWN.turn_vehicles * ratio) / total for turn, ratio in enumerate(self._mapped)]


class TrafficPriors:
    """The priors of the whole town. Runs of misses are counted apart for vehicles with a close neighbour.

    `turning_back` is the number of U-turns at junctions, over the number that the turn ratios expect. They start from
    `earlier`, which is the `counts` of another on the same map.
    """

    def __init__(self, network: Network, earlier: dict[str, Counts] | None = None) -> None:
        self.network = network
        self.braking = [Tally(guess, TOWN.town_vehicles) for guess in TOWN.braking]
        self.stopping = [Tally(guess, TOWN.town_vehicles) for guess in TOWN.stopping]
        self.waits = [Waits(guess) for guess in TOWN.wait]
        self.stop_line = Tally(TOWN.stop_line, TOWN.town_vehicles)
        self.cruising = Tally(TOWN.cruising, TOWN.town_corners)
        self.turning_back = Tally(1.0, TOWN.town_u_turns)
        self.parking = Tally(TOWN.parking, TOWN.town_vehicles)
        self.ending = Tally(TOWN.ending, TOWN.town_seconds)
        self.straying = Tally(TOWN.straying, TOWN.town_seconds)
        self._hidden_alone = Tally(TOWN.excess_misses, TOWN.shadow_seconds)
        self._hidden_in_company = Tally(TOWN.excess_misses, TOWN.shadow_seconds)
        self._speed = Tally(math.log(TOWN.speed), TOWN.town_readings)
        self._speeds: dict[float, Tally] = {}
        self._scatter = Tally(TOWN.scatter * TOWN.scatter, TOWN.town_readings)
        self._of_junctions: dict[int, JunctionPriors] = {}
        self._of_lanes: dict[int, EdgePriors] = {}
        self._earlier = earlier or {}
        self._recall("town", self._tallies())

    def counts(self) -> dict[str, Counts]:
        """Return all that has been counted, by the name of each part of the town."""
        parts = {"town": self._tallies()}
        parts |= {f"limit {limit:g}": {"speed": tally} for limit, tally in self._speeds.items()}
        parts |= {f"junction {key}": priors.tallies for key, priors in self._of_junctions.items()}
        parts |= {f"edge {key}": priors.tallies() for key, priors in self._of_lanes.items()}
        found = {
            part: {name: [tally.total, tally.count] for name, tally in tallies.items() if tally.total or tally.count}
            for part, tallies in parts.items()
        }
        for key, priors in self._of_lanes.items():
            if any(priors.turned):
                found[f"edge {key}"]["turns"] = list(priors.turned)
        return self._earlier | {part: counts for part, counts in found.items() if counts}

    def of(self, edge: Edge) -> EdgePriors:
        priors = self._of_lanes.get(edge.key)
        if priors is None:
            priors = self._of_lanes[edge.key] = EdgePriors(self, edge)
            turned = self._recall(f"edge {edge.key}", priors.tallies()).get("turns")
            if turned is not None and len(turned) == len(priors.turned):
                priors.take_turns(turned)
        return priors

    def junction(self, edge: Edge) -> JunctionPriors:
        key = 3 * edge.junction + edge.control
        priors = self._of_junctions.get(key)
        if priors is None:
            priors = self._of_junctions[key] = JunctionPriors(self, edge.control)
            self._recall(f"junction {key}", priors.tallies)
        return priors

    def speed_of_limit(self, limit: float) -> Tally:
        """Return the logarithm of the usual speed on all edges with a speed limit."""
        if limit not in self._speeds:
            self._speeds[limit] = Tally(0.0, TOWN.limit_readings, self._speed)
            self._recall(f"limit {limit:g}", {"speed": self._speeds[limit]})
        return self._speeds[limit]

    def braking_for_corners(self) -> float:
        """Return the share of corners for which vehicles brake, over its first guess."""
        return (1.0 - self.cruising.mean()) / (1.0 - TOWN.cruising)

    def scatter(self) -> float:
        """Return the variance of the logarithm of one driver's speeds on clear roads."""
        return max(self._scatter.mean(), TOWN.steadiest * TOWN.steadiest)

    def count_scatter(self, square: float, chance: float) -> None:
        self._scatter.add(chance * square, chance)

    def hiding_rate(self, crowded: bool) -> float:
        """Return the rate per second at which a vehicle in plain view goes into a run of misses."""
        return max((self._hidden_in_company if crowded else self._hidden_alone).mean(), TOWN.fewest_runs)

    def count_look(self, crowded: bool, excess: float, seconds: float) -> None:
        """Count a look at a vehicle that the last scan saw, by its misses beyond the radar's stated ones."""
        (self._hidden_in_company if crowded else self._hidden_alone).add(excess, seconds)

    def _tallies(self) -> dict[str, Tally]:
        """Return those of the whole town. Runs of misses are left out: they belong to the radar and its flight."""
        tallies = {"stop_line": self.stop_line, "cruising": self.cruising, "turning_back": self.turning_back}
        tallies |= {"parking": self.parking, "ending": self.ending, "straying": self.straying}
        tallies |= {"speed": self._speed, "scatter": self._scatter}
        for control, waits in enumerate(self.waits):
            tallies |= {f"braking {control}": self.braking[control], f"stopping {control}": self.stopping[control]}
            tallies[f"wait {control}"] = waits.mean
            tallies |= {f"moving_off {control} {index}": rate for index, rate in enumerate(waits.rates)}
        return tallies

    def _recall(self, part: str, tallies: dict[str, Tally]) -> Counts:
        counts = self._earlier.get(part, {})
        for name, tally in tallies.items():
            if name in counts:
                tally.total, tally.count = counts[name]
        return counts


def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)
