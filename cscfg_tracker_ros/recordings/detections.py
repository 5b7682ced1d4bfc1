"""The detections CSV: a row for each detection, with the state of the phase centre. Rows with one time are a scan."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple, TextIO

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.recording import Progress, count_skipped, in_time_order, state_guess
from cscfg_tracker_ros.recordings.tables.clock import LogClock, spread
from cscfg_tracker_ros.recordings.tables.dates import SECONDS
from cscfg_tracker_ros.recordings.tables.header import DEGREES, LENGTHS, SPEEDS, KnownColumn, KnownColumns, key_of
from cscfg_tracker_ros.recordings.tables.spool import Spool
from cscfg_tracker_ros.recordings.tables.table import Table, TableRows
from cscfg_tracker_ros.settings.input import InputSettings

_MEASURED = ("range", "range_rate", "azimuth_deg")
_PLATFORM = tuple(f"platform_{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz"))
_SIGMAS = tuple(f"sigma_{name}" for name in _MEASURED)
_CARRIERS = ("sensor", "radar", "aircraft", "uav", "drone", "ego", "plat")
COLUMNS: KnownColumns = {
    "range": KnownColumn(("slantrange", "rng"), LENGTHS),
    "range_rate": KnownColumn(("radialvelocity", "radialspeed", "dopplervelocity", "doppler", "rdot", "vr"), SPEEDS),
    "azimuth_deg": KnownColumn(("azimuth", "az"), DEGREES),
    "sigma_range": KnownColumn(("rangesigma", "rangestd"), LENGTHS),
    "sigma_range_rate": KnownColumn(("rangeratesigma", "rangeratestd"), SPEEDS),
    "sigma_azimuth_deg": KnownColumn(("sigmaazimuth", "azimuthsigma", "azimuthstd"), DEGREES),
} | {
    name: KnownColumn([carrier + name.partition("_")[2] for carrier in _CARRIERS], SPEEDS if "_v" in name else LENGTHS)
    for name in _PLATFORM
}

LONGEST_REVISIT = 30.0
"""Seconds. A hovering radar whose times usually step by more does not count in seconds."""
_FLYING = 1.0  # m/s. A slower platform's travel is lost in the noise of its position.

_log = logging.getLogger(__name__)


class _Dial(NamedTuple):
    """How a file counts azimuth."""

    radians_per_unit: float
    is_compass: bool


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


def read_detections(
    table: Table, scratch: IO[bytes], settings: InputSettings, counts: Counter[str], progress: Progress
) -> Iterator[Scan]:
    """Return the scans of a table in order of time.

    The whole table is parsed at once into the file `scratch`. So a mistake in its last line is found before any
    tracking, and rows in any order can be put together while memory holds only a few numbers a scan.
    """
    table.require(("time", "range", "azimuth_deg", *_PLATFORM, *["range_rate"] * ("range_rate" in table)))
    if "range_rate" not in table:
        _log.warning("%s has no range_rate column, so it is tracked by range and azimuth alone", table.path)
    measured = _MEASURED + _SIGMAS * any(name in table for name in _SIGMAS)
    present = [name for name in measured if name in table]
    spool, widest = Spool(scratch, len(measured)), 0.0
    for rows in table.read([*_PLATFORM, *present]):
        values = np.full((len(rows.lines), len(measured)), np.nan)
        values[:, [measured.index(name) for name in present]] = rows.values[:, len(_PLATFORM) :]
        kept = _usable(rows, counts, table.path)
        spool.add(np.column_stack([rows.stamps, rows.values[:, : len(_PLATFORM)]])[kept], values[kept])
        widest = np.abs(values[:, AZIMUTH]).max(initial=widest, where=np.isfinite(values[:, AZIMUTH]))
    heads = spool.close()
    stamps, states = heads[:, : -len(_PLATFORM)], heads[:, -len(_PLATFORM) :]
    if np.isnan(states).all():
        raise InputError(f"{table.path} has no row with a time and the platform's position and velocity")
    clock = LogClock(table.path, settings, table.time.unit)
    times = clock.seconds(stamps, lambda times: _pace(times, states), LONGEST_REVISIT)
    times = _with_fractions(times, states, table.path)
    states = _filled(times, states)
    dial = _state_meanings(table, widest, settings)

    def scans() -> Iterator[Scan]:
        done = 0
        for runs in in_time_order(times):
            centre = PhaseCentre(states[runs[0], :3], states[runs[0], 3:])
            yield _scan(float(times[runs[0]]), centre, spool.rows(runs), dial, counts, table.path)
            done += len(runs)
            progress(done / len(times))

    return scans()


def _usable(rows: TableRows, counts: Counter[str], path: Path) -> Bools:
    """Tell the rows with a time and a platform, and those of a scan that saw nothing and gives its time alone."""
    timed, is_bare = np.isfinite(rows.stamps[:, SECONDS]), np.isnan(rows.values).all(axis=1)
    placed = np.isfinite(rows.values[:, : len(_PLATFORM)]).all(axis=1) | is_bare
    for kind, lost in (("rows_without_time", ~timed & ~is_bare), ("rows_without_platform_state", timed & ~placed)):
        if lost.any():
            count_skipped(counts, kind, f"{path}, line {rows.lines[lost][0]}", count=int(lost.sum()))
    return timed & placed


@np.errstate(all="ignore")
def _flight_times(states: Floats) -> Floats:
    """Return the seconds that the platform needs from each state to the next, or NaN where it is too slow to tell."""
    velocity = (states[1:, 3:] + states[:-1, 3:]) / 2
    squared = (velocity**2).sum(axis=1)
    along = (np.diff(states[:, :3], axis=0) * velocity).sum(axis=1) / squared
    return np.where((squared > _FLYING**2) & np.isfinite(along), along, np.nan)


@np.errstate(all="ignore")
def _pace(times: Floats, states: Floats) -> float:
    """Return the seconds in one unit of time, by how far the platform flies from each time to the next."""
    firsts = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    ratios = _flight_times(states[firsts]) / np.diff(times[firsts])
    return float(np.median(ratios[ratios > 0])) if 2 * (ratios > 0).sum() > len(ratios) else math.nan


@np.errstate(all="ignore")
def _with_fractions(times: Floats, states: Floats, path: Path) -> Floats:
    """Tell apart the scans whose stamps were cut to whole seconds or minutes, by the platform's flight between them."""
    steps = np.diff(times)
    within = _flight_times(states)[steps == 0]
    if (times % 1).any() or (steps < 0).any() or 5 * (within > 0).sum() < max(len(steps), 1):
        return times
    tick = 1.0 if (times % 60).any() else 60.0
    scans_per_tick = len(times) / (np.count_nonzero(steps) + 1)
    if np.median(within[within > 0]) * scans_per_tick < tick / 2:
        return times
    state_guess(path, f"the stamps are cut to {tick:g} s, so rows with one time are told apart by the platform's place")
    return spread(times, tick)


@np.errstate(all="ignore")
def _filled(times: Floats, states: Floats) -> Floats:
    """Where a row gave its time alone, the platform flies on from the row before, or back from the first."""
    known = ~np.isnan(states[:, 0])
    source = np.maximum.accumulate(np.where(known, np.arange(len(times)), known.argmax()))
    filled: Floats = states[source]
    filled[~known, :3] += (filled[:, 3:] * (times - times[source])[:, None])[~known]
    return filled


def _state_meanings(table: Table, widest_azimuth: float, settings: InputSettings) -> _Dial:
    """Say how columns are read whose names leave doubt."""
    if "range_rate" in table and not key_of(table.title("range_rate")).startswith("rangerate"):
        meaning = "range rate, positive when receding, with the platform's motion included"
        state_guess(table.path, f"the column {table.title('range_rate')} is read as {meaning}")
    title, is_compass = table.title("azimuth_deg"), settings.azimuth_from == "north"
    has_unit = bool(table.found["azimuth_deg"].unit) or key_of(title) == "azimuthdeg"
    is_radians = not has_unit and widest_azimuth < 2 * math.pi + 0.01
    if not has_unit or not (is_compass or key_of(title).startswith("az")):
        unit = "an angle" if has_unit else "radians" if is_radians else "degrees"
        sense = "clockwise from north" if is_compass else "counter-clockwise from east"
        state_guess(table.path, f"the column {title} is read as {unit} {sense}; see input.azimuth_from")
    return _Dial(1.0 if is_radians else math.pi / 180, is_compass)


def _scan(time: float, centre: PhaseCentre, rows: Floats, dial: _Dial, counts: Counter[str], path: Path) -> Scan:
    usable = (rows[:, RANGE] > 0) & (rows[:, RANGE] < np.inf) & np.isfinite(rows[:, AZIMUTH])
    if not usable.all():
        bad = ~usable & ~np.isnan(rows[:, :3]).all(axis=1)
        count_skipped(counts, "bad_detections", f"{path}, time {time:.3f}", count=int(bad.sum()))
        rows = rows[usable]
    rows[:, AZIMUTH::3] *= dial.radians_per_unit
    if dial.is_compass:
        rows[:, AZIMUTH] = math.pi / 2 - rows[:, AZIMUTH]
    detections, sigmas = np.ascontiguousarray(rows[:, :3]), rows[:, 3:]
    detections[np.isinf(detections[:, RANGE_RATE]), RANGE_RATE] = np.nan
    if not sigmas.shape[1]:
        return Scan(time, centre, detections)
    return Scan(time, centre, detections, np.where((sigmas > 0) & (sigmas < np.inf), sigmas, np.nan))
