"""A flight with no `ros2`: starts the nodes, keeps them running, and ends them in order."""

import math
import re
import signal
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.client import Client
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.nodes.health import INPUTS_FOUND
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.supervision.calls import RepeatedCall
from cscfg_tracker_ros.supervision.cue import BASE, CONSOLE, GATEWAY, META, NEEDED_INPUTS, RECORDER, REMINDER, SIMULATOR
from cscfg_tracker_ros.supervision.session import Process, Session, changed_values

RECORDING_PLAYER = "recording_player"
FINITE_SOURCES = (SIMULATOR, RECORDING_PLAYER)
"""These are held until all is ready, and end by themselves. Started again, they would begin from the start."""
MOST_RESTARTS, RESTART_WINDOW = 5, 60.0
"""A node that dies more often than this within so many seconds is left down."""
FINISHING = 30.0
"""Seconds that a node has to work off its input at the end."""
REPEAT_AFTER = 60.0
"""Seconds after which a warning that stands is said again."""

_LOG_LINE = re.compile(r"\[(\w+)\] \[[\d.]+\] \[[\w.]+\]: (.*)")
_LEVELS = {"WARN": "warning: ", "ERROR": "error: ", "FATAL": "error: "}


@dataclass
class _Member:
    """A node's process, how much of its log has been read, when lines were passed on, and when it was restarted."""

    process: Process
    read: int = 0
    said: dict[str, float] = field(default_factory=dict)
    restarts: list[float] = field(default_factory=list)


class LiveFlight:
    """`source` is the node that feeds the trackers, and `say` gets each line for the terminal.

    A signal's handler calls `interrupt`. The first call ends `start` or `run`, and a later one stops any waiting.
    """

    def __init__(self, session: Session, settings: Settings, source: str, say: Callable[[str], None]) -> None:
        self._session, self._source, self._say = session, source, say
        self._values = changed_values(settings)
        self._names = [source, BASE, META, RECORDER, CONSOLE, *[GATEWAY] * bool(settings.cot.url)]
        self._members: dict[str, _Member] = {}
        self._facts: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._is_ready, self._interrupts, self._heeded = False, 0, 0
        self.failures: list[str] = []
        """The nodes that failed and stayed down."""
        # Made now, so that they are known to the nodes when they are needed.
        self._finishers = {name: session.node.create_client(Trigger, f"{name}/finish") for name in self._names}
        self._setters = {
            name: session.node.create_client(SetParameters, f"{name}/set_parameters") for name in (CONSOLE, source)
        }
        session.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def interrupt(self) -> None:
        self._interrupts += 1

    def start(self) -> str:
        """Return the console's address once all is ready, or "" if interrupted. Raise CscfgError if a node fails."""
        is_paused = self._values.pop("node.paused", False)
        for name in self._names:
            held = {"node.paused": True} if name in (CONSOLE, *FINITE_SOURCES) else {}
            self._members[name] = _Member(self._session.start(name, self._values | held))
        if not self._wait(self._unready):
            return ""
        address = self._facts[CONSOLE]["address"]
        self._values["console.port"] = int(self._facts[CONSOLE]["port"])
        self._is_ready = True
        request = SetParameters.Request(parameters=[Parameter("node.paused", value=False).to_parameter_msg()])
        for name in (CONSOLE, *[self._source] * (self._source in FINITE_SOURCES and not is_paused)):
            self._call(name, self._setters[name], request)
        return address

    def run(self) -> None:
        """Keep the nodes running until interrupted, also after the input has ended."""
        while self._interrupts == self._heeded:
            self._tend()

    def finish(self) -> bool:
        """Let each node work off what it holds, in the order of the data. Return whether the recorder has finished."""
        self._heeded = self._interrupts = max(self._interrupts, 1)
        if self._source in self._members:
            if self._source not in FINITE_SOURCES:
                self._call(self._source, self._finishers[self._source], Trigger.Request(), FINISHING)
            self._members.pop(self._source).process.stop()
        for name in (BASE, META, RECORDER):
            self._call(name, self._finishers[name], Trigger.Request(), FINISHING)
        if recorder := self._members.get(RECORDER):
            recorder.process.popen.send_signal(signal.SIGTERM)
            self._wait(lambda: "the results to be written" * (RECORDER in self._members))
        return recorder is not None and recorder.process.popen.poll() == 0

    def _unready(self) -> str:
        for name in self._names:
            facts = self._facts[name]
            needed = NEEDED_INPUTS.get(name, set()) | (
                {"truth"} if (name, self._source) == (RECORDER, SIMULATOR) else set()
            )
            lacking = sorted(needed - set(facts.get(INPUTS_FOUND, "").split()))
            if not facts or lacking or facts.get("linked") == "False":
                return f"{name} to " + ("find the other nodes" if facts else "start")
        return ""

    def _wait(self, missing: Callable[[], str], patience: float = math.inf) -> bool:
        """Tend the nodes until `missing` names nothing more, and return whether it came to that."""
        began = reminded = time.monotonic()
        while what := missing():
            if self._interrupts > self._heeded or time.monotonic() - began > patience:
                return False
            if time.monotonic() - reminded > REMINDER:
                self._say(f"waiting for {what}")
                reminded = time.monotonic()
            self._tend()
        return True

    def _call(self, name: str, client: Client, request: Message, patience: float = math.inf) -> None:
        call = RepeatedCall(client, request)
        self._wait(lambda: f"an answer from {name}" * (name in self._members and call.response() is None), patience)

    def _tend(self) -> None:
        self._session.spin_once()
        for name, member in list(self._members.items()):
            status = member.process.popen.poll()
            if status is not None and not self._is_ready:
                raise CscfgError(f"{name}: {member.process.last_words or f'ended with status {status}'}")
            self._pass_log_on(name, member)
            if status is not None:
                self._session.processes.remove(member.process)
                self._on_exit(name, self._members.pop(name), status)

    def _on_exit(self, name: str, member: _Member, status: int) -> None:
        now = time.monotonic()
        restarts = [then for then in member.restarts if now - then < RESTART_WINDOW]
        if self._heeded:
            return
        if name in FINITE_SOURCES:
            self.failures += [name] * bool(status)
            self._say(
                f"The input has {'failed' if status else 'ended'}. The console stays up; Ctrl-C writes the results."
            )
        elif len(restarts) >= MOST_RESTARTS:
            self.failures.append(name)
            self._say(f"{name}: error: it keeps failing, and is not started again")
        else:
            self._say(f"{name}: warning: it ended with status {status}, and is started again")
            self._members[name] = _Member(self._session.start(name, self._values), restarts=[*restarts, now])

    def _pass_log_on(self, name: str, member: _Member) -> None:
        """What a node says while all is still starting is left out, unless it is a trouble."""
        if member.process.log.stat().st_size == member.read:
            return
        with member.process.log.open("rb") as log:
            log.seek(member.read)
            whole, end, _ = log.read().rpartition(b"\n")
        member.read, now = member.read + len(whole + end), time.monotonic()
        member.said = {text: then for text, then in member.said.items() if now - then < REPEAT_AFTER}
        for line in whole.decode(errors="replace").splitlines():
            level, text = found.groups() if (found := _LOG_LINE.fullmatch(line)) else ("", line)
            is_routine = level == "INFO" and (name == CONSOLE or not self._is_ready)
            wording = re.sub(r"[\d.]+", "#", text)
            if not (is_routine or (level in _LEVELS and wording in member.said)):
                member.said[wording] = now
                self._say(f"{name}: {_LEVELS.get(level, '')}{text}")

    def _on_diagnostics(self, message: Message) -> None:
        for status in message.status:
            if (name := status.name.removeprefix("/")) in self._members:
                self._facts[name] = {item.key: item.value for item in status.values}
