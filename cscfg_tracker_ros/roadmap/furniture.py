"""Gathers the lights, signs, tunnels and bridges that a map file spreads over points and short ways into road tags."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cscfg_tracker_ros.roadmap.graph import Point
from cscfg_tracker_ros.roadmap.tags import CONTROLS, STRUCTURES, Control, Tags, is_all

POSTS = ("traffic_signals", "stop", "give_way")
"""The values of `highway` on a point that stop traffic."""

REACH = 45.0
"""Metres before a junction's centre within which a light or a sign is that junction's: a wide crossing and its line."""

_RANKS = ("motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "living_street")
_SELDOM_RED = ("emergency", "blinker", "bridge")


class Post(NamedTuple):
    """A light or a sign. On a junction, one `for_minor` roads lets the greatest road through.

    In mid-street it holds for traffic that comes from one of the points `faces`, and not from those at its `back`.
    """

    control: Control
    for_minor: bool
    faces: frozenset[str] = frozenset()
    back: frozenset[str] = frozenset()


def posts_of(points: Mapping[str, Tags], lines: Iterable[Sequence[str]] = ()) -> dict[str, Post]:
    """Return the posts among tagged points. A point's `direction` is relative to the line that is drawn through it."""
    posts, directions = {}, {}
    for point, tags in points.items():
        kind = tags.get("highway", "")
        if kind in POSTS and tags.get("traffic_signals") not in _SELDOM_RED:
            posts[point] = Post(CONTROLS[kind], kind == "give_way" or tags.get("stop") == "minor")
            direction = tags.get(f"{kind}:direction", tags.get("direction"))
            if direction in ("forward", "backward", "both"):
                directions[point] = direction
    for line in lines if directions else ():
        if directions.keys().isdisjoint(line):
            continue
        for first, second in itertools.pairwise(line):
            for point, source, travel in ((second, first, "forward"), (first, second, "backward")):
                if point in directions:
                    post = posts[point]
                    if directions[point] in (travel, "both"):
                        posts[point] = post._replace(faces=post.faces | {source})
                    else:
                        posts[point] = post._replace(back=post.back | {source})
    return posts


class Furniture:
    """Says what stands along each road of a map. `ways` are the file's own lines, as their points and tags."""

    def __init__(
        self, ways: Iterable[tuple[Sequence[str], Tags]], posts: Mapping[str, Post], positions: Mapping[str, Point]
    ) -> None:
        self._posts, self._positions = posts, positions
        self._segments: dict[str, set[tuple[str, ...]]] = {structure: set() for structure in STRUCTURES}
        self._ranks: defaultdict[str, set[int]] = defaultdict(set)
        keys = set(itertools.chain.from_iterable(STRUCTURES.values()))
        for_minor = {point for point, post in posts.items() if post.for_minor}
        for points, tags in ways:
            for point in for_minor.intersection(points):
                self._ranks[point].add(_rank(tags))
            if not keys.isdisjoint(tags):
                for structure, segments in self._segments.items():
                    if is_all(tags, structure):
                        segments.update(itertools.pairwise(points), itertools.pairwise(points[::-1]))
        self._on_structures = {first for segments in self._segments.values() for first, _ in segments}

    def tagged(self, points: Sequence[str], tags: Tags, *, one_way: bool) -> Tags:
        """Return the tags of the street through these points, with those that `roadmap.tags` adds."""
        found = {}
        if not self._posts.keys().isdisjoint(points):
            found["control:forward"] = self._control(points, tags, one_way)
            found["control:backward"] = "" if one_way else self._control(points[::-1], tags, one_way)
        if not self._on_structures.isdisjoint(points):
            found |= {f"{structure}:forward": self._stretches(points, structure) for structure in STRUCTURES}
        return {**{key: value for key, value in found.items() if value}, **tags} if found else tags

    def _distances(self, points: Sequence[str]) -> list[float]:
        places = [self._positions[point] for point in points]
        return [0.0, *itertools.accumulate(map(math.dist, places, places[1:]))]

    def _control(self, points: Sequence[str], tags: Tags, one_way: bool) -> str:
        """A post with no direction belongs to the nearer end of a two-way street."""
        control = Control.NONE
        if post := self._posts.get(points[-1]):
            ranks = self._ranks[points[-1]]
            if len(ranks) < 2 or _rank(tags) > min(ranks):
                control = post.control
        if not self._posts.keys().isdisjoint(points[1:-1]):
            along = self._distances(points)
            for source, point, distance in zip(points, points[1:-1], along[1:], strict=False):
                post, left = self._posts.get(point), along[-1] - distance
                if post and left <= REACH and source not in post.back:
                    holds = one_way or source in post.faces or left <= distance
                    control = max(control, post.control if holds else Control.NONE)
        return control.name.lower() if control else ""

    def _stretches(self, points: Sequence[str], structure: str) -> str:
        """Return where the structure starts and ends, or nothing if it is none of the street or, as tagged, all."""
        inside = [pair in self._segments[structure] for pair in itertools.pairwise(points)]
        if not any(inside) or all(inside):
            return ""
        changes = map(bool.__ne__, [False, *inside], [*inside, False])
        return ",".join(f"{distance:.2f}" for distance in itertools.compress(self._distances(points), changes))


def _rank(tags: Tags) -> int:
    """The lower the rank, the greater the road. A roundabout has the right of way over all."""
    if tags.get("junction") == "roundabout":
        return -2
    kind = tags.get("highway", "")
    street = kind.removesuffix("_link")
    return 2 * (_RANKS.index(street) if street in _RANKS else len(_RANKS)) + (street != kind)
