"""Mends the times of one vehicle's fixes: none at all, stamps cut short, and a first fix that is left from before."""

import math

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.recordings.recording import run_starts, usual_step

TOWN_SPEED = 10.0
"""m/s. What a vehicle is taken to do when nothing says."""
LIKELY_SPEEDS = (2.0, 40.0)
"""m/s. From a crawl to a motorway's pace."""

TOO_FAST = 70.0
"""m/s. No vehicle drives faster."""

_JUMP = 100.0  # m. A receiver's error stays below this.
_JITTER = 15.0  # m. The usual distance between two fixes in one place stays below this.
_SLEEP = 60.0  # s. A first fix that is older than this, and than ten usual steps, is of an earlier drive.
_MOST_STALE = 5
_OFTEN = 0.2  # The share of repeated stamps past which they are no accident.


def distances(positions: Floats) -> Floats:
    """Return the metres from each position to the next."""
    return np.hypot(np.diff(positions[:, 0]), np.diff(positions[:, 1]))


def pace(times: Floats, positions: Floats, vehicles: Ints) -> float:
    """Return the seconds in one unit of time if the top speed were TOWN_SPEED, or NaN if nothing moves."""
    order = np.argsort(vehicles, kind="stable")
    keys = np.column_stack([vehicles, times])[order]
    starts = run_starts(keys)
    middles, is_own = _middles(positions[order], starts), np.diff(keys[starts, 0]) == 0
    speeds = (distances(middles) / np.where(is_own, np.abs(np.diff(keys[starts, 1])), np.inf))[is_own]
    extent = np.hypot(*np.ptp(middles, axis=0))
    is_under_way = extent > _JUMP / 2 or extent > max(_JITTER, 0.7 * distances(middles).sum())
    if not len(speeds) or not is_under_way:
        return math.nan
    # A stray fix makes two long steps, so a speed counts only if it lasts for three.
    held = np.lib.stride_tricks.sliding_window_view(speeds, min(3, len(speeds))).min(axis=1)
    return float(held.max()) / TOWN_SPEED


def _middles(positions: Floats, starts: Ints) -> Floats:
    middles: Floats = np.add.reduceat(positions, starts) / np.diff(starts, append=len(positions))[:, None]
    return middles


def at_town_speed(positions: Floats) -> Floats:
    """Return times from 0 for a drive through the positions, with at least a second for each."""
    return np.concatenate([[0.0], np.maximum(distances(positions) / TOWN_SPEED, 1.0).cumsum()])


def tick_of_cut_stamps(times: Floats, positions: Floats) -> float:
    """Return the step to which ascending stamps were cut, or 0 if fixes that share a stamp are not one vehicle's path.

    On one path, the last fix of a stamp is as far from the next fix as any other is, and a whole stamp goes further.
    """
    steps, metres = np.diff(times), distances(positions)
    repeats = steps == 0
    if not (steps > 0).any() or (repeats & (metres > 0)).sum() < _OFTEN * max((metres > 0).sum(), 1):
        return 0.0
    tick = float(np.percentile(steps[steps > 0], 25, method="lower"))
    is_next = np.abs(steps - tick) < tick / 2
    within, across = (np.percentile(metres[chosen], 75) for chosen in (repeats, is_next))
    whole = np.percentile(distances(_middles(positions, run_starts(times[:, None])))[is_next[~repeats]], 75)
    is_one_path = within / 2 <= across <= 2 * within and (within < 0.8 * whole or within < _JITTER)
    return tick if is_one_path else 0.0


def are_several(times: Floats, positions: Floats) -> bool:
    """Say whether fixes with one stamp are too far apart, too often, to be of one vehicle."""
    apart = (np.diff(times) == 0) & (distances(positions) > _JITTER)
    return int(apart.sum()) >= min(_MOST_STALE, _OFTEN * len(times))


def count_stale(times: Floats, positions: Floats) -> int:
    """Return how many of the first fixes a receiver kept from an earlier drive, or made before it had the time.

    They are a few, or all in one place, and no vehicle could get from them to the next: it is too far or too long.
    """
    if len(times) < 4:
        return 0
    steps, metres = np.diff(times), distances(positions)
    few = min(_MOST_STALE, len(times) // 4)
    unmoved = min(int(np.argmax(metres > 0)) + 1, len(times) - 3)
    seconds = np.maximum(np.abs(steps), usual_step(times) or 1.0)
    speeds = metres / seconds
    is_far = (metres > _JUMP) & (speeds > max(TOO_FAST, 3 * np.percentile(speeds, 90, method="lower")))
    is_old = np.abs(steps) > max(_SLEEP, 10 * usual_step(times))
    breaks = [*np.flatnonzero(is_far[: max(few, unmoved)]), *np.flatnonzero(is_old[:few])]
    return int(max(breaks, default=-1)) + 1
