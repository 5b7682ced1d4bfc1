"""Drives of two vehicles, built from the definitions of their classes and never from our rules."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.simulation import shapes
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip, drive, escort

SIDE = (160.0, 460.0)
WAY_OUT = (400.0, 900.0)
GAP = (35.0, 80.0)
"""Metres, from least to most: a rectangle's sides, a palindrome's first half, and a follower's distance."""
BLOCK = 150.0
"""The longest road by which a companion's rectangle lies aside."""
MEETING = (80.0, 200.0)
APART = 400.0
"""Two vehicles come to a meeting, and go from it, by ways this long."""


def accompany_rectangle(town: Town, rng: Generator) -> list[Trip]:
    """A drives a closed rectangle. B keeps pace on the same shape one road aside, or behind A on A's own."""
    roadmap, name = town.roadmap, "accompany_rectangle"
    lengths, sense = rng.uniform(*SIDE, 2).tolist() * 2, int(rng.choice((-1, 1)))

    def rectangle(first: int) -> list[int]:
        route = shapes.sides(town, first, lengths, sense)
        return route if route and roadmap.end[route[-1]] == roadmap.start[first] else []

    own = shapes.find(town, "a closed rectangle", rng, rectangle)
    links = [road for road in roadmap.leaving(roadmap.start[own[0]]).tolist() if roadmap.lengths[road] <= BLOCK]
    beside = [rectangle(first) for link in links for first in roadmap.turns(link)[0].tolist()]
    choices = [own, *(route for route in beside if _is_parallel(town, own, route))]
    other = choices[rng.integers(len(choices))]
    (before, after), (ahead, behind) = town.surroundings(own, rng), town.surroundings(other, rng)
    leader = drive(roadmap, before + own + after, name, town.settings.simulator, rng)
    shift = roadmap.lengths[ahead].sum() - roadmap.lengths[before].sum() - rng.uniform(*GAP)
    return [leader, escort(roadmap, leader, ahead + other + behind, leader.distances + shift)]


def following_palindrome(town: Town, rng: Generator) -> list[Trip]:
    """A drives out on two-way streets and retraces its way. B follows."""
    roadmap, metres = town.roadmap, rng.uniform(*WAY_OUT)

    def there_and_back(first: int) -> list[int]:
        out = [first, *town.departure(first, metres, rng)]
        back = roadmap.opposite[out[::-1]].tolist()
        return out + back if min(back) >= 0 and town.drivable[back].all() and not set(out) & set(back) else []

    route = shapes.find(town, f"{metres:.0f} m of two-way streets", rng, there_and_back)
    before, after = town.surroundings(route, rng)
    leader = drive(roadmap, before + route + after, "following_palindrome", town.settings.simulator, rng)
    return [leader, escort(roadmap, leader, leader.route, leader.distances - rng.uniform(*GAP))]


def meet_and_part(town: Town, rng: Generator) -> list[Trip]:
    """Two vehicles come from different places to one road, wait there together, and leave for different places."""
    for road in rng.choice(town.roads, 200).tolist():
        back = int(town.roadmap.opposite[road])
        other = back if back >= 0 and town.drivable[back] and rng.random() < 0.5 else road
        wait, late = rng.uniform(*MEETING), rng.uniform(0, 20)
        (first, arrival), (second, later) = _call(town, road, 0.0, wait + late, rng), _call(town, other, 8.0, wait, rng)
        lead = arrival + late - later
        first, second = first.delayed(max(-lead, 0.0)), second.delayed(max(lead, 0.0))
        both = np.array([max(first.start, second.start), min(first.end, second.end)])
        offsets = first.sample(town.roadmap, both)[0] - second.sample(town.roadmap, both)[0]
        if np.hypot(*offsets[:, :2].T).min() > APART / 2:
            return [first, second]
    raise InputError(f"meet_and_part needs an area in which two vehicles can be {APART:.0f} m apart")


def _call(town: Town, road: int, short: float, seconds: float, rng: Generator) -> tuple[Trip, float]:
    """Return a drive that stops `short` metres before the middle of a road, and the time at which it does."""
    simulator, lengths = town.settings.simulator, town.roadmap.lengths
    before = town.approach(road, max(simulator.lead_in, APART), rng)
    route = [*before, road, *town.departure(road, max(simulator.lead_out, APART), rng)]
    place = lengths[before].sum() + lengths[road] / 2 - short
    trip = drive(town.roadmap, route, "meet_and_part", simulator, rng, stops=[(place, seconds)])
    return trip, float(trip.times[trip.distances.searchsorted(place)])


def _is_parallel(town: Town, route: Sequence[int], other: Sequence[int]) -> bool:
    def corners(roads: Sequence[int]) -> Floats:
        return town.roadmap.vertices[town.roadmap.start[list(roads)]]

    return len(route) == len(other) and bool(np.hypot(*(corners(route) - corners(other)).T).max() <= BLOCK)
