"""Makes a scan of each dwell of a STANAG 4607 file.

A target report gives a place on the ground, and a radial velocity with the platform's motion taken out. Both are
turned back into the range, range rate and azimuth that the tracker models, so errors keep their long, thin shape.
"""

import itertools
import logging
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import AZIMUTH, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.recording import Progress, Recording, RecordingPart, count_skipped, origin_for
from cscfg_tracker_ros.recordings.stanag.dwells import Dwell, read_dwells, stated
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings.radar import RadarSettings

UNAMBIGUOUS_SPEED = 30.0
"""Where the radar's velocities wrap below this (m/s), those of road vehicles may be aliased."""

NOT_VEHICLES = frozenset({3, 4, 18, 131, 132, 148} | {5, 14, 15, 16, 133, 144, 145, 146})
"""Classes of field D32.10, live and simulated: aircraft, and then rotators, clutter and phantoms."""

_EVEN_ODDS = 50  # Per cent. A class that is stated to be less likely than this is not believed.
_SAME_WRAP = 0.01  # The share by which a report's wrap velocity may differ from the setting.
_SAME_BLIND_SPEED = 0.25  # m/s.
_NEAR_ZERO = 100.0  # m. The sea is up to so far above or below the ellipsoid, from which heights count.
_ARC_STEP = math.radians(2)
_MOST_RESCALED = 2.0  # Of a radial velocity. Only under the aircraft does a report's height matter more.

_log = logging.getLogger(__name__)


def read_stanag(
    path: Path, roadmap: Roadmap, radar: RadarSettings, counts: Counter[str], progress: Progress
) -> Recording:
    """Return the scans of a file. With no map, the origin is the centre of the first dwell."""
    dwells = read_dwells(path, counts, progress)
    first = next(dwells, None)
    if first is None:
        raise InputError(f"{path} has no STANAG 4607 dwell")
    origin = origin_for(roadmap, *_degrees(first.segment.center_latitude, first.segment.center_longitude))
    scans = _Converter(path, roadmap, origin, radar, counts).scans(itertools.chain([first], dwells))
    return Recording([RecordingPart("", scans)], origin)


class _Converter:
    def __init__(
        self, path: Path, roadmap: Roadmap, origin: Origin, radar: RadarSettings, counts: Counter[str]
    ) -> None:
        self._path, self._roadmap, self._origin, self._radar, self._counts = path, roadmap, origin, radar, counts
        self._level = radar.ground_height
        self._said: set[str] = set()

    def scans(self, dwells: Iterable[Dwell]) -> Iterator[Scan]:
        for _, at_once in itertools.groupby(dwells, key=lambda dwell: dwell.time):
            # A dwell with many reports comes in several segments, and two platforms may look at the same time.
            looks: dict[bytes, list[Dwell]] = {}
            for dwell in at_once:
                looks.setdefault(dwell.platform, []).append(dwell)
            yield from filter(None, map(self._scan, looks.values()))

    def _scan(self, parts: list[Dwell]) -> Scan | None:
        origin, segments = self._origin, [part.segment for part in parts]
        centre = _phase_centre(segments[0], origin)
        middles = np.array([_ground(segment.center_latitude, segment.center_longitude, origin) for segment in segments])
        if not np.isfinite([*centre.position, *middles.flat]).all():
            count_skipped(self._counts, "dwells_beyond_the_horizon", str(self._path))
            return None
        covered = _union([_sector(segment, at, centre) for segment, at in zip(segments, middles, strict=True)])
        reports = np.array([row for part in parts for row in self._reports(part, centre)]).reshape(-1, 7)
        detections, sigmas = self._detections(reports[:, :2], reports[:, 2], reports[:, 3], centre), reports[:, 4:]
        self._advise(parts[0], sigmas)
        chance = _mean(part.job.detection_probability for part in parts)
        density = _mean(part.job.false_alarm_density for part in parts)
        return Scan(parts[0].time, centre, detections, sigmas, covered, self._level, chance, density)

    def _detections(self, places: Floats, heights: Floats, speeds: Floats, centre: PhaseCentre) -> Floats:
        """Return the detections of reports, as if each were on the ground that the tracker will assume.

        That is the terrain, raised by one level for the scan: that of its reports, or else the last that was known.
        """
        terrain = self._roadmap.ground(places) if len(places) else np.zeros(0)
        if self._radar.ground_height or self._roadmap.has_terrain or abs(self._level) > _NEAR_ZERO:
            heights = np.where(heights == 0, np.nan, heights)  # It stands for unknown, since the ground is elsewhere.
        if len(known := (heights - terrain)[np.isfinite(heights)]):
            self._level = float(statistics.median_low(known))  # Whatever flies and has no class is on the high side.
        sight = np.column_stack([places, terrain + self._level]) - centre.position
        slant = np.maximum(np.linalg.norm(sight, axis=1), 1e-9)
        # From above or below the assumed ground, the same speed has another share along the line of sight.
        own = np.hypot(np.hypot(sight[:, 0], sight[:, 1]), heights - centre.position[2])
        shares = np.clip(np.nan_to_num(own / slant, nan=1.0), 1 / _MOST_RESCALED, _MOST_RESCALED)
        rates = speeds * shares - sight @ centre.velocity / slant
        return np.column_stack([slant, rates, np.arctan2(sight[:, 1], sight[:, 0])])

    def _reports(self, dwell: Dwell, centre: PhaseCentre) -> Iterator[list[float]]:
        """Yield x, y, height, radial velocity and the three sigmas of each report, with NaN for what it leaves out."""
        for index, target in enumerate(dwell.segment.targets):
            if (
                target.classification in NOT_VEHICLES
                and (target.classification_probability_percent or 100) >= _EVEN_ODDS
            ):
                text = f"{self._path}: skipping reports that are classed as aircraft, rotators or clutter"
                warn_and_count(self._counts, "reports_that_are_not_vehicles", text)
                continue
            try:
                place = dwell.segment.target_location(index)
            except ValueError:
                place = None
            position = _ground(place.latitude, place.longitude, self._origin) if place else np.full(2, np.nan)
            if not np.isfinite(position).all():
                count_skipped(self._counts, "reports_without_position", str(self._path))
                continue
            distance = max(math.dist(position, centre.position[:2]), 1.0)
            sigmas = np.array([
                stated(target.slant_range_uncertainty_centimeters) / 100,
                stated(target.radial_velocity_uncertainty_centimeters_per_second) / 100,
                stated(target.cross_range_uncertainty_decimeters) / 10 / distance,
            ])  # fmt: skip
            sigmas = np.where(np.isnan(sigmas), dwell.job.sigmas, sigmas)
            yield [*position, _given(target.geodetic_height_meters), self._speed(target), *sigmas]

    def _speed(self, target: Any) -> float:
        """Return the radial velocity, unless it may have folded in a way that the tracker has not been told of."""
        wrap = stated(target.wrap_velocity_centimeters_per_second) / 100
        if wrap < UNAMBIGUOUS_SPEED and not math.isclose(
            wrap, self._radar.max_unambiguous_velocity, rel_tol=_SAME_WRAP
        ):
            advice = f"to use them, set radar.max_unambiguous_velocity to {wrap:g}"
            warn_and_count(self._counts, "ambiguous_velocities", f"{self._path}: radial velocities may fold; {advice}")
            return math.nan
        return _given(target.radial_velocity_centimeters_per_second) / 100

    def _advise(self, dwell: Dwell, sigmas: Floats) -> None:
        if np.isnan(sigmas[:, AZIMUTH]).any():
            self._say_once("accuracy", "does not state its accuracy; set radar.sigma_range and radar.sigma_azimuth_deg")
        slowest = stated(dwell.segment.minimum_detectable_velocity_decimeters_per_second) / 10
        slowest = dwell.job.min_detectable_velocity if math.isnan(slowest) else slowest
        if abs(slowest - self._radar.min_detectable_velocity) > _SAME_BLIND_SPEED:
            self._say_once(
                "blind", f"sees nothing slower than {slowest:g} m/s; set radar.min_detectable_velocity to that"
            )

    def _say_once(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            _log.warning("%s %s", self._path, text)


def _mean(values: Iterable[float]) -> float | None:
    known = [value for value in values if not math.isnan(value)]
    return statistics.fmean(known) if known else None


def _phase_centre(segment: Any, origin: Origin) -> PhaseCentre:
    """Where the sensor's velocity is left out, zero does no harm: it is added to range rates and taken out again."""
    ground = _ground(segment.sensor_latitude, segment.sensor_longitude, origin)
    track = math.radians(segment.sensor_track.degrees) if segment.sensor_track else 0.0
    speed = (segment.sensor_speed_millimeters_per_second or 0) / 1000
    climb = (segment.sensor_vertical_velocity_decimeters_per_second or 0) / 10
    position = np.append(ground, segment.sensor_altitude_centimeters / 100)
    return PhaseCentre(position, np.array([speed * math.sin(track), speed * math.cos(track), climb]))


def _sector(segment: Any, middle: Floats, centre: PhaseCentre) -> Floats:
    """Return the corners of the dwell's area, which is a part of a ring around the point under the sensor."""
    east, north = middle - centre.position[:2]
    half_angle = min(math.radians(segment.angle_half_extent.degrees), math.pi)
    angles = math.atan2(north, east) + np.linspace(-half_angle, half_angle, 2 + int(2 * half_angle / _ARC_STEP))
    arc = np.column_stack([np.cos(angles), np.sin(angles)])
    distance, half_depth = math.hypot(east, north), 1000 * float(segment.range_half_extent_kilometers)
    corners: Floats = np.vstack([arc * (distance + half_depth), arc[::-1] * max(distance - half_depth, 0)])
    return corners + centre.position[:2]


def _union(sectors: list[Floats]) -> Floats:
    if all(np.array_equal(sector, sectors[0]) for sector in sectors):
        return sectors[0]
    return np.array(shapely.get_coordinates(shapely.MultiPoint(np.vstack(sectors)).convex_hull))


def _degrees(latitude: Any, longitude: Any) -> tuple[float, float]:
    return float(latitude.degrees), (float(longitude.degrees) + 180) % 360 - 180


def _ground(latitude: Any, longitude: Any, origin: Origin) -> Floats:
    return origin.to_local(*_degrees(latitude, longitude))


def _given(value: float | None) -> float:
    return math.nan if value is None else float(value)
