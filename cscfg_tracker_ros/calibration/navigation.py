"""Holds the platform's position against its velocity: to find a leap of the one, or a wrong unit or frame of the other.

A leap is a fault of navigation, and no new calibration. Until the position comes back, it is carried on by the
velocity. The traffic has the last word: if it fits the roads better from the new position, that is believed.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.calibration.checks import platform_fault
from cscfg_tracker_ros.calibration.sweeps import LONGEST_REVISIT
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan

SMALLEST_LEAP = 20.0  # m

_UNUSUAL = 6.0  # A leap is so many times the usual disagreement of position and velocity.
_FEWEST, _MEMORY = 3, 20  # Steps that show what is usual, and over which that is averaged.
_UNSEEN_ACCELERATION = 1.0  # m/s², to and fro between two scans.
_RECKONING = 60.0  # s for which the velocity is trusted above a position that slides.
_CONVINCING, _FORGOTTEN = 8.0, -20.0  # Log odds for the new position: at which it is believed, and their floor.
_HARDEST_TURN = 20.0  # m/s². A platform that seems to accelerate harder has jumped.
_CLOSEST, _KEPT, _CHECKED_TIME, _FEWEST_CHECKED = 0.35, 16, 5.0, 5  # s between the states that are checked, and so on.


class Leap(NamedTuple):
    """The stamps of a leap, with no `end` while it lasts. One that is `believed` was borne out by the traffic."""

    start: float
    end: float | None
    metres: float
    believed: bool = False


class Navigation:
    """Follows one platform. `leap` is the latest, and `acceleration` is that over the ground."""

    def __init__(self) -> None:
        self.leap: Leap | None = None
        self.acceleration = 0j
        self._last: tuple[float, PhaseCentre] | None = None
        self._states: deque[tuple[float, complex, complex]] = deque(maxlen=_KEPT)
        self._steps, self._usual_miss, self._usual_drift = 0, 0.0, 0.0
        self._offset: Floats | None = None
        self._since = self._odds = 0.0

    def mend(self, clock: float, scan: Scan, fit: Callable[[Scan], float]) -> Scan:
        """Return a scan with any leap taken out. `fit` gives the log likelihood of a scan's traffic on the roads."""
        earlier, is_new = self.leap, self._offset is None
        if self._last and 0 < (step := clock - self._last[0]) <= LONGEST_REVISIT:
            self._follow(clock, scan, self._last[1], step)
        self._last = clock, scan.phase_centre
        if self.leap and self._offset is not None:
            held = _moved(scan, self._offset)
            self._odds = max(self._odds + fit(scan) - fit(held), _FORGOTTEN)
            if self._odds < _CONVINCING:
                scan = held
            else:
                self.leap, self._offset = earlier if is_new else self.leap._replace(end=scan.time, believed=True), None
        self._remember(clock, scan.phase_centre)
        return scan

    def fault(self) -> str | None:
        """Return how the velocity has lately failed to match the change of position, "", or None for no telling."""
        times, places, velocities = map(np.array, zip(*self._states, strict=True))
        first = -max(_FEWEST_CHECKED, int((times >= times[-1] - _CHECKED_TIME).sum()))
        return platform_fault(times[first:], places[first:], velocities[first:])

    def _follow(self, clock: float, scan: Scan, before: PhaseCentre, step: float) -> None:
        centre = scan.phase_centre
        velocity = (centre.velocity + before.velocity) / 2
        miss = centre.position - before.position - velocity * step
        size, usual = math.hypot(*miss), max(self._usual_miss, self._usual_drift * step)
        slack = _UNUSUAL * usual + math.dist(centre.velocity, before.velocity) * step / 2
        slack += _UNSEEN_ACCELERATION * step**2 / 4
        is_leap = self._steps >= _FEWEST and size > SMALLEST_LEAP + slack
        if not is_leap or self._offset is None:
            self._steps += 1
            counted, weight = 2 * usual + 1 if is_leap else size, 1 / min(self._steps, _MEMORY)
            self._usual_miss += weight * (counted - self._usual_miss)
            self._usual_drift += weight * (counted / max(step, _CLOSEST / 10) - self._usual_drift)
        if self.leap and self._offset is not None:
            if is_leap or clock - self._since < _RECKONING:
                self._offset = self._offset - miss
            if math.hypot(*self._offset) < (SMALLEST_LEAP + slack if is_leap else SMALLEST_LEAP / 4):
                self.leap, self._offset = self.leap._replace(end=scan.time), None
        elif is_leap:
            # A wrong stamp looks like a leap along the course, and so that needs the word of the traffic.
            sideways = math.hypot(*np.cross(miss, velocity)) >= math.hypot(*velocity) * (SMALLEST_LEAP / 2 + slack)
            self.leap, self._offset, self._since = Leap(scan.time, None, size), -miss, clock
            self._odds = 0.0 if sideways else _CONVINCING

    def _remember(self, clock: float, centre: PhaseCentre) -> None:
        waited = clock - self._states[-1][0] if self._states else math.inf
        if waited >= _CLOSEST:
            velocity = complex(*centre.velocity.tolist()[:2])
            acceleration = (velocity - self._states[-1][2]) / waited if self._states else 0j
            self.acceleration = acceleration if abs(acceleration) < _HARDEST_TURN else 0j
            self._states.append((clock, complex(*centre.position.tolist()[:2]), velocity))


def _moved(scan: Scan, offset: Floats) -> Scan:
    centre = PhaseCentre(scan.phase_centre.position + offset, scan.phase_centre.velocity)
    covered = None if scan.covered is None else scan.covered + offset[:2]
    return dataclasses.replace(scan, phase_centre=centre, covered=covered)
