"""The solver of who is who, against sums over every consistent set of links."""

import itertools

import numpy as np
import pytest

from cscfg_tracker_ros.tracking.identity.graph.matching import Matching
from cscfg_tracker_ros.tracking.identity.graph.solver import Solver
from cscfg_tracker_ros.tracking.identity.graph.traits import PRIOR, TRAIT_OF


def consistent_sets(before, after):
    def grow(link, taken):
        if link == len(before):
            yield taken
            return
        yield from grow(link + 1, taken)
        if all(before[link] != before[other] and after[link] != after[other] for other in taken):
            yield from grow(link + 1, [*taken, link])

    return list(grow(0, []))


def enumerated(before, after, weight_of):
    """Return each link's probability, and the heaviest set."""
    sets = consistent_sets(before, after)
    weights = np.array([weight_of(links) for links in sets])
    shares = np.array([[link in links for link in range(len(before))] for links in sets]).T @ weights
    return shares / weights.sum(), sets[weights.argmax()]


def random_links(rng, ends, starts, count):
    cells = rng.choice(ends * starts, count, replace=False)
    return cells // starts, ends + cells % starts


@pytest.mark.parametrize("seed", range(6))
def test_small_clusters_are_summed_exactly(seed):
    rng = np.random.default_rng(seed)
    first, second = random_links(rng, 4, 4, 7), random_links(rng, 2, 2, 4)
    before, after = np.r_[first[0], 8 + second[0]], np.r_[first[1], 8 + second[1]]
    weights = rng.normal(1, 4, len(before))
    expected, best = enumerated(before, after, lambda links: np.exp(weights[links].sum()))
    matching = Matching(before, after, 12)
    assert matching.probabilities(weights) == pytest.approx(expected, abs=1e-9)
    assert np.flatnonzero(matching.best(weights)).tolist() == best


@pytest.mark.parametrize("seed", range(4))
def test_a_large_cluster_is_near_the_sum_and_has_the_best_set(seed):
    rng = np.random.default_rng(seed)
    before, after = np.r_[0:6, 0:5, 0, 2], 6 + np.r_[0:6, 1:6, 3, 5]
    weights = rng.normal(0, 1.5, len(before))
    expected, best = enumerated(before, after, lambda links: np.exp(weights[links].sum()))
    matching = Matching(before, after, 12)
    assert matching.probabilities(weights) == pytest.approx(expected, abs=0.02)
    assert np.flatnonzero(matching.best(weights)).tolist() == best


def encounters(pairs, odds):
    """Return the links of three tracks that meet two at a time. Each meeting makes two new segments."""
    newest, links, count = [0, 1, 2], [], 3
    for (one, other), chance in zip(pairs, odds, strict=True):
        for old, new in itertools.product((one, other), (0, 1)):
            links.append((newest[old], count + new, 7 + (0 if (old == other) == new else np.log(chance) / 2)))
        newest[one], newest[other], count = count, count + 1, count + 2
    before, after, weights = np.array(links).T
    return before.astype(int), after.astype(int), weights, count


def solved_and_enumerated(before, after, weights, likelihoods, kept):
    def weight_of(links):
        following, weight = dict(zip(before[links], after[links], strict=True)), np.exp(weights[links].sum())
        for segment in set(range(len(kept))) - set(after[links]):
            belief = PRIOR.astype(float)
            while segment is not None:
                belief = belief * likelihoods[segment]
                weight *= (belief @ TRAIT_OF).prod()
                lasting = TRAIT_OF @ kept[segment]
                belief = lasting * belief / (TRAIT_OF @ (belief @ TRAIT_OF)) + (1 - lasting) * PRIOR
                segment = following.get(segment)
        return weight

    solver = Solver(len(kept))
    solver.weigh(np.arange(len(kept)), likelihoods, kept)
    solution = solver.solve(before, after, weights, np.zeros(len(weights)), 20)
    return solution, *enumerated(before, after, weight_of)


def test_traits_are_summed_exactly_through_one_encounter():
    rng = np.random.default_rng(0)
    before, after, weights, count = encounters([(0, 1)], [0.3])
    likelihoods, kept = rng.uniform(0, 1, (count, len(PRIOR))) ** 6, rng.uniform(0.7, 1, (count, 3))
    solution, expected, _ = solved_and_enumerated(before, after, weights, likelihoods, kept)
    assert solution.probabilities == pytest.approx(expected, abs=1e-4)


def test_three_vehicles_are_weighed_together():
    """The first's pace shows again on the third track, which it never met: both encounters must have been swaps."""
    before, after, weights, count = encounters([(0, 1), (1, 2)], [0.2, 0.2])
    likelihoods, paces = np.ones((count, len(PRIOR))), np.flatnonzero(TRAIT_OF[:, 0])
    for segment, pace in {0: 4, 1: 10, 2: 16, 3: 10, 5: 16, 6: 4}.items():
        likelihoods[segment, paces] = np.exp(-0.5 * ((paces - pace) / 1.5) ** 2) + 0.01
    solution, expected, best = solved_and_enumerated(before, after, weights, likelihoods, np.full((count, 3), 0.97))
    assert solution.probabilities == pytest.approx(expected, abs=0.02)
    assert np.flatnonzero(solution.chosen).tolist() == best
    assert {(0, 4), (4, 6)} <= set(zip(before[best], after[best], strict=True))
