"""The traffic that the benchmark tracks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from cscfg_tracker_ros.experiments.towns import BUSY, names_a_map, sample_town, town_traffic
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.simulation.scenario import Scenario

SMALL_MAP = "grid:6x6:100"
BLOCKS_A_VEHICLE = 4
"""So 100 vehicles share 2 km by 2 km."""


@dataclass(frozen=True)
class Bench:
    """What the parts share. The map of `settings`, if it names one, is the large map and the town."""

    settings: Settings
    quick: bool = False

    def scenario(self, source: str, values: Mapping[str, object]) -> Scenario:
        settings = replace(self.settings, map=MapSettings(source=source)).with_values(values)
        return Scenario(load_roadmap(settings.map), settings)

    def crowd(self, vehicles: int, seconds: float) -> Scenario:
        """Return traffic of one density whatever its size: a tenth anomalous, and a false alarm to four vehicles."""
        side = round(math.sqrt(vehicles * BLOCKS_A_VEHICLE))
        values = {
            "simulator.scenario": "patrol,asym,equal",
            "simulator.vehicles": vehicles // 10,
            "simulator.traffic": vehicles - vehicles // 10,
            "simulator.duration": seconds,
            "radar.false_alarms_per_scan": vehicles / 4,
            "radar.footprint": [-20, -20, 100 * side + 20, 100 * side + 20],
        }
        return self.scenario(f"grid:{side}x{side}:100", values)

    def town(self, seconds: float, values: Mapping[str, object] = BUSY) -> Scenario:
        """Return SUMO's traffic on real streets, in which six vehicles drive patterns."""
        base = self.settings if names_a_map(self.settings) else replace(self.settings, map=sample_town())
        patterns = {"simulator.scenario": "patrol,asym", "simulator.vehicles": 6}
        return town_traffic(base, {**patterns, "simulator.duration": seconds, **values})


def scans_of(scenario: Scenario) -> Iterator[Scan]:
    return (scan for scan, _ in scenario)
