"""GeoJSON: lines that are streets, and Nav2 route graphs."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.furniture import posts_of
from cscfg_tracker_ros.roadmap.geodesy import to_longitude_latitude
from cscfg_tracker_ros.roadmap.graph import Point
from cscfg_tracker_ros.roadmap.readers.properties import tags_of, with_kinds
from cscfg_tracker_ros.roadmap.streets import MapContent, Street, positions_of, tagged_street
from cscfg_tracker_ros.roadmap.ways import CLOSED, NETWORKS, WayFilter

LOCAL_CRS = "local"
"""How the name of a `crs` starts to say that coordinates are metres in the map frame."""

_SHAPES = [multi + single for multi in ("", "Multi") for single in ("Point", "LineString", "Polygon")]
_TYPES = {kind.lower(): kind for kind in ("Feature", "FeatureCollection", "GeometryCollection", *_SHAPES)}
_TYPED = re.compile(r'("(?:[^"\\]|\\.)*+"?)|//[^\n]*|/\*.*?(?:\*/|\Z)|,(?=\s*+[\]}])', re.DOTALL)
_BETWEEN_TEXTS = re.compile(r"[\s\x1e]*")


class Shape(NamedTuple):
    """One Point, LineString or Polygon, with its feature's properties as text under lower-case keys.

    A feature with no geometry is a shape of the kind "". `blank_highway` says that its `highway` holds nothing.
    """

    kind: str
    coordinates: Any
    properties: Mapping[str, str]
    blank_highway: bool = False


@dataclass(frozen=True)
class Document:
    """The shapes of a GeoJSON file, and the name of their coordinate system if it gives one."""

    shapes: Sequence[Shape]
    crs: str

    @classmethod
    def of(cls, content: Any) -> "Document":
        if not isinstance(content, dict) or "type" not in content:
            raise InputError("this is JSON, but not GeoJSON: it has no 'type'")
        return cls(
            list(_shapes(content, Shape("", None, {}))),
            str((content.get("crs") or {}).get("properties", {}).get("name", "")),
        )

    @property
    def geographic(self) -> bool:
        return not self.crs.lower().startswith(LOCAL_CRS)

    def place(self, coordinates: Sequence[Sequence[float]]) -> Floats:
        """Return points (n, 2) as longitude and latitude, or as metres if the file is not geographic."""
        points = np.array([point[:2] for point in coordinates], dtype=float).reshape(-1, 2)
        return to_longitude_latitude(points, self.crs) if self.geographic else points


def parse_json(text: str) -> Any:
    """Return what a JSON text holds. A list of features, or a sequence of them as one a line, is a collection.

    The comments and the commas before a bracket that people leave in a typed file are passed over.
    """
    try:
        return _parse_strictly(text)
    except InputError:
        return _parse_strictly(_TYPED.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text))


def _parse_strictly(text: str) -> Any:
    items, place = [], 0
    try:
        while (place := _BETWEEN_TEXTS.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            item, place = json.JSONDecoder().raw_decode(text, place)
            items += item if isinstance(item, list) else [item]
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from error
    return items[0] if len(items) == 1 else {"type": "FeatureCollection", "features": items}


def read_geojson(document: Document, way_filter: WayFilter) -> MapContent:
    """Read a route graph if its lines name their ends, and otherwise streets."""
    if any("startid" in shape.properties for shape in document.shapes):
        return _route_graph(document.shapes)
    lines = [shape for shape in document.shapes if shape.kind == "LineString"]
    tagged = with_kinds([line.properties for line in lines], [line.blank_highway for line in lines]) if lines else []
    ids: dict[Point, str] = {}
    streets, drawn = [], []
    for line, given in zip(lines, tagged, strict=True):
        tags = way_filter.admit(given)
        if tags is not None or _holds_numbers(line.properties, way_filter):
            drawn.append([ids.setdefault((point[0], point[1]), str(len(ids) + 1)) for point in line.coordinates])
        if tags is not None:
            streets.append(tagged_street(drawn[-1], tags, kept=tags.keys() - {"name", "oneway"}))
    marks = {tuple(shape.coordinates[:2]): shape.properties for shape in document.shapes if shape.kind == "Point"}
    signs = {ids[at]: {"highway": marks[at].get("fclass", ""), **marks[at]} for at in ids if at in marks}
    positions = positions_of(ids.values(), document.place(list(ids)))
    return MapContent(positions, streets, document.geographic, posts=posts_of(signs, drawn))


def _holds_numbers(tags: Mapping[str, str], way_filter: WayFilter) -> bool:
    """Say whether the points of a line that is no road are numbered all the same.

    Stored routes and turn ratios name vertices by these numbers, so which lines count must never change.
    """
    return way_filter.refusal(tags) == CLOSED if "highway" in tags else NETWORKS.isdisjoint(tags)


def _route_graph(shapes: Sequence[Shape]) -> MapContent:
    """Nav2's edges are directed and straight, and its units are metres whatever the `crs` says."""
    positions = {tags["id"]: (float(xy[0]), float(xy[1])) for kind, xy, tags, _ in shapes if kind == "Point"}
    edges = {(tags["startid"], tags["endid"]): tags for _, _, tags, _ in shapes if "startid" in tags}
    streets = [Street(ends, True, tags.get("name", ""), {}) for ends, tags in edges.items()]
    return MapContent(positions, streets, geographic=False, is_graph=True)


def _shapes(item: Mapping[str, Any], feature: Shape) -> Iterator[Shape]:
    kind = _TYPES.get(str(item["type"]).strip().lower(), "")
    if kind == "Feature":
        given = item.get("properties") or {}
        tags = tags_of(given)
        feature = Shape("", None, tags, "highway" not in tags and "highway" in map(str.lower, given))
        yield from list(_shapes(item["geometry"], feature) if item.get("geometry") else ()) or [feature]
    elif kind in ("FeatureCollection", "GeometryCollection"):
        for part in item["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _shapes(part, feature)
    elif single := kind.removeprefix("Multi"):
        parts = [item.get("coordinates")] if kind == single else item.get("coordinates") or ()
        yield from (feature._replace(kind=single, coordinates=part) for part in parts if part)
    else:
        raise InputError(f"{item['type']!r:.60} is not a type of GeoJSON")
