"""A map as settings. ROS parameters hold only flat lists, so each road is one line of text:

    A - B                               a two-way street
    A > B via=10,0,20,5 name="Elm St"   a one-way street through (10, 0) and (20, 5), with a name

Any other KEY=VALUE is a tag. A word with a space or a quote in it is written as a JSON string.
"""

import json
import logging
import math
import re
from collections import Counter

from cscfg_tracker_ros.errors import InputError, nearest_hint
from cscfg_tracker_ros.roadmap.graph import Point, Road, Roadmap
from cscfg_tracker_ros.roadmap.tags import CONTROLS, DIRECTIONS, STRUCTURES, parse_stretches
from cscfg_tracker_ros.settings.map import MapSettings

_WORD = r'(?:"(?:[^"\\]|\\.)*"|[^\s"=>]+)'
_FACT = re.compile(rf"\s+({_WORD})=({_WORD})")
_ROAD = re.compile(rf"\s*({_WORD})(\s*>\s*|\s+-\s+)({_WORD})((?:{_FACT.pattern})*)\s*")

_log = logging.getLogger(__name__)


def read_inline(settings: MapSettings) -> tuple[dict[str, Point], list[Road]]:
    """Return the vertices and roads that the settings spell out."""
    if not settings.roads:
        raise InputError("the inline map has vertices but no map.roads")
    numbers = settings.vertex_positions
    ids = settings.vertex_ids or tuple(str(n + 1) for n in range(len(numbers) // 2))
    if len(numbers) != 2 * len(ids):
        raise InputError(f"map.vertex_positions has {len(numbers)} numbers, and {len(ids)} vertices need an x and a y")
    vertices = dict(zip(ids, zip(numbers[::2], numbers[1::2], strict=True), strict=True))
    if len(vertices) < len(ids):
        raise InputError(f"map.vertex_ids has '{Counter(ids).most_common(1)[0][0]}' more than once")
    roads = [road for line in settings.roads for road in _parse_road(line)]
    for end in (end for road in roads for end in (road.start, road.end) if end not in vertices):
        raise InputError(f"map.roads names the vertex '{end}', which the map does not have{nearest_hint(end, ids)}")
    return vertices, roads


def inline_values(roadmap: Roadmap) -> dict[str, list[str] | list[float]]:
    """Return the `map` settings from which `read_inline` gives these vertices and roads, in the same order."""
    lines: list[str] = []
    unpaired = None
    for road in roadmap.roads:
        two_way = unpaired is not None and road == unpaired.reversed()
        if unpaired is not None and two_way:
            lines[-1] = _format_road(unpaired, "-")
        else:
            lines.append(_format_road(road, ">"))
        unpaired = None if two_way else road
    positions = roadmap.vertices.ravel().tolist()
    return {"vertex_ids": list(roadmap.vertex_ids), "vertex_positions": positions, "roads": lines}


def split_words(line: str) -> list[str]:
    """Return the words of a line, of which some may be JSON strings."""
    return [_unquote(word) for word in re.findall(rf"{_WORD}|\S", line)]


def quote(word: str) -> str:
    """Return text as one word."""
    return word if re.fullmatch(r'[^\s"=>]+', word) else json.dumps(word, ensure_ascii=False)


def _unquote(word: str) -> str:
    try:
        return str(json.loads(word)) if word.startswith('"') else word
    except ValueError as error:
        raise InputError(f"{word:.60} is not a valid quoted word") from error


def _parse_road(line: str) -> list[Road]:
    match = _ROAD.fullmatch(line)
    if not match:
        raise InputError(f"map.roads has {line!r:.80}, where a road is 'A - B' or 'A > B', then any KEY=VALUE")
    tags = {_unquote(key): _unquote(value) for key, value in _FACT.findall(match[4])}
    try:
        numbers = [float(number) for number in tags.pop("via").split(",")] if "via" in tags else []
        via = tuple(zip(numbers[::2], numbers[1::2], strict=True))
        if not all(map(math.isfinite, numbers)):
            raise ValueError("not finite")
    except ValueError as error:
        raise InputError(f"map.roads has {line!r:.80}, where via must be X,Y,X,Y,...") from error
    for key, value in tags.items():
        stem = key.rpartition(":")[0] if key.endswith(DIRECTIONS) else ""
        if "control" in (key, stem) and value.lower() not in CONTROLS:
            _log.warning("map.roads has %.80r, where %s is not lights, sign or none, and so stops nobody", line, key)
        if stem in STRUCTURES and not parse_stretches(value):
            _log.warning("map.roads has %.80r, where %s is not FROM,TO in metres, and so is not used", line, key)
    road = Road(_unquote(match[1]), _unquote(match[3]), via, tags.pop("name", ""), tags)
    return [road] if ">" in match[2] else [road, road.reversed()]


def _format_road(road: Road, arrow: str) -> str:
    facts = {**road.tags, "name": road.name, "via": ",".join(str(number) for point in road.via for number in point)}
    words = (f"{quote(key)}={quote(value)}" for key, value in facts.items() if value)
    return " ".join([quote(road.start), arrow, quote(road.end), *words])
