"""The gmti_simulator node: publishes a simulated scenario's scans, truth and clock, and then exits."""

import functools
import itertools
import math
import sys
import time
from collections.abc import Mapping

import numpy as np
from rosgraph_msgs.msg import Clock

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import NANOSECONDS, Message, seconds
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.scan_topics import ScanOutputs
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

POLL = 0.1
LONGEST_WAIT = 5.0


class SimulatorNode(CscfgNode):
    """Faster than real time, each scan waits for both trackers' answers to the one before.

    An answer may never come, as when a message is lost or a tracker restarts. So the wait is limited, and doubles with
    each scan that is unanswered: a loss costs little, and a slow tracker is never more than a few scans behind.
    """

    def __init__(self) -> None:
        super().__init__("gmti_simulator", ("map", "radar", "simulator"))
        self._scenario = Scenario(load_roadmap(self.settings.map), self.settings)
        self._clock_output = self.publisher(Clock, "/clock")
        self._truth = self.publisher(msg.Truth, "truth")
        self._scans = ScanOutputs(self)
        self._answers = [
            self.subscribe(kind, topic, functools.partial(self._on_answer, level))
            for level, (kind, topic) in enumerate(((msg.Tracks, "tracks"), (msg.ClassPosteriors, "class_posteriors")))
        ]
        self._timer = self.every(POLL, self._advance)
        self.reset()
        self._warn_of_long_pauses()

    def configure(self, settings: Settings) -> None:
        if settings.radar != self.settings.radar:
            raise SettingError("the simulated radar can only be set when the simulator starts")

    def reset(self) -> None:
        steps = iter(self._scenario)
        self._first = next(steps)
        self._steps = itertools.chain([self._first], steps)
        self._sent, self._sent_at, self._due = 0, 0.0, 0.0
        self._stamp = self.settings.simulator.start_time
        self._answered = [-math.inf] * len(self._answers)

    def diagnose(self) -> Mapping[str, object]:
        if missing := self._missing():
            self.warn(
                "waiting", f"waiting for the trackers: {missing} (or set node.wait_for_trackers to false)", count=0
            )
        return {"scans sent": self._sent, "scans in all": len(self._scenario), "time (s)": self._stamp}

    def _warn_of_long_pauses(self) -> None:
        longest = np.diff(self._scenario.times).max(initial=0.0) / self.settings.simulator.speed_up
        if 0 < self.settings.node.input_timeout < longest:
            text = f"the radar will be silent for {longest:.0f} s, which ends every track; raise node.input_timeout"
            self.warn("long pauses", text, count=0)

    def _missing(self) -> str:
        """Return what must appear before the first scan, or ""."""
        if self._sent or not self.settings.node.wait_for_trackers:
            return ""
        unheard = [f"nobody subscribes to {topic}" for topic in reversed(self._scans.unheard(self._first[0]))]
        silent = [f"nobody publishes {answer.topic}" for answer in self._answers if not answer.publishers]
        return next(iter(unheard + silent), "")

    def _on_answer(self, level: int, message: Message) -> None:
        stamp = seconds(message.header.stamp)
        # A later stamp is left over from before a reset.
        if stamp <= self._stamp + 1e-6:
            self._answered[level] = stamp
            self._advance()

    def _advance(self) -> None:
        if self.settings.node.paused or self._missing():
            self._wake_in(POLL)
        elif time.monotonic() < self._next_turn():
            self._wake_in(self._next_turn() - time.monotonic())
        elif self._sent < len(self._scenario):
            self._send()
            self._wake_in(self._next_turn() - time.monotonic())
        elif not self.done:
            self.get_logger().info(f"the scenario has ended, after {self._sent} scans")
            self.done = True

    def _next_turn(self) -> float:
        """Return when to go on, by the monotonic clock."""
        simulator = self.settings.simulator
        running = [stamp for stamp, answer in zip(self._answered, self._answers, strict=True) if answer.publishers]
        answered = self._scenario.times.searchsorted(min(running, default=math.inf) - simulator.start_time + 1e-4)
        # With two aircraft, the base tracker holds each scan until the other's next has come.
        behind = self._sent - int(answered) - (simulator.second_aircraft and self._sent < len(self._scenario))
        if behind > 0 and self._sent == len(self._scenario):
            return self._sent_at + LONGEST_WAIT
        if behind > 0 and simulator.speed_up > 1:
            return max(self._due, self._sent_at + min(math.ldexp(POLL, min(behind - 1, 10)), LONGEST_WAIT))
        return self._due

    def _send(self) -> None:
        scan, truth = next(self._steps)
        self._sent, self._stamp = self._sent + 1, scan.time
        self._clock_output.publish(Clock(clock=self.encoder.stamp(scan.time)))
        self._truth.publish(self.encoder.truth(truth.time, truth.vehicles, truth.states, truth.roads, truth.classes))
        self._scans.publish(scan, last=self._sent == len(self._scenario))
        self._sent_at = time.monotonic()
        # Counting from when the scan was due keeps the rate true; after a stall there is no catching up.
        simulator, around = self.settings.simulator, self._scenario.times[self._sent - 1 : self._sent + 1]
        interval = float(around[-1] - around[0] or simulator.revisit_interval) / simulator.speed_up
        self._due = interval + (self._due if self._sent_at < self._due + interval else self._sent_at)

    def _wake_in(self, delay: float) -> None:
        self._timer.timer_period_ns = int(min(max(delay, 1e-4), POLL) * NANOSECONDS)
        self._timer.reset()


def main() -> int:
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
