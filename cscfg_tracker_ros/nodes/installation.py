"""The `installation` topic: what the base tracker has learnt, as JSON, and from which update on its data is unsound."""

import json
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from cscfg_tracker_ros.calibration.findings import (
    Findings,
    as_diagnostics,
    as_parameters,
    by_sensor,
    is_known,
    read_findings,
)
from cscfg_tracker_ros.common.saving import save_text
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.records import BaseUpdate

TOPIC = "installation"
QOS = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Announcer:
    """The base tracker's side: it publishes the findings, shows them on /diagnostics and keeps the parameter file."""

    def __init__(self, node: CscfgNode) -> None:
        self._node, self._output = node, node.publisher(String, TOPIC, QOS)
        self.findings: Findings | None = None
        self._saved: Findings | None = None
        self._withheld = ""

    def add(self, update: BaseUpdate, run: int, sequence: int) -> None:
        """Take an update, before its tracklets are published."""
        self.findings = update.installation or self.findings
        if self.findings and (update.installation or update.tracklets.fault != self._withheld):
            self._withheld = update.tracklets.fault
            news = {"run": run, "sequence": sequence, "withheld": self._withheld, "findings": self.findings}
            self._output.publish(String(data=json.dumps(news)))

    def diagnose(self) -> dict[str, str]:
        """Return the values for /diagnostics, and raise the node's status while a check fails or data is mended."""
        if not self.findings:
            return {}
        self.save()
        if self.findings["fault"]:
            self._node.warn("unsound data", f"no alert is raised: {self.findings['fault']}", count=0)
        for text in self.findings["mended"]:
            self._node.health.add_trouble(text, text, serious=False)
        for sensor in by_sensor(self.findings).values():
            leaps = [event["text"] for event in sensor["events"] if event["end"] is None]
            for text in filter(None, [sensor["trouble"], *leaps]):
                self._node.health.add_trouble(text, text, serious=False)
        return as_diagnostics(self.findings)

    def learnt(self) -> Findings | None:
        """Return the findings with which the same flight goes on after a pause."""
        return self.findings if self.findings and is_known(self.findings) else None

    def save(self) -> None:
        """Write `installation.save_to`, unless the findings are old or would replace a fit with none."""
        path = self._node.settings.installation.save_to
        if path and self.findings and self.findings is not self._saved and is_known(self.findings):
            self._saved = self.findings
            try:
                save_text(Path(path).expanduser(), as_parameters(self.findings))
            except InputError as error:
                self._node.warn("installation not saved", f"installation.save_to: {error}")


class Listener:
    """The side of another node. `on_findings` sees each set of findings as it comes."""

    def __init__(self, node: CscfgNode, on_findings: Callable[[Findings], None] = lambda findings: None) -> None:
        self._on_findings = on_findings
        self._withheld: deque[tuple[int, int, str]] = deque(maxlen=QOS.depth)
        self._input = node.subscribe(String, TOPIC, self._on_message, QOS)

    def fault(self, run: int, sequence: int) -> str:
        """Return why an update must raise no alert, or ""."""
        self._input.drain()
        return next((text for of, since, text in reversed(self._withheld) if of == run and since <= sequence), "")

    def _on_message(self, message: Message) -> None:
        news = read_news(message)
        self._withheld.append((news["run"], news["sequence"], news["withheld"]))
        self._on_findings(news["findings"])


def read_news(message: Message) -> dict[str, Any]:
    """Return the contents of a message, or raise InputError if no base tracker wrote it."""
    try:
        news = json.loads(message.data)
        return {
            "run": int(news["run"]),
            "sequence": int(news["sequence"]),
            "withheld": str(news["withheld"]),
            "findings": read_findings(news["findings"]),
        }
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise InputError("it is not the JSON that a base tracker publishes") from error
