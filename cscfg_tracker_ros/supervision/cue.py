"""Tells a launch when its nodes are ready for input, and when they have finished with it."""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Collection

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.nodes.health import INPUTS_FOUND, Health
from cscfg_tracker_ros.supervision.calls import RepeatedCall

BRIDGE, BASE, META, RECORDER = "radar_bridge", "base_tracker", "meta_tracker", "result_recorder"
SIMULATOR, PLAYER = "gmti_simulator", "rosbag2_player"
CONSOLE, GATEWAY = "console", "cot_gateway"

POLL = 0.05
REMINDER = 10.0
"""Seconds between two lines that say what is being waited for."""
SEARCH = 30.0
"""Seconds for which the bridge may fail to find its topics among the player's, before the launch gives up."""

NEEDED_INPUTS = {
    BASE: {"road_predictions"},
    META: {"tracklets", "base_details"},
    CONSOLE: {"tracks", "base_details", "meta_details", "situation"},
    GATEWAY: {"tracks", "situation"},
    SIMULATOR: {"tracks", "class_posteriors"},
    RECORDER: {"tracks", "tracklets", "road_predictions", "class_posteriors", "base_details", "meta_details"},
}


class LaunchEndedError(Exception):
    """The launch was told to end while something was being waited for."""


class Cue:
    """A node inside the launch's own process, which reads the others' diagnostics and calls their services.

    It spins only while one of its coroutines runs, so it needs no thread. `running` holds the names of the nodes
    whose processes have not exited; the launch keeps it current.
    """

    def __init__(
        self, namespace: str, running: Collection[str], ended: Callable[[], bool], log: logging.Logger
    ) -> None:
        self._prefix, self._running, self._ended, self._log = namespace.rstrip("/") + "/", running, ended, log
        self._context = Context()
        arguments = ["--ros-args", "--disable-external-lib-logs"]
        rclpy.init(args=arguments, context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = Node("cscfg_launch", namespace=namespace, context=self._context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._statuses: dict[str, DiagnosticStatus] = {}
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self._diagnostics = self._node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._searching_since = math.inf
        self.counts: Counter[str] = Counter()
        """What the launch itself dropped of the input, which the recorder learns from /diagnostics."""

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    async def wait(self, missing: Callable[[], str]) -> None:
        """Wait until `missing` names nothing more."""
        reminded = time.monotonic()
        while True:
            if self._ended():
                raise LaunchEndedError
            for _ in range(10):
                self._executor.spin_once(0)
            if not (what := missing()):
                return
            if time.monotonic() - reminded > REMINDER:
                self._log.info(f"waiting for {what}")
                reminded = time.monotonic()
            await asyncio.sleep(POLL)

    async def sleep(self, duration: float) -> None:
        end = time.monotonic() + duration
        await self.wait(lambda: "the delay to pass" * (time.monotonic() < end))

    def unready(self) -> str:
        """Return what is missing, or "" once each running node has found the publishers of all that it reads."""
        return next(filter(None, map(self._missing, sorted(self._running))), "")

    async def call(self, node: str, kind: type, service: str, request: Message) -> None:
        """Call a service that does no harm when repeated, and wait for its response or for the node's exit."""
        client = self._node.create_client(kind, f"{self._prefix}{node}/{service}")
        call, what = RepeatedCall(client, request), f"{node} to {service.replace('_', ' ')}"
        await self.wait(lambda: what * (node in self._running and call.response() is None))
        self._node.destroy_client(client)

    def report_counts(self) -> None:
        if self.counts:
            status = Health().report(self._node.get_fully_qualified_name(), self.counts, {})
            self._diagnostics.publish(DiagnosticArray(status=[status]))

    async def finish(self, *, recorder: bool = True) -> None:
        """Have each node work off what it holds, in the order in which the data flows."""
        for node in (BRIDGE, BASE, META, *[RECORDER] * recorder):
            await self.call(node, Trigger, "finish", Trigger.Request())
        await self.wait(lambda: "the results to be written" * (recorder and RECORDER in self._running))

    def _on_diagnostics(self, message: Message) -> None:
        self._statuses |= {status.name: status for status in message.status}

    def _missing(self, node: str) -> str:
        if node == PLAYER:
            return "" if self._played_topics() else "the player to start"
        status = self._statuses.get(self._prefix + node)
        if status is None:
            return f"{node} to start"
        values = {item.key: item.value for item in status.values}
        found = set(values.get(INPUTS_FOUND, "").split())
        if node == BRIDGE:
            return self._missing_for_bridge(status, values, found)
        needed = NEEDED_INPUTS.get(node, set())
        if node == BASE:
            whole = found & {"fixes", "scans"}
            needed = needed | (whole if whole and "detections" not in found else {"detections", "phase_centre"})
        lacking = sorted(needed - found)
        return f"{node} to find a publisher of {lacking[0]}" if lacking else ""

    def _missing_for_bridge(self, status: DiagnosticStatus, values: dict[str, str], found: set[str]) -> str:
        played, chosen = self._played_topics(), {value for key, value in values.items() if key.endswith(" topic")}
        if (chosen and chosen <= found) or played & {self._prefix + name for name in ("detections", "scans", "fixes")}:
            return ""
        if played and status.level != DiagnosticStatus.OK:
            self._searching_since = min(self._searching_since, time.monotonic())
            if time.monotonic() - self._searching_since > SEARCH:
                raise InputError(f"the bag cannot be tracked: {status.message}")
        return f"{BRIDGE} to find the radar's and the platform's topics"

    def _played_topics(self) -> set[str]:
        """Return the player's topics, once it has made its services and so all of its publishers."""
        if not self._node.count_services(f"{self._prefix}{PLAYER}/resume"):
            return set()
        return {
            topic
            for topic, _ in self._node.get_topic_names_and_types()
            for publisher in self._node.get_publishers_info_by_topic(topic)
            if f"{publisher.node_namespace.rstrip('/')}/{publisher.node_name}" == self._prefix + PLAYER
        }
