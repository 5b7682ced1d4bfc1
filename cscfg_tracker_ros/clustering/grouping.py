"""Divides the returns of one scan into bodies: first into clumps that lie apart, then by the likeliest cuts."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import gammaln

from cscfg_tracker_ros.clustering import bodies
from cscfg_tracker_ros.common.arrays import Floats, Ints, offsets_of

NEIGHBOURS = 24
"""A return is linked to at most so many others, which keeps the cost of a dense cloud in proportion to its size."""

_BODY_DENSITY = 1 / (250 * 4)  # Bodies beside another, per m^2 and m/s: one in 25 m of street, within 2 m/s.
_COUNT_SHAPE, _COUNT_MEAN = 2.0, 4.0  # A body's number of returns is negative binomial: a broad prior.
_BODY_COST = float(np.log(_BODY_DENSITY) - _COUNT_SHAPE * np.log1p(_COUNT_MEAN / _COUNT_SHAPE) - gammaln(_COUNT_SHAPE))
_CUTS = np.array([[1, 0, 0], [0, 1, 0], [0.7, 0.7, 0], [0.7, -0.7, 0], [0, 0, 1]], dtype=float)
"""The directions, in the coordinates of `bodies`, across which a set of returns may be cut. The last is range rate."""
_MISFIT = 0.15  # Nats a return. No vehicle is quite a box, and many returns would make that a reason to cut it.
_TOUCHING, _BUMPERS = 8.0, 1.0  # Nats against a cut with no gap, and the gap in m that leaves a third of that.
_MAX_ROUNDS = 30


def clumps(scaled: Floats) -> tuple[Ints, Ints]:
    """Return a label for each point, shared by points less than 1 apart, and each one's neighbours, nearest first.

    A point is its own first neighbour, and stands in for those that it lacks.
    """
    count = len(scaled)
    _, near = KDTree(scaled).query(scaled, np.arange(min(NEIGHBOURS, count)) + 1, distance_upper_bound=1.0)
    near = np.where(near < count, near, np.arange(count)[:, None])
    links = csr_array((np.ones(near.size), near.flatten(), np.arange(count + 1) * near.shape[1]), (count, count))
    return connected_components(links, directed=False)[1].astype(np.intp), near


def sums_by(labels: Ints, values: Floats) -> Floats:
    """Return the sum (labels, k) of the rows (n, k) of each label. Labels count from 0, and none is left out."""
    starts = offsets_of(np.bincount(labels))[:-1]
    sums: Floats = np.add.reduceat(values[labels.argsort(kind="stable")], starts)
    return sums


def means_by(labels: Ints, values: Floats) -> Floats:
    means: Floats = sums_by(labels, values) / np.bincount(labels)[:, None]
    return means


def cut_into_bodies(labels: Ints, points: Floats, noise: Floats, priors: Floats) -> Ints:
    """Cut each clump in two for as long as two bodies explain it better than one, and return the new labels.

    `points` (n, 3) are in the coordinates of `bodies`, about any place near their clump. `noise` (n, 3) holds the
    variances of each one's clump, and `priors` (n, poses) the chance of each pose of the body that it is on.
    """
    labels, terms, keys = labels.copy(), bodies.moments(points), _CUTS @ points.T
    rows = np.arange(len(labels))
    for _ in range(_MAX_ROUNDS):
        rows = rows[np.bincount(labels)[labels[rows]] > 1]
        if not len(rows):
            break
        # Along each direction, the rows of one label stand together and in order.
        orders = rows[np.lexsort((keys[:, rows], np.broadcast_to(labels[rows], (len(keys), len(rows)))))]
        sizes = np.unique(labels[rows], return_counts=True)[1]
        edges, group = offsets_of(sizes), np.arange(len(sizes)).repeat(sizes)
        gains = _gains(terms[orders.T], edges, group, noise[orders[0]], means_by(group, priors[orders[0]]))
        # Two vehicles that touch would fit as well as one of twice the length, but vehicles keep their distance.
        gaps = abs(np.diff(np.take_along_axis(keys, orders, axis=1)[:-1])).T
        gains[:-1, :-1] -= _TOUCHING * np.exp(-gaps / _BUMPERS)
        best = np.lexsort((gains.max(axis=1), group))[edges[1:] - 1]
        direction = gains[best].argmax(axis=1)
        is_cut = (gains[best, direction] > 0)[group]
        places = np.arange(len(rows))
        rows, beyond = orders[direction[group], places], is_cut & (places > best[group])
        labels[rows[beyond]] = labels.max() + 1 + np.unique(group[beyond], return_inverse=True)[1]
        rows = rows[is_cut]
    return labels


def _gains(terms: Floats, edges: Ints, group: Ints, noise: Floats, priors: Floats) -> Floats:
    """Return the log odds (n, directions) of a cut after each row, against no cut in its group."""
    running = np.concatenate([np.zeros_like(terms[:1]), terms.cumsum(axis=0)])
    spread = bodies.spread_of(np.hstack([running[1:] - running[edges[group]], running[edges[group + 1]] - running[1:]]))
    fits = bodies.poses(spread, bodies.pose_terms(noise[edges[:-1]], priors)[group])[0]
    fits += bodies.rate_fit(spread, noise[:, bodies.RATE, None]) + gammaln(spread.counts + _COUNT_SHAPE)
    before, after = fits[:, : len(_CUTS)], fits[:, len(_CUTS) :]
    smaller = np.minimum(spread.counts[:, :1], spread.counts[:, -1:])
    gains: Floats = before + after + _BODY_COST - _MISFIT * smaller - before[edges[group + 1] - 1]
    gains[edges[1:] - 1] = -np.inf
    return gains
