"""Routes as vertex ids, one route a line.

Where several roads lead from A to B, "A B" is the shortest, "A B#2" the next, and so on.
"""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import Roadmap

# A comment, or a spreadsheet's line that names its separator. Its error values, such as #N/A, are no comments.
_NO_ROUTE = re.compile(r'(^"?|\s)#(?!N/A\b|NAME\?|(DIV/0|NULL|NUM|REF|VALUE)!).*|^"?sep=.\s*"?$')


def read_routes(path: Path | str, roadmap: Roadmap, encoding: str = "") -> list[tuple[int, ...]]:
    """Return the roads of each route in a file. Empty lines, and comments after "#", are passed over."""
    return list(numbered_routes(path, roadmap, encoding).values())


def numbered_routes(path: Path | str, roadmap: Roadmap, encoding: str = "") -> dict[int, tuple[int, ...]]:
    """Return the roads of each route in a file, by the number of its line."""
    routes = {}
    for number, line in enumerate(read_text(path, encoding).split("\n"), start=1):
        words = _words(line, roadmap)
        try:
            if words:
                routes[number] = roads_through(roadmap, words)
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
    if not routes:
        raise InputError(f"{path} has no route; write one a line, as vertex ids")
    return routes


def roads_through(roadmap: Roadmap, vertex_ids: Sequence[str]) -> tuple[int, ...]:
    """Return the roads that join these vertices in turn. Ids of points in mid-road may stand between them."""
    stops = [
        (place, *_stop(roadmap, word)) for place, word in enumerate(vertex_ids) if word not in roadmap.inner_points
    ]
    if len(stops) < 2:
        raise InputError("a route needs at least two vertices")
    roads = []
    for (first, start, _), (last, end, rank) in itertools.pairwise(stops):
        found = _between(roadmap, start, end)
        if rank >= len(found):
            hint = "; that street is one-way" if not found and _between(roadmap, end, start) else ""
            which = f"road #{rank + 1}" if found else "road"
            raise InputError(f"no {which} leads from {roadmap.vertex_ids[start]} to {roadmap.vertex_ids[end]}{hint}")
        passed = {roadmap.inner_points[word] for word in vertex_ids[first + 1 : last]}
        roads.append(next((road for road in found[rank:] if passed <= set(roadmap.roads[road].via)), found[rank]))
    return tuple(roads)


def vertices_of(roadmap: Roadmap, roads: Sequence[int]) -> list[str]:
    """Return the vertex ids of roads that follow each other: the inverse of `roads_through`."""
    words = [roadmap.roads[road].start for road in roads[:1]]
    for road in roads:
        rank = _between(roadmap, roadmap.start[road], roadmap.end[road]).index(road)
        words.append(roadmap.roads[road].end + (f"#{rank + 1}" if rank else ""))
    return words


def _words(line: str, roadmap: Roadmap) -> list[str]:
    """Split at spaces, commas, semicolons or arrows, and drop the quotes and brackets of a CSV row or a list."""
    words = re.split(r"(?:[\s,;]|-?>)+", _NO_ROUTE.sub("", line))
    bare = (word if word in roadmap.vertex_index else word.strip("\"'[]()") for word in words)
    return [word for word in bare if word]


def _stop(roadmap: Roadmap, word: str) -> tuple[int, int]:
    """Return the vertex that a word names, and the rank of the road that reaches it."""
    if word in roadmap.vertex_index:
        return roadmap.vertex_index[word], 0
    match = re.fullmatch(r"(.+?)(?:\.0+|#([1-9]\d{0,5}))", word)
    if match and match[1] in roadmap.vertex_index:
        return roadmap.vertex_index[match[1]], int(match[2] or 1) - 1
    raise InputError(f"the map has no vertex {word!r:.60}")


def _between(roadmap: Roadmap, start: int, end: int) -> list[int]:
    leaving = roadmap.leaving(start)
    roads: list[int] = leaving[roadmap.end[leaving] == end].tolist()
    return sorted(roads, key=lambda road: round(float(roadmap.lengths[road]), 3))
