"""The traffic that the benchmark tracks."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cscfg_tracker_ros.experiments.towns import BUSY, names_a_map, sample_town, town_traffic
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.simulation.catalogue import plan
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.streams import TRAFFIC, stream
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip

SMALL_MAP = "grid:6x6:100"
BLOCKS_A_VEHICLE = 4
"""So 100 vehicles share 2 km by 2 km."""
DISTRICT = 24
"""Blocks along the side of the largest area in which routes are sought. Over a whole city that takes minutes."""
PATTERNS = ("patrol", "asym", "equal")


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
            "map.source": f"grid:{side}x{side}:100",
            "simulator.scenario": ",".join(PATTERNS),
            "simulator.vehicles": vehicles // 10,
            "simulator.traffic": vehicles - vehicles // 10,
            "simulator.duration": seconds,
            "radar.false_alarms_per_scan": vehicles / 4,
            "radar.footprint": [-20, -20, 100 * side + 20, 100 * side + 20],
        }
        settings = replace(self.settings, map=MapSettings()).with_values(values)
        roadmap = load_roadmap(settings.map)
        if side <= DISTRICT:
            return Scenario(roadmap, settings)
        trips = _by_district(roadmap, settings, side, vehicles)
        return Scenario(roadmap, settings.with_values({"simulator.traffic": 0}), trips)

    def town(self, seconds: float, values: Mapping[str, object] = BUSY) -> Scenario:
        """Return SUMO's traffic on real streets, in which six vehicles drive patterns."""
        base = self.settings if names_a_map(self.settings) else replace(self.settings, map=sample_town())
        patterns = {"simulator.scenario": "patrol,asym", "simulator.vehicles": 6}
        return town_traffic(base, {**patterns, "simulator.duration": seconds, **values})


def _by_district(roadmap: Roadmap, settings: Settings, side: int, vehicles: int) -> list[Trip]:
    """Return a trip for each vehicle, which lasts a minute at least. Each keeps to one district of the grid."""
    edges = 100 * np.linspace(0, side, math.ceil(side / DISTRICT) + 1).round()
    spans = list(itertools.pairwise(edges.tolist()))
    areas = [(west, south, east, north) for west, east in spans for south, north in spans]
    towns = [Town(roadmap, settings.with_values({"simulator.area": area})) for area in areas]
    names = [PATTERNS[n % len(PATTERNS)] if n < vehicles // 10 else NORMAL for n in range(vehicles)]
    return [plan(name, towns[n % len(towns)], stream(settings, TRAFFIC, n))[0] for n, name in enumerate(names)]


def scans_of(scenario: Scenario) -> Iterator[Scan]:
    return (scan for scan, _ in scenario)
