"""A vehicle as a fine radar sees it: several points, anywhere on its body."""

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats, Ints

CAR_LENGTH, CAR_WIDTH = 4.5, 1.8
"""Metres, of a family car."""


def scatter(states: Floats, mean: float, rng: Generator) -> tuple[Ints, Floats]:
    """Return the row in `states` (n, 4) of each point, and its x, y, vx, vy. A vehicle has one point or more."""
    owners = np.arange(len(states)).repeat(1 + rng.poisson(mean - 1, len(states)))
    points = states[owners]
    ahead, left = (rng.uniform(-0.5, 0.5, (len(owners), 2)) * (CAR_LENGTH, CAR_WIDTH)).T
    offsets = (ahead + 1j * left) * np.exp(1j * np.arctan2(points[:, 3], points[:, 2]))
    points[:, :2] += np.column_stack([offsets.real, offsets.imag])
    return owners, points
