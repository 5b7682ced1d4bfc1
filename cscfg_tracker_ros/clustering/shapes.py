"""Carries from scan to scan what shape each body has, and how much wider the radar's noise is than stated.

One scan seldom tells a car from two cars abreast, or a bus from two cars in a queue: the noise across the line of
sight is about as wide as a lane. So each return starts from the shapes of the nearest body of the last scan.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtr

from cscfg_tracker_ros.clustering.bodies import (
    ACROSS,
    CAR_LENGTH,
    CAR_WIDTH,
    HEADING,
    HEADINGS,
    LENGTH,
    SHARE,
    TOWN_SPEED,
    Spread,
)
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import folded

_MEMORY = 10.0  # s, for which two cars stay abreast, or one stays alone.
_LONGEST_GAP = 3.0  # s between scans, beyond which the nearest body is as likely another.
_LEAST_CHANGE = 0.02  # The chance in any scan that a body is not what it was, as when one of two cars is missed.
_RATE_CHANGE = 2.0  # m/s, and as much again each second.
_QUEUE_SPEED = 4.0  # m/s along the line of sight. Below it, cars follow each other within the length of a bus.
_BUS_IN_A_QUEUE = 0.02  # So a new bus is this much less likely to be believed.
_BUS_GROWTH = 3.0  # And the belief grows by at most this factor in a scan.
_IS_BUS = LENGTH > 2 * CAR_LENGTH
_FAST = 20.0  # m/s. A heading that would need a much higher speed, to give the radial one, is unlikely.
_TURN_RATE = 1.0  # The chance in a second that a heading moves to the next on one side.

_YOUNG = 20  # Scans, for which a body is evidence of the noise. Two cars that stay abreast must not count for ever.
_NARROW, _NARROW_SHARE = 0.4, 0.3  # The narrowest 40% of cars must hold 30% of bodies, since not all are cars.
_NOISE_STEP, _WIDEST = 0.1, 100.0  # Of the log of the variance's factor, for one body; and the largest factor.
_DOUBT = -0.6  # Where that log starts. It acts only above 0, so one wide body changes nothing.


class _Last(NamedTuple):
    time: float
    places: Floats
    speeds: Floats
    poses: Floats
    ages: Floats


class ShapeMemory:
    """`widening` multiplies the stated variance of azimuth, which if too small would make two cars of each."""

    def __init__(self) -> None:
        self._last: _Last | None = None
        self._log_widening = _DOUBT

    @property
    def widening(self) -> float:
        return float(np.exp(max(self._log_widening, 0.0)))

    def recall(self, time: float, places: Floats, speeds: Floats, limit: float) -> tuple[Floats, Floats]:
        """Return the chances (n, poses) of the body that each return is on, and that body's age in scans.

        `speeds` are radial, over the ground, and folded at `limit`.
        """
        usual, last = _usual(abs(speeds), limit), self._last
        if last is None or not 0 <= (gap := time - last.time) < _LONGEST_GAP:
            return usual, np.zeros(len(places))
        apart, near = KDTree(last.places).query(places, np.arange(min(4, len(last.places))) + 1)
        faster = folded(speeds[:, None] - last.speeds[near], limit)
        unlike = np.hypot(apart / (2 * (CAR_LENGTH + TOWN_SPEED * gap)), faster / (_RATE_CHANGE * (1 + gap)))
        nearest, is_known = near[np.arange(len(near)), unlike.argmin(axis=1)], unlike.min(axis=1) < 1
        kept = is_known[:, None] * (1 - _LEAST_CHANGE) * np.exp(-gap / _MEMORY)
        return kept * _turned(last.poses, gap)[nearest] + (1 - kept) * usual, is_known * (last.ages[nearest] + 1)

    def keep(self, time: float, places: Floats, speeds: Floats, priors: Floats, poses: Floats, ages: Floats) -> None:
        """Take the bodies of a scan, with the chances of their poses before it and after."""
        # Two cars in a queue now and then pass for a bus. That must not be believed at once, or they would stay one.
        most = np.where(abs(speeds) < _QUEUE_SPEED, _BUS_GROWTH * (priors @ _IS_BUS), 1.0)
        excess = np.maximum(1 - most / np.maximum(poses @ _IS_BUS, 1e-12), 0.0)[:, None]
        poses = (1 - excess) * poses + excess * priors * ~_IS_BUS
        self._last = _Last(time, places, speeds, poses, ages)

    def learn_noise(self, clumps: Spread, noise: Floats, ages: Floats) -> None:
        """Widen the noise while too few clumps are as narrow as a car, and narrow it again otherwise."""
        used = (clumps.counts > 1) & (ages < _YOUNG)
        car = noise[used, ACROSS] + (CAR_LENGTH**2 + CAR_WIDTH**2) / 24
        is_narrow = chdtr(clumps.counts[used] - 1, clumps.scatter[used, ACROSS] / car) < _NARROW
        step = _NOISE_STEP * (_NARROW_SHARE - is_narrow).sum() / max(np.sqrt(used.sum()), 1.0)
        self._log_widening = float(np.clip(self._log_widening + step, _DOUBT, np.log(_WIDEST)))


def _usual(speeds: Floats, limit: float) -> Floats:
    """Return the chance (n, poses) of each pose, for a new body with these radial speeds."""
    speeds = speeds[:, None]
    needed = speeds / np.maximum(abs(np.cos(HEADING)), np.sin(np.pi / HEADINGS / 2))
    chances = SHARE / (1 + (needed / _FAST) ** 4)
    if not limit or limit > _QUEUE_SPEED:
        chances *= np.where((speeds < _QUEUE_SPEED) & _IS_BUS, _BUS_IN_A_QUEUE, 1.0)
    usual: Floats = chances / chances.sum(axis=1, keepdims=True)
    return usual


def _turned(poses: Floats, seconds: float) -> Floats:
    share, by_shape = min(_TURN_RATE * seconds, 1 / 3), poses.reshape(len(poses), -1, HEADINGS)
    beside = np.roll(by_shape, 1, axis=2) + np.roll(by_shape, -1, axis=2)
    return ((1 - 2 * share) * by_shape + share * beside).reshape(poses.shape)
