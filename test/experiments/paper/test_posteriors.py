import numpy as np
import pytest

from cscfg_tracker_ros.experiments.paper.posteriors import binned, calibration_error


@pytest.mark.parametrize(("true_classes", "error"), [(["equal"] * 3 + ["asym"], 0), (["asym"] * 4, 0.5)])
def test_calibration_compares_stated_chances_with_how_often_they_come_true(true_classes, error):
    results = [{"class": name, "posteriors": [[0.75, 0.25, 0.0]] * 5} for name in true_classes]
    assert calibration_error(np.mean([binned(result) for result in results], axis=0)) == pytest.approx(error)
