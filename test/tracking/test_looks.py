import numpy as np
import pytest

from cscfg_tracker_ros.radar.model import measure
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.looks import RadarLook

CENTRE = PhaseCentre(np.array([-400.0, 300.0, 2500.0]), np.array([80.0, -30.0, 4.0]))
STATE = np.array([[500.0, -200.0, 6.0, -9.0]])
FIRST = np.array([0])


def look(**extra):
    return RadarLook(Scan(0.0, CENTRE, measure(STATE, CENTRE, 120.0), ground_height=120.0, **extra), RadarSettings())


def test_an_exact_detection_lies_at_the_vehicle_and_leaves_no_residual():
    assert look().positions == pytest.approx(STATE[:, :2])
    assert look().linearise(STATE, FIRST)[1] == pytest.approx(np.zeros((1, 3)), abs=1e-6)


def test_the_jacobian_is_the_slope_of_the_residual():
    nudged = look().linearise(STATE + 1e-3 * np.eye(4), FIRST.repeat(4))[1]
    assert look().linearise(STATE, FIRST)[0][0] == pytest.approx(-nudged.T / 1e-3, abs=1e-4)


def test_a_detections_own_deviations_replace_the_settings_one_by_one():
    variance = look(sigmas=np.array([[2.0, np.nan, np.nan]])).linearise(STATE, FIRST)[2][0]
    assert variance[[0, 2]] == pytest.approx([2.0**2, 0.3**2])


def test_only_covered_ground_is_seen():
    covered = np.array([[400.0, -300.0], [600.0, -300.0], [500.0, 0.0]])
    assert look(covered=covered).detectability(np.vstack([STATE, -STATE])) == pytest.approx([0.9, 0.0])
