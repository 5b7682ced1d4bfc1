"""Node processes on a ROS domain of their own, with a node in this process to talk to them."""

import ctypes
import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from rcl_interfaces.srv import SetParameters
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from cscfg_tracker_ros import nodes
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.nodes.parameters import ros_value
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.supervision.calls import RepeatedCall

PATIENCE = 120.0
"""Seconds after which something that should have happened is taken not to."""
GRACE = 10.0
"""Seconds that a node has to end before it is killed."""

# Domain 0 is everyone's default, and the ports of those above 101 are ones that Linux hands out freely.
_DOMAINS = range(1, 102)
_WIDER_DISCOVERY = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Process:
    """A running node, and the file that takes its output."""

    name: str
    popen: "subprocess.Popen[bytes]"
    log: Path

    @property
    def output(self) -> str:
        return self.log.read_text(encoding="utf-8", errors="replace")

    @property
    def last_words(self) -> str:
        return self.output.strip().rpartition("\n")[2].split("]: ", 1)[-1]

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """End the process if it still runs, and return its exit status."""
        self.popen.send_signal(how)
        try:
            return self.popen.wait(GRACE)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            return self.popen.wait()


class Session:
    """Starts nodes and waits on conditions. `open_session` makes one, and leaves no process behind."""

    def __init__(self, node: Node, executor: SingleThreadedExecutor, domain: int, folder: Path) -> None:
        self.node, self.domain = node, domain
        self.processes: list[Process] = []
        self._executor, self._folder = executor, folder

    @property
    def environment(self) -> dict[str, str]:
        """The environment of a process that joins this session and imports the same code."""
        path = os.pathsep.join(str(Path(folder).resolve()) for folder in sys.path)
        return {**os.environ, "ROS_DOMAIN_ID": str(self.domain), "PYTHONPATH": path, "RCUTILS_COLORIZED_OUTPUT": "0"}

    def start(self, name: str, values: Mapping[str, object], *ros_arguments: str) -> Process:
        """Start the node `name` with these settings, by their dotted names."""
        stem = Path(tempfile.mkdtemp(dir=self._folder)) / name
        command = [sys.executable, "-P", "-m", f"{nodes.__name__}.{name}", "--ros-args", "--disable-external-lib-logs"]
        if values:
            stem.with_suffix(".yaml").write_text(_parameter_file(values), encoding="utf-8")
            command += ["--params-file", str(stem.with_suffix(".yaml"))]
        with stem.with_suffix(".log").open("wb") as log:
            # In a session of its own the node does not get the terminal's Ctrl-C, which could catch it in an import.
            popen = subprocess.Popen(
                [*command, *ros_arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                env={"OPENBLAS_NUM_THREADS": "1", **self.environment},
                start_new_session=True,
                preexec_fn=_end_with_parent(),
            )
        self.processes.append(Process(name, popen, stem.with_suffix(".log")))
        return self.processes[-1]

    def stop(self, process: Process, how: signal.Signals = signal.SIGTERM) -> int:
        """End a node on purpose, and return its exit status."""
        status = process.stop(how)
        self.processes.remove(process)
        return status

    def wait_until(self, condition: Callable[[], object], what: str, timeout: float = PATIENCE) -> None:
        """Handle messages until the condition holds. Raise CscfgError if a node fails first, or time runs out."""
        deadline = time.monotonic() + timeout
        while not condition():
            for process in self.processes:
                if status := process.popen.poll():
                    raise CscfgError(f"{process.name} ended with status {status}: {process.last_words}")
            if time.monotonic() > deadline:
                raise CscfgError(f"waited {timeout:g} s in vain for {what}, on ROS domain {self.domain}")
            self.spin_once()

    def spin_once(self) -> None:
        """Handle a message, or wait briefly for one."""
        self._executor.spin_once(0.05)

    def wait_for_trackers(self) -> None:
        """Wait until both trackers report that each has found the other."""
        linked: set[str] = set()

        def note(report: Message) -> None:
            found = (status for status in report.status if KeyValue(key="linked", value="True") in status.values)
            linked.update(status.name for status in found if status.name.endswith("_tracker"))

        subscription = self.node.create_subscription(DiagnosticArray, "/diagnostics", note, 10)
        self.wait_until(lambda: len(linked) >= 2, "the trackers to find each other")
        self.node.destroy_subscription(subscription)

    def call(self, kind: type, service: str, request: Message) -> Message:
        """Return a service's response. The request may be repeated."""
        client = self.node.create_client(kind, service)
        call = RepeatedCall(client, request)
        self.wait_until(lambda: call.response() is not None, f"an answer from {service}")
        self.node.destroy_client(client)
        return call.response()

    def set_parameter(self, node: str, name: str, value: object) -> Message:
        """Ask a node to change a parameter, and return the SetParametersResult."""
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]


@contextmanager
def open_session(domain: int | None = None) -> Iterator[Session]:
    """Give a session on a domain that others share, with discovery as the environment sets it.

    By default it has a free domain, and from now on this process and its children discover only on localhost.
    """
    with ExitStack() as stack:
        if domain is None:
            os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
            for name in _WIDER_DISCOVERY:
                os.environ.pop(name, None)
            domain = stack.enter_context(_free_domain())
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cscfg-")))
        context = Context()
        arguments = ["--ros-args", "--disable-external-lib-logs"]
        rclpy.init(args=arguments, context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        node = Node("cscfg", context=context, start_parameter_services=False, enable_rosout=False)
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        session = Session(node, executor, domain, folder)
        stack.callback(_stop_all, session.processes)
        yield session


def changed_values(settings: Settings) -> dict[str, object]:
    """Return the settings that differ from the defaults, as `Session.start` takes them."""
    defaults = Settings().as_values()
    return {name: value for name, value in settings.as_values().items() if value != defaults.get(name)}


def _stop_all(processes: list[Process]) -> None:
    for process in processes:
        process.popen.terminate()
    for process in processes:
        process.stop()


def _parameter_file(values: Mapping[str, object]) -> str:
    # JSON is YAML with all text in quotes, which keeps ROS from taking the text "1" for a number or "no" for false.
    lines = [
        f"    {json.dumps(name, ensure_ascii=False)}: {json.dumps(ros_value(value), ensure_ascii=False)}\n"
        for name, value in values.items()
    ]
    return "/**:\n  ros__parameters:\n" + "".join(lines)


def _end_with_parent() -> Callable[[], object] | None:
    """Return what makes Linux end a child even when its parent is killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


@contextmanager
def _free_domain() -> Iterator[int]:
    """Give a domain that no process here uses.

    DDS gives domain d the 250 UDP ports from 7400 + 250 d, and its participants listen from the tenth on. Holding the
    last port keeps other sessions off the domain.
    """
    for domain in random.Random().sample(_DOMAINS, len(_DOMAINS)):
        first = 7400 + 250 * domain
        with ExitStack() as claim:
            try:
                claim.enter_context(_bound(first + 249))
                for port in (first, *range(first + 10, first + 74)):
                    _bound(port).close()
            except OSError:
                continue
            yield domain
            return
    raise CscfgError("no ROS domain is free on localhost; is the loopback interface up?")


def _bound(port: int) -> socket.socket:
    holder = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        holder.bind(("127.0.0.1", port))
    except OSError:
        holder.close()
        raise
    return holder
