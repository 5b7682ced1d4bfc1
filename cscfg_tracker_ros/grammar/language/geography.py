"""What rules can know of the map, as plain numbers that are quick to read one at a time."""

import copy
import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from cscfg_tracker_ros.common.arrays import offsets_of
from cscfg_tracker_ros.grammar.language.distances import Neighbour, Search, short_path
from cscfg_tracker_ros.roadmap.blocks import Block, Blocks, end_headings
from cscfg_tracker_ros.roadmap.graph import Point, Roadmap
from cscfg_tracker_ros.settings.grammar import GrammarSettings

_TURN_BASE = 15.0  # Metres of a road's end over which a turn is judged. Assumed: a junction's width.
_LONGEST_ROW = 4  # Blocks; `room` counts to one more than this. A limit on work.
_NEIGHBOURS = 48  # Junctions that make up the town round a place: three rings of a grid.
_BRIDGE_ROADS = 6  # Roads of the longest gap that is filled. Assumed.
_BRIDGE_DETOUR = 1.6  # Times the straight line: a grid's worst 1.41, and a margin.


@dataclass(frozen=True, eq=False, slots=True)
class Zone:
    """A named area, as the roads that touch it. `corners` are where they start."""

    name: str
    roads: frozenset[int]
    corners: frozenset[int]
    centre: Point
    area: shapely.Geometry


Runs = tuple[tuple[Block, int], ...]


class Transit(NamedTuple):
    """A drive from or to a place that holds no whole lap. `runs` counts its latest roads round each block."""

    place: int | Block | Zone
    runs: Runs = ()


Place = int | Block | Zone
"""A vertex, a block or a zone."""


def at_vertex(vertex: int) -> int:
    """Return the context of a vehicle at a vertex whose previous road is unknown. Any other context is a road."""
    return ~vertex


class Geography:
    """Junctions, blocks, zones and distances, each worked out on demand and kept in a bounded cache."""

    def __init__(self, roadmap: Roadmap, settings: GrammarSettings) -> None:
        self.roadmap = roadmap
        self.blocks = Blocks(roadmap, max_perimeter=settings.max_block_perimeter, anticlockwise=settings.anticlockwise)
        self.start: list[int] = roadmap.start.tolist()
        self.end: list[int] = roadmap.end.tolist()
        self.opposite: list[int] = roadmap.opposite.tolist()
        self.lengths: list[float] = roadmap.lengths.tolist()
        self.departure, self.arrival = end_headings(roadmap, _TURN_BASE)
        self._by_end = np.argsort(roadmap.end, kind="stable")
        self._end_offsets = offsets_of(np.bincount(roadmap.end, minlength=len(roadmap.vertices)))
        cached = functools.lru_cache(maxsize=20_000)
        self.ways = cached(self._ways)
        self.blocks_of = cached(self.blocks.of)
        self.both_ways = cached(self.blocks.both_ways)
        self.bridge = cached(self._bridge)
        self.runs_after = cached(self._runs_after)
        self.progress = cached(self._progress)
        self.room = cached(self._room)
        self.town_ahead = cached(self._town_ahead)
        self.shares_row = cached(Block.shares_row)
        self.width = cached(Block.width)
        self.heading = cached(self._heading)
        self.point = cached(self._point)
        self.line = cached(self._line)
        self.course = cached(self._course)
        self._zones = functools.lru_cache(maxsize=2000)(self._zone)
        self._next_in_row = cached(self.blocks.next_in_row)
        self._forward = cached(self._links_from)
        self._backward = cached(self._links_to)
        self._search = functools.lru_cache(maxsize=256)(self._new_search)

    def with_zones(self, zones: Mapping[str, shapely.Geometry]) -> "Geography":
        """Return the same map with other zones. The two share their caches, and a zone that is in both is one."""
        other = copy.copy(self)
        other.roadmap = copy.copy(self.roadmap)
        other.roadmap.zones = zones
        return other

    def zone(self, name: str, margin: float = 0.0) -> Zone:
        """Return a zone of the map, with all that lies within `margin` metres of it."""
        return self._zones(name, self.roadmap.zones[name], margin)

    def vertex(self, context: int) -> int:
        """Return the vertex at which the next road starts."""
        return self.end[context] if context >= 0 else ~context

    def arriving(self, vertex: int) -> list[int]:
        """Return the roads that end at a vertex."""
        return [road for _, _, road in self._backward(vertex)]

    def _point(self, place: Place) -> Point:
        """Return the position of a vertex, or the centre of a block or zone."""
        if isinstance(place, int):
            x, y = self.roadmap.vertices[place].tolist()
            return x, y
        return place.centre

    def _heading(self, road: int) -> float:
        """Return the direction from a road's start to its end."""
        (x0, y0), (x1, y1) = self.point(self.start[road]), self.point(self.end[road])
        return math.atan2(y1 - y0, x1 - x0)

    def turn(self, previous: int, road: int) -> float:
        """Return the angle of a turn, positive to the left."""
        return math.remainder(self.departure[road] - self.arrival[previous], math.tau)

    def _progress(self, place: Place, road: int, outward: bool) -> float:
        """Return the share of a road's length by which it nears a place or, if `outward`, leaves it.

        That is 1 on a shortest path. Beyond the reach of a search, the way as the crow flies stands in.
        """
        search, ends = self._search(place, outward), (self.start[road], self.end[road])
        before, after = search.distance(ends[0]), search.distance(ends[1])
        if math.isnan(after - before):
            before, after = (math.dist(self.point(place), self.point(vertex)) for vertex in ends)
        length = self.lengths[road]
        return max(-1.0, (after - before if outward else before - after) / length) if length else 1.0

    def _runs_after(self, runs: Runs, road: int) -> Runs:
        before = dict(runs)
        return tuple([(block, before.get(block, 0) + 1) for block in self.blocks_of(road)])

    def _bridge(self, start: int, goal: int) -> tuple[int, ...] | None:
        """Return the few roads that lead fairly straight across a gap between two vertices, if there are such."""
        metres = _BRIDGE_DETOUR * math.dist(self.point(start), self.point(goal))
        return short_path(start, goal, self._forward, metres, _BRIDGE_ROADS)

    def _ways(self, context: int) -> dict[int, float]:
        """Return the turn ratio of each road that can be driven next."""
        if context >= 0:
            roads, ratios = self.roadmap.turns(context)
            return dict(zip(roads.tolist(), ratios.tolist(), strict=True))
        leaving = self.roadmap.leaving(~context).tolist()
        return {road: 1 / len(leaving) for road in leaving}

    def _room(self, block: Block, heading: float) -> int:
        """Count the blocks that follow one in its row, up to a few."""
        count = 0
        while count <= _LONGEST_ROW and (following := self._next_in_row(block, heading)):
            block, count = following, count + 1
        return count

    @functools.cached_property
    def _junctions(self) -> KDTree:
        return KDTree(self.roadmap.vertices)

    def _town_ahead(self, road: int) -> float:
        """Return how much of the town round a road's end lies ahead: 1 amid even streets, and 0 at their edge."""
        end, heading = self.point(self.end[road]), self.heading(road)
        distances, nearest = self._junctions.query(end, range(1, min(_NEIGHBOURS, self._junctions.n) + 1))
        apart = distances > 0
        offsets = self._junctions.data[nearest[apart]] - end
        cosines = offsets @ [math.cos(heading), math.sin(heading)] / distances[apart]
        # Weights fade to nothing, so that it does not matter which of the furthest, equally far, were taken.
        weights = 1 - (distances[apart] / distances[-1]) ** 2
        total = weights.sum()
        return float(4 * weights @ np.maximum(cosines, 0.0) ** 2 / total) if total else 1.0

    @functools.cached_property
    def _lines(self) -> shapely.STRtree:
        owners = np.arange(len(self.roadmap)).repeat(np.diff(self.roadmap.point_offsets))
        return shapely.STRtree(shapely.linestrings(self.roadmap.points, indices=owners))

    def _zone(self, name: str, own: shapely.Geometry, margin: float) -> Zone:
        area = own.buffer(margin) if margin else own
        shapely.prepare(area)
        roads = self._lines.query(area, "intersects").tolist() if len(self.roadmap) else []
        corners = frozenset(self.start[road] for road in roads)
        return Zone(name, frozenset(roads), corners, (area.centroid.x, area.centroid.y), area)

    def _line(self, road: int) -> shapely.LineString:
        return shapely.LineString(self.roadmap.line(road))

    def _course(self, road: int) -> list[list[float]]:
        """Return the points of a road."""
        points: list[list[float]] = self.roadmap.line(road).tolist()
        return points

    def project(self, road: int, x: float, y: float) -> tuple[float, float]:
        """Return how far along a road its nearest point to a position is, and how far from that position."""
        least, best, start = math.inf, 0.0, 0.0
        for (x0, y0), (x1, y1) in itertools.pairwise(self.course(road)):
            length = math.hypot(x1 - x0, y1 - y0)
            share = min(max(((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / length**2, 0.0), 1.0) if length else 0.0
            aside = math.hypot(x0 + share * (x1 - x0) - x, y0 + share * (y1 - y0) - y)
            if aside < least:
                least, best = aside, start + share * length
            start += length
        return best, least

    def nearest(self, point: Point) -> int:
        """Return the vertex nearest to a point, or 0 on an empty map."""
        return int(self._junctions.query(point)[1]) if len(self.roadmap) else 0

    def path(self, start: int, goal: int, metres: float) -> tuple[int, ...] | None:
        """Return the shortest way between two vertices, if there is one of at most this length."""
        return short_path(start, goal, self._forward, metres, len(self.start))

    def _links_from(self, vertex: int) -> list[Neighbour]:
        return [(self.end[road], self.lengths[road], road) for road in self.roadmap.leaving(vertex).tolist()]

    def _links_to(self, vertex: int) -> list[Neighbour]:
        roads = self._by_end[self._end_offsets[vertex] : self._end_offsets[vertex + 1]]
        return [(self.start[road], self.lengths[road], road) for road in roads.tolist()]

    def _new_search(self, place: Place, outward: bool) -> Search:
        return Search(
            [place] if isinstance(place, int) else place.corners, self._forward if outward else self._backward
        )
