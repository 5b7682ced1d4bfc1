"""The part of a map in which vehicles are simulated, and how a driver finds the way through it."""

from collections.abc import Sequence
from functools import cached_property
from statistics import median_high

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.blocks import Block, Blocks
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.zones import roads_in
from cscfg_tracker_ros.settings import Settings

DEFAULT_SIDE = 2000.0
ODD_SIZE = 3.0
U_TURN_COST = 500.0
"""Metres that an ordinary driver would rather drive than turn round."""
TASTE = 0.1
"""Each journey scales the length of each road by up to this share, so that drivers differ where ways tie."""


class Town:
    """The roads of the simulated area that can all be reached from each other: `roads`, and the mask `drivable`.

    Of several such sets it is the largest, or the one `holding` a given road.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings, *, holding: int | None = None) -> None:
        self.roadmap, self.settings = roadmap, settings
        self.area = _area(roadmap, settings)
        self.drivable = _connected(roadmap, self.area, holding)
        self.roads: Ints = np.flatnonzero(self.drivable)
        self._numbers = self.drivable.cumsum() - 1
        before = np.arange(len(roadmap)).repeat(np.diff(roadmap.next_offsets))
        kept = self.drivable[before] & self.drivable[roadmap.next_roads]
        self._before, self._after = before[kept], roadmap.next_roads[kept]

    @cached_property
    def blocks(self) -> list[Block]:
        """The blocks that can be reached, less traffic islands and whole districts, which no one would circle."""
        blocks = Blocks(self.roadmap)
        found = dict.fromkeys(block for road in self.roads.tolist() for block in blocks.of(road))
        reached = [block for block in found if self.drivable[list(block.roads)].all()]
        usual = median_high([block.perimeter for block in reached] or [0.0])
        return [block for block in reached if usual / ODD_SIZE <= block.perimeter <= usual * ODD_SIZE]

    @cached_property
    def closed(self) -> list[int]:
        """The roads through the zone named "closed", which drivers avoid unless they are bound for it."""
        return self.roads_in("closed") if "closed" in self.roadmap.zones else []

    @cached_property
    def open_roads(self) -> Ints:
        """The roads on which an ordinary trip may begin or end."""
        return np.setdiff1d(self.roads, self.closed) if len(self.closed) < len(self.roads) else self.roads

    def roads_in(self, zone: str) -> list[int]:
        """Return those of `roads` that touch a zone."""
        return np.flatnonzero(roads_in(self.roadmap, zone) & self.drivable).tolist()

    def path(
        self,
        start: int,
        goals: Sequence[int],
        rng: Generator,
        *,
        u_turn_cost: float = U_TURN_COST,
        avoid: Sequence[int] = (),
    ) -> list[int]:
        """Return the roads after `start` up to the nearest of `goals`, that one included, with any wrong turns.

        It has at least one road, so `start` as a goal means once round to it again. The roads of `avoid` are
        driven only where there is no other way.
        """
        roadmap = self.roadmap
        remaining = self._distances_to(goals, rng, u_turn_cost, [*avoid, *self.closed])
        route = [start]
        while len(route) == 1 or route[-1] not in goals:
            exits = roadmap.turns(route[-1])[0]
            exits = exits[self.drivable[exits]]
            back = exits == roadmap.opposite[route[-1]]
            best = (remaining[self._numbers[exits]] + u_turn_cost * back).argmin()
            wrong = exits[~back & (exits != exits[best])]
            errs = len(wrong) and exits[best] not in goals and rng.random() < self.settings.simulator.wrong_turns
            route.append(int(rng.choice(wrong) if errs else exits[best]))
        return route[1:]

    def wander(self, start: int, metres: float, rng: Generator) -> list[int]:
        """Return ordinary driving after `start`: the way to one place after another, until it is `metres` long."""
        route = [start]
        while metres > 0:
            leg = self.path(route[-1], [self._destination(route[-1], rng)], rng)
            metres -= max(self.roadmap.lengths[leg].sum(), 1.0)
            route += leg
        return route[1:]

    def departure(self, start: int, metres: float, rng: Generator) -> list[int]:
        """Return `metres` of ordinary driving after the road `start`."""
        return self.first(metres, self.wander(start, metres, rng))

    def surroundings(self, route: Sequence[int], rng: Generator) -> tuple[list[int], list[int]]:
        """Return the ordinary driving before a pattern, and that after it, that the settings ask for."""
        simulator = self.settings.simulator
        lead_in = self.approach(route[0], simulator.lead_in, rng) if simulator.lead_in else []
        return lead_in, self.departure(route[-1], simulator.lead_out, rng)

    def approach(self, goal: int, metres: float, rng: Generator) -> list[int]:
        """Return `metres` of ordinary driving that ends just before the road `goal`."""
        start = self._destination(goal, rng)
        route = [start, *self.wander(start, metres - self.apart(start, [goal])[0], rng)]
        route += self.path(route[-1], [goal], rng)[:-1]
        return self.first(metres, route[::-1])[::-1]

    def first(self, metres: float, route: list[int]) -> list[int]:
        """Return the roads that hold the first `metres` of a route."""
        return route[: self.roadmap.lengths[route].cumsum().searchsorted(metres) + 1]

    def _destination(self, start: int, rng: Generator) -> int:
        """Return the farther of two roads, since few people drive to the next street."""
        roads = rng.choice(self.open_roads, 2).tolist()
        return int(roads[self.apart(start, roads).argmax()])

    def apart(self, road: int, others: Sequence[int]) -> Floats:
        """Return the distances from the end of a road to the ends of others, as the crow flies."""
        places = self.roadmap.vertices[self.roadmap.end[[road, *others]]]
        return np.asarray(np.hypot(*(places[1:] - places[0]).T))

    def _distances_to(self, goals: Sequence[int], rng: Generator, u_turn_cost: float, avoid: Sequence[int]) -> Floats:
        """Return the cost from the start of each of `roads` to the start of the nearest goal."""
        before, after, count = self._numbers[self._before], self._numbers[self._after], len(self.roads)
        lengths = (self.roadmap.lengths[self.roads] + 1e-3) * rng.uniform(1, 1 + TASTE, count)
        lengths[self._numbers[list(avoid)]] += lengths.sum()
        costs = lengths[before] + u_turn_cost * (self.roadmap.opposite[self._before] == self._after)
        backwards = csr_matrix((costs, (after, before)), shape=(count, count))
        return np.asarray(dijkstra(backwards, indices=self._numbers[list(goals)], min_only=True))


def _area(roadmap: Roadmap, settings: Settings) -> Floats:
    if chosen := settings.simulator.area or settings.radar.footprint:
        return np.array(chosen)
    if not len(roadmap):
        raise InputError("the simulator needs a map with roads")
    low, high = roadmap.points.min(axis=0), roadmap.points.max(axis=0)
    # A map may reach far beyond the town that its origin names. Without an origin, the town is where the roads are.
    near = np.abs(roadmap.points).max(axis=1) < DEFAULT_SIDE / 2
    middle = np.zeros(2) if roadmap.origin and near.any() else np.median(roadmap.points, axis=0)
    corner = np.clip(middle - DEFAULT_SIDE / 2, low, np.maximum(low, high - DEFAULT_SIDE))
    return np.concatenate([corner, np.minimum(corner + DEFAULT_SIDE, high)])


def _connected(roadmap: Roadmap, area: Floats, holding: int | None) -> Bools:
    within = ((roadmap.points >= area[:2] - 1e-6) & (roadmap.points <= area[2:] + 1e-6)).all(axis=1)
    inside = np.flatnonzero(np.logical_and.reduceat(within, roadmap.point_offsets[:-1]))
    turns = csr_matrix((roadmap.next_ratios, roadmap.next_roads, roadmap.next_offsets), shape=(len(roadmap),) * 2)
    drivable = np.zeros(len(roadmap), dtype=bool)
    if len(inside):
        labels = connected_components(turns[inside][:, inside], connection="strong")[1]
        chosen = np.bincount(labels).argmax() if holding is None else labels[inside.searchsorted(holding)]
        drivable[inside[labels == chosen]] = True
    if drivable.sum() < 2:
        raise InputError(f"no round trip can be driven in the area {area.round().tolist()}; set simulator.area")
    return drivable
