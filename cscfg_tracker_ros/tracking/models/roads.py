"""The roadmap as the filters see it: every way that a road can be driven, cut into straight pieces.

A directed edge is a road in its own direction, or a one-way road driven backwards. The edge `off_map` is the x axis, so
a state on it is simply (x, y, vx, vy), and one set of equations serves both. Edges are made when first needed, or for
the radar's footprint, so the size of a map costs nothing but its index.
"""

import functools
import math
from typing import Final

import numpy as np
import shapely

from cscfg_tracker_ros.records import OFF_MAP
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Control, Roadmap
from cscfg_tracker_ros.tracking.models.parameters import STRAYING

ENDLESS: Final = 1e18  # m
_PLAN_ERROR: Final = 0.3  # m. A road's line is straightened by this much at most, which is well inside its width.
_HEIGHT_ERROR: Final = 0.7  # m. The same for its heights, which terrain files give to a metre or so.
_CORNER: Final = 5.0  # m before and after a junction, between which a turning car cuts the corner: a kerb's radius.
_CORNER_PIECES: Final = 5  # So that a right angle turns by under 25° from one to the next.
_HALF_TURN: Final = 3.0  # m that a car drives across the road as it turns back.
_SLIGHT: Final = 0.3  # rad. A smaller turn has no corner to cut.
_CELL: Final = 64.0  # m. The side of the squares in which pieces are looked up.
_KEPT_CELLS: Final = 50_000
_MOST_PREPARED: Final = 30_000  # Cells, and roads. So many take a few seconds.


class Piece:
    """A straight piece, from `lower` to `upper` along its edge. (x, y, z) is where its line would have s = 0."""

    def __init__(self, edge: "Edge", lower: float, upper: float, x: float, y: float, cos: float, sin: float) -> None:
        self.edge = edge
        self.lower = lower
        self.upper = upper
        self.x = x - lower * cos
        self.y = y - lower * sin
        self.cos = cos
        self.sin = sin
        self.z = 0.0
        self.slope = 0.0
        self.roofed = False
        self.is_corner = False

    def rise(self, first: float, last: float) -> None:
        """Set the heights of the two ends."""
        self.slope = (last - first) / (self.upper - self.lower) if self.upper - self.lower > 0.1 else 0.0
        self.z = first - self.lower * self.slope


class Corner:
    """The curve by which a car comes on to an edge: a parabola from (x0, y0) to (x2, y2), which (x1, y1) draws out.

    It is laid in straight pieces, from `lower` to `upper` along that edge.
    """

    def __init__(self, after: Piece, upper: float, xs: list[float], ys: list[float]) -> None:
        self.upper = upper
        self.lower = upper
        self._pieces: list[Piece] = []
        end_x, end_y = xs[2], ys[2]
        for cut in range(1, _CORNER_PIECES + 1):
            a, b = cut / _CORNER_PIECES, 1.0 - cut / _CORNER_PIECES
            x, y = (
                a * a * xs[0] + 2.0 * a * b * xs[1] + b * b * xs[2],
                a * a * ys[0] + 2.0 * a * b * ys[1] + b * b * ys[2],
            )
            length = math.hypot(end_x - x, end_y - y) + 1e-9
            cos, sin = (end_x - x) / length, (end_y - y) / length
            piece = Piece(after.edge, self.lower - length, self.lower, x, y, cos, sin)
            piece.z, piece.roofed, piece.is_corner = after.z + upper * after.slope, after.roofed, True
            self._pieces.append(piece)
            self.lower, end_x, end_y = piece.lower, x, y

    def piece_at(self, along: float) -> Piece:
        for piece in self._pieces:
            if along > piece.lower:
                return piece
        return self._pieces[-1]


class Turn:
    """A way on from the end of an edge, through an `angle` in radians, with the map's `ratio`.

    A car leaves its edge `margin` before the end. It is then at `start` on the next, and drives the `corner` if any.
    A U-turn `is_back`, and has none.
    """

    def __init__(self, origin: "Edge", edge: "Edge", ratio: float) -> None:
        leaves = origin.length - origin.margin
        before, after = origin.piece_at(leaves), edge.piece_at(edge.margin)
        self.edge = edge
        self.ratio = ratio
        self.angle = math.acos(min(max(before.cos * after.cos + before.sin * after.sin, -1.0), 1.0))
        self.start = -origin.margin
        self.is_back = False
        self.corner: Corner | None = None
        if self.angle > _SLIGHT:
            xs = [before.x + leaves * before.cos, edge.pieces[0].x, after.x + edge.margin * after.cos]
            ys = [before.y + leaves * before.sin, edge.pieces[0].y, after.y + edge.margin * after.sin]
            self.start = edge.margin
            if math.hypot(xs[2] - xs[0], ys[2] - ys[0]) > 1.0:
                corner = self.corner = Corner(after, edge.margin, xs, ys)
                self.start = corner.lower
            else:
                self.start -= _HALF_TURN
                self.is_back = True


class Edge:
    """`abreast` is how many vehicles may drive side by side, as the map says or as is usual for such a street.

    `speed_limit` is 0 where the map gives none.
    """

    def __init__(self, key: int, road: int, wrong_way: bool) -> None:
        self.key = key
        self.road = road
        self.wrong_way = wrong_way
        self.off_map: bool = road == OFF_MAP
        self.length = ENDLESS
        self.margin = 0.0
        self.pieces: list[Piece] = []
        self.turns: list[Turn] | None = None
        self.control: int = Control.NONE.value
        self.abreast = 1.0
        self.speed_limit = 0.0
        self.junction = -1
        self.dead_end = False
        self.begins_map = False

    def index_at(self, along: float) -> int:
        """Return the place of the piece at a distance along the edge; beyond an end, of the piece at that end."""
        low, high = 0, len(self.pieces) - 1
        while low < high:
            middle = (low + high) >> 1
            if along < self.pieces[middle].upper:
                high = middle
            else:
                low = middle + 1
        return low

    def piece_at(self, along: float) -> Piece:
        return self.pieces[self.index_at(along)]


class Network:
    """The edges of one map. They hold nothing of a run, so trackers share them."""

    def __init__(self, roadmap: Roadmap) -> None:
        self.roadmap = roadmap
        self.is_empty = not len(roadmap)
        self.off_map = Edge(-1, OFF_MAP, False)
        self.off_map.pieces.append(Piece(self.off_map, 0.0, ENDLESS, 0.0, 0.0, 1.0, 0.0))
        self._edges: dict[int, Edge] = {}
        self._cells: dict[int, list[Piece]] = {}
        one_way = np.flatnonzero(roadmap.opposite == NO_ROAD)
        self._one_way_into: dict[int, list[int]] = {}
        for road, vertex in zip(one_way.tolist(), roadmap.end[one_way].tolist(), strict=True):
            self._one_way_into.setdefault(vertex, []).append(road)
        onward = roadmap.next_roads != roadmap.opposite[roadmap.previous_roads]
        self._ways_out = np.bincount(roadmap.previous_roads[onward], minlength=len(roadmap))
        self._ways_in = np.bincount(roadmap.next_roads[onward], minlength=len(roadmap))
        owners = np.arange(len(roadmap)).repeat(np.diff(roadmap.point_offsets))
        self._lines = shapely.linestrings(roadmap.points, indices=owners) if len(roadmap) else np.empty(0, object)
        self._index = shapely.STRtree(self._lines)

    def edge(self, road: int, wrong_way: bool = False) -> Edge:
        key = 2 * road + int(wrong_way)
        edge = self._edges.get(key)
        if edge is None:
            edge = self._edges[key] = self._build(key, road, wrong_way)
        return edge

    def prepare(self, west: float, south: float, east: float, north: float) -> None:
        """Make the edges of an area now, unless it is vast. The first scan, in which all tracks start, needs most."""
        if not (east - west + _CELL) * (north - south + _CELL) < _MOST_PREPARED * _CELL * _CELL:
            return
        if 0 < len(self._index.query(shapely.box(west, south, east, north))) < _MOST_PREPARED:
            for column in range(math.floor(west / _CELL), math.floor(east / _CELL) + 1):
                for row in range(math.floor(south / _CELL), math.floor(north / _CELL) + 1):
                    for piece in self._cell(column, row):
                        self.turns(piece.edge)

    def reverse(self, edge: Edge) -> Edge:
        """Return the edge that a U-turn in mid-road leads to."""
        opposite = int(self.roadmap.opposite[edge.road])
        return self.edge(edge.road, not edge.wrong_way) if opposite == NO_ROAD else self.edge(opposite)

    def turns(self, edge: Edge) -> list[Turn]:
        """Return the ways on from the end of an edge, the legal ones first."""
        if edge.turns is None:
            edge.turns = [] if edge.off_map else self._find_turns(edge)
        return edge.turns

    def near(self, x: float, y: float, radius: float) -> list[Piece]:
        """Return each piece that passes within about `radius` of a point, once."""
        found: list[Piece] = []
        if self.is_empty:
            return found
        seen: set[Piece] = set()
        for column in range(math.floor((x - radius) / _CELL), math.floor((x + radius) / _CELL) + 1):
            for row in range(math.floor((y - radius) / _CELL), math.floor((y + radius) / _CELL) + 1):
                for piece in self._cell(column, row):
                    if _passes(piece, x, y, radius) and piece not in seen:
                        seen.add(piece)
                        found.append(piece)
        return found

    def _cell(self, column: int, row: int) -> list[Piece]:
        key = cell_key(column, row)
        found = self._cells.get(key)
        if found is None:
            if len(self._cells) > _KEPT_CELLS:
                self._cells = {}
            x, y = column * _CELL, row * _CELL
            found = []
            for road in sorted(self._index.query(shapely.box(x, y, x + _CELL, y + _CELL)).tolist()):
                edge = self.edge(road)
                one_way = self.roadmap.opposite[road] == NO_ROAD
                for piece in (edge.pieces + self.edge(road, True).pieces) if one_way else edge.pieces:
                    if _passes(piece, x + _CELL / 2, y + _CELL / 2, 0.71 * _CELL):
                        found.append(piece)
            self._cells[key] = found
        return found

    def _find_turns(self, edge: Edge) -> list[Turn]:
        roadmap, vertex = self.roadmap, edge.junction
        if edge.wrong_way:
            roads = roadmap.leaving(vertex).tolist()
            turns = [Turn(edge, self.edge(road), 1.0 / len(roads)) for road in roads]
        else:
            following, ratios = roadmap.turns(edge.road)
            pairs = zip(following.tolist(), ratios.tolist(), strict=True)
            turns = [Turn(edge, self.edge(road), ratio) for road, ratio in pairs]
        chance = STRAYING.still_wrong_way if edge.wrong_way else STRAYING.wrong_way
        return turns + [Turn(edge, self.edge(road, True), chance) for road in self._one_way_into.get(vertex, [])]

    def _build(self, key: int, road: int, wrong_way: bool) -> Edge:
        roadmap, edge = self.roadmap, Edge(key, road, wrong_way)
        points = roadmap.line(road)
        if len(points) > 2:
            points = shapely.get_coordinates(shapely.simplify(self._lines[road], _PLAN_ERROR))
        _lay_out(edge, (points[::-1] if wrong_way else points).tolist())
        edge.margin = min(_CORNER, edge.length / 3)
        edge.junction = int(roadmap.start[road] if wrong_way else roadmap.end[road])
        tunnels = roadmap.tunnels(road)
        if roadmap.has_terrain or tunnels:
            _add_relief(edge, roadmap, [(float(first), float(last)) for first, last in tunnels])
        if not wrong_way:
            edge.control = int(roadmap.control(road))
            # Maps often leave lanes out or undercount them, and a one-way street is usually wide enough to pass in.
            edge.abreast = float(max(roadmap.lane_count(road), 2 if roadmap.opposite[road] == NO_ROAD else 1))
            limit = roadmap.speed_limit(road)
            edge.speed_limit = 0.0 if math.isnan(limit) else limit
            edge.dead_end, edge.begins_map = not self._ways_out[road], not self._ways_in[road]
        return edge


def cell_key(column: int, row: int) -> int:
    """Return one number for a square of a grid. The factor is a prime, so that a dictionary spreads them well."""
    return column * 1_000_003 + row


def _lay_out(edge: Edge, points: list[list[float]]) -> None:
    travelled = 0.0
    for index in range(1, len(points)):
        x, y = points[index - 1]
        east, north = points[index][0] - x, points[index][1] - y
        length = math.sqrt(east * east + north * north)
        if length > 1e-6:
            edge.pieces.append(Piece(edge, travelled, travelled + length, x, y, east / length, north / length))
            travelled += length
    if not edge.pieces:
        edge.pieces.append(Piece(edge, 0.0, 0.0, points[0][0], points[0][1], 1.0, 0.0))
    edge.length = travelled


def _add_relief(edge: Edge, roadmap: Roadmap, tunnels: list[tuple[float, float]]) -> None:
    """Cut an edge's pieces again where its slope changes and at the mouths of tunnels, and give them heights."""
    if edge.length <= 0.0:
        edge.pieces[0].z = float(roadmap.profile(edge.road)[1][0])
        return
    profile = shapely.simplify(shapely.linestrings(*roadmap.profile(edge.road)), _HEIGHT_ERROR)
    places, heights = shapely.get_coordinates(profile).T
    scale = edge.length / float(roadmap.lengths[edge.road])
    places, roofs = places * scale, [(first * scale, last * scale) for first, last in tunnels]
    if edge.wrong_way:
        places, heights = edge.length - places[::-1], heights[::-1]
        roofs = [(edge.length - last, edge.length - first) for first, last in roofs]
    cuts: list[float] = sorted([*places.tolist(), *[end for roof in roofs for end in roof]])
    pieces: list[Piece] = []
    for whole in edge.pieces:
        ends = [whole.lower, *[cut for cut in cuts if whole.lower + 1.0 < cut < whole.upper - 1.0], whole.upper]
        levels = np.interp(ends, places, heights).tolist()
        for index in range(1, len(ends)):
            lower, upper = ends[index - 1], ends[index]
            x, y = whole.x + lower * whole.cos, whole.y + lower * whole.sin
            cut = Piece(edge, lower, upper, x, y, whole.cos, whole.sin)
            cut.rise(levels[index - 1], levels[index])
            cut.roofed = any(first <= (lower + upper) / 2 <= last for first, last in roofs)
            pieces.append(cut)
    edge.pieces = pieces


def _passes(piece: Piece, x: float, y: float, radius: float) -> bool:
    east, north = x - piece.x, y - piece.y
    along = east * piece.cos + north * piece.sin
    beside = -radius < north * piece.cos - east * piece.sin < radius
    return beside and piece.lower - radius < along < piece.upper + radius


@functools.lru_cache(maxsize=2)
def network_of(roadmap: Roadmap) -> Network:
    """Return the edges of a map. Many short recordings are often tracked on one large map."""
    return Network(roadmap)
