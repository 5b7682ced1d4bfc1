"""The likelihood ratios of the echo's strength, against those of the distributions that the echoes are drawn from."""

import numpy as np
import pytest
from scipy.stats import norm

from cscfg_tracker_ros.tracking.models.measurement import Detection
from cscfg_tracker_ros.tracking.models.strength import EchoModel, Size


def echo(model, strength, time=0.0):
    detection = Detection(0.0, 0.0, 0.0, 5.0, 5.0)
    detection.strength, detection.time, detection.clutter = float(strength), float(time), 1e-6
    model.standardise("radar", [detection])
    return detection


def taught(between, false_mean):
    """Return a model that has seen vehicles about 10 dB, which flicker by 3 dB, and false alarms."""
    model, rng = EchoModel(), np.random.default_rng(0)
    for mean in rng.normal(10, between, 300):
        size = Size()
        for time in range(8):
            model.see("radar", size, echo(model, rng.normal(mean, 3), time), 1.0, 1.0)
            model.count_strays("radar", [echo(model, rng.normal(false_mean, np.hypot(between, 3)))], 1e-6)
    return model


def test_the_odds_of_a_vehicle_against_a_false_alarm_are_learnt():
    model = taught(between=4, false_mean=4)
    for strength in (4, 7, 10):
        expected = norm.pdf(strength, 10, 5) / norm.pdf(strength, 4, 5)
        assert echo(model, strength).vehicle_odds == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(("between", "least", "most"), [(4, 5, 50), (0, 0.8, 2)])
def test_a_strong_vehicle_prefers_strong_echoes_only_where_vehicles_differ(between, least, most):
    model, size = taught(between, false_mean=10), Size()
    for time in range(8):
        model.see("radar", size, echo(model, 15, time), 0.8, 1.0)
    assert least < size.odds(echo(model, 15)) / size.odds(echo(model, 5)) < most


@pytest.mark.parametrize("strength", [np.nan, np.inf])
def test_an_echo_with_no_strength_counts_for_nothing(strength):
    assert Size().odds(echo(taught(4, 4), strength)) == 1
