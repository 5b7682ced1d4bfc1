"""How vehicles move along a lane: the paper's state equation, in four driving modes.

Speed is a random walk. On a road, the offset from the centre line and the sideways speed each fade towards zero;
they stand for lanes, errors of the map and cut corners. Off the map, both axes move as speed does along a road.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.tracking.lanes import ACROSS, ALONG, DRIFT, SPEED

CRUISE, TRAFFIC, MANOEUVRE, STOPPED = range(4)
MODES = 4


class _Mode(NamedTuple):
    acceleration: float  # Spectral density on a road, m²/s³.
    free_acceleration: float  # The same off the map.
    offset: float  # Standard deviation, as a share of `tracker.map_error`.
    drift: float  # Standard deviation of sideways speed, m/s.


# Cruise is the paper's vehicle: 0.5 m/s² drawn anew every 0.2 s.
_MOVING = (_Mode(0.05, 0.5, 0.2, 0.1), _Mode(0.5, 2.0, 1.0, 0.7), _Mode(5.0, 12.0, 1.5, 3.0))
# Switches per second, from the row's mode to the column's. A vehicle can only stop when it is slow.
_RATES = np.array([[0, 0.005, 0.001, 0.3], [0.02, 0, 0.05, 0.3], [0.01, 0.2, 0, 0.3], [0, 0.02, 0.02, 0]])
FIRST_MODES = np.array([0.3, 0.5, 0.15, 0.05])
_WALKING = 0.5
_BRAKING = 1.0
_PULLING_AWAY = 1.0
_TOWN_SPEED = 8.0
_OFFSET_SECONDS = 15.0
_DRIFT_SECONDS = 2.0
_USUAL_WAIT = 30.0
_CREEP = 0.3
_STOPPED_SPEED = 0.1


class Motion:
    """The model over one interval.

    `transition` and `noise` are F and Q (8, 4, 4) of each mode on a road, then of each mode off the map.
    `starting_speed` is the mean speed over the interval of a vehicle that pulls away in it.
    """

    def __init__(self, interval: float, agility: float, map_error: float) -> None:
        self._interval = interval
        self.starting_speed = min(_PULLING_AWAY * interval, _TOWN_SPEED) / 2
        moving = _RATES[:STOPPED, :STOPPED]
        self._switches = np.zeros((MODES, MODES))
        self._switches[:STOPPED, :STOPPED] = expm((moving - np.diag(moving.sum(1))) * interval)
        self._switches[STOPPED] = _RATES[STOPPED] / _RATES[STOPPED].sum()
        # Stops and starts balance out over a long interval.
        stop, start = _RATES[CRUISE, STOPPED], _RATES[STOPPED].sum()
        self._stop_chance = min(-math.expm1(-stop * interval), 0.3)
        self._stay_chance = max(math.exp(-start * interval), 0.3)
        self.transition = np.zeros((2 * MODES, 4, 4))
        self.noise = np.zeros((2 * MODES, 4, 4))
        for index, mode in enumerate(_MOVING):
            self._walk(index, ALONG, mode.acceleration * agility**2)
            self._fade(index, ACROSS, mode.offset * map_error, _OFFSET_SECONDS)
            self._fade(index, DRIFT, mode.drift, _DRIFT_SECONDS)
            for axis in (ALONG, ACROSS):
                self._walk(MODES + index, axis, mode.free_acceleration * agility**2)
        self._halt(STOPPED, [ALONG])
        self._halt(MODES + STOPPED, [ALONG, ACROSS])

    def switches(self, mode: Ints, mean: Floats, covariance: Floats, unseen: Floats) -> Floats:
        """Return the chance (n, MODES) of each next mode, given the present mode and state.

        Waits have a long tail: a vehicle that stands, and has been `unseen` for long, is more likely parked.
        """
        speed_squared = mean[:, SPEED] ** 2 + mean[:, DRIFT] ** 2
        reach = (_WALKING + _BRAKING * self._interval) ** 2
        spread = reach + covariance[:, SPEED, SPEED]
        slow = np.sqrt(reach / spread) * np.exp(-0.5 * speed_squared / spread)
        stopping = np.where(
            mode == STOPPED, self._stay_chance ** (1 / (1 + unseen / _USUAL_WAIT)), self._stop_chance * slow
        )
        chances: Floats = self._switches[mode] * (1 - stopping)[:, None]
        chances[:, STOPPED] = stopping
        return chances

    @functools.cached_property
    def noise_root(self) -> Floats:
        """A matrix square root of each `noise`, for drawing from it."""
        values, vectors = np.linalg.eigh(self.noise)
        root: Floats = vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
        return root

    def _walk(self, model: int, axis: int, density: float) -> None:
        block, t = np.ix_([axis, axis + 2], [axis, axis + 2]), self._interval
        self.transition[model][block] = [[1, t], [0, 1]]
        self.noise[model][block] = density * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])

    def _fade(self, model: int, axis: int, deviation: float, seconds: float) -> None:
        kept = math.exp(-self._interval / seconds)
        self.transition[model, axis, axis] = kept
        self.noise[model, axis, axis] = deviation**2 * (1 - kept**2)

    def _halt(self, model: int, axes: list[int]) -> None:
        self.transition[model] = np.diag([1.0, 1.0, 0.0, 0.0])
        self.noise[model] = np.diag([0.0, 0.0, _STOPPED_SPEED**2, _STOPPED_SPEED**2])
        for axis in axes:
            self.transition[model, axis, axis + 2] = self._interval / 2
            self.noise[model, axis, axis] = _CREEP * self._interval * max(self._interval, 1.0)


@functools.lru_cache(maxsize=256)
def motion_over(interval: float, agility: float, map_error: float) -> Motion:
    """Return the model over an interval. Most radars keep to a few intervals, so these are kept."""
    return Motion(interval, agility, map_error)
