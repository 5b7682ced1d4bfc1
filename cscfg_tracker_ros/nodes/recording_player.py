"""The recording_player node: publishes the scans of any recording that `cscfg track` reads, and then exits."""

import itertools
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

from cscfg_tracker_ros.errors import CscfgError, InputError, SettingError
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.pacing import Pacer
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.scan_topics import ScanOutputs
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.recordings.formats import open_recording
from cscfg_tracker_ros.recordings.recording import Recording
from cscfg_tracker_ros.roadmap.load import load_roadmap

JUMP = 1.0
"""Seconds that it takes to play a jump of the clock: backwards, or past `tracker.max_unseen_time`."""


class PlayerNode(CscfgNode):
    """The vehicles of a GPS log are played one after another, as they are tracked offline."""

    def __init__(self) -> None:
        super().__init__("recording_player", ("map", "radar", "driver", "input", "player"))
        if not self.settings.player.recording:
            raise SettingError("set player.recording to the file that is to be played")
        path, roadmap = Path(self.settings.player.recording).expanduser(), load_roadmap(self.settings.map)
        self._files, self._sent, self._share = ExitStack(), 0, 0.0
        self._sensors: set[str] = set()
        recording = self._files.enter_context(open_recording(path, roadmap, self.settings, self.counts, self._on_read))
        self._scans = _with_followers(recording)
        self._next = next(self._scans, None)
        if self._next is None:
            raise InputError(f"{path} has no scan that can be used; skipped: {dict(self.counts)}")
        self._outputs, self._pacer = ScanOutputs(self, fixes=True), Pacer(self, self._send, self._missing)

    def diagnose(self) -> Mapping[str, object]:
        if not self.settings.node.paused and (missing := self._missing()):
            self.warn("waiting", f"waiting for the trackers: {missing}", count=0, kept=False)
        return {"scans sent": self._sent, "share read": self._share}

    def close(self) -> None:
        self._files.close()

    def _on_read(self, share: float) -> None:
        self._share = share

    def _missing(self) -> str:
        if self._sent or not self._next or not self.settings.node.wait_for_trackers:
            return ""
        unheard = [f"nobody subscribes to {topic}" for topic in self._outputs.unheard(self._next[0])]
        return next(iter(unheard + self._pacer.silent()), "")

    def _send(self) -> None:
        if self._next is None:
            self.get_logger().info(f"the recording has ended, after {self._sent} scans")
            self.report()
            self.done = True
            return
        scan, following = self._next
        try:
            self._next = next(self._scans, None)
        except CscfgError as error:
            self.warn("recordings cut short", f"the rest of the recording cannot be read: {error}", serious=True)
            self._next, following = None, None
        gap = JUMP if following is None else following.time - scan.time
        gap = gap if 0 <= gap <= self.settings.tracker.max_unseen_time else JUMP
        self._sent += 1
        self._sensors.add(getattr(scan, "sensor", ""))
        self._pacer.sent(
            scan.time, gap, self.settings.player.speed, last=self._next is None, sensors=len(self._sensors)
        )
        self._outputs.publish(scan, last=following is None)


def _with_followers(recording: Recording) -> Iterator[tuple[Observation, Observation | None]]:
    """Yield each scan with the next of its part."""
    for part in recording.parts:
        for scan, following in itertools.pairwise(itertools.chain(part.observations, [None])):
            if scan is not None:
                yield scan, following


def main() -> int:
    return run_node(PlayerNode)


if __name__ == "__main__":
    sys.exit(main())
