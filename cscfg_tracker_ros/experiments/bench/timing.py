"""The time that a tracker takes over each scan, by the wall clock and by the CPU's, and its memory."""

import multiprocessing
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.collector import collect_seldom
from cscfg_tracker_ros.pipeline import Answers, Pipeline
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.records import Tracklets

Item = TypeVar("Item")

WALL, CPU = range(2)
_TURN = 10


def timed(step: Callable[[Item], object], items: Iterable[Item]) -> Floats:
    """Return the wall and CPU milliseconds (n, 2) of each call. Making the items is not timed."""

    def lap(item: Item) -> tuple[float, float]:
        wall, cpu = time.perf_counter(), time.process_time()
        step(item)
        return 1000 * (time.perf_counter() - wall), 1000 * (time.process_time() - cpu)

    return np.array([lap(item) for item in items]).reshape(-1, 2)


def timed_in_turns(steps: Sequence[Callable[[Item], object]], items: Sequence[Item]) -> list[Floats]:
    """Time each of `steps` on all items. They take turns, so that a machine whose speed drifts favours none."""
    turns = [[timed(step, items[first : first + _TURN]) for step in steps] for first in range(0, len(items), _TURN)]
    return [np.concatenate(times) for times in zip(*turns, strict=True)]


class TimedPipeline(Pipeline):
    """A pipeline that knows how much of its time is the meta level's."""

    def time_levels(self, scans: Iterable[Scan]) -> tuple[Floats, Floats]:
        """Return the milliseconds of each scan (n, 2), and the meta level's part of their sum (2,)."""
        self._parsing = np.zeros(2)
        return timed(self.step, scans), self._parsing

    def _parse(self, batches: list[Tracklets]) -> Answers:
        before = _clocks()
        answers = super()._parse(batches)
        self._parsing += _clocks() - before
        return answers


def in_own_process(function: Callable[[], Item]) -> Item:
    """Return what a function gives in a fresh process, whose memory and garbage are then all its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), collect_seldom) as pool:
        return pool.submit(function).result()


def peak_megabytes() -> float:
    # getrusage would give the parent's peak, which outlives exec.
    return float(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _clocks() -> Floats:
    return np.array([1000 * time.perf_counter(), 1000 * time.process_time()])
