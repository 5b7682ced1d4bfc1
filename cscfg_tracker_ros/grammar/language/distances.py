"""Driving distances from or to a place, found no further than they are asked for."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence

MAX_VERTICES = 3000
"""A search gives up after this many vertices, so that its cost does not depend on the size of the map."""

Neighbour = tuple[int, float, int]
"""The vertex at the other end of a road, the road's length, and the road."""


class Search:
    """Dijkstra's algorithm, paused between questions."""

    def __init__(self, sources: Iterable[int], links: Callable[[int], Sequence[Neighbour]]) -> None:
        self._links = links
        self._settled: dict[int, float] = {}
        self._frontier = sorted((0.0, source) for source in sources)

    def distance(self, vertex: int) -> float:
        """Return the distance of a vertex: infinite if it cannot be reached, and NaN if the search gave up."""
        settled, frontier = self._settled, self._frontier
        while vertex not in settled:
            if not frontier:
                return math.inf
            if len(settled) >= MAX_VERTICES:
                return math.nan
            distance, nearest = heapq.heappop(frontier)
            if nearest not in settled:
                settled[nearest] = distance
                for other, length, _ in self._links(nearest):
                    if other not in settled:
                        heapq.heappush(frontier, (distance + length, other))
        return settled[vertex]


def short_path(
    start: int, goal: int, links: Callable[[int], Sequence[Neighbour]], metres: float, roads: int
) -> tuple[int, ...] | None:
    """Return the roads of the shortest way between two vertices that keeps within both limits, if there is one."""
    frontier: list[tuple[float, int, tuple[int, ...]]] = [(0.0, start, ())]
    seen = set()
    while frontier:
        distance, vertex, path = heapq.heappop(frontier)
        if vertex == goal:
            return path
        if vertex not in seen and len(path) < roads:
            seen.add(vertex)
            for other, length, road in links(vertex):
                if distance + length <= metres:
                    heapq.heappush(frontier, (distance + length, other, (*path, road)))
    return None
