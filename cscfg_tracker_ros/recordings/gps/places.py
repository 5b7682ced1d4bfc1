"""Puts fixes in the map's frame: finds what their coordinates count, and names the cause when they miss the map."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.map_check import NEAR, distance_to_map
from cscfg_tracker_ros.recordings.recording import origin_for, state_guess
from cscfg_tracker_ros.roadmap.geodesy import Origin, to_longitude_latitude
from cscfg_tracker_ros.roadmap.graph import Roadmap

_WIDEST_DEG = 2.0  # A drive in degrees spans less, and one in metres more.
_ONE_DRIVE_DEG = 1.0  # A first fix that is further from the middle one may be of another day and town.


def _from_minutes(places: Floats) -> Floats:
    degrees, minutes = np.divmod(np.abs(places), 100)
    return np.where(minutes < 60, np.sign(places) * (degrees + minutes / 60), np.inf)


_CODINGS: dict[str, Callable[[Floats], Floats]] = {
    "degrees and minutes (ddmm.mmm)": _from_minutes,
    "millionths of a degree": lambda places: places / 1e6,
    "ten-millionths of a degree": lambda places: places / 1e7,
    "semicircles": lambda places: places * (180 / 2**31),
}


def in_map_frame(
    places: Floats, roadmap: Roadmap, path: Path, *, is_xy: bool, crs: str
) -> tuple[Origin | None, Floats]:
    """Return the origin and the positions. One that is no place on Earth is infinite."""
    if crs == "local" or (is_xy and not crs and not _are_degrees(places)):
        return None, _as_metres(places, roadmap, path, is_guess=not crs)
    if crs:
        places = to_longitude_latitude(places, crs)
    elif is_xy:
        state_guess(path, "x is read as longitude and y as latitude; see input.crs")
    elif np.median(np.abs(places).max(axis=1)) > 360:
        places = _decoded(places, roadmap, path)
    longitudes, latitudes = (np.nan_to_num(places[:, 0], posinf=0, neginf=0) + 180) % 360 - 180, places[:, 1]
    valid = np.flatnonzero(np.abs(latitudes) <= 90)
    if 2 * len(valid) < len(latitudes):
        raise InputError(f"{path} has latitudes beyond 90 degrees; are latitude and longitude swapped, or not degrees?")
    first = valid[np.argmax(np.abs(places[valid] - places[valid[len(valid) // 2]]).max(axis=1) < _ONE_DRIVE_DEG)]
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


def _on_earth(places: Floats) -> bool:
    return bool((np.abs(places) <= (180, 90)).all(axis=1).mean() > 0.9)


def _are_degrees(places: Floats) -> bool:
    return _on_earth(places) and bool(np.ptp(np.percentile(places, [10, 90], axis=0), axis=0).max() < _WIDEST_DEG)


def _as_metres(places: Floats, roadmap: Roadmap, path: Path, *, is_guess: bool) -> Floats:
    if len(roadmap) and distance_to_map(roadmap, places) > NEAR:
        raise InputError(
            f"{path}: x and y, such as {places[0, 0]:.10g} and {places[0, 1]:.10g}, are neither longitude and latitude "
            "nor metres on the map; name their coordinate system in input.crs"
        )
    if is_guess:
        state_guess(path, "x and y are read as metres east and north, not as longitude and latitude; see input.crs")
    return places


def _decoded(places: Floats, roadmap: Roadmap, path: Path) -> Floats:
    """Return degrees of numbers too large to be such, by the first coding that is on the map, or else on Earth."""
    readings = {words: degrees for words, decode in _CODINGS.items() if _on_earth(degrees := decode(places))}
    if np.median(np.abs(places).max(axis=1)) < 1e5 or (places % 1).any():
        readings = {words: degrees for words, degrees in readings.items() if _CODINGS[words] is _from_minutes}
    if not readings:
        raise InputError(f"{path} has latitudes beyond 90 degrees; if they are projected, name the system in input.crs")
    best, origin = next(iter(readings)), roadmap.origin
    if origin and len(roadmap):
        best = min(readings, key=lambda words: distance_to_map(roadmap, origin.to_local(*readings[words].T[::-1])))
    state_guess(path, f"coordinates such as {places[0, 1]:.12g} are read as {best}")
    return readings[best]
