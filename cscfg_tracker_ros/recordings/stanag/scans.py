"""Makes a scan of each dwell of STANAG 4607.

A target report gives a place on the ground, and a radial velocity with the platform's motion taken out. Both are
turned back into the range, range rate and azimuth that the tracker models, so errors keep their long, thin shape.
"""

import itertools
import math
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.radar.scan import AZIMUTH, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.stanag.coverage import ExtentGuess, JobArea, Point, SurveyedGround, TargetReport, hull
from cscfg_tracker_ros.recordings.stanag.dwells import Dwell, stated
from cscfg_tracker_ros.recordings.stanag.fields import DwellSegment
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings.radar import RadarSettings

NOT_VEHICLES = {
    "aircraft": (3, 4, 18, 131, 132, 148),
    "ships": (6, 13, 134, 141),
    "persons": (9, 137),
    "animals": (11, 139),
    "beacons": (7, 135, 142, 143),  # A tagging device is 142 or 143, by edition.
    "rotators, clutter or phantoms": (5, 14, 15, 16, 133, 144, 145, 146),
}
"""Classes of field D32.10, live and simulated."""

_KIND_OF_CLASS = {number: kind for kind, numbers in NOT_VEHICLES.items() for number in numbers}
_EVEN_ODDS = 50  # Per cent. A class that is stated to be less likely than this is not believed.
_NEAR_ZERO = 100.0  # m. The sea is up to so far above or below the ellipsoid, from which heights count.
_MOST_RESCALED = 2.0  # Of a radial velocity. Only under the aircraft does a report's height matter more.
_STRENGTHS = ("cross_section", "signal_to_noise")  # The better cue first.
_REPORTED: tuple[str, ...] = ("classification", "class_percent", "height", "radial_velocity", "wrap_velocity")
_REPORTED += ("sigma_range", "sigma_cross_range", "sigma_radial_velocity")
_MAX_JOBS = 64


@dataclass
class _Platform:
    """What is known of a platform from its earlier dwells. `strengths` are the fields that have been other than 0."""

    level: float
    extents: ExtentGuess = field(default_factory=ExtentGuess)
    survey: SurveyedGround = field(default_factory=SurveyedGround)
    strengths: set[str] = field(default_factory=set)
    jobs: dict[tuple[tuple[float, float], ...], JobArea] = field(default_factory=dict)


class ScanMaker:
    """Converts the dwells of any number of platforms into the frame of `origin`.

    A dwell holds few reports, so they are converted one by one: arrays would cost more than they save.
    """

    def __init__(self, roadmap: Roadmap, origin: Origin, radar: RadarSettings, warn: Warn) -> None:
        self._roadmap, self._origin, self._radar, self._warn = roadmap, origin, radar, warn
        self._platforms: dict[str, _Platform] = {}
        self._said: set[str] = set()

    def scans(self, dwells: Iterable[Dwell]) -> Iterator[Scan]:
        """Yield the scans of dwells that are in order of time."""
        for _, at_once in itertools.groupby(dwells, key=lambda dwell: dwell.time):
            # A dwell with many reports comes in several segments, and two platforms may look at the same time.
            looks: dict[str, dict[bytes, Dwell]] = {}
            for dwell in at_once:
                if looks.setdefault(dwell.sensor, {}).setdefault(dwell.body, dwell) is not dwell:
                    self._warn("repeated_dwells", "skipping dwells that came twice")
            yield from filter(None, (self._scan(list(parts.values())) for parts in looks.values()))

    def _scan(self, parts: list[Dwell]) -> Scan | None:
        first, fields = parts[0], parts[0].segment.fields
        if first.sensor not in self._platforms:
            self._platforms[first.sensor] = _Platform(self._radar.ground_height)
        platform = self._platforms[first.sensor]
        places = [self._places(part.segment) for part in parts]
        under, middles = places[0][0], [part[1] for part in places]
        if not all(map(math.isfinite, itertools.chain(under, *middles))):
            self._warn("dwells_beyond_the_horizon", "skipping dwells beyond the horizon")
            return None
        reports = [r for part, at in zip(parts, places, strict=True) for r in self._reports(part, at, platform)]
        areas = [self._area(part, under, at, reports, platform) for part, at in zip(parts, middles, strict=True)]
        known = [area for area in areas if area is not None]
        covered = hull(known) if len(known) == len(areas) else None
        job = self._job_area(first, platform)
        job.check(first.time, under, reports)
        position, velocity = (*under, fields["sensor_altitude"]), _velocity(fields)
        detections, wraps = self._detections(reports, position, velocity, platform)
        if any(math.isnan(report.sigmas[AZIMUTH]) for report in reports):
            self._say_once("accuracy", "no accuracy is stated; set radar.sigma_range and radar.sigma_azimuth_deg")
        return Scan(
            first.time,
            PhaseCentre(np.array(position), np.array(velocity)),
            np.array(detections),
            np.array([report.sigmas for report in reports]),
            covered,
            platform.level,
            _mean([part.job.detection_probability for part in parts]),
            _mean([part.job.false_alarm_density for part in parts]),
            sensor=first.sensor,
            min_detectable_velocity=_mean([_blind_speed(part) for part in parts]),
            strengths=_unless_unknown([report.strength for report in reports]),
            wrap_velocities=_unless_unknown(wraps),
            surveyed=platform.survey.add(first.time, middles[0], covered, job),
        )

    def _places(self, segment: DwellSegment) -> list[list[float]]:
        """Return x, y of the sensor, of the dwell's centre, and of each report."""
        middle, fields = middle_of(segment), segment.fields
        latitudes = [fields["sensor_latitude"], middle[0], *_coordinates(segment, "latitude")]
        longitudes = [fields["sensor_longitude"], middle[1], *_coordinates(segment, "longitude")]
        places: list[list[float]] = self._origin.to_local(latitudes, list(map(_signed, longitudes))).tolist()
        return places

    def _area(
        self, dwell: Dwell, under: Point, middle: Point, reports: Sequence[TargetReport], platform: _Platform
    ) -> Floats | None:
        half_angle, half_depth = math.radians(dwell.segment.fields["half_angle"]), dwell.segment.fields["half_depth"]
        if not (half_angle and half_depth):
            self._say_once("extents", "dwells give their extent as 0, so it is guessed from the beam's steps")
            if not _has_middle(dwell.segment):
                return None
        return platform.extents.area(under, middle, half_angle, half_depth, reports)

    def _job_area(self, dwell: Dwell, platform: _Platform) -> JobArea:
        corners = dwell.job.area
        if corners not in platform.jobs:
            if len(platform.jobs) >= _MAX_JOBS:
                platform.jobs.clear()
            platform.jobs[corners] = JobArea(self._origin.to_local(*np.reshape(corners, (-1, 2)).T))
        return platform.jobs[corners]

    def _detections(
        self, reports: Sequence[TargetReport], position: Point, velocity: Point, platform: _Platform
    ) -> tuple[list[tuple[float, float, float]], list[float]]:
        """Return the detections and wrap velocities of reports, as if on the ground that the tracker will assume.

        That is the terrain, raised by one level for the scan: that of its reports, or else the last that was known.
        """
        terrain, heights = [0.0] * len(reports), [report.height for report in reports]
        if reports and self._roadmap.has_terrain:
            terrain = self._roadmap.ground(np.array([report[:2] for report in reports])).tolist()
        if self._radar.ground_height or self._roadmap.has_terrain or abs(platform.level) > _NEAR_ZERO:
            heights = list(map(stated, heights))  # 0 stands for unknown, since the ground is elsewhere.
        if known := [height - below for height, below in zip(heights, terrain, strict=True) if math.isfinite(height)]:
            platform.level = statistics.median_low(known)  # Whatever flies and has no class is on the high side.
        detections, wraps = [], []
        for report, height, below in zip(reports, heights, terrain, strict=True):
            east, north, up = report.x - position[0], report.y - position[1], below + platform.level - position[2]
            slant = max(math.hypot(east, north, up), 1e-9)
            # From above or below the assumed ground, the same speed has another share along the line of sight.
            share = 1.0 if math.isnan(height) else math.hypot(east, north, height - position[2]) / slant
            share = min(max(share, 1 / _MOST_RESCALED), _MOST_RESCALED)
            closing = (east * velocity[0] + north * velocity[1] + up * velocity[2]) / slant
            detections.append((slant, report.radial_velocity * share - closing, math.atan2(north, east)))
            wraps.append(report.wrap_velocity * share)
        return detections, wraps

    def _reports(self, dwell: Dwell, places: list[list[float]], platform: _Platform) -> Iterator[TargetReport]:
        """Yield the reports that may be of vehicles."""
        segment, (under, _, *spots), nominal = dwell.segment, places, dwell.job.sigmas
        if not spots:
            return
        platform.strengths.update(name for name in _STRENGTHS if any(segment.reports.get(name, ())))
        strength_field = next((name for name in _STRENGTHS if name in platform.strengths), "")
        rows = zip(spots, *map(segment.column, (*_REPORTED, strength_field)), strict=True)
        for (x, y), number, percent, height, speed, wrap, along, across, sigma_speed, strength in rows:
            if number in _KIND_OF_CLASS and not 0 < percent < _EVEN_ODDS:
                text = f"skipping reports that are not vehicles, such as those classed as {_KIND_OF_CLASS[number]}"
                self._warn("reports_that_are_not_vehicles", text)
            elif not math.isfinite(x + y):
                self._warn("reports_without_position", "skipping reports without position")
            else:
                sigmas = (
                    along if along > 0 else nominal[0],
                    sigma_speed if sigma_speed > 0 else nominal[1],
                    across / max(math.dist((x, y), under), 1.0) if across > 0 else nominal[2],
                )
                yield TargetReport(x, y, height, speed, stated(wrap), strength, sigmas)

    def _say_once(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._warn(kind, text, count=0)


def middle_of(segment: DwellSegment) -> tuple[float, float]:
    """Return the latitude and longitude of a dwell's centre or, where that is left at 0, of its sensor."""
    name = "centre" if _has_middle(segment) else "sensor"
    return segment.fields[f"{name}_latitude"], _signed(segment.fields[f"{name}_longitude"])


def _has_middle(segment: DwellSegment) -> bool:
    fields = segment.fields
    return bool(fields["centre_latitude"] or fields["centre_longitude"] or fields["half_angle"] or fields["half_depth"])


def _coordinates(segment: DwellSegment, axis: str) -> Sequence[float]:
    """Return the latitudes or longitudes of the reports, which may be given in steps from the dwell's centre."""
    if axis in segment.reports:
        return segment.reports[axis]
    middle, step = segment.fields[f"centre_{axis}"], segment.fields.get(f"{axis}_scale", math.nan)
    return [middle + steps * step for steps in segment.column(f"delta_{axis}")]


def _signed(longitude: float) -> float:
    return (longitude + 180) % 360 - 180


def _velocity(fields: Mapping[str, float]) -> tuple[float, float, float]:
    """Where the sensor's velocity is left out, zero does no harm: it is added to range rates and taken out again."""
    track, speed = math.radians(fields.get("sensor_track", 0.0)), fields.get("sensor_speed", 0.0)
    return speed * math.sin(track), speed * math.cos(track), fields.get("sensor_climb", 0.0)


def _blind_speed(dwell: Dwell) -> float:
    own = stated(dwell.segment.fields.get("min_detectable_velocity"))
    return dwell.job.min_detectable_velocity if math.isnan(own) else own


def _mean(values: list[float]) -> float | None:
    known = [value for value in values if not math.isnan(value)]
    return sum(known) / len(known) if known else None


def _unless_unknown(values: list[float]) -> Floats | None:
    return None if all(map(math.isnan, values)) else np.array(values)
