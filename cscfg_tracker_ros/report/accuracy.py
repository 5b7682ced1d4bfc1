"""Compares the tracks with the truth, where a result has some."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.results.reader import Results

GATE = 50.0
"""A track farther than this many metres from a vehicle is not following it."""
SAME_TIME = 0.006
"""Stamps this close, in seconds, are of one scan. A file of truth may give them to a hundredth."""


@dataclass(frozen=True)
class Accuracy:
    """The position and velocity error of each row of tracks.csv, NaN where it follows no vehicle.

    `coverage` is the share of true states that a track follows.
    """

    position: Floats
    velocity: Floats
    coverage: float


def compare_with_truth(results: Results) -> Accuracy:
    """Pair the tracks and vehicles of each scan so that the sum of their distances is least."""
    times = results.tracks["time"]
    states = np.column_stack([results.tracks[name] for name in ("x", "y", "vx", "vy")])
    order = np.argsort(times)
    ordered = times[order]
    errors = np.full((len(times), 2), np.nan)
    for truth in results.truth:
        rows = order[slice(*np.searchsorted(ordered, [truth["time"] - SAME_TIME, truth["time"] + SAME_TIME]))]
        offsets = states[rows, None] - np.reshape(truth["states"], (1, -1, 4))
        sizes = np.hypot(offsets[..., ::2], offsets[..., 1::2])
        tracks, vehicles = linear_sum_assignment(np.fmin(sizes[..., 0], GATE))
        near = sizes[tracks, vehicles, 0] < GATE
        errors[rows[tracks[near]]] = sizes[tracks[near], vehicles[near]]
    true_states = sum(len(truth["states"]) for truth in results.truth)
    return Accuracy(errors[:, 0], errors[:, 1], int(np.isfinite(errors[:, 0]).sum()) / max(true_states, 1))
