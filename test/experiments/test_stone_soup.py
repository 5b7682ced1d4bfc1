import numpy as np
import pytest

from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

stone_soup = pytest.importorskip("cscfg_tracker_ros.experiments.stone_soup")


def test_the_peer_is_competent_in_clutter():
    values = {"simulator.traffic": 2, "simulator.duration": 20, "radar.false_alarms_per_scan": 1}
    settings = Settings().with_values(values | {"radar.ground_height": 200})
    tracker, errors, counts = stone_soup.StoneSoupTracker(settings), [], []
    for scan, truth in Scenario(grid(12, 12, 100), settings):
        states = np.array([estimate.state for estimate in tracker.step(scan)])
        if scan.time > 5:
            errors += ((states[:, None] - truth.states) ** 2).sum(axis=2).min(axis=0).tolist()
            counts.append(len(states))
    assert np.mean(errors) < 80
    assert np.mean(counts) == pytest.approx(3, abs=0.3)
