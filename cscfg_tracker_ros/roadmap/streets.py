"""From the lines of a map file to vertices and roads.

A file breaks its lines wherever its author pleased. A roadmap has a vertex only where a driver has a choice, where a
street ends, or where it becomes one-way. So lines are split at the points that they share, and then merged in chains.
Lines that cross with no shared point, as at a bridge, do not meet.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.roadmap.furniture import Furniture, Post
from cscfg_tracker_ros.roadmap.graph import Point, Road
from cscfg_tracker_ros.roadmap.tags import CONTRAFLOW, DIRECTIONS, Tags, direction_of, flipped, has_contraflow

KEPT_TAGS = (
    frozenset(
        (
            "highway",
            "junction",
            "service",
            "access",
            "motorcar",
            "ref",
            "bridge",
            "tunnel",
            "covered",
            "lanes:both_ways",
        )
    )
    | {f"{key}{direction}" for key in ("lanes", "maxspeed") for direction in ("", *DIRECTIONS)}
    | {*CONTRAFLOW}
)


class Street(NamedTuple):
    """A line through the points with these ids. A one-way street is driven in this order."""

    points: Sequence[str]
    one_way: bool
    name: str
    tags: Mapping[str, str]


@dataclass(frozen=True)
class MapContent:
    """What a map file holds. Positions are longitude and latitude if `geographic`, and otherwise metres.

    The streets of a file that `is_graph` are its edges, and are used as they are. `named_points` says that the ids
    of all points come from the file, and not only those of vertices. `posts` are the lights and signs, by point.
    """

    positions: Mapping[str, Point]
    streets: Sequence[Street]
    geographic: bool
    is_graph: bool = False
    named_points: bool = False
    posts: Mapping[str, Post] = field(default_factory=dict)


def tagged_street(
    points: Sequence[str], tags: Tags, kept: Container[str] = KEPT_TAGS, *, one_way: bool | None = None
) -> Street:
    """Return a street whose name follows from OpenStreetMap's tags, as does its direction unless `one_way` is given."""
    direction = direction_of(tags) if one_way is None else int(one_way)
    own = {key: value for key, value in tags.items() if key in kept}
    name = tags.get("name") or tags.get("ref", "")
    one_way = bool(direction) and not has_contraflow(tags)
    return Street(points[::-1], one_way, name, flipped(own)) if direction < 0 else Street(points, one_way, name, own)


def positions_of(ids: Iterable[str], points: Floats) -> dict[str, Point]:
    """Return points (n, 2) by their ids."""
    return dict(zip(ids, zip(points[:, 0].tolist(), points[:, 1].tolist(), strict=True), strict=True))


def roads_of(content: MapContent, positions: Mapping[str, Point]) -> list[Road]:
    """Return the roads of a content whose points are at `positions`, in metres."""
    streets = content.streets if content.is_graph else _merge(_split(content.streets), positions)
    furniture = Furniture(((street.points, street.tags) for street in content.streets), content.posts, positions)
    roads = []
    for points, one_way, name, tags in streets:
        via = tuple([positions[point] for point in points[1:-1]])
        road = Road(points[0], points[-1], via, name, furniture.tagged(points, tags, one_way=one_way))
        roads += [road] if one_way else [road, road.reversed()]
    return roads


def _split(streets: Sequence[Street]) -> list[Street]:
    """Cut streets at shared points. A piece that is drawn twice is kept once."""
    lines = [[point for point, _ in itertools.groupby(street.points)] for street in streets]
    uses = Counter(itertools.chain.from_iterable(lines))
    pieces: dict[tuple[str, ...], Street] = {}
    for line, (_, one_way, name, tags) in zip(lines, streets, strict=True):
        first = 0
        for last in range(1, len(line)):
            if uses[line[last]] > 1 or last == len(line) - 1:
                points = tuple(line[first : last + 1])
                key = min(points, points[::-1])
                twin = pieces.get(key)
                if twin is None:
                    pieces[key] = Street(points, one_way, name, tags)
                elif not one_way or twin.points != points:
                    pieces[key] = twin._replace(one_way=False)
                first = last
    return list(pieces.values())


def _merge(pieces: Sequence[Street], positions: Mapping[str, Point]) -> Iterator[Street]:
    """Join pieces wherever just two meet and traffic flows on. A chain has the name and tags of its longest piece."""
    meeting = defaultdict(list)
    for index, piece in enumerate(pieces):
        meeting[piece.points[0]].append(index)
        meeting[piece.points[-1]].append(index)
    joints = {point: pair for point, pair in meeting.items() if _flows_through(point, [pieces[i] for i in pair])}
    used: set[int] = set()
    for index, piece in enumerate(pieces):
        if index in used:
            continue
        used.add(index)
        line, chain = list(piece.points), [piece]
        for _ in range(2):  # Grow one end, turn the line round, and do so again.
            while unused := [other for other in joints.get(line[-1], ()) if other not in used]:
                used.add(unused[0])
                chain.append(pieces[unused[0]])
                points = chain[-1].points
                line += points[1:] if points[0] == line[-1] else points[-2::-1]
            line.reverse()
        if len(chain) > 1:
            piece = max(chain, key=lambda part: _length(part, positions))
            along = (piece.points[0], piece.points[1]) in itertools.pairwise(line)
            piece = Street(line, piece.one_way, piece.name, piece.tags if along else flipped(piece.tags))
        yield piece


def _flows_through(point: str, pieces: Sequence[Street]) -> bool:
    if len(pieces) != 2:
        return False
    one, other = pieces
    if one.one_way != other.one_way or one.tags.get("junction") != other.tags.get("junction"):
        return False
    if has_contraflow(one.tags) != has_contraflow(other.tags):
        return False
    return not (one.one_way or has_contraflow(one.tags)) or (one.points[0] == point) != (other.points[0] == point)


def _length(street: Street, positions: Mapping[str, Point]) -> float:
    return sum(math.dist(positions[a], positions[b]) for a, b in itertools.pairwise(street.points))
