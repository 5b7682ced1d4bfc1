import numpy as np
import pytest
from scipy.stats import multivariate_normal

from cscfg_tracker_ros.tracking.gaussians import condition, draw, merge, truncate


@pytest.fixture
def gaussians():
    rng = np.random.default_rng(1)
    root = rng.normal(size=(3, 4, 4))
    return rng.normal(size=(3, 4)), root @ root.transpose(0, 2, 1) + np.eye(4)


@pytest.mark.parametrize("particles", [0, 1, 3])
def test_condition_is_the_textbook_kalman_update(gaussians, particles):
    mean, covariance = gaussians
    covariance[:particles] = 0
    rng = np.random.default_rng(2)
    jacobian, residual, variance = rng.normal(size=(3, 3, 4)), rng.normal(size=(3, 3)), rng.uniform(1, 2, (3, 3))
    new_mean, new_covariance, _, density = condition(mean, covariance, jacobian, residual, variance)
    for i, (h, p) in enumerate(zip(jacobian, covariance, strict=True)):
        spread = h @ p @ h.T + np.diag(variance[i])
        gain = p @ h.T @ np.linalg.inv(spread)
        assert new_mean[i] == pytest.approx(mean[i] + gain @ residual[i])
        assert new_covariance[i] == pytest.approx(p - gain @ h @ p)
        assert density[i].prod() == pytest.approx(multivariate_normal(cov=spread).pdf(residual[i]))


@pytest.mark.parametrize("along", [2, np.array([[0.5, -1.0, 0.0, 0.3]])])
def test_truncate_matches_the_samples_between_the_bounds(gaussians, along):
    mean, covariance = (part[:1] for part in gaussians)
    samples = np.random.default_rng(3).multivariate_normal(mean[0], covariance[0], 400_000)
    value = samples[:, along] if isinstance(along, int) else samples @ along[0]
    inside = samples[(value > -0.5) & (value < 3)]
    mass, new_mean, new_covariance = truncate(mean, covariance, along, -0.5, 3.0)
    assert mass[0] == pytest.approx(len(inside) / len(samples), abs=0.005)
    assert new_mean[0] == pytest.approx(inside.mean(0), abs=0.03)
    assert new_covariance[0] == pytest.approx(np.cov(inside.T), abs=0.1)


def test_the_parts_of_a_cut_merge_into_the_whole(gaussians):
    mean, covariance = (part[[0, 0]] for part in gaussians)
    mass, *parts = truncate(mean, covariance, 0, np.array([-np.inf, 1.0]), np.array([1.0, np.inf]))
    total, whole_mean, whole_covariance = merge(mass[:, None], *parts, np.array([0]))
    assert total[0, 0] == pytest.approx(1)
    assert whole_mean[0, 0] == pytest.approx(mean[0])
    assert whole_covariance[0, 0] == pytest.approx(covariance[0])


def test_draws_have_the_covariance(gaussians):
    mean, covariance = (part[[0] * 20_000] for part in gaussians)
    assert np.cov(draw(mean, covariance, np.random.default_rng(4)).T) == pytest.approx(covariance[0], abs=0.25)
