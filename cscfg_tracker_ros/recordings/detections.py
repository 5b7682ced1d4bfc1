"""The detections CSV: a row for each detection, with the state of the phase centre. Rows with one time are a scan."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, NamedTuple, TextIO

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.common.text import as_cell
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.ordering import MAX_SENSORS
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.recording import Progress, count_skipped, in_time_order, state_guess
from cscfg_tracker_ros.recordings.tables.cells import parse_number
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


def _number_or_blank(cell: str, mark: str) -> float:
    """A column that the tracker can do without never stops a run."""
    try:
        return parse_number(cell, mark)
    except ValueError:
        return math.nan


_STRENGTHS = "rcs crosssection radarcrosssection snr signaltonoise signaltonoiseratio amplitude"
_SENSORS = "sensorid sensorname radar radarid platform platformid aircraft aircraftid uav uavid"
_DECIBELS = dict.fromkeys(("db", "dbsm", "dbm2"), 1.0)
EXTRA_COLUMNS: KnownColumns = {
    "strength": KnownColumn(_STRENGTHS.split(), _DECIBELS, parse=_number_or_blank),
    "wrap_velocity": KnownColumn(("maxunambiguousvelocity",), SPEEDS, parse=_number_or_blank),
    "min_detectable_velocity": KnownColumn(
        ("mdv", "minimumdetectablevelocity", "blindspeed"), SPEEDS, parse=_number_or_blank
    ),
    "sensor": KnownColumn(_SENSORS.split(), parse=None),
}
"""Columns that do not show a table to be of detections, since other logs have them too."""

LONGEST_REVISIT = 30.0
"""Seconds. A hovering radar whose times usually step by more does not count in seconds."""
_FLYING = 1.0  # m/s. A slower platform's travel is lost in the noise of its position.

_log = logging.getLogger(__name__)


class _Dial(NamedTuple):
    """How a file counts azimuth."""

    radians_per_unit: float
    is_compass: bool


class DetectionWriter:
    """Writes scans to an open text file, with the columns `strength` and `sensor` if they are asked for."""

    def __init__(self, stream: TextIO, *, strengths: bool = False, sensors: bool = False) -> None:
        self._stream, self._has_strengths, self._has_sensors = stream, strengths, sensors
        stream.write(
            ",".join(("time", *_MEASURED, *_PLATFORM, *["sensor"] * sensors, *["strength"] * strengths)) + "\n"
        )

    def write(self, scan: Scan) -> None:
        """Write a row for each detection, or one row with no range for a scan that saw nothing."""
        platform = ",".join(f"{value:.4f}" for value in (*scan.phase_centre.position, *scan.phase_centre.velocity))
        platform += f",{as_cell(scan.sensor)}" * self._has_sensors
        measured = [
            f"{slant:.3f},{_cell(rate, 4)},{math.degrees(azimuth):.5f}"
            for slant, rate, azimuth in scan.detections.tolist()
        ]
        strengths = [] if scan.strengths is None else scan.strengths.tolist()
        for cells, strength in itertools.zip_longest(measured or [",,"], strengths, fillvalue=math.nan):
            ending = f",{_cell(strength, 1)}" * self._has_strengths
            self._stream.write(f"{scan.time:.6f},{cells},{platform}{ending}\n")


def _cell(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"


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
    names = [name for name in (*_MEASURED, *_SIGMAS, *EXTRA_COLUMNS) if name in table and name != "sensor"]
    spool, widest, first = Spool(scratch, len(names)), 0.0, len(_PLATFORM)
    for rows in table.read([*_PLATFORM, *names, *["sensor"] * ("sensor" in table)]):
        values = rows.values[:, first : first + len(names)]
        codes = rows.values[:, -1] if "sensor" in table else np.zeros(len(values))
        essential = first + sum(name not in EXTRA_COLUMNS for name in names)
        kept = _usable(rows._replace(values=rows.values[:, :essential]), counts, table.path)
        spool.add(np.column_stack([codes, rows.stamps, rows.values[:, :first]])[kept], values[kept])
        azimuths = values[:, names.index("azimuth_deg")]
        widest = np.abs(azimuths).max(initial=widest, where=np.isfinite(azimuths))
    heads = spool.close()
    if np.isnan(heads[:, -first:]).all():
        raise InputError(f"{table.path} has no row with a time and the platform's position and velocity")
    sensors, sensor_names = _sensors(table, heads[:, 0].astype(np.intp))
    times, states = _times_and_states(table, heads[:, 1:-first], heads[:, -first:], sensors, settings)
    dial = _state_meanings(table, widest, settings)

    def scans() -> Iterator[Scan]:
        done = 0
        for runs in _runs_of_scans(times, sensors):
            time, state, sensor = float(times[runs[0]]), states[runs[0]], sensor_names[sensors[runs[0]]]
            columns = _sound(
                dict(zip(names, spool.rows(runs).T, strict=True)), counts, f"{table.path}, time {time:.3f}"
            )
            yield _scan(time, PhaseCentre(state[:3], state[3:]), sensor, columns, dial)
            done += len(runs)
            progress(done / len(times))

    return scans()


def _sensors(table: Table, codes: Ints) -> tuple[Ints, list[str]]:
    """Return each run's sensor as a place in a list of names. Where only one is named, a blank is that one."""
    names = table.texts("sensor")
    if len(names) - 1 > MAX_SENSORS:
        state_guess(table.path, f"the column {table.title('sensor')} has over {MAX_SENSORS} names, so it is ignored")
        return np.zeros_like(codes), [""]
    return codes.clip(len(names) == 2), names


def _times_and_states(
    table: Table, stamps: Floats, states: Floats, sensors: Ints, settings: InputSettings
) -> tuple[Floats, Floats]:
    """Return the seconds and the platform's state of each run of rows. Each sensor's are a log of their own."""
    order, times = np.argsort(sensors, kind="stable"), np.empty(len(sensors))
    clock = LogClock(table.path, settings, table.time.unit)
    times[order] = clock.seconds(stamps[order], lambda at: _pace(at, states[order]), LONGEST_REVISIT, sensors[order])
    for own in np.split(order, np.flatnonzero(np.diff(sensors[order])) + 1):
        times[own] = _with_fractions(times[own], states[own], table.path)
        states[own] = _filled(times[own], states[own])
    return times, states


def _runs_of_scans(times: Floats, sensors: Ints) -> Iterator[Ints]:
    """Yield the runs of rows of each scan. Those of several sensors may lie in any order, as one log after another."""
    if (sensors == sensors[0]).all():
        return in_time_order(times)
    order = np.lexsort((sensors, times))
    return iter(np.split(order, np.flatnonzero((np.diff(times[order]) != 0) | (np.diff(sensors[order]) != 0)) + 1))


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


def _sound(columns: Mapping[str, Floats], counts: Counter[str], where: str) -> Mapping[str, Floats]:
    """Return the columns of a scan with only the rows that are detections. The blind speed is the whole scan's."""
    ranges = columns["range"]
    usable = (ranges > 0) & (ranges < np.inf) & np.isfinite(columns["azimuth_deg"])
    if usable.all():
        return columns
    bad = ~usable & ~np.isnan(_stacked(columns, _MEASURED)).all(axis=1)
    count_skipped(counts, "bad_detections", where, count=int(bad.sum()))
    return {name: values if name == "min_detectable_velocity" else values[usable] for name, values in columns.items()}


def _stacked(columns: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    """Return some columns side by side, with NaN for one that the table lacks."""
    rows = np.full((len(columns["range"]), len(names)), np.nan)
    for place, name in enumerate(names):
        rows[:, place] = columns.get(name, np.nan)
    return rows


def _scan(time: float, centre: PhaseCentre, sensor: str, columns: Mapping[str, Floats], dial: _Dial) -> Scan:
    detections, sigmas = _stacked(columns, _MEASURED), None
    detections[np.isinf(detections[:, RANGE_RATE]), RANGE_RATE] = np.nan
    detections[:, AZIMUTH] *= dial.radians_per_unit
    if dial.is_compass:
        detections[:, AZIMUTH] = math.pi / 2 - detections[:, AZIMUTH]
    if any(name in columns for name in _SIGMAS):
        sigmas = _stacked(columns, _SIGMAS) * (1, 1, dial.radians_per_unit)
        sigmas = np.where((sigmas > 0) & (sigmas < np.inf), sigmas, np.nan)
    strengths, wraps = columns.get("strength"), columns.get("wrap_velocity")
    blind_speeds = (float(speed) for speed in columns.get("min_detectable_velocity", ()) if 0 <= speed < np.inf)
    return Scan(
        time,
        centre,
        detections,
        sigmas,
        sensor=sensor,
        min_detectable_velocity=next(blind_speeds, None),
        strengths=None if strengths is None else np.where(np.isfinite(strengths), strengths, np.nan),
        wrap_velocities=None if wraps is None else np.where((wraps >= 0) & (wraps < np.inf), wraps, np.nan),
    )
