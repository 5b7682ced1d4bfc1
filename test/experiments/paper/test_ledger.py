from types import SimpleNamespace

import numpy as np

from cscfg_tracker_ros.experiments.paper.ledger import NO_VEHICLE, Ledger
from cscfg_tracker_ros.records import Estimate


def add(ledger, tracks, vehicles, scans):
    """Add scans in which tracks 1, 2, ... and vehicles 0, 1, ... stand at these places along a street."""
    estimates = [Estimate(n, np.array([x, 0.0, 0, 0]), np.eye(4), 0) for n, x in enumerate(tracks, start=1)]
    frame = SimpleNamespace(base=SimpleNamespace(estimates=estimates), meta=SimpleNamespace(posteriors=(), alerts=()))
    ledger.add([frame] * scans, np.arange(len(vehicles)), np.array([[x, 0.0, 0, 0] for x in vehicles]))


def test_a_long_wait_side_by_side_does_not_decide_whom_a_track_followed():
    ledger = Ledger()
    add(ledger, tracks=[0, 300, 900], vehicles=[0, 300], scans=20)
    add(ledger, tracks=[108, 100, 900], vehicles=[100, 108], scans=200)
    assert [ledger.followed_by([track]) for track in (1, 2, 3)] == [{0}, {1}, {NO_VEHICLE}]


def test_two_tracks_that_change_places_still_follow_the_same_pair():
    ledger = Ledger()
    add(ledger, tracks=[0, 300, 900], vehicles=[0, 600, 900], scans=5)
    add(ledger, tracks=[0, 600, 900], vehicles=[0, 600, 900], scans=20)
    add(ledger, tracks=[600, 0, 900], vehicles=[0, 600, 900], scans=20)
    assert ledger.followed_by([1, 2]) == {0, 1}
    assert ledger.followed_by([1, 3]) == {0, 2}
