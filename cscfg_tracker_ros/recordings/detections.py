"""The detections CSV: a row for each detection, with the state of the phase centre. Rows with one time are a scan."""

import logging
import math
from array import array
from collections import Counter
from collections.abc import Iterator
from typing import IO, TextIO

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.recording import Progress, check_seconds, count_skipped, in_time_order
from cscfg_tracker_ros.recordings.table import TIME_NAMES, Columns, Table

_MEASURED = ("range", "range_rate", "azimuth_deg")
_PLATFORM = tuple(f"platform_{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz"))
_SIGMAS = tuple(f"sigma_{name}" for name in _MEASURED)
_ROW = ("time", *_MEASURED, *_PLATFORM, *_SIGMAS)
COLUMNS: Columns = dict.fromkeys(_ROW, ()) | {"time": TIME_NAMES}

_log = logging.getLogger(__name__)


class DetectionWriter:
    """Writes scans to an open text file."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        stream.write(",".join(("time", *_MEASURED, *_PLATFORM)) + "\n")

    def write(self, scan: Scan) -> None:
        """Write a row for each detection, or one row with no range for a scan that saw nothing."""
        platform = ",".join(f"{value:.4f}" for value in (*scan.phase_centre.position, *scan.phase_centre.velocity))
        measured = [
            f"{slant:.3f},{'' if math.isnan(rate) else f'{rate:.4f}'},{math.degrees(azimuth):.5f}"
            for slant, rate, azimuth in scan.detections.tolist()
        ]
        self._stream.writelines(f"{scan.time:.6f},{cells},{platform}\n" for cells in measured or [",,"])


def read_detections(table: Table, scratch: IO[bytes], counts: Counter[str], progress: Progress) -> Iterator[Scan]:
    """Return the scans of a table in order of time.

    The whole table is parsed at once into the file `scratch`. So a mistake in its last line is found before any
    tracking, and rows in any order can be put together while memory holds only a few numbers a scan.
    """
    table.require(("time", "range", "azimuth_deg", *_PLATFORM))
    if "range_rate" not in table:
        _log.warning("%s has no range_rate column, so it is tracked by range and azimuth alone", table.path)
    columns = [name for name in _ROW if name in table]
    times, offsets = _spool(table, columns, scratch, counts)
    if not len(times):
        raise InputError(f"{table.path} has no row with a time and the platform's position and velocity")
    check_seconds(times, table.path)
    places, has_sigmas = [_ROW.index(name) for name in columns], any(name in table for name in _SIGMAS)

    def scans() -> Iterator[Scan]:
        done = 0
        for runs in in_time_order(times):
            values = np.concatenate([_load(scratch, offsets[run], offsets[run + 1]) for run in runs])
            rows = np.full((len(values) // len(columns), len(_ROW)), np.nan)
            rows[:, places] = values.reshape(-1, len(columns))
            yield _scan(rows, has_sigmas, counts, str(table.path))
            done += len(runs)
            progress(done / len(times))

    return scans()


def _spool(table: Table, columns: list[str], scratch: IO[bytes], counts: Counter[str]) -> tuple[Floats, "array[int]"]:
    """Write the rows as numbers. Return the time and the offset of each run of rows with one time."""
    times, offsets = array("d"), array("q")
    platform = slice(columns.index(_PLATFORM[0]), columns.index(_PLATFORM[-1]) + 1)
    before: list[float] = []
    for numbers, _ in table.rows(columns):
        if before and all(map(math.isnan, numbers[1:])):
            # A scan that saw nothing may give its time alone.
            state = np.reshape(before[platform], (2, 3))
            numbers[platform] = [*(state[0] + state[1] * (numbers[0] - before[0])), *state[1]]
        if not math.isfinite(numbers[0]):
            count_skipped(counts, "rows_without_time", table.where)
        elif not math.isfinite(sum(numbers[platform])):
            count_skipped(counts, "rows_without_platform_state", table.where)
        else:
            if not times or numbers[0] != times[-1]:
                times.append(numbers[0])
                offsets.append(scratch.tell())
            scratch.write(array("d", numbers))
            before = numbers
    offsets.append(scratch.tell())
    return np.array(times), offsets


def _load(scratch: IO[bytes], start: int, end: int) -> Floats:
    scratch.seek(start)
    return np.frombuffer(scratch.read(end - start))


def _scan(rows: Floats, has_sigmas: bool, counts: Counter[str], where: str) -> Scan:
    time, centre = float(rows[0, 0]), PhaseCentre(rows[0, 4:7], rows[0, 7:10])
    detections, sigmas = rows[:, 1:4], rows[:, 10:]
    usable = (detections[:, RANGE] > 0) & np.isfinite(detections[:, [RANGE, AZIMUTH]]).all(axis=1)
    if not usable.all():
        for _ in range(int((~usable & ~np.isnan(detections).all(axis=1)).sum())):
            count_skipped(counts, "bad_detections", f"{where}, time {time:.3f}")
    detections, sigmas = detections[usable], sigmas[usable]
    detections[np.isinf(detections[:, RANGE_RATE]), RANGE_RATE] = np.nan
    detections[:, AZIMUTH] = np.radians(detections[:, AZIMUTH])
    if not has_sigmas:
        return Scan(time, centre, detections)
    sigmas[:, AZIMUTH] = np.radians(sigmas[:, AZIMUTH])
    return Scan(time, centre, detections, np.where((sigmas > 0) & (sigmas < np.inf), sigmas, np.nan))
