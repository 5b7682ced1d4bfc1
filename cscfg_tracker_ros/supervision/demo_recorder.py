"""Listens to a simulation, and writes its topics to a bag and its frames to a result folder."""

import functools
from collections import Counter
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes import installation, journal
from cscfg_tracker_ros.nodes.frames import DETAILS, INPUTS, OUTPUTS, FrameAssembler
from cscfg_tracker_ros.nodes.health import counts_in
from cscfg_tracker_ros.recordings.bags.writer import BagWriter
from cscfg_tracker_ros.records import Frame
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.graph import Roadmap

_FRAME_PARTS = {topic: kind for topic, kind in (INPUTS | OUTPUTS | DETAILS).items() if topic != "fixes"}
_MARKERS = {f"markers/{name}": MarkerArray for name in ("roadmap", "radar", "tracks", "predictions", "classes")}
_TOPICS = {**_FRAME_PARTS, **_MARKERS, "scans": msg.SensorScan, "truth": msg.Truth, "alerts": msg.Alert}
_DEPTH = 100_000


class DemoRecorder:
    """Records one run. `on_frame` sees each frame as it is written."""

    def __init__(
        self,
        node: Node,
        roadmap: Roadmap,
        results: ResultWriter,
        bag: BagWriter | None,
        on_frame: Callable[[Frame], None],
    ) -> None:
        self._results, self._bag, self._on_frame = results, bag, on_frame
        self._frames = FrameAssembler(roadmap, results.counts, self._write_frame, lambda topic: True)
        self._roadmap_drawing: bytes | None = None
        self.received = 0
        self.counts: dict[str, Counter[str]] = {}
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._subscriptions = [
            node.create_subscription(
                kind, topic, functools.partial(self._on_message, topic), _DEPTH, raw=True, event_callbacks=events
            )
            for topic, kind in _TOPICS.items()
        ]
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        node.create_subscription(String, installation.TOPIC, self._on_installation, installation.QOS)
        entries = journal.JournalListener(results.journal, lambda name: None)
        node.create_subscription(String, journal.TOPIC, entries.add, journal.QOS)

    @property
    def finished(self) -> bool:
        """Whether the frame that ends every track has been written."""
        return self._frames.closed

    def is_connected(self) -> bool:
        """Return whether every topic has its publisher, so that nothing will be missed."""
        return self._roadmap_drawing is not None and all(item.get_publisher_count() for item in self._subscriptions)

    def _on_diagnostics(self, message: Message) -> None:
        self.counts |= {status.name: counts_in(status) for status in message.status}

    def _on_installation(self, message: Message) -> None:
        self._results.installation.note(installation.read_news(message)["findings"])

    def _on_message(self, topic: str, data: bytes) -> None:
        if topic == "markers/roadmap":
            self._roadmap_drawing = data
            return
        message = deserialize_message(data, _TOPICS[topic])
        time = seconds((message.markers[0] if topic in _MARKERS else message).header.stamp)
        if not self.received and self._roadmap_drawing:
            # The map has no time of its own, and goes at the start of the bag.
            self._write("markers/roadmap", time, self._roadmap_drawing)
        self.received += 1
        self._write(topic, time, data)
        if topic == "truth":
            self._results.write_truth(*decode.truth(message))
        elif topic in _FRAME_PARTS:
            self._frames.add(topic, message)

    def _write(self, topic: str, time: float, data: bytes) -> None:
        if self._bag is None or topic in DETAILS:
            return
        kind = _TOPICS[topic]
        name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        self._bag.write_serialized(topic, name, time, data, latched=topic == "markers/roadmap")

    def _write_frame(self, frame: Frame) -> None:
        self._results.write(frame)
        self._on_frame(frame)
