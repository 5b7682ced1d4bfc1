"""Keeps bad input from the filters: numbers that are not finite, floods of detections, and stamps out of order."""

import dataclasses
import functools
import math
from collections import Counter

import numpy as np

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, Fixes, Observation, Scan

_LARGEST = 1e7  # m, or m/s: a quarter of the way round the Earth.
_LATE = 5.0  # s. A scan that is no further behind was overtaken on its way.
_LATE_RUN = 25  # So many late scans in a row mean that the clock was set back.
_SUSPECT_GAP = 10.0  # s


class Screen:
    """Passes on usable scans in the order of their stamps, and counts the rest.

    A scan up to 5 s late is dropped. One that jumps further back, or far ahead, is held, and is believed only if the
    next stamp follows on from it.
    """

    def __init__(self, counts: Counter[str], most_detections: int) -> None:
        self._most_detections = most_detections
        self._count = functools.partial(warn_and_count, counts)
        self._last: Observation | None = None
        self._held: Observation | None = None
        self._interval = math.inf
        self._late_run = 0

    def admit(self, observation: Observation, longest_gap: float) -> list[Observation]:
        """Return the scans to process now."""
        cleaned = self._clean(observation)
        if cleaned is None:
            return []
        held, self._held = self._held, None
        step = 0.0 if self._last is None else cleaned.time - self._last.time
        usual = min(max(_SUSPECT_GAP, 5 * self._interval), longest_gap)
        if self._last is None or 0 < step <= usual or (step == 0 and _looks_elsewhere(cleaned, self._last)):
            passed = [cleaned]
        elif held is not None and 0 < cleaned.time - held.time <= longest_gap:
            passed, held = [held, cleaned], None
        elif -_LATE <= step <= 0 and self._late_run < _LATE_RUN:
            self._late_run += step < 0
            self._count("late_scans", f"dropped a scan stamped {cleaned.time:.3f}, which is not after the one before")
            passed = []
        else:
            self._held, passed = cleaned, []
        if held is not None:
            self._drop_stray(held)
        for scan in passed:
            if self._last is not None and scan.time > self._last.time:
                self._interval = scan.time - self._last.time
            self._last, self._late_run = scan, 0
        return passed

    def flush(self, longest_gap: float) -> list[Observation]:
        """Return a held scan if it is only a gap away, since no stamp will come to confirm it; and start afresh."""
        held, last = self._held, self._last
        self._held = self._last = None
        if held is None or last is None:
            return []
        if 0 < held.time - last.time <= longest_gap:
            return [held]
        self._drop_stray(held)
        return []

    def _drop_stray(self, scan: Observation) -> None:
        self._count("stray_stamps", f"dropped a scan stamped {scan.time:.3f}, a jump that no later stamp confirmed")

    def _clean(self, observation: Observation) -> Observation | None:
        if not math.isfinite(observation.time):
            self._count("bad_scans", "skipped a scan whose stamp is not a number")
            return None
        size = len(observation.detections if isinstance(observation, Scan) else observation.positions)
        if size > self._most_detections:
            self._count("oversized_scans", f"skipped a scan of {size} detections, more than tracker.max_detections")
            return None
        return self._clean_scan(observation) if isinstance(observation, Scan) else self._clean_fixes(observation)

    def _clean_fixes(self, fixes: Fixes) -> Fixes | None:
        if not 0 < fixes.sigma < _LARGEST:
            self._count("bad_scans", "skipped fixes whose standard deviation is not a positive number")
            return None
        good = (np.abs(fixes.positions) < _LARGEST).all(1)
        if not good.all():
            self._count("bad_detections", "skipped a fix that is not a finite position", count=int((~good).sum()))
        return dataclasses.replace(fixes, positions=fixes.positions[good])

    def _clean_scan(self, scan: Scan) -> Scan | None:
        centre = scan.phase_centre
        numbers = [*centre.position.tolist(), *centre.velocity.tolist(), scan.ground_height or 0.0]
        if scan.covered is not None:
            numbers += scan.covered.ravel().tolist()
        if not all(abs(number) < _LARGEST for number in numbers):
            self._count("bad_scans", "skipped a scan whose platform state or covered ground is not finite")
            return None
        size = np.abs(scan.detections)
        good = (scan.detections[:, RANGE] > 0) & (size[:, RANGE] + size[:, AZIMUTH] < _LARGEST)
        good &= ~(size[:, RANGE_RATE] > _LARGEST)
        if good.all():
            return scan
        self._count("bad_detections", "skipped a detection with no usable range or azimuth", count=int((~good).sum()))
        return scan.select(good)


def _looks_elsewhere(scan: Observation, other: Observation) -> bool:
    """Whether two scans with one stamp are dwells on different ground, and not one scan sent twice."""
    if not (isinstance(scan, Scan) and isinstance(other, Scan)) or scan.covered is None or other.covered is None:
        return False
    return not np.array_equal(scan.covered, other.covered)
