import numpy as np
import pytest
from scipy import stats

from cscfg_tracker_ros.experiments.paper.intervals import bootstrap, rate, share


def test_the_bootstrap_of_a_mean_agrees_with_students_interval():
    values = np.random.default_rng(0).normal(3, 2, 200)
    expected = stats.t.interval(0.95, 199, values.mean(), stats.sem(values))
    assert bootstrap(lambda m: m, [values], [0] * 200) == pytest.approx((values.mean(), *expected), abs=0.03)


def test_what_the_design_fixes_adds_no_doubt():
    values = np.repeat([0.1, 0.9], 6)
    assert bootstrap(lambda m: m, [values], values.tolist()) == pytest.approx((0.5, 0.5, 0.5))
    assert bootstrap(lambda a, b: b - a, [values, values + 1], [0] * 12) == pytest.approx((1, 1, 1))
    assert bootstrap(lambda m: m, [values[5:7]], ["a", "b"]) == pytest.approx((0.5, 0.1, 0.9))


def test_perfect_scores_keep_an_interval():
    assert share([True] * 90).text("%") == "100.0% (95.9 to 100.0)"
    assert rate(0, 10) == pytest.approx((0, 0, -np.log(0.025) / 10))
