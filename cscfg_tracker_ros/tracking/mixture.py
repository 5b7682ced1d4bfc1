"""The posterior of all tracks, as one table with a row for each Gaussian or particle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints

TRACK, HYPOTHESIS, LANE, SEGMENT, MODE = range(5)


class Mixture(NamedTuple):
    """Weighted Gaussians over the state on a lane. A particle is a row whose covariance is zero.

    `labels` (n, 5) holds each row's track (its place in the list of tracks), route hypothesis, lane, segment and
    driving mode. The weights of one track sum to one.
    """

    labels: Ints
    weight: Floats
    mean: Floats
    covariance: Floats

    @classmethod
    def empty(cls) -> "Mixture":
        return cls(np.empty((0, 5), np.intp), np.empty(0), np.empty((0, 4)), np.empty((0, 4, 4)))

    @classmethod
    def join(cls, parts: Sequence["Mixture"]) -> "Mixture":
        labels, weight, mean, covariance = (np.concatenate(column) for column in zip(*parts, strict=True))
        return cls(labels, weight, mean, covariance)

    @property
    def size(self) -> int:
        return len(self.weight)

    @property
    def track(self) -> Ints:
        return self.labels[:, TRACK]

    @property
    def hypothesis(self) -> Ints:
        return self.labels[:, HYPOTHESIS]

    @property
    def lane(self) -> Ints:
        return self.labels[:, LANE]

    @property
    def segment(self) -> Ints:
        return self.labels[:, SEGMENT]

    @property
    def mode(self) -> Ints:
        return self.labels[:, MODE]

    def take(self, rows: Ints) -> "Mixture":
        """Return a copy of some rows."""
        return Mixture(
            self.labels.take(rows, 0), self.weight.take(rows), self.mean.take(rows, 0), self.covariance.take(rows, 0)
        )

    def weighted(self, weight: Floats) -> "Mixture":
        return Mixture(self.labels, weight, self.mean, self.covariance)

    def normalised(self) -> "Mixture":
        return self.weighted(self.weight / np.maximum(sums(self.track, self.weight), 1e-300)[self.track])

    def in_order(self) -> "Mixture":
        """Return the rows sorted by track, then by hypothesis."""
        return self.take(np.lexsort((self.hypothesis, self.track)))


def run_starts(values: Ints) -> Ints:
    """Return where each run of equal values begins."""
    change = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=change[1:])
    return change.nonzero()[0]


def sums(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """Return the sum of the values in each of at least `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def ranks(groups: Ints, weight: Floats) -> Ints:
    """Return each item's place in its group by falling weight, from 0."""
    order = np.lexsort((-weight, groups))
    in_order = groups[order]
    place = np.empty_like(order)
    place[order] = np.arange(len(order)) - in_order.searchsorted(in_order)
    return place
