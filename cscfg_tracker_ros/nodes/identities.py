"""The topics `identity_changes` and `identity_doubts`, by which other programs keep hold of a vehicle."""

from collections import deque

from rclpy.qos import DurabilityPolicy, QoSProfile

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.topics import LATCHED
from cscfg_tracker_ros.records import Doubt, Tracklets

CHANGES, DOUBTS = "identity_changes", "identity_doubts"
_HISTORY = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class IdentityOutputs:
    """The base tracker's side."""

    def __init__(self, node: CscfgNode) -> None:
        self._encoder = node.encoder
        self._changes = node.publisher(msg.Identities, CHANGES, _HISTORY)
        self._doubts = node.publisher(msg.Identities, DOUBTS, LATCHED)
        self._published: tuple[Doubt, ...] = ()

    def publish(self, tracklets: Tracklets, update: Message) -> None:
        if tracklets.changes:
            self._changes.publish(self._encoder.identities(tracklets, update))
        if self._doubts.subscribers and tracklets.doubts != self._published:
            self._doubts.publish(self._encoder.identities(tracklets, update))
            self._published = tracklets.doubts


class MissedChanges:
    """Gives a node the changes of updates that it never got, as while it was down."""

    def __init__(self, node: CscfgNode) -> None:
        self._heard: deque[Tracklets] = deque(maxlen=_HISTORY.depth)
        self._input = node.subscribe(msg.Identities, CHANGES, self._add, _HISTORY, counts_losses=False)

    def between(self, after: float, now: Tracklets) -> list[Tracklets]:
        """Return, as updates with no tracklets, those of this run that came after a time and before this update."""
        self._input.drain()
        missed = [update for update in self._heard if update.run == now.run and after < update.time < now.time]
        while self._heard and self._heard[0].time <= now.time:
            self._heard.popleft()
        return missed

    def _add(self, message: Message) -> None:
        self._heard.append(decode.identities(message))
