"""The town traffic that the experiments and the benchmark share: SUMO's vehicles, seen once a second from an orbit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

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


def town_traffic(base: Settings, values: Mapping[str, object]) -> Scenario:
    """Return the scenario with these further values. `base` gives the map, and the `tracker` and `grammar` settings."""
    place = base.map if base.map.source or base.map.roads else GRID
    roadmap, plain = load_roadmap(place), Settings()
    settings = replace(base, map=place, radar=plain.radar, simulator=plain.simulator)
    middle = Town(roadmap, settings).area.reshape(2, 2).mean(axis=0)
    footprint = np.concatenate([middle - SIDE / 2, middle + SIDE / 2]).tolist()
    return Scenario(roadmap, settings.with_values({**_COMMON, "radar.footprint": footprint, **values}))
