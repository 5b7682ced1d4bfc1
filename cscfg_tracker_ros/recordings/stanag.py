"""STANAG 4607, the format that GMTI radars deliver. Each dwell becomes one scan.

A target report gives a place on the ground, and a radial velocity with the platform's motion taken out. Both are
turned back into the range, range rate and azimuth that the tracker models, so errors keep their long, thin shape.
"""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.text import MEBIBYTE
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.model import measure
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.recording import Part, Progress, Recording, count_skipped, origin_for
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap

MAX_PACKET = 16 * MEBIBYTE
UNAMBIGUOUS_SPEED = 30.0
"""Where the radar's velocities wrap below this (m/s), those of road vehicles may be aliased, and are not used."""

_HEADER_SIZE = 32
_MISSION, _DWELL, _JOB_DEFINITION = 1, 2, 5
_ARC_STEP = math.radians(2)

_log = logging.getLogger(__name__)


class Dwell(NamedTuple):
    """A decoded dwell segment, its time, and the job's nominal range, range rate and azimuth sigmas, or NaN."""

    time: float
    segment: Any
    nominal_sigmas: tuple[float, float, float]


def read_stanag(path: Path, roadmap: Roadmap, counts: Counter[str], progress: Progress) -> Recording:
    """Return the scans of a file. With no map, the origin is the centre of the first dwell."""
    dwells = read_dwells(path, counts, progress)
    first = next(dwells, None)
    if first is None:
        raise InputError(f"{path} has no STANAG 4607 dwell")
    origin = origin_for(roadmap, *_degrees(first.segment.center_latitude, first.segment.center_longitude))
    return Recording([Part("", _scans(itertools.chain([first], dwells), origin, counts, path))], origin)


def read_dwells(path: Path, counts: Counter[str], progress: Progress = lambda share: None) -> Iterator[Dwell]:
    """Yield the dwells that can be decoded. Times count from the reference day of the mission."""
    stanag = require("stanag4607", "reading STANAG 4607")
    midnight, nominal = None, (math.nan,) * 3
    for segment in _segments(path, counts, progress):
        try:
            if segment.segment_type == _MISSION:
                midnight = _midnight(segment)
            elif segment.segment_type == _JOB_DEFINITION:
                nominal = _nominal_sigmas(stanag.decode_job_definition_segment(segment))
            elif segment.segment_type == _DWELL:
                midnight = _first_midnight(path) if midnight is None else midnight
                dwell = stanag.decode_dwell_segment(segment, max_target_reports=1 << 16)
                yield Dwell(midnight + dwell.dwell_time_milliseconds / 1000, dwell, nominal)
        except ValueError as error:
            count_skipped(counts, "damaged_segments", f"{path} ({error})")


def _segments(path: Path, counts: Counter[str], progress: Progress) -> Iterator[Any]:
    stanag = require("stanag4607", "reading STANAG 4607")
    limits, length = stanag.DecodeLimits(MAX_PACKET, MAX_PACKET), path.stat().st_size
    with path.open("rb") as stream:
        while header := stream.read(_HEADER_SIZE):
            size = int.from_bytes(header[2:6], "big")
            body = stream.read(size - _HEADER_SIZE) if _HEADER_SIZE <= size <= MAX_PACKET else None
            if body is None or len(header) + len(body) < size:
                if stream.tell() > _HEADER_SIZE:
                    count_skipped(counts, "cut_off_endings", f"{path}, byte {stream.tell()}")
                return
            progress(stream.tell() / length)
            try:
                yield from stanag.decode_packet(header + body, limits=limits).segments
            except ValueError as error:
                count_skipped(counts, "damaged_packets", f"{path} ({error})")


def _midnight(segment: Any) -> float:
    mission = require("stanag4607", "reading STANAG 4607").decode_mission_segment(segment)
    day = datetime(mission.reference_year, mission.reference_month, mission.reference_day, tzinfo=UTC)
    return day.timestamp()


def _first_midnight(path: Path) -> float:
    """Look ahead for the reference day, since a recording of a stream may begin between two mission segments."""
    segments = _segments(path, Counter(), lambda share: None)
    try:
        return next((_midnight(segment) for segment in segments if segment.segment_type == _MISSION), 0.0)
    except ValueError:
        return 0.0


def _nominal_sigmas(job: Any) -> tuple[float, float, float]:
    angle = job.nominal_cross_range_standard_deviation
    return (
        _stated(job.nominal_slant_range_standard_deviation_centimeters) / 100,
        _stated(job.nominal_radial_velocity_standard_deviation_centimeters_per_second) / 100,
        math.radians(_stated(angle and angle.degrees)),
    )


def _scans(dwells: Iterator[Dwell], origin: Origin, counts: Counter[str], path: Path) -> Iterator[Scan]:
    warned = False
    # A dwell with many reports comes in several segments.
    for time, group in itertools.groupby(dwells, key=lambda dwell: dwell.time):
        parts = list(group)
        centre = _phase_centre(parts[0].segment, origin)
        centres = np.array(
            [_ground(part.segment.center_latitude, part.segment.center_longitude, origin) for part in parts]
        )
        if not np.isfinite([*centre.position, *centres.flat]).all():
            count_skipped(counts, "dwells_beyond_the_horizon", str(path))
            continue
        sectors = [_sector(part.segment, at, centre) for part, at in zip(parts, centres, strict=True)]
        reports = [row for part in parts for row in _reports(part, origin, centre, counts, str(path))]
        scan = _scan(time, centre, np.array(reports).reshape(-1, 7), _union(sectors))
        if not warned and scan.sigmas is not None and np.isnan(scan.sigmas[:, AZIMUTH]).any():
            warned = True
            _log.warning("%s does not state its accuracy; set radar.sigma_range and radar.sigma_azimuth_deg", path)
        yield scan


def _scan(time: float, centre: PhaseCentre, reports: Floats, covered: Floats) -> Scan:
    heights = reports[:, 2][np.isfinite(reports[:, 2])]
    height = float(np.median(heights)) if len(heights) else 0.0
    # At rest on the ground, a target's range rate is just the platform's share.
    detections = measure(np.hstack([reports[:, :2], np.zeros((len(reports), 2))]), centre, height)
    detections[:, RANGE_RATE] += reports[:, 3]
    return Scan(time, centre, detections, reports[:, 4:], covered, height)


def _reports(
    dwell: Dwell, origin: Origin, centre: PhaseCentre, counts: Counter[str], where: str
) -> Iterator[list[float]]:
    """Yield x, y, height, radial velocity and the three sigmas of each report, with NaN for what it leaves out."""
    for index, target in enumerate(dwell.segment.targets):
        try:
            place = dwell.segment.target_location(index)
        except ValueError:
            place = None
        position = _ground(place.latitude, place.longitude, origin) if place else np.full(2, np.nan)
        if not np.isfinite(position).all():
            count_skipped(counts, "reports_without_position", where)
            continue
        rate = _given(target.radial_velocity_centimeters_per_second) / 100
        if _stated(target.wrap_velocity_centimeters_per_second) / 100 < UNAMBIGUOUS_SPEED:
            count_skipped(counts, "ambiguous_velocities", where)
            rate = math.nan
        sigmas = np.array([
            _stated(target.slant_range_uncertainty_centimeters) / 100,
            _stated(target.radial_velocity_uncertainty_centimeters_per_second) / 100,
            _stated(target.cross_range_uncertainty_decimeters) / 10 / max(math.dist(position, centre.position[:2]), 1),
        ])  # fmt: skip
        sigmas = np.where(np.isnan(sigmas), dwell.nominal_sigmas, sigmas)
        yield [*position, _given(target.geodetic_height_meters), rate, *sigmas]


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


def _stated(value: float | None) -> float:
    """Writers put 0 for a sigma or a wrap velocity that they do not know."""
    return _given(value or None)
