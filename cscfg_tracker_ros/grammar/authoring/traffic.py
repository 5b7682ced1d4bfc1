"""Ordinary traffic to try a rule on: trips by quick ways between random places, with waits at traffic lights.

Most trips pass through, so they share a few main routes.
Vehicles that one light has held leave it together, as in a real town. They do not otherwise heed each other.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from cscfg_tracker_ros.common.arrays import Bools
from cscfg_tracker_ros.grammar.authoring.journeys import Journey
from cscfg_tracker_ros.grammar.events.legs import STOP_AT
from cscfg_tracker_ros.grammar.language.geography import Geography, Zone
from cscfg_tracker_ros.grammar.language.measures import Traversal

RADIUS = 850.0
"""Metres round a rule's zones, or else round the middle of the map, within which trips begin and end."""

_SPEEDS = 9.0, 14.0  # m/s between which a driver's own speed lies. Assumed.
_LIGHTS = 0.5  # The share of crossroads that have lights. Assumed.
_GREEN = 30.0  # Seconds of green for each direction. Assumed.
_STOP_LINE = 8.0  # Metres before a junction.
_TASTE = 0.2  # The spread of a road's cost from driver to driver, as a share.
_GATES = 10  # Places at the edge of a district where its main roads come in. Assumed.
_THROUGH = 0.6  # The share of the ends of trips that are at those. Assumed.
_ATTEMPTS = 20  # Trips that may fail to find a way, in a row; a limit on work.


def district(geography: Geography, zones: Sequence[Zone], most: int | None = None) -> list[int]:
    """Return the vertices round some zones, or round the middle of the map, nearest first."""
    places = geography.roadmap.vertices
    has_origin = geography.roadmap.origin is not None and np.hypot(*places.T).min() < RADIUS
    centres = [np.array(zone.centre) for zone in zones] or [np.zeros(2) if has_origin else np.median(places, axis=0)]
    metres = np.min([np.hypot(*(places - centre).T) for centre in centres], axis=0)
    count = most or max(np.count_nonzero(metres < RADIUS), 30)
    nearest: list[int] = np.argsort(metres, kind="stable")[:count].tolist()
    return nearest


class Traffic:
    """Makes trips between the vertices of a district, which are given from its middle outwards."""

    def __init__(self, geography: Geography, places: Sequence[int], rng: Generator) -> None:
        self._geography, self._places, self._rng = geography, np.array(places), rng
        roadmap = geography.roadmap
        longest_first = np.argsort(-roadmap.lengths).tolist()
        self._roads = {(geography.start[road], geography.end[road]): road for road in longest_first}
        roads, count = np.array(list(self._roads.values())), len(roadmap.vertices)
        costs = np.maximum(roadmap.lengths[roads], 1e-3)
        self._graph = csr_matrix((costs, (roadmap.start[roads], roadmap.end[roads])), (count, count))
        crossroads = np.bincount(roadmap.end, minlength=count) + np.bincount(roadmap.start, minlength=count) >= 7
        self._phases = np.where(crossroads & (rng.random(count) < _LIGHTS), rng.uniform(0, 2 * _GREEN, count), np.nan)
        outer = self._places[len(places) * 4 // 5 :]
        self._popularity = np.full(len(places), (1 - _THROUGH) / len(places))
        gates = rng.choice(len(outer), min(_GATES, len(outer)), replace=False)
        self._popularity[len(places) - len(outer) + gates] += _THROUGH / len(gates)
        self._reach = 3 * float(np.hypot(*np.ptp(roadmap.vertices[self._places], axis=0))) + RADIUS

    def way(self, *, start: int = -1, goal: int = -1) -> list[Traversal]:
        """Return a quick way from a vertex or to one. An end that is not given is anywhere in the district."""
        graph = self._graph.copy()
        graph.data *= self._rng.lognormal(0.0, _TASTE, len(graph.data))
        for _ in range(_ATTEMPTS):
            source = max(start, goal) if max(start, goal) >= 0 else self._pick(np.ones(len(self._places), bool))
            searched = graph.T if goal >= 0 else graph
            metres, before = dijkstra(searched, indices=source, return_predecessors=True, limit=self._reach)
            ends = np.isfinite(metres[self._places]) & (self._places != source)
            if ends.any():
                path = [self._pick(ends)]
                while path[-1] != source:
                    path.append(int(before[path[-1]]))
                path = path if goal >= 0 else path[::-1]
                return [Traversal(self._roads[pair]) for pair in itertools.pairwise(path)]
            if max(start, goal) >= 0:
                break
        return []

    def journeys(self, start: float, hours: float, at_once: int) -> Iterator[Journey]:
        """Yield trips that add up to so many vehicle-hours, as they start. When one ends, another begins."""
        free = sorted((start + self._rng.uniform(0, 2 * _GREEN, at_once)).tolist())
        seconds, tracks = 0.0, itertools.count(1)
        while seconds < 3600 * hours and (route := self.way()):
            journey = Journey(self._geography, self._timed(route, free[0]), free[0], next(tracks))
            seconds += max(journey.end - journey.start, 1.0)
            heapq.heapreplace(free, journey.end)
            yield journey

    def _pick(self, allowed: Bools) -> int:
        weights = self._popularity * allowed
        return int(self._rng.choice(self._places, p=weights / weights.sum()))

    def _timed(self, route: list[Traversal], time: float) -> list[Traversal]:
        geography, speed, timed = self._geography, self._rng.uniform(*_SPEEDS), []
        for passage in route:
            length, heading = geography.lengths[passage.road], geography.arrival[passage.road]
            time += length / speed
            across = abs(math.sin(heading)) > abs(math.cos(heading))
            cycle = (time + self._phases[geography.end[passage.road]] + _GREEN * across) % (2 * _GREEN)
            wait = float(2 * _GREEN - cycle + self._rng.uniform(0, 6)) if cycle > _GREEN else 0.0
            time += wait
            measures = {"speed": speed, "stopped": wait, STOP_AT: max(length - _STOP_LINE, length / 2)}
            timed.append(passage._replace(measures=measures))
        return timed
