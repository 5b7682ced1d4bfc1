"""What every reader gives: the observations of a recording, and a count of what it had to skip."""

import itertools
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap

Progress = Callable[[float], object]
"""Told the share of a recording that has been read, from 0 to 1."""

REORDER_SECONDS = 5.0
REORDER_STEPS = 5

_log = logging.getLogger(__name__)


class RecordingPart(NamedTuple):
    """Observations that are tracked together: a whole radar recording, or the fixes of one named vehicle."""

    vehicle: str
    observations: Iterable[Observation]


class Recording(NamedTuple):
    """`origin` is that of the positions, where the file gives latitudes and longitudes."""

    parts: Iterable[RecordingPart]
    origin: Origin | None = None


def origin_for(roadmap: Roadmap, latitude_deg: float, longitude_deg: float) -> Origin:
    """Return the map's origin or, when there is no map, one near this first position of a recording."""
    if roadmap.origin is None and len(roadmap):
        raise InputError("the recording has latitudes and longitudes but the map has none; place it with --origin")
    return roadmap.origin or Origin(round(latitude_deg, 3), round(longitude_deg, 3))


def count_skipped(counts: Counter[str], kind: str, where: str, *, count: int = 1) -> None:
    """Count items that were skipped, under a name that reads as words, such as "damaged_packets"."""
    if count:
        warn_and_count(counts, kind, f"{where}: skipping {kind.replace('_', ' ')}", count=count)


def state_guess(path: Path, guess: str) -> None:
    """Say in one line what was taken to be the meaning of a file that does not state it."""
    _log.warning("%s: %s", path, guess)


def run_starts(keys: Floats) -> Ints:
    """Return the first row of each run of equal rows (n, k). NaN equals NaN."""
    same = (keys[1:] == keys[:-1]) | (np.isnan(keys[1:]) & np.isnan(keys[:-1]))
    return np.flatnonzero(np.concatenate([[len(keys) > 0], ~same.all(axis=1)]))


def usual_step(times: Floats) -> float:
    """Return the median size of the steps between times that differ, or 0 if none do."""
    steps = np.abs(np.diff(times))
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def in_time_order(times: Floats) -> Iterator[Ints]:
    """Yield the indices of each scan, given the time of each row.

    Rows that are a little late, newest first or shuffled are put in order. A step back that is long, both in seconds
    and against the usual step, is kept: the recording loops or a stamp is wrong, and the tracker tells which.
    """
    steps = np.diff(times)
    loop = np.concatenate([[0], np.cumsum(steps < -max(REORDER_SECONDS, REORDER_STEPS * usual_step(times)))])
    order = np.lexsort((times, loop))
    edges = np.concatenate([[0], np.flatnonzero(np.diff(times[order])) + 1, [len(times)]])
    return (order[start:end] for start, end in itertools.pairwise(edges))
