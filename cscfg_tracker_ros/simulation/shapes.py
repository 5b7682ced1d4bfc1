"""Routes of the shape classes, built from their definitions and never from our rules.

A side is a run of roads that keeps its heading. Sides meet at right angles, and a shape may face any way.
"""

import cmath
import math
from collections.abc import Callable, Sequence

from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.simulation.town import Town

LINE = (1790.0, 1900.0)
SIDE = (260.0, 560.0)
"""Metres, from least to most."""
BEND = math.radians(20)
"""How far a road may point from its side's heading."""
MISMATCH = 0.08
"""The share by which opposite sides may differ."""
ATTEMPTS = 3000


def line(town: Town, rng: Generator) -> list[int]:
    """One long side."""
    what = f"a straight way of {LINE[0]:.0f} m"
    return find(town, what, rng, lambda road: sides(town, road, [rng.uniform(*LINE)], 0))


def arc(town: Town, rng: Generator) -> list[int]:
    """Out, across, and as far back."""
    return find(town, "an arc", rng, lambda road: sides(town, road, _lengths(3, rng), rng.choice((-1, 1))))


def m_rectangle(town: Town, rng: Generator) -> list[int]:
    """An arc, then back across by any length."""
    return find(town, "a rectangle", rng, lambda road: sides(town, road, _lengths(4, rng), rng.choice((-1, 1))))


def find(town: Town, what: str, rng: Generator, attempt: Callable[[int], list[int]]) -> list[int]:
    """Return the first route that `attempt` makes from a random road. It gives an empty one where there is none."""
    for road in rng.choice(town.roads, ATTEMPTS).tolist():
        if route := attempt(road):
            return route
    raise InputError(f"the scenario needs {what}, and the simulated area has none; choose a larger or more regular map")


def sides(town: Town, first: int, lengths: Sequence[float], sense: int) -> list[int]:
    """Return sides of at least these lengths that begin with a road and turn left (+1) or right (-1), or nothing.

    The third side is made as long as the first.
    """
    route: list[int] = []
    driven: list[float] = []
    for index, least in enumerate(lengths):
        goal = driven[0] * (1 - MISMATCH) if index == 2 else least
        heading, metres = _direction(town, first) * (1j * sense) ** index, 0.0
        while metres < goal:
            exits = town.roadmap.turns(route[-1])[0].tolist() if route else [first]
            errors = {road: abs(cmath.phase(_direction(town, road) / heading)) for road in exits if town.drivable[road]}
            road = min(errors, key=errors.__getitem__)
            if errors[road] > BEND or road in route:
                return []
            route.append(road)
            metres += town.roadmap.lengths[road]
        driven.append(metres)
    return route if len(driven) < 3 or driven[2] <= driven[0] * (1 + MISMATCH) else []


def _lengths(count: int, rng: Generator) -> list[float]:
    return [rng.uniform(*SIDE) for _ in range(count)]


def _direction(town: Town, road: int) -> complex:
    roadmap = town.roadmap
    return complex(*roadmap.vertices[roadmap.end[road]] - roadmap.vertices[roadmap.start[road]]) or 1
