"""Keeps bad input from the filters: numbers that are not finite, floods of detections, and stamps out of order."""

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Hashable

import numpy as np

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, Fixes, Observation, Scan

_LARGEST = 1e7  # m, or m/s: a quarter of the way round the Earth.
_LATE = 5.0  # s. A scan that is no further behind was overtaken on its way.
_LATE_RUN = 25  # So many late scans in a row mean that the clock was set back.
_SUSPECT_GAP = 10.0  # s
_MOST_HELD = 1000  # Dwells under one doubtful stamp.


class Screen:
    """Passes on usable scans in the order of their stamps, and counts the rest.

    A scan up to 5 s late is dropped. One that jumps further back, or far ahead, is held, and is believed only if the
    next stamp follows on from it. Scans may share a stamp if each is of another sensor or on other ground.
    """

    def __init__(self, counts: Counter[str], most_detections: int) -> None:
        self._most_detections = most_detections
        self._count = functools.partial(warn_and_count, counts)
        self._time: float | None = None
        self._looks: set[Hashable] = set()
        self._held: list[Observation] = []
        self._interval = math.inf
        self._late_run = 0

    def admit(self, observation: Observation, longest_gap: float) -> list[Observation]:
        """Return the scans to process now."""
        scan = self._clean(observation)
        if scan is None:
            return []
        step = 0.0 if self._time is None else scan.time - self._time
        if 0 <= step <= min(max(_SUSPECT_GAP, 5 * self._interval), longest_gap):
            self._drop_held()
            return self._pass([scan])
        since_held = scan.time - self._held[0].time if self._held else math.nan
        if 0 < since_held <= longest_gap:
            held, self._held = self._held, []
            return self._pass([*held, scan])
        if since_held != 0 or len(self._held) >= _MOST_HELD:
            self._drop_held()
        if -_LATE <= step < 0 and self._late_run < _LATE_RUN:
            self._late_run += 1
            self._drop_late(scan)
        else:
            self._held.append(scan)
        return []

    def flush(self, longest_gap: float) -> list[Observation]:
        """Return held scans if they are only a gap away, since no stamp will come to confirm them; and start afresh."""
        passed = []
        if self._held and self._time is not None and 0 < self._held[0].time - self._time <= longest_gap:
            passed, self._held = self._pass(self._held), []
        self._drop_held()
        self._time = None
        return passed

    def _pass(self, scans: list[Observation]) -> list[Observation]:
        """Return the scans that repeat no earlier look under their stamp."""
        passed = []
        for scan in scans:
            if scan.time != self._time:
                if self._time is not None and scan.time > self._time:
                    self._interval = scan.time - self._time
                self._time, self._looks = scan.time, set()
            look = _look_of(scan)
            if look in self._looks:
                self._drop_late(scan)
            else:
                self._looks.add(look)
                self._late_run = 0
                passed.append(scan)
        return passed

    def _drop_late(self, scan: Observation) -> None:
        self._count("late_scans", f"dropped a scan stamped {scan.time:.3f}, which is not after the one before")

    def _drop_held(self) -> None:
        for scan in self._held:
            self._count("stray_stamps", f"dropped a scan stamped {scan.time:.3f}, a jump that no later stamp confirmed")
        self._held = []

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
        numbers += [np.abs(polygon).max() for polygon in (scan.covered, scan.surveyed) if polygon is not None]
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


def _look_of(scan: Observation) -> Hashable:
    """Return what tells the scans of one stamp from one scan that was sent twice."""
    return (scan.sensor, None if scan.covered is None else scan.covered.tobytes()) if isinstance(scan, Scan) else None
