"""The last word on a run: what a user must know before trusting its result."""

import re
from collections import Counter

import numpy as np

from cscfg_tracker_ros.radar.scan import Fixes, Observation

MUCH = 0.2
"""The share of a recording whose loss is worth a last line."""
FEW_SCANS = 3
"""No vehicle can be told from a false alarm in fewer scans that hold something."""
SLOW = 10.0
"""Seconds between a radar's scans past which one vehicle's detections are hard to link."""

_WHOLE_SCANS = re.compile(r"scan|dwell|stamp|message|packet|segment")
_NO_LOSS = re.compile(
    r"lines_of_text|ambiguous|revers|too_large|off_the_ground|rules|ends missed"
    r"|ground_returns|merged_returns|twist_replaced|position_frozen|not_vehicles"
)


class Intake:
    """Counts what a reader hands to the tracker, and says what is wrong with a run that went badly."""

    def __init__(self) -> None:
        self._scans = self._filled = self._detections = 0
        self._slow_steps = 0
        self._time, self._is_radar = np.nan, True

    def add(self, observation: Observation) -> None:
        """Count one scan."""
        found = len(observation.positions if isinstance(observation, Fixes) else observation.detections)
        self._scans += 1
        self._filled += bool(found)
        self._detections += found
        self._slow_steps += observation.time - self._time > SLOW
        self._time, self._is_radar = observation.time, not isinstance(observation, Fixes)

    def verdict(self, counts: Counter[str], tracks: int) -> list[str]:
        """Return a sentence if much was dropped, and one if no track was found. Each gives the cause."""
        losses = Counter({kind: count for kind, count in counts.items() if self._is_much(kind, count)})
        lines = []
        if losses:
            causes = ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in losses.most_common(3))
            lines.append(f"much of the input was dropped: {causes}")
        if not tracks:
            lines.append(f"no track was found: {self._why_no_track(dropped=bool(losses))}")
        return lines

    def _is_much(self, kind: str, count: int) -> bool:
        read = self._scans if _WHOLE_SCANS.search(kind) else max(self._scans, self._detections)
        return count >= MUCH * (read + count) and count > 0 and not _NO_LOSS.search(kind)

    def _why_no_track(self, *, dropped: bool) -> str:
        if dropped:
            return "too little of the input was left"
        if not self._detections:
            return f"none of the {self._scans:,} scans holds a detection"
        if self._filled < FEW_SCANS:
            return f"all detections are in {self._filled} scan{'s' * (self._filled > 1)}; check the time stamps"
        if not self._is_radar:
            return "the fixes do not move as a vehicle does; check the unit of time, and input.fix_sigma"
        if 2 * self._slow_steps > self._scans:
            return f"most scans are over {SLOW:g} s apart; check that times are seconds, and not milliseconds"
        return (
            f"the {self._detections:,} detections in {self._scans:,} scans do not line up as a vehicle's would; check "
            "the units and signs of range rate and azimuth, the platform's state, and the radar.sigma settings"
        )
