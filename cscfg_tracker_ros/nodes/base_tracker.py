"""The base_tracker node: scans in; tracks and tracklets out; road predictions fed back."""

import math
import secrets
import sys
import time
from collections.abc import Mapping

from visualization_msgs.msg import MarkerArray

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.calibration.findings import Findings
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.common.thinning import Thinner
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes.backdrop import Backdrop
from cscfg_tracker_ros.nodes.base_memory import BaseMemory
from cscfg_tracker_ros.nodes.details import BASE_DETAILS, details
from cscfg_tracker_ros.nodes.identities import IdentityOutputs
from cscfg_tracker_ros.nodes.installation import Announcer
from cscfg_tracker_ros.nodes.memory import MemoryKeeper
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.scan_queue import PLATFORM_WAIT
from cscfg_tracker_ros.nodes.scan_topics import ReceivedScan, ScanInputs
from cscfg_tracker_ros.nodes.topics import installed_type
from cscfg_tracker_ros.nodes.tracker_node import TrackerNode
from cscfg_tracker_ros.recordings.map_check import MapCheck
from cscfg_tracker_ros.records import BaseUpdate
from cscfg_tracker_ros.tracking.tracker import BaseTracker
from cscfg_tracker_ros.tracking.traffic_file import Traffic

FAR_SCANS = 10
MOST_PATCHES = 5
STALE = 10.0
"""Seconds after which missing scans, or missing predictions, are a trouble."""


class BaseTrackerNode(TrackerNode[BaseTracker]):
    """Never waits for the meta level. Scans pass through a short queue of its own, where drops can be counted."""

    def __init__(self) -> None:
        self._learnt: Findings | None = None
        self._traffic: Traffic | None = None
        self._last_id = 0
        super().__init__("base_tracker", ("radar", "tracker", "installation"))
        self._map_check = MapCheck(self.roadmap, self.settings.radar.ground_height)
        self._fed = time.monotonic()
        self._finished, self._thinner = -math.inf, Thinner()
        self._backdrop = Backdrop(self, self.roadmap, self.painter)
        self._tracks = self.publisher(msg.Tracks, "tracks")
        self._tracklets = self.publisher(msg.Tracklets, "tracklets")
        self._installation = Announcer(self)
        standard = installed_type("radar_msgs/msg/RadarTracks")
        self._radar_tracks = self.publisher(standard, "radar_tracks") if standard else None
        self._radar_markers = self.publisher(MarkerArray, "markers/radar")
        self._track_markers = self.publisher(MarkerArray, "markers/tracks")
        self._details, self._identities = self.publisher(msg.Details, BASE_DETAILS), IdentityOutputs(self)
        MemoryKeeper(self, "meta_tracker")
        self._memory = BaseMemory(self, self._take_over)
        self._memory.recall()
        self._more = self.create_guard_condition(self._work)
        self._predictions = self.subscribe(msg.RoadPredictions, "road_predictions", self._on_predictions)
        self._inputs = ScanInputs(self, self._work)

    def create_core(self) -> BaseTracker:
        self._run, self._sequence, self._track_count = secrets.randbits(32), 0, 0
        self._scan_time = self._predicted_time = 0.0
        self._has_predictions = self._has_tracked = False
        return self._new_tracker()

    def _new_tracker(self) -> BaseTracker:
        return BaseTracker(
            self.roadmap, self.settings, self._run, self._last_id, learnt=self._learnt, traffic=self._traffic
        )

    def renew_core(self) -> None:
        self._last_id = self._memory.last_id
        super().renew_core()

    def reset(self) -> None:
        self._inputs.clear()
        self._end_run()
        self._installation.findings = None
        self._memory.forget_calibration()

    def finish(self) -> None:
        while (len(self._inputs) or self._inputs.held) and not self.done:
            if not len(self._inputs):
                self._inputs.restart()
            self._work(patience=0.0)
        self._inputs.restart()
        self._finished = time.monotonic()
        self._end_run()

    def is_idle(self) -> bool:
        return not self._track_count

    def close(self) -> None:
        self._end_run()

    def diagnose(self) -> Mapping[str, object]:
        heard, topic = self._inputs.last_heard()
        if time.monotonic() - heard > self.settings.tracker.max_sensor_delay:
            self._inputs.flush()
        self._work()
        self._backdrop.refresh()
        if self._sequence and self.is_silent(self._fed) and not self._inputs.held:
            self._inputs.restart()
            self.get_logger().info(f"no usable input for {self.settings.node.input_timeout:g} s: every track ends")
            self._end_run(same_flight=True)
        # The last scan may be heard again on a second topic after the end, and that begins no new flight.
        if self._finished < self._fed and heard < time.monotonic() - STALE:
            self.warn("silence", f"no scans arrive on {topic}", count=0, kept=self._sequence > 0)
        if self._map_check.far_scans >= FAR_SCANS:
            self.warn("far from the map", self._map_check.problem(), count=0)
        if patches := self.core.clutter.present():
            self.warn("clutter", "clutter: " + "; ".join(patches[:MOST_PATCHES]), count=0, kept=False)
        age = self._scan_time - self._predicted_time
        if age > STALE and self.settings.tracker.feedback:
            text = f"no predictions arrive on {self._predictions.topic}, so turn ratios are used; is meta_tracker up?"
            self.warn("no predictions", text, count=0)
        return {
            **super().diagnose(),
            "linked": bool(self._tracklets.subscribers and self._predictions.publishers),
            "run": self._run,
            "tracks": self._track_count,
            "ids of earlier starts": self._memory.inherited,
            "scans waiting": len(self._inputs),
            "scans held for a late sensor": self._inputs.held,
            "age of predictions (s)": age if self._has_predictions else "none yet",
            **self._installation.diagnose(),
        }

    def _on_predictions(self, message: Message) -> None:
        if self.shares_map(message.update.map_id, self._predictions.topic) and message.update.run == self._run:
            predictions = decode.predictions(message)
            self.core.apply(predictions)
            self._predicted_time, self._has_predictions = predictions.time, True

    def _work(self, patience: float = PLATFORM_WAIT) -> None:
        """Track one scan. Between scans the executor gets a turn, so that a backlog does not starve the rest."""
        if not len(self._inputs):
            return
        self._predictions.drain()
        if not (self._inputs.advance(patience) or self._inputs.ready):
            return
        if self._inputs.ready:
            if arrival := self._inputs.ready.popleft():
                with self.surviving(arrival.topic, self.renew_core):
                    self._track(arrival)
            else:
                self._finished = time.monotonic()
                self._end_run()
        if len(self._inputs):
            self._more.trigger()

    def _track(self, arrival: ReceivedScan) -> None:
        self._fed = time.monotonic()
        for update in self.core.step(arrival.observation):
            self._publish(update)
            self.health.add_latency(self._tracks.topic, time.monotonic() - arrival.arrived)
            self._draw(update)
        self._map_check.add(arrival.observation)

    def _end_run(self, *, same_flight: bool = False) -> None:
        """End every track, so that the meta level takes the end as evidence. What comes later is a new run."""
        with self.surviving("the end of a run"):
            for update in self.core.finish():
                self._publish(update)
                self._draw(update)
        self._installation.save()
        self._learnt = self._installation.learnt() if same_flight else None
        self._traffic = self.core.traffic() if same_flight else None
        self.renew_core()

    def _take_over(self, findings: Findings | None) -> None:
        """Go on from where an earlier process left off. Tracks that began before word came may have used ids."""
        self._installation.findings = findings or self._installation.findings
        if self._has_tracked:
            self._end_run(same_flight=True)
        else:
            self._learnt, self._last_id = self._installation.learnt(), self._memory.last_id
            self.core = self._new_tracker()

    def _publish(self, update: BaseUpdate) -> None:
        stamp, closing = update.tracklets.time, update.observation is None
        name = self.encoder.update(self._run, self._sequence, self.roadmap.fingerprint, closing=closing)
        self._installation.add(update, self._run, self._sequence)
        self._memory.add(update)
        self._identities.publish(update.tracklets, name)
        self._tracks.publish(self.encoder.tracks(stamp, update.estimates, name, self.roadmap))
        if self._details.subscribers:
            self._details.publish(details(self.encoder.header(stamp), name, update.tracklets, update.observation))
        self._tracklets.publish(self.encoder.tracklets(update.tracklets, name))
        is_due = closing or self._thinner.is_due(stamp, self.settings.tracker.output_interval)
        if is_due and self._radar_tracks and self._radar_tracks.subscribers:
            self._radar_tracks.publish(self.encoder.radar_tracks(stamp, update.estimates, self._run))
        self._backdrop.note_scan(stamp)
        if not self._sequence or stamp < self._predicted_time:
            self._predicted_time = stamp
        self._sequence += 1
        self._scan_time, self._track_count = stamp, len(update.estimates)
        self._has_tracked |= bool(update.tracklets.tracklets)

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
