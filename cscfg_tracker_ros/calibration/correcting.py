"""Applies what has been learnt to one scan."""

import cmath
import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import shapely

from cscfg_tracker_ros.calibration.azimuth import STANDARD, AzimuthReading
from cscfg_tracker_ros.calibration.batch import as_points, batch_of, folded, on_ground, stated_sigmas
from cscfg_tracker_ros.calibration.doppler import AS_GIVEN, RateReading
from cscfg_tracker_ros.calibration.model import HOVERING
from cscfg_tracker_ros.radar.scan import RANGE, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.settings.radar import RadarSettings

_ROW = np.dtype((np.void, 3 * np.dtype(float).itemsize))


@dataclass(frozen=True)
class Corrector:
    """One state of knowledge. By default it changes nothing.

    `correction` is that of `model`, or empty. `factors` multiply the stated deviations, and `doubt` adds to them.
    `false_alarms` is their number in a scan, and `area` the ground they cover where nothing else tells.
    """

    convention: AzimuthReading = STANDARD
    reading: RateReading = AS_GIVEN
    correction: tuple[float, ...] = ()
    factors: tuple[float, ...] = (1.0, 1.0, 1.0)
    doubt: tuple[float, ...] = (0.0, 0.0, 0.0)
    false_alarms: float | None = None
    area: float = 0.0

    def apply(self, scan: Scan, acceleration: complex, radar: RadarSettings) -> Scan:
        detections, centre, covered, level = scan.detections, scan.phase_centre, scan.covered, scan.ground_height
        if self.convention is not STANDARD:
            detections = detections * (1.0, 1.0, self.convention.gain) + (0.0, 0.0, self.convention.offset)
        if self.correction:
            heading, east, north, longer, higher, shift_east, shift_north, lag, _ = self.correction
            (x, y, z), (vx, vy, vz) = centre.position.tolist(), centre.velocity.tolist()
            turn = heading + (east * vx + north * vy) / max(math.hypot(vx, vy), HOVERING)
            place = complex(x + shift_east + lag * vx, y + shift_north + lag * vy)
            velocity = vx + lag * acceleration.real, vy + lag * acceleration.imag, vz
            centre = PhaseCentre(np.array([place.real, place.imag, z]), np.array(velocity))
            detections = detections + np.array([longer, 0.0, turn])
            if longer < 0:
                np.maximum(detections[:, RANGE], 1e-3, out=detections[:, RANGE])
            level = (radar.ground_height if level is None else level) + higher
            if covered is not None:
                covered = as_points(place + (covered @ (1, 1j) - complex(x, y)) * cmath.exp(1j * turn))
        sigmas = scan.sigmas
        if any(self.doubt) or self.factors != Corrector.factors:
            sigmas = np.hypot(stated_sigmas(scan, radar) * self.factors, self.doubt)
        density = scan.false_alarm_density
        if self.false_alarms is not None and (area := covered_area(scan, radar) or self.area):
            density = self.false_alarms / area
        scan = dataclasses.replace(
            scan,
            phase_centre=centre,
            detections=detections,
            sigmas=sigmas,
            covered=covered,
            ground_height=level,
            false_alarm_density=density,
        )
        return scan if self.reading is AS_GIVEN else self._read(scan, radar)

    def _read(self, scan: Scan, radar: RadarSettings) -> Scan:
        detections = scan.detections.copy()
        rates = self.reading.gain * detections[:, RANGE_RATE]
        if self.reading.still:
            rates += self.reading.still * on_ground(batch_of([(0.0, 0j, scan)], radar), 0.0).still_rate
        detections[:, RANGE_RATE] = folded(rates, radar.max_unambiguous_velocity)
        return dataclasses.replace(scan, detections=detections)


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
