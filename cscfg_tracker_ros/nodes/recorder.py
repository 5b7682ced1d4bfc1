"""Listens to a simulation, and writes its topics to a bag and its frames to a result folder."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import MarkerArray

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes.health import counts_in
from cscfg_tracker_ros.recordings.bags.writer import BagWriter
from cscfg_tracker_ros.records import BaseUpdate, Frame, MetaUpdate, RoadPredictions
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.graph import Roadmap

_INPUTS = {"phase_centre": msg.PhaseCentre, "detections": msg.Scan}
_OUTPUTS = {
    "tracks": msg.Tracks,
    "tracklets": msg.Tracklets,
    "road_predictions": msg.RoadPredictions,
    "class_posteriors": msg.ClassPosteriors,
}
_MARKERS = {f"markers/{name}": MarkerArray for name in ("roadmap", "radar", "tracks", "predictions", "classes")}
_TOPICS = {**_INPUTS, **_OUTPUTS, **_MARKERS, "truth": msg.Truth, "alerts": msg.Alert}
_DEPTH = 100_000


class Recorder:
    """Records one run. `on_frame` sees each frame as it is written, and `finished` is set after the closing one.

    Each topic arrives in order, but the topics are not in step. So a frame is put together once every topic has
    reached or passed it, and a part that is missing then is lost.
    """

    def __init__(
        self,
        node: Node,
        roadmap: Roadmap,
        results: ResultWriter,
        bag: BagWriter | None,
        on_frame: Callable[[Frame], None],
    ) -> None:
        self._roadmap, self._results, self._bag, self._on_frame = roadmap, results, bag, on_frame
        self._parts: defaultdict[str, dict[float, Message]] = defaultdict(dict)
        self._reached: defaultdict[str, float] = defaultdict(lambda: -math.inf)
        self._roadmap_drawing: bytes | None = None
        self.received = 0
        self.finished = False
        self.counts: dict[str, Counter[str]] = {}
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._subscriptions = [
            node.create_subscription(
                kind, topic, functools.partial(self._on_message, topic), _DEPTH, raw=True, event_callbacks=events
            )
            for topic, kind in _TOPICS.items()
        ]
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def is_connected(self) -> bool:
        """Return whether every topic has its publisher, so that nothing will be missed."""
        return self._roadmap_drawing is not None and all(item.get_publisher_count() for item in self._subscriptions)

    def _on_diagnostics(self, message: Message) -> None:
        self.counts |= {status.name: counts_in(status) for status in message.status}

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
        elif topic in _INPUTS or topic in _OUTPUTS:
            key = self._reached[topic] = time if topic in _INPUTS else message.update.sequence
            self._parts[topic][key] = message
            self._write_frames()

    def _write(self, topic: str, time: float, data: bytes) -> None:
        if self._bag is None:
            return
        kind = _TOPICS[topic]
        name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        self._bag.write_serialized(topic, name, time, data, latched=topic == "markers/roadmap")

    def _write_frames(self) -> None:
        while self._parts["tracks"]:
            sequence, tracks = next(iter(self._parts["tracks"].items()))
            keys = dict.fromkeys(_INPUTS, seconds(tracks.header.stamp)) | dict.fromkeys(_OUTPUTS, sequence)
            if any(self._reached[topic] < key for topic, key in keys.items()):
                return
            self._write_frame(**{topic: self._parts[topic].pop(key, None) for topic, key in keys.items()})
            self.finished |= tracks.update.closing

    def _write_frame(self, tracks: Message, tracklets: Message, **parts: Message) -> None:
        has_scan = parts["detections"] is not None and parts["phase_centre"] is not None
        if tracklets is None or not (has_scan or tracks.update.closing):
            self._results.counts["scans that the recorder lost"] += 1
            return
        scan = decode.scan(parts["detections"], decode.phase_centre(parts["phase_centre"])) if has_scan else None
        routes = decode.tracklets(tracklets, len(self._roadmap))
        answer = MetaUpdate(RoadPredictions(routes.time, routes.run, routes.map_id, ()), (), ())
        if parts["road_predictions"] is not None and parts["class_posteriors"] is not None:
            answer = decode.meta_update(parts["road_predictions"], parts["class_posteriors"])
        frame = Frame(BaseUpdate(scan, decode.estimates(tracks), routes), answer)
        self._results.write(frame)
        self._on_frame(frame)
