"""Finds the one route that best explains a vehicle's sightings: a hidden Markov model, solved by Viterbi's algorithm.

The sightings come from several tracks, and the filter made each with no knowledge of the next. So some are on the wrong
road, and some are another vehicle's. The route may pass those over. All costs are minus the logarithm of a likelihood.
"""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.management.route_tree import GAP, JUNCTION, U_TURN
from cscfg_tracker_ros.tracking.models.roads import Edge, Network


@dataclass(frozen=True)
class Costs:
    """Round figures, set on simulated traffic."""

    spacing: float = 20.0  # m between the sightings that are matched,
    gap: float = 4.0  # s, and on both sides of a gap this long.
    against: float = 0.8  # For each m/s, up to
    fast: float = 8.0  # so many, at right angles to a road.
    wrong_way: float = 1.5
    off_map: float = 2.6
    leaving_map: float = 4.0  # And coming back to it.
    passing_over: float = 3.0
    turning_round: float = 7.0  # In mid-road.
    leaping: float = 13.0  # From one road to another, with no way between.
    turns: float = 0.5  # The power of the turn ratios.
    detour: float = 40.0  # m beyond a direct way that cost 1,
    haste: float = 6.0  # and the same beyond what the vehicle could have driven.
    slack: float = 15.0  # m by which an estimate may be ahead or behind.
    longest_guess: float = 60.0  # s. After longer unseen, a vehicle may have driven anywhere.


COSTS = Costs()
_BEAM, _MOST_OPEN, _MOST_ROADS = 14.0, 8, 4
_REACHES = (120.0, 400.0, 1200.0)  # m to which the ways from a road are searched.


class MatchedRoad(NamedTuple):
    """One road of a route, and how it is entered."""

    edge: Edge
    entry: int


class MatchedSighting(NamedTuple):
    """The sighting `row` is on the road `leg` of the route, so many metres `along` it."""

    row: int
    leg: int
    along: float


class _WayBetween(NamedTuple):
    metres: float
    cost: float
    between: tuple[Edge, ...]


class _State(NamedTuple):
    """A sighting on a road, and the state `before` it, from which the roads `between` lead here."""

    cost: float
    row: int
    edge: Edge
    along: float
    before: "_State | None"
    between: tuple[Edge, ...]
    entry: int | None


class MapMatcher:
    def __init__(self, network: Network, map_error: float) -> None:
        self.roadmap = network.roadmap
        self._network, self._error = network, max(map_error, 3.0)
        self._ways: dict[tuple[int, float], dict[int, _WayBetween]] = {}

    def match(self, rows: Floats) -> tuple[list[MatchedRoad], list[MatchedSighting]]:
        """Return the route of sightings that are in order of time, and where on it some of them are."""
        points = rows[:, [columns.TIME, columns.X, columns.Y, columns.VX, columns.VY]].tolist()
        open_states: list[tuple[float, _State | None]] = [(0.0, None)]
        for row in _spaced(points):
            reached = [self._best_to(open_states, points, row, *road) for road in self._roads(*points[row][1:])]
            passed = [(cost + COSTS.passing_over, state) for cost, state in open_states]
            ranked = sorted([*((state.cost, state) for state in reached), *passed], key=lambda each: each[0])
            open_states = [each for each in ranked[:_MOST_OPEN] if each[0] < ranked[0][0] + _BEAM]
        return _traced(next(state for _, state in ranked if state))

    def _roads(self, x: float, y: float, vx: float, vy: float) -> list[tuple[float, Edge, float]]:
        """Return the cost of a state on each road that it may be on, and its distance along that."""
        speed = math.hypot(vx, vy) + 1e-9
        found: dict[int, tuple[float, Edge, float]] = {}
        for piece in self._network.near(x, y, 4 * self._error):
            east, north = x - piece.x, y - piece.y
            ahead, aside = east * piece.cos + north * piece.sin, north * piece.cos - east * piece.sin
            along, edge = min(max(ahead, piece.lower), piece.upper), piece.edge
            cost = ((ahead - along) ** 2 + aside**2) / (2 * self._error**2) + COSTS.wrong_way * edge.wrong_way
            cost += COSTS.against * min(speed, COSTS.fast) * (1 - (vx * piece.cos + vy * piece.sin) / speed)
            if cost < found.get(edge.key, (2 * COSTS.passing_over,))[0]:
                found[edge.key] = (cost, edge, along)
        roads = sorted(found.values(), key=lambda road: road[0])[:_MOST_ROADS]
        if roads and roads[0][0] < COSTS.off_map / 2:
            return roads
        return [*roads, (COSTS.off_map * (not self._network.is_empty), self._network.off_map, x)]

    def _best_to(
        self,
        open_states: list[tuple[float, _State | None]],
        points: list[list[float]],
        row: int,
        fit: float,
        edge: Edge,
        along: float,
    ) -> _State:
        least, best = math.inf, None
        for cost, state in open_states:
            if cost >= least:
                break
            step = (0.0, (), GAP) if state is None else self._step(state, points[state.row], edge, along, points[row])
            if cost + step[0] < least:
                least, best = cost + step[0], (state, step[1], step[2])
        assert best is not None
        return _State(least + fit, row, edge, along, *best)

    def _step(
        self, state: _State, start: list[float], edge: Edge, along: float, end: list[float]
    ) -> tuple[float, tuple[Edge, ...], int | None]:
        """Return the cost of going on from a state, the roads between, and how the new road is entered if it is new."""
        seconds, straight = end[0] - start[0], math.hypot(end[1] - start[1], end[2] - start[2])
        speed = max(math.hypot(start[3], start[4]), math.hypot(end[3], end[4]), 10.0)
        furthest, origin = COSTS.slack + 1.4 * speed * seconds, state.edge
        haste = max(straight - furthest, 0.0) / COSTS.haste
        if origin is edge and (edge.off_map or along > state.along - COSTS.slack):
            return haste + max(state.along - along, 0.0) / COSTS.slack * (not edge.off_map), (), None
        if origin.off_map or edge.off_map:
            return haste + COSTS.leaving_map, (), GAP
        is_long = seconds > COSTS.longest_guess
        best: tuple[float, tuple[Edge, ...], int | None] = (haste + COSTS.leaping / (1 + is_long), (), GAP)
        if self._network.reverse(origin) is edge:
            best = (haste + COSTS.turning_round, (), U_TURN)
        way = self._ways_from(origin, furthest).get(edge.key)
        if way is not None and not (is_long and len(way.between) > 1):
            metres = origin.length - state.along + way.metres + along
            cost = way.cost + max(metres - furthest, 0.0) / COSTS.haste
            cost += max(metres - 1.4 * straight - COSTS.slack, 0.0) / COSTS.detour
            if cost < best[0]:
                return cost, way.between, JUNCTION
        return best

    def _ways_from(self, origin: Edge, furthest: float) -> dict[int, _WayBetween]:
        """Return the likeliest way from the end of a road to the start of each near one, by Dijkstra's algorithm."""
        reach = next((reach for reach in _REACHES if reach >= furthest), _REACHES[-1])
        found = self._ways.get((origin.key, reach))
        if found is None:
            found = self._ways[origin.key, reach] = {}
            waiting: list[tuple[float, int, Edge, _WayBetween | None]] = [(0.0, 0, origin, None)]
            count = 0
            while waiting:
                _, _, edge, way = heapq.heappop(waiting)
                if way is not None and (found.setdefault(edge.key, way) is not way or edge.wrong_way):
                    continue
                metres, cost, between = (
                    (way.metres + edge.length, way.cost, (*way.between, edge)) if way else (0, 0, ())
                )
                for turn in self._network.turns(edge) if metres <= reach else ():
                    onward, count = (
                        _WayBetween(metres, cost - COSTS.turns * math.log(turn.ratio + 1e-9), between),
                        count + 1,
                    )
                    heapq.heappush(waiting, (onward.cost + metres / COSTS.detour, count, turn.edge, onward))
        return found


def _spaced(points: list[list[float]]) -> list[int]:
    kept = [0]
    for row in range(1, len(points)):
        (time, x, y, _, _), (_, last_x, last_y, _, _) = points[row], points[kept[-1]]
        ends_run = row == len(points) - 1 or points[row + 1][0] - time > COSTS.gap
        if ends_run or time - points[row - 1][0] > COSTS.gap or math.hypot(x - last_x, y - last_y) > COSTS.spacing:
            kept.append(row)
    return kept


def _traced(last: _State) -> tuple[list[MatchedRoad], list[MatchedSighting]]:
    states = [last]
    while (before := states[-1].before) is not None:
        states.append(before)
    route: list[MatchedRoad] = []
    matches = []
    for state in reversed(states):
        if state.entry is not None:
            route += [*(MatchedRoad(edge, JUNCTION) for edge in state.between), MatchedRoad(state.edge, state.entry)]
        matches.append(MatchedSighting(state.row, len(route) - 1, state.along))
    return route, matches
