"""Position fixes, as from GPS. Here they are read from CSV, and turned from any source into observations."""

import json
import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import Fixes
from cscfg_tracker_ros.recordings.map_check import NEAR, distance_to_map
from cscfg_tracker_ros.recordings.recording import (
    Part,
    Progress,
    Recording,
    check_seconds,
    count_skipped,
    in_time_order,
    origin_for,
)
from cscfg_tracker_ros.recordings.table import TIME_NAMES, Columns, Table
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings.input import InputSettings

COLUMNS: Columns = {
    "time": TIME_NAMES,
    "latitude": ("lat", "latitudedeg", "latdeg"),
    "longitude": ("lon", "lng", "long", "longitudedeg", "londeg"),
    "sigma": ("accuracy", "horizontalaccuracy"),
    "vehicle": ("vehicleid", "taxiid", "deviceid", "device", "id", "name"),
    "trip": ("tripid", "trackid", "trajectoryid"),
    "polyline": (),
}


class Fix(NamedTuple):
    """One fix as the file gives it. `vehicle` is "" and `sigma` is NaN where it does not say."""

    vehicle: str
    time: float
    latitude_deg: float
    longitude_deg: float
    sigma: float = math.nan


def fixes_in(table: Table, interval: float) -> Iterator[Fix]:
    """Yield the fixes of a table that has a row for each fix, or a row with a polyline for each trip."""
    as_polylines = "latitude" not in table and "polyline" in table
    required = ["time"] if as_polylines else ["time", "latitude", "longitude"]
    table.require(required)
    trips: Counter[str] = Counter()
    for count, (numbers, cells) in enumerate(table.rows(required + ["sigma"] * ("sigma" in table)), 1):
        vehicle = "/".join(filter(None, (table.text(cells, "vehicle"), table.text(cells, "trip"))))
        if as_polylines:
            vehicle = distinct_name(vehicle or str(count), trips)
            for step, (longitude, latitude) in enumerate(_polyline(table.text(cells, "polyline"), table.where)):
                yield Fix(vehicle, numbers[0] + step * interval, latitude, longitude, *numbers[1:])
        else:
            yield Fix(vehicle, *numbers)


def distinct_name(name: str, used: Counter[str]) -> str:
    """Return a trip's name, with a number after it if an earlier trip had the same."""
    used[name] += 1
    return name if used[name] == 1 else f"{name} ({used[name]})"


def as_recording(
    fixes: Iterable[Fix],
    path: Path,
    roadmap: Roadmap,
    settings: InputSettings,
    counts: Counter[str],
    progress: Progress,
) -> Recording:
    """Return the fixes in the map's frame, with a part for each named vehicle or trip."""
    names: dict[str, int] = {}
    numbers = array("d")
    for fix in fixes:
        if math.isfinite(sum(fix[1:4])) and (fix.latitude_deg or fix.longitude_deg):
            numbers.extend((names.setdefault(fix.vehicle, len(names)), *fix[1:]))
        else:
            count_skipped(counts, "fixes_without_time_or_position", str(path))
    if not numbers:
        raise InputError(f"{path} has no fix with a time, a latitude and a longitude")
    vehicles, times, latitudes, longitudes, sigmas = np.frombuffer(numbers).reshape(-1, 5).T
    check_seconds(times, path)
    origin, positions = _project(latitudes, longitudes, roadmap, path)
    rows = np.column_stack([times, positions, np.where((sigmas > 0) & (sigmas < np.inf), sigmas, settings.fix_sigma)])
    # A name that differs on every row is a row's number, not a vehicle's.
    if not settings.separate_vehicles or len(names) == len(rows):
        names, vehicles = {"": 0}, np.zeros(len(rows))
    trips = np.split(rows[np.argsort(vehicles, kind="stable")], np.bincount(vehicles.astype(int)).cumsum()[:-1])
    done = 0

    def observations(name: str, trip: Floats) -> Iterator[Fixes]:
        nonlocal done
        for scan in in_time_order(trip[:, 0]):
            done += len(scan)
            progress(done / len(rows))
            # A named vehicle is in one place at a time.
            seen = np.unique(trip[scan[:1] if name else scan], axis=0)
            yield Fixes(float(seen[0, 0]), seen[:, 1:3], float(seen[:, 3].max()))

    return Recording((Part(name, observations(name, trip)) for name, trip in zip(names, trips, strict=True)), origin)


def _project(latitudes: Floats, longitudes: Floats, roadmap: Roadmap, path: Path) -> tuple[Origin, Floats]:
    """Return the origin and the positions. One that is no place on Earth is infinite, for the tracker to skip."""
    longitudes = (longitudes + 180) % 360 - 180
    valid = np.flatnonzero(np.abs(latitudes) <= 90)
    if 2 * len(valid) < len(latitudes):
        raise InputError(f"{path} has latitudes beyond 90 degrees; are latitude and longitude swapped, or not degrees?")
    first = valid[0]
    origin = origin_for(roadmap, float(latitudes[first]), float(longitudes[first]))
    positions = origin.to_local(latitudes, longitudes)
    if len(roadmap) and distance_to_map(roadmap, positions) > NEAR:
        if distance_to_map(roadmap, origin.to_local(longitudes, latitudes)) <= NEAR:
            raise InputError(f"{path}: latitude and longitude are swapped; only the other way round is it on the map")
        centre = origin.to_geodetic(roadmap.points.mean(axis=0))
        raise InputError(
            f"{path}: the fixes, from {latitudes[first]:.3f},{longitudes[first]:.3f}, are far from the map, "
            f"which is around {centre[0]:.3f},{centre[1]:.3f}"
        )
    return origin, positions


def _polyline(cell: str, where: str) -> list[tuple[float, float]]:
    try:
        return [(float(longitude), float(latitude)) for longitude, latitude in json.loads(cell or "[]")]
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{where}: a polyline must be [[longitude, latitude], ...], not {cell!r:.60}") from error
