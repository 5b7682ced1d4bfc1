"""What a base tracker takes over from the process before it: the track ids that are used up, and the calibration."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from cscfg_tracker_ros.calibration.findings import Findings, read_findings
from cscfg_tracker_ros.nodes.memory import OwnMemory
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.records import BaseUpdate

RESERVE = 100
"""Ids that are claimed ahead of their use, so that none is in use before the other nodes know of it."""


@dataclass(frozen=True, slots=True)
class _Legacy:
    """`findings` are JSON, and hold only for the settings whose digest is `settings`."""

    claimed: int = 0
    findings: str = ""
    settings: str = ""


class BaseMemory:
    """New tracks must have ids above `last_id`. Those up to `inherited` were an earlier process's.

    `on_recall` gets the calibration that was kept, or None.
    """

    def __init__(self, node: CscfgNode, on_recall: Callable[[Findings | None], None]) -> None:
        self.last_id = self.inherited = 0
        self._on_recall = on_recall
        given = (node.settings.map.source, node.settings.map.origin, node.settings.installation)
        self._kept = _Legacy(settings=hashlib.sha256(repr(given).encode()).hexdigest())
        self._memory = OwnMemory(node, "base_tracker", _Legacy, self._take)
        self.recall = self._memory.recall

    def add(self, update: BaseUpdate) -> None:
        """Take an update, before it is published."""
        kept = self._kept
        self.last_id = max([self.last_id, *(tracklet.track for tracklet in update.tracklets.tracklets)])
        if self.last_id + RESERVE // 2 > kept.claimed:
            kept = replace(kept, claimed=self.last_id + RESERVE)
        self._save(replace(kept, findings=json.dumps(update.installation)) if update.installation else kept)

    def forget_calibration(self) -> None:
        self._save(replace(self._kept, findings=""))

    def _save(self, kept: _Legacy) -> None:
        if kept != self._kept:
            self._kept = kept
            self._memory.save(kept)

    def _take(self, legacy: _Legacy) -> None:
        """Whoever restarts the node with another map or another calibration wants that one."""
        if self.inherited < self.last_id and legacy.claimed <= self.inherited:
            return  # A slow keeper's copy says too little to be worth ending the tracks for.
        findings = legacy.findings if legacy.settings == self._kept.settings else ""
        self.last_id = self.inherited = max(self.last_id, legacy.claimed)
        self._kept = replace(self._kept, claimed=self.last_id, findings=findings)
        self._on_recall(read_findings(json.loads(findings)) if findings else None)
