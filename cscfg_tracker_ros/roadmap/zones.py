"""Named areas of the map, to which rules refer. A zone is a Shapely polygon, or several, in the map frame."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.errors import InputError, nearest_hint
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.zone_files import area_within, read_zone_files
from cscfg_tracker_ros.settings.map import MapSettings

_AROUND = 5000.0  # m beyond the roads, within which a zone belongs to a map.
_SMALLEST = 0.1  # m^2. A zone that is smaller was not meant in metres.

_log = logging.getLogger(__name__)


def load_zones(settings: MapSettings, roadmap: Roadmap) -> dict[str, shapely.Geometry]:
    """Return the zones of `map.zone_files` and `map.zones`. The latter win where a name is in both."""
    zones = read_zone_files([Path(name).expanduser() for name in settings.zone_files], roadmap.origin)
    for name in sorted(zones.keys() & settings.zones.keys()):
        _log.warning("map.zones.%s replaces the zone of that name in map.zone_files", name)
    zones |= {name: inline_zone(name, _in_metres(name, typed, roadmap)) for name, typed in settings.zones.items()}
    for name, zone in zones.items():
        if zone.area < _SMALLEST or (len(roadmap) and not settings.crop and not zone.intersects(_around(roadmap))):
            fault = "is tiny" if zone.area < _SMALLEST else "lies far from every road"
            _log.warning("the zone '%s' %s; are its numbers degrees, or metres from another origin?", name, fault)
    return zones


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


def inline_zone(name: str, numbers: Sequence[float]) -> shapely.Geometry:
    zone = shapely.Polygon()
    if len(numbers) == 3:
        zone = shapely.Point(numbers[:2]).buffer(numbers[2])
    elif len(numbers) == 4:
        zone = shapely.box(*numbers)
    elif len(numbers) >= 6 and len(numbers) % 2 == 0:
        zone = area_within(shapely.Polygon(np.reshape(numbers, (-1, 2))))
    if not zone.area > 0:
        raise InputError(
            f"map.zones.{name} must enclose an area, as [x, y, radius], [x_min, y_min, x_max, y_max] "
            "or the corners [x1, y1, x2, y2, x3, y3, ...]"
        )
    return zone


def _in_metres(name: str, numbers: Sequence[float], roadmap: Roadmap) -> Sequence[float]:
    """Return the numbers of a zone as metres. They are degrees if, read so in either order, they fall on the map."""
    corners: Floats = np.reshape(numbers[: len(numbers) // 2 * 2], (-1, 2))
    if not len(corners) or (np.abs(corners) > 180).any() or not (corners % 1).any():
        return numbers
    if origin := roadmap.origin:
        readings = {"latitude and longitude": corners.T, "longitude and latitude": corners.T[::-1]}
        places = {order: origin.to_local(*degrees) for order, degrees in readings.items()}
        order = min(places, key=lambda order: np.abs(places[order] - roadmap.bounds[:2]).max())
        if shapely.contains_xy(_around(roadmap), places[order]).all():
            _log.warning("map.zones.%s is read as degrees of %s, and not as metres", name, order)
            return [*places[order].ravel().tolist(), *numbers[corners.size :]]
    if len(numbers) == 3 and (np.round(corners, 2) != corners).all():  # Nobody types a place to the millimetre.
        cause = "as degrees it is off the map" if origin else "the map has no origin"
        _log.warning("map.zones.%s looks like degrees, but is read as metres, since %s", name, cause)
    return numbers


def _around(roadmap: Roadmap) -> shapely.Polygon:
    return shapely.box(*(roadmap.bounds[:2] - _AROUND), *(roadmap.bounds[2:] + _AROUND))
