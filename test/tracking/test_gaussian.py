"""The written-out Gaussian, against matrix algebra and against sampling."""

import numpy as np
import pytest
from scipy.stats import norm

from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian, below

AXES = "sdvw"
ROW = np.array([0.6, -0.8, 0.3, 0.1])


def random_gaussian(seed):
    rng = np.random.default_rng(seed)
    root, gaussian = rng.normal(size=(4, 4)), Gaussian()
    mean, covariance = rng.normal(size=4), root @ root.T
    gaussian.weight = 1.0
    for i, axis in enumerate(AXES):
        setattr(gaussian, axis, float(mean[i]))
        for j in range(i, 4):
            setattr(gaussian, axis + AXES[j], float(covariance[i, j]))
    return gaussian, mean, covariance


def moments(gaussian):
    covariance = [[getattr(gaussian, AXES[min(i, j)] + AXES[max(i, j)]) for j in range(4)] for i in range(4)]
    return np.array([getattr(gaussian, axis) for axis in AXES]), np.array(covariance)


def assert_moments(gaussian, mean, covariance, tolerance=1e-9):
    assert moments(gaussian)[0] == pytest.approx(mean, abs=tolerance)
    assert moments(gaussian)[1] == pytest.approx(covariance, abs=3 * tolerance)


def test_observing_is_the_information_form_of_bayes_rule():
    gaussian, mean, covariance = random_gaussian(0)
    found = gaussian.update(*ROW.tolist(), 1.5, 0.4)
    after = np.linalg.inv(np.linalg.inv(covariance) + np.outer(ROW, ROW) / 0.4)
    assert_moments(gaussian, after @ (np.linalg.solve(covariance, mean) + ROW * 1.5 / 0.4), after)
    assert found == pytest.approx(norm.pdf(1.5, ROW @ mean, np.sqrt(ROW @ covariance @ ROW + 0.4)))


@pytest.mark.parametrize(
    ("lower", "upper", "noise", "outside"), [(0.0, 1e18, 0.0, 0.0), (-1.0, 0.5, 0.0, 0.1), (-1e18, 0.0, 2.0, 0.3)]
)
def test_favouring_matches_weighted_samples(lower, upper, noise, outside):
    gaussian, mean, covariance = random_gaussian(1)
    rng = np.random.default_rng(0)
    samples = rng.multivariate_normal(mean, covariance, 400_000)
    blurred = samples @ ROW + rng.normal(0, np.sqrt(noise), len(samples))
    weights = np.where((lower < blurred) & (blurred < upper), 1.0, outside)
    gaussian.truncate(*ROW.tolist(), lower, upper, noise, outside)
    assert gaussian.weight == pytest.approx(weights.mean(), abs=0.003)
    assert_moments(gaussian, np.average(samples, 0, weights), np.cov(samples.T, aweights=weights), 0.02)


def test_absorbing_keeps_the_moments_of_the_mixture():
    (first, a, p), (second, b, q) = random_gaussian(2), random_gaussian(3)
    first.merge_moments(second, 3.0)
    mean = (a + 3 * b) / 4
    assert first.weight == 4
    assert_moments(first, mean, (p + np.outer(a, a) + 3 * (q + np.outer(b, b))) / 4 - np.outer(mean, mean))


def test_rotating_turns_position_and_velocity():
    gaussian, mean, covariance = random_gaussian(4)
    gaussian.rotate(0.6, 0.8)
    turn = np.kron(np.eye(2), [[0.6, -0.8], [0.8, 0.6]])
    assert_moments(gaussian, turn @ mean, turn @ covariance @ turn.T)


def test_the_normal_distribution_matches_scipy_far_into_its_tail():
    points = np.linspace(-9, 9, 721)
    found, tail = np.array([below(z) for z in points.tolist()]), (points > -7) & (points < 0)
    assert found == pytest.approx(norm.cdf(points), abs=1e-7)
    assert found[tail] == pytest.approx(norm.cdf(points[tail]), rel=0.01, abs=0)
