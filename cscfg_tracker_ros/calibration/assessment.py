"""What a whole run has to say of its calibration: the newest findings, its spells of trouble, and a last word."""

from typing import Any

from cscfg_tracker_ros.calibration.findings import Findings, by_sensor
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.records import OFF_MAP, BaseUpdate

Spell = dict[str, Any]
"""A `kind`, the stamps of its `start` and `end`, and a `text`."""

WITHHELD = "withheld"

_SAMPLED = 4  # The tracks of one scan in so many are counted.


class Assessment:
    """Follows the updates of a run. `findings` are the newest, or None if there were none."""

    def __init__(self, *, has_roads: bool) -> None:
        self.findings: Findings | None = None
        self._has_roads, self._is_radar = has_roads, False
        self._scans = self._unsound = self._estimates = self._off_map = 0
        self._withheld: list[Spell] = []
        self._events: dict[tuple[str, str, float], Spell] = {}
        self._is_withholding = False
        self._time = 0.0

    @property
    def spells(self) -> list[Spell]:
        """When alerts were withheld, and what befell the sensors. A spell that goes on ends at the newest scan."""
        spells = [*self._withheld, *self._events.values()]
        ended = [
            spell | {"end": max(self._time, spell["start"])} if spell["end"] is None else spell for spell in spells
        ]
        return sorted(map(dict, ended), key=lambda spell: spell["start"])

    def note(self, findings: Findings) -> None:
        """Take findings that did not come with an update."""
        self.findings = findings
        for sensor, own in by_sensor(findings).items():
            for event in own.get("events", ()):
                self._events[sensor, event["kind"], round(event["start"], 3)] = dict(event)

    def add(self, update: BaseUpdate) -> None:
        if update.installation:
            self.note(update.installation)
        if update.observation is None:
            return
        self._is_radar, self._time = isinstance(update.observation, Scan), update.observation.time
        self._scans += 1
        self._note_fault(update.tracklets.fault or (self.findings["fault"] if self.findings else ""))
        if not self._scans % _SAMPLED:
            self._estimates += len(update.estimates)
            self._off_map += sum(estimate.road == OFF_MAP for estimate in update.estimates)

    def verdict(self) -> list[str]:
        """Return a sentence for each of: alerts were withheld, nothing could be learnt, most tracks are off the map."""
        lines = []
        fault = self.findings["fault"] if self.findings else ""
        if self._withheld:
            longest = max(self._withheld, key=lambda spell: spell["end"] - spell["start"])
            share = f"{self._unsound:,} of {self._scans:,} scans"
            lines.append(f"the data failed a check, so {share} could raise no alert: {fault or longest['text']}")
        elif fault:
            lines.append(f"the data failed a check after its last scan, so no alert can be trusted: {fault}")
        if self.findings and self.findings.get("trouble"):
            lines.append(self.findings["trouble"])
        if self._has_roads and 2 * self._off_map > self._estimates:
            causes = "the map and its origin" + ", the heading, and radar.ground_height" * self._is_radar
            lines.append(
                f"most tracks lie off the roads ({self._off_map / self._estimates:.0%} of the time); check {causes}"
            )
        return lines

    def _note_fault(self, fault: str) -> None:
        last = self._withheld[-1] if self._is_withholding else None
        self._is_withholding = bool(fault)
        self._unsound += bool(fault)
        if fault and last and last["text"] == fault and last["end"] <= self._time:
            last["end"] = self._time
        elif fault:
            self._withheld.append({"kind": WITHHELD, "start": self._time, "end": self._time, "text": fault})
