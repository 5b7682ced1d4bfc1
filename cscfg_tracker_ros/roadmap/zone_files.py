"""Zones as people draw them in a map editor and save them as GeoJSON."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import shapely

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.placement import to_map_frame
from cscfg_tracker_ros.roadmap.readers.detect import blaming
from cscfg_tracker_ros.roadmap.readers.geojson import Document, Shape, parse_json

SITE_RADIUS = 50.0
"""The radius in metres of the zone around a GeoJSON point that has no `radius` property."""

_NAME_KEYS = ("name", "title", "label", "zone")
_ALL_BUT_CLOSED = 0.05  # A line is an outline if its ends are nearer than this share of its length.

_log = logging.getLogger(__name__)


class _Part(NamedTuple):
    """An area or a point. Parts of one `feature` have the same number."""

    name: str
    geometry: shapely.Geometry
    feature: int
    radius: float | None = None


def read_zone_files(paths: Sequence[Path], origin: Origin | None) -> dict[str, shapely.Geometry]:
    """Return the zones by name. All that has one name is one zone, in whichever file it stands."""
    parts = defaultdict(list)
    for path in paths:
        with blaming(path):
            for name, area in _areas_in(path, origin):
                if not area.area > 0:
                    raise InputError(f"the zone {name!r:.60} has no area")
                parts[name].append(area)
    return {name: shapely.union_all(areas) for name, areas in parts.items()}


def area_within(polygon: shapely.Polygon) -> shapely.Geometry:
    """Return what an outline encloses. Where it crosses itself, what it encloses an odd number of times is inside."""
    faces = shapely.get_parts(shapely.polygonize([shapely.node(polygon.boundary)]))
    inside = shapely.contains_xy(polygon, shapely.get_coordinates(shapely.point_on_surface(faces)))
    return shapely.union_all(faces[inside])


def _areas_in(path: Path, origin: Origin | None) -> list[tuple[str, shapely.Geometry]]:
    areas, points, open_lines = _parts_of(Document.of(parse_json(read_text(path))), origin)
    sites = []
    for point in points:
        labelled = [place for place, area in enumerate(areas) if _labels(point, area)]
        for place in labelled:
            areas[place] = areas[place]._replace(name=areas[place].name or point.name)
        if not labelled:
            radius = SITE_RADIUS if point.radius is None else point.radius
            sites.append(point._replace(geometry=point.geometry.buffer(radius)))
    if not areas and not sites:
        raise InputError("it has no polygon, closed line or point, so there is no zone")
    if open_lines:
        names = ", ".join(repr(name) for name in dict.fromkeys(open_lines) if name) or "no name"
        _log.warning("%s: %d lines are not closed, and are left out (%.100s)", path, len(open_lines), names)
    stem = path.name.partition(".")[0]
    if unnamed := sum(not part.name for part in areas + sites):
        _log.warning("%s: %d shapes have no 'name' property, so they are the zone '%s'", path, unnamed, stem)
    return [(part.name or stem, part.geometry) for part in areas + sites]


def _labels(point: _Part, area: _Part) -> bool:
    """Tell whether a point only marks where an area's name is written. One with a radius of its own is a site."""
    if point.feature == area.feature:
        return True
    if point.radius is not None:
        return False
    if point.name == area.name:
        return bool(area.geometry.distance(point.geometry) < SITE_RADIUS)
    return not (point.name and area.name) and bool(area.geometry.contains(point.geometry))


def _parts_of(document: Document, origin: Origin | None) -> tuple[list[_Part], list[_Part], list[str]]:
    """Return the areas, the points, and the name of each line that encloses nothing."""

    def place(coordinates: Sequence[Sequence[float]]) -> Floats:
        points = document.place(coordinates)
        if not document.geographic:
            return points
        if origin is None:
            raise InputError("zones in latitude and longitude need an origin, and this map has none")
        return to_map_frame(points, origin)

    areas, points, open_lines = [], [], []
    strokes: dict[str, list[_Part]] = defaultdict(list)
    for shape in document.shapes:
        name, feature = _name_of(shape), id(shape.properties)
        if shape.kind == "Polygon":
            outline, *holes = map(place, shape.coordinates)
            areas.append(_Part(name, area_within(shapely.Polygon(outline, holes)), feature))
        elif shape.kind == "Point":
            radius = float(shape.properties["radius"]) if "radius" in shape.properties else None
            points.append(_Part(name, shapely.Point(place([shape.coordinates])[0]), feature, radius))
        elif shape.kind == "LineString" and len(shape.coordinates) > 1:
            line = _Part(name, shapely.LineString(place(shape.coordinates)), feature)
            if (area := _enclosed(line.geometry)).area:
                areas.append(line._replace(geometry=area))
            else:
                strokes[name].append(line)
    for name, lines in strokes.items():  # An outline may be drawn side by side.
        for joined in shapely.get_parts(shapely.line_merge(shapely.multilinestrings([p.geometry for p in lines]))):
            if (area := _enclosed(joined)).area:
                areas.append(lines[0]._replace(geometry=area))
            else:
                open_lines.append(name)
    return areas, points, open_lines


def _name_of(shape: Shape) -> str:
    return next((name for key in _NAME_KEYS if (name := shape.properties.get(key, "").strip())), "")


def _enclosed(line: shapely.LineString) -> shapely.Geometry:
    """Return the area within a line that ends about where it began, or else an empty one."""
    corners = shapely.get_coordinates(line)
    if len(corners) < 4 or math.dist(corners[0], corners[-1]) > _ALL_BUT_CLOSED * line.length:
        return shapely.Polygon()
    return area_within(shapely.Polygon(corners))
