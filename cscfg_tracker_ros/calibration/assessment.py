"""What a whole run has to say of its installation: the newest findings, and a last word if the data was unsound."""

from cscfg_tracker_ros.calibration.findings import Findings
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.records import OFF_MAP, BaseUpdate

MUCH = 0.2
"""The share of a run's scans that may fail a check before its last lines say so."""

_SAMPLED = 4  # The tracks of one scan in so many are counted.


class Assessment:
    """Follows the updates of a run. `findings` are the newest, or None if there were none."""

    def __init__(self, *, has_roads: bool) -> None:
        self.findings: Findings | None = None
        self._has_roads, self._is_radar = has_roads, False
        self._scans = self._unsound = self._estimates = self._off_map = 0
        self._fault = ""

    def note(self, findings: Findings) -> None:
        """Take findings that did not come with an update."""
        self.findings = findings

    def add(self, update: BaseUpdate) -> None:
        self.findings = update.installation or self.findings
        if update.observation is None:
            return
        self._is_radar = isinstance(update.observation, Scan)
        self._scans += 1
        if self.findings and self.findings["fault"]:
            self._unsound, self._fault = self._unsound + 1, self.findings["fault"]
        if not self._scans % _SAMPLED:
            self._estimates += len(update.estimates)
            self._off_map += sum(estimate.road == OFF_MAP for estimate in update.estimates)

    def verdict(self) -> list[str]:
        """Return a sentence if alerts were withheld for long or to the end, and one if most tracks are off the map."""
        lines = []
        fault = self.findings["fault"] if self.findings else ""
        if fault or self._unsound > MUCH * self._scans:
            share = f"{self._unsound:,} of {self._scans:,} scans"
            lines.append(f"the data failed a check, so {share} could raise no alert: {fault or self._fault}")
        if self._has_roads and 2 * self._off_map > self._estimates:
            causes = "the map and its origin" + ", the heading, and radar.ground_height" * self._is_radar
            lines.append(
                f"most tracks lie off the roads ({self._off_map / self._estimates:.0%} of the time); check {causes}"
            )
        return lines
