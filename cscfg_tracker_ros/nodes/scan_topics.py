"""The topics that carry scans to the base tracker: how a source publishes them, and how the tracker takes them.

A scan travels as a Scan with its PhaseCentre, or as one SensorScan if it states more than those can hold.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.messages.encode import SCAN_TOPICS
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.scan_queue import Loss, ScanQueue, Waiting
from cscfg_tracker_ros.nodes.topics import DEPTH
from cscfg_tracker_ros.radar.ordering import SensorMerger, named
from cscfg_tracker_ros.radar.scan import Observation

BURST = 1000
"""Messages that DDS keeps on `scans`. A link that has stalled delivers many dwells at once."""


class ScanOutputs:
    """Publishes scans. With `always_paired` each also goes out as a Scan, for subscribers that know no other."""

    def __init__(self, node: CscfgNode, *, fixes: bool = False, always_paired: bool = False) -> None:
        self._encoder, self._always_paired = node.encoder, always_paired
        self.outputs = {
            topic: node.publisher(getattr(msg, kind), topic, BURST if topic == "scans" else DEPTH)
            for topic, kind in SCAN_TOPICS.items()
            if fixes or topic != "fixes"
        }
        self._unused = {"scans"} if always_paired and _is_rerouted(node, "") else set()

    def publish(self, observation: Observation, *, last: bool = False) -> None:
        for topic, message in self._encoder.observation(observation, last=last, paired=self._always_paired).items():
            if topic not in self._unused:
                self.outputs[topic].publish(message)

    def unheard(self, observation: Observation) -> list[str]:
        """Return the topics that an observation would go out on, and that nobody subscribes to."""
        outputs = (self.outputs[topic] for topic in self._encoder.observation(observation))
        return [output.topic for output in outputs if not output.subscribers]


class ReceivedScan(NamedTuple):
    """An observation, the topic that it came on, and when it came by the monotonic clock."""

    observation: Observation
    topic: str
    arrived: float

    @property
    def time(self) -> float:
        return self.observation.time

    @property
    def sensor(self) -> str:
        return getattr(self.observation, "sensor", "")


class _Feed:
    """The topics of one namespace. A scan that comes both as a SensorScan with no name and as a Scan is taken once."""

    def __init__(self, node: CscfgNode, space: str, work: Callable[[], None], lost_last: Callable[[], None]) -> None:
        self._node, self._name, self._lost_last = node, space.strip("/"), lost_last
        depth, prefix = node.settings.node.queue_depth, space.rstrip("/") + "/" if space else ""
        held = max(depth, DEPTH)
        self.queue = ScanQueue(depth, 2 * held, self._on_dropped)
        self._whole_stamps: deque[float] = deque(maxlen=held)
        self._paired_stamps: deque[float] = deque(maxlen=held)
        self._is_rerouted = _is_rerouted(node, prefix)
        self.is_open = False
        self._centres = node.subscribe(msg.PhaseCentre, prefix + "phase_centre", self.queue.add_centre, held, then=work)
        self._whole = node.subscribe(msg.SensorScan, prefix + "scans", self._on_whole, max(held, BURST), then=work)
        self._paired = node.subscribe(msg.Scan, prefix + "detections", self._on_paired, held, then=work)
        self._fixes = node.subscribe(msg.Fixes, prefix + "fixes", self._on_fixes, held, then=work)
        self.sources = self._paired, self._whole, self._fixes

    def drain(self) -> None:
        for source in (self._centres, self._whole, self._paired, self._fixes):
            source.drain()

    def clear(self) -> None:
        self.queue.clear()
        self._whole_stamps.clear()
        self._paired_stamps.clear()
        self.is_open = False

    def decoded(self, waiting: Waiting) -> ReceivedScan | None:
        """Return what a message holds, or None if it is unusable."""
        node, message = self._node, waiting.message
        frames = {item.header.frame_id for item in (message, waiting.centre) if item is not None}
        for frame in frames - {"", node.settings.node.frame}:
            text = f"input in the frame '{frame:.60}' is taken to be in '{node.settings.node.frame}'; set node.frame"
            node.warn("another frame", text, count=0)
        is_fixes = isinstance(message, msg.Fixes)
        topic = (self._fixes if is_fixes else self._paired if waiting.needs_centre else self._whole).topic
        with node.surviving(topic):
            if is_fixes:
                return ReceivedScan(decode.fixes(message), topic, waiting.arrived)
            centre = decode.phase_centre(waiting.centre) if waiting.needs_centre else None
            scan = decode.scan(message, centre) if centre else decode.sensor_scan(message)
            return ReceivedScan(named(scan, self._name), topic, waiting.arrived)
        return None

    def _on_whole(self, message: Message) -> None:
        if not (message.sensor or message.surveyed.points):
            if self._is_rerouted:
                if not self._paired.publishers:
                    text = f"passing over {self._whole.topic}, since only detections is remapped; remap scans too"
                    self._node.warn("rerouted", text, count=0)
                return
            if (stamp := seconds(message.header.stamp)) in self._paired_stamps:
                return
            self._whole_stamps.append(stamp)
        self.queue.add(Waiting(message, needs_centre=False, is_dwell=bool(message.surveyed.points)))

    def _on_paired(self, message: Message) -> None:
        self._whole.drain()
        if (stamp := seconds(message.header.stamp)) not in self._whole_stamps:
            self._paired_stamps.append(stamp)
            self.queue.add(Waiting(message, needs_centre=True))

    def _on_fixes(self, message: Message) -> None:
        self.queue.add(Waiting(message, needs_centre=False))

    def _on_dropped(self, waiting: Waiting, loss: Loss) -> None:
        newest, topic, warn = self.queue.newest_centre, self._centres.topic, self._node.warn
        if loss is Loss.OVERLOAD:
            warn("scans dropped under overload", "scans come faster than they are tracked; dropping the oldest")
        elif newest is None:
            warn("scans with no platform state", f"dropping scans: no platform state has arrived on {topic}")
        else:
            how = f"{waiting.time - newest:.3g} s stale" if newest < waiting.time else "later"
            text = f"dropping scans: nothing on {topic} has their stamp; the newest platform state is {how}"
            warn("scans with no platform state", text)
        if waiting.message.last:
            self.is_open = False
            self._lost_last()


class ScanInputs:
    """The scans of the node's own namespace and of those in `node.sensors`, merged into the order of their stamps.

    `work` is called when a message has come.
    """

    def __init__(self, node: CscfgNode, work: Callable[[], None]) -> None:
        spaces = dict.fromkeys(("", *node.settings.node.sensors))
        try:
            for space in filter(None, spaces):
                validate_topic_name(space.rstrip("/"))
        except InvalidTopicNameException as error:
            raise SettingError(f"node.sensors must be names of namespaces, not {list(spaces)[1:]}") from error
        self._feeds = [_Feed(node, space, work, self._end_if_all_closed) for space in spaces]
        self._merger = SensorMerger[ReceivedScan](node.settings.tracker.max_sensor_delay, node.warn)
        self.ready: deque[ReceivedScan | None] = deque()
        """What is in order, and can be tracked. None stands where the input ended."""

    def __len__(self) -> int:
        """Return the number of scans that wait for the tracker or for their phase centre."""
        return len(self.ready) + sum(len(feed.queue) for feed in self._feeds)

    @property
    def held(self) -> int:
        """The number of scans that wait for a late sensor."""
        return len(self._merger)

    def last_heard(self) -> tuple[float, str]:
        """Return when a scan last came by the monotonic clock, and the topic."""
        sources = [source for feed in self._feeds for source in feed.sources]
        live = [source for source in sources if source.publishers] or sources[:1]
        return max(source.heard for source in sources), max(live, key=lambda source: source.heard).topic

    def advance(self, patience: float) -> bool:
        """Take in what has come, and move the next scan of each namespace on. Return whether there was any."""
        moved = False
        for feed in self._feeds:
            feed.drain()
        for feed in sorted(self._feeds, key=lambda feed: feed.queue.oldest_arrival):
            waiting = None if self.ready else feed.queue.pop(patience)
            if waiting is not None:
                moved = feed.is_open = True
                if arrival := feed.decoded(waiting):
                    self.ready += self._merger.add(arrival)
                if waiting.message.last:
                    feed.is_open = False
                    self._end_if_all_closed()
        return moved

    def flush(self) -> None:
        """Wait no longer for late sensors."""
        self.ready += self._merger.flush()

    def restart(self) -> None:
        """Forget how far each sensor had got."""
        self.ready += self._merger.finish()

    def clear(self) -> None:
        self.restart()
        self.ready.clear()
        for feed in self._feeds:
            feed.clear()

    def _end_if_all_closed(self) -> None:
        if not any(feed.is_open for feed in self._feeds):
            self.restart()
            self.ready.append(None)


def _is_rerouted(node: CscfgNode, prefix: str) -> bool:
    """Tell whether `detections` alone is remapped, as to pass through a user's filter. No copy may go round that."""
    topics = prefix + "detections", prefix + "scans"
    paired, whole = (node.resolve_topic_name(t) != node.resolve_topic_name(t, only_expand=True) for t in topics)
    return paired and not whole
