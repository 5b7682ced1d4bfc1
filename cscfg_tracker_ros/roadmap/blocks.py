"""Blocks of any shape, and rows of them.

A block is a ring that is driven by always taking the sharpest right turn, ignoring dead ends. Each road has one
sharpest right turn, so it lies on at most one such ring, and the ring is found by following the turns from it.
The mirror image, with left turns, gives the anticlockwise laps.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Point, Roadmap

MAX_PERIMETER = 5000.0
"""Metres. A longer ring is a district, not a block."""

_HEADING_BASE = 3.0  # Metres of a road's end over which its heading is taken.
_ROUNDNESS = 0.93  # 4 pi area / perimeter^2 is 1 for a circle, 0.95 for an octagon and 0.79 for a square.
_ROW_WIDTH = 0.5  # Two blocks share a row when their centres are within this share of their mean width.


@dataclass(frozen=True, eq=False, slots=True)
class Block:
    """A ring of roads in driving order. `corners[i]` is the vertex where `roads[i]` starts.

    `axis` is the heading of its streets that is nearest to east, and `outline` holds its points less its centre.
    """

    roads: tuple[int, ...]
    corners: tuple[int, ...]
    centre: Point
    perimeter: float
    axis: float
    outline: tuple[Point, ...]
    clockwise: bool

    def lap(self, corner: int) -> tuple[int, ...]:
        """Return the roads of one lap from a corner."""
        first = self.corners.index(corner)
        return self.roads[first:] + self.roads[:first]

    def offset(self, point: Point, heading: float) -> Point:
        """Return how far a point is ahead of the centre along a heading, and how far to its left."""
        x, y = point[0] - self.centre[0], point[1] - self.centre[1]
        cos, sin = math.cos(heading), math.sin(heading)
        return x * cos + y * sin, y * cos - x * sin

    def width(self, heading: float) -> float:
        """Return the block's extent across a heading."""
        cos, sin = math.cos(heading), math.sin(heading)
        across = [y * cos - x * sin for x, y in self.outline]
        return max(across) - min(across)

    def shares_row(self, other: "Block", heading: float) -> bool:
        """Tell whether another block lies in the row that runs through this one along a heading."""
        aside = abs(self.offset(other.centre, heading)[1])
        return aside < _ROW_WIDTH * (self.width(heading) + other.width(heading)) / 2


class Blocks:
    """The blocks of a roadmap. Each is traced when it is first asked for, and is one object from then on."""

    def __init__(self, roadmap: Roadmap, *, max_perimeter: float = MAX_PERIMETER, anticlockwise: bool = False) -> None:
        self._roadmap = roadmap
        self._max_perimeter = max_perimeter
        departure, arrival = end_headings(roadmap, _HEADING_BASE)
        previous = np.arange(len(roadmap)).repeat(np.diff(roadmap.next_offsets))
        following = roadmap.next_roads
        left = (departure[following] - arrival[previous] + np.pi) % (2 * np.pi) - np.pi
        usable = _through_turns(previous, following, following != roadmap.opposite[previous], len(roadmap))
        self._turns = {
            sense: _sharpest(previous[usable], following[usable], sense * left[usable], len(roadmap)).tolist()
            for sense in ((1, -1) if anticlockwise else (1,))
        }
        self._lengths: list[float] = roadmap.lengths.tolist()
        self._traced: dict[tuple[int, int], Block | None] = {}
        self._at: dict[int, tuple[Block, ...]] = {}

    def __iter__(self) -> Iterator[Block]:
        """Yield every block of the map."""
        for road in range(len(self._roadmap)):
            yield from (block for block in self.of(road) if block.roads[0] == road)

    def of(self, road: int) -> list[Block]:
        """Return the blocks whose laps use a road: the one on its right, and with `anticlockwise` on its left."""
        for sense in self._turns:
            if (road, sense) not in self._traced:
                self._trace(road, sense)
        return [block for sense in self._turns if (block := self._traced[road, sense])]

    def at(self, vertex: int) -> tuple[Block, ...]:
        """Return the blocks that have a corner at a vertex."""
        if vertex not in self._at:
            leaving = self._roadmap.leaving(vertex).tolist()
            self._at[vertex] = tuple(dict.fromkeys(block for road in leaving for block in self.of(road)))
        return self._at[vertex]

    def both_ways(self, block: Block) -> tuple[Block, ...]:
        """Return a block and, where it can be driven, the same ring the other way round."""
        back = int(self._roadmap.opposite[block.roads[0]])
        others = self.of(back) if back != NO_ROAD else []
        return block, *(other for other in others if other is not block and set(other.corners) == set(block.corners))

    def next_in_row(self, block: Block, heading: float) -> Block | None:
        """Return the neighbour that continues a block's row along a heading, if there is one."""
        touching = dict.fromkeys([other for corner in block.corners for other in self.at(corner)])
        cos, sin, (x, y) = math.cos(heading), math.sin(heading), block.centre
        ahead = {other: (other.centre[0] - x) * cos + (other.centre[1] - y) * sin for other in touching}
        least = block.width(heading + math.pi / 2) / 4
        nearest_first = sorted([other for other in touching if ahead[other] > least], key=ahead.__getitem__)
        return next((other for other in nearest_first if block.shares_row(other, heading)), None)

    def _trace(self, first: int, sense: int) -> None:
        turns = self._turns[sense]
        ring: dict[int, None] = {}
        road, perimeter = first, 0.0
        while road != NO_ROAD and road not in ring and (road, sense) not in self._traced:
            ring[road] = None
            perimeter += self._lengths[road]
            if perimeter > self._max_perimeter:
                break
            road = turns[road]
        if road != first or perimeter > self._max_perimeter:
            self._traced[first, sense] = None
            return
        roads = list(ring)
        lowest = roads.index(min(roads))
        block = self._block(tuple(roads[lowest:] + roads[:lowest]), perimeter, sense)
        self._traced.update({(road, sense): block for road in roads})

    def _block(self, roads: tuple[int, ...], perimeter: float, sense: int) -> Block | None:
        """Return a ring as a block, unless it is a roundabout or winds the wrong way, as the map's outline does."""
        roadmap = self._roadmap
        points = [complex(x, y) for road in roads for x, y in roadmap.line(road).tolist()]
        sides = list(itertools.pairwise([point - points[0] for point in points]))
        crosses = [(start.conjugate() * end).imag for start, end in sides]
        area = sum(crosses) / 2
        if -sense * area <= 1e-6 * perimeter**2:
            return None
        tagged = all(roadmap.roads[road].tags.get("junction") in ("roundabout", "circular") for road in roads)
        one_way = all(roadmap.opposite[road] == NO_ROAD for road in roads)
        if tagged or (one_way and 4 * math.pi * abs(area) > _ROUNDNESS * perimeter**2):
            return None
        moment = sum([(start + end) * cross for (start, end), cross in zip(sides, crosses, strict=True)])
        centre = points[0] + moment / (6 * area)
        # Four times a heading is the same for all four sides of a rectangle, so those angles can be averaged.
        axis = (
            cmath.phase(sum([(end - start) ** 4 / abs(end - start) ** 3 for start, end in sides if end != start])) / 4
        )
        corners = tuple([int(roadmap.start[road]) for road in roads])
        outline = tuple(dict.fromkeys([((point - centre).real, (point - centre).imag) for point in points]))
        return Block(roads, corners, (centre.real, centre.imag), perimeter, axis, outline, sense > 0)


def end_headings(roadmap: Roadmap, metres: float) -> tuple[Floats, Floats]:
    """Return the heading of every road over its first `metres`, and over its last."""
    if not len(roadmap):
        return np.empty(0), np.empty(0)
    points = roadmap.points @ np.array([1, 1j])
    travelled = np.concatenate([[0.0], np.abs(np.diff(points)).cumsum()])
    first, last = roadmap.point_offsets[:-1], roadmap.point_offsets[1:] - 1
    reach = np.minimum(metres, roadmap.lengths)
    departure = np.interp(travelled[first] + reach, travelled, points) - points[first]
    arrival = points[last] - np.interp(travelled[last] - reach, travelled, points)
    return np.angle(departure), np.angle(arrival)


def _through_turns(previous: Ints, following: Ints, usable: Bools, count: int) -> Bools:
    """Drop the turns into dead ends: roads from which every way on comes to a stop, or to a U-turn."""
    while True:
        leads_on = np.bincount(previous[usable], minlength=count) > 0
        kept = usable & leads_on[following]
        if np.array_equal(kept, usable):
            return kept
        usable = kept


def _sharpest(previous: Ints, following: Ints, angles: Floats, count: int) -> Ints:
    """Return, for each road, the next road with the lowest angle."""
    order = np.lexsort((angles, previous))
    roads, firsts = np.unique(previous[order], return_index=True)
    sharpest = np.full(count, NO_ROAD, dtype=np.intp)
    sharpest[roads] = following[order][firsts]
    return sharpest
