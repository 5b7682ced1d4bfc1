"""The base_tracker node: scans in; tracks and tracklets out; road predictions fed back."""

import math
import secrets
import sys
import time
from collections.abc import Callable, Mapping

from visualization_msgs.msg import MarkerArray

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes.backdrop import Backdrop
from cscfg_tracker_ros.nodes.installation import Announcer
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.scan_queue import PLATFORM_WAIT, Loss, ScanQueue, Waiting
from cscfg_tracker_ros.nodes.topics import DEPTH, installed_type
from cscfg_tracker_ros.nodes.tracker_node import TrackerNode
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.recordings.map_check import MapCheck
from cscfg_tracker_ros.records import BaseUpdate
from cscfg_tracker_ros.tracking.tracker import BaseTracker

FAR_SCANS = 10
STALE = 10.0
"""Seconds after which missing scans, or missing predictions, are a trouble."""


class BaseTrackerNode(TrackerNode[BaseTracker]):
    """Never waits for the meta level. Scans pass through a short queue of its own, where drops can be counted."""

    def __init__(self) -> None:
        self._learnt: Mapping[str, object] | None = None
        super().__init__("base_tracker", ("radar", "tracker", "installation"))
        depth = self.settings.node.queue_depth
        held = max(depth, DEPTH)
        self._queue = ScanQueue(depth, 2 * held, self._on_dropped)
        self._map_check = MapCheck(self.roadmap, self.settings.radar.ground_height)
        self._fed = time.monotonic()
        self._finished = -math.inf
        self._backdrop = Backdrop(self, self.roadmap, self.painter)
        self._tracks = self.publisher(msg.Tracks, "tracks")
        self._tracklets = self.publisher(msg.Tracklets, "tracklets")
        self._installation = Announcer(self)
        standard = installed_type("radar_msgs/msg/RadarTracks")
        self._radar_tracks = self.publisher(standard, "radar_tracks") if standard else None
        self._radar_markers = self.publisher(MarkerArray, "markers/radar")
        self._track_markers = self.publisher(MarkerArray, "markers/tracks")
        self._more = self.create_guard_condition(self._work)
        self._predictions = self.subscribe(msg.RoadPredictions, "road_predictions", self._on_predictions)
        self._centres = self.subscribe(msg.PhaseCentre, "phase_centre", self._queue.add_centre, held, then=self._work)
        self._scans = self.subscribe(msg.Scan, "detections", self._enqueue(needs_centre=True), held, then=self._work)
        self._fixes = self.subscribe(msg.Fixes, "fixes", self._enqueue(needs_centre=False), held, then=self._work)

    def create_core(self) -> BaseTracker:
        self._run, self._sequence, self._track_count = secrets.randbits(32), 0, 0
        self._scan_time = self._predicted_time = 0.0
        self._has_predictions = False
        return BaseTracker(self.roadmap, self.settings, self._run, learnt=self._learnt)

    def reset(self) -> None:
        self._queue.clear()
        self._end_run()
        self._installation.findings = None

    def finish(self) -> None:
        while len(self._queue) and not self.done:
            self._work(patience=0.0)
        self._finished = time.monotonic()
        self._end_run()

    def is_idle(self) -> bool:
        return not self._track_count

    def close(self) -> None:
        self._end_run()

    def diagnose(self) -> Mapping[str, object]:
        self._work()
        self._backdrop.refresh()
        if self._sequence and self.is_silent(self._fed):
            self.get_logger().info(f"no usable input for {self.settings.node.input_timeout:g} s: every track ends")
            self._end_run(same_flight=True)
        heard = max(self._scans.heard, self._fixes.heard)
        if self._finished < heard < time.monotonic() - STALE:
            self.warn("silence", f"no scans arrive on {self._scans.topic}", count=0)
        if self._map_check.far_scans >= FAR_SCANS:
            self.warn("far from the map", self._map_check.problem(), count=0)
        age = self._scan_time - self._predicted_time
        if age > STALE and self.settings.tracker.feedback:
            text = f"no predictions arrive on {self._predictions.topic}, so turn ratios are used; is meta_tracker up?"
            self.warn("no predictions", text, count=0)
        return {
            **super().diagnose(),
            "linked": bool(self._tracklets.subscribers and self._predictions.publishers),
            "run": self._run,
            "tracks": self._track_count,
            "scans waiting": len(self._queue),
            "age of predictions (s)": age if self._has_predictions else "none yet",
            **self._installation.diagnose(),
        }

    def _enqueue(self, *, needs_centre: bool) -> Callable[[Message], None]:
        return lambda message: self._queue.add(Waiting(message, needs_centre))

    def _on_predictions(self, message: Message) -> None:
        if self.shares_map(message.update.map_id, self._predictions.topic) and message.update.run == self._run:
            predictions = decode.predictions(message)
            self.core.apply(predictions)
            self._predicted_time, self._has_predictions = predictions.time, True

    def _on_dropped(self, waiting: Waiting, loss: Loss) -> None:
        newest, topic = self._queue.newest_centre, self._centres.topic
        if loss is Loss.OVERLOAD:
            self.warn("scans dropped under overload", "scans come faster than they are tracked; dropping the oldest")
        elif newest is None:
            self.warn("scans with no platform state", f"dropping scans: no platform state has arrived on {topic}")
        else:
            how = f"{waiting.time - newest:.3g} s stale" if newest < waiting.time else "later"
            text = f"dropping scans: nothing on {topic} has their stamp; the newest platform state is {how}"
            self.warn("scans with no platform state", text)
        if waiting.message.last:
            self._end_run()

    def _work(self, patience: float = PLATFORM_WAIT) -> None:
        """Track one scan. Between scans the executor gets a turn, so that a backlog does not starve the rest."""
        if not len(self._queue):
            return
        for source in (self._predictions, self._centres, self._scans, self._fixes):
            source.drain()
        waiting = self._queue.pop(patience)
        if waiting is None:
            return
        with self.surviving((self._scans if waiting.needs_centre else self._fixes).topic, self.renew_core):
            self._track(waiting)
        if waiting.message.last:
            self._end_run()
        if len(self._queue):
            self._more.trigger()

    def _track(self, waiting: Waiting) -> None:
        observation = self._observation(waiting)
        self._fed = time.monotonic()
        for update in self.core.step(observation):
            self._publish(update)
            self.health.add_latency(self._tracks.topic, time.monotonic() - waiting.arrived)
            self._draw(update)
        self._map_check.add(observation)

    def _observation(self, waiting: Waiting) -> Observation:
        frames = {item.header.frame_id for item in (waiting.message, waiting.centre) if item is not None}
        for frame in frames - {"", self.settings.node.frame}:
            text = f"input in the frame '{frame:.60}' is taken to be in '{self.settings.node.frame}'; set node.frame"
            self.warn("another frame", text, count=0)
        if waiting.needs_centre:
            return decode.scan(waiting.message, decode.phase_centre(waiting.centre))
        return decode.fixes(waiting.message)

    def _end_run(self, *, same_flight: bool = False) -> None:
        """End every track, so that the meta level takes the end as evidence. What comes later is a new run."""
        with self.surviving("the end of a run"):
            for update in self.core.finish():
                self._publish(update)
                self._draw(update)
        self._installation.save()
        self._learnt = self._installation.learnt() if same_flight else None
        self.renew_core()

    def _publish(self, update: BaseUpdate) -> None:
        stamp, closing = update.tracklets.time, update.observation is None
        name = self.encoder.update(self._run, self._sequence, self.roadmap.fingerprint, closing=closing)
        self._installation.add(update, self._run, self._sequence)
        self._tracks.publish(self.encoder.tracks(stamp, update.estimates, name, self.roadmap))
        self._tracklets.publish(self.encoder.tracklets(update.tracklets, name))
        if self._radar_tracks and self._radar_tracks.subscribers:
            self._radar_tracks.publish(self.encoder.radar_tracks(stamp, update.estimates, self._run))
        self._backdrop.note_scan(stamp)
        if not self._sequence or stamp < self._predicted_time:
            self._predicted_time = stamp
        self._sequence += 1
        self._scan_time, self._track_count = stamp, len(update.estimates)

    def _draw(self, update: BaseUpdate) -> None:
        stamp = update.tracklets.time
        if not self.is_time_to_draw(stamp, closing=update.observation is None):
            return
        if self._radar_markers.subscribers:
            self._radar_markers.publish(self.painter.radar(stamp, update.observation, self.settings.radar))
        if self._track_markers.subscribers:
            self._track_markers.publish(self.painter.tracks(stamp, update.estimates))


def main() -> int:
    return run_node(BaseTrackerNode)


if __name__ == "__main__":
    sys.exit(main())
