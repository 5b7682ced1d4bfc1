"""GeoJSON: lines that are streets, and Nav2 route graphs."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.furniture import posts_of
from cscfg_tracker_ros.roadmap.geodesy import to_longitude_latitude
from cscfg_tracker_ros.roadmap.graph import Point
from cscfg_tracker_ros.roadmap.streets import Street, Survey, is_drivable, positions_of, tagged_street

LOCAL_CRS = "local"
"""How the name of a `crs` starts to say that coordinates are metres in the map frame."""


class Shape(NamedTuple):
    """One Point, LineString or Polygon, with its feature's properties as text under lower-case keys."""

    kind: str
    coordinates: Any
    properties: Mapping[str, str]


@dataclass(frozen=True)
class Document:
    """The shapes of a GeoJSON file, and the name of their coordinate system if it gives one."""

    shapes: Sequence[Shape]
    crs: str

    @classmethod
    def parse(cls, text: str) -> "Document":
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from error
        if not isinstance(content, dict) or "type" not in content:
            raise InputError("this is JSON, but not GeoJSON: it has no 'type'")
        return cls(list(_shapes(content, {})), str((content.get("crs") or {}).get("properties", {}).get("name", "")))

    @property
    def geographic(self) -> bool:
        return not self.crs.lower().startswith(LOCAL_CRS)

    def place(self, coordinates: Sequence[Sequence[float]]) -> Floats:
        """Return points (n, 2) as longitude and latitude, or as metres if the file is not geographic."""
        points = np.array([point[:2] for point in coordinates], dtype=float).reshape(-1, 2)
        return to_longitude_latitude(points, self.crs) if self.geographic else points


def read_geojson(text: str, highways: Collection[str]) -> Survey:
    """Read a route graph if its lines name their ends, and otherwise streets."""
    document = Document.parse(text)
    if any("startid" in shape.properties for shape in document.shapes):
        return _route_graph(document.shapes)
    lines = [shape for shape in document.shapes if shape.kind == "LineString"]
    ids: dict[Point, str] = {}
    streets, drawn = [], []
    for _, coordinates, tags in lines:
        if is_drivable(tags, highways) if "highway" in tags else not _is_other_feature(tags):
            points = [ids.setdefault((point[0], point[1]), str(len(ids) + 1)) for point in coordinates]
            drawn.append(points)
            streets.append(tagged_street(points, tags, kept=[key for key in tags if key not in ("name", "oneway")]))
    marks = {tuple(place[:2]): tags for kind, place, tags in document.shapes if kind == "Point"}
    posts = posts_of({ids[place]: marks[place] for place in ids if place in marks}, drawn)
    return Survey(positions_of(ids.values(), document.place(list(ids))), streets, document.geographic, posts=posts)


def _is_other_feature(tags: Mapping[str, str]) -> bool:
    """An export of OpenStreetMap also holds lines that are not ways to travel by road."""
    return not tags.keys().isdisjoint(("waterway", "railway", "barrier", "power", "boundary", "natural", "aerialway"))


def _route_graph(shapes: Sequence[Shape]) -> Survey:
    """Nav2's edges are directed and straight, and its units are metres whatever the `crs` says."""
    positions = {tags["id"]: (float(xy[0]), float(xy[1])) for kind, xy, tags in shapes if kind == "Point"}
    edges = {(tags["startid"], tags["endid"]): tags for _, _, tags in shapes if "startid" in tags}
    streets = [Street(ends, True, tags.get("name", ""), {}) for ends, tags in edges.items()]
    return Survey(positions, streets, geographic=False, is_graph=True)


def _shapes(item: Mapping[str, Any], properties: Mapping[str, str]) -> Iterator[Shape]:
    kind = item["type"]
    if kind == "Feature":
        given = item.get("properties") or {}
        properties = {key.lower(): _as_text(v) for key, v in given.items() if isinstance(v, str | int | float)}
        if item.get("geometry"):
            yield from _shapes(item["geometry"], properties)
    elif kind in ("FeatureCollection", "GeometryCollection"):
        for part in item["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _shapes(part, properties)
    elif kind.startswith("Multi"):
        yield from (Shape(kind.removeprefix("Multi"), part, properties) for part in item["coordinates"])
    elif kind in ("Point", "LineString", "Polygon"):
        yield Shape(kind, item["coordinates"], properties)
    else:
        raise InputError(f"{kind!r:.60} is not a type of GeoJSON")


def _as_text(value: str | float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
