"""Turns the fixes of a file into observations, with a part for each named vehicle or trip."""

import functools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import Fixes
from cscfg_tracker_ros.recordings.gps import mending, timing
from cscfg_tracker_ros.recordings.gps.log import FixLog
from cscfg_tracker_ros.recordings.gps.places import in_map_frame
from cscfg_tracker_ros.recordings.gps.vehicles import vehicles_of
from cscfg_tracker_ros.recordings.recording import (
    Progress,
    Recording,
    RecordingPart,
    count_skipped,
    in_time_order,
    state_guess,
    usual_step,
)
from cscfg_tracker_ros.recordings.tables.clock import LogClock, spread
from cscfg_tracker_ros.recordings.tables.dates import SECONDS
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings.input import InputSettings

LONGEST_INTERVAL = 600.0
"""Seconds. Fixes that stand still, and whose times usually step by more, do not count in seconds."""
_FARTHEST = 1e7  # m


@np.errstate(all="ignore")
def as_recording(
    log: FixLog, path: Path, roadmap: Roadmap, settings: InputSettings, counts: Counter[str], progress: Progress
) -> Recording:
    """Return the fixes in the map's frame."""
    total = len(log.places)
    log = log.only(np.flatnonzero(np.isfinite(log.places).all(axis=1) & (log.places.any(axis=1) | log.is_xy)))
    if not len(log.places):
        raise InputError(f"{path} has no fix with a latitude and a longitude")
    origin, positions = in_map_frame(log.places, roadmap, path, is_xy=log.is_xy, crs=settings.crs)
    on_earth = np.flatnonzero((np.abs(positions) < _FARTHEST).all(axis=1))
    if not len(on_earth):
        raise InputError(f"{path} has no fix within {_FARTHEST / 1000:,.0f} km of the origin")
    log, positions = log.only(on_earth), positions[on_earth]
    names, vehicles = vehicles_of(log.labels, log.stamps[:, SECONDS], positions, path)
    times = _seconds(log, positions, vehicles, path, settings)
    sigmas = np.where((log.sigmas > 0) & (log.sigmas < np.inf), log.sigmas, settings.fix_sigma)
    rows = np.column_stack([times, positions, sigmas])[np.argsort(vehicles, kind="stable")]
    trips = np.split(rows, np.bincount(vehicles).cumsum()[:-1])
    mender = _Mender(path, settings, counts)
    count_skipped(counts, "fixes_without_time_or_position", str(path), count=total - len(rows))
    trips = [mender.mended(trip, is_named=bool(name)) for name, trip in zip(names, trips, strict=True)]
    together = not settings.separate_vehicles and len(trips) > 1
    stamps = np.unique(np.concatenate(trips)[:, 0]) if together else np.zeros(0)
    trips = [mender.without_silences(trip, stamps) for trip in trips]
    if together:
        rows = np.concatenate(trips)
        names, trips = [""], [rows[np.argsort(rows[:, 0], kind="stable")]]
    done, total = 0, sum(map(len, trips))

    def observations(trip: Floats) -> Iterator[Fixes]:
        nonlocal done
        for scan in in_time_order(trip[:, 0]):
            done += len(scan)
            progress(done / total)
            seen = np.unique(trip[scan], axis=0) if len(scan) > 1 else trip[scan]
            yield Fixes(float(seen[0, 0]), seen[:, 1:3], float(seen[:, 3].max()))

    return Recording((RecordingPart(name, observations(trip)) for name, trip in zip(names, trips, strict=True)), origin)


def _seconds(log: FixLog, positions: Floats, vehicles: Ints, path: Path, settings: InputSettings) -> Floats:
    """Return the time of each fix, or NaN."""
    timed, times = np.isfinite(log.stamps[:, SECONDS]), np.full(len(positions), np.nan)
    if timed.any():
        clock = LogClock(path, settings, log.time_unit)
        if log.steps is None:
            logs = vehicles[timed] if (np.diff(vehicles) >= 0).all() else None
            pace = functools.partial(timing.pace, positions=positions[timed], vehicles=vehicles[timed])
            times[timed] = clock.seconds(log.stamps[timed], pace, LONGEST_INTERVAL, logs)
        else:
            times[timed] = clock.seconds(log.stamps[timed])
    return times if log.steps is None else np.nan_to_num(times) + log.steps * settings.fix_interval


def _with_rows(trip: Floats, runs: list[Floats]) -> Floats:
    rows = np.concatenate(runs)
    return np.insert(trip, np.searchsorted(np.maximum.accumulate(trip[:, 0]), rows[:, 0]), rows, axis=0)


class _Mender:
    """Mends trips, which have rows of time, x, y and sigma. It states each kind of guess once for the file."""

    def __init__(self, path: Path, settings: InputSettings, counts: Counter[str]) -> None:
        self._path, self._interval, self._counts = path, settings.fix_interval, counts
        self._longest_stop = settings.longest_stop
        self._stated: set[str] = set()

    def mended(self, trip: Floats, *, is_named: bool) -> Floats:
        timed = ~np.isnan(trip[:, 0])
        if not timed.any():
            return self._paced(trip, 0.0, "have no times (in a CSV file, input.columns.time can name their column)")
        if len(trip) > 2 and not usual_step(trip[timed, 0]) and timing.distances(trip[:, 1:3]).any():
            return self._paced(trip, trip[timed, 0][0], "all have one time stamp")
        count_skipped(self._counts, "fixes_without_time_or_position", str(self._path), count=int((~timed).sum()))
        trip = trip[timed]
        steps = np.diff(trip[:, 0])
        trip = trip[::-1] if (steps < 0).sum() > 2 * (steps > 0).sum() else trip
        trip, late = mending.in_driven_order(trip)
        if late:
            self._count("fixes_sent_late", "some fixes stand after newer ones, and are put in order", late)
        repeats = np.diff(trip[:, 0], prepend=np.nan) == 0
        if tick := timing.tick_of_cut_stamps(trip[:, 0], trip[:, 1:3]):
            self._state(f"the stamps are cut to {tick:g} s, so fixes with the same time are spread evenly over it")
            trip = np.column_stack([spread(trip[:, 0], tick), trip[:, 1:]])
        elif not is_named and timing.are_several(trip[:, 0], trip[:, 1:3]):
            self._state("no column names the vehicles, so fixes with the same time are read as different vehicles")
            return np.asarray(trip)
        elif repeats.any():
            # One vehicle is in one place at a time. A row that just stands twice is no loss.
            lost = int(np.count_nonzero(timing.distances(trip[:, 1:3])[repeats[1:]]))
            count_skipped(self._counts, "fixes_with_a_repeated_time", str(self._path), count=lost)
            trip = trip[~repeats]
        stale = timing.count_stale(trip[:, 0], trip[:, 1:3])
        count_skipped(self._counts, "stale_first_fixes", str(self._path), count=stale)
        wild = mending.wild_fixes(trip[stale:])
        count_skipped(self._counts, "wild_fixes", str(self._path), count=int(wild.sum()))
        return np.asarray(trip[stale:][~wild])

    def without_silences(self, trip: Floats, stamps: Floats) -> Floats:
        """Return a mended trip with fixes where the logger was silent. `stamps` are of all who are tracked with it."""
        if len(trip) < 2 or not np.diff(trip[:, 0]).all():
            return trip  # It is not one vehicle's.
        step = mending.step_under_way(trip)
        if stops := mending.standing_fixes(trip, self._longest_stop, stamps):
            guess = "where the log falls silent and goes on from the same place, the vehicle is taken to have stood"
            self._count("silent_stops", f"{guess}; see input.longest_stop", len(stops))
            trip = _with_rows(trip, stops)
        # A scan has one sigma, so a vague fix would spoil those of other vehicles. Their scans keep the tracker going.
        if not len(stamps) and (drives := mending.driving_fixes(trip, step, self._longest_stop)):
            guess = "where the log falls silent and goes on from elsewhere, the way between is a guess"
            self._count("silent_drives", guess, len(drives))
            trip = _with_rows(trip, drives)
        return trip

    def _paced(self, trip: Floats, start: float, fault: str) -> Floats:
        """Space fixes by `input.fix_interval`, unless that is at its default and no vehicle would drive so."""
        times = np.arange(len(trip)) * self._interval
        speed = np.percentile(timing.distances(trip[:, 1:3]), 90) / self._interval if len(trip) > 1 else 0.0
        if self._interval != InputSettings().fix_interval or timing.LIKELY_SPEEDS[0] < speed < timing.LIKELY_SPEEDS[1]:
            self._state(f"fixes {fault}, and are taken to be {self._interval:g} s apart; see input.fix_interval")
        else:
            times = timing.at_town_speed(trip[:, 1:3])
            self._state(
                f"fixes {fault}, and are taken to be passed at {timing.TOWN_SPEED:g} m/s; see input.fix_interval"
            )
        return np.column_stack([start + times, trip[:, 1:]])

    def _count(self, kind: str, guess: str, count: int) -> None:
        self._counts[kind] += count
        self._state(guess)

    def _state(self, guess: str) -> None:
        if guess not in self._stated:
            self._stated.add(guess)
            state_guess(self._path, guess)
