"""How a tracker outlives its process: it publishes what it must not lose, and the other nodes keep a copy.

What a dead process published transient-local is gone with it. So each `MemoryKeeper` publishes the newest that it has
heard again, on a topic that the tracker reads when it starts.
"""

import time
import uuid
from collections.abc import Callable
from typing import Generic, TypeVar

from rclpy.qos import DurabilityPolicy, QoSProfile

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.nodes.details import as_bytes, from_bytes
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.topics import LATCHED

SEARCH = 3.0
"""Seconds for which a tracker that starts looks for a keeper."""
PATIENCE = 10.0
"""Seconds for which it waits for the copy of a keeper that it has found."""

_COPIES = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_Record = TypeVar("_Record")


class MemoryKeeper:
    """Keeps the memory of the node `owner`. At first it says that it has none, so that the owner need not wait."""

    def __init__(self, node: CscfgNode, owner: str) -> None:
        self._copy, self._version = node.publisher(msg.Memory, f"memory/{owner}/copy", LATCHED), 0
        self._copy.publish(msg.Memory())
        node.subscribe(msg.Memory, f"memory/{owner}/original", self._keep, LATCHED, counts_losses=False)

    def _keep(self, message: Message) -> None:
        if message.version > self._version:
            self._version = message.version
            self._copy.publish(message)


class OwnMemory(Generic[_Record]):
    """The owner's side. `on_recall` gets what an earlier process kept: in `recall`, or later if the network is slow."""

    def __init__(self, node: CscfgNode, owner: str, kind: type[_Record], on_recall: Callable[[_Record], None]) -> None:
        self._kind, self._on_recall = kind, on_recall
        self._life, self._version, self._recalled, self._answers = uuid.uuid4().hex, 0, 0, 0
        self._original = node.publisher(msg.Memory, f"memory/{owner}/original", LATCHED)
        self._copies = node.subscribe(msg.Memory, f"memory/{owner}/copy", self._on_copy, _COPIES, counts_losses=False)

    def recall(self) -> None:
        """Wait until each keeper has answered, or until it seems that there is none."""
        began = time.monotonic()
        while True:
            self._copies.drain()
            keepers, waited = self._copies.publishers, time.monotonic() - began
            if 0 < keepers <= self._answers or waited > (PATIENCE if keepers else SEARCH):
                return
            time.sleep(0.02)

    def save(self, record: _Record) -> None:
        self._version += 1
        self._original.publish(msg.Memory(version=self._version, life=self._life, data=as_bytes(record)))

    def _on_copy(self, message: Message) -> None:
        self._answers += 1
        if message.life != self._life and message.version > self._recalled:
            self._recalled, self._version = message.version, max(self._version, message.version)
            self._on_recall(from_bytes(self._kind, message.data))
