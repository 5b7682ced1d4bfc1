"""An area as an analyst gives it: the name of a zone, or numbers in metres or in degrees."""

import math
import re
from collections.abc import Sequence

import numpy as np
import shapely

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.common.text import tidy_text
from cscfg_tracker_ros.errors import InputError, nearest_hint
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.zones import inline_zone

MOST_CORNERS = 10_000
FURTHEST = 1e6
"""Metres from the origin beyond which no area may reach."""
_NEAR = 0.3  # Degrees. A pair of numbers so near to the origin's latitude and longitude is not meant as metres.
_FORMS = "a circle X,Y,RADIUS, a box X,Y,X,Y, or three or more corners X,Y,X,Y,X,Y"


def areas_of(flights: Sequence[Flight], area: object, *, degrees: bool = False) -> list[shapely.Geometry]:
    """Return an area in the frame of each flight. Metres are those of the first; a zone is any flight's."""
    name = tidy_text(area) if isinstance(area, str) else ""
    numbers = _numbers(area)
    owner = next((flight for flight in flights if name in flight.zones), None) if name else None
    if owner:
        shape = owner.zones[name]
    elif numbers:
        owner, shape = flights[0], _shape(numbers, flights[0], degrees=degrees)
    else:
        known = sorted({zone for flight in flights for zone in flight.zones})
        hint = nearest_hint(name, known) or (f"; the zones are {', '.join(known):.300}" if known else "")
        raise InputError(f"the area '{area!s:.60}' is no zone of the flight, nor {_FORMS}{hint}")
    return [_moved(shape, owner, flight) for flight in flights]


def _moved(shape: shapely.Geometry, owner: Flight, flight: Flight) -> shapely.Geometry:
    moved = shapely.transform(shape, lambda points: flight.from_frame_of(owner, points))
    if not np.isfinite(moved.bounds).all():  # It is on the far side of the Earth.
        return shapely.Polygon()
    shapely.prepare(moved)
    return moved


def _numbers(area: object) -> list[float]:
    """Return the numbers of a list, or of text such as "(48.41, 15.60) 100 m". Anything else has none."""
    if isinstance(area, str):
        area = re.sub(r"[][(),;°]|(?<=[\d ])m\s*$", " ", tidy_text(area).replace("\u2212", "-")).split()
    try:
        numbers = np.asarray(area, dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        return []
    if len(numbers) > 2 * MOST_CORNERS:
        raise InputError(f"an area may have {MOST_CORNERS:,} corners at most")
    return [float(number) for number in numbers] if np.isfinite(numbers).all() else []


def _shape(numbers: list[float], flight: Flight, *, degrees: bool) -> shapely.Geometry:
    radius = numbers[2:] if len(numbers) == 3 else []
    if len(numbers) < 3 or (len(numbers) % 2 and not radius):
        raise InputError(f"an area is {_FORMS}, and not {len(numbers)} numbers")
    points = np.reshape(numbers[: len(numbers) - len(radius)], (-1, 2))
    if len(points) == 2:
        points = points[[[0, 0], [0, 1], [1, 1], [1, 0]], [0, 1]]
    if degrees:
        if not flight.origin:
            raise InputError(f"{flight.name} has no origin, so give the area in metres")
        swapped = _is_near(points[:, ::-1], flight.origin) and not _is_near(points, flight.origin)
        if swapped or np.abs(points[:, 0]).max() > 90:
            raise InputError(f"give latitude before longitude; the origin is {flight.origin}")
        points = flight.origin.to_local(*points.T)
    elif flight.origin and (points % 1).any() and any(_is_near(p, flight.origin) for p in (points, points[:, ::-1])):
        raise InputError("the area seems to be in degrees; say so with --degrees, and give latitude first")
    values = (*points.ravel().tolist(), *radius)
    if not max(map(math.fabs, values)) < FURTHEST:
        raise InputError(f"the area reaches more than {FURTHEST / 1000:,.0f} km from the origin of {flight.name}")
    try:
        return inline_zone("area", values)
    except InputError as error:
        raise InputError(f"the area encloses nothing; give {_FORMS}") from error


def _is_near(points: np.ndarray, origin: Origin) -> bool:
    return bool(np.abs(points - [origin.latitude_deg, origin.longitude_deg]).max() < _NEAR)
