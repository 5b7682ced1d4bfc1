"""The paper's Algorithm 1: a bootstrap particle filter whose turns are drawn from the grammar's predictions.

A bootstrap filter cannot recover once no particle is near the vehicle. So the off-map mode stays a Gaussian, as in
the Gaussian-sum filter, and particles are drawn afresh wherever it comes back to a road.
"""

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints, ragged
from cscfg_tracker_ros.tracking.association import Evidence
from cscfg_tracker_ros.tracking.gaussian_sum import MAX_ROADS_PER_SCAN, GaussianSumFilter
from cscfg_tracker_ros.tracking.gaussians import draw
from cscfg_tracker_ros.tracking.lanes import ALONG, SPEED
from cscfg_tracker_ros.tracking.mixture import HYPOTHESIS, LANE, MODE, SEGMENT, Mixture, run_starts, sums
from cscfg_tracker_ros.tracking.motion import STOPPED, Motion
from cscfg_tracker_ros.tracking.routes import Forest

_RESAMPLE_BELOW = 0.5


class ParticleFilter:
    """Predicts and updates a mixture whose rows are sorted by track and hypothesis."""

    def __init__(self, forest: Forest, particles: int, rng: np.random.Generator) -> None:
        self._forest = forest
        self._lanes = forest.lanes
        self._particles = particles
        self._rng = rng
        self._off_map = GaussianSumFilter(forest)

    def predict(self, mixture: Mixture, motion: Motion, floor: Floats, unseen: Floats) -> Mixture:
        free = mixture.lane == self._lanes.off_map
        if not free.any():
            return self._move(self._resample(mixture), motion, unseen).normalised()
        gaussians = mixture.take(free.nonzero()[0])
        share = sums(gaussians.track, gaussians.weight)
        gaussians = self._off_map.predict(gaussians, motion, floor / 1e3, unseen)
        parts = [gaussians.weighted(gaussians.weight * share[gaussians.track])]
        if not free.all():
            parts.append(self._move(self._resample(mixture.take((~free).nonzero()[0])), motion, unseen))
        return Mixture.join(parts).normalised()

    def update(self, mixture: Mixture, evidence: Evidence, floor: Floats) -> Mixture:
        """The paper's weight equation. A detection moves no particle, so each stays one row."""
        free = mixture.lane == self._lanes.off_map
        moved = free[evidence.row]
        weight = evidence.unchanged + sums(evidence.row, evidence.weight * ~moved, mixture.size)
        updated = mixture.weighted(weight)
        if moved.any():
            labels = mixture.labels.take(evidence.row, 0)
            gaussians = Mixture(labels, evidence.weight, evidence.mean, evidence.covariance)
            updated = Mixture.join([updated, gaussians.take(moved.nonzero()[0])])
        updated = updated.normalised()
        return updated.take((updated.weight > floor[updated.track] / self._particles).nonzero()[0])

    def _resample(self, mixture: Mixture) -> Mixture:
        """Resample, systematically, each track that has few effective particles or still holds a Gaussian."""
        starts = run_starts(mixture.track)
        sizes = np.diff(starts, append=mixture.size)
        gaussian = mixture.covariance[:, ALONG, ALONG] > 0
        total = np.add.reduceat(mixture.weight, starts)
        worn = total**2 < _RESAMPLE_BELOW * self._particles * np.add.reduceat(mixture.weight**2, starts)
        worn |= np.logical_or.reduceat(gaussian, starts)
        if not worn.any():
            return mixture
        _, kept = ragged(starts[~worn], sizes[~worn])
        cumulative = (mixture.weight / np.maximum(total, 1e-300).repeat(sizes)).cumsum()
        before = np.concatenate([[0.0], cumulative])[starts[worn]]
        comb = (np.arange(self._particles) + self._rng.random((len(before), 1))) / self._particles
        rows = cumulative.searchsorted(before[:, None] + comb)
        rows = rows.clip(starts[worn, None], (starts + sizes - 1)[worn, None]).ravel()
        drawn = mixture.take(rows).weighted((total[worn] / self._particles).repeat(self._particles))
        fresh = gaussian[rows].nonzero()[0]
        drawn.mean[fresh] = draw(drawn.mean[fresh], drawn.covariance[fresh], self._rng)
        drawn.covariance[fresh] = 0.0
        return Mixture.join([mixture.take(kept), drawn])

    def _move(self, particles: Mixture, motion: Motion, unseen: Floats) -> Mixture:
        """Draw each particle's mode, state and, where it passes a junction, its next road."""
        labels, state, weight = particles.labels.copy(), particles.mean.copy(), particles.weight.copy()
        chances = motion.switches(particles.mode, state, particles.covariance, unseen[particles.track]).cumsum(1)
        mode = labels[:, MODE] = (chances[:, :-1] < self._rng.random((particles.size, 1))).sum(1)
        state[(particles.mode == STOPPED) & (mode != STOPPED), SPEED] += motion.starting_speed
        state = np.einsum("nij,nj->ni", motion.transition.take(mode, 0), state)
        state += np.einsum("nij,nj->ni", motion.noise_root.take(mode, 0), self._rng.standard_normal(state.shape))
        state[:, SPEED] = np.abs(state[:, SPEED])
        for _ in range(MAX_ROADS_PER_SCAN):
            length = self._lanes.length[labels[:, LANE]]
            passing = (state[:, ALONG] > length).nonzero()[0]
            if not len(passing):
                break
            source, hypothesis, lane, chance = self._forest.turns(labels[passing, HYPOTHESIS])
            chosen = self._choose(source, chance)
            weight[passing] *= sums(source, chance)
            state[passing, ALONG] -= length[passing]
            labels[passing, HYPOTHESIS], labels[passing, LANE] = hypothesis[chosen], lane[chosen]
        labels[:, SEGMENT] = self._lanes.segment_at(labels[:, LANE], state[:, ALONG])
        return Mixture(labels, weight, state, particles.covariance)

    def _choose(self, source: Ints, chance: Floats) -> Ints:
        """Return one index from each run of `source`, drawn by `chance`: the first to arrive in a Poisson race."""
        return np.lexsort((self._rng.exponential(size=len(chance)) / chance, source))[run_starts(source)]
