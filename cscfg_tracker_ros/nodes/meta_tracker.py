"""The meta_tracker node: tracklets in; road predictions, class posteriors, alerts and the situation out."""

import dataclasses
import sys
from collections.abc import Mapping

from visualization_msgs.msg import MarkerArray

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.nodes.details import META_DETAILS, BaseDetailsInput, details, whole_tracklets
from cscfg_tracker_ros.nodes.installation import Listener
from cscfg_tracker_ros.nodes.memory import MemoryKeeper
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.situation import SituationServer
from cscfg_tracker_ros.nodes.tracker_node import TrackerNode
from cscfg_tracker_ros.records import Alert, MetaUpdate, RoadPredictions, Tracklets


class MetaTrackerNode(TrackerNode[MetaTracker]):
    """It may start late or be restarted: the base tracker sends the routes again, and the other nodes keep the rest."""

    def __init__(self) -> None:
        super().__init__("meta_tracker", ("grammar",))
        self._predictions = self.publisher(msg.RoadPredictions, "road_predictions")
        self._posteriors = self.publisher(msg.ClassPosteriors, "class_posteriors")
        self._details = self.publisher(msg.Details, META_DETAILS)
        self._class_markers = self.publisher(MarkerArray, "markers/classes")
        self._prediction_markers = self.publisher(MarkerArray, "markers/predictions")
        MemoryKeeper(self, "base_tracker")
        self._situation = SituationServer(self)
        self._installation, self._base_details = Listener(self), BaseDetailsInput(self)
        self._tracklets = self.subscribe(msg.Tracklets, "tracklets", self._on_tracklets, self.settings.node.queue_depth)

    def create_core(self) -> MetaTracker:
        self._newest: Tracklets | None = None
        self._sequence = 0
        self._standing_alerts: dict[tuple[int, ...], Alert] = {}
        return MetaTracker(self.roadmap, self.settings)

    def renew_core(self) -> None:
        super().renew_core()
        self._situation.brief()

    def reset(self) -> None:
        self.renew_core()

    def is_idle(self) -> bool:
        return self._newest is None or all(tracklet.ended for tracklet in self._newest.tracklets)

    def diagnose(self) -> Mapping[str, object]:
        live = [tracklet for tracklet in self._newest.tracklets if not tracklet.ended] if self._newest else []
        # The base tracker ends the tracks after one timeout. If it has not done so after two, it is gone.
        if self._newest and live and self.is_silent(self._tracklets.heard, 2):
            self.warn("tracks abandoned", f"nothing arrives on {self._tracklets.topic}: every track ends")
            ended = tuple(dataclasses.replace(tracklet, ended=True) for tracklet in live)
            last = Tracklets(self._newest.time, self._newest.run, self._newest.map_id, ended)
            self._classify(last, self._sequence + 1, closing=True)
        linked = bool(self._tracklets.publishers and self._predictions.subscribers)
        return {**super().diagnose(), "linked": linked, "tracks": len(live)}

    def _on_tracklets(self, message: Message) -> None:
        update = message.update
        if self.shares_map(update.map_id, self._tracklets.topic):
            tracklets = whole_tracklets(message, self._base_details.take(update), len(self.roadmap))
            self._classify(tracklets, update.sequence, closing=update.closing)
        else:
            # An empty answer carries this node's map id, so the base tracker notices too.
            nothing = RoadPredictions(seconds(message.header.stamp), update.run, self.roadmap.fingerprint, ())
            self._publish(MetaUpdate(nothing, (), ()), update.sequence, closing=update.closing)

    def _classify(self, tracklets: Tracklets, sequence: int, *, closing: bool) -> None:
        with self.surviving(self._tracklets.topic, self.renew_core):
            if self._newest and self._newest.run != tracklets.run:
                self._standing_alerts = {}
            self._newest, self._sequence = tracklets, sequence
            fault = tracklets.fault or self._installation.fault(tracklets.run, sequence)
            answer = self.core.step(dataclasses.replace(tracklets, fault=fault))
            with self.surviving("the operator's records"):
                self._situation.add(tracklets, answer, sequence)
            self._publish(answer, sequence, closing=closing)
            self._keep_alerts(answer)
            if self.is_time_to_draw(tracklets.time, closing=closing):
                self._draw(tracklets, answer)

    def _publish(self, answer: MetaUpdate, sequence: int, *, closing: bool) -> None:
        update = self.encoder.update(answer.predictions.run, sequence, self.roadmap.fingerprint, closing=closing)
        # Predictions go first: a simulator that is paced by the posteriors then finds them in place.
        self._predictions.publish(self.encoder.predictions(answer.predictions, update))
        posteriors = self.encoder.posteriors(answer, update, self.roadmap)
        if self._details.subscribers:
            self._details.publish(details(posteriors.header, update, answer))
        self._posteriors.publish(posteriors)

    def _keep_alerts(self, answer: MetaUpdate) -> None:
        """Keep each live track's newest alert, whose blocks stay marked."""
        alerts = self._standing_alerts | {alert.tracks: alert for alert in answer.alerts}
        live = (posterior.tracks for posterior in answer.posteriors if not posterior.ended)
        self._standing_alerts = {tracks: alerts[tracks] for tracks in live if tracks in alerts}

    def _draw(self, tracklets: Tracklets, answer: MetaUpdate) -> None:
        if self._class_markers.subscribers:
            alerts = self._standing_alerts.values()
            self._class_markers.publish(self.painter.classes(tracklets, answer.posteriors, alerts))
        if self._prediction_markers.subscribers:
            self._prediction_markers.publish(self.painter.predictions(tracklets, answer.predictions))


def main() -> int:
    return run_node(MetaTrackerNode)


if __name__ == "__main__":
    sys.exit(main())
