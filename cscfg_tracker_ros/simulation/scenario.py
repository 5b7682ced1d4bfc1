"""A whole simulated run: vehicles on a map, and the scans that a radar makes of them."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.catalogue import plan
from cscfg_tracker_ros.simulation.free_traffic import FreeTraffic
from cscfg_tracker_ros.simulation.sensor import Sensor
from cscfg_tracker_ros.simulation.streams import FEATURED, RADAR, SECOND_RADAR, stream
from cscfg_tracker_ros.simulation.sumo.traffic import SumoTraffic
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip
from cscfg_tracker_ros.simulation.truth import Truth

_LEFT_TO_SUMO = {"simulator.sigma_acceleration": 0, "simulator.stop_probability": 0}


class Scenario:
    """Iterates over (Scan, Truth), the same each time.

    `trips` are the drives of `simulator.scenario`, unless they are given. They are vehicles 0, 1, ...;
    the ordinary traffic takes the numbers after them. SUMO keeps their routes and stops, but not their times.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings, trips: Sequence[Trip] | None = None) -> None:
        self.roadmap, self.settings = roadmap, settings
        sumo = settings.simulator.sumo
        self.town = Town(roadmap, settings.with_values(_LEFT_TO_SUMO) if sumo else settings)
        self.trips = tuple(self._featured() if trips is None else trips)
        self._traffic = SumoTraffic(self.town, self.trips) if sumo else FreeTraffic(self.town, self.trips)
        self.duration = self._traffic.duration
        # Two aircraft scan in turn.
        self._interval = settings.simulator.revisit_interval / (1 + settings.simulator.second_aircraft)
        self._turns = int(self.duration / self._interval + 1e-9) + 1

    def __getstate__(self) -> dict[str, Any]:
        """The parts hold caches that cannot be pickled, and are the same each time, so they are made again."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_") and name != "town"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Scenario.__init__(self, state["roadmap"], state["settings"], state["trips"])
        vars(self).update(state)

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[tuple[Scan, Truth]]:
        radars = list(zip(self._sensors(), (stream(self.settings, use) for use in (RADAR, SECOND_RADAR)), strict=False))
        for number, truth in enumerate(self._traffic.truths(self._turns, self._interval)):
            (sensor, rng), elapsed = radars[number % len(radars)], number * self._interval
            if sensor.is_on(elapsed):
                yield sensor.scan(elapsed, truth.states, rng, truth.roads, truth.vehicles), truth

    @cached_property
    def times(self) -> Floats:
        """The seconds from the start to each scan."""
        times, simulator = np.arange(self._turns, dtype=np.float64) * self._interval, self.settings.simulator
        if not (simulator.pauses or simulator.racetrack):
            return times
        times = times[[sensor.is_on(time) for sensor, time in zip(itertools.cycle(self._sensors()), times.tolist())]]
        if not len(times):
            raise SettingError("simulator.pauses leave no scan in the whole run")
        return times

    def _sensors(self) -> list[Sensor]:
        places = range(1 + self.settings.simulator.second_aircraft)
        return [Sensor(self.town.area, self.settings, self.roadmap, is_second=bool(place)) for place in places]

    def _featured(self) -> Iterator[Trip]:
        names = itertools.cycle(self.settings.simulator.scenario.split(","))
        for index in range(self.settings.simulator.vehicles):
            trips = plan(next(names).strip(), self.town, stream(self.settings, FEATURED, index))
            yield from (trip.delayed(index * self.settings.simulator.stagger) for trip in trips)
