"""Drives of the classes that operators ask for, built from their definitions and never from our rules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import NO_ROAD
from cscfg_tracker_ros.roadmap.zones import zones_called
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import SPEED_BAND, Trip, drive

PASSES, ROUND_TRIPS, LAPS = 3, 2, 3
REVISIT_SECONDS = 480.0
"""The most from the first pass to the last, which leaves a margin within the class's ten minutes."""
LOITER_SECONDS, LOITER_METRES = 340.0, 280.0
DETOUR = (100.0, 300.0)
"""Metres from a place, least and most, to which a vehicle goes before it comes back."""
SHORTEST_WRONG_WAY = 50.0
"""Metres."""
ATTEMPTS = 50


def revisit(town: Town, rng: Generator) -> list[Trip]:
    """Through the site, then twice away to somewhere nearby and back through it."""
    site = _roads_through(town, "site")
    for _ in range(ATTEMPTS):
        route = [int(rng.choice(site))]
        for _ in range(PASSES - 1):
            route += town.path(route[-1], [_somewhere_near(town, route[-1], rng)], rng, avoid=site)
            route += town.path(route[-1], site, rng)
        before, after = town.surroundings(route, rng)
        trip = drive(town.roadmap, before + route + after, "revisit", town.settings.simulator, rng)
        ends = np.cumsum([town.roadmap.lengths[part].sum() for part in (before, route)])
        first, last = np.interp(ends, trip.distances, trip.times)
        if last - first <= REVISIT_SECONDS:
            return [trip]
    raise InputError("no drive passed the zone 'site' three times in time; raise simulator.speed or move the zone")


def loiter(town: Town, rng: Generator) -> list[int]:
    """From one road near the site to another, for long enough at any speed that the vehicle may reach."""
    _roads_through(town, "site")
    roadmap, simulator = town.roadmap, town.settings.simulator
    near = shapely.dwithin(roadmap.zones["site"], shapely.points(roadmap.points), LOITER_METRES)
    within = np.logical_and.reduceat(near, roadmap.point_offsets[:-1]) & town.drivable
    roads, beyond = np.flatnonzero(within), np.flatnonzero(town.drivable & ~within).tolist()
    fastest = simulator.speed * (1 + SPEED_BAND * bool(simulator.sigma_acceleration))
    for _ in range(ATTEMPTS * bool(len(roads))):
        route = [int(rng.choice(roads))]
        for _ in range(ATTEMPTS):
            leg = town.path(route[-1], [int(rng.choice(roads))], rng, avoid=beyond)
            route += leg if within[leg].all() else []
            if roadmap.lengths[route].sum() >= LOITER_SECONDS * fastest:
                return route
    raise InputError(f"no round trip can be driven within {LOITER_METRES:.0f} m of the zone 'site'")


def closed_zone(town: Town, rng: Generator) -> list[int]:
    """Along one road through the closed zone."""
    return [int(rng.choice(_roads_through(town, "closed")))]


def shuttle(town: Town, rng: Generator) -> list[int]:
    """From either of two ends to the other and back, twice."""
    names = zones_called(town.roadmap, "end")
    if len(names) < 2:
        raise InputError("the scenario needs two zones whose names begin with 'end'; add them to map.zones")
    home, other = (_roads_through(town, names[index]) for index in rng.choice(len(names), 2, replace=False))
    route = [int(rng.choice(home))]
    for goal in (other, home) * ROUND_TRIPS:
        route += town.path(route[-1], goal, rng)
    return route


def circuit(town: Town, rng: Generator) -> list[int]:
    """Three times round a ring that uses no street twice."""
    for _ in range(ATTEMPTS):
        ring = [int(rng.choice(town.roads))]
        ring += town.path(ring[0], [_somewhere_near(town, ring[0], rng)], rng)
        back = [road for road in town.roadmap.opposite[ring].tolist() if road != NO_ROAD and town.drivable[road]]
        ring += town.path(ring[-1], ring[:1], rng, avoid=back)[:-1]
        if set(ring).isdisjoint(town.roadmap.opposite[ring].tolist()):
            return ring * LAPS
    raise InputError("no ring of streets was found in the simulated area")


def wrong_way(town: Town, rng: Generator) -> list[Trip]:
    """An ordinary drive that takes one one-way road from its end to its start."""
    roadmap, simulator = town.roadmap, town.settings.simulator
    if simulator.sumo:
        raise InputError("SUMO's drivers cannot go the wrong way; set simulator.sumo to false")
    one_way = town.drivable & (roadmap.opposite == NO_ROAD) & (roadmap.lengths >= SHORTEST_WRONG_WAY)
    for road in rng.permutation(np.flatnonzero(one_way)).tolist():
        others = town.roads[town.roads != road]
        into = others[roadmap.end[others] == roadmap.end[road]]
        out = others[roadmap.start[others] == roadmap.start[road]]
        if len(into) and len(out):
            first, last = int(rng.choice(into)), int(rng.choice(out))
            before, after = town.surroundings([first, last], rng)
            trip = drive(roadmap, [*before, first, road, last, *after], "wrong_way", simulator, rng)
            return [replace(trip, against=(len(before) + 1,))]
    raise InputError("the scenario needs a one-way street between two junctions, and the simulated area has none")


def _roads_through(town: Town, name: str) -> Sequence[int]:
    if name not in town.roadmap.zones:
        raise InputError(f"the scenario needs a zone named '{name}'; add it to map.zones")
    if not (roads := town.roads_in(name)):
        raise InputError(f"no road of the simulated area touches the zone '{name}'; set simulator.area")
    return roads


def _somewhere_near(town: Town, road: int, rng: Generator) -> int:
    apart = town.apart(road, town.roads.tolist())
    fitting = (apart >= DETOUR[0]) & (apart <= DETOUR[1])
    return int(rng.choice(town.roads[fitting] if fitting.any() else town.roads))
