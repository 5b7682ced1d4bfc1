"""The roadmap as the filters see it: every way that a road can be driven, cut into straight segments.

Lane r is road r. After these come the one-way roads driven backwards, and last the lane `off_map`.
A state on a lane is (distance along it, offset to the left, and the rates of both). The off-map lane is the x axis,
so there a state is simply (x, y, vx, vy), and one set of equations serves both.
"""

import functools
import heapq
import itertools
from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints, offsets_of, ragged
from cscfg_tracker_ros.records import OFF_MAP
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Roadmap

ALONG, ACROSS, SPEED, DRIFT = range(4)

WRONG_WAY_CHANCE = 0.002
STILL_WRONG_WAY_CHANCE = 0.1
_SAMPLE_SPACING = 25.0
_U_TURN_METRES = 60.0
# A direction (cos, sin) times this is the matrix that turns both position and velocity into the map frame.
_ROTATION = np.stack([np.eye(4), np.kron(np.eye(2), [[0.0, -1.0], [1.0, 0.0]])]).reshape(2, 16)


class Lanes:
    """Geometry and connections of the lanes. Segment k covers `lower[k]` to `upper[k]` of `segment_lane[k]`."""

    def __init__(self, roadmap: Roadmap) -> None:
        self._roadmap = roadmap
        roads = np.arange(len(roadmap))
        one_way = np.flatnonzero(roadmap.opposite == NO_ROAD)
        self.off_map = len(roads) + len(one_way)
        self.road: Ints = np.concatenate([roads, one_way, [OFF_MAP]])
        self.length: Floats = np.concatenate([roadmap.lengths, roadmap.lengths[one_way], [np.inf]])
        self.reverse: Ints = np.concatenate([roadmap.opposite, one_way, [self.off_map]])
        self.reverse[one_way] = len(roads) + np.arange(len(one_way))
        self._end = np.concatenate([roadmap.end, roadmap.start[one_way]])
        self._wrong_ways: dict[int, list[int]] = {}
        for lane, vertex in enumerate(roadmap.end[one_way].tolist(), len(roads)):
            self._wrong_ways.setdefault(vertex, []).append(lane)
        onward = roadmap.next_roads != roadmap.opposite.repeat(np.diff(roadmap.next_offsets))
        self.dead_end: Bools = np.zeros(self.off_map + 1, bool)
        self.dead_end[roads] = np.diff(offsets_of(onward)[roadmap.next_offsets]) == 0
        self._cut_segments()
        self._index_segments()

    def is_wrong_way(self, lane: int) -> bool:
        return len(self._roadmap) <= lane < self.off_map

    def exits(self, lane: int) -> dict[int, float]:
        """Return the lanes that can follow a lane, with their turn ratios."""
        vertex = int(self._end[lane])
        if self.is_wrong_way(lane):
            roads = self._roadmap.leaving(vertex).tolist()
            exits, chance = dict.fromkeys(roads, 1 / len(roads)), STILL_WRONG_WAY_CHANCE
        else:
            following, ratios = self._roadmap.turns(lane)
            exits, chance = dict(zip(following.tolist(), ratios.tolist(), strict=True)), WRONG_WAY_CHANCE
        return exits | dict.fromkeys(self._wrong_ways.get(vertex, ()), chance)

    def segment_at(self, lane: Ints, along: Floats) -> Ints:
        """Return the segment at a distance along each lane; beyond an end of the lane, the segment at that end."""
        key = self._base[lane] + np.minimum(np.maximum(along, 0.0), self._span[lane])
        after: Ints = self._keys.searchsorted(key, side="right")
        return after - 1

    def frames(self, segment: Ints) -> tuple[Floats, Floats]:
        """Return `turn` (n, 4, 4) and `shift` (n, 4), so that x, y, vx, vy = turn @ state + shift."""
        return (self._direction[segment] @ _ROTATION).reshape(-1, 4, 4), self._shift[segment]

    def near(self, points: Floats, radii: Floats) -> tuple[Ints, Ints]:
        """Return pairs of a point's index and a segment, among them every segment within that point's radius."""
        found = self._samples.query_ball_point(points, radii + _SAMPLE_SPACING / 2, return_sorted=False)
        point = np.arange(len(points)).repeat([len(samples) for samples in found])
        segment = self._sample_segment[np.fromiter(itertools.chain.from_iterable(found), np.intp, len(point))]
        return np.divmod(np.unique(point * len(self._keys) + segment), len(self._keys))

    def separation(self, lane: int, following: int) -> float:
        """Return the straight distance from the end of a lane to the start of another."""
        vertices = self._roadmap.vertices
        return float(np.hypot(*(vertices[self._end[lane]] - vertices[self._end[self.reverse[following]]])))

    def reachable(self, starts: Mapping[int, float], limit: float) -> dict[int, tuple[float, int]]:
        """Search onwards from the ends of lanes, each with a cost in metres, by legal turns.

        Return, for each lane that starts within `limit`, the metres to its start and the lane before it.
        """
        found: dict[int, tuple[float, int]] = {}
        queue = [(metres, lane) for lane, metres in starts.items()]
        heapq.heapify(queue)
        while queue and queue[0][0] <= limit:
            metres, lane = heapq.heappop(queue)
            for following in self._roadmap.leaving(self._end[lane]).tolist():
                cost = metres + _U_TURN_METRES * (following == self.reverse[lane])
                if following not in starts and (following not in found or cost < found[following][0]):
                    found[following] = (cost, lane)
                    heapq.heappush(queue, (cost + self.length[following], following))
        return found

    def _cut_segments(self) -> None:
        roadmap, road = self._roadmap, self.road[:-1]
        counts = np.diff(roadmap.point_offsets)[road] - 1
        lane, place = ragged(np.zeros_like(counts), counts)
        backwards = lane >= len(roadmap)
        first = roadmap.point_offsets[road][lane] + np.where(backwards, counts[lane] - place, place)
        # The last segment is the off-map lane's.
        start = np.vstack([roadmap.points[first], [0.0, 0.0]])
        step = np.vstack([roadmap.points[first + np.where(backwards, -1, 1)], [0.0, 0.0]]) - start
        self.segment_lane: Ints = np.append(lane, self.off_map)
        length = np.hypot(*step.T)
        self._direction = np.where(length[:, None] > 0, step / np.maximum(length, 1e-300)[:, None], [1.0, 0.0])
        offsets = offsets_of(np.append(counts, 1))
        travelled = np.concatenate([[0.0], length.cumsum()])
        self.lower: Floats = travelled[:-1] - travelled[offsets[:-1]][self.segment_lane]
        self.upper: Floats = self.lower + length
        self._shift = np.hstack([start - self.lower[:, None] * self._direction, np.zeros_like(start)])
        # All lanes are laid end to end, a metre apart, so that one sorted array finds any segment.
        self._span = self.upper[offsets[1:] - 1]
        self._base = travelled[offsets[:-1]] + np.arange(self.off_map + 1)
        self._keys = self._base[self.segment_lane] + self.lower

    def _index_segments(self) -> None:
        length = self.upper - self.lower
        counts = np.ceil(length / _SAMPLE_SPACING).astype(np.intp)
        segment, place = ragged(np.zeros_like(counts), counts)
        along = self.lower[segment] + (place + 0.5) * length[segment] / counts[segment]
        self._sample_segment = segment
        points = self._shift[segment, :2] + along[:, None] * self._direction[segment]
        self._samples = KDTree(points, balanced_tree=False, compact_nodes=False)


@functools.lru_cache(maxsize=2)
def lanes_of(roadmap: Roadmap) -> Lanes:
    """Return the lanes of a map. Many short recordings are often tracked on one large map."""
    return Lanes(roadmap)
