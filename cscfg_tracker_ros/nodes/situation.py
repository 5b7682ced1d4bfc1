"""The meta tracker's side of the operator: the services that give commands, and the `situation` that results."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import cscfg_tracker_ros.msg as msg
import cscfg_tracker_ros.srv as srv
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.nodes.following import FollowedOutputs
from cscfg_tracker_ros.nodes.identities import MissedChanges
from cscfg_tracker_ros.nodes.memory import OwnMemory
from cscfg_tracker_ros.nodes.situation_encoder import SituationEncoder
from cscfg_tracker_ros.nodes.topics import LATCHED
from cscfg_tracker_ros.nodes.tracker_node import TrackerNode
from cscfg_tracker_ros.records import Label, MetaUpdate, RoadPredictions, Tracklets
from cscfg_tracker_ros.situation.desk import Desk, DeskState
from cscfg_tracker_ros.situation.rules import RuleDesk

INTERVAL = 0.5
"""Seconds for which a change may wait to be published, unless it is a command or an alert."""


@dataclass(frozen=True, slots=True)
class _Flight:
    desk: DeskState
    rules: str
    map_id: str


class SituationServer:
    """Waits at its start for what an earlier process kept, and only then takes commands."""

    def __init__(self, node: TrackerNode[MetaTracker]) -> None:
        self._node, self._encoder = node, SituationEncoder(node.encoder, node.roadmap)
        self._desk, self._rules = Desk(DeskState(), node.counts), RuleDesk(lambda: node.core)
        self._labels: dict[int, Label] = {}
        self._published: tuple[object, ...] = ()
        self._alerts = node.publisher(msg.Alert, "alerts")
        self._situation = node.publisher(msg.Situation, "situation", LATCHED)
        self._followed, self._missed = FollowedOutputs(node, node.roadmap), MissedChanges(node)
        self._memory = OwnMemory(node, "meta_tracker", _Flight, self._take_over)
        self._memory.recall()
        self._serve(srv.SetAlert, "set_alert", lambda r: self._desk.set_alert(r.id, r.state, r.note))
        self._serve(srv.SetMark, "set_mark", lambda r: self._desk.set_mark(r.track, r.name, r.kind))
        self._serve(srv.Follow, "follow", lambda r: self._desk.follow(r.track))
        self._serve(srv.SetZone, "set_zone", lambda r: self._rules.set_zone(self._desk.time, r.name, list(r.outline)))
        self._serve(srv.SetRule, "set_rule", self._set_rule)
        self.publish()
        node.every(INTERVAL, self.publish)

    def brief(self, rules: str = "") -> None:
        """Tell a new core what the one before it knew: the rules, the alerts that stand, and the marks."""
        try:
            self._rules.restore(rules or self._rules.text)
        except CscfgError as error:
            self._node.warn("rules not kept", f"the rules and zones set in flight are lost: {error}", serious=True)
        self._desk.alerts.forget_support()
        self._node.core.resume(self._desk.raised())
        self._labels = {}
        self._pass_marks_on()

    def add(self, tracklets: Tracklets, answer: MetaUpdate, sequence: int) -> None:
        """Take an update, before its posteriors are published."""
        for missed in self._missed.between(self._desk.time, tracklets):
            self._desk.step(missed, MetaUpdate(RoadPredictions(missed.time, missed.run, "", ()), (), ()), sequence)
        self._desk.step(tracklets, answer, sequence)
        self._followed.add_scan(tracklets.time)
        self._pass_marks_on()
        if answer.alerts or tracklets.changes:
            self.publish()

    def publish(self) -> None:
        """Publish what has changed. The memory goes first, so that no alert is heard which a restart would forget."""
        self._rules.refresh()
        state, rules = self._desk.state, self._rules.text
        if (content := (state.flight, state.began, state.run, state.alerts, state.marks, rules)) != self._published:
            if self._is_in_use() or state.began is not None:
                self._memory.save(_Flight(state, rules, self._node.roadmap.fingerprint))
            self._situation.publish(self._encoder.situation(state, rules, time.time_ns() // 1000))
            self._published = content
        for announcement in self._desk.take_announcements():
            self._alerts.publish(self._encoder.alert(*announcement))
            alert = announcement.alert
            tracks = " and ".join(map(str, alert.tracks))
            self._node.get_logger().info(
                f"alert for track {tracks}: {alert.explanation.text or alert.trajectory_class}"
            )

    def _serve(self, kind: type, name: str, command: Callable[[Message], str]) -> None:
        def obey(request: Message) -> str:
            done = command(request)
            self._pass_marks_on()
            self.publish()
            return done

        self._node.serve(kind, name, obey)

    def _set_rule(self, request: Message) -> str:
        options = {"enabled": request.enabled, "remove": request.remove, "check": request.check}
        try:
            done = self._rules.set_rule(self._desk.time, request.name, request.text, list(request.constants), **options)
        except RuleError as error:
            if error.line:  # The response has the place in fields of its own.
                error.args = (error.reason,)
            raise
        if not request.check:
            self._desk.alerts.forget_support()
        return done

    def _pass_marks_on(self) -> None:
        followed = self._desk.marks.followed
        self._followed.track = followed.trail.track if followed and not followed.trail.ended else 0
        if (labels := self._desk.labels()) != self._labels:
            self._node.core.label(labels)
            self._labels = labels

    def _is_in_use(self) -> bool:
        return bool(self._desk.alerts.entries or self._desk.marks.marks or self._node.core.rules.version)

    def _take_over(self, flight: _Flight) -> None:
        if flight.map_id != self._node.roadmap.fingerprint:
            self._node.get_logger().warning("the alerts, marks and rules that were kept are for another map")
        elif self._published and self._is_in_use():
            text = "the alerts, marks and rules from before the restart came too late, and are only in the results"
            self._node.warn("memories too late", text, serious=True)
        else:
            self._desk = Desk(flight.desk, self._node.counts)
            self.brief(flight.rules)
            kept = f"{len(flight.desk.alerts)} alerts and {len(flight.desk.marks)} marks"
            self._node.get_logger().info(f"going on with the flight, its rules and its zones: {kept}")
