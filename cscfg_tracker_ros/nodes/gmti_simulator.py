"""The gmti_simulator node: publishes a simulated scenario's scans, truth and clock, and then exits."""

import itertools
import sys
from collections.abc import Mapping

import numpy as np
from rosgraph_msgs.msg import Clock

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.pacing import Pacer
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.scan_topics import ScanOutputs
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario


class SimulatorNode(CscfgNode):
    """Faster than real time, each scan waits for both trackers' answers to the one before."""

    def __init__(self) -> None:
        super().__init__("gmti_simulator", ("map", "radar", "simulator"))
        self._scenario = Scenario(load_roadmap(self.settings.map), self.settings)
        self._clock_output = self.publisher(Clock, "/clock")
        self._truth = self.publisher(msg.Truth, "truth")
        self._scans = ScanOutputs(self)
        self._pacer = Pacer(self, self._send, self._missing)
        self.reset()
        self._warn_of_long_pauses()

    def configure(self, settings: Settings) -> None:
        if settings.radar != self.settings.radar:
            raise SettingError("the simulated radar can only be set when the simulator starts")

    def reset(self) -> None:
        steps = iter(self._scenario)
        self._first = next(steps)
        self._steps = itertools.chain([self._first], steps)
        self._sent, self._stamp = 0, self.settings.simulator.start_time
        self._pacer.reset()

    def diagnose(self) -> Mapping[str, object]:
        if not self.settings.node.paused and (missing := self._missing()):
            self.warn(
                "waiting",
                f"waiting for the trackers: {missing} (or set node.wait_for_trackers to false)",
                count=0,
                kept=False,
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
        return next(iter(unheard + self._pacer.silent()), "")

    def _send(self) -> None:
        if self._sent == len(self._scenario):
            self.get_logger().info(f"the scenario has ended, after {self._sent} scans")
            self.done = True
            return
        scan, truth = next(self._steps)
        self._sent, self._stamp = self._sent + 1, scan.time
        last = self._sent == len(self._scenario)
        self._clock_output.publish(Clock(clock=self.encoder.stamp(scan.time)))
        self._truth.publish(self.encoder.truth(truth.time, truth.vehicles, truth.states, truth.roads, truth.classes))
        self._scans.publish(scan, last=last)
        simulator, around = self.settings.simulator, self._scenario.times[self._sent - 1 : self._sent + 1]
        gap = float(around[-1] - around[0] or simulator.revisit_interval)
        self._pacer.sent(scan.time, gap, simulator.speed_up, last=last, sensors=1 + simulator.second_aircraft)


def main() -> int:
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
