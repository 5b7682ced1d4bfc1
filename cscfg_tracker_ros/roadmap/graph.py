"""The roadmap as a directed graph: level 1 of the paper's model.

Vertices and roads are numbered from 0, and their facts are held in arrays. A two-way street is two roads.
"""

import copy
import hashlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from shapely import Geometry

from cscfg_tracker_ros.common.arrays import Floats, Ints, offsets_of, ragged
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.tags import Control, Stretch, control_of, flipped, lanes_of, speed_of, stretches_of

if TYPE_CHECKING:
    from cscfg_tracker_ros.roadmap.relief import Relief

__all__ = ["NO_ROAD", "U_TURN_WEIGHT", "Control", "Point", "Road", "Roadmap"]

Point = tuple[float, float]

NO_ROAD = -1
U_TURN_WEIGHT = 0.03
"""The weight of turning back at a junction when none is given, against 1 for each other way out."""


@dataclass(frozen=True, slots=True)
class Road:
    """One direction of a street, from vertex `start` through the points `via` to vertex `end`."""

    start: str
    end: str
    via: tuple[Point, ...] = ()
    name: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)

    def reversed(self) -> "Road":
        return Road(self.end, self.start, self.via[::-1], self.name, flipped(self.tags))


class Roadmap:
    """A directed graph of curved roads, with a turn ratio for each pair of roads that meet.

    Road r runs through `points[point_offsets[r] : point_offsets[r + 1]]`. The roads that can follow it, and
    their ratios, are `next_roads` and `next_ratios` at `next_offsets[r] : next_offsets[r + 1]`, where `previous_roads`
    is r. At first every way out of a junction is as likely as the next, except the way back.

    `zones` are named areas. `inner_points` are the points in mid-road to which the map's file gave an id.
    `left_out` counts the lines of that file that are not roads, by their kind or the reason.
    `relief` holds the heights, if `map.terrain` gave any.
    """

    def __init__(
        self,
        vertices: Mapping[str, Point],
        roads: Sequence[Road],
        *,
        origin: Origin | None = None,
    ) -> None:
        self.origin = origin
        self.zones: Mapping[str, Geometry] = {}
        self.inner_points: Mapping[str, Point] = {}
        self.relief: Relief | None = None
        self.left_out: Mapping[str, int] = {}
        self.roads = tuple(roads)
        self.vertex_ids = tuple(vertices)
        self.vertex_index = {name: index for index, name in enumerate(self.vertex_ids)}
        self.vertices: Floats = np.array(list(vertices.values()), dtype=float).reshape(-1, 2)
        try:
            self.start: Ints = np.array([self.vertex_index[road.start] for road in roads], dtype=np.intp)
            self.end: Ints = np.array([self.vertex_index[road.end] for road in roads], dtype=np.intp)
        except KeyError as error:
            raise InputError(f"a road names the vertex {error}, which the map does not have") from error
        lines = (point for road in roads for point in (vertices[road.start], *road.via, vertices[road.end]))
        self.points: Floats = np.fromiter(itertools.chain.from_iterable(lines), float).reshape(-1, 2)
        if not (np.abs(self.points) < 1e8).all():
            raise InputError("the map has a point that is not a number, or lies over 100,000 km away")
        self.point_offsets = offsets_of(np.array([len(road.via) + 2 for road in roads], dtype=np.intp))
        travelled = np.concatenate([[0.0], np.hypot(*np.diff(self.points, axis=0).T).cumsum()])
        self.lengths: Floats = travelled[self.point_offsets[1:] - 1] - travelled[self.point_offsets[:-1]]
        self.opposite = _opposites(self.roads)
        self._by_start = np.argsort(self.start, kind="stable")
        self._start_offsets = offsets_of(np.bincount(self.start, minlength=len(vertices)))
        choices = np.diff(self._start_offsets)[self.end]
        self.previous_roads, slots = ragged(self._start_offsets[self.end], choices)
        self.next_offsets = offsets_of(choices)
        self.next_roads: Ints = self._by_start[slots]
        turns_back = self.next_roads == self.opposite[self.previous_roads]
        self.next_ratios = self._normalised(np.where(turns_back, U_TURN_WEIGHT, 1.0))

    def __len__(self) -> int:
        return len(self.roads)

    def line(self, road: int) -> Floats:
        """Return the points (n, 2) of a road, with both its vertices."""
        return self.points[self.point_offsets[road] : self.point_offsets[road + 1]]

    def leaving(self, vertex: int) -> Ints:
        """Return the roads that start at a vertex."""
        return self._by_start[self._start_offsets[vertex] : self._start_offsets[vertex + 1]]

    def turns(self, road: int) -> tuple[Ints, Floats]:
        """Return the roads that can follow a road, and their ratios. Both are empty at a one-way dead end."""
        span = slice(self.next_offsets[road], self.next_offsets[road + 1])
        return self.next_roads[span], self.next_ratios[span]

    def label(self, road: int) -> str:
        """Return a road as "START>END", by its vertex ids."""
        return f"{self.roads[road].start}>{self.roads[road].end}"

    def control(self, road: int) -> Control:
        """Return what stands at the end of a road: LIGHTS, a SIGN to stop or give way, or NONE that the map knows."""
        return control_of(self.roads[road].tags)

    def lane_count(self, road: int) -> int:
        """Return the number of lanes in a road's direction, or 0 if the map does not say."""
        return lanes_of(self.roads[road].tags, two_way=self.opposite[road] != NO_ROAD)

    def speed_limit(self, road: int) -> float:
        """Return a road's speed limit in m/s, or NaN if the map does not say."""
        return speed_of(self.roads[road].tags)

    def tunnels(self, road: int) -> Sequence[Stretch]:
        """Return the stretches of a road that are in a tunnel or covered, as metres from its start, in order."""
        return stretches_of(self.roads[road].tags, "tunnel", float(self.lengths[road]))

    def bridges(self, road: int) -> Sequence[Stretch]:
        """Return the stretches of a road that are on a bridge, as metres from its start, in order."""
        return stretches_of(self.roads[road].tags, "bridge", float(self.lengths[road]))

    @property
    def has_terrain(self) -> bool:
        return self.relief is not None

    def profile(self, road: int) -> tuple[Floats, Floats]:
        """Return rising distances along a road, from 0 to its length, and the height at each: 0 with no terrain."""
        if self.relief is None:
            return np.array([0.0, self.lengths[road]]), np.zeros(2)
        span = slice(self.relief.offsets[road], self.relief.offsets[road + 1])
        return self.relief.distances[span], self.relief.heights[span]

    def ground(self, points: Floats) -> Floats:
        """Return the height of the ground at points (n, 2): 0 with no terrain."""
        return np.zeros(len(points)) if self.relief is None else self.relief.terrain.heights(points)

    def reweighted(self, weights: Floats) -> "Roadmap":
        """Return a copy whose turn ratios are in proportion to `weights`, which has one for each of `next_roads`."""
        other = copy.copy(self)
        other.next_ratios = self._normalised(weights)
        return other

    @cached_property
    def bounds(self) -> Floats:
        """x_min, y_min, x_max, y_max of all roads, or zeros if there is none."""
        return np.concatenate([self.points.min(axis=0), self.points.max(axis=0)]) if len(self) else np.zeros(4)

    @cached_property
    def fingerprint(self) -> str:
        """A short digest that is equal for two maps when their road numbers mean the same roads."""
        digest = hashlib.sha256()
        for array in (self.start, self.end, np.rint(self.points * 10)):
            digest.update(array.astype("<i8").tobytes())
        return digest.hexdigest()[:16]

    def _normalised(self, weights: Floats) -> Floats:
        return weights / np.bincount(self.previous_roads, weights, len(self))[self.previous_roads]


def _opposites(roads: Sequence[Road]) -> Ints:
    """Return the other direction of each road, or NO_ROAD for a one-way street."""
    opposite = [NO_ROAD] * len(roads)
    waiting: dict[tuple[str, str, tuple[Point, ...]], int] = {}
    for index, road in enumerate(roads):
        other = waiting.pop((road.end, road.start, road.via[::-1]), None)
        if other is None:
            waiting[road.start, road.end, road.via] = index
        else:
            opposite[index], opposite[other] = other, index
    return np.array(opposite, dtype=np.intp)
