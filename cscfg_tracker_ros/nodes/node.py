"""What all the nodes share: parameters, topics that survive bad messages, diagnostics and services."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.timer import Timer
from std_srvs.srv import Trigger

from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.nodes.health import INPUTS_FOUND
from cscfg_tracker_ros.nodes.parameters import Parameters
from cscfg_tracker_ros.nodes.topics import DEPTH, Input, Output
from cscfg_tracker_ros.nodes.watch import Watch
from cscfg_tracker_ros.settings import Settings

REPORT_INTERVAL = 0.5
DELIVERY = 5.0
"""Seconds that a node which finishes waits for its subscribers to confirm its last messages."""


class CscfgNode(Node):
    """A node that declares the `node` settings and those of `sections`.

    A subclass may override `configure`, `reset`, `finish`, `diagnose`, `all_counts`, `is_idle` and `close`.
    It sets `done` to exit.
    """

    def __init__(self, name: str, sections: Collection[str] = ("map", "radar", "driver")) -> None:
        # Undeclared names must reach our own check: it admits new entries of a mapping, and hints at the rest.
        super().__init__(name, allow_undeclared_parameters=True)
        self.done = False
        self._watch = Watch(self.get_logger())
        self.counts, self.health = self._watch.counts, self._watch.health
        self.warn, self.surviving = self._watch.warn, self._watch.surviving
        self._all_inputs: list[Input] = []
        self._all_outputs: list[Output] = []
        self._own_parameters = Parameters(self, {"node", *sections}, self.configure)
        self.encoder = Encoder(self.settings.node.frame)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/finish", self._on_finish)
        self.every(REPORT_INTERVAL, self.report)

    @property
    def settings(self) -> Settings:
        return self._own_parameters.settings

    def configure(self, settings: Settings) -> None:
        """Take new values of the live settings, or raise CscfgError to refuse them."""

    def reset(self) -> None:
        """Forget all that was received, as if the node had just started with its present parameters."""

    def finish(self) -> None:
        """Work off whatever still waits, since the input has ended."""

    def is_idle(self) -> bool:
        """Return whether a pause would delay no track."""
        return True

    def diagnose(self) -> Mapping[str, object]:
        """Check on the node at each report, and return the values that it adds to /diagnostics."""
        return {}

    def all_counts(self) -> Counter[str]:
        """Return `counts`, with those that the core keeps for itself."""
        return self.counts

    def close(self) -> None:
        """Say what must be said before the process ends."""

    def publisher(self, kind: type, topic: str, qos: QoSProfile | int = DEPTH) -> Output:
        self._all_outputs.append(Output(self, self._watch, kind, topic, qos))
        return self._all_outputs[-1]

    def subscribe(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Message], None],
        qos: QoSProfile | int = DEPTH,
        *,
        then: Callable[[], None] | None = None,
        raw: bool = False,
        counts_losses: bool = True,
    ) -> Input:
        """A callback that only stores the message may leave the work to `then`, which `Input.drain` does not call.

        With `raw` it gets the message's bytes. Where only the newest message matters, turn `counts_losses` off.
        """
        source = Input(self, self._watch, kind, topic, callback, qos, then, raw=raw, counts_losses=counts_losses)
        self._all_inputs.append(source)
        return source

    def serve(self, kind: type, service: str, obey: Callable[[Message], str]) -> None:
        """Offer a service whose response has `success` and `message`. `obey` says what it did, or raises CscfgError."""

        def respond(request: Message, response: Message) -> Message:
            response.message = f"internal error in {self.get_name()}; its log has the cause"
            with self.surviving(service):
                try:
                    response.message, response.success = obey(request), True
                except CscfgError as error:
                    response.message = str(error)
                    for place in {"line", "column"} & response.get_fields_and_field_types().keys():
                        setattr(response, place, getattr(error, place, 0))
            return response

        self.create_service(kind, service, respond)

    def neighbours_in(self, report: Message) -> Iterator[tuple[str, Message]]:
        """Yield the name and the status of each other node of this namespace, in a message of /diagnostics."""
        here, _, own = self.get_fully_qualified_name().rpartition("/")
        for status in report.status:
            namespace, _, name = status.name.rpartition("/")
            if namespace == here and name != own:
                yield name, status

    def drain(self) -> None:
        """Handle the messages that wait, one of each topic in turn. A source that goes on cannot keep it busy."""
        waiting, turn = self._all_inputs, 0
        while waiting := [source for source in waiting if turn < source.depth and source.handle_one()]:
            turn += 1

    def every(self, interval: float, callback: Callable[[], None]) -> Timer:
        """Call back by the wall clock, which runs on when simulated time stands still."""

        def guarded() -> None:
            with self.surviving("a timer"):
                callback()

        return self.create_timer(interval, guarded, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self.reset()
        except CscfgError as error:
            response.message = str(error)
            return response
        self.counts.clear()
        self.health.forget()
        response.success, response.message = True, f"{self.get_name()} starts afresh"
        return response

    def _on_finish(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self.surviving("the end of the input"):
            self.drain()
            self.finish()
            self.report()
            response.success, response.message = True, f"{self.get_name()} has finished with its input"
        deadline = time.monotonic() + DELIVERY
        for output in self._all_outputs:
            output.wait_until_received(deadline)
        return response

    def report(self) -> None:
        """Publish on /diagnostics."""
        found = " ".join(source.name for source in self._all_inputs if source.publishers)
        facts = {**self.diagnose(), INPUTS_FOUND: found}
        message = DiagnosticArray(
            status=[self.health.report(self.get_fully_qualified_name(), self.all_counts(), facts)]
        )
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
