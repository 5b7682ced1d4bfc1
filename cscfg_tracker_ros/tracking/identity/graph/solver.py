"""The one solver of who is who: belief propagation over the links of the graph and the traits of its segments.

A link from segment i to j has a weight of its own, from the cues at that place. It also makes the two share their
traits. So each segment has a `forward` belief of its traits, from all histories that may lead to it, and a `backward`
likelihood, from all futures. With its own likelihood L, and fade() for the chance that a trait does not last,

    leaving_i = fade(forward_i L_i),      entering_j = L_j fade(backward_j),      fit_ij = Σ leaving_i entering_j,

where the fit is 1 between strangers. The links' probabilities p follow from their weights times their fits, and then

    forward_j ∝ Σ_i p_ij leaving_i / fit_ij + p(j begins a trip) prior,
    backward_i ∝ Σ_j p_ij entering_j / fit_ij + p(i ends one).

Each round carries the evidence one segment further, both ways.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.tracking.identity.graph.matching import Matching
from cscfg_tracker_ros.tracking.identity.graph.traits import PRIOR, TRAIT_OF, Singles, over_gaps

_EXPECTED = PRIOR[:, None] * TRAIT_OF


@dataclass(frozen=True, slots=True)
class Solution:
    """Each link's probability, and whether it is in the likeliest set."""

    probabilities: Floats
    chosen: Bools


class Solver:
    """The beliefs of segments, by their numbers. They last from one `solve` to the next, which goes on from them."""

    def __init__(self, count: int = 0) -> None:
        self.forward: Singles = np.tile(PRIOR, (count, 1))
        self._backward: Singles = np.ones_like(self.forward)
        self._likelihoods: Singles = np.ones_like(self.forward)
        self._kept: Singles = np.ones_like(self.forward)

    def begin(self, numbers: Ints) -> None:
        """Give some numbers to new segments."""
        if (more := int(numbers.max(initial=-1)) + 1 - len(self.forward)) > 0:
            self.forward, self._backward, self._likelihoods, self._kept = (
                np.vstack([table, np.tile(PRIOR, (more, 1))])
                for table in (self.forward, self._backward, self._likelihoods, self._kept)
            )
        self.forward[numbers] = PRIOR
        self._backward[numbers] = self._likelihoods[numbers] = self._kept[numbers] = 1

    def weigh(self, numbers: Ints, likelihoods: Singles, kept: Singles) -> None:
        """Take what `traits.evidence` gives for some segments."""
        self._likelihoods[numbers], self._kept[numbers] = likelihoods, kept @ TRAIT_OF.T

    def solve(
        self, before: Ints, after: Ints, weights: Floats, gaps: Floats, rounds: int, favour: Floats | float = 0.0
    ) -> Solution:
        """Weigh links. Their `weights` are log odds against the first segment ending and the second beginning.

        `gaps` are their unseen seconds. `favour` is added to the weights for the likeliest set alone. A segment to
        which no link leads keeps its belief.
        """
        count, links = len(self.forward), np.arange(len(before) + 1)
        matching, ones = Matching(before, after, count), np.ones(len(before), np.float32)
        into, out_of = (csc_matrix((ones, ends, links), shape=(count, len(before))) for ends in (after, before))
        is_led_to = np.bincount(after, minlength=count)[:, None] > 0
        lost = 1 - self._kept
        for _ in range(rounds):
            leaving = (self._kept * _scaled(self.forward * self._likelihoods, TRAIT_OF) + lost * PRIOR)[before]
            entering = _scaled(self._likelihoods * (self._kept * self._backward + lost), _EXPECTED)[after]
            entering = over_gaps(entering, gaps)
            fits = (leaving * entering) @ TRAIT_OF
            weighed = weights + np.log(fits).sum(axis=1)
            probabilities = matching.probabilities(weighed)
            shares = (probabilities[:, None] / fits).astype(np.float32) @ TRAIT_OF.T
            begins, ends = (_rest(side, probabilities, count) for side in (after, before))
            forward = _scaled(into @ (shares * leaving) + begins * PRIOR, TRAIT_OF)
            self.forward = np.where(is_led_to, forward, self.forward)
            self._backward = _scaled(out_of @ (shares * entering) + ends, _EXPECTED)
        return Solution(probabilities, matching.best(weighed + favour))


def _scaled(table: Singles, summing: Singles) -> Singles:
    scaled: Singles = table * (np.reciprocal(table @ summing) @ TRAIT_OF.T)
    return scaled


def _rest(side: Ints, probabilities: Floats, count: int) -> Singles:
    return np.maximum(1 - np.bincount(side, probabilities, count), 1e-6).astype(np.float32)[:, None]
