"""Scans that wait for their phase centre, or for the tracker to be free."""

import math
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

from cscfg_tracker_ros.common.stamps import Message, seconds

PLATFORM_WAIT = 2.0
"""Seconds of wall time for which a scan waits for its phase centre."""
DWELLS_PER_SCAN = 400
"""Dwells cost far less than scans, and come in bursts after a link has stalled. So up to this many may wait in the
place of one scan, as long as none has waited for a second a place."""


class Loss(Enum):
    OVERLOAD = auto()
    NO_PLATFORM = auto()


@dataclass
class Waiting:
    """A Scan message, with its PhaseCentre once that has come; or a SensorScan or Fixes, which needs none."""

    message: Message
    needs_centre: bool
    centre: Message = None
    arrived: float = field(default_factory=time.monotonic)
    is_dwell: bool = False

    @property
    def time(self) -> float:
        return seconds(self.message.header.stamp)


class ScanQueue:
    """Pairs the two topics by stamp, in whichever order they arrive, and holds at most `depth` scans.

    `dropped` is told of each scan that is given up, and why.
    """

    def __init__(self, depth: int, centres_kept: int, dropped: Callable[[Waiting, Loss], None]) -> None:
        self._depth, self._centres_kept, self._dropped = depth, centres_kept, dropped
        self._waiting: deque[Waiting] = deque()
        self._centres: OrderedDict[float, Message] = OrderedDict()
        self.newest_centre: float | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def oldest_arrival(self) -> float:
        return self._waiting[0].arrived if self._waiting else math.inf

    def add_centre(self, message: Message) -> None:
        self.newest_centre = seconds(message.header.stamp)
        self._centres[self.newest_centre] = message
        self._centres.move_to_end(self.newest_centre)
        if len(self._centres) > self._centres_kept:
            self._centres.popitem(last=False)

    def add(self, waiting: Waiting) -> None:
        self._waiting.append(waiting)
        while len(self._waiting) > self._room():
            oldest = self._waiting.popleft()
            self._dropped(oldest, Loss.OVERLOAD if self._is_ready(oldest) else Loss.NO_PLATFORM)

    def pop(self, patience: float = PLATFORM_WAIT) -> Waiting | None:
        """Return the oldest scan if it is ready. One whose phase centre cannot come any more is dropped."""
        while self._waiting:
            oldest = self._waiting[0]
            if self._is_ready(oldest):
                return self._waiting.popleft()
            # Phase centres arrive in order, so that of a later scan shows that this one's is lost.
            overtaken = any(later.needs_centre and self._is_ready(later) for later in self._waiting)
            if not overtaken and time.monotonic() - oldest.arrived < patience:
                break
            self._dropped(self._waiting.popleft(), Loss.NO_PLATFORM)
        return None

    def clear(self) -> None:
        self._waiting.clear()

    def _room(self) -> int:
        oldest = self._waiting[0]
        is_fresh = self._waiting[-1].is_dwell and time.monotonic() - oldest.arrived <= self._depth
        return self._depth * (DWELLS_PER_SCAN if is_fresh else 1)

    def _is_ready(self, waiting: Waiting) -> bool:
        if waiting.needs_centre and waiting.centre is None:
            waiting.centre = self._centres.get(waiting.time)
        return waiting.centre is not None or not waiting.needs_centre
