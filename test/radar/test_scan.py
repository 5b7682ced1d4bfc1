import pickle

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import Fixes, PhaseCentre, Scan

CENTRE = PhaseCentre([0, 0, 1000], (0, 0, 0))
TWO = [[1500, 3, 0.1], [1600, None, 0.2]]


def test_lists_and_other_number_types_are_held_as_floats():
    scan = Scan(np.int64(3), CENTRE, TWO, np.ones((2, 3), np.float32), [[0, 0], [1, 0], [0, 1]], np.float32(7))
    assert (type(scan.time), type(scan.ground_height), scan.ground_height) == (float, float, 7.0)
    assert {array.dtype for array in (scan.detections, scan.sigmas, scan.covered, CENTRE.position)} == {np.dtype(float)}
    assert np.isnan(scan.detections[1, 1])


@pytest.mark.parametrize("nothing", [[], (), np.array([]), np.zeros((0, 3)), [[]]])
def test_anything_empty_is_no_detection(nothing):
    scan = Scan(0, CENTRE, nothing, nothing, nothing, strengths=nothing)
    assert (scan.detections.shape, scan.sigmas.shape, scan.strengths.shape) == ((0, 3), (0, 3), (0,))
    assert scan.covered is None
    assert Fixes(0, nothing, 1).positions.shape == (0, 2)


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda: Scan(0, CENTRE, [1500, 3, 0.1]), r"Scan.detections must have the shape \(n, 3\), not \(3,\)"),
        (lambda: Scan(0, CENTRE, [[1, 2, 3], [1, 2]]), "Scan.detections must be numbers"),
        (lambda: Scan(0, CENTRE, None), "Scan.detections"),
        (lambda: Scan(0, CENTRE, TWO, [[1, 1, 1]]), r"Scan.sigmas must have the shape \(2, 3\)"),
        (lambda: Scan(0, CENTRE, TWO, strengths=[]), "Scan.strengths"),
        (lambda: Scan(0, CENTRE, TWO, covered=[0, 0, 9, 9]), "Scan.covered"),
        (lambda: Scan(0, CENTRE, TWO, ground_height=np.zeros(2)), "Scan.ground_height must be a number"),
        (lambda: Scan(None, CENTRE, TWO), "Scan.time"),
        (lambda: Scan(0, [0, 0, 1000], TWO), "Scan.phase_centre"),
        (lambda: Scan(0, CENTRE, TWO, sensor=1), "Scan.sensor"),
        (lambda: PhaseCentre([0, 0], [0, 0, 0]), "PhaseCentre.position"),
        (lambda: Fixes(0, [[1, 2, 3]], 1), "Fixes.positions"),
    ],
)
def test_a_wrong_shape_is_refused_by_name(make, says):
    with pytest.raises(InputError, match=says):
        make()


def test_a_selection_keeps_what_is_stated_of_each_detection():
    scan = Scan(0, CENTRE, TWO, [[1] * 3, [2] * 3], sensor="a", strengths=[10, 20], wrap_velocities=[7, 8])
    kept = pickle.loads(pickle.dumps(scan.select(np.array([False, True]))))
    assert (kept.sensor, kept.detections[0, 0], kept.sigmas[0, 0]) == ("a", 1600, 2)
    assert (kept.strengths.tolist(), kept.wrap_velocities.tolist()) == ([20], [8])
