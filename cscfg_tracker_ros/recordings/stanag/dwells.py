"""The dwells of a STANAG 4607 file, each with its own platform's clock and its own job's figures.

A stream may hold several platforms, and several jobs of each. It repeats their definitions now and then, so a
recording can begin with dwells whose mission and job come only later.
"""

import heapq
import math
import mmap
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.text import MEBIBYTE
from cscfg_tracker_ros.recordings.recording import REORDER_SECONDS, Progress, count_skipped

MAX_PACKET = 16 * MEBIBYTE

_HEADER_SIZE = 32
_HEADER = re.compile(rb"[1-9]\d\x00...[ -~\x00]{2}[\x00-\x05][ -~\x00]{2}...[ -~\x00]{10}", re.DOTALL)
"""The edition, the size, the nation, the classification and its system, three bytes of flags, and the platform."""
_MISSION, _DWELL, _JOB_DEFINITION = 1, 2, 5
_MAX_HELD = 10_000  # Dwells that wait to be put in order.


class JobDefinition(NamedTuple):
    """What a job definition states, or NaN. The sigmas are of range, range rate and azimuth; the density is per m^2."""

    sigmas: tuple[float, float, float] = (math.nan,) * 3
    detection_probability: float = math.nan
    false_alarm_density: float = math.nan
    min_detectable_velocity: float = math.nan


class Dwell(NamedTuple):
    """A decoded dwell segment, its time, its platform's id, and its job."""

    time: float
    segment: Any
    platform: bytes
    job: JobDefinition


class _Definitions:
    """The reference day of each platform's missions, and its jobs."""

    def __init__(self) -> None:
        self.midnights: dict[bytes, dict[int, float]] = {}
        self.jobs: dict[bytes, dict[int, JobDefinition]] = {}

    def take(self, header: Any, segment: Any, *, replace: bool) -> None:
        stanag = _library()
        if segment.segment_type == _MISSION:
            mission, midnights = stanag.decode_mission_segment(segment), self.midnights
            day = datetime(mission.reference_year, mission.reference_month, mission.reference_day, tzinfo=UTC)
            if replace or header.mission_id not in midnights.get(header.platform_id, ()):
                midnights.setdefault(header.platform_id, {})[header.mission_id] = day.timestamp()
        elif segment.segment_type == _JOB_DEFINITION:
            job = stanag.decode_job_definition_segment(segment)
            if replace or job.job_id not in self.jobs.get(header.platform_id, ()):
                self.jobs.setdefault(header.platform_id, {})[job.job_id] = _job(job)

    def knows(self, header: Any) -> bool:
        platform = header.platform_id
        return header.mission_id in self.midnights.get(platform, ()) and header.job_id in self.jobs.get(platform, ())

    def midnight(self, header: Any) -> float:
        """A mission that is never defined is taken to be on the day of another, by choice of the same platform."""
        days = self.midnights.get(header.platform_id) or next(iter(self.midnights.values()), {})
        return days.get(header.mission_id, next(iter(days.values()), 0.0))

    def job(self, header: Any) -> JobDefinition:
        """A dwell that names no job, as 0, is of its platform's only one."""
        jobs = self.jobs.get(header.platform_id, {})
        if len(jobs) == 1 and not header.job_id:
            return next(iter(jobs.values()))
        return jobs.get(header.job_id, JobDefinition())


def read_dwells(path: Path, counts: Counter[str], progress: Progress = lambda share: None) -> Iterator[Dwell]:
    """Yield the dwells that can be decoded, in order of time if they are only seconds out of it."""
    held: list[tuple[float, int, Dwell]] = []
    for number, dwell in enumerate(_as_filed(path, counts, progress)):
        is_far_back = bool(held) and dwell.time < held[0][0] - REORDER_SECONDS  # The tracker tells a loop from a slip.
        while held and (is_far_back or held[0][0] < dwell.time - REORDER_SECONDS or len(held) > _MAX_HELD):
            yield heapq.heappop(held)[2]
        heapq.heappush(held, (dwell.time, number, dwell))
    yield from (dwell for _, _, dwell in sorted(held))


def stated(value: float | None) -> float:
    """Writers put 0 for a figure that they do not know."""
    return float(value) if value else math.nan


def _as_filed(path: Path, counts: Counter[str], progress: Progress) -> Iterator[Dwell]:
    definitions, has_looked_ahead = _Definitions(), False
    for header, segment in _segments(path, counts, progress):
        try:
            if segment.segment_type != _DWELL:
                definitions.take(header, segment, replace=True)
                continue
            if not (has_looked_ahead or definitions.knows(header)):
                has_looked_ahead = True
                for later in _segments(path, Counter(), lambda share: None, quietly=True):
                    with suppress(ValueError):
                        definitions.take(*later, replace=False)
            dwell = _library().decode_dwell_segment(segment, max_target_reports=1 << 16)
            time = definitions.midnight(header) + dwell.dwell_time_milliseconds / 1000
            yield Dwell(time, dwell, header.platform_id, definitions.job(header))
        except ValueError as error:
            count_skipped(counts, "damaged_segments", f"{path} ({error})")


def _segments(path: Path, counts: Counter[str], progress: Progress, *, quietly: bool = False) -> Iterator[Any]:
    """Yield each segment after the header of its packet. After damage, go on at the next thing like a header."""
    stanag = _library()
    limits, length, start = stanag.DecodeLimits(MAX_PACKET, MAX_PACKET), path.stat().st_size, 0
    if not length:
        return
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while start < length:
            end = start + int.from_bytes(data[start + 2 : start + 6], "big")
            try:
                if not start + _HEADER_SIZE <= end <= min(start + MAX_PACKET, length):
                    raise ValueError("its size is wrong")
                packet = stanag.decode_packet(data[start:end], limits=limits)
            except ValueError as error:
                found = _HEADER.search(data, start + 1)
                following = found.start() if found else length
                if not quietly and (start or found):
                    kind = "damaged_packets" if found or end == length else "cut_off_endings"
                    count_skipped(counts, kind, f"{path}, bytes {start} to {following} ({error})")
                start = following
            else:
                progress((start := end) / length)
                yield from ((packet.header, segment) for segment in packet.segments)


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
    )


def _library() -> Any:
    return require("stanag4607", "reading STANAG 4607")
