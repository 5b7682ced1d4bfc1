"""Routes of the paper's three search classes, built from their definitions and never from our rules.

Each class is an order in which blocks are circled. The vehicle takes the shortest way to the nearest corner of the
next block and makes one clockwise lap. N and Δ are drawn as in the paper's section VI, unless the settings fix them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.blocks import Block
from cscfg_tracker_ros.simulation.town import Town

N_CHOICES = {"equal": (2, 3, 4), "asym": (1, 2, 3), "patrol": (2, 3, 4)}
DELTA_CHOICES = (1, 2)
NEARBY = 36
"""A search keeps to this many blocks round one place, which is all of the paper's grid."""
ATTEMPTS = 200


def equal(town: Town, rng: Generator) -> list[int]:
    """N blocks of one row from west to east, then N of another row from east to west."""
    n = _n("equal", town, rng)
    for _ in range(ATTEMPTS):
        blocks = _nearby(town, max(NEARBY, 4 * n), 2 * n, rng)
        first, second = _choose(blocks, 2, rng)
        out, back = _row(blocks, first, first.axis), _row(blocks, second, first.axis)[::-1]
        if min(len(out), len(back)) >= n and not set(out) & set(back):
            chosen = [row[i] for row in (out, back) for i in sorted(rng.choice(len(row), n, replace=False))]
            return search(town, chosen, rng)
    raise InputError(f"equal needs two rows of {n} blocks, and none were found; lower simulator.n or widen the area")


def asym(town: Town, rng: Generator) -> list[int]:
    """N laps of one block, then N + Δ laps of another."""
    n = _n("asym", town, rng)
    delta = town.settings.simulator.delta or int(rng.choice(DELTA_CHOICES))
    first, second = _different(town, 2, rng)
    return search(town, [first] * n + [second] * (n + delta), rng)


def patrol(town: Town, rng: Generator) -> list[int]:
    """N different blocks, then the same blocks in reverse order."""
    blocks = _different(town, _n("patrol", town, rng), rng)
    return search(town, blocks + blocks[::-1], rng)


def search(town: Town, blocks: Sequence[Block], rng: Generator) -> list[int]:
    """Return a route that makes one lap of each block in turn, starting at any corner of the first."""
    route: list[int] = []
    for block in blocks:
        route += town.path(route[-1], block.roads, rng, u_turn_cost=0.0) if route else [int(rng.choice(block.roads))]
        first = block.roads.index(route[-1])
        route += block.roads[first + 1 :] + block.roads[:first]
    return route


def _n(name: str, town: Town, rng: Generator) -> int:
    n = town.settings.simulator.n or int(rng.choice(N_CHOICES[name]))
    if n < N_CHOICES[name][0]:
        raise InputError(f"simulator.n must be at least {N_CHOICES[name][0]} for {name}, not {n}")
    return n


def _different(town: Town, count: int, rng: Generator) -> list[Block]:
    return _choose(_nearby(town, max(NEARBY, count), count, rng), count, rng)


def _choose(blocks: Sequence[Block], count: int, rng: Generator) -> list[Block]:
    return [blocks[i] for i in rng.choice(len(blocks), count, replace=False)]


def _nearby(town: Town, count: int, least: int, rng: Generator) -> list[Block]:
    if len(town.blocks) < least:
        raise InputError(f"the scenario needs {least} blocks, and the simulated area has {len(town.blocks)}")
    centres = np.array([block.centre for block in town.blocks])
    distances = np.hypot(*(centres - rng.choice(centres)).T)
    return [town.blocks[i] for i in np.sort(distances.argsort(kind="stable")[:count])]


def _row(blocks: Sequence[Block], member: Block, axis: float) -> list[Block]:
    """Return the blocks of one row, from west to east."""
    row = [block for block in blocks if _level(member, block, axis)]
    return sorted(row, key=lambda block: member.offset(block.centre, axis)[0])


def _level(member: Block, block: Block, axis: float) -> bool:
    """Tell whether two blocks lie between the same two streets, so that anyone would call them one row."""
    return abs(member.offset(block.centre, axis)[1]) < min(member.width(axis), block.width(axis)) / 4
