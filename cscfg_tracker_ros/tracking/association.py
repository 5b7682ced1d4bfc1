"""Which detection came from which track, as probabilities.

This is joint integrated probabilistic data association. The likelihood of a detection under a track is the sum over
the track's road hypotheses, and a scan that should have seen a vehicle and did not counts against it.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.tracking.gaussians import apply, condition, truncate
from cscfg_tracker_ros.tracking.lanes import Lanes
from cscfg_tracker_ros.tracking.looks import RATE_SPAN, Look
from cscfg_tracker_ros.tracking.mixture import Mixture, sums

_CANDIDATES = 6
_CELL = 10.0
_GATE = 5.0
_RATE_OUTLIERS = 0.005
_SURPRISING = 9.0
_ROUNDS = 30


class Evidence(NamedTuple):
    """What a scan says, for a filter to apply.

    Row `row[i]` of the mixture, given a detection or the blind zone, is `mean[i]` and `covariance[i]` and has
    `weight[i]`. `unchanged` is the weight of each row as it stands. Per track: `existence`, and the chances that it
    was `detected` and that the scan was a `surprise` to it, which a miss in the blind zone is not.
    Per detection: the chance that it is `unclaimed` by any track.
    """

    row: Ints
    weight: Floats
    mean: Floats
    covariance: Floats
    unchanged: Floats
    existence: Floats
    detected: Floats
    surprise: Floats
    unclaimed: Floats


def weigh(mixture: Mixture, existence: Floats, look: Look, lanes: Lanes, strangers: float) -> Evidence:
    """Associate a scan. `strangers` is the density per square metre of detections that no known vehicle makes."""
    tracks, detections = len(existence), len(look.positions)
    turn, shift = lanes.frames(mixture.segment)
    states = apply(turn, mixture.mean) + shift
    prior = mixture.weight * existence[mixture.track]
    detectable = prior * look.detectability(states)
    missed = prior - detectable
    blind = _in_blind_zone(mixture.weighted(detectable), states, turn, look)

    row, detection = _gate(states, mixture.covariance, look)
    jacobian, residual, variance = look.linearise(states.take(row, 0), detection)
    mean, covariance, distance, density = condition(
        mixture.mean.take(row, 0), mixture.covariance.take(row, 0), jacobian @ turn.take(row, 0), residual, variance
    )
    # A range rate far from the expected one lowers a row's weight, and leaves its state alone.
    placed = prior[row] * density[:, 0] * density[:, 1] / look.stretch[detection]
    placed *= look.detection_probability / strangers
    fitting, outlying = placed * density[:, 2] * RATE_SPAN, placed * _RATE_OUTLIERS

    track = mixture.track[row]
    track_missed = sums(mixture.track, missed if blind is None else missed + blind.weight, tracks)
    unseen = np.maximum(track_missed + 1 - existence, 1e-9)
    odds = (fitting + outlying) / unseen[track]
    free = _availability(track, detection, odds, tracks, detections)
    total = unseen * (1 + sums(track, odds * free, tracks))
    share = free / total[track]
    fitting *= share
    outlying *= share
    claimed = fitting + outlying
    detected = sums(track, claimed, tracks)
    expected = sums(track, fitting * (distance.sum(1) < _SURPRISING), tracks)
    exists = detected + track_missed / total
    unchanged = missed / total[mixture.track] + sums(row, outlying, mixture.size)
    if blind is not None:
        hidden = blind.weight / total[mixture.track]
        expected += sums(mixture.track, hidden, tracks)
        row, fitting = np.concatenate([row, np.arange(mixture.size)]), np.concatenate([fitting, hidden])
        mean, covariance = np.concatenate([mean, blind.mean]), np.concatenate([covariance, blind.covariance])
    return Evidence(
        row=row,
        weight=fitting,
        mean=mean,
        covariance=covariance,
        unchanged=unchanged,
        existence=np.minimum(exists, 1.0),
        detected=detected,
        surprise=1 - expected / np.maximum(exists, 1e-300),
        unclaimed=1 - sums(detection, claimed, detections),
    )


def _in_blind_zone(mixture: Mixture, states: Floats, turn: Floats, look: Look) -> Mixture | None:
    """Return the part of each row whose radial speed is too low to be seen. A miss moves weight to it."""
    if look.blind_speed == 0:
        return None
    sight = (look.lines_of_sight(states)[:, None] @ turn)[:, 0]
    mass, mean, covariance = truncate(mixture.mean, mixture.covariance, sight, -look.blind_speed, look.blind_speed)
    return Mixture(mixture.labels, mixture.weight * mass, mean, covariance)


def _gate(states: Floats, covariance: Floats, look: Look) -> tuple[Ints, Ints]:
    """Return the pairs of a row and a detection that are near enough to be worth weighing."""
    x, y = states[:, 0], states[:, 1]
    if len(look.positions) > _CANDIDATES:
        # The rows of a track crowd together, so all in one small cell share a search.
        _, first, cell = np.unique(x // _CELL * 2**24 + y // _CELL, return_index=True, return_inverse=True)
        nearest = KDTree(look.positions).query(states[first, :2], _CANDIDATES)[1].take(cell, 0)
    else:
        nearest = np.zeros((len(states), 1), np.intp) + np.arange(len(look.positions))
    east, north = look.positions[:, 0].take(nearest) - x[:, None], look.positions[:, 1].take(nearest) - y[:, None]
    variance = (covariance[:, 0, 0] + covariance[:, 1, 1])[:, None] + (look.spread**2).take(nearest)
    row, slot = (east * east + north * north < _GATE**2 * variance).nonzero()
    return row, nearest[row, slot]


def _availability(track: Ints, detection: Ints, odds: Floats, tracks: int, detections: int) -> Floats:
    """Return for each pair how free its detection is of other tracks' claims, from 0 to 1.

    The sum over joint assignments is approximated by belief propagation, after Williams and Lau, "Approximate
    evaluation of marginal association probabilities with belief propagation".
    """
    if tracks == 1 or not len(odds):
        return np.ones(len(odds))
    links, link = np.unique(track * detections + detection, return_inverse=True)
    track, detection = np.divmod(links, detections)
    # Capped, so that taking one term from a sum leaves the others their digits.
    odds = np.minimum(sums(link, odds), 1e13)
    free = np.ones(len(links))
    for _ in range(_ROUNDS):
        options = odds * free
        claim = odds / (1 + np.maximum(sums(track, options)[track] - options, 0.0))
        before, free = free, 1 / (1 + np.maximum(sums(detection, claim)[detection] - claim, 0.0))
        if np.abs(free / before - 1).max() < 0.01:
            break
    return free[link]
