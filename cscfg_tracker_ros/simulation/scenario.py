"""A whole simulated run: vehicles on a map, and the scans that a radar makes of them.

Each vehicle and the radar draw from a random stream of their own. So adding traffic, or changing the noise or the
revisit interval, leaves the drive of every other vehicle as it was.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.catalogue import plan
from cscfg_tracker_ros.simulation.sensor import Sensor
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip

BATCH = 256
"""Scans whose truth is worked out at once. It bounds memory, however long the run."""
_FEATURED, _TRAFFIC, _RADAR = range(3)


@dataclass(frozen=True, slots=True)
class Truth:
    """The vehicles on the road at one scan: their numbers (n,), x, y, vx, vy (n, 4), roads (n,) and classes."""

    time: float
    vehicles: Ints
    states: Floats
    roads: Ints
    classes: tuple[str, ...]


class Scenario:
    """Iterates over (Scan, Truth), the same each time.

    `trips` are the drives of `simulator.scenario`, unless they are given. They are vehicles 0, 1, ...;
    the ordinary traffic takes the numbers after them.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings, trips: Sequence[Trip] | None = None) -> None:
        self.roadmap, self.settings = roadmap, settings
        self.town = Town(roadmap, settings)
        self._sensor = Sensor(self.town.area, settings)
        self.trips = tuple(self._featured() if trips is None else trips)
        self.duration = settings.simulator.duration or max(trip.end for trip in self.trips)

    def __len__(self) -> int:
        return int(self.duration / self.settings.simulator.revisit_interval + 1e-9) + 1

    def __iter__(self) -> Iterator[tuple[Scan, Truth]]:
        simulator = self.settings.simulator
        rng = self._stream(_RADAR)
        driving = dict(enumerate(self.trips))
        numbers = itertools.count(len(driving))
        drivers = [self._stream(_TRAFFIC, slot) for slot in range(simulator.traffic)]
        free = [0.0] * len(drivers)
        for first in range(0, len(self), BATCH):
            times = np.arange(first, min(first + BATCH, len(self)), dtype=np.float64) * simulator.revisit_interval
            for slot, driver in enumerate(drivers):
                while free[slot] <= times[-1]:
                    trip = driving[next(numbers)] = plan(NORMAL, self.town, driver)[0].delayed(free[slot])
                    free[slot] = trip.end
            for elapsed, truth in zip(times.tolist(), self._truths(driving, times), strict=True):
                yield self._sensor.scan(elapsed, truth.states, rng), truth
            driving = {number: trip for number, trip in driving.items() if trip.end > times[-1]}

    def _featured(self) -> Iterator[Trip]:
        names = itertools.cycle(self.settings.simulator.scenario.split(","))
        for index in range(self.settings.simulator.vehicles):
            yield from plan(next(names).strip(), self.town, self._stream(_FEATURED, index))

    def _stream(self, *key: int) -> Generator:
        return np.random.default_rng(np.random.SeedSequence(self.settings.simulator.seed, spawn_key=key))

    def _truths(self, driving: dict[int, Trip], times: Floats) -> Iterator[Truth]:
        states = np.zeros((len(times), len(driving), 4))
        roads = np.full((len(times), len(driving)), -1, dtype=np.intp)
        for column, trip in enumerate(driving.values()):
            during = (times >= trip.start) & (times < trip.end)
            states[during, column], places = trip.sample(self.roadmap, times[during])
            roads[during, column] = np.array(trip.route)[places]
        numbers = np.array(list(driving), dtype=np.intp)
        classes = np.array([trip.trajectory_class for trip in driving.values()], dtype=object)
        for row, time in enumerate((self.settings.simulator.start_time + times).tolist()):
            present = roads[row] >= 0
            yield Truth(time, numbers[present], states[row, present], roads[row, present], tuple(classes[present]))
