"""Python's cycle collector, set so that it does not hold up a scan."""

import atexit
import gc
import sys
import time

MAX_BLOCKS = 8_000_000
"""Blocks of Python's allocator, about 600 MB, below which a busy process is spared every full collection."""
CHECK_INTERVAL = 10.0
"""Seconds between two looks at whether a full collection is due."""
LONG_WALK = 0.005
"""Seconds of CPU time. After a longer walk over young objects, the next REST pieces of work get none."""
REST = 500
_PILE = 1_500_000  # Objects, of about 100 bytes each. A town with its tracks and parses has fewer.
_YOUNG_TURNS, _NEVER = 5, 2**31 - 1


def collect_seldom() -> None:
    """Make collections rare, for the whole process. Programs call this, and the library never does.

    The trackers hold hundreds of thousands of objects, and make no cycles, so walks over them cost a seventh of a run
    and free nothing. Python counts new objects less freed ones, so any cycles still bring on a walk as they pile up.
    """
    gc.set_threshold(_PILE)


def skip_last_collection() -> None:
    """Spare a program that closes its own files the walks over every object with which Python ends."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


class SteadyCollector:
    """Takes over the collector for a process that must answer on time. Call `tidy` after each piece of work.

    Left alone, Python walks every live object now and then, which takes longer the more tracks there are. Here a walk
    covers only what the last few pieces of work left behind. In a crowd even that is long, since each scan renews
    every track's objects, so they are then set aside with no walk. A cycle that escapes in either way waits for a full
    walk. That is made when there is no track to delay, or else when the heap has passed both MAX_BLOCKS and twice its
    size after the last one.
    """

    def __init__(self) -> None:
        gc.collect()
        gc.freeze()  # The modules and the map need no walks.
        gc.set_threshold(_PILE, _YOUNG_TURNS, _NEVER)
        self._turns = self._rest_until = 0
        self._has_set_aside = False
        self._checked, self._blocks = time.monotonic(), sys.getallocatedblocks()
        self.longest_pause = 0.0
        """Seconds of the longest walk that was made while there were tracks."""

    def tidy(self, *, idle: bool) -> None:
        start, self._turns = time.monotonic(), self._turns + 1
        if start - self._checked > CHECK_INTERVAL:
            self._checked = start
            if idle or sys.getallocatedblocks() > max(MAX_BLOCKS, 2 * self._blocks):
                self._walk_all(idle=idle)
        if self._turns < self._rest_until:
            gc.freeze()
            self._has_set_aside = True
        else:
            self._walk_young()
        if not idle:
            self.longest_pause = max(self.longest_pause, time.monotonic() - start)

    def _walk_young(self) -> None:
        start = time.thread_time()
        gc.collect(0 if self._turns % _YOUNG_TURNS else 1)
        if time.thread_time() - start > LONG_WALK:
            self._rest_until = self._turns + REST

    def _walk_all(self, *, idle: bool) -> None:
        if self._has_set_aside:
            gc.unfreeze()
        gc.collect()
        if self._has_set_aside and idle:
            gc.freeze()
            self._has_set_aside, self._rest_until = False, 0
        self._blocks = sys.getallocatedblocks()
