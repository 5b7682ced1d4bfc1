"""Applies what has been learnt to one scan."""

import cmath
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from cscfg_tracker_ros.calibration.azimuth import STANDARD, AzimuthReading
from cscfg_tracker_ros.calibration.batch import as_points, folded, stated_folds, stated_sigmas
from cscfg_tracker_ros.calibration.doppler import AS_GIVEN, RateReading
from cscfg_tracker_ros.calibration.model import HOVERING
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import ground_positions, measure
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.settings.radar import RadarSettings

_ROW = np.dtype((np.void, 3 * np.dtype(float).itemsize))


@dataclass(frozen=True)
class Corrector:
    """One state of knowledge. By default it changes nothing.

    `correction` is that of `model`, or empty. `factors` multiply the stated deviations, and `doubt` adds to them.
    `false_alarms` is their number in a scan, and `area` the ground they cover where nothing else tells.
    `locked` is the chance that the range rate turns with the azimuth.
    """

    convention: AzimuthReading = STANDARD
    reading: RateReading = AS_GIVEN
    correction: tuple[float, ...] = ()
    factors: tuple[float, ...] = (1.0, 1.0, 1.0)
    doubt: tuple[float, ...] = (0.0, 0.0, 0.0)
    false_alarms: float | None = None
    area: float = 0.0
    locked: float = 0.0

    def apply(self, scan: Scan, acceleration: complex, radar: RadarSettings) -> Scan:
        if self.convention is not STANDARD:
            gain, offset = (1.0, 1.0, self.convention.gain), (0.0, 0.0, self.convention.offset)
            scan = dataclasses.replace(scan, detections=scan.detections * gain + offset)
        changes = self._placing(scan, acceleration, radar) if self.correction else {}
        if any(self.doubt) or self.factors != Corrector.factors:
            changes["sigmas"] = np.hypot(stated_sigmas(scan, radar) * self.factors, self.doubt)
        if self.false_alarms is not None and (area := covered_area(scan, radar) or self.area):
            changes["false_alarm_density"] = self.false_alarms / area
        corrected = dataclasses.replace(scan, **changes)
        if self.reading is AS_GIVEN and not (self.locked and self.correction):
            return corrected
        detections = corrected.detections.copy()
        rates = self.reading.gain * detections[:, RANGE_RATE]
        if self.reading.still:
            rates += self.reading.still * _still_rates(corrected, radar)
        elif self.locked:
            rates += self.locked * (_still_rates(corrected, radar) - _still_rates(scan, radar))
        detections[:, RANGE_RATE] = folded(rates, stated_folds(scan, radar))
        return dataclasses.replace(corrected, detections=detections)

    def _placing(self, scan: Scan, acceleration: complex, radar: RadarSettings) -> dict[str, Any]:
        """Return the fields of a scan that the correction changes."""
        heading, east, north, longer, higher, shift_east, shift_north, lag, _ = self.correction
        (x, y, z), (vx, vy, vz) = scan.phase_centre.position.tolist(), scan.phase_centre.velocity.tolist()
        turn = heading + (east * vx + north * vy) / max(math.hypot(vx, vy), HOVERING)
        place = complex(x + shift_east + lag * vx, y + shift_north + lag * vy)
        velocity = vx + lag * acceleration.real, vy + lag * acceleration.imag, vz
        detections, covered = scan.detections + np.array([longer, 0.0, turn]), scan.covered
        if longer < 0:
            np.maximum(detections[:, RANGE], 1e-3, out=detections[:, RANGE])
        if covered is not None:
            covered = as_points(place + (covered @ (1, 1j) - complex(x, y)) * cmath.exp(1j * turn))
        return {
            "phase_centre": PhaseCentre(np.array([place.real, place.imag, z]), np.array(velocity)),
            "detections": detections,
            "covered": covered,
            "ground_height": _level(scan, radar) + higher,
        }


@dataclass(frozen=True)
class Shift:
    """Moves states (n, 4) from where one correction put them to where another does. Each comes as a corrected scan."""

    before: Scan
    after: Scan
    radar: RadarSettings

    def __call__(self, states: Floats) -> Floats:
        before, after = self.before, self.after
        change = after.detections[0] - before.detections[0]
        seen = measure(states, before.phase_centre, _level(before, self.radar)) + change
        places = ground_positions(seen, after.phase_centre, _level(after, self.radar))
        return np.hstack([places, as_points(states[:, 2:] @ (1, 1j) * cmath.exp(1j * change[AZIMUTH]))])


def _level(scan: Scan, radar: RadarSettings) -> float:
    return radar.ground_height if scan.ground_height is None else scan.ground_height


def _still_rates(scan: Scan, radar: RadarSettings) -> Floats:
    """Return the range rates of the ground under a scan's detections."""
    (vx, vy, vz), slant, azimuth = scan.phase_centre.velocity, scan.detections[:, RANGE], scan.detections[:, AZIMUTH]
    sine = np.minimum((scan.phase_centre.position[2] - _level(scan, radar)) / slant, 1.0)
    rates: Floats = sine * vz - np.sqrt(np.maximum(1 - sine**2, 0.0)) * (vx * np.cos(azimuth) + vy * np.sin(azimuth))
    return rates


def covered_area(scan: Scan, radar: RadarSettings) -> float:
    """Return the square metres that a scan looked at, or 0 if neither it nor the settings say."""
    if scan.covered is not None and len(scan.covered) >= 3:
        return float(shapely.area(shapely.polygons(scan.covered)))
    x_min, y_min, x_max, y_max = radar.footprint or (0.0, 0.0, 0.0, 0.0)
    return (x_max - x_min) * (y_max - y_min)


def without_repeats(scan: Scan) -> Scan:
    """Return a scan with each detection once: the same scan, if none stood twice."""
    rows = np.ascontiguousarray(scan.detections, dtype=float).view(_ROW).ravel()
    if len(set(rows.tolist())) == len(rows):
        return scan
    return scan.select(np.sort(np.unique(rows, return_index=True)[1]))
