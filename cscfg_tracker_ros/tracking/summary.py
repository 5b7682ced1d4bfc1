"""Reduces the mixture to one estimate, and one weight for each route hypothesis, per track."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.tracking.gaussians import merge, transform
from cscfg_tracker_ros.tracking.lanes import Lanes
from cscfg_tracker_ros.tracking.mixture import Mixture, run_starts
from cscfg_tracker_ros.tracking.motion import STOPPED


class Summary(NamedTuple):
    """The mean and covariance of x, y, vx, vy; the chance of standing still; and the weights by hypothesis."""

    state: Floats
    covariance: Floats
    stopped: float
    weights: dict[int, float]


def summarise(mixture: Mixture, lanes: Lanes) -> Iterator[Summary]:
    """Yield the summary of each track of a mixture that is sorted by track and hypothesis."""
    if not mixture.size:
        return
    turn, shift = lanes.frames(mixture.segment)
    mean, covariance = transform(turn, mixture.mean, mixture.covariance)
    tracks, hypotheses = run_starts(mixture.track), run_starts(mixture.hypothesis)
    _, mean, covariance = merge(mixture.weight[:, None], mean + shift, covariance, tracks)
    stopped = np.add.reduceat(mixture.weight * (mixture.mode == STOPPED), tracks).tolist()
    keys, weights = mixture.hypothesis[hypotheses].tolist(), np.add.reduceat(mixture.weight, hypotheses).tolist()
    bounds = [*hypotheses.searchsorted(tracks).tolist(), len(keys)]
    for track, chance in enumerate(stopped):
        span = slice(bounds[track], bounds[track + 1])
        yield Summary(mean[track, 0], covariance[track, 0], chance, dict(zip(keys[span], weights[span], strict=True)))
