"""The stanag_bridge node: a STANAG 4607 stream in, over UDP or TCP; a SensorScan out for each dwell."""

import dataclasses
import sys
import time
from collections import deque
from collections.abc import Mapping

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.scan_topics import BURST
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.recordings.stanag.links import open_link
from cscfg_tracker_ros.recordings.stanag.packets import library
from cscfg_tracker_ros.recordings.stanag.stream import LiveStream
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings

POLL = 0.05
PER_POLL = 50
"""Scans that are published at once. A whole backlog would overrun what DDS keeps for a subscriber."""
MAX_BACKLOG, KEPT = 20_000, 1000
SILENCE = 15.0
ENOUGH_BYTES = 2000


class StanagBridge(CscfgNode):
    """It may start before the radar or after it. While nobody subscribes, it keeps the newest scans for the first."""

    def __init__(self) -> None:
        super().__init__("stanag_bridge", ("map", "radar", "stanag"))
        library()
        self._roadmap = load_roadmap(self.settings.map)
        if self._roadmap.origin is None and len(self._roadmap):
            raise SettingError("STANAG 4607 gives latitudes and longitudes, but the map has none; set map.origin")
        self._scans = self.publisher(msg.SensorScan, "scans", BURST)
        self._unsent: deque[Scan] = deque()
        self._heard = time.monotonic()
        self.reset()
        self._link = open_link(self.settings.stanag.url, self.warn)
        self.every(POLL, self._poll)

    def configure(self, settings: Settings) -> None:
        if settings.radar != self.settings.radar:
            raise SettingError("the bridge's radar settings can only be set when it starts")

    def reset(self) -> None:
        self._stream = LiveStream(self._roadmap, self.settings, self.warn)
        self._unsent.clear()

    def finish(self) -> None:
        self._poll(flush=True)

    def close(self) -> None:
        self._link.close()

    def diagnose(self) -> Mapping[str, object]:
        url, tally = self.settings.stanag.url, self._stream.tally
        if self._link.is_up and time.monotonic() - self._heard > SILENCE:
            self.warn(
                "silent_radar", f"nothing has come on {url} for over {SILENCE:g} s", count=0, kept=tally["bytes"] > 0
            )
        elif tally["bytes"] > ENOUGH_BYTES and not tally["packets"]:
            self.warn("another_protocol", f"what comes on {url} is not STANAG 4607", count=0)
        return {
            "url": url,
            self._link.state: self._link.is_up,
            "linked": bool(self._scans.subscribers),
            "origin": self._stream.origin or "none yet",
            **{kind.replace("_", " "): count for kind, count in tally.items()},
        }

    def _poll(self, *, flush: bool = False) -> None:
        for sender, data in self._link.receive():
            self._heard = time.monotonic()
            self._stream.feed(sender, data, self._heard)
        self._unsent += self._stream.scans(time.monotonic(), flush=flush)
        is_heard = bool(self._unsent and self._scans.subscribers)
        while len(self._unsent) > (MAX_BACKLOG if is_heard else KEPT):
            self._unsent.popleft()
            cause = "they come too fast" if is_heard else f"nobody subscribes to {self._scans.topic}"
            self.warn("scans_not_published", f"dropping the oldest scans: {cause}")
        for _ in range(is_heard * min(len(self._unsent), MAX_BACKLOG if flush else PER_POLL)):
            scan = self._unsent.popleft()
            scan = dataclasses.replace(scan, sensor=self.settings.stanag.sensor or scan.sensor)
            self._scans.publish(self.encoder.sensor_scan(scan))


def main() -> int:
    return run_node(StanagBridge)


if __name__ == "__main__":
    sys.exit(main())
