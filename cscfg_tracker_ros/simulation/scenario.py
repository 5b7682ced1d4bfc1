"""A whole simulated run: vehicles on a map, and the scans that a radar makes of them."""

import itertools
from collections.abc import Iterator, Sequence

from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.catalogue import plan
from cscfg_tracker_ros.simulation.free_traffic import FreeTraffic
from cscfg_tracker_ros.simulation.sensor import Sensor
from cscfg_tracker_ros.simulation.streams import FEATURED, RADAR, stream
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
        self._sensor = Sensor(self.town.area, settings, roadmap)
        self.trips = tuple(self._featured() if trips is None else trips)
        self._traffic = SumoTraffic(self.town, self.trips) if sumo else FreeTraffic(self.town, self.trips)
        self.duration = self._traffic.duration

    def __len__(self) -> int:
        return int(self.duration / self.settings.simulator.revisit_interval + 1e-9) + 1

    def __iter__(self) -> Iterator[tuple[Scan, Truth]]:
        rng, interval = stream(self.settings, RADAR), self.settings.simulator.revisit_interval
        for number, truth in enumerate(self._traffic.truths(len(self))):
            yield self._sensor.scan(number * interval, truth.states, rng, truth.roads), truth

    def _featured(self) -> Iterator[Trip]:
        names = itertools.cycle(self.settings.simulator.scenario.split(","))
        for index in range(self.settings.simulator.vehicles):
            trips = plan(next(names).strip(), self.town, stream(self.settings, FEATURED, index))
            yield from (trip.delayed(index * self.settings.simulator.stagger) for trip in trips)
