"""The dwells in STANAG 4607 packets, each with its own platform's clock and its own job's figures.

A stream may hold several platforms, and several jobs of each. It repeats their definitions now and then, so a
recording can begin with dwells whose mission and job come only later.
"""

import functools
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from cscfg_tracker_ros.recordings.stanag.fields import DwellSegment, decode_dwell
from cscfg_tracker_ros.recordings.stanag.packets import Skip, library

MISSION, DWELL, JOB_DEFINITION = 1, 2, 5
"""Types of segment."""
DAY = 86_400


class JobDefinition(NamedTuple):
    """What a job definition states, or NaN. The sigmas are of range, range rate and azimuth; the density is per m^2.

    `area` has the latitude and longitude of each corner of the ground that the radar was asked to watch.
    """

    sigmas: tuple[float, float, float] = (math.nan,) * 3
    detection_probability: float = math.nan
    false_alarm_density: float = math.nan
    min_detectable_velocity: float = math.nan
    area: tuple[tuple[float, float], ...] = ()


class Dwell(NamedTuple):
    """A dwell segment, with its Unix time, its platform's id and its job. `body` tells one that came twice."""

    time: float
    segment: DwellSegment
    sensor: str
    job_id: int
    job: JobDefinition
    body: bytes


class Definitions:
    """The reference day of each platform's missions, and its jobs."""

    def __init__(self) -> None:
        self._midnights: dict[bytes, dict[int, float]] = {}
        self._jobs: dict[bytes, dict[int, JobDefinition]] = {}

    def learn(self, packet: Any, skip: Skip, *, replace: bool = True) -> None:
        """Take the definitions in a packet. Without `replace`, only those that are new."""
        header = packet.header
        for segment in packet.segments:
            try:
                if segment.segment_type == MISSION:
                    midnight = _midnight(library().decode_mission_segment(segment))
                    if replace or header.mission_id not in self._midnights.get(header.platform_id, ()):
                        self._midnights.setdefault(header.platform_id, {})[header.mission_id] = midnight
                elif segment.segment_type == JOB_DEFINITION:
                    job = library().decode_job_definition_segment(segment)
                    if replace or job.job_id not in self._jobs.get(header.platform_id, ()):
                        self._jobs.setdefault(header.platform_id, {})[job.job_id] = _job(job)
            except ValueError as error:
                skip("damaged_segments", f"({error})")

    def knows(self, header: Any) -> bool:
        """Tell whether both the mission and the job of a packet have been defined."""
        return header.mission_id in self._midnights.get(header.platform_id, ()) and self._job(header) is not None

    def midnight(self, header: Any) -> float | None:
        """A mission that is never defined is taken to be on the day of another, by choice of the same platform."""
        days = self._midnights.get(header.platform_id) or next(iter(self._midnights.values()), {})
        return days.get(header.mission_id, next(iter(days.values()), None))

    def dwells(self, packet: Any, skip: Skip) -> Iterator[Dwell]:
        """Yield the dwells of a packet. With no mission at all, their times count from 0."""
        header = packet.header
        for segment in packet.segments:
            if segment.segment_type == DWELL:
                try:
                    dwell = decode_dwell(segment.payload)
                except ValueError as error:
                    skip("damaged_segments", f"({error})")
                    continue
                time = (self.midnight(header) or 0.0) + dwell.fields["milliseconds"] / 1000
                job = self._job(header) or JobDefinition()
                yield Dwell(time, dwell, sensor_of(header.platform_id), header.job_id, job, segment.payload)

    def _job(self, header: Any) -> JobDefinition | None:
        """A dwell that names no job, as 0, is of its platform's only one."""
        jobs = self._jobs.get(header.platform_id, {})
        return next(iter(jobs.values())) if len(jobs) == 1 and not header.job_id else jobs.get(header.job_id)


def has_dwell(packet: Any) -> bool:
    return any(segment.segment_type == DWELL for segment in packet.segments)


@functools.lru_cache(maxsize=64)
def sensor_of(platform_id: bytes) -> str:
    """Return the id of a platform, as text that is safe to show."""
    return "".join(letter for letter in platform_id.decode("latin-1") if letter.isprintable()).strip()


def stated(value: float | None) -> float:
    """Writers put 0 for a figure that they do not know."""
    return float(value) if value else math.nan


def _midnight(mission: Any) -> float:
    return datetime(mission.reference_year, mission.reference_month, mission.reference_day, tzinfo=UTC).timestamp()


def _job(job: Any) -> JobDefinition:
    angle, percent = job.nominal_cross_range_standard_deviation, stated(job.nominal_detection_probability_percent)
    return JobDefinition(
        (
            stated(job.nominal_slant_range_standard_deviation_centimeters) / 100,
            stated(job.nominal_radial_velocity_standard_deviation_centimeters_per_second) / 100,
            math.radians(stated(angle and angle.degrees)),
        ),
        percent / 100 if percent <= 100 else math.nan,
        10 ** (-stated(job.nominal_false_alarm_density_negative_decibels) / 10),
        stated(job.nominal_minimum_detectable_velocity_decimeters_per_second) / 10,
        tuple((float(latitude.degrees), float(longitude.degrees)) for latitude, longitude in job.bounding_area),
    )
