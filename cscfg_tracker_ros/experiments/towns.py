"""The town traffic of the demo, the experiments and the benchmark: SUMO's vehicles, seen from an orbit."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.town import Town

GRID = MapSettings(source="grid:16x16:120")
"""The town where the settings name no map. It is wider than the footprint, so vehicles cross that edge."""
SIDE = 1500.0
"""Metres of the radar's footprint, which lies in the middle of the town."""
_COMMON = {
    "simulator.sumo": True,
    "simulator.scenario": "patrol,asym,equal",
    "simulator.stagger": 15,
    "simulator.lead_in": 400,
    "simulator.lead_out": 300,
    "simulator.revisit_interval": 1,
    "simulator.orbit_radius": 1500,
    "simulator.aircraft_altitude": 1500,
    "simulator.aircraft_speed": 40,
    "radar.false_alarms_per_scan": 10,
    "radar.min_detectable_velocity": 1,
}
LIGHT: Mapping[str, object] = {"simulator.traffic": 20}
BUSY: Mapping[str, object] = {"simulator.traffic": 65}
ROUGH: Mapping[str, object] = {
    **LIGHT,
    "simulator.revisit_interval": 2,
    "simulator.shadows": 0.2,
    "simulator.resolution": (15, 1.5, 1.5),
    "radar.min_detectable_velocity": 2.5,
}


def sample_town() -> MapSettings:
    """Return the real streets that come with SUMO: Adlershof in Berlin, from OpenStreetMap, with its lights."""
    path = Path(require("sumo", "SUMO traffic", package="eclipse-sumo").SUMO_HOME, "tools/game/DRT/osm.net.xml")
    if not path.is_file():
        raise InputError(f"this copy of SUMO lacks its sample town, {path}; give a map with --map")
    return MapSettings(source=str(path))


def names_a_map(settings: Settings) -> bool:
    return bool(settings.map.source or settings.map.roads)


def town_values(roadmap: Roadmap, settings: Settings) -> dict[str, object]:
    """Return the settings of such traffic, with the footprint in the middle of the simulated area."""
    middle = Town(roadmap, settings).area.reshape(2, 2).mean(axis=0)
    return {**_COMMON, "radar.footprint": np.concatenate([middle - SIDE / 2, middle + SIDE / 2]).tolist()}


def town_traffic(base: Settings, values: Mapping[str, object]) -> Scenario:
    """Return the scenario with these further values. `base` gives the map, and the `tracker` and `grammar` settings."""
    plain = Settings()
    settings = replace(base, map=base.map if names_a_map(base) else GRID, radar=plain.radar, simulator=plain.simulator)
    roadmap = load_roadmap(settings.map)
    return Scenario(roadmap, settings.with_values({**town_values(roadmap, settings), **values}))
