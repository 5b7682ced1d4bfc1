"""Makes a scan of each dwell of STANAG 4607.

A target report gives a place on the ground, and a radial velocity with the platform's motion taken out. Both are
turned back into the range, range rate and azimuth that the tracker models, so errors keep their long, thin shape.
"""

import itertools
import math
import statistics
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.radar.scan import AZIMUTH, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.stanag.coverage import ExtentGuess, SurveyedGround, hull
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
_SMALLEST_JOB = 10.0  # m

# The columns of a table of reports.
_PLACE, _HEIGHT, _SPEED, _WRAP, _STRENGTH, _SIGMAS = slice(0, 2), 2, 3, 4, 5, slice(6, 9)


@dataclass
class _Platform:
    """What is known of a platform from its earlier dwells. `strengths` are the fields that have been other than 0."""

    level: float
    extents: ExtentGuess = field(default_factory=ExtentGuess)
    survey: SurveyedGround = field(default_factory=SurveyedGround)
    strengths: set[str] = field(default_factory=set)
    job_corners: tuple[tuple[float, float], ...] = ()
    job_area: Floats | None = None


class ScanMaker:
    """Converts the dwells of any number of platforms into the frame of `origin`."""

    def __init__(self, roadmap: Roadmap, origin: Origin, radar: RadarSettings, warn: Warn) -> None:
        self._roadmap, self._origin, self._radar, self._warn = roadmap, origin, radar, warn
        self._sensors: dict[str, _Platform] = {}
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
        first = parts[0]
        if first.sensor not in self._sensors:
            self._sensors[first.sensor] = _Platform(self._radar.ground_height)
        sensor, centre = self._sensors[first.sensor], _phase_centre(first.segment.fields, self._origin)
        middles = np.array([self._origin.to_local(*middle_of(part.segment)) for part in parts])
        if not (np.isfinite(centre.position).all() and np.isfinite(middles).all()):
            self._warn("dwells_beyond_the_horizon", "skipping dwells beyond the horizon")
            return None
        reports = np.vstack([self._reports(part, centre, sensor) for part in parts])
        places, under = reports[:, _PLACE], centre.position[:2]
        areas = [self._area(part, under, middle, places, sensor) for part, middle in zip(parts, middles, strict=True)]
        known = [area for area in areas if area is not None]
        covered = hull(known) if len(known) == len(areas) else None
        detections, wraps = self._detections(reports, centre, sensor)
        if np.isnan(reports[:, _SIGMAS][:, AZIMUTH]).any():
            self._say_once("accuracy", "no accuracy is stated; set radar.sigma_range and radar.sigma_azimuth_deg")
        return Scan(
            first.time,
            centre,
            detections,
            reports[:, _SIGMAS],
            covered,
            sensor.level,
            _mean(part.job.detection_probability for part in parts),
            _mean(part.job.false_alarm_density for part in parts),
            sensor=first.sensor,
            min_detectable_velocity=_mean(map(_blind_speed, parts)),
            strengths=_unless_unknown(reports[:, _STRENGTH]),
            wrap_velocities=_unless_unknown(wraps),
            surveyed=sensor.survey.add(first.time, under, covered, self._job_area(first, sensor), places),
        )

    def _area(self, dwell: Dwell, under: Floats, middle: Floats, places: Floats, sensor: _Platform) -> Floats | None:
        half_angle, half_depth = math.radians(dwell.segment.fields["half_angle"]), dwell.segment.fields["half_depth"]
        if not (half_angle and half_depth):
            self._say_once("extents", "dwells give their extent as 0, so it is guessed from the beam's steps")
        if not _has_middle(dwell.segment):
            return None
        return sensor.extents.area(under, middle, half_angle, half_depth, places)

    def _job_area(self, dwell: Dwell, sensor: _Platform) -> Floats | None:
        if dwell.job.area != sensor.job_corners:
            sensor.job_corners, sensor.job_area = dwell.job.area, None
            corners = self._origin.to_local(*np.reshape(dwell.job.area, (-1, 2)).T)
            if len(corners) and np.isfinite(corners).all() and np.ptp(corners, axis=0).min() > _SMALLEST_JOB:
                sensor.job_area = corners
        return sensor.job_area

    def _detections(self, reports: Floats, centre: PhaseCentre, sensor: _Platform) -> tuple[Floats, Floats]:
        """Return the detections and wrap velocities of reports, as if on the ground that the tracker will assume.

        That is the terrain, raised by one level for the scan: that of its reports, or else the last that was known.
        """
        if not len(reports):
            return np.zeros((0, 3)), np.zeros(0)
        places, heights = reports[:, _PLACE], reports[:, _HEIGHT]
        terrain = self._roadmap.ground(places)
        if self._radar.ground_height or self._roadmap.has_terrain or abs(sensor.level) > _NEAR_ZERO:
            heights = np.where(heights == 0, np.nan, heights)  # It stands for unknown, since the ground is elsewhere.
        if len(known := (heights - terrain)[np.isfinite(heights)]):
            sensor.level = float(statistics.median_low(known))  # Whatever flies and has no class is on the high side.
        sight = np.column_stack([places, terrain + sensor.level]) - centre.position
        slant = np.maximum(np.linalg.norm(sight, axis=1), 1e-9)
        # From above or below the assumed ground, the same speed has another share along the line of sight.
        shares = np.hypot(np.hypot(sight[:, 0], sight[:, 1]), heights - centre.position[2]) / slant
        shares = np.where(np.isnan(shares), 1.0, shares).clip(1 / _MOST_RESCALED, _MOST_RESCALED)
        rates = reports[:, _SPEED] * shares - sight @ centre.velocity / slant
        return np.column_stack([slant, rates, np.arctan2(sight[:, 1], sight[:, 0])]), reports[:, _WRAP] * shares

    def _reports(self, dwell: Dwell, centre: PhaseCentre, sensor: _Platform) -> Floats:
        """Return a row for each report that may be a vehicle's, with NaN for what it leaves out."""
        segment = dwell.segment
        if not segment.reports:
            return np.zeros((0, _SIGMAS.stop))
        latitudes, longitudes = _coordinates(segment)
        places = self._origin.to_local(np.where(abs(latitudes) <= 90, latitudes, np.nan), longitudes)
        kept, is_placed = self._are_vehicles(segment), np.isfinite(places).all(axis=1)
        if lost := int((kept & ~is_placed).sum()):
            self._warn("reports_without_position", "skipping reports without position", count=lost)
        names = ("wrap_velocity", "sigma_range", "sigma_radial_velocity", "sigma_cross_range")
        figures = np.column_stack([segment.column(name) for name in names])
        figures[figures == 0] = np.nan
        wraps, sigmas = figures[:, 0], figures[:, 1:]
        sigmas[:, AZIMUTH] /= np.maximum(np.hypot(*(places - centre.position[:2]).T), 1.0)
        sigmas = np.where(np.isnan(sigmas), dwell.job.sigmas, sigmas)
        sensor.strengths.update(name for name in _STRENGTHS if name in segment.reports and segment.reports[name].any())
        strengths = segment.column(next((name for name in _STRENGTHS if name in sensor.strengths), ""))
        columns = [places, segment.column("height"), segment.column("radial_velocity"), wraps, strengths, sigmas]
        return np.column_stack(columns)[kept & is_placed]

    def _are_vehicles(self, segment: DwellSegment) -> Bools:
        classes, percents = segment.column("classification"), segment.column("class_percent")
        kept = np.ones(len(classes), dtype=bool)
        for number in _KIND_OF_CLASS.keys() & set(classes.tolist()):
            others = (classes == number) & ~((percents > 0) & (percents < _EVEN_ODDS))
            if count := int(others.sum()):
                text = f"skipping reports that are not vehicles, such as those classed as {_KIND_OF_CLASS[number]}"
                self._warn("reports_that_are_not_vehicles", text, count=count)
                kept &= ~others
        return kept

    def _say_once(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._warn(kind, text, count=0)


def middle_of(segment: DwellSegment) -> tuple[float, float]:
    """Return the latitude and longitude of a dwell's centre or, where that is left at 0, of its sensor."""
    name = "centre" if _has_middle(segment) else "sensor"
    return segment.fields[f"{name}_latitude"], (segment.fields[f"{name}_longitude"] + 180) % 360 - 180


def _has_middle(segment: DwellSegment) -> bool:
    return any(segment.fields[name] for name in ("centre_latitude", "centre_longitude", "half_angle", "half_depth"))


def _coordinates(segment: DwellSegment) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of the reports, which may be given in steps from the dwell's centre."""

    def along(axis: str) -> Floats:
        if axis in segment.reports:
            return segment.reports[axis]
        step = segment.fields.get(f"{axis}_scale", math.nan)
        return segment.fields[f"centre_{axis}"] + segment.column(f"delta_{axis}") * step

    return along("latitude"), (along("longitude") + 180) % 360 - 180


def _phase_centre(fields: Mapping[str, float], origin: Origin) -> PhaseCentre:
    """Where the sensor's velocity is left out, zero does no harm: it is added to range rates and taken out again."""
    east, north = origin.to_local(fields["sensor_latitude"], (fields["sensor_longitude"] + 180) % 360 - 180)
    track, speed = math.radians(fields.get("sensor_track", 0.0)), fields.get("sensor_speed", 0.0)
    velocity = speed * math.sin(track), speed * math.cos(track), fields.get("sensor_climb", 0.0)
    return PhaseCentre(np.array([east, north, fields["sensor_altitude"]]), np.array(velocity))


def _blind_speed(dwell: Dwell) -> float:
    own = stated(dwell.segment.fields.get("min_detectable_velocity"))
    return dwell.job.min_detectable_velocity if math.isnan(own) else own


def _mean(values: Iterable[float]) -> float | None:
    known = [value for value in values if not math.isnan(value)]
    return statistics.fmean(known) if known else None


def _unless_unknown(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values
