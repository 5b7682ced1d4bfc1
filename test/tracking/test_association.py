import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from cscfg_tracker_ros.radar.scan import Fixes
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.tracking.association import weigh
from cscfg_tracker_ros.tracking.lanes import Lanes
from cscfg_tracker_ros.tracking.looks import FixLook
from cscfg_tracker_ros.tracking.mixture import TRACK, Mixture


def test_marginals_match_the_enumeration_of_joint_assignments():
    """Three tracks in a row share two detections, which makes a tree, where belief propagation is exact."""
    places, detections = np.array([[0.0, 0], [40, 0], [80, 0]]), np.array([[17.0, 3], [64, -2]])
    existence, strangers = np.array([0.9, 0.99, 0.5]), 1e-5
    labels = np.zeros((3, 5), np.intp)
    labels[:, TRACK] = range(3)
    mixture = Mixture(labels, np.ones(3), np.hstack([places, 0 * places]), np.tile(25.0 * np.eye(4), (3, 1, 1)))
    look = FixLook(Fixes(0.0, detections, 5.0))
    missed = 1 - existence * look.detectability(mixture.mean)
    chances = {}
    for choice in itertools.product([None, 0, 1], repeat=3):
        if choice.count(0) < 2 and choice.count(1) < 2:
            chances[choice] = np.prod(
                [
                    missed[i]
                    if j is None
                    else existence[i] * 0.9 * multivariate_normal(places[i], 50).pdf(detections[j]) / strangers
                    for i, j in enumerate(choice)
                ]
            )
    total = sum(chances.values())

    evidence = weigh(mixture, existence, look, Lanes(Roadmap({}, [])), strangers)
    detected = [sum(p for choice, p in chances.items() if choice[i] is not None) / total for i in range(3)]
    unclaimed = [sum(p for choice, p in chances.items() if j not in choice) / total for j in range(2)]
    assert evidence.detected == pytest.approx(detected, abs=0.01)
    assert evidence.unclaimed == pytest.approx(unclaimed, abs=0.01)
