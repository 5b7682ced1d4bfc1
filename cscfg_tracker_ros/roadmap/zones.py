"""Named areas of the map, to which rules refer. A zone is a Shapely polygon, or several, in the map frame."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import InputError, nearest_hint
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.placement import to_map_frame
from cscfg_tracker_ros.roadmap.readers.detect import blaming
from cscfg_tracker_ros.roadmap.readers.geojson import Document, parse_json
from cscfg_tracker_ros.settings.map import MapSettings

SITE_RADIUS = 50.0
"""The radius in metres of the zone around a GeoJSON point that has no `radius` property."""


def load_zones(settings: MapSettings, origin: Origin | None) -> dict[str, shapely.Geometry]:
    """Return the zones of `map.zone_files` and `map.zones`. The latter win where a name is in both."""
    zones = {}
    for name in settings.zone_files:
        with blaming(Path(name)):
            zones.update(_read_zones(Document.of(parse_json(read_text(name))), origin))
    return zones | {name: _inline_zone(name, numbers) for name, numbers in settings.zones.items()}


def zones_called(roadmap: Roadmap, prefix: str) -> list[str]:
    """Return the names of the zones that begin so, with "gate 2" before "gate 10"."""
    names = [name for name in roadmap.zones if name.startswith(prefix)]
    return sorted(names, key=lambda name: [p.zfill(12) if p.isdigit() else p for p in re.split(r"(\d+)", name)])


def roads_in(roadmap: Roadmap, name: str) -> Bools:
    """Say for each road whether it touches the zone of this name."""
    if name not in roadmap.zones:
        raise InputError(f"the map has no zone '{name}'{nearest_hint(name, roadmap.zones)}")
    return roads_touching(roadmap, roadmap.zones[name])


def roads_touching(roadmap: Roadmap, area: shapely.Geometry) -> Bools:
    """Say for each road whether it touches an area."""
    owners = np.arange(len(roadmap)).repeat(np.diff(roadmap.point_offsets))
    return np.asarray(shapely.intersects(area, shapely.linestrings(roadmap.points, indices=owners)), dtype=bool)


def zone_values(zone: shapely.Geometry) -> list[float]:
    """Return a zone as the corners of one outline, which reaches each hole and island by a line there and back."""
    first, *others = (shapely.get_coordinates(ring).round(2) for ring in shapely.get_rings(shapely.get_parts(zone)))
    numbers: list[float] = np.vstack([first, *(part for ring in others for part in (ring, first[:1]))]).ravel().tolist()
    return numbers


def _area_within(polygon: shapely.Polygon) -> shapely.Geometry:
    """An outline may cross itself. What it encloses an odd number of times is inside."""
    faces = shapely.get_parts(shapely.polygonize([shapely.node(polygon.boundary)]))
    inside = shapely.contains_xy(polygon, shapely.get_coordinates(shapely.point_on_surface(faces)))
    return shapely.union_all(faces[inside])


def _inline_zone(name: str, numbers: Sequence[float]) -> shapely.Geometry:
    zone = shapely.Polygon()
    if len(numbers) == 3:
        zone = shapely.Point(numbers[:2]).buffer(numbers[2])
    elif len(numbers) == 4:
        zone = shapely.box(*numbers)
    elif len(numbers) >= 6 and len(numbers) % 2 == 0:
        zone = _area_within(shapely.Polygon(np.reshape(numbers, (-1, 2))))
    if not zone.area > 0:
        raise InputError(
            f"map.zones.{name} must enclose an area, as [x, y, radius], [x_min, y_min, x_max, y_max] "
            "or the corners [x1, y1, x2, y2, x3, y3, ...]"
        )
    return zone


def _read_zones(document: Document, origin: Origin | None) -> dict[str, shapely.Geometry]:
    def place(coordinates: Sequence[Sequence[float]]) -> Floats:
        points = document.place(coordinates)
        if not document.geographic:
            return points
        if origin is None:
            raise InputError("zones in latitude and longitude need an origin, and this map has none")
        return to_map_frame(points, origin)

    parts = defaultdict(list)
    for kind, coordinates, properties, _ in document.shapes:
        if kind == "Polygon" and "name" in properties:
            outline, *holes = map(place, coordinates)
            parts[properties["name"]].append(_area_within(shapely.Polygon(outline, holes)))
        elif kind == "Point" and "name" in properties:
            radius = float(properties.get("radius", SITE_RADIUS))
            parts[properties["name"]].append(shapely.Point(place([coordinates])[0]).buffer(radius))
    zones = {name: shapely.union_all(shapes) for name, shapes in parts.items()}
    for name in (name for name, zone in zones.items() if not zone.area > 0):
        raise InputError(f"the zone {name!r:.60} has no area")
    if not zones:
        raise InputError("no polygon or point has a 'name' property, so there is no zone")
    return zones
