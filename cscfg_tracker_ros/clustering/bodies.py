"""How likely it is that some returns come from one body on the road, of which neither place nor heading is known.

A body is a box. Its returns are spread evenly over it and blurred by the radar's noise, which is taken as one
Gaussian with covariance C = R(heading) diag(length^2, width^2) R(heading)' / 12 + noise. With an even prior on the
body's centre, n returns whose scatter about their own mean is S have the likelihood

    |2 pi C|^(-(n - 1) / 2) exp(-trace(S / C) / 2) / n,

and their range rates have a factor of the same form. These are summed over a few shapes and headings. Only the
count and the scatter of the returns are needed, so every way of cutting a row of them is weighed at once.
"""

from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats

ALONG, ACROSS, RATE = range(3)
"""A return's coordinates: metres on the ground along the line of sight and across it, and range rate."""

CAR_LENGTH, CAR_WIDTH = 4.5, 1.8  # m. A European family car.
LANE = 3.3  # m, between the middles of two lanes in a town.
TOWN_SPEED = 10.0  # m/s.
HEIGHT = 1.5  # m, over which a vehicle's returns are spread.

_SHAPES = np.array([
    # Length and width; for two cars, how far the left one is ahead and aside; a guess at the share of a town's bodies.
    [CAR_LENGTH, CAR_WIDTH, 0.0, 0.0, 0.90],
    [7.0, 2.2, 0.0, 0.0, 0.05],  # A van.
    [12.0, 2.5, 0.0, 0.0, 0.03],  # A bus or a lorry.
    [CAR_LENGTH, CAR_WIDTH, 0.0, LANE, 0.01],
    [CAR_LENGTH, CAR_WIDTH, 3.5, LANE, 0.005],
    [CAR_LENGTH, CAR_WIDTH, -3.5, LANE, 0.005],
])  # fmt: skip
HEADINGS = 16
"""A pose is a shape at one of so many headings. They span half a turn, since a box looks the same from behind."""
HEADING: Floats = np.tile(np.arange(HEADINGS) * np.pi / HEADINGS, len(_SHAPES)).astype(float)
"""Of each pose, from the line of sight."""
LENGTH, _WIDTH, _AHEAD, _ASIDE, SHARE = _SHAPES.repeat(HEADINGS, axis=0).T
_FORWARD, _LEFT = np.array([np.cos(HEADING), np.sin(HEADING)]), np.array([-np.sin(HEADING), np.cos(HEADING)])
OFFSET: Floats = _AHEAD * _FORWARD + _ASIDE * _LEFT
"""From one car of a pair to the other (2, poses), along and across the line of sight."""
IS_PAIR = _ASIDE > 0
_BLUR = LENGTH * np.pi / HEADINGS / 2  # m. A body lies between two headings, which makes it look so much wider.
_AXES = LENGTH * _FORWARD / 12**0.5, np.hypot(_WIDTH, _BLUR) * _LEFT / 12**0.5, OFFSET / 2
EXTENT: Floats = np.sum([axis[[0, 1, 0]] * axis[[0, 1, 1]] for axis in _AXES], axis=0)
"""The variances of each pose along and across the line of sight, and their covariance (3, poses)."""

_TURNING, _TURNING_SHARE = 0.6, 0.1  # m/s between the parts of a vehicle at a corner, and how often that is so.


class Spread(NamedTuple):
    """Sets of returns: their counts (...), and the sums (..., 4) of uu, ww, rr and uw about each set's own mean."""

    counts: Floats
    scatter: Floats


def moments(points: Floats) -> Floats:
    """Return for points (n, 3) the terms (n, 8) whose sum over a set gives `spread_of` that set."""
    return np.column_stack([np.ones(len(points)), points, points * points, points[:, ALONG] * points[:, ACROSS]])


def spread_of(sums: Floats) -> Spread:
    counts = np.maximum(sums[..., :1], 1.0)
    return Spread(counts[..., 0], sums[..., 4:] - sums[..., [1, 2, 3, 1]] * sums[..., [1, 2, 3, 2]] / counts)


def pose_terms(noise: Floats, priors: Floats) -> Floats:
    """Return the factors (n, 5, poses) of 1, n - 1, uu, ww and uw in the log of a pose's prior times its likelihood.

    `noise` (n, 3) holds the variances of the returns, and `priors` (n, poses) the chance of each pose.
    """
    along, across = EXTENT[0] + noise[:, ALONG, None], EXTENT[1] + noise[:, ACROSS, None]
    determinant = along * across - EXTENT[2] ** 2
    inverse = [-across / determinant / 2, -along / determinant / 2, EXTENT[2] / determinant]
    return np.stack([np.log(priors + 1e-12), -np.log(4 * np.pi**2 * determinant) / 2, *inverse], axis=1)


def poses(spread: Spread, terms: Floats) -> tuple[Floats, Floats]:
    """Return the log likelihood (n, k) of the places of sets (n, k), and each pose's weight (n, k, poses) in it."""
    counts = spread.counts[..., None]
    logs = np.concatenate([np.ones_like(counts), counts - 1, spread.scatter[..., [0, 1, 3]]], axis=-1) @ terms
    best = logs.max(axis=-1)
    weights = np.exp(np.maximum(logs - best[..., None], -40.0))
    return best + np.log(weights.sum(axis=-1) / spread.counts), weights


def rate_fit(spread: Spread, variance: Floats) -> Floats:
    """Return the log likelihood of the range rates of sets of returns, whose noise has this variance."""
    straight, turning = (
        np.log(share) - 0.5 * ((spread.counts - 1) * np.log(2 * np.pi * each) + spread.scatter[..., RATE] / each)
        for share, each in ((1 - _TURNING_SHARE, variance), (_TURNING_SHARE, variance + _TURNING**2))
    )
    total: Floats = np.logaddexp(straight, turning) - 0.5 * np.log(spread.counts)
    return total
