"""The cot_gateway node: alerts, marked vehicles and, on request, all tracks, sent to TAK as Cursor on Target."""

import sys
import time
from collections.abc import Mapping

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.cot.link import TakLink
from cscfg_tracker_ros.cot.reporter import Reporter
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.topics import LATCHED
from cscfg_tracker_ros.settings import Settings

TICK = 0.25
"""Seconds between two looks at what is due."""
TRACKS_DEPTH = 5
"""Only the newest tracks matter."""


class CotGateway(CscfgNode):
    """With an empty `cot.url` it opens no socket, and sends nothing."""

    def __init__(self) -> None:
        super().__init__("cot_gateway", ("cot",))
        self._reporter = Reporter(self.settings.cot, self.warn)
        self._link = TakLink(self.settings.cot) if self.settings.cot.url else None
        self._connections = 0
        self.subscribe(msg.Situation, "situation", self._on_situation, LATCHED)
        self.subscribe(msg.Tracks, "tracks", self._on_tracks, TRACKS_DEPTH)
        self.every(TICK, self._send)
        if self._link is None:
            self.get_logger().info("cot.url is empty, so nothing is sent")

    def configure(self, settings: Settings) -> None:
        self._reporter.settings = settings.cot

    def reset(self) -> None:
        self._reporter.repeat()

    def finish(self) -> None:
        self._send()

    def close(self) -> None:
        if self._link:
            self._send()
            self._link.close()

    def diagnose(self) -> Mapping[str, object]:
        if (link := self._link) is None:
            return {"connected": False}
        if not link.is_up and link.trouble:
            text = f"cannot send to {self.settings.cot.url}: {link.trouble}; open alerts follow when it is back"
            self.warn("tak_unreachable", text, count=0)
        return {"connected": link.is_up, "connections": link.connections, "events sent": link.sent}

    def _on_situation(self, message: Message) -> None:
        self._reporter.take_situation(message, time.time())

    def _on_tracks(self, message: Message) -> None:
        self._reporter.take_tracks(message, time.time())

    def _send(self) -> None:
        if (link := self._link) is None:
            return
        if self._connections != (connections := link.connections):
            self._connections = connections
            self._reporter.repeat()
        if events := self._reporter.due(time.time()):
            link.send(events)


def main() -> int:
    return run_node(CotGateway)


if __name__ == "__main__":
    sys.exit(main())
