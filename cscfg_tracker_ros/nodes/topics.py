"""Publishers and subscriptions that report on themselves."""

import importlib
import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.duration import Duration
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy, qos_policy_name_from_kind
from rclpy.subscription import Subscription

from cscfg_tracker_ros.common.stamps import NANOSECONDS, Message
from cscfg_tracker_ros.nodes.watch import Watch

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DEPTH = 200
"""Messages that DDS keeps for a topic of ours, unless the topic says otherwise."""


def installed_type(name: str) -> Any:
    """Return the class of a message type such as "radar_msgs/msg/RadarTracks", or None if it is not installed."""
    package, _, kind = name.partition("/msg/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind, None)
    except ImportError:
        return None


class Output:
    """A publisher whose rate is reported."""

    def __init__(self, node: Node, watch: Watch, kind: type, topic: str, qos: QoSProfile | int) -> None:
        # Each default event handler would be one more thing for the executor to wait on, at every message.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        self._publisher = node.create_publisher(kind, topic, qos, event_callbacks=events)
        self._health = watch.health
        self.topic: str = self._publisher.topic_name
        self._health.count_message(self.topic, 0)

    @property
    def subscribers(self) -> int:
        return int(self._publisher.get_subscription_count())

    def publish(self, message: Message) -> None:
        self._publisher.publish(message)
        self._health.count_message(self.topic)

    def wait_until_received(self, deadline: float) -> None:
        """Wait until every reliable subscriber holds all that was published, or until a time of the monotonic clock."""
        self._publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))


class Input:
    """A subscription whose rate, latency and losses are reported, and whose callback cannot end the node.

    A reliable subscription would never hear a best-effort publisher, so it turns best-effort when it meets one.
    Likewise, a transient-local one gains a volatile twin when it meets a volatile publisher.
    """

    def __init__(
        self,
        node: Node,
        watch: Watch,
        kind: type,
        topic: str,
        callback: Callable[[Message], None],
        qos: QoSProfile | int,
        then: Callable[[], None] | None,
        *,
        raw: bool = False,
        counts_losses: bool = True,
    ) -> None:
        self._node, self._kind, self.name, self._callback, self._then = node, kind, topic, callback, then
        self._watch, self._raw, self._counts_losses = watch, raw, counts_losses
        self._sequence: int | None = None
        events = SubscriptionEventCallbacks(incompatible_qos=self._on_incompatible, use_default_callbacks=False)
        self._subscription = self._subscribe(qos, events)
        self.topic: str = self._subscription.topic_name
        self.heard = time.monotonic()
        self.arrived = 0.0
        """When DDS received the message that is being handled, by the wall clock."""
        self._volatile: Subscription | None = None
        watch.health.count_message(self.topic, 0)

    @property
    def publishers(self) -> int:
        return int((self._volatile or self._subscription).get_publisher_count())

    @property
    def depth(self) -> int:
        return int(self._subscription.qos_profile.depth)

    def drain(self) -> None:
        """Handle the messages that wait. The executor would give one of each topic in turn, however far behind."""
        for _ in range(self.depth):
            if not self.handle_one():
                return

    def handle_one(self) -> bool:
        """Handle the oldest message that waits, and return whether there was one."""
        with self._subscription.handle:
            taken = self._subscription.handle.take_message(self._kind, self._raw)
        if taken is not None:
            self._handle(*taken)
        return taken is not None

    def _subscribe(self, qos: QoSProfile | int, events: SubscriptionEventCallbacks | None) -> Subscription:
        # rclpy passes the message's info to a callback that takes two arguments, though its annotation omits that.
        receive: Callable[..., None] = self._receive
        return self._node.create_subscription(
            self._kind, self.name, receive, qos, raw=self._raw, event_callbacks=events
        )

    def _receive(self, message: Message, info: Mapping[str, Any]) -> None:
        self._handle(message, info)
        if self._then:
            with self._watch.surviving(self.topic):
                self._then()

    def _handle(self, message: Message, info: Mapping[str, Any]) -> None:
        self.heard = time.monotonic()
        self.arrived = (info.get("received_timestamp") or time.time_ns()) / NANOSECONDS
        if self._counts_losses:
            self._count_losses(info.get("publication_sequence_number"))
        with self._watch.surviving(self.topic):
            self._callback(message)
        self._watch.health.count_message(self.topic)
        self._watch.health.add_latency(self.topic, time.time() - self.arrived)

    def _count_losses(self, sequence: int | None) -> None:
        # Each publisher numbers its own messages, and rclpy does not say which one sent this.
        lost = 0 if sequence is None or self._sequence is None else sequence - self._sequence - 1
        if lost > 0 and self.publishers == 1:
            text = f"lost {lost} messages on {self.topic}: this node or the network cannot keep up"
            self._watch.warn(f"messages lost on {self.topic}", text, count=lost)
        self._sequence = sequence

    def _on_incompatible(self, event: Any) -> None:
        if event.last_policy_kind == QoSPolicyKind.DURABILITY:
            text = f"a publisher on {self.topic} is volatile, so what it sent before now is lost"
            advice = "if it is `ros2 bag play`, use replay.launch.py or give the player --delay"
            self._watch.warn("volatile publishers", f"{text}; {advice}", count=0)
            self._volatile = self._volatile or self._subscribe(self.depth, None)
            return
        if event.last_policy_kind != QoSPolicyKind.RELIABILITY:
            policy = qos_policy_name_from_kind(event.last_policy_kind)
            self._watch.warn("incompatible publishers", f"cannot hear a publisher on {self.topic}, for its {policy}")
            return
        self._node.get_logger().info(f"a publisher on {self.topic} is not reliable, so it is now read best-effort")
        qos = QoSProfile(depth=self.depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._node.destroy_subscription(self._subscription)
        self._subscription = self._subscribe(qos, None)
