"""The paper's traffic: each vehicle drives its trip as if it were alone."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.simulation.catalogue import plan
from cscfg_tracker_ros.simulation.streams import TRAFFIC, stream
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip
from cscfg_tracker_ros.simulation.truth import Truth

BATCH = 256
"""Scans whose truth is worked out at once. It bounds memory, however long the run."""


class FreeTraffic:
    """`trips` are vehicles 0, 1, ..., and the ordinary traffic takes the numbers after them."""

    def __init__(self, town: Town, trips: Sequence[Trip]) -> None:
        self._town, self._trips = town, trips
        self.duration = town.settings.simulator.duration or max(trip.end for trip in trips)

    def truths(self, scans: int, interval: float) -> Iterator[Truth]:
        """Yield the truth at each of so many scans, `interval` apart."""
        settings = self._town.settings
        driving = dict(enumerate(self._trips))
        numbers = itertools.count(len(driving))
        drivers = [stream(settings, TRAFFIC, slot) for slot in range(settings.simulator.traffic)]
        free = [0.0] * len(drivers)
        for first in range(0, scans, BATCH):
            times = np.arange(first, min(first + BATCH, scans), dtype=np.float64) * interval
            for slot, driver in enumerate(drivers):
                while free[slot] <= times[-1]:
                    trip = driving[next(numbers)] = plan(NORMAL, self._town, driver)[0].delayed(free[slot])
                    free[slot] = trip.end
            yield from self._sample(driving, times)
            driving = {number: trip for number, trip in driving.items() if trip.end > times[-1]}

    def _sample(self, driving: dict[int, Trip], times: Floats) -> Iterator[Truth]:
        states = np.zeros((len(times), len(driving), 4))
        roads = np.full((len(times), len(driving)), -1, dtype=np.intp)
        for column, trip in enumerate(driving.values()):
            during = (times >= trip.start) & (times < trip.end)
            states[during, column], places = trip.sample(self._town.roadmap, times[during])
            roads[during, column] = np.array(trip.route)[places]
        numbers = np.array(list(driving), dtype=np.intp)
        classes = np.array([trip.trajectory_class for trip in driving.values()], dtype=object)
        for row, time in enumerate((self._town.settings.simulator.start_time + times).tolist()):
            present = roads[row] >= 0
            yield Truth(time, numbers[present], states[row, present], roads[row, present], tuple(classes[present]))
