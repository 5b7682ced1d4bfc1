"""Operations on stacks of four-dimensional Gaussians: means (n, 4) and covariances (n, 4, 4)."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from cscfg_tracker_ros.common.arrays import Floats, Ints

ROOT_TWO_PI = math.sqrt(2 * math.pi)
_FAR = 8.0
_SPARSE_FROM = 1000
"""From this many terms, a sparse matrix product repays the cost of setting it up."""


def apply(matrix: Floats, vector: Floats) -> Floats:
    """Return each matrix times its vector."""
    product: Floats = np.einsum("nij,nj->ni", matrix, vector)
    return product


def transform(matrix: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return the Gaussians of `matrix @ x`."""
    return apply(matrix, mean), matrix @ covariance @ matrix.transpose(0, 2, 1).copy()


def condition(
    mean: Floats, covariance: Floats, jacobian: Floats, residual: Floats, variance: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The Kalman update for k measurements with independent errors, taken one after another.

    `jacobian` is (n, k, 4); `residual` and `variance` are (n, k). Return the new means and covariances, and the
    squared normalised innovation and the density (both (n, k)) of each measurement given those before it.
    """
    uncertain = covariance[:, 0, 0].nonzero()[0]
    if len(uncertain) == len(mean):
        mean, covariance, distance, spread = _update(mean, covariance, jacobian, residual, variance)
    else:
        # Particles have no covariance, so nothing moves them.
        distance, spread = residual * residual / variance, variance.copy()
        if len(uncertain):
            some = _update(*(part[uncertain] for part in (mean, covariance, jacobian, residual, variance)))
            mean, covariance = mean.copy(), covariance.copy()
            mean[uncertain], covariance[uncertain], distance[uncertain], spread[uncertain] = some
    return mean, covariance, distance, np.exp(-0.5 * distance) / (ROOT_TWO_PI * np.sqrt(spread))


def _update(
    mean: Floats, covariance: Floats, jacobian: Floats, residual: Floats, variance: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    # The stack runs along the last axis here. That is five times as fast as a stack of small matrix products.
    covariance, shift = covariance.transpose(1, 2, 0).copy(), np.zeros((4, len(mean)))
    innovation, spread = residual.T.copy(), variance.T.copy()
    for k, row in enumerate(np.ascontiguousarray(jacobian.transpose(1, 2, 0))):
        cross = np.einsum("ijn,jn->in", covariance, row)
        spread[k] += np.maximum(np.einsum("in,in->n", cross, row), 0.0)
        innovation[k] -= np.einsum("in,in->n", shift, row)
        gain = cross / spread[k]
        shift += gain * innovation[k]
        covariance -= gain[:, None] * cross
    return mean + shift.T, covariance.transpose(2, 0, 1), (innovation * innovation / spread).T, spread.T


def truncate(
    mean: Floats, covariance: Floats, along: int | Floats, lower: Floats | float, upper: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """Return the mass of each Gaussian between two bounds, and the mean and covariance of that part.

    The bounds are on one axis, or on the product of the state with each row of `along` (n, 4).
    """
    if isinstance(along, int):
        centre, lean, variance = mean[:, along], covariance[:, along], covariance[:, along, along]
    else:
        lean = apply(covariance, along)
        centre, variance = (mean * along).sum(1), (lean * along).sum(1)
    deviation = np.sqrt(np.maximum(variance, 1e-12))
    bounds = (np.array([lower, upper]).reshape(2, -1) - centre) / deviation
    bounds = np.minimum(np.maximum(bounds, -_FAR), _FAR)
    below, density = ndtr(bounds), np.exp(-0.5 * bounds * bounds) / ROOT_TWO_PI
    mass = below[1] - below[0]
    density /= np.maximum(mass, 1e-12)
    shift = density[0] - density[1]
    density *= bounds
    shrink = np.minimum(np.maximum(shift * shift + density[1] - density[0], 0.0), 0.9999)
    lean = lean / deviation[:, None]
    return mass, mean + shift[:, None] * lean, covariance - (shrink[:, None] * lean)[:, :, None] * lean[:, None]


def merge(weights: Floats, mean: Floats, covariance: Floats, starts: Ints) -> tuple[Floats, Floats, Floats]:
    """Replace each run of Gaussians that begins at one of `starts` by the one with the same moments.

    Each of the m columns of `weights` (n, m) gives another mixture, so the results are (runs, m, ...).
    """
    moments = np.empty((len(mean), 5, 4))
    moments[:, :4] = covariance + np.einsum("ni,nj->nij", mean, mean)
    moments[:, 4] = mean
    total = np.add.reduceat(weights, starts)
    sums = _weighted_sums(weights, moments.reshape(-1, 20), starts)
    moments = (sums / np.maximum(total, 1e-300)[:, :, None]).reshape(*total.shape, 5, 4)
    mean = moments[..., 4, :]
    return total, mean, moments[..., :4, :] - np.einsum("rmi,rmj->rmij", mean, mean)


def _weighted_sums(weights: Floats, values: Floats, starts: Ints) -> Floats:
    """Return the sum (runs, m, k) of `values` (n, k) over each run, under each column of `weights` (n, m)."""
    count, columns = weights.shape
    if weights.size < _SPARSE_FROM:
        return np.add.reduceat(weights[:, :, None] * values[:, None], starts)
    bounds = np.append(starts + count * np.arange(columns)[:, None], weights.size)
    sums: Floats = csr_array((weights.T.ravel(), np.tile(np.arange(count), columns), bounds)) @ values
    return sums.reshape(columns, len(starts), -1).transpose(1, 0, 2)


def draw(mean: Floats, covariance: Floats, rng: np.random.Generator) -> Floats:
    """Return one sample of each Gaussian."""
    values, vectors = np.linalg.eigh(covariance)
    noise = np.sqrt(np.maximum(values, 0.0)) * rng.standard_normal(mean.shape)
    return mean + apply(vectors, noise)
