"""The radar_bridge node: what a radar driver and an autopilot publish, as `detections` and `phase_centre`."""

import dataclasses
import functools
import importlib
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from cscfg_tracker_ros.bridge.bridge import Bridge
from cscfg_tracker_ros.bridge.topics import choose_topics, is_static, transform_topics
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import CscfgError, InputError, MissingDependencyError
from cscfg_tracker_ros.nodes.arrival import ArrivalClock
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.nodes.scan_topics import ScanOutputs
from cscfg_tracker_ros.nodes.topics import DEPTH, Input
from cscfg_tracker_ros.platform.transforms import MAX_FRAMES
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.settings import Settings

STATES_PER_SCAN = 8
"""Messages of each other input that may wait for each scan that may, as autopilots publish faster than radars."""
STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

SEARCH_INTERVAL = 0.2
GRACE = 3.0
"""Seconds that drivers have to appear, and that a scan waits when nothing more comes, before a warning."""
SILENCE = 15.0


class RadarBridge(CscfgNode):
    """Looks for its inputs until it finds them, so it may start before the drivers or after."""

    def __init__(self) -> None:
        super().__init__("radar_bridge")
        self._scans = ScanOutputs(self, always_paired=True)
        self._scan_topics = [self._scans.outputs[name].topic for name in ("detections", "scans")]
        self._arrival = ArrivalClock(self)
        self._inputs: dict[str, Input] = {}
        self._roles: dict[str, str] = {}
        self._bridge: Bridge | None = None
        self._transforms: dict[tuple[str, ...], tuple[str, Message]] = {}
        self._known: Mapping[str, str] = {}
        self._of_others: set[str] = set()
        self._started = time.monotonic()
        self._waiting: tuple[float | None, float] = None, self._started
        self.every(SEARCH_INTERVAL, self._tend)

    def configure(self, settings: Settings) -> None:
        if self._bridge:
            self._bridge.settings = settings

    def reset(self) -> None:
        if self._bridge:
            self._start_bridge()

    def drain(self) -> None:
        self._catch_up(time.time())

    def finish(self) -> None:
        if self._bridge:
            self._publish(self._bridge.flush())

    def diagnose(self) -> Mapping[str, object]:
        if self._bridge and time.monotonic() - (radar := self._inputs[self._roles["radar"]]).heard > SILENCE:
            self.warn("silent_radar", f"nothing has come on {radar.topic} for over {SILENCE:g} s", count=0)
        tally = {kind.replace("_", " "): count for kind, count in self._bridge.tally.items()} if self._bridge else {}
        return {**{f"{role} topic": topic for role, topic in self._roles.items()}, **tally}

    def _tend(self) -> None:
        types = {topic: kinds[0] for topic, kinds in self.get_topic_names_and_types() if self.count_publishers(topic)}
        try:
            if self._bridge is None:
                self._search(types)
            else:
                self._end_long_wait(self._bridge)
                self._add_late_twist(types)
            self._listen_to_transforms(types)
        except CscfgError as error:
            if time.monotonic() - self._started > GRACE:
                self.warn("missing_inputs", str(error), count=0)

    def _listen_to_transforms(self, types: Mapping[str, str]) -> None:
        """Listen to all, since a mount may be sent before it is known which aircraft is ours."""
        self._note_others(types)
        for topic in transform_topics(types, {}):
            try:
                self._listen(topic, types[topic], STATIC if is_static(topic) else self._sensor_data(topic))
            except MissingDependencyError as error:
                if not self.settings.driver.mount_is_set:
                    raise
                text = f"{error}, if it turns the Imu or carries the odometry into the map"
                self.get_logger().warning(text, once=True)

    def _note_others(self, types: Mapping[str, str]) -> None:
        known = {**self._known, **types}
        self._known, self._of_others = known, {*transform_topics(known, {})} - {*transform_topics(known, self._roles)}

    def _search(self, types: Mapping[str, str]) -> None:
        driver = self.settings.driver
        if not driver.radar_topic and any(self.count_publishers(topic) > 1 for topic in self._scan_topics):
            return  # A bag or the simulator already gives detections.
        earlier, self._roles = self._roles, self._choose(types)
        if self._roles != earlier:
            return  # Discovery takes a moment, and may yet turn up a second candidate.
        self._connect(types)

    def _add_late_twist(self, types: Mapping[str, str]) -> None:
        """Start again with the twist, if the bridge began before its topic was there."""
        if "platform" in self._roles and "velocity" not in self._roles:
            with suppress(InputError):
                if "velocity" in (roles := self._choose(types)):
                    self._roles = roles
                    self._connect(types)

    def _choose(self, types: Mapping[str, str]) -> dict[str, str]:
        driver = self.settings.driver
        names = {name: value for name, value in vars(driver).items() if name.endswith("_topic") and value}
        resolved: dict[str, Any] = {name: self._resolve(name, value) for name, value in names.items()}
        return choose_topics(types, dataclasses.replace(driver, **resolved))

    def _connect(self, types: Mapping[str, str]) -> None:
        for topic in self._roles.values():
            _message_class(topic, types[topic])
        self._note_others(types)
        self._start_bridge()
        for topic in self._roles.values():
            self._listen(topic, types[topic], self._sensor_data(topic))
        self.get_logger().info(", ".join(f"{role}: {topic}" for role, topic in self._roles.items()))

    def _resolve(self, name: str, topic: str) -> str:
        try:
            return str(self.resolve_topic_name(topic))
        except Exception as error:  # rclpy has no public name for the error that it raises here.
            raise InputError(f"driver.{name} is '{topic:.60}', which is not a valid topic name") from error

    def _start_bridge(self) -> None:
        self._bridge = Bridge(self.settings, self._roles, self.warn)
        for topic, message in self._transforms.values():
            if topic not in self._of_others:
                self._bridge.add(topic, message, 0.0)

    def _sensor_data(self, topic: str) -> QoSProfile:
        """Return a QoS that matches reliable and best-effort publishers alike, and is deep enough for a backlog."""
        depth = self.settings.node.queue_depth * (1 if topic == self._roles.get("radar") else STATES_PER_SCAN)
        return QoSProfile(depth=max(depth, DEPTH), reliability=ReliabilityPolicy.BEST_EFFORT)

    def _listen(self, topic: str, kind: str, qos: QoSProfile) -> None:
        if topic not in self._inputs:
            callback = functools.partial(self._receive, topic)
            self._inputs[topic] = self.subscribe(
                _message_class(topic, kind),
                topic,
                callback,
                qos,
                then=lambda: self._catch_up(self._inputs[topic].arrived),
            )

    def _catch_up(self, until: float) -> None:
        """Handle what arrived before a time of the wall clock, oldest first.

        The executor gives one message of each topic in turn. In a backlog, the scans would so run minutes ahead of a
        faster platform topic, and be dropped for want of their state.
        """
        behind = list(self._inputs.values())
        while behind := [source for source in behind if source.arrived < until]:
            last = min(behind, key=lambda source: source.arrived)
            if not last.handle_one():
                behind.remove(last)

    def _receive(self, topic: str, message: Message) -> None:
        if hasattr(message, "transforms") and (is_static(topic) or len(self._transforms) < MAX_FRAMES):
            # A mount may be sent only once, so it must outlast a reset.
            self._transforms[topic, *(item.child_frame_id for item in message.transforms)] = topic, message
        if self._bridge and topic not in self._of_others:
            self._publish(self._bridge.add(topic, message, self._arrival.of(self._inputs[topic])))

    def _end_long_wait(self, bridge: Bridge) -> None:
        now = time.monotonic()
        if bridge.oldest_waiting != self._waiting[0]:
            self._waiting = bridge.oldest_waiting, now
        elif now - self._waiting[1] > GRACE:
            self._publish(bridge.flush())

    def _publish(self, scans: Iterable[Scan]) -> None:
        for scan in scans:
            self._scans.publish(scan)


def _message_class(topic: str, kind: str) -> type:
    package, _, name = kind.split("/")
    try:
        found: type = getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError as error:
        raise MissingDependencyError(f"{topic} cannot be read without the ROS package {package}; install it") from error
    return found


def main() -> int:
    return run_node(RadarBridge)


if __name__ == "__main__":
    sys.exit(main())
