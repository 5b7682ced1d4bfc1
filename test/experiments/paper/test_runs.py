import numpy as np
import pytest

from cscfg_tracker_ros.experiments.paper.runs import (
    NO_FEEDBACK,
    ROUTE_KNOWN,
    NearestTrack,
    TrialRun,
    accuracy,
    recognition,
)
from cscfg_tracker_ros.experiments.paper.trials import Trial
from cscfg_tracker_ros.records import Estimate
from cscfg_tracker_ros.settings import Settings

TRACK = Estimate(1, np.zeros(4), 4 * np.eye(4), 0)


def test_a_lost_scan_counts_in_the_error_and_the_start_does_not():
    early, near, far = ([time, TRACK, np.array([x, 0, 0, 2.0]), []] for time, x in ((1, 40), (20, 2), (21, 6)))
    result = accuracy(
        [NearestTrack(*early), NearestTrack(*near), NearestTrack(*far), NearestTrack(22, None, np.zeros(4), [])]
    )
    assert result == pytest.approx({"scans": 3, "held": 2, "lost": 1, "error": 8 + 40 + 2500, "nees": 12, "inside": 1})


def test_delay_runs_until_the_class_is_sure_for_good():
    chances = [0.3, 0.95, 0.95, 0.5, 0.9, 0.91, 0.99, 0.99, 0.99, 0.99, 0.99]
    sightings = [NearestTrack(time, TRACK, np.zeros(4), [1 - p, p, 0]) for time, p in enumerate(chances)]
    right, wrong = ({1: {"equal": 1 - p, "asym": p, "patrol": 0}} for p in (0.6, 0.4))
    assert [recognition(sightings, right, "asym")[name] for name in ("correct", "delay")] == [True, 0.5]
    assert [recognition(sightings, wrong, "asym")[name] for name in ("correct", "delay")] == [False, 1]
    assert recognition(sightings[:4], right, "asym")["delay"] == 1


def test_knowing_the_route_lowers_the_error():
    trials = [Trial("asym", 2, 1, seed, sparse=True) for seed in range(3)]
    known, plain = (
        sum(TrialRun(t, feedback=f)(Settings())["error"] for t in trials) for f in (ROUTE_KNOWN, NO_FEEDBACK)
    )
    assert known < 0.8 * plain
