"""A scan, or a set of fixes, as the filters use it: linearised about each state, with what it could have seen.

Every detection is three numbers with independent errors. Two are metres, and the third is m/s.
"""

import math
from typing import Protocol

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, Fixes, Observation, Scan
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.gaussians import ROOT_TWO_PI

RATE_SPAN = 25.0
"""The width, in m/s, over which the range rates of false alarms are taken to spread."""

_NO_RATE_VARIANCE = (RATE_SPAN / ROOT_TWO_PI) ** 2
"""With this variance, a missing range rate is as likely from a vehicle as from a false alarm."""
_FINEST, _COARSEST = np.array([0.01, 0.005, 1e-5]), np.array([1e4, 1e3, 1.0])
"""Bounds on the deviations of range, range rate and azimuth, within which the arithmetic keeps its digits."""
_USUAL_AREA = 4e6
_MOST_LIKELY_DETECTION = 0.995


class Look(Protocol):
    """`positions` (m, 2) and `spread` (m,) are each detection's place on the ground and its largest error.

    `stretch` (m,) is the ground area per unit of the two measured lengths. `false_alarms` is per square metre
    of the `area` looked at.
    """

    positions: Floats
    spread: Floats
    stretch: Floats
    area: float
    false_alarms: float
    detection_probability: float
    blind_speed: float

    def position_covariances(self, detection: Ints) -> Floats:
        """Return the covariances (n, 2, 2) of some of `positions`."""

    def linearise(self, states: Floats, detection: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the Jacobian (n, 3, 4), residual (n, 3) and variance (n, 3) of detections given x, y, vx, vy."""

    def detectability(self, states: Floats) -> Floats:
        """Return the chance that each vehicle is detected, unless it is in the Doppler blind zone."""

    def lines_of_sight(self, states: Floats) -> Floats:
        """Return the rows (n, 4) whose product with each state is its radial speed over the ground."""


def in_footprint(radar: RadarSettings, x: Floats | float, y: Floats | float) -> Bools | bool:
    if not radar.footprint:
        return True
    x_min, y_min, x_max, y_max = radar.footprint
    return (x >= x_min) & (x <= x_max) & (y >= y_min) & (y <= y_max)


def look_at(observation: Observation, radar: RadarSettings) -> Look:
    return RadarLook(observation, radar) if isinstance(observation, Scan) else FixLook(observation)


class RadarLook:
    """The paper's observation equation. Azimuth is taken as metres across the line of sight, so it never wraps."""

    def __init__(self, scan: Scan, radar: RadarSettings) -> None:
        ground = radar.ground_height if scan.ground_height is None else scan.ground_height
        self._centre = scan.phase_centre
        self._height = float(scan.phase_centre.position[2] - ground)
        self._detections = scan.detections
        self.blind_speed = radar.min_detectable_velocity
        self._radar = radar
        self._covered = None if scan.covered is None or len(scan.covered) < 3 else shapely.polygons(scan.covered)
        self.detection_probability = min(radar.detection_probability, _MOST_LIKELY_DETECTION)
        self.area = self._covered_area()
        self.false_alarms = radar.false_alarms_per_scan / self.area

        self._sigmas = np.empty_like(scan.detections)
        self._sigmas[:] = radar.sigma_range, radar.sigma_range_rate, math.radians(radar.sigma_azimuth_deg)
        if scan.sigmas is not None:
            np.copyto(self._sigmas, scan.sigmas, where=np.isfinite(scan.sigmas) & (scan.sigmas > 0))
        self._sigmas = np.minimum(np.maximum(self._sigmas, _FINEST), _COARSEST)
        self.positions = ground_positions(scan.detections, scan.phase_centre, ground)
        # Under the aircraft, range says little about the ground. Its error there is found by trying both sides.
        slant, error = scan.detections[:, RANGE], self._sigmas[:, RANGE]
        nearest = np.maximum(slant - error, abs(self._height))
        near, far = np.sqrt(np.array([nearest, nearest + 2 * error]) ** 2 - self._height**2)
        self._along, self._across = (far - near) / 2, (far + near) / 2 * self._sigmas[:, AZIMUTH]
        self.spread = np.maximum(self._along, self._across)
        self.stretch = self._along / error

    def position_covariances(self, detection: Ints) -> Floats:
        azimuth = self._detections[detection, AZIMUTH]
        cos, sin = np.cos(azimuth), np.sin(azimuth)
        along, across = self._along[detection], self._across[detection]
        root: Floats = np.array([[cos * along, -sin * across], [sin * along, cos * across]]).transpose(2, 0, 1)
        return root @ root.transpose(0, 2, 1)

    def linearise(self, states: Floats, detection: Ints) -> tuple[Floats, Floats, Floats]:
        measured, sigmas = self._detections.take(detection, 0).T, self._sigmas.take(detection, 0).T
        offset, ground, slant = self._sight(states)
        sight = offset / slant
        relative = states.T[2:] - self._centre.velocity[:2, None]
        rate = sight[0] * relative[0] + sight[1] * relative[1] + self._centre.velocity[2] * self._height / slant
        cos, sin = np.cos(measured[AZIMUTH]), np.sin(measured[AZIMUTH])
        jacobian = np.zeros((3, 4, len(states)))
        jacobian[0, :2] = jacobian[2, 2:] = sight
        jacobian[1, 0], jacobian[1, 1] = -sin, cos
        jacobian[2, :2] = (relative - rate * sight) / slant
        residual = np.array([measured[RANGE] - slant, sin * offset[0] - cos * offset[1], measured[RANGE_RATE] - rate])
        variance = np.array([sigmas[RANGE], (ground + sigmas[RANGE]) * sigmas[AZIMUTH], sigmas[RANGE_RATE]]) ** 2
        missing = np.isnan(measured[RANGE_RATE])
        if missing.any():
            jacobian[2, :, missing], residual[2, missing], variance[2, missing] = 0.0, 0.0, _NO_RATE_VARIANCE
        return jacobian.transpose(2, 0, 1), residual.T, variance.T

    def detectability(self, states: Floats) -> Floats:
        chance = np.full(len(states), self.detection_probability)
        x, y = states[:, 0], states[:, 1]
        if self._covered is not None:
            chance *= shapely.contains_xy(self._covered, x, y)
        chance *= in_footprint(self._radar, x, y)
        return chance

    def lines_of_sight(self, states: Floats) -> Floats:
        offset, _, slant = self._sight(states)
        sight = np.zeros_like(states)
        sight[:, 2:] = (offset / slant).T
        return sight

    def _sight(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the ground offset (2, n) from the antenna, its length, and the slant range."""
        offset = states.T[:2] - self._centre.position[:2, None]
        ground = np.hypot(offset[0], offset[1])
        return offset, ground, np.hypot(ground, abs(self._height) + 1e-9)

    def _covered_area(self) -> float:
        if self._covered is not None:
            return max(float(self._covered.area), 1.0)
        box = self._radar.footprint
        return (box[2] - box[0]) * (box[3] - box[1]) if box else _USUAL_AREA


class FixLook:
    """Positions measured directly. Vehicles report at their own times, so a missing fix says little."""

    area = _USUAL_AREA
    false_alarms = 0.0
    blind_speed = 0.0
    detection_probability = 0.9

    def __init__(self, fixes: Fixes) -> None:
        self.positions = fixes.positions
        self.spread = np.full(len(fixes.positions), fixes.sigma)
        self.stretch = np.ones(len(fixes.positions))
        self._variance = np.array([fixes.sigma**2, fixes.sigma**2, _NO_RATE_VARIANCE])

    def position_covariances(self, detection: Ints) -> Floats:
        return np.broadcast_to(np.diag(self._variance[:2]), (len(detection), 2, 2))

    def linearise(self, states: Floats, detection: Ints) -> tuple[Floats, Floats, Floats]:
        residual = np.zeros((len(states), 3))
        residual[:, :2] = self.positions[detection] - states[:, :2]
        jacobian = np.broadcast_to(np.eye(3, 4) * [1, 1, 0, 0], (len(states), 3, 4))
        return jacobian, residual, np.broadcast_to(self._variance, residual.shape)

    def detectability(self, states: Floats) -> Floats:
        return np.full(len(states), 0.1)

    def lines_of_sight(self, states: Floats) -> Floats:
        return np.zeros_like(states)
