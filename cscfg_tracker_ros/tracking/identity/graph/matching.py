"""Which end of a segment leads to which start: the probability of each link, and the likeliest set of them.

An end takes one link at most, and so does a start. A set of links has the weight exp(Σ w), so one that is left out
counts for 1. Ends and starts that no chain of links joins are independent. A small cluster is summed over all its sets,
since belief propagation is too sure where two tracks could only have kept or changed their vehicles. A large one is
left to belief propagation and to the assignment algorithm.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints

_SIZES = (2, 4)  # Clusters with up to so many ends and starts are enumerated together.
_ROUNDS = 12
_ABSENT = -1e4
_SUREST = 30.0  # The logarithm of the highest odds that belief propagation keeps its digits for.


@dataclass(frozen=True, slots=True)
class _Batch:
    """`count` small clusters, each a square of `size`. Their `links` lie at `cells` of those squares, row by row."""

    size: int
    count: int
    links: Ints
    cells: Ints

    def scores(self, weights: Floats) -> Floats:
        squares = np.full(self.count * self.size**2, _ABSENT)
        squares[self.cells] = weights[self.links]
        scores: Floats = squares.reshape(self.count, -1) @ _matchings(self.size).T
        return scores


class Matching:
    """Links from the ends `before` to the starts `after`, of segments numbered below `count`. No two are alike."""

    def __init__(self, before: Ints, after: Ints, count: int) -> None:
        graph = coo_matrix((np.ones(len(before)), (before, after + count)), shape=(2 * count, 2 * count))
        clusters, labels = connected_components(graph, directed=False)
        self._cluster: Ints = labels[before]
        (self._row, rows), (self._column, columns) = _ranks(labels[:count], clusters), _ranks(labels[count:], clusters)
        self._row, self._column = self._row[before], self._column[after]
        sizes = np.maximum(rows, columns)[self._cluster]
        self._batches = []
        for least, size in itertools.pairwise((0, *_SIZES)):
            links = np.flatnonzero((sizes > least) & (sizes <= size))
            if len(links):
                numbers, place = np.unique(self._cluster[links], return_inverse=True)
                cells = (place * size + self._row[links]) * size + self._column[links]
                self._batches.append(_Batch(size, len(numbers), links, cells))
        self._large = np.flatnonzero(sizes > _SIZES[-1])
        self._before, self._after = before[self._large], after[self._large]
        self._free = np.ones(len(self._large))

    def probabilities(self, weights: Floats) -> Floats:
        found = np.empty(len(weights))
        for batch in self._batches:
            scores = batch.scores(weights)
            chances = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -60.0))
            chances /= chances.sum(axis=1, keepdims=True)
            found[batch.links] = (chances @ _matchings(batch.size)).ravel()[batch.cells]
        if len(self._large):
            found[self._large] = self._propagated(np.exp(np.clip(weights[self._large], -60.0, _SUREST)))
        return found

    def best(self, weights: Floats) -> Bools:
        chosen = np.zeros(len(weights), bool)
        for batch in self._batches:
            chosen[batch.links] = _matchings(batch.size)[batch.scores(weights).argmax(axis=1)].ravel()[batch.cells] > 0
        useful = self._large[weights[self._large] > 0]
        useful = useful[np.argsort(self._cluster[useful], kind="stable")]
        for links in np.split(useful, np.flatnonzero(np.diff(self._cluster[useful])) + 1) if len(useful) else ():
            rows, columns = (np.unique(each[links], return_inverse=True)[1] for each in (self._row, self._column))
            gains = np.zeros((rows.max() + 1, columns.max() + 1))
            gains[rows, columns] = weights[links]
            taken = np.zeros(gains.shape, bool)
            taken[linear_sum_assignment(gains, maximize=True)] = True
            chosen[links] = taken[rows, columns]
        return chosen

    def _propagated(self, odds: Floats) -> Floats:
        """Pass the messages of Williams and Lau, as association/jipda.py does. They go on from the last call's."""
        before, after = self._before, self._after
        for _ in range(_ROUNDS):
            offered = odds * self._free
            messages = odds / (1 + np.maximum(np.bincount(before, offered)[before] - offered, 0))
            self._free = 1 / (1 + np.maximum(np.bincount(after, messages)[after] - messages, 0))
        offered = odds * self._free
        by_end: Floats = offered / (1 + np.bincount(before, offered)[before])
        return by_end / np.maximum(np.bincount(after, by_end)[after], 1.0)


def _ranks(labels: Ints, clusters: int) -> tuple[Ints, Ints]:
    """Return each item's place within its cluster, and each cluster's size."""
    sizes, order = np.bincount(labels, minlength=clusters), np.argsort(labels, kind="stable")
    ranks = np.empty(len(labels), np.intp)
    ranks[order] = np.arange(len(labels)) - (np.cumsum(sizes) - sizes)[labels[order]]
    return ranks, sizes


@functools.cache
def _matchings(size: int) -> Floats:
    """Return every set of cells of a square that has at most one in each row and column, as rows of 0 and 1."""
    found = []
    for count in range(size + 1):
        for rows in itertools.combinations(range(size), count):
            for columns in itertools.permutations(range(size), count):
                square = np.zeros((size, size))
                square[list(rows), list(columns)] = 1
                found.append(square.ravel())
    return np.array(found)
