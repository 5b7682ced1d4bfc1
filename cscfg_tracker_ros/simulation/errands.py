"""Drives whose class lies in their speeds, their stops or the places that they visit, built from the definitions."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.zones import zones_called
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip, drive

SLOW, FAST = (2.0, 3.0), (18.0, 24.0)
"""Metres a second, from least to most."""
LONG_STOP = (110.0, 240.0)
APPROACH, FLIGHT = 300.0, 500.0
"""Metres of driving before the event, and after it."""


def velocity(town: Town, rng: Generator) -> list[Trip]:
    """Slowly along a road that passes a site, then fast away. The driver waits at no light."""
    simulator, roadmap = town.settings.simulator, town.roadmap
    sites = _zones(town, "site")
    road = int(rng.choice(sites[rng.integers(len(sites))]))
    before = town.approach(road, max(simulator.lead_in, APPROACH), rng)
    after = town.departure(road, FLIGHT + simulator.lead_out, rng)
    fast = max(3, len(town.first(FLIGHT, after)))
    leaving = np.where(np.arange(len(after)) < fast, rng.uniform(*FAST), simulator.speed).tolist()
    speeds = [simulator.speed] * len(before) + [rng.uniform(*SLOW), *leaving]
    steady = replace(simulator, sigma_acceleration=0.0, stop_probability=0.0)
    return [drive(roadmap, [*before, road, *after], "velocity", steady, rng, road_speeds=speeds)]


def move_stop_move(town: Town, rng: Generator) -> list[Trip]:
    """An ordinary drive with one long stop in mid-road."""
    simulator, road = town.settings.simulator, int(rng.choice(town.roads))
    before = town.approach(road, max(simulator.lead_in, APPROACH), rng)
    route = [*before, road, *town.departure(road, max(simulator.lead_out, APPROACH), rng)]
    place = town.roadmap.lengths[before].sum() + town.roadmap.lengths[road] * rng.uniform(0.3, 0.7)
    return [drive(town.roadmap, route, "move_stop_move", simulator, rng, stops=[(place, rng.uniform(*LONG_STOP))])]


def checkpoints(town: Town, rng: Generator) -> list[int]:
    """The shortest way through each checkpoint in turn."""
    first, *others = _zones(town, "checkpoint")
    route = [int(rng.choice(first))]
    for roads in others:
        route += town.path(route[-1], roads, rng)
    return route


def _zones(town: Town, prefix: str) -> list[list[int]]:
    """Return the roads of each zone whose name begins so, in the order of the names."""
    names = zones_called(town.roadmap, prefix)
    if not names:
        raise InputError(f"the scenario needs a zone whose name begins with '{prefix}'; add one to map.zones")
    found = [town.roads_in(name) for name in names]
    for name in (name for name, roads in zip(names, found, strict=True) if not roads):
        raise InputError(f"no road of the simulated area touches the zone '{name}'; set simulator.area")
    return found
