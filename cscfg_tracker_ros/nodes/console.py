"""The console node: serves the operator's page, and passes its commands on as service calls.

It holds nothing that the trackers do not send again, apart from the last minutes of the picture.
"""

import asyncio
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from std_msgs.msg import String

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.console.commands import Command, service_call
from cscfg_tracker_ros.console.picture import FRAME_INTERVAL, as_json, roads_of
from cscfg_tracker_ros.console.questions import FlightSoFar
from cscfg_tracker_ros.console.situation import alert_of, mark_of, rules_of
from cscfg_tracker_ros.console.sockets import Hub
from cscfg_tracker_ros.console.status import ERROR, LONGEST_TEXT, OK, WARN, Indicator, StatusBoard
from cscfg_tracker_ros.nodes import journal
from cscfg_tracker_ros.nodes.console_feed import Feed
from cscfg_tracker_ros.nodes.console_services import ServiceClients
from cscfg_tracker_ros.nodes.memory import MemoryKeeper
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.topics import LATCHED
from cscfg_tracker_ros.report.page import console_page
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.web.guards import access_from
from cscfg_tracker_ros.web.server import WebServer, page_route

STATUS_INTERVAL = 1.0
MOST_SPELLS, MOST_WARNINGS = 20, 5

_LEVELS = {DiagnosticStatus.OK: OK, DiagnosticStatus.WARN: WARN}
_LONGEST_SETTING = 200


class ConsoleNode(CscfgNode):
    """The node's thread makes each message once, and hands it to the web server's thread, which never makes it wait."""

    def __init__(self) -> None:
        super().__init__("console", ("map", "console"))
        access, roadmap = access_from(self.settings.console), load_roadmap(self.settings.map)
        title = Path(self.settings.node.result_folder).name or self.get_namespace().strip("/") or "Console"
        origin, defaults = roadmap.origin, Settings().as_values()
        given = ((name, value) for name, value in self.settings.as_values().items() if value != defaults.get(name))
        hello = {
            "type": "hello",
            "title": title,
            "origin": origin and [origin.latitude_deg, origin.longitude_deg],
            "map_id": roadmap.fingerprint,
            "settings": {name: value for name, value in given if _is_shown(name, value)},
            "history": self.settings.console.history,
            "roads": roads_of(roadmap),
        }
        self._hub = Hub(as_json(hello), self.settings.console.history, self._obey)
        self._server = WebServer(access, [page_route(console_page(title)), self._hub.route])
        self._meta_tracker, self._flight, self._board = ServiceClients(self), FlightSoFar(), StatusBoard()
        self._feed = Feed(self, roadmap, self._board)
        self._marks: dict[int, dict[str, Any]] = {}
        self._rules_on: dict[str, bool] = {}
        self._rules = ""
        self._began: float | None = None
        self._noted = Journal(())
        for tracker in ("base_tracker", "meta_tracker"):
            MemoryKeeper(self, tracker)
        self.subscribe(msg.Situation, "situation", self._on_situation, LATCHED, counts_losses=False)
        self.subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50, counts_losses=False)
        self._entries = journal.JournalListener(self._noted, self._feed.add_restart)
        self.subscribe(String, journal.TOPIC, self._entries.add, journal.QOS)
        self.every(FRAME_INTERVAL, self._show_frame)
        self.every(STATUS_INTERVAL, self._show_status)
        self._show_status()
        self.configure(self.settings)

    def configure(self, settings: Settings) -> None:
        if not settings.node.paused and not self._server.is_serving:
            self._server.start()
            self.get_logger().info(f"the console is at {self._server.address}")

    def diagnose(self) -> Mapping[str, object]:
        place = {"address": self._server.address, "port": self._server.port}
        links = {"linked": self._meta_tracker.are_ready(), **self._entries.diagnose()}
        return {**place, "pages": len(self._hub.pages), **links}

    def close(self) -> None:
        self._server.close()

    async def _obey(self, command: Command) -> Mapping[str, Any]:
        """This runs in the web server's thread."""
        if command.get("do") == "ask":
            return {"answer": await asyncio.to_thread(self._flight.ask, command)}
        return await self._meta_tracker.call(service_call(command, self._marks, self._rules_on))

    def _show(self, kind: str, **fields: object) -> None:
        self._server.call_soon(self._hub.show, kind, as_json({"type": kind, **fields}))

    def _show_frame(self) -> None:
        if frame := self._feed.frame(self._marks):
            self._server.call_soon(self._hub.show_frame, frame["time"], as_json(frame))

    def _show_status(self) -> None:
        spells = self._feed.spells.as_records(self._noted.spells.values())
        spells = sorted(spells, key=lambda spell: (spell["kind"] != "clutter", spell["end"]))[-MOST_SPELLS:]
        began = self._feed.began if self._began is None else self._began
        status: dict[str, object] = {"epoch": began, "spells": sorted(spells, key=lambda spell: spell["start"])}
        status["clutter"] = self._feed.present_clutter(self._noted.facts.get("clutter", {}))
        status["warnings"] = [text[:LONGEST_TEXT] for text in self._noted.warnings[-MOST_WARNINGS:]]
        self._show("status", **status, **self._board.status(time.monotonic()), wall=round(time.time(), 1))
        if self._board.findings:
            self._show("installation", installation=self._board.findings)

    def _on_situation(self, message: Message) -> None:
        alerts = {record.id: as_json(alert_of(record)) for record in message.alerts}
        self._server.call_soon(self._hub.show_alerts, message.flight, alerts)
        marks = [mark_of(mark) for mark in message.marks]
        self._marks = {mark["track"]: mark for mark in marks}
        self._show("marks", marks=marks)
        self._began = seconds(message.began) if message.run else None
        if message.rules != self._rules:
            rules = rules_of(message.rules)
            self._rules, self._rules_on = message.rules, {rule["name"]: rule["enabled"] for rule in rules["rules"]}
            self._show("rules", **rules)

    def _on_diagnostics(self, message: Message) -> None:
        for node, status in self.neighbours_in(message):
            self._board.add_report(node, Indicator(_LEVELS.get(status.level, ERROR), status.message), time.monotonic())
            if node == "result_recorder":
                self._flight.folder = next((Path(item.value) for item in status.values if item.key == "folder"), None)


def _is_shown(name: str, value: object) -> bool:
    """A page has no need of the server's own settings, or of those that may hold a password."""
    return name.partition(".")[0] not in ("console", "cot") and len(str(value)) <= _LONGEST_SETTING


def main() -> int:
    return run_node(ConsoleNode)


if __name__ == "__main__":
    sys.exit(main())
