"""What every reader gives: the observations of a recording, and a count of what it had to skip."""

import itertools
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


class Part(NamedTuple):
    """Observations that are tracked together: a whole radar recording, or the fixes of one named vehicle."""

    vehicle: str
    observations: Iterable[Observation]


class Recording(NamedTuple):
    """`origin` is that of the positions, where the file gives latitudes and longitudes."""

    parts: Iterable[Part]
    origin: Origin | None = None


def origin_for(roadmap: Roadmap, latitude_deg: float, longitude_deg: float) -> Origin:
    """Return the map's origin or, when there is no map, one near this first position of a recording."""
    if roadmap.origin is None and len(roadmap):
        raise InputError("the recording has latitudes and longitudes but the map has none; place it with --origin")
    return roadmap.origin or Origin(round(latitude_deg, 3), round(longitude_deg, 3))


def count_skipped(counts: Counter[str], kind: str, where: str) -> None:
    """Count one item that was skipped, under a name that reads as words, such as "damaged_packets"."""
    warn_and_count(counts, kind, f"{where}: skipping {kind.replace('_', ' ')}")


def check_seconds(times: Floats, path: Path) -> None:
    """Raise InputError if times look like a spreadsheet's days since 1900, in which a second is 0.00001."""
    steps = np.diff(np.unique(times))
    if len(steps) and 25_000 < times.min() < times.max() < 75_000 and np.median(steps) < 0.002:
        raise InputError(f"{path}: times such as {times[0]} look like a spreadsheet's days; save them as dates")


def in_time_order(times: Floats) -> Iterator[Ints]:
    """Yield the indices of each scan, given the time of each row.

    Rows that are a little late, newest first or shuffled are put in order. A step back that is long, both in seconds
    and against the usual step, is kept: the recording loops or a stamp is wrong, and the tracker tells which.
    """
    steps = np.diff(times)
    usual = np.median(np.abs(steps[steps != 0])) if steps.any() else 0.0
    loop = np.concatenate([[0], np.cumsum(steps < -max(REORDER_SECONDS, REORDER_STEPS * usual))])
    order = np.lexsort((times, loop))
    edges = np.concatenate([[0], np.flatnonzero(np.diff(times[order])) + 1, [len(times)]])
    return (order[start:end] for start, end in itertools.pairwise(edges))
