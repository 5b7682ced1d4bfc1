"""The time that a tracker takes over each scan, by the wall clock and by the CPU's."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats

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
