"""When a message arrived, by the node's clock, however late the node gets round to it."""

from collections import deque

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.topics import DEPTH, Input

TICKS_KEPT = 400
"""Ten seconds of a player's clock, which ticks 40 times a second of wall time."""
RATE_SPAN = 8
"""Ticks over which the clock's rate is taken."""


class Ticks:
    """Simulated time as a function of wall time: linear between the ticks, and at its recent rate past the last.

    Ten times faster than real time, a player's ticks are 0.25 s apart. The newest tick alone would then give several
    scans one stamp.
    """

    def __init__(self) -> None:
        self._walls: deque[float] = deque(maxlen=TICKS_KEPT)
        self._times: deque[float] = deque(maxlen=TICKS_KEPT)

    def add(self, wall: float, time: float) -> None:
        if self._times and (time < self._times[-1] or wall < self._walls[-1]):
            self._walls.clear()
            self._times.clear()
        self._walls.append(wall)
        self._times.append(time)

    def at(self, wall: float) -> float:
        """Return the simulated time, which is 0 before the first tick, as in ROS."""
        if not self._times:
            return 0.0
        if wall <= self._walls[-1]:
            return float(np.interp(wall, self._walls, self._times))
        first = max(len(self._walls) - 1 - RATE_SPAN, 0)
        span = self._walls[-1] - self._walls[first]
        # A clock that has been silent for longer than that span has stopped.
        share = min((wall - self._walls[-1]) / span, 1.0) if span else 0.0
        return self._times[-1] + share * (self._times[-1] - self._times[first])


class ArrivalClock:
    """Reads the wall time at which DDS received a message, and puts it on /clock if the node follows that."""

    def __init__(self, node: CscfgNode) -> None:
        self._ticks = Ticks()
        self._clock: Input | None = None
        if node.get_parameter("use_sim_time").value:
            qos = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._clock = node.subscribe(Clock, "/clock", self._on_tick, qos)

    def of(self, source: Input) -> float:
        """Return the time of the message that `source` is handling."""
        if self._clock is None:
            return source.arrived
        self._clock.drain()
        return self._ticks.at(source.arrived)

    def _on_tick(self, message: Message) -> None:
        if self._clock:
            self._ticks.add(self._clock.arrived, seconds(message.clock))
