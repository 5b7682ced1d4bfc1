"""The console's subscriptions to the trackers. Of many scans a second, only those that are shown are read whole."""

import time
from collections import OrderedDict
from collections.abc import Collection, Mapping
from typing import Any

from rclpy.serialization import deserialize_message

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.calibration.findings import Findings
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.console.picture import Picture
from cscfg_tracker_ros.console.status import StatusBoard
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes.details import BASE_DETAILS, META_DETAILS, from_bytes, observation_in
from cscfg_tracker_ros.nodes.installation import Listener
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.records import BaseUpdate, MetaUpdate, Tracklets
from cscfg_tracker_ros.results.spells import Spells
from cscfg_tracker_ros.roadmap.graph import Roadmap

DEPTH = 50
CLUTTER_LASTS = 15.0
"""Seconds for which a patch of clutter is shown after the last word of it."""


class Feed:
    """`began` is the stamp of the first scan that was heard."""

    def __init__(self, node: CscfgNode, roadmap: Roadmap, board: StatusBoard) -> None:
        self.spells = Spells()
        self.began: float | None = None
        self._node, self._map_id, self._board = node, roadmap.fingerprint, board
        self._picture = Picture(node.settings.radar.ground_height)
        self._tracks = b""
        self._details: OrderedDict[tuple[int, int], Message] = OrderedDict()
        self._installation = Listener(node, self._on_findings)
        # The console may skip what it is too slow for, and that is no loss to the flight.
        self._inputs = [
            node.subscribe(msg.Tracks, "tracks", self._on_tracks, 1, raw=True, counts_losses=False),
            node.subscribe(msg.Details, BASE_DETAILS, self._on_update, DEPTH, counts_losses=False),
            node.subscribe(msg.Details, META_DETAILS, self._on_answer, DEPTH, counts_losses=False),
        ]

    def frame(self, marked: Collection[int]) -> dict[str, Any] | None:
        """Return the frame of the newest tracks, or None if it has been given."""
        for source in self._inputs:
            source.drain()
        if not self._tracks:
            return None
        message, self._tracks = deserialize_message(self._tracks, msg.Tracks), b""
        update = message.update
        if update.map_id != self._map_id:
            text = "the tracks are for another map than is shown; give every node the same map parameters"
            self._node.warn("another map", text, count=0, serious=True)
        tracklets = Tracklets(seconds(message.header.stamp), update.run, update.map_id, ())
        if details := self._details.get((update.run, update.sequence)):
            tracklets = from_bytes(Tracklets, details.records)
        return self._picture.frame(decode.estimates(message), tracklets, marked)

    def add_restart(self, node: str) -> None:
        if node == "meta_tracker" and self.spells.time is not None:
            self.spells.note("restart", self.spells.time, self.spells.time, f"{node} restarted")

    def present_clutter(self, patches: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of the journal's patches that are still there, each with only its newest place."""
        since = (self.spells.time or 0.0) - CLUTTER_LASTS
        recent = ((name, patch) for name, patch in patches.items() if patch["end"] >= since)
        return {name: patch | {"path": patch["path"][-1:]} for name, patch in recent}

    def _on_findings(self, findings: Findings) -> None:
        self._board.findings = findings

    def _on_tracks(self, data: bytes) -> None:
        self._tracks = data

    def _on_update(self, message: Message) -> None:
        stamp, update, observation = seconds(message.header.stamp), message.update, observation_in(message)
        self._details[update.run, update.sequence] = message
        if len(self._details) > DEPTH:
            self._details.popitem(last=False)
        self._board.ended = observation is None
        if observation is not None:
            self.began = stamp if self.began is None else self.began
            self._board.clock.add(stamp, time.monotonic())
            self._picture.add_observation(observation)
            fault = self._installation.fault(update.run, update.sequence)
            self.spells.add(BaseUpdate(observation, (), Tracklets(stamp, update.run, update.map_id, (), fault)))

    def _on_answer(self, message: Message) -> None:
        self._picture.add_answer(from_bytes(MetaUpdate, message.records))
